"""Whose scans a stack holds."""

import json
from dataclasses import dataclass, field, replace
from pathlib import Path

from ....formats.cells import bare_id
from ....formats.edges.long import VISIT
from ....formats.tables import NOT_TEXT, Table, column_key, read_table
from ....formats.text import split_rows
from ....runtime.decoding import read_text
from ....runtime.messages import InputError, Note, listing
from ....study.files import Run, ScanFiles, Study
from ....study.settings import JOIN_STACKS
from .ids import ID_COLUMNS, SESSION_COLUMNS, with_joined_columns
from .labelled_networks import order_of_networks
from .records import TableRow


@dataclass(frozen=True)
class StackIndex:
    """How many scans a stack holds, and their ids if it names them.

    A long table has `columns` with a value for each scan. Its `keys` tell the scans apart.
    """

    length: int
    ids: list[str] | None = None
    likely_ids: list[str] | None = None
    likely_sessions: list[str] | None = None
    notes: tuple[Note, ...] = ()
    columns: dict[str, list[str]] = field(default_factory=dict)
    keys: tuple[str, ...] = ()

    @property
    def sessions(self) -> list[str]:
        """Blank unless there is one for each scan."""
        given = self.likely_sessions or []
        return given if len(given) == self.length else [""] * self.length


def with_confirmed_ids(stack: StackIndex, tables: list[Table], id_name: str | None) -> StackIndex:
    """Ids saved beside a stack outrank the table's row order, if they are the table's people."""
    if stack.ids or len(likely := stack.likely_ids or []) != stack.length:
        return stack
    in_tables = [
        bare_id(cells[k])
        for table in tables
        if (k := table.first_of([id_name] if id_name else ID_COLUMNS)) is not None
        for _, cells in table.rows
    ]
    saved = list(map(bare_id, likely))
    known = 2 * len(set(saved) & set(in_tables)) > len(set(saved))
    # In the same order, the rows say more than the ids do: they tell rescans apart.
    return replace(stack, ids=likely) if known and saved != in_tables else stack


def _has_ids_of_rows(stack: StackIndex, records: list[TableRow]) -> bool:
    return list(map(bare_id, stack.likely_ids or [])) == [bare_id(row.subject) for row in records]


def with_confirmed_sessions(stack: StackIndex, records: list[TableRow], path: Path) -> StackIndex:
    """Rows tell rescans apart, unless the stack's own sessions contradict them."""
    saved, in_table = list(map(bare_id, stack.sessions)), [bare_id(row.session) for row in records]
    if (
        stack.ids
        or not all(saved)
        or len(saved) != len(in_table)
        or not set(saved) <= set(in_table)
    ):
        return stack
    if saved == in_table:
        return stack
    if _has_ids_of_rows(stack, records):
        return replace(stack, ids=stack.likely_ids)
    k = next(k for k in range(len(saved)) if saved[k] != in_table[k])
    raise InputError(
        f'{path} says that its scan {k + 1} is of the session "{stack.sessions[k]}", and '
        f'{records[k].place} says "{records[k].session}". Put the table in the stack\'s order, or '
        "set ids to a table with a participant_id and a session for each scan."
    )


def notes_on_rows(stack: StackIndex, records: list[TableRow], path: Path) -> list[Note]:
    """For a stack that is matched to the table by row."""
    if _has_ids_of_rows(stack, records):
        notes = [Note(f"{path.name} has the table's ids in the table's order, row for row.")]
    else:
        text = f"{path.name} has no ids, so its scans were matched to the table by row."
        notes = [Note(f"{text} Never sort that table.")]
    pairs = dict.fromkeys(zip(stack.sessions, (row.session for row in records), strict=True))
    if other := [f'"{a}" is "{b}"' for a, b in pairs if a and b and bare_id(a) != bare_id(b)]:
        text = (
            f"The sessions of {path.name} are not the table's. By row, its {listing(other, 4)}. "
            "Give each of the table's sessions its name in the stack, under levels."
        )
        notes.append(Note(text, warning=True))
    return notes


def scans_of_stack(
    study: Study, path: Path, stack: StackIndex, records: list[TableRow], notes: list[Note]
) -> list[ScanFiles]:
    """Named by the file `ids`, else by the stack itself, else by the table's rows."""
    ids_file = study.file(study.settings.networks.ids)
    people = {bare_id(record.subject) for record in records}
    if ids_file:
        visits = _listed_visits(study, ids_file, stack.length, people, notes)
    elif stack.ids and not (study.tables == [path] and stack.ids == [r.subject for r in records]):
        visits = list(zip(stack.ids, stack.sessions, strict=True))
    else:
        visits = [(record.subject, record.session) for record in records]
    if len(visits) != stack.length:
        joining = f" {JOIN_STACKS}" if len(visits) > stack.length else ""
        raise InputError(
            f"{path} holds {stack.length} scans, but {ids_file or study.tables[0]} has "
            f"{len(visits)} rows. Set ids to a table with a participant_id for each scan, in the "
            f"stack's order. If the scans run along its other axis, set scan_axis.{joining}"
        )
    if ids_file and stack.ids and all(bare_id(name) in people for name in stack.ids):
        for k, (name, (subject, _)) in enumerate(zip(stack.ids, visits, strict=True), 1):
            if bare_id(name) != bare_id(subject):
                raise InputError(
                    f"{path} names its scan {k} {name}, and {ids_file} says {subject}. Remove ids "
                    "if the stack's own names are right, and otherwise correct them."
                )
    return [ScanFiles(*visit, (Run(path),), position) for position, visit in enumerate(visits)]


def scans_of_long_table(study: Study, path: Path, stack: StackIndex) -> list[ScanFiles]:
    """Only a column that is called a visit, or that `session` names, makes scans rescans."""
    settings, spelled = study.settings.participants, {column_key(c): c for c in stack.columns}
    if study.settings.networks.ids:
        raise InputError(f"{study.path}: {path.name} says whose its scans are. Remove ids.")

    def among_columns(names: list[str]) -> list[str]:
        return [spelled[key] for key in map(column_key, names) if key in spelled]

    who, when = among_columns(settings.id_columns), among_columns(settings.session_columns)
    if len(who) < max(len(settings.id_columns), 1):
        who = [*who, stack.keys[0]]
    when += [name for name in stack.keys if VISIT.fullmatch(name) and not when]
    people = list(map("_".join, zip(*(stack.columns[name] for name in who), strict=True)))
    sessions = ["_".join(stack.columns[name][k] for name in when) for k in range(stack.length)]
    if len(set(zip(people, sessions, strict=True))) < stack.length:
        others = [name for name in stack.keys[1:] if name not in (*who, *when)]
        raise InputError(
            f"{path}: the rows of one {who[-1]} differ in {listing(others)}. If those are a "
            f"person's visits or conditions, set session = {json.dumps([*when, *others])} under "
            f"[participants], and choose among them with keep. If they are different people, set "
            f"id = {json.dumps([*others, *who])}."
        )
    return [
        ScanFiles(*visit, (Run(path),), k, parts={c: stack.columns[c][k] for c in stack.columns})
        for k, visit in enumerate(zip(people, sessions, strict=True))
    ]


def scans_in_memory(study: Study, records: list[TableRow], notes: list[Note]) -> list[ScanFiles]:
    assert study.memory and study.stack
    networks, named = study.memory.networks, {record.place for record in records}
    for k in range(len(networks)):
        if (place := f"{study.tables[0]}, row {k}") not in named:
            raise InputError(f"{place} has no id. Fill it in, or leave out that row and its scan.")
    order = order_of_networks(study.memory, records, study.settings.participants, notes)
    return [
        ScanFiles(row.subject, row.session, (Run(study.stack),), k, networks[k])
        for row, k in zip(records, order, strict=True)
    ]


def _listed_visits(
    study: Study, path: Path, n_scans: int, people: set[str], notes: list[Note]
) -> list[tuple[str, str]]:
    settings = study.settings.participants
    id_names = [*filter(None, [settings.id_name]), *ID_COLUMNS]
    if ids := _plain_list(path):
        is_header = column_key(ids[0]) in map(column_key, id_names) or (
            len(ids) > n_scans and bare_id(ids[0]) not in people and not _has_digit(ids[0])
        )
        return [(subject, "") for subject in ids[is_header:]]
    table = read_table(path, notes, [*settings.id_columns, *id_names])
    if len(settings.id_columns) > 1 or len(settings.session_columns) > 1:
        table = with_joined_columns(table, settings, {})
    who = table.first_of(id_names)
    if who is None:
        raise InputError(
            f"{path} has no column participant_id. Head its ids with that name, and its visits, "
            "if any, with session."
        )
    when = table.first_of([*filter(None, [settings.session_name]), *SESSION_COLUMNS])
    return [(cells[who], "" if when is None else cells[when]) for _, cells in table.rows]


def _plain_list(path: Path) -> list[str]:
    """The entries of a text file that is a single column or a single row."""
    if path.suffix.lower()[1:] in NOT_TEXT:
        return []
    rows = [
        [cell.strip() for cell in cells if cell.strip()]
        for _, cells in split_rows(read_text(path), path)[0]
        if not cells[0].startswith("#")
    ]
    is_list = len(rows) == 1 or all(len(row) == 1 for row in rows)
    return [entry for row in rows for entry in row] if is_list else []


def _has_digit(text: str) -> bool:
    return any(map(str.isdigit, text))
