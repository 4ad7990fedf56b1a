"""One atlas in another release, order or program's spelling is matched as a whole list."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

from glsnet import InputError
from glsnet.stages.read.networks.alignment.align import Aligner
from glsnet.stages.read.networks.alignment.spellings import tidied
from glsnet.stages.read.networks.atlas.vocabulary import atlases_named, same_regions
from glsnet_atlases import load_atlas

from .....helpers import said

SEVEN, SEVENTEEN = load_atlas("schaefer100-7"), load_atlas("schaefer100-17")
RESPELLED = {
    "R": lambda name: re.sub(r"^(?=\d)", "X", re.sub(r"\W", ".", name)),
    "MATLAB": lambda name: re.sub(r"^(?=\d)", "x", re.sub(r"\W", "_", name)),
    "janitor": lambda name: re.sub(r"(?<=[a-z])(?=[A-Z])|\W", "_", name).lower(),
    "a prefix": lambda name: f"atlas.Parcels_{name}",
    "a suffix": lambda name: f"{name}_mean",
    "bytes": lambda name: str(name.encode()),
    "a hash": lambda name: f"{name}_hash-a1b2c3d4",
}


def earlier_names():
    """As before September 2019, when FEF_2 was today's FEF_1."""
    moved = {"LH_DorsAttn_PrCv_1": "LH_DorsAttn_FEF_1", "LH_DorsAttn_FEF_1": "LH_DorsAttn_FEF_2"}
    names = [name[:10] + moved.get(name[10:], name[10:]) for name in SEVEN.names]
    return [name.replace("pCunPCC", "PCC") for name in names]


@pytest.mark.parametrize("program", RESPELLED)
@pytest.mark.parametrize("name", ["schaefer200-17", "desikan68", "glasser360", "gordon333"])
def test_names_as_a_program_rewrites_them_find_their_regions(name, program):
    atlas = load_atlas(name)
    order = np.random.default_rng(0).permutation(len(atlas))
    labels = tidied([RESPELLED[program](atlas.names[k]) for k in order])
    alignment = Aligner(atlas).align(len(atlas), labels, "file")
    np.testing.assert_array_equal(order[alignment.positions], np.arange(len(atlas)))


@pytest.mark.parametrize("spelled", [str, RESPELLED["R"], lambda name: name[10:]])
def test_an_earlier_release_is_matched_by_its_order_and_never_name_by_name(spelled):
    labels = ["Background", *map(spelled, earlier_names()), "thalamus"]
    alignment = Aligner(SEVEN).align(102, labels, "file")
    np.testing.assert_array_equal(alignment.positions, np.arange(1, 101))
    assert "another release" in said(alignment.notes)
    assert [atlas.name for atlas in atlases_named(labels)] == ["schaefer100-7"]


def test_an_earlier_release_in_another_order_is_refused_by_name():
    with pytest.raises(InputError, match=r"renamed in September 2019.*Set table"):
        Aligner(SEVEN).align(100, sorted(earlier_names()), "file")


@pytest.mark.parametrize("columns", [["name", "x", "y", "z"], ["name"]])
def test_seven_networks_and_seventeen_are_the_same_parcels(columns):
    expected = cdist(SEVENTEEN.coordinates, SEVEN.coordinates).argmin(axis=1)
    earlier = SEVEN.regions.assign(name=earlier_names())
    for first in (SEVEN.regions, earlier):
        places = same_regions(SEVENTEEN.regions[columns], first[columns])
        np.testing.assert_array_equal(places, expected)


def test_lists_without_a_shared_atlas_are_matched_by_name():
    first = pd.DataFrame({"name": ["Left Insula", "Right Insula", "Pons", "Vermis"]})
    second = pd.DataFrame({"name": ["pons", "RightInsula", "insula.lh", "Thalamus"]})
    assert same_regions(first, second).tolist() == [2, 1, 0, -1]
    finer = load_atlas("schaefer200-7").regions
    assert (same_regions(SEVENTEEN.regions, finer) < 0).all()
