"""Each question's figure for a paper."""

from collections.abc import Callable
from dataclasses import dataclass
from string import ascii_lowercase

import numpy as np
from matplotlib.figure import Figure, FigureBase

from ..runtime.messages import counted
from ..storage.findings import ALPHA, Finding
from ..storage.record import Record, details_of, finding_of, key_of
from ..wording.covariates import words_for
from ..wording.evidence import (
    CLEAREST,
    clearest_edges,
    has_finding,
    has_map,
    is_tested,
    regions_in_question,
    why_untested,
)
from ..wording.places import Places, places_of
from ..wording.points import score_points, scored_parts
from ..wording.regions import module_noun, pair_title
from ..wording.sentences import (
    compared_text,
    linearity_sentence,
    mean_effect_sentence,
    size_text,
    verdict_sentence,
)
from ..wording.shown import CORRECTIONS, found_edges, subnetwork_edges
from .drawing.docstrings import documented
from .drawing.frame import arrange, panel_height
from .drawing.keys import add_keys
from .drawing.layout import Box, page
from .drawing.style import INK, MUTED, PAGE_WIDTH, styled
from .drawing.text import SMALL
from .edge_data import (
    IN_A_ROW,
    data_keys,
    draw_example,
    draw_examples,
    examples_of,
    pair_examples_of,
    plot_edge_data,
)
from .matrices import draw_estimate, estimate_of
from .panels.forest import draw_forest, draw_pair_forest, forest_height
from .panels.regions import MOST_LINES, draw_ranking, draw_regions, draw_subnetwork
from .panels.scans import draw_scans, group_keys

_MAPS, _REGIONS, _CONNECTIONS, _EXAMPLES, _GAP = 3.85, 1.95, 2.45, 2.2, 0.16
_ALONE, _MOST_SCORES = 4.4, 2
# Of a row's width, against the 1 of every other panel.
_SHARES = {"map": 1.12, "connections": 2}


@dataclass(frozen=True)
class MainFigure:
    """What a question's figure shows: from networks to regions to connections, where found."""

    results: Record
    finding: Finding
    threshold: float
    correction: str
    places: Places
    n_passing: int

    @classmethod
    def of(cls, results: Record, key: str, threshold: float, correction: str) -> "MainFigure":
        finding = finding_of(results, key)
        edges = found_edges(results, key, threshold, correction).edges
        places, n_passing = places_of(results, finding, threshold), int(edges["significant"].sum())
        return cls(results, finding, threshold, correction, places, n_passing)

    @property
    def rows(self) -> list[list[str]]:
        """The panels, as keys of `_PANELS`."""
        results, finding, places = self.results, self.finding, self.places
        is_untested, is_found = finding.strength == "untested", has_finding(results, finding)
        has_examples = finding.key in set(results.examples.get("covariate", []))
        has_pair_curves = (is_found or is_untested) and pair_examples_of(results, finding.key)
        # A rule of the reader's own may pass connections whatever the verdict.
        is_own_rule = (self.threshold, self.correction) != (ALPHA, "fwe")
        has_connections = is_untested or (self.n_passing and (is_found or is_own_rule))
        found = {
            "pairs": len(places.pairs) and not has_pair_curves,
            "regions": len(places.regions) or is_untested,
            "subnetwork": len(places.subnetwork)
            and not (len(places.pairs) or len(places.regions) or has_connections),
        }
        levels = [name for name, is_shown in found.items() if is_shown and not finding.shift]
        if not levels and has_examples and scored_parts(results, finding.key):
            levels = ["scores"]
        rows = [["pair curves"]] if has_pair_curves else []
        rows += [["map", *levels[:1]], *([name] for name in levels[1:])]
        if has_connections and finding.clearest and finding.has_sign:
            rows.append(["connections", *["example"] * bool(has_examples)])
        elif has_connections and has_examples:
            rows.append(["examples"])
        return rows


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
    """The main figure of a term or a hypothesis: its map, and where the effect is significant.

    It goes from pairs of modules to regions to connections, and skips a level without a finding.
    A curve's begins with its trajectories, in the covariate's own units.
    """
    covariate = key_of(results, covariate)
    main = MainFigure.of(results, covariate, threshold, correction)
    finding, rows = main.finding, main.rows
    if why := why_untested(results, finding):
        raise ValueError(f"{covariate} was not tested, and has no figure. {why}")
    if not has_map(results, covariate):
        return plot_edge_data(results, covariate, figure=figure)
    notes = [verdict_sentence(results, covariate), linearity_sentence(results, finding)]
    if finding.strength in ("found", "weak") and not (finding.is_curve or np.isnan(finding.size.r)):
        notes.append(f"Held-out scores: {size_text(finding.size)}.")
    notes += [mean_effect_sentence(results, finding)] if finding.strength != "none" else []
    notes.append(compared_text(results, finding))
    heights = [_height(results, covariate, row[0]) for row in rows]
    height, heading = sum(heights) + _GAP * (len(rows) - 1), words_for(results, covariate).heading
    width = _ALONE if rows == [["map"]] else PAGE_WIDTH
    box = page(figure, width, height, heading, " ".join(filter(None, notes)))
    letters = iter(ascii_lowercase)
    for strip, row in zip(box.rows(heights, _GAP), rows, strict=True):
        cells = strip.columns([_SHARES.get(name, 1) for name in row], _GAP)
        for cell, name in zip(cells, row, strict=True):
            _PANELS[name](cell, next(letters), main)
    return box.figure


def _height(results: Record, covariate: str, panel: str) -> float:
    """More than usual where names need it. The widths are a little under the panels' own."""
    if panel == "map":
        order = arrange(results).of_regions(regions_in_question(results, covariate))
        return max(_MAPS, panel_height(results, order, 0.5 * PAGE_WIDTH))
    if panel == "connections":
        return max(_CONNECTIONS, forest_height(results, covariate, 0.63 * PAGE_WIDTH))
    return _REGIONS if panel == "regions" else _EXAMPLES


def _map(box: Box, letter: str, main: MainFigure) -> None:
    results, key = main.results, main.finding.key
    groups = module_noun(results) if arrange(results).by == "module" else "community"
    title = f"Each connection's {estimate_of(results, key)[1]}, by {groups}"
    draw_estimate(box.lettered(letter, title), results, key, main.threshold)


def _pairs(box: Box, letter: str, main: MainFigure) -> None:
    results, key, pairs = main.results, main.finding.key, main.places.pairs
    title = f"Pairs of {module_noun(results)}s: {counted(len(pairs), 'is', 'are')} significant"
    title += f"; {CLEAREST} are shown" if len(pairs) > CLEAREST else ""
    box, pairs = box.lettered(letter, title), pairs.head(CLEAREST)
    if pairs["effect"].notna().any():
        draw_pair_forest(box, results, key, pairs)
        return
    names = [pair_title(results, pair.module_a, pair.module_b) for pair in pairs.itertuples()]
    label = f"mean {'squared t' if main.finding.has_sign else 'F'} of its connections"
    draw_ranking(box, pairs.assign(significant=True), names, label)


def _regions(box: Box, letter: str, main: MainFigure) -> None:
    count, title = len(main.places.regions), "Change in each region's connections"
    if count:
        verb = "are" if count > 1 else "is"
        title = f"Regions: {count} of {main.places.n_regions} {verb} significant"
        title += ", so the effect is widespread" if main.places.is_widespread else ""
    draw_regions(box.lettered(letter, title), main.results, main.finding.key, main.threshold)


def _subnetwork(box: Box, letter: str, main: MainFigure) -> None:
    shown = subnetwork_edges(main.results, main.finding.key, main.threshold)
    n_drawn = MOST_LINES if "x" in main.results.regions else shown.count
    box = box.lettered(letter, shown.headline(n_drawn).removesuffix("."))
    draw_subnetwork(box, main.results, main.finding.key, shown)


def _scores(box: Box, letter: str, main: MainFigure) -> None:
    results, finding = main.results, main.finding
    parts = scored_parts(results, finding.key)[:_MOST_SCORES]
    n_all = len(details_of(results, finding.key)) if parts[0].term and not finding.term else 1
    some = f", in the clearest {len(parts)} of {n_all} comparisons" if n_all > len(parts) else ""
    tables = [score_points(results, part) for part in parts]
    box = box.lettered(letter, f"Each scan's held-out score{some}")
    box = add_keys(box, group_keys(results, parts[0], tables[0]))
    for cell, part, table in zip(box.rows([1] * len(parts), 0.08), parts, tables, strict=True):
        cell = cell.paragraph(size_text(part.size), SMALL, ha="center", color=MUTED)
        label = "score of the linear trend" if part.is_curve else "score"
        draw_scans(cell, results, part, table, label, INK)


def _connections(box: Box, letter: str, main: MainFigure) -> None:
    results, key = main.results, main.finding.key
    title = _connections_title(main, len(clearest_edges(results, key)))
    draw_forest(box.lettered(letter, title), results, key, main.threshold, main.correction)


def _example(box: Box, letter: str, main: MainFigure) -> None:
    results, key = main.results, main.finding.key
    examples = examples_of(results, key)[:1]
    title = "One example" if main.places.is_widespread else "The clearest"
    box = add_keys(
        box.lettered(letter, f"{title}, scan by scan"), data_keys(results, key, examples)
    )
    draw_example(box, results, key, examples[0])


def _examples(box: Box, letter: str, main: MainFigure) -> None:
    results, key = main.results, main.finding.key
    examples = examples_of(results, key)[:IN_A_ROW]
    title = _connections_title(main, len(examples))
    if main.finding.is_curve and main.n_passing:
        count = counted(main.n_passing, "connection is", "connections are")
        title = f"The clearest of each shape; {count} {CORRECTIONS[main.correction].claim}"
    box = add_keys(box.lettered(letter, title), data_keys(results, key, examples))
    draw_examples(box, results, key, examples)


def _pair_curves(box: Box, letter: str, main: MainFigure) -> None:
    results, key = main.results, main.finding.key
    groups = f"{module_noun(results)}s" if "module" in results.regions else "communities"
    box = box.lettered(letter, f"The pairs of {groups} whose mean connection changes most")
    examples = pair_examples_of(results, key)
    draw_examples(add_keys(box, data_keys(results, key, examples)), results, key, examples)


def _connections_title(main: MainFigure, n_named: int) -> str:
    title = f"The {n_named} clearest connections" if n_named > 1 else "The clearest connection"
    title = f"Examples. {title}" if main.places.is_widespread else title
    if not is_tested(main.results):
        return title
    claim, n_passing = CORRECTIONS[main.correction].claim, main.n_passing
    if n_passing > n_named:
        return f"{title} of {n_passing:,} {claim}; {n_passing - n_named:,} are left out"
    return f"{title}: {counted(n_passing, 'is', 'are') if n_passing else 'none is'} {claim}"


_PANELS: dict[str, Callable[[Box, str, MainFigure], None]] = {
    "pair curves": _pair_curves,
    "map": _map,
    "pairs": _pairs,
    "regions": _regions,
    "subnetwork": _subnetwork,
    "scores": _scores,
    "connections": _connections,
    "example": _example,
    "examples": _examples,
}
