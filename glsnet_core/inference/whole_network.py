"""Whether the network changes at all: a diffuse effect or one strong edge, in a single p."""

from functools import partial

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from ..data.predictors import column_basis
from ..permutation.passes import Outcome

_RIDGE = 10.0  # in multiples of the Gram matrix's mean eigenvalue
# Each statistic's share of the error rate.
_STRONGEST_SHARE, _DIFFUSE_SHARE, _WHITENED_SHARE = 0.15, 0.3, 0.55


def p_whole_network(outcome: Outcome, whitened_gram: np.ndarray | None) -> float:
    """`whitened_gram` is that of the units, less the noise that regions share."""
    gram, null = outcome.moments.gram, outcome.null
    if not null.df.any():
        return 1.0
    ridge = partial(_ridge_statistic, outcome)
    if gram is None:
        diffuse = np.append(null.observed @ null.observed, null.sums_of_squares)
    else:
        diffuse = ridge(gram)
    strongest = np.append(np.abs(null.observed).max(), null.highest_z())
    weighed = [_ranks(strongest) / _STRONGEST_SHARE]
    if whitened_gram is None:
        weighed.append(_ranks(diffuse) / (_DIFFUSE_SHARE + _WHITENED_SHARE))
    else:
        weighed.append(_ranks(diffuse) / _DIFFUSE_SHARE)
        weighed.append(_ranks(ridge(whitened_gram)) / _WHITENED_SHARE)
    # Tippett's combination, with the data as one of the permutations.
    least = np.min(weighed, axis=0)
    return float(np.mean(least <= least[0]))


def statistics_of(outcome: Outcome, whitened_gram: np.ndarray | None) -> tuple[str, ...]:
    """The names of those that `p_whole_network` combines."""
    diffuse = "sum of squares" if outcome.moments.gram is None else "ridge"
    return (diffuse, *([] if whitened_gram is None else ["whitened ridge"]), "strongest edge")


def _ranks(values: np.ndarray) -> np.ndarray:
    """How many are at least as large as each, but for rounding.

    The largest gets less than 1, by how far out it lies in an exponential tail. Otherwise even a
    huge effect that only one statistic sees could not reach the least p. All draws are treated
    alike, so the test stays exact.
    """
    ordered = np.sort(values)
    ranks = len(values) - np.searchsorted(ordered, values - 2e-5 * np.abs(values))
    tail = ordered[-2 - len(values) // 10 : -1]
    if not (scale := tail.mean() - tail[0]) > 0:
        return ranks
    return np.where(ranks == 1, np.exp(-(ordered[-1] - tail[-1]) / scale), ranks)


def _ridge_statistic(outcome: Outcome, gram: np.ndarray) -> np.ndarray:
    """How well the networks predict the covariate and each draw, by ridge regression.

    Noise that edges share makes a plain sum of squares unsteady, and counts for less here. People
    may be weighted to equal spread. The score is relative to what their spreads alone would give.
    """
    scheme = outcome.scheme
    columns = np.dstack([scheme.tested.T.astype(np.float32), outcome.draws])
    # Weights move the mean of a skewed edge, which sets those who lack it apart from the rest.
    weigh_people = not (scheme.level.within or outcome.moments.gaps_follow_covariate)
    gram = gram - scheme.nuisance @ (scheme.nuisance.T @ gram)
    gram -= (gram @ scheme.nuisance) @ scheme.nuisance.T
    if not np.trace(gram) > 0:
        return np.zeros(columns.shape[2])
    weights = np.ones(len(gram))
    if weigh_people:
        spread = np.diag(gram) / np.maximum(1 - (scheme.nuisance**2).sum(axis=1), 0.05)
        weights = 1 / np.sqrt(np.maximum(spread / spread.mean(), 0.05))
    basis = column_basis(scheme.nuisance * weights[:, None] * np.sqrt(len(gram)))
    matrix = gram * np.outer(weights, weights)
    matrix -= basis @ (basis.T @ matrix)
    matrix -= (matrix @ basis) @ basis.T
    matrix *= scheme.df / (_RIDGE * np.trace(matrix))
    identity = np.eye(len(gram), dtype=np.float32)
    inverse = cho_solve(cho_factor(matrix.astype(np.float32) + identity), identity)
    basis, explained = basis.astype(np.float32), identity - inverse
    usual = np.diag(explained) / np.maximum(1 - (basis**2).sum(axis=1), 0.05)
    score = np.zeros(columns.shape[2])
    for column in columns:
        moved = column * weights.astype(np.float32)[:, None]
        moved -= basis @ (basis.T @ moved)
        by_chance = np.einsum("ij,ij,i->j", moved, moved, usual)
        score += np.einsum("ij,ij->j", moved, explained @ moved) / (by_chance + 1e-20)
    return score
