"""Observed and permuted statistics for a block of edges.

Edges are compared on z = r·√freedom, with r the partial correlation. It rises with Student's t,
and keeps nearly the same null distribution when missing scans leave an edge few of them.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from .gaps import Gaps
from .schemes import Scheme
from .scores import shape, tail_allowance


@dataclass(frozen=True)
class BlockStatistics:
    observed: np.ndarray  # (edges,) signed z; for a joint test, the length of its vector
    permuted: np.ndarray  # (edges, permutations), float32
    freedom: np.ndarray  # (edges,), 0 where the edge cannot be tested
    scatter: np.ndarray  # (units,)


def block_statistics(
    scores: np.ndarray,
    noise: np.ndarray | None,
    divisor: np.ndarray,
    tempered: np.ndarray,
    scheme: Scheme,
    draws: np.ndarray,
) -> BlockStatistics:
    """`scores` is (edges, units), reduced to the scheme's level, and `noise` is that level's.

    Statistics are divided by `divisor`, and those of `tempered` edges by their tail allowance.
    """
    incomplete = np.isnan(scores.sum(axis=1))
    freedom, gaps = np.full(len(scores), float(scheme.freedom)), None
    if incomplete.any():
        gaps = Gaps(~np.isnan(scores[incomplete]), scheme)
        scores, freedom[incomplete] = np.nan_to_num(scores), gaps.freedom

    def adjusted(rows: np.ndarray) -> np.ndarray:
        residuals = rows - (rows @ scheme.nuisance) @ scheme.nuisance.T
        if gaps is not None:
            residuals[incomplete] = gaps.residuals(rows[incomplete])
        return residuals

    residuals = adjusted(scores)
    length = _lengths(residuals)
    testable = (length > 1e-10 * _lengths(scores) + 1e-150) & (freedom > scheme.tested.shape[1])
    if noise is not None:
        residuals = adjusted(_equally_variable(residuals, noise, freedom))
        length = _lengths(residuals)
        testable &= length > 0
    freedom[~testable] = 0
    residuals /= np.where(testable, length, np.inf)[:, None]
    scatter = _scatter(residuals if gaps is None else residuals[~incomplete], scheme)
    allowance = own_allowance = _allowance(residuals, tempered, scheme.tested.T)
    if gaps is not None and tempered[incomplete].any():
        # Gaps in one group leave a lopsided covariate, whose tails the permuted ones lack.
        lopsided = _allowance(residuals[incomplete], tempered[incomplete], gaps.left_of(scheme))
        own_allowance = allowance.copy()
        own_allowance[incomplete] = np.maximum(allowance[incomplete], lopsided)
    residuals *= (np.sqrt(freedom) / (divisor * allowance))[:, None]

    single = residuals.astype(np.float32)
    observed = [
        (residuals @ column * (allowance / own_allowance))[:, None] for column in scheme.tested.T
    ]
    permuted = [single @ column for column in draws]
    if gaps is not None:
        for products, columns in ((observed, scheme.tested.T[:, :, None]), (permuted, draws)):
            corrected = gaps.orthonormalised([part[incomplete] for part in products], columns)
            for product, part in zip(products, corrected, strict=True):
                product[incomplete] = part
    if len(draws) == 1:
        return BlockStatistics(observed[0][:, 0], permuted[0], freedom, scatter)
    joint = [np.sqrt(np.sum(np.square(parts), axis=0)) for parts in (observed, permuted)]
    return BlockStatistics(joint[0][:, 0], joint[1], freedom, scatter)


def _lengths(rows: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("ij,ij->i", rows, rows))


def _equally_variable(residuals: np.ndarray, noise: np.ndarray, freedom: np.ndarray) -> np.ndarray:
    """A mean of four scans varies less than a single scan, so the two cannot swap as they are."""
    seen, noise = ~np.isnan(noise), np.nan_to_num(noise)
    total = _lengths(residuals) ** 2 / np.maximum(freedom, 1)
    between = np.maximum(total - noise.sum(axis=1) / np.maximum(seen.sum(axis=1), 1), 0)
    weights = seen / (between[:, None] + noise + 1e-200)
    centre = (weights * residuals).sum(axis=1) / (weights.sum(axis=1) + 1e-200)
    return (residuals - centre[:, None]) * np.sqrt(weights)


def _scatter(residuals: np.ndarray, scheme: Scheme) -> np.ndarray:
    """Each unit's squared residuals from the full regression, summed over edges.

    Edges with a clear effect are left out, since a change of mean changes their variance.
    """
    correlations = residuals @ scheme.tested
    left = residuals - correlations @ scheme.tested.T
    return ((correlations**2).sum(axis=1) * scheme.freedom < 3**2) @ (left * left)


def _allowance(
    residuals: np.ndarray, tempered: np.ndarray, columns: Iterable[np.ndarray]
) -> np.ndarray:
    if not tempered.any():
        return np.ones(len(tempered))
    edge_shape = shape(residuals)
    allowance = np.max([tail_allowance(edge_shape, column) for column in columns], axis=0)
    return np.where(tempered, allowance, 1)


def student_t(z: np.ndarray, freedom: np.ndarray, n_columns: int = 1) -> np.ndarray:
    """z as a t statistic; for several columns, its square over their number is F."""
    explained = np.minimum(z**2 / np.maximum(freedom, 1), 1 - 1e-12)
    return np.sign(z) * np.sqrt(np.maximum(freedom - n_columns, 0) * explained / (1 - explained))


def z_of_t(t: float, freedom: np.ndarray) -> np.ndarray:
    return t * np.sqrt(freedom / (np.maximum(freedom - 1, 0) + t**2))
