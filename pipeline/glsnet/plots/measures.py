"""A question's effect on graph measures: scan by scan, across densities, and region by region."""

from collections.abc import Iterator
from string import ascii_lowercase

import numpy as np
import pandas as pd
from matplotlib.figure import Figure, FigureBase
from matplotlib.ticker import PercentFormatter

from ..storage.findings import ALPHA, Finding
from ..storage.record import Record, finding_of, key_of
from ..wording.covariates import words_for
from ..wording.measures import (
    density_rows,
    direction_text,
    measure_rows,
    measure_title,
    measures_sentence,
)
from ..wording.regions import region_titles
from ..wording.sentences import p_of
from .drawing.chart import chart
from .drawing.docstrings import documented
from .drawing.glass import draw_dots, draw_list, number_regions, region_list, views_in_a_row
from .drawing.keys import add_keys, dot_key, key
from .drawing.layout import Box, page
from .drawing.style import GREY, INK, MUTED, PAGE_WIDTH, community_colour, sign_colour, styled
from .drawing.text import SMALL, line_height
from .panels.scans import draw_scans, group_keys
from .panels.stretches import mark_stretches, stretch_keys, stretches_at

_IN_A_ROW, _MOST_SHOWN, _NAMED = 4, 12, 6
_SCANS, _DENSITIES, _REGIONS, _KEYS, _GAP = 1.75, 1.9, 1.35, 0.3, 0.12


@documented
@styled()
def plot_measures(results: Record, covariate: str, *, figure: FigureBase | None = None) -> Figure:
    """The measures against a covariate with their fits, across densities, and by region."""
    finding = finding_of(results, key_of(results, covariate))
    if (rows := measure_rows(results, finding)).empty:
        raise ValueError(f"No measure was tested for {covariate}. Name some under [measures].")
    fits = results.measure_examples
    fits = fits[fits["name"] == finding.name] if len(fits) else pd.DataFrame({"measure": []})
    whole = rows[(rows["region"] == "") & rows["measure"].isin(fits["measure"])]
    whole = whole.nsmallest(_MOST_SHOWN, "p_fwe").sort_index()
    by_density, regional = density_rows(results, finding), rows[rows["region"] != ""]
    n_rows = -(-len(whole) // _IN_A_ROW)
    heights = {
        "scans": n_rows and n_rows * _SCANS + _KEYS + 0.2,
        "densities": len(by_density) and _DENSITIES,
        "regions": len(regional) and _regions_height(results, regional),
    }
    heights = {part: height for part, height in heights.items() if height}
    title = f"Measures of each scan. {words_for(results, finding.key).heading}"
    height = sum(heights.values()) + _GAP * len(heights)
    box = page(figure, PAGE_WIDTH, height, title, measures_sentence(results, finding))
    letters = iter(ascii_lowercase)
    for part, row in zip(heights, box.rows(list(heights.values()) or [1], _GAP), strict=False):
        if part == "scans":
            row = row.lettered(next(letters), "Measures of the whole scan")
            _draw_fits(row, results, finding, whole, fits)
        elif part == "densities":
            row = row.lettered(next(letters), "The effect at each density of the graphs")
            _draw_densities(row, results, finding, by_density)
        else:
            _draw_regions(row, results, finding, regional, letters)
    return box.figure


def _draw_fits(
    box: Box, results: Record, finding: Finding, rows: pd.DataFrame, fits: pd.DataFrame
) -> None:
    each = {name: data.reset_index(drop=True) for name, data in fits.groupby("measure")}
    keys = [dot_key("scan", GREY, 2.5), key("fit, with its 95% band", INK, linewidth=1.3)]
    stretches = {m: stretches_at(results, finding, ("measure", m, "")) for m in rows["measure"]}
    keys += stretch_keys(pd.concat(stretches.values()))
    box = add_keys(box, keys + group_keys(results, finding, each[rows["measure"].iloc[0]]))
    n_rows = -(-len(rows) // _IN_A_ROW)
    across = [1] * max(-(-len(rows) // n_rows), 2)
    cells = (cell for row in box.rows([1] * n_rows, 0.15) for cell in row.columns(across, 0.03))
    for cell, row in zip(cells, rows.to_dict("records"), strict=False):
        notes = [f"corrected {p_of(results, row['p_fwe'])}"]
        if not np.isnan(row["p_beyond_shift"]):
            notes.append(f"at equal strength, {p_of(results, row['p_beyond_shift'])}")
        for k, note in enumerate(notes, 2 - len(notes)):
            place = 0.2 + cell.width / 2, (k + 0.5) * line_height(SMALL)
            cell.write(*place, note, SMALL, ha="center", color=INK if row["significant"] else MUTED)
        colour = (sign_colour(row["sign"]) if row["sign"] else INK) if row["significant"] else GREY
        title, cell = measure_title(results, row["measure"]), cell.inset(top=2 * line_height(SMALL))
        axes = draw_scans(cell, results, finding, each[row["measure"]], title, colour)
        mark_stretches(axes, results, finding, stretches[row["measure"]])


def _draw_densities(box: Box, results: Record, finding: Finding, rows: pd.DataFrame) -> None:
    measures = dict(enumerate(rows["measure"].unique(), 1))
    keys = [
        key(measure_title(results, name), community_colour(k), linewidth=1.5)
        for k, name in measures.items()
    ]
    fills = [
        dot_key(f"p ≤ {ALPHA} at that density, uncorrected", GREY, 4),
        dot_key(f"p > {ALPHA}", GREY, 4, markerfacecolor="white"),
    ]
    plot, beside = box.columns([1.7, 1], 0.1)
    add_keys(beside.inset(bottom=0.5), keys, fills)
    label = f"t (above 0: {direction_text(results, finding, 1)})" if finding.has_sign else "F"
    axes = chart(plot, "Density: the share of connections kept", label)
    axes.axhline(0, color=GREY, linewidth=0.6)
    for k, name in measures.items():
        each, colour = rows[rows["measure"] == name], community_colour(k)
        faces = np.where(each["p"] <= ALPHA, colour, "#ffffff")
        axes.plot(each["density"], each["statistic"], color=colour, linewidth=1)
        axes.scatter(each["density"], each["statistic"], 14, faces, edgecolors=colour, zorder=3)
    axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))


def _regions_height(results: Record, rows: pd.DataFrame) -> float:
    n_found = rows["measure"][rows["significant"]].nunique()
    has_others = n_found < rows["measure"].nunique()
    if "x" not in results.regions:
        return bool(n_found) * (0.45 + 2 * _NAMED * line_height(SMALL)) + 0.25 * has_others
    return n_found * _REGIONS + _KEYS * bool(n_found) + 0.25 * has_others


def _draw_regions(
    box: Box, results: Record, finding: Finding, rows: pd.DataFrame, letters: Iterator[str]
) -> None:
    """A row for each measure that has a significant region."""
    found = rows[rows["significant"]]
    if others := [name for name in rows["measure"].unique() if name not in set(found["measure"])]:
        note, box = box.cut_bottom(0.25)
        names = ", ".join(measure_title(results, name, True) for name in others)
        note.inset(top=0.05).paragraph(f"No region is significant for: {names}.", color=MUTED)
    if found.empty:
        return
    signs = sorted(set(found["sign"]), reverse=True)
    keys = [dot_key(direction_text(results, finding, k), sign_colour(k)) for k in signs]
    if (found["p_beyond_shift"] > ALPHA).any():
        keys.append(
            dot_key("not after adjusting for overall strength", GREY, markerfacecolor="none")
        )
    box = add_keys(box, keys) if "x" in results.regions else box
    groups, titles = found.groupby("measure", sort=False), region_titles(results, short=True)
    cells = (box.rows if "x" in results.regions else box.columns)([1] * len(groups), 0.08)
    for row, (name, dots) in zip(cells, groups, strict=True):
        dots = dots.set_axis(pd.Index(results.regions["name"]).get_indexer(dots["region"]))
        dots = dots.sort_values("statistic", key=abs, ascending=False)
        title = measure_title(results, str(name), True).capitalize()
        row = row.lettered(
            next(letters), f"{title}: significant in {len(dots)} of {len(titles)} regions"
        )
        named = list(dots.index[:_NAMED])
        lines = [titles[k] for k in named]
        if "x" in results.regions:
            brains, row = row.columns([1.6, 1], 0.1)
            colours = dots["sign"].map(sign_colour)
            faces = colours.mask(dots["p_beyond_shift"] > ALPHA, "#ffffff00")
            for view in views_in_a_row(brains, results):
                draw_dots(view, dots.assign(size=4.5, face=faces, rim=colours))
                number_regions(view, named)
        elif finding.has_sign:
            ways = (direction_text(results, finding, sign) for sign in dots["sign"])
            lines = [f"{line}: {way}" for line, way in zip(lines, ways, strict=False)]
        row = row.paragraph("The clearest" if len(dots) > _NAMED else "", SMALL, color=MUTED)
        draw_list(row, region_list(lines, row.width, 1))
