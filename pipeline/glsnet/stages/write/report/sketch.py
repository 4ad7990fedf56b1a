"""The small plot of scores beside each answer. As SVG, it costs no figure."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ....storage.record import Record
from ....wording.covariates import axis_label
from ....wording.numbers import number_text
from ....wording.points import categories_of, score_points, scored_parts

_MOST_POINTS, _MOST_GROUPS = 400, 3


@dataclass(frozen=True)
class Sketch:
    """Paths in a square of side 100, and the `labels` that go under it from left to right."""

    dots: str
    fit: str
    labels: list[str]
    has_groups: bool


def sketch_of(results: Record, key: str) -> Sketch | None:
    """Of the clearest score. An interaction needs a key to its lines, and so its full figure."""
    part = next(iter(scored_parts(results, key)), None)
    if part is None or part.across is None or part.by:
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
