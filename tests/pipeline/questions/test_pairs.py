"""The tables about pairs of modules."""

import numpy as np
import pytest
import statsmodels.formula.api as smf

from .cohorts import analyse, networks, people

BLOCK = [(a, b) for a in range(4) for b in range(4, 8)]


def test_a_pairs_effect_is_that_on_its_mean_edge():
    table = people()
    values = networks(table, [(BLOCK, table["age"] / 100)])
    results = analyse(table, values, ["age", "dx"])
    means = values[:, :4, 4:8].mean(axis=(1, 2))
    np.testing.assert_allclose(results.module_means["front--mid"], means, atol=1e-6)
    fit = smf.ols("y ~ age + dx", table.assign(y=means)).fit(cov_type="HC2", use_t=True)
    row = results.module_pairs.set_index(["covariate", "module_a", "module_b"]).loc[
        "age", "front", "mid"
    ]
    assert row["effect"] == pytest.approx(fit.params["age"], rel=1e-4)
    assert [row["ci_low"], row["ci_high"]] == pytest.approx(
        list(fit.conf_int().loc["age"]), rel=0.02
    )


def test_a_factor_names_the_pair_whose_edges_change_both_ways():
    table = people()
    change = 0.8 * (table["dx"] == "autism")
    values = networks(table, [(BLOCK[::2], change), (BLOCK[1::2], -change)])
    pairs = analyse(table, values, ["dx"]).joint_module_pairs
    found = pairs[pairs["p_pattern"] <= 0.05]
    assert found[["name", "module_a", "module_b"]].to_numpy().tolist() == [["dx", "front", "mid"]]
