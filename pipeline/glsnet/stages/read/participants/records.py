"""All of a study's tables as one list of records, holding just the columns that it uses."""

import re
from collections import Counter, defaultdict
from collections.abc import Container, Iterable
from dataclasses import dataclass, field, replace
from itertools import groupby
from pathlib import Path

from ....formats.cells import Cell, bare_id, level_key, loose_id, require_results
from ....formats.tables import NUMBERED_COLUMN, Table, column_key, read_table, setting_for
from ....runtime.messages import InputError, Note, Problems, counted, did_you_mean, listing
from ....study.settings import ParticipantsSettings
from .ids import ID_COLUMNS, SESSION_COLUMNS, owner_of
from .levels import keys_told_apart
from .names import is_background

# Known from the scans, so they need no column.
MEASURES = (
    "total_count",
    "density",
    "n_volumes",
    "mean_fd",
    "missing_regions",
    "empty_regions",
    "mean_weight",
)
FROM_FILES = (*MEASURES, "session")
_OTHER_NAMES = {
    "mean_fd": re.compile(
        r"(func|rest|rsfmri|mean|avg|average|median|rel(ative)?|head)*"
        r"((fd|framewisedisplacement|motion|movement)(rel(ative)?)?(rms)?|rmsd|rms(fd|motion)"
        r"|rel(ative)?(mean)?rms(motion)?)(mean|avg|median|power|jenk(inson)?|rest|mm)*"
    ),
    "n_volumes": re.compile(r"(n|num|numberof|usable)(vols|volumes|frames|timepoints)"),
}


@dataclass(frozen=True)
class TableRow:
    """`cells` are those that the study uses. It need not use the others.

    `quality` has the table's own measures of motion and length, and `background` the `level_key` of
    its age, sex and site.
    """

    subject: str
    session: str
    place: str
    cells: dict[str, Cell]
    quality: dict[str, float]
    background: dict[str, str] = field(default_factory=dict)


def quality_kind(name: str, motion: str | None = None) -> str:
    """The measure that a column stands for, or else its name. `motion` is the study's key."""
    if motion and column_key(name) == column_key(motion):
        return "mean_fd"
    key = re.sub(r"[\W_]", "", name.casefold())
    return next((kind for kind, names in _OTHER_NAMES.items() if names.fullmatch(key)), name)


def is_motion(name: str, motion: str | None = None) -> bool:
    """Whether a column holds head motion, and not emotion. `motion` is the study's key."""
    in_name = re.search("(?<!e)(?<!loco)motion", name.lower())
    return quality_kind(name, motion) == "mean_fd" or bool(in_name)


def read_tables(
    paths: list[Path], settings: ParticipantsSettings, notes: list[Note]
) -> list[Table]:
    landmarks = [*settings.id_columns, *ID_COLUMNS, *SESSION_COLUMNS]
    wanted = re.findall(r"\w+", " ".join(settings.covariates + settings.confounds))
    tables, problems = [], Problems()
    for path in paths:
        with problems.gathering():
            # Vectors have no header to find, but those of people must be told from the others.
            has_vectors = path.suffix.lower() in (".mat", ".npz")
            known = landmarks + [w for w in wanted if has_vectors or NUMBERED_COLUMN.fullmatch(w)]
            tables.append(read_table(path, notes, known, settings.sheet))
            _require_header(tables[-1], landmarks + wanted)
    problems.stop_if_any()
    return tables


def _require_header(table: Table, expected: list[str]) -> None:
    """No column has a name that the study expects, and those of numbers are headed by numbers."""
    if set(map(column_key, expected)) & set(map(column_key, table.header)):
        return
    first = table.rows[0][1]
    numeric = [k for k, text in enumerate(first) if Cell(text, "").number is not None]
    if numeric and all(Cell(table.header[k], "").number is not None for k in numeric):
        raise InputError(
            f"{table.path} has no header: its first row ({listing(table.header, 4)}) looks like "
            "the others. Add a row above it that names the columns, or call them column1, column2 "
            "and so on in the study."
        )


def columns_in_tables(
    names: list[str], tables: list[Table], in_paths: Iterable[str] = ()
) -> list[str]:
    """Those of `names` that the tables hold. The others must be known from the scans."""
    present = [name for name in names if any(table.position(name) is not None for table in tables)]
    header = list(dict.fromkeys(column for table in tables for column in table.header if column))
    unknown = [name for name in names if name not in (*present, *FROM_FILES, *in_paths)]
    if unknown:
        advice = [
            'List each term on its own, with a colon for an interaction: ["a", "b", "a:b"].'
            if re.search(r"[*+]", name)
            else did_you_mean(name, [*header, *FROM_FILES])
            for name in unknown
        ]
        pairs = zip(unknown, advice, strict=True)
        raise InputError(
            *(f'{tables[0].path} has no column "{name}". {tip}' for name, tip in pairs)
        )
    return present


def read_records(
    tables: list[Table],
    settings: ParticipantsSettings,
    columns: list[str],
    notes: list[Note],
    in_paths: Iterable[str] = (),
    of_one_scan: Container[str] = (),
) -> list[TableRow]:
    """The tables need not have the columns that are `in_paths`.

    Gaps are filled from a person's other visits, but not in the columns `of_one_scan`.
    """
    of_tables: list[tuple[frozenset[str], list[TableRow]]] = []
    visits: list[TableRow] = []
    problems = Problems()
    for table in tables:
        with problems.gathering():
            is_of_people = table.path.name == "participants.tsv" or owner_of(table)
            if settings.session_name and not (is_of_people or settings.session_name in in_paths):
                table.require(settings.session_name)
            rows = _records(table, settings, columns, notes)
            if owner_of(table):
                visits += rows
            else:
                offered = frozenset(name for name in columns if table.position(name) is not None)
                of_tables.append((offered, rows))
    problems.stop_if_any()

    every = [*(rows for _, rows in of_tables), visits]
    _keep_levels([row for rows in every for row in rows], columns, settings)
    _blank_codes([row for rows in every for row in rows], columns, settings.missing, notes)
    # Tables with the same columns add people, as those of sites do. The others add columns.
    records: list[TableRow] = []
    for _, alike in groupby(of_tables, key=lambda table: table[0]):
        records = _merge(records, [row for _, rows in alike for row in rows], keep_unmatched=True)
    records = _merge(records, visits, keep_unmatched=not records)
    for name in columns:
        if name not in of_one_scan and any(row.cells[name].missing for row in records):
            _carry(records, name, notes)
    return records


def _keep_levels(
    records: list[TableRow], columns: list[str], settings: ParticipantsSettings
) -> None:
    """Text that looks missing is a level if the study lists it, and so is "-" beside "+".

    So is each of several spellings that it lists.
    """
    for name in columns:
        levels = {level.casefold() for level in setting_for(name, settings.levels) or ()}
        if "-" not in settings.missing and any(row.cells[name].text == "+" for row in records):
            levels.add("-")
        apart = keys_told_apart(name, settings)
        for row in records if levels else ():
            if row.cells[name].text.casefold() in levels:
                row.cells[name] = row.cells[name]._replace(is_level=True)
            if level_key(row.cells[name], name) in apart:
                row.cells[name] = row.cells[name]._replace(is_exact=True)


def _blank_codes(
    records: list[TableRow], columns: list[str], missing: list[str], notes: list[Note]
) -> None:
    codes = {Cell(code, "").key for code in missing} - {""}
    for name in columns if codes else ():
        coded = [record.cells for record in records if record.cells[name].key in codes]
        if coded:
            found = listing(sorted({cells[name].text for cells in coded}))
            notes.append(Note(f"{name} is {found} in {counted(len(coded), 'row')}: missing."))
        for cells in coded:
            cells[name] = cells[name]._replace(text="")


def _merge(earlier: list[TableRow], later: list[TableRow], keep_unmatched: bool) -> list[TableRow]:
    """A row of a person goes with each of their visits, and rows of one visit with each other."""
    if not (earlier and later):
        return earlier or (later if keep_unmatched else [])
    by_person: dict[str, list[TableRow]] = defaultdict(list)
    for row in later:
        by_person[loose_id(row.subject)].append(row)
    spellings = Counter(map(loose_id, {row.subject for row in earlier}))
    merged, used = [], set()
    for row in earlier:
        others = by_person[loose_id(row.subject)]
        if spellings[loose_id(row.subject)] > 1 or len({o.subject for o in others}) > 1:
            others = [other for other in others if other.subject == row.subject]
        both = [(other, one) for other in others if (one := as_one(row, other))]
        merged += [one for _, one in both] or [row]
        used |= {id(other) for other, _ in both}
    # Rows that were left apart keep their person's one spelling, so that a conflict is seen.
    spelled = {
        loose_id(r.subject): r.subject for r in earlier if spellings[loose_id(r.subject)] == 1
    }
    for row in later:
        who = loose_id(row.subject)
        if id(row) not in used and (keep_unmatched or who in spelled):
            alone = len({other.subject for other in by_person[who]}) == 1
            merged.append(replace(row, subject=spelled.get(who, row.subject)) if alone else row)
    return merged


def as_one(first: TableRow, second: TableRow) -> TableRow | None:
    """None if the rows are of different visits, or disagree about the same one."""
    if first.session and second.session and bare_id(first.session) != bare_id(second.session):
        return None
    general, specific = (second, first) if first.session and not second.session else (first, second)
    given = {name: cell for name, cell in specific.cells.items() if not cell.missing}
    if bool(first.session) == bool(second.session) and any(
        level_key(general.cells[name], name) not in ("", level_key(cell, name))
        for name, cell in given.items()
    ):
        return None
    return TableRow(
        first.subject,
        specific.session,
        specific.place,
        general.cells | given,
        general.quality | specific.quality,
        general.background | specific.background,
    )


def _records(
    table: Table,
    settings: ParticipantsSettings,
    columns: list[str],
    notes: list[Note],
) -> list[TableRow]:
    # A sessions file is named after its person, unless the id has further parts.
    owner = owner_of(table) if len(settings.id_columns) < 2 else None
    id_column = (
        None
        if owner
        else table.require(settings.id_name)
        if settings.id_name
        else table.first_of(ID_COLUMNS)
    )
    if id_column is None and not owner:
        raise InputError(
            f"{table.path} has no column participant_id. Set id under [participants] to one of: "
            f"{listing(table.header, 12)}. If none holds ids, add a column that does."
        )
    session_column = table.first_of([*filter(None, [settings.session_name]), *SESSION_COLUMNS])
    renamed: dict[str, str] = {}
    for name, levels in settings.levels.items():
        is_session = session_column is not None and table.position(name) == session_column
        if is_session and isinstance(levels, dict):
            renamed = {loose_id(code): label for code, label in levels.items()}

    positions = {name: table.position(name) for name in columns}
    of_quality = [k for k, name in enumerate(table.header) if quality_kind(name) in _OTHER_NAMES]
    of_background = {name: k for k, name in enumerate(table.header) if is_background(name)}
    blank = {"", *(Cell(code, "").key for code in settings.missing)}
    records, nameless = [], []
    for number, cells in table.rows:
        place = f"{table.path}, row {number}"
        subject = owner or cells[id_column or 0]
        if Cell(subject, place).missing:
            nameless.append(number)
            continue
        session = "" if session_column is None else cells[session_column]
        require_results("the id or session", [Cell(subject, place), Cell(session, place)])
        session = "" if Cell(session, place).missing else renamed.get(loose_id(session), session)
        values = {
            name: Cell("" if k is None else cells[k], place, table.decimal_comma)
            for name, k in positions.items()
        }
        measured = {table.header[k]: Cell(cells[k], place) for k in of_quality}
        quality = {
            name: cell.number
            for name, cell in measured.items()
            if cell.number is not None and not cell.missing
        }
        keys = {name: level_key(Cell(cells[k], place), name) for name, k in of_background.items()}
        background = {name: key for name, key in keys.items() if key not in blank}
        records.append(TableRow(subject, session, place, values, quality, background))
    if nameless:
        notes.append(
            Note(f"{table.path.name}: row {listing(nameless)} has no id and was left out.", True)
        )
    return records


def _carry(records: list[TableRow], name: str, notes: list[Note]) -> None:
    """Fill a person's gaps from their first visit, or from any if the column never changes."""
    by_person: dict[str, list[TableRow]] = defaultdict(list)
    for record in records:
        by_person[record.subject].append(record)
    rescanned = [_in_time(visits) for visits in by_person.values() if len(visits) > 1]
    given = [[v.cells[name] for v in visits if not v.cells[name].missing] for visits in rescanned]
    is_trait = all(len({level_key(cell, name) for cell in cells}) <= 1 for cells in given)
    filled = 0
    for visits, cells in zip(rescanned, given, strict=True):
        if cells and (is_trait or cells == [visits[0].cells[name]]):
            for visit in visits:
                if visit.cells[name].missing:
                    visit.cells[name] = cells[0]
                    filled += 1
    if filled:
        rows = counted(filled, "row")
        text = f"{name} was carried to {rows} without it, from the person's first visit with it."
        advice = " It changes between other people's visits, so fill it in or exclude those scans."
        notes.append(Note(text if is_trait else text + advice, warning=not is_trait))


def _in_time(visits: list[TableRow]) -> list[TableRow]:
    """By their numbers if they have any, and otherwise as the table lists them."""
    numbers = [re.fullmatch(r"\D*(\d+)", loose_id(visit.session)) for visit in visits]
    if not all(numbers):
        return visits
    return sorted(visits, key=lambda visit: int(re.sub(r"\D", "", loose_id(visit.session))))
