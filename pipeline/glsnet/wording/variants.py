"""How each variant differs from its study, for the methods."""

from collections.abc import Iterator
from typing import Any

from ..runtime.messages import counted
from ..storage.record import Record
from .cohort import allowed_text
from .covariates import column_title
from .numbers import joined

_PHRASES = {
    "edges": "{} edges",
    "density": "a density of {}",
    "threshold": "a threshold of {}",
    "connectivity": "{} as connectivity",
    "harmonise": "edges harmonised over {}",
    "scrub_fd": "volumes scrubbed above {} mm",
}
_OF_FILES = ("files", "table", "ids", "image", "labels", "regressors", "coordinates", "extra")


def variants_methods(results: Record) -> Iterator[str]:
    if results.sensitivity.empty:
        return
    table, settings = results.sensitivity, results.about.settings["sensitivity"]
    run, stated = dict.fromkeys(table["variant"][table["problem"] == ""]), settings["variants"]
    if omitted := [name for name in run if name not in stated]:
        column = column_title(results, settings["leave_out"])
        yield f"The analysis was repeated without each of {len(omitted)} levels of {column}."
    for name in (name for name in run if name in stated):
        sections = (keys for keys in stated[name].values() if isinstance(keys, dict))
        changes = (_change(results, *each) for keys in sections for each in keys.items())
        how = joined(dict.fromkeys(changes)) or "no change"
        yield f"The variant “{name}” repeated the analysis with {how}."


def _change(results: Record, key: str, value: Any) -> str:
    if key in _OF_FILES:
        return "other input files"
    if key == "keep":
        rules = (
            f"{column_title(results, c)} was {allowed_text(rule)}" for c, rule in value.items()
        )
        return f"only the scans where {joined(rules)}"
    if key == "exclude":
        return f"{counted(len(value), 'id')} excluded"
    if key in ("covariates", "confounds"):
        names = joined(
            column_title(results, name) for name in ([value] if isinstance(value, str) else value)
        )
        return f"{names or 'nothing'} as the {key}"
    if isinstance(value, dict | list):
        return f"other {key.replace('_', ' ')}"
    if isinstance(value, bool):
        return f"{key.replace('_', ' ')} switched {'on' if value else 'off'}"
    return _PHRASES.get(key, f"{key.replace('_', ' ')} set to {{}}").format(value)
