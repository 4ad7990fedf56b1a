"""The participants' data behind the clearest connections and pairs of modules."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.figure import Figure, FigureBase
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, NullLocator

from ..storage.record import Record, finding_of, key_of, layer, positions_of
from ..wording.covariates import words_for
from ..wording.curves import shape_labels
from ..wording.evidence import FEWEST_IN_A_PAIR, clearest_edges, evidence_map
from ..wording.numbers import number_text
from ..wording.regions import link_text, module_title, region_titles
from ..wording.sentences import p_of, scale_title
from .drawing.docstrings import documented
from .drawing.keys import add_keys, dot_key, key
from .drawing.layout import Box, page
from .drawing.style import GREY, INK, MUTED, PAGE_WIDTH, sign_colour, styled
from .drawing.text import SMALL, line_height, lines_of
from .panels.scans import categories_of, draw_scans, group_keys
from .panels.stretches import mark_stretches, stretch_keys, stretches_at

_MOST, IN_A_ROW = 6, 3
_COLUMNS = ["across", "by", "value", "fitted", "low", "high"]


@dataclass(frozen=True)
class Example:
    """An edge, or the mean of several. `data` is as `draw_scans` takes it."""

    names: list[str]
    notes: list[str]
    data: pd.DataFrame
    place: tuple[str, str, str]
    sign: float = 0
    is_mean: bool = False


def examples_of(results: Record, covariate: str) -> list[Example]:
    table, finding = results.examples, finding_of(results, covariate)
    table = table[table["covariate"] == covariate]
    titles, p = region_titles(results, short=True), layer(results, "p_fwe", covariate)
    signs, names = evidence_map(results, covariate).signs, results.regions["name"]
    first = clearest_edges(results, covariate)[["a", "b"]].head(1).to_numpy().tolist()
    edges = table.groupby(list(positions_of(results, table)), sort=False)
    return [
        Example(
            [f"{titles[a]} {link_text(results)}", titles[b]],
            [
                "not tested" if np.isnan(p[a, b]) else f"family-wise {p_of(results, p[a, b])}",
                *shape_labels(results, finding, a, b),
            ],
            data[_COLUMNS].reset_index(drop=True),
            ("connection", names[a], names[b]),
            signs[a, b],
        )
        for (a, b), data in sorted(edges, key=lambda edge: list(edge[0]) not in first)[:_MOST]
    ]


def pair_examples_of(results: Record, covariate: str) -> list[Example]:
    table, examples = results.module_examples, []
    if table.empty:
        return []
    pairs = table[table["covariate"] == covariate].groupby(["module_a", "module_b"], sort=False)
    sizes = results.regions.get("module", pd.Series()).value_counts()
    for ends, data in pairs:
        n_a, n_b = (sizes.get(name, np.inf) for name in ends)
        if (n_a * (n_a - 1) / 2 if ends[0] == ends[1] else n_a * n_b) < FEWEST_IN_A_PAIR:
            continue
        a, b = (module_title(results, name) for name in ends)
        names = [f"within {a}"] if ends[0] == ends[1] else [f"{a} {link_text(results)}", b]
        examples.append(
            Example(
                names,
                [],
                data[_COLUMNS].reset_index(drop=True),
                ("modules", ends[0], ends[1]),
                is_mean=True,
            )
        )
    return examples


@documented
@styled()
def plot_edge_data(results: Record, covariate: str, *, figure: FigureBase | None = None) -> Figure:
    """The scans' values on a covariate's clearest connections, with the fit and its 95% band."""
    covariate = key_of(results, covariate)
    examples = examples_of(results, covariate)
    n_rows = max(-(-len(examples) // IN_A_ROW), 1)
    title = f"{words_for(results, covariate).heading}, the clearest connections scan by scan"
    note = "" if examples else "There is no connection to show."
    box = page(figure, PAGE_WIDTH, 0.2 + 2.1 * n_rows, title, note)
    box = add_keys(box, data_keys(results, covariate, examples))
    for k, row in enumerate(box.rows([1] * n_rows, gap=0.1)):
        draw_examples(
            row,
            results,
            covariate,
            examples[k * IN_A_ROW :][:IN_A_ROW],
            min(len(examples), IN_A_ROW),
        )
    return box.figure


def data_keys(results: Record, covariate: str, examples: list[Example]) -> list[Line2D]:
    if not examples:
        return []
    finding = finding_of(results, covariate)
    fit = "fit within people" if finding.within_person else "fit"
    keys = [dot_key("scan", GREY, 2.5), key(fit, INK, linewidth=1.3)]
    if any(example.data["low"].notna().any() for example in examples):
        keys.append(key("95% band", INK, linewidth=5, alpha=0.25, solid_capstyle="butt"))
    if _shows_shares(results, covariate):
        keys.append(dot_key("share among similar scans", INK, 3))
    stretches = pd.concat([stretches_at(results, finding, each.place) for each in examples])
    return keys + group_keys(results, finding, examples[0].data) + stretch_keys(stretches)


def draw_examples(
    box: Box, results: Record, covariate: str, examples: list[Example], n_cells: int = IN_A_ROW
) -> None:
    """Side by side, with their axes level."""
    cells = box.columns([1] * max(n_cells, 2), gap=0.05)
    heads = [_heading(example, cells[0].width) for example in examples]
    for cell, example in zip(cells, examples, strict=False):
        draw_example(cell, results, covariate, example, max(map(len, heads)))


def draw_example(
    box: Box, results: Record, covariate: str, example: Example, n_lines: int = 0
) -> None:
    family, scale = results.about.family, scale_title(results)
    lines, data, finding = (
        _heading(example, box.width),
        example.data,
        finding_of(results, covariate),
    )
    for k, (line, colour) in enumerate(lines):
        place = 0.2 + box.width / 2, (k + 0.5) * line_height(SMALL)
        box.write(*place, line, SMALL, ha="center", color=colour)
    box = box.inset(top=max(len(lines), n_lines) * line_height(SMALL))
    shown = data
    if example.is_mean:
        scale = f"typical {scale}" if family.is_count else f"mean {scale}"
    elif family.is_binary:
        shown = data.assign(
            value=data["value"] + np.random.default_rng(1).uniform(-0.03, 0.03, len(data))
        )
    colour = sign_colour(example.sign) if example.sign else INK
    axes = draw_scans(box, results, finding, shown, scale, colour)
    if _shows_shares(results, covariate) and not example.is_mean:
        ranked = data[["across", "value"]].dropna().sort_values("across")
        shares = ranked.groupby(np.arange(len(ranked)) * 6 // len(ranked)).mean()
        axes.plot(shares["across"], shares["value"], "o", color=INK, markersize=3)
    if family.is_count and data["value"].max() > 20 * (data["value"].median() + 1):
        axes.set_yscale("symlog", linthresh=1)
        axes.set_ylim(-0.2, 2 * data["value"].max())
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: number_text(value)))
        axes.yaxis.set_minor_locator(NullLocator())
    mark_stretches(axes, results, finding, stretches_at(results, finding, example.place))


def _shows_shares(results: Record, covariate: str) -> bool:
    """Zeros and ones against a quantity show no trend by themselves."""
    finding, family = finding_of(results, covariate), results.about.family
    return family.is_binary and not (finding.by or categories_of(results, finding))


def _heading(example: Example, width: float) -> list[tuple[str, str]]:
    """Each line, with its colour."""
    parts = (example.names, INK), (example.notes[:5], MUTED)
    return [
        (line, colour)
        for texts, colour in parts
        for text in texts
        for line in lines_of(text, width - 0.4, SMALL)
    ]
