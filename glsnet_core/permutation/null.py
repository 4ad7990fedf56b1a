"""The null distribution, gathered block by block, and the corrections that any responses get.

No permuted statistic is kept. The step-down needs only the places where a permutation's running
maximum grows, and the false discovery rate only a histogram. Any other test brings a `Summary`.
"""

from collections.abc import Sequence
from operator import iadd
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..jit import kernel
from ..parallel import Mapper
from .statistics import with_ties

_BINS_PER_UNIT = 1024
_N_BINS = 16 * _BINS_PER_UNIT


class PermutedBlock(NamedTuple):
    """Some responses' statistics, in the data and in one round of permutations."""

    numbers: np.ndarray  # (responses,)
    observed: np.ndarray  # (responses,)
    df: np.ndarray  # (responses,), 0 where one cannot be tested
    z: np.ndarray  # (responses, draws), float32
    n_columns: int


class Summary(Protocol):
    """What a test keeps of each permutation, such as the size of its largest subnetwork."""

    def of_block(self, block: PermutedBlock) -> Any:
        """An array or a list. Those of all blocks are joined by `+`."""

    def of_round(self, total: Any, n_draws: int, mapper: Mapper) -> np.ndarray:
        """From that total, an array. Those of all rounds are joined along their last axis."""


class BlockNull(NamedTuple):
    numbers: np.ndarray
    observed: np.ndarray
    df: np.ndarray
    histogram: np.ndarray
    squares: np.ndarray  # (draws,)
    # (response, draw, |z|) wherever a draw's maximum grows, from the weakest response up.
    records: tuple[np.ndarray, np.ndarray, np.ndarray]
    summaries: list[Any]


def null_of_block(
    block: PermutedBlock, scales: np.ndarray, summaries: Sequence[Summary]
) -> BlockNull:
    """Each draw's statistics are first multiplied by its scale, in place."""
    z, n_draws, testable = block.z, len(scales), np.flatnonzero(block.df)
    weakest_first = testable[np.argsort(np.abs(block.observed[testable]))]
    histogram, is_record = np.zeros(_N_BINS, dtype=np.int64), np.zeros(z.shape, dtype=bool)
    maxima, squares = np.full(n_draws, -1, np.float32), np.zeros(n_draws)
    bins = np.empty(n_draws, np.uint32)
    _scan(z, scales, weakest_first, maxima, squares, is_record, bins, histogram)
    rows, draws = np.divmod(np.flatnonzero(is_record), n_draws)
    records = block.numbers[rows].astype(np.int32), draws.astype(np.int32), np.abs(z[rows, draws])
    parts = [summary.of_block(block) for summary in summaries]
    return BlockNull(block.numbers, block.observed, block.df, histogram, squares, records, parts)


@kernel
def _scan(
    z: np.ndarray,
    scales: np.ndarray,
    order: np.ndarray,
    maxima: np.ndarray,
    squares: np.ndarray,
    is_record: np.ndarray,
    bins: np.ndarray,
    histogram: np.ndarray,
) -> None:
    """The loops over draws are kept apart so that the first two are vectorised."""
    top = np.float32(_N_BINS - 1)
    for response in order:
        row, record = z[response], is_record[response]
        for draw in range(len(row)):
            row[draw] *= scales[draw]
            size, largest = abs(row[draw]), maxima[draw]
            record[draw] = size > largest
            maxima[draw] = size if size > largest else largest
        for draw in range(len(row)):
            squares[draw] += row[draw] * row[draw]
            place = abs(row[draw]) * np.float32(_BINS_PER_UNIT)
            bins[draw] = np.int32(place if place < top else top)
        for draw in range(len(row)):
            histogram[bins[draw]] += 1


@kernel
def _count_step_down(
    observed: np.ndarray,
    positions: np.ndarray,
    draws: np.ndarray,
    sizes: np.ndarray,
    maxima: np.ndarray,
    counts: np.ndarray,
) -> None:
    record = 0
    for position in range(len(observed)):
        while record < len(positions) and positions[record] <= position:
            if sizes[record] > maxima[draws[record]]:
                maxima[draws[record]] = sizes[record]
            record += 1
        count, size = 0, observed[position]
        for draw in range(len(maxima)):
            count += maxima[draw] >= size
        counts[position] = count


class NullDistribution:
    """What the permutations of one scheme gave, beside the data's z."""

    def __init__(
        self, n_responses: int, n_permutations: int, n_columns: int, summaries: Sequence[Summary]
    ) -> None:
        self.n_permutations, self.n_columns = n_permutations, n_columns
        self.observed, self.df = np.zeros(n_responses), np.zeros(n_responses)
        self.histogram = np.zeros(_N_BINS, dtype=np.int64)
        self.sums_of_squares = np.zeros(n_permutations)
        self.records: list[tuple[np.ndarray, ...]] = []
        self._rounds: dict[Summary, list[np.ndarray]] = {summary: [] for summary in summaries}
        self._totals: list[Any] = []

    def add(self, block: BlockNull, draws: slice) -> None:
        self.observed[block.numbers], self.df[block.numbers] = block.observed, block.df
        self.histogram += block.histogram
        self.sums_of_squares[draws] += block.squares
        self.records.append((block.records[0], block.records[1] + draws.start, block.records[2]))
        self._totals = list(map(iadd, self._totals, block.summaries)) or block.summaries

    def end_round(self, n_draws: int, mapper: Mapper) -> None:
        for (summary, rounds), total in zip(self._rounds.items(), self._totals, strict=True):
            rounds.append(summary.of_round(total, n_draws, mapper))
        self._totals = []

    def of(self, summary: Summary) -> np.ndarray:
        return np.concatenate(self._rounds[summary], axis=-1)

    def highest_z(self) -> np.ndarray:
        """Each permutation's largest |z|."""
        _, draws, values = map(np.concatenate, zip(*self.records, strict=True))
        highest = np.zeros(self.n_permutations, dtype=np.float32)
        np.maximum.at(highest, draws, values)
        return highest

    def p_fwe(self) -> np.ndarray:
        """Westfall and Young's step-down: each against the maximum of those no stronger."""
        sizes = np.sort(np.abs(self.observed))
        edges, draws, values = map(np.concatenate, zip(*self.records, strict=True))
        positions = np.searchsorted(sizes, np.abs(self.observed))
        by_position = np.argsort(positions[edges])
        counts = np.empty(len(self.df), dtype=np.int64)
        _count_step_down(
            with_ties(sizes).astype(np.float32),
            positions[edges][by_position],
            draws[by_position],
            values[by_position],
            np.zeros(self.n_permutations, dtype=np.float32),
            counts,
        )
        p = (np.maximum.accumulate(counts[::-1])[::-1] + 1) / (self.n_permutations + 1)
        return p[positions]

    def q_fdr(self) -> np.ndarray:
        """Benjamini and Hochberg's q, against the permutations of all edges pooled.

        An edge's own permutations cannot give a p small enough to pass among thousands of edges.
        """
        testable = np.flatnonzero(self.df)
        order = testable[np.argsort(-np.abs(self.observed[testable]))]
        bins = np.clip(with_ties(self.observed[order]) * _BINS_PER_UNIT, 0, _N_BINS - 1).astype(int)
        by_chance = np.cumsum(self.histogram[::-1])[::-1][bins]
        found = np.arange(1, len(order) + 1)
        ratio = (by_chance + found) / (self.n_permutations + 1) / found
        q = np.ones(len(self.df))
        q[order] = np.minimum(np.minimum.accumulate(ratio[::-1])[::-1], 1)
        return q
