"""Each design in the manual finds the effect that it is written for."""

import re
import tomllib

import numpy as np
import pandas as pd
import pytest

import glsnet

from ...helpers import ROOT
from .cohorts import ATLAS, networks, people

REGIONS = ATLAS.replace({"front": "default", "R0": "PCUN.L"})
# What to plant for each heading's example, and the question that must then find it.
PLANTED = {
    "Two groups": ("group == 'patient'", "group"),
    "Three groups": ("dx == 'ADHD'", "adhd_vs_autism"),
    "An interaction": ("(dx == 'ADHD') * (iq - 100) / 15", "slopes_differ"),
    "Paired scans": ("visit == 'post'", "visit"),
    "Group by time": ("(visit == 'post') & (group == 'patient')", "group:visit"),
    "Change against change in a score": ("symptoms", "within(symptoms)"),
    "A cohort followed from many ages": ("((age - 45) / 25) ** 2", "spline(overall(age))"),
    "Age against puberty": ("puberty / 2", "overall(puberty)"),
    "One sample": ("age > 0", "change"),
    "A curve": ("(sex == 'female') * ((age - 45) / 25) ** 2", "age_in_girls"),
    "A chosen network": ("dx == 'ADHD'", "default_mode"),
    "Sensitivity: other sites, other choices": ("age / 40", "age"),
}
EXAMPLES = {
    section.split("\n")[0]: tomllib.loads(example)
    for page in ("designs.md", "robustness.md")
    for section in (ROOT / "docs" / page).read_text(encoding="utf-8").split("\n## ")
    for example in re.findall(r"```toml\n(.*?)```", section, re.DOTALL)
}


def cohort(visits):
    rng = np.random.default_rng(3)
    table = people().assign(
        group=rng.choice(["control", "patient"], 90),
        iq=rng.normal(100, 15, 90),
        mean_fd=rng.uniform(0.05, 0.3, 90),
    )
    table = pd.concat(
        [table.assign(visit=visit, age=table["age"] + 2 * k) for k, visit in enumerate(visits)],
        ignore_index=True,
    )
    symptoms, timing = rng.normal(size=(2, len(table)))
    return table.assign(symptoms=symptoms, puberty=table["age"] / 20 + timing)


def analyse(table, planted, participants, **sections):
    values = networks(table, [([(0, 1), (0, 2), (2, 3)], 2 * table.eval(planted, engine="python"))])
    model = {"permutations": 199, "rank": 1, "communities": 2, "jobs": 1}
    return glsnet.analyse(table, values, atlas=REGIONS, **participants, **sections, **model)


@pytest.mark.parametrize("heading", EXAMPLES)
def test_the_example_finds_its_effect(heading):
    (planted, name), example = PLANTED[heading], EXAMPLES[heading]
    table = cohort(["pre", "post"] if "session" in example["participants"] else ["pre"])
    results = analyse(table, planted, **example)
    assert results.tests.set_index("name")["verdict"][name] == "An effect"
    assert not results.sensitivity["problem"].any()


def test_controls_may_be_scanned_once():
    table = cohort(["pre", "post"]).query("group == 'patient' or visit == 'pre'")
    participants = EXAMPLES["Group by time"]["participants"] | {"covariates": ["group", "visit"]}
    results = analyse(table.reset_index(drop=True), "visit == 'post'", participants)
    assert results.tests["verdict"].tolist() == ["No effect found", "An effect"]


def test_a_question_that_cannot_be_tested_leaves_the_others_to_run():
    table = cohort(["pre", "post"])
    participants = EXAMPLES["Paired scans"]["participants"] | {
        "covariates": ["sex", "age", "visit"]
    }
    tests = analyse(table, "sex == 'male'", participants).tests.set_index("name")
    assert tests["verdict"].tolist() == ["An effect", "Not tested", "Not tested"]
    assert tests.loc["age", ["p_global", "r"]].isna().all()
    assert "cannot be tested within people" in tests.loc["age", "note"]
