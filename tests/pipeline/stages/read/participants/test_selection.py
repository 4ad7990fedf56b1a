"""Who is left out, and why."""

import numpy as np
import pytest

from glsnet import InputError

from .....helpers import read
from ..networks.cohorts import warned
from .cohorts import AGES, TABLE, study_of


def with_duration(groups, n_known_controls=0):
    table = TABLE.assign(group=np.resize(groups, 24), duration=np.sqrt(AGES).round(1))
    table.loc[table.index[table["group"] == "control"][n_known_controls:], "duration"] = np.nan
    return table


@pytest.mark.parametrize("groups", [["control", "patient"], ["control", "early", "late"]])
def test_a_confound_that_is_blank_in_every_control_is_named(tmp_path, groups):
    table, others = with_duration(groups), ", ".join(f'"{group}"' for group in groups[1:])
    with pytest.raises(InputError) as refusal:
        read(study_of(tmp_path, table, covariates=["group"], confounds=["duration"]))
    assert 'duration is blank in every scan whose group is "control"' in str(refusal.value)
    assert f"keep.group = [{others}]" in str(refusal.value)

    assert len(read(study_of(tmp_path, table, covariates=["group"]))[1]) == 24
    covariates = ["age"] if "take group out" in str(refusal.value) else ["group"]
    study = study_of(
        tmp_path, table, covariates=covariates, confounds=["duration"], keep={"group": groups[1:]}
    )
    assert len(read(study)[1]) == (table["group"] != "control").sum()


def test_a_group_that_is_mostly_lost_gets_a_warning(tmp_path):
    table = with_duration(["control", "patient"], n_known_controls=3)
    notes = read(study_of(tmp_path, table, covariates=["group"], confounds=["duration"]))[0].notes
    assert 'duration is blank in 9 of the 12 scans whose group is "control"' in warned(notes)


def test_a_covariate_left_constant_says_where_the_others_went(tmp_path):
    study = study_of(tmp_path, TABLE, covariates=["sex"])
    for who in TABLE["participant_id"][TABLE["sex"] == "M"]:
        (tmp_path / f"{who}.csv").unlink()
    with pytest.raises(InputError, match=r"sex is constant.*no scan found \(12\)"):
        read(study)


def test_each_person_is_listed_under_the_first_reason_that_applies(tmp_path):
    table = TABLE.assign(qc=["fail", "fail", *["pass"] * 22], age=[*[np.nan] * 4, *AGES[4:]])
    study = study_of(tmp_path, table, keep={"qc": ["pass"]}, exclude=["sub-01"])
    for k in (1, 2, 3):
        (tmp_path / f"sub-0{k}.csv").unlink()
    assert [reason for *_, reason in sorted(read(study)[0].design.exclusions)] == [
        "listed under exclude",
        "qc is fail, which keep does not list",
        "no scan found",
        "no value for age",
    ]


def test_a_group_that_a_filter_loses_by_its_gaps_gets_a_warning(tmp_path):
    table, keep = with_duration(["control", "early", "late"]), {"duration": {"max": 99}}

    def warnings(keep):
        return warned(read(study_of(tmp_path, table, covariates=["group"], keep=keep))[0].notes)

    assert 'Everyone whose group is "control" was left out' in warnings(keep)
    assert "Everyone" not in warnings(keep | {"group": ["early", "late"]})
