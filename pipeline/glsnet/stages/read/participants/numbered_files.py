"""Files that a running number, or only their order, ties to a table. Any table would fit them."""

import os
import re
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path

from ....formats.cells import bare_id, is_sex_column
from ....formats.tables import Table, read_table
from ....runtime.messages import InputError, Note, counted, listing
from ....study.files import ScanFiles
from ....study.settings import ParticipantsSettings
from .ids import ID_COLUMNS, SESSION_COLUMNS, are_strangers, id_position
from .names import is_age
from .records import TableRow

_CONN_FILE = re.compile(r"_Subject\d{3,}_(Condition|Session)\d{3}")
_MOST_SCANS, _MOST_TABLES, _MOST_BYTES, _MOST_COLUMNS = 200, 12, 5e6, 200


def are_running_numbers(ids: Collection[str]) -> bool:
    """Whether these distinct bare ids count up from about 1, perhaps with gaps."""
    numbers = [int(who) for who in ids if who.isdecimal() and len(who) < 8]
    return 2 * sum(number <= 2 * len(ids) + 10 for number in numbers) > len(ids)


def with_ids_of_files(table: Table, scans: list[ScanFiles], notes: list[Note]) -> Table:
    """A design matrix has a row for each file, in alphabetical order."""
    scans = sorted(scans, key=lambda scan: scan.runs[0].path.as_posix())
    ids, names = [bare_id(scan.subject) for scan in scans], [s.runs[0].path.name for s in scans]
    for k, name in enumerate(table.header):
        held = list(map(bare_id, table.column(k)))
        if (
            held != ids
            and len(set(held) & set(ids)) > 0.9 * len(set(ids)) > 4
            and len(set(held)) == len(held)
        ):
            raise InputError(f'{table.path}: {name} has the ids of the files. Set id = "{name}".')
    if len(scans) != len(table.rows):
        raise InputError(
            f"{table.path} has no ids, and {counted(len(table.rows), 'row')} for "
            f"{counted(len(scans), 'scan')}. Give it a row for each file, or a header and a column "
            "participant_id."
        )
    pairs = [f"row {k} is {name}" for k, name in enumerate(names, 1)]
    text = (
        f"{table.path.name} has no ids, so its rows were paired with the files in alphabetical "
        f"order: {listing(pairs[:-1], 4)}, and {pairs[-1]}."
    )
    numbers = [list(map(int, re.findall(r"\d+", name))) for name in names]
    if len({re.sub(r"\d+", "", name) for name in names}) == 1 and numbers != sorted(numbers):
        text += " That is not the order of their numbers."
    advice = "If that is wrong, give the table a header and a column participant_id."
    notes.append(Note(f"{text} {advice}", warning=True))
    table = table.with_column(ID_COLUMNS[0], [scan.subject for scan in scans])
    return table.with_column(SESSION_COLUMNS[0], [scan.session for scan in scans])


def check_running_numbers(
    scans: list[ScanFiles],
    records: list[TableRow],
    tables: list[Table],
    settings: ParticipantsSettings,
) -> list[Note]:
    notes = _check_count(scans, records, settings.id_name)
    if notes or not are_running_numbers({bare_id(scan.subject) for scan in scans}):
        return notes
    texts = (
        check(scans, tables, settings) for check in (_other_ids_in_names, _other_people_nearby)
    )
    opening = "Scans were joined to the table by a running number, which any table would match."
    return [Note(f"{opening} {text}", warning=True) for text in texts if text][:1]


def _check_count(
    scans: list[ScanFiles], records: list[TableRow], id_name: str | None
) -> list[Note]:
    """Tools such as CONN number people as they were entered. Such numbers look like ids."""
    in_files = {bare_id(scan.subject) for scan in scans}
    in_table = {bare_id(row.subject) for row in records}
    if not scans or in_files == in_table or re.search("conn|scan_?number", id_name or "", re.I):
        return []
    are_serial = in_files == {str(k + 1) for k in range(len(in_files))}
    if _CONN_FILE.search(scans[0].runs[0].path.name):
        evidence = "CONN numbers people as they were entered, and the table has other ids"
    elif are_serial and len(in_files) == len(in_table):
        evidence = (
            f"The scans are numbered 1 to {len(in_files)}, and the table has as many people, with "
            "other ids"
        )
    else:
        return []
    text = (
        f"{evidence}. The files' numbers were matched as ids; if they only count people, then "
        "people have each other's scans. Add a column scan_number with each person's number in "
        'the files, and set id = "scan_number".'
    )
    return [Note(text, warning=True)]


def _other_ids_in_names(
    scans: list[ScanFiles], tables: list[Table], settings: ParticipantsSettings
) -> str:
    """Whether the files' names also hold ids, which give the scans to other rows or tables."""
    some = scans[:: 1 + len(scans) // _MOST_SCANS]
    words = {(word, bare_id(scan.subject)) for scan in some for word in _words(scan.runs[0].path)}
    owners = Counter(word for word, _ in words)
    owner_of = {w: who for w, who in words if owners[w] == 1 and len(w) > 2 and w != who}
    enough = max(3, len({scan.subject for scan in some}) / 2)
    if len(set(owner_of.values())) < enough:
        return ""
    for table in [*tables, *_tables_near(scans, tables, levels=2)]:
        is_ours = any(table is ours for ours in tables)
        at = id_position(table, settings) if is_ours else table.first_of(ID_COLUMNS)
        for k, name in enumerate(table.header[:_MOST_COLUMNS]):
            rows = {owner_of[w]: row for _, row in table.rows if (w := bare_id(row[k])) in owner_of}
            if len(rows) < enough:
                continue
            if at is not None and 2 * sum(bare_id(r[at]) == who for who, r in rows.items()) > len(
                rows
            ):
                return ""
            where = "gives them to other rows" if is_ours else "lies beside them"
            return (
                f"Their names also hold the {name} of {table.path}, which {where}. If that is "
                f'right, set table to it and id = "{name}", and move {{subject}} in files to there.'
            )
    return ""


def _other_people_nearby(
    scans: list[ScanFiles], tables: list[Table], settings: ParticipantsSettings
) -> str:
    """Whether a table that is closer to the scans has other people under the same numbers."""
    home, ours_at = _folder_of(scans), Path(os.path.normpath(tables[0].path))
    levels = sum(not ours_at.is_relative_to(folder) for folder in (home, *home.parents))
    for table in _tables_near(scans, tables, min(levels - 1, 2)):
        ours, theirs = (
            _people(tables[0], id_position(tables[0], settings)),
            _people(table, table.first_of(ID_COLUMNS)),
        )
        pairs = [(ours[who], theirs[who]) for who in ours if who in theirs]
        if pairs and are_strangers(pairs):
            return (
                f"{table.path} lies closer to them, and has people of another sex or age under the "
                "same numbers. If those are theirs, set table to it."
            )
    return ""


def _people(table: Table, ids: int | None) -> dict[str, dict[str, str]]:
    """Each person's age, and their sex unless it is a code, which tables may each choose."""
    columns = {
        trait: k
        for trait, is_it in (("sex", is_sex_column), ("age", is_age))
        for k, name in reversed(list(enumerate(table.header)))
        if is_it(name) and (trait == "age" or any(map(str.isalpha, table.column(k))))
    }
    rows = [] if ids is None else [(bare_id(row[ids]), row) for _, row in table.rows[::-1]]
    return {who: {trait: row[k] for trait, k in columns.items()} for who, row in rows}


def _words(path: Path) -> set[str]:
    """As bare ids: up to four neighbouring words or numbers in a file's name or its folder's."""
    parts = re.findall(r"\d+|[^\W\d_]+", f"{path.parent.name}/{path.name}")
    return {bare_id("".join(parts[k : k + n])) for k in range(len(parts)) for n in range(1, 5)}


def _folder_of(scans: list[ScanFiles]) -> Path:
    return Path(os.path.normpath(os.path.commonpath([s.runs[0].path.parent for s in scans])))


def _tables_near(scans: list[ScanFiles], known: list[Table], levels: int) -> Iterator[Table]:
    """Those in the scans' folder, and in so many folders above it."""
    home, paths = _folder_of(scans), list[Path]()
    taken = {
        os.path.normpath(p) for p in [*(t.path for t in known), *(s.runs[0].path for s in scans)]
    }
    for folder in [home, *home.parents][: levels + 1]:
        with suppress(OSError):
            paths += [
                path
                for path in sorted(folder.iterdir())
                if re.fullmatch(r"(?!\.|~|sub-).*\.(csv|tsv|txt|xlsx)", path.name, re.IGNORECASE)
                and str(path) not in taken
            ]
    # Those with numbers in their names are more often other scans.
    for path in sorted(paths, key=lambda path: sum(map(str.isdigit, path.name)))[:_MOST_TABLES]:
        with suppress(InputError, OSError):
            if path.is_file() and path.stat().st_size < _MOST_BYTES:
                yield read_table(path, [], ID_COLUMNS)
