"""What to call regions, modules and communities. Tables keep the atlas's exact names."""

import re
from collections import Counter
from functools import cache

import pandas as pd

from glsnet_atlases import ATLAS_NAMES, load_atlas
from glsnet_atlases.positions import is_by_position
from glsnet_atlases.yeo import YEO_NETWORKS

from ..storage.record import Record

_SIDES = {"L": "left", "R": "right"}
# A lone small l or r may stand for lateral or rostral.
_SIDE_MARK = re.compile(
    r"(?:^(?:\d+Networks_|ctx[-_])?|[-_. ])(L|R|(?i:lh|rh|left|right))(?:[-_. ]|$)"
)


def region_titles(results: Record, short: bool = False) -> list[str]:
    """A distinct name for each region: "left superior frontal gyrus", or "L superior frontal".

    In a user's atlas, a description by position stands only for a name that is a mere number, and
    that name stays beside it: "left precuneus (18)".
    """
    regions, atlas_name = results.regions, results.about.atlas.name
    names = list(regions["name"])
    known = _descriptions(atlas_name)
    described = regions["description"].fillna("") if "description" in regions else [""] * len(names)
    inferred = is_by_position(regions, "description") & (atlas_name not in ATLAS_NAMES)
    numbered = _are_mere_numbers(names)
    titles = []
    for k, (name, words, side) in enumerate(zip(names, described, _sides(regions), strict=True)):
        placed = bool(words and inferred[k] and numbered[k])
        if not words or (inferred[k] and not placed):
            words = known.get(name) or (_without_side(name) if _side_in(name) == side else "")
        if not words:
            titles.append(f"region {name}" if name.isdecimal() else name)
            continue
        if short:
            words = re.sub(r"(?<!'s) (gyrus|cortex)$", "", words)
            words = words.replace("of the superior temporal sulcus", "of the STS")
        prefix = "" if side not in _SIDES else side if short else _SIDES[side]
        titles.append(
            f"{prefix} {words} ({name})".strip() if placed else f"{prefix} {words}".strip()
        )
    repeats = Counter(titles)
    tags = _tags(names)
    return [
        f"{title} ({tag})" if repeats[title] > 1 else title
        for title, tag in zip(titles, tags, strict=True)
    ]


def link_text(results: Record) -> str:
    """What stands between the two ends of a connection."""
    return "→" if results.about.directed else "–"


def labels_of(results: Record) -> dict[str, str]:
    """The study's own words for modules, and under "weight" for the edges' scale."""
    return results.about.settings.get("outputs", {}).get("labels", {})


def module_title(results: Record, name: str) -> str:
    """The study's label; or else its name, spelled out if the atlas has Yeo's networks."""
    if label := labels_of(results).get(name):
        return label
    network = re.fullmatch(r"(\w+?)([ABC])?", name)
    if network and network[1] in YEO_NETWORKS:
        modules = results.regions.get("module", [])
        if {"SomMot", "SomMotA"}.intersection(modules):
            return f"{YEO_NETWORKS[network[1]]} {network[2] or ''}".strip()
    return name


def community_titles(results: Record) -> dict[int, str]:
    """By number: "2: visual and somatomotor". Community 0 holds the regions never observed."""
    labelled = sorted(labels_of(results), key=len, reverse=True)
    modules = "|".join([*(rf"(?<!\w){re.escape(name)}(?!\w)" for name in labelled), r"\w+"])
    titles = {}
    for number, members in results.regions.groupby("community"):
        name = members["community_name"].iloc[0] if "community_name" in members else ""
        if name in ("", f"community {number}"):
            titles[number] = f"community {number}"
        else:
            spelled = re.sub(modules, lambda word: module_title(results, word[0]), name)
            titles[number] = f"{number}: {spelled}"
    return titles | ({0: "not observed"} if 0 in titles else {})


def _are_mere_numbers(names: list[str]) -> list[bool]:
    """As "18" is, and "ROI_18" if the other names differ from it only in number and side."""
    stems = {re.sub(r"[\W\d_]", "", _SIDE_MARK.sub(" ", name)) for name in names}
    alike = len(stems) == 1 and all(re.search(r"\d", name) for name in names)
    return [alike or name.isdecimal() for name in names]


def _side_in(name: str) -> str | None:
    mark = _SIDE_MARK.search(name)
    return mark[1][0].upper() if mark else None


def _without_side(name: str) -> str:
    """A leading code goes last: "shen131_R-Brainstem" gives "Brainstem (shen131)"."""
    words = _SIDE_MARK.sub(" ", name, count=1).replace("_", " ").strip()
    return re.sub(r"^([a-zA-Z]*\d{3,}) (\D+)$", r"\2 (\1)", words)


def _sides(regions: pd.DataFrame) -> list[str]:
    """The atlas's side. At the midline, or where it gives none, the name's."""
    stated = regions.get("hemisphere", [""] * len(regions))
    pairs = zip(regions["name"], stated, strict=True)
    return [side if side in _SIDES else _side_in(name) or "" for name, side in pairs]


def _tags(names: list[str]) -> list[str]:
    """What tells apart regions that lie in one place: their numbers, or else their names."""
    numbers = [re.findall(r"\d+", name)[-1:] for name in names]
    if all(numbers) and len({int(number) for (number,) in numbers}) == len(names):
        return [str(int(number)) for (number,) in numbers]
    bare = list(map(_without_side, names))
    sided = zip(bare, map(_side_in, names), strict=True)
    return bare if len(set(sided)) == len(names) else names


@cache
def _descriptions(atlas_name: str) -> dict[str, str]:
    """For results saved without them, and for FreeSurfer's names in a table of one's own."""
    regions = load_atlas(atlas_name if atlas_name in ATLAS_NAMES else "desikan68").regions
    return dict(zip(regions["name"], regions.get("description", []), strict=False))


def module_noun(results: Record) -> str:
    """What the atlas's modules are: "network", "lobe", or else "module"."""
    regions = results.regions
    if "module" not in regions:
        return "module"
    assigned = regions[regions["module"] != "unassigned"]
    kinds = (kind for kind in ("network", "lobe") if kind in regions)
    return next((kind for kind in kinds if assigned[kind].equals(assigned["module"])), "module")


def pair_title(results: Record, first: str, second: str) -> str:
    """For a list: "within default", or "default – visual"."""
    a, b = module_title(results, first), module_title(results, second)
    return f"within {a}" if first == second else f"{a} {link_text(results)} {b}"


def pair_phrase(results: Record, first: str, second: str) -> str:
    """For a sentence: "within the default network", or "between frontal and limbic regions"."""
    a, b, noun = module_title(results, first), module_title(results, second), module_noun(results)
    if first == second:
        lead, names, plural = "within", a, ""
    else:
        lead, link = ("from", "to") if results.about.directed else ("between", "and")
        names, plural = f"{a} {link} {b}", "s"
    if noun in names.lower():
        return f"{lead} {names}"
    if noun == "lobe":
        return f"{lead} {names} regions"
    return (
        f"{lead} the {names} network{plural}"
        if noun == "network"
        else f"{lead} module{plural} {names}"
    )
