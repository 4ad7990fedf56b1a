"""Ridge regression of a target on the edges, in each set of training scans.

The penalty is the features' mean eigenvalue. It needs no tuning, and so no covariate reaches it.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve, cholesky, lapack

from ..data.predictors import column_basis
from .features import Features
from .target import Target

_ALL_UNITS = -1


@dataclass(frozen=True)
class Learnt:
    scores: np.ndarray  # (scans, fits): of every scan, from each fit's training scans
    weights: np.ndarray  # (edges,): of the first fit, on the plain features
    strengths: np.ndarray | None = None  # as `edge_strengths` gives them, if they came for free


def fit_ridge(features: Features, target: Target, training: np.ndarray) -> Learnt:
    """`training` (scans, fits) flags the scans that each fit learns from."""
    if not features.can_have_gram:
        return _block_by_block(features, target, training[target.scan_of_unit])
    duals = _duals(features.gram, target, training[target.scan_of_unit])
    return Learnt(features.gram @ duals, features.weighted_sums(duals[:, 0]))


def whitened_scores(features: Features, target: Target, training: np.ndarray) -> np.ndarray:
    """(scans, fits), as `fit_ridge` gives them, but from the whitened edges."""
    gram = features.whitened_gram
    return gram @ _duals(gram, target, training[target.scan_of_unit])


def _known(target: Target) -> tuple[np.ndarray, np.ndarray]:
    return target.of_units(target.x[:, None])[:, 0], column_basis(target.of_units(target.nuisance))


def _duals(gram: np.ndarray, target: Target, training: np.ndarray) -> np.ndarray:
    """Leaving units out is giving each a column of its own, so one inverse serves every fit."""
    x, nuisance = _known(target)
    reduced = target.of_units(target.of_units(gram).T)
    penalty = np.trace(reduced) / len(x) or 1.0
    inverse = _inverse(reduced + penalty * np.eye(len(x)))
    along = inverse @ nuisance
    inverse -= along @ np.linalg.solve(nuisance.T @ along, along.T)
    whole, absorbed = inverse @ x, np.zeros(training.shape)
    for fit, kept in enumerate(training.T):
        if len(gone := np.flatnonzero(~kept)):
            # The block alone is singular where a confound's level is left out whole.
            block = inverse[gone].take(gone, axis=1) + 1e-10 / penalty * np.eye(len(gone))
            absorbed[gone, fit] = cho_solve(cho_factor(block), whole[gone])
    return target.level.spread(((whole[:, None] - inverse @ absorbed) * training).T).T


def _inverse(positive: np.ndarray) -> np.ndarray:
    """From the Cholesky factor, which is three times as fast as solving for the identity."""
    lower = lapack.dpotri(cholesky(positive, lower=True), lower=True)[0]
    return lower + np.tril(lower, -1).T


def _block_by_block(features: Features, target: Target, training: np.ndarray) -> Learnt:
    """For more scans than a Gram matrix can hold: the mean of one ridge for each block of edges."""
    x, nuisance = _known(target)
    known, k = np.column_stack([nuisance, x]), nuisance.shape[1]
    known_sums = known.T @ known - np.array([known[gone].T @ known[gone] for gone in ~training.T])
    fixed = [np.linalg.pinv(sums[:k, :k], hermitian=True, rcond=1e-5) for sums in known_sums]
    steps = _steps(training)

    def of_block(values: np.ndarray) -> tuple[np.ndarray, ...]:
        columns = np.hstack([known, target.of_units(values.T)], dtype=np.float32)
        sums = {_ALL_UNITS: columns.T @ columns}
        weights, strengths = np.empty((2, len(values), len(steps)), dtype=np.float32)
        penalty = np.trace(sums[_ALL_UNITS][k + 1 :, k + 1 :]) / len(values) or 1.0
        for fit, (start, units) in enumerate(steps):
            gone = columns[units]
            sums[fit] = sums[start] - gone.T @ gone
            own = sums[fit].astype(float)
            own[: k + 1, : k + 1] = known_sums[fit]
            left = own[k:, k:] - own[k:, :k] @ fixed[fit] @ own[:k, k:]
            weights[:, fit] = np.linalg.solve(
                left[1:, 1:] + penalty * np.eye(len(values)), left[0, 1:]
            )
            strengths[:, fit] = left[0, 1:] / spread_left(np.diag(left)[1:], np.diag(own)[k + 1 :])
        return values.T @ weights, weights[:, 0], strengths

    scores, parts = np.zeros((len(target.x), len(steps))), []
    for scored, *of_edges in features.map_blocks(of_block):
        scores += scored
        parts.append(of_edges)
    weights, strengths = map(np.concatenate, zip(*parts, strict=True))
    return Learnt(scores / len(parts), weights / len(parts), strengths)


def spread_left(squares: np.ndarray, before: np.ndarray) -> np.ndarray:
    """Roots of residual sums of squares; infinite where only rounding is left of those `before`."""
    return np.sqrt(np.where(squares > 1e-4 * np.maximum(before, 1), squares, np.inf))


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
