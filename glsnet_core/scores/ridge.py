"""Ridge regression of targets on the edges, in each set of training scans.

The penalty is the features' mean eigenvalue. It needs no tuning, and so no covariate reaches it.
Targets that have the same units share all the work that is on the edges alone.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve, cholesky, lapack

from .features import Features
from .target import Target


@dataclass(frozen=True)
class Learnt:
    scores: np.ndarray  # (scans, fits): of every scan, from each fit's training scans
    weights: np.ndarray  # (edges,): of the first fit, on the plain features


def fit_ridge(features: Features, targets: list[Target], training: np.ndarray) -> list[Learnt]:
    """`training` (scans, fits) flags the scans that each fit learns from."""
    duals = _duals(features.gram, targets, training)
    weights = features.weighted_sums(np.column_stack([each[:, 0] for each in duals]))
    return [Learnt(features.gram @ each, own) for each, own in zip(duals, weights.T, strict=True)]


def whitened_scores(
    features: Features, targets: list[Target], training: np.ndarray
) -> list[np.ndarray]:
    """(scans, fits), as `fit_ridge` gives them, but from the whitened edges."""
    gram = features.whitened_gram
    return [gram @ duals for duals in _duals(gram, targets, training)]


def _duals(gram: np.ndarray, targets: list[Target], training: np.ndarray) -> list[np.ndarray]:
    """Each target's weights on the scans, (scans, fits)."""
    reduced = targets[0].of_units(targets[0].of_units(gram).T)
    penalty = np.trace(reduced) / len(reduced) or 1.0
    factor = cholesky(reduced / penalty + np.eye(len(reduced)), lower=True)
    # Three times as fast as solving for the identity.
    lower = lapack.dpotri(factor, lower=True)[0]
    inverse, units = lower + np.tril(lower, -1).T, training[targets[0].scan_of_unit]
    return [_left_out(inverse, target, units) / penalty for target in targets]


def _left_out(inverse: np.ndarray, target: Target, training: np.ndarray) -> np.ndarray:
    """Leaving units out is giving each a column of its own, so one inverse serves every fit."""
    x, nuisance = target.known[:, -1], target.known[:, :-1]
    along = inverse @ nuisance
    inverse = inverse - along @ np.linalg.solve(nuisance.T @ along, along.T)
    whole, absorbed = inverse @ x, np.zeros(training.shape)
    for fit, kept in enumerate(training.T):
        if len(gone := np.flatnonzero(~kept)):
            # The block alone is singular where a confound's level is left out whole.
            block = inverse[gone].take(gone, axis=1) + 1e-10 * np.eye(len(gone))
            absorbed[gone, fit] = cho_solve(cho_factor(block), whole[gone])
    return target.level.spread(((whole[:, None] - inverse @ absorbed) * training).T).T
