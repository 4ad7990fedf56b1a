"""What tells apart the rows of one id: visits and conditions, or sites that each count from 1."""

import os
import re
from collections import defaultdict
from dataclasses import dataclass, field, replace

from ....formats.cells import Cell, bare_id
from ....formats.edges.long import VISIT
from ....formats.tables import Table, column_key
from ....stages.read.participants.ids import SESSION_COLUMNS, SharedIds, shared_ids
from ....stages.read.participants.names import CONTROL
from ..entries import Entry
from ..folder import Folder
from .file_sets import VISIT_NAME
from .ids import IdColumn

_MOST_VALUES, _MOST_COLUMNS = 30, 1000


@dataclass(frozen=True)
class RepeatedIds:
    """`values` are those of each column with few of them that differs between rows of one id."""

    rows: list[dict[str, str]] = field(default_factory=list)
    ids: list[str] = field(default_factory=list)
    values: dict[str, set[str]] = field(default_factory=dict)

    @classmethod
    def of(cls, tables: list[tuple[Table, str]]) -> "RepeatedIds":
        """Each table comes with its column of ids."""
        rows = [
            dict(zip(table.header[:_MOST_COLUMNS], cells, strict=False))
            for table, _ in tables
            for _, cells in table.rows
        ]
        ids = [bare_id(who) for table, name in tables for who in table.column(table.require(name))]
        values = {}
        for name in filter(None, rows[0]) if len(set(ids)) < len(ids) else ():
            given = {(who, row.get(name, "")) for who, row in zip(ids, rows, strict=True)}
            texts = {text for _, text in given if not Cell(text, "").missing}
            if len(given) > len(set(ids)) and 1 < len(texts) <= _MOST_VALUES:
                values[name] = texts
        return cls(rows, ids, values)

    def bare(self, column: str) -> set[str]:
        return set(map(bare_id, self.values[column]))

    @property
    def visits_first(self) -> list[str]:
        return sorted(self.values, key=lambda name: not is_visit_column(name))

    def between_people(self, in_paths: list[str]) -> SharedIds | None:
        """The one of these columns whose values each number their own people."""
        visit = next(filter(is_visit_column, self.values), "")
        for session in dict.fromkeys([visit, *(n for n in in_paths if not is_visit_column(n))]):
            shared = shared_ids(self.rows, self.ids, session)
            if shared and shared.column in in_paths and not is_visit_column(shared.column):
                return shared
        return None

    def are_told_apart_by(self, columns: list[str]) -> bool:
        pairs = zip(self.ids, self.rows, strict=True)
        return len({(who, *map(row.get, columns)) for who, row in pairs}) == len(self.rows)

    def marks(self, paths: list[str]) -> dict[str, re.Pattern[str]]:
        """Where each column's values stand in paths. A number must be labelled, as in dose-2."""
        marks = {}
        for name, texts in self.values.items():
            if not name.isidentifier() or column_key(name) in ("subject", "run"):
                continue
            in_words = all(Cell(text, "").number is None for text in texts)
            start = r"(?<![^\W_])(?<!\{)" if in_words else rf"(?<=(?<![^\W_]){name}-)"
            choices = "|".join(map(re.escape, sorted(texts, key=len, reverse=True)))
            mark = re.compile(rf"{start}({choices})(?![^\W_])", re.IGNORECASE)
            if len({found.casefold() for path in paths for found in mark.findall(path)}) > 1:
                marks[name] = mark
        return marks


def is_visit_column(name: str) -> bool:
    return bool(VISIT.fullmatch(name)) or column_key(name) in map(column_key, SESSION_COLUMNS)


def joined_id_entry(plain: Entry, shared: SharedIds) -> Entry:
    remark = f"rows with one {plain.value} differ in {shared.column}, and {shared.evidence}"
    todo = (
        f"each {shared.column} was taken to number its own people. If they are the same people, "
        f'set id = "{plain.value}" and session = "{shared.column}".'
    )
    return Entry("id", [shared.column, plain.value], remark, "" if shared.certain else todo)


def with_namesakes(
    folder: Folder, chosen: list[IdColumn], matches: list[IdColumn]
) -> tuple[list[IdColumn], str]:
    """Adds the tables of other sites that use the same ids, and a column that says which is which.

    The text is a pattern that finds them all, or empty if there are none.
    """
    if not chosen:
        return chosen, ""
    first = chosen[0]
    alike = [m for m in matches if (m.column, m.table.header) == (first.column, first.table.header)]
    if len(alike) <= len(chosen):
        return chosen, ""
    words = [re.split(r"([/_.])", folder.relative(match.table.path)) for match in alike]
    head, tail = (len(os.path.commonprefix(w)) for w in (words, [each[::-1] for each in words]))  # noqa: RUF071
    parts = ["".join(each[head : len(each) - tail]) for each in words]
    if any(not part or "/" in part or VISIT_NAME.fullmatch(part) for part in parts):
        return chosen, ""
    name = "group" if any(map(CONTROL.fullmatch, parts)) else "site"
    held: dict[str, set[bool]] = defaultdict(set)
    for match, part in zip(alike, parts, strict=True):
        for k, column in enumerate(match.table.header):
            held[column] |= {bare_id(text) == bare_id(part) for text in match.table.column(k)}
    if naming := [
        column for column, same in held.items() if same == {True} and column.isidentifier()
    ]:
        name = naming[0]
    else:
        name = name if first.table.position(name) is None else "cohort"
        alike = [
            replace(match, table=match.table.with_column(name, [part] * len(match.table.rows)))
            for match, part in zip(alike, parts, strict=True)
        ]
    repeated = RepeatedIds.of([(match.table, match.column) for match in alike])
    tables = {match.table.path for match in alike}
    in_paths = repeated.marks([folder.relative(p) for p in folder.files if p not in tables])
    if name not in in_paths or not repeated.between_people([name]):
        return chosen, ""
    return alike, "".join([*words[0][:head], f"{{{name}}}", *words[0][len(words[0]) - tail :]])
