"""The variables of a container, and which of them holds the networks."""

import re
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...runtime.limits import require_room_to_unpack
from ...runtime.messages import InputError, Note, counted, did_you_mean, listing
from ..frames import is_grid, numbers_of_frame
from ..labelled import Labelled, told_apart
from .matlab import read_matlab
from .r_data import name_in_r, read_r

_NAME_VARIABLES = ("names", "name", "labels", "region_labels", "regions", "region_ids")
_ID_VARIABLE = re.compile(r"(^|\.)((subj(ect)?|sub|participant)s?_?(ids?|list|names)?|ids?)$", re.I)
_SESSION_VARIABLE = re.compile(
    r"(^|\.)(ses(s|sion)?|visit|time_?point|wave)s?_?(ids?|list|names?|labels?)?$", re.I
)


def _numpy(path: Path) -> dict[str, Any]:
    # Given its path, NumPy leaves a damaged archive open.
    with path.open("rb") as file:
        if file.read(2) != b"PK":
            return {"array": np.load(path, mmap_mode="r", allow_pickle=False)}
        file.seek(0)
        with np.load(file, allow_pickle=False) as archive:
            require_room_to_unpack(sum(entry.file_size for entry in archive.zip.infolist()), path)
            return dict(archive)


CONTAINERS: dict[str, Callable[[Path], dict[str, Any]]] = {
    "npy": _numpy,
    "npz": _numpy,
    "mat": read_matlab,
    "rds": read_r,
    "rda": read_r,
    "rdata": read_r,
}


def load_variables(path: Path, suffix: str) -> dict[str, Any]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about classes of objects that are not read anyway
            content = CONTAINERS[suffix](path)
    except InputError:
        raise
    except Exception as error:
        pickled = re.search("pickle|Python objects", str(error))
        reason = "it holds pickled Python objects, which can run code" if pickled else error
        raise InputError(
            f"{path} cannot be read: {reason}. Save it again as plain arrays."
        ) from error
    return _flatten(content)


def read_container(path: Path, suffix: str, variable: str | None) -> Labelled:
    variables = load_variables(path, suffix)
    name = _choose(path, variables, variable)
    found = as_labelled(variables[name])
    if found is None:
        raise InputError(
            f'{path}: "{name}" does not hold real numbers. Set variable to one that does.'
        )
    names = found.columns or _region_names(variables, name)
    values, coordinates = found.values, variables.get("xyz")
    notes: tuple[Note, ...] = ()
    if names and "names2" in variables and values.shape[0] == len(names):
        # CONN appends further targets to the square block, and puts subjects last.
        if n_further := values.shape[1] - len(names):
            targets = counted(n_further, "target that is no source", "targets that are no sources")
            notes = (Note(f"Of CONN's results, {targets} had to be left out."),)
        values = values[:, : len(names)]
    if coordinates is not None and np.shape(coordinates)[1:] == (3,):
        coordinates = np.asarray(coordinates, dtype=float)[: len(names) if names else None]
    else:
        coordinates = None
    return Labelled(
        values,
        names,
        found.rows,
        coordinates,
        found.scan_ids,
        likely_ids=_list_named(_ID_VARIABLE, variables) or found.likely_ids,
        likely_sessions=_list_named(_SESSION_VARIABLE, variables),
        notes=notes,
    )


def _list_named(pattern: re.Pattern[str], variables: dict[str, Any]) -> list[str] | None:
    lists = (value for key, value in variables.items() if pattern.search(key) and _is_flat(value))
    return next(map(_texts, lists), None)


def _flatten(content: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """Fields of structs become "outer.inner", and the parts of a mixed list "outer.1".

    Five or more named matrices could be scans or measures, so they are offered both ways.
    """
    variables: dict[str, Any] = {}
    for key, value in content.items():
        if str(key).startswith("__"):
            continue
        if isinstance(value, list) and _is_mixed(value):
            value = dict(enumerate(value, 1))
        elif not isinstance(value, dict) or _is_stack(list(value.values()), fewest=5):
            variables[f"{prefix}{key}"] = value
        if isinstance(value, dict):
            variables |= _flatten(value, f"{prefix}{key}.")
    return variables


def _is_mixed(items: list[Any]) -> bool:
    """As when R saves a table of people beside their networks."""
    arrays = any(getattr(item, "ndim", 0) > 1 or isinstance(item, list | dict) for item in items)
    return arrays and not is_grid(items) and as_labelled(items) is None


def _is_stack(items: list[Any], fewest: int = 2) -> bool:
    return len(items) >= fewest and all(getattr(item, "ndim", 0) == 2 for item in items)


def as_labelled(value: Any) -> Labelled | None:
    """None for anything but real numbers."""
    if isinstance(value, dict | list):
        items = list(value.values()) if isinstance(value, dict) else value
        parts = [part for part in map(as_labelled, items) if part] if _is_stack(items) else []
        if not parts or len(parts) < len(items):
            return None
        return Labelled(
            parts, scan_ids=list(map(name_in_r, value)) if isinstance(value, dict) else None
        )
    axes: list[Any] = []
    if isinstance(value, pd.DataFrame):
        return numbers_of_frame(value)
    if hasattr(value, "dims"):  # R's dimnames arrive as xarray coordinates
        axes = [list(map(str, value[d].values)) if d in value.coords else None for d in value.dims]
        value = value.values
    elif hasattr(value, "toarray"):
        value = value.toarray()
    if np.ma.isMaskedArray(value):
        value = np.ma.filled(value.astype(float), np.nan)
    if not isinstance(value, np.ndarray) or value.dtype.kind not in "biuf":
        return None
    if len(axes) == 3:
        scans_last = value.shape[0] == value.shape[1]
        names = axes[1] and told_apart(axes[1])
        return Labelled(value, names, scan_ids=axes[2] if scans_last else axes[0])
    return Labelled(value, *axes[::-1])


def candidates_in(variables: dict[str, Any]) -> list[str]:
    """The variables that could be networks."""

    def is_candidate(name: str) -> bool:
        found = as_labelled(variables[name])
        if found is None or isinstance(found.values, list):
            return found is not None
        return len(variables) == 1 or sum(length > 3 for length in found.values.shape) >= 2

    return list(filter(is_candidate, variables))


def _choose(path: Path, variables: dict[str, Any], variable: str | None) -> str:
    candidates = candidates_in(variables)
    if variable is not None:
        # QSIRecon's manual writes dots where its files have underscores.
        spelled = [
            name for name in variables if name.replace(".", "_") == variable.replace(".", "_")
        ]
        spelled = spelled or [name for name in candidates if name.endswith(f".{variable}")]
        if len(spelled) != 1 and variable not in spelled:
            advice = did_you_mean(variable, spelled or candidates or variables)
            raise InputError(f'{path} has no variable "{variable}". {advice}')
        return variable if variable in spelled else spelled[0]
    candidates = [name for name in candidates if name.rpartition(".")[0] not in candidates]
    if "Z" in candidates and "names" in variables:
        return "Z"
    if not candidates and list(variables) == ["array"]:
        raise InputError(
            f"{path} holds no matrix of real numbers. Save the networks as a matrix, an array or a "
            "list of matrices."
        )
    if len(candidates) != 1:
        raise InputError(
            f"{path} holds {listing(candidates or variables, 20) or 'nothing'}. Set variable under "
            "[networks] to the one with the networks."
        )
    return candidates[0]


def _region_names(variables: dict[str, Any], chosen: str) -> list[str] | None:
    """From the variable that shares the longest prefix with the matrix, as QSIRecon's do."""
    for ending in _NAME_VARIABLES:
        keys = [k for k in variables if k.endswith(ending) and chosen.startswith(k[: -len(ending)])]
        if ending == "name" and not keys and "nodes.dn_name" in variables:
            keys = ["nodes.dn_name"]  # Connectome Mapper
        if not keys:
            continue
        names = variables[max(keys, key=len)]
        if isinstance(names, np.ndarray) and names.dtype.itemsize == 1 and ending == "name":
            names = names.tobytes().decode(errors="replace")  # DSI Studio
        if isinstance(names, str):
            names = names.strip("\0").split("\n")
        if len(texts := _texts(names)) > 2:
            return texts
    return None


def _is_flat(value: Any) -> bool:
    is_list = isinstance(value, list) or getattr(value, "ndim", 0) == 1
    return is_list and all(np.ndim(item) == 0 for item in value)


def _texts(values: Any) -> list[str]:
    items = np.ravel(np.array(values, dtype=object))
    texts = [
        item.decode(errors="replace") if isinstance(item, bytes) else str(item) for item in items
    ]
    return [text.strip().removesuffix(".0") for text in texts if text.strip()]
