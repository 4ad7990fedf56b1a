"""Where an effect lies, and which way it points."""

from dataclasses import dataclass

import numpy as np

from ..runtime.messages import counted
from ..storage.findings import ALPHA, Finding, Shift
from ..storage.record import Record, layer
from .covariates import means_stronger, words_for
from .curves import shapes_sentence
from .evidence import (
    EFFECT_COLUMNS,
    clearest_edges,
    edge_positions,
    evidence_map,
    has_map,
    region_evidence,
    shifted_module_pairs,
    subnetwork_flags,
)
from .numbers import interval_text, joined, p_text
from .regions import link_text, module_title, region_titles
from .sentences import effect_name

_REGIONS_NAMED = 2
_NOWHERE = "No region or subnetwork stands out, and no single connection is significant."


@dataclass(frozen=True)
class LocalCounts:
    """How much each test of location found."""

    module_pairs: int
    regions: int
    threshold_free: int
    at_threshold: int
    single: int
    by_fdr: int


def local_counts(results: Record, key: str) -> LocalCounts:
    def count(array: str) -> int:
        return len(edge_positions(results, layer(results, array, key) <= ALPHA)[0])

    return LocalCounts(
        module_pairs=len(shifted_module_pairs(results, key, ALPHA)),
        regions=int((layer(results, "p_region", key) <= ALPHA).sum()),
        threshold_free=count("p_tfnbs"),
        at_threshold=int((results.subnetworks["covariate"] == key).sum()),
        single=count("p_fwe"),
        by_fdr=count("q_fdr"),
    )


def where_sentence(results: Record, finding: Finding) -> str:
    if finding.strength == "untested" or not has_map(results, finding.key):
        return ""
    if finding.strength == "none":
        return "" if finding.has_local or finding.term else _NOWHERE
    if finding.shift:
        return _beyond_the_shift(finding.shift)
    key, found = finding.key, local_counts(results, finding.key)
    titles, parts = region_titles(results), []
    named = region_evidence(results, key).index[
        : min(found.regions or _REGIONS_NAMED, _REGIONS_NAMED)
    ]
    clearest = joined(titles[k] for k in named)
    if found.regions:
        lead = ", most clearly" if found.regions > _REGIONS_NAMED else ":"
        parts.append(f"{counted(found.regions, 'region')}{lead} {clearest}.")
    elif finding.strength != "local" and not found.single:
        parts.append(f"Spread out: strongest at {clearest}, but no region is significant alone.")
    if found.module_pairs:
        pair = shifted_module_pairs(results, key, ALPHA).iloc[0]
        a, b = (module_title(results, pair[end]) for end in ("module_a", "module_b"))
        which = f"within {a}" if a == b else f"{a} {link_text(results)} {b}"
        if means_stronger(finding):
            which += " (stronger)" if pair["z"] > 0 else " (weaker)"
        lead = ", most clearly" if found.module_pairs > 1 else ":"
        parts.append(
            f"{counted(found.module_pairs, 'pair of modules', 'pairs of modules')}{lead} {which}."
        )
    if (size := len(edge_positions(results, _in_subnetworks(results, key))[0])) > 1:
        parts.append(f"Subnetworks of {counted(size, 'connection')}.")
    if found.single and not found.regions and finding.clearest:
        lead = ", most clearly" if found.single > 1 else ":"
        parts.append(
            f"{counted(found.single, 'single connection')}{lead} {_clearest_name(results, key)}."
        )
    return " ".join(parts)


def _beyond_the_shift(shift: Shift) -> str:
    opening = "Everywhere, so it has no place."
    if np.isnan(shift.p_beyond):
        return opening
    p = p_text(shift.p_beyond)
    if not shift.leaves_something:
        local = (
            "only narrower tests give leads" if shift.has_local_beyond else "nothing local remains"
        )
        left = f"{local} ({p})"
    else:
        opening = "Most of it is everywhere, and has no place."
        left = (
            f"something local remains ({p})"
            if shift.has_local_beyond
            else f"an effect remains ({p}), but in no one place"
        )
    advice = " Add that confound to see where." if shift.has_local_beyond else ""
    return f"{opening} With mean_weight as a confound, {left}.{advice}"


def direction_sentence(results: Record, finding: Finding) -> str:
    """Among the narrowest set of edges that any test names; for a shift, among all."""
    if finding.strength in ("untested", "none"):
        return ""
    if not finding.has_sign:
        return shapes_sentence(results, finding)
    key, words = finding.key, words_for(results, finding.key)
    values, single = evidence_map(results, key).values, layer(results, "p_fwe", key) <= ALPHA

    def signs_of(flags: np.ndarray) -> np.ndarray:
        return np.sign(values[edge_positions(results, flags)])

    if finding.shift:
        up = float(np.mean(signs_of(values != 0) > 0))
        return f"{max(up, 1 - up):.0%} of connections are {words.direction(up - 0.5)}."
    if len(signs := signs_of(single)):
        opening = counted(len(signs), "significant connection")
    elif len(signs := signs_of(_in_subnetworks(results, key))):
        opening = f"No single connection is significant. Of the {len(signs):,} in subnetworks"
    elif len(signs := signs_of(np.abs(values) > 2)):
        opening = f"No single connection is significant. Of the {len(signs):,} with |t| > 2"
    else:
        return ""
    up, down = int((signs > 0).sum()), int((signs < 0).sum())
    most = words.direction(up - down or 1)
    if up and down:
        return f"{opening}: {max(up, down):,} {most}, {min(up, down):,} the other way."
    return f"{opening}: {'all ' if len(signs) > 1 else ''}{most}."


def clearest_sentence(results: Record, finding: Finding) -> str:
    if not finding.clearest:
        return ""
    key, best = finding.key, clearest_edges(results, finding.key).iloc[0]
    caveat = ", which may be chance" if finding.strength == "none" else ", not significant alone"
    opening = f"The clearest connection{caveat if best['p_fwe'] > ALPHA else ''}: "
    opening += _clearest_name(results, key)
    if not finding.has_sign:
        return f"{opening}."
    if np.isnan(best["effect"]):
        return f"{opening}. Its {effect_name(results, key)} cannot be estimated."
    size = interval_text(*best[EFFECT_COLUMNS])
    if results.about.family.is_count and 0.5 < best["effect"] < 1.99:
        size += f", or {100 * abs(best['effect'] - 1):.2g}% "
        size += "higher" if best["effect"] > 1 else "lower"
    return f"{opening}, {effect_name(results, key)} {size}, {words_for(results, key).contrast}."


def _clearest_name(results: Record, key: str) -> str:
    best, titles = clearest_edges(results, key).iloc[0], region_titles(results)
    return f"{titles[int(best['a'])]} {link_text(results)} {titles[int(best['b'])]}"


def _in_subnetworks(results: Record, key: str) -> np.ndarray:
    return np.logical_or(*subnetwork_flags(results, key, ALPHA))
