import numpy as np
import pytest
from scipy import stats

from glsnet_core import Family, GLSNet, edge_test
from glsnet_core.analysis import group_means, hypothesis_effects, slope_map
from glsnet_core.data.edges import EdgeIndex, EdgeStack

from ..scores.cohorts import AUTISM, INDEX, VISIT, asked, cohort, observed, sample_of

GAUSSIAN, ALL = Family.named("gaussian"), np.arange(len(INDEX))


def test_a_contrast_is_the_difference_of_means_with_welchs_interval():
    table, edges = cohort()
    sample = sample_of(table, edges, ["dx"], [])
    found = hypothesis_effects(sample, GAUSSIAN, asked(sample, "dx[control] - dx[autism]"), ALL)
    control, autism = (edges[table["dx"] == level] for level in ("control", "autism"))
    np.testing.assert_allclose(found.slope[:, 0], control.mean(0) - autism.mean(0), atol=1e-5)
    welch = stats.ttest_ind(control, autism, equal_var=False).confidence_interval()
    np.testing.assert_allclose(found.low[:, 0], welch.low, atol=0.01)


def test_one_sample_is_the_mean_with_students_interval_and_is_not_shrunk():
    table, edges = cohort()
    sample = sample_of(table, edges, [], [])
    found = hypothesis_effects(sample, GAUSSIAN, asked(sample, "intercept"), ALL)
    student = stats.ttest_1samp(edges, 0).confidence_interval()
    np.testing.assert_allclose([found.low[:, 0], found.high[:, 0]], student, atol=1e-5)
    means = slope_map(sample, GAUSSIAN, asked(sample, "intercept"))[0]
    np.testing.assert_allclose(means[INDEX.ends], edges.mean(axis=0), atol=1e-5)


def test_a_slope_in_one_group_is_that_groups_own_in_the_covariates_units():
    table, edges = cohort()
    sample, men = sample_of(table, edges, ["age", "sex", "age:sex"], []), table["sex"] == "m"
    found = hypothesis_effects(sample, GAUSSIAN, asked(sample, "age", {"sex": "m"}), ALL)
    expected = np.polyfit(table["age"][men], edges[men], 1)[0]
    np.testing.assert_allclose(found.slope[:, 0], expected, atol=1e-6)


def test_a_change_is_the_mean_of_the_paired_differences():
    table, edges = cohort(40, scans=np.resize([2, 1], 40))
    sample, second = sample_of(table, edges, ["visit"], []), np.flatnonzero(table["visit"])
    found = hypothesis_effects(sample, GAUSSIAN, asked(sample, "visit"), ALL)
    np.testing.assert_allclose(
        found.slope[:, 0], (edges[second] - edges[second - 1]).mean(0), 0, 1e-5
    )


@pytest.mark.parametrize("family", ["gaussian", "poisson", "bernoulli"])
def test_a_contrasts_map_is_that_of_the_fit_with_that_reference(family):
    table, edges = cohort(150)
    edges = observed(edges, family)
    sample = sample_of(table, edges, ["dx"], ["motion"])
    hypothesis = asked(sample, "dx[autism] - dx[control]")
    found, share = slope_map(sample, Family.named(family), hypothesis)
    dx = table["dx"].astype("category").cat.reorder_categories(["control", "autism", "adhd"])
    model = GLSNet(family, rank=1).fit(dx, INDEX.to_networks(edges), confounds=table[["motion"]])
    # The fit draws a selected slope's intercept towards Θ, which moves that slope a little.
    np.testing.assert_allclose(found, model.shrunk_slopes_[:, :, 0], rtol=0.4, atol=0.01)
    assert np.median(np.abs(found - model.shrunk_slopes_[:, :, 0])) < 1e-4
    assert share == pytest.approx(model.signal_share_[0], abs=0.05)
    assert found[INDEX.ends][AUTISM].mean() > 5 * abs(found[INDEX.ends][~AUTISM].mean())


def test_a_map_is_zero_outside_the_chosen_edges():
    table, edges = cohort(40, scans=2)
    sample, chosen = sample_of(table, edges, ["visit"]), INDEX.to_matrix(VISIT * 1.0) > 0
    found = slope_map(sample, GAUSSIAN, asked(sample, "visit", edges=chosen))[0]
    assert found[chosen].mean() == pytest.approx(1, abs=0.25) and not found[~chosen].any()


def test_a_gap_does_not_move_a_groups_mean():
    edges = np.tile(ALL * 1.0, (6, 1))
    edges[0, :9], edges[:, 65] = np.nan, np.nan
    groups = np.select([ALL < 10, ALL >= 60], [0, 1], 2)
    means = group_means(EdgeStack.of(INDEX.to_networks(edges)), GAUSSIAN, groups, 2)
    np.testing.assert_allclose(means.values(np.arange(2)), [[4.5] * 6, [62] * 6])


@pytest.mark.parametrize("test", ["dx", "dx[autism] - dx[control]"])
def test_a_shift_of_all_edges_is_told_from_a_local_effect(test):
    rng, table = np.random.default_rng(0), cohort(150)[0]
    noise, is_autistic = rng.normal(size=(150, len(INDEX))), table[["dx"]].to_numpy() == "autism"
    shift, local, opposed = (
        edge_test(
            table[["dx"]], INDEX.to_networks(noise + is_autistic * effect), hypotheses={"h": test}
        ).hypotheses["h"]
        for effect in (0.5, 1.0 * (ALL < 6), np.where(ALL % 2, 0.5, -0.5))
    )
    assert shift.shift_share > 0.9 and shift.p_shift < 0.01
    assert local.shift_share < 0.2 and opposed.shift_share < 0.05 < opposed.p_shift


def test_a_scan_without_any_edge_of_a_group_has_no_mean_there():
    edges = np.array([[1.0, 3, 5], [np.nan, np.nan, 6], [np.nan, 5, 7]])
    stack = EdgeStack.of(EdgeIndex(3, directed=False).to_networks(edges))
    means = group_means(stack, GAUSSIAN, np.array([0, 0, 1]), 2)
    np.testing.assert_allclose(means.table, [[2, 5], [np.nan, 6], [3, 7]])
