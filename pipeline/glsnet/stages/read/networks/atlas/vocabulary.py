"""Tells which built-in atlas some names come from, and which regions two lists share."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from glsnet_atlases import ATLAS_NAMES, Atlas, load_atlas

from .....runtime.messages import InputError, Note
from ..alignment.positions import ABSENT
from ..alignment.spellings import find_names

_SAME_PLACE_MM = 2.0


def named_regions(labels: Sequence[str], atlas: Atlas) -> dict[str, str]:
    """The atlas's name for each label that it knows."""
    found = zip(find_names(atlas.names, labels, atlas.aliases), atlas.names, strict=True)
    return {labels[k]: name for k, name in found if k != ABSENT}


def atlases_named(labels: Sequence[str]) -> list[Atlas]:
    """Those with all of their regions among the labels, the largest first."""
    whole = [
        atlas
        for atlas in map(load_atlas, ATLAS_NAMES)
        if len(atlas) <= len(labels)
        and len(known := named_regions(labels, atlas)) == len(atlas)
        and _further_parcel(labels, known) is None
    ]
    return sorted(whole, key=len, reverse=True)


def _further_parcel(labels: Sequence[str], known: dict[str, str]) -> str | None:
    """A label that continues a numbered series of the atlas's, as Vis_10 does after Vis_9."""
    stems = {label: re.sub(r"(?<=[\W_])\d+(?=\D*$)", "", label) for label in labels}
    series = {stems[label] for label in known} - set(known)
    return next((label for label in labels if label not in known and stems[label] in series), None)


def require_atlas_names(labels: Sequence[str], atlas: Atlas, where: object) -> None:
    """Schaefer's atlases give one name to different parcels, so a shared name proves nothing."""
    if atlas.name not in ATLAS_NAMES:
        return
    fitting = atlases_named(labels)
    if any(_share_regions(atlas, other) for other in fitting):
        return
    if fitting:
        raise InputError(
            f"{where} names the regions of {fitting[0].name}, not those of {atlas.name}. "
            f'Set name = "{fitting[0].name}".'
        )
    further = _further_parcel(labels, named_regions(labels, atlas))
    if further and len(labels) > len(atlas):
        raise InputError(
            f'{where} names "{further}", so its parcels are finer than those of {atlas.name}. '
            "Give the image or the table of the atlas that the files were made with."
        )


def check_sides(labels: Sequence[str], atlas: Atlas) -> list[Note]:
    """Glasser's two orders mirror each other, so no geometry can tell them apart."""
    if atlas.name not in ("glasser360", "glasser360-lr") or named_regions(labels, atlas):
        return []
    if any(label.isdigit() and int(label) > 1000 for label in labels):
        return []  # FreeSurfer's label values say the side.
    side, other = (
        ("right", "glasser360-lr") if atlas.name == "glasser360" else ("left", "glasser360")
    )
    text = f"The files do not name their regions, so the {side} hemisphere was taken to come first."
    return [Note(f'{text} If the other does, set name = "{other}".')]


def _share_regions(first: Atlas, second: Atlas) -> bool:
    both = first.regions.merge(second.regions, on="name")
    return len(both) > 0 and np.array_equal(both["x_x"], both["x_y"])


def same_regions(regions: pd.DataFrame, others: pd.DataFrame) -> np.ndarray:
    """Each region's row among the `others`, or -1. The tables have `name`, and perhaps x, y and z.

    Places outrank names, since Schaefer's orders and releases name the same parcels differently.
    """
    names, other_names = (list(map(str, table["name"])) for table in (regions, others))
    by_name = find_names(names, other_names)
    swapped = find_names(other_names, names)
    if (swapped != ABSENT).sum() > (by_name != ABSENT).sum():
        by_name = _inverse(swapped, len(names))
    for places in (_stated_places, _places_by_name):
        gaps = np.linalg.norm(places(regions)[:, None] - places(others), axis=2)
        near = gaps <= _SAME_PLACE_MM
        is_placed = (near.sum(axis=1) == 1) & (near.sum(axis=0)[near.argmax(axis=1)] == 1)
        by_place = np.where(is_placed, near.argmax(axis=1), ABSENT)
        # As for extra regions, which have only names.
        by_both = np.where(is_placed | np.isin(by_name, by_place), by_place, by_name)
        if (
            2 * is_placed.sum() > len(names)
            and (by_both != ABSENT).sum() >= (by_name != ABSENT).sum()
        ):
            return by_both
    return by_name


def _inverse(positions: np.ndarray, size: int) -> np.ndarray:
    inverse = np.full(size, ABSENT)
    inverse[positions[positions != ABSENT]] = np.flatnonzero(positions != ABSENT)
    return inverse


def _stated_places(regions: pd.DataFrame) -> np.ndarray:
    return regions.reindex(columns=["x", "y", "z"]).to_numpy(float)


def _places_by_name(regions: pd.DataFrame) -> np.ndarray:
    """As the built-in atlas with these names has them, if there is one."""
    labels = list(map(str, regions["name"]))
    for atlas in atlases_named(labels)[:1]:
        names = pd.Series(labels).map(named_regions(labels, atlas))
        return _stated_places(atlas.regions.set_index("name").reindex(names))
    return _stated_places(regions)
