"""What the tests found for one question, from the whole network down to single connections."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..storage.findings import ALPHA, Finding
from ..storage.record import Record, finding_of, layer, positions_of

CLEAREST = 10
EFFECT_COLUMNS = ["effect", "ci_low_unadjusted", "ci_high_unadjusted"]
# A region leans one way when that way holds two thirds of its squared statistics.
_LEANING = 1 / 3
# With fewer edges, a pair of modules says nothing about networks.
FEWEST_IN_A_PAIR = 3
_OF_A_PAIR = ["n_edges", "z", "p_fwe", "p_pattern", "effect", "ci_low", "ci_high"]


@dataclass(frozen=True)
class EvidenceMap:
    """How strongly each edge changes, and what the numbers are: "t", "F" or "slope"."""

    values: np.ndarray
    measure: str

    @property
    def signs(self) -> np.ndarray:
        return np.sign(self.values) * (self.measure != "F")

    @property
    def as_t(self) -> np.ndarray:
        """An F is a mean square, so its root is on the scale of a t."""
        return np.sqrt(self.values) if self.measure == "F" else self.values


def is_tested(results: Record) -> bool:
    return results.about.settings["model"]["permutations"] != 0


def least_p(results: Record) -> float:
    """The smallest that the permutations can give."""
    count = results.about.settings["model"]["permutations"]
    return 1 / (count + 1) if count else 0.0


def has_finding(results: Record, finding: Finding) -> bool:
    """Whether there is anything to locate. A detail has nothing unless its term has."""
    whole = finding_of(results, finding.term or finding.key)
    return not {finding.strength, whole.strength} & {"none", "untested"}


def why_untested(results: Record, finding: Finding) -> str:
    """Why the design cannot answer it, or its term; empty if it can."""
    return finding.why_untested or finding_of(results, finding.term or finding.key).why_untested


def estimated_slopes(results: Record, key: str) -> np.ndarray:
    array = "slopes" if "shrunk_slopes" in results.about.lacks else "shrunk_slopes"
    return layer(results, array, key)


def selected_edges(results: Record, key: str) -> np.ndarray:
    """Flags those that the sparse model keeps. It selects only for its own columns."""
    return np.nan_to_num(layer(results, "slopes", key)) != 0


def evidence_map(results: Record, key: str) -> EvidenceMap:
    statistic = layer(results, "statistic", key)
    if np.isfinite(statistic).any():
        return EvidenceMap(statistic, "t" if finding_of(results, key).has_sign else "F")
    return EvidenceMap(estimated_slopes(results, key), "slope")


def regions_in_question(results: Record, key: str) -> np.ndarray:
    """Flags those with a connection that it is about."""
    if not finding_of(results, key).is_restricted:
        return np.full(len(results.regions), True)
    edges = np.nan_to_num(evidence_map(results, key).values) != 0
    return (edges | edges.T).any(axis=0) | (not edges.any())


def has_map(results: Record, key: str) -> bool:
    """A question without a sign has one only if it was tested, and none if it cannot be."""
    if why_untested(results, finding_of(results, key)):
        return False
    return bool(np.isfinite(evidence_map(results, key).values).any())


def edge_positions(results: Record, chosen: np.ndarray) -> tuple[np.ndarray, ...]:
    """The edges that a matrix of flags marks, each once."""
    once = ~np.eye(len(chosen), dtype=bool) if results.about.directed else np.triu(chosen, 1)
    return np.nonzero(chosen & once)


def region_evidence(results: Record, key: str) -> pd.DataFrame:
    """Indexed by position, clearest first: `score`, `p`, and `leaning` as 1, -1 or 0 for mixed."""
    evidence = evidence_map(results, key)
    values = np.where(np.eye(len(results.regions)), np.nan, evidence.as_t)
    both_ends, signs = (np.hstack([each, each.T]) for each in (values, evidence.signs))
    squares = np.nansum(both_ends**2, axis=1)
    balance = np.nansum(signs * both_ends**2, axis=1) / np.where(squares, squares, 1)
    score = layer(results, "region_score", key)
    if not np.isfinite(score).any():
        score = squares / np.maximum(np.isfinite(both_ends).sum(axis=1), 1)
    table = pd.DataFrame(
        {
            "score": np.nan_to_num(score),
            "p": layer(results, "p_region", key),
            "leaning": np.sign(balance) * (np.abs(balance) >= _LEANING),
        }
    )
    return table[regions_in_question(results, key)].sort_values(
        ["p", "score"], ascending=[True, False]
    )


def score_name(results: Record, key: str) -> str:
    """What the `score` of `region_evidence` is."""
    is_scored = np.isfinite(layer(results, "region_score", key)).any()
    return f"mean squared {'z' if is_scored else evidence_map(results, key).measure}"


def clearest_edges(results: Record, key: str) -> pd.DataFrame:
    """The few clearest, significant or not: `a`, `b`, `sign`, `p_fwe` and `EFFECT_COLUMNS`."""
    columns = ["region_a", "region_b", *EFFECT_COLUMNS]
    table = pd.DataFrame(finding_of(results, key).clearest, columns=columns)
    a, b = positions_of(results, table)
    signs, p = evidence_map(results, key).signs, layer(results, "p_fwe", key)
    return table[EFFECT_COLUMNS].astype(float).assign(a=a, b=b, sign=signs[a, b], p_fwe=p[a, b])


def typical_error(results: Record, key: str) -> float:
    """The standard error of a slope, going by the clearest edges; 0 if there are none."""
    limits = clearest_edges(results, key)[EFFECT_COLUMNS[1:]]
    if not results.about.family.is_linear:
        limits = np.log(limits[limits > 0])
    widths = limits.diff(axis=1).iloc[:, 1].dropna()
    return float(widths.median()) / (2 * 1.96) if len(widths) else 0.0


def subnetwork_flags(results: Record, key: str, threshold: float) -> tuple[np.ndarray, np.ndarray]:
    """The edges of significant subnetworks: threshold-free, and at a fixed threshold."""
    table = results.subnetworks
    table = table[(table["covariate"] == key) & (table["p_fwe"] <= threshold)]
    free = layer(results, "p_tfnbs", key) <= threshold
    fixed = np.zeros(free.shape, dtype=bool)
    fixed[positions_of(results, table)] = True
    return free, fixed


def pair_evidence(results: Record, key: str) -> pd.DataFrame:
    """Its pairs of modules, clearest first.

    `p` is the smaller of a pair's two tests', and `score` its edges' mean squared statistic.
    `leaning` is 1 or -1 if its mean edge clearly goes that way, and otherwise 0.
    """
    finding = finding_of(results, key)
    table, by = results.module_pairs, "covariate"
    if not finding.has_sign:
        table, by = results.joint_module_pairs, "name"
    table = (
        table[table[by].isin([key, finding.name if by == "name" else key])]
        if by in table
        else table
    )
    ends = table.reindex(columns=["module_a", "module_b"])
    table = ends.join(table.reindex(columns=_OF_A_PAIR).astype(float))
    if table.empty:
        return table.assign(p=np.nan, score=np.nan, leaning=0)
    no_effect = 0.0 if results.about.family.is_linear else 1.0
    mean = (table["ci_low"] > no_effect).astype(int) - (table["ci_high"] < no_effect)
    sign = np.sign(table["z"]).fillna(0)
    is_against = sign * (table["effect"] - no_effect) < 0
    is_clear = ((table["p_fwe"] <= ALPHA) | (mean == sign)) & ~is_against
    table = table.assign(
        p=np.fmin(table["p_fwe"], table["p_pattern"]),
        score=_mean_squares(results, key, table),
        leaning=sign * is_clear,
    )
    excess = (table["score"] - 1) * np.sqrt(table["n_edges"])
    return table.iloc[np.lexsort((-excess, table["p"]))]


def _mean_squares(results: Record, key: str, pairs: pd.DataFrame) -> np.ndarray:
    squares = np.nan_to_num(evidence_map(results, key).as_t) ** 2
    members = pd.get_dummies(results.regions["module"].astype(str), dtype=float)
    a, b = (members.columns.get_indexer(pairs[end].astype(str)) for end in ("module_a", "module_b"))
    sums, counts = (
        members.to_numpy().T @ each @ members.to_numpy() for each in (squares, squares > 0)
    )
    return sums[a, b] / np.maximum(counts[a, b], 1)


def significant_pairs(results: Record, key: str, threshold: float = ALPHA) -> pd.DataFrame:
    """Those of `pair_evidence` that are a finding about networks."""
    pairs = pair_evidence(results, key)
    return pairs[(pairs["p"] <= threshold) & ~(pairs["n_edges"] < FEWEST_IN_A_PAIR)]
