"""Absent, missing, coded and zero are four things, and what a sidecar declares is honoured."""

import json
import re
import zipfile

import numpy as np
import pytest
from openpyxl import Workbook

from glsnet import InputError
from glsnet.study.settings import read_settings

from .....helpers import read, write_study
from ..networks.cohorts import warned
from .test_participants import TABLE, design_of, with_cell


def describe(study, name="participants.json", **columns):
    (study.parent / name).write_text(json.dumps(columns))


@pytest.mark.parametrize(
    ("values", "code"),
    [
        (TABLE["age"], "777"),
        (TABLE["age"], "99"),
        (TABLE["age"], "-1"),
        (np.arange(30) % 5, "9"),
        (np.arange(30) % 2, "-1"),
        (TABLE["sex"], "Refused"),
    ],
)
def test_a_code_for_no_answer_warns_until_it_is_listed(study, values, code):
    table = with_cell("score", 4, code, TABLE.assign(score=values))
    assert f'missing = ["{code}"]' in warned(design_of(study, table, covariates=["score"]).notes)
    reading = design_of(study, covariates=["score"], missing=[code.lower()])
    assert [tuple(e) for e in reading.design.exclusions] == [("sub-05", "", "no value for score")]
    assert not warned(reading.notes)


@pytest.mark.parametrize(
    "values", [range(70, 100), range(-9, 21), [-1, 0, 1] * 10, [-1, 1] * 15, [*range(10)] * 3]
)
def test_ordinary_values_are_no_codes(study, values):
    assert not warned(design_of(study, TABLE.assign(score=values), covariates=["score"]).notes)


@pytest.mark.parametrize(
    ("column", "slip", "meant"),
    [
        ("sex", "M`", "M"),
        ("site", "Leiden.", "Leiden"),
        ("site", "Lieden", "Leiden"),
        ("site", "wardC", None),
        ("site", "Leuven", None),
    ],
)
def test_a_stray_character_names_its_cell(study, column, slip, meant):
    table = with_cell(column, 5, slip, TABLE.assign(site=["Leiden", "wardA", "wardB"] * 10))
    warnings = warned(design_of(study, table, covariates=["age"], confounds=[column]).notes)
    assert ("row 7" in warnings and f'means "{meant}"' in warnings) if meant else not warnings


def test_a_sidecars_levels_make_a_labelled_factor(study):
    table = TABLE.assign(arm=[10, 2, 3] * 10, sex=np.where(TABLE["sex"] == "M", 1, 2))
    arms = {"2": "placebo", "3": {"Description": "drug A"}, "10": "drug B"}
    describe(study, arm={"Levels": arms}, sex={"Levels": {"1": "male", "2": "female"}})
    design = design_of(study, table, covariates=["arm", "sex"]).design
    contrasts = [covariate.contrast for covariate in design.covariates]
    assert contrasts == ["drug A − placebo", "drug B − placebo", "female − male"]
    np.testing.assert_array_equal(design.X["arm[drug B]"], table["arm"] == 10)
    slope = design_of(study, covariates=["arm"], units={"arm": "point"}).design
    np.testing.assert_array_equal(slope.X["arm"], table["arm"])


def test_levels_for_a_few_values_leave_a_quantity(study):
    describe(study, age={"Levels": {"45": "unknown"}})
    reading = design_of(study, with_cell("age", 2, "45"))
    assert reading.design.X["age"][2] == 45 and 'missing = ["45"]' in warned(reading.notes)


def test_bids_caps_age_at_89(study):
    describe(study)
    reading = design_of(study, with_cell("age", 2, "89+"))
    assert reading.design.X["age"][2] == 89 and "taken as 89" in warned(reading.notes)


@pytest.mark.parametrize(("declared", "unit"), [("ms", "ms"), ("s", "s"), ("Months", "month")])
def test_units_come_from_the_sidecar_of_the_columns_own_table(study, declared, unit):
    TABLE[["participant_id"]].assign(RT=range(30)).to_csv(study.parent / "task.tab", index=False)
    describe(study, "task.json", RT={"Units": declared})
    keys = {"table": ["participants.tsv", "task.tab"], "covariates": ["rt"]}
    design = read(write_study(study.parent, participants=keys))[0].design
    assert design.covariates[0].unit == unit


def test_tables_in_different_units_are_refused(study):
    for name, rows, unit in (("a", TABLE[:9], "years"), ("b", TABLE[9:], "months")):
        rows.to_csv(study.parent / f"{name}.tab", index=False)
        describe(study, f"{name}.json", age={"Units": unit})
    with pytest.raises(InputError, match="age is declared in year and in month"):
        read(write_study(study.parent, participants={"table": "*.tab"}))


def test_an_age_in_months_is_not_called_years(study):
    table = TABLE.assign(age=12 * TABLE["age"], interview_age=TABLE["age"])
    reading = design_of(study, table)
    assert reading.design.covariates[0].unit == "" and "units.age" in warned(reading.notes)
    assert design_of(study, covariates=["interview_age"]).design.covariates[0].unit == "month"


@pytest.mark.parametrize(("stored", "age"), [("<v/>", None), ("<v>0</v>", None), ("<v>41</v>", 41)])
def test_a_formula_needs_its_result(study, stored, age):
    book, path = Workbook(), study.parent / "people.xlsx"
    for row in [list(TABLE), *with_cell("age", 3, "=40+1").to_numpy().tolist()]:
        book.active.append(row)
    book.save(path)
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, re.sub(rb"<v ?/>|<v></v>", stored.encode(), part))

    def design(*covariates):
        keys = {"table": "people.xlsx", "covariates": covariates}
        return read(write_study(study.parent, participants=keys))[0].design

    assert len(design("sex").X) == 30
    if age is None:
        with pytest.raises(InputError, match=r"row 5: age is a formula without a result. Open"):
            design("age")
    else:
        assert design("age").X["age"][3] == age


def test_a_failed_formula_is_no_level(study):
    with pytest.raises(InputError, match='row 3: sex is "#REF!", a formula that failed'):
        design_of(study, with_cell("sex", 1, "#REF!"))


def test_choices_may_be_in_any_case(tmp_path):
    networks = {"files": "Sub-{subject}.csv", "edges": "Count", "vector_order": "MATLAB"}
    study = write_study(
        tmp_path, networks=networks, atlas={"name": "AAL116"}, model={"rank": "Auto"}
    )
    found = read_settings(study)
    assert (found.networks.edges, found.networks.vector_order) == ("count", "matlab")
    assert (found.atlas.name, found.model.rank) == ("aal116", "auto")
    assert found.networks.files == "Sub-{subject}.csv"


def test_m_beside_h_is_not_taken_for_male(study):
    table, women = TABLE.assign(sex=["H", "M", "M"] * 10), [0, 1, 1] * 10
    for use in ({"covariates": ["sex"]}, {"covariates": ["age"], "keep": {"sex": ["male"]}}):
        with pytest.raises(InputError, match="could mean mujer"):
            design_of(study, table, **use)
    levels = {"sex": {"H": "male", "M": "female"}}
    assert design_of(study, covariates=["sex"], levels=levels).design.X["sex"].tolist() == women
    for value, size in {"male": 10, "H": 10, "female": 20, "M": 20, "F": 20}.items():
        kept = design_of(study, covariates=["age"], levels=levels, keep={"sex": [value]})
        assert len(kept.design.X) == size
    dutch = design_of(study, table.replace("H", "V"), covariates=["sex"])
    assert "It was taken as male" in warned(dutch.notes)


@pytest.mark.parametrize(
    ("values", "levels"),
    [
        (["-", "+"], None),
        (["-", "+"], {"-": "negative", "+": "positive"}),
        (["NA", "EU"], ["NA", "EU"]),
    ],
)
def test_a_level_that_looks_missing_is_kept(study, values, levels):
    table = with_cell("kind", 29, "", TABLE.assign(kind=values * 15))
    settings = {"levels": {"kind": levels}} if levels else {}
    design = design_of(study, table, covariates=["kind"], **settings).design
    assert design.X["kind"].tolist() == [0, 1] * 14 + [0]
    kept = design_of(study, covariates=["age"], keep={"kind": values[:1]}, **settings)
    assert len(kept.design.X) == 15


def test_yes_and_y_warn_until_they_have_one_label(study):
    table = TABLE.assign(smokes=["yes", "no", "Y"] * 10)
    assert 'label both "yes"' in warned(design_of(study, table, covariates=["smokes"]).notes)
    levels = {"smokes": {"no": "no", "yes": "yes", "Y": "yes"}}
    reading = design_of(study, covariates=["smokes"], levels=levels)
    assert reading.design.X["smokes"].tolist() == [1, 0, 1] * 10 and not warned(reading.notes)
