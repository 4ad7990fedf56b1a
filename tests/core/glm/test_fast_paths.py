"""Each against the plain calculation."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats
from scipy.linalg import sqrtm

from glsnet_core import EdgeStack, Family, GLSNet, check_fit, edge_test, simulate_cohort
from glsnet_core.data.edges import EdgeIndex
from glsnet_core.data.predictors import Predictors
from glsnet_core.data.sample import Sample
from glsnet_core.glm import summed
from glsnet_core.glm.kernels import deviances
from glsnet_core.glm.regression import EdgeRegression
from glsnet_core.parallel import limit_threads, meanwhile, thread_count
from glsnet_core.permutation import passes
from glsnet_core.permutation.transforms import shape
from glsnet_core.resampling import checks
from glsnet_core.resampling.refit import Refitter
from glsnet_core.robust import intercepts, low_rank, selection
from glsnet_core.scores import whitening
from glsnet_core.shrinkage import maps
from glsnet_core.shrinkage.residuals import standardised_residuals


def gappy_study(directed=False):
    data = simulate_cohort(90, 12, family="gaussian", sparsity=0.1, directed=directed)
    site = pd.DataFrame({"site": np.array(list("abc"))[np.r_[2, np.arange(89) % 2]]})
    networks = data.networks + 1e4
    networks[:4, 2] = networks[:4, :, 2] = networks[10:70, 0, 1] = networks[10:70, 1, 0] = np.nan
    networks[:, 4, 5] = networks[:, 5, 4] = np.nan
    return data.X, networks, site


def test_least_squares_from_sums_equals_statsmodels():
    rng, people = np.random.default_rng(0), np.arange(60) // 2
    predictors = Predictors.of(
        rng.normal(size=(60, 3)), rng.normal(size=(60, 2)), people, 60, people // 3
    )
    values, selected = rng.normal(1e3, 1, (40, 60)), rng.random((40, 3)) < 0.5
    values[rng.random(values.shape) < np.linspace(0, 0.7, 40)[:, None]] = np.nan
    fits = EdgeRegression(Family.named("gaussian"), predictors).fit(values, selected)
    for k, y in enumerate(values):
        used, seen = np.r_[True, True, True, selected[k]], ~np.isnan(y)
        design = predictors.matrix()[seen]
        plain = sm.OLS(y[seen], design[:, used]).fit()
        np.testing.assert_allclose(fits.coefficients[k, used], plain.params, atol=1e-7)
        np.testing.assert_allclose(
            fits.chi_squares[k, used], plain.tvalues**2 * plain.scale, rtol=1e-6
        )
        assert fits.deviance[k] == pytest.approx(plain.ssr)
        for found, clusters in ((fits.person_pearson, people), (fits.family_pearson, people // 3)):
            assert found[k] == pytest.approx((np.bincount(clusters[seen], plain.resid) ** 2).sum())
        assert fits.joint_score[k] == pytest.approx(
            plain.ssr - sm.OLS(y[seen], design).fit().ssr, abs=1e-6
        )
        for j in np.flatnonzero(~used):
            larger = sm.OLS(y[seen], design[:, used | (np.arange(6) == j)]).fit()
            assert fits.chi_squares[k, j] == pytest.approx(plain.ssr - larger.ssr, abs=1e-6)


@pytest.mark.parametrize("name", ["bernoulli", "poisson", "gaussian"])
def test_deviances_in_one_pass_equal_numpys(name):
    rng, family = np.random.default_rng(0), Family.named(name)
    etas = rng.normal(scale=3, size=(5, 37))
    values = family.draw(family.mean(etas.ravel()), rng).reshape(etas.shape).astype(float)
    values[2, :20] = np.nan
    plain = np.nan_to_num(family.deviance(values, etas))
    np.testing.assert_allclose(deviances(family, values, etas), plain, atol=1e-9)


def test_a_large_cohorts_few_folds_explain_what_all_five_do(monkeypatch):
    data = simulate_cohort(4000, 8, sparsity=0.2)
    model = GLSNet(rank=2).fit(data.X, data.networks)
    folds, fit = [], Refitter.fit
    monkeypatch.setattr(Refitter, "fit", lambda *given: folds.append(1) or fit(*given))
    few = check_fit(model, data.X, data.networks)
    assert len(folds) == 3
    monkeypatch.setattr(checks, "_ENOUGH_HELD_OUT", 4000)
    five = check_fit(model, data.X, data.networks)
    assert len(folds) == 8 and np.array_equal(few.scan_z, five.scan_z)
    assert few.explained_by_model == pytest.approx(five.explained_by_model, abs=0.005)
    assert few.explained_by_covariate == pytest.approx(five.explained_by_covariate, abs=0.01)


def test_the_searchs_rough_fits_select_what_exact_ones_do(monkeypatch):
    data = simulate_cohort(200, 20, 6, sparsity=0.1, effect=1, shared_edges=True)
    rough = GLSNet(rank=3).fit(data.X, data.networks)
    monkeypatch.setattr(selection, "_SEARCH_TOLERANCE", 1e-9)
    exact = GLSNet(rank=3).fit(data.X, data.networks)
    assert np.count_nonzero(exact.slopes_) > 100
    np.testing.assert_allclose(rough.slopes_, exact.slopes_, atol=1e-9)


@pytest.mark.parametrize(
    ("directed", "clusters"),
    [
        (False, {}),
        (True, {}),
        (False, {"groups": np.arange(90) // 2, "relatives": np.arange(90) // 6}),
        # One fold has no rescans.
        (False, {"groups": np.r_[0, :89], "relatives": np.arange(90) // 3}),
    ],
)
def test_subtracting_a_folds_sums_equals_reading_the_rest(monkeypatch, directed, clusters):
    x, networks, site = gappy_study(directed)

    def outcome():
        model = GLSNet("gaussian", rank=3).fit(x, networks, confounds=site, **clusters)
        found = check_fit(model, x, networks, confounds=site, **clusters)
        shares = [found.explained_by_theta, found.explained_by_model]
        return np.r_[model.slopes_.ravel(), shares, list(found.explained_by_covariate.values())]

    quick = outcome()
    monkeypatch.setattr(summed, "_MOST_VALUES", 0)
    np.testing.assert_allclose(quick, outcome(), atol=1e-5, equal_nan=False)


@pytest.mark.parametrize("family", ["gaussian", "bernoulli"])
def test_a_refit_from_the_fitted_theta_ends_where_a_fresh_fit_does(family):
    data, scans = simulate_cohort(100, 30, family=family), np.arange(80)
    model = GLSNet(family, rank=3).fit(data.X, data.networks)
    refit = Refitter.of(model, Sample.of(data.X, data.networks)).fit(scans)
    fresh = GLSNet(family, rank=3).fit(data.X[scans], data.networks[scans]).theta_
    left = np.linalg.norm(refit.solution.factors.product() - fresh)
    assert left < 0.05 * np.linalg.norm(model.theta_ - fresh)


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("dtype", [np.uint8, np.float32, np.int16])
@pytest.mark.parametrize("scans", [np.r_[9:0:-1, 12:20], np.r_[:21], np.r_[:20], np.r_[20:-1:-1]])
def test_every_layout_gives_the_same_values(directed, dtype, scans):
    index = EdgeIndex(7, directed)
    table = np.random.default_rng(0).integers(9, size=(len(index), 21)).astype(dtype)
    for stack in (
        EdgeStack.of(index.to_networks(table.T), scans),
        EdgeStack.of_edges(table, 7, scans),
    ):
        assert stack.index == index and stack.narrowest_family.name == "poisson"
        np.testing.assert_array_equal(stack.values(np.arange(len(index))), table[:, scans])
        np.testing.assert_array_equal(stack.by_edge(), table[:, scans])
        both_ways = stack.as_directed()
        expected = index.to_networks(table.T)[scans][:, *both_ways.index.ends]
        np.testing.assert_array_equal(both_ways.stored(np.arange(42)), expected)


def test_one_asymmetric_scan_that_is_left_out_leaves_the_rest_undirected():
    table = np.ones((6, 5))
    table[0, 4] = 2
    assert EdgeStack.of_edges(table, 3, np.arange(5)).index.directed
    assert not EdgeStack.of_edges(table, 3, np.arange(4)).index.directed


def test_keeping_residuals_between_passes_changes_nothing(monkeypatch):
    x, networks, site = gappy_study()
    x = np.column_stack([x, np.random.default_rng(1).normal(size=(len(x), 3))])
    kept = edge_test(x, networks, confounds=site, n_permutations=99)
    monkeypatch.setattr(passes, "_MOST_KEPT_VALUES", 0)
    afresh = edge_test(x, networks, confounds=site, n_permutations=99)
    np.testing.assert_array_equal(kept.p_tfnbs, afresh.p_tfnbs)
    np.testing.assert_array_equal(kept.p_global, afresh.p_global)


@pytest.mark.parametrize("name", ["bernoulli", "poisson", "gaussian"])
def test_residuals_in_one_pass_equal_numpys(name):
    rng, family = np.random.default_rng(0), Family.named(name)
    regression = EdgeRegression(family, Predictors.of(rng.normal(size=(50, 2)), None, None, 50))
    coefficients = rng.normal(scale=0.5, size=(7, 3))
    mean = family.mean(coefficients @ regression.columns)
    values = family.draw(mean.ravel(), rng).reshape(mean.shape).astype(float)
    values[2, :20] = values[6] = np.nan
    residuals, unit = standardised_residuals(values, regression, coefficients)
    plain = (values - mean)[:6]
    spread = np.sqrt(np.nanmean(plain**2, axis=1))
    np.testing.assert_allclose(residuals[:6], np.nan_to_num(plain / spread[:, None]), atol=1e-6)
    np.testing.assert_allclose(unit[:6], spread / family.variance(mean[:6]).mean(axis=1))
    assert np.isnan(unit[6]) and not residuals[6].any()


def test_sharing_out_the_edges_of_theta_changes_nothing(monkeypatch):
    data = simulate_cohort(60, 40)
    whole = GLSNet(rank=3).fit(data.X, data.networks)
    monkeypatch.setattr(intercepts, "_EDGES_PER_TASK", 300)
    shared = GLSNet(rank=3).fit(data.X, data.networks)
    np.testing.assert_allclose(shared.theta_, whole.theta_, atol=1e-5)


@pytest.mark.parametrize("threads", [1, 2])
def test_work_done_meanwhile_keeps_the_thread_limit_and_its_errors(threads):
    with limit_threads(threads):
        with meanwhile(thread_count) as result:
            assert result() == thread_count()
        with meanwhile(lambda: 1 / 0) as result, pytest.raises(ZeroDivisionError):
            result()


def test_mapping_slopes_while_theta_is_fitted_changes_nothing():
    data = simulate_cohort(60, 40)
    with limit_threads(1):
        in_turn = GLSNet().fit(data.X, data.networks)
    at_once = GLSNet().fit(data.X, data.networks)
    np.testing.assert_array_equal(at_once.shrunk_slopes_, in_turn.shrunk_slopes_)
    np.testing.assert_array_equal(at_once.theta_, in_turn.theta_)


@pytest.mark.parametrize("unit", [1e-100, 1.0, 1e100])
def test_shape_in_one_pass_equals_scipys(unit):
    rows = np.random.default_rng(0).gamma(2, size=(5, 41))
    rows -= rows.mean(axis=1, keepdims=True)
    skew, kurtosis = shape(rows * unit, np.linalg.norm(rows, axis=1) * unit)
    np.testing.assert_allclose(skew * np.sqrt(41), stats.skew(rows, axis=1))
    np.testing.assert_allclose(kurtosis * 41, stats.kurtosis(rows, axis=1))


def test_a_gram_matrix_from_some_edges_gives_nearly_the_same_map(monkeypatch):
    rng, index = np.random.default_rng(0), EdgeIndex(150, directed=False)
    x, loadings = rng.normal(size=(80, 1)), rng.normal(size=(3, len(index)))
    edges = x * rng.normal(scale=0.1, size=len(index)) + rng.normal(size=(80, 3)) @ loadings / 3
    networks, signs = index.to_networks(rng.normal(edges)), maps._signs
    # The Gram matrix also deals the null maps' signs. Hold that draw fixed.
    monkeypatch.setattr(maps, "_signs", lambda predictors, _, n: signs(predictors, None, n))
    whole = GLSNet("gaussian", rank=1).fit(x, networks).shrunk_slopes_
    monkeypatch.setattr(maps, "_MOST_GRAM_VALUES", edges.size // 2)
    some = GLSNet("gaussian", rank=1).fit(x, networks).shrunk_slopes_
    assert 0 < np.linalg.norm(some - whole) < 0.05 * np.linalg.norm(whole)


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("share", [1.0, 0.2])
def test_whitening_region_by_region_equals_two_whole_products(monkeypatch, directed, share):
    rng, index = np.random.default_rng(0), EdgeIndex(12, directed)
    edges = np.flatnonzero(rng.random(len(index)) < share)
    values = np.zeros((40, len(index)))
    values[:, edges] = rng.normal(size=(40, len(edges))) + rng.normal(size=(40, 1))
    used = np.unique([end[edges] for end in index.ends])
    networks = index.to_networks(values)[:, used][:, :, used]

    def inverse_root(covariance):
        covariance = covariance * len(used) / np.trace(covariance)
        variance = np.linalg.eigvalsh(covariance).var()
        weight = min(variance / (1 + variance), whitening._MOST_WHITENED_SHARE)
        return np.linalg.inv(sqrtm(weight * covariance + (1 - weight) * np.eye(len(used))))

    left = inverse_root(np.einsum("sij,skj->ik", networks, networks))
    right = inverse_root(np.einsum("sij,sik->jk", networks, networks))
    rows, columns = (np.searchsorted(used, end[edges]) for end in index.ends)
    monkeypatch.setattr(whitening, "_MATRIX_VALUES_PER_BATCH", 0)
    quick = whitening.whiten_regions(values[:, edges].T.astype(np.float32), index, edges)
    np.testing.assert_allclose(quick.T, (left @ networks @ right)[:, rows, columns], atol=1e-5)


@pytest.mark.parametrize("relatives", [None, np.arange(90) // 2])
def test_drawing_permutations_a_few_at_a_time_changes_nothing(monkeypatch, relatives):
    x, networks, site = gappy_study()
    table = pd.DataFrame({"noise": np.random.default_rng(1).normal(size=90), "x": x[:, 0]})

    def p_values():
        test = edge_test(
            table,
            networks,
            confounds=site,
            relatives=relatives,
            n_permutations=130,
            terms=["spline(noise)", "x"],
        )
        curve = test.joint["spline(noise)"]
        whole = [curve.p_global, curve.p_nonlinear, curve.p_shift]
        return np.concatenate([whole, curve.p_region, curve.p_tfnbs.ravel(), test.p_fwe.ravel()])

    at_once = p_values()
    monkeypatch.setattr(passes, "_MOST_DRAWN_VALUES", 90 * 110)
    np.testing.assert_array_equal(at_once, p_values())


def test_newton_steps_in_single_precision_end_at_the_same_theta(monkeypatch):
    data = simulate_cohort(40, 100, rank=4)
    single = GLSNet().fit(data.X, data.networks)
    monkeypatch.setattr(low_rank, "_MOST_WEIGHT_IN_SINGLE", 0)
    double = GLSNet().fit(data.X, data.networks)
    assert single.rank_ == double.rank_ and not np.array_equal(single.theta_, double.theta_)
    np.testing.assert_allclose(single.theta_, double.theta_, atol=1e-5)
