"""Recomputes association.npz, and says how well a centroid stands for its whole parcel.

    python atlases/derive_association.py BRAINSPACE

That is the folder of the package, which holds the first functional gradient of the Human Connectome
Project. A voxel's value is the mean of the nearest vertices.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

import reference
from glsnet_atlases.association import TOP_LEVEL, association_of
from glsnet_atlases.positions import DATA, ORIGIN_MM, VOXEL_MM

GRID_SHAPE = (81, 100, 85)
# The centroid of a curved parcel lies in the white matter beneath it.
REACH_MM = 10
NEAREST = 150


def scaled_gradient(brainspace: Path) -> pd.Series:
    """From 0 at its 1st percentile to 1 at its 99th; NaN on the medial wall."""
    file = brainspace / "datasets/matrices/main_group/conte69_32k_fc_gradient0.csv"
    raw = pd.Series(np.loadtxt(file))
    low, high = raw.quantile([0.01, 0.99])
    gradient = ((raw - low) / (high - low)).clip(0, 1)
    networks = reference.read("schaefer400-7")["network"]
    parcels = reference.schaefer_parcels(brainspace, 400).labels
    in_default = np.isin(parcels, 1 + np.flatnonzero(networks == "Default"))
    # A gradient's sign is arbitrary.
    return gradient if gradient[in_default].mean() > 0.5 else 1 - gradient


def main(brainspace: Path) -> None:
    gradient = scaled_gradient(brainspace)
    cortex = KDTree(np.vstack(reference.conte69(brainspace))[gradient.notna()])
    values = gradient.dropna().to_numpy()
    points = np.argwhere(np.ones(GRID_SHAPE)) * VOXEL_MM + ORIGIN_MM
    near = np.flatnonzero(cortex.query(points, distance_upper_bound=REACH_MM)[0] < REACH_MM)
    levels = np.zeros(len(points), np.uint8)
    for part in np.array_split(near, 20):
        means = values[cortex.query(points[part], NEAREST)[1]].mean(axis=1)
        levels[part] = 1 + np.rint(means * (TOP_LEVEL - 1))
    np.savez_compressed(DATA / "association.npz", levels=levels.reshape(GRID_SHAPE))

    for size in (100, 200, 300, 400):
        parcels = reference.schaefer_parcels(brainspace, size).labels
        whole = gradient.groupby(parcels).mean().drop(0)
        by_position = pd.Series(association_of(reference.read(f"schaefer{size}-7")), whole.index)
        print(f"schaefer{size}: r = {whole.corr(by_position):.2f} with each parcel's own mean")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
