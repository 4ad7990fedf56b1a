"""Joins scans to table rows by id and session."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import reduce
from pathlib import Path
from typing import NamedTuple

from ....formats.cells import bare_id, joined_id, level_key, loose_id
from ....runtime.messages import InputError, Note, Problems, listing
from ....study.files import ScanFiles
from ....study.settings import ParticipantsSettings
from .records import TableRow, as_one


class Joined(NamedTuple):
    """Each scan with its row, and what is left over on either side."""

    pairs: list[tuple[ScanFiles, TableRow]]
    without_row: list[ScanFiles]
    without_scan: list[TableRow]


def join(
    scans: list[ScanFiles],
    records: list[TableRow],
    settings: ParticipantsSettings,
    study: Path,
    notes: list[Note],
) -> Joined:
    by_person: dict[str, list[TableRow]] = defaultdict(list)
    for record in records:
        by_person[record.subject].append(record)
    keys = (loose_id, joined_id if len(settings.id_columns) > 1 else bare_id)
    person_of = _match_ids([s.subject for s in scans], list(by_person), keys, study, notes)
    visit = _session_key([{scan.session for scan in scans}, {row.session for row in records}])
    visit = joined_id if len(settings.session_columns) > 1 else visit
    in_table = {visit(row.session): row.session for row in records if row.session}
    in_files = {visit(scan.session): scan.session for scan in scans if scan.session}
    by_session = bool(in_table.keys() & in_files.keys())

    pairs, without_row, used, problems = [], [], set(), Problems()
    for scan in scans:
        rows = by_person.get(person_of.get(scan.subject, ""), [])
        if by_session and any(row.session for row in rows):
            rows = [row for row in rows if visit(row.session) == visit(scan.session)]
        if not rows:
            without_row.append(replace(scan, subject=person_of.get(scan.subject, scan.subject)))
            continue
        used |= {id(row) for row in rows}
        rows = reduce(_with_row, rows, [])
        with problems.gathering():
            _require_agreement(scan, rows, in_files)
        pairs.append((scan, rows[0]))
    if problems.found:
        raise InputError(*list(dict.fromkeys(problems.found))[:3])
    if by_session:
        notes += _unpaired_sessions(in_table, in_files)
    elif in_table:
        notes += _joined_by_person(pairs, by_person, in_table)
    leftover = [record for record in records if id(record) not in used]
    return Joined(sorted(pairs, key=lambda pair: scan_order(pair[0])), without_row, leftover)


def _with_row(rows: list[TableRow], row: TableRow) -> list[TableRow]:
    """Rows of one visit that do not contradict each other are one row."""
    for k, other in enumerate(rows):
        if other.session == row.session and (both := as_one(other, row)):
            return [*rows[:k], replace(both, place=other.place), *rows[k + 1 :]]
    return [*rows, row]


def _session_key(sides: list[set[str]]) -> Callable[[str], str]:
    """Punctuation is ignored, unless it is all that tells two sessions apart."""
    distinct = all(len(set(map(bare_id, s))) == len(set(map(loose_id, s))) for s in sides)
    return bare_id if distinct else loose_id


def _unpaired_sessions(in_table: dict[str, str], in_files: dict[str, str]) -> list[Note]:
    only_table = sorted(in_table[key] for key in in_table.keys() - in_files.keys())
    only_files = sorted(in_files[key] for key in in_files.keys() - in_table.keys())
    if not (only_table and only_files):
        return []
    text = (
        f"Only the table has the session {listing(only_table)}, and only the scans have "
        f"{listing(only_files)}. If the two count visits differently, scans have the values of "
        "another visit: give each of the table's sessions its name in the files, under levels."
    )
    return [Note(text, warning=True)]


def _joined_by_person(
    pairs: list[tuple[ScanFiles, TableRow]],
    by_person: dict[str, list[TableRow]],
    in_table: dict[str, str],
) -> list[Note]:
    opening = (
        f"The table's sessions ({listing(sorted(in_table.values()), 3)}) are not the scans', so "
        "scans were joined by person."
    )
    visits = Counter(subject for subject, _ in {(r.subject, s.session) for s, r in pairs})
    if short := sorted(who for who, count in visits.items() if count > len(by_person[who])):
        text = (
            f"{opening} Some have more visits than rows ({listing(short, 3)}), and so got one "
            "visit's values at another. If values change, name the sessions under levels."
        )
        return [Note(text, warning=True)]
    if any(len(rows) > 1 for rows in by_person.values()):
        return [Note(f"{opening} Each person's rows agree in every column used.")]
    return []


def scan_order(scan: ScanFiles) -> tuple[str, ...]:
    return loose_id(scan.subject).rjust(40), loose_id(scan.session).rjust(40)


def _match_ids(
    in_files: list[str],
    in_table: list[str],
    keys: Iterable[Callable[[str], str]],
    study: Path,
    notes: list[Note],
) -> dict[str, str]:
    matched: dict[str, str] = {}
    for key in keys:
        spellings: dict[str, list[str]] = defaultdict(list)
        taken = set(matched.values())
        for subject in in_table:
            spellings[key(subject)] += [] if subject in taken else [subject]
        unmatched = [subject for subject in dict.fromkeys(in_files) if subject not in matched]
        matched |= _match_once({who: spellings[key(who)] for who in unmatched}, study)
    if not matched:
        raise InputError(
            f"{study}: no scan's id is in the participants table. The scans have "
            f"{listing(dict.fromkeys(in_files), 3)}; the table has {listing(in_table, 3)}. Set id "
            "to the right column, or move {subject} in files."
        )
    if loose := [pair for pair in matched.items() if pair[0] != pair[1]]:
        loose.sort(key=lambda pair: loose_id(pair[0]) == loose_id(pair[1]))
        notes.append(
            Note(
                'Ids were matched apart from "sub-", leading zeros, letter case and punctuation: '
                "the scans' "
                f"{loose[0][0]} is the table's {loose[0][1]}."
            )
        )
    return matched


def _match_once(candidates_of: dict[str, list[str]], study: Path) -> dict[str, str]:
    claimed: dict[str, str] = {}
    for subject, candidates in candidates_of.items():
        plain = subject.removeprefix("sub-")
        exact = [other for other in candidates if other.removeprefix("sub-") == plain]
        candidates = exact or candidates
        if not candidates:
            continue
        rival = claimed.setdefault(candidates[0], subject)
        if len(candidates) > 1 or rival != subject:
            raise InputError(
                f"{study}: ids are ambiguous. "
                f"The scans' {listing(dict.fromkeys([rival, subject]))} "
                f"could be the table's {listing(candidates)}. Spell each id one way in both."
            )
    return {in_files: in_table for in_table, in_files in claimed.items()}


def _require_agreement(scan: ScanFiles, rows: list[TableRow], in_files: dict[str, str]) -> None:
    for other in rows[1:]:
        for name, cell in rows[0].cells.items():
            keys = {level_key(cell, name), level_key(other.cells[name], name)}
            if len(keys) == 1 or ("" in keys and rows[0].session == other.session):
                continue
            in_paths = "" if scan.session else " and put {session} in files"
            remedy = (
                f"Correct the rows, or set session to the column of visits{in_paths}. If they are "
                'of different people, list the columns that tell them apart: id = ["site", "ID"]. '
                "Then {site} can stand in files and in table."
            )
            if scan.session and rows[0].session != other.session:
                # No pairing is offered as an example, since it would be pasted.
                blanks = ", ".join(f'"{name}" = "…"' for name in sorted({r.session for r in rows}))
                remedy = (
                    f'The scan\'s session is "{scan.session}". Say which row that is: fill in '
                    f"levels.<session column> = {{ {blanks} }} with the names that the files "
                    f"have ({listing(sorted(in_files.values()), 12)})."
                )
            raise InputError(
                f'{other.place}: {other.subject} has {name} "{other.cells[name].text}" here and '
                f'"{cell.text}" in {cell.place}, and either row could go with a scan. {remedy}'
            )
