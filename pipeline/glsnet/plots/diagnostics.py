"""Figures that check the fit and the data: tuning, the elbow, each scan's deviance, and motion."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure, FigureBase
from matplotlib.ticker import FuncFormatter, MaxNLocator

from ..runtime.messages import listing
from ..storage.record import POOR_FIT_Z, Record
from ..wording.communities import recurrence_rule
from ..wording.motion import chance_r
from ..wording.numbers import number_text
from .drawing.chart import chart
from .drawing.docstrings import documented
from .drawing.keys import add_colour_bar, add_keys, dot_key, key
from .drawing.layout import Box, page
from .drawing.style import COLUMN_WIDTH, DASHED, GREY, INK, PAGE_WIDTH, SEQUENTIAL, styled

_MOST_BINS, _FEWEST_IN_A_BIN = 12, 10


def _curve(box: Box, x: Any, y: Any, chosen: int, x_label: str, y_label: str) -> Axes:
    used = {"linestyle": DASHED, "linewidth": 0.8}
    axes = chart(add_keys(box, [key(f"used: {chosen}", GREY, **used)]), x_label, y_label)
    axes.plot(x, y, "o-", color=INK, markersize=2.5, linewidth=0.8)
    axes.axvline(chosen, color=GREY, **used)
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    return axes


@documented
@styled()
def plot_tuning(results: Record, *, figure: FigureBase | None = None) -> Figure:
    """The criterion against the rank or, for method "paper", over rank and sparsity."""
    path, rank = results.tuning, results.about.rank
    excess = path["criterion"] - path["criterion"].min()
    if path["sparsity"].nunique() == 1:
        note = "The rank reached its cap." if results.about.rank_at_limit else ""
        if rank < path["rank"].iloc[int(np.argmin(excess))]:
            note = "A factor that serves only one region is dropped."
        box = page(figure, COLUMN_WIDTH, 2.3, "Choice of rank", note)
        axes = _curve(box, path["rank"], excess, rank, "rank of Θ", "criterion above its minimum")
        axes.set_yscale("symlog", linthresh=100)
        axes.set_ylim(-15, 2 * excess.max() + 100)
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: number_text(value)))
        return box.figure
    surface = path.assign(excess=excess + 1).pivot_table("excess", "rank", "sparsity")
    box = page(figure, 4.6, 3.2, "Choice of rank and sparsity")
    scale = ScalarMappable(LogNorm(1, max(excess.max() + 1, 10)), f"{SEQUENTIAL}_r")
    box = add_keys(box, [dot_key("lowest", INK, marker="x")])
    box = add_colour_bar(box, scale, "1 + criterion above its minimum", extend="neither")
    axes = chart(box, "sparsity s₀", "rank of Θ")
    axes.imshow(surface, scale.cmap, scale.norm, origin="lower", aspect="auto")
    row, column = np.unravel_index(np.nanargmin(surface.to_numpy()), surface.shape)
    axes.plot(column, row, "x", color=INK)
    for axis, values, most in ((axes.xaxis, surface.columns, 7), (axes.yaxis, surface.index, 12)):
        ticks = range(0, len(values), 1 + len(values) // most)
        axis.set_ticks(ticks, [number_text(values[k], 2) for k in ticks])
    return box.figure


@documented
@styled()
def plot_elbow(results: Record, *, figure: FigureBase | None = None) -> Figure:
    """The sum of squares within communities, and how well they recur, against their number."""
    elbow, chosen = results.elbow, results.about.n_communities
    curves = {"inertia": "sum of squares within them"}
    note = ""
    if rule := recurrence_rule(results):
        curves["recurrence"] = "agreement between halves"
        note = f"There are {chosen}: {rule}."
    width = COLUMN_WIDTH if len(curves) == 1 else PAGE_WIDTH
    box = page(figure, width, 2.3, "Choice of the number of communities", note)
    for part, (column, label) in zip(box.columns([1] * len(curves)), curves.items(), strict=True):
        _curve(part, elbow["n_communities"], elbow[column], chosen, "number of communities", label)
    return box.figure


@documented
@styled()
def plot_scan_fit(results: Record, *, figure: FigureBase | None = None) -> Figure:
    """Each scan's mean deviance, with the worst named."""
    scans = results.scans
    if scans.empty:
        raise ValueError("This plot needs the results of a study, which hold each scan's fit.")
    outlying = scans[scans["deviance_z"] > POOR_FIT_Z].sort_values("deviance_z", ascending=False)
    who = listing(outlying["participant_id"].unique(), 4)
    note = f"Far worse than the rest: {who}." if len(outlying) else ""
    box = page(figure, 5.0, 2.2, "How well each scan fits", note)
    ringed: dict[str, Any] = {"markerfacecolor": "none", "markersize": 4, "markeredgewidth": 0.6}
    keys = [dot_key("scan", GREY, 2.5)]
    keys += [dot_key("far worse than the rest", INK, **ringed)] * (len(outlying) > 0)
    axes = chart(add_keys(box, keys), "scan, in the order of scans.tsv", "mean deviance of an edge")
    look = {"linewidths": 0, "rasterized": len(scans) > 2000}
    axes.scatter(scans.index + 1, scans["deviance"], 6, GREY, **look)
    axes.plot(outlying.index + 1, outlying["deviance"], "o", color=INK, **ringed)
    return box.figure


@documented
@styled()
def plot_motion(results: Record, *, figure: FigureBase | None = None) -> Figure:
    """Each connection's correlation with head motion, against its length if that is known."""
    table = results.motion
    if table.empty:
        raise ValueError("These results know no head motion. Give the table a column mean_fd.")
    box = page(figure, 5.0, 2.5, "Connections and head motion")
    label, limit = "correlation with motion, r", float(chance_r(table["df"].median(), 0.95))
    dashed = {"linestyle": DASHED, "linewidth": 0.7}
    keys = [key("chance leaves 95% between these", INK, **dashed)]
    if table["distance"].isna().all():
        axes = chart(add_keys(box, keys), label, "connections")
        axes.hist(table["r"], "auto", color=GREY)
        for at in (-limit, limit):
            axes.axvline(at, color=INK, **dashed)
        return box.figure

    keys = [dot_key("connection", GREY, 2.5), key("median", INK, linewidth=1.3), *keys]
    axes = chart(add_keys(box, keys), "distance between the regions (mm)", label)
    alpha = float(np.clip(1000 / len(table), 0.25, 0.7))
    axes.scatter(table["distance"], table["r"], 3, GREY, alpha=alpha, lw=0, rasterized=True)
    ranked = table[["distance", "r"]].sort_values("distance")
    n_bins = np.clip(len(table) // _FEWEST_IN_A_BIN, 1, _MOST_BINS)
    medians = ranked.groupby(np.arange(len(table)) * n_bins // len(table)).median()
    axes.plot(medians["distance"], medians["r"], ".-", color=INK, linewidth=1.3, markersize=3)
    axes.axhline(0, color=GREY, linewidth=0.6)
    for at in (-limit, limit):
        axes.axhline(at, color=INK, **dashed)
    return box.figure
