"""Sums of the edges' z, or of z², over regions or pairs of modules."""

from dataclasses import dataclass

import numpy as np

from ..jit import kernel
from ..parallel import Mapper
from ..permutation.null import NullDistribution, PermutedBlock


@dataclass(frozen=True, eq=False)
class GroupSums:
    """A `Summary`: each permutation's sum of z, or of z², over each group of edges."""

    groups: np.ndarray  # (memberships, edges): an edge is in one pair of modules, or two regions
    n_groups: int
    squared: bool

    def of_block(self, block: PermutedBlock) -> np.ndarray:
        sums = np.zeros((self.n_groups, block.z.shape[1]), np.float32)
        _add_rows(block.z, self.groups.take(block.numbers, axis=1), self.squared, sums)
        return sums

    def of_round(self, total: np.ndarray, n_draws: int, mapper: Mapper) -> np.ndarray:
        return total

    def of_data(self, values: np.ndarray) -> np.ndarray:
        values = values**2 if self.squared else values
        return np.sum([np.bincount(each, values, self.n_groups) for each in self.groups], axis=0)

    def observed_and_permuted(self, null: NullDistribution) -> np.ndarray:
        """(groups, 1 + permutations)."""
        return np.column_stack([self.of_data(null.observed), null.of(self)])


@kernel
def _add_rows(z: np.ndarray, groups: np.ndarray, squared: bool, sums: np.ndarray) -> None:
    for edge in range(len(z)):
        for membership in range(len(groups)):
            row, total = z[edge], sums[groups[membership, edge]]
            for draw in range(len(row)):
                total[draw] += row[draw] * row[draw] if squared else row[draw]


def region_scores(z: np.ndarray, df: np.ndarray, width: int, squares: GroupSums) -> np.ndarray:
    """The mean z² for each column of each region's testable edges: near 1 without an effect."""
    n_edges = np.maximum(squares.of_data(df > 0), 1)
    return squares.of_data(z) / (n_edges * width)
