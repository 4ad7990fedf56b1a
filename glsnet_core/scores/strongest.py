"""A score from the few edges that follow the target most closely, chosen anew in each fit.

Ridge regression spreads its weight over all edges, so a few strong ones drown in the rest.
"""

import numpy as np

from ..data.predictors import column_basis, residualise
from .features import Features
from .folds import Adjustment
from .ridge import Learnt
from .target import Target

N_STRONGEST = 20


def edge_strengths(
    features: Features, targets: list[Target], training: np.ndarray
) -> list[np.ndarray]:
    """(edges, fits): within a fit, in proportion to each edge's correlation with the target."""
    units = training[targets[0].scan_of_unit]

    def columns(target: Target) -> np.ndarray:
        left = Adjustment(target.known[:, :-1], units).residuals(target.known[:, -1:]) * units
        confounds = column_basis(target.of_units(target.confounds))
        return np.hstack([left, confounds], dtype=np.float32)

    def of_block(values: np.ndarray) -> np.ndarray:
        values = targets[0].level.reduce(values).astype(np.float32, copy=False)
        total, strengths = np.einsum("ij,ij->i", values, values), []
        for each in along:
            products, explained = np.hsplit(values @ each, [units.shape[1]])
            spread = spread_left(total - (explained**2).sum(axis=1), total)
            strengths.append(products / spread[:, None])
        return np.array(strengths)

    along = list(map(columns, targets))
    return list(np.concatenate(list(features.map_blocks(of_block)), axis=1))


def spread_left(squares: np.ndarray, before: np.ndarray) -> np.ndarray:
    """Roots of residual sums of squares; infinite where only rounding is left of those `before`."""
    return np.sqrt(np.where(squares > 1e-4 * np.maximum(before, 1), squares, np.inf))


def fit_strongest(features: Features, target: Target, strengths: np.ndarray) -> Learnt:
    """Each fit's score has unit variance, between people or within them as the target is."""
    chosen, weights = _weighted(strengths)
    scores = np.zeros((len(target.x), strengths.shape[1]))
    for part in features.sample.stack.blocks(np.arange(len(chosen))) if len(chosen) else []:
        scores += features.at(chosen[part]).T @ weights[part]
    confounds = column_basis(target.of_units(target.confounds))
    scale = residualise(target.of_units(scores), confounds).std(axis=0)
    scale[scale == 0] = 1
    first = np.zeros(len(features.edges))
    first[chosen] = weights[:, 0] / scale[0]
    return Learnt(scores / scale, first)


def _weighted(strengths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The edges that any fit chose, and their weights, from (edges, fits).

    A weight is the square of an edge's lead over the strongest one left out. So those that got in
    by chance count for little beside one that stands out.
    """
    sizes = np.abs(strengths)
    rank = len(sizes) - N_STRONGEST - 1
    cut = np.partition(sizes.T.copy(), rank)[:, rank] if rank >= 0 else 0
    chosen = np.flatnonzero((sizes > cut).any(axis=1))
    leads = np.maximum(sizes[chosen] - cut, 0).astype(float)
    return chosen, np.sign(strengths[chosen]) * leads**2
