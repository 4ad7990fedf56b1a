"""A scan with several matrices, as for frequency bands or conditions. `matrix` picks among them."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from .....formats.numbers import Labelled
from .....runtime.messages import InputError, listing
from .....study.settings import NetworksSettings
from ..alignment.vectors import could_be_folded, is_symmetric

_FEWEST_REGIONS = 3


def matrices_in(found: Labelled, settings: NetworksSettings, where: object) -> list[Labelled]:
    """Each matrix of a file, in its order."""
    if isinstance(found.values, list):
        return found.values
    values = np.squeeze(found.values)
    if values.ndim == 3 and (axes := _square_axes(values)):
        if len(axes) > 1 and settings.scan_axis == "auto":
            raise InputError(
                f'{where}: its matrices could run along either axis. Set scan_axis = "first" or '
                '"last".'
            )
        first = axes[-1 if settings.scan_axis == "first" else 0]
        matrices = np.moveaxis(values, (first, first + 1), (1, 2))
        return [replace(found, values=matrix) for matrix in matrices]
    if values.ndim != 2 or values.shape[0] == values.shape[1]:
        return [found]
    n = values.shape[1]
    if len(values) % n == 0 and n > _FEWEST_REGIONS:  # one under another
        blocks = values.reshape(-1, n, n)
        if all(map(_is_undirected, blocks)) or _n_named(settings) == len(blocks):
            return [replace(found, values=block, rows=None) for block in blocks]
    if settings.matrix and could_be_folded(max(values.shape)) and abs(len(values) - n) > 1:
        in_rows = values.shape[0] < n
        labels = found.columns if in_rows else found.rows
        return [Labelled(vector, labels) for vector in (values if in_rows else values.T)]
    return [found]


def _n_named(settings: NetworksSettings) -> int:
    return len(settings.matrix) if isinstance(settings.matrix, list) else 0


def _is_undirected(matrix: np.ndarray) -> bool:
    given = np.nan_to_num(matrix)
    return is_symmetric(matrix) or not (np.triu(given, 1).any() and np.tril(given, -1).any())


def _square_axes(values: np.ndarray) -> list[int]:
    """Each axis that could be the rows of a matrix whose columns are the next axis."""
    shape = values.shape
    axes = [k for k in range(values.ndim - 1) if shape[k] == shape[k + 1] >= _FEWEST_REGIONS]
    undirected = [
        k
        for k in axes
        if _is_undirected(np.moveaxis(values, (k, k + 1), (-2, -1))[(1,) * (values.ndim - 2)])
    ]
    return undirected or axes


def by_scan_and_matrix(values: np.ndarray, settings: NetworksSettings, path: Path) -> np.ndarray:
    """A stack of four axes as (scans, matrices, n, n). Unless told, there are more scans."""
    if len(axes := _square_axes(values)) != 1:
        raise InputError(
            f"{path} has the shape {values.shape}, in which no one pair of axes is the regions. "
            "Save it as scans by regions by regions."
        )
    values = np.moveaxis(values, (axes[0], axes[0] + 1), (2, 3))
    first, last = values.shape[:2]
    if settings.scan_axis != "auto":
        scans_last = settings.scan_axis == "last"
    elif first == last:
        raise InputError(
            f'{path}: scans could run along either axis. Set scan_axis = "first" or "last".'
        )
    else:
        scans_last = first == _n_named(settings) or (first < last != _n_named(settings))
    values = values.swapaxes(0, 1) if scans_last else values
    require_choice(values.shape[1], settings, f"{path}, for each of its {len(values)} scans,")
    return values


def require_choice(
    count: int, settings: NetworksSettings, where: object, names: list[str] | None = None
) -> None:
    """`matrix` must pick one of `count` matrices, or name them all."""
    chosen = settings.matrix
    if chosen is None and count > 1:
        raise InputError(
            f"{where} holds {count} matrices{f' ({listing(names)})' if names else ''}. Under "
            f"[networks], set matrix to the number of the one to read, from 1 to {count}. If they "
            f'are conditions or visits, give it a name for each: matrix = ["first", "second"'
            f"{', …' if count > 2 else ''}]."
        )
    if isinstance(chosen, int) and chosen > count:
        raise InputError(f"{where} holds only {count}, and matrix is {chosen}. Correct matrix.")
    if isinstance(chosen, list) and len(chosen) != count:
        raise InputError(
            f"{where} holds {count} {'matrix' if count == 1 else 'matrices'}, and matrix names "
            f"{len(chosen)}. Give it a name for each, in the file's order."
        )
