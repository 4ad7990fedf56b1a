"""A circular connectogram with region names."""

from typing import Any

import numpy as np
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure
from matplotlib.path import Path

from ..results import ALPHA, Results, covariate_of
from .effects import effect_edges, line_keys, line_looks, rule_text, tally_text
from .matrices import arrange
from .style import PAGE_WIDTH, add_legend, canvas, community_colour, plain, styled

_MOST_EDGES = 200
_MOST_REGIONS = 120


@styled()
def plot_connectogram(
    results: Results,
    covariate: str,
    *,
    threshold: float = ALPHA,
    correction: str = "fwe",
    figure: Any = None,
) -> Figure:
    """Connections between named regions on a circle. A large atlas shows only those involved."""
    figure, regions = canvas(figure, PAGE_WIDTH, 7.3), results.regions
    found = effect_edges(results, covariate, threshold, correction)
    edges = found.head(_MOST_EDGES)
    while len(np.unique(edges[["a", "b"]])) > _MOST_REGIONS:
        edges = edges[:-1]
    involved = np.isin(range(len(regions)), edges[["a", "b"]])
    everyone = len(regions) <= _MOST_REGIONS
    angles, arcs = _seats(results, involved | everyone)
    points = np.column_stack([np.sin(angles), np.cos(angles)])

    axes = figure.subplots()
    axes.set(xlim=(-1.72, 1.72), ylim=(-1.72, 1.72), aspect="equal")
    axes.set_axis_off()
    edges, chords = edges[::-1], []
    for start, end in zip(points[edges["a"]], points[edges["b"]], strict=True):
        # Near neighbours bow only slightly, so that short chords stay visible.
        middle = (start + end) / 2 * max(0.8 - 0.5 * float(np.linalg.norm(start - end)), 0.1)
        chords.append(Path([start, middle, end], [Path.MOVETO, Path.CURVE3, Path.CURVE3]))
        if results.summary["directed"]:
            arrow = {"arrowstyle": "-|>", "color": "#444444", "linewidth": 0, "shrinkB": 3}
            axes.annotate("", tuple(end), tuple(0.9 * end + 0.1 * middle), arrowprops=arrow)
    axes.add_collection(PathCollection(chords, **line_looks(edges, len(edges))), autolim=False)

    seated = np.flatnonzero(~np.isnan(angles))
    axes.scatter(
        *points[seated].T,
        s=22,
        c=[community_colour(k) for k in regions["community"].iloc[seated]],
        zorder=3,
    )
    for k in seated:
        on_right, name = points[k, 0] > 0, regions["name"].iloc[k]
        if not everyone and "x" in regions and len(name) < 12:
            name += " ({:.0f}, {:.0f}, {:.0f})".format(*regions[["x", "y", "z"]].iloc[k])
        axes.text(
            *1.04 * points[k],
            plain(name, 28),
            rotation=(90 if on_right else 270) - np.degrees(angles[k]),
            rotation_mode="anchor",
            ha="left" if on_right else "right",
            va="center",
            fontsize=5.5,
            color="black" if involved[k] else "#999999",
        )
    for name, first, last in arcs:
        _label_arc(axes, name, first, last)
    if "hemisphere" in regions:
        for word, x, side in (("Left", -1.7, "left"), ("Right", 1.7, "right")):
            axes.text(x, 1.6, word, ha=side, fontsize=9, fontweight="bold")
    note = "Dots are coloured by community." + (
        "" if everyone else " Only the regions involved are shown."
    )
    axes.text(0, -1.76, note, ha="center", color="#666666", fontsize=6)
    figure.suptitle(plain(f"{covariate}: {tally_text(found, len(edges))}", 120))
    add_legend(
        figure,
        line_keys(edges, covariate_of(results, covariate)[1], rule_text(threshold, correction)),
        2,
    )
    return figure


def _seats(
    results: Results, shown: np.ndarray
) -> tuple[np.ndarray, list[tuple[str, float, float]]]:
    """Each region's angle clockwise from the top, NaN if not shown; and each module's span."""
    regions, (positions, groups) = results.regions, arrange(results)
    sided = "hemisphere" in regions
    on_left = (
        (regions["hemisphere"] == "L").to_numpy() if sided else np.zeros(len(regions), dtype=bool)
    )
    angles, arcs = np.full(len(regions), np.nan), []
    for direction in (1, -1):
        here = shown[positions] & (on_left[positions] == (direction < 0))
        if not here.any():
            continue
        members, names = positions[here], groups[here]
        steps = (
            np.arange(len(members))
            + 0.8 * np.cumsum(np.append(False, names[1:] != names[:-1]))
            + 1.5
        )
        turn = (np.pi if sided else 2 * np.pi) / (steps[-1] + 1.5)
        angles[members] = direction * turn * steps
        for name in dict.fromkeys(names) if "module" in regions else ():
            span = angles[members[names == name]]
            arcs.append((name, span.min() - 0.4 * turn, span.max() + 0.4 * turn))
    return angles, arcs


def _label_arc(axes: Any, name: str, first: float, last: float) -> None:
    sweep, middle = np.linspace(first, last, 30), (first + last) / 2
    axes.plot(1.6 * np.sin(sweep), 1.6 * np.cos(sweep), color="#aaaaaa", linewidth=1)
    room = int((last - first) * 66) + 2
    text = name if len(name) <= room else f"{name[: max(room - 1, 3)]}."
    rotation = -np.degrees(middle) + (180 if np.cos(middle) < 0 else 0)
    place = 1.65 * np.sin(middle), 1.65 * np.cos(middle)
    axes.text(
        *place,
        plain(text),
        rotation=rotation,
        ha="center",
        va="center",
        fontsize=5.5,
        color="#444444",
    )
