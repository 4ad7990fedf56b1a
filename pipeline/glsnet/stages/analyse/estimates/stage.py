"""For each question, the sizes of what its tests found, and the data behind them."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from glsnet_core import Family, GLSNet, Stability
from glsnet_core.analysis import ALPHA, Hypothesis, Sample, slope_map

from ....storage.findings import Finding, columns_first
from ....wording.evidence import CLEAREST
from ...read.design.build import StudyDesign
from ..communities import groups_of
from ..evidence import Evidence
from .edges import Tested, clearest_rows, edge_rows, joint_rows
from .examples import N_EXAMPLES, Layout, example_table, pair_example_table
from .pairs import (
    community_pair_table,
    joint_pair_table,
    mean_effects,
    module_means,
    module_pair_table,
)

_EDGE = ["covariate", "region_a", "region_b"]
# The columns that a table has even when no question gives it any.
_COLUMNS = {
    "edges": [
        *_EDGE,
        *("slope", "slope_per_sd", "selected", "p_fwe", "q_fdr", "statistic"),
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


@dataclass(frozen=True)
class Estimates:
    findings: list[Finding]
    slope_maps: dict[str, np.ndarray]  # by key, for those with a sign that are no covariate
    tables: dict[str, pd.DataFrame]  # by their names in `Record`


def estimate(
    design: StudyDesign,
    sample: Sample,
    model: GLSNet,
    evidence: Evidence,
    regions: pd.DataFrame,
    modules: np.ndarray | None,
    stability: Stability | None,
    seed: int,
) -> Estimates:
    family, ends = Family.named(model.family), sample.stack.index.ends
    hypotheses = {question.finding.key: question.hypothesis for question in design.questions}
    nothing, maps, each_tested = np.full(len(ends[0]), np.nan), dict[str, np.ndarray](), []
    for finding in columns_first([each for each in evidence.findings if not each.why_untested]):
        key, column, hypothesis = finding.key, finding.column, hypotheses[finding.key]
        slopes, frequency, share = nothing, nothing, np.nan
        if finding.has_sign:
            shrunk, share = _slope_map(sample, hypothesis, model)
            estimates = shrunk[ends]
            maps |= {key: shrunk} if column is None else {}
        else:
            per_sd = model.shrunk_slopes_[ends] / sample.predictors.per_unit
            estimates = np.linalg.norm(per_sd[:, hypothesis.involved], axis=1)
        if column is not None:
            slopes = model.slopes_[..., column][ends]
            frequency = stability.selection[..., column][ends] if stability else nothing
        each_tested.append(
            Tested(
                replace(finding, signal_share=share),
                *(hypothesis, evidence.tests[key], sample, family, regions, slopes, estimates),
                frequency if stability else None,
            )
        )
    tables, clearest = _edge_tables(each_tested, groups_of(regions, modules), seed)
    signed = [tested for tested in each_tested if tested.finding.has_sign]
    tables["module_pairs"] = module_pair_table(signed, modules, tables["edges"], model.directed_)
    if modules is not None:
        tables["joint_module_pairs"] = joint_pair_table(each_tested)
        ids = design.scans[["participant_id", "session"]]
        tables["module_means"] = module_means(sample.stack, modules, ids)
    tables["community_pairs"] = community_pair_table(signed, regions)
    means = mean_effects(signed, len(regions))
    findings = {
        key: replace(tested.finding, clearest=clearest[key], mean_effect=means.get(key, []))
        for tested in each_tested
        for key in [tested.finding.key]
    }
    return Estimates([findings.get(each.key, each) for each in evidence.findings], maps, tables)


def _slope_map(sample: Sample, hypothesis: Hypothesis, model: GLSNet) -> tuple[np.ndarray, float]:
    if (column := hypothesis.column) is None:
        return slope_map(sample, Family.named(model.family), hypothesis)
    chosen = True if hypothesis.edges is None else hypothesis.edges
    slopes = np.where(chosen, model.shrunk_slopes_[:, :, column], 0)
    return slopes, float(model.signal_share_[column])


def _edge_tables(
    each_tested: list[Tested], groups: np.ndarray, seed: int
) -> tuple[dict[str, pd.DataFrame], dict[str, list[dict]]]:
    """The tables, and each question's clearest edges. `groups` label the regions."""
    parts: dict[str, list[pd.DataFrame]] = {name: [] for name in _COLUMNS}
    clearest = {}
    for tested in each_tested:
        finding, effects = tested.finding, pd.DataFrame()
        if finding.has_sign:
            listed, others, first = edge_rows(tested)
            effects, n_before = pd.concat([listed, others]), sum(map(len, parts["edges"]))
            places = {edge: n_before + k for k, edge in enumerate(listed.index[:N_EXAMPLES])}
            parts["edges"].append(listed)
            parts["other_edges"].append(others)
        else:
            (joint, curves), first = joint_rows(tested, seed), tested.ranked[:CLEAREST]
            parts["joint_tests"].append(joint)
            parts["curves"].append(curves[_COLUMNS["curves"]])
            # Each shape gets an example, but not from the noise that a subnetwork takes along.
            clear = curves[curves["edge"].isin(joint.index[joint["p_fwe"] <= ALPHA])]
            shown = dict.fromkeys([first[0], *clear.drop_duplicates("shape")["edge"], *first])
            places = dict.fromkeys(list(shown)[:N_EXAMPLES], -1)
        clearest[finding.key] = clearest_rows(tested, first, effects)
        # The clearest edge is an example, whether or not it is among those listed first.
        places = ({} if first[0] in places else {first[0]: -1}) | places
        layout = Layout.of(finding, tested.sample)
        parts["examples"].append(_examples(tested, layout, places))
        if finding.is_curve:
            fits = pair_example_table(
                tested.sample, tested.family, tested.hypothesis, layout, groups
            )
            parts["module_examples"].append(fits.assign(covariate=finding.key))
    return {name: _joined(name, parts[name]) for name in parts}, clearest


def _joined(name: str, tables: list[pd.DataFrame]) -> pd.DataFrame:
    if full := [table for table in tables if len(table)]:
        return pd.concat(full, ignore_index=True)
    if tables and set(_COLUMNS[name]) <= set(tables[0]):
        return tables[0].reset_index(drop=True)
    texts = {"factor", "name", "group", "shape", "effect_type", "by", *_EDGE}
    kinds = {c: str if c in texts else bool if c == "selected" else float for c in _COLUMNS[name]}
    return pd.DataFrame(columns=_COLUMNS[name]).astype(kinds)


def _examples(tested: Tested, layout: Layout, places: dict[int, int]) -> pd.DataFrame:
    """`edge` is the row in edges.tsv, or -1; `x` is the design's column, if the question is one."""
    sample, column = tested.sample, tested.finding.column
    table = example_table(sample, tested.family, tested.hypothesis, layout, np.array(list(places)))
    x = table["across"].to_numpy()
    if column is not None:
        coded = sample.predictors.design.code(sample.table, sample.predictors.people)
        x = np.tile(coded[:, column], len(places))
    a, b = (tested.regions["name"].to_numpy()[end[table["number"]]] for end in tested.ends)
    table = table.assign(edge=table["number"].map(places), x=x, covariate=tested.finding.key)
    return table.assign(region_a=a, region_b=b)[_COLUMNS["examples"]]
