"""The clearest connections by name, with their effects: a panel of the main figure."""

import numpy as np
import pandas as pd
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator

from ...storage.record import Record
from ...wording.covariates import words_for
from ...wording.evidence import CLEAREST, EFFECT_COLUMNS, clearest_edges, is_tested
from ...wording.numbers import number_text
from ...wording.regions import link_text, pair_title, region_titles
from ...wording.sentences import effect_name
from ...wording.shown import claim_text, passing
from ..drawing.keys import add_keys, dot_key, key
from ..drawing.layout import Box, write
from ..drawing.style import GREY, INK, MUTED, sign_colour
from ..drawing.text import SMALL, height_of, line_height, lines_of, width_of, wrapped

_SHARE_FOR_NAMES, _BETWEEN_ROWS = 0.66, 0.03


def forest_height(results: Record, covariate: str, width: float) -> float:
    """The least that shows every name whole, with the panel's title and keys."""
    return float(_depths(_edge_names(results, covariate, width)).sum()) + 1.05


def draw_forest(
    box: Box, results: Record, covariate: str, threshold: float, correction: str
) -> None:
    edges = clearest_edges(results, covariate)
    significant = passing(results, covariate, threshold, correction)[edges["a"], edges["b"]]
    rest = "not significant" if is_tested(results) else "not tested"
    keys = [dot_key(claim_text(threshold, correction), INK, 4)] * bool(significant.any())
    keys += [dot_key(rest, INK, 4, markerfacecolor="white")] * (not significant.all())
    table = edges.assign(name=_edge_names(results, covariate, box.width), significant=significant)
    _draw_intervals(box, results, covariate, table, EFFECT_COLUMNS, keys)


def draw_pair_forest(box: Box, results: Record, covariate: str, pairs: pd.DataFrame) -> None:
    """The mean edge of each of `pairs`, which are significant."""
    titles = (pair_title(results, pair.module_a, pair.module_b) for pair in pairs.itertuples())
    names = [wrapped(title, 0.5 * box.width, SMALL) for title in titles]
    table = pairs.assign(name=names, sign=pairs["leaning"], significant=True)
    _draw_intervals(box, results, covariate, table, ["effect", "ci_low", "ci_high"], [], "mean ")


def _draw_intervals(
    box: Box,
    results: Record,
    covariate: str,
    table: pd.DataFrame,
    columns: list[str],
    keys: list[Line2D],
    lead: str = "",
) -> None:
    """`table` has `name`, `sign`, `significant`, and in `columns` the effect and its limits."""
    words, is_ratio = words_for(results, covariate), not results.about.family.is_linear
    signs = [key(words.direction(k), sign_colour(k)) for k in (1, -1, 0) if k in set(table["sign"])]
    label = f"{lead}{effect_name(results, covariate)}, {words.contrast}, with 95% interval"
    n_lines = len(lines_of(label, box.width, SMALL))
    under, box = add_keys(box, [*signs, *keys]).cut_bottom(n_lines * line_height(SMALL))
    under.paragraph(label, SMALL, ha="right")

    names = list(table["name"])
    beside = max(width_of(name, SMALL) for name in names) + 0.08
    inner = box.inset(beside, 0, 0.15, 1.7 * line_height(SMALL))
    depths = _depths(names)
    axes, rows = inner.axes(), np.cumsum(depths) - depths / 2
    effect, low, high = table[columns].where(np.isfinite(table[columns])).T.to_numpy()
    colours = [sign_colour(sign) for sign in table["sign"]]
    if is_ratio:
        axes.set_xscale("log", base=2)
    axes.axvline(float(is_ratio), color=GREY, linewidth=0.6)
    axes.hlines(rows, low, high, colours, linewidth=1)
    faces = np.where(table["significant"], colours, "white")
    axes.scatter(effect, rows, 14, faces, edgecolors=colours, linewidths=0.8, zorder=3)
    axes.set(ylim=(max(depths.sum(), CLEAREST / 2 * depths.min()) + 0.02, -0.02), yticks=[])
    axes.spines["left"].set_visible(False)
    axes.set_xticks(_ticks(axes.get_xlim(), is_ratio, inner.width))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: number_text(value)))
    axes.xaxis.set_minor_locator(NullLocator())
    along = axes.get_yaxis_transform()
    for row, name, size in zip(rows, names, effect, strict=True):
        write(axes, -0.06 / inner.width, row, name, SMALL, ha="right", transform=along)
        if np.isnan(size):
            write(axes, 0.02, row, "not estimable", SMALL, color=MUTED, transform=along)


def _edge_names(results: Record, covariate: str, width: float) -> list[str]:
    """Each on one line, or else with a line or more for each end."""
    titles, link, room = (
        region_titles(results, short=True),
        link_text(results),
        _SHARE_FOR_NAMES * width,
    )
    names = []
    for a, b in clearest_edges(results, covariate)[["a", "b"]].to_numpy():
        ends = [wrapped(text, room, SMALL) for text in (f"{titles[a]}\u00a0{link}", titles[b])]
        whole = wrapped(f"{titles[a]} {link} {titles[b]}", room, SMALL)
        names.append("\n".join(ends) if "\n" in whole else whole)
    return names


def _depths(names: list[str]) -> np.ndarray:
    return np.array([height_of(name, SMALL) + _BETWEEN_ROWS for name in names])


def _ticks(limits: tuple[float, float], is_ratio: bool, width: float) -> np.ndarray:
    """Round values that do not crowd in `width` inches, starting from the one for no effect."""
    low, high = limits
    if not is_ratio:
        candidates = MaxNLocator(5, steps=[1, 2, 5]).tick_values(low, high)
    elif high / low < 2.5:
        candidates = 1 + MaxNLocator(5, steps=[1, 2, 5]).tick_values(low - 1, high - 1)
    else:
        candidates = np.outer(10.0 ** np.arange(-6, 7), [1, 2, 5]).ravel()
    candidates = candidates[(low <= candidates) & (candidates <= high)]
    scale = np.log if is_ratio else np.asarray
    places = width * scale(candidates) / (scale(high) - scale(low))
    room = max((width_of(number_text(tick), SMALL) for tick in candidates), default=0) + 0.05
    kept: list[int] = []
    for k in np.argsort(np.abs(places)):
        if all(abs(places[k] - places[other]) > room for other in kept):
            kept.append(k)
    return np.sort(candidates[kept])
