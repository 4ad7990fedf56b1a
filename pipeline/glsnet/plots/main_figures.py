"""The figures for a paper: one for each question, and one for the population network."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure, FigureBase

from ..runtime.messages import counted
from ..storage.findings import ALPHA
from ..storage.record import Record, finding_of, key_of
from ..wording.covariates import words_for
from ..wording.curves import linearity_sentence
from ..wording.evidence import (
    clearest_edges,
    has_map,
    is_tested,
    region_evidence,
    regions_in_question,
)
from ..wording.sentences import (
    compared_text,
    mean_effect_sentence,
    population_sentence,
    sample_text,
    size_text,
    verdict_sentence,
)
from ..wording.shown import CORRECTIONS, found_edges
from .communities import draw_communities, draw_community_table
from .drawing.docstrings import documented
from .drawing.frame import arrange, panel_height
from .drawing.glass import SIDE_ASPECT, View, views
from .drawing.keys import add_keys
from .drawing.layout import Box, page
from .drawing.style import PAGE_WIDTH, styled
from .edge_data import (
    IN_A_ROW,
    data_keys,
    draw_example,
    draw_examples,
    examples_of,
    pair_examples_of,
    plot_edge_data,
)
from .matrices import draw_estimate, draw_theta, estimate_of
from .panels.forest import draw_forest, forest_height
from .panels.regions import draw_regions

_MAPS, _CONNECTIONS, _EXAMPLES, _GAP = 3.85, 2.45, 2.2, 0.16


@documented
@styled()
def plot_covariate(
    results: Record,
    covariate: str,
    *,
    threshold: float = ALPHA,
    correction: str = "fwe",
    figure: FigureBase | None = None,
) -> Figure:
    """The main figure of a term or a hypothesis: its map, its regions, its clearest connections.

    A curve's begins with its trajectories, in the covariate's own units.
    """
    covariate = key_of(results, covariate)
    finding, n_passing = (
        finding_of(results, covariate),
        _n_passing(results, covariate, threshold, correction),
    )
    if not has_map(results, covariate):
        return plot_edge_data(results, covariate, figure=figure)
    notes = [verdict_sentence(results, covariate), linearity_sentence(finding)]
    if finding.strength in ("found", "weak") and not (finding.is_curve or np.isnan(finding.size.r)):
        notes.append(f"Held-out scores: {size_text(finding.size)}.")
    notes += [mean_effect_sentence(results, finding), compared_text(results, finding)]
    parts = main_parts(results, covariate)
    heights = [_height(results, covariate, part) for part in parts]
    height, heading = sum(heights) + _GAP * (len(parts) - 1), words_for(results, covariate).heading
    box = page(figure, PAGE_WIDTH, height, heading, " ".join(filter(None, notes)))
    letters = iter("abcd")
    for row, part in zip(box.rows(heights, _GAP), parts, strict=True):
        if part == "maps":
            _draw_maps(row, results, covariate, threshold, letters)
        elif part == "connections":
            _draw_connections(row, results, covariate, threshold, correction, n_passing, letters)
        elif part == "edges":
            examples = examples_of(results, covariate)[:IN_A_ROW]
            title = _connections_title(len(examples), n_passing, correction)
            if finding.is_curve and n_passing:
                claim = CORRECTIONS[correction].claim
                count = counted(n_passing, "connection is", "connections are")
                title = f"The clearest of each shape; {count} {claim}"
            row = row.lettered(next(letters), title)
            draw_examples(
                add_keys(row, data_keys(results, covariate, examples)), results, covariate, examples
            )
        else:
            groups = "modules" if "module" in results.regions else "communities"
            row = row.lettered(
                next(letters), f"The clearest pairs of {groups}, each as its mean connection"
            )
            draw_examples(row, results, covariate, pair_examples_of(results, covariate))
    return box.figure


def main_parts(results: Record, covariate: str) -> list[str]:
    """The rows of a main figure, from the top."""
    finding = finding_of(results, covariate)
    if not finding.clearest:
        return ["maps"]
    if finding.is_curve:
        return ["edges", *(["pairs"] if pair_examples_of(results, covariate) else []), "maps"]
    return ["maps", "connections" if finding.has_sign else "edges"]


def _height(results: Record, covariate: str, part: str) -> float:
    """More than usual where names need it. The widths are a little under the panels' own."""
    if part == "maps":
        order = arrange(results).of_regions(regions_in_question(results, covariate))
        return max(_MAPS, panel_height(results, order, 0.5 * PAGE_WIDTH))
    if part == "connections":
        return max(_CONNECTIONS, forest_height(results, covariate, 0.63 * PAGE_WIDTH))
    return _EXAMPLES


def _n_passing(results: Record, covariate: str, threshold: float, correction: str) -> int | None:
    edges = found_edges(results, covariate, threshold, correction).edges
    return int(edges["significant"].sum()) if is_tested(results) else None


def _draw_maps(
    box: Box, results: Record, covariate: str, threshold: float, letters: Iterator[str]
) -> None:
    matrix, regions = box.columns([1.12, 1], _GAP)
    title = f"Each connection's {estimate_of(results, covariate)[1]}, by {arrange(results).by}"
    draw_estimate(matrix.lettered(next(letters), title), results, covariate, threshold)
    title = _regions_title(results, covariate, threshold)
    draw_regions(regions.lettered(next(letters), title), results, covariate, threshold)


def _draw_connections(
    box: Box,
    results: Record,
    covariate: str,
    threshold: float,
    correction: str,
    n_passing: int | None,
    letters: Iterator[str],
) -> None:
    examples = examples_of(results, covariate)[:1]
    forest, data = box.columns([2, 1], _GAP) if examples else (box, box)
    title = _connections_title(len(clearest_edges(results, covariate)), n_passing, correction)
    draw_forest(forest.lettered(next(letters), title), results, covariate, threshold, correction)
    if examples:
        data = data.lettered(next(letters), "The clearest, scan by scan")
        draw_example(
            add_keys(data, data_keys(results, covariate, examples)), results, covariate, examples[0]
        )


@documented
@styled()
def plot_population(results: Record, *, figure: FigureBase | None = None) -> Figure:
    """The population network's main figure: Θ by community, and the communities on the brain."""
    subtitle = f"{population_sentence(results)} {sample_text(results)}".strip()
    height = 3.2 + 0.12 * max(results.about.n_communities, 5)
    order = arrange(results, "community")
    height = max(height, panel_height(results, order, 0.53 * PAGE_WIDTH) - 0.2)
    box = page(figure, PAGE_WIDTH, height, "Population network", subtitle)
    matrix, communities = box.columns([1.3, 1], _GAP)
    matrix = matrix.lettered("a", "The expected network, by community")
    draw_theta(matrix, results, order)
    communities = communities.lettered("b", "Communities: regions that connect alike")
    if "x" in results.regions:
        draw_communities(communities, results, _views_in_two_rows)
    else:
        draw_community_table(communities, results)
    return box.figure


def _views_in_two_rows(box: Box, results: Record) -> list[View]:
    sides, above = box.cut_top(min(box.width / 2 / SIDE_ASPECT, box.height / 2))
    left, right = sides.columns([1, 1], gap=0.04)
    return views([left, above, right], results)


def _regions_title(results: Record, covariate: str, threshold: float) -> str:
    p = region_evidence(results, covariate)["p"]
    if p.isna().all():
        return "Change in each region's connections"
    count = int((p <= threshold).sum())
    title = f"Regions: {count or 'none'} of {len(p)} {'are' if count > 1 else 'is'} significant"
    is_shift = count and finding_of(results, covariate).shift
    return f"{title}, as part of the shift of all edges" if is_shift else title


def _connections_title(n_named: int, n_passing: int | None, correction: str) -> str:
    title = f"The {n_named} clearest connections" if n_named > 1 else "The clearest connection"
    if n_passing is None:
        return title
    claim = CORRECTIONS[correction].claim
    if n_passing > n_named:
        return f"{title} of {n_passing:,} {claim}; {n_passing - n_named:,} are left out"
    return f"{title}: {counted(n_passing, 'is', 'are') if n_passing else 'none is'} {claim}"
