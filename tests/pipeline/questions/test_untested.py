"""What cannot be tested says so and why, has no numbers, and leaves the rest as it would be."""

import numpy as np

from .cohorts import analyse, networks, people, row


def test_a_hypothesis_on_edges_that_one_group_lacks_is_not_tested():
    table = people()
    values = networks(table)
    values[table["dx"] == "ADHD", 0] = values[table["dx"] == "ADHD", :, 0] = np.nan
    stated = {"seed": {"test": "dx[ADHD] - dx[control]", "from": ["R0"]}, "other": "age"}
    results = analyse(
        table, values, ["dx", "age"], hypotheses=stated, measures={"network": "efficiency"}
    )
    seed, other = row(results, "seed"), row(results, "other")
    assert seed["verdict"] == "Not tested" and 'no scan with dx "ADHD"' in seed["note"]
    assert seed[["p_global", "p_adjusted", "r", "auc", "accuracy"]].isna().all()
    assert results.edge_statistics("seed")["statistic"].isna().all()
    assert "seed" not in {
        *results.scores,
        *results.edges["covariate"],
        *results.measure_tests["name"],
    }
    assert other["p_adjusted"] == other["p_global"]
