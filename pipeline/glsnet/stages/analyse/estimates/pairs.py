"""The block structure of an effect: between the atlas's modules, and between Θ's communities."""

import numpy as np
import pandas as pd

from glsnet_core.analysis import ALPHA, pair_effects

from .edges import Tested


def _effects(signed: list[Tested], groups: np.ndarray) -> list[pd.DataFrame]:
    hypotheses = [each.hypothesis for each in signed]
    return pair_effects(signed[0].sample, signed[0].family, hypotheses, groups) if signed else []


def community_pair_table(signed: list[Tested], regions: pd.DataFrame) -> pd.DataFrame:
    """A row for each question with a sign, and each pair of communities that it is about."""
    numbers, tables = regions["community"].to_numpy(), []
    names = dict(zip(numbers, regions["community_name"], strict=True))
    effects = _effects(signed, np.where(numbers > 0, numbers, np.nan))
    for tested, pairs in zip(signed, effects, strict=True):
        ends = pairs[["module_a", "module_b"]].to_numpy(int)
        a, b = (ends if tested.sample.stack.index.directed else np.sort(ends, axis=1)).T
        table = pd.DataFrame(
            {
                "covariate": tested.finding.key,
                "community_a": a,
                "community_b": b,
                "name_a": [names[number] for number in a],
                "name_b": [names[number] for number in b],
                "n_edges": pairs["n_edges"],
                "slope": pairs["slope"],
                "slope_low": pairs["low"],
                "slope_high": pairs["high"],
            }
        )
        tables.append(table.sort_values(["community_a", "community_b"]))
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()


def mean_effects(signed: list[Tested], n_regions: int) -> dict[str, list[float]]:
    """For each question about chosen edges that are weighted: the effect on their mean."""
    chosen = [t for t in signed if t.hypothesis.edges is not None and t.family.is_linear]
    return {
        tested.finding.key: table[["slope", "low", "high"]].dropna().to_numpy().ravel().tolist()
        for tested, table in zip(chosen, _effects(chosen, np.zeros(n_regions)), strict=True)
    }


def with_edge_counts(pairs: pd.DataFrame, edges: pd.DataFrame, directed: bool) -> pd.DataFrame:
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
