"""Time series to a connectivity matrix."""

import warnings

import numpy as np

from .....runtime.messages import InputError, Note

FEWEST_VOLUMES = 10
_SHARE_OF_IDENTITY = 0.2
_GOLDEN_RATIO = (1 + 5**0.5) / 2  # its multiples spread evenly between 0 and 1
_LARGEST_R = 1 - 1e-7  # two identical signals must not have an infinite z


def join_runs(runs: list[np.ndarray], where: object, notes: list[Note]) -> np.ndarray:
    """Z-score each run and put them end to end. A flat or empty region is NaN throughout."""
    scored, runs = [], _without_copies(runs, notes)
    for series in runs:
        usable = np.ones(series.shape[1], dtype=bool)
        if not np.isfinite(series).all():
            series, usable = _without_gaps(series, where, notes)
        if len(series) > 2:
            centred = series - series.mean(axis=0)
            spread = np.sqrt(np.einsum("ij,ij->j", centred, centred) / len(series))
            usable &= spread > 1e-10 * np.abs(series[0])
            centred /= np.where(usable, spread, np.nan)
            scored.append(centred)
    if len(runs) > 1:
        notes.append(Note("Runs of one visit were z-scored and joined end to end", step=True))
    return np.vstack(scored) if scored else runs[0][:0]


def _without_copies(runs: list[np.ndarray], notes: list[Note]) -> list[np.ndarray]:
    """A file that holds another's volumes, as a join of runs does, gives way to it."""
    if len(runs) < 2:
        return runs
    kept, seen = [], set[bytes]()
    for k in sorted(range(len(runs)), key=lambda k: len(runs[k])):
        volumes = {volume.tobytes() for volume in np.nan_to_num(runs[k]) if volume.any()}
        if volumes and len(volumes & seen) > 0.9 * len(volumes):
            notes.append(Note("A file repeats the volumes of other runs, and was left out", True))
        else:
            kept.append(k)
            seen |= volumes
    return [runs[k] for k in sorted(kept)]


def _without_gaps(
    series: np.ndarray, where: object, notes: list[Note]
) -> tuple[np.ndarray, np.ndarray]:
    """A region that lacks most volumes is missing; otherwise a volume that lacks a region is."""
    if np.isinf(series).any():
        raise InputError(f"{where} has infinite values. Write n/a where a value is missing.")
    if (blank := np.isnan(series).all(axis=1)).any():
        notes.append(Note("Volumes that the files leave blank were taken as censored", step=True))
    series = series[~blank]
    usable = 2 * np.isnan(series).sum(axis=0) < len(series)
    whole = ~np.isnan(series[:, usable]).any(axis=1)
    if not whole.all():
        notes.append(Note("Volumes with missing values were left out", True, step=True))
    return series[whole], usable


def connectivity(series: np.ndarray, kind: str, window: int | None = None) -> np.ndarray:
    """The matrix of one `kind`, from z-scored series.

    Those of `BY_STRETCHES` are averaged over stretches of `window` volumes, the same in every scan.
    """
    if kind not in BY_STRETCHES:
        r = series.T @ series / len(series)
        return np.arctanh(np.clip(r, -_LARGEST_R, _LARGEST_R)) if kind == "fisher z" else r
    present = np.flatnonzero(~np.isnan(series).any(axis=0))
    matrix = np.full((series.shape[1],) * 2, np.nan)
    if len(present) > 1:
        window = min(window or len(series), len(series))
        starts = _starts(series[:, present], window, kind)
        stretches = (_z_scored(series[start : start + window, present]) for start in starts)
        matrix[np.ix_(present, present)] = sum(map(BY_STRETCHES[kind], stretches)) / len(starts)
    return (matrix + matrix.T) / 2


def _starts(series: np.ndarray, window: int, kind: str) -> np.ndarray:
    length = len(series)
    if kind == "partial correlation":
        return np.linspace(0, length - window, -(-length // window)).round().astype(int)
    # A scan's ends differ from its middle, so each place must have the same chance: an even grid,
    # shifted by an amount that differs between scans. The volume with the largest value sets it,
    # which needs no seed and does not depend on ids, units or the order of regions.
    shift = np.abs(series).max(axis=1).argmax() * _GOLDEN_RATIO % 1
    n_places = length - window + 1
    count = min(n_places, round(2 * length / window))
    return ((np.arange(count) + shift) * n_places / count).astype(int)


def _z_scored(series: np.ndarray) -> np.ndarray:
    return (series - series.mean(axis=0)) / np.maximum(series.std(axis=0), 1e-10)


def _shrunk_partial(scored: np.ndarray) -> np.ndarray:
    from sklearn.covariance import ledoit_wolf

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        covariance = ledoit_wolf(scored)[0]
    precision = np.linalg.inv(covariance + 1e-12 * np.eye(len(covariance)))
    scale = np.sqrt(np.diag(precision))
    return -precision / np.outer(scale, scale)


def _matrix_log(scored: np.ndarray) -> np.ndarray:
    """Of 0.8 C + 0.2 I, since C is singular when there are fewer volumes than regions."""
    eigenvalues, vectors = np.linalg.eigh(scored.T @ scored / len(scored))
    shrunk = (1 - _SHARE_OF_IDENTITY) * eigenvalues + _SHARE_OF_IDENTITY
    return (vectors * np.log(shrunk)) @ vectors.T


# A short scan is shrunk more, and its noise lowers a logarithm. Either would pass for an effect.
BY_STRETCHES = {"partial correlation": _shrunk_partial, "matrix log": _matrix_log}
