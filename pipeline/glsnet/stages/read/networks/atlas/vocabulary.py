"""Tells which built-in atlas a file's region names come from."""

import re
from collections.abc import Sequence

import numpy as np

from glsnet_atlases import ATLAS_NAMES, Atlas, load_atlas

from .....runtime.messages import InputError, Note
from ..alignment.align import name_key


def named_regions(labels: Sequence[str], atlas: Atlas) -> dict[str, str]:
    """The atlas's name for each label that it knows."""
    spellings = atlas.aliases | {name: name for name in atlas.names}
    known = {name_key(spelling): name for spelling, name in spellings.items()}
    return {label: known[key] for label in labels if (key := name_key(label)) in known}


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
    series = {re.sub(r"_\d+$", "_", label) for label in known} - set(known)
    others = (label for label in labels if label not in known)
    return next((label for label in others if re.sub(r"_\d+$", "_", label) in series), None)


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
