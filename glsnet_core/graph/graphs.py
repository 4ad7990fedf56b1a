"""One scan as an undirected graph, binary or weighted, and what each kind computes its own way."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..jit import kernel
from . import bits, lengths

SWAPS_PER_EDGE = 10
# A nearly complete graph allows few swaps or none.
_TRIES_PER_SWAP = 5


class Paths(NamedTuple):
    """For each region, sums over the other regions that it can reach."""

    inverse_distance: np.ndarray
    distance: np.ndarray
    reached: np.ndarray


@dataclass(frozen=True, eq=False)
class BinaryGraph:
    rows: np.ndarray  # bit sets

    @classmethod
    def of(cls, present: np.ndarray) -> "BinaryGraph":
        return cls(bits.pack(present))

    @cached_property
    def strength(self) -> np.ndarray:
        return np.bitwise_count(self.rows).sum(axis=1, dtype=float)

    def strength_into(self, members: np.ndarray) -> np.ndarray:
        """(regions, modules), from (modules, regions) booleans."""
        words = np.ascontiguousarray(self.rows.T)[:, None] & bits.pack(members).T[:, :, None]
        return np.bitwise_count(words).sum(axis=0, dtype=float).T

    @cached_property
    def paths(self) -> Paths:
        return Paths(*self._search(bits.pack(np.ones((1, len(self.rows)), dtype=bool)))[1])

    @cached_property
    def clustering(self) -> np.ndarray:
        twice = np.zeros(len(self.rows), dtype=np.uint64)
        bits.count_triangles(self.rows, twice)
        return twice / _ordered_pairs(self.strength)

    def local_efficiency(self) -> np.ndarray:
        return self._search(self.rows)[0]

    def betweenness(self) -> np.ndarray:
        n, n_words = self.rows.shape
        sets, total = np.empty((3, n_words), np.uint64), np.zeros(n)
        steps = np.empty((int(self.strength.sum()) // 2, 2), np.uint32)
        bits.add_betweenness(self.rows, sets, steps, np.empty(n), np.empty(n), total)
        return total

    def rewired(self, count: int, rng: np.random.Generator) -> Iterator["BinaryGraph"]:
        for present in _rewired(bits.unpack(self.rows), count, rng):
            yield BinaryGraph.of(present)

    def _search(self, subgraphs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        n = len(self.rows)
        place, starts = np.empty(n, np.uint64), np.empty(n + 1, np.uint64)
        lists, seen = np.empty(int(self.strength.sum()), np.uint32), np.empty((2, n), np.uint64)
        sums, efficiency = np.empty((3, n)), np.empty(len(subgraphs))
        bits.shortest_paths(self.rows, subgraphs, place, starts, lists, seen, sums, efficiency)
        return efficiency, sums


@dataclass(frozen=True, eq=False)
class WeightedGraph:
    """An edge's length is 1/weight. Weights are never rescaled, so measures keep their units."""

    weights: np.ndarray  # float64, 0 for no edge and on the diagonal

    @cached_property
    def strength(self) -> np.ndarray:
        return self.weights.sum(axis=1)

    def strength_into(self, members: np.ndarray) -> np.ndarray:
        return self.weights @ members.T.astype(float)

    @cached_property
    def paths(self) -> Paths:
        distances = _inverse(self.weights)
        lengths.shorten(distances, np.empty(len(distances)))
        reached = distances < np.inf
        return Paths(
            (1 / distances).sum(axis=1), distances.sum(axis=1, where=reached), reached.sum(axis=1)
        )

    @cached_property
    def clustering(self) -> np.ndarray:
        """The geometric mean of each triangle's weights (Onnela et al. 2005)."""
        roots = self._cube_roots
        degree = np.count_nonzero(roots, axis=1)
        return np.einsum("ij,ij->i", roots @ roots.T, roots) / _ordered_pairs(degree)

    def local_efficiency(self) -> np.ndarray:
        """In the form that is the binary one on weights of 0 and 1 (Wang et al. 2017)."""
        n = len(self.weights)
        members, distances, efficiency = np.empty(n, np.uint64), np.empty((n, n)), np.empty(n)
        lengths.neighbourhood_efficiency(
            _inverse(self._cube_roots), members, distances, np.empty(n), efficiency
        )
        return efficiency

    def betweenness(self) -> np.ndarray:
        n = len(self.weights)
        order, work, total = np.empty(n, np.int64), np.empty((4, n)), np.zeros(n)
        lengths.add_weighted_betweenness(_inverse(self.weights), order, work, total)
        return total

    def rewired(self, count: int, rng: np.random.Generator) -> Iterator["WeightedGraph"]:
        """The weights are shuffled too, or a complete graph would be its own random graph."""
        weights = self.weights[np.triu(self.weights > 0)]
        for present in _rewired((self.weights > 0).view(np.uint8), count, rng):
            upper = np.zeros_like(self.weights)
            upper[np.triu(present) > 0] = rng.permutation(weights)
            yield WeightedGraph(upper + upper.T)

    @cached_property
    def _cube_roots(self) -> np.ndarray:
        return np.cbrt(self.weights)


Graph = BinaryGraph | WeightedGraph


def matrix_of(edges: np.ndarray, n_regions: int) -> np.ndarray:
    """As SciPy's `squareform`, which takes as long as a search of the graph."""
    edges = np.asarray(edges, edges.dtype if edges.dtype in (np.uint8, np.float32) else float)
    matrix = np.zeros((n_regions, n_regions), edges.dtype)
    _fill_symmetric(edges, matrix)
    return matrix


@kernel
def _fill_symmetric(edges: np.ndarray, matrix: np.ndarray) -> None:
    n, edge, one = np.uint64(len(matrix)), np.uint64(0), np.uint64(1)
    for i in range(n):
        for j in range(i + one, n):
            matrix[i, j] = matrix[j, i] = edges[edge]
            edge += one


def _inverse(weights: np.ndarray) -> np.ndarray:
    return np.divide(1, weights, out=np.full_like(weights, np.inf), where=weights > 0)


def _ordered_pairs(degree: np.ndarray) -> np.ndarray:
    """At least 1, so that a region with fewer than two neighbours gets 0."""
    return np.maximum(degree * (degree - 1), 1)


def _rewired(present: np.ndarray, count: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Random graphs in which every region keeps its degree. Each starts from the given one."""
    ends = np.argwhere(np.triu(present)).astype(np.uint32).ravel()
    n_swaps = SWAPS_PER_EDGE * (len(ends) // 2)
    for seed in rng.integers(2**64, size=count, dtype=np.uint64):
        shuffled = present.copy()
        np.fill_diagonal(shuffled, 1)
        bits.swap_edges(shuffled, ends.copy(), n_swaps, _TRIES_PER_SWAP * n_swaps, seed)
        np.fill_diagonal(shuffled, 0)
        yield shuffled
