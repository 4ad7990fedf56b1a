import pickle

import nibabel
import numpy as np
import pandas as pd
import pytest

from glsnet_atlases import ATLAS_NAMES, atlas_from_table, load_atlas
from glsnet_atlases.positions import places_at

# Textbook coordinates.
LANDMARKS = pd.DataFrame(
    [
        (-38, -20, 60, "precentral gyrus", "frontal", "somatomotor"),
        (-6, -56, 32, "precuneus", "parietal", "default"),
        (12, -82, 6, "pericalcarine cortex", "occipital", "visual"),
        (38, 10, 0, "insula", "insula", "ventral attention"),
        (-11, -18, 8, "thalamus", "subcortical", "subcortical"),
        (28, -68, -36, "cerebellum", "cerebellum", "cerebellum"),
    ],
    columns=["x", "y", "z", "description", "lobe", "network"],
)
PLACES = ["description", "lobe", "network"]


def unknown(points, **columns):
    table = pd.DataFrame(np.asarray(points), columns=["x", "y", "z"])
    return table.assign(name=np.arange(len(table)) + 1, **columns)


def landmarks(**columns):
    return unknown(LANDMARKS[["x", "y", "z"]], **columns)


def test_coordinates_give_places_but_no_modules():
    atlas = atlas_from_table(landmarks())
    assert atlas.regions[PLACES].to_dict() == LANDMARKS[PLACES].to_dict()
    assert atlas.modules is None and "by position" in atlas.notes[0]
    again = atlas_from_table(atlas.regions)
    assert again.regions.equals(atlas.regions) and again.notes == atlas.notes
    asked = atlas_from_table(landmarks(), modules="network")
    assert list(asked.modules) == list(LANDMARKS["network"])


def test_what_a_table_states_is_kept():
    table = landmarks(network=["a", "a", "b", "b", "", "c"], description=["hand", *[""] * 5])
    regions = atlas_from_table(table).regions
    assert list(regions["network"]) == list(table["network"])
    assert list(regions["module"]) == ["a", "a", "b", "b", "unassigned", "c"]
    assert list(regions["description"][:2]) == ["hand", "precuneus"]
    assert list(regions["by_position"][:2]) == ["lobe", "description lobe"]


def test_a_point_outside_the_brain_gets_no_place():
    table = landmarks()
    table.loc[0, "z"] = 150
    regions = atlas_from_table(table).regions
    assert list(regions.loc[0, PLACES]) == ["", "unassigned", "unassigned"]
    assert regions.loc[1, "description"] == "precuneus"


@pytest.mark.parametrize("name", ["power264", "aal116", "desikan68"])
@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda mm: (mm + np.array([90, 126, 72])) / 2, "grey matter"),
        (lambda mm: (mm + np.array([90, 126, 72])) / 4, "voxel indices"),
        (lambda mm: mm / 10, "not be millimetres"),
        (lambda mm: mm[:, [1, 0, 2]], "grey matter"),
        (lambda mm: mm * [0.02, 0.9, 0.9], "midline|grey matter"),
    ],
)
def test_coordinates_that_are_not_mni_places_name_nothing(name, change, reason):
    atlas = atlas_from_table(unknown(change(load_atlas(name).coordinates)))
    assert not set(PLACES) & set(atlas.regions)
    assert pd.Series(atlas.notes).str.contains(reason).tolist() == [True]


@pytest.mark.parametrize("name", ATLAS_NAMES)
def test_every_built_in_atlas_has_networks_and_would_be_placed_as_a_users(name):
    atlas = load_atlas(name)
    assert atlas.regions["network"].nunique() >= 6
    assert (atlas_from_table(unknown(atlas.coordinates)).regions["description"] == "").sum() <= 1


@pytest.mark.parametrize("name", ["aal116", "desikan68", "destrieux148", "glasser360"])
def test_lobes_stay_the_default_grouping(name):
    regions = load_atlas(name).regions
    assert regions["module"].equals(regions["lobe"])


@pytest.mark.parametrize(
    ("stated", "ours"),
    [
        ("visual", "visual"),
        ("somatomotor hand", "somatomotor"),
        ("default mode", "default"),
        ("frontoparietal", "control"),
        ("dorsal attention", "dorsal attention"),
        ("cingulo-opercular", "ventral attention"),
        ("subcortical", "subcortical"),
        ("cerebellar", "cerebellum"),
    ],
)
def test_most_of_each_of_powers_networks_is_found_by_position(stated, ours):
    power = load_atlas("power264")
    found = places_at(power.coordinates)["network"]
    assert (found[power.regions["network"] == stated] == ours).mean() > 0.5


def test_glassers_visual_areas_are_occipital_and_both_sides_share_a_lobe():
    regions = load_atlas("glasser360").regions
    areas = regions["name"].str[2:]
    visual = regions[areas.str.fullmatch(r"V[1-8].*|LO\d")]
    assert len(visual) == 30 and set(visual["module"]) == {"occipital"}
    assert not visual["description"].str.contains("parietal").any()
    assert (regions.groupby(areas)["module"].nunique() == 1).all()


def test_lobes_by_position_agree_with_aals_image(data):
    image = nibabel.load(data / "adhd200" / "aal_mask_pad.nii.gz")
    labels = np.squeeze(image.get_fdata()).round().astype(int)
    found = places_at(nibabel.affines.apply_affine(image.affine, np.argwhere(labels)))["lobe"]
    stated = load_atlas("aal116").regions.set_index("index")["lobe"][labels[labels > 0]].to_numpy()
    for lobe in ("frontal", "parietal", "temporal", "occipital", "cerebellum"):
        assert (found[stated == lobe] == lobe).mean() > 0.7, lobe


def test_ndmgs_labels_come_with_their_caveat():
    assert "internal capsule" in load_atlas("desikan68-kki").caveats[0]
    assert load_atlas("desikan68").caveats == ()


def test_an_atlas_pickled_without_notes_has_none():
    atlas = load_atlas("aal90")
    del vars(atlas)["notes"]
    assert pickle.loads(pickle.dumps(atlas)).notes == ()
