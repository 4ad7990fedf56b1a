"""The small plot of scores beside each answer. As SVG, it costs no figure."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ....storage.findings import Finding
from ....storage.record import Record, details_of, finding_of
from ....wording.covariates import axis_label
from ....wording.numbers import number_text
from ....wording.points import categories_of, score_points

_MOST_POINTS, _MOST_GROUPS, _MOST_COMPARISONS = 400, 3, 3


@dataclass(frozen=True)
class Sketch:
    """Paths in a square of side 100, and the `labels` that go under it from left to right."""

    dots: str
    fit: str
    labels: list[str]
    has_groups: bool


def sketches_of(results: Record, key: str) -> list[Sketch]:
    """One for each comparison, or none: no group is left out. The full figure has room for more."""
    finding = finding_of(results, key)
    parts = [finding] if finding.has_sign or finding.is_curve else details_of(results, key)
    if len(parts) > _MOST_COMPARISONS:
        return []
    sketches = [_sketch(results, part) for part in parts]
    return [sketch for sketch in sketches if sketch] if all(sketches) else []


def _sketch(results: Record, part: Finding) -> Sketch | None:
    """An interaction needs a key to its lines."""
    if np.isnan(part.size.r) or part.across is None or part.by:
        return None
    table = score_points(results, part).dropna(subset=["across", "value"])
    labels, rng = categories_of(results, part), np.random.default_rng(0)
    if table["across"].nunique() < 2 or len(labels) > _MOST_GROUPS:
        return None
    low, high = (-0.5, len(labels) - 0.5) if labels else table["across"].agg(["min", "max"])
    bottom, top = table["value"].agg(["min", "max"])

    def places(across: pd.Series, up: pd.Series) -> list[str]:
        x, y = 100 * (across - low) / (high - low), 100 * (top - up) / (top - bottom)
        return [f"{left:.1f} {down:.1f}" for left, down in zip(x, y, strict=True)]

    some = table.iloc[rng.permutation(len(table))[:_MOST_POINTS]]
    jitter = rng.uniform(-0.25, 0.25, len(some)) if labels else 0
    dots = "".join(f"M{place}h0" for place in places(some["across"] + jitter, some["value"]))
    fit = table.groupby("across", as_index=False)["fitted"].mean()
    if labels:
        starts, ends = (places(fit["across"] + side, fit["fitted"]) for side in (-0.36, 0.36))
        means = "".join(f"M{start}L{end}" for start, end in zip(starts, ends, strict=True))
        return Sketch(dots, means, labels, True)
    start, *_, end = places(fit["across"], fit["fitted"])
    labels = [number_text(low, 2), axis_label(results, part.across), number_text(high, 2)]
    return Sketch(dots, f"M{start}L{end}", labels, False)
