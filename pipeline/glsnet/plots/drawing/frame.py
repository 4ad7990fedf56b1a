"""The order of a matrix's rows, and the names, boundaries and strips around it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.lines import Line2D

from ...storage.record import Record
from ...wording.regions import community_titles, module_title, region_titles
from .keys import dot_key
from .layout import Box, spread, write
from .style import GREY, MUTED, PAGE_WIDTH, community_colour
from .text import BODY, SMALL, line_height, width_of, wrapped

ROW_HEIGHT = 1.2 * SMALL / 72
_SIDES = {"L": ("left", "#333333"), "M": ("midline", "#888888"), "R": ("right", "#cccccc")}
_STRIP, _LEADER = 0.05, 0.1
# In inches: the most that named rows may take on a page of their own, and in a panel.
_TALLEST, _TALLEST_IN_A_PANEL = 7.3, 3.3
_LONGEST_BELOW = 0.9
# Of the width. Groups' names take the least at which they all find a place.
_SHARE_FOR_REGIONS, _SHARES_FOR_GROUPS = 0.48, (0.3, 0.36, 0.44, 0.52)


@dataclass(frozen=True)
class Arrangement:
    """The regions by group and then by hemisphere, and the group of each in that order."""

    by: str
    positions: np.ndarray
    groups: np.ndarray

    @property
    def bounds(self) -> np.ndarray:
        return np.flatnonzero(np.r_[True, self.groups[1:] != self.groups[:-1], True])

    @property
    def names(self) -> np.ndarray:
        return self.groups[self.bounds[:-1]]

    def of_regions(self, flags: np.ndarray) -> "Arrangement":
        kept = flags[self.positions]
        return Arrangement(self.by, self.positions[kept], self.groups[kept])

    def ordered(self, matrix: np.ndarray) -> np.ndarray:
        return matrix[np.ix_(self.positions, self.positions)]


def arrange(results: Record, order: str = "auto") -> Arrangement:
    regions = results.regions
    if order == "auto":
        order = "module" if "module" in regions else "community"
    if order not in ("module", "community") or order not in regions:
        raise ValueError(
            f"order must be 'community' or, if the atlas has them, 'module'; got {order!r}."
        )
    groups = regions[order]
    last = groups.isin(["unassigned", 0])
    keys = pd.DataFrame({"last": last, "group": groups, "side": regions.get("hemisphere", "")})
    positions = keys.sort_values(list(keys), kind="stable").index.to_numpy()
    return Arrangement(order, positions, groups.to_numpy()[positions])


def matrix_height(results: Record) -> float:
    """For a page-wide matrix with its keys. A small atlas gets a line for each region's name."""
    rows = _rows_height(_region_labels(results, arrange(results), PAGE_WIDTH - 0.2))
    return 6.2 if rows > _TALLEST else max(rows, 3.6) + 2.2


def panel_height(results: Record, order: Arrangement, width: float) -> float:
    """What a small matrix needs to name its regions, with its title and keys; 0 for a large one."""
    rows = _rows_height(_region_labels(results, order, width))
    below = max(width_of(label, SMALL) for label in _labels_below(results, order))
    return 0 if rows > _TALLEST_IN_A_PANEL else rows + below + 1.6


def side_keys(results: Record) -> list[Line2D]:
    present = set(results.regions.get("hemisphere", []))
    return [dot_key(*look, marker="s") for side, look in _SIDES.items() if side in present]


def draw_frame(box: Box, results: Record, order: Arrangement, line_colour: str) -> Axes:
    """Axes in which cell (i, j) has its centre at x = j, y = i."""
    n, bounds = len(order.positions), order.bounds - 0.5
    strips = _strips(results, order)
    band = _STRIP * len(strips) + 0.02
    numbers, titles = _group_labels(results, order)
    if results.about.directed:
        note, box = box.cut_bottom(line_height(SMALL))
        note.paragraph("From each row to each column", SMALL, ha="center", color=MUTED)

    below, row_labels = _labels_below(results, order), _region_labels(results, order, box.width)
    below_names, rows = max(width_of(label, SMALL) for label in below), _rows_height(row_labels)
    by_region = rows <= box.height - band - below_names - _LEADER + 1e-6
    if not by_region:
        names = titles if order.by == "community" else list(map("{}: {}".format, numbers, titles))
        row_labels = _labels_beside(names, box.inset(bottom=band + _LEADER + ROW_HEIGHT), band)
    beside = max(width_of(label, SMALL) for label in row_labels) + band + _LEADER
    inner = box.inset(beside, band, 0.04, _LEADER + (below_names if by_region else ROW_HEIGHT))
    if not by_region or min(inner.width, inner.height) >= rows:
        inner = inner.fitted(1)
    axes = inner.bare_axes((-0.5, n - 0.5), (n - 0.5, -0.5))
    across, down = n / inner.width, n / inner.height

    lines = [[(-0.5, at), (n - 0.5, at)] for at in bounds]
    lines += [[(at, -0.5), (at, n - 0.5)] for at in bounds]
    look = {"linewidths": 0.4, "clip_on": False}
    axes.add_collection(LineCollection(lines, colors=line_colour, **look), autolim=False)
    for k, colours in enumerate(strips):
        _draw_strip(axes, colours, 0.02 + k * _STRIP, across, down)

    leaders, edge = [], -0.5 - band * across
    row_bounds = np.arange(n + 1) - 0.5 if by_region else bounds
    for k, middle, y in _seated(row_bounds, _depths(row_labels) * down):
        x = edge - (0.02 if by_region else _LEADER) * across
        write(axes, x, y, row_labels[k], SMALL, ha="right")
        leaders += [[(edge, middle), (x + 0.02 * across, y)]] * (not by_region)
    labels = below if by_region else numbers
    widths = _depths(below) if by_region else [width_of(label, SMALL) + 0.03 for label in labels]
    for k, middle, x in _seated(bounds, np.array(widths) * across):
        y = n - 0.5 + 0.7 * _LEADER * down
        write(axes, x, y, labels[k], SMALL, ha="center", va="top", rotation=90 * by_region)
        leaders.append([(middle, n - 0.5), (x, y - 0.02 * down)])
    axes.add_collection(LineCollection(leaders, colors=GREY, **look), autolim=False)
    return axes


def _region_labels(results: Record, order: Arrangement, width: float) -> list[str]:
    titles = region_titles(results, short=True)
    if len(order.positions) * ROW_HEIGHT > _TALLEST:  # too many to be worth measuring
        return [titles[k] for k in order.positions]
    return [wrapped(titles[k], _SHARE_FOR_REGIONS * width, SMALL) for k in order.positions]


def _labels_below(results: Record, order: Arrangement) -> list[str]:
    return [wrapped(title, _LONGEST_BELOW, SMALL) for title in _group_labels(results, order)[1]]


def _labels_beside(names: list[str], box: Box, band: float) -> list[str]:
    def excess(labels: list[str]) -> float:
        across = box.width - max(width_of(label, SMALL) for label in labels) - band - _LEADER - 0.04
        return max(_depths(labels).sum() - min(across, box.height), 0)

    choices = (
        [wrapped(n, share * box.width, SMALL) for n in names] for share in _SHARES_FOR_GROUPS
    )
    return min(choices, key=excess)


def _depths(labels: list[str]) -> np.ndarray:
    return np.array([ROW_HEIGHT + label.count("\n") * line_height(BODY) for label in labels])


def _rows_height(labels: list[str]) -> float:
    return len(labels) * float(_depths(labels).max())


def _group_labels(results: Record, order: Arrangement) -> tuple[list[str], list[str]]:
    """Each group's number, which is all that its column needs, and its title."""
    if order.by == "community":
        titles = community_titles(results)
        return [str(k or "–") for k in order.names], [titles[k] for k in order.names]
    names = [module_title(results, name) for name in order.names]
    return [str(k + 1) for k in range(len(names))], names


def _seated(bounds: np.ndarray, sizes: np.ndarray) -> list[tuple[int, float, float]]:
    """Each labelled group, its middle, and its label's. If not all fit, the largest do."""
    largest = np.argsort(-np.diff(bounds), kind="stable")
    kept = np.sort(largest[np.cumsum(sizes[largest]) <= 1.001 * np.ptp(bounds)])
    if not len(kept):
        return []
    middles = (bounds[kept] + bounds[kept + 1]) / 2
    return list(zip(kept, middles, spread(middles, sizes[kept], *bounds[[0, -1]]), strict=True))


def _strips(results: Record, order: Arrangement) -> list[list[str]]:
    strips = []
    if "hemisphere" in results.regions:
        strips.append([_SIDES[side][1] for side in results.regions["hemisphere"][order.positions]])
    if order.by == "community":
        strips.append([community_colour(number) for number in order.groups])
    return strips


def _draw_strip(
    axes: Axes, colours: list[str], distance: float, across: float, down: float
) -> None:
    """Along the left and the top, `distance` inches from the matrix."""
    runs = np.flatnonzero(np.r_[True, np.not_equal(colours[1:], colours[:-1]), True])
    depths = np.array([distance, distance + 0.8 * _STRIP])
    (x0, x1), (y0, y1) = -0.5 - depths * across, -0.5 - depths * down
    patches = []
    for start, stop in zip(runs[:-1] - 0.5, runs[1:] - 0.5, strict=True):
        patches.append([(x0, start), (x1, start), (x1, stop), (x0, stop)])
        patches.append([(start, y0), (start, y1), (stop, y1), (stop, y0)])
    faces = np.repeat(np.array(colours)[runs[:-1]], 2)
    strip = PolyCollection(patches, facecolors=faces, linewidths=0, clip_on=False)
    axes.add_collection(strip, autolim=False)
