"""Each measure against bctpy and NetworkX."""

import warnings

import bct
import networkx as nx
import numpy as np
import pytest
from scipy.spatial.distance import squareform

from glsnet_core import EdgeStack, limit_threads
from glsnet_core.graph import cohort
from glsnet_core.graph.cohort import graph_measures
from glsnet_core.graph.definitions import NETWORK, REGIONAL
from glsnet_core.graph.graphs import BinaryGraph, WeightedGraph

EXACT = [name for name in NETWORK if name != "small_worldness"]


def random_graph(n, density, seed=0):
    return squareform(np.random.default_rng(seed).random(n * (n - 1) // 2) < density) * 1.0


def signed(n_scans, n, seed=0):
    series = np.random.default_rng(seed).normal(size=(n_scans, n, 30))
    series[:, : n // 2] += series[:, :1]
    return np.array([squareform(squareform(np.corrcoef(s), checks=False)) for s in series])


def of_networkx(graph):
    return nx.to_numpy_array(graph)


GRAPHS = {
    "random": random_graph(20, 0.3),
    "one word": random_graph(64, 0.06),
    "three words": random_graph(130, 0.03),
    "wide neighbourhoods": of_networkx(nx.wheel_graph(70)),
    "empty": np.zeros((7, 7)),
    "complete": 1 - np.eye(9),
    "disconnected": of_networkx(nx.disjoint_union(nx.complete_graph(5), nx.cycle_graph(8))),
    "isolated regions": np.pad(random_graph(12, 0.4), 2),
    "one edge": np.pad(1 - np.eye(2), 2),
    "chain": of_networkx(nx.path_graph(66)),
}


def oracle(weights, modules):
    """Whole-network and regional measures."""
    n, is_binary = len(weights), np.isin(weights, (0, 1)).all()
    same = (modules[:, None] == modules) & ~np.eye(n, dtype=bool)
    graph = nx.from_numpy_array(weights)
    nx.set_edge_attributes(graph, {edge: 1 / weights[edge] for edge in graph.edges}, "length")
    distances = nx.floyd_warshall_numpy(graph, weight="length")
    parts = [np.flatnonzero(modules == module) for module in np.unique(modules)]
    efficiency = bct.efficiency_bin if is_binary else bct.efficiency_wei
    clustering = (bct.clustering_coef_bu if is_binary else bct.clustering_coef_wu)(weights)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        within, between = weights[same].mean(), weights[modules[:, None] != modules].mean()
        network = {
            "efficiency": efficiency(weights),
            "local_efficiency": efficiency(weights, local=True).mean(),
            "clustering": clustering.mean(),
            "path_length": bct.charpath(distances, include_infinite=False)[0],
            "modularity": nx.community.modularity(graph, parts) if weights.any() else np.nan,
            "segregation": (within - between) / within if within else np.nan,
        }
        closeness = nx.harmonic_centrality(graph, distance="length")
        through = nx.betweenness_centrality(graph, weight="length")
        regional = {
            "strength": bct.strengths_und(weights),
            "efficiency": [closeness[k] / (n - 1) for k in range(n)],
            "clustering": clustering,
            "betweenness": [through[k] for k in range(n)],
            "participation": bct.participation_coef(weights, modules + 1),
        }
    return network, regional


def ours(network, modules, **options):
    found = (
        graph_measures([network], names, regional=names is REGIONAL, modules=modules, **options)
        for names in (EXACT, REGIONAL)
    )
    return [{name: values[0] for name, values in each.items()} for each in found]


def assert_same(found, expected):
    for our_part, their_part in zip(found, expected, strict=True):
        assert our_part.keys() == their_part.keys()
        for name, values in our_part.items():
            np.testing.assert_allclose(values, their_part[name], 1e-9, 1e-12, err_msg=name)


def mean_of(outcomes):
    return [
        {name: np.mean([outcome[k][name] for outcome in outcomes], axis=0) for name in part}
        for k, part in enumerate(outcomes[0])
    ]


@pytest.mark.parametrize("kind", ["binary", "weights", "counts"])
@pytest.mark.parametrize("name", GRAPHS)
def test_measures_equal_the_oracles(name, kind):
    n, rng = len(GRAPHS[name]), np.random.default_rng(1)
    # Small counts give many paths of equal length.
    values = {"binary": np.ones, "weights": rng.random, "counts": lambda k: rng.integers(1, 4, k)}
    network, modules = GRAPHS[name] * squareform(values[kind](n * (n - 1) // 2)), np.arange(n) % 3
    assert_same(ours(network, modules), oracle(network, modules))


def test_real_networks_equal_the_oracles(data):
    counts = np.load(data / "kki42" / "counts.npy")[0, :40, :40].astype(float)
    np.fill_diagonal(counts, 0)
    assert_same(ours(counts, np.arange(40) // 10), oracle(counts, np.arange(40) // 10))
    z = squareform(np.load(data / "cni" / "fisher_z.npy", mmap_mode="r")[0].astype(float))
    modules = np.arange(116) // 20
    expected = oracle((z > np.sort(squareform(z))[-668]) * 1.0, modules)
    expected[0]["segregation"] = ours(z, modules, densities=[])[0]["segregation"]
    assert_same(ours(z, modules, densities=[0.1]), expected)


def test_signed_weights_are_cut_at_six_densities_by_their_signed_values():
    network, modules = signed(1, 25)[0], np.arange(25) // 9
    descending = np.sort(squareform(network))[::-1]
    graphs = [(network > descending[k]) * 1.0 for k in (15, 30, 45, 60, 75, 90)]
    expected = mean_of([oracle(graph, modules) for graph in graphs])
    positive = oracle(np.maximum(network, 0), modules)
    expected[0]["segregation"] = positive[0]["segregation"]
    assert_same(ours(network, modules), expected)
    assert_same(ours(network, modules, densities=[]), positive)


def test_ties_at_a_cut_and_zeros_are_no_edges():
    network = squareform([5, 3, 3, 3, 0, -1])
    for density, n_edges in (0.5, 1), (4 / 6, 4), (5 / 6, 4), (1, 5):
        degrees = graph_measures([network], "strength", regional=True, densities=[density])
        assert degrees["strength"].sum() == 2 * n_edges


@pytest.mark.parametrize("densities", [[0.2, 0.3], []])
def test_a_scan_with_missing_regions_is_the_graph_of_the_others(densities):
    network, modules, kept = signed(1, 20)[0], np.arange(20) // 7, np.arange(20) % 6 > 0
    expected = ours(network[np.ix_(kept, kept)], modules[kept], densities=densities)
    expected[1]["strength"] *= 19 / 15
    network[~kept] = network[:, ~kept] = np.nan
    whole, regional = ours(network, modules, densities=densities)
    assert_same([whole, {name: values[kept] for name, values in regional.items()}], expected)
    assert np.isnan([values[~kept] for values in regional.values()]).all()
    assert np.isnan(graph_measures([network * np.nan], "efficiency")["efficiency"]).all()


def test_regions_in_no_module_do_not_count():
    network, modules = GRAPHS["random"], [None] * 4 + ["a", "b"] * 8
    expected = oracle(network[4:, 4:], np.arange(16) % 2)
    whole, regional = ours(network, modules)
    for name in "modularity", "segregation":
        assert whole[name] == pytest.approx(expected[0][name])
    np.testing.assert_allclose(regional["participation"][4:], expected[1]["participation"])


@pytest.mark.parametrize("name", GRAPHS)
def test_rewiring_keeps_degrees_and_weights(name):
    present, rng = GRAPHS[name] > 0, np.random.default_rng(0)
    weights = present * squareform(rng.random(len(squareform(present))))
    for graph in BinaryGraph.of(present).rewired(2, rng):
        np.testing.assert_array_equal(graph.strength, present.sum(axis=1))
    for graph in WeightedGraph(weights).rewired(2, rng):
        np.testing.assert_array_equal((graph.weights > 0).sum(axis=1), present.sum(axis=1))
        np.testing.assert_array_equal(*np.sort([squareform(graph.weights), squareform(weights)]))


def test_small_worldness_equals_that_from_bctpys_rewirings():
    def described(graph):
        distances = bct.distance_bin(graph)
        return bct.clustering_coef_bu(graph).mean(), bct.charpath(distances, False, False)[0]

    ring = of_networkx(nx.watts_strogatz_graph(50, 10, 0.1, seed=0))
    random = np.mean([described(bct.randmio_und(ring, 5, seed=k)[0]) for k in range(10)], axis=0)
    clustering, length = described(ring) / random
    networks = [ring, random_graph(50, 0.3), np.zeros((50, 50)), 1 - np.eye(50), ring]
    found = graph_measures(networks, "small_worldness")["small_worldness"]
    np.testing.assert_allclose(found[:4], [clustering / length, 1, np.nan, 1], rtol=0.06)
    assert found[0] == found[4] > 2
    doubled = graph_measures([2 * ring], "small_worldness")["small_worldness"]
    assert doubled == pytest.approx(found[0], rel=0.06)


def test_results_depend_on_neither_layout_nor_threads(monkeypatch):
    networks, scans = signed(40, 10).astype(np.float32), np.arange(39, 2, -1)
    with limit_threads(1):
        expected = graph_measures(networks[scans], REGIONAL, regional=True, modules=[0, 1] * 5)
    monkeypatch.setattr(cohort, "_VALUES_IN_A_SLAB", 1)
    stack = EdgeStack.of(networks)
    tables = stack.by_edge(), stack.as_directed().by_edge()
    for each in stack.subset(scans), *(EdgeStack.of_edges(table, 10, scans) for table in tables):
        assert_same([graph_measures(each, REGIONAL, regional=True, modules=[0, 1] * 5)], [expected])


@pytest.mark.parametrize(
    ("network", "name", "options", "complaint"),
    [
        (np.triu(GRAPHS["random"]), "efficiency", {}, "for undirected networks"),
        (GRAPHS["random"], "strength", {}, "not a network measure"),
        (GRAPHS["random"], "modularity", {}, "needs modules"),
        (GRAPHS["random"], "modularity", {"modules": [0, 1]}, "each of 20 regions"),
        (GRAPHS["random"], "efficiency", {"densities": [0.1]}, "binary already"),
        (2 * GRAPHS["random"], "efficiency", {"densities": [10]}, "at most 1"),
    ],
)
def test_a_measure_that_does_not_apply_is_refused(network, name, options, complaint):
    with pytest.raises(ValueError, match=complaint):
        graph_measures([network], name, **options)
