"""The stretches over which a place rises or falls, as marks under its curve."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ...storage.findings import Finding
from ...storage.record import Record
from ...wording.changes import group_title, is_broad, rows_of
from ..drawing.keys import key
from ..drawing.layout import write
from ..drawing.style import MUTED, NEGATIVE, POSITIVE
from ..drawing.text import SMALL

_COLOURS = {"rises": POSITIVE, "falls": NEGATIVE, "higher": "#e66101", "lower": "#5e3c99"}
_PALE = {"rises": "#ef8a7a", "falls": "#74add1", "higher": "#fdb863", "lower": "#a99dd0"}
# Of the axes' height: a lane alone, and one under its group's name.
_LANE, _NAMED_LANE = 0.05, 0.14
_MOST_LANES = 3


def coloured(results: Record, finding: Finding, rows: pd.DataFrame) -> pd.DataFrame:
    """With each stretch's `colour`, which is paler for a broad trend, and its `meaning`."""
    if rows.empty:
        return rows
    broad, directions = is_broad(results, finding, rows), rows["direction"]
    return rows.assign(
        colour=directions.map(_COLOURS).mask(broad, directions.map(_PALE)),
        meaning=directions.mask(broad, directions + ", as a broad trend"),
    )


def stretch_keys(rows: pd.DataFrame) -> list[Line2D]:
    """For rows that are `coloured`."""
    present = sorted(set(zip(rows.get("meaning", []), rows.get("colour", []), strict=True)))
    return [key(*each, linewidth=3, solid_capstyle="butt") for each in present]


def stretches_at(results: Record, finding: Finding, place: tuple[str, str, str]) -> pd.DataFrame:
    """`place` is a kind and the names of its two ends. The rows come `coloured`."""
    table = rows_of(results.changes, finding)
    rows = table[(table[["kind", "a", "b"]] == list(place)).all(axis=1)] if len(table) else table
    return coloured(results, finding, rows)


def mark_stretches(axes: Axes, results: Record, finding: Finding, rows: pd.DataFrame) -> None:
    """Makes room under the data for a lane for each group, so call it last."""
    if rows.empty:
        return
    groups = list(dict.fromkeys(rows["group"]))[:_MOST_LANES]
    lane = _NAMED_LANE if groups[0] else _LANE
    room, scale = lane * len(groups), axes.yaxis.get_transform()
    low, high = scale.transform(axes.get_ylim())
    ticks = [tick for tick in axes.get_yticks() if axes.get_ylim()[0] <= tick <= axes.get_ylim()[1]]
    axes.set_yticks(ticks)
    axes.set_ylim(scale.inverted().transform([low - (high - low) * room / (1 - room), high]))
    for k, group in enumerate(reversed(groups)):
        own, y = rows[rows["group"] == group], k * lane + _LANE / 2
        look = {"linewidths": 3, "transform": axes.get_xaxis_transform()}
        axes.hlines([y] * len(own), own["start"], own["end"], list(own["colour"]), **look)
        if group:
            title, look = group_title(results, finding, group), {"transform": axes.transAxes}
            write(
                axes, 0.02, y + 0.02, title, SMALL, va="bottom", color=MUTED, clip_on=True, **look
            )
