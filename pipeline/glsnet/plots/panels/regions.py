"""How much each region's connections change: a panel of the main figure."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.lines import Line2D

from ...storage.record import Record
from ...wording.covariates import Words, words_for
from ...wording.evidence import evidence_map, region_evidence, score_name
from ...wording.numbers import number_text
from ...wording.regions import region_titles
from ...wording.shown import Shown
from ..drawing.effects import line_keys
from ..drawing.glass import (
    SIDE_ASPECT,
    TOP_ASPECT,
    View,
    draw_dots,
    draw_lines,
    draw_list,
    list_height,
    number_regions,
    region_list,
    views,
)
from ..drawing.keys import add_keys, dot_key
from ..drawing.layout import Box, write
from ..drawing.style import GREY, MUTED, sign_colour
from ..drawing.text import SMALL, height_of, line_height, width_of, wrapped

MOST_LINES = 60
_NAMED_ON_BRAIN, _NAMED_IN_LIST = 8, 16
_RINGED, _MINOR, _MINOR_SIZE = 24, "#c4c4c4", 1.3
# Chance alone gives a score of 1. A scale that ended there would make noise look large.
_LEAST_FULL_SCORE = 3.0


def region_dots(results: Record, covariate: str, threshold: float) -> pd.DataFrame:
    """`region_evidence` as dots: sized by score, coloured by leaning, filled if significant."""
    regions = region_evidence(results, covariate)
    colours = regions["leaning"].map(sign_colour)
    significant = regions["p"] <= threshold
    return regions.assign(
        size=_size(results, covariate, regions["score"], regions["score"].max()),
        face=colours.where(significant, "#ffffff00"),
        rim=colours.where(~significant, "white"),
        significant=significant,
    )


def draw_regions(box: Box, results: Record, covariate: str, threshold: float) -> None:
    """On the brain; or, without coordinates, as a ranked list."""
    dots, placed = region_dots(results, covariate, threshold), "x" in results.regions
    # Hundreds of rings would hide the few that matter.
    listed = dots.head(max(_RINGED, dots["significant"].sum()) if placed else _NAMED_IN_LIST)
    colours, fills = _keys(results, covariate, listed, threshold)
    score = score_name(results, covariate)
    titles = region_titles(results, short=True)
    if not placed:
        names = [titles[k] for k in listed.index]
        draw_ranking(add_keys(box, colours, fills), listed, names, f"{score} of its connections")
        return

    top, minor = dots["score"].max(), dots.index[len(listed) :]
    dots.loc[minor, ["size", "face", "rim"]] = _MINOR_SIZE, _MINOR, _MINOR
    fills += [dot_key("other regions", _MINOR, _MINOR_SIZE)] * (len(minor) > 0)
    sizes = [
        dot_key(f"{score} = {number_text(value, 2)}", GREY, _size(results, covariate, value, top))
        for value in dict.fromkeys([listed["score"].min(), top])
    ]
    is_wide = box.width > 2 * box.height
    box = add_keys(box, colours, fills + sizes) if is_wide else add_keys(box, colours, fills, sizes)
    n_named = int(np.clip(dots["significant"].sum() or _NAMED_ON_BRAIN, 0, _NAMED_ON_BRAIN))
    named = list(dots.index[dots["score"] > 0][:n_named])
    for view in _draw_named(box, results, named, "Clearest regions", is_wide):
        draw_dots(view, dots)


def draw_subnetwork(box: Box, results: Record, covariate: str, shown: Shown) -> None:
    """Its lines on the brain; or, without coordinates, the regions that have most of them."""
    ends = pd.concat(shown.edges[[end, "sign"]].rename(columns={end: "region"}) for end in "ab")
    regions = ends.groupby("region")["sign"].agg(score="size", balance="mean")
    regions = regions.sort_values("score", ascending=False, kind="stable")
    words = words_for(results, covariate)
    if "x" not in results.regions:
        leaning = np.sign(regions["balance"]) * (regions["balance"].abs() >= 1 / 3)
        listed = regions.assign(leaning=leaning, significant=True).head(_NAMED_IN_LIST)
        titles = region_titles(results, short=True)
        box = add_keys(box, _colour_keys(words, listed))
        draw_ranking(box, listed, [titles[k] for k in listed.index], "connections in subnetworks")
        return
    drawn = shown.edges.head(MOST_LINES)
    box, named = (
        add_keys(box, line_keys(shown, drawn, words)),
        list(regions.index[:_NAMED_ON_BRAIN]),
    )
    for view in _draw_named(box, results, named, "Regions with most of them"):
        draw_lines(view, drawn, results.about.directed)
        draw_dots(view, regions.assign(size=3.0, face=MUTED, rim="white"))


def _draw_named(
    box: Box, results: Record, named: list[int], heading: str, is_wide: bool = False
) -> list[View]:
    """Three views, with as many of the regions `named` as can be numbered and listed."""
    if is_wide:
        left, above, right, names = box.columns([SIDE_ASPECT, TOP_ASPECT, SIDE_ASPECT, 1.4], 0.06)
    else:
        upper, lower = box.rows([1, 1.1], gap=0.02)
        left, right = upper.columns([1, 1], gap=0.04)
        above, names = lower.cut_left(TOP_ASPECT * lower.height, gap=0.08)
    titles = region_titles(results, short=True)
    columns = region_list([titles[k] for k in named], names.width, 1)
    while named and list_height(columns) + line_height(SMALL) > names.height:
        named.pop()
        columns = region_list([titles[k] for k in named], names.width, 1)
    shown = views([left, above, right], results)
    for view in shown:
        number_regions(view, named)
    names = names.inset(top=(names.height - list_height(columns) - line_height(SMALL)) / 2)
    names = names.paragraph(heading if named else "", SMALL, color=MUTED)
    draw_list(names, columns)
    return shown


def _size(results: Record, covariate: str, score: Any, top: float) -> Any:
    is_t = evidence_map(results, covariate).measure != "slope"
    largest = 9 if len(results.regions) < 150 else 7.5
    return 1.2 + (largest - 1.2) * score / (max(top, _LEAST_FULL_SCORE * is_t) or 1)


def _keys(
    results: Record, covariate: str, dots: pd.DataFrame, threshold: float
) -> tuple[list[Line2D], list[Line2D]]:
    colours = _colour_keys(words_for(results, covariate), dots)
    fills = [dot_key(f"significant (p ≤ {threshold:g})", GREY)] * bool(dots["significant"].any())
    if not dots["significant"].all():
        rest = "not significant" if dots["p"].notna().any() else "not tested as a region"
        fills.append(dot_key(rest, GREY, markerfacecolor="none"))
    return colours, fills


def _colour_keys(words: Words, dots: pd.DataFrame) -> list[Line2D]:
    meanings = {1: f"mostly {words.rising}", -1: f"mostly {words.falling}", 0: words.changing}
    present = set(dots["leaning"]) if words.rising else set()
    return [dot_key(text, sign_colour(k)) for k, text in meanings.items() if k in present]


def draw_ranking(box: Box, dots: pd.DataFrame, titles: list[str], label: str) -> None:
    """As many of `dots` as fit: their `score`, coloured by `leaning`, filled if `significant`."""
    names = [wrapped(title, 0.55 * box.width, SMALL) for title in titles]
    n_rows = int((box.height - 0.34) / (max(height_of(name, SMALL) for name in names) + 0.02))
    names, dots = names[: max(n_rows, 1)], dots.head(max(n_rows, 1))
    axes = box.inset(max(width_of(name, SMALL) for name in names) + 0.06, 0, 0.15, 0.34).axes()
    rows = np.arange(len(dots))
    axes.hlines(rows, 0, dots["score"], "#dddddd", linewidth=0.6, zorder=1)
    rims = list(dots["leaning"].map(sign_colour))
    faces = list(np.where(dots["significant"], rims, "white"))
    axes.scatter(dots["score"], rows, 20, faces, edgecolors=rims, linewidths=0.7)
    axes.set(
        ylim=(max(len(dots), min(n_rows, 5)) - 0.5, -0.5),
        yticks=[],
        xlim=(0, 1.1 * dots["score"].max() or 1),
    )
    axes.locator_params("x", nbins=4)
    axes.set_xlabel(label, fontsize=SMALL)
    along = axes.get_yaxis_transform()
    for row, name in enumerate(names):
        write(axes, -0.04 / box.width, row, name, SMALL, ha="right", transform=along)
