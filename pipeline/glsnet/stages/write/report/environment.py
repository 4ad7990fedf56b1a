"""The templates, and the filters that they share."""

from functools import lru_cache, partial

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from ....wording.numbers import number_text, p_text, p_value_text
from ....wording.sentences import r_text


def _share(value: float | None, digits: int = 1) -> str:
    return "n/a" if pd.isna(value) else f"{value:.{digits}%}"


def _digits(value: float | None) -> str:
    return "n/a" if value is None else number_text(value)


def render(template: str, least_p: float = 0, **values: object) -> str:
    """`least_p` is the floor of the permutations' p-values."""
    return _environment(least_p).get_template(template).render(**values)


@lru_cache(maxsize=1)
def _environment(least_p: float) -> Environment:
    """Kept, since it holds the compiled templates."""
    environment = Environment(
        loader=PackageLoader(str(__package__)),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
    )
    environment.filters |= {
        "share": _share,
        "fixed": lambda value: "n/a" if pd.isna(value) else r_text(value),
        "digits": _digits,
        "count": lambda value: f"{value:,}" if value else "none",
        "p": partial(p_text, least=least_p),
        "p_value": partial(p_value_text, least=least_p),
    }
    environment.tests["known"] = pd.notna
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "ensure_ascii": False}
    return environment
