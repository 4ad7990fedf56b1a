"""For each finding with a sign: its clearest edges, and those that are selected or significant."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from glsnet_core import EdgeEffects, Family
from glsnet_core.analysis import Hypothesis, Sample, hypothesis_effects

from ....storage.findings import ALPHA, Finding
from ....storage.record import Covariate, Record, layer
from ....wording.covariates import words_for
from ....wording.edge_statistics import about_edges
from ....wording.evidence import CLEAREST, EFFECT_COLUMNS, subnetwork_flags

_CANDIDATES = 4 * CLEAREST


@dataclass(frozen=True)
class EdgeRows:
    """`table` is indexed by edge number, clearest first.

    Its rows are `listed` in edges.tsv, or else only named: as clearest, or in a subnetwork.
    """

    table: pd.DataFrame
    listed: np.ndarray
    clearest: np.ndarray


def ranked_edges(
    results: Record, finding: Finding, hypothesis: Hypothesis, sample: Sample
) -> np.ndarray:
    """The edges that it is about: by p and then by statistic or, untested, by estimated slope."""
    index = sample.stack.index
    edges = hypothesis.edge_numbers(index)
    slopes, statistic, p = (
        layer(results, array, finding.key)[index.ends][edges]
        for array in ("shrunk_slopes", "statistic", "p_fwe")
    )
    if not finding.has_sign:
        per_sd = results.arrays["shrunk_slopes"][index.ends][edges] / sample.predictors.per_unit
        slopes = np.linalg.norm(per_sd[:, hypothesis.involved], axis=1)
    return edges[np.lexsort((-np.abs(np.where(np.isnan(statistic), slopes, statistic)), p))]


def edge_rows(
    results: Record, finding: Finding, hypothesis: Hypothesis, sample: Sample
) -> EdgeRows:
    family, ends = Family.named(results.summary["family"]), sample.stack.index.ends
    slopes, statistic, p, q, tfnbs = (
        layer(results, array, finding.key)[ends]
        for array in ("slopes", "statistic", "p_fwe", "q_fdr", "p_tfnbs")
    )
    selected = np.nan_to_num(slopes) != 0
    listed = selected | (np.fmin(np.fmin(p, q), tfnbs) <= ALPHA)
    named = listed | subnetwork_flags(results, finding.key, ALPHA)[1][ends]
    candidates = ranked_edges(results, finding, hypothesis, sample)[:_CANDIDATES]
    edges = np.union1d(np.flatnonzero(named), candidates)
    edges = edges[
        np.lexsort((-np.abs(np.where(np.isnan(statistic), slopes, statistic))[edges], p[edges]))
    ]
    effects = hypothesis_effects(sample, family, hypothesis, edges)
    slope = np.where(selected[edges], slopes[edges], effects.bounded[:, 0])
    a, b = (end[edges] for end in ends)
    about = about_edges(results, finding.key, a, b)
    table = pd.DataFrame(
        {
            "covariate": finding.key,
            **about[["region_a", "region_b"]],
            "slope": slope,
            "slope_per_sd": slope * finding.sd,
            "selected": selected[edges],
            **about[["p_fwe", "q_fdr", "statistic"]],
            "contrast": contrast_of(results, finding),
            "effect_type": "mean" if finding.kind == "mean" else family.effect,
            **dict(zip(EFFECT_COLUMNS, _on_effect_scale(effects, family), strict=True)),
            **about.filter(["module_a", "module_b"]),
        }
    )
    if "selection_frequency" in results.arrays:
        table["selection_frequency"] = layer(results, "selection_frequency", finding.key)[a, b]
    table = table.assign(**about.drop(columns=table.columns, errors="ignore"))
    table = table.assign(scale=results.summary["scale"]).set_axis(edges)
    # An edge with neither a size nor significance has nothing to show.
    telling = table["effect"].notna()[candidates] | (p[candidates] <= ALPHA)
    clearest = candidates[np.argsort(~telling.to_numpy(), kind="stable")[:CLEAREST]]
    table = table[named[edges] | np.isin(edges, clearest)]
    return EdgeRows(table, listed[table.index], clearest)


def contrast_of(results: Record, finding: Finding) -> str:
    if finding.column is None:
        return words_for(results, finding.key).contrast
    return Covariate(**results.summary["covariates"][finding.column]).contrast


def _on_effect_scale(effects: EdgeEffects, family: Family) -> np.ndarray:
    values = np.array([effects.slope[:, 0], effects.low[:, 0], effects.high[:, 0]])
    with np.errstate(over="ignore"):
        return values if family.is_linear else np.exp(values)


def clearest_rows(
    results: Record, sample: Sample, edges: np.ndarray, table: pd.DataFrame | None
) -> list[dict[str, Any]]:
    """As summary.json has them. Without a `table`, they have no effects."""
    names = results.regions["name"].to_numpy()
    a, b = (names[end[edges]] for end in sample.stack.index.ends)
    effects = (pd.DataFrame() if table is None else table).reindex(edges, columns=EFFECT_COLUMNS)
    rows = pd.DataFrame({"region_a": a, "region_b": b}, edges).join(effects)
    return [{str(key): value for key, value in row.items()} for row in rows.to_dict("records")]
