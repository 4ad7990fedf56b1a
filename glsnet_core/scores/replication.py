"""One study's weights as a score in another, and the test of that one score."""

from dataclasses import dataclass

import numpy as np

from ..data.hypothesis import Hypothesis
from ..data.predictors import residualise
from ..parallel import serial_blas, thread_map
from ..permutation.passes import Permutations
from ..permutation.schemes import make_scheme
from ..permutation.statistics import p_against
from .features import Features
from .size import EffectSize, effect_size
from .target import Target


@dataclass(frozen=True)
class Replication:
    """`p` is one-sided: small only if the effect points as it did."""

    values: np.ndarray
    size: EffectSize
    p: float


def replicate_score(
    features: Features, hypothesis: Hypothesis, weights: np.ndarray, permutations: Permutations
) -> Replication:
    """`weights` (n, n) are in the new sample's order of regions. A curve counts as its trend."""
    sample, hypothesis = features.sample, hypothesis.trend
    by_edge = weights[sample.stack.index.ends]
    with serial_blas():
        parts = thread_map(lambda e: by_edge[e] @ features.of_block(e), features.blocks())
        score = sum(parts, np.zeros(len(sample)))
        # Cohorts differ in scale, so only the score's association means anything.
        score = (score - score.mean()) / (score.std() or 1)
        scheme = make_scheme(hypothesis, sample.predictors, sample.blocks)
        residuals = residualise(scheme.level.reduce(score[None])[0], scheme.nuisance)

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
        return Replication(score, effect_size(score, Target.of(hypothesis, sample)), float(p))
