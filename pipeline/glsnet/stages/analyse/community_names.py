"""Names for communities, from the networks or lobes that they hold."""

import numpy as np
import pandas as pd

from glsnet_atlases import Atlas
from glsnet_atlases.positions import LOBES, is_by_position
from glsnet_atlases.yeo import YEO_NETWORKS

_UNINFORMATIVE = ("", "unassigned", "unknown", "uncertain", "none")
_LEAST_SHARE = 0.2
_ONE_SIDED = 0.85


def community_names(atlas: Atlas, labels: np.ndarray, *, structural: bool = False) -> np.ndarray:
    """Each region's community by name; "" for a region in none. No two communities share one.

    Tracts join neighbours, so `structural` communities are named by lobe, and others by network.
    """
    regions = atlas.regions.assign(place=_places(atlas, structural))
    if "hemisphere" in regions and regions["hemisphere"].nunique() == 1:
        regions = regions.drop(columns="hemisphere")  # voxel indices all seem to be on the right
    members = [regions[labels == k] for k in range(labels.max() + 1)]
    names = [_name(held) or f"community {k + 1}" for k, held in enumerate(members)]
    names = _told_apart(names, members, "network" if structural else "lobe")
    names = [
        f"{name} {names[: k + 1].count(name)}" if names.count(name) > 1 else name
        for k, name in enumerate(names)
    ]
    return np.array([*names, ""])[labels]


def _places(atlas: Atlas, structural: bool) -> list[str] | str:
    regions = atlas.regions
    columns = ["lobe", "module", "network"] if structural else ["network", "module", "lobe"]
    if not structural and _has_functional_modules_only(regions):
        columns.insert(0, "module")
    for column in (*columns, "description"):
        if column in regions and regions[column].nunique() > 1:
            return [_in_words(str(place)) for place in regions[column]]
    return ""


def _has_functional_modules_only(regions: pd.DataFrame) -> bool:
    """A user's modules say more than networks by position do, unless they are just lobes."""
    if "module" not in regions or not is_by_position(regions, "network").any():
        return False
    modules = regions["module"]
    are_lobes = modules.str.contains(rf"(?i)^(?:{'|'.join(LOBES)})(?:[ _]lobe)?$").mean() > 0.5
    return not (are_lobes or modules.equals(regions.get("lobe")))


def _in_words(place: str) -> str:
    if place[:-1] in YEO_NETWORKS and place[-1] in "ABC":
        place = place[:-1]
    words = YEO_NETWORKS.get(place, place)
    return "default mode" if words == "default" else words


def _commonest(places: pd.Series, most: int) -> str:
    places = places[~places.str.lower().isin(_UNINFORMATIVE)]
    if places.empty:
        return ""
    counts = places.value_counts()
    least = np.clip(_LEAST_SHARE * len(places), counts.iloc[0] / 2, counts.iloc[0])
    held = list(counts.index[counts >= least][:most])
    return " and ".join(filter(None, [", ".join(held[:-1]), held[-1]]))


def _name(members: pd.DataFrame) -> str:
    name = _commonest(members["place"], 3)
    for side, word in (("L", "left"), ("R", "right")):
        if (
            name
            and "hemisphere" in members
            and (members["hemisphere"] == side).mean() >= _ONE_SIDED
        ):
            return f"{word} {name}"
    return name


def _told_apart(names: list[str], members: list[pd.DataFrame], column: str) -> list[str]:
    """Namesakes gain the other grouping, if that differs: "default mode (frontal)"."""
    if column not in members[0]:
        return names
    longer = [
        _qualified(name, held[column].map(_in_words))
        for name, held in zip(names, members, strict=True)
    ]
    return [
        long if longer.count(long) < names.count(name) else name
        for name, long in zip(names, longer, strict=True)
    ]


def _qualified(name: str, places: pd.Series) -> str:
    """The cerebellum is both a network and a lobe, so there the next place has to tell."""
    commonest = _commonest(places, 1)
    if commonest not in name:
        return f"{name} ({commonest})"
    second = _commonest(places[places != commonest], 1)
    is_large = second not in name and (places == second).mean() >= _LEAST_SHARE
    return f"{name} (with {second})" if is_large else name
