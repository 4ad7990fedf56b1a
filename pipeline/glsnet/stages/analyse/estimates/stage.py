"""Adds to the results what is estimated on single edges: effects, examples and curves."""

from dataclasses import replace

import numpy as np
import pandas as pd

from glsnet_core import Family
from glsnet_core.analysis import Hypothesis, Sample, curve_shapes, pair_effects

from ....storage.findings import ALPHA, Finding, without_nan
from ....storage.record import Record, columns_first, findings_of, layer
from ....wording.edge_statistics import about_edges
from ....wording.evidence import CLEAREST, subnetwork_flags
from .edges import clearest_rows, edge_rows, ranked_edges
from .examples import N_EXAMPLES, Layout, example_table, pair_example_table
from .pairs import community_pair_table

_EDGE = ["covariate", "region_a", "region_b"]
_EMPTY = {
    "edges": [
        *_EDGE,
        *("slope", "slope_per_sd", "selected", "p_fwe", "q_fdr", "statistic", "contrast"),
        *("effect_type", "effect", "ci_low_unadjusted", "ci_high_unadjusted", "p_tfnbs"),
    ],
    "other_edges": _EDGE,
    "joint_tests": ["factor", "region_a", "region_b", "f_statistic", "p_fwe", "q_fdr", "p_tfnbs"],
    "curves": [
        *("name", "region_a", "region_b", "group", "shape"),
        *("turning_point", "turning_low", "turning_high"),
    ],
    "examples": ["edge", "x", "value", "fitted", "low", "high", *_EDGE, "across", "by"],
    "module_examples": ["covariate", "module_a", "module_b"],
}


def with_estimates(
    results: Record, sample: Sample, hypotheses: dict[str, Hypothesis], groups: np.ndarray
) -> Record:
    """`groups` label each region with its module or, without modules, its community."""
    family, seed = (
        Family.named(results.summary["family"]),
        results.summary["settings"]["model"]["seed"],
    )
    parts: dict[str, list[pd.DataFrame]] = {name: [] for name in _EMPTY}
    clearest, n_listed = {}, 0
    for finding in columns_first(findings_of(results)):
        key, hypothesis, layout = finding.key, hypotheses[finding.key], Layout.of(finding, sample)
        if finding.has_sign:
            rows = edge_rows(results, finding, hypothesis, sample)
            first, table, listed = rows.clearest, rows.table, rows.table[rows.listed]
            parts["edges"].append(listed)
            parts["other_edges"].append(table[~rows.listed])
            places = {edge: n_listed + k for k, edge in enumerate(listed.index[:N_EXAMPLES])}
            n_listed += len(listed)
        else:
            ranked, table = ranked_edges(results, finding, hypothesis, sample), None
            joint, curves = _joint_rows(results, finding, hypothesis, sample, ranked, seed)
            parts["joint_tests"].append(joint)
            parts["curves"].append(curves[_EMPTY["curves"]])
            # Each shape gets an example, but not from the noise that a subnetwork takes along.
            is_clear = layer(results, "p_fwe", key)[sample.stack.index.ends] <= ALPHA
            clear = curves[curves["edge"].isin(np.flatnonzero(is_clear))]
            shaped = clear.drop_duplicates("shape")["edge"]
            shown = dict.fromkeys([ranked[0], *shaped, *ranked[:N_EXAMPLES]])
            first, places = ranked[:CLEAREST], dict.fromkeys(list(shown)[:N_EXAMPLES], -1)
        clearest[key] = without_nan(clearest_rows(results, sample, first, table))
        # The clearest edge is an example, whether or not it is among those listed first.
        places = ({} if first[0] in places else {first[0]: -1}) | places
        examples = example_table(sample, family, hypothesis, layout, np.array(list(places)))
        parts["examples"].append(_named_examples(results, finding, sample, examples, places))
        if finding.is_curve:
            pairs = pair_example_table(sample, family, hypothesis, layout, groups)
            parts["module_examples"].append(pairs.assign(covariate=key))
    means = _mean_effects(sample, family, hypotheses)
    summary = results.summary | {
        "tests": [
            saved | {"clearest": clearest[saved["key"]], "mean_effect": means.get(saved["key"], [])}
            for saved in results.summary["tests"]
        ],
        "clearest": {name: clearest.get(name, []) for name in results.covariates},
    }
    tables = {name: _joined(name, parts[name]) for name in parts}
    tables["community_pairs"] = community_pair_table(results, sample, hypotheses)
    return replace(results, summary=summary, **tables)


def _mean_effects(
    sample: Sample, family: Family, hypotheses: dict[str, Hypothesis]
) -> dict[str, list[float]]:
    chosen = {k: each for k, each in hypotheses.items() if each.has_sign and each.edges is not None}
    if not (chosen and family.is_linear):
        return {}
    one_module = np.zeros(sample.stack.index.n_regions)
    tables = pair_effects(sample, family, [*chosen.values()], one_module)
    rows = (table[["slope", "low", "high"]].dropna().to_numpy().ravel() for table in tables)
    return {key: row.tolist() for key, row in zip(chosen, rows, strict=True)}


def _joined(name: str, tables: list[pd.DataFrame]) -> pd.DataFrame:
    if full := [table for table in tables if len(table)]:
        return pd.concat(full, ignore_index=True)
    if tables and set(_EMPTY[name]) <= set(tables[0]):
        return tables[0].reset_index(drop=True)
    texts = {"factor", "name", "group", "shape", "contrast", "effect_type", "by", *_EDGE}
    kinds = {column: str if column in texts else float for column in _EMPTY[name]}
    return pd.DataFrame(columns=_EMPTY[name]).astype(
        kinds | {k: bool for k in kinds if k == "selected"}
    )


def _joint_rows(
    results: Record,
    finding: Finding,
    hypothesis: Hypothesis,
    sample: Sample,
    ranked: np.ndarray,
    seed: int,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Of a finding without a sign: the edges that pass any test, and the shapes of their curves."""
    ends, key = sample.stack.index.ends, finding.key
    passes = np.any(
        [layer(results, a, key) <= ALPHA for a in ("p_fwe", "q_fdr", "p_tfnbs")], axis=0
    )
    found = ranked[(passes | subnetwork_flags(results, key, ALPHA)[1])[ends][ranked]]
    about = about_edges(results, key, ends[0][found], ends[1][found]).set_axis(found)
    joint = about.rename(columns={"statistic": "f_statistic"})
    joint.insert(0, "factor", finding.name)
    shapes = curve_shapes(sample, Family.named(results.summary["family"]), hypothesis, found, seed)
    shapes = shapes.join(about[["region_a", "region_b"]], on="edge").assign(name=finding.name)
    return joint[passes[ends][found]], shapes


def _named_examples(
    results: Record, finding: Finding, sample: Sample, table: pd.DataFrame, places: dict[int, int]
) -> pd.DataFrame:
    """`edge` is the row in edges.tsv, or -1; `x` is the design's column, if the finding is one."""
    numbers, names = table["number"].to_numpy(), results.regions["name"].to_numpy()
    x = table["across"].to_numpy()
    if finding.column is not None:
        design = sample.predictors.design
        column = design.code(sample.table, sample.predictors.people)[:, finding.column]
        x = np.tile(column, len(places))
    a, b = (names[end[numbers]] for end in sample.stack.index.ends)
    table = table.assign(edge=table["number"].map(places), x=x, covariate=finding.key)
    return table.assign(region_a=a, region_b=b)[_EMPTY["examples"]]
