"""A study whose table and networks a script holds, and no file does."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from glsnet_atlases import Atlas

from ..runtime.limits import MOST_SCANS, require_at_most
from ..runtime.messages import InputError
from .files import InMemory, Study
from .settings import NetworksSettings, as_toml_gives, settings_from

# They stand where a study of files has paths, so that messages name the call's own arguments.
_CALL, _TABLE, _NETWORKS = Path("glsnet.analyse"), Path("table"), Path("networks")
_KEYS_OF_FILES = {"participants": ("table", "sheet"), "networks": ("files", "ids", "variable")}


def study_in_memory(
    table: pd.DataFrame,
    networks: Any,
    content: dict[str, Any],
    atlas: Atlas | str | pd.DataFrame | None = None,
) -> Study:
    """`content` is what a study.toml parses to, without the keys that name the data's files.

    `table` has a row for each of `networks`, which are matrices or vectors. Vectors are in
    nilearn's order unless `vector_order` says otherwise. Messages count both from 0.
    """
    if not isinstance(table, pd.DataFrame):
        raise InputError(
            f"{_CALL}: table is a {type(table).__name__}. Give a pandas DataFrame with a row for "
            "each network."
        )
    settings = settings_from(_completed(as_toml_gives(content, _CALL), atlas), _CALL)
    if settings.networks.source not in ("matrix", "timeseries") or settings.networks.matrix:
        key = "matrix" if settings.networks.matrix else f'source = "{settings.networks.source}"'
        raise InputError(f"{_CALL}: {key} is for files. Write a study.toml, and call glsnet.run.")
    scans = _one_for_each_row(networks, len(table), settings.networks)
    memory = InMemory(table, scans, None if isinstance(atlas, str) else atlas)
    return Study(_CALL, settings, [_TABLE], [], _NETWORKS, [], memory)


def _completed(content: dict[str, Any], atlas: object) -> dict[str, Any]:
    for section, keys in _KEYS_OF_FILES.items():
        if given := [key for key in keys if key in content.get(section, {})]:
            raise InputError(f"{_CALL}: {given[0]} is for files. Remove it.")
    if not isinstance(atlas, Atlas | str | pd.DataFrame | None):
        raise InputError(
            f"{_CALL}: atlas is a {type(atlas).__name__}. Give the name of a built-in atlas, an "
            "Atlas, or a DataFrame of regions."
        )
    regions = content.get("atlas", {})
    if atlas is not None and regions.keys() & {"name", "table"}:
        raise InputError(f"{_CALL}: the atlas is given twice. Remove one.")
    if atlas is not None:
        regions = regions | ({"name": atlas} if isinstance(atlas, str) else {"table": "atlas"})
    networks = {"files": str(_NETWORKS), "vector_order": "nilearn"} | content.get("networks", {})
    participants = {"table": str(_TABLE)} | content.get("participants", {})
    return content | {"participants": participants, "networks": networks, "atlas": regions}


def _one_for_each_row(networks: Any, n_rows: int, settings: NetworksSettings) -> list[Any]:
    """Views, not copies, so that a memory map stays on its disk."""
    if isinstance(networks, pd.DataFrame):
        networks = [networks.iloc[[k]] for k in range(len(networks))]
    if not isinstance(networks, list | tuple | pd.Series):
        if np.ndim(networks) not in (2, 3):
            is_array = isinstance(networks, np.ndarray)
            found = f"has the shape {networks.shape}" if is_array else "is not an array"
            raise InputError(
                f"{_CALL}: networks {found}. Give (scans, regions, regions), (scans, edges), or "
                "a list of matrices."
            )
        networks = np.asanyarray(networks)
        if _has_scans_last(networks.shape, n_rows, settings):
            networks = np.moveaxis(networks, -1, 0)
    require_at_most(len(networks), MOST_SCANS, "scans", _NETWORKS)
    if len(networks) != n_rows or not n_rows:
        raise InputError(
            f"{_CALL}: networks holds {len(networks)} scans, and table has {n_rows} rows. Give a "
            "row for each scan, in the same order."
        )
    return [item if hasattr(item, "shape") else _as_array(item) for item in networks]


def _as_array(item: Any) -> np.ndarray:
    """What is no array of numbers is refused when its scan is read, since it may be excluded."""
    try:
        return np.asarray(item)
    except ValueError:
        return np.asarray(None)


def _has_scans_last(shape: tuple[int, ...], n_rows: int, settings: NetworksSettings) -> bool:
    if settings.scan_axis != "auto":
        return settings.scan_axis == "last"
    is_matlab_stack = len(shape) == 3 and shape[0] == shape[1] != shape[2] == n_rows
    return settings.source == "matrix" and is_matlab_stack
