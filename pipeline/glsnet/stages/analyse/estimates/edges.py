"""A question's edges: those that are selected or significant, and its clearest."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from glsnet_core import Family, HypothesisTest
from glsnet_core.analysis import ALPHA, Hypothesis, Sample, curve_shapes, hypothesis_effects

from ....storage.findings import Finding
from ....wording.edge_statistics import about_edges
from ....wording.evidence import CLEAREST, EFFECT_COLUMNS

_CANDIDATES = 4 * CLEAREST


@dataclass(frozen=True)
class Tested:
    """A question with its tests, and what the fit says of it edge by edge. NaN is nothing."""

    finding: Finding
    hypothesis: Hypothesis
    test: HypothesisTest
    sample: Sample
    family: Family
    regions: pd.DataFrame
    slopes: np.ndarray  # those that the sparse model selects
    estimates: np.ndarray  # the shrunk slopes or, without a sign, their length
    selection_frequency: np.ndarray | None

    @property
    def ends(self) -> tuple[np.ndarray, np.ndarray]:
        return self.sample.stack.index.ends

    @property
    def passes(self) -> np.ndarray:
        """Flags the edges that pass any test of single edges."""
        test = self.test
        return np.fmin(np.fmin(test.p_fwe, test.q_fdr), test.p_tfnbs)[self.ends] <= ALPHA

    @property
    def in_subnetwork(self) -> np.ndarray:
        flags = np.zeros(self.test.statistic.shape, dtype=bool)
        for found in self.test.subnetworks:
            flags[tuple(found.edges.T)] |= found.p_fwe <= ALPHA
        return flags[self.ends]

    @property
    def ranked(self) -> np.ndarray:
        """The edges that it is about, clearest first."""
        edges = self.hypothesis.edge_numbers(self.sample.stack.index)
        return self.in_order(edges, self.estimates)

    def in_order(self, edges: np.ndarray, if_untested: np.ndarray) -> np.ndarray:
        statistic, p = self.test.statistic[self.ends], self.test.p_fwe[self.ends]
        size = np.abs(np.where(np.isnan(statistic), if_untested, statistic))
        return edges[np.lexsort((-size[edges], p[edges]))]

    def rows(self, edges: np.ndarray) -> pd.DataFrame:
        a, b = (end[edges] for end in self.ends)
        return about_edges(self.finding, vars(self.test), self.regions, a, b).set_axis(edges)


def edge_rows(tested: Tested) -> tuple[pd.DataFrame, pd.DataFrame, np.ndarray]:
    """Of a question with a sign: the rows of edges.tsv, other named edges, and the clearest.

    The tables are indexed by edge number, clearest first.
    """
    finding, family, slopes = tested.finding, tested.family, tested.slopes
    selected = np.nan_to_num(slopes) != 0
    listed = selected | tested.passes
    named, candidates = listed | tested.in_subnetwork, tested.ranked[:_CANDIDATES]
    edges = tested.in_order(np.union1d(np.flatnonzero(named), candidates), slopes)
    effects = hypothesis_effects(tested.sample, family, tested.hypothesis, edges)
    slope = np.where(selected[edges], slopes[edges], effects.bounded[:, 0])
    about, limits = tested.rows(edges), np.hstack([effects.slope, effects.low, effects.high]).T
    table = pd.DataFrame(
        {
            "covariate": finding.key,
            **about[["region_a", "region_b"]],
            "slope": slope,
            "slope_per_sd": slope * finding.sd,
            "selected": selected[edges],
            **about[["p_fwe", "q_fdr", "statistic"]],
            "effect_type": "mean" if finding.kind == "mean" else family.effect,
            **dict(zip(EFFECT_COLUMNS, on_effect_scale(limits, family), strict=True)),
            **about.filter(["module_a", "module_b"]),
        }
    )
    if tested.selection_frequency is not None:
        table["selection_frequency"] = tested.selection_frequency[edges]
    table = table.assign(**about.drop(columns=table.columns, errors="ignore"))
    # An edge with neither a size nor significance has nothing to show.
    telling = (table["effect"].notna() | (table["p_fwe"] <= ALPHA))[candidates]
    clearest = candidates[np.argsort(~telling.to_numpy(), kind="stable")[:CLEAREST]]
    is_other = ~listed[edges] & (named[edges] | np.isin(edges, clearest))
    return table[listed[edges]], table[is_other], clearest


def on_effect_scale(slopes: np.ndarray, family: Family) -> np.ndarray:
    """A difference for weights, and otherwise a ratio of odds or rates."""
    with np.errstate(over="ignore"):
        return slopes if family.is_linear else np.exp(slopes)


def joint_rows(tested: Tested, seed: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Of a question without a sign: the edges that pass any test, and their curves' shapes."""
    ranked, passes, name = tested.ranked, tested.passes, tested.finding.name
    found = ranked[(passes | tested.in_subnetwork)[ranked]]
    joint = tested.rows(found).rename(columns={"statistic": "f_statistic"})
    joint.insert(0, "factor", name)
    shapes = curve_shapes(tested.sample, tested.family, tested.hypothesis, found, seed)
    shapes = shapes.join(joint[["region_a", "region_b"]], on="edge").assign(name=name)
    return joint[passes[found]], shapes


def clearest_rows(tested: Tested, edges: np.ndarray, table: pd.DataFrame) -> list[dict[str, Any]]:
    """With their effects, where `table` has them."""
    effects = table.reindex(edges, columns=EFFECT_COLUMNS)
    rows = tested.rows(edges)[["region_a", "region_b"]].join(effects)
    return [{str(key): value for key, value in row.items()} for row in rows.to_dict("records")]
