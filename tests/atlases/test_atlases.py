import re

import numpy as np
import pandas as pd
import pytest
from nilearn.datasets import fetch_coords_power_2011, fetch_coords_seitzman_2018

from glsnet.plots.surface import cortex
from glsnet_atlases import ATLAS_NAMES, atlas_from_table, load_atlas, surface_labels
from glsnet_atlases.built_in import DATA, atlases_of_size
from glsnet_atlases.surfaces import surface_vertices


@pytest.mark.parametrize("name", ATLAS_NAMES)
def test_each_atlas_is_whole_and_left_is_negative(name):
    atlas = load_atlas(name)
    assert len(set(atlas.names)) == int(re.search(r"\d+", name)[0])
    assert atlas.regions["description"].str.fullmatch(r"(?!left|right).{4,}").all()
    assert all(len(numbering.ids) == len(atlas) for numbering in atlas.numberings)
    assert (
        atlas.source
        and atlas.licence
        and atlas.regions.drop(columns="association").notna().all(axis=None)
    )
    sides = atlas.regions["hemisphere"].map({"L": -1, "R": 1, "M": 0})
    assert (atlas.regions["x"] * sides >= 0).all()


def test_power_has_nilearns_coordinates():
    assert np.array_equal(
        load_atlas("power264").coordinates, fetch_coords_power_2011().rois[["x", "y", "z"]]
    )


def test_the_two_desikans_differ():
    freesurfer, kki = (set(load_atlas(name).names) for name in ("desikan68", "desikan68-kki"))
    assert freesurfer - kki == {"lh-insula", "rh-insula"}
    assert kki - freesurfer == {"lh-corpuscallosum", "rh-corpuscallosum"}


def test_surface_labels_lie_at_the_regions_coordinates():
    atlas = load_atlas("desikan68")
    vertices = np.vstack([cortex(side)[0] for side in ("left", "right")])
    labels = np.concatenate([surface_labels(side) for side in ("left", "right")])
    centres = np.array([vertices[labels == name].mean(axis=0) for name in atlas.names])
    assert np.linalg.norm(centres - atlas.coordinates, axis=1).max() < 10


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"label": ["a", "b"]}, "needs a column 'name'"),
        ({"name": ["a", "a"]}, 'row 1: name is "a"'),
        ({"name": ["a", "b"], "x": [1, 2]}, "all of x, y and z"),
        ({"name": ["a", "b"], "x": [1, "?"], "y": 0, "z": 0}, 'row 1: x is "\\?"'),
        (
            {"name": ["a", "b"], "x": [40, -40], "y": 0, "z": 0, "hemisphere": ["left", "right"]},
            "other hemisphere",
        ),
    ],
)
def test_a_faulty_table_is_refused(columns, message):
    with pytest.raises(ValueError, match=message):
        atlas_from_table(pd.DataFrame(columns))


def test_no_region_at_the_vertex_is_visual_or_auditory():
    regions = load_atlas("power264").regions
    assert not regions["module"][regions["z"] > 60].str.contains("visual|auditory").any()


@pytest.mark.parametrize("name", ["schaefer100-7", "schaefer400-7", "schaefer300-17"])
def test_schaefers_surface_labels_lie_at_its_published_centroids(name):
    atlas = load_atlas(name)
    vertices = np.vstack([surface_vertices(side, name) for side in ("left", "right")])
    labels = np.concatenate([surface_labels(side, name) for side in ("left", "right")])
    centres = np.array([vertices[labels == region].mean(axis=0) for region in atlas.names])
    assert np.linalg.norm(centres - atlas.coordinates, axis=1).max() < 10


def test_computed_descriptions_agree_with_seitzmans_own_anatomy():
    published = fetch_coords_seitzman_2018(ordered_regions=False)
    atlas = load_atlas("seitzman300")
    np.testing.assert_allclose(atlas.coordinates, published.rois[["x", "y", "z"]], atol=0.06)
    for structure in ("thalamus", "cerebellum"):
        assert set(atlas.regions["description"][published.regions == structure]) == {structure}


def test_power_can_be_grouped_by_its_own_networks():
    atlas = load_atlas("power264", modules="network")
    assert (atlas.modules == "default mode").sum() == 58 and "Smith" not in atlas.source
    with pytest.raises(ValueError, match=r"Set modules to one of.*network"):
        load_atlas("power264", modules="yeo")


def test_glassers_two_orders_swap_the_hemispheres():
    right, left = (load_atlas(name).regions for name in ("glasser360", "glasser360-lr"))
    assert (right["name"][0], left["name"][0], left["index"][0]) == ("R_V1", "L_V1", 1)
    assert left["x"][0] == right["x"][180] < 0


def test_every_data_file_has_its_source_and_licence():
    sources = (DATA / "SOURCES.md").read_text(encoding="utf-8")
    named = {path for pattern in re.findall(r"`(.+?)`", sources) for path in DATA.glob(pattern)}
    assert named == set(DATA.iterdir()) - {DATA / "SOURCES.md"}
    assert all((DATA / name).is_file() for name in re.findall(r"LICENSE\.\w+", sources))


def test_mrtrix_numbers_aal_in_blocks_by_side():
    regions = load_atlas("aal116-mrtrix").regions.set_index("index")
    spelled = load_atlas("aal116-mrtrix").aliases
    # The first label of each block in MRtrix's labelconvert/aal.txt.
    starts = {1: "Precentral_L", 36: "Heschl_L", 42: "Caudate_L", 46: "Cerebelum_Crus1_L"}
    starts |= {55: "Vermis_1_2", 63: "Cerebelum_Crus1_R", 72: "Caudate_R", 76: "Precentral_R"}
    assert list(regions["name"][list(starts)]) == [spelled[name] for name in starts.values()]


def test_atlases_are_found_by_size_without_loading_the_others():
    sizes = {name: len(load_atlas(name)) for name in ATLAS_NAMES}
    for size in {*sizes.values(), 7}:
        found = [atlas.name for atlas in atlases_of_size(size)]
        assert found == [name for name in ATLAS_NAMES if sizes[name] == size]
