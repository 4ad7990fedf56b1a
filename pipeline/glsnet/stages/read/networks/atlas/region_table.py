"""An atlas's table of regions, with or without a header and a row for the background."""

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from glsnet_atlases import Atlas
from glsnet_atlases.atlas import Numbering

from .....formats.cells import Cell
from .....formats.tables import NOT_TEXT, Table, column_key, read_table
from .....formats.text import split_rows, tidy_cell
from .....runtime.decoding import read_text
from .....runtime.limits import MOST_REGIONS, require_at_most
from .....runtime.messages import InputError, Note, listing
from .region_numbers import number_columns

# As XCP-D and QSIRecon head the tables of their atlases.
_OTHER_HEADINGS = {"name": ("label",), "network": ("network_label",)}
_HEADING = re.compile(r"(roi|region|node|parcel|area)?(name|label|index|id)?s?|[xyz]")
_BACKGROUND = re.compile(r"background.*|bg|unknown|unlabell?ed|unassigned|clearlabel|none|null|na|")


def read_regions(path: Path, notes: list[Note]) -> pd.DataFrame:
    table = table_without_header(path)
    if table is None:
        return regions_of(_names_with_spaces(path) or read_table(path, notes, ["name", "index"]))
    named = [f"{k} as {name}" for k, name in enumerate(table.header, 1) if name]
    notes.append(Note(f"{path.name} has no header. Its columns were read: {listing(named)}."))
    return regions_of(table)


def regions_of(table: Table) -> pd.DataFrame:
    require_at_most(len(table.rows), MOST_REGIONS, "regions", table.path)
    frame = pd.DataFrame(
        [cells for _, cells in table.rows],
        [number for number, _ in table.rows],
        [column.lower() for column in table.header],
    )
    frame = frame.loc[:, ~frame.columns.duplicated()]
    for heading, others in _OTHER_HEADINGS.items():
        if heading not in frame and (other := next((c for c in others if c in frame), None)):
            frame[heading] = frame[other]
    for axis in frame.columns.intersection(["x", "y", "z"]):
        frame[axis] = [text if (n := Cell(text, "").number) is None else n for text in frame[axis]]
    return frame


def _lines(path: Path) -> list[str]:
    """Without comments. There are none in a file that is not text."""
    if path.suffix.lower()[1:] not in NOT_TEXT:
        with suppress(InputError):  # reported when it is read as a table
            return ["" if line.startswith("#") else line for line in read_text(path).split("\n")]
    return []


def _names_with_spaces(path: Path) -> Table | None:
    """A name on each line, as "Left Precuneus" or "7 Left Precuneus". The spaces part no cells."""
    lines = [(number, line.strip()) for number, line in enumerate(_lines(path), 1) if line.strip()]
    if len(lines) < 4 or any(re.search(r"[\t,;|\"]|  ", line) for _, line in lines):
        return None
    if any(map(_is_heading, header := lines[0][1].split())) and not header[-1].isdigit():
        if list(map(str.lower, header)) not in (["name"], ["label"], ["index", "name"]):
            return None
        lines = lines[1:]
    if all(re.match(r"\d+ \D", line) for _, line in lines):
        return Table(
            path, ["index", "name"], [(n, tidy_cell(line).split(" ", 1)) for n, line in lines]
        )
    if all(line[0].isalpha() and not re.search(r" -?\d\S* -?\d", line) for _, line in lines):
        return Table(path, ["name"], [(number, [tidy_cell(line)]) for number, line in lines])
    return None


def _is_heading(cell: str) -> bool:
    return cell[:1].isalpha() and bool(_HEADING.fullmatch(column_key(cell)))


def table_without_header(path: Path) -> Table | None:
    """None unless the first row looks like the rest, as in a colour table or a list of names."""
    rows = []
    with suppress(InputError):
        rows = split_rows("\n".join(_lines(path)), path)[0]
    if len(rows) < 3 or len({len(cells) for _, cells in rows}) > 1:
        return None
    rows = [(number, list(map(tidy_cell, cells))) for number, cells in rows]
    if any(map(_is_heading, rows[0][1])):
        return None
    columns = list(zip(*(cells for _, cells in rows), strict=True))
    numbers = np.array([[Cell(text, "").number for text in cells] for cells in columns], float)
    is_text = np.isnan(numbers)
    if (is_text[:, 0] != (is_text[:, 1:].mean(axis=1) > 0.5)).any():
        return None
    distinct = [k for k, cells in enumerate(columns) if len(set(cells)) == len(cells)]
    if not (names := [k for k in distinct if is_text[k].all()]):
        return None
    header = [""] * len(columns)
    # Abbreviations may stand beside the names, as in MRtrix's tables.
    header[max(names, key=lambda k: len("".join(columns[k])))] = "name"
    if (start := _start_of_coordinates(numbers)) is not None:
        header[start : start + 3] = "xyz"
    labels = (k for k in distinct if not header[k] and (numbers[k] % 1 == 0).all())
    if (k := next(labels, None)) is not None and (k == 0 or header.count("") == 1):
        header[k] = "index"
    return Table(path, header, rows)


def _start_of_coordinates(numbers: np.ndarray) -> int | None:
    """Unlike colours and labels, each of x, y and z is negative somewhere."""
    signed = (numbers < 0).any(axis=1) & ~np.isnan(numbers).any(axis=1)
    return next((k for k in range(len(numbers) - 2) if signed[k : k + 3].all()), None)


def without_background(table: pd.DataFrame, where: Path, notes: list[Note]) -> pd.DataFrame:
    """A row with the label 0 is a region only if it is named like one."""
    if "name" not in table:
        return table
    names = table["name"].map(lambda name: re.sub(r"[\W_]", "", str(name).casefold()))
    labels = [table["index"]] if "index" in table else number_columns(table).values()
    is_zero = np.any([pd.to_numeric(column, errors="coerce") == 0 for column in labels], axis=0)
    is_named = names.str.fullmatch(_BACKGROUND)
    is_first = (np.arange(len(table)) == 0) & ("index" not in table)
    background = (is_zero & is_named) | (is_first & (names == "background"))
    for name in table["name"][background]:
        notes.append(Note(f'The row "{name}" of {where.name} is the background, and was left out.'))
    return table[~background]


def with_background_first(atlas: Atlas) -> Atlas:
    """Files that were made from a table with the background may have a row for it too."""
    ids = atlas.regions["index"].rank().astype(int) + 1
    numbering = Numbering("the background and the table's regions", tuple(ids), len(atlas) + 1)
    return replace(atlas, numberings=(*atlas.numberings, numbering))
