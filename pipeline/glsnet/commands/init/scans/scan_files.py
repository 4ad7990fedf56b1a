"""The ways to read a folder that has a file for each scan."""

import os
import re
from contextlib import suppress
from dataclasses import replace
from itertools import product
from pathlib import Path

from ....formats.tables import Table
from ....runtime.messages import InputError, counted, listing
from ....stages.read.participants.numbered_files import are_running_numbers
from ....study.files import Run, ScanFiles
from ....study.patterns import find
from ..choice import Choice
from ..entries import Entry, settings_of
from ..folder import Folder, has_covariates
from ..sample import Form, form_of, spread
from .file_sets import FileSet, find_file_sets
from .ids import IdColumn, best_tables, compound_ids, guess_ids, id_entry, matches_in_paths
from .repeated_ids import RepeatedIds, is_visit_column, joined_id_entry, with_namesakes

_LABEL_IMAGE = re.compile(r"(parc|label|aseg|node|dseg|atlas).*\.nii", re.I)
_MOST_RIVALS, _MOST_PATTERNS, _FEWEST_PEOPLE = 4, 100, 4


def choices_of_files(folder: Folder) -> list[Choice]:
    """With the table that matches most. Running numbers match any table, so others may beat it."""
    names = list(map(folder.relative, folder.files))
    matches = matches_in_paths(folder.people, names)
    chosen = best_tables(matches)
    choices = _choices_with(folder, matches)
    if chosen and not are_running_numbers(frozenset[str]().union(*(m.ids for m in chosen))):
        return choices
    if choices:
        matches += [
            m for m in matches_in_paths(folder.above, names) if not are_running_numbers(m.ids)
        ]
    for _ in range(_MOST_RIVALS):
        matches = [m for m in matches if all(m.table is not used.table for used in chosen)]
        # A table whose own ids are the running numbers has no better ones, only those of scans.
        usual = {id(m.table) for m in matches if m.is_usual and are_running_numbers(m.ids)}
        matches = [m for m in matches if m.is_usual or id(m.table) not in usual]
        if not (chosen := best_tables(matches)):
            break
        if any(_outranks(chosen[0].table, chosen[0].ids, held) for held in choices):
            for rival in _choices_with(folder, matches):
                choices = [_better_of(folder, held, rival) for held in choices]
    return list({choice.files: choice for choice in choices}.values())


def _outranks(table: Table, ids: frozenset[str], held: Choice) -> bool:
    """By ids that are no running numbers, by lying closer to the scans, and by its covariates."""
    if not held.tables:
        return True
    if not are_running_numbers(held.people or ()):
        return False
    ours, theirs = (
        len(Path(os.path.commonpath([each.path.resolve().parent, *held.paths])).parts)
        for each in (table, held.tables[0])
    )
    is_closer, has_own_ids = ours > theirs, not are_running_numbers(ids)
    if has_covariates(table) or not has_covariates(held.tables[0]):
        return has_own_ids or (is_closer and len(ids) >= len(held.people or ()))
    lies_aside = not held.paths[0].is_relative_to(held.tables[0].path.resolve().parent)
    return has_own_ids and is_closer and lies_aside


def _better_of(folder: Folder, held: Choice, rival: Choice) -> Choice:
    table, people = rival.tables[0], rival.people or frozenset()
    same_files = 2 * len(set(held.paths) & set(rival.paths)) > len(held.paths)
    if not (same_files and _outranks(table, people, held)):
        return held
    todo = f"{folder.in_study(table.path)} lies outside the folder. Confirm that it is theirs."
    if held.tables:
        why = "lies closer to the scans" if are_running_numbers(people) else "has their ids"
        todo = (
            f"{folder.in_study(held.tables[0].path)} matches the running numbers in the files' "
            f"names, but {folder.in_study(table.path)} {why}. Confirm that it is their table."
        )
    files, *others = rival.finding
    return replace(rival, finding=[files._replace(todo=f"{todo} {files.todo}".strip()), *others])


def choices_of_designs(folder: Folder, unmatched: list[Choice]) -> list[Choice]:
    """The sets of files, or whole folders, that have a file for each row of a design matrix."""
    patterns = [
        choice.files for choice in unmatched if len(choice.people or ()) == len(choice.paths)
    ]
    patterns += dict.fromkeys(
        folder.relative(path.with_name(f"{{subject}}{path.suffix}"))
        for path in (folder.files if folder.designs else ())
    )
    for design, pattern in product(folder.designs, patterns[:_MOST_PATTERNS]):
        with suppress(InputError):  # a path with braces in it
            files = {path: ids for path, ids in find(folder.path, pattern) if path != design.path}
            if len(files) == len(design.rows) and (form := form_of(min(files))):
                found = FileSet(pattern, files)
                finding = [_files(folder, found, [])]
                return [
                    Choice(
                        pattern,
                        form,
                        list(files),
                        _sample(found),
                        len(files),
                        [design],
                        None,
                        finding,
                    )
                ]
    return []


def _choices_with(folder: Folder, matches: list[IdColumn]) -> list[Choice]:
    chosen, table_pattern = with_namesakes(folder, best_tables(matches), matches)
    not_scans = {table.path for table in folder.people if has_covariates(table)}
    not_scans |= {match.table.path for match in chosen}
    paths = [path for path in folder.files if path not in not_scans]
    names = list(map(folder.relative, paths))
    ids = {person for match in chosen for person in match.ids} or guess_ids(names)
    ids = ids.union(*(compound_ids(match.table, match.column) for match in chosen))
    repeated = RepeatedIds.of([(match.table, match.column) for match in chosen])
    visits = set[str]().union(*map(repeated.bare, repeated.values))
    file_sets = find_file_sets(folder, paths, ids, visits, repeated.marks(names))
    choices = []
    for found in file_sets:
        sample = _sample(found)
        form = next(filter(None, (form_of(scan.runs[0].path) for scan in sample[:3])), None)
        people = frozenset(found.values("subject"))
        # A few numbered files of many matrices are stacks.
        if form is None or len(people) < (2 if form.n_matrices == 1 else 5):
            continue
        file_set, joining = _joining(found, repeated, id_entry(chosen, matches))
        scans = {
            tuple(value for name, value in sorted(fields.items()) if name != "run")
            for fields in file_set.files.values()
        }
        choices.append(
            Choice(
                file_set.pattern,
                form,
                list(file_set.files),
                sample,
                len(scans) if chosen else 0,
                [match.table for match in chosen],
                people,
                [_files(folder, file_set, joining), *_labels(folder, form, file_sets)],
                joining,
                table_pattern,
                is_doubtful=not chosen and len(people) < _FEWEST_PEOPLE,
            )
        )
    return choices


def _sample(file_set: FileSet) -> list[ScanFiles]:
    return [
        ScanFiles(fields["subject"], "", (Run(path),))
        for path, fields in spread(list(file_set.files.items()))
    ]


def _files(folder: Folder, file_set: FileSet, joining: list[Entry]) -> Entry:
    columns = settings_of(joining).get("id")
    who = ["subject", *(columns[:1] if isinstance(columns, list) else [])]
    n_people = len({tuple(map(fields.get, who)) for fields in file_set.files.values()})
    remark = f"{counted(len(file_set.files), 'file')} of {counted(n_people, 'person', 'people')}"
    todo = ""
    if sessions := sorted(file_set.values("session")):
        remark += f", in {counted(len(sessions), 'session')}"
    if not file_set.sure:
        repeats = listing(sorted(file_set.values("run")) or sessions, 4)
        todo = (
            f"a person's files differ in {repeats}, taken for rescans. If those are measures, "
            "name one."
        )
    return Entry("files", folder.in_study(file_set.pattern), remark, todo)


def _labels(folder: Folder, form: Form, file_sets: list[FileSet]) -> list[Entry]:
    if form.source != "tractogram":
        return []
    found = [
        file_set.pattern
        for file_set in file_sets
        if _LABEL_IMAGE.search(Path(file_set.pattern).name)
    ]
    found += [folder.relative(path) for path in folder.files if _LABEL_IMAGE.search(path.name)][:1]
    todo = "this must be the label image, in the tracks' space."
    return [
        Entry(
            "labels", folder.in_study(next(iter(found), "sub-{subject}_labels.nii.gz")), todo=todo
        )
    ]


def _joining(
    file_set: FileSet, repeated: RepeatedIds, id_entries: list[Entry]
) -> tuple[FileSet, list[Entry]]:
    """The lines `id` and `session`, and the files with their placeholders named to match."""
    placeholders = {name: name for name in repeated.values if f"{{{name}}}" in file_set.pattern}
    for placeholder in ("session", "run"):
        values = file_set.values(placeholder)
        fitting = [
            name
            for name in repeated.visits_first
            if name not in placeholders and len(values) > 1 and values <= repeated.bare(name)
        ]
        if f"{{{placeholder}}}" in file_set.pattern and placeholder not in placeholders.values():
            # Numbers can be the values of several columns.
            shared = repeated.between_people(fitting)
            usable = [shared.column] if shared else fitting if placeholder == "session" else []
            complete = [n for n in usable if repeated.are_told_apart_by([*placeholders, n])]
            if name := next(iter(complete or (usable if shared or placeholders else [])), None):
                placeholders[name] = placeholder
    if id_entries and (shared := repeated.between_people(list(placeholders))):
        id_entries = [joined_id_entry(id_entries[0], shared)]
        file_set = file_set.renamed(placeholders.pop(shared.column), shared.column)
    if not placeholders:
        return file_set, id_entries
    remark = "the values in the paths"
    if len(placeholders) > 1:
        columns = sorted(
            placeholders, key=lambda c: file_set.pattern.find(f"{{{placeholders[c]}}}")
        )
        return file_set, [*id_entries, Entry("session", columns, remark)]
    ((column, placeholder),) = placeholders.items()
    todo = (
        f"the scans of one id that differ in {column} were taken as one person's. If each {column} "
        f"numbers its own people, list {column} under id, and write {{{column}}} in files."
    )
    if "{session}" not in file_set.pattern:
        file_set = file_set.renamed(placeholder, "session")
    entry = Entry("session", column, remark, "" if is_visit_column(column) else todo)
    return file_set, [*id_entries, entry]
