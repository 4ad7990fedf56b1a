"""The columns that say whose row this is, and of which visit."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ....formats.cells import Cell, is_sex_column, level_key, loose_id
from ....formats.tables import Table, column_key, setting_for
from ....runtime.messages import InputError, Note
from ....study.settings import ParticipantsSettings
from .names import is_age, is_class, is_place

ID_COLUMNS = (
    "participant_id",
    "subject_id",
    "sub_id",
    "ScanDir ID",
    "subject",
    "participant",
    "id",
    "subj_id",
    "subj",
)
SESSION_COLUMNS = ("session_id", "session", "ses", "visit")
_LIKE_AN_ID = re.compile(r"(sub(j|ject)?|participant|person|pid|eid|rid)[\W_]*(id|code|no)?", re.I)
_ORIGIN = re.compile(r"sample|clinic|city|country|source|lab")
# Within one person, ages at different sites differ by about the same for everyone.
_SCATTER_OF_STRANGERS_AGES = 4.0


def owner_of(table: Table) -> str | None:
    """The person after whom a BIDS sessions file is named."""
    named = re.fullmatch(r"(sub-[^_]+)_sessions\.tsv", table.path.name)
    return named[1] if named else None


def id_position(table: Table, settings: ParticipantsSettings) -> int | None:
    return table.first_of([settings.id_name] if settings.id_name else ID_COLUMNS)


def with_row_numbers(table: Table, notes: list[Note], warn: bool = False) -> Table:
    """A table that is matched to a stack by row needs no ids, unless it has rescans."""
    if table.first_of(ID_COLUMNS) is not None:
        return table
    text = (
        f"{table.path.name} has no column participant_id, so each row was taken as another person "
        "and numbered. If some are rescans, set id to the column that says whose they are."
    )
    notes.append(Note(text, warning=warn))
    return table.with_column(ID_COLUMNS[0], (str(k + 1) for k in range(len(table.rows))))


def may_repeat_people(table: Table) -> bool:
    """Whether a column that is named like ids has one twice."""
    return any(
        _LIKE_AN_ID.fullmatch(name) and len(set(table.column(k))) < len(table.rows)
        for k, name in enumerate(table.header)
    )


def with_joined_columns(
    table: Table, settings: ParticipantsSettings, in_path: dict[str, str]
) -> Table:
    """Adds the columns that only the table's path gives, and joins those of `id` and `session`."""
    if (owner := owner_of(table)) and len(settings.id_columns) > 1:
        in_path = {settings.id_columns[-1]: owner} | in_path
    for name, value in in_path.items():
        if table.position(name) is None:
            table = table.with_column(name, [value] * len(table.rows))
    if len(settings.id_columns) > 1:
        table = _joined(table, settings.id_name, settings.id_columns, {})
    if len(columns := settings.session_columns) > 1:
        if table.first_of(columns) is None:  # a table of people, not of scans
            return table.with_column(settings.session_name, [""] * len(table.rows))
        table = _joined(table, settings.session_name, columns, settings.levels)
    return table


def _joined(table: Table, name: str, columns: list[str], levels: dict) -> Table:
    """`levels` may give a part the name that it has in the files."""
    parts = []
    for column in columns:
        given = setting_for(column, levels)
        renamed = {loose_id(k): v for k, v in given.items()} if isinstance(given, dict) else {}
        parts.append(
            [renamed.get(loose_id(text), text) for text in table.column(table.require(column))]
        )
    joined, first = [], dict[str, tuple[str, ...]]()
    for (number, _), values in zip(table.rows, zip(*parts, strict=True), strict=True):
        joined.append("" if any(Cell(text, "").missing for text in values) else "_".join(values))
        if joined[-1] and first.setdefault(joined[-1], values) != values:
            raise InputError(
                f'{table.path}, row {number}: {name} is "{joined[-1]}", as it is for another row '
                'with other parts. Take "_" out of their values.'
            )
    return table.with_column(name, joined)


@dataclass(frozen=True)
class SharedIds:
    """Rows of one id differ in `column`, which is about people, not visits.

    `evidence` says what shows them to be different people. Only that of sex is `certain`.
    """

    column: str
    evidence: str
    certain: bool


def shared_ids(rows: list[dict[str, str]], ids: list[str], session: str = "") -> SharedIds | None:
    """Whether sites or groups each number their own people. `session` is the column of visits."""
    by_id: dict[str, list[dict[str, str]]] = defaultdict(list)
    for who, row in zip(ids, rows, strict=True):
        by_id[loose_id(who)].append(row)
    repeated = [alike for who, alike in by_id.items() if len(alike) > 1 and who]
    for name in list(rows[0]) if repeated else ():
        if not (is_place(name) or is_class(name) or _ORIGIN.fullmatch(column_key(name))):
            continue
        pairs = [pair for alike in repeated for pair in _across(alike, name)]
        if len(pairs) < 2:
            continue
        if _differ_in_sex(pairs):
            return SharedIds(name, "they differ in sex too", certain=True)
        has_visits = session not in ("", name) and all(
            a.get(session) != b.get(session) for a, b in pairs
        )
        gaps = _age_gaps(pairs)
        if not has_visits and len(gaps) > 1 and np.std(gaps) > _SCATTER_OF_STRANGERS_AGES:
            return SharedIds(name, "their ages are unrelated", certain=False)
        if not has_visits and session != name and not (len(gaps) > 1 and np.std(gaps) < 1):
            return SharedIds(name, "nothing calls them visits", certain=False)
    # Under any other name, only people who cannot be the same show it.
    pairs = [pair for alike in repeated for pair in _across(alike, session)] if session else []
    if pairs and _differ_in_sex(pairs):
        return SharedIds(session, "they differ in sex too", certain=False)
    gaps = _age_gaps(pairs) if pairs else []
    if len(gaps) >= 8 and np.std(gaps) > _SCATTER_OF_STRANGERS_AGES:
        younger, older = np.quantile(gaps, [0.2, 0.8])
        if younger < -_SCATTER_OF_STRANGERS_AGES and older > _SCATTER_OF_STRANGERS_AGES:
            return SharedIds(session, "their ages are unrelated", certain=False)
    return None


Pair = tuple[dict[str, str], dict[str, str]]


def _across(rows: list[dict[str, str]], name: str) -> Iterator[Pair]:
    """Two rows of one id that differ in the column, if there are any."""
    by_value = {Cell(row.get(name, ""), "").key: row for row in rows}
    if len(values := sorted(by_value.keys() - {""})) > 1:
        yield by_value[values[0]], by_value[values[1]]


def _differ_in_sex(pairs: list[Pair]) -> bool:
    name = next(filter(is_sex_column, pairs[0][0]), "")
    sexes = (
        {level_key(Cell(row.get(name, ""), ""), "sex") for row in pair} - {""} for pair in pairs
    )
    return bool(name) and 4 * sum(len(both) > 1 for both in sexes) >= max(len(pairs), 8)


def _age_gaps(pairs: list[Pair]) -> list[float]:
    name = next(filter(is_age, pairs[0][0]), None)
    ages = ([Cell(row.get(name, ""), "").number for row in pair] for pair in pairs if name)
    return [b - a for a, b in ages if a is not None and b is not None]


def are_strangers(pairs: list[Pair]) -> bool:
    """Whether pairs of rows, each under one id, are of different people by their sex or age."""
    gaps = _age_gaps(pairs)
    in_age = len(gaps) >= 8 and float(np.std(gaps)) > _SCATTER_OF_STRANGERS_AGES
    return in_age or _differ_in_sex(pairs)


def rows_and_ids(
    tables: list[Table], id_names: list[str]
) -> tuple[list[dict[str, str]], list[str]]:
    rows, ids = list[dict[str, str]](), list[str]()
    for table in tables:
        if (k := table.first_of(id_names)) is not None and not owner_of(table):
            rows += [dict(zip(table.header, cells, strict=True)) for _, cells in table.rows]
            ids += table.column(k)
    return rows, ids


def check_one_person_for_each_id(tables: list[Table], settings: ParticipantsSettings) -> list[Note]:
    if (k := id_position(tables[0], settings)) is None:
        return []
    when = tables[0].first_of([settings.session_name] if settings.session_name else SESSION_COLUMNS)
    rows, ids = rows_and_ids(tables, [settings.id_name] if settings.id_name else list(ID_COLUMNS))
    shared = shared_ids(rows, ids, "" if when is None else tables[0].header[when])
    if shared is None:
        return _check_sex_of_rescans(rows, ids, tables[0].header[k], tables[0].path)
    kept = setting_for(shared.column, settings.keep)
    if isinstance(kept, list) and len(kept) == 1:
        return []
    columns = [shared.column, *(settings.id_columns or [tables[0].header[k]])]
    text = (
        f"{tables[0].path}: rows with one id differ in {shared.column}, and {shared.evidence}. If "
        f"they are different people, set id = {json.dumps(columns, ensure_ascii=False)}, and put "
        f"{{{shared.column}}} in files where it stands in the paths."
    )
    if shared.certain:
        raise InputError(text)
    advice = f'If not, set session = "{shared.column}".' if when is None else ""
    return [Note(f"{text} They were taken as one person. {advice}".strip(), warning=True)]


def _check_sex_of_rescans(
    rows: list[dict[str, str]], ids: list[str], id_name: str, path: Path
) -> list[Note]:
    first: dict[str, dict[str, str]] = {}
    pairs = [(first.setdefault(who, row), row) for who, row in zip(ids, rows, strict=True) if who]
    pairs = [(a, b) for a, b in pairs if a is not b]
    if not (pairs and _differ_in_sex(pairs)):
        return []
    text = (
        f"{path}: rows with one {id_name} were taken as one person, but often differ in sex. If "
        "they are different people, give each an id of their own."
    )
    return [Note(text, warning=True)]
