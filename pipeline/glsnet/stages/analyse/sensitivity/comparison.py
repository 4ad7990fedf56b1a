"""Each variant's verdicts, sizes and maps against those of the main analysis."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from glsnet_core.analysis import SizeChange, Target, change_between, change_without, size_among

from ....storage.findings import ALPHA, Finding, orientation
from ...read.reading import Reading
from ..evidence import Evidence

COLUMNS = [
    *("variant", "name", "n_people", "p_global", "p_adjusted", "verdict", "r", "r_low", "r_high"),
    *("map_correlation", "size_ratio", "p_change", "flagged", "problem"),
    *("r_left_out", "r_left_out_low", "r_left_out_high"),
]
# In a large study, a change can be sure and still not matter.
_LEAST_CHANGE = 0.2


@dataclass(frozen=True)
class Varied:
    """What a variant found. `maps` and `scores` are by the findings' keys."""

    findings: list[Finding]
    maps: dict[str, np.ndarray]
    scores: dict[str, np.ndarray]
    scans: pd.DataFrame
    regions: list[str]
    only_omits: bool


def comparison_table(
    main: Reading, evidence: Evidence, outcomes: dict[str, Varied | str]
) -> pd.DataFrame:
    """A text among the `outcomes` is why that variant could not be run."""
    firsts = {finding.name: finding for finding in evidence.findings if not finding.term}
    targets = {
        question.finding.key: Target.of(question.hypothesis.trend, main.sample)
        for question in main.design.questions
        if outcomes and question.finding.key in evidence.scores
    }
    ids = pd.MultiIndex.from_frame(main.design.scans[["participant_id", "session"]])
    n_run, rows = sum(isinstance(each, Varied) for each in outcomes.values()), []
    for variant, varied in outcomes.items():
        if isinstance(varied, str):
            failed = {"variant": variant, "verdict": "Could not be run", "problem": varied}
            rows += [failed | {"name": name, "n_people": 0, "flagged": False} for name in firsts]
            continue
        places = pd.MultiIndex.from_frame(varied.scans).get_indexer(ids)
        only_omits = varied.only_omits and (places >= 0).sum() == len(varied.scans)
        for finding in varied.findings:
            row = {"variant": variant, "problem": "", "flagged": False} | _described(
                finding, varied
            )
            if (first := firsts.get(finding.name)) and (sign := orientation(first, finding)):
                maps = evidence.tests[first.key].statistic, varied.maps[finding.key]
                if only_omits:
                    change = _change_without(evidence, targets, first, places < 0)
                    row |= _left_out(evidence, targets, first, places < 0)
                else:
                    change = _change_between(evidence, first, finding, varied, places)
                p = np.minimum(change.p * n_run, 1)
                row |= {
                    "map_correlation": (sign if first.has_sign else 1)
                    * _map_correlation(*maps, main.atlas.names, varied.regions),
                    "size_ratio": change.ratio,
                    "p_change": p,
                    "flagged": bool(p <= ALPHA and abs(change.ratio - 1) >= _LEAST_CHANGE),
                }
            rows.append(row)
    return pd.DataFrame(rows, columns=COLUMNS).astype({"flagged": bool})


def _described(finding: Finding, varied: Varied) -> dict[str, Any]:
    return {
        "name": finding.name,
        "n_people": varied.scans["participant_id"].nunique(),
        "p_global": finding.p_global,
        "p_adjusted": finding.p_adjusted,
        "verdict": finding.verdict,
        "r": finding.size.r,
        "r_low": finding.size.r_low,
        "r_high": finding.size.r_high,
    }


def _map_correlation(
    first: np.ndarray, varied: np.ndarray, regions: list[str], varied_regions: list[str]
) -> float:
    """Over the edges that both tested."""
    places = pd.Index(varied_regions).get_indexer(pd.Index(regions))
    common = np.flatnonzero(places >= 0)
    a, b = first[np.ix_(common, common)], varied[np.ix_(places[common], places[common])]
    both = np.abs(a * b) > 0
    return float(np.corrcoef(a[both], b[both])[0, 1]) if both.sum() > 4 else np.nan


def _change_without(
    evidence: Evidence, targets: dict[str, Target], first: Finding, omitted: np.ndarray
) -> SizeChange:
    # A term without a score of its own is judged by those of its levels.
    parts = [f.key for f in evidence.findings if f.term == first.key and f.key in targets]
    changes = [
        change_without(evidence.scores[key].values, targets[key], omitted)
        for key in ([first.key] if first.key in targets else parts)
    ]
    known = [change for change in changes if not np.isnan(change.p)]
    clearest = min(known, key=lambda change: change.p, default=SizeChange())
    return SizeChange(clearest.ratio, clearest.p * len(known))


def _left_out(
    evidence: Evidence, targets: dict[str, Target], first: Finding, omitted: np.ndarray
) -> dict[str, float]:
    """For a site, its own size."""
    if first.key not in targets:
        return {}
    size = size_among(evidence.scores[first.key].values, targets[first.key], omitted)
    return {"r_left_out": size.r, "r_left_out_low": size.r_low, "r_left_out_high": size.r_high}


def _change_between(
    evidence: Evidence, first: Finding, finding: Finding, varied: Varied, places: np.ndarray
) -> SizeChange:
    """`places` are where the main analysis's scans stand in the variant, or -1."""
    if np.isnan(first.size.r + finding.size.r):
        return SizeChange()
    common, dependence = places >= 0, 0.0
    if common.sum() > 4:
        scores = (
            evidence.scores[first.key].values[common],
            varied.scores[finding.key][places[common]],
        )
        overlap = common.sum() / np.sqrt(len(places) * len(varied.scans))
        dependence = abs(np.corrcoef(*scores)[0, 1]) * overlap
    return change_between(first.size, finding.size, dependence)
