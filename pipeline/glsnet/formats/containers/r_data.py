"""R's .rds and .RData files, with the names, levels and labels that R keeps in attributes."""

import bz2
import gzip
import lzma
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...runtime.limits import require_room_to_unpack
from ...runtime.messages import InputError
from ...runtime.process import cached_during_the_call
from ...storage.fingerprints import files_digest
from ..frames import VALUE_LABELS, cell_text

# rdata makes a dictionary of a named list, which would keep only the last of a repeated name.
_REPEAT = " (repeat {})"
_CODE = ("CLO", "ENV", "LANG", "BCODE", "EXTPTR")


class _Coded(NamedTuple):
    """A column that haven read from SPSS or Stata."""

    values: Any
    labels: dict[str, str]


def name_in_r(key: object) -> str:
    return re.sub(r" \(repeat \d+\)$", "", str(key))


def read_r(path: Path) -> dict[str, Any]:
    return _read(path, files_digest([path]))


@cached_during_the_call
def _read(path: Path, digest: str) -> dict[str, Any]:
    """Kept, since parsing is slow and one file may be both the table and the networks."""
    import rdata

    _require_room(path)
    expansions = {**rdata.parser.DEFAULT_ALTREP_MAP, b"compact_intseq": _sequence}
    try:
        parsed = rdata.parser.parse_file(path, altrep_constructor_dict=expansions)
    except NotImplementedError as error:
        raise InputError(
            f"{path} holds an object that only R can read ({error}). Save it again without fitted "
            "models, functions and raw bytes."
        ) from error
    _prepare(parsed.object)
    constructors = {**rdata.conversion.DEFAULT_CLASS_MAP, **_CONSTRUCTORS}

    def convert(node: Any) -> Any:
        return rdata.conversion.convert(node, constructors, default_encoding=parsed.extra.encoding)

    if path.suffix.lower() == ".rds":
        return {"array": convert(parsed.object)}
    variables: dict[str, Any] = {}
    for name, node in _entries(parsed.object):
        variables[name] = None
        with suppress(Exception):  # A workspace holds fitted models and functions too.
            variables[name] = convert(node)
    return variables


def _sequence(state: Any) -> tuple[Any, np.ndarray]:
    """rdata 1.1 loses the last two numbers of a falling one, such as 12:1."""
    from rdata.parser import DEFAULT_ALTREP_MAP

    length, start, step = map(int, state.value)
    info, _ = DEFAULT_ALTREP_MAP[b"compact_intseq"](state)
    return info, (start + step * np.arange(length)).astype(np.int32)


def _require_room(path: Path) -> None:
    with path.open("rb") as file:
        opener: Any = {b"\x1f\x8b": gzip.open, b"BZ": bz2.open, b"\xfd7": lzma.open}.get(
            file.read(2)
        )
    with (opener or open)(path, "rb") as unpacked:
        size = 0
        while piece := unpacked.read(2**26):
            size += len(piece)
            require_room_to_unpack(size, path)


def _entries(pairlist: Any) -> Iterator[tuple[str, Any]]:
    while pairlist is not None and pairlist.info.type.name == "LIST":
        if pairlist.tag is not None:
            symbol = pairlist.tag.referenced_object or pairlist.tag
            yield symbol.value.value.decode(errors="replace"), pairlist.value[0]
        pairlist = pairlist.value[1]


def _prepare(node: Any) -> None:
    """Makes the names in every list distinct, and blanks the functions and formulas in it."""
    if node.info.type.name == "LIST":
        for _, item in _entries(node):
            _prepare(item)
    if node.info.type.name != "VEC":
        return
    names, seen = dict(_entries(node.attributes)).get("names"), Counter[bytes]()
    for name in names.value if names else ():
        text = name.value or b""
        seen[text] += 1
        name.value = text if seen[text] == 1 else text + _REPEAT.format(seen[text]).encode()
    for k, item in enumerate(node.value):
        if item.info.type.name in _CODE:
            node.value[k] = _blank(item)
        _prepare(item)


def _blank(node: Any) -> Any:
    info = replace(node.info, type=type(node.info.type).NILVALUE, object=False, attributes=False)
    return replace(node, info=info, value=None, attributes=None)


def _data_frame(columns: Any, attributes: Mapping[str, Any]) -> pd.DataFrame:
    from rdata.conversion import dataframe_constructor

    index = dataframe_constructor({}, attributes).index
    named = columns.items() if isinstance(columns, Mapping) else enumerate(columns, 1)
    flat = [
        column for key, value in named for column in _columns(name_in_r(key), value, len(index))
    ]
    frame = pd.DataFrame({k: _plain(value) for k, (_, value) in enumerate(flat)}, index)
    frame.columns = pd.Index([name for name, _ in flat])
    frame.attrs[VALUE_LABELS] = {name: c.labels for name, c in flat if isinstance(c, _Coded)}
    return frame


def _columns(name: str, value: Any, n_rows: int) -> Iterator[tuple[str, Any]]:
    """A matrix, as scale() and poly() leave, gives each of its columns. A list of arrays, none."""
    if isinstance(value, pd.DataFrame):
        yield from ((f"{name}.{inner}", column.array) for inner, column in value.items())
    elif isinstance(value, _Coded | pd.Categorical):
        yield name, value
    elif isinstance(value, list | dict):
        items = list(value.values()) if isinstance(value, dict) else value
        if all(isinstance(item, np.ndarray) and item.size == 1 for item in items):
            yield name, np.array([item.item() for item in items], dtype=object)
    elif n_rows and np.size(value) and np.size(value) % n_rows == 0:
        parts = np.asanyarray(value).reshape((n_rows, -1), order="F").T
        for k, part in enumerate(parts, 1):
            yield name if len(parts) == 1 else f"{name}.{k}", part


def _plain(column: Any) -> Any:
    column = column.values if isinstance(column, _Coded) else column
    return pd.array(column.tolist()) if np.ma.isMaskedArray(column) else column


def _numbers(values: Any) -> np.ndarray:
    return np.ma.filled(np.ma.asanyarray(values).astype(float), np.nan)


def _factor(codes: Any, attributes: Mapping[str, Any]) -> pd.Categorical:
    levels = list(attributes["levels"])
    values = [levels[int(code) - 1] if code > 0 else None for code in _numbers(codes).ravel()]
    return pd.Categorical(values, [level for level in dict.fromkeys(levels) if level is not None])


def _haven_labelled(values: Any, attributes: Mapping[str, Any]) -> Any:
    codes: Any = attributes.get("labels")
    if not hasattr(codes, "dims"):  # those of text lose their names in rdata
        return values
    values = _numbers(values)
    low, high = attributes.get("na_range", (np.inf, np.inf))
    missing = np.isin(values, attributes.get("na_values", ())) | (
        (values >= low) & (values <= high)
    )
    labels = zip(map(cell_text, codes.values), map(str, codes[codes.dims[0]].values), strict=True)
    return _Coded(np.where(missing, np.nan, values), dict(labels))


def _dates(unit: Any) -> Any:
    return lambda values, _: pd.to_datetime(_numbers(values), unit=unit, errors="coerce").to_numpy()


def _long_integers(values: Any, _: object) -> np.ndarray:
    """bit64 keeps them in the bits of doubles. data.table reads long ids as such."""
    whole = np.asarray(values, dtype=float).view(np.int64)
    return np.ma.masked_equal(whole, np.iinfo(np.int64).min)


_CONSTRUCTORS: dict[str | bytes, Any] = {
    "data.frame": _data_frame,
    "factor": _factor,
    "ordered": _factor,
    "haven_labelled": _haven_labelled,
    "Date": _dates("D"),
    "POSIXct": _dates("s"),
    "integer64": _long_integers,
}
