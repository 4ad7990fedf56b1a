import numpy as np
import pytest
from scipy import stats
from sklearn.linear_model import Ridge
from sklearn.metrics import roc_auc_score

from glsnet_core import Family
from glsnet_core.analysis import FeatureSets, Sample, Target, can_be_scored
from glsnet_core.data.edges import EdgeIndex
from glsnet_core.scores import features as feature_module
from glsnet_core.scores import folds as fold_module
from glsnet_core.scores.blockwise import fit_blockwise
from glsnet_core.scores.folds import Folds
from glsnet_core.scores.held_out import held_out_score, held_out_scores, learn
from glsnet_core.scores.ridge import fit_ridge
from glsnet_core.scores.size import effect_size

from .cohorts import AGE, AUTISM, INDEX, VISIT, asked, cohort, observed, sample_of, score_of

FAMILIES = ["gaussian", "poisson", "bernoulli"]


@pytest.fixture(params=["gram", "blocks"])
def path(request, monkeypatch):
    """The second is what more than 2,500 scans get."""
    if request.param == "blocks":
        monkeypatch.setattr(feature_module, "MOST_UNITS_FOR_GRAM", 0)
        monkeypatch.setattr(fold_module, "_MOST_SCANS_FOR_ALL_FOLDS", 0)


def left_after(columns, values):
    return values - columns @ np.linalg.lstsq(columns, values, rcond=None)[0]


@pytest.mark.parametrize(
    ("terms", "test", "column", "value"),
    [
        (["age", "sex"], "age", "age", 95.0),
        (["age", "sex", "age:sex"], "age", "age", 95.0),
        (["age", "age^2"], "age", "age", 95.0),
        (["spline(age)", "sex", "spline(age):sex"], "spline(age)", "age", 95.0),
        (["dx", "age", "dx:age"], "dx[autism] - dx[adhd]", "dx", "control"),
        (["dx", "age"], "(dx[autism] + dx[adhd]) / 2 - dx[control]", "dx", "control"),
    ],
)
def test_a_persons_covariate_reaches_neither_their_score_nor_their_twins(
    terms, test, column, value, path
):
    table, edges = cohort(60, scans=2)
    person = table.loc[table["dx"] == "autism", "person"].iloc[0]
    changed = table.assign(**{column: table[column].mask(table["person"] == person, value)})
    edges[:, -1] += table["age"] / 8 + 2 * (table["dx"] == "autism")  # so both learners count
    scores = [
        score_of(sample_of(each, edges, terms, twins=True), test) for each in (table, changed)
    ]
    predictions = [score.prediction.predicted for score in scores]
    for before, after in ([score.values for score in scores], predictions):
        moved = np.abs(after - before) / before.std()
        assert moved[table["family"] == person // 2].max() < 1e-4 < 0.01 < moved.max()


def learners_of(sample, test, family="gaussian", sites=None):
    features = FeatureSets(sample, Family.named(family))[np.arange(len(sample.stack.index))]
    return features, Target.of(asked(sample, test), sample), Folds.of(sample, 0, sites)


def test_each_fit_is_a_ridge_on_its_own_training_scans(path):
    table, edges = cohort()
    sample = sample_of(table, observed(edges, "bernoulli"), ["age", "sex"])
    features, target, folds = learners_of(sample, "age", "bernoulli", table["site"].to_numpy())
    scores, values = next(learn(features, [target], folds)).scores, features.by_edge.T * 1.0
    others = np.column_stack(
        [table["site"].to_numpy()[:, None] == ["a", "b", "c"], table["motion"], table["sex"] == "m"]
    )
    penalty = (values**2).sum() / (len(values) if features.can_have_gram else len(INDEX))
    for fit, rows in enumerate(folds.training.T):
        left = values - others @ np.linalg.lstsq(others[rows], values[rows], rcond=None)[0]
        ridge = Ridge(penalty, fit_intercept=False).fit(left[rows], table["age"][rows])
        known = table["site"].isin(table["site"][rows])
        np.testing.assert_allclose(scores[known, fit, 0], ridge.predict(left[known]), atol=1e-3)
        if rows.all():
            given = features, [target], folds.training
            (learnt,) = fit_ridge(*given) if features.can_have_gram else fit_blockwise(*given)[0]
            np.testing.assert_allclose(learnt.weights, ridge.coef_, atol=1e-4)


def test_questions_that_are_scored_together_get_their_own_scores(path):
    table, edges = cohort(60, scans=2)
    sample = sample_of(table, edges, ["age", "visit", "dx", "sex", "age:sex"])
    tests = ["age", "visit", "dx[autism] - dx[adhd]", "sex", "age:sex", "dx[adhd] - dx[control]"]
    hypotheses = [asked(sample, test) for test in tests]
    hypotheses.append(asked(sample, "age", edges=INDEX.to_matrix(AGE * 1.0) > 0))
    features = FeatureSets(sample, Family.named("gaussian"))
    together = held_out_scores(features, hypotheses, 0)
    for hypothesis, score in zip(hypotheses, together, strict=True):
        alone = held_out_score(features, hypothesis, 0)
        np.testing.assert_allclose(score.values, alone.values, atol=1e-3 * alone.values.std())
        np.testing.assert_allclose(score.weights, alone.weights, atol=1e-3)


def test_no_fit_learns_from_the_families_that_it_or_its_outer_fold_is_tried_on(path):
    table, edges = cohort(60, scans=2)
    sample = sample_of(table, edges, ["age"], twins=True)
    folds, families = Folds.of(sample, 0, np.arange(120) // 30), table["family"].to_numpy()
    assert sorted(np.concatenate([fold.test for fold in folds.random])) == list(range(120))
    for fold in [*folds.random, *folds.sites]:
        assert fold.inner
        for inner in fold.inner:
            used = set(families[folds.training[:, inner.fit]]), set(families[inner.test])
            assert not used[0] & used[1] and not (used[0] | used[1]) & set(families[fold.test])


@pytest.mark.parametrize("family", FAMILIES)
def test_three_strong_edges_among_thousands_are_scored_and_get_the_weight(family, path):
    rng, index = np.random.default_rng(0), EdgeIndex(70, directed=False)
    age, edges, strong = rng.normal(size=120), rng.normal(size=(120, len(index))), [5, 900, 2000]
    edges[:, strong] += 0.9 * np.outer(age, [1, -1, 1])
    score = score_of(Sample.of(age, index.to_networks(observed(edges, family))), "X0", family)
    weights = score.weights[index.ends]
    assert score.size.r > 0.55 and list(np.sign(weights[strong])) == [1, -1, 1]
    assert np.abs(weights[strong]).min() > np.abs(np.delete(weights, strong)).max()


def test_an_effect_on_every_edge_loses_nothing_to_the_strongest():
    rng, index = np.random.default_rng(0), EdgeIndex(40, directed=False)
    age, edges = rng.normal(size=120), rng.normal(size=(120, len(index)))
    edges += 0.08 * np.outer(age, rng.choice([-1, 1], len(index)))
    sample = Sample.of(age, index.to_networks(edges))
    features, target, folds = learners_of(sample, "X0")
    scores, alone = next(learn(features, [target], folds)).scores, np.empty((120, 2))
    for fold in folds.random:
        alone[fold.test] = scores[fold.test, fold.fit]
    ridge, strongest = (effect_size(each, target).r for each in alone.T)
    assert score_of(sample, "X0").size.r > ridge - 0.01 > strongest + 0.2


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("has_gaps", [False, True])
def test_every_family_scores_its_effect_and_not_another(family, has_gaps, path):
    table, edges = cohort(120)
    edges = observed(edges, family)
    if has_gaps:
        edges[np.random.default_rng(0).random(edges.shape) < 0.1] = np.nan
        edges[:, -1], edges[:, -2] = np.nan, 1
    sample = sample_of(table, edges, ["age", "sex"])
    age, sex = (score_of(sample, name, family, table["site"].to_numpy()) for name in ("age", "sex"))
    assert 0.5 < age.size.r_low < age.size.r < age.size.r_high < 1 and np.isnan(age.size.auc)
    assert age.size_in_new_sites.r == pytest.approx(age.size.r, abs=0.1)
    assert age.weights[INDEX.ends][AGE].mean() > 0.3 > abs(age.weights[INDEX.ends][~AGE].mean())
    assert sex.size.r_low < 0 < sex.size.r_high and 0.3 < sex.size.auc < 0.7


def test_a_contrasts_size_is_among_its_groups_and_follows_its_sign(path):
    table, edges = cohort(150)
    sample = sample_of(table, edges, ["dx"], confounds=[])
    score, reverse = (
        score_of(sample, test) for test in ("dx[autism] - dx[adhd]", "dx[adhd] - dx[autism]")
    )
    compared = table["dx"] != "control"
    is_autistic, values = table["dx"][compared] == "autism", score.values[compared]
    assert score.size.r == pytest.approx(stats.pearsonr(is_autistic, values)[0])
    assert score.size.auc == pytest.approx(roc_auc_score(is_autistic, values))
    assert score.size.auc > 0.9 and score.weights[INDEX.ends][AUTISM].min() > 0
    np.testing.assert_allclose(reverse.values, -score.values, atol=1e-4)
    assert score_of(sample, "dx[adhd] - dx[control]").size.r_low < 0


def test_a_change_within_people_is_scored_on_their_changes(path):
    table, edges = cohort(50, scans=np.resize([2, 3, 1], 50))
    offsets = 5 * np.random.default_rng(0).normal(size=50)[table["person"], None]
    score = score_of(sample_of(table, edges + offsets, ["visit", "age"]), "visit")
    assert score.size.r_low > 0.7 and np.isfinite(score.values).all()
    assert score.weights[INDEX.ends][VISIT].min() > score.weights[INDEX.ends][~VISIT].max()


def test_patients_scanned_twice_beside_controls_scanned_once_are_scored(path):
    table, edges = cohort(80, scans=np.resize([2, 1], 80))
    table["patient"] = table["person"] % 2 == 0
    sample = sample_of(table, edges, ["visit", "patient"])
    assert score_of(sample, "visit").size.r_low > 0.6
    patient = score_of(sample, "patient").size
    assert patient.r_low < 0 < patient.r_high


def test_copies_of_a_scan_do_not_narrow_the_interval():
    table, edges = cohort(60)
    rows = np.repeat(np.arange(60), 3)
    once = score_of(sample_of(table, edges, ["age"]), "age").size
    thrice = score_of(sample_of(table.iloc[rows], edges[rows], ["age"]), "age").size
    assert (thrice.r, thrice.r_low) == pytest.approx((once.r, once.r_low), abs=1e-3)


def test_a_score_uses_only_the_chosen_edges(path):
    table, edges = cohort()
    chosen = INDEX.to_matrix(AGE * 1.0) > 0
    scores = [
        score_of(sample_of(table, each, ["age"]), "age", edges=chosen)
        for each in (edges, np.where(AGE, edges, edges[::-1]))
    ]
    np.testing.assert_allclose(scores[0].values, scores[1].values, atol=1e-4)
    assert scores[0].size.r > 0.7 and not scores[0].weights[~chosen].any()


def test_an_effect_in_one_group_and_an_interaction_are_scored():
    table, edges = cohort(160)
    table["sex"] = np.resize(["f", "m"], 160)
    table["treated"] = np.resize([0, 0, 1, 1], 160)
    edges[:, VISIT] += np.where(table["sex"] == "m", 1, -1)[:, None] * table[["treated"]].to_numpy()
    sample = sample_of(table, edges, ["treated", "sex", "treated:sex"])
    interaction = score_of(sample, "treated:sex").size
    assert interaction.r_low > 0.5 and np.isnan(interaction.auc)
    for sex, sign in (("m", 1), ("f", -1)):
        score = score_of(sample, "treated", at={"sex": sex})
        assert score.size.auc > 0.85 and sign * score.weights[INDEX.ends][VISIT].mean() > 0.3


def test_directed_networks_are_scored_in_their_own_direction():
    rng = np.random.default_rng(0)
    age, networks = rng.normal(size=80), rng.normal(size=(80, 6, 6))
    networks[:, 0, 1:] += age[:, None]
    score = score_of(Sample.of(age, networks), "X0")
    assert score.size.r > 0.7 and score.weights[0, 1:].min() > np.abs(score.weights[1:]).max()


@pytest.mark.parametrize("scale", [1e-100, 1e-14, 1e14, 1e100])
def test_the_scale_of_the_edges_does_not_matter(scale):
    table, edges = cohort()
    plain, scaled = (score_of(sample_of(table, edges * by, ["age"]), "age") for by in (1, scale))
    np.testing.assert_allclose(scaled.values, plain.values, atol=1e-3)


@pytest.mark.parametrize("n_people", [4, 7])
def test_too_few_people_get_no_score(n_people, path):
    table, edges = cohort(n_people)
    score = score_of(sample_of(table, edges, ["age"], confounds=[]), "age")
    assert np.isnan(score.values).all() and np.isnan(score.size.r)


def test_edges_that_never_vary_give_no_size(path):
    table, edges = cohort(30)
    score = score_of(sample_of(table, np.ones_like(edges), ["age"]), "age")
    assert np.isnan(score.size.r) and not score.weights.any()


def test_only_what_has_a_sign_and_varies_can_be_scored():
    table, edges = cohort()
    sample = sample_of(table, edges, ["dx", "spline(age)"])
    tests = ["spline(age)", "dx[adhd] - dx[autism]", "dx", "intercept"]
    assert [can_be_scored(asked(sample, test)) for test in tests] == [True, True, False, False]


def test_a_fixed_scores_size_is_the_partial_correlation_with_about_fishers_interval():
    table, edges = cohort(400)
    sample, score = sample_of(table, edges, ["age"], ["motion"]), edges[:, 0]
    size = effect_size(score, Target.of(asked(sample, "age"), sample))
    others = np.column_stack([np.ones(400), table["motion"]])
    expected = stats.pearsonr(left_after(others, score), left_after(others, table["age"]))
    assert size.r == pytest.approx(expected.statistic)
    assert (size.r_low, size.r_high) == pytest.approx(expected.confidence_interval(), abs=0.005)


def test_networks_too_large_to_hold_get_the_same_plain_score(monkeypatch):
    table, edges = cohort()
    sample = sample_of(table, observed(edges, "bernoulli"), ["age"])
    held = score_of(sample, "age", "bernoulli")
    monkeypatch.setattr(feature_module, "_MOST_VALUES", 0)
    streamed = score_of(sample, "age", "bernoulli")
    np.testing.assert_allclose(streamed.values, held.values, atol=1e-3)
    np.testing.assert_allclose(streamed.weights, held.weights, atol=1e-4)
