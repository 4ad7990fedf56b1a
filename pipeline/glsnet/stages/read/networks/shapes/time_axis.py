"""Tells from a cohort's time series along which axis time runs, and whether any does."""

import numpy as np

from .....formats.numbers import Labelled
from .....runtime.messages import InputError, Note, listing
from .blocks import names_regions

_FEWEST_SCANS, _SHORTEST_AXIS, _MOST_ITEMS = 4, 10, 300
# In a dozen real scans, regions recur at 0.4 to 0.9, and volumes at under 0.15.
_CLEARLY, _FAINTLY = 0.4, 0.1
# People's signals correlate with each other at rest about 0, and during one film up to about 0.4.
_UNLIKE_REST, _UNLIKE_ANY_SIGNAL, _COPIES = 0.2, 0.6, 0.9999


def check_signals(files: list[Labelled], where: object) -> list[Note]:
    """Values that recur in every person are connections, as between seeds and targets."""
    arrays = [np.squeeze(found.values) for found in files]
    if len(arrays) < _FEWEST_SCANS or len({a.shape for a in arrays}) > 1 or arrays[0].ndim != 2:
        return []
    centred = [_doubly_centred(np.nan_to_num(a.astype(float), posinf=0, neginf=0)) for a in arrays]
    units = _unit_rows(np.reshape(centred, (len(arrays), -1)))
    r, (rows, columns) = np.median((units[1:] * units[:-1]).sum(axis=1)), arrays[0].shape
    evidence = f"values recur from person to person (r = {r:.2f}), as those of signals do not"
    if r > _UNLIKE_REST and names_regions(files[0].rows) and names_regions(files[0].columns):
        raise InputError(
            f"{where} names its rows ({listing(files[0].rows or (), 2)}) as well as its columns, "
            f'and its {evidence}. They are connections: set source = "matrix".'
        )
    if _UNLIKE_ANY_SIGNAL < r < _COPIES and rows != columns:
        text = (
            f"The files' {evidence}. If they are the connections of {rows} regions with {columns}, "
            'name the rows and the columns, and set source = "matrix".'
        )
        return [Note(text, warning=True)]
    return []


def time_axis_shown(series: list[np.ndarray]) -> str | None:
    """Which of "rows" and "columns" is time, or None if the signals do not show it.

    Regions correlate in the same pattern in everyone. Volumes are only like their neighbours.
    """
    shapes = {values.shape for values in series}
    if len(series) < _FEWEST_SCANS or min(map(min, shapes)) < _SHORTEST_AXIS:
        return None
    n_rows, n_columns = np.min([*shapes, (_MOST_ITEMS, _MOST_ITEMS)], axis=0)
    cut = [np.nan_to_num(values[:n_rows, :n_columns], posinf=0, neginf=0) for values in series]
    centred = [_doubly_centred(values.astype(float)) for values in cut]
    turned = [values.T for values in centred]
    if _rows_are_volumes(centred, turned):
        return "rows"
    return "columns" if _rows_are_volumes(turned, centred) else None


def _rows_are_volumes(series: list[np.ndarray], turned: list[np.ndarray]) -> bool:
    of_rows, of_columns = _recurrence(series), _recurrence(turned)
    smooth_rows, smooth_columns = _is_smooth(series), _is_smooth(turned)
    if smooth_rows == smooth_columns:
        return of_columns > max(_CLEARLY, 3 * of_rows)
    return smooth_rows and of_columns > max(_FAINTLY, 1.5 * of_rows)


def _is_smooth(series: list[np.ndarray]) -> bool:
    """Whether every row is like the next, and all about equally so."""
    units = map(_unit_rows, series)
    lag_one = np.mean([(unit[1:] * unit[:-1]).sum(axis=1) for unit in units], axis=0)
    return bool(lag_one.mean() > max(0.3, 4 * lag_one.std()))


def _unit_rows(values: np.ndarray) -> np.ndarray:
    return values / np.maximum(np.linalg.norm(values, axis=1, keepdims=True), 1e-300)


def _doubly_centred(values: np.ndarray) -> np.ndarray:
    """Without each region's level, or a global signal."""
    values = values - values.mean(axis=0)
    return values - values.mean(axis=1, keepdims=True)


def _recurrence(series: list[np.ndarray]) -> float:
    """How alike the rows' correlations are in two halves of the scans, beyond what lag explains."""
    first, second = np.triu_indices(len(series[0]), 1)
    lag, halves = second - first - 1, []
    for half in (series[::2], series[1::2]):
        total = np.zeros(len(lag))
        for unit in map(_unit_rows, half):
            total += (unit @ unit.T)[first, second]
        halves.append(total - (np.bincount(lag, total) / np.bincount(lag))[lag])
    size = np.linalg.norm(halves[0]) * np.linalg.norm(halves[1])
    return float(halves[0] @ halves[1] / size) if size else 0.0
