"""The block structure of an effect: between the atlas's modules, and between Θ's communities."""

import numpy as np
import pandas as pd

from glsnet_core import EdgeStack, Family
from glsnet_core.analysis import ALPHA, group_means, module_pairs, pair_effects

from ..evidence import pair_table
from .edges import Tested, on_effect_scale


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


def module_pair_table(
    signed: list[Tested], modules: np.ndarray | None, edges: pd.DataFrame, directed: bool
) -> pd.DataFrame:
    """Each pair's tests, its counts of edges, and the effect on its mean edge."""
    pairs = _with_edge_counts(pair_table([each.test for each in signed]), edges, directed)
    sizes = dict.fromkeys(("effect", "ci_low", "ci_high"), np.nan)
    if modules is None or pairs.empty:
        return pairs.assign(**sizes)
    effects = pd.concat(
        table.assign(covariate=tested.finding.key)
        for tested, table in zip(signed, _effects(signed, modules), strict=True)
    )
    keys = ["covariate", "module_a", "module_b"]
    slopes = pairs[keys].merge(effects, how="left")[["slope", "low", "high"]].to_numpy(float)
    return pairs.assign(
        **dict(zip(sizes, on_effect_scale(slopes.T, signed[0].family), strict=True))
    )


def joint_pair_table(each_tested: list[Tested]) -> pd.DataFrame:
    """The pairs' tests for questions without a sign."""
    tables = [
        pairs.assign(name=tested.finding.name)[["name", *pairs]]
        for tested in each_tested
        if len(pairs := tested.test.joint_module_pairs)
    ]
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()


def module_means(stack: EdgeStack, modules: np.ndarray, ids: pd.DataFrame) -> pd.DataFrame:
    """A column for each pair of modules, with each scan's mean edge as the edges were given."""
    pair_of_edge, pairs = module_pairs(modules, stack.index)
    means = group_means(stack, Family.named("gaussian"), pair_of_edge, len(pairs))
    names = map(("->" if stack.index.directed else "--").join, pairs.astype(str))
    return ids.join(pd.DataFrame(means.table, ids.index, list(names)))


def _with_edge_counts(pairs: pd.DataFrame, edges: pd.DataFrame, directed: bool) -> pd.DataFrame:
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
