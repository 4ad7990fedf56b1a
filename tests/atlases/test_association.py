import numpy as np
import pandas as pd
import pytest

from glsnet_atlases import load_atlas
from glsnet_atlases.association import association_of


@pytest.mark.parametrize(
    ("atlas", "sensory", "default"),
    [
        ("power264", ["visual", "somatomotor hand", "somatomotor mouth"], "default mode"),
        ("schaefer200-7", ["Vis", "SomMot"], "Default"),
        ("aal116", ["visual", "somatomotor"], "default"),
        ("desikan68", ["visual", "somatomotor"], "default"),
    ],
)
def test_sensory_networks_are_at_one_end_and_the_default_at_the_other(atlas, sensory, default):
    regions = load_atlas(atlas).regions
    means = pd.Series(association_of(regions)).groupby(regions["network"]).mean()
    assert means[sensory].max() < 0.36
    assert means[default] > max(0.7, means.max() - 0.03)


def test_only_the_cortex_has_a_place():
    regions = load_atlas("aal116").regions
    beyond = regions["network"].isin(["subcortical", "cerebellum"])
    assert np.array_equal(np.isnan(association_of(regions)), beyond)


def test_coordinates_alone_will_do():
    motor, angular, thalamus, outside = [-38, -22, 58], [-48, -62, 34], [-10, -18, 8], [150, 0, 0]
    table = pd.DataFrame([motor, angular, thalamus, outside], columns=["x", "y", "z"])
    np.testing.assert_allclose(association_of(table), [0.05, 0.9, np.nan, np.nan], atol=0.1)
