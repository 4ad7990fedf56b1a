"""A circular connectogram with region names."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure, FigureBase
from matplotlib.path import Path

from ..storage.findings import ALPHA
from ..storage.record import Record
from ..wording.covariates import words_for
from ..wording.regions import module_title, region_titles
from ..wording.shown import best_evidence
from .drawing.docstrings import documented
from .drawing.effects import line_keys, line_looks
from .drawing.frame import ROW_HEIGHT, arrange
from .drawing.keys import add_keys
from .drawing.layout import page, spread, write
from .drawing.style import GREY, INK, MUTED, PAGE_WIDTH, styled
from .drawing.text import BODY, SMALL, footnoted, footnotes, width_of

_MOST_EDGES, _MOST_REGIONS = 150, 72
# Of the circle's width, at most.
_NAME_SHARE = 0.24
# In inches: the ring outside the names that holds the modules.
_RING = 0.24
_SHORTEST_MODULE, _LEAST_RADIUS = 0.35, 0.9
_GAP_BETWEEN_MODULES = 0.7


@documented
@styled()
def plot_connectogram(
    results: Record,
    covariate: str,
    *,
    threshold: float = ALPHA,
    correction: str = "fwe",
    figure: FigureBase | None = None,
) -> Figure:
    """Connections between named regions on a circle. A large atlas shows only those involved."""
    words, n = words_for(results, covariate), len(results.regions)
    shown = best_evidence(results, covariate, threshold, correction)
    edges = shown.edges.head(_MOST_EDGES)
    while len(np.unique(edges[["a", "b"]])) > _MOST_REGIONS:
        edges = edges[:-1]
    involved, everyone = np.isin(range(n), edges[["a", "b"]]), n <= _MOST_REGIONS
    seats = _seats(results, involved | everyone)
    note = shown.headline(len(edges))
    if not everyone:
        note += " Only the regions involved are shown."
    titles = region_titles(results, short=True)
    wanted = max((width_of(titles[k], SMALL) for k in seats.index), default=0)
    side = PAGE_WIDTH if len(seats) > 30 else 5.5 if len(seats) > 12 else 4.6
    side = float(np.clip(wanted / _NAME_SHARE + 0.7, side, PAGE_WIDTH))
    band = _RING if "module" in results.regions else 0
    spans = seats.groupby(["arc", "group"], sort=False)["angle"].agg(["min", "max"])
    modules = [module_title(results, name) for _, name in spans.index] if band else []
    ring = side / 2 - 0.2 - band  # at the least, once the keys have their room
    modules, marks = _with_marks([titles[k] for k in seats.index], modules, seats, ring)
    title = f"{words.heading}, connections by name"
    box = page(figure, side, side + 0.15, title, note, footnotes(marks))
    box = add_keys(box, line_keys(shown, edges, words)).fitted(1)

    rim, labels = box.width / 2, {k: marks.get(titles[k], titles[k]) for k in seats.index}
    longest = max((width_of(label, SMALL) for label in labels.values()), default=0)
    radius = max(rim - band - longest - 0.1, 0.1)
    angles = seats["angle"].reindex(range(n)).to_numpy(float)
    points = radius * np.column_stack([np.sin(angles), np.cos(angles)])
    axes = box.bare_axes((-rim, rim), (-rim, rim))
    _draw_chords(axes, points, radius, edges[::-1], results.about.directed)
    axes.scatter(*points[seats.index].T, 9, np.where(involved, INK, GREY)[seats.index], zorder=3)
    for k, label in labels.items():
        on_right = points[k, 0] >= 0
        look = {
            "rotation": (90 if on_right else 270) - np.degrees(angles[k]),
            "rotation_mode": "anchor",
            "ha": "left" if on_right else "right",
            "color": INK if involved[k] else GREY,
        }
        x, y = points[k] * (1 + 0.06 / radius)
        write(axes, x, y, label, SMALL, **look)
    if modules:
        _label_modules(axes, [marks.get(name, name) for name in modules], spans, rim - band)
    if "hemisphere" in results.regions:
        for word, x, align in (("Left", -rim, "left"), ("Right", rim, "right")):
            write(axes, x, 0.95 * rim, word, BODY, ha=align, color=MUTED)
    return box.figure


def _with_marks(
    regions: list[str], modules: list[str], seats: pd.DataFrame, ring: float
) -> tuple[list[str], dict[str, str]]:
    """The modules, if there is room for any; and marks for names too long for this `ring`."""
    closest = np.diff(seats["angle"].to_numpy(float)).min(initial=np.pi)
    radius = np.clip(ROW_HEIGHT / closest, _LEAST_RADIUS, ring / 2)
    longest = 1.3
    while sum(min(width_of(name, SMALL), longest) + 0.08 for name in modules) > 5.5 * ring:
        longest *= 0.8
        modules = modules if longest >= _SHORTEST_MODULE else []
    long = [*footnoted(regions, ring - radius - 0.1, SMALL), *footnoted(modules, longest, SMALL)]
    return modules, footnoted(long, 0, SMALL)


def _seats(results: Record, shown: np.ndarray) -> pd.DataFrame:
    """By region, clockwise: its `angle` from the top, its `group`, and the `arc` that it is in.

    The midline is at the top and the bottom, and the two hemispheres mirror each other between.
    """
    order = arrange(results)
    regions = results.regions.assign(group=pd.Series(order.groups, order.positions))
    regions = regions.loc[order.positions[shown[order.positions]]]
    side = regions.get("hemisphere", pd.Series("R", regions.index))
    at_back = regions.get("y", pd.Series(0, regions.index)) < -20
    top, right, bottom, left = (
        regions[(side == "M") & ~at_back],
        regions[side == "R"],
        regions[(side == "M") & at_back],
        regions[side == "L"],
    )

    def steps(part: pd.DataFrame) -> np.ndarray:
        changes = part["group"].ne(part["group"].shift()).cumsum().to_numpy()
        return np.arange(len(part)) + 1 + _GAP_BETWEEN_MODULES * changes

    def length(part: pd.DataFrame) -> float:
        return steps(part).max(initial=0) + 1 + _GAP_BETWEEN_MODULES

    if "hemisphere" not in regions:
        quarters = [(right, 0.0, 2 * np.pi)]
    else:
        turn = 2 * np.pi / (length(top) + length(bottom) + 2 * max(length(left), length(right)))
        head, foot = (turn * length(part) / 2 * (len(part) > 0) for part in (top, bottom))
        quarters = [
            (top, -head, head),
            (right, head, np.pi - foot),
            (bottom, np.pi - foot, np.pi + foot),
            (left, 2 * np.pi - head, np.pi + foot),
        ]
    parts = [
        part[["group"]].assign(angle=start + (stop - start) * steps(part) / length(part), arc=k)
        for k, (part, start, stop) in enumerate(quarters)
    ]
    return pd.concat(parts).sort_values("angle")


def _draw_chords(
    axes: Axes, points: np.ndarray, radius: float, edges: pd.DataFrame, directed: bool
) -> None:
    chords = []
    for start, end in zip(points[edges["a"]], points[edges["b"]], strict=True):
        # Near neighbours bow only slightly, so that short chords stay visible.
        bow = max(0.8 - 0.5 * float(np.linalg.norm(start - end)) / radius, 0.1)
        middle = (start + end) / 2 * bow
        chords.append(Path([start, middle, end], [Path.MOVETO, Path.CURVE3, Path.CURVE3]))
        if directed:
            arrow = {"arrowstyle": "-|>", "color": MUTED, "linewidth": 0, "mutation_scale": 10}
            axes.annotate("", tuple(end), tuple(0.9 * end + 0.1 * middle), arrowprops=arrow)
    axes.add_collection(PathCollection(chords, **line_looks(edges, len(edges))), autolim=False)


def _label_modules(axes: Axes, names: list[str], spans: pd.DataFrame, radius: float) -> None:
    first, last = spans["min"].to_numpy() - 0.02, spans["max"].to_numpy() + 0.02
    sizes = np.array([width_of(name, SMALL) + 0.08 for name in names]) / radius
    middles = (first + last) / 2
    seam = (middles[0] + middles[-1]) / 2 - np.pi
    places = spread(middles, sizes, seam, seam + 2 * np.pi)
    for name, start, stop, place in zip(names, first, last, places, strict=True):
        sweep = np.linspace(start, stop, 30)
        axes.plot(radius * np.sin(sweep), radius * np.cos(sweep), color=GREY, linewidth=0.8)
        leader = np.array([(start + stop) / 2, place]), np.array([radius, radius + 0.07])
        axes.plot(leader[1] * np.sin(leader[0]), leader[1] * np.cos(leader[0]), c=GREY, lw=0.4)
        rotation = -np.degrees(place) + (180 if np.cos(place) < 0 else 0)
        x, y = (radius + 0.13) * np.array([np.sin(place), np.cos(place)])
        write(axes, x, y, name, SMALL, rotation=rotation, ha="center", color=MUTED)
