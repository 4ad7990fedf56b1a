"""Levels are merged only aloud, and can be named as the table spells them."""

import json
import re

import numpy as np
import pandas as pd
import pytest

from glsnet import InputError

from .....helpers import read, said
from .cohorts import AGES, IDS, TABLE, save_scans, study_of


@pytest.mark.parametrize("values", [["A", "B", "a"], ["AA", "Aa", "aa"], ["1.1", "1.10", "2"]])
def test_spellings_are_merged_aloud_and_the_advice_keeps_them_apart(tmp_path, values):
    rows, keys = TABLE.assign(allele=values * 8), {"covariates": ["allele"], "factors": ["allele"]}
    try:
        text = said(n for n in read(study_of(tmp_path, rows, **keys))[0].notes if n.warning)
    except InputError as error:
        text = str(error)
    advised = json.loads(re.search(r"one level.*set levels.allele = (.*?\])", text)[1])
    reading = read(study_of(tmp_path, rows, levels={"allele": advised}, **keys))[0]
    assert list(reading.design.table["allele"]) == values * 8
    assert "one level" not in said(reading.notes)


def test_keep_tells_apart_what_levels_does(tmp_path):
    rows, keep = TABLE.assign(allele=["AA", "Aa", "aa"] * 8), {"allele": ["Aa"]}
    assert "taken as one level" in said(read(study_of(tmp_path, rows, keep=keep))[0].notes)
    study = study_of(tmp_path, rows, keep=keep, levels={"allele": ["AA", "Aa", "aa"]})
    assert list(read(study)[0].design.scans["participant_id"]) == list(IDS[1::3])


def test_words_in_two_cases_are_one_level_with_a_note(tmp_path):
    rows = TABLE.assign(dx=["Control", "control", "patient"] * 8)
    reading = read(study_of(tmp_path, rows, covariates=["dx"]))[0]
    (note,) = (note for note in reading.notes if '"Control" = "control"' in note.text)
    assert not note.warning and reading.design.X["dx"].sum() == 8


def hypothesis_of(study, text):
    study.write_text(f"{study.read_text()}[hypotheses]\nh = {text}\n")
    return read(study)[0].design.questions[-1].hypothesis.matrix


@pytest.mark.parametrize(
    ("spelled", "labelled"),
    [
        ('"sex[F] - sex[M]"', '"sex[female] - sex[male]"'),
        ("\"DX[2] - dx['0']\"", '"dx[autism] - dx[control]"'),
        ('{ test = "age", at = { sex = "M" } }', '{ test = "age", at = { sex = "male" } }'),
        ('{ test = "age", at = { dx = 1 } }', '{ test = "age", at = { dx = "ADHD" } }'),
    ],
)
def test_a_hypothesis_may_spell_a_level_as_the_table_does(tmp_path, spelled, labelled):
    keys = {
        "covariates": ["age", "sex", "dx", "age:sex", "age:dx"],
        "levels": {"dx": {"0": "control", "1": "ADHD", "2": "autism"}},
    }
    rows = TABLE.assign(dx=[0, 1, 2] * 8)
    found, expected = (
        hypothesis_of(study_of(tmp_path, rows, **keys), h) for h in (spelled, labelled)
    )
    np.testing.assert_array_equal(found, expected)


def visits_study(folder, visits, **keys):
    names = [f"{who}_{visit}.csv" for visit in visits for who in IDS]
    save_scans(folder, dict(zip(names, np.resize(AGES, 100) + np.arange(100), strict=False)))
    rows = pd.concat([TABLE.assign(session=visit) for visit in visits])
    files = {"files": "sub-{subject}_{session}.csv"}
    return study_of(folder, rows, files, covariates=["session"], **keys)


def test_two_numbered_sessions_are_a_factor_unless_they_have_a_unit(tmp_path):
    design = read(visits_study(tmp_path, [1, 2]))[0].design
    assert design.predictors.design.levels == {"session": ["1", "2"]}
    design = read(visits_study(tmp_path, [1, 2], units={"session": "visit"}))[0].design
    assert set(design.X["session"]) == {1, 2}


def test_more_sessions_are_a_line_with_a_warning_unless_a_hypothesis_names_them(tmp_path):
    study = visits_study(tmp_path, [1, 2, 3])
    assert "one straight line" in said(note for note in read(study)[0].notes if note.warning)
    np.testing.assert_allclose(hypothesis_of(study, '"session[3] - session[2]"'), [[0, -1, 1]])
