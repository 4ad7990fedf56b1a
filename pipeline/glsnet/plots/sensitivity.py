"""Each variant's verdict, size and map against those of the main analysis."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure, FigureBase
from matplotlib.ticker import FuncFormatter, MaxNLocator

from ..storage.findings import ALPHA, Finding
from ..storage.record import Record, questions_of
from ..wording.covariates import words_for
from ..wording.numbers import number_text
from .drawing.docstrings import documented
from .drawing.keys import add_keys, dot_key
from .drawing.layout import Box, page, write
from .drawing.style import GREY, INK, MUTED, PAGE_WIDTH, styled
from .drawing.text import BODY, SMALL, height_of, line_height, width_of, wrapped

_MAIN, _FLAGGED = "main analysis", "#d55e00"
_IN_A_ROW, _ROW, _MAP_WIDTH, _LONGEST_NAME = 3, 0.15, 0.36, 1.5
_FOOT, _GAP = 0.34, 0.15


@documented
@styled()
def plot_sensitivity(results: Record, *, figure: FigureBase | None = None) -> Figure:
    """Each question's verdict, size and map in every variant of the study."""
    if results.sensitivity.empty:
        raise ValueError("These results have no variants. Add [sensitivity] to the study.")
    questions = questions_of(results)
    variants = [_MAIN, *dict.fromkeys(results.sensitivity["variant"])]
    blocks = [questions[k : k + _IN_A_ROW] for k in range(0, len(questions), _IN_A_ROW)]
    names = [wrapped(name, _LONGEST_NAME, SMALL) for name in variants]
    beside = max(width_of(name, SMALL) for name in names) + 0.08
    row = max(_ROW, *(height_of(name, SMALL) + 0.04 for name in names))

    def head_height(width: float) -> float:
        cell = (width - beside + _GAP) / len(blocks[0]) - _GAP
        headings = (wrapped(words_for(results, q.key).heading, cell, BODY) for q in questions)
        return max(height_of(heading, BODY) for heading in headings) + line_height(BODY)

    height = len(blocks) * (head_height(PAGE_WIDTH - 0.2) + _FOOT + len(names) * row) + 0.3
    note = "“Map” is the correlation of the edges' statistics with those of the main analysis."
    box = page(figure, PAGE_WIDTH, height, "Does any finding depend on one site or choice?", note)
    keys = [
        dot_key("an effect", INK, 4),
        dot_key("weak evidence", INK, 4, markerfacecolor=GREY),
        dot_key("no effect of the whole network", INK, 4, markerfacecolor="white"),
    ]
    if results.sensitivity["p_global"].isna().all():
        keys = [dot_key("not tested", INK, 4, markerfacecolor="white")]
    if results.sensitivity["flagged"].any():
        keys.append(dot_key("size changes by a fifth or more, beyond chance", _FLAGGED, 4))
    head = head_height(box.width)
    for strip, block in zip(add_keys(box, keys).rows([1] * len(blocks)), blocks, strict=True):
        left, rest = strip.cut_left(beside)
        step = (strip.height - head - _FOOT) / len(names)
        for k, name in enumerate(names):
            left.write(beside - 0.08, head + (k + 0.5) * step, name, SMALL, ha="right")
        for cell, finding in zip(rest.columns([1] * len(blocks[0]), _GAP), block, strict=False):
            cell.paragraph(words_for(results, finding.key).heading)
            _draw_question(cell.inset(top=head), _rows(results, finding, variants))
    return box.figure


def _rows(results: Record, finding: Finding, variants: list[str]) -> pd.DataFrame:
    table = results.sensitivity[results.sensitivity["name"] == finding.name]
    main = results.tests[results.tests["name"] == finding.name].assign(flagged=False)
    others = table.set_index("variant").reindex(variants[1:])
    rows = pd.concat(
        [main.reindex(columns=others.columns.drop("problem")), others], ignore_index=True
    )
    return rows.assign(
        verdict=rows["verdict"].fillna("Not asked"), flagged=rows["flagged"].eq(True)
    )


def _draw_question(box: Box, rows: pd.DataFrame) -> None:
    box.write(box.width, -0.06, "Map", SMALL, ha="right", color=MUTED)
    inner = box.inset(0, 0, _MAP_WIDTH, _FOOT)
    axes, places = inner.axes(), np.arange(len(rows))
    colours = np.where(rows["flagged"], _FLAGGED, INK)
    axes.set(ylim=(len(rows) - 0.5, -0.5), yticks=[])
    axes.spines["left"].set_visible(False)
    if rows["r"].notna().any():
        faces = np.select(
            [rows["p_adjusted"] <= ALPHA, rows["p_global"] <= ALPHA], [colours, GREY], "white"
        )
        axes.axvline(0, color=GREY, linewidth=0.6)
        axes.axvline(rows["r"][0], color=GREY, linewidth=0.6, linestyle=":")
        axes.hlines(places, rows["r_low"], rows["r_high"], colours, linewidth=0.9)
        axes.scatter(rows["r"], places, 14, faces, edgecolors=colours, linewidths=0.8, zorder=3)
        axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5]))
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: number_text(value, 2)))
        axes.set_xlabel("held-out r, with 95% interval", fontsize=SMALL, labelpad=2)
    else:
        axes.set_axis_off()
    along = axes.get_yaxis_transform()
    for place, row in enumerate(rows.itertuples()):
        if np.isnan(row.r):
            text = row.verdict.replace(" of an effect", "").replace(" of all edges", "")
            look = {"color": colours[place], "transform": along}
            write(axes, 0.1 if rows["r"].notna().any() else 0, place, text, SMALL, **look)
        if not np.isnan(row.map_correlation):
            text = f"{row.map_correlation:.2f}".replace("-", "−")
            write(axes, box.width / inner.width, place, text, SMALL, ha="right", transform=along)
