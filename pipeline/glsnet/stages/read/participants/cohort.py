"""The scans that enter a study, with their values; and everyone who does not, with the reason."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from glsnet_core.analysis import GainsFields, Product, parse_product

from ....formats.cells import Cell
from ....formats.indicators import (
    SITE_STEM,
    indicator_factors,
    require_factors_by_name,
    with_factor,
)
from ....formats.tables import Table, column_key, table_of_frame
from ....runtime.messages import Exclusion, InputError, Note, Problems, listing
from ....study.files import MOTION_COMPANIONS, ScanFiles, Study, as_sessions
from ....study.repeats import check_repeats, check_session_names, require_no_whole_beside_parts
from ....study.settings import NetworksSettings, ParticipantsSettings
from .columns import Column, crossed, read_column, read_numbers, with_visits_as_factor
from .ids import (
    check_one_person_for_each_id,
    may_repeat_people,
    with_joined_columns,
    with_row_numbers,
)
from .join import Joined, join
from .levels import labels_for
from .names import may_be_place
from .numbered_files import check_running_numbers, with_ids_of_files
from .records import FROM_FILES, TableRow, columns_in_tables, is_motion, read_records, read_tables
from .relatives import families_of, unused_family_columns
from .selection import check_lost_groups, select
from .sidecars import Sidecars
from .stacks import (
    StackIndex,
    notes_on_rows,
    scans_in_memory,
    scans_of_long_table,
    scans_of_stack,
    with_confirmed_ids,
    with_confirmed_sessions,
)
from .value_checks import check_meaning_of_m


@dataclass(frozen=True)
class Cohort(GainsFields):
    """`columns` lacks the measures that only the scans can give, such as `density`."""

    scans: list[ScanFiles]
    columns: dict[str, Column]
    terms: dict[str, Product]
    measure_filters: list[str]
    exclusions: list[Exclusion]
    notes: list[Note]
    quality: pd.DataFrame  # for each scan, what the tables say of its motion and length
    families: list[str] | None
    # For each scan: the columns that `[measures]` lists; and its age, sex and site as text, or "".
    measured: pd.DataFrame = field(default_factory=pd.DataFrame)
    background: pd.DataFrame = field(default_factory=pd.DataFrame)

    def subset(self, kept: np.ndarray) -> "Cohort":
        """Only the scans at these positions."""
        return replace(
            self,
            scans=[self.scans[k] for k in kept],
            columns={name: replace(c, values=c.values[kept]) for name, c in self.columns.items()},
            quality=self.quality.iloc[kept].reset_index(drop=True),
            families=self.families and [self.families[k] for k in kept],
            measured=self.measured.iloc[kept].reset_index(drop=True),
            background=self.background.iloc[kept].reset_index(drop=True),
        )


def load_cohort(study: Study, stack: StackIndex | None) -> Cohort:
    settings = study.settings.participants
    notes = list(stack.notes) if stack else []
    tables = _tables_of(study, notes)
    if stack and not study.settings.networks.ids:
        stack = with_confirmed_ids(stack, tables, settings.id_name)
        if not (stack.ids or settings.id_name) and len(tables) == 1:
            warn = may_repeat_people(tables[0]) if study.memory else tables[0].path != study.stack
            tables = [with_row_numbers(tables[0], notes, warn)]
    is_by_order = not (stack or settings.id or tables[1:]) and tables[0].is_design_matrix
    if is_by_order:
        tables = [with_ids_of_files(tables[0], study.scans, notes)]
    terms = _parse_terms(settings, tables, study.path)
    modelled = [piece.column for term in terms.values() for piece in term]
    modelled = list(dict.fromkeys([*modelled, *settings.block_columns]))
    responses = study.settings.measures.columns
    _require_other_columns(responses, modelled, study.path)
    of_one_scan = [*responses, *filter(None, [settings.motion])]
    wanted = list(dict.fromkeys([*modelled, *filter(None, [settings.relatives]), *settings.keep]))
    require_factors_by_name(tables[0], settings.covariates + settings.confounds)
    tables = [_with_indicator_factors(table, wanted, notes) for table in tables]
    in_tables = [
        name
        for name in dict.fromkeys(wanted + of_one_scan)
        if any(table.position(name) is not None for table in tables)
    ]
    parts = study.scans[0].parts if study.scans else {}
    in_paths = ["session", *(stack.columns if stack else parts)]
    problems = Problems()
    with problems.gathering():
        described = [*settings.levels, *settings.factors, *settings.units, *settings.titles]
        columns_in_tables([*wanted, *of_one_scan, *described], tables, in_paths)

    with problems.gathering():
        sidecars = Sidecars(study.table_files, notes, tables)
        settings = sidecars.with_codes(settings)
        notes += check_one_person_for_each_id(tables, settings)
        uncarried = set(of_one_scan) - set(modelled)
        records = read_records(tables, settings, in_tables, notes, in_paths[1:], uncarried)
        for name in in_tables:
            if not labels_for(name, settings):
                notes += check_meaning_of_m(name, [record.cells[name] for record in records])
        if not (stack or is_by_order):
            notes += check_running_numbers(study.scans, records, tables, settings)
        from_paths = [name for name in wanted if name in in_paths and name not in in_tables]
        joined = _pair_up(study, stack, records, notes)
        joined = _with_cells_from_paths(joined, from_paths) if from_paths else joined
        known = [*in_tables, *from_paths]
        modelled = [name for name in modelled if name in known]
        pairs, exclusions, left_out = select(joined, modelled, settings, notes)
        if not pairs:
            reasons = listing(dict.fromkeys(exclusion.reason for exclusion in exclusions[::-1]), 4)
            raise InputError(f"{study.path}: every scan is excluded: {reasons}.")
        rows = [row for _, row in pairs]
        tested = {piece.column for text in settings.covariates for piece in terms[text]}
        for name in [name for name in modelled if name in tested]:
            notes += check_lost_groups(name, rows, left_out, settings, study.path)
        settings = with_visits_as_factor(settings, terms, study.settings.hypotheses, rows, notes)
        columns = _read_columns(modelled, rows, settings, sidecars, notes)
        numbers = {
            name: read_numbers(name, [row.cells[name] for row in rows], notes)
            for name in of_one_scan
            if name in in_tables
        }
    problems.stop_if_any()
    if len(settings.block_columns) > 1 and set(settings.block_columns) <= set(columns):
        columns[settings.block_name] = crossed([columns[n] for n in settings.block_columns])
    scans = [replace(scan, subject=row.subject) for scan, row in pairs]
    _require_each_volume_once(study.path, scans)
    if not settings.session_name:
        notes += check_session_names([(scan.subject, scan.session) for scan in scans])
    filters = [name for name in settings.keep if name not in known]
    quality = _quality_of(rows, settings.motion, numbers)
    if not settings.motion:
        notes += _note_unchecked_motion(scans, [*quality, *wanted], study.settings.networks.source)
    notes += unused_family_columns(tables, settings, {scan.subject for scan in scans})
    families = None
    if settings.relatives:
        if settings.relatives not in known:
            tables[0].require(settings.relatives)
        families = families_of(settings.relatives, rows, settings, notes)
    measured = pd.DataFrame({n: numbers[n] for n in responses if n in numbers}, range(len(rows)))
    background = _background_of(pairs)
    return Cohort(
        scans, columns, terms, filters, exclusions, notes, quality, families, measured, background
    )


def _background_of(pairs: list[tuple[ScanFiles, TableRow]]) -> pd.DataFrame:
    """From the paths and the tables, which may each spell a column in their own way."""
    spelled, rows = dict[str, str](), []
    for scan, row in pairs:
        in_path = {name: Cell(v, "").key for name, v in scan.parts.items() if may_be_place(name)}
        given = (in_path | row.background).items()
        rows.append({spelled.setdefault(column_key(name), name): key for name, key in given})
    return pd.DataFrame(rows, range(len(rows))).fillna("")


def _require_other_columns(responses: list[str], modelled: list[str], study: Path) -> None:
    if both := [name for name in responses if column_key(name) in map(column_key, modelled)]:
        raise InputError(
            f"{study}: {listing(both)} is under [measures] columns and in the design, so it would "
            "be tested against itself. Keep one."
        )


def _quality_of(
    rows: list[TableRow], motion: str | None, numbers: dict[str, np.ndarray]
) -> pd.DataFrame:
    """The column that `motion` names takes the place of those that are only named like it."""
    quality = pd.DataFrame([row.quality for row in rows], range(len(rows)))
    if motion is None or motion not in numbers:
        return quality
    others = [name for name in quality.columns if not is_motion(name, motion)]
    return quality[others].assign(**{motion: numbers[motion]})


def _tables_of(study: Study, notes: list[Note]) -> list[Table]:
    settings = study.settings.participants
    if study.memory:
        tables = [table_of_frame(study.memory.table, study.tables[0], first_row=0)]
    else:
        tables = read_tables(study.tables, settings, notes)
    return [with_joined_columns(t, settings, study.table_parts.get(t.path, {})) for t in tables]


def _parse_terms(
    settings: ParticipantsSettings, tables: list[Table], study: Path
) -> dict[str, Product]:
    def is_column(name: str) -> bool:
        return any(table.position(name) is not None for table in tables)

    try:
        return {t: parse_product(t, is_column) for t in settings.covariates + settings.confounds}
    except ValueError as error:
        raise InputError(f"{study}: {error}") from None


def _with_indicator_factors(table: Table, wanted: list[str], notes: list[Note]) -> Table:
    """Those that the study names, and sites, which it may have overlooked."""
    absent = [name for name in wanted if name not in FROM_FILES and table.position(name) is None]
    has_sites = sum(bool(SITE_STEM.match(name)) for name in table.header) > 1
    for name, columns in indicator_factors(table).items() if absent or has_sites else ():
        if is_wanted := column_key(name) in map(column_key, absent):
            notes.append(Note(f"{name} is one factor, made of the columns {listing(columns)}."))
        if is_wanted or may_be_place(name):
            table = with_factor(table, name, columns)
    return table


def _pair_up(
    study: Study, stack: StackIndex | None, records: list[TableRow], notes: list[Note]
) -> Joined:
    networks, people = study.settings.networks, study.settings.participants
    if stack is None or study.stack is None:
        scans = study.scans
        notes += _check_pooling(scans, networks)[:1]
    elif study.memory:
        return Joined(
            list(zip(scans_in_memory(study, records, notes), records, strict=True)), [], []
        )
    elif stack.keys:
        scans = scans_of_long_table(study, study.stack, stack)
    elif isinstance(networks.matrix, list):
        rows = list({row.subject: replace(row, session="") for row in records}.values())
        scans = scans_of_stack(study, study.stack, stack, rows, notes)
        notes += [] if networks.ids or stack.ids else notes_on_rows(stack, rows, study.stack)
        scans = [one for scan in scans for one in as_sessions(scan, networks)]
    else:
        stack = stack if networks.ids else with_confirmed_sessions(stack, records, study.stack)
        scans = scans_of_stack(study, study.stack, stack, records, notes)
        visits = [[(each.subject, each.session) for each in side] for side in (scans, records)]
        is_own_table = study.tables == [study.stack] and visits[0] == visits[1]
        if is_own_table or not (networks.ids or stack.ids):
            notes += [] if is_own_table else notes_on_rows(stack, records, study.stack)
            return Joined(list(zip(scans, records, strict=True)), [], [])
    return join(scans, records, people, study.path, notes)


def _with_cells_from_paths(joined: Joined, names: list[str]) -> Joined:
    def cells_of(scan: ScanFiles) -> dict[str, Cell]:
        return {name: Cell(scan.parts.get(name, scan.session), str(scan)) for name in names}

    pairs = [(scan, replace(row, cells=row.cells | cells_of(scan))) for scan, row in joined.pairs]
    return joined._replace(pairs=pairs)


def _read_columns(
    names: list[str],
    rows: list[TableRow],
    settings: ParticipantsSettings,
    sidecars: Sidecars,
    notes: list[Note],
) -> dict[str, Column]:
    columns, subjects, problems = {}, [row.subject for row in rows], Problems()
    for name in names:
        with problems.gathering():
            cells = [row.cells[name] for row in rows]
            declared = sidecars.about(name, cells)
            columns[name] = read_column(name, cells, subjects, settings, declared, notes)
    problems.stop_if_any()
    return columns


def _check_pooling(scans: list[ScanFiles], settings: NetworksSettings) -> list[Note]:
    visits: dict[tuple[str, str], list[Path]] = defaultdict(list)
    for scan in scans:
        visits[scan.subject, scan.session] += [run.path for run in scan.runs]
    notes = (
        check_repeats(paths, settings.files, settings.from_signals) for paths in visits.values()
    )
    return [note for note in notes if note]


def _require_each_volume_once(study: Path, scans: list[ScanFiles]) -> None:
    files: dict[str, dict[Path, None]] = defaultdict(dict)
    for scan in scans:
        files[scan.subject] |= dict.fromkeys(run.path for run in scan.runs)
    for subject, paths in files.items():
        require_no_whole_beside_parts(study, subject, list(paths))


def _note_unchecked_motion(scans: list[ScanFiles], columns: list[str], source: str) -> list[Note]:
    in_table = any(map(is_motion, columns))
    companions = {role for scan in scans for role in scan.runs[0].companions}
    if in_table or companions & set(MOTION_COMPANIONS) or source == "bold":
        return []
    return [
        Note(
            "Head motion was not checked, since nothing gives it. Add a column mean_fd, or set "
            "motion to the column that holds it."
        )
    ]
