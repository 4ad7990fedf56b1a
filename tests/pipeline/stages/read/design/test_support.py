import numpy as np
import pandas as pd
import pytest

from glsnet.stages.read.design.questions import Question
from glsnet.stages.read.design.support import planned, thin_curves, why_no_edge_was_tested
from glsnet.storage.findings import Finding
from glsnet_core import Family
from glsnet_core.analysis import Sample, state_hypothesis

GAUSSIAN = Family.named("gaussian")


def asked(table, terms, *tests, networks=None):
    networks = np.ones((len(table), 3, 3)) if networks is None else networks
    sample = Sample.of(table, networks, groups=table.get("person"), terms=terms)
    return sample, [
        Question(Finding(t, t, "term", "contrast"), state_hypothesis(t, t, sample.predictors))
        for t in tests
    ]


def test_a_question_that_the_design_cannot_test_stops_only_a_study_with_no_other():
    person, visit = np.repeat(np.arange(20), 2), np.tile([0, 1], 20)
    table = pd.DataFrame({"person": person, "visit": visit, "age": person + visit})
    sample, questions = asked(table.assign(sex=person % 2), ["age", "visit", "sex"], "age", "sex")
    age, sex = planned(questions, sample.predictors, sample.blocks, GAUSSIAN)
    assert "age cannot be tested within people" in age.why_untested and not sex.why_untested
    with pytest.raises(ValueError, match="age cannot be tested"):
        planned(questions[:1], sample.predictors, sample.blocks, GAUSSIAN)


@pytest.mark.parametrize(
    ("lacking", "reason"),
    [
        (slice(0), "none of its 3 connections varies"),
        (slice(0, None, 2), 'no scan with dx "ADHD" has any of its 3 connections'),
        (slice(2, None), "too few scans have each"),
    ],
)
def test_why_no_edge_was_tested(lacking, reason):
    networks = np.ones((20, 3, 3))
    networks[lacking] = np.nan
    table = pd.DataFrame({"dx": ["ADHD", "control"] * 10})
    sample, (question,) = asked(table, ["dx"], "dx", networks=networks)
    assert reason in why_no_edge_was_tested(question, sample)


def notes_on(table, *terms):
    sample, questions = asked(table, terms, *(term for term in terms if "spline" in term))
    return [note.text for note in thin_curves(questions, sample.predictors, table)]


def test_a_curve_is_judged_in_each_groups_own_range():
    age = np.r_[np.linspace(8, 20, 40), np.linspace(8, 12, 40)]
    table = pd.DataFrame({"age": age, "dx": np.repeat(["control", "patient"], 40)})
    terms = "spline(age)", "dx", "spline(age):dx"
    assert not notes_on(table, *terms)
    table.loc[78:, "age"] = 19, 20
    (note,) = notes_on(table, *terms)
    assert 'the curve in age for dx "patient" rests on' in note


def test_a_curve_within_people_rests_on_those_who_came_again():
    first = pd.DataFrame({"person": range(60), "age": np.linspace(8, 20, 60)})
    table = pd.concat([first, first[::4].eval("age = age + 1")], ignore_index=True)
    assert "who were scanned again" in notes_on(table, "spline(age)")[0]
    assert not notes_on(table, "spline(overall(age))")
