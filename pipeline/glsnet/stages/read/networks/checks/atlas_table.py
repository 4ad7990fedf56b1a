"""Warnings about a table of regions that contradicts itself."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from glsnet_atlases import Atlas

from .....runtime.messages import Note, listing
from ..alignment.spellings import name_key

# The centre of a region on the midline can fall just across it.
_MIDLINE_MM = 4.0


def check_atlas_table(atlas: Atlas) -> Iterator[Note]:
    yield from _crossed_sides(atlas)
    spellings: dict[str, list[str]] = defaultdict(list)
    for module in dict.fromkeys([] if atlas.modules is None else atlas.modules.tolist()):
        spellings["".join(filter(str.isalnum, module.casefold()))].append(f'"{module}"')
    for alike in spellings.values():
        if len(alike) > 1:
            yield Note(
                f"{atlas.name}: the modules {' and '.join(alike)} differ only in case or "
                "punctuation, and were kept apart. If they are one, spell them alike.",
                warning=True,
            )


def _crossed_sides(atlas: Atlas) -> Iterator[Note]:
    words = [name_key(name).split() for name in atlas.names]
    named = np.array([("rh" in name) - ("lh" in name) for name in words])
    # In "area_A" to "area_L", the last letter is no side.
    if not {-1, 1} <= set(named) or np.mean(named != 0) < 0.25:
        return
    if atlas.coordinates is not None:
        crossed, source = named * atlas.coordinates[:, 0] < -_MIDLINE_MM, "coordinates"
    elif "hemisphere" in atlas.regions:
        listed = atlas.regions["hemisphere"].map({"L": -1, "R": 1, "M": 0}).to_numpy()
        crossed, source = named * listed < 0, "hemisphere"
    else:
        return
    if crossed.any():
        yield Note(
            f"{atlas.name}: the names of {listing(np.array(atlas.names)[crossed], 4)} say one side "
            f"of the brain, and their {source} the other (in MNI space, left is negative x). "
            "Correct whichever is wrong.",
            warning=True,
        )
