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
from .....formats.labelled import told_apart
from .....formats.tables import NOT_TEXT, Table, column_key, read_table
from .....formats.text import Row, split_rows, tidy_cell
from .....runtime.decoding import read_text
from .....runtime.limits import MOST_REGIONS, require_at_most
from .....runtime.messages import InputError, Note, listing

_KIND = r"(brain)?(roi|region|node|parcel|area|structure|anatom(y|ical))?"
_HEADING = re.compile(rf"{_KIND}(label)?(name|label|index|id)?s?|[xyz]")
_NUMBER_HEADING = re.compile(
    r"(roi|region|node|parcel|label|)[\W_]*(id|idx|index|num(ber)?|n[or]|value|#|)"
)
# Other headings of each column, the likeliest first.
_OTHER_HEADINGS = {
    "name": ("label", rf"{_KIND}(label|full|long)?names?", rf"{_KIND}(labels?)?s?"),
    "network": ("networklabel",),
    "hemisphere": ("hemi|side",),
    **{axis: (rf"(mni|cog|centroid|coord)?{axis}(mni|cog|coord|mm)?",) for axis in "xyz"},
}
_SIDE = re.compile(r"l|lh|left|r|rh|right", re.IGNORECASE)
_BACKGROUND = re.compile(r"background.*|bg|unknown|unlabell?ed|unassigned|clearlabel|none|null|na|")


def read_regions(path: Path, notes: list[Note]) -> pd.DataFrame:
    if (table := table_without_header(path)) is None:
        landmarks = ["name", "index", "label", "labels"]
        headed = _names_with_spaces(path) or read_table(path, notes, landmarks)
        # In a workbook, or under a title, the first region has passed for the header.
        first = min((number for number, _ in headed.rows), default=1) - 1
        if (table := _with_guessed_header(path, [(first, headed.header), *headed.rows])) is None:
            return with_names(regions_of(headed), path, notes)
    named = [f"{k} as {name}" for k, name in enumerate(table.header, 1) if name]
    notes.append(Note(f"{path.name} has no header. Its columns were read: {listing(named)}."))
    return _numbered(regions_of(table))


def with_names(regions: pd.DataFrame, path: Path, notes: list[Note]) -> pd.DataFrame:
    """Under an unusual heading, the names are the most varied words. Without any, numbers do."""
    if "name" in regions:
        return regions
    if any(Cell(heading, "").number is not None for heading in regions):
        raise InputError(
            f"{path} has no header, and its cells do not show what each column is. Head the "
            "columns with name and, if it has them, index, x, y and z."
        )
    words = regions.loc[:, [not _are_numbers(column) for _, column in regions.items()]].nunique()
    if len(words) and 2 * words.max() >= len(regions):
        notes.append(Note(f'The column "{words.idxmax()}" of {path.name} was taken as the names.'))
        return regions.assign(name=regions[words.idxmax()])
    return _numbered(regions)


def _numbered(regions: pd.DataFrame) -> pd.DataFrame:
    numbers = regions.get("index", [str(k + 1) for k in range(len(regions))])
    return regions.assign(name=numbers) if "x" in regions and "name" not in regions else regions


def _are_numbers(column: pd.Series) -> bool:
    return all(Cell(str(text), "").number is not None for text in column)


def regions_of(table: Table) -> pd.DataFrame:
    require_at_most(len(table.rows), MOST_REGIONS, "regions", table.path)
    frame = pd.DataFrame(
        [cells for _, cells in table.rows],
        [number for number, _ in table.rows],
        [column.lower() for column in table.header],
    )
    frame = frame.loc[:, ~frame.columns.duplicated()]
    if {"r", "a", "s"} <= set(frame) and "x" not in frame:  # as Schaefer's centroids are headed
        frame = frame.rename(columns=dict(zip("ras", "xyz", strict=True)))
    for heading in (heading for heading in _OTHER_HEADINGS if heading not in frame):
        if other := _headed_otherwise(frame, heading):
            frame[heading] = frame.pop(other) if heading in "xyz" else frame[other]
    for axis in frame.columns.intersection(["x", "y", "z"]):
        frame[axis] = [text if (n := Cell(text, "").number) is None else n for text in frame[axis]]
    return frame


def _headed_otherwise(frame: pd.DataFrame, heading: str) -> str | None:
    columns = [
        column
        for pattern in _OTHER_HEADINGS[heading]
        for column in frame.columns
        if column and re.fullmatch(pattern, re.sub(r"[\W_]", "", column))
    ]
    if heading == "hemisphere":
        return next((c for c in columns if frame[c].map(_SIDE.fullmatch).all()), None)
    if heading == "name":  # "ROI" and "label" may head the numbers
        columns.sort(key=lambda c: _are_numbers(frame[c]))
    return next(iter(columns), None)


def with_distinct_names(
    table: pd.DataFrame, notes: list[Note]
) -> tuple[pd.DataFrame, dict[str, str]]:
    """A name that stands on both sides gains its side, and other repeats their count.

    Also returns the new names, by those that a file with the same repeats is given.
    """
    names = [str(name).strip() for name in table.get("name", [])]
    if len(set(names)) == len(names) or "" in names:
        return table, {}
    sides = pd.Series("", table.index)
    if "hemisphere" in table:
        sides = table["hemisphere"].astype(str).str.strip().str[:1].str.upper()
    elif "x" in table:
        sides = np.sign(pd.to_numeric(table["x"], errors="coerce")).map({-1: "L", 1: "R"})
    on_both = sides.groupby(np.array(names)).transform(lambda each: {"L", "R"} <= set(each))
    sided = [
        f"{name}_{side}" if both and side in ("L", "R") else name
        for name, side, both in zip(names, sides, on_both, strict=True)
    ]
    if len(sided) - len(set(sided)) == 1 and len(names) - len(set(names)) == 1:
        return table, {}  # One repeat on one side is a slip, which the atlas refuses.
    distinct = told_apart(sided)
    renamed = (new for old, new in zip(names, distinct, strict=True) if old != new)
    notes.append(Note(f"Regions that share a name were told apart: {listing(renamed, 4)}."))
    return table.assign(name=distinct), dict(zip(told_apart(names), distinct, strict=True))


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


def is_background(name: str) -> bool:
    return bool(_BACKGROUND.fullmatch(re.sub(r"[\W_]", "", name.casefold())))


def table_without_header(path: Path) -> Table | None:
    """None unless the first row looks like the rest, as in a colour table or a list of names."""
    rows = []
    with suppress(InputError):
        rows = split_rows("\n".join(_lines(path)), path)[0]
    if len(rows) == 1:  # a list along one line
        rows = [(rows[0][0], [cell]) for cell in rows[0][1] if cell.strip()]
    return _with_guessed_header(path, rows)


def _with_guessed_header(path: Path, rows: list[Row]) -> Table | None:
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
    header = ["hemisphere" if all(map(_SIDE.fullmatch, cells)) else "" for cells in columns]
    if (start := _start_of_coordinates(numbers)) is not None:
        header[start : start + 3] = "xyz"
    # A name may stand on both sides, and abbreviations beside the names, as in MRtrix's tables.
    variety = {k: len(set(cells)) for k, cells in enumerate(columns) if is_text[k].all()}
    if names := [k for k in variety if 2 * variety[k] >= len(rows) and not header[k]]:
        header[max(names, key=lambda k: (variety[k], len("".join(columns[k]))))] = "name"
    elif start is None or len(columns) > 6:
        return None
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
