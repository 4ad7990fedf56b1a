"""Each cortical region's place on the gradient from sensory to association cortex."""

from functools import cache

import numpy as np
import pandas as pd

from .positions import DATA, ORIGIN_MM, VOXEL_MM, places_at

# In association.npz, a voxel outside the cortex is 0, and the others run from 1 to this.
TOP_LEVEL = 101

_NOT_CORTEX = r"subcort|cerebell|callos|brain.?stem|hippocamp(?!al)|amygdala|thalam|basal.?ganglia"


def association_of(regions: pd.DataFrame) -> np.ndarray:
    """From 0 (sensory) to 1 (association) at each region's x, y and z; NaN outside the cortex.

    A table's own lobes and networks outrank position in saying what is not cortex.
    """
    # A region without coordinates is put far outside the brain.
    points = np.nan_to_num(regions[["x", "y", "z"]].to_numpy(float), nan=1e3)
    voxels = np.rint((points - ORIGIN_MM) / VOXEL_MM).astype(int)
    levels = _grid()[*np.clip(voxels, 0, np.array(_grid().shape) - 1).T]
    lobes = regions["lobe"] if "lobe" in regions else places_at(points)["lobe"]
    is_cortex = levels > 0
    for words in (lobes, regions.get("network", lobes)):
        is_cortex &= ~words.astype(str).str.contains(_NOT_CORTEX, case=False).to_numpy(bool)
    return np.where(is_cortex, (levels - 1.0) / (TOP_LEVEL - 1), np.nan)


@cache
def _grid() -> np.ndarray:
    with np.load(DATA / "association.npz") as arrays:
        return arrays["levels"]
