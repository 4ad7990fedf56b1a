import numpy as np
import pandas as pd
import pytest

from glsnet.commands.check import read_study
from glsnet.runtime.messages import InputError

from .....helpers import people, write_study


def study_of(folder, table, networks, **participants):
    table.to_csv(folder / "participants.tsv", sep="\t", index=False)
    np.save(folder / "stack.npy", networks + networks.transpose(0, 2, 1))
    return write_study(
        folder, participants=participants, networks={"files": "stack.npy", "edges": "weighted"}
    )


def test_an_unused_family_column_warns_and_using_it_removes_false_findings(tmp_path, run):
    rng, families = np.random.default_rng(0), np.arange(60) // 4
    table = people(60).assign(age=rng.uniform(20, 60, 15)[families], Family_ID=families + 100.0)
    table.loc[59, "Family_ID"] = np.nan
    networks = 3 * rng.normal(size=(15, 10, 10))[families] + rng.normal(size=(60, 10, 10))
    ignored = run(study_of(tmp_path, table, networks)).summary
    assert any('relatives = "Family_ID"' in text for text in ignored["warnings"])
    assert ignored["p_global"]["age"] <= 0.01
    used = run(study_of(tmp_path, table, networks, relatives="Family_ID")).summary
    assert used["p_global"]["age"] > 0.05 and used["n_selected"] == 0 and used["n_scans"] == 60
    assert any("1 person has no Family_ID" in text for text in used["warnings"])
    assert not any("looks like a family" in text for text in used["warnings"])


def test_a_batch_of_visits_warns_and_the_advice_separates_it(tmp_path, run):
    rng, table = np.random.default_rng(1), pd.concat([people(40)] * 2, ignore_index=True)
    table["session"] = later = np.arange(80) // 40
    table["age"] += later
    networks = rng.normal(size=(80, 10, 10)) + later[:, None, None]
    plain = run(study_of(tmp_path, table, networks)).summary
    assert any("within(age)" in text and "between(age)" in text for text in plain["warnings"])
    terms = ["within(age)", "between(age)", "within(age):sex", "sex"]
    split = run(study_of(tmp_path, table, networks, covariates=terms))
    assert not any("age" in text for text in split.summary["warnings"])
    assert (
        split.summary["p_global"]["within(age)"] <= 0.01 < split.summary["p_global"]["between(age)"]
    )
    found = split.edges.query("p_fwe <= 0.01")
    assert set(found["covariate"]) == {"within(age)"}
    assert found["effect"].mean() == pytest.approx(2, abs=0.15)
    assert set(split.examples["covariate"]) == set(terms)
    assert (split.examples["low"] < split.examples["fitted"]).all()
    assert split.region_tests.query("covariate == 'within(age)'")["p_region"].max() <= 0.05


def test_within_needs_a_change(tmp_path):
    networks = np.random.default_rng(2).normal(size=(30, 5, 5))
    with pytest.raises(InputError, match="no person's scans differ in age"):
        read_study(study_of(tmp_path, people(), networks, covariates=["within(age)"]))
