"""Each worked example finds what it planted, and its page is that of today's script."""

import re

import pytest

from workflows.examples.pages import run_example

from .pages import text_of


@pytest.fixture
def example(tmp_path, no_figures):
    def without_output(page):
        return re.sub(r"```text\n.*?```", "", page, flags=re.DOTALL)

    def run(name):
        page, variables = run_example(name, tmp_path)
        shown = without_output(text_of(f"examples/{name}.md"))
        assert without_output(page) == shown, "Run python -m workflows.examples."
        return variables

    return run


def test_development_dates_the_peak_and_invents_none(example):
    variables = example("development")
    curves, network_of = variables["curves"], variables["network_of"]
    peaks = (curves["shape"] == "peaks").groupby(curves["region_a"].map(network_of)).mean()
    assert peaks["Default"] > 0.9 and peaks["Vis"] < 0.05
    assert variables["peaks"]["turning_point"].median() == pytest.approx(18, abs=0.5)
    within = variables["within"]
    assert within["direction"].tolist() == ["rises", "falls", "rises"]
    assert within["end"].iloc[0] < 18.5 and within["start"].iloc[1] > 17.5
    (along,) = variables["results"].map_tests.itertuples()
    assert along.follows and along.r < 0


def test_patients_differ_at_every_site_and_in_a_new_cohort(example):
    variables = example("patients")
    results, tests = variables["results"], variables["results"].tests.set_index("name")
    assert set(tests["verdict"]) == {"An effect"}
    assert tests["auc"]["default_mode"] > tests["auc"]["dx"] > 0.5
    assert len(results.sensitivity) == 6 and not results.sensitivity["flagged"].any()
    segregation = variables["measures"].loc["segregation"]
    assert segregation["ci_high"] < 0 and segregation["p_beyond_shift"] <= 0.05
    assert set(variables["replication"]["verdict"]) == {"Replicates"}


def test_the_notebook_finds_the_default_mode_network(example):
    variables = example("notebook")
    assert variables["results"].tests["verdict"].tolist() == ["An effect", "No effect found"]
    significant = variables["significant"]
    assert len(significant) == 6 and (significant["slope"] > 0).all()
    assert {*significant["region_a"], *significant["region_b"]} == {"PCC", "mPFC", "AG.L", "AG.R"}
