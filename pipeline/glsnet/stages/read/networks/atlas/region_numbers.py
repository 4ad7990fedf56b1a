"""A table of regions whose numbers are headed otherwise than `index`."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from .....runtime.messages import Note

_NUMBER_HEADING = re.compile(
    r"(roi|region|node|parcel|label|)[\W_]*(id|idx|index|num(ber)?|n[or]|value|#|)"
)


def number_columns(table: pd.DataFrame) -> dict[str, np.ndarray]:
    """Those that could hold each region's number, by their heading or by counting the rows."""
    found = {}
    for name in () if "index" in table else table.columns.drop(["x", "y", "z"], errors="ignore"):
        values = pd.to_numeric(table[name], errors="coerce").to_numpy(float)
        if np.isfinite(values).all() and (values % 1 == 0).all() and len(set(values)) == len(table):
            counts = values.min() in (0, 1) and np.ptp(values) == len(table) - 1
            if counts or _NUMBER_HEADING.fullmatch(name):
                found[name] = values.astype(int)
    return found


def check_row_order(table: pd.DataFrame, path: Path) -> list[Note]:
    """For files that do not name their regions. They may be sorted like the table, or not."""
    columns = number_columns(table)
    if not columns or any((np.diff(values) > 0).all() for values in columns.values()):
        return []
    name = next(iter(columns))
    column = f'"{name}"' if name else "without a heading"
    text = (
        f"The rows of {path.name} are not in the order of its column {column}, and the files' "
        "regions were taken to follow the rows. If they follow those numbers, the regions are "
        "misnamed: sort the table by that column. If not, remove it."
    )
    return [Note(text, warning=True)]
