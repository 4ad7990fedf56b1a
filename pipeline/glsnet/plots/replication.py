"""Each effect's size in both studies, and each new scan's score against its covariate."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from ..storage.findings import Finding
from ..storage.record import Record
from ..wording.numbers import number_text
from ..wording.points import with_fit
from .drawing.keys import add_keys, dot_key
from .drawing.layout import Box, page, write
from .drawing.style import GREY, INK, PAGE_WIDTH, styled
from .drawing.text import SMALL, height_of, width_of, wrapped
from .panels.scans import draw_scans, group_keys

_ROW, _LONGEST_NAME = 0.4, 2.6
_IN_A_ROW, _PANEL_HEIGHT, MOST_PANELS = 3, 2.2, 9


class Scatter(NamedTuple):
    """`points` has each new scan's `across`, `by` and `value`."""

    heading: str
    finding: Finding
    points: pd.DataFrame


@styled()
def plot_replication(
    table: pd.DataFrame, headings: list[str], words: Record, scatters: list[Scatter]
) -> Figure:
    """`table` is replication.tsv's. `words` has the new scans, and names their columns."""
    names = [wrapped(heading, _LONGEST_NAME, SMALL) for heading in headings]
    height = 0.9 + len(table) * max(_ROW, *(height_of(name, SMALL) + 0.05 for name in names))
    n_rows = math.ceil(len(scatters) / _IN_A_ROW)
    box = page(None, PAGE_WIDTH, height + n_rows * _PANEL_HEIGHT, "Do the findings replicate?")
    top, rest = box.cut_top(height)
    _draw_sizes(top.lettered("a", "The size of each effect, in both studies"), table, names)
    rows = rest.rows([1] * n_rows) if scatters else []
    cells = (cell for row in rows for cell in row.columns([1] * _IN_A_ROW, 0.1))
    for number, (cell, (heading, finding, points)) in enumerate(zip(cells, scatters, strict=False)):
        cell = cell.inset(top=0.1).lettered(chr(ord("b") + number), heading)
        cell = add_keys(cell, group_keys(words, finding, points))
        points = with_fit(words, finding, points)
        draw_scans(cell, words, finding, points, "score in the new study", INK)
    return box.figure


def _draw_sizes(box: Box, table: pd.DataFrame, names: list[str]) -> None:
    studies = [
        ("first study, in held-out people", "_first", GREY, -0.15),
        ("new study", "", INK, 0.15),
    ]
    box = add_keys(box, [dot_key(label, colour, 4) for label, _, colour, _ in studies])
    inner = box.inset(max(width_of(name, SMALL) for name in names) + 0.1, 0, 0.1, 0.36)
    axes, rows = inner.axes(), np.arange(len(table))
    for _, suffix, colour, offset in studies:
        axes.hlines(
            rows + offset, table[f"r_low{suffix}"], table[f"r_high{suffix}"], colour, linewidth=1
        )
        axes.scatter(table[f"r{suffix}"], rows + offset, 14, colour, zorder=3)
    axes.axvline(0, color=GREY, linewidth=0.6)
    axes.set(ylim=(len(table) - 0.5, -0.5), yticks=[])
    axes.spines["left"].set_visible(False)
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: number_text(value, 2)))
    axes.set_xlabel("correlation of score and covariate, with 95% interval", fontsize=SMALL)
    for row, name in enumerate(names):
        along = axes.get_yaxis_transform()
        write(axes, -0.06 / inner.width, row, name, SMALL, ha="right", transform=along)
