"""Each sentence of the methods is true of its run; and what the page holds without a browser."""

import html
import re

import numpy as np
import pandas as pd
import pytest

import glsnet
from glsnet.stages.write.report import connections
from glsnet.stages.write.report.methods import methods_paragraph

from .....helpers import ROOT
from .studies import FAST, people, symmetric


def methods(table, covariates=("age",), **options):
    networks = symmetric(np.random.default_rng(0).normal(size=(len(table), 6, 6)))
    return methods_paragraph(glsnet.analyse(table, networks, list(covariates), **FAST | options))


@pytest.mark.parametrize(("count", "by_bins"), [(60, False), (2600, True)])
def test_the_primary_test_is_the_one_that_this_many_people_get(count, by_bins):
    text = methods(people(count, np.random.default_rng(0)))
    assert "ridge regression" in re.search(r"The primary test[^.]*\.", text)[0]
    assert ("bins, whose means were permuted" in text) == by_bins
    assert not re.search("repeated scans|famil(y |ies)|Holm|inclusion|curve|shift", text)


def test_visits_are_permuted_within_people_and_only_those_tests_say_so():
    table = people(20, np.random.default_rng(0))
    table = table.merge(pd.DataFrame({"session": ["pre", "post"]}), how="cross")
    alone, both = methods(table, ["session"]), methods(table, ["session", "age"])
    assert "over each participant's own visits" in alone and "over participants" not in alone
    assert re.search(r"tests of age [^.]* over participants, each as the mean of their scans", both)
    assert re.search(r"tests of session [^.]* over each participant's own visits", both)


def test_what_was_done_to_edges_and_what_was_not_tested():
    text = methods(people(30, np.random.default_rng(0)), absolute=True, permutations=0)
    assert "absolute values" in text and "Nothing was tested." in text
    assert "permutations" not in text


@pytest.mark.parametrize(
    ("study", "phrase"),
    [
        ("controls", "Of 100 people in the participants table, 1 was excluded by id and 20 did"),
        ("hypotheses", "repeated without each of 3 levels of site"),
        ("curve", "natural cubic spline with 3 degrees of freedom"),
        ("directed", "as directed weighted networks of 72 regions"),
    ],
)
def test_the_methods_have_no_conditions(saved, study, phrase):
    text = methods_paragraph(saved(study)[0])
    assert phrase in text and not re.search(r"\b(if|unless|up to|where needed)\b", text, re.I)


def test_a_table_that_is_too_long_loses_the_weakest_rows_of_the_longest_questions(
    saved, monkeypatch
):
    results = saved("controls")[0]
    whole = [question["effect"] for question in connections.connection_table(results)["questions"]]
    assert len(whole[0]) > len(whole[1]) + 3
    monkeypatch.setattr(connections, "MOST_ROWS", sum(map(len, whole)) - 3)
    table = connections.connection_table(results)
    assert [question["effect"] for question in table["questions"]] == [whole[0][:-3], whole[1]]
    assert table["left_out"] == 3


@pytest.mark.parametrize("release", ["1534bd3", "5446719"])
def test_a_releases_results_get_a_report_of_what_that_release_did(release, tmp_path, no_figures):
    glsnet.load_results(ROOT / "tests/released" / release / "results").save(tmp_path, jobs=1)
    page = html.unescape((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert "<th>people</th>" in page and "held-out score" not in page
    for later in ("threshold-free network-based", "The primary test", "Regions were tested"):
        assert (later in page) == (release == "5446719")


def test_the_methods_name_the_atlas_and_hold_no_settings(saved):
    text = " ".join(methods_paragraph(saved(study)[0]) for study in ("patients", "variant"))
    assert "regions of the AAL atlas (Tzourio-Mazoyer" in text
    assert "whether connectivity within the default network differs between ADHD and" in text
    assert "“thin” repeated the analysis with binary edges and a density of 0.3." in text
    assert not re.search(r'[\[{*"]|\w_\w|networks\.\w|numpy', text)
