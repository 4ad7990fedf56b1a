"""The templates, and the filters that they share."""

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from ....wording.numbers import p_text


def _share(value: float | None, digits: int = 1) -> str:
    return "n/a" if pd.isna(value) else f"{value:.{digits}%}"


def render(template: str, **values: object) -> str:
    environment = Environment(
        loader=PackageLoader(str(__package__)),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
    )
    environment.filters |= {
        "share": _share,
        "fixed": lambda value: "n/a" if pd.isna(value) else f"{value:.2f}".replace("-", "−"),
        "digits": lambda value: "n/a" if pd.isna(value) else f"{value:.3g}",
        "count": lambda value: f"{value:,}" if value else "none",
        "p": p_text,
    }
    environment.tests["known"] = pd.notna
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "ensure_ascii": False}
    return environment.get_template(template).render(**values)
