"""What lies at a point in MNI space: its anatomy, lobe and functional network."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

DATA = Path(__file__).parent / "data"
PLACE_COLUMNS = ("description", "network", "lobe")
LOBES = (
    *("frontal", "parietal", "temporal", "occipital", "cingulate", "insula", "limbic"),
    *("subcortical", "cerebellum", "callosal"),
)
# Of the grids in positions.npz: the centre of the first voxel, and a voxel's side.
ORIGIN_MM, VOXEL_MM = np.array([-80, -114, -78]), 2

_GROUPS = ("network", "lobe")
_MOST_OUTSIDE = 0.1
_FEWEST_TO_JUDGE = 8
_NEAR_ORIGIN_MM = 15
_MIDLINE_MM = 8


def add_places(regions: pd.DataFrame) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """The regions with what they lack of `PLACE_COLUMNS`, and a note that says what was done."""
    regions = regions.copy()
    # A table's own groups are not mixed with ours, but a blank description can be filled.
    lacking = {
        column: np.full(len(regions), True) for column in PLACE_COLUMNS if column not in regions
    }
    if "description" in regions and (blank := (regions["description"] == "").to_numpy()).any():
        lacking["description"] = blank
    if lacking and "x" in regions and len(regions):
        points = regions[["x", "y", "z"]].to_numpy(float)
        if reason := why_unplaceable(points[~np.isnan(points[:, 0])]):
            return regions, (f"Regions were not named by their coordinates, because {reason}.",)
        places = places_at(points).replace({column: {"": "unassigned"} for column in _GROUPS})
        for column, rows in lacking.items():
            regions[column] = np.where(rows, places[column], regions.get(column, ""))
        marks = {c: is_by_position(regions, c) | lacking.get(c, False) for c in PLACE_COLUMNS}
        regions["by_position"] = [
            " ".join(c for c in PLACE_COLUMNS if marks[c][row]) for row in range(len(regions))
        ]
    if not (columns := [f"{column}s" for column in columns_by_position(regions)]):
        return regions, ()
    listed = " and ".join(filter(None, [", ".join(columns[:-1]), columns[-1]]))
    return regions, (f"The regions' {listed} are by position in MNI space, and so approximate.",)


def is_by_position(regions: pd.DataFrame, column: str) -> np.ndarray:
    """For each region, whether its value in one of `PLACE_COLUMNS` was read off its position."""
    marks = regions.get("by_position", [""] * len(regions))
    return np.array([column in str(mark).split() for mark in marks], dtype=bool)


def columns_by_position(regions: pd.DataFrame) -> list[str]:
    return [column for column in PLACE_COLUMNS if is_by_position(regions, column).any()]


def places_at(points: np.ndarray) -> pd.DataFrame:
    """`PLACE_COLUMNS` for (n, 3) millimetres; "" for a point far from any grey matter."""
    reference = _reference()
    voxels = np.rint(np.nan_to_num(points - ORIGIN_MM) / VOXEL_MM).astype(int)
    # The grid's outermost voxels are empty.
    at = tuple(np.clip(voxels, 0, np.array(reference["anatomy"].shape) - 1).T)
    return pd.DataFrame(
        {
            "description": reference["descriptions"][reference["anatomy"][at]],
            "network": reference["networks"][reference["network"][at]],
            "lobe": reference["lobes"][reference["anatomy"][at]],
        }
    )


def why_unplaceable(points: np.ndarray) -> str | None:
    """Why these coordinates, taken together, say nothing of where their regions are."""
    outside = np.count_nonzero(places_at(points)["description"] == "")
    if outside == len(points) or outside > max(2, _MOST_OUTSIDE * len(points)):
        return f"{outside} of {len(points)} lie far from any grey matter in MNI space"
    if np.abs(points).max() < _NEAR_ORIGIN_MM and len(points) > 2:
        return f"all lie within {_NEAR_ORIGIN_MM} of the origin, so they may not be millimetres"
    if len(points) < _FEWEST_TO_JUDGE:
        return None
    if points.min() >= 0:
        return "none is negative, so they may be voxel indices"
    if np.mean(np.abs(points[:, 0]) < _MIDLINE_MM) > 0.5:
        return "most lie at the midline, as the centres of regions that span both hemispheres do"
    return None


@cache
def _reference() -> dict[str, np.ndarray]:
    with np.load(DATA / "positions.npz") as arrays:
        return dict(arrays)
