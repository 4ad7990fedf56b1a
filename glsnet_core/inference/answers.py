"""From the permutations of one set of edges to every test of its hypotheses."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..parallel import thread_map
from ..permutation.binned import BinnedResponses, bin_responses, bins_of
from ..permutation.null import Summary
from ..permutation.passes import Outcome, Permutations, permute
from ..permutation.residuals import block_residuals
from ..permutation.schemes import Scheme
from ..permutation.statistics import t_or_f
from ..permutation.tfnbs import Scorer
from ..scores.features import Features
from ..scores.target import scan_of_unit
from ..scores.whitening import whitened_gram_of
from .module_pairs import ModulePairs, shift_of_pairs
from .patterns import KeptMaps, PlaceSums, learn_whitening, p_family_wise, whitened_sums
from .places import Places
from .regions import GroupSums, region_scores
from .results import HypothesisTest
from .subnetworks import Subnetworks
from .whole_network import p_whole_network, shift_of_all_edges, statistics_of

# Whitening needs all of a test's residuals at once.
_MOST_WHITENED_VALUES = 2**27
_MOST_KEPT_STATISTICS = 2**26


class Question(NamedTuple):
    number: int
    scheme: Scheme
    has_places: bool  # or only `p_global` and `p_fwe` are wanted


def answer(
    features: Features, pairs: ModulePairs, questions: list[Question], permutations: Permutations
) -> Iterator[tuple[int, HypothesisTest]]:
    """The tests by the questions' numbers, in any order. A large cohort is permuted in bins."""
    stack, edges, family = features.sample.stack, features.edges, features.family
    bins = [bins_of(question.scheme, len(edges), permutations) for question in questions]
    of_people = [question for question, its in zip(questions, bins, strict=True) if its is None]
    of_bins = [question for question, its in zip(questions, bins, strict=True) if its is not None]
    if of_people:
        yield from _Tester(features, pairs, permutations).answer(of_people)
    schemes, found = [each.scheme for each in of_bins], [its for its in bins if its is not None]
    for question, binned in zip(
        of_bins, bin_responses(stack, edges, family, schemes, found, permutations), strict=True
    ):
        yield from _Tester(features, pairs, permutations, binned).answer([question])


class _Evidence(NamedTuple):
    outcomes: list[Outcome]  # of each scheme of one hypothesis
    whitened_gram: np.ndarray | None
    places: list[PlaceSums]  # for each outcome; none if only the whole network is tested


class _Tester:
    """What one set of edges asks of the permutations, and what it makes of them."""

    def __init__(
        self,
        features: Features,
        pairs: ModulePairs,
        permutations: Permutations,
        binned: BinnedResponses | None = None,
    ) -> None:
        self.features, self.pairs, self.permutations = features, pairs, permutations
        self.binned, self.responses = binned, binned or features.sample.stack
        self.family = (binned or features).family
        self.index = index = features.sample.stack.index
        self.whitens = len(self.responses) * len(features.edges) <= _MOST_WHITENED_VALUES
        self.region_squares = GroupSums(np.array(index.ends), index.n_regions, squared=True)
        self.pair_sums = GroupSums(pairs.of_edge[None], len(pairs.pairs) + 1, squared=False)
        self.pair_squares = replace(self.pair_sums, squared=True)
        self.subnetworks, self.tfnbs = Subnetworks(index, permutations.threshold), Scorer(index)
        self.kept_maps: KeptMaps | None = None

    def answer(self, questions: list[Question]) -> Iterator[tuple[int, HypothesisTest]]:
        plain = [] if self.whitens else [self.region_squares, self.pair_squares]
        summaries: list[Summary] = [self.pair_sums, self.subnetworks, self.tfnbs, *plain]
        n_signed = sum(question.scheme.width == 1 for question in questions)
        n_statistics = n_signed * len(self.features.edges) * self.permutations.count
        if self.whitens and not self.binned and n_statistics <= _MOST_KEPT_STATISTICS:
            self.kept_maps = KeptMaps()
            summaries.append(self.kept_maps)
        outcomes = permute(
            self.responses,
            self.features.edges,
            self.family,
            [(self.binned or question).scheme for question in questions],
            self.permutations,
            summaries if any(question.has_places for question in questions) else [],
        )
        tests = thread_map(self._conclude, map(self._evidence, outcomes, questions))
        return zip((question.number for question in questions), tests, strict=True)

    def _evidence(self, outcomes: list[Outcome], question: Question) -> _Evidence:
        gram = self._whitened_gram(outcomes[0])
        return _Evidence(outcomes, gram, self._place_sums(outcomes) if question.has_places else [])

    def _whitened_gram(self, outcome: Outcome) -> np.ndarray | None:
        features = self.features
        if not self.binned:
            return features.whitened_gram_for(outcome) if features.can_be_whitened else None
        if features.family.is_binary or not self.whitens or outcome.moments.gram is None:
            return None
        residuals = np.vstack(self._residuals(outcome))
        return whitened_gram_of(residuals, self.index, features.edges, self._ranks(outcome))

    def _ranks(self, outcome: Outcome) -> np.ndarray:
        """They sort the units in a way that does not depend on the order of the rows."""
        if self.binned:
            return np.arange(len(self.binned))
        predictors = self.features.sample.predictors
        ranks = predictors.people * len(predictors.people) + predictors.places
        return ranks[scan_of_unit(outcome.scheme.level)]

    def _residuals(self, outcome: Outcome) -> list[np.ndarray]:
        def of_block(edges: np.ndarray) -> np.ndarray:
            stored = self.responses.stored(edges)
            return next(block_residuals(stored, self.family, [outcome.scheme])).rows

        blocks = self.responses.blocks(self.features.edges)
        return outcome.residuals or list(thread_map(of_block, blocks))

    def _conclude(self, evidence: _Evidence) -> HypothesisTest:
        """A finding must pass every scheme, so it gets the largest of their p-values."""
        (outcomes, whitened_gram, places), index = evidence, self.index
        p_global = max(p_whole_network(outcome, whitened_gram) for outcome in outcomes)
        scheme, nulls = outcomes[0].scheme, [outcome.null for outcome in outcomes]

        def largest(p_values: list[np.ndarray]) -> np.ndarray:
            return index.to_matrix(np.max(p_values, axis=0), 1)

        p_fwe = largest([null.p_fwe() for null in nulls])
        if not places:
            return replace(HypothesisTest.untested(0), p_global=p_global, p_fwe=p_fwe)
        everyone = self.binned or nulls[0]
        z, df, width = everyone.observed, everyone.df, scheme.width
        shift_share, p_shift = shift_of_all_edges(outcomes)
        p_pattern = np.max([p_family_wise(sums.pairs) for sums in places], axis=0)
        signed = self._signed_pairs(outcomes, p_pattern)
        joint = self.pairs.table(self.features.edges, p_pattern=p_pattern)
        return HypothesisTest(
            statistic=index.to_matrix(t_or_f(z, df, width)),
            p_fwe=p_fwe,
            q_fdr=largest([null.q_fdr() for null in nulls]),
            p_global=p_global,
            p_tfnbs=largest([self.tfnbs.p_values(null) for null in nulls]),
            p_region=np.max([p_family_wise(sums.regions) for sums in places], axis=0),
            region_score=region_scores(z, df, width, self.region_squares),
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
            n_bins=len(np.unique(scheme.families)) if self.binned else 0,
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
        places = Places.of(self.index, self.features.edges, self.pairs.of_region, self.pairs.pairs)
        residuals = self._residuals(outcomes[0])
        whitening = learn_whitening(places, residuals, self._ranks(outcomes[0]))
        return whitened_sums(outcomes, residuals, whitening, self.permutations, self.kept_maps)

    def _signed_pairs(self, outcomes: list[Outcome], p_pattern: np.ndarray) -> pd.DataFrame:
        sums = [self.pair_sums.observed_and_permuted(outcome.null)[:-1] for outcome in outcomes]
        z, p = zip(*map(shift_of_pairs, sums), strict=True)
        table = self.pairs.table(
            self.features.edges, z=z[-1], p_fwe=np.max(p, axis=0), p_pattern=p_pattern
        )
        table.insert(0, "covariate", outcomes[0].scheme.name)
        return table
