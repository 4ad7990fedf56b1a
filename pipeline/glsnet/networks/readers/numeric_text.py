"""Delimited numbers, with or without a title, a header and leading columns of text."""

import re
from collections import Counter
from pathlib import Path

import numpy as np

from ...messages import InputError
from ...participants.tables import workbook_rows
from ...text import WHITESPACE, Row, is_missing, read_text, split_rows
from .labelled import Labelled

_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}(,\d{3})+")
_COUNTERS = ("", "time", "t", "tr", "index", "volume", "frame", "timepoint", "node", "unnamed: 0")


def _number(cell: str) -> float | None:
    if is_missing(cell):
        return np.nan
    try:
        return None if "_" in cell else float(cell.replace(",", ".").replace("−", "-"))
    except ValueError:
        return None


def _is_mostly_text(cells: list[str]) -> bool:
    filled = [cell for cell in cells[:50] if cell.strip()]
    return 2 * sum(_number(cell) is None for cell in filled) > len(filled)


def read_numeric_text(path: Path) -> Labelled:
    if path.suffix.lower() == ".xlsx":
        rows, separator = workbook_rows(path, None, []), ""
        rows = [row for row in rows if any(row[1])]
    else:
        rows, separator = split_rows(read_text(path), path)
    header, body = _header_and_body(rows, separator)
    if not body:
        raise InputError(
            f"{path} has no rows of numbers. Make the file again, or exclude this scan."
        )

    width = Counter(len(cells) for _, cells in body).most_common(1)[0][0]
    for number, cells in body:
        if len(cells) != width and (len(cells) < width or any(map(str.strip, cells[width:]))):
            raise InputError(
                f"{path}, row {number}: {len(cells)} cells where most rows have {width}. The file "
                "may be cut short or damaged. Make it again, or exclude this scan."
            )
    named = len(header or ()) - next((k for k, c in enumerate((header or [])[::-1]) if c), 0)
    while width > max(named, 1) and not any(cells[width - 1].strip() for _, cells in body):
        width -= 1
    lead = 0
    while lead < width - 1 and _is_mostly_text([cells[lead] for _, cells in body[:50]]):
        lead += 1
    if header is not None:
        header = header[:named]
        if len(header) == width - 1:
            header = ["", *header]  # R leaves the column of row names without a name.
        if len(header) != width:
            raise InputError(
                f"{path}: the header has {len(header)} cells and the rows have {width}. Correct it."
            )
        lead = max(lead, int(header[0].lower() in _COUNTERS))

    row_names = [cells[lead - 1].strip() for _, cells in body] if lead else None
    values = _parse(path, body, lead, width, decimal_comma=separator == ";")
    return Labelled(values, header[lead:] if header else None, row_names, is_text=True)


def _header_and_body(rows: list[Row], separator: str) -> tuple[list[str] | None, list[Row]]:
    def is_comment(cells: list[str]) -> bool:
        first = cells[0].lstrip()
        return first.startswith(("#", "%")) and first.lower() not in ("#n/a", "#na")

    start = next(
        (k for k, (_, c) in enumerate(rows) if not is_comment(c) and not _is_heading(c)), len(rows)
    )
    body = [row for row in rows[start:] if not is_comment(row[1])]
    width = sum(bool(cell.strip()) for cell in body[0][1]) if body else 0
    for _, cells in reversed(rows[:start]):
        names = [cell.strip() for cell in cells]
        if is_comment(names):
            # ABIDE's header is "#2001 #2002"; NumPy's is "# name name".
            each_marked = sum(name.startswith("#") for name in names) > 2
            names = [name.lstrip("#% ") for name in names if separator != WHITESPACE or name != "#"]
            if each_marked or (len(names) == width and (width > 3 or names[0].isdigit())):
                return names, body
        elif sum(map(bool, names)) >= max(2, width / 2):  # anything narrower is a title
            return names, body
    return None, body


def _is_heading(cells: list[str]) -> bool:
    """A title or a header. Leading text alone does not make one: rows may be named."""
    filled = [cell for cell in cells if cell.strip()]
    if _number(filled[-1]) is None and _is_mostly_text(cells):
        return True
    # pandas leaves the corner empty above its numbered rows.
    numbered = [cell.strip() for cell in cells[1:]]
    if not cells[0].strip() and len(numbered) > 2 and all(map(str.isdigit, numbered)):
        return len(set(numbered)) == len(numbered)
    return len(filled) > 3 and _is_mostly_text(cells)


def _parse(path: Path, body: list[Row], start: int, stop: int, decimal_comma: bool) -> np.ndarray:
    cells = [row[start:stop] for _, row in body]
    try:
        if not any("_" in "".join(row) for row in cells):
            return np.array(cells, dtype=float)
    except ValueError:
        pass
    with_comma = [(n, c.strip()) for n, row in body for c in row[start:stop] if "," in c]
    if with_comma and not decimal_comma and all(_THOUSANDS.fullmatch(c) for _, c in with_comma):
        raise InputError(
            f"{path}, row {with_comma[0][0]}: "
            f'in "{with_comma[0][1]}" the comma could mark decimals '
            "or thousands. Save the file without thousands separators and with decimal points."
        )
    values = np.empty((len(body), stop - start))
    for k, (number, row) in enumerate(body):
        parsed = [_number(cell) for cell in row[start:stop]]
        if None in parsed:
            column = start + parsed.index(None)
            raise InputError(
                f'{path}, row {number}, column {column + 1}: "{row[column].strip()[:40]}" is not a '
                "number. Correct it, or write n/a for a missing value."
            )
        values[k] = parsed
    return values
