"""`overall(x)`, and whatever else needs both the changes within people and their means."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

from glsnet_core import Family, edge_test
from glsnet_core.analysis import (
    Permutations,
    Sample,
    curve_shapes,
    hypothesis_effects,
    parse_product,
    run_tests,
    state_hypothesis,
    warn_of_batches,
)
from glsnet_core.data.edges import EdgeIndex
from glsnet_core.inference.visits import advice_on_overall
from glsnet_core.permutation.residuals import block_residuals
from glsnet_core.permutation.schemes import make_scheme

INDEX, GAUSSIAN = EdgeIndex(4, directed=False), Family.named("gaussian")
ALL = np.arange(len(INDEX))


def cohort(seed=0, n_people=120):
    """Enrolled at 8 to 18, and seen one to three times. Edges differ in how alike they stay."""
    rng = np.random.default_rng(seed)
    person = np.repeat(np.arange(n_people), rng.integers(1, 4, n_people))
    visit = pd.Series(person).groupby(person).cumcount().to_numpy()
    age = rng.uniform(8, 18, n_people)[person] + 1.5 * visit
    sex = rng.choice(["f", "m"], n_people)[person]
    table = pd.DataFrame({"person": person, "visit": visit, "age": age, "sex": sex})
    own = rng.normal(size=(n_people, len(INDEX))) * np.linspace(0.5, 3, len(INDEX))
    return table, own[person] + rng.normal(size=(len(table), len(INDEX)))


def sample_of(table, edges, *terms):
    return Sample.of(table, INDEX.to_networks(edges), groups=table["person"], terms=terms)


def effects(sample, test, at=None, family=GAUSSIAN):
    hypothesis = state_hypothesis("h", test, sample.predictors, at)
    return hypothesis_effects(sample, family, hypothesis, ALL)


@pytest.mark.parametrize(
    ("text", "written"),
    [
        ("Overall( age )", "overall(age)"),
        ("spline(overall(age), 4)", "spline(overall(age), 4)"),
        ("overall(spline(age))", "spline(overall(age))"),
        ("overall(age)^2", "overall(age)^2"),
    ],
)
def test_it_is_read_in_any_form(text, written):
    (piece,) = parse_product(text, {"age"}.__contains__)
    assert (str(piece), piece.variable, piece.overall) == (written, "age", True)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        (["overall(within(age))"], r"Write overall\(age\) or within\(age\)"),
        (["overall(age)", "sex", "age:sex"], "the same way in every term"),
    ],
)
def test_a_mixture_of_meanings_is_refused(terms, message):
    with pytest.raises(ValueError, match=message):
        sample_of(*cohort(), *terms)


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize(
    ("test", "at", "name"),
    [("overall(age)", {"sex": "f"}, "age"), ("age:sex", None, "age:sex[T.m]")],
)
def test_slopes_and_errors_are_the_mixed_models(test, at, name, gaps):
    table, edges = cohort()
    edges += 100 + 0.1 * table[["age"]].to_numpy()
    edges[: 80 * gaps : 3, ::2] = np.nan
    terms = ["overall(age)", "sex", "overall(age):sex"]
    found = effects(sample_of(table, edges, *terms), test, at)
    asked = {"h": {"test": test, "at": at}}
    networks, people = INDEX.to_networks(edges), table["person"]
    t = edge_test(table, networks, groups=people, terms=terms, hypotheses=asked, n_permutations=9)
    ratios = []
    for k, values in enumerate(edges.T):
        seen = table.assign(y=values).dropna()
        fit = smf.mixedlm("y ~ age * sex", seen, groups="person").fit()
        assert found.slope[k, 0] == pytest.approx(fit.params[name], abs=0.03 * fit.bse[name])
        ratios.append(np.sqrt(found.covariance[k, 1, 1]) / fit.bse[name])
        statistic = t.hypotheses["h"].statistic[INDEX.ends][k]
        assert statistic == pytest.approx(fit.tvalues[name], abs=0.9)
    # Ours is the sandwich, which scatters around the model's.
    assert np.median(ratios) == pytest.approx(1, abs=0.15)


def test_the_slopes_of_counts_are_near_those_of_estimating_equations():
    table, edges = cohort()
    rates = np.exp(3 + 0.15 * edges + 0.05 * table[["age"]].to_numpy())
    counts = np.random.default_rng(0).poisson(rates)
    found = effects(sample_of(table, counts, "overall(age)"), "age", None, Family.named("poisson"))
    for k, y in enumerate(counts.T):
        options = {"family": sm.families.Poisson(), "cov_struct": sm.cov_struct.Exchangeable()}
        fit = smf.gee("y ~ age", "person", table.assign(y=y), **options).fit()
        assert found.slope[k, 0] == pytest.approx(fit.params["age"], abs=0.5 * fit.bse["age"])
        assert np.sqrt(found.covariance[k, 1, 1]) == pytest.approx(fit.bse["age"], rel=0.25)


def test_a_plain_term_beside_it_is_still_about_changes_alone():
    table, edges = cohort()
    table["score"] = np.random.default_rng(1).normal(size=len(table)) + table["age"]
    found = effects(sample_of(table, edges, "overall(age)", "score"), "score")
    fit = smf.ols("y ~ age + score + C(person)", table.assign(y=edges[:, 0])).fit()
    assert found.slope[0, 0] == pytest.approx(fit.params["score"], abs=1e-6)


def test_without_rescans_it_is_the_plain_term():
    table, edges = cohort()
    first = table["visit"] == 0
    plain, overall = (
        edge_test(table[first], INDEX.to_networks(edges[first]), terms=[term], n_permutations=99)
        for term in ("age", "overall(age)")
    )
    assert np.array_equal(plain.p_fwe, overall.p_fwe) and plain.p_global == overall.p_global


@pytest.mark.parametrize("term", ["overall(age)", "age"])
def test_a_missing_scan_of_an_edge_is_as_if_it_was_never_made(term):
    table, edges = cohort()
    table["motion"] = np.random.default_rng(1).normal(size=len(table))
    edges += 5 * table[["motion"]].to_numpy()
    kept = np.arange(len(table)) % 4 > 0

    def sums(table, edges):
        """The partial correlation with the tested column."""
        sample = sample_of(table, edges, term, "motion")
        hypothesis = state_hypothesis("h", "age", sample.predictors)
        scheme = make_scheme(hypothesis, sample.predictors, sample.blocks)
        scheme = scheme.with_ratio(2.0) if scheme.level.random_intercept else scheme
        (residuals,) = block_residuals(edges, GAUSSIAN, [scheme])
        return residuals.observed / np.sqrt(residuals.df)

    with_gaps = sums(table, np.where(kept[:, None], edges, np.nan))
    assert np.allclose(with_gaps, sums(table[kept], edges[kept]))


def test_a_curve_peaks_where_no_one_person_shows_it():
    table, edges = cohort(n_people=200)
    edges = 0.5 * edges - 0.1 * (table[["age"]].to_numpy() - 14) ** 2
    sample = sample_of(table, edges, "spline(overall(age))")
    curve = state_hypothesis("h", "spline(age)", sample.predictors)
    shapes = curve_shapes(sample, GAUSSIAN, curve, ALL, 0)
    assert set(shapes["shape"]) == {"peaks"} and np.allclose(shapes["turning_point"], 14, atol=1)


def test_it_warns_only_when_its_two_sources_disagree():
    table, edges = cohort()
    edges += 0.3 * table[["age"]].to_numpy()
    with warnings.catch_warnings(action="error"):
        assert not warn_of_batches(sample_of(table, edges, "overall(age)"), GAUSSIAN, 0)
    edges += 1.5 * table[["visit"]].to_numpy()
    with pytest.warns(UserWarning, match=r"overall\(age\) mixes two .* within\(age\)"):
        assert warn_of_batches(sample_of(table, edges, "overall(age)"), GAUSSIAN, 0) == {"age"}


def test_a_plain_term_says_when_it_would_see_much_more():
    table, edges = cohort()
    edges[:, 2:] = edges[:, :1] + np.random.default_rng(0).normal(size=(len(table), 4))
    (advice,) = advice_on_overall(sample_of(table, edges, "spline(age)"), GAUSSIAN, set())
    assert "overall(age)" in str(advice) and advice.about == ("spline(age)",)
    assert not list(advice_on_overall(sample_of(table, edges, "age"), GAUSSIAN, {"age"}))
    assert not list(advice_on_overall(sample_of(table, edges, "visit"), GAUSSIAN, set()))


@pytest.mark.parametrize("term", ["spline(age)", "spline(overall(age))"])
def test_no_permutation_depends_on_the_order_of_rows_that_have_ids(term):
    table, edges = cohort(n_people=40)

    def p_values(rows):
        sample = sample_of(table.iloc[rows], edges[rows], term)
        sample = replace(sample, predictors=replace(sample.predictors, sorted_places=rows))
        hypothesis = state_hypothesis("h", "age", sample.predictors)
        (test,) = run_tests(sample, GAUSSIAN, [hypothesis], Permutations(99, 0))
        return [test.p_global, test.p_nonlinear, *test.p_fwe.ravel()]

    rows = np.arange(len(table))
    assert p_values(rows) == p_values(np.random.default_rng(0).permutation(rows))
