"""Reads a table as people save it, keeping every cell as text."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TypeVar

import pandas as pd

from ..runtime.decoding import read_text
from ..runtime.messages import InputError, Note, did_you_mean, listing
from .cells import Cell
from .containers.spss_stata import READERS, read_statistics_file
from .containers.variables import CONTAINERS, load_variables
from .frames import VALUE_LABELS, cell_text, frame_of_people, frame_of_vectors, with_row_names
from .text import Row, split_rows, tidy_cell
from .workbooks import read_sheets

Setting = TypeVar("Setting")

NOT_TEXT = {"xlsx", "xlsm", "xls", *READERS, *CONTAINERS}
NUMBERED_COLUMN = re.compile(r"column\d*", re.IGNORECASE)


def column_key(name: str) -> str:
    """Spellings of a column that differ only in case, spaces or underscores are one column."""
    return re.sub(r"[\s_]", "", unicodedata.normalize("NFC", name)).casefold()


def setting_for(name: str, by_column: Mapping[str, Setting]) -> Setting | None:
    return next((v for key, v in by_column.items() if column_key(key) == column_key(name)), None)


@dataclass(frozen=True)
class Table:
    """`factors` has the levels, in order, of each column that the file stores as a factor.

    `labels` has what the file says that a column's codes mean.
    """

    path: Path
    header: list[str]
    rows: list[Row]
    decimal_comma: bool = False
    factors: dict[str, list[str]] = field(default_factory=dict)
    labels: dict[str, dict[str, str]] = field(default_factory=dict)

    def position(self, name: str) -> int | None:
        matches = [
            k for k, column in enumerate(self.header) if column_key(column) == column_key(name)
        ]
        exact = [k for k in matches if self.header[k] == name]
        # A merge of two tables leaves copies of a column.
        if len(exact or matches) > 1 and len({tuple(self.column(k)) for k in exact or matches}) > 1:
            raise InputError(f'{self.path} has two columns named "{name}". Rename one.')
        return next(iter(exact or matches), None)

    @property
    def is_design_matrix(self) -> bool:
        """Whether its columns have numbers and no names, in a text file or a MATLAB matrix."""
        return all(re.fullmatch(r"(column|.+\.)\d+", name) for name in self.header)

    def column(self, position: int) -> list[str]:
        return [cells[position] for _, cells in self.rows]

    def with_column(self, name: str, values: Iterable[str]) -> "Table":
        pairs = zip(self.rows, values, strict=True)
        rows = [(number, [*cells, value]) for (number, cells), value in pairs]
        return replace(self, header=[*self.header, name], rows=rows)

    def first_of(self, names: Iterable[str]) -> int | None:
        return next((k for k in map(self.position, names) if k is not None), None)

    def require(self, name: str) -> int:
        position = self.position(name)
        if position is None:
            raise InputError(
                f'{self.path} has no column "{name}". {did_you_mean(name, self.header)}'
            )
        return position


def read_table(
    path: Path, notes: list[Note], landmarks: Iterable[str] = (), sheet: str | None = None
) -> Table:
    """`landmarks` are column names by which to know the header, under any title.

    If one is like column1, and none is found, the table has no header and its columns are numbered.
    """
    if path.suffix.lower() in (".xls", ".ods", ".numbers"):
        raise InputError(
            f"{path} is in a format that glsnet does not read. Save it as CSV or xlsx."
        )
    keys, suffix = set(map(column_key, landmarks)), path.suffix.lower()[1:]
    if suffix in READERS:
        return table_of_frame(read_statistics_file(path, notes), path)
    if suffix in ("rds", "rda", "rdata"):
        return table_of_frame(frame_of_people(path, load_variables(path, suffix), sheet), path)
    if suffix in CONTAINERS:
        variables = load_variables(path, suffix)
        frame = frame_of_vectors(path, variables, sheet, lambda name: column_key(name) in keys)
        return table_of_frame(frame, path)
    if suffix in ("xlsx", "xlsm"):
        rows, separator = _choose_sheet(path, read_sheets(path, sheet), keys, notes), ""
    else:
        rows, separator = split_rows(read_text(path, notes), path)
    rows = [(number, [tidy_cell(cell) for cell in cells]) for number, cells in rows]
    rows = [row for row in rows if any(row[1])]
    if own_hash := re.search(r"_hash-[^_.]+", path.name):  # XCP-D's columns may repeat it
        rows[:1] = [(k, [c.removesuffix(own_hash[0]) for c in cells]) for k, cells in rows[:1]]
    if len(rows) < 2:
        raise InputError(f"{path} has no rows under a header. Check that it was saved whole.")

    if any(map(NUMBERED_COLUMN.fullmatch, keys)):
        rows = [*_numbered_header(rows, keys), *rows]
    filled = [sum(map(bool, cells)) for _, cells in rows[:30]]
    wide = [k for k, count in enumerate(filled) if 2 * count > sorted(filled)[len(filled) // 2]]
    start = next((k for k in wide if keys & set(map(column_key, rows[k][1]))), wide[0])
    header, body = rows[start][1], [row for row in rows[start + 1 :] if row[1] != rows[start][1]]
    body = [row for row in body if not (row[1][0].startswith("#") and not any(row[1][1:]))]
    rows_numbered = enumerate((cells for _, cells in body), 1)
    if body and all(
        len(cells) == len(header) + 1 and cells[0] == str(k) and cells[-1]
        for k, cells in rows_numbered
    ):
        header = ["", *header]  # R's write.table leaves its row numbers without a name.

    width = max(k for k, name in enumerate(header) if name) + 1
    for number, cells in body:
        if any(cells[len(header) :]):
            raise InputError(
                f"{path}, row {number}: {len(cells)} cells under a header of {len(header)}. Look "
                "for a stray separator, or a decimal comma without quotation marks."
            )
    if short := [number for number, cells in body if 1 < len(cells) < width]:
        text = f"{path.name}: row {listing(short)} has fewer cells than the header."
        notes.append(Note(f"{text} The last ones were taken as missing.", warning=True))
    padded = [(number, (cells + [""] * len(header))[: len(header)]) for number, cells in body]
    return Table(path, header, padded, decimal_comma=separator == ";")


def _numbered_header(rows: list[Row], keys: set[str]) -> list[Row]:
    """None where the table has a header of its own."""
    top = [cells for _, cells in rows[:30]]
    widest = max(top, key=lambda cells: sum(map(bool, cells)))
    has_numbers = any(Cell(text, "").number is not None for text in widest)
    if not has_numbers or keys & {column_key(cell) for cells in top for cell in cells}:
        return []
    width = max(k for k, cell in enumerate(widest, 1) if cell)
    return [(0, [f"column{k + 1}" for k in range(width)])]


def table_of_frame(frame: pd.DataFrame, path: Path, first_row: int = 1) -> Table:
    """Numbers keep every digit."""
    labels, frame = frame.attrs.get(VALUE_LABELS, {}), with_row_names(frame)
    frame = frame.copy(deep=False)
    frame.attrs = {}  # pandas would copy them for every column
    if not len(frame):
        raise InputError(f"{path} has no rows. Give a row for each person or scan.")
    header = [tidy_cell(str(name)) for name in frame.columns]
    columns = [column for _, column in frame.items()]
    texts = [[tidy_cell(cell_text(value)) for value in column] for column in columns]
    factors = {
        name: [tidy_cell(cell_text(level)) for level in column.cat.categories]
        for name, column in zip(header, columns, strict=True)
        if isinstance(column.dtype, pd.CategoricalDtype)
    }
    rows = [(first_row + k, [column[k] for column in texts]) for k in range(len(frame))]
    return Table(path, header, rows, factors=factors, labels=labels)


def _choose_sheet(
    path: Path, sheets: dict[str, list[Row]], keys: set[str], notes: list[Note]
) -> list[Row]:
    """The first sheet with the most landmarks near its top."""

    def landmarks_in(name: str) -> int:
        return len(keys & {column_key(cell) for _, cells in sheets[name][:30] for cell in cells})

    chosen = max(sheets, key=landmarks_in, default="")
    if len(sheets) > 1:
        notes.append(Note(f'{path.name}: read the sheet "{chosen}". Set sheet to use another.'))
    return sheets.get(chosen, [])
