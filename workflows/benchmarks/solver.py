"""The solver, warm."""

import sys
import warnings
from collections.abc import Iterator
from functools import partial
from itertools import islice

import numpy as np

from glsnet_core import GLSNet, RankLimitWarning, SimulatedCohort, simulate_cohort
from glsnet_core.data.edges import EdgeStack
from glsnet_core.data.predictors import Predictors
from glsnet_core.families import BERNOULLI
from glsnet_core.glm.regression import EdgeRegression
from glsnet_core.paper.algorithms import iterates, solve
from glsnet_core.paper.loss import PaperLoss
from glsnet_core.parallel import limit_threads, serial_blas, thread_map

from ..questions import correlation_stack
from .measure import Row, best_time, best_times, cohort_folder, dense_iteration

DENSE = "dense iterations"


def study_sized(n_scans: int = 319, n_regions: int = 264) -> SimulatedCohort:
    """The size of the paper's functional study."""
    return simulate_cohort(n_scans, n_regions, 2, rank=9, sparsity=0.02)


def fits() -> Iterator[Row]:
    cohort = study_sized()
    dense = dense_iteration(cohort)
    yield Row("One dense iteration, N = 319, n = 264, p = 2", dense, "s")
    seconds = best_time(lambda: GLSNet().fit(cohort.X, cohort.networks), 5)
    yield Row("Tuned default fit at that size, rank 9", seconds / dense, DENSE, 0.2)
    confounds = np.random.default_rng(0).normal(size=(319, 8))
    seconds = best_time(lambda: GLSNet().fit(cohort.X, cohort.networks, confounds=confounds))
    yield Row("The same with eight confounds", seconds / dense, DENSE, 0.4)

    stack = EdgeStack.of(cohort.networks)
    loss = PaperLoss(stack, Predictors.of(cohort.X, None, None, 319), BERNOULLI)
    n_slopes = stack.index.n_slopes(0.02, 2)
    with serial_blas():
        start = solve(loss, 9, n_slopes, max_iter=5).state
        seconds = best_time(lambda: list(islice(iterates(loss, start, n_slopes), 30))) / 30
    yield Row(
        'One iteration of `method="paper"` (Algorithm 2), s₀ = 0.02', seconds / dense, DENSE, 0.01
    )

    table1 = simulate_cohort(200, 50, 10, rank=5, sparsity=0.1, effect=2, shared_edges=True)
    seconds = best_time(lambda: GLSNet().fit(table1.X, table1.networks), 10)
    yield Row(
        "Tuned default fit, Table 1 (N = 200, rank 5, s₀ = 0.1)",
        seconds / dense_iteration(table1),
        DENSE,
        3,
    )


def rescans() -> Iterator[Row]:
    if not (data := cohort_folder("slim")).is_dir():
        print(f"Rescans are not measured: {data} is missing.", file=sys.stderr)
        return
    scans = correlation_stack(data)
    fit = partial(GLSNet("gaussian").fit, scans.columns[["age", "sex"]], scans.networks)
    with warnings.catch_warnings(action="ignore", category=RankLimitWarning):
        grouped, separate = best_times(partial(fit, groups=scans.people), fit, rounds=3)
    work = "Weighted fit with rescans (SLIM), against the same scans as separate people"
    yield Row(work, grouped / separate, "×", 1.5)


def kernels() -> Iterator[Row]:
    cohort, width = study_sized(), 11
    confounds = np.random.default_rng(0).normal(size=(319, width - 3))
    regression = EdgeRegression(BERNOULLI, Predictors.of(cohort.X, confounds, None, 319))
    stack = EdgeStack.of(cohort.networks)
    blocks = [stack.values(edges) for edges in stack.blocks()]

    def all_edges() -> object:
        return list(thread_map(lambda values: regression.fit(values, True), blocks))

    with limit_threads(1):
        one = best_time(all_edges)
    with limit_threads(2):
        yield Row(
            "Edge kernel, two threads against one", one / best_time(all_edges), "×", 1.6, True
        )

    # Started at the optimum, each edge takes exactly one pass, whose arithmetic can be counted.
    starts = [regression.fit(values, True).coefficients for values in blocks]
    one_pass = best_time(
        lambda: [regression.fit(v, True, start=s) for v, s in zip(blocks, starts, strict=True)]
    )
    # η, the gradient and the information; then exp, a division and the rest.
    operations = 5 * width + width * (width + 1) + 50
    rate = operations * 319 * len(stack.index) / one_pass
    square = np.ones((1500, 1500))
    with serial_blas():
        peak = 2 * 1500**3 / best_time(lambda: square @ square)
    yield Row(
        "Edge kernel's arithmetic, 11 columns, one core",
        100 * rate / peak,
        "% of BLAS's matrix product",
    )
    copying = best_time(lambda: [values.sum() for values in blocks])
    yield Row("One pass of it against just reading its input", one_pass / copying, "×")
