from types import SimpleNamespace

import pandas as pd
import pytest

from glsnet.storage.about import AtlasCredit
from glsnet.wording.regions import region_titles
from glsnet_atlases import atlas_from_table


@pytest.mark.parametrize(
    ("names", "titles"),
    [
        (["18", "117"], ["left precuneus (18)", "right thalamus (117)"]),
        (["ROI_1_L", "ROI_1_R"], ["left precuneus (ROI_1_L)", "right thalamus (ROI_1_R)"]),
        (["PCC seed", "7"], ["PCC seed", "right thalamus (7)"]),
        (["lh-isthmuscingulate", "Right-MD"], ["left isthmus of the cingulate", "right MD"]),
    ],
)
def test_a_description_by_position_never_hides_a_name(names, titles):
    table = pd.DataFrame({"name": names, "x": [-6, 11], "y": [-56, -18], "z": [32, 8]})
    regions = atlas_from_table(table).regions
    results = SimpleNamespace(regions=regions, about=SimpleNamespace(atlas=AtlasCredit("custom")))
    assert region_titles(results) == titles
