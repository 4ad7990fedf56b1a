"""Delimited numbers, with or without a title, a header and leading columns of text."""

import re
from collections import Counter
from contextlib import suppress
from itertools import chain
from pathlib import Path

import numpy as np

from ...runtime.decoding import decode, read_bytes
from ...runtime.messages import InputError, counted, listing
from ..edges.pairs import corner_runs_backwards, runs_backwards
from ..edges.wide import WHO, without_covariates
from ..labelled import Labelled
from ..text import (
    RECALCULATE,
    SPREADSHEET_ERROR,
    UNCALCULATED,
    WHITESPACE,
    Row,
    is_missing,
    split_rows,
)
from ..workbooks import read_sheets
from .plain_text import COUNTERS, read_plain

_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}(,\d{3})+")
_THOUSANDS_POINT = re.compile(r"-?[1-9]\d{0,2}(\.\d{3})+(,\d+)?")
_DIGIT_GAP = re.compile(r"(?<=\d)[ \xa0\u202f'’](?=\d{3}(?!\d))")


def _number(cell: str) -> float | None:
    if is_missing(cell):
        return np.nan
    try:
        plain = _DIGIT_GAP.sub("", cell).replace(",", ".").replace("−", "-")
        return None if "_" in cell else float(plain)
    except ValueError:
        return None


def _is_mostly_text(cells: list[str]) -> bool:
    filled = [cell for cell in cells[:50] if cell.strip()]
    return 2 * sum(_number(cell) is None for cell in filled) > len(filled)


def _sheets_of_numbers(path: Path, sheet: str | None) -> dict[str, list[Row]]:
    return {
        name: rows
        for name, rows in read_sheets(path, sheet).items()
        if sum(not _is_heading(cells) for _, cells in rows) > 2 or len(rows[0][1]) > 5
    }


def read_every_sheet(path: Path) -> dict[str, Labelled]:
    """Empty unless each sheet of numbers can be read."""
    with suppress(InputError):
        sheets = _sheets_of_numbers(path, None)
        return {name: _read_rows(path, rows, "") for name, rows in sheets.items()}
    return {}


def _sheet_of_numbers(path: Path, sheet: str | None) -> list[Row]:
    numeric = _sheets_of_numbers(path, sheet)
    for number, cells in (row for rows in numeric.values() for row in rows):
        if UNCALCULATED in cells and len(numeric) == 1:
            raise InputError(f"{path}, row {number}: a formula has no result. {RECALCULATE}")
    if len(numeric) > 1:
        raise InputError(f"{path} has numbers in the sheets {listing(numeric)}. Set variable.")
    return next(iter(numeric.values()), [])


def read_numeric_text(path: Path, sheet: str | None = None) -> Labelled:
    if path.suffix.lower() == ".xlsx":
        return _read_rows(path, _sheet_of_numbers(path, sheet), "")
    content = read_bytes(path)
    return read_plain(content) or _read_rows(path, *split_rows(decode(content, path), path))


def _read_rows(path: Path, rows: list[Row], separator: str) -> Labelled:
    header, body = _header_and_body(without_covariates(rows), separator)
    if not body:
        raise InputError(
            f"{path} has no rows of numbers. Make the file again, or exclude this scan."
        )

    width = Counter(len(cells) for _, cells in body).most_common(1)[0][0]
    for number, cells in body:
        if len(cells) != width and (len(cells) < width or any(map(str.strip, cells[width:]))):
            raise InputError(
                f"{path}, row {number}: {counted(len(cells), 'cell')} where most rows have "
                f"{width}. The file may be cut short or damaged. Make it again, or exclude it."
            )
    named = len(header or ()) - next((k for k, c in enumerate((header or [])[::-1]) if c), 0)
    while width > max(named, 1) and not any(cells[width - 1].strip() for _, cells in body):
        width -= 1
    lead = 0
    while lead < width - 1 and _is_mostly_text([cells[lead] for _, cells in body[:50]]):
        lead += 1
    scan_ids = None
    if header is not None:
        header = header[:named]
        numbered = all(cells[0].strip() == str(k) for k, (_, cells) in enumerate(body, 1))
        if len(header) == width - 1 and (lead == 1 or numbered):
            header = ["", *header]  # R leaves the column of row names without a name.
        if len(header) != width:
            raise InputError(
                f"{path}: the header has {len(header)} cells and the rows have {width}. Correct it."
            )
        lead = max(lead, int(header[0].lower() in COUNTERS))
        who = next((k for k, name in enumerate(header[: lead + 1]) if WHO.fullmatch(name)), None)
        if who is not None:
            lead, scan_ids = max(lead, who + 1), [cells[who].strip() for _, cells in body]

    ends = None
    if lead >= 2 and width == lead + 1:
        ends = [(cells[lead - 2].strip(), cells[lead - 1].strip()) for _, cells in body]
        if header and any(
            name in pair for name in header[lead - 2 : lead] for pair in ends if name
        ):
            raise InputError(
                f'{path}: the first edge is "{header[-1]}", which is not a number. Correct it, or '
                "write n/a for a missing value."
            )
        if header and runs_backwards(*header[lead - 2 : lead]):
            ends = [(second, first) for first, second in ends]
    row_names = [cells[lead - 1].strip() for _, cells in body] if lead else None
    values = _parse(path, body, lead, width, decimal_comma=separator == ";")
    columns = header[lead:] if header else None
    if header and lead == 1 and len(body) == width - 1 and corner_runs_backwards(header[0]):
        values, columns, row_names = values.T, row_names, columns
    return Labelled(values, columns, row_names, scan_ids=scan_ids, is_text=True, ends=ends)


def _header_and_body(rows: list[Row], separator: str) -> tuple[list[str] | None, list[Row]]:
    start = next(
        (k for k, (_, c) in enumerate(rows) if not _is_comment(c) and not _is_heading(c)), len(rows)
    )
    if _is_numbered_header(rows[start : start + 2]):
        start += 1
    # Amid the numbers, a full row of them is data with a bad first cell, whatever it starts with.
    body = [
        (number, cells)
        for number, cells in rows[start:]
        if not _is_comment(cells)
        or (len(cells) == len(rows[start][1]) and any(map(_number, cells[1:])))
    ]
    width = sum(bool(cell.strip()) for cell in body[0][1]) if body else 0
    for _, cells in reversed(rows[:start]):
        names = [cell.strip() for cell in cells]
        if _is_comment(names):
            # ABIDE's header is "#2001 #2002"; NumPy's is "# name name".
            each_marked = sum(name.startswith("#") for name in names) > 2
            names = [name.lstrip("#% ") for name in names if separator != WHITESPACE or name != "#"]
            if each_marked or (len(names) == width and (width > 3 or names[0].isdigit())):
                return names, body
        elif sum(map(bool, names)) >= max(2, width / 2):  # anything narrower is a title
            return names, body
    return None, body


def _is_comment(cells: list[str]) -> bool:
    first = cells[0].strip()
    return first.startswith(("#", "%")) and not SPREADSHEET_ERROR.fullmatch(first)


def _is_numbered_header(rows: list[Row]) -> bool:
    """pandas leaves the corner empty, but so does a matrix of counts with a blank diagonal."""
    if len(rows) < 2:
        return False
    (corner, *top), below = ([cell.strip() for cell in cells] for _, cells in rows)
    if corner or not below[0] or len(set(top)) < max(len(top), 3):
        return False
    return all(map(str.isdecimal, top)) and (any(below[1:2]) or top == sorted(top, key=int))


def _is_heading(cells: list[str]) -> bool:
    """A title or a header. Leading text alone does not make one: rows may be named."""
    filled = [cell for cell in cells if cell.strip()]
    if WHO.fullmatch(filled[0].strip()):
        return True  # Its pairs can look like numbers, as "3.12" does.
    return (len(filled) > 3 or _number(filled[-1]) is None) and _is_mostly_text(cells)


def _refuse_thousands(path: Path, body: list[Row], decimal_comma: bool) -> None:
    """1,147 and 1.147 are ambiguous unless another cell shows what the mark means."""
    for mark, name, grouped in ((",", "comma", _THOUSANDS), (".", "point", _THOUSANDS_POINT)):
        marked = (
            (number, cell.strip())
            for number, cells in body
            if mark in "".join(cells)
            for cell in cells
            if mark in cell
        )
        first = next(marked, None)
        if first is None or not all(grouped.fullmatch(cell) for _, cell in chain([first], marked)):
            continue
        # Weights printed to three decimals have a point in every cell but the zeros.
        unmarked = (_number(cell) for _, cells in body for cell in cells if mark not in cell)
        if (not decimal_comma) if mark == "," else any(map(np.nan_to_num, filter(None, unmarked))):
            raise InputError(
                f'{path}, row {first[0]}: in "{first[1]}" the {name} could mark decimals or '
                "thousands. Save the file without thousands separators and with decimal points."
            )


def _parse(path: Path, body: list[Row], start: int, stop: int, decimal_comma: bool) -> np.ndarray:
    cells = [row[start:stop] for _, row in body]
    _refuse_thousands(path, [(n, row[start:stop]) for n, row in body], decimal_comma)
    try:
        if not any("_" in "".join(row) for row in cells):
            return np.array(cells, dtype=float)
    except ValueError:
        pass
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
