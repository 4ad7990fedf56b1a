"""Held-out predictions, from a study to its tables and its figure."""

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import auc, balanced_accuracy_score, mean_absolute_error, roc_auc_score

from .cohorts import analyse, networks, people, row

TABLE = people(300)
IS_MALE = TABLE["sex"] == "male"
VALUES = networks(TABLE, [([(0, 1), (2, 5)], TABLE["age"] / 25), ([(3, 4), (6, 7)], IS_MALE)])


@pytest.fixture(scope="module")
def results():
    return analyse(TABLE, VALUES, ["age", "sex"], confounds=["site"], permutations=99)


def test_errors_and_accuracies_follow_from_the_table_of_predictions(results):
    predicted, age, sex = results.predictions, row(results, "age"), row(results, "sex")
    assert age["mae"] == pytest.approx(mean_absolute_error(TABLE["age"], predicted["age"]))
    assert sex["accuracy"] == balanced_accuracy_score(IS_MALE, predicted["sex"] > 0.5)
    assert age["mae"] < 0.75 * age["mae_baseline"] and sex["accuracy"] > 0.7
    assert sex["accuracy_baseline"] < 0.6


def test_the_figure_has_predicted_against_observed_or_an_roc_curve(results):
    points = results.plot_scores("age").axes[1].collections[0].get_offsets()
    np.testing.assert_allclose(points, np.c_[TABLE["age"], results.predictions["age"]], rtol=1e-5)
    curve = results.plot_scores("sex").axes[1].lines[-1].get_data()
    assert auc(*curve) == pytest.approx(roc_auc_score(IS_MALE, results.predictions["sex"]))


def test_nothing_depends_on_the_order_of_rows_that_have_ids():
    """With more scans than the regions' covariance is taken from."""
    order = np.random.default_rng(0).permutation(len(TABLE))
    shared = VALUES + np.random.default_rng(1).normal(size=(len(TABLE), 1, 1))
    first, second = (
        analyse(TABLE.iloc[rows], shared[rows], ["age", "sex"], permutations=99)
        for rows in (np.arange(len(TABLE)), order)
    )
    pd.testing.assert_frame_equal(first.tests, second.tests, rtol=1e-4)
    for name in ("scores", "predictions"):
        one, other = (getattr(each, name).set_index("participant_id") for each in (first, second))
        pd.testing.assert_frame_equal(one, other.loc[one.index], atol=1e-3)


def test_the_fit_is_the_same_to_the_last_digit_in_any_order_of_rows():
    table, order = people(), np.random.default_rng(0).permutation(90)
    values = networks(table) > 0.5
    first, second = (
        analyse(table.iloc[rows], values[rows], ["age", "dx"], edges="binary", rank=3)
        for rows in (np.arange(90), order)
    )
    for name in ("theta", "slopes", "shrunk_slopes"):
        np.testing.assert_array_equal(first.arrays[name], second.arrays[name])
    np.testing.assert_array_equal(first.scans["deviance"][order], second.scans["deviance"])
