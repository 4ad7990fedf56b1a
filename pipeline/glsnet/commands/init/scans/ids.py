"""Finds the column whose values stand in the files' paths, and where they stand."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from ....formats.cells import Cell, bare_id
from ....formats.tables import Table, column_key
from ..entries import Entry
from ..folder import LIKELY_TABLE, USUAL_IDS, has_covariates

_STARTS = re.compile(r"(?<![^\W_])[^\W_]|(?<!\d)\d|(?<=\d)[^\W\d_]|(?<=[a-z])[A-Z]")
_ENDS = re.compile(r"[^\W_](?![^\W_])|\d(?!\d)|[^\W\d_](?=\d)")
_VISIT_LABEL = re.compile(r"(?<![A-Za-z])(ses-[A-Za-z0-9+]+|(session|visit|run)[-_]?\d+)", re.I)
# Ids match without their punctuation, but "1_2" is not person 12. A table must spell it so.
_COMPOUND = re.compile(r"\d{1,3}([\W_]\d{1,2})+")
_LONGEST_ID, _MOST_PATHS, _FEWEST_PEOPLE = 48, 20_000, 3


class Spot(NamedTuple):
    """A stretch of a path that could be an id. Paths of one layout share its `surroundings`."""

    start: int
    stop: int
    key: str
    surroundings: tuple[str, str]


def _as_sought(stretch: str) -> str:
    return stretch if _COMPOUND.fullmatch(stretch) else bare_id(stretch)


@lru_cache(maxsize=50_000)
def _stretches(name: str) -> list[tuple[int, int, str]]:
    hidden = _VISIT_LABEL.sub(lambda label: "\0" * len(label[0]), name)
    ends = [match.end() for match in _ENDS.finditer(hidden)]
    return [
        (start, stop, _as_sought(name[start:stop]))
        for start in (match.start() for match in _STARTS.finditer(hidden))
        for stop in ends
        if 0 < stop - start <= _LONGEST_ID and "\0" not in hidden[start:stop]
        if not name.startswith(("sub-", "sub_"), start)
    ]


def _spots(path: str, wanted: set[str]) -> Iterator[Spot]:
    offset = 0
    for name in path.split("/"):
        for start, stop, sought in _stretches(name):
            if sought in wanted:
                key = bare_id(name[start:stop])
                before, after = (
                    re.sub(r"\d+", "0", part)
                    for part in (path[: offset + start], path[offset + stop :])
                )
                yield Spot(offset + start, offset + stop, key, (f"{before}<", f">{after}"))
        offset += len(name) + 1


def place_ids(paths: list[str], ids: set[str]) -> dict[str, Spot]:
    """Where its id stands in each path that has one.

    A path can hold several numbers that are also ids. The person's is the one that varies most.
    """
    spots = {path: list(_spots(path, ids)) for path in paths}
    seen: dict[str, set[str]] = defaultdict(set)
    for spot in (spot for found in spots.values() for spot in found):
        for side in spot.surroundings:
            seen[side].add(spot.key)

    def variety(spot: Spot) -> tuple[list[int], int]:
        return sorted(
            (len(seen[side]) for side in spot.surroundings), reverse=True
        ), spot.stop - spot.start

    return {path: max(found, key=variety) for path, found in spots.items() if found}


def guess_ids(paths: list[str]) -> set[str]:
    """Without a table: BIDS labels, or else every number."""
    labels = [
        label for path in paths for label in re.findall(r"(?<![a-z])sub-([A-Za-z0-9+]+)", path)
    ]
    return set(map(bare_id, labels or (n for path in paths for n in re.findall(r"\d+", path))))


@dataclass(frozen=True)
class IdColumn:
    """A column, and those of its ids that the scans have. `paths` are those that hold them."""

    table: Table
    column: str
    ids: frozenset[str]
    paths: frozenset[str] = frozenset()

    @property
    def is_usual(self) -> bool:
        return column_key(self.column) in USUAL_IDS


def id_columns(table: Table) -> dict[str, list[str]]:
    """The columns that could identify people, with each row's loose id."""
    found = {}
    for k, name in enumerate(table.header[:1000]):
        if not name or name in found or table.header.count(name) > 1:
            continue
        cells = [row[k] for _, row in table.rows]
        decimals = any(re.fullmatch(r"-?\d*[.,]\d*[1-9]\d*(e.*)?", cell) for cell in cells[:50])
        if column_key(name) in USUAL_IDS or not decimals:
            ids = ["" if Cell(cell, "").missing else bare_id(cell) for cell in cells]
            found[name] = ids
    # A site's name can stand in every path too, but there are fewer sites than people.
    people = max(
        (len(set(found[name])) for name in found if column_key(name) in USUAL_IDS), default=0
    )
    fewest = max(_FEWEST_PEOPLE, people / 2, len(table.rows) / 50)
    return {name: ids for name, ids in found.items() if len(set(ids) - {""}) >= fewest}


def compound_ids(table: Table, column: str) -> set[str]:
    """Those such as "12_1", for a twin of family 12, as the table spells them."""
    k = table.header.index(column)
    spelled = (cells[k].removeprefix("sub-") for _, cells in table.rows)
    return set(filter(_COMPOUND.fullmatch, spelled))


def matches_in_paths(tables: list[Table], paths: list[str]) -> list[IdColumn]:
    columns = [
        (table, name, set(ids) - {""})
        for table in tables
        for name, ids in id_columns(table).items()
    ]
    wanted = set[str]().union(*(ids for *_, ids in columns))
    wanted = wanted.union(*(compound_ids(table, name) for table, name, _ in columns))
    places: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for path in paths[:: 1 + len(paths) // _MOST_PATHS]:
        for spot in _spots(path, wanted):
            for side in spot.surroundings:
                places[side][spot.key].append(path)
    # One id in a place of its own is chance: "rest_1" names nobody.
    varied = [place for place in places.values() if len(place) > 1]
    matches = []
    for table, name, ids in columns:
        found = [(place, keys) for place in varied if len(keys := place.keys() & ids) > 1]
        matched = frozenset[str]().union(*(keys for _, keys in found))
        main = [place[key] for place, keys in found if 2 * len(keys) > len(matched) for key in keys]
        matches.append(IdColumn(table, name, matched, frozenset[str]().union(*main)))
    return [match for match in matches if match.ids]


def matches_in_list(tables: list[Table], ids: Iterable[str]) -> list[IdColumn]:
    known = frozenset(map(bare_id, ids))
    return [
        IdColumn(table, name, known & set(found))
        for table in tables
        for name, found in id_columns(table).items()
        if 5 * len(known & set(found)) >= min(len(known), len(set(found)))
    ]


def _counts_rows(match: IdColumn) -> bool:
    ids = id_columns(match.table)[match.column]
    return any(ids == [str(k + first) for k in range(len(ids))] for first in (0, 1))


def _weight(match: IdColumn) -> tuple[float, bool]:
    """Row numbers match numbered files whoever those belong to, so they must win clearly."""
    return len(match.ids) * (
        1 if match.is_usual or not _counts_rows(match) else 0.7
    ), match.is_usual


def best_tables(matches: list[IdColumn]) -> list[IdColumn]:
    """The table that matches the most scans, or the set of tables that does, one for each site."""
    by_table: dict[int, list[IdColumn]] = defaultdict(list)
    for match in matches:
        by_table[id(match.table)].append(match)
    best = sorted(
        (max(found, key=_weight) for found in by_table.values()), key=_weight, reverse=True
    )

    def merit(group: list[IdColumn]) -> tuple[bool, int, bool, bool, int]:
        table = group[0].table
        named = bool(LIKELY_TABLE.search(table.path.name))
        covered = len(frozenset().union(*(match.ids for match in group)))
        return (
            has_covariates(table) and 2 * covered > len(best[0].ids),
            covered,
            table.path.stem == "participants",
            named,
            -len(group),
        )

    groups = [_with_other_sites(first, best) for first in best]
    group = max(groups, key=merit, default=[])
    enough = sum(len(match.ids) for match in group) >= _FEWEST_PEOPLE
    return sorted(group, key=lambda match: match.table.path) if enough else []


def _with_other_sites(first: IdColumn, others: list[IdColumn]) -> list[IdColumn]:
    group, covered, columns = [first], set(first.ids), set(map(column_key, first.table.header))
    for other in others:
        theirs = set(map(column_key, other.table.header))
        same_id = column_key(other.column) == column_key(first.column) or (
            other.is_usual and first.is_usual
        )
        alike = 2 * len(columns & theirs) > max(len(columns), len(theirs))
        # Another site has other files, and not other ids in the names of the same ones.
        same_files = 2 * len(other.paths & first.paths) > len(other.paths)
        if same_id and alike and not same_files and 2 * len(other.ids & covered) < len(other.ids):
            group.append(other)
            covered |= other.ids
    return group


def _rival(chosen: IdColumn, matches: list[IdColumn], columns: dict[str, list[str]]) -> str | None:
    """Another column that matches about as well, and would give the scans to other rows."""
    for other in matches:
        if other.table is chosen.table and len(other.ids) >= 0.9 * len(chosen.ids):
            differ = columns[other.column] != columns[chosen.column]
            if differ and 2 * len(other.ids & chosen.ids) > len(chosen.ids):
                return other.column
    return None


def _todo(chosen: IdColumn, matches: list[IdColumn]) -> str:
    columns = id_columns(chosen.table)
    if rival := _rival(chosen, matches, columns):
        return f"{rival} matches them about as well. Confirm that this column is the id."
    for name, ids in columns.items():
        # "MRI038" does not match the file 038, but may be whose it is.
        numbers = [bare_id(re.sub(r"\D", "", person)) for person in ids]
        covers = numbers != ids and len(chosen.ids & set(numbers)) >= 0.9 * len(chosen.ids)
        if covers and numbers != columns[chosen.column]:
            return (
                f"the numbers within {name} match the scans too, and give them to other rows. If "
                "those are right, add a column with only the numbers, and name it here."
            )
    usual = [name for name in columns if column_key(name) in USUAL_IDS]
    if usual and not chosen.is_usual and _counts_rows(chosen):
        return f"this column only counts the rows, and {usual[0]} does not match. Confirm it."
    return ""


def id_entry(chosen: list[IdColumn], matches: list[IdColumn]) -> list[Entry]:
    """None is needed where the tables spell their usual id columns differently."""
    if len({column_key(match.column) for match in chosen}) != 1:
        return []
    remark = (
        f"{len(frozenset().union(*(match.ids for match in chosen))):,} of its values match "
        "the scans"
    )
    return [Entry("id", chosen[0].column, remark, _todo(chosen[0], matches))]
