"""When the quality of scans goes with a covariate, the user hears of it and of the remedy."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from glsnet.stages.read.design.quality import quality_against_design

from .....helpers import counts, people, read, write_study
from ..networks.cohorts import MALE, planted, study_of, warned, weights

TABLE = people(30)
IS_MALE = (TABLE["sex"] == "M").to_numpy()
JITTER = np.random.default_rng(0).integers(0, 4, 30)


def warnings_for(folder, scans=(), table=TABLE, participants=None, **networks):
    table.to_csv(folder / "participants.tsv", sep="\t", index=False)
    for who, scan in zip(TABLE["participant_id"], scans, strict=False):
        np.savetxt(folder / f"{who}.csv", scan)
    return warned(
        read(write_study(folder, participants=participants or {}, networks=networks))[0].notes
    )


def without_regions(matrix, count, fill):
    matrix = matrix.astype(float)
    matrix[:count] = matrix[:, :count] = fill
    return matrix


def series(lengths):
    rng = np.random.default_rng(0)
    return [rng.normal(size=(n_volumes, 5)).cumsum(axis=1) for n_volumes in lengths]


LOST = JITTER // 2 + 2 * IS_MALE
COHORTS = {
    "n_volumes": series(60 + 10 * JITTER + 30 * IS_MALE),
    "total_count": [counts(16, k) * scale for k, scale in enumerate(5 + JITTER + 3 * IS_MALE)],
    "missing_regions": [without_regions(counts(16, k), n, np.nan) for k, n in enumerate(LOST)],
    "empty_regions": [without_regions(counts(16, k), n, 0) for k, n in enumerate(LOST)],
}


@pytest.mark.parametrize("measure", COHORTS)
def test_a_measure_that_goes_with_a_covariate_warns_until_it_is_a_confound(tmp_path, measure):
    keys = {"source": "timeseries", "edges": "weighted"} if measure == "n_volumes" else {}
    warnings = warnings_for(tmp_path, COHORTS[measure], **keys)
    assert f"{measure}, goes with sex (r = " in warnings and f'add "{measure}" to' in warnings
    assert not warnings_for(tmp_path, participants={"confounds": [measure]}, **keys)


def test_the_tables_own_motion_is_checked(tmp_path):
    table = TABLE.assign(func_mean_fd=(60 - TABLE["age"]) / 100 + JITTER / 10)
    scans = [counts(8, k) for k in range(30)]
    assert "Head motion, func_mean_fd, goes with age (r = -" in warnings_for(tmp_path, scans, table)
    assert not warnings_for(tmp_path, table=table, participants={"confounds": ["func_mean_fd"]})


def test_a_confound_that_would_be_collinear_is_not_advised(tmp_path):
    keys = {"source": "timeseries", "edges": "weighted"}
    scans = series(40 + 20 * IS_MALE)
    assert "no confound can tell them apart" in warnings_for(tmp_path, scans, **keys)
    table = TABLE.assign(site=np.arange(30) % 4 == 1)
    scans = series(40 + 20 * table["site"])
    assert not warnings_for(tmp_path, scans, table, {"confounds": ["site"]}, **keys)


def test_one_edge_with_a_true_effect_is_no_change_of_the_total(tmp_path):
    scans = [counts(12, k, 1 + 2 * male, (9, 10)) for k, male in enumerate(IS_MALE)]
    assert not warnings_for(tmp_path, scans)


@pytest.mark.parametrize("within", [False, True])
def test_the_correlation_is_that_of_least_squares(within):
    rng, who = np.random.default_rng(0), pd.Series(np.arange(60) // (2 if within else 1))
    x = pd.DataFrame(rng.normal(size=(60, 2)), columns=["a", "b"])
    motion = pd.DataFrame({"mean_fd": x["a"] + rng.normal(size=60)})
    [note] = quality_against_design(motion, who, x[["a"]], x[["b"]], {"a": within}, set(), 9)
    intercepts = pd.get_dummies(who if within else 0 * who, dtype=float)
    fit = sm.OLS(motion.to_numpy(), np.c_[x, intercepts]).fit()
    assert f"r = {fit.tvalues[0] / np.sqrt(fit.tvalues[0] ** 2 + fit.df_resid):.2f}" in note.text


@pytest.mark.parametrize(("measure", "fill"), [("missing_regions", np.nan), ("empty_regions", 0)])
def test_a_scan_that_lost_much_of_the_brain_is_named(tmp_path, measure, fill):
    scans = [without_regions(counts(20, k), {6: 12, 9: 1}.get(k, 0), fill) for k in range(30)]
    warnings = warnings_for(tmp_path, scans)
    assert "in sub-07 (12). To" in warnings and f"keep.{measure} = {{ max = 4 }}" in warnings
    assert not warnings_for(tmp_path, participants={"keep": {measure: {"max": 4}}})


def test_zeros_among_means_warn_until_they_are_settled(tmp_path):
    stack = weights() + 0.2
    stack[~MALE, 0, 5] = stack[~MALE, 5, 0] = [0, 0, 0, 0, stack[1, 0, 5]]
    stack[MALE, 2, 7] = stack[MALE, 7, 2] = stack[MALE, 2, 7] - 0.35
    edge, warnings = planted(study_of(tmp_path, stack))
    assert edge == {"1", "6"} and 'Set zeros = "missing"' in warnings
    assert planted(study_of(tmp_path, zeros="value")) == ({"1", "6"}, "")
    reading, networks = read(study_of(tmp_path, zeros="missing"))
    expected = np.where(stack == 0, np.nan, stack) * (1 - np.eye(12))
    np.testing.assert_allclose(networks, expected, atol=1e-6)
    assert not warned(reading.notes)


@pytest.mark.parametrize("transform", [np.log1p, lambda y: y / 7])
def test_scaled_counts_have_true_zeros(tmp_path, transform):
    upper = np.triu(np.random.default_rng(0).negative_binomial(0.4, 0.02, (10, 30, 30)), 1)
    assert "exactly 0" not in planted(study_of(tmp_path, transform(upper)))[1]
