"""Which edges a figure, a map or the 3D view shows for a question, and what it says of them."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..runtime.messages import InputError, counted, listing
from ..storage.findings import ALPHA
from ..storage.record import Record, finding_of, layer, positions_of
from .evidence import (
    edge_positions,
    estimated_slopes,
    evidence_map,
    is_tested,
    selected_edges,
    subnetwork_flags,
)

SELECTED = "kept by the sparse model"
_STRONGEST = 20
_NOTABLE_T = 2


@dataclass(frozen=True)
class Correction:
    """Its array, its name, and what it says of an edge that passes."""

    array: str
    name: str
    claim: str = "significant"


CORRECTIONS = {
    "fwe": Correction("p_fwe", "family-wise p"),
    "fdr": Correction("q_fdr", "FDR q"),
    "tfnbs": Correction("p_tfnbs", "threshold-free p", "in a significant subnetwork"),
    "region": Correction(
        "p_region", "regional p", f"at a significant region with |t| > {_NOTABLE_T}"
    ),
}


@dataclass(frozen=True)
class Shown:
    """Edges, clearest first; how many of them the finding counts; and what each line means."""

    edges: pd.DataFrame
    count: int
    finding: str
    solid: str = ""
    dashed: str = ""

    def headline(self, n_drawn: int) -> str:
        left_out = self.count - n_drawn
        more = f"; the weakest {left_out:,} are left out for legibility" if left_out > 0 else ""
        return f"{self.finding}{more}."


def rule_text(threshold: float, correction: str) -> str:
    return f"{CORRECTIONS[correction].name} ≤ {threshold:g}"


def claim_text(threshold: float, correction: str) -> str:
    return f"{CORRECTIONS[correction].claim} ({rule_text(threshold, correction)})"


def require_rule(results: Record, threshold: float, correction: str) -> None:
    if correction not in CORRECTIONS:
        choices = listing(map(repr, CORRECTIONS))
        raise InputError(f"correction must be one of {choices}; got {correction!r}.")
    if CORRECTIONS[correction].array in results.about.lacks:
        raise InputError(
            f"These results have no {CORRECTIONS[correction].array}, which the correction "
            f"{correction!r} needs. Run the study again."
        )
    if not 0 < threshold < 1:
        raise InputError(f"threshold must lie between 0 and 1; got {threshold!r}.")
    permutations = results.about.settings["model"]["permutations"]
    if permutations and threshold < min(1 / (permutations + 1), ALPHA):
        raise InputError(
            f"{permutations} permutations cannot reach a threshold of {threshold:g}. Use a larger "
            "one, or run again with more permutations."
        )


def passing(results: Record, covariate: str, threshold: float, correction: str) -> np.ndarray:
    """A flag for each edge."""
    require_rule(results, threshold, correction)
    flags = layer(results, CORRECTIONS[correction].array, covariate) <= threshold
    if flags.ndim == 2:
        return flags
    return (flags | flags[:, None]) & (np.abs(evidence_map(results, covariate).as_t) > _NOTABLE_T)


def effect_edges(
    results: Record, covariate: str, threshold: float = ALPHA, correction: str = "fwe"
) -> pd.DataFrame:
    """Significant or selected edges, clearest first: `a`, `b`, `sign`, `slope`, `significant`."""
    selected = selected_edges(results, covariate)
    return _listed(results, covariate, passing(results, covariate, threshold, correction), selected)


def found_edges(results: Record, covariate: str, threshold: float, correction: str) -> Shown:
    edges = effect_edges(results, covariate, threshold, correction)
    if not is_tested(results):
        finding = f"{counted(len(edges), 'connection')} {SELECTED}; none was tested"
        return Shown(edges, len(edges), finding, dashed=f"{SELECTED}, not tested")
    claim, count = claim_text(threshold, correction), int(edges["significant"].sum())
    subject = counted(count, "connection") if count else "No single connection"
    finding = f"{subject} {'are' if count > 1 else 'is'} {claim}"
    return Shown(edges, count, finding, claim, f"{SELECTED}, not significant")


def subnetwork_edges(results: Record, covariate: str, threshold: float = ALPHA) -> Shown:
    """Those of the threshold-free test, then the rest of the subnetworks at a fixed threshold."""
    free, fixed = subnetwork_flags(results, covariate, threshold)
    cut = results.about.settings["model"]["subnetwork_threshold"]
    has_t = cut is not None and finding_of(results, covariate).has_sign
    kind = f"of |t| > {cut:g}" if has_t else "at a fixed threshold"
    at_cut = f"in a significant subnetwork {kind} ({rule_text(threshold, 'fwe')})"
    edges = _listed(results, covariate, free if free.any() else fixed, fixed)
    finding = (
        f"{counted(len(edges), 'connection lies', 'connections lie')} in significant subnetworks"
    )
    return Shown(
        edges, len(edges), finding, claim_text(threshold, "tfnbs") if free.any() else at_cut, at_cut
    )


def best_evidence(results: Record, covariate: str, threshold: float, correction: str) -> Shown:
    """Significant edges; without any, subnetworks; and without those, the strongest estimates."""
    found = found_edges(results, covariate, threshold, correction)
    if found.edges["significant"].any() or (len(found.edges) and not is_tested(results)):
        return found
    broader = subnetwork_edges(results, covariate, threshold)
    if len(broader.edges):
        finding = f"{found.finding}, but {broader.finding}"
        return replace(broader, finding=finding)
    candidates = np.abs(evidence_map(results, covariate).values) > 0
    edges = _listed(results, covariate, np.zeros_like(candidates), candidates).head(_STRONGEST)
    finding = found.finding + (f". The {len(edges)} strongest are shown" if len(edges) else "")
    return Shown(
        edges, len(edges), finding, dashed="not significant" if is_tested(results) else "not tested"
    )


def net_effect(
    results: Record, covariate: str, threshold: float = ALPHA, correction: str = "fwe"
) -> np.ndarray:
    """Each region's sum of significant slopes, per standard deviation of the covariate."""
    edges = effect_edges(results, covariate, threshold, correction)
    edges = edges[edges["significant"]].dropna()
    weights = edges["slope"] * finding_of(results, covariate).sd
    return np.sum([np.bincount(edges[end], weights, len(results.regions)) for end in "ab"], axis=0)


def _listed(
    results: Record, covariate: str, significant: np.ndarray, others: np.ndarray
) -> pd.DataFrame:
    """`slope` is the table's; outside the table it is the model's, or NaN if that is zero."""
    a, b = edge_positions(results, significant | others)
    table = results.edges[results.edges["covariate"] == covariate]
    slopes = estimated_slopes(results, covariate)
    slopes = np.where(slopes == 0, np.nan, slopes)
    slopes[positions_of(results, table)] = table["slope"]
    whole = evidence_map(results, covariate)
    evidence = whole.values[a, b]
    sign = np.where(np.isnan(evidence), np.sign(slopes[a, b]), whole.signs[a, b])
    flags = significant[a, b]
    edges = pd.DataFrame(
        {"a": a, "b": b, "sign": sign, "slope": slopes[a, b], "significant": flags}
    )
    return edges.iloc[np.lexsort((-np.abs(evidence), ~flags))]
