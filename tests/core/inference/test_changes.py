from itertools import product

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from glsnet_core.data.hypothesis import Hypothesis
from glsnet_core.data.responses import Measures
from glsnet_core.data.sample import Sample
from glsnet_core.inference.changes.stretches import Places, find_stretches
from glsnet_core.inference.changes.windows import Scans, Window
from glsnet_core.permutation.passes import Permutations


def stretches(table, values, terms=("spline(age)",), seed=0, others=None, **design):
    sample = Sample.of(table, np.zeros((len(table), 3, 3)), terms=list(terms), **design)
    hypothesis = Hypothesis.of_term(sample.predictors.design.terms[-1], sample.predictors)
    values = np.reshape(values, (len(table), -1))
    measures = Measures(values, list(map(str, range(values.shape[1]))))
    places = {"measure": Places(measures, **others or {})}
    return find_stretches(sample, hypothesis, places, Permutations(199, seed))


def window(n=60, people=None, noise_ratio=1.0, k=2):
    rng = np.random.default_rng(0)
    x, others = rng.uniform(10, 40, n), rng.normal(size=(n, k))
    weights = np.maximum(1 - ((x - 22) / 15) ** 2, 0)
    people = np.arange(n) if people is None else people
    found = Window.of_slope(Scans(x, others, people, people, noise_ratio), weights)
    return found, x, others, weights


def test_a_window_agrees_with_weighted_least_squares():
    found, x, others, weights = window(n=2000)
    rng, inside = np.random.default_rng(1), weights > 0
    y = 0.03 * x + others[:, 0] + rng.normal(size=len(x)) * (0.5 + np.abs(x - 22) / 8)
    model = sm.WLS(y[inside], sm.add_constant(np.c_[x, others])[inside], weights[inside])
    assert found.z(y[:, None])[0] == pytest.approx(model.fit(cov_type="HC2").tvalues[1], rel=0.01)


def test_a_window_is_dated_where_a_parabola_has_its_slope():
    found, x, *_ = window(k=0)
    y = -((x[:, None] - found.date - np.array([-0.01, 0.01])) ** 2)
    assert np.sign(found.z(y)).tolist() == [-1, 1]


@pytest.mark.parametrize("people", [None, np.arange(60) // 3])
def test_gaps_are_left_out_of_the_line(people):
    found, x, others, _ = window(people=people)
    y = 5 + others @ [1.0, 2.0]
    y[x > 28] = np.nan
    assert found.z(y[:, None])[0] == pytest.approx(0, abs=0.01)


def test_the_data_are_one_of_the_flips():
    found, x, *_ = window(n=3000)
    y = np.random.default_rng(2).normal(size=(len(x), 5))
    unflipped = found.flipped_squares(y, np.ones((len(x), 1), np.float32))[0]
    np.testing.assert_allclose(np.sqrt(unflipped), np.abs(found.z(y)), atol=0.02)


@pytest.mark.parametrize("unit", [1, 1e-6, 1e9])
def test_a_peak_is_dated_on_both_sides_in_any_unit(unit):
    rng = np.random.default_rng(0)
    age = rng.uniform(10, 80, 160)
    y = (-(((age - 40) / 20) ** 2) + rng.normal(0, 0.5, 160)) / unit
    rise, fall = stretches(pd.DataFrame({"age": age * unit}), y).changes.itertuples()
    assert (rise.sign, fall.sign) == (1, -1)
    assert (rise.start / unit, fall.end / unit) == pytest.approx((age.min(), age.max()))
    assert 32 < rise.end / unit <= 41 and 39 <= fall.start / unit < 48


@pytest.mark.parametrize("argument", ["confounds", "blocks"])
def test_a_plateau_has_no_fall_though_the_older_site_is_lower(argument):
    rng = np.random.default_rng(1)
    age = rng.uniform(10, 80, 300)
    site = np.where(age + rng.normal(0, 10, 300) > 45, "old", "young")
    y = np.minimum(age, 25) / 3 - 2 * (site == "old") + rng.normal(0, 0.3, 300)
    table = pd.DataFrame({"age": age})
    assert stretches(table, y, **{argument: site}).changes["sign"].tolist() == [1]
    assert -1 in stretches(table, y).changes["sign"].tolist()


def test_a_slow_trend_is_a_broad_one():
    rng = np.random.default_rng(2)
    age = rng.uniform(10, 80, 160)
    y = -(age[:, None] - 45) / 45 + rng.normal(size=(160, 20))
    found = stretches(pd.DataFrame({"age": age}), y)
    broad = found.changes[found.changes["half_width"] > found.half_width]
    assert found.changes["number"].nunique() >= 17 and set(found.changes["sign"]) == {-1}
    assert len(broad) >= 8 and (broad["end"] - broad["start"]).min() > 20


def test_overall_uses_differences_between_people_and_a_plain_curve_does_not():
    rng = np.random.default_rng(3)
    people = np.arange(240) // 2
    entry = rng.uniform(8, 20, 120)[people]
    table = pd.DataFrame({"age": entry + np.arange(240) % 2})
    y = entry / 3 + rng.normal(size=120)[people] + rng.normal(size=240)
    assert stretches(table, y, groups=people).changes.empty
    found = stretches(table, y, ["spline(overall(age))"], groups=people)
    assert set(found.changes["sign"]) == {1}


def test_a_few_waves_are_dated_between_them():
    rng = np.random.default_rng(4)
    people, wave = np.arange(150) // 3, np.arange(150) % 3 + 1
    y = (wave == 2) + 5 * rng.normal(size=50)[people] + rng.normal(0, 0.5, 150)
    found = stretches(pd.DataFrame({"wave": wave}), y, ["wave", "wave^2"], groups=people)
    np.testing.assert_allclose(found.changes[["sign", "start", "end"]], [[1, 1, 2], [-1, 2, 3]])


def test_groups_have_their_own_stretches_and_differ_only_where_they_do():
    rng = np.random.default_rng(5)
    table = pd.DataFrame({"age": rng.uniform(10, 80, 400), "sex": rng.choice(["f", "m"], 400)})
    y = (table["sex"] == "m") * np.maximum(table["age"] - 55, 0) / 8 + rng.normal(0, 0.5, 400)
    found = stretches(table, y, ["spline(age)", "sex", "spline(age):sex"])
    (change,), (difference,) = found.changes.itertuples(), found.differences.itertuples()
    assert (change.group, change.sign) == ("m", 1)
    assert (difference.group, difference.reference, difference.sign) == ("m", "f", 1)
    assert 45 < difference.start < 62 and difference.end > 78


def test_groups_of_different_ages_on_one_curve_do_not_differ():
    rng = np.random.default_rng(6)
    age = rng.uniform(10, 80, 400)
    table = pd.DataFrame({"age": age, "dx": np.where(age + rng.normal(0, 20, 400) > 45, "b", "a")})
    y = 4 * np.log(age) + rng.normal(0, 0.3, 400)
    assert stretches(table, y, ["spline(age)", "dx", "spline(age):dx"]).differences.empty


def test_places_that_are_not_looked_at_are_still_corrected_for():
    rng = np.random.default_rng(7)
    table, noise = pd.DataFrame({"age": rng.uniform(10, 80, 100)}), rng.normal(size=(100, 3000))
    chosen = np.argsort(-np.abs((table["age"].to_numpy() - 45) @ noise))[:3]
    assert len(stretches(table, noise[:, chosen]).changes)
    assert stretches(table, noise, others={"asked": chosen}).changes.empty


def test_a_line_a_constant_and_too_few_people_give_nothing():
    table = pd.DataFrame({"age": np.arange(60.0)})
    assert stretches(table, table["age"], ["age"]) is None
    assert stretches(table, np.c_[np.full(60, 0.1), np.full(60, np.nan)]).changes.empty
    assert stretches(table[:6], table["age"][:6]).spans == {}


@pytest.mark.slow
def test_the_error_rate_holds_with_rescans_and_noise_that_grows():
    outcomes = []
    for seed, term in product(range(75), ["spline(age)", "spline(overall(age))"]):
        rng, people = np.random.default_rng([seed, len(term)]), np.arange(160) // 2
        age = rng.uniform(8, 20, 80)[people] + 2 * (np.arange(160) % 2)
        y = (rng.normal(size=(80, 20))[people] + rng.normal(size=(160, 20))) * age[:, None]
        found = stretches(pd.DataFrame({"age": age}), y, [term], seed, groups=people)
        outcomes.append(len(found.changes) > 0)
    assert np.mean(outcomes) <= 0.08
