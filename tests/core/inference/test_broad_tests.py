from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from glsnet_core import edge_test
from glsnet_core.data.edges import EdgeIndex
from glsnet_core.permutation import gaps, moments, passes
from glsnet_core.permutation.rearrangements import FamilyShuffle
from glsnet_core.permutation.tfnbs import Scorer, keys_above_floor
from glsnet_core.scores import features
from workflows.competitors import line_graph

INDEX = EdgeIndex(20, directed=False)
P_VALUES = ("p_global", "p_region", "p_tfnbs", "p_fwe", "q_fdr")


def tfnbs_by_definition(z, index):
    scores, (a, b), n = np.zeros(len(z)), index.ends, index.n_regions
    for signed in (z, -z):
        heights = np.unique(np.append(signed[signed > 1.5], 1.5))
        for low, high in pairwise(heights):
            on = signed >= high
            graph = coo_array((np.ones(on.sum()), (a[on], b[on])), shape=(n, n))
            labels = connected_components(graph, directed=False)[1][a[on]]
            scores[on] += np.bincount(labels)[labels] ** 0.5 * (high**4 - low**4) / 4
    return scores


@pytest.mark.parametrize("directed", [False, True])
def test_tfnbs_equals_its_definition_also_with_ties(directed):
    index = EdgeIndex(14, directed)
    # From maps with no edge above the floor to maps that soon join every region.
    spreads = np.linspace(4, 0.3, 40)
    z = np.random.default_rng(0).normal(0, spreads, (len(index), 40)).round(1).astype("f4")
    scorer, exact = Scorer(index), [tfnbs_by_definition(row.astype(float), index) for row in z.T]
    np.testing.assert_allclose(scorer.scores(z[:, 0]), exact[0], rtol=1e-9)
    halves = [keys_above_floor(z[rows], rows) for rows in np.array_split(np.arange(len(z)), 2)]
    maxima = np.concatenate([scorer(list(batch)) for batch in zip(*halves, strict=True)])
    np.testing.assert_allclose(maxima[:40], np.max(exact, axis=1), rtol=1e-9)


@pytest.mark.parametrize("directed", [False, True])
def test_tfnbs_equals_the_package_tfce_on_the_line_graph(directed):
    index = EdgeIndex(40, directed)
    z = np.random.default_rng(0).normal(0.3, 1.2, size=(len(index), 1)).astype("f4")
    theirs = line_graph.scores(z, line_graph.line_graph(index))[:, 0]
    np.testing.assert_allclose(Scorer(index).scores(z[:, 0]), theirs, rtol=1e-5, atol=1e-3)


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("family", ["gaussian", "bernoulli", "poisson"])
def test_one_regions_weak_effects_are_found_and_placed(family, directed):
    rng, index = np.random.default_rng(1), EdgeIndex(20, directed)
    x, real = rng.normal(size=(120, 2)), (index.ends[0] == 4) | (index.ends[1] == 4)
    eta = np.outer(x[:, 0], 0.25 * real)
    draw = {"gaussian": rng.normal, "bernoulli": lambda e: rng.logistic(2 * e) > 0}
    edges = draw.get(family, lambda e: rng.poisson(np.exp(e)))(eta).astype(float)
    edges[rng.random(edges.shape) < 0.02] = np.nan
    test = edge_test(x, index.to_networks(edges), n_permutations=399)
    assert test.p_global[0] <= 0.01 < test.p_global[1]
    # Every other region has one or two of the changing edges.
    assert test.p_region[4, 0] <= 0.01 and np.median(test.p_region[:, 0]) > 0.25
    assert test.region_score[:, 0].argmax() == 4
    named = test.p_tfnbs[index.ends][:, 0] <= 0.05
    assert named.sum() > (test.p_fwe[index.ends][:, 0] <= 0.05).sum()
    assert real[named].mean() > 0.5 > 4 * real.mean()


@pytest.mark.parametrize("most_units", [0, 2500])
def test_the_whole_network_test_sees_a_diffuse_effect_and_a_single_edge(monkeypatch, most_units):
    for module in (moments, features):
        monkeypatch.setattr(module, "MOST_UNITS_FOR_GRAM", most_units)
    rng, index = np.random.default_rng(2), EdgeIndex(50, False)
    x, edges = rng.normal(size=(100, 2)), rng.normal(size=(100, len(index)))
    edges += np.outer(x[:, 0], rng.choice([-0.05, 0.05], len(index)))
    edges[:, 0] += 0.7 * x[:, 1]
    assert (edge_test(x, index.to_networks(edges)).p_global <= 0.01).all()


def test_a_few_gaps_share_the_whitening_unless_they_follow_the_covariate(monkeypatch):
    rng = np.random.default_rng(5)
    x, edges = rng.normal(size=(120, 3)), rng.normal(size=(120, len(INDEX)))
    edges += rng.normal(size=(120, 1)) + np.outer(x[:, 0], rng.normal(0, 0.5, len(INDEX)))
    x[:4] = [0, 0, 1], [1, 0, 1], [0, 1, 2], [-1, -1, 3]
    whole = edge_test(x, INDEX.to_networks(edges)).p_global
    edges[:4, ::5] = np.nan
    calls, whiten = [], features.whitened_gram_of
    monkeypatch.setattr(features, "whitened_gram_of", lambda *a: calls.append(1) or whiten(*a))
    np.testing.assert_allclose(edge_test(x, INDEX.to_networks(edges)).p_global, whole, atol=0.15)
    assert len(calls) == 2  # one that is shared, and one for the last column


def test_a_factor_gets_one_p_for_the_network():
    rng, group = np.random.default_rng(3), np.repeat(list("abc"), 30)
    edges = rng.normal(size=(90, len(INDEX))) + 0.2 * (group == "c")[:, None]
    test = edge_test(pd.DataFrame({"group": group}), INDEX.to_networks(edges))
    assert test.joint["group"].p_global <= 0.01 < test.p_global[0]


@pytest.mark.parametrize("fast_path", ["rounds", "few gaps"])
def test_fast_paths_give_the_plain_result(monkeypatch, fast_path):
    rng = np.random.default_rng(4)
    x = pd.DataFrame({"age": rng.normal(size=60), "group": np.repeat(list("abc"), 20)})
    site = pd.DataFrame({"site": np.array(list("xyz"))[np.r_[2, 2, np.arange(58) % 2]]})
    edges = rng.normal(size=(60, len(INDEX))) + 0.2 * x[["age"]].to_numpy()
    edges[rng.random(edges.shape) < 0.05] = edges[:2, :30] = np.nan

    def run():
        return edge_test(x, INDEX.to_networks(edges), confounds=site, n_permutations=199)

    usual = run()
    monkeypatch.setattr(
        *((passes, "_MOST_KEYS") if fast_path == "rounds" else (gaps, "MOST_GAPS")), 1
    )
    other = run()
    np.testing.assert_allclose(usual.statistic, other.statistic, atol=1e-8)
    np.testing.assert_allclose(usual.joint["group"].p_fwe, other.joint["group"].p_fwe, atol=0.006)
    for name in P_VALUES:
        np.testing.assert_allclose(getattr(usual, name), getattr(other, name), atol=0.006)


def test_families_move_whole_and_stay_in_their_site():
    families, sites = np.repeat(np.arange(16), [1, 2] * 8), np.repeat([0, 1], 12)
    moved = FamilyShuffle.of(families, sites).apply(
        np.arange(24.0)[:, None], 50, np.random.default_rng(0)
    )
    sources = moved[0].astype(int)
    assert (np.sort(sources, axis=0) == np.arange(24)[:, None]).all()
    assert (sites[sources] == sites[:, None]).all()
    assert (families[sources[1]] == families[sources[2]]).all()
    assert set(sources[1]) == {1, 2, 4, 5, 7, 8, 10, 11}


@pytest.mark.filterwarnings("error")
def test_visits_that_differ_as_a_batch_warn_and_fall_under_within():
    rng, people = np.random.default_rng(5), np.arange(160) // 2
    usual, change = rng.normal(20, 2, 80)[people], np.arange(160) % 2 - 0.5
    noise = rng.normal(size=(160, len(INDEX))) + rng.normal(size=(80, len(INDEX)))[people]
    slopes = rng.normal(scale=0.3, size=len(INDEX))
    edge_test(
        usual + change, INDEX.to_networks(noise + np.outer(usual + change, slopes)), groups=people
    )
    batch = INDEX.to_networks(noise + np.outer(change, slopes))
    with pytest.warns(UserWarning, match=r"within\(age\).*between\(age\)"):
        edge_test(pd.Series(usual + change, name="age"), batch, groups=people)
    split = edge_test(np.c_[change, usual], batch, groups=people)
    assert split.p_global[0] <= 0.01 < split.p_global[1]
