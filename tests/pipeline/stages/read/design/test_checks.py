"""Studies that run, but perhaps not as their author means."""

import numpy as np
import pandas as pd
import pytest

from glsnet import InputError
from glsnet_core import simulate_cohort

from .....helpers import people, read, said, write_cohort, write_study


def warnings_of(study):
    return said(note for note in read(study)[0].notes if note.warning)


@pytest.mark.parametrize(
    ("participants", "phrase"),
    [
        ({"covariates": ["age^2"]}, "age^2 can take up the effect of age"),
        ({"covariates": ["Age", "age:sex"]}, "the effect of sex, which"),
        ({"covariates": ["age"], "blocks": "sex"}, "sex is not a confound"),
        ({"covariates": ["age"], "keep": {"sex": ["F", "males"]}}, '"males", which no scan has'),
    ],
)
def test_a_doubtful_design_gets_a_warning(tmp_path, participants, phrase):
    assert phrase in warnings_of(write_cohort(tmp_path, participants=participants))


def test_a_full_design_gets_none(tmp_path):
    participants = {
        "covariates": ["sex:age", "age^2", "age"],
        "confounds": ["sex"],
        "blocks": "Sex",
    }
    assert warnings_of(write_cohort(tmp_path, 60, participants=participants)) == ""


def test_a_formula_is_explained(tmp_path):
    with pytest.raises(InputError, match="a colon for an interaction"):
        read(write_cohort(tmp_path, participants={"covariates": ["age*sex"]}))


def test_one_wrong_atlas_is_said_briefly_with_the_one_that_fits(tmp_path):
    with pytest.raises(InputError, match="desikan68-kki takes 70") as caught:
        read(write_cohort(tmp_path, n=70, atlas={"name": "aal116"}))
    assert str(caught.value).splitlines()[3:] == ["- and 28 more like these."]


def test_a_sorted_table_beside_a_stack_is_noticed(tmp_path):
    cohort = simulate_cohort(20, 20, family="poisson", scans_per_person=2, person_sd=0.5)
    np.save(tmp_path / "stack.npy", cohort.networks)
    table = people(20).iloc[cohort.groups].assign(session=np.tile([1, 2], 20))
    study = write_study(tmp_path, networks={"files": "stack.npy"})
    for order, noticed in (("participant_id", False), ("session", True)):
        table.sort_values(order, kind="stable").to_csv(tmp_path / "participants.tsv", index=False)
        assert ("wrong people" in warnings_of(study)) == noticed


def test_a_longitudinal_effect_has_the_sign_of_its_test(tmp_path, run):
    rng, person = np.random.default_rng(0), np.repeat(np.arange(30), 2)
    table = people().iloc[person].assign(session=np.tile([1, 2], 30))
    networks = rng.normal(size=(60, 6, 6))
    networks[:, 0, 1] += 4 * table["session"] - 0.5 * table["age"]
    table["age"] += 2 * table["session"]
    table.to_csv(tmp_path / "participants.tsv", index=False)
    np.save(tmp_path / "stack.npy", networks)
    results = run(write_study(tmp_path, networks={"files": "stack.npy", "edges": "weighted"}))
    edge = results.edges.iloc[0]
    assert edge["p_fwe"] <= 0.05 and edge["statistic"] > 0
    assert edge["ci_low_unadjusted"] < 2 < edge["ci_high_unadjusted"]
    assert edge["slope"] == pytest.approx(edge["effect"]) == results.arrays["slopes"][0, 1, 0]
    assert any("age changes within 30 people" in text for text in results.summary["warnings"])


def test_an_interaction_is_drawn_as_a_curve_for_each_level(tmp_path, run):
    table, rng = people(80), np.random.default_rng(0)
    networks = rng.normal(size=(80, 6, 6))
    networks[:, 0, 1] += table["age"] * np.where(table["sex"] == "M", 0.3, -0.1)
    table.to_csv(tmp_path / "participants.tsv", index=False)
    np.save(tmp_path / "stack.npy", networks)
    pd.DataFrame({"name": list("abcdef")}).to_csv(tmp_path / "regions.csv", index=False)
    study = write_study(
        tmp_path,
        participants={"covariates": ["age", "sex", "sex:age"]},
        networks={"files": "stack.npy", "edges": "weighted"},
        atlas={"table": "regions.csv"},
    )
    axes = run(study).plot_edge_data("sex:age").axes[0]
    slopes = [np.polyfit(*line.get_data(), 1)[0] for line in axes.lines]
    assert axes.get_xlabel() == "Age (years)" and slopes == pytest.approx([-0.1, 0.3], abs=0.04)
