"""Tests of a table of measures, under the design and with the permutations of the edges."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..data.hypothesis import Hypothesis
from ..data.responses import Measures
from ..data.sample import Sample
from ..families import Family
from ..parallel import Mapper, serial_blas
from ..permutation.null import PermutedBlock
from ..permutation.passes import Permutations, permute
from ..permutation.statistics import t_or_f, with_ties
from .estimates import hypothesis_effects
from .run import plan_tests
from .whole_network import p_whole_network


@dataclass(frozen=True)
class MeasureTests:
    """One hypothesis's tests. `table` has a row for each measure, in their order.

    Its columns are `measure`, `statistic` (t, or F without a sign), `effect`, `ci_low` and
    `ci_high` (NaN without a sign), the uncorrected `p`, `p_fwe` and `q_fdr`. A measure that cannot
    be tested, as when it never varies, has a statistic of 0 and a p of 1.
    """

    table: pd.DataFrame
    p_global: float


@dataclass(frozen=True)
class _Exceedances:
    """How many permutations reach each measure's own statistic."""

    n_measures: int

    def of_block(self, block: PermutedBlock) -> np.ndarray:
        counts = np.zeros(self.n_measures)
        counts[block.numbers] = (np.abs(block.z) >= with_ties(block.observed)[:, None]).sum(axis=1)
        return counts

    def of_round(self, total: np.ndarray, n_draws: int, mapper: Mapper) -> np.ndarray:
        return total[:, None]


def measure_tests(
    sample: Sample, measures: Measures, hypotheses: list[Hypothesis], permutations: Permutations
) -> list[MeasureTests]:
    """Measures are tested as weighted edges are, and corrected over all of them together.

    A hypothesis's choice of edges does not apply to them.
    """
    measured, linear = sample.with_responses(measures), Family.named("gaussian")
    numbers, exceedances = np.arange(measures.n_responses), _Exceedances(measures.n_responses)
    tests = []
    with serial_blas():
        schemes = plan_tests(hypotheses, sample.predictors, sample.blocks, linear)
        each = permute(measures, numbers, linear, schemes, permutations, [exceedances])
        for hypothesis, outcomes in zip(hypotheses, each, strict=True):
            nulls, effects = [outcome.null for outcome in outcomes], np.full((1, 3), np.nan)
            if hypothesis.has_sign:
                fit = hypothesis_effects(measured, linear, hypothesis, numbers)
                effects = np.hstack([fit.slope, fit.low, fit.high])
            reached = np.max([null.of(exceedances).sum(axis=1) for null in nulls], axis=0)
            columns = {
                "measure": measures.names,
                "statistic": t_or_f(nulls[0].observed, nulls[0].df, nulls[0].n_columns),
                **dict(zip(["effect", "ci_low", "ci_high"], effects.T.squeeze(), strict=True)),
                "p": (1 + reached) / (1 + permutations.count),
                "p_fwe": np.max([null.p_fwe() for null in nulls], axis=0),
                "q_fdr": np.max([null.q_fdr() for null in nulls], axis=0),
            }
            p_global = max(p_whole_network(outcome, None) for outcome in outcomes)
            tests.append(MeasureTests(pd.DataFrame(columns), p_global))
    return tests
