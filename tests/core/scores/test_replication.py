import numpy as np
import pytest
from scipy import stats

from glsnet_core import Family
from glsnet_core.analysis import FeatureSets, Permutations, replicate_score
from glsnet_core.permutation.schemes import UntestableError

from .cohorts import INDEX, asked, cohort, observed, sample_of, score_of


def replicated(sample, test, weights, family="gaussian", seed=0):
    features = FeatureSets(sample, Family.named(family))[np.arange(len(INDEX))]
    return replicate_score(features, asked(sample, test), weights, Permutations(199, seed))


@pytest.mark.parametrize(
    ("terms", "test", "family"),
    [
        (["age", "sex"], "age", "gaussian"),
        (["age", "sex"], "age", "poisson"),
        (["age", "sex"], "age", "bernoulli"),
        (["spline(age)"], "spline(age)", "gaussian"),
        (["dx"], "dx[control] - dx[autism]", "gaussian"),
        (["visit", "age"], "visit", "gaussian"),
    ],
)
def test_an_effect_replicates_only_in_its_own_direction(terms, test, family):
    first, second = (
        sample_of(table, observed(edges, family), terms, twins=True)
        for table, edges in (cohort(scans=2, seed=seed) for seed in (0, 1))
    )
    weights = score_of(first, test, family).weights
    same, opposite = (replicated(second, test, sign * weights, family) for sign in (1, -1))
    assert same.p == 0.005 and same.size.r_low > 0.5
    assert opposite.p == 1 and opposite.size.r == pytest.approx(-same.size.r)


def test_a_cohorts_scale_and_gaps_do_not_matter():
    weights = score_of(sample_of(*cohort(), ["age"]), "age").weights
    table, edges = cohort(seed=1)
    edges[::7, :5] = np.nan
    plain, scaled = (
        replicated(sample_of(table, each, ["age"]), "age", weights)
        for each in (edges, 40 * edges + 7)
    )
    np.testing.assert_allclose(plain.values, scaled.values, atol=1e-4)
    assert plain.size.r > 0.7


def test_without_an_effect_p_is_uniform_beside_a_confound_that_drives_both_sides():
    weights, p_values = score_of(sample_of(*cohort(), ["age"]), "age").weights, []
    table, edges = cohort(60, seed=1)
    for seed in range(100):
        table["x"] = table["age"] + 10 * np.random.default_rng(seed).normal(size=60)
        sample = sample_of(table, edges, ["x"], ["age"])
        p_values.append(replicated(sample, "x", weights, seed=seed).p)
    assert stats.kstest(p_values, "uniform").pvalue > 0.01


def test_weights_of_zero_test_nothing():
    with pytest.raises(UntestableError, match="missing or constant"):
        replicated(sample_of(*cohort(), ["age"]), "age", np.zeros((12, 12)))
