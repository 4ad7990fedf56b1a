"""Every volume counts once: never a whole beside its parts."""

import numpy as np
import pytest

from glsnet import InputError

from .....helpers import read, said
from ..networks.cohorts import warned
from .cohorts import AGES, IDS, TABLE, read_marked, save_scans, study_of


@pytest.mark.parametrize(
    ("parts", "whole", "both", "only_parts"),
    [
        (["_run-1", "_run-2"], "", "sub-*.csv", "sub-{subject}_rest_run-*.csv"),
        (["_ses-1", "_ses-2"], "_ses-all", "sub-*.csv", "sub-*_ses-?.csv"),
        (["_r1", "_r2"], "_mean", "sub-{subject}_rest_{run}.csv", "sub-{subject}_rest_r?.csv"),
    ],
)
def test_a_matrix_of_all_runs_is_not_another_rescan(tmp_path, parts, whole, both, only_parts):
    for ending in [*parts, whole]:
        save_scans(tmp_path, {f"{who}_rest{ending}.csv": AGES[k] for k, who in enumerate(IDS)})
    with pytest.raises(InputError, match=r"Narrow (files|it)"):
        read(study_of(tmp_path, TABLE, {"files": both}))
    read_marked(study_of(tmp_path, TABLE, {"files": only_parts}), 48)


def test_a_series_that_joins_the_other_runs_is_left_out_whatever_its_name(tmp_path):
    for who, runs in zip(IDS[:5], np.random.default_rng(0).normal(size=(5, 2, 20, 4)), strict=True):
        series = [*runs, np.vstack(runs)]
        save_scans(tmp_path, {f"{who}_run-{k}.csv": values for k, values in enumerate(series, 1)})
    reading = read(study_of(tmp_path, TABLE[:5], {"files": "sub-*.csv", "source": "timeseries"}))[0]
    assert set(reading.design.scans["n_volumes"]) == {40}
    assert "repeats the volumes of other runs" in warned(reading.notes)


@pytest.mark.parametrize(
    ("layout", "names"),
    [("{}_{}.csv", ["half1", "half2", "full"]), ("{}/{}/net.csv", ["run1", "run2", "concat"])],
)
def test_a_whole_beside_its_halves_or_in_a_folder_is_refused(tmp_path, layout, names):
    pairs = zip(IDS, AGES, strict=True)
    save_scans(tmp_path, {layout.format(who, name): age for who, age in pairs for name in names})
    with pytest.raises(InputError, match="would count twice"):
        read(study_of(tmp_path, TABLE, {"files": layout.format("sub-{subject}", "{run}")}))
    read_marked(study_of(tmp_path, TABLE, {"files": layout.format("sub-{subject}", names[2])}), 24)


@pytest.mark.parametrize("weights", [(0.5, 0.5, 0), (0.3, 0.7, 0), (1, 1, 0), (0, 0, 1)])
def test_a_matrix_that_is_made_of_the_others_warns_whatever_its_name(tmp_path, weights):
    rng = np.random.default_rng(0)
    for who in IDS:
        halves = rng.random((12, 12)) + rng.normal(0, 0.1, (3, 12, 12))
        runs = halves + halves.transpose(0, 2, 1)
        files = {"a": runs[0], "b": runs[1], "c": np.tensordot(weights, runs, 1)}
        save_scans(tmp_path, {f"{who}_{name}.csv": run.round(3) for name, run in files.items()})
    notes = read(study_of(tmp_path, TABLE, {"files": "sub-{subject}_{run}.csv"}))[0].notes
    assert ("sub-01_c.csv is an average or a sum" in said(notes)) == (not weights[2])
    assert "_a.csv is an" not in said(notes)
