"""Connections on a glass brain."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure, FigureBase

from ..storage.findings import ALPHA
from ..storage.record import Record
from ..wording.covariates import words_for
from ..wording.regions import region_titles
from ..wording.shown import Shown, best_evidence, subnetwork_edges
from .drawing.docstrings import documented
from .drawing.effects import line_keys
from .drawing.glass import (
    draw_dots,
    draw_lines,
    draw_list,
    list_height,
    number_regions,
    region_list,
    views_in_a_row,
)
from .drawing.keys import add_keys, dot_key
from .drawing.layout import page
from .drawing.style import MUTED, PAGE_WIDTH, UNKNOWN, styled

MOST_EDGES = 60
_MOST_NAMED, _NAMES_IN_A_ROW = 9, 3
_FULL_DOTS = 25


@documented
@styled()
def plot_effects(
    results: Record,
    covariate: str,
    *,
    threshold: float = ALPHA,
    correction: str = "fwe",
    figure: FigureBase | None = None,
) -> Figure:
    """The connections that change with a covariate, on a glass brain.

    If none is significant, it shows significant subnetworks, or else the strongest estimates.
    """
    shown = best_evidence(results, covariate, threshold, correction)
    return _draw_edges(results, covariate, shown, "connections", figure)


@documented
@styled()
def plot_subnetworks(
    results: Record, covariate: str, *, figure: FigureBase | None = None
) -> Figure:
    """The significant subnetworks of a covariate, on a glass brain."""
    shown = subnetwork_edges(results, covariate)
    return _draw_edges(results, covariate, shown, "subnetworks", figure)


def _draw_edges(
    results: Record, covariate: str, shown: Shown, what: str, figure: FigureBase | None
) -> Figure:
    words, drawn = words_for(results, covariate), shown.edges.head(MOST_EDGES)
    # Regions count the edges that are left out too, so that thousands still have a summary.
    ends = pd.Series(shown.edges[["a", "b"]].head(shown.count).to_numpy().ravel())
    degree = ends.value_counts(sort=False).sort_values(ascending=False, kind="stable")
    most = max(degree.to_numpy().max(initial=1), 4)
    # When most regions have many, full-sized dots would bury the lines.
    largest = 6 * min(np.sqrt(_FULL_DOTS * most / max(degree.sum(), 1)), 1)

    def size(count: Any) -> Any:
        return 1.5 + largest * np.sqrt(count / most)

    dots = pd.DataFrame({"size": size(degree), "face": MUTED, "rim": "white"})
    dots = dots.reindex([*dots.index, *results.regions.index.difference(dots.index)])
    dots = dots.fillna({"size": 2.0, "face": UNKNOWN, "rim": UNKNOWN})
    counts = sorted({0, *degree.head(1), *degree.tail(1)})
    sizes = [
        dot_key(f"region with {k or 'none'} of them", MUTED if k else UNKNOWN, size(k) if k else 2)
        for k in counts
        if k or len(degree) < len(dots)
    ]

    named = list(degree.index[:_MOST_NAMED])

    def listed(width: float) -> list[list[str]]:
        """Spelled out, unless shorter names take fewer lines."""
        spellings = region_titles(results), region_titles(results, short=True)
        entries = ([f"{titles[k]}: {degree[k]}" for k in named] for titles in spellings)
        return min((region_list(each, width, _NAMES_IN_A_ROW) for each in entries), key=list_height)

    height, title = 2.83 + list_height(listed(PAGE_WIDTH - 0.2)), f"{words.heading}, {what}"
    box = page(figure, PAGE_WIDTH, height, title, shown.headline(len(drawn)))
    box, columns = add_keys(box, line_keys(shown, drawn, words), sizes), listed(box.width)
    names, box = box.cut_bottom(list_height(columns) + 0.04)
    draw_list(names, columns)
    for view in views_in_a_row(box, results):
        draw_lines(view, drawn, results.about.directed)
        draw_dots(view, dots)
        number_regions(view, named)
    return box.figure
