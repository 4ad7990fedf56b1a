"""Columns that are measured of each scan, and are no part of the design."""

import numpy as np
import pandas as pd
import pytest

from glsnet import InputError
from glsnet.stages.read.participants.records import is_motion
from glsnet.study.files import open_study

from .....helpers import read, said
from ..participants.cohorts import AGES, IDS, TABLE, save_scans, study_of


def with_section(study, text):
    study.write_text(study.read_text() + text)
    return study


def measuring(folder, rows, columns, **keys):
    return with_section(study_of(folder, rows, **keys), f"[measures]\ncolumns = {columns}\n")


def test_a_response_follows_its_scan_and_its_gaps_cost_nobody(tmp_path):
    thickness = np.where(np.arange(24) % 5, AGES / 10, np.nan)
    rows = TABLE.assign(thickness=thickness)[::-1]
    study = measuring(tmp_path, rows, ["thickness", "mean_weight"], exclude=["sub-02"])
    measured = read(study)[0].design.measured
    np.testing.assert_allclose(measured["thickness"], np.delete(thickness, 1))
    np.testing.assert_allclose(measured["mean_weight"], np.delete(AGES, 1), rtol=1e-6)


def test_a_response_is_not_carried_to_another_visit(tmp_path):
    save_scans(
        tmp_path, {f"{w}_{v}.csv": a + v for w, a in zip(IDS, AGES, strict=True) for v in (1, 2)}
    )
    rows = pd.concat([TABLE.assign(session=1, iq=AGES + 70), TABLE.assign(session=2)])
    study = measuring(tmp_path, rows, ["iq"], networks={"files": "sub-{subject}_{session}.csv"})
    iq = read(study)[0].design.measured["iq"]
    np.testing.assert_allclose(iq[::2], AGES + 70)
    assert iq[1::2].isna().all()


@pytest.mark.parametrize(
    ("name", "message"),
    [("sex", 'row 2: sex is "F", which is not a number'), ("Age", "itself"), ("iq", "no column")],
)
def test_a_response_must_be_another_column_of_numbers(tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        read(measuring(tmp_path, TABLE, [name]))


@pytest.mark.parametrize(
    "name",
    ["FDRMS", "FD_RMS", "meanFD", "AvgRelRMS", "Movement_RelativeRMS_mean", "fd_jenk", "rmsd"],
)
def test_usual_names_of_motion(name):
    assert is_motion(name)


@pytest.mark.parametrize("name", ["emotion", "FDR", "RMSSD", "rms", "fd_perc"])
def test_names_that_only_look_like_motion(name):
    assert not is_motion(name)


def test_motion_names_a_column_whose_name_does_not_say_so(tmp_path):
    rows = TABLE.assign(wobble=AGES / 100 + np.random.default_rng(0).uniform(0, 0.2, 24))
    assert "Head motion was not checked" in said(read(study_of(tmp_path, rows))[0].notes)
    notes = said(read(study_of(tmp_path, rows, motion="wobble"))[0].notes)
    assert "Head motion, wobble, goes with age" in notes and "not checked" not in notes
    adjusted = study_of(tmp_path, rows, motion="wobble", confounds=["wobble"])
    assert "Head motion" not in said(read(adjusted)[0].notes)


def test_map_images_and_extra_regions_are_among_the_files_of_a_study(tmp_path):
    study = study_of(tmp_path, TABLE)
    study.write_text(study.read_text().replace("[atlas]", '[atlas]\nname="aal116"\nextra="e.tsv"'))
    paths = open_study(with_section(study, '[measures]\nmaps = ["y", "myelin.nii.gz"]')).paths
    assert {tmp_path / "e.tsv", tmp_path / "myelin.nii.gz"} <= set(paths)
    assert tmp_path / "y" not in paths


def test_age_and_sex_describe_a_cohort_whose_study_does_not_use_them(tmp_path):
    rows = TABLE.assign(dx=["a", "b", "c"] * 8, age=["old", 777, *AGES[2:]], age_at_onset=5)
    described = read(study_of(tmp_path, rows, covariates=["dx"], missing=["777"]))[
        0
    ].design.described
    np.testing.assert_array_equal(described["age"], [np.nan, np.nan, *AGES[2:]])
    assert list(described) == ["age", "sex"] and list(described["sex"][:2]) == ["female", "male"]
    assert list(read(study_of(tmp_path, TABLE))[0].design.described) == ["sex"]


def test_check_reads_the_maps_and_labels_as_a_run_does(tmp_path):
    study = with_section(study_of(tmp_path, TABLE), '[outputs]\nlabels = { Nowhere = "x" }\n')
    assert "Nowhere" in said(read(study)[0].notes)
    with pytest.raises(InputError, match="myelin"):
        read(with_section(study, '[measures]\nmaps = ["myelin"]'))
