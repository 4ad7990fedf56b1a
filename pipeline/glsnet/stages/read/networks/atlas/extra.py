"""Regions beside a built-in atlas's own, as the subcortex is beside Schaefer's cortex."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from glsnet_atlases import Atlas, atlas_from_table
from glsnet_atlases.built_in import is_extra

from .....runtime.limits import MOST_REGIONS, require_at_most
from .....runtime.messages import InputError, counted, listing
from ..alignment.spellings import as_ids, name_key
from .region_table import is_background
from .vocabulary import named_regions

_GROUP = "extra"


def with_extra(atlas: Atlas, extra: int | pd.DataFrame, modules: str | None, where: str) -> Atlas:
    """`extra` is their table, or their number, which is negative if they come first."""
    count = abs(extra) if isinstance(extra, int) else len(extra)
    require_at_most(len(atlas) + count, MOST_REGIONS, "regions", where)
    table = pd.DataFrame({"name": _numbered(count)}) if isinstance(extra, int) else extra
    known = set(map(name_key, [*atlas.names, *atlas.aliases]))
    if taken := [name for name in table.get("name", []) if name_key(str(name)) in known]:
        raise InputError(
            f"{where} names {listing(taken, 4)}, which {atlas.name} has already. List only the "
            "regions that follow the atlas's own."
        )
    own, added = atlas.regions, _like(atlas, atlas_from_table(table, where).regions, modules)
    labels = added["index"].tolist() if "index" in table else None
    places = _places(atlas, count, are_first=isinstance(extra, int) and extra < 0)
    regions = pd.concat([own, added], ignore_index=True).iloc[places.argsort()]
    if (np.diff(places) < 0).any():
        regions["index"] = np.arange(1, len(regions) + 1)
    elif not (labels and (np.diff([own["index"].max(), *labels]) > 0).all()):
        regions["index"] = [*own["index"], *(own["index"].max() + 1 + np.arange(count))]
    texts = [column for column in regions if not pd.api.types.is_numeric_dtype(regions[column])]
    regions = regions.fillna(dict.fromkeys(texts, "")).reset_index(drop=True)
    numberings = [
        replace(numbering, ids=(*numbering.ids, *labels))
        for numbering in atlas.numberings
        if labels and numbering.size is None and (np.diff(places) > 0).all()
    ]
    text = f"The {len(own)} regions of {atlas.name} were analysed with {counted(count, 'other')}"
    if unplaced := int(regions["x"].isna().sum()):
        text += f". Those without coordinates ({unplaced}) are not drawn on the brain"
    return replace(
        atlas, regions=regions, numberings=tuple(numberings), notes=(*atlas.notes, f"{text}.")
    )


def _numbered(count: int) -> list[str]:
    return [f"{_GROUP} {k}" for k in range(1, count + 1)]


def _places(atlas: Atlas, count: int, are_first: bool) -> np.ndarray:
    """Where the files have the atlas's regions, and then the others. MRtrix's are in between."""
    total, own = len(atlas) + count, np.arange(len(atlas)) + count * are_first
    for numbering in atlas.numberings:
        if numbering.size == total and not are_first:
            own = np.array(numbering.ids) - 1
    return np.r_[own, np.setdiff1d(np.arange(total), own)]


def _like(atlas: Atlas, added: pd.DataFrame, modules: str | None) -> pd.DataFrame:
    """With the atlas's groupings and sides, from their own table or their names."""
    own, sides = atlas.regions, {"lh": "L", "rh": "R"}
    added = added.assign(**{c: _GROUP for c in ("network", "lobe") if c not in added})
    if "hemisphere" not in added:
        added["hemisphere"] = [sides.get(name_key(x).partition(" ")[0], "M") for x in added["name"]]
    same = (c for c in ("network", "lobe") if c in own and own[c].equals(own["module"]))
    grouping = modules.lower() if modules else next(same, "lobe")
    if grouping in added and (modules or "module" not in added):
        added["module"] = added[grouping]
    return added if "module" in added else added.assign(module=_GROUP)


def with_names_of_files(atlas: Atlas, labels: Sequence[str], where: object) -> Atlas:
    """Extra regions that were only counted take the names that the files give them."""
    extra = is_extra(atlas)
    if np.array(atlas.names)[extra].tolist() != _numbered(extra.sum()) or as_ids(tuple(labels)):
        return atlas
    known = named_regions(labels, atlas)
    if not extra.any() or 2 * len(known) < len(atlas) - extra.sum():
        return atlas
    others = other_regions(labels, known)
    if len(others) != extra.sum():
        remedy = f"Set extra = {len(others)}." if others else "Remove extra."
        raise InputError(
            f"{where} names {counted(len(others), 'region')} beside those of {atlas.name}, and "
            f"extra counts {extra.sum()}. {remedy}"
        )
    regions = atlas.regions.copy()
    named = _like(atlas, pd.DataFrame({"name": others}), None)
    regions.loc[extra, ["name", "hemisphere"]] = named[["name", "hemisphere"]].to_numpy()
    return replace(atlas, regions=regions)


def other_regions(labels: Sequence[str], known: dict[str, str]) -> list[str]:
    return [label for label in labels if label not in known and not is_background(label)]
