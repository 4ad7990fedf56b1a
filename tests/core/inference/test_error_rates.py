"""Counting p ≤ 0.05 in a hundred draws lets a rate of 12% pass, so these use all of each p."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from glsnet_core import edge_test
from glsnet_core.data.edges import EdgeIndex
from workflows.validation.errors.calibration import least_p_values, of_column

INDEX = EdgeIndex(14, directed=False)
SEEDS = range(100)


def are_too_small(p_values):
    """By Fisher's method, for each column."""
    return stats.combine_pvalues(p_values, axis=0).pvalue < 0.002


def assert_valid(tests):
    p_values = pd.DataFrame(map(least_p_values, tests))
    assert not list(p_values.columns[are_too_small(p_values.to_numpy())])


@pytest.mark.parametrize(
    ("rate", "least", "most"), [(0.05, 0, 0.01), (0.1, 0.4, 1), (0.125, 0.8, 1)]
)
def test_the_check_catches_a_raised_error_rate(rate, least, most):
    p_values = np.random.default_rng(0).beta(np.log(rate) / np.log(0.05), 1, (len(SEEDS), 1000))
    assert least <= are_too_small(p_values).mean() <= most


def noisy_group(rng):
    x = np.arange(60) < 12
    return x, rng.normal(size=(60, len(INDEX))) * (1 + x[:, None]), {}


def families_of_many_sizes(rng):
    families = np.repeat(np.arange(30), np.r_[np.arange(28) % 3 + 1, 5, 7])
    shared, single = (rng.normal(size=(size, len(INDEX))) for size in (30, len(families)))
    return rng.normal(size=30)[families], shared[families] + single, {"relatives": families}


def counts_that_scatter_more_in_one_group(rng):
    x = np.arange(100) < 50
    shape = np.where(x, 5, 20)[:, None]
    return x, rng.poisson(rng.gamma(shape, 200 / shape, (100, len(INDEX)))), {}


def rare_edges_with_gaps_in_one_group(rng):
    x, density = np.arange(80) < 40, rng.normal(-2.5, 1, (80, 1))
    edges = 1.0 * (rng.logistic(density, size=(80, len(INDEX))) > 0)
    edges[:30, ::2] = np.nan
    return x, edges, {}


@pytest.mark.parametrize(
    "study",
    [
        noisy_group,
        families_of_many_sizes,
        counts_that_scatter_more_in_one_group,
        rare_edges_with_gaps_in_one_group,
    ],
)
def test_among_people_who_are_not_exchangeable(study):
    def tested(seed):
        x, edges, options = study(np.random.default_rng(seed))
        networks = INDEX.to_networks(edges)
        return of_column(edge_test(x, networks, n_permutations=99, random_state=seed, **options))

    assert_valid(map(tested, SEEDS))


@pytest.mark.parametrize("family", ["bernoulli", "poisson"])
@pytest.mark.parametrize("value", [0, 1])
def test_an_edge_that_never_varies_is_not_tested_beside_gaps(family, value):
    rng = np.random.default_rng(0)
    age, edges = rng.normal(size=80), 1.0 * rng.integers(2, size=(80, len(INDEX)))
    edges[:, 0] = np.where(age > 0.8, np.nan, value)
    found = edge_test(
        np.c_[age**2, age], INDEX.to_networks(edges), family=family, n_permutations=19
    )
    assert not found.statistic[0, 1].any() and (found.p_fwe[0, 1] == 1).all()
