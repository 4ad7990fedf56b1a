"""The ways to read a folder that has all scans in one file."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from ....formats.cells import bare_id
from ....formats.edges.wide import pair_columns
from ....formats.numbers import Labelled, suffix_of, variables_of
from ....formats.stacks import measures_of_long_table
from ....formats.tables import Table, column_key
from ....runtime.decoding import read_text
from ....runtime.messages import InputError, counted, listing
from ....stages.read.networks.alignment.vectors import could_be_folded
from ....stages.read.networks.shapes.layout import read_stack
from ....stages.read.participants.ids import ID_COLUMNS
from ....study.files import Run, ScanFiles
from ....study.settings import JOIN_STACKS, NetworksSettings
from ..choice import Choice
from ..entries import Entry, settings_of
from ..folder import LIKELY_TABLE, USUAL_IDS, Folder, has_covariates
from ..sample import Form, spread, usual_measure
from .ids import best_tables, id_columns, id_entry, matches_in_list
from .repeated_ids import RepeatedIds, is_visit_column, joined_id_entry

_FEWEST_SCANS, _FEWEST_VALUES = 4, 6
_MOST_SAMPLED = 30
_LIKELY_ORDER = re.compile(r"scans|ids|order|list", re.I)


def choices_of_stacks(folder: Folder, taken: set[Path]) -> list[Choice]:
    # An R file can hold networks beside its table; a text file only in a column for each pair.
    plain = {
        table.path
        for table in (*folder.people, *folder.regions)
        if not suffix_of(table.path).startswith("rd") and not pair_columns(tuple(table.header))
    }
    choices, designs = (
        [],
        {table.path for table in folder.designs if suffix_of(table.path) != "mat"},
    )
    for path in folder.stacks:
        if path not in plain | taken | designs:
            readings = [_with_people(folder, path, *reading) for reading in _readings(path)]
            choices += sorted(readings, key=lambda choice: not choice.n_matched)[:1]
    return choices


def _readings(path: Path) -> Iterator[tuple[Labelled, Form, list[Entry]]]:
    """The file as a stack in each way that it can be one, the likeliest first."""
    try:
        variables = variables_of(path) or measures_of_long_table(path)
    except InputError:
        return
    names: list[str | None] = [None]
    if len(variables) > 1:
        names += sorted(variables, key=lambda name: name != usual_measure(variables))[:20]
    for variable in names:
        for source, axes in (
            ("matrix", ["auto"]),
            ("matrix", ["first", "last"]),
            ("timeseries", ["first", "last"]),
        ):
            found = []
            for axis in axes:
                entries = [] if axis == "auto" else [Entry("scan_axis", axis)]
                given = {"files": "", "edges": "weighted", "source": source, "variable": variable}
                entries_tried = [*entries, Entry("matrix", 1, active=source == "matrix")]
                with suppress(InputError):
                    stack = read_stack(
                        path, NetworksSettings.model_validate(given | settings_of(entries_tried))
                    )
                    if held := _source_of(stack, source):
                        count = (
                            stack.values.shape[1] if getattr(stack.values, "ndim", 0) == 4 else 1
                        )
                        found.append((stack, Form(held, (), variable, count), entries))
            yield from found
            if found:
                break


def _source_of(stack: Labelled, source: str) -> str | None:
    values = stack.values
    if len(values) < _FEWEST_SCANS:
        return None
    if isinstance(values, list):
        return "matrix" if len(set(np.shape(values[0].values))) == 1 else "timeseries"
    if values.ndim == 2:
        length = values.shape[1]
        are_edges = could_be_folded(length) or pair_columns(tuple(stack.columns or ()))
        return source if are_edges and len(values) != length >= _FEWEST_VALUES else None
    return source if (source == "matrix") == (values.shape[-2] == values.shape[-1]) else None


def _with_people(
    folder: Folder, path: Path, stack: Labelled, form: Form, axis: list[Entry]
) -> Choice:
    size = len(stack.values)
    sample = [
        ScanFiles(str(k), "", (Run(path),), k) for k in spread(list(range(size)), _MOST_SAMPLED)
    ]
    files = Entry("files", folder.in_study(path), f"a stack of {counted(size, 'scan')}")
    choice = Choice(folder.relative(path), form, [path], sample, 0, [], None, [files, *axis])

    if stack.scan_columns:
        return _of_long_table(folder, choice, stack.scan_columns, stack.scan_keys)
    in_file = [table for table in folder.people if table.path == path and len(table.rows) == size]
    if in_file and (has_covariates(in_file[0]) or len(folder.people) == 1):
        return replace(choice, n_matched=size, tables=in_file, joining=_id_by_row(in_file[0]))
    ids = stack.scan_ids or stack.likely_ids or []
    if len(ids) == size and (joined := _joined(choice, folder.people, ids)):
        return joined
    for order, ids, table in _orders(folder, size):
        todo = (
            f"the stack has no ids, and {order.name} has as many rows. Confirm that they are "
            "in its order."
        )
        if not (table and has_covariates(table)) and (
            joined := _joined(choice, [t for t in folder.people if t is not table], ids)
        ):
            return replace(
                joined, finding=[*choice.finding, Entry("ids", folder.in_study(order), todo=todo)]
            )
        if table:
            finding = [files._replace(todo=todo), *axis]
            return replace(
                choice, n_matched=size, tables=[table], finding=finding, joining=_id_by_row(table)
            )
    tables = sorted(folder.people, key=lambda table: not LIKELY_TABLE.search(table.path.name))[:1]
    rows = f", and {tables[0].path.name} has {len(tables[0].rows)} rows" if tables else ""
    todo = (
        f"nothing says whose the stack's {size} scans are{rows}. Give a table of their ids, "
        "in its order."
    )
    if tables and len(tables[0].rows) > size:
        todo += f" {JOIN_STACKS}"
    if is_doubtful := getattr(stack.values, "ndim", 0) == 2 and not pair_columns(
        tuple(stack.columns or ())
    ):
        files = files._replace(remark=f"perhaps {files.remark}")
    return replace(
        choice,
        tables=tables,
        finding=[files, *axis, Entry("ids", "scans.tsv", todo=todo, active=False)],
        joining=[entry for table in tables for entry in _id_by_row(table)],
        is_doubtful=is_doubtful,
    )


def _of_long_table(
    folder: Folder, choice: Choice, columns: dict[str, list[str]], keys: tuple[str, ...]
) -> Choice:
    """It is its own table of people, unless another has their ids."""
    rows = list(enumerate(map(list, zip(*columns.values(), strict=True))))
    table, (who, *others) = Table(choice.paths[0], list(columns), rows), keys
    choice = _joined(choice, folder.people, columns[who]) or replace(
        choice, n_matched=len(rows), tables=[table], joining=[Entry("id", who)]
    )
    shared = RepeatedIds.of([(table, who)]).between_people(others)
    if shared and choice.joining and choice.tables[0].position(shared.column) is not None:
        choice = replace(choice, joining=[joined_id_entry(choice.joining[0], shared)])
        others.remove(shared.column)
    if not others or (shared and shared.column in others):
        return choice
    todo = (
        f"rows that differ in {listing(others)} were taken as one person's visits. If they are "
        "measures, choose one with keep."
    )
    session = others if others[1:] else others[0]
    entry = Entry("session", session, todo="" if all(map(is_visit_column, others)) else todo)
    return replace(choice, joining=[*choice.joining, entry])


def _joined(choice: Choice, tables: list[Table], ids: list[str]) -> Choice | None:
    matches = matches_in_list(tables, ids)
    if not (chosen := best_tables(matches)):
        return None
    people = frozenset[str]().union(*(match.ids for match in chosen))
    return replace(
        choice,
        n_matched=sum(bare_id(person) in people for person in ids),
        tables=[match.table for match in chosen],
        people=people,
        joining=id_entry(chosen, matches),
    )


def _orders(folder: Folder, size: int) -> Iterator[tuple[Path, list[str], Table | None]]:
    """The tables and lists with a row for each scan, and their ids."""
    for path in folder.stacks:
        if suffix_of(path) in ("txt", "csv", "tsv") and path.stat().st_size < 100 * size:
            with suppress(InputError):
                lines = read_text(path).split()
                has_header = len(lines) == size + 1 and column_key(lines[0]) in USUAL_IDS
                lines = lines[has_header:]
                if len(lines) == size and best_tables(matches_in_list(folder.people, lines)):
                    yield path, lines, None
    tables = [table for table in folder.people if len(table.rows) == size]
    tables = tables or [table for table in folder.designs if len(table.rows) == size][:1]
    for table in sorted(
        tables, key=lambda t: (not _LIKELY_ORDER.search(t.path.name), not has_covariates(t))
    ):
        k = table.first_of(ID_COLUMNS)
        yield table.path, [] if k is None else [cells[k] for _, cells in table.rows], table


def _id_by_row(table: Table) -> list[Entry]:
    """With no ids to match, the column can only be known by its name or its variety."""
    if (k := table.first_of(ID_COLUMNS)) is not None:
        plain, repeated = Entry("id", table.header[k]), RepeatedIds.of([(table, table.header[k])])
        visits = list(filter(is_visit_column, repeated.values))
        keys = [name for name in repeated.values if repeated.are_told_apart_by([name, *visits])]
        shared = repeated.between_people(keys)
        return [joined_id_entry(plain, shared) if shared else plain]
    likely = [
        name
        for name, ids in id_columns(table).items()
        if re.search(
            r"(?i:subj|partic|patient|person|name|code)|(?i:(^|[^a-z])id$)|[a-z]I[Dd]$", name
        )
        and 10 * len(set(ids)) > len(ids)
    ]
    todo = f"rows with one value here are rescans of one person. It could be: {listing(likely)}."
    return [Entry("id", name, todo=todo) for name in likely[:1]]
