"""One study's weights as a score in another, and the test of that one score."""

import math
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from ..data.contrasts import rows_of
from ..data.hypothesis import Hypothesis
from ..data.predictors import Predictors, column_basis, residualise
from ..data.terms import Product
from ..parallel import serial_blas, thread_map
from ..permutation.passes import Permutations
from ..permutation.schemes import Scheme, UntestableError, make_scheme
from ..permutation.statistics import p_against
from .features import Features
from .size import EffectSize, effect_size
from .target import Target

_FEWEST_ARRANGEMENTS = 20


@dataclass(frozen=True)
class Replication:
    """`p` is one-sided: small only if the effect points as it did."""

    values: np.ndarray
    size: EffectSize
    p: float


def linear_contrast(
    name: str, pieces: Product, at: dict[str, Any], predictors: Predictors
) -> Hypothesis:
    """What `pieces` compare, in any design that has their variables. A curve counts as its trend.

    Its row is all zeros if the design takes that effect to be 0.
    """
    free, factors = (tuple(p for p in pieces if bool(p.levels) == kind) for kind in (False, True))
    shares = [
        [(level, 1 / len(p.levels)) for level in p.levels]
        + [(level, -1 / len(p.references)) for level in p.references]
        for p in factors
    ]
    parts = []
    for cell in product(*shares):
        fixed = {piece.variable: level for piece, (level, _) in zip(factors, cell, strict=True)}
        rows, nonlinear = rows_of(free, at | fixed, predictors)
        if all(piece.power == 1 for piece in free):
            rows = np.delete(rows, list(nonlinear), axis=0)
        parts.append(math.prod(share for _, share in cell) * rows.sum(axis=0))
    row = np.sum(parts, axis=0)
    row[np.abs(row) <= 1e-9 * np.abs(parts).max(axis=0)] = 0
    return Hypothesis(name, row[None], pieces=pieces, at=at)


def replicate_score(
    features: Features, hypothesis: Hypothesis, weights: np.ndarray, permutations: Permutations
) -> Replication:
    """`weights` (n, n) are in the new sample's order of regions. A curve counts as its trend.

    Raises an UntestableError if no result could have shown the effect.
    """
    sample, hypothesis = features.sample, hypothesis.trend
    by_edge = weights[sample.stack.index.ends]
    with serial_blas():
        parts = thread_map(lambda e: by_edge[e] @ features.of_block(e), features.blocks())
        score = sum(parts, np.zeros(len(sample)))
        # A scan without any of the weighted edges has a sum of exactly 0.
        is_scored = score != 0
        # Cohorts differ in scale, so only the score's association means anything.
        score = (score - score.mean()) / (score.std() or 1)
        scheme = make_scheme(hypothesis, sample.predictors, sample.blocks)
        residuals = residualise(scheme.level.reduce(score[None])[0], scheme.nuisance)
        target = Target.of(hypothesis, sample)
        _require_testable(scheme, target, is_scored, residuals, permutations.count)

        def studentised(columns: np.ndarray) -> np.ndarray:
            spread = np.sqrt(residuals**2 @ columns**2)
            return residuals @ columns / np.where(spread > 0, spread, np.inf)

        observed = studentised(scheme.tested) - 1e-5
        p = max(
            p_against(
                studentised(each.permuted(permutations.count, permutations.seed)[0]), observed
            )[0]
            for each in scheme.with_flips()
        )
        return Replication(score, effect_size(score, target), float(p))


def _require_testable(
    scheme: Scheme, target: Target, is_scored: np.ndarray, residuals: np.ndarray, count: int
) -> None:
    scans = target.compared & is_scored
    left = residualise(target.x[scans], column_basis(target.nuisance[scans])) if scans.any() else 0
    if np.linalg.norm(left) < 1e-6 * target.x.std() or residuals.std() < 1e-6:
        raise UntestableError(
            "the connections that its score weighs are missing or constant in those who are "
            "compared, or in one group of them."
        )
    if min(each.log_arrangements for each in scheme.with_flips()) < np.log(_FEWEST_ARRANGEMENTS):
        raise UntestableError("there are too few people for any p-value to reach 0.05.")
    if count + 1 < _FEWEST_ARRANGEMENTS:
        raise UntestableError(f"{count} permutations are too few for a p-value to reach 0.05.")
