"""The tables of subnetworks, pairs of modules and scores."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from glsnet_core import HypothesisTest

from ....storage.findings import ALPHA, Finding
from ....storage.record import score_column
from ...analyse.evidence import Evidence

_SUBNETWORK_COLUMNS = [
    *("covariate", "subnetwork", "sign", "n_edges", "p_fwe", "region_a", "region_b"),
]


def subnetwork_table(tests: Iterable[HypothesisTest], names: list[str]) -> pd.DataFrame:
    significant = [found for test in tests for found in test.subnetworks if found.p_fwe <= ALPHA]
    rows = [
        (found.covariate, number, found.sign, len(found.edges), found.p_fwe, names[a], names[b])
        for number, found in enumerate(significant, 1)
        for a, b in found.edges
    ]
    types: dict[str, type] = dict.fromkeys(_SUBNETWORK_COLUMNS, str) | {"p_fwe": float}
    types |= dict.fromkeys(["subnetwork", "sign", "n_edges"], int)
    return pd.DataFrame(rows, columns=_SUBNETWORK_COLUMNS).astype(types)


def pair_table(tests: list[HypothesisTest]) -> pd.DataFrame:
    tables = [test.module_pairs for test in tests if len(test.module_pairs)]
    return pd.concat(tables or [HypothesisTest.untested(0).module_pairs], ignore_index=True)


def score_table(scans: pd.DataFrame, findings: list[Finding], evidence: Evidence) -> pd.DataFrame:
    scores = {
        score_column(finding): evidence.scores[finding.key].values
        for finding in findings
        if finding.key in evidence.scores
    }
    return pd.DataFrame({**scans[["participant_id", "session"]], **scores})


def module_table(pairs: pd.DataFrame, edges: pd.DataFrame, directed: bool) -> pd.DataFrame:
    if pairs.empty:
        return pairs.assign(n_selected=0, n_stronger=0, n_weaker=0)
    significant = edges["p_fwe"] <= ALPHA
    flags = {
        "n_selected": edges["selected"],
        "n_stronger": significant & (edges["statistic"] > 0),
        "n_weaker": significant & (edges["statistic"] < 0),
    }

    def keys(table: pd.DataFrame) -> list[str]:
        rows = zip(table["covariate"], table["module_a"], table["module_b"], strict=True)
        return [repr([name, *(ends if directed else sorted(ends))]) for name, *ends in rows]

    counts = pd.DataFrame(flags).groupby(np.array(keys(edges), dtype=str)).sum()
    return pd.concat(
        [pairs, counts.reindex(keys(pairs), fill_value=0).reset_index(drop=True)], axis=1
    )
