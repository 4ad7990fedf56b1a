"""Observed and permuted statistics for a block of edges.

Edges are compared on z = r·√freedom, with r the partial correlation. It rises with Student's t,
and keeps nearly the same null distribution when missing scans leave an edge few of them.
"""

from dataclasses import dataclass

import numpy as np

from .schemes import Scheme
from .scores import shape, tail_allowance


@dataclass(frozen=True)
class BlockStatistics:
    observed: np.ndarray  # (edges,) signed z; for a joint test, the length of its vector
    permuted: np.ndarray  # (edges, permutations), float32
    freedom: np.ndarray  # (edges,), 0 where the edge cannot be tested


def block_statistics(
    scores: np.ndarray, divisor: np.ndarray, tempered: np.ndarray, scheme: Scheme, draws: np.ndarray
) -> BlockStatistics:
    """`scores` is (edges, units), already reduced to the scheme's level.

    Statistics are divided by `divisor`, and those of `tempered` edges by their tail allowance.
    """
    incomplete = np.isnan(scores.sum(axis=1))
    residuals = scores - (scores @ scheme.nuisance) @ scheme.nuisance.T
    freedom = np.full(len(scores), float(scheme.freedom))
    size = np.einsum("ij,ij->i", scores, scores)
    if incomplete.any():
        gaps = _Gaps(~np.isnan(scores[incomplete]), scheme)
        filled = np.nan_to_num(scores[incomplete])
        residuals[incomplete], freedom[incomplete] = gaps.residuals(filled), gaps.freedom
        size[incomplete] = np.einsum("ij,ij->i", filled, filled)

    length = np.sqrt(np.einsum("ij,ij->i", residuals, residuals))
    testable = (length > 1e-10 * np.sqrt(size) + 1e-150) & (freedom > scheme.tested.shape[1])
    freedom[~testable] = 0
    residuals /= np.where(testable, length, np.inf)[:, None]
    scale = np.sqrt(freedom) / (divisor * _allowance(residuals, tempered, scheme))
    residuals *= scale[:, None]

    single = residuals.astype(np.float32)
    observed = [residuals @ column[:, None] for column in scheme.tested.T]
    permuted = [single @ column for column in draws]
    if incomplete.any():
        for products, columns in ((observed, scheme.tested.T[:, :, None]), (permuted, draws)):
            for product, column in zip(products, columns, strict=True):
                product[incomplete] /= gaps.lengths(column)
    if len(draws) == 1:
        return BlockStatistics(observed[0][:, 0], permuted[0], freedom)
    joint = [np.sqrt(np.sum(np.square(parts), axis=0)) for parts in (observed, permuted)]
    return BlockStatistics(joint[0][:, 0], joint[1], freedom)


def _allowance(residuals: np.ndarray, tempered: np.ndarray, scheme: Scheme) -> np.ndarray:
    if not tempered.any():
        return np.ones(len(tempered))
    edge_shape = shape(residuals)
    allowance = np.max([tail_allowance(edge_shape, column) for column in scheme.tested.T], axis=0)
    return np.where(tempered, allowance, 1)


class _Gaps:
    """Regression on the nuisance columns over the units that each edge has."""

    def __init__(self, seen: np.ndarray, scheme: Scheme) -> None:
        # A missing region gives all its edges one pattern, so there are usually few.
        packed = np.ascontiguousarray(np.packbits(seen, axis=1))
        keys = packed.view(f"V{packed.shape[1]}").ravel()
        _, first, self.pattern_of = np.unique(keys, return_index=True, return_inverse=True)
        self.seen, self.nuisance = seen[first].astype(float), scheme.nuisance
        k = self.nuisance.shape[1]
        gram = np.empty((len(first), k, k))
        for a in range(k):
            gram[:, a] = (self.seen * self.nuisance[:, a]) @ self.nuisance
        variances, axes = np.linalg.eigh(gram)
        usable = variances > 1e-10
        self.whitening = axes / np.sqrt(np.where(usable, variances, np.inf))[:, None, :]
        freedom = self.seen.sum(axis=1) - usable.sum(axis=1)
        if scheme.level.within:
            people = scheme.level.of_units(scheme.level.people)
            freedom -= [len(np.unique(people[pattern > 0])) for pattern in self.seen]
        self.freedom = freedom[self.pattern_of]

    def _basis_vector(self, a: int) -> np.ndarray:
        return self.seen * (self.whitening[:, :, a] @ self.nuisance.T)

    def residuals(self, filled: np.ndarray) -> np.ndarray:
        for a in range(self.nuisance.shape[1]):
            vector = self._basis_vector(a)[self.pattern_of]
            filled = filled - vector * np.einsum("ij,ij->i", vector, filled)[:, None]
        return filled

    def lengths(self, columns: np.ndarray) -> np.ndarray:
        """(edges, columns): what is left of each unit column after the same regression."""
        squares = self.seen.astype(columns.dtype) @ columns**2
        for a in range(self.nuisance.shape[1]):
            squares -= (self._basis_vector(a).astype(columns.dtype) @ columns) ** 2
        return np.sqrt(np.where(squares > 1e-5, squares, np.inf))[self.pattern_of]


def student_t(z: np.ndarray, freedom: np.ndarray, n_columns: int = 1) -> np.ndarray:
    """z as a t statistic; for several columns, its square over their number is F."""
    explained = np.minimum(z**2 / np.maximum(freedom, 1), 1 - 1e-12)
    return np.sign(z) * np.sqrt(np.maximum(freedom - n_columns, 0) * explained / (1 - explained))


def z_of_t(t: float, freedom: np.ndarray) -> np.ndarray:
    return t * np.sqrt(freedom / (np.maximum(freedom - 1, 0) + t**2))
