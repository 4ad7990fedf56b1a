"""The mean slope of each pair of communities, with its interval."""

import numpy as np
import pandas as pd

from ...storage.record import Record
from ..drawing.chart import chart
from ..drawing.layout import Box
from ..drawing.style import GREY, UNKNOWN, community_colour, community_marker

_SPREAD = 0.84


def draw_pairs(box: Box, results: Record, pairs: pd.DataFrame, label: str) -> None:
    """A column for each community, in which the other end has its own colour and shape."""
    is_directed = results.about.directed
    if not is_directed:
        between = pairs[pairs["community_a"] != pairs["community_b"]]
        turned = {"community_a": "community_b", "community_b": "community_a"}
        pairs = pd.concat([pairs, between.rename(columns=turned)])
    columns, others = (np.unique(pairs[end]) for end in ("community_a", "community_b"))
    across = "from community" if is_directed else "community"
    axes = chart(box, across, label, list(map(str, columns)))
    axes.axhline(0, color=GREY, linewidth=0.6)
    for boundary in np.arange(1, len(columns)) - 0.5:
        axes.axvline(boundary, color=UNKNOWN, linewidth=0.5)
    step = _SPREAD / len(others)
    size = np.clip(72 * step * box.width / len(columns), 2, 4)
    for k, other in enumerate(others):
        rows, colour = pairs[pairs["community_b"] == other], community_colour(other)
        x = np.searchsorted(columns, rows["community_a"]) + (k + 0.5) * step - _SPREAD / 2
        axes.vlines(x, rows["slope_low"], rows["slope_high"], colour, linewidth=0.9)
        look = {"marker": community_marker(other), "linewidths": 0, "zorder": 3}
        axes.scatter(x, rows["slope"], size**2, colour, **look)
