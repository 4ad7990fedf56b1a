"""Weighted edges by least squares from a few sums each, so a fit costs nothing per scan.

Edges with the same gaps share a Gram matrix: the complete one, less the scans that they lack.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..data.edges import EdgeStack
from ..data.predictors import Predictors, person_sums
from ..jit import kernel, subroutine
from .kernels import (
    CENTRE,
    CONVERGED,
    COUNT,
    DEVIANCE,
    INFORMATION,
    JOINT_SCORE,
    MEAN,
    PEARSON,
    PRECISION,
    RIDGE,
)


@dataclass(frozen=True)
class EdgeSums:
    """Sums over the scans that each edge has, of its values less `shift`."""

    shift: np.ndarray  # (edges,), near the mean, so that little cancels later
    cross: np.ndarray  # (edges, columns), with each column of the design
    squares: np.ndarray  # (edges,)
    pattern_of: np.ndarray  # (edges,)
    patterns: np.ndarray  # (patterns, scans), true where missing
    # The same after summing within clusters, for each of k kinds, such as people and families.
    cluster_cross: np.ndarray  # (edges, k, columns)
    cluster_squares: np.ndarray  # (edges, k)
    # What was summed, for the few edges that must be read again. Not kept by a choice of edges.
    stack: EdgeStack | None = None

    @classmethod
    def of(
        cls,
        values: np.ndarray,
        columns: np.ndarray,
        clusters: np.ndarray,
        shift: np.ndarray | None = None,
    ) -> "EdgeSums":
        """`values` is (edges, scans), `columns` (columns, scans) and `clusters` (k, scans)."""
        centred, missing = np.empty(values.shape), np.empty(values.shape, dtype=bool)
        centres, squares = (
            np.empty(len(values)) if shift is None else shift,
            np.empty(len(values)),
        )
        _centre(np.ascontiguousarray(values), shift is None, centres, centred, missing, squares)
        cluster_cross = np.empty((len(values), len(clusters), len(columns)))
        cluster_squares, cross = np.empty(cluster_cross.shape[:2]), centred @ columns.T
        for k, labels in enumerate(clusters):
            totals, total_squares = np.empty(values.shape), np.empty(len(values))
            work = np.empty(labels.max(initial=0) + 1)
            _cluster_totals(centred, missing, labels.astype(np.uint64), work, totals, total_squares)
            cluster_cross[:, k], cluster_squares[:, k] = totals @ columns.T, total_squares
        return cls(centres, cross, squares, *distinct_rows(missing), cluster_cross, cluster_squares)

    @classmethod
    def join(cls, parts: list["EdgeSums"]) -> "EdgeSums":
        firsts = np.cumsum([0] + [len(part.patterns) for part in parts])
        merged, patterns = distinct_rows(np.vstack([part.patterns for part in parts]))
        return cls(
            np.concatenate([part.shift for part in parts]),
            np.vstack([part.cross for part in parts]),
            np.concatenate([part.squares for part in parts]),
            merged[
                np.concatenate(
                    [p.pattern_of + first for p, first in zip(parts, firsts, strict=False)]
                )
            ],
            patterns,
            np.concatenate([part.cluster_cross for part in parts]),
            np.concatenate([part.cluster_squares for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.shift)

    def __getitem__(self, edges: np.ndarray) -> "EdgeSums":
        used, pattern_of = np.unique(self.pattern_of[edges], return_inverse=True)
        return EdgeSums(
            self.shift[edges],
            self.cross[edges],
            self.squares[edges],
            pattern_of,
            self.patterns[used],
            self.cluster_cross[edges],
            self.cluster_squares[edges],
        )

    def without(self, part: "EdgeSums", kept: np.ndarray) -> "EdgeSums":
        """The sums over the scans `kept`, given those over the rest. No cluster is in both."""
        merged, patterns = distinct_rows(self.patterns[:, kept])
        squares = self.squares - part.squares
        return EdgeSums(
            self.shift,
            self.cross - part.cross,
            np.maximum(squares, 0),
            merged[self.pattern_of],
            patterns,
            self.cluster_cross - part.cluster_cross,
            np.maximum(self.cluster_squares - part.cluster_squares, 0),
            None if self.stack is None else self.stack.subset(kept),
        )

    def recoded(self, transform: np.ndarray) -> "EdgeSums":
        """For the design `design @ transform`."""
        return replace(
            self, cross=self.cross @ transform, cluster_cross=self.cluster_cross @ transform
        )

    @cached_property
    def counts(self) -> np.ndarray:
        return (self.patterns.shape[1] - self.patterns.sum(axis=1))[self.pattern_of]

    def errors(self, coefficients: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Each edge's sum of squared errors. `coefficients` may be for the first columns only."""
        beta, columns = coefficients.copy(), columns[: coefficients.shape[1]]
        beta[:, 0] -= self.shift
        lacking = np.flatnonzero(self.patterns.any(axis=0))
        unseen = (beta @ columns[:, lacking]) * self.patterns[:, lacking][self.pattern_of]
        pulled = beta @ (columns @ columns.T) - 2 * self.cross[:, : len(columns)]
        return np.maximum(
            self.squares
            + np.einsum("ij,ij->i", beta, pulled)
            - np.einsum("ij,ij->i", unseen, unseen),
            0,
        )

    def cluster_errors(
        self, coefficients: np.ndarray, columns: np.ndarray, k: int, clusters: "Clusters"
    ) -> np.ndarray:
        """The same after summing the errors within `clusters`, which are of the k-th kind."""
        beta = coefficients.copy()
        beta[:, 0] -= self.shift
        pulled = beta @ clusters.gram - 2 * self.cluster_cross[:, k]
        total = self.cluster_squares[:, k] + np.einsum("ij,ij->i", beta, pulled)
        if len(lacking := np.flatnonzero(self.patterns.any(axis=0))):
            # A cluster with gaps loses their fitted values u from its own, f: f² becomes (f - u)².
            unseen = (beta @ columns[:, lacking]) * self.patterns[:, lacking][self.pattern_of]
            touched, labels = np.unique(clusters.labels[lacking], return_inverse=True)
            lost = person_sums(unseen, labels, axis=1)
            total += np.einsum("ij,ij->i", lost, lost - 2 * beta @ clusters.columns[:, touched])
        return np.maximum(total, 0)


class Clusters(NamedTuple):
    """People or families, and the design summed within each."""

    labels: np.ndarray  # (scans,)
    columns: np.ndarray  # (columns, clusters)
    gram: np.ndarray

    @classmethod
    def of(cls, labels: np.ndarray, columns: np.ndarray) -> "Clusters":
        sums = person_sums(columns, labels, axis=1)
        return cls(labels, sums, sums @ sums.T)


def cluster_labels(predictors: Predictors) -> np.ndarray:
    """(k, scans): people if some have rescans, and then families if some have relatives."""
    kinds = np.array([predictors.people, predictors.families])
    return kinds[[predictors.has_rescans, predictors.has_relatives]]


def distinct_rows(flags: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's number among the distinct rows of a boolean matrix, and those rows."""
    if not flags.any():
        return np.zeros(len(flags), dtype=np.int64), np.zeros((1, flags.shape[1]), dtype=bool)
    packed = np.ascontiguousarray(np.packbits(flags[:, flags.any(axis=0)], axis=1))
    keys = packed.view(f"V{packed.shape[1]}").ravel()
    _, first, numbers = np.unique(keys, return_index=True, return_inverse=True)
    return numbers, flags[first]


def solve(
    sums: EdgeSums,
    columns: np.ndarray,
    support: np.ndarray,
    prior: np.ndarray,
    outputs: tuple[np.ndarray, np.ndarray, np.ndarray],
) -> None:
    """Fill `outputs` as `glm_kernels.fit_block` does, but for its sums by person and family."""
    width = len(columns)
    codes = support[:, -20:] @ (1 << np.arange(min(width, 20)))
    _solve_block(
        np.lexsort((codes, sums.pattern_of)),
        sums.shift,
        np.ascontiguousarray(sums.cross),
        sums.squares,
        sums.pattern_of,
        np.ascontiguousarray(sums.patterns),
        np.ascontiguousarray(columns.T),
        columns @ columns.T,
        support,
        prior,
        *outputs,
        np.empty((2, width, width)),
        np.empty((2, width)),
        np.empty(width, dtype=np.int64),
    )


@kernel
def _centre(
    values: np.ndarray,
    find_shift: bool,
    shift: np.ndarray,
    centred: np.ndarray,
    missing: np.ndarray,
    squares: np.ndarray,
) -> None:
    for edge in range(len(values)):
        row, out, lacks = values[edge], centred[edge], missing[edge]
        total = count = 0.0
        for i in range(len(row)):
            lacks[i] = np.isnan(row[i])
        if find_shift:
            for i in range(len(row)):
                total += 0.0 if np.isnan(row[i]) else row[i]
                count += 0.0 if np.isnan(row[i]) else 1.0
            shift[edge] = total / max(count, 1.0)
        centre, total = shift[edge], 0.0
        for i in range(len(row)):
            value = 0.0 if np.isnan(row[i]) else row[i] - centre
            out[i] = value
            total += value * value
        squares[edge] = total


@kernel
def _cluster_totals(
    values: np.ndarray,
    missing: np.ndarray,
    clusters: np.ndarray,
    work: np.ndarray,
    totals: np.ndarray,
    squares: np.ndarray,
) -> None:
    """Gives each scan that is seen its cluster's total. `squares` sums those of the clusters."""
    for edge in range(len(values)):
        for cluster in range(len(work)):
            work[cluster] = 0.0
        for i in range(len(clusters)):
            work[clusters[i]] += values[edge, i]
        for i in range(len(clusters)):
            totals[edge, i] = 0.0 if missing[edge, i] else work[clusters[i]]
        total = 0.0
        for cluster in range(len(work)):
            total += work[cluster] * work[cluster]
        squares[edge] = total


@subroutine
def _gram_of(missing: np.ndarray, design: np.ndarray, whole: np.ndarray, gram: np.ndarray) -> int:
    """By taking scans away or adding them, whichever are fewer. Returns how many are seen."""
    n_missing = 0
    for i in range(len(missing)):
        n_missing += missing[i]
    take_away = 2 * n_missing < len(missing)
    for a in range(len(gram)):
        for b in range(len(gram)):
            gram[a, b] = whole[a, b] if take_away else 0.0
    for i in range(len(missing)):
        if missing[i] == take_away:
            for a in range(len(gram)):
                weight = -design[i, a] if take_away else design[i, a]
                for b in range(len(gram)):
                    gram[a, b] += weight * design[i, b]
    return len(missing) - n_missing


@subroutine
def _factorise(
    gram: np.ndarray, order: np.ndarray, ridge: float, precision: float, factor: np.ndarray
) -> None:
    """Cholesky's factor of the penalised Gram matrix, with its columns in `order`."""
    for a in range(len(order)):
        pivot = gram[order[a], order[a]] + (ridge if a else precision)
        floor = 1e-13 * pivot + 1e-200
        for b in range(a):
            entry = gram[order[a], order[b]]
            for c in range(b):
                entry -= factor[a, c] * factor[b, c]
            factor[a, b] = entry / factor[b, b]
            pivot -= factor[a, b] * factor[a, b]
        factor[a, a] = np.sqrt(pivot if pivot > floor else floor)


@subroutine
def _variances(factor: np.ndarray, k: int, variances: np.ndarray, work: np.ndarray) -> None:
    """Of the first `k` coefficients, and of the other columns' scores."""
    for a in range(len(variances)):
        total = 0.0
        for b in range(a, k):
            entry = 1.0 if b == a else 0.0
            for c in range(a, b):
                entry -= factor[b, c] * work[c]
            work[b] = entry / factor[b, b]
            total += work[b] * work[b]
        for b in range(k, a + 1):
            total += factor[a, b] * factor[a, b]
        variances[a] = total


@kernel
def _solve_block(
    edges: np.ndarray,
    shift: np.ndarray,
    cross: np.ndarray,
    squares: np.ndarray,
    pattern_of: np.ndarray,
    patterns: np.ndarray,
    design: np.ndarray,
    whole: np.ndarray,
    support: np.ndarray,
    prior: np.ndarray,
    coefficients: np.ndarray,
    chi_squares: np.ndarray,
    summary: np.ndarray,
    matrices: np.ndarray,
    vectors: np.ndarray,
    order: np.ndarray,
) -> None:
    """`edges` are sorted so that neighbours often share a factor. The last three are work space."""
    gram, factor, variances, solved = matrices[0], matrices[1], vectors[0], vectors[1]
    width, previous, count, k = len(order), -1, 0, 0
    for edge in edges:
        precision = prior[edge, PRECISION]
        same = previous >= 0 and pattern_of[edge] == pattern_of[previous]
        if not same:
            count = _gram_of(patterns[pattern_of[edge]], design, whole, gram)
        same = same and precision == prior[previous, PRECISION]
        for column in range(width):
            same = same and support[edge, column] == support[previous, column]
            coefficients[edge, column] = 0.0
        previous, summary[edge, CONVERGED] = edge, 1.0
        if count == 0:
            coefficients[edge, 0] = prior[edge, CENTRE]
            continue
        if not same:
            k, last = 0, width
            for column in range(width):
                if support[edge, column]:
                    order[k], k = column, k + 1
                else:
                    order[last - 1], last = column, last - 1
            _factorise(gram, order, prior[edge, RIDGE], precision, factor)
            _variances(factor, k, variances, solved)

        centre, explained, joint = prior[edge, CENTRE] - shift[edge], 0.0, 0.0
        for a in range(width):
            entry = cross[edge, order[a]] + (0.0 if a else precision * centre)
            for b in range(min(a, k)):
                entry -= factor[a, b] * solved[b]
            if a >= k:
                chi_squares[edge, order[a]] = entry * entry / variances[a]
                for b in range(k, a):
                    entry -= factor[a, b] * solved[b]
            solved[a] = entry / factor[a, a]
            explained += solved[a] * solved[a] * (a < k)
            joint += solved[a] * solved[a] * (a >= k)
        for a in range(k - 1, -1, -1):
            solved[a] /= factor[a, a]
            for b in range(a):
                solved[b] -= factor[a, b] * solved[a]
            beta = solved[a] + (0.0 if a else shift[edge])
            coefficients[edge, order[a]], chi_squares[edge, order[a]] = (
                beta,
                beta * beta / variances[a],
            )
            explained += prior[edge, RIDGE] * solved[a] * solved[a] * (a > 0)
        left = squares[edge] - explained + precision * (centre**2 - (solved[0] - centre) ** 2)
        # Sums cannot tell less than this from an exact fit.
        summary[edge, DEVIANCE] = summary[edge, PEARSON] = (
            left if left > 1e-13 * squares[edge] else 0.0
        )
        summary[edge, COUNT], summary[edge, MEAN] = count, shift[edge] + cross[edge, 0] / count
        summary[edge, INFORMATION], summary[edge, JOINT_SCORE] = 1 / variances[0], joint
