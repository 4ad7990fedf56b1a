"""What the files of R, SPSS, Stata and MATLAB say about their columns is used."""

import shutil

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from scipy.io import savemat

from glsnet import InputError

from .....helpers import ROOT, read, said
from ....formats.r_files import R, data_frame, write_rds
from .cohorts import AGES, IDS, TABLE, marked, read_marked, study_of

CODES = np.resize([1, 2, 3], len(TABLE))


def factor(codes, levels):
    return R(codes, {"levels": np.array(levels), "class": "factor"})


def test_an_r_factor_of_digits_is_a_factor_and_its_first_level_the_reference(tmp_path):
    status = factor(np.repeat([1, 2], 12), ["HC", "ASD"])
    frame = data_frame(id=IDS, genotype=factor(CODES, ["3", "1", "2"]), status=status)
    write_rds(tmp_path / "people.rds", frame)
    x = read(study_of(tmp_path, table="people.rds", covariates=["genotype", "status"]))[0].design.X
    np.testing.assert_array_equal(x, np.c_[CODES == 2, CODES == 3, status.values == 2])


def test_an_age_that_r_made_a_factor_is_its_labels_and_not_its_codes(tmp_path):
    levels, codes = np.unique(AGES.astype(str), return_inverse=True)
    write_rds(tmp_path / "people.rds", data_frame(id=IDS, age=factor(codes + 1, levels)))
    read_marked(study_of(tmp_path, table="people.rds"), 24)


@pytest.mark.parametrize(
    "other",
    [AGES[:, None], np.c_[AGES, AGES**2], [np.eye(2)] * 24, data_frame(a=AGES, b=CODES)],
    ids=["scale", "poly", "list", "frame"],
)
def test_no_kind_of_r_column_stops_a_study(tmp_path, other):
    write_rds(tmp_path / "people.rds", data_frame(id=IDS, z=other, age=AGES[:, None]))
    read_marked(study_of(tmp_path, table="people.rds"), 24)


def test_row_names_of_digits_are_ids(tmp_path):
    ids = np.array([f"{k:02d}" for k in range(24, 0, -1)])
    write_rds(tmp_path / "people.rds", data_frame(ids, age=AGES[::-1]))
    read_marked(study_of(tmp_path, table="people.rds"), 24)


def test_a_list_that_repeats_names_keeps_every_scan(tmp_path):
    networks = [marked(age) for age in np.repeat(AGES, 2)[::-1]]
    write_rds(tmp_path / "nets.rds", R(networks, {"names": np.repeat(IDS, 2)[::-1]}))
    read_marked(study_of(tmp_path, TABLE, {"files": "nets.rds"}), 48)


def with_labels(path):
    table = TABLE.assign(dx=CODES.astype(float), iq=np.r_[888, np.arange(23) % 7 + 99.5])
    labels = {1: "control", 2: "ADHD", 3: "autism"}
    if path.suffix == ".sav":
        pyreadstat.write_sav(
            table, path, variable_value_labels={"dx": labels}, missing_ranges={"iq": [888]}
        )
    elif path.suffix == ".dta":
        table = table.assign(dx=CODES, iq=table["iq"].replace(888, np.nan))
        table.to_stata(path, write_index=False, value_labels={"dx": labels})
    else:
        codes = R(np.array([1.0, 2, 3]), {"names": np.array(list(labels.values()))})
        kind = {"class": np.array(["haven_labelled", "vctrs_vctr", "double"]), "labels": codes}
        iq = R(table["iq"].to_numpy(), kind | {"na_values": np.array([888.0])})
        write_rds(path, data_frame(id=IDS, age=AGES, dx=R(CODES * 1.0, kind), iq=iq))
    return path.name


@pytest.mark.parametrize("name", ["people.sav", "people.dta", "haven.rds"])
def test_value_labels_name_the_levels_and_missing_codes_are_missing(tmp_path, name):
    settings = {"table": with_labels(tmp_path / name), "covariates": ["age", "dx"]}
    design = read_marked(study_of(tmp_path, **settings, confounds=["iq"]), 23).design
    assert [c.level for c in design.covariates[1:]] == ["ADHD", "autism"]
    np.testing.assert_array_equal(design.X.iloc[:, 1:], CODES[1:, None] == [2, 3])
    assert design.exclusions == [("sub-01", "", "no value for iq")]

    two = ["autism", "control"]
    study = study_of(tmp_path, **settings, keep={"dx": two}, levels={"dx": two})
    np.testing.assert_array_equal(read_marked(study, 16).design.X["dx"], CODES[CODES != 2] == 1)


@pytest.mark.parametrize("name", ["people.sav", "people.dta"])
def test_a_damaged_statistics_file_is_named(tmp_path, name):
    with_labels(path := tmp_path / name)
    path.write_bytes(path.read_bytes()[:150])
    with pytest.raises(InputError, match=f"{name} cannot be read"):
        read(study_of(tmp_path, table=name))


@pytest.mark.parametrize("layout", ["vectors", "struct", "cells"])
def test_covariates_are_read_from_a_matlab_file(tmp_path, layout):
    columns = {"age": AGES, "sex": TABLE["sex"].to_numpy(object)}
    cells = np.array([list(columns), *pd.DataFrame(columns).to_numpy(object)], dtype=object)
    people = {"vectors": columns, "struct": {"demo": columns}, "cells": {"demo": cells}}[layout]
    networks = np.dstack([marked(age) for age in AGES])
    savemat(tmp_path / "all.mat", people | {"W": networks, "volumes": np.arange(4.0)})
    study = study_of(
        tmp_path, None, {"files": "all.mat"}, table="all.mat", covariates=["age", "sex"]
    )
    np.testing.assert_array_equal(read_marked(study, 24).design.X["sex"], TABLE["sex"] == "M")


def test_a_matlab_file_without_vectors_is_named_for_what_it_is(tmp_path):
    savemat(tmp_path / "all.mat", {"W": np.zeros((4, 4, 24))})
    with pytest.raises(InputError, match="holds W, but no vector with a value for each person"):
        read(study_of(tmp_path, table="all.mat"))


def test_an_r_matrix_with_column_names_is_a_table(tmp_path):
    names = [np.array(IDS), np.array(["age", "dose"])]
    write_rds(tmp_path / "people.rds", R(np.c_[AGES, CODES], {"dimnames": names}))
    read_marked(study_of(tmp_path, table="people.rds"), 24)


def test_the_labels_of_a_sas_table_come_from_its_catalogue(tmp_path):
    # Six invented people, written by ReadStat. dx is 0, 1, 2, 0, 1, 2.
    shutil.unpack_archive(ROOT / "tests/pipeline/formats/sas_with_catalogue.zip", tmp_path)
    study = study_of(tmp_path, table="t.sas7bdat", covariates=["dx"])
    reading = read(study)[0]
    assert list(reading.design.table["dx"]) == ["control", "ADHD", "autism"] * 2
    assert tmp_path / "formats.sas7bcat" in reading.study.paths
    (tmp_path / "formats.sas7bcat").unlink()
    assert "no labels were found for the codes of dx" in said(read(study)[0].notes)
