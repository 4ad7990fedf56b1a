"""The [participants] section of a new study."""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from ...formats.cells import bare_id, is_sex_column
from ...formats.edges.wide import pair_columns
from ...formats.indicators import indicator_factors, with_factor
from ...formats.tables import Table
from ...runtime.messages import InputError, listing
from ...stages.read.participants.columns import OLDEST_YEARS
from ...stages.read.participants.ids import ID_COLUMNS, with_joined_columns, with_row_numbers
from ...stages.read.participants.names import is_class, is_place, may_be_place
from ...stages.read.participants.records import quality_kind, read_records, read_tables
from ...stages.read.participants.sidecars import Sidecars
from ...study.settings import ParticipantsSettings
from .choice import Choice
from .entries import Entry, settings_of, subkey
from .folder import Folder, has_covariates
from .roles import Roles, Values, assign_roles

_MOST_COLUMNS = 1000
_FEWEST_FOR_A_CURVE, _FEWEST_AGES = 40, 10
# Three decades of adult life, or a childhood in which age triples.
_WIDE_YEARS, _WIDE_RATIO = 30, 3
_LEAST_SHARE_WITHIN = 0.001


def describe_participants(folder: Folder, choice: Choice | None) -> list[Entry]:
    if choice is None or not choice.tables:
        return _without_table(folder, choice)
    paths = [folder.in_study(table.path) for table in choice.tables]
    table = (
        Entry("table", paths, "each has other people") if paths[1:] else Entry("table", paths[0])
    )
    if choice.table_pattern:
        table = Entry("table", folder.in_study(choice.table_pattern), "each has other people")
    columns: list[Values] = []
    with suppress(InputError):  # The check of the whole study says what is wrong.
        columns = _read_columns(choice)
    if choice.tables[0].is_design_matrix and not choice.joining:
        todo = (
            "the design matrix has no names, so its columns are numbered. Those of 0 and 1 that "
            "sum to 1 are one factor. Move any that you only adjust for to confounds."
        )
        return [table, Entry("covariates", [c.name for c in columns] or ["column1"], todo=todo)]
    roles = assign_roles(columns, _settings(choice).session_columns)
    return [
        table,
        *choice.joining,
        _covariates(roles, indicator_factors(choice.tables[0])),
        *_adjustments(roles, choice.form.source),
        *_codings(roles, Sidecars([table.path for table in choice.tables], [])),
    ]


def _without_table(folder: Folder, choice: Choice | None) -> list[Entry]:
    found, ids, path = "no table of the people was found", "", folder.path / "participants.tsv"
    if choice and choice.people:
        ids = f" ({listing(scan.subject for scan in choice.sample[:2])}, …)"
        if tables := [table for table in folder.people if table.path not in choice.paths]:
            found = f"no column of {listing(t.path.name for t in tables)} has the scans' ids"
            path = next(
                (t.path for t in tables if has_covariates(t) or t.first_of(ID_COLUMNS) is not None),
                path,
            )
    elif folder.people:
        return [
            Entry("table", folder.in_study(folder.people[0].path)),
            Entry("covariates", ["age", "sex"]),
        ]
    todo = f"{found}. Give one with their participant_id{ids}, and the covariates."
    return [Entry("table", folder.in_study(path), todo=todo), Entry("covariates", ["age", "sex"])]


def _settings(choice: Choice) -> ParticipantsSettings:
    return ParticipantsSettings.model_validate({"table": "-"} | settings_of(choice.joining))


def _with_factors(table: Table) -> Table:
    """Columns of 0 and 1 that are one factor give way to it."""
    for name, columns in indicator_factors(table).items():
        table = with_factor(table, name, columns)
        table = replace(table, header=["" if c in columns else c for c in table.header])
    return table


def _read_columns(choice: Choice) -> list[Values]:
    """The columns that vary among those with scans, as the pipeline joins and fills them."""
    settings = _settings(choice)
    tables = list(map(_with_factors, choice.tables))
    first = tables[0]
    if choice.people is None and not choice.joining:
        tables = [with_row_numbers(first, [])]
    if first.path.name == "participants.tsv":
        tables += read_tables(
            sorted(first.path.parent.glob("sub-*/sub-*_sessions.tsv")), settings, []
        )
    edges = {first.header[k] for k in pair_columns(tuple(first.header))}
    sessions, plain_id = settings.session_columns, settings.id_columns[-1:]
    left_out = {"", *edges, *plain_id, *(sessions if len(sessions) == 1 else ())}
    left_out -= {name for name in sessions if may_be_place(name)}
    names = [
        name
        for table in [first, *tables[len(choice.tables) :]]
        for name, count in Counter(table.header).items()
        if count == 1 and name not in left_out
    ]
    names = list(dict.fromkeys(names))[:_MOST_COLUMNS]
    tables = [with_joined_columns(table, settings, {}) for table in tables]
    records = read_records(tables, settings, [*names, *plain_id], [], sessions)
    if choice.people is not None:
        is_joined = len(settings.id_columns) > 1
        records = [
            row
            for row in records
            if bare_id(row.cells[plain_id[0]].text if is_joined else row.subject) in choice.people
        ]
    people = [record.subject for record in records]
    columns = [Values(name, [record.cells[name] for record in records], people) for name in names]
    return [column for column in columns if len(column.levels) > 1]


def _covariates(roles: Roles, factors: dict[str, list[str]]) -> Entry:
    conditions = [role for role in roles.columns if role.startswith("condition ")]
    chosen, remarks, todos = roles.names("age", "sex", "diagnosis", *conditions), [], []
    if chosen:
        remarks.append(f"taken for {listing(chosen)}")
    else:
        todos.append("name the columns whose effects you want")
    if roles.others:
        remarks.append(f"the table also has {listing((c.name for c in roles.others), 12)}")
    todos += [f"{reason}, so it is left out" for reason in roles.declined]
    todos += [
        f'{listing(factors[column.name])} are one factor. If they are sites, add "{column.name}" '
        "to confounds"
        for column in roles.others
        if column.name in factors
    ]
    usable = [
        c.name for c in roles.others if not c.n_missing and (c.is_numeric or len(c.levels) < 4)
    ]
    names = list(chosen.values()) or usable[:1] or ["age"]
    if (age := roles.columns.get("age")) and _is_followed_from_many_ages(age):
        names[0] = f"overall({age.name})"
        remarks.append("overall joins the changes within people to the differences between them")
    if age and (extent := _wide_range(age)):
        if len(set(age.people)) >= _FEWEST_FOR_A_CURVE:
            names[0] = f"spline({names[0]})"
            remarks.append(f"a curve, since ages run from {extent}")
        else:
            remarks.append(f'ages run from {extent}: with more people, try "spline({names[0]})"')
    return Entry("covariates", names, "; ".join(remarks), f"{'; '.join(todos)}." if todos else "")


def _is_followed_from_many_ages(age: Values) -> bool:
    """Whether people age between their scans, but by less than their ages at entry differ."""
    ages = pd.Series([None if cell.missing else cell.number for cell in age.cells], dtype=float)
    people = ages.groupby(np.array(age.people))
    if not (ages - people.transform("mean")).var() > _LEAST_SHARE_WITHIN * ages.var():
        return False
    spans, (young, old) = people.max() - people.min(), people.min().quantile([0.05, 0.95])
    return bool(old - young > spans[spans > 0].median())


def _wide_range(age: Values) -> str:
    """The range, if it is one over which networks are unlikely to change in a straight line."""
    ages = [cell.number for cell in age.given if cell.number is not None]
    if len(set(ages)) < _FEWEST_AGES:
        return ""
    young, old = np.percentile(ages, [5, 95])
    in_years = old < OLDEST_YEARS and not re.search("month|week|day|interview", age.words)
    is_wide = (in_years and old - young >= _WIDE_YEARS) or old >= _WIDE_RATIO * young > 0
    return f"{min(ages):.3g} to {max(ages):.3g}" if is_wide else ""


def _adjustments(roles: Roles, source: str) -> Iterator[Entry]:
    sites, taken = [column.name for column in roles.sites], roles.names("site", "head motion")
    confounds = [*sites, *roles.names("head motion").values()]
    if confounds:
        remark = f"taken for {' and '.join(taken)}; adjusted for on every edge"
        yield Entry("confounds", confounds, remark)
    if source == "bold" and "head motion" not in taken:
        remark = "head motion, from fMRIPrep's files"
        yield Entry("confounds", [*confounds, "mean_fd"], remark, active=False)
    if sites[1:]:
        yield Entry("blocks", sites, "each combination is a site; permute within those")
    elif sites and roles.sites[0].is_trait:
        yield Entry("blocks", sites[0], "permute within sites")
    if (motion := taken.get("head motion")) and quality_kind(motion) != "mean_fd":
        yield Entry("motion", motion, "the report checks the edges against it")
    if family := roles.columns.get("family"):
        related = sum(size for size in family.people_by_level.values() if size > 1)
        yield Entry("relatives", family.name, f"{related} people share its value with another")


def _codings(roles: Roles, sidecars: Sidecars) -> Iterator[Entry]:
    factors = {role: roles.columns[role] for role in roles.names("sex", "diagnosis")}
    coded = [column for column in [*roles.sites, *factors.values()] if column.is_numeric]
    with suppress(InputError):
        coded = [column for column in coded if not sidecars.about(column.name, column.given).levels]
    # The pipeline knows the usual names for codes by itself, unless there is text among them.
    unknown = [
        column.name
        for column in coded
        if not any(test(column.name) for test in (is_place, is_class, is_sex_column))
        or any(cell.number is None for cell in column.given)
    ]
    if unknown:
        yield Entry("factors", unknown, "their numbers are codes")
    for role, column in factors.items():
        key = subkey("levels", column.name)
        if column in coded:
            todo = (
                f"{column.name} is coded in numbers. Until you name them here, results carry "
                "the codes."
            )
            yield Entry(key, dict.fromkeys(column.levels, "?"), todo=todo, active=False)
        elif role == "diagnosis" and not column.is_numeric:
            yield Entry(key, column.levels, "the first is the reference")
