"""Columns of 0 and 1 that are together one factor, as CONN, NBS and FSL want it."""

import os
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..runtime.messages import InputError, listing
from .cells import Cell
from .edges.wide import pair_columns
from .tables import Table, column_key

_VALUES = {"0": 0.0, "1": 1.0, "false": 0.0, "true": 1.0, "": np.nan}
# Only for these is a row of zeros taken for a level that has no column.
SITE_STEM = re.compile(r"site|scanner|cent(er|re)|batch", re.IGNORECASE)
_UNLISTED = "reference"


def indicator_factors(table: Table) -> dict[str, list[str]]:
    """Each factor's columns. It is named "Site" after Site1 and Site2, or else "NYU or KKI"."""
    indicators, found = _indicators(table), {}
    for names in _sets(indicators):
        stem = _stem(names)
        is_free = len(stem) > 1 and table.position(stem) is None and stem not in found
        found[stem if is_free else " or ".join(names)] = names
    return found


def require_factors_by_name(table: Table, terms: list[str]) -> None:
    """All the columns of one factor add up to a constant, and so cannot all be fitted."""
    keys = set(map(column_key, terms))
    listed = [name if column_key(name) in keys else "" for name in table.header]
    for columns in indicator_factors(replace(table, header=listed)).values():
        values = [_numbers(table.column(table.header.index(column))) for column in columns]
        names = [name for name, each in indicator_factors(table).items() if each == columns]
        if names and _totals(list(map(np.array, values))) == {1}:
            raise InputError(
                f"{table.path}: {listing(columns, 12)} are the levels of one factor, and so "
                f'collinear. Write "{names[0]}" in their place.'
            )


def with_factor(table: Table, name: str, columns: list[str]) -> Table:
    """The table with one more column, whose levels are in the order of `columns`."""
    stem = name if name == _stem(columns) else ""
    levels = [column.removeprefix(stem).strip("_-.:= ") for column in columns]
    values = np.array([_numbers(table.column(table.header.index(column))) for column in columns]).T
    texts = [
        levels[np.nanargmax(row)] if (row == 1).any() else "" if np.isnan(row).any() else _UNLISTED
        for row in values
    ]
    order = [level for level in (_UNLISTED, *levels) if level in texts]
    return replace(table.with_column(name, texts), factors=table.factors | {name: order})


def _numbers(texts: list[str]) -> list[float]:
    return [_VALUES[Cell(text, "").key] for text in texts]


def _indicators(table: Table) -> dict[str, np.ndarray]:
    edges, found = set(pair_columns(tuple(table.header))), {}
    for k, name in enumerate(table.header):
        if name and k not in edges and len(distinct := set(texts := table.column(k))) < 8:
            keys = {Cell(text, "").key for text in distinct}
            if keys <= _VALUES.keys() and len(keys - {""}) == 2 and table.header.count(name) == 1:
                found[name] = np.array(_numbers(texts))
    return found


def _sets(indicators: dict[str, np.ndarray]) -> Iterator[list[str]]:
    """Those whose names start alike, and then neighbours."""
    by_start, left = defaultdict(list), list(indicators)
    for name in indicators:
        by_start[re.split(r"[\W_\d]|(?<=[a-z])(?=[A-Z])", name)[0]].append(name)
    for start, names in by_start.items():
        totals = _totals([indicators[name] for name in names])
        if len(names) > 1 and (totals == {1} or (totals == {0, 1} and SITE_STEM.fullmatch(start))):
            left = [name for name in left if name not in names]
            yield names
    while left:
        stop = 1
        while stop < len(left) and _totals([indicators[name] for name in left[:stop]]) == {0, 1}:
            stop += 1
        is_whole = stop > 1 and _totals([indicators[name] for name in left[:stop]]) == {1}
        if is_whole:
            yield left[:stop]
        left = left[stop if is_whole else 1 :]


def _totals(columns: list[np.ndarray]) -> set[float]:
    totals = np.sum(columns, axis=0)
    return set(totals[~np.isnan(totals)])


def _stem(names: list[str]) -> str:
    """What the names start with, up to the end of a word."""
    shared = os.path.commonprefix(names)  # noqa: RUF071
    ends = (m.start() for m in re.finditer(r"[\W_]|(?<=\D)\d|(?<=[a-z])[A-Z]", names[0]))
    return shared[: max((end for end in ends if end <= len(shared)), default=0)].strip("_-.:= ")
