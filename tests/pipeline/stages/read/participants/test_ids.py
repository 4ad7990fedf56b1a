"""Ids and sessions of several columns, and ids with accents."""

import unicodedata
from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest

from glsnet import InputError

from .....helpers import read, said
from ..networks.cohorts import warned
from .cohorts import AGES, IDS, TABLE, marked, read_marked, save_scans, study_of

SITES = pd.DataFrame(
    {"site": np.repeat(["north", "south"], 12), "ID": [*range(1, 13)] * 2, "age": AGES}
)


def two_sites(folder, layout):
    save_scans(folder, {layout.format(**row): row["age"] for _, row in SITES.iterrows()})


@pytest.mark.parametrize(
    ("layout", "files"),
    [
        ("{site}/sub-{ID:02}.csv", "{site}/sub-{subject}.csv"),
        ("{site}/sub-{ID:02}.csv", "{site}/*.csv"),
        ("{site}/{ID}.csv", "{site}/{ID}.csv"),
        ("{site}_{ID:03}.csv", "{subject}.csv"),
        ("sub-{site}{ID:02}.csv", "sub-{subject}.csv"),
    ],
)
def test_an_id_of_two_columns_tells_people_apart(tmp_path, layout, files):
    two_sites(tmp_path, layout)
    study = study_of(tmp_path, SITES, {"files": files}, id=["site", "ID"], exclude=["south_3"])
    people = set(read_marked(study, 23).design.scans["participant_id"])
    assert len(people) == 23 and {"north_3", "south_4"} <= people


def test_numbers_of_a_joined_id_stay_apart(tmp_path):
    table = pd.DataFrame({"site": [1, 11, 1, 11, 2], "ID": [12, 2, 13, 3, 1], "age": AGES[:5]})
    save_scans(tmp_path, {f"{r.site:02}/{r.ID:03}.csv": r.age for r in table.itertuples()})
    read_marked(study_of(tmp_path, table, {"files": "{site}/{ID}.csv"}, id=["site", "ID"]), 5)


def test_each_site_may_have_a_table_that_only_its_path_names(tmp_path):
    two_sites(tmp_path, "{site}/{ID}.txt")
    for site, rows in SITES.groupby("site"):
        rows[["ID", "age"]].to_csv(tmp_path / site / "people.csv", index=False)
    settings = {"table": "{site}/people.csv", "id": ["site", "ID"], "confounds": ["site"]}
    reading = read_marked(study_of(tmp_path, None, {"files": "{site}/{ID}.txt"}, **settings), 24)
    assert reading.design.confounds.to_numpy().sum() == 12


def test_a_site_is_not_taken_for_a_visit(tmp_path):
    two_sites(tmp_path, "{site}/{ID}.csv")
    files, advice = {"files": "{session}/{subject}.csv"}, 'set id = ["site", "ID"]'
    assert advice in warned(read(study_of(tmp_path, SITES, files, session="site"))[0].notes)
    table = SITES.assign(sex=[*"FM" * 6, *"FFMM" * 3])
    with pytest.raises(InputError, match="they differ in sex too"):
        read(study_of(tmp_path, table, files, session="site"))
    study = study_of(tmp_path, table, {"files": "{site}/{subject}.csv"}, id=["site", "ID"])
    assert "different people" not in warned(read_marked(study, 24).notes)


def test_people_who_travel_between_sites_stay_one_person(tmp_path):
    two_sites(tmp_path, "{site}/{ID}.csv")
    table = SITES.assign(age=np.r_[AGES[:12], AGES[:12] + 0.1], sex=[*"FM" * 12])
    reading = read(
        study_of(tmp_path, table, {"files": "{session}/{ID}.csv"}, session="site", id="ID")
    )[0]
    assert reading.design.scans["participant_id"].nunique() == 12
    assert "different people" not in warned(reading.notes)


@pytest.mark.parametrize("files", ["sub-{subject}_task-*_acq-*.csv", "*_task-{task}_acq-{acq}.csv"])
@pytest.mark.parametrize("row_for_each_scan", [True, False])
def test_a_session_of_two_columns_crosses_two_factors(tmp_path, files, row_for_each_scan):
    scans = pd.DataFrame(
        product(IDS[:6], ["low", "high"], ["open", "shut"]), columns=["id", "task", "acq"]
    )
    names = scans["id"] + "_task-" + scans["task"] + "_acq-" + scans["acq"] + ".csv"
    values = 1 + (scans["task"] == "low") + 2 * (scans["acq"] == "shut")
    save_scans(tmp_path, dict(zip(names, values, strict=True)))
    table = scans[::-1] if row_for_each_scan else TABLE[:6]
    settings = {"covariates": ["task", "acq"], "exclude": ["sub-02/low_shut"]}
    with pytest.raises(InputError, match=r'set session = \["task", "acq"\]'):
        read(study_of(tmp_path, table, {"files": "sub-{subject}_*.csv"}, **settings))
    study = study_of(tmp_path, table, {"files": files}, session=["task", "acq"], **settings)
    reading, networks = read(study)
    np.testing.assert_array_equal(networks[:, 0, 1], 1 + reading.design.X @ [1, 2])
    assert len(networks) == 23 and "high_open" in set(reading.design.scans["session"])


def test_rows_of_one_scan_that_agree_are_one_row(tmp_path):
    table = pd.concat([TABLE.assign(age=np.nan), TABLE.assign(sex="")])
    read_marked(study_of(tmp_path, table, covariates=["age", "sex"]), 24)


@pytest.mark.parametrize(("in_table", "in_files"), list(product(["NFC", "NFD"], repeat=2)))
@pytest.mark.parametrize("files", ["sub-{subject}.csv", "sub-*.csv", "wide.csv"])
def test_an_accent_matches_however_it_is_stored(tmp_path, in_table, in_files, files):
    def spelled(form):
        return [unicodedata.normalize(form, name) for name in ("Zoé", "Jürgen", "Zoe", "Bo", "Al")]

    wide = pd.DataFrame({f"{a}-{b}": AGES[:5] for a, b in combinations("ABCDEF", 2)})
    wide.set_axis(spelled(in_files)).to_csv(tmp_path / "wide.csv", index_label="id")
    save_scans(tmp_path, {f"sub-{who}.csv": AGES[k] for k, who in enumerate(spelled(in_files))})
    table = TABLE[:5].assign(participant_id=spelled(in_table))[::-1]
    read_marked(study_of(tmp_path, table, {"files": files}), 5)


@pytest.mark.parametrize(
    ("folders", "warns"),
    [(["controls", "patients"], True), (["site1", "site2"], True), (["control", "drug"], False)],
)
def test_sessions_that_are_named_like_groups_warn(tmp_path, folders, warns):
    save_scans(tmp_path, {f"{folder}/{who}.csv": 1 for who in IDS for folder in folders})
    notes = read(study_of(tmp_path, TABLE, {"files": "{session}/sub-{subject}.csv"}))[0].notes
    assert ("named like sites or groups" in said(notes)) == warns


def test_rescans_that_differ_in_sex_warn(tmp_path):
    np.save(tmp_path / "all.npy", [marked(age) for age in AGES])
    table = TABLE.assign(participant_id=np.repeat(IDS[:12], 2))
    assert "often differ in sex" in said(
        read(study_of(tmp_path, table, {"files": "all.npy"}))[0].notes
    )


@pytest.mark.parametrize("suffix", ["npz", "xlsx"])
def test_variables_and_sheets_that_are_named_after_people_are_their_scans(tmp_path, suffix):
    scans = {who: marked(age, 6) for who, age in zip(IDS[::-1], AGES[::-1], strict=True)}
    np.savez(tmp_path / "all.npz", **scans)
    with pd.ExcelWriter(tmp_path / "all.xlsx") as workbook:
        for who, scan in scans.items():
            pd.DataFrame(scan).to_excel(workbook, sheet_name=who, header=False, index=False)
    read_marked(study_of(tmp_path, TABLE, {"files": f"all.{suffix}"}), 24)


def test_a_copy_of_a_column_is_no_conflict(tmp_path):
    read_marked(study_of(tmp_path, pd.concat([TABLE, TABLE], axis=1)), 24)


def test_a_table_without_a_header_is_named_for_that(tmp_path):
    TABLE.to_csv(tmp_path / "people.csv", header=False, index=False)
    with pytest.raises(InputError, match=r"has no header: its first row \(sub-01"):
        read(study_of(tmp_path, table="people.csv"))


def test_a_header_stays_one_though_a_name_has_the_word_column(tmp_path):
    np.save(tmp_path / "all.npy", [marked(age) for age in AGES])
    rows, keys = pd.DataFrame({"spinal column": AGES, "iq": 99}), {"covariates": ["spinal column"]}
    read_marked(study_of(tmp_path, rows, {"files": "all.npy"}, **keys), 24, "spinal column")
