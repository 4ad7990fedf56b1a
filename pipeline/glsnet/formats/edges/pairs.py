"""Values labelled by pairs of regions, as in "A-B", "lh.cuneus.rh.insula" or "edge_1_2"."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import takewhile

import numpy as np

_JOINTS = (
    re.compile(r"([\W_])(?:to|from|vs|x|and|with)\1"),
    re.compile(r"[^\w()\[\]]+|_+"),
)
_ROLES = {
    "from": re.compile(r"(from|source|src|seed|sender|origin)s?"),
    "to": re.compile(r"(to|target|tgt|sink|dst|dest|destination|receiver)s?"),
}
_FILLER = re.compile(r"roi|region|node|parcel|area|channel|name|id|label|[\W_]")
_BACKWARD_JOINT = re.compile(r"<[-=](?![-=]*>)|←|[\W_]from[\W_]")


def role_of(heading: str) -> str:
    """Which end of an edge a heading such as "target_roi" names: "from", "to" or neither."""
    word = _FILLER.sub("", heading.casefold())
    return next((role for role, words in _ROLES.items() if words.fullmatch(word)), "")


def runs_backwards(first: str, second: str = "") -> bool:
    """Whether the headings of an edge's two ends put its target first."""
    return (role_of(first), role_of(second)) in (("to", "from"), ("to", ""), ("", "from"))


def corner_runs_backwards(corner: str) -> bool:
    """For the cell above a matrix's row names, such as "target" or "to/from"."""
    return runs_backwards(*re.split(r"[\\/|]", corner)[:2])


@dataclass(frozen=True)
class Pairs:
    """Value k joins `names[first[k]]` to `names[second[k]]`."""

    names: list[str]
    first: np.ndarray
    second: np.ndarray

    @classmethod
    def of(cls, ends: Sequence[tuple[str, str]]) -> "Pairs":
        # Whichever triangle is listed, the first region is in both of its first two pairs.
        shared = [name for name in ends[0] if len(ends) > 1 and name in ends[1]]
        names = list(dict.fromkeys([*shared, *(name for pair in ends for name in pair)]))
        position = {name: k for k, name in enumerate(names)}
        return cls(names, *np.array([(position[a], position[b]) for a, b in ends]).T)

    def matrix(self, values: np.ndarray, unlisted: float) -> np.ndarray:
        """Symmetric, unless some pair is listed in both directions."""
        matrix = np.full((len(self.names),) * 2, unlisted, dtype=float)
        listed = np.zeros(matrix.shape, dtype=bool)
        listed[self.first, self.second] = True
        if not np.triu(listed & listed.T, 1).any():
            matrix[self.second, self.first] = values
        matrix[self.first, self.second] = values
        return matrix


@lru_cache(maxsize=4)
def named_pairs(labels: tuple[str, ...]) -> Pairs | None:
    """None unless every label names another pair, and together they name most pairs."""
    shared = takewhile(lambda letters: len(set(letters)) == 1, zip(*labels, strict=False))
    prefix = re.sub(r"[^\W_]*$", "", "".join(letters[0] for letters in shared))
    # Part of what all labels start with may be a prefix, and the rest the start of a name.
    skips = [0, *(mark.end() for mark in re.finditer(r"[\W_]+", prefix))]
    readings = [_split(labels, skip, joint) for skip in skips for joint in _JOINTS]
    return min(filter(None, readings), key=lambda pairs: len(pairs.names), default=None)


def _split(labels: tuple[str, ...], skip: int, joint: re.Pattern[str]) -> Pairs | None:
    """Names can hold the joining mark too, so each label is cut where both halves recur most."""
    options = [_cuts(label[skip:], joint) for label in labels]
    if len(options) < 3 or not all(options):
        return None
    ends = [cut for cuts in options for cut in cuts]
    for _ in range(2):  # The first round counts every possible cut, and the second those chosen.
        recurs = Counter(name for pair in ends for name in pair)
        ends = [_commonest(cuts, recurs) for cuts in options]
    n = len({name for pair in ends for name in pair})
    if len(set(ends)) < len(ends) or 2 * len(ends) <= n * (n - 1) / 2:
        return None
    if all(map(_BACKWARD_JOINT.search, labels)):
        ends = [(second, first) for first, second in ends]
    pairs = Pairs.of(ends)
    # "fa_left, fa_right, md_left, md_right" crosses two lists, and pairs no list with itself.
    return pairs if np.isin(pairs.first, pairs.second).any() else None


def _commonest(cuts: list[tuple[str, str]], recurs: Counter[str]) -> tuple[str, str]:
    return max(cuts, key=lambda cut: sorted(recurs[half] for half in cut))


def possible_ends(label: str) -> list[tuple[str, str]]:
    return list(dict.fromkeys(cut for joint in _JOINTS for cut in _cuts(label, joint)))


def _cuts(label: str, joint: re.Pattern[str]) -> list[tuple[str, str]]:
    if label[-1:] in ")]" and not re.search(r".[(\[]", label):
        label = label.strip("()[]'\"")  # a printed tuple
    spans = [match.span() for match in joint.finditer(label)]
    halves = ((label[:start].rstrip("_"), label[end:].lstrip("_")) for start, end in spans)
    return [(first, second) for first, second in halves if first and second]
