"""The small glass brain beside each answer. As SVG, it costs no figure."""

from dataclasses import dataclass
from functools import cache
from importlib.resources import files

import numpy as np

from ....storage.findings import Finding
from ....storage.record import Record, coordinates_of
from ....wording.colours import sign_colour
from ....wording.places import Places

MOST_MARKS = 30
# From the left, from above and from the right: the direction of view, the coordinates that go
# across and up, whether it is mirrored, the side that it hides, and where its origin lies.
_VIEWS = (
    ("x", (1, 2), -1, "R", (78, 96)),
    ("z", (0, 1), 1, "", (272, 78)),
    ("x", (1, 2), 1, "L", (466, 96)),
)
# Matplotlib's codes for a path, each with its letter in SVG and its number of points.
_SEGMENTS = {1: ("M", 1), 2: ("L", 1), 3: ("Q", 2), 4: ("C", 3), 79: ("Z", 1)}


@dataclass(frozen=True)
class View:
    """In millimetres. `lines` have their ends and a colour, and `dots` their centre and one."""

    direction: str
    transform: str
    lines: list[tuple[str, str, bool]]
    dots: list[tuple[float, float, str]]


def glance_of(results: Record, finding: Finding, places: Places) -> list[View]:
    """Significant regions, connections and subnetworks. A shift has no place, and no picture."""
    coordinates = coordinates_of(results)
    regions = places.regions.head(MOST_MARKS)[::-1]
    edges = (
        places.connections
        if len(places.connections)
        else places.subnetwork.assign(significant=False)
    )
    edges = edges.head(MOST_MARKS)[::-1]
    if coordinates is None or finding.shift or (edges.empty and regions.empty):
        return []
    views = []
    for direction, axes, mirror, hidden, (left, top) in _VIEWS:
        points = np.nan_to_num(coordinates[:, axes]).round().astype(int).tolist()
        seen = ((results.regions["hemisphere"] != hidden) & results.regions["x"].notna()).tolist()
        lines = [
            ("M{} {}L{} {}".format(*points[a], *points[b]), sign_colour(sign), significant)
            for a, b, sign, significant in edges[["a", "b", "sign", "significant"]].to_numpy(object)
            if seen[a] and seen[b]
        ]
        dots = [
            (points[k][0], points[k][1], sign_colour(leaning))
            for k, leaning in zip(regions.index, regions["leaning"], strict=True)
            if seen[k]
        ]
        views.append(View(direction, f"matrix({mirror} 0 0 -1 {left} {top})", lines, dots))
    return views


@cache
def outline_path(direction: str) -> str:
    """The figures' outline of the brain, which plots/drawing/outline.py describes."""
    source = files("glsnet") / "plots" / "drawing" / "outline.npz"
    with source.open("rb") as file, np.load(file) as archive:
        vertices, codes = archive[f"{direction}_vertices"], archive[f"{direction}_codes"]
    path, k = "", 0
    while k < len(codes):
        letter, count = _SEGMENTS[codes[k]]
        numbers = " ".join(f"{value:.1f}" for value in vertices[k : k + count].ravel())
        path += letter if letter == "Z" else letter + numbers
        k += count
    return path
