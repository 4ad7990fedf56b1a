import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist
from scipy.stats import pearsonr

from glsnet_core import EdgeStack, Family
from glsnet_core.data.hypothesis import Hypothesis
from glsnet_core.data.sample import Sample
from glsnet_core.inference.maps import map_tests, moran_bases, regional_strengths, spatial_p
from glsnet_core.permutation.passes import Permutations

LINEAR = Family.named("gaussian")
POINTS = np.random.default_rng(0).uniform(-60, 60, (40, 3))
FIELD = np.linalg.cholesky(np.exp(-((cdist(POINTS, POINTS) / 60) ** 2)) + 1e-9 * np.eye(40))


def against(profile, values, coordinates=POINTS):
    rng = np.random.default_rng(1)
    x = rng.normal(size=60)
    upper = np.triu(
        rng.normal(size=(60, 40, 40)) + x[:, None, None] * np.add.outer(profile, profile), 1
    )
    networks = upper + upper.transpose(0, 2, 1)
    sample = Sample.of(pd.DataFrame({"x": x}), networks)
    hypothesis = Hypothesis.of_columns("x", ["x"], sample.predictors)
    maps = pd.DataFrame({"m": values})
    (test,) = map_tests(sample, LINEAR, [hypothesis], maps, coordinates, Permutations(999, 0))
    return test, x, networks.sum(axis=2) / 39


def test_the_profile_and_both_numbers_agree_with_plain_regression():
    values = FIELD @ np.random.default_rng(2).normal(size=40)
    values[:5] = np.nan
    test, x, strengths = against(np.zeros(40), values)
    slopes, (row,) = np.polyfit(x, strengths, 1)[0], test.table.itertuples()
    np.testing.assert_allclose(test.profile, slopes, atol=1e-5)
    assert row.n_regions == 35
    assert row.r == pytest.approx(pearsonr(slopes[5:], values[5:])[0], abs=1e-4)
    along = [np.cov(scan[5:], values[5:])[0, 1] for scan in strengths]
    assert row.p == pytest.approx(pearsonr(x, along)[1], abs=0.05)


def test_an_effect_along_the_map_passes_both_tests_and_a_shift_of_all_edges_adds_nothing():
    values = FIELD @ np.random.default_rng(3).normal(size=40)
    (row,) = against(-0.1 * values, values)[0].table.itertuples()
    assert row.r < -0.9 and row.p == 0.001 and row.p_spatial < 0.01
    shifted, plain = against(np.ones(40), values + 100)[0], against(np.zeros(40), values)[0]
    pd.testing.assert_frame_equal(shifted.table, plain.table, atol=2e-3)


def test_without_coordinates_there_is_no_spatial_test():
    (row,) = against(POINTS[:, 1] / 100, POINTS[:, 1], None)[0].table.itertuples()
    assert row.p == 0.001 and np.isnan(row.p_spatial)


def test_smooth_maps_fool_the_usual_p_and_not_the_spatial_one():
    pairs = np.random.default_rng(4).normal(size=(200, 2, 40)) @ FIELD.T
    assert np.mean([pearsonr(*pair)[1] <= 0.05 for pair in pairs]) > 0.25
    bases, flips = moran_bases(POINTS), Permutations(99, 0)
    assert np.mean([spatial_p(*pair, bases, flips) <= 0.05 for pair in pairs]) <= 0.075


def test_strengths_use_the_chosen_edges_and_take_a_gap_for_the_mean():
    networks = np.zeros((3, 4, 4))
    networks[:, 0, 1], networks[:, 0, 2], networks[:, 2, 3] = [1, 3, np.nan], 4, 9
    stack = EdgeStack.of(networks + networks.transpose(0, 2, 1))
    strengths = regional_strengths(stack, LINEAR, stack.index.numbers[0, [1, 2]])
    np.testing.assert_allclose(strengths[2], [3, 2, 4, np.nan])
