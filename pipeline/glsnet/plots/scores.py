"""Each scan's held-out score against what it scores, and the prediction made of it."""

import math

import numpy as np
from matplotlib.figure import Figure, FigureBase
from sklearn.metrics import roc_curve

from ..storage.findings import Finding
from ..storage.record import (
    Record,
    has_layer,
    key_of,
    layer,
    require_array,
)
from ..wording.covariates import axis_label, words_for
from ..wording.numbers import number_text
from ..wording.points import categories_of, score_points, scored_parts
from ..wording.sentences import size_text
from .drawing.chart import chart
from .drawing.docstrings import documented
from .drawing.keys import add_keys, dot_key, key
from .drawing.layout import Box, page
from .drawing.style import COLUMN_WIDTH, GREY, INK, MUTED, PAGE_WIDTH, styled
from .drawing.text import SMALL
from .panels.scans import draw_scans, group_keys

_IN_A_ROW, _PANEL_HEIGHT = 3, 2.0
_MANY_POINTS = 2000
_PREDICTED = "#009e73"
_BASELINE = {"linewidth": 0.9, "linestyle": "--"}


@documented
@styled()
def plot_scores(results: Record, covariate: str, *, figure: FigureBase | None = None) -> Figure:
    """Each scan's held-out score against the covariate, and how well it is predicted."""
    require_array(results, "weights")
    covariate = key_of(results, covariate)
    if not (parts := scored_parts(results, covariate)):
        raise ValueError(f"{covariate} has no score. Terms and contrasts with a sign have one.")
    # A score has its prediction beside it, so a row then holds one comparison.
    is_predicted = all(has_layer(results, "predictions", part.key) for part in parts)
    n_panels = len(parts) * (2 if is_predicted else 1)
    n_columns = 2 if is_predicted else min(n_panels, _IN_A_ROW)
    n_rows, width = math.ceil(n_panels / n_columns), min(n_columns * COLUMN_WIDTH, PAGE_WIDTH)
    title = f"{words_for(results, covariate).heading}, held-out scores"
    title += " and predictions" if is_predicted else ""
    box = page(figure, width, 0.2 + _PANEL_HEIGHT * n_rows, title)
    tables = [score_points(results, part) for part in parts]
    summary = "mean" if categories_of(results, parts[0]) else "least-squares line"
    keys = [dot_key("scan", GREY, 2.5), key(summary, INK, linewidth=1.3)]
    keys += group_keys(results, parts[0], tables[0])
    if is_predicted and _is_of_groups(parts[0]):
        keys.append(key("network and other columns", _PREDICTED, linewidth=1.3))
        keys.append(key("other columns alone", MUTED, **_BASELINE))
    elif is_predicted:
        keys.append(key("perfect prediction", MUTED, **_BASELINE))
    rows = add_keys(box, keys).rows([1] * n_rows, 0.1)
    cells = (cell for row in rows for cell in row.columns([1] * n_columns, 0.05))
    for part, table in zip(parts, tables, strict=True):
        label = "score of the linear trend" if part.is_curve else "score"
        draw_scans(_headed(next(cells), size_text(part.size)), results, part, table, label, INK)
        if is_predicted:
            draw = _draw_roc if _is_of_groups(part) else _draw_predicted
            draw(next(cells), results, part)
    return box.figure


def _is_of_groups(finding: Finding) -> bool:
    return not np.isnan(finding.performance.accuracy)


def _headed(box: Box, text: str) -> Box:
    return box.paragraph(text, SMALL, ha="center", color=MUTED)


def _predictions(results: Record, finding: Finding) -> np.ndarray:
    """The rows observed, predicted and baseline, for the scans that are compared."""
    table = layer(results, "predictions", finding.key)
    return table[np.isfinite(table).all(axis=1)].T


def _draw_predicted(box: Box, results: Record, finding: Finding) -> None:
    (observed, predicted, _), errors = _predictions(results, finding), finding.performance
    heading = f"mean absolute error {number_text(errors.mae)}; "
    heading += f"{number_text(errors.mae_baseline)} without the network"
    label = axis_label(results, finding.across) if finding.across else "observed"
    axes = chart(_headed(box, heading), label, "predicted")
    look = {"alpha": float(np.clip(150 / len(observed), 0.2, 0.45)), "linewidths": 0}
    axes.scatter(observed, predicted, 5, GREY, rasterized=len(observed) > _MANY_POINTS, **look)
    ends = [observed.min(), observed.max()]
    axes.plot(ends, ends, color=MUTED, **_BASELINE)


def _draw_roc(box: Box, results: Record, finding: Finding) -> None:
    (observed, predicted, baseline), hits = _predictions(results, finding), finding.performance
    heading = f"balanced accuracy {hits.accuracy:.0%}; "
    heading += f"{hits.accuracy_baseline:.0%} without the network"
    axes = chart(_headed(box, heading), "false positive rate", "true positive rate")
    axes.plot([0, 1], [0, 1], color=GREY, linewidth=0.4)
    axes.plot(*roc_curve(observed, baseline)[:2], color=MUTED, **_BASELINE)
    axes.plot(*roc_curve(observed, predicted)[:2], color=_PREDICTED, linewidth=1.3)
    axes.set(xlim=(-0.01, 1.01), ylim=(-0.01, 1.01))
