"""Runs every test of some hypotheses. Those on the same edges share their passes."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from ..data.edges import EdgeIndex
from ..data.hypothesis import Hypothesis
from ..data.predictors import Predictors
from ..data.sample import Sample
from ..families import Family
from ..parallel import serial_blas
from ..permutation.passes import Permutations
from ..permutation.schemes import Scheme, make_scheme
from ..scores.features import FeatureSets
from .answers import Question, answer
from .module_pairs import ModulePairs
from .results import HypothesisTest

_FEW_ARRANGEMENTS = 200


def run_tests(
    sample: Sample,
    family: Family,
    hypotheses: list[Hypothesis],
    permutations: Permutations,
    modules: Any = None,
    features: FeatureSets | None = None,
    *,
    places: bool = True,
) -> list[HypothesisTest]:
    """Pass `features` to share them with the scores.

    Without `places`, each test has only `p_global` and `p_fwe`.
    """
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
            # A curve's departure from a line is only tested on the whole network.
            questions = [Question(k, schemes[k], places and k < len(hypotheses)) for k in members]
            tests.update(answer(features[edges], pairs, questions, permutations))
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
