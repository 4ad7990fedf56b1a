"""A plain table of measures goes through any design."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

from glsnet_core.analysis import Hypothesis, Permutations, Sample, curve_shapes, run_tests
from glsnet_core.data.responses import Measures
from glsnet_core.families import Family
from glsnet_core.inference.measures import measure_tests

GAUSSIAN, NAMES = Family.named("gaussian"), ["peaked", "by_sex", "noise", "constant"]


@pytest.fixture(scope="module")
def study():
    """60 people at three sites, each scanned twice."""
    rng, person = np.random.default_rng(0), np.repeat(np.arange(60), 2)
    table = pd.DataFrame(
        {
            "person": person,
            "age": rng.uniform(8, 20, 60)[person] + np.tile([0, 3], 60),
            "sex": rng.choice(["f", "m"], 60)[person],
            "site": rng.choice(list("abc"), 60)[person],
        }
    )
    table[NAMES] = rng.normal(size=(120, 4)) + rng.normal(size=(60, 4))[person]
    table["peaked"] -= 0.15 * (table["age"] - 15) ** 2
    table["by_sex"] += 2 * (table["sex"] == "m") + 3 * (table["site"] == "b")
    table["constant"] = 7.0
    networks = np.zeros((120, 3, 3))
    networks[:, [0, 0, 1], [1, 2, 2]] = networks[:, [1, 2, 2], [0, 0, 1]] = table[NAMES[:3]]
    terms, sites = ["spline(age)", "sex"], table["site"]
    sample = Sample.of(table[["age", "sex"]], networks, sites, person, None, sites, terms)
    asked = [Hypothesis.of_term(term, sample.predictors) for term in sample.predictors.design.terms]
    table[["s1", "s2", "s3"]] = sample.predictors.covariates[:, :3]
    measures = Measures(table[NAMES], NAMES)
    return table, sample, asked, measure_tests(sample, measures, asked, Permutations(499, 1))


@pytest.mark.parametrize("k", range(3))
def test_statistics_equal_statsmodels(study, k):
    table, _, _, (curve, sex) = study
    within = smf.ols(f"{NAMES[k]} ~ s1 + s2 + s3 + C(person)", table).fit()
    assert curve.table["statistic"][k] == pytest.approx(within.f_test("s1, s2, s3").fvalue)
    means = table.groupby(["person", "sex", "site"], as_index=False).mean()
    between = smf.ols(f"{NAMES[k]} ~ s1 + s2 + s3 + sex + site", means).fit()
    assert sex.table["statistic"][k] == pytest.approx(between.tvalues["sex[T.m]"])
    assert sex.table["effect"][k] == pytest.approx(between.params["sex[T.m]"])


def test_corrected_p_values_and_intervals_find_what_was_planted(study):
    curve, sex = (tests.table.set_index("measure") for tests in study[3])
    assert list(curve.index[curve["p_fwe"] < 0.05]) == ["peaked"]
    assert list(sex.index[sex["p_fwe"] < 0.05]) == ["by_sex"]
    assert 0 < sex.loc["by_sex", "ci_low"] < 2 < sex.loc["by_sex", "ci_high"]
    assert curve["effect"].isna().all()
    assert (sex["p"] <= sex["p_fwe"]).all()
    assert sex.loc["constant", ["statistic", "p", "p_fwe"]].tolist() == [0, 1, 1]


def test_measures_get_the_permutations_of_the_edges(study):
    _, sample, asked, tests = study
    of_edges = run_tests(sample, GAUSSIAN, asked, Permutations(499, 1))
    for edges, measures in zip(of_edges, tests, strict=True):
        assert edges.p_fwe[[0, 0, 1], [1, 2, 2]].tolist() == measures.table["p_fwe"][:3].tolist()


def test_a_measure_has_a_curve(study):
    table, sample, asked, _ = study
    measured = sample.with_responses(Measures(table[NAMES], NAMES))
    (shape,) = curve_shapes(measured, GAUSSIAN, asked[0], np.array([0]), 0).itertuples()
    assert shape.shape == "peaks"
    assert shape.turning_low < 15 < shape.turning_high


def test_bad_measures_are_refused(study):
    with pytest.raises(ValueError, match="b is infinite in scan 1"):
        Measures([[0, 0], [0, np.inf]], ["a", "b"])
    with pytest.raises(ValueError, match="needed for 120 scans; got 2"):
        study[1].with_responses(Measures([[0], [1]], ["a"]))
