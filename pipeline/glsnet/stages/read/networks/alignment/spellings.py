"""Matches two lists of names as wholes, however a program or a release has spelled them."""

import os
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import lru_cache

import numpy as np

from .positions import ABSENT

_SIDES = {"l": "lh", "left": "lh", "lh": "lh", "r": "rh", "right": "rh", "rh": "rh"}
_SCHAEFER = re.compile(
    r"(?<![a-z])([lr]h)[\W_]((?:vis|sommot|dorsattn|salventattn|limbic|cont|default|temppar)[a-z]*)"
    r"[\W_]([a-z\d]+[\W_])?(\d+)(?![a-z\d])"
)
# Schaefer's release 0.14.3 renamed up to 37% of the parcels of an atlas of 400 or fewer.
_LEAST_UNCHANGED, _SIZES_IN_ONE_ORDER = 0.55, (100, 200, 300, 400)


@lru_cache(maxsize=2**14)
def name_key(name: str) -> str:
    """Equal for "ctx-lh-cuneus", "L_Cuneus" and "cuneus.left"."""
    name = unicodedata.normalize("NFC", name.casefold())
    words = [word for word in re.split(r"[\W_]+", name) if word and word != "ctx"]
    sides = [_SIDES[word] for word in words if word in _SIDES]
    return " ".join(sides + [word for word in words if word not in _SIDES])


@lru_cache(maxsize=2**14)
def loose_key(name: str) -> str:
    """Also equal once R, MATLAB or SPSS has made it a variable's name: "x7networks_lh_vis_1"."""
    name = re.sub(r"^[xX](?=_?\d)|(?<!\d)0+(?=\d)", "", name)
    return name_key(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)).replace(" ", "")


def tidied(names: list[str]) -> list[str]:
    """Without the b'…' of Python's bytes, or the hash of its settings that XCP-D can append."""
    return [re.sub(r"^b'(.*)'$|_hash-[\w+]+$", r"\1", name) for name in names]


def as_ids(labels: tuple[str, ...]) -> list[int] | None:
    """The numbers of labels such as "2001", "Mean_2001" or "ROI 7", if all have one prefix."""
    matches = [re.fullmatch(r"(\D*)(\d{1,9})(?:\.0)?", label.strip()) for label in labels]
    found = [match for match in matches if match]
    if len(found) < len(labels) or len({match[1] for match in found}) > 1:
        return None
    return [int(match[2]) for match in found]


def find(wanted: Sequence[object], present: Sequence[object]) -> np.ndarray:
    position = {key: k for k, key in enumerate(present)}
    return np.array([position.get(key, ABSENT) for key in wanted], dtype=int)


def find_names(
    names: Sequence[str], labels: Sequence[str], aliases: Mapping[str, str] | None = None
) -> np.ndarray:
    """Each name's position among the labels, or ABSENT. `aliases` lead from spellings to names.

    All labels are read in one way: the most literal of those that find the most names.
    """
    if (renamed := find_renamed(names, labels)) is not None:
        return renamed
    best = find(names, labels)
    for key in (name_key, loose_key):
        for trimmed in _without_shared_words(labels):
            if (best != ABSENT).all():
                return best
            found = _by_key(key, names, trimmed, aliases or {})
            best = found if (found != ABSENT).sum() > (best != ABSENT).sum() else best
    return best


def _by_key(
    key: Callable[[str], str], names: Sequence[str], labels: list[str], aliases: Mapping[str, str]
) -> np.ndarray:
    """A key that two names or two labels share finds nothing."""
    usual = {key(other): key(name) for other, name in aliases.items()}
    wanted, present = list(map(key, names)), [usual.get(k, k) for k in map(key, labels)]
    shared = {k for keys in (wanted, present) for k, count in Counter(keys).items() if count > 1}
    return find([None if k in shared else k for k in wanted], present)


def _without_shared_words(labels: Sequence[str]) -> Iterator[list[str]]:
    """As they are, and less some of the words that all begin or end with, as in "atlas.insula"."""
    cuts = []
    for texts in (list(labels), [label[::-1] for label in labels]):
        shared = os.path.commonprefix(texts) if len(texts) > 1 else ""  # noqa: RUF071
        cuts.append([0, *(mark.end() for mark in re.finditer(r"[\W_]+", shared))][:5])
    for start in cuts[0]:
        for end in cuts[1]:
            yield [label[start : len(label) - end] for label in labels]


def _schaefer_parcels(names: Sequence[str]) -> dict[int, tuple[str, str, int]]:
    """By position: the side and network, the part of that network, and the number within it."""
    matches = {k: m for k, name in enumerate(names) if (m := _SCHAEFER.search(name.casefold()))}
    # The earlier release did not tell the two limbic networks apart.
    return {
        k: (m[1] + re.sub(r"(?<=limbic)[ab]", "", m[2]), (m[3] or "")[:-1], int(m[4]))
        for k, m in matches.items()
    }


def is_another_release(names: Sequence[str], labels: Sequence[str]) -> bool:
    """Whether both name Schaefer's parcels, as many in each network, and not all alike."""
    ours, theirs = (_schaefer_parcels(each).values() for each in (names, labels))
    sizes = [Counter(network for network, *_ in parcels) for parcels in (ours, theirs)]
    has_two_limbic = {"limbica" in " ".join(each).casefold() for each in (names, labels)}
    differ = set(ours) != set(theirs) or len(has_two_limbic) > 1
    return len(ours) in _SIZES_IN_ONE_ORDER and sizes[0] == sizes[1] and differ


def find_renamed(names: Sequence[str], labels: Sequence[str]) -> np.ndarray | None:
    """For Schaefer's names from before and after September 2019, if both are in their order.

    That release kept the parcels and their order, and gave some of the old names to other parcels.
    """
    if not is_another_release(names, labels):
        return None
    ours, theirs, counts = _schaefer_parcels(names), _schaefer_parcels(labels), Counter[object]()
    pairs = list(zip(ours.values(), theirs.values(), strict=True))
    for pair in pairs:
        for side, (network, part, number) in enumerate(pair):
            counts[side, network, part] += 1
            if number != counts[side, network, part] or network != pair[0][0]:
                return None
    if np.mean([one == other for one, other in pairs]) < _LEAST_UNCHANGED:
        return None
    positions = find(names, labels)
    positions[list(ours)] = list(theirs)
    return positions
