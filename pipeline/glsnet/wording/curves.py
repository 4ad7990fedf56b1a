"""The shapes of a term's curves, in words."""

import numpy as np
import pandas as pd

from ..runtime.messages import counted
from ..storage.findings import Finding
from ..storage.record import Record, positions_of
from .changes import group_title, rows_of, stretches_text
from .covariates import column_title
from .numbers import joined, number_text

_TURNS = ("peaks", "dips")
_NO_SHAPE = "no clear shape"


def curves_of(results: Record, finding: Finding) -> pd.DataFrame:
    """Its rows of curves.tsv."""
    return rows_of(results.curves, finding)


def shapes_sentence(results: Record, finding: Finding) -> str:
    """As "Of the 14 connections that any test names, 9 peak (around age 41) and 5 fall."."""
    table = curves_of(results, finding)
    if table.empty or finding.across is None:
        return ""
    title, sentences = column_title(results, finding.across.column), []
    for group, rows in table.groupby("group", sort=False):
        parts = []
        for shape, count in rows["shape"].value_counts().items():
            verb = f"has {_NO_SHAPE}" if shape == "other" else str(shape)
            plural = f"have {_NO_SHAPE}" if shape == "other" else verb.removesuffix("s")
            text = f"{count:,} {verb if count == 1 else plural}"
            if shape in _TURNS:
                typical = rows["turning_point"][rows["shape"] == shape].median()
                text += f" (around {title} {number_text(typical, 2)})"
            parts.append(text)
        opening = f"For {group_title(results, finding, str(group))}, of" if group else "Of"
        sentences.append(
            f"{opening} the {counted(len(rows), 'connection')} that any test names, "
            f"{joined(parts)}."
        )
    return " ".join(sentences)


def shape_labels(results: Record, finding: Finding, a: int, b: int) -> list[str]:
    """For each group's curve on one edge: "peaks at 41 (35 to 47)"."""
    table, names = curves_of(results, finding), results.regions["name"]
    if table.empty:
        return []
    rows = table[(table["region_a"] == names[a]) & (table["region_b"] == names[b])]
    return _shape_labels(results, finding, rows)


def shape_labels_by_edge(results: Record, finding: Finding) -> dict[tuple[int, int], list[str]]:
    table, labels = curves_of(results, finding), dict[tuple[int, int], list[str]]()
    if len(table):
        texts = _shape_labels(results, finding, table)
        for a, b, text in zip(*positions_of(results, table), texts, strict=True):
            labels.setdefault((a, b), []).append(text)
    return labels


def _shape_labels(results: Record, finding: Finding, rows: pd.DataFrame) -> list[str]:
    changes, labels = rows_of(results.changes, finding), []
    dated = changes.groupby(["kind", "a", "b", "group"]).indices if len(changes) else {}
    for row in rows.itertuples():
        text, place = row.shape, ("connection", row.region_a, row.region_b, row.group)
        if row.shape == "other" and place in dated:
            text = stretches_text(results, finding, changes.iloc[dated[place]])
        elif row.shape == "other":
            text = _NO_SHAPE
        if row.shape in _TURNS:
            text += f" at {number_text(row.turning_point)}"
        if not np.isnan(row.turning_low):
            text += f" ({number_text(row.turning_low)} to {number_text(row.turning_high)})"
        labels.append(f"{group_title(results, finding, row.group)}: {text}" if row.group else text)
    return labels
