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


def fit_strongest(features: Features, target: Target, training: np.ndarray) -> Learnt:
    """Each fit's score has unit variance, between people or within them as the target is."""
    units = training[target.scan_of_unit]
    x, nuisance = target.of_units(target.x[:, None]), target.of_units(target.nuisance)
    left = (Adjustment(nuisance, units).residuals(x) * units).astype(np.float32)
    confounds = column_basis(target.of_units(target.confounds))
    along = np.hstack([confounds.astype(np.float32), left])

    def of_block(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values = target.level.reduce(values)
        explained, products = np.hsplit(values @ along, [confounds.shape[1]])
        total = np.einsum("ij,ij->i", values, values)
        squares = total - np.einsum("ij,ij->i", explained, explained)
        spread = np.sqrt(np.where(squares > 1e-4 * np.maximum(total, 1), squares, np.inf))
        return products / spread[:, None], spread

    products, spread = map(np.concatenate, zip(*features.map_blocks(of_block), strict=True))
    chosen, weights = _weighted(products)
    weights /= spread[chosen, None]
    scores = np.zeros(training.shape)
    for part in features.sample.stack.blocks(np.arange(len(chosen))) if len(chosen) else []:
        scores += features.at(chosen[part]).T @ weights[part]
    scale = residualise(target.of_units(scores), confounds).std(axis=0)
    scale[scale == 0] = 1
    first = np.zeros(len(features.edges))
    first[chosen] = weights[:, 0] / scale[0]
    return Learnt(scores / scale, first)


def _weighted(products: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The edges that any fit chose, and their weights, from (edges, fits).

    A weight is the square of an edge's lead over the strongest one left out. So those that got in
    by chance count for little beside one that stands out.
    """
    sizes = np.abs(products)
    rank = len(sizes) - N_STRONGEST - 1
    cut = np.partition(sizes.T.copy(), rank)[:, rank] if rank >= 0 else 0
    chosen = np.flatnonzero((sizes > cut).any(axis=1))
    leads = np.maximum(sizes[chosen] - cut, 0).astype(float)
    return chosen, np.sign(products[chosen]) * leads**2
