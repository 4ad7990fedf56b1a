"""The passes over the responses: one for their moments, then one for each round of permutations.

A task is all that a worker needs besides its block of responses.
"""

import threading
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from math import ceil
from operator import add
from typing import Any, NamedTuple

import numpy as np

from ..data.responses import Responses
from ..families import Family
from ..parallel import Mapper, serial_blas, thread_map
from ..seeds import seed_of
from .moments import Moments, moments_of_block, probe_weights
from .null import BlockNull, NullDistribution, PermutedBlock, Summary, null_of_block
from .residuals import Residuals, block_residuals, weighted
from .schemes import Scheme
from .tfnbs import MAPS_PER_BATCH, SHARE_ABOVE_FLOOR

_PERMUTED_VALUES_PER_BLOCK = 2**20
# Threshold-free subnetworks need whole maps, so a round has only as many as fit in these keys.
_MOST_KEYS = 2**26
_MOST_KEPT_VALUES = 2**26
# In a biobank the permuted columns are what fills the memory.
_MOST_DRAWN_VALUES = 5 * 2**24
_drawing = threading.Lock()


@dataclass(frozen=True)
class Permutations:
    """How many, from which seed, the |t| at which an edge joins a subnetwork, and where to run."""

    count: int
    seed: int
    threshold: float = 3.1
    mapper: Mapper = thread_map

    @classmethod
    def seeded(
        cls, count: int, random_state: Any, threshold: float = 3.1, mapper: Mapper = thread_map
    ) -> "Permutations":
        seed = int(np.random.default_rng(seed_of(random_state)).integers(2**62))
        return cls(count, seed, threshold, mapper)


@dataclass(frozen=True)
class Outcome:
    """One scheme of permuting, and what came of it."""

    scheme: Scheme
    moments: Moments
    draws: np.ndarray  # (columns, units, permutations); none are kept without a Gram matrix
    squared_totals: np.ndarray  # (permutations,): of the sum of all edges' z
    null: NullDistribution
    residuals: list[np.ndarray]  # (edges, units) for each block, or none if they were not kept


class Block(NamedTuple):
    numbers: np.ndarray
    stored: np.ndarray  # (scans, responses)


@dataclass(frozen=True)
class _Preparation:
    """Keeps what one pass prepared for the next, if that is small and they share a process."""

    family: Family
    schemes: list[Scheme]
    keeps: bool
    kept: dict[int, list[Residuals]] = field(default_factory=dict)

    def __reduce__(self) -> tuple[type, tuple]:
        return _Preparation, (self.family, self.schemes, False)

    def __call__(self, block: Block) -> Iterable[Residuals]:
        each = block_residuals(block.stored, self.family, self.schemes)
        if self.keeps and block.numbers[0] not in self.kept:
            self.kept[block.numbers[0]] = list(each)
        return self.kept.get(block.numbers[0], each)


@dataclass(frozen=True)
class _MomentsTask:
    prepare: _Preparation
    probes: list[np.ndarray]

    def __call__(self, block: Block) -> list[Moments]:
        with serial_blas():
            each = zip(self.prepare(block), self.probes, self.prepare.schemes, strict=True)
            return [moments_of_block(edges, probes, scheme) for edges, probes, scheme in each]


@dataclass(frozen=True)
class _PermutationTask:
    """It draws the permutations from the seed, so that they need not be sent."""

    prepare: _Preparation
    schemes: list[list[Scheme]]  # for each test; they share their observed statistics
    moments: list[Moments]
    n_permutations: int
    seed: int
    summaries: Sequence[Summary]
    round: slice
    drawn: dict[tuple[int, int], tuple[np.ndarray, np.ndarray]] = field(default_factory=dict)

    def draws(self, test: int, k: int) -> tuple[np.ndarray, np.ndarray]:
        """This round's permuted columns of a test's k-th scheme, and the scale of each."""
        with _drawing:
            if (test, k) not in self.drawn:
                scheme = self.schemes[test][k]
                draws = scheme.permuted(self.n_permutations, self.seed, self.round)
                self.drawn[test, k] = draws, self.moments[test].scales(scheme, draws)
        return self.drawn[test, k]

    def __call__(self, block: Block) -> list[BlockNull]:
        nulls = []
        with serial_blas():
            for test, residuals in enumerate(self.prepare(block)):
                for k, scheme in enumerate(self.schemes[test]):
                    draws, scales = self.draws(test, k)
                    z = residuals.permuted(draws)
                    permuted = PermutedBlock(
                        block.numbers, residuals.observed, residuals.df, z, scheme.width
                    )
                    nulls.append(null_of_block(permuted, scales, self.summaries))
        return nulls


def permute(
    responses: Responses,
    numbers: np.ndarray,
    family: Family,
    schemes: list[Scheme],
    permutations: Permutations,
    summaries: Sequence[Summary] = (),
) -> list[list[Outcome]]:
    """For each scheme, the outcome of shuffling and, where that is not enough, of flipping."""
    schemes = [weighted(scheme, responses, numbers, family) for scheme in schemes]
    keeps = len(numbers) * sum(len(scheme.tested) for scheme in schemes) <= _MOST_KEPT_VALUES
    fit_together = permutations.count * _drawn_values(schemes) <= _MOST_DRAWN_VALUES
    groups = [schemes] if fit_together else [[scheme] for scheme in schemes]
    return [
        outcomes
        for group in groups
        for outcomes in _permute_together(
            responses, numbers, family, group, permutations, summaries, keeps
        )
    ]


def _permute_together(
    responses: Responses,
    numbers: np.ndarray,
    family: Family,
    schemes: list[Scheme],
    permutations: Permutations,
    summaries: Sequence[Summary],
    keeps: bool,
) -> list[list[Outcome]]:
    count, seed, mapper = permutations.count, permutations.seed, permutations.mapper
    parts = _blocks(responses, numbers, count)

    def blocks() -> Iterator[Block]:
        return (Block(part, responses.stored(part)) for part in parts)

    def first_pass(schemes: list[Scheme]) -> tuple[_Preparation, list[Moments]]:
        prepare = _Preparation(family, schemes, keeps)
        task = _MomentsTask(prepare, [probe_weights(scheme, seed) for scheme in schemes])
        return prepare, reduce(lambda a, b: list(map(add, a, b)), mapper(task, blocks()))

    prepare, moments = first_pass(schemes)
    if family.is_count:
        # On a bounded scale, counts that scatter more seem fewer.
        schemes = [
            replace(scheme, raw_counts=sums.scatter_follows_covariate(scheme))
            for scheme, sums in zip(schemes, moments, strict=True)
        ]
        if any(scheme.raw_counts for scheme in schemes):
            prepare, moments = first_pass(schemes)
    tests = [s.with_flips(m.is_uneven) for s, m in zip(schemes, moments, strict=True)]
    light = [replace(sums, gram=None) for sums in moments]
    each = [(test, k, scheme) for test, some in enumerate(tests) for k, scheme in enumerate(some)]
    nulls = [NullDistribution(responses.n_responses, count, s.width, summaries) for *_, s in each]
    drawn: list[list[np.ndarray]] = [[] for _ in each]
    squared_totals = np.empty((len(each), count))

    def run_round(part: slice) -> None:
        task = _PermutationTask(prepare, tests, light, count, seed, summaries, part)
        for results in mapper(task, blocks()):
            for null, result in zip(nulls, results, strict=True):
                null.add(result, part)
        for place, (test, k, _) in enumerate(each):
            nulls[place].end_round(part.stop - part.start, mapper)
            draws, total = task.draws(test, k)[0], moments[test].total.astype(np.float32)
            squared_totals[place, part] = np.square(total @ draws, dtype=float).sum(axis=0)
            if moments[test].gram is not None:
                drawn[place].append(draws)

    for part in _rounds(count, len(numbers) * len(each), _drawn_values(s for *_, s in each)):
        run_round(part)

    outcomes: list[list[Outcome]] = [[] for _ in tests]
    blocks_kept = [prepare.kept[e[0]] for e in parts] if len(prepare.kept) == len(parts) else []
    for (test, _, scheme), null, rounds, totals in zip(
        each, nulls, drawn, squared_totals, strict=True
    ):
        draws, kept = (
            np.dstack(rounds or [np.empty((0, 0, 0))]),
            [b[test].rows for b in blocks_kept],
        )
        outcomes[test].append(Outcome(scheme, moments[test], draws, totals, null, kept))
    return outcomes


def _drawn_values(schemes: Iterable[Scheme]) -> int:
    """For each permutation."""
    return sum(scheme.tested.size for scheme in schemes)


def _blocks(responses: Responses, numbers: np.ndarray, n_draws: int) -> list[np.ndarray]:
    # Wide blocks, since each costs a Gram matrix and a pass over the permutations.
    least = min(1024, max(64, 2**21 // len(responses)))
    most = max(128, min(2048, _PERMUTED_VALUES_PER_BLOCK // n_draws))
    return responses.blocks(numbers, most, least)


def _rounds(n_permutations: int, n_statistics: int, n_drawn: int) -> Iterator[slice]:
    """Each permutation has so many statistics, and values in its columns."""
    load = max(n_statistics * SHARE_ABOVE_FLOOR / _MOST_KEYS, n_drawn / _MOST_DRAWN_VALUES)
    n_rounds = int(n_permutations * load) + 1
    size = max(MAPS_PER_BATCH, ceil(n_permutations / n_rounds))
    for start in range(0, n_permutations, size):
        yield slice(start, min(start + size, n_permutations))
