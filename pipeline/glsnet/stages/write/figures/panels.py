"""Which figures a result gets, where the report puts them, and their captions."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

from matplotlib.figure import Figure

from .... import plots
from ....plots.matrices import has_estimate
from ....plots.surface import has_surface
from ....storage.findings import ALPHA, Finding
from ....storage.record import Record, finding_of, findings_of, has_layer
from ....wording.changes import changes_caption, has_stretches
from ....wording.covariates import words_for
from ....wording.evidence import has_finding, has_map, is_tested
from ....wording.maps import map_tests_of, maps_caption
from ....wording.measures import has_measures, measures_caption
from ....wording.points import scored_parts
from ....wording.shown import effect_edges, subnetwork_edges
from ..tsv import stems_of
from .captions import (
    community_pairs_caption,
    covariate_caption,
    motion_caption,
    population_caption,
    scores_caption,
)

# The report's sections whose figures a study asks for by name, and all that "main" draws.
_ASKED_FOR = ("measures", "changes", "maps", "sensitivity")
MAIN = ("main", "population")
_OF_THE_TERM = ("main", "data", "scores", *_ASKED_FOR)
_MAY_BE_CHANCE = " No effect was found, so what it shows may be chance."
# Its kind, section, plot, caption and options.
_Figure = tuple[str, str, Callable[..., Figure], str, dict[str, Any]]


@dataclass(frozen=True)
class Panel:
    """A figure of one `covariate`, or of none. Without a `section`, the report leaves it out."""

    stem: str
    section: str
    plot: Callable[..., Figure]
    caption: str
    covariate: str | None = None
    options: dict[str, Any] = field(default_factory=dict)

    def is_main(self, results: Record) -> bool:
        """One for each question, the population's, and those that the study asked for by name."""
        is_detail = self.covariate is not None and finding_of(results, self.covariate).term
        return self.section in _ASKED_FOR or (self.section in MAIN and not is_detail)

    def draw(self, results: Record) -> Figure:
        return self.plot(results, *filter(None, [self.covariate]), **self.options)


def panels(results: Record, threshold: float = ALPHA, correction: str = "fwe") -> list[Panel]:
    rule = {"threshold": threshold, "correction": correction}
    stems, found = stems_of(results), dict[str, Panel]()
    for finding in findings_of(results):
        # A curve's columns mean little alone, and its own figures take the place of the first's.
        is_aside = bool(finding.term) and finding_of(results, finding.term).is_curve
        is_located = has_finding(results, finding) or not is_tested(results)
        for kind, section, plot, caption, options in _of_a_finding(results, finding, rule):
            stem = f"{kind}_{stems[finding.name if kind in _OF_THE_TERM else finding.key]}"
            heading = words_for(results, finding.key).heading
            caption = caption if caption.startswith(heading) else f"{heading}. {caption}"
            is_shown = not is_aside and (is_located or section in (*MAIN, *_ASKED_FOR, "size"))
            caption += "" if is_located or is_shown else _MAY_BE_CHANCE
            panel = Panel(stem, section if is_shown else "", plot, caption, finding.key, options)
            found.setdefault(stem, panel)
    return [
        *found.values(),
        *_of_the_variants(results),
        *_of_the_population(results),
        *_of_the_cohort(results),
        *_of_the_fit(results),
    ]


def _of_a_finding(results: Record, finding: Finding, rule: dict[str, Any]) -> Iterator[_Figure]:
    key = finding.key
    if has_map(results, key):
        yield "main", "main", plots.plot_covariate, covariate_caption(results, key, **rule), rule
    if not finding.term and has_measures(results, finding):
        yield "measures", "measures", plots.plot_measures, measures_caption(results, finding), {}
    if has_stretches(results, finding):
        yield "changes", "changes", plots.plot_changes, changes_caption(results, finding), {}
    if len(map_tests_of(results, finding)):
        yield "maps", "maps", plots.plot_maps, maps_caption(results, finding), {}
    if not finding.term and scored_parts(results, key):
        yield "scores", "size", plots.plot_scores, scores_caption(results, key), {}
    if has_map(results, key):
        yield from _of_a_map(results, finding, rule)
    is_listed = not finding.has_sign or (results.edges["covariate"] == key).any()
    if is_listed and (results.examples["covariate"] == key).any():
        caption = (
            "Each scan's value on the clearest connections. The fit holds the other covariates "
            "and the confounds at their means; the points are not adjusted."
        )
        yield "data", "connections", plots.plot_edge_data, caption, {}


def _of_a_map(results: Record, finding: Finding, rule: dict[str, Any]) -> Iterator[_Figure]:
    name, placed = finding.key, "x" in results.regions
    edges, threshold = effect_edges(results, name, **rule), {"threshold": rule["threshold"]}
    if has_layer(results, "shrunk_slopes", name):
        caption = (
            "The best estimate of every connection's slope, significant or not. Each is shrunk "
            "towards zero by as much of it as looks like noise."
        )
        section = "network" if has_estimate(results, name) else ""
        yield "shrunk_slopes", section, plots.plot_shrunk_slopes, caption, threshold
    if (results.module_pairs["covariate"] == name).any():
        caption = (
            "Whether all the connections between two modules shift together. Each cell is a pair "
            "of modules, coloured by its joint z and outlined if that is significant."
        )
        yield "modules", "modules", plots.plot_modules, caption, rule
    pairs = results.community_pairs
    if len(pairs) and (pairs["covariate"] == name).any() and finding.kind != "curve":
        caption = community_pairs_caption(results, name)
        yield "community_pairs", "communities", plots.plot_community_pairs, caption, {}
    if has_surface(results) and finding.has_sign and edges["significant"].any():
        caption = (
            "Each region's significant slopes, summed, on the cortex. Opposite effects cancel."
        )
        yield "surface", "regions", plots.plot_surface, caption, rule
    views = "The view from above shows every line, and a side view those within its hemisphere."
    counts = "The regions with most connections are numbered, and listed with how many they have."
    in_subnetworks = len(subnetwork_edges(results, name).edges) > 0
    if placed and in_subnetworks:
        caption = (
            "The connections of significant subnetworks, on a glass brain. The evidence is for "
            f"each subnetwork as a whole, not for its parts. {counts}"
        )
        yield "subnetworks", "subnetworks", plots.plot_subnetworks, caption, {}
    if placed:
        # Without significant edges, this would repeat the subnetworks.
        section = "" if in_subnetworks and not edges["significant"].any() else "connections"
        caption = f"The clearest connections, on a glass brain. {views} {counts}"
        yield "effects", section, plots.plot_effects, caption, rule
    if len(edges) or in_subnetworks:
        caption = (
            "The clearest connections on a circle of named regions, grouped as in the matrices."
        )
        yield "connectogram", "connections", plots.plot_connectogram, caption, rule
    if finding.column is not None:
        caption = (
            "A matrix of the slopes that are significant, or that the sparse model keeps. If there "
            "are none, it shows every connection instead."
        )
        yield "slopes", "connections" if len(edges) else "", plots.plot_slopes, caption, rule


def _of_the_variants(results: Record) -> Iterator[Panel]:
    if len(results.sensitivity):
        caption = (
            "Each question's size, verdict and map in every variant of the study. A variant is "
            "flagged when the size changes by a fifth or more, and beyond chance; never because a "
            "p-value crosses 0.05: fewer people alone can do that."
        )
        yield Panel("sensitivity", "sensitivity", plots.plot_sensitivity, caption)


def _of_the_population(results: Record) -> Iterator[Panel]:
    yield Panel("population", "population", plots.plot_population, population_caption(results))
    for order in ("module", "community"):
        if order in results.regions:
            caption = f"The expected network at the covariates' means, g⁻¹(Θ), by {order}."
            section = "communities" if order == "module" else ""
            options = {"order": order}
            yield Panel(f"theta_by_{order}", section, plots.plot_theta, caption, options=options)
    if "x" in results.regions:
        caption = "The communities, of regions that connect alike, on a glass brain."
        yield Panel("communities", "", plots.plot_communities, caption)
    if has_surface(results):
        caption = "The communities, of regions that connect alike, on the cortex."
        yield Panel("communities_surface", "communities", plots.plot_surface, caption)
    caption = "The regions of each community."
    yield Panel("community_table", "communities", plots.plot_community_table, caption)


def _of_the_cohort(results: Record) -> Iterator[Panel]:
    if len(results.motion):
        yield Panel("motion", "motion", plots.plot_motion, motion_caption(results))


def _of_the_fit(results: Record) -> Iterator[Panel]:
    caption = "The criterion that chooses the model, at each rank that was tried. Lower is better."
    yield Panel("tuning", "checks", plots.plot_tuning, caption)
    if len(results.elbow) > 1:
        caption = (
            "How well each number of communities describes the regions. Where agreement between "
            "halves chooses the number, it is the largest that recurs, unless a sharp "
            "elbow comes first."
        )
        yield Panel("elbow", "checks", plots.plot_elbow, caption)
    caption = "How well the model fits each scan. One far above the rest may be faulty."
    yield Panel("scan_fit", "checks", plots.plot_scan_fit, caption)
