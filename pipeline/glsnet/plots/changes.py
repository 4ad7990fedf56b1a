"""A row for each place, coloured over the stretches of a covariate where it rises or falls."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure, FigureBase
from matplotlib.ticker import FuncFormatter, MaxNLocator

from ..runtime.messages import counted
from ..storage.findings import Finding
from ..storage.record import Record, finding_of, key_of
from ..wording.changes import (
    group_title,
    kind_nouns,
    place_titles,
    rows_of,
    was_dated,
    window_sentence,
)
from ..wording.covariates import axis_label, words_for
from ..wording.numbers import number_text
from .drawing.docstrings import documented
from .drawing.keys import add_keys, key
from .drawing.layout import Box, page
from .drawing.style import MUTED, PAGE_WIDTH, styled
from .drawing.text import BODY, SMALL, height_of, line_height, width_of, wrapped
from .panels.stretches import coloured, stretch_keys

_MOST_ROWS = {"modules": 28, "measure": 12, "connection": 12}
_MOST_PANELS = 6
_NOT_SHOWN = "#e4e4e4"
_LONGEST_NAME, _BAR, _AXIS, _KEYS = 2.6, 0.085, 0.36, 0.2


class _Panel(NamedTuple):
    title: str
    span: tuple[float, float]
    stretches: pd.DataFrame


@documented
@styled()
def plot_changes(results: Record, covariate: str, *, figure: FigureBase | None = None) -> Figure:
    """The stretches of a curve's covariate over which each place rises or falls."""
    finding = finding_of(results, key_of(results, covariate))
    if not was_dated(results, finding) or finding.across is None:
        raise ValueError(
            f"{covariate} has no stretches. A tested curve has them, such as spline(age), if it "
            "has enough people."
        )
    title = f"{words_for(results, finding.key).heading}: where it rises and falls"
    panels = _panels(results, finding)
    shown = panels[:_MOST_PANELS]
    if not (found := [panel.stretches for panel in shown if len(panel.stretches)]):
        return page(figure, PAGE_WIDTH, 0.1, title, "No stretch shows a clear change.").figure
    stretches, note = pd.concat(found), window_sentence(results, finding)
    if len(shown) < len(panels):
        note += f" The tables have {len(panels) - len(shown)} more groups and comparisons."
    lines = _lines(results, stretches)
    names = max(width_of(label, SMALL) for label in lines["label"][lines["place"] != ""]) + 0.1
    room = (PAGE_WIDTH - names - 0.2) / len(shown) - 0.15
    headings = [wrapped(panel.title, room, BODY) for panel in shown]
    top = max(height_of(heading, BODY) if heading else 0 for heading in headings)
    box = page(figure, PAGE_WIDTH, top + lines["height"].sum() + _AXIS + _KEYS, title, note)
    nothing = key("nothing shown", _NOT_SHOWN, linewidth=3, solid_capstyle="butt")
    box = add_keys(box, [*stretch_keys(stretches), nothing])
    head, body = box.cut_top(top)
    lines["y"] = (lines["height"].cumsum() - lines["height"] / 2) / lines["height"].sum()
    labels = body.inset(bottom=_AXIS)
    for line in lines.itertuples():
        look = {"ha": "right"} if line.place else {"color": MUTED, "fontstyle": "italic"}
        labels.write(
            (names - 0.06) * bool(line.place), line.y * labels.height, line.label, SMALL, **look
        )
    limits = min(panel.span[0] for panel in shown), max(panel.span[1] for panel in shown)
    cells = body.inset(left=names, right=0.1).columns([1] * len(shown), gap=0.15)
    for cell, panel, heading in zip(cells, shown, headings, strict=True):
        head.write(cell.left - head.left + cell.width / 2, top / 2, heading, BODY, ha="center")
        _draw_panel(cell.inset(bottom=_AXIS), panel, lines, limits)
    label = axis_label(results, finding.across)
    body.inset(left=names, top=body.height - 0.17).paragraph(label, SMALL, ha="center")
    return box.figure


def _panels(results: Record, finding: Finding) -> list[_Panel]:
    """Each group, and then each two that differ anywhere."""
    windows, changes = rows_of(results.change_windows, finding), rows_of(results.changes, finding)
    groups = {
        group: _Panel(
            group_title(results, finding, group), (low, high), changes[changes["group"] == group]
        )
        for group, low, high in windows[["group", "low", "high"]].to_numpy()
    }
    panels, differences = list(groups.values()), rows_of(results.group_differences, finding)
    for (group, reference), rows in differences.groupby(["group", "reference"], sort=False):
        both = windows[windows["group"].isin([group, reference])]
        span = (
            np.fmin(both["low"].max(), rows["start"].min()),
            np.fmax(both["high"].min(), rows["end"].max()),
        )
        title = " against ".join(group_title(results, finding, g) for g in (group, reference))
        panels.append(_Panel(title, span, rows))
    return [p._replace(stretches=coloured(results, finding, p.stretches)) for p in panels]


def _lines(results: Record, stretches: pd.DataFrame) -> pd.DataFrame:
    """Each kind's heading, which has no `place`, and then its clearest places."""
    parts = []
    for kind, nouns in kind_nouns(results).items():
        own = stretches[stretches["kind"] == kind]
        places = own.sort_values("z", key=abs, ascending=False, kind="stable")
        places = places.drop_duplicates("place")
        if places.empty:
            continue
        shown, heading = places[: _MOST_ROWS[kind]], counted(len(places), *nouns)
        heading = (
            heading if len(shown) == len(places) else f"The clearest {len(shown)} of {heading}"
        )
        labels = [wrapped(title, _LONGEST_NAME, SMALL) for title in place_titles(results, shown)]
        heights = [1.6 * line_height(SMALL), *(height_of(each, SMALL) + 0.02 for each in labels)]
        table = {"place": ["", *shown["place"]], "label": [heading, *labels], "height": heights}
        parts.append(pd.DataFrame(table).assign(kind=kind))
    return pd.concat(parts, ignore_index=True)


def _draw_panel(box: Box, panel: _Panel, lines: pd.DataFrame, limits: tuple[float, float]) -> None:
    axes, places = box.axes(), lines[lines["place"] != ""]
    bars = places.merge(panel.stretches, on=["kind", "place"])
    look = {"linewidths": 72 * min(_BAR, 0.8 * box.height / len(lines))}
    axes.hlines(places["y"], *panel.span, _NOT_SHOWN, **look)
    if len(bars):
        axes.hlines(bars["y"], bars["start"], bars["end"], list(bars["colour"]), **look)
    axes.set(xlim=limits, ylim=(1 + 0.03 / box.height, 0), yticks=[])
    axes.spines["left"].set_visible(False)
    axes.xaxis.set_major_locator(MaxNLocator(max(2, int(box.width / 0.4)), steps=[1, 2, 5]))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: number_text(value, 4)))
