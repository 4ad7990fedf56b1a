import numpy as np
import pytest
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LinearRegression
from sklearn.metrics import balanced_accuracy_score, mean_absolute_error
from sklearn.model_selection import cross_val_predict

from glsnet_core.analysis import N_FOLDS

from .cohorts import cohort, sample_of, score_of


@pytest.mark.parametrize(
    ("terms", "test"),
    [(["age"], "age"), (["spline(age)"], "spline(age)"), (["age", "age^2"], "age")],
)
def test_a_quantity_is_predicted_in_its_units_beside_a_regression_on_the_other_columns(terms, test):
    table, edges = cohort(120)
    table["motion"] += table["age"] / 30
    sample = sample_of(table, edges, terms, ["motion"])
    score, age = score_of(sample, test), table["age"]
    found, performance = score.prediction, score.performance
    folds = sample.splits(N_FOLDS, 0)
    baseline = cross_val_predict(LinearRegression(), table[["motion"]], age, cv=folds)
    np.testing.assert_allclose(found.baseline, baseline)
    assert performance.mae == pytest.approx(mean_absolute_error(age, found.predicted))
    assert performance.mae_baseline == pytest.approx(mean_absolute_error(age, baseline))
    assert performance.mae < 0.6 * performance.mae_baseline and np.isnan(performance.accuracy)
    assert np.polyfit(found.predicted, age, 1)[0] == pytest.approx(1, abs=0.1)


def test_two_of_three_groups_get_a_probability_beside_a_discriminant_on_the_other_columns():
    table, edges = cohort(180)
    table.loc[:99, "dx"] = table.loc[:99, "dx"].replace("adhd", "control")
    table["motion"] += table["dx"] == "autism"
    sample = sample_of(table, edges, ["dx"], ["motion"])
    score, compared = score_of(sample, "dx[autism] - dx[control]"), table["dx"] != "adhd"
    found, is_autistic = score.prediction, table["dx"] == "autism"
    for train, test in sample.splits(N_FOLDS, 0):
        train = train[compared[train]]
        model = LinearDiscriminantAnalysis().fit(table.loc[train, ["motion"]], is_autistic[train])
        odds = np.exp(model.decision_function(table.loc[test, ["motion"]]))
        odds *= model.priors_[0] / model.priors_[1]
        np.testing.assert_allclose(found.baseline[test], odds / (1 + odds), atol=0.01)
    accuracies = [
        balanced_accuracy_score(is_autistic[compared], each[compared] > 0.5)
        for each in (found.predicted, found.baseline)
    ]
    assert [score.performance.accuracy, score.performance.accuracy_baseline] == accuracies
    assert accuracies[0] > accuracies[1] + 0.1 and np.isnan(score.performance.mae)
    assert np.isnan(found.observed[~compared]).all() and np.isfinite(found.predicted).all()


def test_a_network_that_says_nothing_leaves_the_baseline_nearly_as_it_is():
    ratios = []
    for seed in range(10):
        table, edges = cohort(60, seed=seed)
        table["x"] = np.random.default_rng(seed + 100).normal(size=60)
        performance = score_of(sample_of(table, edges, ["x"]), "x").performance
        ratios.append(performance.mae / performance.mae_baseline)
    assert 0.995 < np.mean(ratios) < 1.03


def test_with_nothing_to_go_on_each_group_is_as_likely():
    table, edges = cohort(40)
    score = score_of(sample_of(table, np.ones_like(edges), ["sex"], []), "sex")
    assert (score.prediction.predicted == 0.5).all() and score.performance.accuracy == 0.5


def test_a_group_of_one_and_a_site_of_one_are_still_predicted():
    table, edges = cohort(40)
    table["sex"], table.loc[5, "site"] = ["m"] + ["f"] * 39, "d"
    for name in ("sex", "age"):
        found = score_of(sample_of(table, edges, ["sex", "age"]), name).prediction
        assert np.isfinite(found.predicted).all()
    assert found.baseline[5] == pytest.approx(table["age"].mean(), abs=10)


def test_a_product_has_no_units_to_be_predicted_in():
    score = score_of(sample_of(*cohort(), ["age", "sex", "age:sex"]), "age:sex")
    assert score.prediction is None and np.isnan(score.performance.mae)
