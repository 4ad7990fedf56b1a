"""Three views of a glass brain, and the marks that go on them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection

from ...storage.record import Record, coordinates_of
from .effects import line_looks
from .layout import Box, write
from .outline import brain_outline
from .style import INK, MUTED
from .text import BODY, SMALL, line_height, lines_of, width_of

# MNI millimetres that a view spans, with room for its words.
_FRONT_TO_BACK, _UP, _ACROSS = (-110, 78), (-74, 98), (-78, 78)
SIDE_ASPECT = float(np.ptp(_FRONT_TO_BACK) / np.ptp(_UP))
TOP_ASPECT = float(np.ptp(_ACROSS) / np.ptp(_FRONT_TO_BACK))
# Where a region's number may go, in points from its dot, nearest first.
_TURNS = np.exp(2j * np.pi * (np.arange(12) + 1.5) / 12)
_OFFSETS = np.concatenate([radius * _TURNS for radius in (8, 13, 19, 26)])
_NUMBER_ROOM = 9.5
_MIDLINE_MM = 10


@dataclass(frozen=True)
class View:
    """Every region's place in a view, and which regions it shows."""

    axes: Axes
    places: np.ndarray
    visible: np.ndarray
    points_per_mm: float


def views_in_a_row(box: Box, results: Record) -> list[View]:
    return views(box.columns([SIDE_ASPECT, TOP_ASPECT, SIDE_ASPECT], gap=0.04), results)


def views(boxes: Sequence[Box], results: Record) -> list[View]:
    """From the left, from above and from the right. Both side views show the midline."""
    coordinates = coordinates_of(results)
    if coordinates is None:
        raise ValueError("This plot needs an atlas with the coordinates x, y and z.")
    side = results.regions["hemisphere"].to_numpy()
    # A region on both sides is drawn on the one whose coordinates it has.
    on_midline = (side == "M") & (np.abs(coordinates[:, 0]) <= _MIDLINE_MM)
    from_above = np.column_stack([coordinates[:, 0] * ~on_midline, coordinates[:, 1]])
    left, above, right = (
        _view(boxes[0], "x", _FRONT_TO_BACK[::-1], _UP, coordinates[:, 1:], side != "R"),
        _view(boxes[1], "z", _ACROSS, _FRONT_TO_BACK, from_above, np.full(len(side), True)),
        _view(boxes[2], "x", _FRONT_TO_BACK, _UP, coordinates[:, 1:], side != "L"),
    )
    for view, word in ((left, "Left"), (right, "Right")):
        write(view.axes, -16, _UP[1], word, BODY, ha="center", va="top", color=MUTED)
    for letter, x in (("L", -66), ("R", 66)):
        write(above.axes, x, 64, letter, BODY, ha="center", color=MUTED)
    return [left, above, right]


def _view(
    box: Box, direction: str, across: Any, up: Any, places: np.ndarray, visible: np.ndarray
) -> View:
    box = box.fitted(np.ptp(across) / np.ptp(up))
    axes, (paths, widths) = box.bare_axes(across, up), brain_outline(direction)
    look = {"facecolors": "none", "edgecolors": "#bdbdbd", "zorder": 0}
    axes.add_collection(PathCollection(paths, linewidths=0.35 * widths, **look), autolim=False)
    return View(axes, places, visible & ~np.isnan(places[:, 0]), 72 * box.height / np.ptp(up))


def draw_lines(view: View, edges: pd.DataFrame, directed: bool) -> None:
    """Clearest on top. A side view has those within its hemisphere."""
    inside = edges[view.visible[edges["a"]] & view.visible[edges["b"]]][::-1]
    starts, ends = view.places[inside["a"]], view.places[inside["b"]]
    looks = line_looks(inside, len(edges))
    lines = LineCollection(list(np.stack([starts, ends], axis=1)), **looks)
    view.axes.add_collection(lines, autolim=False)
    if directed and len(inside):
        heading = (ends - starts) / (np.linalg.norm(ends - starts, axis=1, keepdims=True) + 1e-9)
        arrows = {"angles": "xy", "units": "xy", "scale": 0.2, "width": 0.9, "headwidth": 5}
        where = (0.3 * starts + 0.7 * ends).T
        view.axes.quiver(*where, *heading.T, color=looks["edgecolors"], pivot="mid", **arrows)


def draw_dots(view: View, dots: pd.DataFrame, marker: str = "o") -> None:
    """Indexed by region, the first on top: `size` in points, `face` and `rim`."""
    dots = dots[view.visible[dots.index]][::-1]
    look = {"facecolors": list(dots["face"]), "edgecolors": list(dots["rim"]), "linewidths": 0.5}
    if len(dots):
        where = view.places[dots.index].T
        view.axes.scatter(*where, s=dots["size"] ** 2, marker=marker, zorder=3, **look)


def number_regions(view: View, regions: Sequence[int]) -> None:
    """Put 1, 2, 3 beside these regions, clear of each other and of the view's own words."""

    def in_points(places: Any) -> np.ndarray:
        return np.reshape(places, (-1, 2)) @ [1, 1j] * view.points_per_mm

    limits = np.sort([view.axes.get_xlim(), view.axes.get_ylim()]).T
    low, high = in_points(limits) + np.array([5 + 5j, -5 - 14j])
    shown = [(number, k) for number, k in enumerate(regions, 1) if view.visible[k]]
    dots = in_points(view.places[[k for _, k in shown]])
    taken = list(in_points([text.get_position() for text in view.axes.texts]))
    for (number, _), dot in zip(shown, dots, strict=True):
        spots = dot + _OFFSETS
        apart = spots[:, None] - taken
        free = (np.maximum(abs(apart.real), abs(apart.imag)) > _NUMBER_ROOM).all(axis=1)
        free &= (low.real < spots.real) & (spots.real < high.real)
        free &= (low.imag < spots.imag) & (spots.imag < high.imag)
        if not free.any():
            continue
        crowding = (abs(spots[:, None] - dots) < 7.5).sum(axis=1)
        taken.append(spots[np.argmin(np.where(free, crowding, np.inf))])
        ends = np.array([dot, taken[-1]]) / view.points_per_mm
        view.axes.plot(ends.real, ends.imag, color=INK, linewidth=0.4, zorder=4)
        disc = {"boxstyle": "circle,pad=0.08", "facecolor": "white", "linewidth": 0}
        place = ends[1].real, ends[1].imag
        write(view.axes, *place, str(number), SMALL, ha="center", bbox=disc, zorder=5)


def region_list(titles: Sequence[str], width: float, most_columns: int) -> list[list[str]]:
    """The key to `number_regions`: the lines of as many columns as its longest name allows."""
    entries = [f"{k}. {title}" for k, title in enumerate(titles, 1)]
    longest = max((width_of(entry, SMALL) for entry in entries), default=0)
    n_columns = int(np.clip(width // (longest + 0.05), 1, most_columns))
    n_rows = -(-len(entries) // n_columns)
    parts = [entries[k * n_rows :][:n_rows] for k in range(n_columns)]
    return [[line for entry in part for line in lines_of(entry, width, SMALL)] for part in parts]


def list_height(columns: list[list[str]]) -> float:
    return max(map(len, columns)) * line_height(SMALL)


def draw_list(box: Box, columns: list[list[str]]) -> None:
    for column, lines in zip(box.columns([1] * len(columns), gap=0.05), columns, strict=True):
        for k, line in enumerate(lines):
            column.write(0, (k + 0.5) * line_height(SMALL), line, SMALL)
