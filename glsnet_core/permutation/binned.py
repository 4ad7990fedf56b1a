"""A large cohort's one pass over the responses: it adjusts them person by person, and bins them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..data.predictors import evenly_spaced
from ..data.responses import Responses
from ..families import BERNOULLI, Family
from ..parallel import serial_blas
from .bins import Bins, bin_units
from .moments import moments_of_block, probe_weights
from .passes import Block, Permutations
from .residuals import block_residuals
from .schemes import Scheme

# Of one hypothesis, and of those that share a pass.
_MOST_VALUES, _MOST_VALUES_IN_A_PASS = 2**28, 2**27
_FEWEST_IN_A_BLOCK = 32
_MOST_RESPONSES_FOR_SCATTER = 256


@dataclass(frozen=True, eq=False)
class BinnedResponses(Responses):
    """One hypothesis's residuals in its bins, with the statistics of all the people."""

    # Any bin is tested as a binary edge is: on its own scale, with an allowance for long tails.
    family = BERNOULLI

    scheme: Scheme
    numbers: np.ndarray  # the responses that are tested, in rising order
    table: np.ndarray  # (those, binned units)
    observed: np.ndarray  # (all responses,)
    df: np.ndarray  # (all responses,)

    def __len__(self) -> int:
        return self.table.shape[1]

    @property
    def n_responses(self) -> int:
        return len(self.observed)

    def subset(self, scans: np.ndarray) -> Self:
        raise TypeError("Bins are made for one hypothesis, and hold no scans to choose from.")

    def stored(self, numbers: np.ndarray) -> np.ndarray:
        return self.table[np.searchsorted(self.numbers, numbers)].T


def bins_of(scheme: Scheme, n_responses: int, permutations: Permutations) -> Bins | None:
    """None where people must be permuted themselves."""
    # With another seed than the permutations', so that the two are independent.
    return bin_units(scheme, _MOST_VALUES // n_responses, permutations.seed + 2)


@dataclass(frozen=True)
class _BinningTask:
    family: Family
    schemes: list[Scheme]
    bins: list[Bins]

    def __call__(self, block: Block) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        with serial_blas():
            residuals = block_residuals(block.stored, self.family, self.schemes)
            return [
                # The residuals are standardised, so half precision holds them to three digits.
                (bins.of_rows(each.rows, each.missing).astype(np.float16), each.observed, each.df)
                for bins, each in zip(self.bins, residuals, strict=True)
            ]


def bin_responses(
    responses: Responses,
    numbers: np.ndarray,
    family: Family,
    schemes: list[Scheme],
    bins: list[Bins],
    permutations: Permutations,
) -> Iterator[BinnedResponses]:
    """For each scheme and its bins. As many share a pass as the memory allows."""
    if family.is_count:
        schemes = [_on_its_scale(s, responses, numbers, family, permutations.seed) for s in schemes]
    parts = responses.blocks(numbers, least=_FEWEST_IN_A_BLOCK)
    step = max(1, _MOST_VALUES_IN_A_PASS // (len(numbers) * max(map(len, bins), default=1)))
    for first in range(0, len(schemes), step):
        task = _BinningTask(family, schemes[first : first + step], bins[first : first + step])
        binned = [
            BinnedResponses(
                each.scheme,
                numbers,
                np.empty((len(numbers), len(each)), np.float16),
                *np.zeros((2, responses.n_responses)),
            )
            for each in task.bins
        ]
        blocks = (Block(part, responses.stored(part)) for part in parts)
        for part, results in zip(parts, permutations.mapper(task, blocks), strict=True):
            rows = np.searchsorted(numbers, part)
            for each, result in zip(binned, results, strict=True):
                each.table[rows], each.observed[part], each.df[part] = result
        while binned:
            yield binned.pop(0)


def _on_its_scale(
    scheme: Scheme, responses: Responses, numbers: np.ndarray, family: Family, seed: int
) -> Scheme:
    """Counts are tested raw where their scatter follows the covariate, which bins would hide."""
    some = numbers[evenly_spaced(len(numbers), at_most=_MOST_RESPONSES_FOR_SCATTER)]
    (residuals,) = block_residuals(responses.stored(some), family, [scheme])
    moments = moments_of_block(residuals, probe_weights(scheme, seed), scheme)
    return replace(scheme, raw_counts=moments.scatter_follows_covariate(scheme))
