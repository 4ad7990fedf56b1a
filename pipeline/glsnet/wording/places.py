"""Where an effect lies, and which way it points: from networks to regions to connections."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..runtime.messages import counted
from ..storage.findings import ALPHA, Finding
from ..storage.record import Record, layer
from .changes import has_stretches
from .covariates import Words, words_for
from .evidence import (
    EFFECT_COLUMNS,
    clearest_edges,
    edge_positions,
    evidence_map,
    has_finding,
    has_map,
    pair_evidence,
    region_evidence,
    significant_pairs,
)
from .numbers import interval_text, joined, share_text
from .regions import link_text, module_noun, pair_phrase, region_titles
from .sentences import effect_name, p_of
from .shown import effect_edges, subnetwork_edges

# An effect in most regions is widespread, unless a few connections could reach so many.
_FEWEST_WIDESPREAD = 10


@dataclass(frozen=True)
class Places:
    """What is significant at each level, clearest first. Without a finding, nothing is."""

    pairs: pd.DataFrame
    regions: pd.DataFrame
    connections: pd.DataFrame
    subnetwork: pd.DataFrame
    n_regions: int  # that the question is about
    is_widespread: bool


def places_of(results: Record, finding: Finding, threshold: float = ALPHA) -> Places:
    key, regions = finding.key, region_evidence(results, finding.key)
    levels = [
        significant_pairs(results, key, threshold),
        regions[regions["p"] <= threshold],
        effect_edges(results, key, threshold).query("significant"),
        subnetwork_edges(results, key, threshold).edges,
    ]
    pairs, named, connections, subnetwork = (
        level if has_finding(results, finding) else level[:0] for level in levels
    )
    if len(pairs) or len(named):
        is_widespread = len(named) >= _FEWEST_WIDESPREAD and len(named) > len(regions) / 2
    elif len(connections):
        # The whole network is then clearer than its clearest connection.
        is_widespread = finding.p_global < np.nanmin(layer(results, "p_fwe", key))
    else:
        is_widespread = (
            has_finding(results, finding) and finding.p_global <= ALPHA and subnetwork.empty
        )
    is_widespread = bool(is_widespread or finding.shift)
    return Places(pairs, named, connections, subnetwork, len(regions), is_widespread)


class _Ways:
    """Spells a direction out the first time, and is brief after that."""

    def __init__(self, words: Words, has_sign: bool) -> None:
        self.words, self.has_sign, self.was_said = words, has_sign, False

    def of(self, sign: float) -> str:
        text = self.words.briefly(sign) if self.was_said else self.words.direction(sign)
        self.was_said |= bool(sign)
        return text

    def aside(self, sign: float, lead: str = "") -> str:
        return f" ({lead if sign else ''}{self.of(sign)})" if self.has_sign else ""

    def tally(self, edges: pd.DataFrame) -> str:
        up, down = (int((edges["sign"] == sign).sum()) for sign in (1, -1))
        most = 1 if up >= down else -1
        if not (up and down):
            return self.aside(most, "all " * (len(edges) > 1))
        return f" ({max(up, down):,} {self.of(most)}, {min(up, down):,} {self.of(-most)})"


def where_sentence(results: Record, finding: Finding) -> str:
    """It skips a level that has no finding. A widespread effect is called so first."""
    if not (has_finding(results, finding) and has_map(results, finding.key)):
        return ""
    if finding.shift:
        return _shift_sentence(results, finding)
    places = places_of(results, finding)
    ways = _Ways(words_for(results, finding.key), finding.has_sign)
    if len(places.pairs) or len(places.regions):
        return _named_sentence(results, finding, places, ways)
    if len(edges := places.connections):
        first = edges.iloc[0]
        name = _connection_name(results, first["a"], first["b"])
        if places.is_widespread:
            lead = "The effect is widespread; one significant example is"
            return f"{lead} {name}{ways.aside(first['sign'])}."
        count = counted(len(edges), "connection")
        if len(edges) == 1:
            return f"The effect shows in {count}, {name}{ways.tally(edges)}."
        return f"The effect shows in {count}{ways.tally(edges)}, most clearly {name}."
    if len(edges := places.subnetwork):
        count = counted(len(edges), "connection")
        return f"The effect shows in subnetworks of {count}{ways.tally(edges)}, but in none alone."
    if places.is_widespread:
        way = ways.aside(_overall_leaning(results, finding), "mostly ")
        return f"The effect is widespread{way}, and no region or connection is significant alone."
    # Only a pair of modules with one or two connections is left.
    return "".join(
        f"The lead is the {counted(int(pair.n_edges), 'connection')} "
        f"{pair_phrase(results, pair.module_a, pair.module_b)}{ways.aside(pair.leaning)}."
        for pair in pair_evidence(results, finding.key).query(f"p <= {ALPHA}")[:1].itertuples()
    )


def _named_sentence(results: Record, finding: Finding, places: Places, ways: _Ways) -> str:
    """Each level's count, and the clearest pair of modules and region by name."""
    noun, counts, clearest = module_noun(results), [], []
    for pair in places.pairs[:1].itertuples():
        counts += [counted(len(places.pairs), f"pair of {noun}s", f"pairs of {noun}s")]
        clearest += [(pair_phrase(results, pair.module_a, pair.module_b), pair.leaning, "")]
    for k, leaning in places.regions["leaning"][:1].items():
        title = region_titles(results)[k]
        title = f"the {title}" if title.startswith(("left ", "right ")) else title
        counts += [f"{len(places.regions):,} of {places.n_regions:,} regions"]
        clearest += [(f"at {title}", leaning, "mostly ")]
    if places.is_widespread:
        counts, clearest = counts[-1:], clearest[:1]
    if len(edges := places.connections):
        needs_way = places.is_widespread or not any(leaning for _, leaning, _ in clearest)
        counts += [counted(len(edges), "connection") + (ways.tally(edges) if needs_way else "")]
    named = joined(phrase + ways.aside(leaning, lead) for phrase, leaning, lead in clearest)
    opening = "is widespread, over" if places.is_widespread else "shows in"
    if has_stretches(results, finding):  # whose own sentence names a place
        return f"The effect {opening} {joined(counts)}."
    lead = ", most clearly" if max(len(places.pairs), len(places.regions)) > 1 else ":"
    return f"The effect {opening} {joined(counts)}{lead} {named}."


def _shift_sentence(results: Record, finding: Finding) -> str:
    if finding.is_restricted:
        opening = "The whole network shifts, so the effect is not specific to these connections"
    else:
        opening = "The effect is widespread, and mostly one shift of the whole network"
    way = way_clause(results, finding)
    return f"{opening}: {way}." if way else f"{opening}."


def beyond_shift_sentence(results: Record, finding: Finding) -> str:
    """What is left with each scan's mean connection as a confound."""
    if not (shift := finding.shift) or np.isnan(shift.p_beyond):
        return ""
    left = {
        (False, False): "nothing local remains",
        (False, True): "only narrower tests give leads",
        (True, True): "something local remains",
        (True, False): "an effect remains, but in no one place",
    }[shift.leaves_something, shift.has_local_beyond]
    return f"Beyond that shift, {left} ({p_of(results, shift.p_beyond)})."


def way_clause(results: Record, finding: Finding) -> str:
    """As "4 of 6 significant connections are weaker in males than in females"."""
    if not (finding.has_sign and has_finding(results, finding)):
        return ""
    words = words_for(results, finding.key)
    if finding.shift:
        signs = np.sign(_statistics(results, finding))
        up = float(np.mean(signs > 0))
        whose = "them" if finding.is_restricted else "all connections"
        return f"{share_text(max(up, 1 - up))} of {whose} are {words.direction(up - 0.5 or 1)}"
    places = places_of(results, finding)
    sets = (
        (places.connections, "significant connection"),
        (places.subnetwork, "subnetwork connection"),
    )
    for edges, noun in sets:
        if len(edges):
            sign = np.sign(edges["sign"].sum()) or 1
            count = int((edges["sign"] == sign).sum())
            verb = "are" if count > 1 else "is"
            return f"{count:,} of {counted(len(edges), noun)} {verb} {words.direction(sign)}"
    leaning = _overall_leaning(results, finding)
    return (
        f"connections are mostly {words.direction(leaning)}" if leaning else "directions are mixed"
    )


def clearest_sentence(results: Record, finding: Finding) -> str:
    """Only of a connection that is significant, or of a study that tests nothing."""
    if not finding.clearest:
        return ""
    key, best = finding.key, clearest_edges(results, finding.key).iloc[0]
    if finding.strength != "untested" and not (
        has_finding(results, finding) and best["p_fwe"] <= ALPHA
    ):
        return ""
    is_widespread = finding.shift or places_of(results, finding).is_widespread
    lead = "One example" if is_widespread else "The clearest connection"
    opening = f"{lead} is {_connection_name(results, best['a'], best['b'])}"
    if not finding.has_sign:
        return f"{opening}."
    if np.isnan(best["effect"]):
        return f"{opening}. Its {effect_name(results, key)} cannot be estimated."
    size = interval_text(*best[EFFECT_COLUMNS])
    if results.about.family.is_count and 0.5 < best["effect"] < 1.99:
        size += f", or {100 * abs(best['effect'] - 1):.2g}% "
        size += "higher" if best["effect"] > 1 else "lower"
    if (contrast := words_for(results, key).contrast) == "mean":
        return f"{opening}: mean {effect_name(results, key)} {size}."
    return f"{opening}: {effect_name(results, key)} {size}, {contrast}."


def _statistics(results: Record, finding: Finding) -> np.ndarray:
    values = np.nan_to_num(evidence_map(results, finding.key).values)
    return values[edge_positions(results, values != 0)]


def _overall_leaning(results: Record, finding: Finding) -> int:
    """1 or -1 if two thirds of the connections go that way."""
    balance = np.sign(_statistics(results, finding)).mean() if finding.has_sign else 0
    return int(np.sign(balance)) if abs(balance) >= 1 / 3 else 0


def _connection_name(results: Record, a: float, b: float) -> str:
    titles = region_titles(results)
    return f"{titles[int(a)]} {link_text(results)} {titles[int(b)]}"
