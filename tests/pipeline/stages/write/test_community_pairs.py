"""Each pair of communities' mean slope, against a plain calculation."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.special import logit

import glsnet

BLOCK = np.arange(12) % 3
N = 80


def cohort(edges="weighted", directed=False):
    """Three interleaved blocks. Age raises the edges from the first to the second."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"age": rng.uniform(20, 60, N), "dx": np.resize(list("abc"), N)})
    eta = 3.0 * (BLOCK[:, None] == BLOCK) - 1 + rng.normal(0, 0.2, (N, 1, 1))
    changing = np.outer(BLOCK == 0, BLOCK == 1)
    changing = changing if directed else changing | changing.T
    eta = eta + 0.03 * (table["age"].to_numpy()[:, None, None] - 40) * changing
    networks = {
        "weighted": lambda: rng.normal(eta, 0.3),
        "count": lambda: rng.poisson(5 * np.exp(eta)),
        "binary": lambda: rng.logistic(eta) > 0,
    }[edges]() * (1.0 - np.eye(12))
    if not directed:
        networks = np.triu(networks) + np.triu(networks).transpose(0, 2, 1)
    return table, networks


def analysed(table, networks, covariates=("age", "dx"), **options):
    results = glsnet.analyse(table, networks, covariates, communities=3, permutations=19, **options)
    return results, results.regions["community"].to_numpy()


def between(labels, row, directed=False):
    edges = np.outer(labels == row.community_a, labels == row.community_b) & ~np.eye(12, dtype=bool)
    return edges if directed else np.triu(edges | edges.T)


def fitted(table, values):
    design = sm.add_constant(pd.get_dummies(table, drop_first=True, dtype=float))
    return sm.OLS(values, design).fit(cov_type="HC2", use_t=True)


@pytest.mark.parametrize(
    ("edges", "directed"),
    [("weighted", False), ("weighted", True), ("count", False), ("binary", False)],
)
def test_slopes_and_intervals_are_those_of_each_scans_mean(edges, directed):
    table, networks = cohort(edges, directed)
    results, labels = analysed(table, networks, edges=edges)
    pairs = results.community_pairs.query("covariate == 'age'")
    assert len(pairs) == (9 if directed else 6)
    for row in pairs.itertuples():
        chosen = between(labels, row, directed)
        total, size = networks[:, chosen].sum(axis=1), chosen.sum()
        if edges == "binary":
            values = logit((total + 0.5) / (size + 1))
        else:
            values = np.log(total + 0.5) if edges == "count" else total / size
        plain = fitted(table, values)
        assert row.n_edges == size
        assert row.slope == pytest.approx(plain.params["age"], rel=1e-3, abs=1e-6)
        width = np.ptp(plain.conf_int().loc["age"])
        assert row.slope_high - row.slope_low == pytest.approx(width, rel=0.05)
    steepest = pairs.loc[pairs["slope"].idxmax()]
    ends = [steepest["community_a"], steepest["community_b"]]
    assert ends == (list if directed else sorted)(labels[:2])
    assert steepest["slope_low"] < 0.03 < steepest["slope_high"]


def test_a_hypothesis_gets_its_own_contrast_on_its_own_edges():
    table, networks = cohort()
    hypotheses = {"seed": {"test": "dx[b] - dx[c]", "from": ["r0"]}}
    atlas = pd.DataFrame({"name": [f"r{k}" for k in range(12)]})
    results, labels = analysed(table, networks, hypotheses=hypotheses, atlas=atlas)
    pairs = results.community_pairs.query("covariate == 'seed'")
    assert sorted(pairs["n_edges"]) == [3, 4, 4]
    for row in pairs.itertuples():
        slopes = fitted(table, networks[:, 0, between(labels, row)[0]].mean(axis=1)).params
        assert row.slope == pytest.approx(slopes["dx_b"] - slopes["dx_c"], rel=1e-3)
    assert "dx" not in set(results.community_pairs["covariate"])


def test_a_pair_that_no_scan_connects_has_no_estimate():
    table, networks = cohort("count")
    apart = np.outer(BLOCK == 0, BLOCK == 2)
    networks[:, apart | apart.T] = 0
    results, labels = analysed(table, networks, ["age"], edges="count")
    blank = results.community_pairs[results.community_pairs["slope"].isna()]
    assert blank[["community_a", "community_b"]].to_numpy().tolist() == [sorted(labels[[0, 2]])]


def test_the_figure_shows_each_pair_under_both_of_its_communities():
    results = analysed(*cohort())[0]
    axes = results.plot_community_pairs("age").axes[-1]
    drawn = np.vstack([c.get_offsets() for c in axes.collections if hasattr(c, "get_sizes")])
    pairs = results.community_pairs.query("covariate == 'age'")
    expected = {(k, row.slope) for row in pairs.itertuples() for k in row[2:4]}
    assert {(round(x) + 1, y) for x, y in drawn.tolist()} == expected
    with pytest.raises(ValueError, match="no single slope"):
        results.plot_community_pairs("dx")
