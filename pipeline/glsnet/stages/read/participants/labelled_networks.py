"""Networks in memory that say whose they are: by an index, by columns of ids, or by their keys."""

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import pandas as pd

from ....formats.cells import bare_id
from ....formats.frames import cell_text
from ....formats.tables import column_key
from ....runtime.messages import InputError, Note, listing
from ....study.files import InMemory
from ....study.settings import ParticipantsSettings
from .ids import ID_COLUMNS, SESSION_COLUMNS
from .records import TableRow

# What pandas calls an index without a name, once it has become a column.
_FORMER_INDEX = ("index", "level_0", "level_1", "Unnamed: 0")
_LARGEST_ROW_NUMBER = 999


def split_labels(networks: Any, named: Sequence[str]) -> tuple[Any, pd.DataFrame | None]:
    """The networks, and a row of labels for each. `named` are the columns of ids and sessions."""
    if isinstance(networks, Mapping):
        return list(networks.values()), pd.DataFrame(index=pd.Index(list(networks)))
    if isinstance(networks, pd.Series):
        return networks, pd.DataFrame(index=networks.index)
    if isinstance(networks, pd.DataFrame):
        keys = set(map(column_key, [*named, *ID_COLUMNS, *SESSION_COLUMNS]))
        ids = [c for c in networks.columns if c in _FORMER_INDEX or column_key(str(c)) in keys]
        return networks.drop(columns=ids), networks[ids]
    if len(getattr(networks, "dims", ())) == 3:  # xarray's
        axis = networks.dims[
            2 if networks.shape[0] == networks.shape[1] != networks.shape[2] else 0
        ]
        scans = list(networks.transpose(axis, ...))
        return scans, pd.DataFrame(index=networks.get_index(axis).rename(None))
    return networks, None


def order_of_networks(
    memory: InMemory, rows: list[TableRow], settings: ParticipantsSettings, notes: list[Note]
) -> list[int]:
    """The position of each row's network."""
    labels, in_order = memory.labels, list(range(len(rows)))
    if labels is None:
        return in_order
    table, parts = memory.table, _columns_and_levels(labels)
    named = _joined(parts, settings.id_columns, ID_COLUMNS)
    if named is None and labels.index.equals(table.index) and not set(_FORMER_INDEX) & set(parts):
        return in_order
    unnamed = list(parts.values())
    who = named or next(iter(unnamed), [])
    when = _joined(parts, settings.session_columns, SESSION_COLUMNS)
    when = when or next((part for part in unnamed if part is not who), None)
    are_ids = bool(named) or any(not x.isdecimal() or int(x) > _LARGEST_ROW_NUMBER for x in who)
    has_ids = bool(_joined(_columns_and_levels(table), settings.id_columns, ID_COLUMNS))
    has_ids |= not all(row.subject.isdecimal() for row in rows)

    if has_ids and (order := _by_ids(who, when, rows)) is not None:
        return _noted(order, "ids", notes)
    if _are_reordered(labels.index, table.index):
        if not table.index.equals(pd.RangeIndex(len(table))):
            return _noted(labels.index.get_indexer(table.index).tolist(), "index", notes)
        text = (
            "The index of networks is the table's in another order, and they were matched by row. "
            "To match them by index, pass networks.sort_index(); otherwise reset its index."
        )
        notes.append(Note(text, warning=True))
    elif has_ids and are_ids:
        _require_other_ids(who, rows)
        text = (
            f"The labels of networks ({listing(who, 2)}) are not the table's ids, so they were "
            "matched by row. Label them with the ids, to have the order checked."
        )
        notes.append(Note(text, warning=True))
    return in_order


def _columns_and_levels(frame: pd.DataFrame) -> dict[Hashable, list[str]]:
    """As text. An index that only counts the rows says nothing."""
    index = frame.index
    parts = {name: list(map(cell_text, column)) for name, column in frame.items()}
    if index.name is not None or not index.equals(pd.RangeIndex(len(frame))):
        for k, name in enumerate(index.names):
            parts.setdefault(name or k, list(map(cell_text, index.get_level_values(k))))
    return parts


def _joined(
    parts: dict[Hashable, list[str]], stated: list[str], usual: Sequence[str]
) -> list[str] | None:
    """The `stated` columns as one, or else the first of the `usual` ones."""
    by_key = {column_key(str(name)): values for name, values in parts.items()}
    for names in [stated, *([name] for name in usual)]:
        if names and (keys := list(map(column_key, names))) and set(keys) <= set(by_key):
            return list(map("_".join, zip(*map(by_key.__getitem__, keys), strict=True)))
    return None


def _by_ids(who: list[str], when: list[str] | None, rows: list[TableRow]) -> list[int] | None:
    """None unless these are the table's people."""
    for spelled in (str, bare_id):
        people, wanted = list(map(spelled, who)), [spelled(row.subject) for row in rows]
        if Counter(people) == Counter(wanted):
            break
    else:
        return None
    if len(set(people)) == len(people):
        return pd.Index(people).get_indexer(pd.Index(wanted)).tolist()
    visits = list(zip(people, map(bare_id, when or [""] * len(people)), strict=True))
    listed = list(zip(wanted, (bare_id(row.session) for row in rows), strict=True))
    if len(set(visits)) == len(visits) and set(visits) == set(listed):
        return pd.Index(visits).get_indexer(pd.Index(listed)).tolist()
    if people != wanted:
        raise InputError(
            "networks has the table's ids in another order, and some have several scans. Give "
            "networks the table's column of sessions too, or put both in one order."
        )
    return list(range(len(rows)))


def _are_reordered(first: pd.Index, second: pd.Index) -> bool:
    counts_rows = first.equals(pd.RangeIndex(len(first)))
    return not counts_rows and first.is_unique and set(first) == set(second)


def _require_other_ids(who: list[str], rows: list[TableRow]) -> None:
    """Labels that are the table's ids in part cannot be matched by row."""
    given = Counter(map(bare_id, who))
    wanted = Counter(bare_id(row.subject) for row in rows)
    if given & wanted:
        surplus, lacking = given - wanted, wanted - given
        raise InputError(
            f"networks has scans of {listing(x for x in who if bare_id(x) in surplus)} for which "
            f"the table has no row, and none for its rows of "
            f"{listing(row.subject for row in rows if bare_id(row.subject) in lacking)}. Keep "
            "only the people who are in both."
        )


def _noted(order: list[int], what: str, notes: list[Note]) -> list[int]:
    if order != sorted(order):
        notes.append(
            Note(f"networks is in another order than table, and was joined by its {what}.")
        )
    return order
