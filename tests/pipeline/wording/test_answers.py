from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from statsmodels.stats.multitest import multipletests

import glsnet
from glsnet.stages.write.figures.captions import covariate_caption
from glsnet.storage.findings import with_adjusted_p
from glsnet.storage.record import findings_of
from glsnet.wording.answers import answer
from glsnet.wording.shown import best_evidence
from glsnet_core.analysis import EffectSize, holm

from ...helpers import ROOT

# Age has one significant edge, left-b – right-a, which grows. Sex has nothing.
SAVED = glsnet.load_results(ROOT / "tests/released/1534bd3/results")
SAVED = replace(SAVED, module_pairs=SAVED.module_pairs.query("covariate == 'age'"))
SAVED.summary["tests"][1]["has_local"] = False


def changed(arrays=None, tests=None, **summary):
    """`tests` has the fields to change in each finding."""
    findings = [replace(f, **(tests or {}).get(f.key, {})) for f in findings_of(SAVED)]
    summary["tests"] = [finding.as_json() for finding in with_adjusted_p(findings)]
    summary["lacks"] = [name for name in SAVED.summary["lacks"] if name not in (arrays or {})]
    return replace(SAVED, summary=SAVED.summary | summary, arrays=SAVED.arrays | (arrays or {}))


@pytest.mark.parametrize(
    ("name", "p", "verdict"),
    [
        ("age", 0.01, "An effect"),
        ("age", 0.04, "Weak evidence of an effect"),
        ("age", 0.3, "Only local evidence"),
        ("sex", 0.01, "An effect"),
        ("sex", 0.051, "No effect found"),
    ],
)
def test_the_whole_network_test_gives_one_verdict_everywhere(name, p, verdict):
    results = changed(
        tests={key: {"p_global": p if key == name else 0.5} for key in ("age", "sex")}
    )
    found = answer(results, name)
    assert found.verdict == verdict and f"p = {2 * p if p == 0.01 else p}" in found.text
    assert results.tests.set_index("name")["verdict"][name] == verdict
    assert f"{verdict} (whole-network p = {p}" in covariate_caption(results, name, 0.05, "fwe")


def test_holms_correction_is_that_of_statsmodels():
    p = [0.04, 0.001, 0.3, 0.012, 0.012]
    np.testing.assert_allclose(holm(p), multipletests(p, method="holm")[1])


def test_an_answer_says_where_which_way_and_how_large():
    p_region = np.ones((8, 2))
    p_region[1, 0] = 0.01
    found = answer(changed({"p_region": p_region}, {"age": {"p_global": 0.005}}), "age")
    assert "1 of 8 regions and 1 connection" in found.text
    assert "the left b (mostly stronger" in found.text
    assert "left b – right a: rate ratio 1.027" in found.text and "per year of age" in found.text


def test_a_score_gives_the_size_in_place_of_the_clearest_connection():
    scored = {"p_global": 0.005, "size": EffectSize(0.421, 0.2, 0.6)}
    found = answer(changed(tests={"age": scored}), "age")
    assert "r = 0.42 (0.20 to 0.60)." in found.text and "rate ratio" not in found.text


def test_an_answer_counts_the_subnetworks_that_the_figure_shows():
    p_tfnbs = np.ones((8, 8, 2))
    p_tfnbs[[0, 2], [2, 0], 1] = 0.01
    names = SAVED.regions["name"]
    fixed = {"covariate": "sex", "region_a": names[2], "region_b": names[[3, 4]], "p_fwe": 0.01}
    results = replace(
        changed({"p_tfnbs": p_tfnbs}, {"sex": {"has_local": True}}), subnetworks=pd.DataFrame(fixed)
    )
    found = answer(results, "sex")
    assert "subnetworks of 3 connections" in found.text
    assert "but 3 connections lie in" in best_evidence(results, "sex", 0.05, "fwe").finding


def test_a_change_within_people_names_its_rival_explanation():
    results = changed(
        tests={"age": {"p_global": 0.005, "within_person": True}, "sex": {"p_global": 0.005}}
    )
    assert "between visits" in answer(results, "age").caution
    assert "between visits" not in answer(results, "sex").caution


def test_a_warning_stands_with_the_covariate_that_it_is_about():
    warnings = ["The confounds explain 80% of age.", "The sex of one person is unusual."]
    results = changed(warnings=warnings, warnings_about={warnings[0]: ["age"]})
    assert answer(results, "age").warnings == ["The confounds explain 80% of age."]
    assert answer(results, "sex").warnings == []


def test_figures_fall_back_from_edges_to_subnetworks_to_estimates():
    assert best_evidence(SAVED, "age", 0.05, "fwe").edges["significant"].sum() == 1

    nothing = best_evidence(SAVED, "sex", 0.05, "fwe")
    assert len(nothing.edges) == 20 and not nothing.edges["significant"].any()
    assert nothing.finding.startswith("No single connection is significant")

    p_tfnbs = np.ones((8, 8, 2))
    p_tfnbs[[0, 2, 2, 5], [2, 0, 5, 2], 1] = 0.01
    broad = best_evidence(changed({"p_tfnbs": p_tfnbs}), "sex", 0.05, "fwe")
    assert sorted(broad.edges[["a", "b"]].to_numpy().tolist()) == [[0, 2], [2, 5]]
    assert "but 2 connections lie in significant subnetworks" in broad.finding


@pytest.mark.parametrize("correction", ["tfnbs", "region"])
def test_a_new_correction_on_old_results_asks_for_a_rerun(correction):
    with pytest.raises(glsnet.InputError, match="Run the study again"):
        SAVED.plot_effects("age", correction=correction)
