"""Runs every test of some hypotheses. Those on the same edges share their passes."""

import warnings
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..data.edges import EdgeIndex
from ..data.hypothesis import Hypothesis
from ..data.predictors import Predictors
from ..data.sample import Sample
from ..families import Family
from ..parallel import serial_blas, thread_map
from ..permutation.null import Summary
from ..permutation.passes import Outcome, Permutations, permute
from ..permutation.residuals import block_residuals
from ..permutation.schemes import Scheme, make_scheme
from ..permutation.statistics import t_or_f
from ..permutation.tfnbs import Scorer
from ..scores.features import Features, FeatureSets
from .module_pairs import ModulePairs, shift_of_pairs
from .patterns import PlaceSums, p_family_wise, whitened_sums
from .places import Places
from .regions import GroupSums, region_scores
from .results import HypothesisTest
from .subnetworks import Subnetworks
from .whole_network import p_whole_network, shift_of_all_edges, statistics_of

_FEW_ARRANGEMENTS = 200
# Whitening needs all of a test's residuals at once.
_MOST_WHITENED_VALUES = 2**27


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
    stack = sample.stack
    stack.require(family)
    pairs = ModulePairs.of(modules, stack.index)
    curves = [k for k, hypothesis in enumerate(hypotheses) if hypothesis.is_curve]
    asked = [*hypotheses, *(hypotheses[k].curvature for k in curves)]
    tests: dict[int, HypothesisTest] = {}
    with serial_blas():
        schemes = plan_tests(asked, sample.predictors, sample.blocks, family)
        for scheme in schemes[: len(hypotheses)]:
            _warn_if_few_arrangements(scheme)
        for edges, members in _by_edges(asked, stack.index):
            tester = _Tester(features[edges], pairs, permutations)
            some = [schemes[k] for k in members]
            outcomes = permute(stack, edges, family, some, permutations, tester.summaries)
            # A curve's departure from a line is only tested on the whole network.
            each = map(tester.evidence, outcomes, [k < len(hypotheses) for k in members])
            tests.update(zip(members, thread_map(tester.conclude, each), strict=True))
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


class _Evidence(NamedTuple):
    outcomes: list[Outcome]  # of each scheme of one hypothesis
    whitened_gram: np.ndarray | None
    places: list[PlaceSums]  # for each outcome; none if only the whole network is tested


class _Tester:
    """What one set of edges asks of the permutations, and what it makes of them."""

    def __init__(self, features: Features, pairs: ModulePairs, permutations: Permutations) -> None:
        self.features, self.pairs, self.permutations = features, pairs, permutations
        self.index = index = features.sample.stack.index
        self.whitens = len(features.sample) * len(features.edges) <= _MOST_WHITENED_VALUES
        self.region_squares = GroupSums(np.array(index.ends), index.n_regions, squared=True)
        self.pair_sums = GroupSums(pairs.of_edge[None], len(pairs.pairs) + 1, squared=False)
        self.pair_squares = replace(self.pair_sums, squared=True)
        self.subnetworks, self.tfnbs = Subnetworks(index, permutations.threshold), Scorer(index)

    @property
    def summaries(self) -> list[Summary]:
        plain = [] if self.whitens else [self.region_squares, self.pair_squares]
        return [self.pair_sums, self.subnetworks, self.tfnbs, *plain]

    def evidence(self, outcomes: list[Outcome], has_places: bool) -> _Evidence:
        features = self.features
        gram = features.whitened_gram_for(outcomes[0]) if features.can_be_whitened else None
        return _Evidence(outcomes, gram, self._place_sums(outcomes) if has_places else [])

    def conclude(self, evidence: _Evidence) -> HypothesisTest:
        """A finding must pass every scheme, so it gets the largest of their p-values."""
        (outcomes, whitened_gram, places), index = evidence, self.index
        p_global = max(p_whole_network(outcome, whitened_gram) for outcome in outcomes)
        if not places:
            return replace(HypothesisTest.untested(0), p_global=p_global)
        scheme, nulls = outcomes[0].scheme, [outcome.null for outcome in outcomes]
        z, df, width = nulls[0].observed, nulls[0].df, scheme.width
        shift_share, p_shift = shift_of_all_edges(outcomes)
        p_pattern = np.max([p_family_wise(sums.pairs) for sums in places], axis=0)
        signed = self._signed_pairs(outcomes, p_pattern)
        joint = self.pairs.table(self.features.edges, p_pattern=p_pattern)

        def largest(p_values: list[np.ndarray]) -> np.ndarray:
            return index.to_matrix(np.max(p_values, axis=0), 1)

        return HypothesisTest(
            statistic=index.to_matrix(t_or_f(z, df, width)),
            p_fwe=largest([null.p_fwe() for null in nulls]),
            q_fdr=largest([null.q_fdr() for null in nulls]),
            p_global=p_global,
            p_tfnbs=largest([self.tfnbs.p_values(null) for null in nulls]),
            p_region=np.max([p_family_wise(sums.regions) for sums in places], axis=0),
            region_score=region_scores(nulls[0], self.region_squares),
            subnetworks=self.subnetworks.find(scheme.name, nulls),
            module_pairs=signed if width == 1 else signed[:0],
            joint_module_pairs=joint[:0] if width == 1 else joint,
            df=width,
            residual_df=index.to_matrix(np.maximum(df - width, 0)),
            n_edges=int(np.count_nonzero(df)),
            within_person=scheme.level.within,
            shift_share=shift_share,
            p_shift=p_shift,
            statistics=statistics_of(outcomes[0], whitened_gram),
            was_flipped=any(outcome.scheme.only_flips for outcome in outcomes),
        )

    def _place_sums(self, outcomes: list[Outcome]) -> list[PlaceSums]:
        if not self.whitens:
            return [
                PlaceSums(
                    self.region_squares.observed_and_permuted(outcome.null),
                    self.pair_squares.observed_and_permuted(outcome.null)[:-1],
                )
                for outcome in outcomes
            ]
        features, scheme = self.features, outcomes[0].scheme

        def of_block(edges: np.ndarray) -> np.ndarray:
            stored = features.sample.stack.stored(edges)
            return next(block_residuals(stored, features.family, [scheme])).rows

        residuals = outcomes[0].residuals or list(thread_map(of_block, features.blocks()))
        places = Places.of(self.index, features.edges, self.pairs.of_region, self.pairs.pairs)
        return whitened_sums(outcomes, residuals, places, self.permutations)

    def _signed_pairs(self, outcomes: list[Outcome], p_pattern: np.ndarray) -> pd.DataFrame:
        sums = [self.pair_sums.observed_and_permuted(outcome.null)[:-1] for outcome in outcomes]
        z, p = zip(*map(shift_of_pairs, sums), strict=True)
        table = self.pairs.table(
            self.features.edges, z=z[-1], p_fwe=np.max(p, axis=0), p_pattern=p_pattern
        )
        table.insert(0, "covariate", outcomes[0].scheme.name)
        return table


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
