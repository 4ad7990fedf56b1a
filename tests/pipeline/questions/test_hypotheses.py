"""Stated hypotheses, from the study's keys to its tables."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import ttest_1samp

import glsnet
from glsnet.stages.write.figures.panels import panels
from glsnet.storage.record import finding_of
from glsnet.wording.sentences import compared_text, mean_effect_sentence

from .cohorts import UPPER, analyse, networks, people, row

TABLE = people()
FRONT = [(0, 1), (0, 2), (1, 3)]
NETWORKS = networks(TABLE, [(FRONT, 1.5 * (TABLE["dx"] == "ADHD"))])


def test_a_contrast_of_two_levels_equals_the_run_with_that_reference():
    stated = analyse(
        TABLE,
        NETWORKS,
        ["dx", "age"],
        hypotheses={"pair": "dx[ADHD] - dx[autism]"},
        levels={"dx": ["control", "ADHD", "autism"]},
    )
    direct = analyse(TABLE, NETWORKS, ["dx", "age"], levels={"dx": ["autism", "ADHD", "control"]})
    columns = ["region_a", "region_b", "statistic", "p_fwe", "effect", "ci_low_unadjusted"]
    first, second = (
        results.edges.query("covariate == @name and p_fwe <= 0.05")[columns].reset_index(drop=True)
        for results, name in ((stated, "pair"), (direct, "dx[ADHD]"))
    )
    assert len(first) >= 2
    pd.testing.assert_frame_equal(first, second, rtol=1e-4)
    assert row(stated, "pair")["auc"] > 0.8 and "pair" in stated.shrunk_slopes
    assert "pair: ADHD against autism. An effect." in repr(stated)


def test_from_and_to_restrict_every_test():
    hypotheses = {
        "inside": {"test": "dx", "from": ["network:front"], "to": ["network:front"]},
        "across": {"test": "dx", "from": ["mid"], "to": ["back"]},
        "seed": {"test": "dx[ADHD] - dx[control]", "from": ["R0"]},
    }
    results = analyse(TABLE, NETWORKS, ["dx"], hypotheses=hypotheses)
    tests = results.tests.set_index("name")
    assert tests["n_edges"].to_dict() == {"dx": 66, "inside": 6, "across": 16, "seed": 11}
    assert tests["verdict"][["inside", "across"]].tolist() == ["An effect", "No effect found"]
    # Terms and hypotheses are corrected apart.
    assert tests["p_adjusted"][["dx", "inside"]].tolist() == pytest.approx([1 / 200, 3 / 200])
    assert set(results.edges.query("covariate == 'seed'")["region_a"]) == {"R0"}
    assert len(results.joint_tests.query("factor == 'inside'")) >= 2
    assert len(results.edge_statistics("across")) == 16
    assert {"main_inside", "main_seed", "scores_seed"} <= {panel.stem for panel in panels(results)}


def test_a_chosen_network_says_who_is_compared_and_its_mean_difference():
    asked = {"test": "dx[ADHD] - dx[autism]", "from": ["front"], "to": ["front"]}
    results = analyse(TABLE, NETWORKS, ["dx"], hypotheses={"In front": asked})
    means = pd.Series(NETWORKS[:, *np.triu_indices(4, 1)].mean(axis=1)).groupby(TABLE["dx"])
    finding = finding_of(results, "In front")
    effect, low, high = finding.mean_effect
    assert effect == pytest.approx(means.mean()["ADHD"] - means.mean()["autism"], rel=1e-5)
    assert (high - low) / 2 == pytest.approx(2 * np.hypot(*means.sem()[["ADHD", "autism"]]), 0.1)
    assert "Averaged over these connections" in mean_effect_sentence(results, finding)
    sizes = means.size()
    expected = f"{len(TABLE)} people (ADHD: {sizes['ADHD']}, autism: {sizes['autism']})."
    assert compared_text(results, finding) == expected


def test_a_columns_hypothesis_takes_its_map_from_the_model():
    def maps(test):
        asked = {"front": {"test": test, "from": ["network:front"], "to": ["network:front"]}}
        return analyse(TABLE, planted, ["age", "sex"], hypotheses=asked).shrunk_slopes

    planted = networks(TABLE, [(FRONT, 2 * (TABLE["age"] / TABLE["age"].std()))])
    taken, computed = maps("age"), maps("2 * age")["front"].to_numpy() / 2
    np.testing.assert_array_equal(taken["front"].iloc[:4, :4], taken["age"].iloc[:4, :4])
    assert not taken["front"].iloc[4:].to_numpy().any()
    np.testing.assert_allclose(taken["front"], computed, atol=0.05 * computed.max())


def test_one_sample_needs_no_covariate(tmp_path):
    values = networks(TABLE, [(FRONT, 0.8)])
    results = analyse(TABLE, values, [], hypotheses={"change": "intercept"})
    expected = ttest_1samp(values[:, *UPPER], 0).statistic
    np.testing.assert_allclose(results.edge_statistics("change")["statistic"], expected, atol=1e-3)
    assert "3 connections" in repr(results) and "above 0)" in repr(results)
    results.save(tmp_path, jobs=1)
    assert (tmp_path / "figures/main_change.pdf").exists()


@pytest.mark.parametrize(
    ("hypotheses", "message"),
    [
        ({"h": "dx[ADD] - dx[control]"}, "ADHD"),
        ({"h": "dx[ADHD] + dx[control]"}, "must sum to 0"),
        ({"h": {"test": "dx", "from": ["R99"]}}, 'no region "R99".*R0, R1'),
        ({"h": {"test": "dx", "from": ["network:frnt"]}}, 'Did you mean "front"'),
        ({"h": {"test": "age", "at": {"dx": "ADHD"}}}, 'Add "age:dx"'),
        ({"age": "dx"}, "a term or a column has that name"),
        ({"h": {"test": "dx", "form": ["R1"]}}, 'Did you mean "from"'),
        ({"h": "__import__('os').getcwd()"}, "hypothesis h"),
    ],
)
def test_a_faulty_hypothesis_says_why(hypotheses, message):
    with pytest.raises(glsnet.InputError, match=message):
        analyse(TABLE, NETWORKS, ["dx", "age"], hypotheses=hypotheses)
