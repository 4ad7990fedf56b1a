"""A slice of the generated null studies, and the kinds of study in which they found a fault."""

import numpy as np
import pandas as pd
import pytest

from glsnet_core.analysis import run_tests
from workflows.validation.errors.generated import BROKEN, cells, generated_trial
from workflows.validation.errors.null_studies import draw_study
from workflows.validation.errors.plans import FEATURES, draw_plan

from .test_error_rates import are_too_small

pytestmark = pytest.mark.filterwarnings("ignore:The design allows too few")
PLAIN = dict.fromkeys(["families", "dropout", "drift", "noisier", "gaps"], "none") | {"sites": 1}


def test_every_value_of_every_feature_is_drawn():
    plans = pd.DataFrame(draw_plan(np.random.default_rng(seed)) for seed in range(400))
    assert all(set(values) <= set(plans[name]) for name, values in FEATURES.items())


def test_a_fault_that_needs_two_features_is_found():
    rng = np.random.default_rng(0)
    trials = pd.DataFrame(draw_plan(rng) for _ in range(3000))
    sound, faulty = rng.random((2, len(trials)))
    faulty[trials.eval("visits == 4 and families == 'twins'")] /= 6
    flagged = cells(trials.assign(sound=sound, faulty=faulty)).query("p_corrected < 0.05")
    assert set(flagged["test"]) == {"faulty"}
    assert flagged.sort_values("p")["cell"].iloc[0] == "families: twins; visits: 4"


@pytest.mark.parametrize("count", [40, pytest.param(300, marks=pytest.mark.slow)])
def test_no_test_finds_too_much(count):
    trials = pd.DataFrame(generated_trial(seed, None, 12) for seed in range(count))
    assert trials["network"].notna().mean() > 0.97
    table = cells(trials.dropna(subset="network"), sizes=(0, 1))
    failed = set(table.query("p_corrected < 0.01")["test"])
    assert failed <= {BROKEN} and (failed or count < 300)


def p_values(seeds, **fixed):
    def of_study(study):
        asked = [study.hypothesis]
        (test,) = run_tests(study.sample, study.family, asked, study.permutations, places=False)
        return test.p_global, test.p_fwe.min()

    return np.array([of_study(draw_study(seed, None, 24, **PLAIN | fixed)) for seed in seeds])


@pytest.mark.slow
@pytest.mark.parametrize(
    "fixed",
    [
        {"question": "groups at one visit", "visits": 2},
        {"question": "groups at one visit", "visits": 3, "drift": "own trends"},
        {"question": "groups, with controls seen once", "visits": 3},
        {"question": "groups over all visits", "gaps": "patients' later visits"},
        {"question": "group by visit", "values": "bernoulli", "likeness": 0.95},
        {"question": "group by visit", "values": "poisson", "likeness": 0.95},
        pytest.param(
            {"question": "visits", "values": "poisson", "noisier": "later visits"},
            marks=pytest.mark.xfail(reason="p_global is still too small: see docs/validation.md"),
        ),
        {"question": "a factor", "values": "poisson", "noisier": "patients"},
    ],
    ids=lambda fixed: ", ".join(map(str, fixed.values())),
)
def test_where_a_fault_was_found(fixed):
    usual = {"values": "gaussian", "people": 40, "visits": 2, "likeness": 0.8}
    assert not are_too_small(p_values(range(100), **usual | fixed)).any()
