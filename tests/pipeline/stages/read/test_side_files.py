"""The files that XCP-D and macOS keep beside a scan."""

import numpy as np
import pandas as pd
import pytest

from glsnet.study.patterns import find, table_beside

from ....helpers import people, read, write_study

APPLE_DOUBLE = b"\0\5\x16\7\0\2\0\0" + bytes(100)


@pytest.mark.parametrize("grid", ["", "_den-91k", "_res-2"])
@pytest.mark.parametrize("variant", ["", "_hash-0f3c+9a"])
def test_motion_and_censoring_are_found_under_any_of_their_names(tmp_path, grid, variant):
    people(6).to_csv(tmp_path / "participants.tsv", sep="\t", index=False)
    for k in range(1, 7):
        tables = {
            "space-fsLR_timeseries": dict(
                zip("abcd", np.random.default_rng(k).random((4, 50)), strict=True)
            ),
            "outliers": {f"framewise_displacement{variant}": 1 * (np.arange(50) < k)},
            f"space-fsLR{grid}_desc-linc_qc": {"sub": [k], f"mean_fd{variant}": [k / 10]},
        }
        for ending, columns in tables.items():
            name = f"sub-0{k}{variant}_task-rest_{ending}.tsv"
            pd.DataFrame(columns).to_csv(tmp_path / name, sep="\t", index=False)
            (tmp_path / f"._{name}").write_bytes(APPLE_DOUBLE)
    networks = {"files": "*_timeseries.tsv", "source": "timeseries", "edges": "weighted"}
    study = write_study(tmp_path, networks=networks | {"connectivity": "correlation"})
    scans = read(study)[0].design.scans
    np.testing.assert_allclose(scans["mean_fd"], np.arange(1, 7) / 10)
    np.testing.assert_array_equal(scans["n_volumes"], 50 - np.arange(1, 7))


def test_no_pattern_finds_the_twins_that_macos_writes(tmp_path):
    for name in ("._atlas_dseg.tsv", "._1.csv"):
        (tmp_path / name).write_bytes(APPLE_DOUBLE)
    assert find(tmp_path, ".*.csv") == [] and table_beside(tmp_path / "a_dseg.nii") is None


def test_a_pattern_finds_an_accent_however_it_is_stored(tmp_path):
    for name in ("Zoe\u03081.csv", "Zo\u00eb2.csv", "Zoe3.csv", "~$Zo\u00eb4.csv"):
        (tmp_path / name).touch()
    found = find(tmp_path, "*Zo\u00eb{subject}.csv")
    assert [(ids["subject"], path.exists()) for path, ids in found] == [("1", True), ("2", True)]
