"""Runs every test of some hypotheses. Those on the same edges share their passes."""

import warnings
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..data.edges import EdgeIndex
from ..data.hypothesis import Hypothesis
from ..data.predictors import Predictors
from ..data.sample import Sample
from ..families import Family
from ..parallel import serial_blas, thread_map
from ..permutation.passes import Outcome, Permutations, permute
from ..permutation.schemes import Scheme, make_scheme
from ..permutation.statistics import t_or_f
from ..permutation.tfnbs import Scorer
from ..scores.features import Features, FeatureSets
from .module_pairs import module_pairs, pair_table
from .regions import GroupSums, p_regions, region_scores
from .results import HypothesisTest
from .shift import shift_of_all_edges
from .subnetworks import Subnetworks
from .whole_network import p_whole_network, statistics_of

_FEW_ARRANGEMENTS = 200


class _EdgeSummaries(NamedTuple):
    """What edges ask of the permutations, beyond what any responses get."""

    regions: GroupSums
    pairs: GroupSums
    subnetworks: Subnetworks
    tfnbs: Scorer


def run_tests(
    sample: Sample,
    family: Family,
    hypotheses: list[Hypothesis],
    permutations: Permutations,
    modules: Any = None,
    features: FeatureSets | None = None,
) -> list[HypothesisTest]:
    """Pass `features` to share them with the scores."""
    features = features or FeatureSets(sample, family)
    stack, index = sample.stack, sample.stack.index
    stack.require(family)
    pair_of_edge, pairs = module_pairs(modules, index)
    summaries = _EdgeSummaries(
        GroupSums(np.array(index.ends), index.n_regions, squared=True),
        GroupSums(pair_of_edge[None], len(pairs) + 1, squared=False),
        Subnetworks(index, permutations.threshold),
        Scorer(index),
    )
    curves = [k for k, hypothesis in enumerate(hypotheses) if hypothesis.is_curve]
    asked = [*hypotheses, *(hypotheses[k].curvature for k in curves)]
    tests: dict[int, HypothesisTest] = {}
    with serial_blas():
        schemes = plan_tests(asked, sample.predictors, sample.blocks, family)
        for scheme in schemes[: len(hypotheses)]:
            _warn_if_few_arrangements(scheme)
        for edges, members in _by_edges(asked, index):
            some = [schemes[k] for k in members]
            outcomes = permute(stack, edges, family, some, permutations, summaries)
            conclude = partial(_conclude, index, edges, pairs, summaries)
            each = ((both, _whitened_gram(features[edges], both[0])) for both in outcomes)
            tests.update(zip(members, thread_map(conclude, each), strict=True))
    for position, k in enumerate(curves, len(hypotheses)):
        tests[k] = replace(tests[k], p_nonlinear=tests[position].p_global)
    return [tests[k] for k in range(len(hypotheses))]


def plan_tests(
    hypotheses: list[Hypothesis], predictors: Predictors, blocks: np.ndarray, family: Family
) -> list[Scheme]:
    """Raises the ValueError that testing would, without reading any edge."""
    for hypothesis in hypotheses:
        if hypothesis.has_intercept and not family.is_linear:
            raise ValueError(
                f"{hypothesis.name} asks whether edges are 0 on average, and {family.edges} "
                "edges are never below 0. Give weighted edges, such as each person's differences."
            )
    return [make_scheme(hypothesis, predictors, blocks) for hypothesis in hypotheses]


def _by_edges(hypotheses: list[Hypothesis], index: EdgeIndex) -> list[tuple[np.ndarray, list[int]]]:
    groups: dict[bytes, tuple[np.ndarray, list[int]]] = {}
    for k, hypothesis in enumerate(hypotheses):
        edges = hypothesis.edge_numbers(index)
        groups.setdefault(edges.tobytes(), (edges, []))[1].append(k)
    return list(groups.values())


def _whitened_gram(features: Features, outcome: Outcome) -> np.ndarray | None:
    if not features.can_be_whitened:
        return None
    return features.whitened_gram_for(outcome)


def _conclude(
    index: EdgeIndex,
    edges: np.ndarray,
    pairs: np.ndarray,
    summaries: _EdgeSummaries,
    evidence: tuple[list[Outcome], np.ndarray | None],
) -> HypothesisTest:
    """A finding must pass every scheme, so it gets the largest of their p-values."""
    outcomes, whitened_gram = evidence
    scheme, nulls = outcomes[0].scheme, [outcome.null for outcome in outcomes]
    z, df, width = nulls[0].observed, nulls[0].df, scheme.width
    shift_share, p_shift = shift_of_all_edges(outcomes)

    def largest(p_values: list[np.ndarray]) -> np.ndarray:
        return index.to_matrix(np.max(p_values, axis=0), 1)

    return HypothesisTest(
        statistic=index.to_matrix(t_or_f(z, df, width)),
        p_fwe=largest([null.p_fwe() for null in nulls]),
        q_fdr=largest([null.q_fdr() for null in nulls]),
        p_global=max(p_whole_network(outcome, whitened_gram) for outcome in outcomes),
        p_tfnbs=largest([summaries.tfnbs.p_values(null) for null in nulls]),
        p_region=np.max([p_regions(null, summaries.regions) for null in nulls], axis=0),
        region_score=region_scores(nulls[0], summaries.regions),
        subnetworks=summaries.subnetworks.find(scheme.name, nulls),
        module_pairs=pair_table(
            scheme.name, nulls, summaries.pairs, pairs[: None if width == 1 else 0], edges
        ),
        df=width,
        residual_df=index.to_matrix(np.maximum(df - width, 0)),
        n_edges=int(np.count_nonzero(df)),
        within_person=scheme.level.within,
        shift_share=shift_share,
        p_shift=p_shift,
        statistics=statistics_of(outcomes[0], whitened_gram),
        was_flipped=any(outcome.scheme.only_flips for outcome in outcomes),
    )


def _warn_if_few_arrangements(scheme: Scheme) -> None:
    least = min(each.log_arrangements for each in scheme.with_flips())
    if least < np.log(_FEW_ARRANGEMENTS):
        count, within = round(np.exp(least)), scheme.level.within
        warnings.warn(
            f"The design allows too few distinct permutations of {scheme.name} "
            f"{'within' if within else 'between'} people: {count}. Its p-values cannot "
            f"meaningfully fall below {1 / count:.2g}. Add people"
            f"{' in whom it changes' if within else ', or use wider blocks'}.",
            stacklevel=4,
        )
