"""Recognises a table's columns by their names and values: age, sex, diagnosis, site and so on."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from ...formats.cells import Cell, is_sex_column, level_key
from ...runtime.messages import counted
from ...stages.read.participants.names import (
    CONTROL,
    finest_sites,
    is_age_at_scan,
    is_class,
    may_be_place,
    words_of,
)
from ...stages.read.participants.records import quality_kind
from ...stages.read.participants.relatives import looks_like_families

_DISORDER = re.compile(
    r"\b(diagnos\w+|dx|patient|case|disease|disorder|adhd|asd|autism|schizo\w*|scz|mdd|"
    r"bipolar|ptsd|ocd|epilepsy)\b"
)
_MOTION = re.compile(r"\b(fd|meanfd|framewise|(mean|head)?motion|relative rms|movement)\b")
_MOST_GROUPS = 8
# A proposed column may cost this share of the scans, for want of values.
_MOST_MISSING = 0.1


@dataclass(frozen=True)
class Values:
    """One column, in the rows of the people who have scans."""

    name: str
    cells: list[Cell]
    people: list[str]

    @property
    def words(self) -> str:
        return words_of(self.name)

    @property
    def given(self) -> list[Cell]:
        return [cell for cell in self.cells if not cell.missing]

    @property
    def n_missing(self) -> int:
        return len(self.cells) - len(self.given)

    @property
    def levels(self) -> list[str]:
        """A spelling of each value, the controls first."""
        spelled = {level_key(cell, self.name): cell.text for cell in self.given[::-1]}
        return sorted(spelled.values(), key=lambda text: (not CONTROL.fullmatch(text), text))

    @property
    def is_numeric(self) -> bool:
        return 2 * sum(cell.number is not None for cell in self.given) > len(self.given)

    @property
    def people_by_level(self) -> Counter[str]:
        pairs = zip(self.cells, self.people, strict=True)
        return Counter(
            key for key, _ in {(cell.key, who) for cell, who in pairs if not cell.missing}
        )

    @property
    def is_trait(self) -> bool:
        """Whether each person has one value."""
        return self.people_by_level.total() <= len(set(self.people))


def _is_age(column: Values) -> bool:
    usable = column.is_numeric or len(column.levels) <= _MOST_GROUPS
    return usable and is_age_at_scan(column.name)


def _is_sex(column: Values) -> bool:
    by_values = {level_key(cell, "sex") for cell in column.given} == {"female", "male"}
    return by_values or (is_sex_column(column.words) and len(column.levels) <= 3)


def _is_diagnosis(column: Values) -> bool:
    if len(column.levels) > _MOST_GROUPS or not column.is_trait:
        return False
    has_controls = CONTROL.fullmatch(column.levels[0]) and not _is_yes_or_no(column)
    named = is_class(column.name) or (
        _DISORDER.search(column.words) and len(column.words.split()) < 3 and len(column.levels) == 2
    )
    return bool(named or has_controls)


def _is_yes_or_no(column: Values) -> bool:
    return {cell.key for cell in column.given} in ({"yes", "no"}, {"true", "false"})


def _sites_among(columns: list[Values]) -> list[Values]:
    """The columns whose combinations are the sites."""
    places = {c.name: c for c in columns if may_be_place(c.name)}
    keys = pd.DataFrame({name: [cell.key for cell in c.cells] for name, c in places.items()})
    people = np.array(columns[0].people if places else [])
    return [places[name] for name in finest_sites(keys, people)]


def _crossed(columns: list[Values]) -> Values:
    rows = zip(*(column.cells for column in columns), strict=True)
    keys = ([cell.key for cell in row] for row in rows)
    cells = [Cell(repr(row) if all(row) else "", "") for row in keys]
    return Values(" + ".join(column.name for column in columns), cells, columns[0].people)


def _is_motion(column: Values) -> bool:
    numbers = [cell.number for cell in column.given]
    continuous = all(n is not None and n >= 0 for n in numbers) and any(
        n and n % 1 for n in numbers
    )
    is_named = _MOTION.search(column.words) or quality_kind(column.name) == "mean_fd"
    return continuous and bool(is_named)


def _is_named(name: str, column: Values) -> bool:
    return column.name == name


def _is_family(column: Values) -> bool:
    return looks_like_families(column.name, column.cells, column.people)


@dataclass(frozen=True)
class Roles:
    """`declined` says why a column that was recognised is not proposed.

    The role "site" is the combination of the columns `sites`.
    """

    columns: dict[str, Values]
    others: list[Values]
    declined: list[str]
    sites: list[Values]

    def names(self, *roles: str) -> dict[str, str]:
        return {role: self.columns[role].name for role in roles if role in self.columns}


def assign_roles(columns: list[Values], conditions: list[str]) -> Roles:
    """Each role gets its most complete column, unless the model could not be fitted with it.

    Each of the `conditions`, the factors within people, is a role of its own.
    """
    found = Roles({}, list(columns), [], [])
    for site in _sites_among(columns):
        found.others.remove(site)
        if site.n_missing > _MOST_MISSING * len(site.cells):
            found.declined.append(_about_gaps(site))
        else:
            found.sites.append(site)
            found.columns["site"] = _crossed(found.sites)
    only_answer = sum(map(_is_yes_or_no, columns)) == 1 and not any(map(_is_diagnosis, columns))
    tests: dict[str, Callable[[Values], bool]] = {
        "age": _is_age,
        "sex": _is_sex,
        "diagnosis": _is_yes_or_no if only_answer else _is_diagnosis,
        "head motion": _is_motion,
        "family": _is_family,
    }
    tests |= {f"condition {name}": partial(_is_named, name) for name in conditions}
    for role, test in tests.items():
        fitting = filter(test, found.others)
        column = min(fitting, key=lambda c: (c.n_missing, "mean" not in c.words), default=None)
        if column is None:
            continue
        found.others.remove(column)
        if column.n_missing > _MOST_MISSING * len(column.cells):
            found.declined.append(_about_gaps(column))
        elif role != "family" and not _is_estimable(found.columns | {role: column}):
            found.declined.append(f"{column.name} cannot be told apart from the other columns")
        else:
            found.columns[role] = column
    return found


def _about_gaps(column: Values) -> str:
    return f"{column.name} is missing in {counted(column.n_missing, 'row')}"


def _is_estimable(columns: dict[str, Values]) -> bool:
    table = pd.DataFrame()
    for role, column in columns.items():
        if role == "family":
            continue
        if role in ("age", "head motion") and column.is_numeric:
            table[role] = [None if cell.missing else cell.number for cell in column.cells]
        else:
            table[role] = [level_key(cell, column.name) or None for cell in column.cells]
    table = table.dropna()
    if (table.nunique() < 2).any():
        return False
    design = pd.get_dummies(table, drop_first=True).assign(intercept=1).to_numpy(float)
    return bool(np.linalg.matrix_rank(design) == design.shape[1] < len(design) - 1)
