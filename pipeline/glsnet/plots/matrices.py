"""Θ and the slopes as matrices, in one order."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize, PowerNorm, to_rgba_array
from matplotlib.figure import Figure, FigureBase

from ..storage.findings import ALPHA
from ..storage.record import Record, finding_of, layer, require_array
from ..wording.covariates import words_for
from ..wording.evidence import (
    evidence_map,
    has_finding,
    regions_in_question,
    significant_pairs,
    typical_error,
)
from ..wording.sentences import (
    expectation_name,
    population_sentence,
    scale_text,
    signal_sentence,
    verdict_sentence,
)
from ..wording.shown import found_edges
from .drawing.cells import paint_cells
from .drawing.docstrings import documented
from .drawing.frame import Arrangement, arrange, draw_frame, matrix_height, side_keys
from .drawing.keys import add_colour_bar, add_keys, dot_key
from .drawing.layout import Box, page
from .drawing.style import (
    DIVERGING,
    INK,
    PAGE_WIDTH,
    SEQUENTIAL,
    UNKNOWN,
    UNSIGNED,
    sign_colour,
    styled,
)

# So that noise stays pale, a colour scale reaches this t, or this share of a standard error.
_FULL_T, _FULL_F, _FULL_SLOPE = 5, 12, 0.5
_INVISIBLE = 0.1


@documented
@styled()
def plot_theta(results: Record, *, order: str = "auto", figure: FigureBase | None = None) -> Figure:
    """The population network g⁻¹(Θ), ordered by "module" or by "community"."""
    arranged = arrange(results, order)
    title = f"Population network, by {arranged.by}"
    box = page(figure, PAGE_WIDTH, matrix_height(results), title, population_sentence(results))
    draw_theta(box, results, arranged)
    return box.figure


@documented
@styled()
def plot_shrunk_slopes(
    results: Record,
    covariate: str,
    *,
    order: str = "auto",
    threshold: float = ALPHA,
    figure: FigureBase | None = None,
) -> Figure:
    """The best estimate of every edge's slope, significant or not, in the order of `plot_theta`."""
    title = f"{words_for(results, covariate).heading}, shrunk slopes"
    require_array(results, "shrunk_slopes")
    require_sign(results, covariate)
    slopes = layer(results, "shrunk_slopes", covariate)
    notes = verdict_sentence(results, covariate), signal_sentence(results, covariate)
    blank = "" if has_estimate(results, covariate) else " Every slope is shrunk to about zero."
    box = page(figure, PAGE_WIDTH, matrix_height(results), title, " ".join(notes) + blank)
    _draw_change(box, results, covariate, arrange(results, order), threshold, slopes, "slope")
    return box.figure


@documented
@styled()
def plot_slopes(
    results: Record,
    covariate: str,
    *,
    order: str = "auto",
    threshold: float = ALPHA,
    correction: str = "fwe",
    figure: FigureBase | None = None,
) -> Figure:
    """The slopes that are significant or that the sparse model keeps, in `plot_theta`'s order."""
    words, arranged = words_for(results, covariate), arrange(results, order)
    require_sign(results, covariate)
    shown = found_edges(results, covariate, threshold, correction)
    edges, title = shown.edges, f"{words.heading}, sparse slopes"
    note = shown.headline(len(edges))
    if edges.empty and (measure := estimate_of(results, covariate)[1]) != "sparse slope":
        note += f" Every sparse slope is zero, so this shows each connection's {measure}."
        box = page(figure, PAGE_WIDTH, matrix_height(results), f"{words.heading}, slopes", note)
        draw_estimate(box, results, covariate, threshold, order)
        return box.figure
    box = page(figure, PAGE_WIDTH, matrix_height(results), title, note)
    if not results.about.directed:
        edges = pd.concat([edges, edges.rename(columns={"a": "b", "b": "a"})])
    kinds = [
        (edges[edges["significant"] == flag], marker, name)
        for flag, marker, name in ((False, "o", shown.dashed), (True, "s", shown.solid))
        if (edges["significant"] == flag).any()
    ]
    keys = [dot_key(name, INK, marker=m, markerfacecolor="none") for _, m, name in kinds]
    box, scale = add_keys(box, keys, side_keys(results)), _signed_scale(edges["slope"], 95)
    if len(edges):
        label = f"{scale_text(results, covariate)}, {words.contrast}"
        box = add_colour_bar(box, scale, label, (words.falling, words.rising))
    axes, place = draw_frame(box, results, arranged, "#aaaaaa"), np.argsort(arranged.positions)

    # Markers, since one cell of a large matrix would be too small to see.
    cell = 72 * min(axes.bbox.size) / axes.figure.dpi / len(place)
    side = max(0.9 * cell, 3.0 if len(edges) < 1500 else 0.5)
    for part, marker, _ in kinds:
        colours, unknown = scale.to_rgba(part["slope"].to_numpy()), part["slope"].isna().to_numpy()
        colours[unknown] = to_rgba_array(list(map(sign_colour, part["sign"][unknown])))
        look = {"edgecolors": INK, "linewidths": 0.3 * (side >= 3), "rasterized": len(part) > 2000}
        area = side**2 * (1 if marker == "s" else 0.6)
        axes.scatter(place[part["b"]], place[part["a"]], area, colours, marker=marker, **look)
    return box.figure


def draw_theta(box: Box, results: Record, order: Arrangement) -> None:
    family = results.about.family
    expected = family.mean(results.arrays["theta"])
    expected = np.where(np.isnan(results.arrays["dispersion"]), np.nan, expected)
    low, high = np.nanpercentile(expected, [0.2, 99.8])
    if family.is_count:
        norm = LogNorm(max(min(low, high / 10), min(0.1, high / 100)), high * 1.001)
    else:
        norm = Normalize(low, high) if family.is_linear else PowerNorm(0.6, 0, high)
    scale = ScalarMappable(norm, colormaps[SEQUENTIAL].with_extremes(bad=UNKNOWN))
    box = add_keys(box, side_keys(results))
    extend = "max" if family.is_binary else "both"
    box = add_colour_bar(box, scale, expectation_name(results), extend=extend)
    paint_cells(draw_frame(box, results, order, "white"), order.ordered(expected), scale)


def require_sign(results: Record, covariate: str) -> None:
    if not finding_of(results, covariate).has_sign:
        raise ValueError(
            f"{covariate} has several columns, and so no single slope. Use plot_covariate for the "
            "whole term, or name a contrast or one of its levels."
        )


def has_estimate(results: Record, covariate: str) -> bool:
    """Whether there is a shrunk map to see. Without any signal it is blank."""
    largest = np.nan_to_num(np.abs(layer(results, "shrunk_slopes", covariate))).max()
    return bool(largest > _INVISIBLE * _FULL_SLOPE * typical_error(results, covariate))


def draw_estimate(
    box: Box, results: Record, covariate: str, threshold: float, order: str = "auto"
) -> None:
    """The shrunk slopes or, where there are none to see, each edge's t or F."""
    values, measure = estimate_of(results, covariate)
    _draw_change(box, results, covariate, arrange(results, order), threshold, values, measure)


def estimate_of(results: Record, covariate: str) -> tuple[np.ndarray, str]:
    """What `draw_estimate` shows, and its name.

    Chosen edges have their mean stated beside them, which shrunk slopes would contradict.
    """
    finding = finding_of(results, covariate)
    is_tested = evidence_map(results, covariate).measure != "slope"
    is_plain = is_tested and (finding.is_restricted or finding.strength == "none")
    if has_estimate(results, covariate) and not is_plain:
        return layer(results, "shrunk_slopes", covariate), "shrunk slope"
    if (evidence := evidence_map(results, covariate)).measure != "slope":
        return evidence.values, evidence.measure
    return layer(results, "slopes", covariate), "sparse slope"


def outlined_pairs(results: Record, covariate: str, threshold: float) -> pd.DataFrame:
    """The significant pairs of modules. Neither a shift nor a lack of effect has a place."""
    pairs, finding = (
        significant_pairs(results, covariate, threshold),
        finding_of(results, covariate),
    )
    return pairs if has_finding(results, finding) and not finding.shift else pairs[:0]


def change_scale(
    results: Record, covariate: str, values: np.ndarray, measure: str
) -> ScalarMappable:
    if measure == "F":
        return ScalarMappable(Normalize(0, _FULL_F), colormaps[UNSIGNED].with_extremes(bad="white"))
    if measure == "t":
        return _signed_scale([], least=_FULL_T)
    return _signed_scale(values, 99.5, _FULL_SLOPE * typical_error(results, covariate))


def _draw_change(
    box: Box,
    results: Record,
    covariate: str,
    order: Arrangement,
    threshold: float,
    values: np.ndarray,
    measure: str,
) -> None:
    words, scale = words_for(results, covariate), change_scale(results, covariate, values, measure)
    order = order.of_regions(regions_in_question(results, covariate))
    pairs = outlined_pairs(results, covariate, threshold)
    pairs = pairs if order.by == "module" else pairs.head(0)
    label = f"significant pair (p ≤ {threshold:g})"
    outlined = dot_key(label, INK, marker="s", mfc="none")
    box = add_keys(box, [*side_keys(results), *[outlined] * (len(pairs) > 0)])
    if measure == "F":
        box = add_colour_bar(box, scale, f"F: the evidence of {words.changing}", extend="max")
    else:
        label = "t" if measure == "t" else f"{scale_text(results, covariate)}, {words.contrast}"
        label = f"shrunk {label}" if measure == "shrunk slope" else label
        box = add_colour_bar(box, scale, label, (words.falling, words.rising))
    axes = draw_frame(box, results, order, "#999999")
    paint_cells(axes, order.ordered(values), scale)
    spans = {name: order.bounds[k : k + 2] - 0.5 for k, name in enumerate(order.names)}
    for a, b in zip(pairs["module_a"], pairs["module_b"], strict=True):
        # Only above the diagonal, so that the mirror image stays clear.
        rows, columns = (a, b) if results.about.directed else sorted((a, b), key=list(spans).index)
        x, y = spans[columns][[0, 1, 1, 0, 0]], spans[rows][[0, 0, 1, 1, 0]]
        axes.plot(x, y, color=INK, linewidth=0.8, clip_on=False)


def _signed_scale(values: Any, percentile: float = 100, least: float = 0) -> ScalarMappable:
    sizes = np.abs(np.asarray(values, dtype=float))
    sizes = sizes[sizes > 0]
    limit = max(np.percentile(sizes, percentile) if len(sizes) else 0, least) or 1.0
    return ScalarMappable(Normalize(-limit, limit), colormaps[DIVERGING].with_extremes(bad="white"))
