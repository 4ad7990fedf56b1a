"""Whether the network changes at all: a diffuse effect or one strong edge, in a single p.

Up to three statistics are each ranked among their permutations, and joined by Tippett's minimum.
That is a nonparametric combination (Winkler et al. 2016), and is exact if each of its parts is.
An effect that is one shift of all edges has no place, so that is measured here too.
"""

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.sparse import csr_array

from ..data.predictors import column_basis, residualise
from ..permutation.passes import Outcome
from ..permutation.statistics import p_against, with_ties

_RIDGE = 10.0  # in multiples of the Gram matrix's mean eigenvalue
# Each statistic's share of the error rate.
_STRONGEST_SHARE, _DIFFUSE_SHARE, _WHITENED_SHARE = 0.15, 0.3, 0.55
# No variance is divided by that is below this share of the usual one.
_LEAST_VARIANCE = 0.05


def p_whole_network(outcome: Outcome, whitened_gram: np.ndarray | None) -> float:
    """`whitened_gram` is that of the units, less the noise that regions share."""
    gram, null = outcome.moments.gram, outcome.null
    if not null.df.any():
        return 1.0
    strongest = np.append(np.abs(null.observed).max(), null.highest_z())
    if gram is None:
        diffuse = np.append(null.observed @ null.observed, null.sums_of_squares)
    else:
        diffuse = ridge_statistic(outcome, gram)
    parts = [(strongest, _STRONGEST_SHARE)]
    if whitened_gram is None:
        parts.append((diffuse, _DIFFUSE_SHARE + _WHITENED_SHARE))
    else:
        whitened = ridge_statistic(outcome, whitened_gram)
        parts += [(diffuse, _DIFFUSE_SHARE), (whitened, _WHITENED_SHARE)]
    # The data come first, as one of the permutations.
    least = np.min([tail_adjusted_ranks(values) / share for values, share in parts], axis=0)
    return float(np.mean(least <= least[0]))


def statistics_of(outcome: Outcome, whitened_gram: np.ndarray | None) -> tuple[str, ...]:
    """The names of those that `p_whole_network` combines."""
    diffuse = "sum of squares" if outcome.moments.gram is None else "ridge"
    return (diffuse, *([] if whitened_gram is None else ["whitened ridge"]), "strongest edge")


def shift_of_all_edges(outcomes: list[Outcome]) -> tuple[float, float]:
    """The share of the effect's sum of squares that the edges' mean z holds, and that mean's p."""
    scheme, null = outcomes[0].scheme, outcomes[0].null
    tested = null.df > 0
    if not tested.any():
        return np.nan, np.nan
    mean = outcomes[0].moments.total / tested.sum()
    shift = float(np.sum((mean @ scheme.tested) ** 2))
    by_chance = [outcome.squared_totals / tested.sum() ** 2 for outcome in outcomes]
    # How far the edges differ from their mean, beyond what permutations give. That is known only to
    # within their scatter, so a shift that is smaller than this cannot be called most of an effect.
    noise = null.sums_of_squares / tested.sum() - by_chance[0]
    spread = max(np.mean(null.observed[tested] ** 2) - shift - noise.mean(), noise.std())
    p = max(p_against(np.sqrt(sizes), with_ties(np.sqrt(shift))) for sizes in by_chance)
    return shift / (shift + float(spread) + 1e-12), float(p)


def tail_adjusted_ranks(values: np.ndarray) -> np.ndarray:
    """How many are at least as large as each, but for rounding.

    The largest gets less than 1, by how far out it lies in an exponential tail. Otherwise even a
    huge effect that only one statistic sees could not reach the least p. All draws are treated
    alike, so the test stays exact.
    """
    ordered = np.sort(values)
    ranks = len(values) - np.searchsorted(ordered, values - 2e-5 * np.abs(values))
    runners_up = ordered[-2 - len(values) // 10 : -1]
    if not (mean_excess := runners_up.mean() - runners_up[0]) > 0:
        return ranks
    return np.where(ranks == 1, np.exp(-(ordered[-1] - runners_up[-1]) / mean_excess), ranks)


def ridge_statistic(outcome: Outcome, gram: np.ndarray) -> np.ndarray:
    """x'Hx / x'Dx for the tested columns and each draw, where H is ridge regression's hat matrix.

    Noise that edges share makes a plain sum of squares unsteady, and counts for less here. D is
    the part of H that links a cluster of units to itself, and so is there without any effect.
    """
    scheme = outcome.scheme
    columns = np.dstack([scheme.tested.T.astype(np.float32), outcome.draws])
    basis, size = scheme.nuisance, len(gram)
    clusters = _Clusters(scheme.families if scheme.level.random_intercept else np.arange(size))
    gram = _residual_gram(gram, basis)
    if not np.trace(gram) > 0:
        return np.zeros(columns.shape[2])
    # Weights move the mean of a skewed edge, which sets those who lack it apart from the rest.
    if not (scheme.level.within or outcome.moments.gaps_follow_covariate):
        spread = clusters.unprojected(gram, basis)
        weights = clusters.inverse_root(spread / spread.diagonal().mean())
        basis = column_basis(weights @ basis * np.sqrt(size))
        gram = _residual_gram(weights @ (weights @ gram).T, basis)
        columns = np.array([weights.astype(np.float32) @ column for column in columns])
    penalty, identity = _RIDGE * np.trace(gram) / scheme.df, np.eye(size, dtype=np.float32)
    hat = identity - cho_solve(cho_factor((gram / penalty).astype(np.float32) + identity), identity)
    by_chance = clusters.unprojected(hat, basis).astype(np.float32)
    score = np.zeros(outcome.draws.shape[2] + 1)
    for column in columns:
        x = residualise(column, basis.astype(np.float32))
        explained, usual = (np.einsum("ij,ij->j", x, matrix @ x) for matrix in (hat, by_chance))
        score += explained / (usual + 1e-20)
    return score


def _residual_gram(gram: np.ndarray, basis: np.ndarray) -> np.ndarray:
    return residualise(residualise(gram, basis).T, basis)


class _Clusters:
    """Block-diagonal matrices, with a block for each cluster of units."""

    def __init__(self, labels: np.ndarray) -> None:
        order, sizes = np.argsort(labels, kind="stable"), np.bincount(labels)[labels]
        # For each size, (clusters, size): the units in each.
        self.members = [order[sizes[order] == size].reshape(-1, size) for size in np.unique(sizes)]
        self.places = [np.broadcast_arrays(m[:, :, None], m[:, None]) for m in self.members]
        self.shape = len(labels), len(labels)

    def unprojected(self, matrix: np.ndarray, basis: np.ndarray) -> csr_array:
        """The blocks of a matrix of residuals, corrected for leverage (Bell and McCaffrey 2002)."""
        blocks = []
        for members, (rows, columns) in zip(self.members, self.places, strict=True):
            leverage = basis[members] @ basis[members].swapaxes(1, 2)
            correction = _inverse_root(np.eye(members.shape[1]) - leverage)
            blocks.append(correction @ matrix[rows, columns] @ correction)
        return self._joined(blocks)

    def inverse_root(self, matrix: csr_array) -> csr_array:
        dense = matrix.toarray()
        return self._joined([_inverse_root(dense[rows, columns]) for rows, columns in self.places])

    def _joined(self, blocks: list[np.ndarray]) -> csr_array:
        values, rows, columns = (
            np.concatenate([each.ravel() for each in part])
            for part in (blocks, *zip(*self.places, strict=True))
        )
        return csr_array((values, (rows, columns)), shape=self.shape)


def _inverse_root(blocks: np.ndarray) -> np.ndarray:
    variances, axes = np.linalg.eigh(blocks)
    return (axes / np.sqrt(np.maximum(variances, _LEAST_VARIANCE))[:, None]) @ axes.swapaxes(1, 2)
