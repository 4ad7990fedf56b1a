"""Short statements that figures, captions and the report share."""

import numpy as np

from glsnet_core.analysis import EffectSize, Piece

from ..runtime.messages import counted
from ..storage.findings import ALPHA, Finding
from ..storage.record import Record, finding_of
from .covariates import level_title, term_heading, words_for
from .evidence import least_p
from .numbers import interval_text, p_text
from .regions import labels_of


def sample_text(results: Record) -> str:
    """Empty for a bare model, which does not know who it was fitted to."""
    if not results.about.n_scans:
        return ""
    return f"{_people_text(results)}, {len(results.regions):,} regions."


def _people_text(results: Record) -> str:
    n_scans, n_people = results.about.n_scans, results.about.n_people
    people = counted(n_people, "person", "people")
    return people if n_scans == n_people else f"{n_scans:,} scans of {people}"


def compared_text(results: Record, finding: Finding) -> str:
    """`sample_text`, for a finding that is about some of the people or some of the regions."""
    text = f"{_people_text(results)}." if finding.is_restricted else sample_text(results)
    scans = results.scans
    piece, *others = finding.pieces or (Piece(""),)
    if others or not (piece.references and piece.column in scans and finding.has_sign):
        return text
    people = scans.groupby(scans[piece.column].astype(str))["participant_id"].nunique()
    levels = [*piece.levels, *piece.references]
    if finding.at or not set(levels) < set(people.index):
        return text
    groups = (f"{level_title(results, piece.column, each)}: {people[each]:,}" for each in levels)
    return f"{text.removesuffix('.')} ({', '.join(groups)})."


def mean_effect_sentence(results: Record, finding: Finding) -> str:
    if not finding.mean_effect:
        return ""
    effect, contrast = interval_text(*finding.mean_effect), words_for(results, finding.key).contrast
    per = f" {contrast}" if contrast.startswith("per ") else ""
    scale = scale_text(results, finding.key)
    return f"Averaged over these connections, the {scale} is {effect}{per}."


def verdict_text(finding: Finding) -> str:
    """As tests.tsv has it. "All edges" are never just those that a hypothesis chose."""
    return finding.verdict + " in the whole network" * bool(finding.shift and finding.is_restricted)


def verdict_sentence(results: Record, key: str) -> str:
    """A detail has no verdict but its term's."""
    finding = finding_of(results, key)
    if not finding.term:
        tested = "" if np.isnan(finding.p_global) else f" ({_p_values_text(results, finding)})"
        return f"{verdict_text(finding)}{tested}."
    whole = f"{term_heading(results, finding_of(results, finding.term).pieces)}, as a whole: "
    whole += verdict_sentence(results, finding.term)
    if np.isnan(finding.p_global):
        return whole
    shift = ", mostly as a shift of all edges" if finding.shift else ""
    return f"{whole} This part alone has {p_of(results, finding.p_global)}{shift}."


def p_of(results: Record, p: float) -> str:
    """For a p-value from the study's permutations, which have a floor."""
    return p_text(p, least_p(results))


def corrected_p_text(results: Record, finding: Finding) -> str:
    """Empty if the correction changed nothing. A multiple of the floor is a bound too."""
    if not finding.p_adjusted > finding.p_global:
        return ""
    is_bound = finding.p_global <= least_p(results) * (1 + 1e-6)
    return f"corrected {p_text(finding.p_adjusted, finding.p_adjusted * is_bound)}"


def _p_values_text(results: Record, finding: Finding) -> str:
    """As "whole-network p = 0.02, corrected p = 0.04"."""
    text = f"whole-network {p_of(results, finding.p_global)}"
    if finding.is_restricted:
        text = f"{p_of(results, finding.p_global)} over {counted(finding.n_edges, 'connection')}"
    return ", ".join(filter(None, [text, corrected_p_text(results, finding)]))


def linearity_sentence(results: Record, finding: Finding) -> str:
    if np.isnan(p := finding.p_nonlinear):
        return ""
    verb = "departs" if p <= ALPHA else "does not clearly depart"
    return f"The curve {verb} from a line ({p_of(results, p)})."


def size_text(size: EffectSize) -> str:
    """As "r = 0.42 (0.31 to 0.52), AUC 0.74"."""
    r, low, high = map(r_text, (size.r, size.r_low, size.r_high))
    return f"r = {r} ({low} to {high})" + ("" if np.isnan(size.auc) else f", AUC {size.auc:.2f}")


def r_text(r: float) -> str:
    return f"{round(r, 2) + 0.0:.2f}".replace("-", "−")


def signal_sentence(results: Record, key: str) -> str:
    if np.isnan(share := finding_of(results, key).signal_share):
        return ""
    amount = "Under 1%" if share < 0.005 else f"About {share:.0%}"
    return f"{amount} of the raw slopes' variance is estimated to be signal."


def scale_title(results: Record) -> str:
    """What an edge's value is."""
    return labels_of(results).get("weight") or results.about.scale


def stronger_sentence(results: Record) -> str:
    """Empty unless edges can be negative, where "stronger" could be read two ways."""
    if not results.about.family.is_linear:
        return ""
    return f"Stronger means a higher {scale_title(results)}, even below zero."


def population_sentence(results: Record) -> str:
    about = results.about
    communities = counted(about.n_communities, "community", "communities")
    capped = " (the most that was tried)" if about.rank_at_limit else ""
    return f"The population network has rank {about.rank}{capped} and {communities}."


def expectation_name(results: Record) -> str:
    """What g⁻¹(Θ) is."""
    family, is_named = results.about.family, "weight" in labels_of(results)
    return f"mean {scale_title(results)}" if is_named or family.is_linear else family.expectation


def effect_name(results: Record, key: str) -> str:
    """Such as "odds ratio", or "difference in Fisher's z"."""
    family = results.about.family
    return scale_text(results, key) if family.is_linear else family.effect


def scale_text(results: Record, key: str) -> str:
    """What a slope is, on the link's scale."""
    family = results.about.family
    scale = scale_title(results) if family.is_linear else family.scale
    return scale if finding_of(results, key).kind == "mean" else f"difference in {scale}"
