"""Which region is which one's mirror image."""

import re

import numpy as np

from .atlas import Atlas

_SIDE = re.compile(r"(?<![a-z])(?:left|right|lh|rh|l|r)(?![a-z])")
_FARTHEST_MM = 20.0


def mirror_regions(atlas: Atlas) -> np.ndarray:
    """Each region's partner by position in the atlas, or itself.

    Names that differ only in their side decide, unless they lie far apart, as numbered parcels
    can. The rest are paired with the nearest free mirror image.
    """
    partners, places = np.arange(len(atlas)), atlas.coordinates
    gaps = np.zeros((len(atlas),) * 2)
    if places is not None:
        gaps = np.linalg.norm(places[:, None] - places * [-1, 1, 1], axis=2)
    known = np.nan_to_num(gaps)  # names alone pair regions that have no place
    by_name: dict[str, list[int]] = {}
    for region, name in enumerate(atlas.names):
        by_name.setdefault(_SIDE.sub("|", name.lower()), []).append(region)
    named = [pair for pair in by_name.values() if len(pair) == 2]
    if named and np.percentile([known[a, b] for a, b in named], 90) <= _FARTHEST_MM:
        for a, b in named:
            partners[a], partners[b] = b, a
    if places is not None:
        sides = atlas.regions["hemisphere"].to_numpy()
        near = np.argwhere(np.outer(sides == "L", sides == "R") & (gaps <= _FARTHEST_MM))
        for a, b in near[np.argsort(gaps[*near.T], kind="stable")]:
            if partners[a] == a and partners[b] == b:
                partners[a], partners[b] = b, a
    return partners
