"""Each scan as a point against a covariate, with each group's fit and its band."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke

from ...storage.findings import Finding, shown_levels
from ...storage.record import Record
from ...wording.covariates import axis_label, column_title, level_title
from ...wording.points import categories_of as categories_of
from ..drawing.chart import chart
from ..drawing.keys import key
from ..drawing.layout import Box
from ..drawing.style import GREY

# Okabe and Ito's, which no community or sign has.
_GROUP_COLOURS = ("#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#000000", "#d55e00")
_BAND = {"alpha": 0.25, "linewidth": 0}
_MANY_POINTS = 2000


def draw_scans(
    box: Box, results: Record, finding: Finding, data: pd.DataFrame, y_label: str, colour: str
) -> Axes:
    """`data` has a row for each scan: `across`, `by`, `value`, `fitted`, `low` and `high`."""
    across, categories = finding.across, categories_of(results, finding)
    axes = chart(box, axis_label(results, across) if across else "", y_label, categories)
    data = data.assign(person=pd.factorize(results.scans["participant_id"])[0])
    # A person keeps their place within a category, so that the lines that join them are parallel.
    jitter = np.random.default_rng(0).uniform(-1, 1, len(data))[data["person"]]
    groups = _groups(results, finding, data)
    room = 0.4 / len(groups) if categories else 0.0
    is_joined = has_visits(results, data)
    for k, (label, group_colour) in enumerate(groups.items()):
        part = data.assign(x=data["across"] + room * (k - (len(groups) - 1) / 2))
        part = part.assign(jittered=part["x"] + 0.45 * room * jitter)
        part = part[(data["by"] == label) & data["across"].notna()]
        _draw_points(axes, part.dropna(subset="value"), group_colour or GREY, is_joined)
        fit = part.groupby("x")[["fitted", "low", "high"]].mean()
        if not categories or is_joined or len(groups) > 1:
            _draw_fit(axes, fit, group_colour or colour)
            continue
        for x, row in fit.iterrows():
            _draw_fit(axes, pd.DataFrame([row, row], [x - 0.32, x + 0.32]), colour)
    if finding.kind == "mean":
        axes.axhline(0, color=GREY, linewidth=0.6)
    return axes


def has_visits(results: Record, data: pd.DataFrame) -> bool:
    """Whether anyone has scans at several places across the plot."""
    places = data["across"].groupby(results.scans["participant_id"].to_numpy()).nunique()
    return bool((places > 1).any())


def group_keys(results: Record, finding: Finding, data: pd.DataFrame) -> list[Line2D]:
    keys = [key("one person", GREY, linewidth=0.5)] if has_visits(results, data) else []
    if (by := finding.by) is None:
        return keys
    is_factor = bool(shown_levels(by, results.about.levels))
    for label, colour in _groups(results, finding, data).items():
        title = f"{column_title(results, by.column)} {label}"
        if colour:
            keys.append(
                key(
                    level_title(results, by.column, label) if is_factor else title,
                    colour,
                    linewidth=3,
                )
            )
    return keys


def _groups(results: Record, finding: Finding, data: pd.DataFrame) -> dict[str, str]:
    """The colour of each label in `by`; none if there is only one."""
    present = set(data["by"][data["across"].notna()])
    if finding.by is None or len(present) < 2:
        return dict.fromkeys(present or [""], "")
    labels = shown_levels(finding.by, results.about.levels) or sorted(present, reverse=True)
    return {label: _GROUP_COLOURS[k % len(_GROUP_COLOURS)] for k, label in enumerate(labels)}


def _draw_points(axes: Axes, data: pd.DataFrame, colour: str, is_joined: bool) -> None:
    many = len(data) > _MANY_POINTS
    if is_joined:
        ordered = data.sort_values(["person", "across"])
        starts = np.flatnonzero(np.diff(ordered["person"])) + 1
        paths = np.split(ordered[["jittered", "value"]].to_numpy(), starts)
        look = {"linewidths": 0.3, "alpha": float(np.clip(25 / len(paths), 0.08, 0.4))}
        axes.add_collection(LineCollection(paths, colors=colour, rasterized=many, **look))
    alpha = float(np.clip(150 / max(len(data), 1), 0.2, 0.45))
    axes.scatter(
        data["jittered"], data["value"], 5, colour, alpha=alpha, linewidths=0, rasterized=many
    )


def _draw_fit(axes: Axes, fit: pd.DataFrame, colour: str) -> None:
    axes.fill_between(fit.index, fit["low"], fit["high"], color=colour, zorder=3, **_BAND)
    # A white rim lifts the line off points of its own colour.
    rim = [withStroke(linewidth=2.2, foreground="white")]
    axes.plot(fit.index, fit["fitted"], color=colour, linewidth=1.3, zorder=4, path_effects=rim)
