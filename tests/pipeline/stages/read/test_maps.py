from dataclasses import replace

import nibabel
import numpy as np
import pandas as pd
import pytest

from glsnet.runtime.messages import InputError
from glsnet.stages.read.maps import read_maps
from glsnet.study.memory import study_in_memory
from glsnet_atlases import atlas_from_table, load_atlas

ATLAS = load_atlas("aal90")
# Stored from right to left, as FSL's templates are.
AFFINE = np.array([[-3, 0, 0, 90], [0, 3, 0, -126], [0, 0, 3, -72], [0, 0, 0, 1.0]])
X, Y, Z = nibabel.affines.apply_affine(AFFINE, np.indices((61, 73, 61)).T).T


def read(name, atlas=ATLAS, labels=None):
    sections = {"participants": {"covariates": ["x"]}, "networks": {"edges": "weighted"}}
    sections |= {"measures": {"maps": [str(name)]}, "atlas": {"image": labels and str(labels)}}
    study, notes = study_in_memory(pd.DataFrame({"x": [1]}), np.zeros((1, 3, 3)), sections), []
    return read_maps(study, atlas, notes)[str(name)].to_numpy(), [note.text for note in notes]


def saved(path, voxels, affine=AFFINE):
    nibabel.save(nibabel.Nifti1Image(voxels.astype(np.float32), affine), path)
    return path


def with_column(cells):
    return atlas_from_table(pd.DataFrame({"name": list("abcdefghijkl"), "myelin": cells}))


def test_an_image_is_read_at_each_regions_place(tmp_path):
    values, _ = read(saved(tmp_path / "ramp.nii.gz", 300 + X + 2 * Y))
    np.testing.assert_allclose(values, 300 + ATLAS.coordinates @ [1, 2, 0], atol=1.5)


@pytest.mark.parametrize("background", [0, np.nan])
def test_regions_that_an_image_does_not_cover_are_counted(tmp_path, background):
    values, notes = read(saved(tmp_path / "front.nii", np.where(Y > 0, Z + 100, background)))
    y = ATLAS.coordinates[:, 1]
    assert np.isnan(values[y < -4]).all() and values[y > 2].min() > 50
    assert f"does not cover {np.isnan(values).sum()} of 90 regions" in notes[-1]


def test_regions_without_coordinates_are_left_out(tmp_path):
    regions = ATLAS.regions.assign(x=ATLAS.regions["x"][:80], size=np.arange(90))
    for name in ("size", saved(tmp_path / "ramp.nii", 300 + Y)):
        values, _ = read(name, replace(ATLAS, regions=regions))
        assert np.flatnonzero(np.isnan(values)).tolist() == list(range(80, 90))


def test_the_zeros_of_a_mask_are_values(tmp_path):
    values, _ = read(saved(tmp_path / "mask.nii", 1 * (Y > 0)))
    assert (values.min(), values.max()) == (0, 1)


def test_a_label_image_gives_each_parcel_its_mean(tmp_path):
    labels = (np.abs(X) < 60) * (np.abs(Z) < 30) * (np.abs(Y) < 60) * (1 + (Y + 60) // 9)
    image, ids = saved(tmp_path / "labels.nii", labels), np.unique(labels[labels > 0])
    table = pd.DataFrame({"name": ids, "index": ids, "x": 30, "y": 0, "z": 0})
    values, _ = read(saved(tmp_path / "map.nii", 1 + X**2 + Y**2), atlas_from_table(table), image)
    np.testing.assert_allclose(values, [np.mean((1 + X**2 + Y**2)[labels == k]) for k in ids], 1e-5)


def test_a_column_may_have_gaps_and_decimal_commas():
    values, _ = read("Myelin", with_column(["n/a", "", *(f"−{k},5" for k in range(10))]))
    np.testing.assert_equal(values, [np.nan, np.nan, *(-np.arange(10) - 0.5)])


@pytest.mark.parametrize(
    ("name", "cells", "message"),
    [
        ("myelin", ["high", *range(11)], 'is "high" in the region a'),
        ("myelin", ["inf", *range(11)], "not a number"),
        ("myelin", [2] * 12, "is 2 in every region"),
        ("myelin", [""] * 6 + list(range(6)), "covers 6 of 12 regions"),
        ("meylin", range(12), "myelin"),
        ("association", range(12), "Give the atlas x, y and z"),
        ("absent.nii.gz", range(12), "does not exist"),
    ],
)
def test_a_bad_map_is_refused(name, cells, message):
    with pytest.raises(InputError, match=message):
        read(name, with_column(list(cells)))


@pytest.mark.parametrize(
    ("name", "voxels", "affine", "message"),
    [
        ("sub-1_space-T1w_map.nii", Y, AFFINE, "not in MNI space"),
        ("unplaced.nii", Y, None, "not in MNI space"),
        ("series.nii", np.stack([Y, Y], axis=-1), AFFINE, "must be a 3D image"),
        ("empty.nii", 0 * Y, AFFINE, "is 0 in every region"),
    ],
)
def test_a_bad_image_is_refused(tmp_path, name, voxels, affine, message):
    with pytest.raises(InputError, match=message):
        read(saved(tmp_path / name, voxels, affine))
