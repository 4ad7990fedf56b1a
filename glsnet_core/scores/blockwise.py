"""For more scans than a Gram matrix can hold: the mean of one ridge for each block of edges.

The networks are read once for all targets and fits, whose normal equations differ only by the
units that they leave out.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ..data.predictors import column_basis
from .features import Features
from .ridge import Learnt
from .strongest import spread_left
from .target import Target

_ALL_UNITS = -1


class _Equations(NamedTuple):
    """For each fit, what turns the edges' sums over a basis of the design into a target's."""

    nuisance: np.ndarray  # (fits, k, basis): its columns, orthonormal in the training units
    x: np.ndarray  # (fits, 1, basis): the target, less what those explain there


def fit_blockwise(
    features: Features, targets: list[Target], training: np.ndarray
) -> tuple[list[Learnt], list[np.ndarray]]:
    """As `fit_ridge` and `edge_strengths` give them, for targets that have the same units."""
    units = training[targets[0].scan_of_unit]
    known = np.hstack([target.known for target in targets])
    basis = column_basis(known / np.sqrt(np.mean(known**2, axis=0)))
    grams = np.eye(basis.shape[1]) - [basis[gone].T @ basis[gone] for gone in ~units.T]
    equations = [_equations(basis.T @ target.known, grams) for target in targets]
    steps, k = _steps(units), basis.shape[1]

    def of_block(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        columns = np.hstack([basis, targets[0].of_units(values.T)], dtype=np.float32)
        sums = np.empty((len(steps) + 1, columns.shape[1], columns.shape[1]), dtype=np.float32)
        sums[_ALL_UNITS] = columns.T @ columns
        for fit, (start, gone) in enumerate(steps):
            rows = columns[gone]
            np.subtract(sums[start], rows.T @ rows, out=sums[fit])
        penalty = np.trace(sums[_ALL_UNITS, k:, k:]) / len(values) or 1.0
        solved = [_solve(sums[:-1, k:, k:], sums[:-1, :k, k:], each, penalty) for each in equations]
        weights, strengths = np.array(solved).transpose(1, 3, 0, 2)  # (edges, targets, fits)
        return values.T @ weights.reshape(len(values), -1), weights[..., 0], strengths

    scores, parts = np.zeros((len(training), len(targets) * len(steps)), dtype=np.float32), []
    for scored, *of_edges in features.map_blocks(of_block):
        scores += scored
        parts.append(of_edges)
    weights, strengths = map(np.concatenate, zip(*parts, strict=True))
    each = zip(np.hsplit(scores / len(parts), len(targets)), weights.T / len(parts), strict=True)
    return [Learnt(*both) for both in each], list(strengths.swapaxes(0, 1))


def _equations(known: np.ndarray, grams: np.ndarray) -> _Equations:
    """`known` is a target's, in the coordinates of a basis with each fit's `grams`."""
    nuisance, x = known[:, :-1], known[:, -1:]
    sizes, axes = np.linalg.eigh(nuisance.T @ grams @ nuisance)
    # Singular where a confound's level is left out whole.
    columns = nuisance @ axes / np.sqrt(np.where(sizes > 1e-5, sizes, np.inf))[:, None]
    left = x - columns @ (columns.swapaxes(1, 2) @ grams @ x)
    return _Equations(*(each.swapaxes(1, 2).astype(np.float32) for each in (columns, left)))


def _solve(
    squares: np.ndarray, products: np.ndarray, equations: _Equations, penalty: float
) -> tuple[np.ndarray, np.ndarray]:
    """Each fit's weights and strengths, (fits, edges), from the edges' sums with themselves and
    with the basis.
    """
    explained, with_x = equations.nuisance @ products, (equations.x @ products)[:, 0]
    left = squares - explained.swapaxes(1, 2) @ explained
    diagonal = np.einsum("fii->fi", left)
    strengths = with_x / spread_left(diagonal, np.einsum("fii->fi", squares))
    diagonal += penalty
    weights = [lapack.sposv(a.T, b, overwrite_a=True)[1] for a, b in zip(left, with_x, strict=True)]
    return np.array(weights), strengths


def _steps(training: np.ndarray) -> list[tuple[int, np.ndarray]]:
    """For each fit, the smallest earlier one that has all its units, and that one's other units."""
    flags = training.astype(np.float32)
    shared, steps = flags.T @ flags, []
    for fit, size in enumerate(np.diag(shared)):
        larger = np.flatnonzero(shared[fit, :fit] == size)
        start = min(larger, key=lambda other: shared[other, other], default=_ALL_UNITS)
        had = True if start == _ALL_UNITS else training[:, start]
        steps.append((int(start), np.flatnonzero(had & ~training[:, fit])))
    return steps
