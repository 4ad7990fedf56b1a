import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest
import statsmodels.api as sm
from scipy.optimize import brentq

from glsnet_core import simulate_cohort, vector_math
from glsnet_core.data.edges import EdgeStack
from glsnet_core.data.predictors import Predictors
from glsnet_core.families import Family
from glsnet_core.glm import kernels as glm_kernels
from glsnet_core.glm.regression import EdgeRegression
from glsnet_core.jit import kernel
from glsnet_core.robust.intercepts import Intercepts
from glsnet_core.robust.low_rank import LowRankProblem

ORACLES = {
    "bernoulli": sm.families.Binomial(),
    "poisson": sm.families.Poisson(),
    "gaussian": sm.families.Gaussian(),
}


@numba.njit
def exp_and_log(x, y):
    return np.array([vector_math.exp(v) for v in x]), np.array([vector_math.log(v) for v in y])


def test_exp_and_log_keep_their_error_bound():
    rng = np.random.default_rng(0)
    x = np.concatenate([rng.uniform(-700, 700, 10**5), rng.normal(size=10**5), [0, 700, -700]])
    y = np.concatenate([np.exp(x), 1 + rng.normal(size=1000) * 1e-9])
    exps, logs = exp_and_log(x, y)
    np.testing.assert_allclose(exps, np.exp(x), rtol=1e-15)
    np.testing.assert_allclose(logs, np.log(y), rtol=1e-15)


def test_the_inner_loop_is_vectorised_and_calls_no_library():
    loop = numba.njit(lambda family, scans: glm_kernels.half_deviance(family, scans))
    loop(Family.named("bernoulli"), np.ones((6, 8)))
    code = loop.inspect_llvm(loop.signatures[0])
    assert re.search(r"fdiv [a-z ]*<\d+ x double>", code)
    assert not re.search(r"@(llvm\.)?(exp|log)\b", code)


def test_a_kernel_compiles_where_no_cache_can_be_written():
    namespace = {}
    exec("def double(x): return 2 * x", namespace)  # has no file, so Numba finds no cache folder
    with pytest.raises(RuntimeError):
        numba.njit(cache=True)(namespace["double"])
    assert kernel(namespace["double"])(21) == 42


def test_an_edit_to_a_function_that_a_kernel_calls_is_noticed(tmp_path):
    package = shutil.copytree(
        Path(glm_kernels.__file__).parents[1],
        tmp_path / "glsnet_core",
        ignore=shutil.ignore_patterns("__pycache__"),
    )
    (package / "__init__.py").write_text("")
    (package / "caller.py").write_text(
        "from .jit import kernel\nfrom .vector_math import exp\n"
        "@kernel\ndef one(): return exp(0.0)\nprint(one())"
    )
    command, source = (
        [sys.executable, "-c", "import glsnet_core.caller"],
        package / "vector_math.py",
    )
    assert float(subprocess.check_output(command, cwd=tmp_path)) == 1
    source.write_text(source.read_text().replace("return series *", "return 2 * series *"))
    assert float(subprocess.check_output(command, cwd=tmp_path)) == 2


def test_slurm_limits_the_threads():
    code = "from glsnet_core.parallel import thread_count; print(thread_count())"
    environment = os.environ | {"SLURM_CPUS_PER_TASK": "1"}
    assert subprocess.check_output([sys.executable, "-c", code], env=environment).strip() == b"1"


@pytest.mark.parametrize("family", ORACLES)
def test_edge_fits_agree_with_statsmodels(family):
    cohort = simulate_cohort(150, 5, 3, family=family, rank=1, sparsity=0.3, effect=0.5)
    rng, stack = np.random.default_rng(1), EdgeStack.of(cohort.networks)
    design = Predictors.of(cohort.X, rng.normal(size=(150, 2)), None, 150)
    values = stack.values(np.arange(10))
    values[rng.random(values.shape) < 0.1] = np.nan
    selected = np.tile([True, False, True], (10, 1))
    fits = EdgeRegression(Family.named(family), design, ridge=0).fit(
        values, selected, pseudo_count=0, score_the_rest=True
    )
    matrix, used = design.matrix(), [0, 1, 2, 3, 5]
    for edge, y in enumerate(values):
        seen = ~np.isnan(y)
        oracle = sm.GLM(y[seen], matrix[seen][:, used], ORACLES[family]).fit(scale=1.0)
        np.testing.assert_allclose(fits.coefficients[edge, used], oracle.params, atol=2e-4)
        np.testing.assert_allclose(
            fits.chi_squares[edge, used], oracle.tvalues**2, rtol=2e-3, atol=2e-3
        )
        assert fits.deviance[edge] == pytest.approx(oracle.deviance)
        assert fits.pearson[edge] == pytest.approx(oracle.pearson_chi2, rel=1e-3)
        if family != "gaussian":
            score = oracle.score_test(exog_extra=matrix[seen][:, [4]])[0]
            assert fits.chi_squares[edge, 4] == pytest.approx(score[0], rel=1e-2, abs=1e-3)


@pytest.mark.parametrize("family", ORACLES)
@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("offset_variance", [0.0, 0.3])
def test_the_gradient_of_theta_matches_finite_differences(family, directed, offset_variance):
    cohort, rng = simulate_cohort(40, 6, family=family, directed=directed), np.random.default_rng(0)
    stack = EdgeStack.of(cohort.networks)
    regression = EdgeRegression(Family.named(family), Predictors.of(cohort.X, None, None, 40))
    fits = regression.fit(stack.values(np.arange(len(stack.index))), True)
    ones = np.ones(len(stack.index))
    problem = LowRankProblem(Intercepts.of(regression.family, fits, ones, ones, ones), stack.index)
    rows, direction = rng.normal(size=(2, problem.n_nodes, 2)) / 2
    above, at, below = (
        problem.evaluate(rows + h * direction, np.array([1.0, -1.0]), offset_variance)
        for h in (1e-4, 0, -1e-4)
    )
    assert np.vdot(problem.gradient(at), direction) == pytest.approx(
        (above.objective - below.objective) / 2e-4, rel=1e-4
    )


@pytest.mark.parametrize("n_scans", [15, 16, 17, 1500])
def test_padding_and_one_logarithm_for_many_scans_leave_the_deviance(n_scans):
    rng, family = np.random.default_rng(0), Family.named("bernoulli")
    regression = EdgeRegression(
        family, Predictors.of(rng.normal(size=n_scans), None, None, n_scans)
    )
    values = rng.integers(2, size=(5, n_scans)).astype(float)
    values[0, ::3] = np.nan
    fits = regression.fit(values, True)
    plain = family.deviance(values, fits.coefficients @ regression.columns)
    np.testing.assert_allclose(fits.deviance, np.nansum(plain, axis=1), rtol=1e-12)


@pytest.mark.parametrize("name", ["bernoulli", "poisson"])
@pytest.mark.parametrize("p", range(1, 9))
def test_information_summed_in_tiles_equals_numpys(name, p):
    rng, family = np.random.default_rng(p), Family.named(name)
    predictors = Predictors.of(rng.normal(size=(70, p)), None, None, 70)
    values, selected = rng.integers(2, size=(30, 70)) * 1.0, rng.random((30, p)) < 0.5
    fits = EdgeRegression(family, predictors, ridge=0).fit(
        values, selected, pseudo_count=0, score_the_rest=True
    )
    design = predictors.matrix()
    for k, beta in enumerate(fits.coefficients):
        used, mean = np.r_[True, selected[k]], family.mean(design @ beta)
        information = design.T * family.variance(mean) @ design
        variances = np.diag(np.linalg.inv(information[used][:, used]))
        np.testing.assert_allclose(fits.chi_squares[k, used], beta[used] ** 2 / variances)
        score = (values[k] - mean) @ design
        joint = score @ np.linalg.solve(information, score)
        assert fits.joint_score[k] == pytest.approx(joint, abs=1e-6)


@pytest.mark.parametrize("name", ORACLES)
@pytest.mark.parametrize("offset_variance", [0.0, 0.05, 30.0])
def test_offsets_found_in_chunks_equal_each_edges_own_root(name, offset_variance):
    rng, family, n_edges = np.random.default_rng(0), Family.named(name), 300
    mean, trials = rng.uniform(0.01, 0.99, n_edges), rng.uniform(1, 300, n_edges)
    theta, ones = rng.normal(scale=3, size=n_edges), np.ones(n_edges)
    table = [mean, trials, ones, 0 * ones, family.link(mean), 0 * ones, family.variance(mean)]
    at = Intercepts(family, np.array(table), 1.0).at(theta, offset_variance)

    def gradient(offset, k):
        return trials[k] * (family.mean(np.array(theta[k] + offset)) - mean[k])

    def excess(offset, k):
        return offset + offset_variance * gradient(offset, k)

    plain = [gradient(brentq(excess, -20, 20, k), k) for k in range(n_edges)]
    np.testing.assert_allclose(at.gradient, plain, rtol=1e-6, atol=1e-6)


def test_compiling_ahead_spares_a_later_process_all_compiling(tmp_path):
    def output(code):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        return subprocess.check_output([sys.executable, "-c", code], env=environment, text=True)

    ahead = "from glsnet_core.compiling import *\nprint(is_compiled()); compile_kernels('weighted')"
    later = (
        "from glsnet_core import *; import numba.core.event as events, numpy as np\n"
        "print(is_compiled(), is_compiled('gaussian'), is_compiled('bernoulli'))\n"
        "cohort = simulate_cohort(50, 20, family='gaussian')\n"
        "stack = EdgeStack.of_edges(EdgeStack.of(cohort.networks).by_edge(), 20, np.arange(50))\n"
        "with events.install_recorder('numba:compile') as compiled:\n"
        "    find_communities(GLSNet('gaussian').fit(cohort.X, stack))\n"
        "    edge_test(cohort.X, stack)\n"
        "print(len(compiled.buffer))"
    )
    assert output(ahead).split() == ["False"]
    assert output(later).split() == ["True", "True", "False", "0"]
