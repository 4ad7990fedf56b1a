"""The data decide which axis is time, and whether a small square is a matrix."""

import numpy as np
import pytest
from scipy.signal import lfilter

from glsnet import InputError
from glsnet.stages.read.networks.shapes.time_axis import time_axis_shown

from .....helpers import read
from .cohorts import TABLE, study_of, warned, weights


def signals(volumes, regions):
    rng = np.random.default_rng(0)
    mixing = rng.normal(size=(5, regions))
    sources = lfilter([1], [1, -0.6], rng.normal(size=(len(TABLE), volumes, 5)), axis=1)
    return (sources @ mixing + rng.normal(size=(len(TABLE), volumes, regions))).round(4)


@pytest.mark.parametrize("shape", [(30, 50), (50, 30), (40, 40)])
@pytest.mark.parametrize("axes", [(0, 1, 2), (0, 2, 1)])
def test_the_signals_show_which_axis_is_time(tmp_path, shape, axes):
    series = signals(*shape)
    study = study_of(
        tmp_path, series.transpose(axes), source="timeseries", connectivity="correlation"
    )
    expected = np.corrcoef(series[0].T) - np.eye(shape[1])
    np.testing.assert_allclose(read(study)[1][0], expected, atol=1e-5)


def test_a_stated_axis_that_they_contradict_gets_a_warning(tmp_path):
    def warnings(axis):
        study = study_of(tmp_path, signals(30, 50), source="timeseries", time_axis=axis)
        return warned(read(study)[0].notes)

    assert 'Set time_axis = "rows"' in warnings("columns") and not warnings("rows")


def test_an_atlas_with_as_many_regions_as_there_are_volumes_is_refused(tmp_path):
    regions = {"name": [f"area {k}" for k in range(30)]}
    with pytest.raises(InputError, match="only its volumes are as many as the atlas's regions"):
        read(study_of(tmp_path, signals(30, 50), regions, source="timeseries"))


def test_noise_shows_nothing():
    assert time_axis_shown(list(np.random.default_rng(0).normal(size=(12, 30, 50)))) is None


def test_a_task_that_everyone_follows_does_not_make_volumes_regions():
    rng = np.random.default_rng(1)
    evoked = np.outer(np.sin(np.arange(60) / 3), rng.normal(size=30))
    assert time_axis_shown(list(signals(60, 30) + 3 * evoked)) != "columns"


@pytest.mark.parametrize(
    ("cohort", "axis"), [("adhd200_power264", "rows"), ("lifespan", "columns")]
)
def test_real_signals_show_their_axis(data, cohort, axis):
    paths = sorted((data / cohort / "series").iterdir())[:8]
    series = [
        np.loadtxt(path, delimiter="," if "," in path.read_text() else None) for path in paths
    ]
    assert time_axis_shown(series) == axis


@pytest.mark.parametrize("stacked", [True, False])
def test_two_regions_are_too_few_and_no_edge_list(tmp_path, stacked):
    scans = np.arange(20, 30)[:, None, None] * (1 - np.eye(2))
    np.save(tmp_path / "all.npy", scans)
    files = "all.npy" if stacked else "sub-{subject}.csv"
    with pytest.raises(InputError, match="needs three regions or more"):
        read(study_of(tmp_path, scans, files=files, edges="count"))


@pytest.mark.parametrize(
    "matrix", [[[0, 4, 7], [2, 0, 5], [9, 3, 0]], [[5, 4, 7], [0, 6, 5], [0, 0, 8]]]
)
def test_three_regions_are_a_matrix(tmp_path, matrix):
    networks = read(
        study_of(tmp_path, [np.multiply(matrix, k) for k in range(1, 11)], edges="count")
    )[1]
    assert networks.shape == (10, 3, 3) and networks[1, 0, 2] == 14


def test_regions_that_are_like_their_neighbours_are_not_taken_for_volumes():
    noise = np.random.default_rng(0).normal(size=(12, 80, 30))
    assert time_axis_shown(list(lfilter([1], [1, -0.7], noise, axis=2))) != "columns"


def test_a_tab_before_each_row_is_no_region(tmp_path):
    study = study_of(tmp_path)
    for who, scan in zip(TABLE["participant_id"], weights(), strict=True):
        np.savetxt(tmp_path / f"{who}.csv", scan, fmt="\t%g" * 12)
    np.testing.assert_allclose(read(study)[1], weights(), rtol=1e-6)
