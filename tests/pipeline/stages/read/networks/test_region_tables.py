"""Tables of regions that have a row for the background, or no header."""

import numpy as np
import pandas as pd
import pytest

from glsnet import InputError

from .....helpers import read, write_study
from .cohorts import NAMES, planted, study_of, weights

PLANTED = {NAMES[2], NAMES[7]}


@pytest.mark.parametrize("background", ["Background", "Unknown", "???"])
@pytest.mark.parametrize("files", ["numbered", "bare", "with the background"])
def test_label_0_is_left_out(tmp_path, background, files):
    scans = {
        "numbered": [pd.DataFrame(scan, columns=range(1, 13)) for scan in weights()],
        "bare": weights(),
        "with the background": weights(13, (3, 8)),
    }[files]
    study = study_of(tmp_path, scans, {"index": range(13), "name": [background, *NAMES]})
    assert planted(study) == (PLANTED, "")


def test_a_region_may_have_the_label_0(tmp_path):
    assert planted(study_of(tmp_path, weights(), {"index": range(12), "name": NAMES}))[0] == PLANTED


@pytest.mark.parametrize(
    ("opening", "line"),
    [
        ("", "{name}"),
        ("", "{k}\t{name}"),
        ("", "{name},{k}"),
        ("# A colour table\n\n0  Unknown  0 0 0 0\n", "{k}  {name}  {k}0 20 30 0"),
        ("0 ??? Unknown 0 0 0 0\n", "{k} R{k} {name} 5 20 30 255"),
        ("", "{x} {y} {y} 1 2 {name}"),
    ],
    ids=["names", "HALFpipe", "name first", "FreeSurfer", "MRtrix", "BrainNet"],
)
def test_a_first_row_like_the_rest_is_a_region(tmp_path, opening, line):
    study_of(tmp_path, weights())
    rows = [
        line.format(k=k, name=name, x=-30 if k < 7 else 30, y=7 * k - 40)
        for k, name in enumerate(NAMES, 1)
    ]
    (tmp_path / "labels.txt").write_text(opening + "\n".join(rows) + "\n")
    study = write_study(tmp_path, networks={"edges": "weighted"}, atlas={"table": "labels.txt"})
    atlas = read(study)[0].atlas
    assert atlas.names == NAMES and planted(study)[0] == PLANTED
    if "{x}" in line:
        np.testing.assert_array_equal(atlas.coordinates[0], [-30, -33, -33])


@pytest.mark.parametrize(
    ("opening", "line"), [("", "{name}"), ("name\n", "{name}"), ("index name\n", "{k} {name}")]
)
def test_spaces_are_part_of_a_listed_name(tmp_path, opening, line):
    study_of(tmp_path, weights())
    parts = ("Insula", "Frontal Pole", "Area 4", "Area 6", "Cuneus", "Crus I")
    names = [f"{side} {part}" for side in ("Left", "Right") for part in parts]
    rows = [line.format(k=k, name=name) for k, name in enumerate(names, 1)]
    (tmp_path / "labels.txt").write_text(opening + "\n".join(rows) + "\n")
    study = write_study(tmp_path, networks={"edges": "weighted"}, atlas={"table": "labels.txt"})
    assert read(study)[0].atlas.names == names


def test_names_that_repeat_are_numbered_if_every_file_has_one_order(tmp_path):
    names = [name.removeprefix("lh-").removeprefix("rh-") for name in NAMES]
    scans = [pd.DataFrame(scan, columns=names) for scan in weights()]
    assert planted(study_of(tmp_path, scans))[0] == {"c_1 (1)", "b (2)"}
    scans[3] = scans[3].iloc[::-1, ::-1]
    with pytest.raises(InputError, match=r"sub-04.csv names several regions"):
        read(study_of(tmp_path, scans))
