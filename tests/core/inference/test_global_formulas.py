"""`p_global`'s statistics against docs/method.md, with each formula written out in full."""

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import block_diag, fractional_matrix_power

from glsnet_core import Family
from glsnet_core.analysis import FeatureSets, Permutations, Sample, run_tests, state_hypothesis
from glsnet_core.data.edges import EdgeIndex
from glsnet_core.inference.whole_network import ridge_statistic, tail_adjusted_ranks
from glsnet_core.permutation.passes import permute
from glsnet_core.permutation.schemes import make_scheme

INDEX, N, GAUSSIAN = EdgeIndex(9, directed=False), 40, Family.named("gaussian")


def permuted(seed, effect=0.0, rescans=False):
    rng = np.random.default_rng(seed)
    people = np.arange(N) // (1 + rescans)
    table = pd.DataFrame(rng.normal(size=(N, 2)), columns=["x", "z"])
    shared = rng.normal(size=(N, 9))
    edges = rng.normal(size=(N, len(INDEX))) * rng.uniform(0.7, 1.4, (N, 1))
    edges += (shared[:, INDEX.ends[0]] * shared[:, INDEX.ends[1]])[people]
    edges += effect * np.outer(table["x"], rng.normal(size=len(INDEX)))
    terms = ["overall(x)" if rescans else "x"]
    sample = Sample.of(table, INDEX.to_networks(edges), table[["z"]], people, terms=terms)
    hypothesis = state_hypothesis("x", "x", sample.predictors)
    scheme = make_scheme(hypothesis, sample.predictors, sample.blocks)
    everything, permutations = np.arange(len(INDEX)), Permutations(99, seed)
    (outcomes,) = permute(sample.stack, everything, GAUSSIAN, [scheme], permutations)
    return sample, hypothesis, edges, outcomes


def residual_maker(columns):
    return np.eye(len(columns)) - columns @ np.linalg.pinv(columns)


def standardised(edges, Z):
    Y = residual_maker(Z) @ edges
    return Y / np.sqrt((Y**2).sum(axis=0) / (N - Z.shape[1]))


def ridge(K, Z, columns, size=1):
    """`size` consecutive rows are one person's."""

    def per_person(matrix, Z):
        M, power = residual_maker(Z), fractional_matrix_power
        rows = [np.s_[k : k + size, k : k + size] for k in range(0, N, size)]
        return [power(M[i], -0.5) @ matrix[i] @ power(M[i], -0.5) for i in rows]

    K = residual_maker(Z) @ K @ residual_maker(Z)
    spreads = per_person(K, Z)
    typical = sum(map(np.trace, spreads)) / N
    weights = block_diag(*(fractional_matrix_power(each / typical, -0.5) for each in spreads))
    M = residual_maker(weights @ Z)
    K = M @ weights @ K @ weights @ M
    H = K @ np.linalg.inv(K + 10 * np.trace(K) / (N - Z.shape[1]) * np.eye(N))
    D = block_diag(*per_person(H, weights @ Z))
    return np.array([x @ H @ x / (x @ D @ x) for x in (M @ weights @ columns).T])


def whitened(Y):
    R = INDEX.to_networks(Y)
    S = sum(each @ each for each in R)
    S /= np.linalg.eigvalsh(S).mean()
    v = np.linalg.eigvalsh(S).var()
    a = min(v / (1 + v), 0.7)
    W = fractional_matrix_power(a * S + (1 - a) * np.eye(9), -0.5)
    edges = (W @ R @ W)[:, *INDEX.ends]
    return edges / edges.std(axis=0)


def ranks(values):
    counted = np.array([(values >= value).sum() for value in values], dtype=float)
    runners_up = np.sort(values)[::-1][1 : 2 + len(values) // 10]
    scale = runners_up.mean() - runners_up.min()
    counted[values.argmax()] = np.exp(-(values.max() - runners_up.max()) / scale)
    return counted


def columns_of(outcome):
    return np.column_stack([outcome.scheme.tested, outcome.draws[0]])


@pytest.mark.parametrize(("seed", "effect"), [(0, 0), (1, 0.1), (2, 0.15), (3, 0.2)])
def test_p_global_is_tippetts_combination_of_three_statistics(seed, effect):
    sample, hypothesis, edges, outcomes = permuted(seed, effect)
    Z = np.column_stack([np.ones(N), sample.table["z"]])
    Y, p = standardised(edges, Z), []
    for outcome in outcomes:
        x = columns_of(outcome)
        studentising = np.append(1, outcome.moments.scales(outcome.scheme, outcome.draws))
        shares = [
            (0.55, ridge(whitened(Y) @ whitened(Y).T, Z, x)),
            (0.30, ridge(Y @ Y.T, Z, x)),
            (0.15, np.abs(Y.T @ x).max(axis=0) * studentising),
        ]
        gram = FeatureSets(sample, GAUSSIAN)[np.arange(len(INDEX))].whitened_gram_for(outcome)
        assert np.allclose(ridge_statistic(outcome, gram), shares[0][1], rtol=1e-3)
        assert np.allclose(ridge_statistic(outcome, outcome.moments.gram), shares[1][1], rtol=1e-3)
        least = np.min([ranks(values) / share for share, values in shares], axis=0)
        p.append(np.mean(least <= least[0]))
    (test,) = run_tests(sample, GAUSSIAN, [hypothesis], Permutations(99, seed))
    assert test.p_global == pytest.approx(max(p))


def test_the_ridge_statistic_allows_for_a_persons_other_scans():
    (outcome,) = permuted(0, rescans=True)[-1]
    gram = outcome.moments.gram.astype(float)
    expected = ridge(gram, outcome.scheme.nuisance, columns_of(outcome), size=2)
    assert np.allclose(ridge_statistic(outcome, gram), expected, rtol=1e-3)


def test_only_the_largest_gets_a_rank_below_one():
    values = np.random.default_rng(0).exponential(size=200)
    assert np.allclose(tail_adjusted_ranks(values), ranks(values))
    assert list(tail_adjusted_ranks(np.ones(20))) == [20] * 20
