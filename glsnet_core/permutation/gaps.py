"""Edges that some people lack."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ..data.predictors import Predictors, column_basis, person_means, person_sums
from ..glm.least_squares import distinct_rows
from .few_gaps import MOST_GAPS, FewGaps
from .schemes import Scheme

_NOTHING_LEFT = 1e-5  # of a column's unit length, squared


class Gaps:
    """Regression on the nuisance columns over the units that each edge has."""

    def __init__(self, seen: np.ndarray, scheme: Scheme) -> None:
        # A missing region gives all its edges one pattern, so there are usually few.
        self.pattern_of, patterns = distinct_rows(~seen)
        self.seen, self.nuisance = 1.0 - patterns, scheme.nuisance
        k = self.nuisance.shape[1]
        gram = np.empty((len(patterns), k, k))
        for a in range(k):
            gram[:, a] = self._kept(self.nuisance[:, a]) @ self.nuisance
        variances, axes = np.linalg.eigh(gram)
        usable = variances > 1e-10
        self.whitening = axes / np.sqrt(np.where(usable, variances, np.inf))[:, None, :]
        df = self.seen.sum(axis=1) - usable.sum(axis=1)
        if scheme.level.within:
            people = scheme.level.of_units(scheme.level.people)
            df -= [len(np.unique(people[pattern > 0])) for pattern in self.seen]
        self.df = df[self.pattern_of]

    def _kept(self, rows: np.ndarray, patterns: np.ndarray | slice = slice(None)) -> np.ndarray:
        """`rows` projected on what these patterns of gaps leave."""
        return self.seen[patterns] * rows

    def _kept_products(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """(patterns, draws): the inner products of columns after that projection."""
        return self.seen.astype(first.dtype) @ (first * second)

    def _basis_vector(self, a: int) -> np.ndarray:
        return self._kept(self.whitening[:, :, a] @ self.nuisance.T)

    def residuals(self, filled: np.ndarray) -> np.ndarray:
        filled = self._kept(filled, self.pattern_of)
        for a in range(self.nuisance.shape[1]):
            vector = self._basis_vector(a)[self.pattern_of]
            filled = filled - vector * np.einsum("ij,ij->i", vector, filled)[:, None]
        return filled

    def left_of(self, scheme: Scheme) -> Iterator[np.ndarray]:
        """(edges, units): each tested column after the same regression, at unit length."""
        for column in scheme.tested.T:
            left = self.residuals(column)
            yield left / (np.linalg.norm(left, axis=1, keepdims=True) + 1e-9)

    def inner(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """(edges, draws): the inner products of columns after the same regression."""
        products = self._kept_products(first, second)
        for a in range(self.nuisance.shape[1]):
            vector = self._basis_vector(a).astype(first.dtype)
            along = vector @ first
            products -= along * (along if second is first else vector @ second)
        return products[self.pattern_of]


class GapsInVisits(Gaps):
    """A missing scan also changes how much of their mean is taken from the person's other scans."""

    def __init__(self, seen: np.ndarray, scheme: Scheme) -> None:
        level = scheme.level
        self.intercept = level.random_intercept
        people = self.intercept.people if self.intercept else level.of_units(level.people)
        self.people = np.unique(people, return_inverse=True)[1]
        super().__init__(seen, scheme)

    @cached_property
    def _shares(self) -> np.ndarray:
        """(patterns, people): V⁻¹ takes this share of a person's sum from each of their scans."""
        sizes = np.maximum(person_sums(self.seen, self.people, -1), 1)
        if self.intercept is None:
            return 1 / sizes
        return self.intercept.ratio / (1 + sizes * self.intercept.ratio)

    def _on_scans(self, rows: np.ndarray) -> np.ndarray:
        return self.intercept.restore(rows) if self.intercept else rows

    def _kept(self, rows: np.ndarray, patterns: np.ndarray | slice = slice(None)) -> np.ndarray:
        scans = self.seen[patterns] * self._on_scans(rows)
        taken = self._shares[patterns] * person_sums(scans, self.people, -1)
        return self._on_scans(scans - self.seen[patterns] * taken[:, self.people])

    def _kept_products(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        one, other = (self._on_scans(each.T).T.astype(each.dtype) for each in (first, second))
        shares = self.seen * self._shares[:, self.people]
        products = (self.seen - shares).astype(one.dtype) @ (one * other)
        # Each two scans of a person, by how far apart they stand in this order.
        order = np.argsort(self.people, kind="stable")
        for lag in range(1, np.bincount(self.people).max()):
            same = self.people[order[lag:]] == self.people[order[:-lag]]
            a, b = order[lag:][same], order[:-lag][same]
            weights = (shares[:, a] * self.seen[:, b]).astype(one.dtype)
            products -= weights @ (one[a] * other[b] + one[b] * other[a])
        return products


def at_mean_visits(scores: np.ndarray, predictors: Predictors) -> np.ndarray:
    """Edges with gaps, less the effect of what changes within people, such as the visit.

    Otherwise the mean of someone who lacks an edge at one visit holds the other visits' effects.
    """
    people, lacking = predictors.people, np.isnan(scores).any(axis=1)
    design = predictors.matrix()
    changes = column_basis(design - person_means(design, people)[people]).T
    if not (lacking.any() and len(changes)):
        return scores
    seen = ~np.isnan(scores[lacking])[:, None]
    sizes = np.maximum(person_sums(seen, people, -1), 1)
    within = seen * (changes - (person_sums(seen * changes, people, -1) / sizes)[..., people])
    information = within @ within.swapaxes(1, 2) + _NOTHING_LEFT * np.eye(len(changes))
    slopes = np.linalg.solve(information, within @ np.nan_to_num(scores[lacking])[..., None])
    scores = scores.copy()
    scores[lacking] -= slopes[..., 0] @ changes
    return scores


def find_gaps(missing: np.ndarray, scheme: Scheme) -> Gaps | FewGaps | None:
    lacking = np.flatnonzero(missing.any(axis=0))
    if not len(lacking):
        return None
    if scheme.level.within or scheme.level.random_intercept:
        return GapsInVisits(~missing, scheme)
    if missing[:, lacking].sum(axis=1).max() <= MOST_GAPS:
        return FewGaps(missing, lacking, scheme)
    return Gaps(~missing, scheme)


def anything_left(gaps: Gaps | FewGaps, scheme: Scheme) -> np.ndarray:
    """Flags the edges whose units hold anything of the tested columns.

    None is left of a difference between two groups if one of them never has the edge.
    """
    columns = np.ascontiguousarray(scheme.tested)
    return gaps.inner(columns, columns).sum(axis=1) > _NOTHING_LEFT


def orthonormalise(gaps: Gaps | FewGaps, products: list[np.ndarray], columns: np.ndarray) -> None:
    """Make the edges' `products` with `columns` what they would be, had those been orthonormal on
    each edge's units. This is Cholesky's factorisation for all edges and draws at once.
    """
    factor: list[list[np.ndarray]] = []
    for k, column in enumerate(columns):
        row: list[np.ndarray] = []
        for j in range(k):
            shared = sum(row[i] * factor[j][i] for i in range(j))
            row.append((gaps.inner(column, columns[j]) - shared) / factor[j][j])
            products[k] -= row[j] * products[j]
        left = gaps.inner(column, column)
        for part in row:
            left -= part**2
        if left.min() <= _NOTHING_LEFT:
            left[left <= _NOTHING_LEFT] = np.inf
        factor.append([*row, np.sqrt(left, out=left)])
        products[k] /= factor[k][k]
