import numpy as np
import pandas as pd
import pytest

from glsnet_core import edge_test
from glsnet_core.analysis import Permutations, Sample, state_hypothesis
from glsnet_core.data.edges import EdgeIndex
from glsnet_core.families import GAUSSIAN
from glsnet_core.permutation import binned, bins
from glsnet_core.permutation.schemes import make_scheme

INDEX, N = EdgeIndex(6, directed=False), 3000


@pytest.fixture(autouse=True)
def few_bins(monkeypatch):
    """So that the tests are quick."""
    monkeypatch.setattr(bins, "_FEWEST_DEGREES", 400)


def scheme_of(table, term="x", networks=None, **keys):
    networks = np.zeros((len(table), 3, 3)) if networks is None else networks
    sample = Sample.of(table, networks, terms=[term], **keys)
    hypothesis = state_hypothesis(term, term, sample.predictors)
    return make_scheme(hypothesis, sample.predictors, sample.blocks), sample


def unit_of_each(found):
    assert (found.members.sum(axis=0) == 1).all()
    return found.members.toarray().argmax(axis=0)


def test_bins_are_of_one_size_and_hold_neighbours():
    x = np.random.default_rng(0).normal(size=N)
    found = bins.bin_units(scheme_of(pd.DataFrame({"x": x}))[0], N, 0)
    assert set(found.members.sum(axis=1)) == {7, 8}
    assert (np.diff(unit_of_each(found)[np.argsort(x)]) >= 0).all()
    columns = np.hstack([found.scheme.nuisance, found.scheme.tested])
    np.testing.assert_allclose(columns.T @ columns, np.eye(columns.shape[1]), atol=1e-9)


def test_ties_are_not_binned_in_the_order_of_the_rows():
    found = bins.bin_units(scheme_of(pd.DataFrame({"x": np.arange(N) // 1500}))[0], N, 0)
    assert abs(np.corrcoef(unit_of_each(found)[:1500], np.arange(1500))[0, 1]) < 0.1


def test_families_stay_whole_and_blocks_apart():
    rng = np.random.default_rng(1)
    families = np.repeat(np.arange(N), rng.choice([1, 1, 1, 2, 3], N))[:N]
    sites, table = families % 3, pd.DataFrame({"x": rng.integers(2, size=N)})
    found = bins.bin_units(scheme_of(table, relatives=families, blocks=sites)[0], N, 0)
    unit = unit_of_each(found)
    people = pd.DataFrame({"unit": unit, "bin": found.scheme.families[unit]})
    assert (people.groupby(families)["bin"].nunique() == 1).all()
    assert not people.assign(family=families).duplicated().any()
    assert (pd.Series(sites).groupby(people["bin"]).nunique() == 1).all()
    assert np.array_equal(pd.factorize(found.scheme.rearrangement.strata[unit])[0], sites)
    assert len(found.scheme.with_flips()) == 2


@pytest.mark.parametrize("case", ["few people", "an outlier", "tiny blocks", "no room"])
def test_people_are_permuted_where_bins_would_not_serve(case):
    rng, n = np.random.default_rng(2), 2500 if case == "few people" else N
    x = rng.normal(size=n)
    x[0] += 50 * (case == "an outlier")
    blocks = np.arange(n) // 4 if case == "tiny blocks" else None
    scheme = scheme_of(pd.DataFrame({"x": x}), blocks=blocks)[0]
    assert bins.bin_units(scheme, 100 if case == "no room" else n, 0) is None


def test_a_bin_holds_the_sum_of_its_peoples_residuals():
    rng = np.random.default_rng(3)
    table, edges = pd.DataFrame({"x": rng.normal(size=N)}), rng.normal(3, 2, (N, len(INDEX)))
    edges[rng.random(N) < 0.7, 1] = np.nan
    scheme, sample = scheme_of(table, networks=INDEX.to_networks(edges))
    found, numbers = bins.bin_units(scheme, N, 0), np.array([1, 4])
    (sums,) = binned.bin_responses(
        sample.stack, numbers, GAUSSIAN, [scheme], [found], Permutations(1, 0)
    )
    plain = pd.DataFrame(edges[:, numbers])
    groups = ((plain - plain.mean()) / plain.std()).groupby(unit_of_each(found))
    expected = groups.sum() / groups.count() ** 0.5
    assert expected[0].isna().any()
    np.testing.assert_allclose(sums.stored(numbers), expected, atol=3e-3)


@pytest.mark.parametrize("design", ["plain", "counts", "bent confound", "visits", "factor"])
def test_bins_find_what_people_find_and_keep_their_statistics(monkeypatch, design):
    rng, keys = np.random.default_rng(4), {"modules": list("aaabbb"), "n_permutations": 199}
    x, age = rng.integers(2, size=N), rng.normal(size=N)
    edges = rng.normal(size=(N, len(INDEX))) + np.outer(x, 0.25 * (np.arange(len(INDEX)) == 0))
    table = pd.DataFrame({"x": x})
    if design == "counts":
        edges = rng.poisson(np.exp(2 + edges / 2))
    elif design == "bent confound":
        keys["confounds"], edges = age, edges + 0.4 * np.abs(age[:, None])
    elif design == "visits":
        keys["groups"] = np.arange(N) // 2
        edges = 0.7 * edges + np.repeat(rng.normal(size=(N // 2, len(INDEX))), 2, axis=0)
    elif design == "factor":
        table["x"] = np.where(x, "a", rng.choice(["b", "c"], N))

    def test():
        asked = {"h": "x"}
        return edge_test(table, INDEX.to_networks(edges), hypotheses=asked, **keys).hypotheses["h"]

    of_bins = test()
    monkeypatch.setattr(bins, "MOST_UNBINNED", N)
    of_people = test()
    assert 200 <= of_bins.n_bins <= 500 and of_people.n_bins == 0
    for name in ("statistic", "region_score", "residual_df", "n_edges", "within_person"):
        np.testing.assert_allclose(getattr(of_bins, name), getattr(of_people, name), rtol=1e-6)
    for each in (of_bins, of_people):
        assert each.p_global <= 0.02 and np.argwhere(each.p_fwe <= 0.02).tolist() == [
            [0, 1],
            [1, 0],
        ]
    assert np.abs(of_bins.p_fwe - of_people.p_fwe).mean() < 0.05


def test_a_bend_in_a_confound_does_not_swell_the_noise():
    rng = np.random.default_rng(5)
    table, age = pd.DataFrame({"x": rng.integers(2, size=N)}), rng.normal(size=N)
    edges = rng.normal(size=(N, len(INDEX))) + np.abs(age)[:, None]
    scheme, sample = scheme_of(table, networks=INDEX.to_networks(edges), confounds=age)
    found, numbers = bins.bin_units(scheme, N, 0), np.arange(len(INDEX))
    (sums,) = binned.bin_responses(
        sample.stack, numbers, GAUSSIAN, [scheme], [found], Permutations(1, 0)
    )
    values, nuisance = sums.stored(numbers).astype(float), found.scheme.nuisance
    left = values - nuisance @ (nuisance.T @ values)
    assert values.var() > 2 and (left**2).sum(axis=0).mean() / found.scheme.df < 1.15
