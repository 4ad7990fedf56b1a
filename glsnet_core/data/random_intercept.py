"""A random intercept for each person: y = Xβ + u + ε, with `ratio` = var(u) / var(ε).

Generalised least squares under this model is ordinary least squares after a share of each person's
mean is taken from their scans (quasi-demeaning). Changes within people and differences
between them then count by their precision.
"""

from dataclasses import dataclass

import numpy as np

from .predictors import column_basis, evenly_spaced, person_sums, residualise

# The search for the log of the ratio: where it starts, and its ever shorter steps.
_START, _STEPS = 1.0, 4 / 2 ** np.arange(7)
_FEWEST_RESPONSES, _MOST_VALUES = 32, 2**18  # the second counts responses × scans × columns


@dataclass(frozen=True)
class RandomIntercept:
    """Its methods act along the last axis, which is of scans."""

    people: np.ndarray  # (scans,)
    ratio: float | np.ndarray = 0.0  # or one for each row, with a last axis of length 1

    def whiten(self, values: np.ndarray, seen: np.ndarray | None = None) -> np.ndarray:
        """V^(-1/2) times the `values`, which must be 0 where they are not `seen`."""
        return self._power(values, -0.5, np.ones(len(self.people)) if seen is None else seen)

    def restore(self, whitened: np.ndarray) -> np.ndarray:
        """Undoes `whiten`, for values without gaps."""
        return self._power(whitened, 0.5, np.ones(len(self.people)))

    def _power(self, values: np.ndarray, power: float, seen: np.ndarray) -> np.ndarray:
        sizes = np.maximum(person_sums(seen, self.people, -1), 1)
        means = person_sums(values, self.people, -1) / sizes
        return values + seen * (((1 + sizes * self.ratio) ** power - 1) * means)[..., self.people]


def typical_ratio(values: np.ndarray, columns: np.ndarray, people: np.ndarray) -> float:
    """The ratio at the mean intraclass correlation of `values` (responses, scans), or 0."""
    values = values[np.fmax.reduce(values, axis=1) > np.fmin.reduce(values, axis=1)]
    if not len(values):
        return 0.0
    if not residualise(np.ones(len(people)), column_basis(columns.T)).round(6).any():
        values = values - np.nanmean(values, axis=1, keepdims=True)  # an offset costs precision
    ratios = reml_ratios(values, columns, ~np.isnan(values), people)
    correlation = float(np.mean(ratios / (1 + ratios)))
    return correlation / (1 - correlation)


def enough_for_a_ratio(numbers: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Of the responses with these numbers, those from which to find the typical ratio."""
    at_most = max(_FEWEST_RESPONSES, _MOST_VALUES // max(columns.size, 1))
    return numbers[evenly_spaced(len(numbers), at_most)]


def reml_ratios(
    values: np.ndarray, columns: np.ndarray, seen: np.ndarray, people: np.ndarray
) -> np.ndarray:
    """Each response's ratio, by restricted maximum likelihood (Patterson and Thompson 1971).

    `values` and `seen` are (responses, scans). `columns` is (k, scans), or one such for each
    response.
    """
    columns = np.broadcast_to(columns, (len(values), *columns.shape[-2:]))
    both = np.concatenate([columns, np.where(seen, values, 0)[:, None]], axis=1) * seen[:, None]
    both /= np.linalg.norm(both, axis=2, keepdims=True) + 1e-300
    # The jitter keeps an exact fit, or a column that the gaps remove, from being singular.
    products = both @ both.swapaxes(1, 2) + 1e-11 * np.eye(both.shape[1])
    sums, sizes = person_sums(both, people, -1), person_sums(seen, people, -1)
    df = np.maximum(seen.sum(axis=1) - columns.shape[1], 1)

    def deviance(log_ratio: np.ndarray) -> np.ndarray:
        ratio = np.exp(log_ratio)[:, None]
        inflation = 1 + sizes * ratio
        whitened = products - (sums * (ratio / inflation)[:, None]) @ sums.swapaxes(1, 2)
        # Cholesky's pivots give the determinant of X'V⁻¹X, and then the residual sum of squares.
        pivots = 2 * np.log(np.diagonal(np.linalg.cholesky(whitened), 0, 1, 2))
        return np.log(inflation).sum(axis=1) + pivots[:, :-1].sum(axis=1) + df * pivots[:, -1]

    best = np.full(len(values), _START)
    least = deviance(best)
    for step in _STEPS:
        for tried in (best - step, best + step):
            found = deviance(tried)
            best, least = np.where(found < least, tried, best), np.minimum(found, least)
    return np.exp(best)
