import numpy as np
import pandas as pd
import pytest

from glsnet_core import edge_test
from glsnet_core.data.edges import EdgeIndex
from glsnet_core.inference import answers, patterns
from glsnet_core.inference.module_pairs import ModulePairs
from glsnet_core.inference.places import Places, Whitening
from glsnet_core.permutation import moments, passes
from glsnet_core.scores import features

MODULES = np.array(list("abc") * 6 + [None] * 2)
INDEX = EdgeIndex(20, directed=False)


def correlations(rng, n_scans):
    """Edges as noisy as those of real correlation matrices, whose regions share signals."""
    mixing = np.hstack([np.eye(20), rng.normal(0.6, 0.7, (20, 3))])
    series = mixing @ rng.normal(size=(n_scans, 23, 100))
    edges = np.array([np.arctanh(np.corrcoef(scan)[INDEX.ends]) for scan in series])
    return edges / edges.std(axis=0)


def between(a, b):
    first, second = (MODULES[end] for end in INDEX.ends)
    return ((first == a) & (second == b)) | ((first == b) & (second == a))


def precision(covariance):
    scaled = covariance * len(covariance) / np.trace(covariance)
    variance = np.linalg.eigvalsh(scaled).var()
    share = min(variance / (1 + variance), 0.7)
    return np.linalg.inv(share * scaled + (1 - share) * np.eye(len(scaled)))


def with_zeros(values):
    return np.vstack([values, np.zeros_like(values[:1])]).astype(np.float32)


@pytest.mark.parametrize("directed", [False, True])
def test_the_sums_equal_their_definition(directed):
    rng, index = np.random.default_rng(0), EdgeIndex(20, directed)
    noise, z = rng.normal(size=(30, len(index))) + rng.normal(size=(30, 1)), rng.random(len(index))
    pairs = ModulePairs.of(MODULES, index)
    places = Places.of(index, np.arange(len(index)), pairs.of_region, pairs.pairs)
    sums = Whitening(places, with_zeros(noise.T)).sums_of_squares(with_zeros(z[:, None]))[:, 0]

    networks, matrix = index.to_networks(noise), index.to_matrix(z)
    of_columns, of_rows = sum(a.T @ a for a in networks), sum(a @ a.T for a in networks)
    sides = [(matrix, precision(of_columns)), (matrix.T, precision(of_rows))][: 1 + directed]
    regions = sum(np.diag(side @ m @ side.T) / np.linalg.eigvalsh(m)[-1] for side, m in sides)
    np.testing.assert_allclose(sums[:20], regions, rtol=1e-4)
    assert len(pairs.pairs) == (9 if directed else 6)
    for total, names in zip(sums[20:], pairs.names[pairs.pairs], strict=True):
        a, b = (np.flatnonzero(name == MODULES) for name in names)
        left, right = precision(of_rows[np.ix_(a, a)]), precision(of_columns[np.ix_(b, b)])
        block = matrix[np.ix_(a, b)]
        assert total == pytest.approx(np.trace(left @ block @ right @ block.T), rel=1e-4)


def test_a_place_sums_its_own_edges_alone():
    rng, pairs = np.random.default_rng(1), ModulePairs.of(MODULES, INDEX)
    places = Places.of(INDEX, np.arange(len(INDEX)), pairs.of_region, pairs.pairs)
    whitening = Whitening(places, with_zeros(correlations(rng, 40).T))
    is_moved = whitening.sums_of_squares(with_zeros(np.eye(len(INDEX)))) > 0
    regions, numbers = np.arange(20)[:, None], np.arange(len(pairs.pairs))[:, None]
    assert np.array_equal(is_moved[:20], (regions == INDEX.ends[0]) | (regions == INDEX.ends[1]))
    assert np.array_equal(is_moved[20:], numbers == pairs.of_edge)


def test_whitening_names_what_shared_noise_hides(monkeypatch):
    rng = np.random.default_rng(2)
    x, own = rng.normal(size=100), (INDEX.ends[0] == 4) | (INDEX.ends[1] == 4)
    edges = correlations(rng, 100) + np.outer(x, own * rng.choice([-0.12, 0.12], len(INDEX)))
    whitened = edge_test(x, INDEX.to_networks(edges), n_permutations=199)
    monkeypatch.setattr(answers, "_MOST_WHITENED_VALUES", 0)
    plain = edge_test(x, INDEX.to_networks(edges), n_permutations=199)
    assert whitened.p_region[4, 0] <= 0.02 and plain.p_region[4, 0] > 0.05
    assert np.array_equal(whitened.region_score, plain.region_score)


@pytest.mark.parametrize("most_values", [0, 2**27])
def test_a_pattern_without_a_shift_is_named_for_any_kind_of_term(monkeypatch, most_values):
    monkeypatch.setattr(answers, "_MOST_WHITENED_VALUES", most_values)
    rng = np.random.default_rng(3)
    x = pd.DataFrame({"score": rng.normal(size=90), "age": rng.normal(size=90)})
    x["dx"] = list("pqr") * 30
    edges = correlations(rng, 90)
    for effect, pair in [(x["score"], "ab"), (x["age"] ** 2, "cc"), (2 * (x["dx"] == "q"), "ac")]:
        inside = between(*pair)
        edges[:, inside] += np.outer(effect, np.resize([-0.4, 0.4], inside.sum()))
    terms = ["score", "spline(age)", "dx"]
    test = edge_test(x, INDEX.to_networks(edges), terms=terms, modules=MODULES, n_permutations=199)

    def named(table):
        return (table["module_a"] + table["module_b"])[table["p_pattern"] <= 0.02].tolist()

    signed = test.module_pairs.query("covariate == 'score'")
    assert named(signed) == ["ab"] and signed["p_fwe"].min() > 0.05
    assert named(test.joint["spline(age)"].joint_module_pairs) == ["cc"]
    assert named(test.joint["dx"].joint_module_pairs) == ["ac"]
    assert test.joint["dx"].module_pairs.empty


def test_a_hypothesis_on_some_edges_has_only_their_places():
    rng = np.random.default_rng(4)
    x = pd.DataFrame({"x": rng.normal(size=60)})
    edges = correlations(rng, 60) + np.outer(x, between("a", "b") | between("c", "c"))
    asked = {"h": {"test": "x", "from": MODULES == "a", "to": MODULES == "b"}}
    networks = INDEX.to_networks(edges)
    test = edge_test(x, networks, modules=MODULES, hypotheses=asked, n_permutations=99)
    some = test.hypotheses["h"]
    assert np.array_equal(some.p_region <= 0.05, (MODULES == "a") | (MODULES == "b"))
    assert some.module_pairs[["n_edges", "p_pattern"]].to_numpy().tolist() == [[36, 0.01]]
    assert some.joint_module_pairs.empty


def test_nothing_need_be_kept_from_the_permutations(monkeypatch):
    rng = np.random.default_rng(5)
    x, twins = rng.normal(size=60), np.arange(60) // 2
    networks = INDEX.to_networks(correlations(rng, 60) + 0.1 * x[:, None])
    kept = edge_test(x, networks, relatives=twins, modules=MODULES, n_permutations=299)
    monkeypatch.setattr(passes, "_MOST_KEPT_VALUES", 0)
    for module in (moments, features):
        monkeypatch.setattr(module, "MOST_UNITS_FOR_GRAM", 0)
    monkeypatch.setattr(answers, "_MOST_KEPT_STATISTICS", 0)
    monkeypatch.setattr(patterns, "_MOST_DRAWN_VALUES", 0)
    again = edge_test(x, networks, relatives=twins, modules=MODULES, n_permutations=299)
    np.testing.assert_allclose(again.p_region, kept.p_region, atol=0.004)
    pd.testing.assert_frame_equal(again.module_pairs, kept.module_pairs, atol=0.004)
