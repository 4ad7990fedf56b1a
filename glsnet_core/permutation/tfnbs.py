"""Threshold-free subnetworks (Baggio et al. 2018), integrated exactly.

For each sign, an edge scores ∫ size(h)^0.5 · h³ dh from a floor to its own |z|, where size(h)
counts the edges of its component at the threshold h. Size changes only where an edge joins, so one
sort and a union-find give the integral.
"""

from dataclasses import dataclass
from functools import cached_property
from math import ceil

import numpy as np

from ..data.edges import EdgeIndex
from ..jit import inlined, kernel, subroutine
from ..parallel import Mapper
from .null import NullDistribution, PermutedBlock
from .statistics import as_one_column, p_against, with_ties

FLOOR, EXTENT, HEIGHT = 1.5, 0.5, 3
SHARE_ABOVE_FLOOR = 0.14
# A key sorts by map, sign and falling |z|, and holds the edge: 5 + 1 + 31 + 27 bits.
MAPS_PER_BATCH = 32
_EDGE_BITS, _GRAPH_SHIFT, _SIZE_MASK = 27, 58, 2**31 - 1
_EDGE_MASK = 2**_EDGE_BITS - 1
_FIRST_KEYS = np.arange(2 * MAPS_PER_BATCH, dtype=np.uint64) << np.uint64(_GRAPH_SHIFT)


def keys_above_floor(z: np.ndarray, edges: np.ndarray) -> list[np.ndarray]:
    """From float32 `z` (edges, maps), the keys of each batch of maps."""
    n_batches = ceil(z.shape[1] / MAPS_PER_BATCH)
    keys = np.empty((n_batches, len(z) * min(MAPS_PER_BATCH, z.shape[1]) + 1), dtype=np.int64)
    counts, work = np.zeros(n_batches, dtype=np.int64), np.empty(z.shape[1], dtype=np.int64)
    _collect(z.view(np.int32), edges, int(np.float32(FLOOR).view(np.int32)), keys, counts, work)
    return [batch[:count].copy() for batch, count in zip(keys, counts, strict=True)]


@dataclass(frozen=True)
class Scorer:
    """As a `Summary`, it keeps each permutation's highest score."""

    index: EdgeIndex

    def of_block(self, block: PermutedBlock) -> list[list[np.ndarray]]:
        return [keys_above_floor(as_one_column(block.z, block.n_columns, FLOOR), block.numbers)]

    def of_round(self, total: list[list[np.ndarray]], n_draws: int, mapper: Mapper) -> np.ndarray:
        batches = [list(batch) for batch in zip(*total, strict=True)]
        return np.concatenate(list(mapper(self, batches)))[:n_draws]

    def p_values(self, null: NullDistribution) -> np.ndarray:
        scores = self.scores(as_one_column(null.observed, null.n_columns, FLOOR))
        return p_against(null.of(self), with_ties(scores))

    @cached_property
    def _extents(self) -> np.ndarray:
        return np.arange(len(self.index) + 1) ** EXTENT

    @cached_property
    def _ends(self) -> np.ndarray:
        return np.column_stack(self.index.ends).astype(np.int32)

    def __call__(self, parts: list[np.ndarray]) -> np.ndarray:
        """The highest score in each map of a batch, from every block's keys for it."""
        keys, sizes = _in_order(parts)
        starts = np.searchsorted(keys.view(np.uint64), _FIRST_KEYS)
        highest, n = np.zeros(len(starts)), self.index.n_regions
        work = np.empty((2, n), dtype=np.int64), np.empty((2, n))
        _highest(
            keys, sizes, np.append(starts, len(keys)), self._ends, self._extents, highest, *work
        )
        return highest.reshape(-1, 2).max(axis=1)

    def scores(self, z: np.ndarray) -> np.ndarray:
        """Every edge's score in one map."""
        keys, sizes = _in_order(keys_above_floor(z.astype(np.float32)[:, None], np.arange(len(z))))
        scores, parents = np.empty(len(keys)), np.empty(len(keys), dtype=np.int64)
        by_region = np.empty((3, self.index.n_regions), dtype=np.int64)
        _integrate(keys, sizes, self._ends, self._extents, scores, parents, by_region)
        return np.bincount(keys & _EDGE_MASK, scores, len(z))


def _in_order(parts: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The keys, sorted, and the |z| that each holds."""
    keys = np.concatenate(parts)
    keys.view(np.uint64).sort()
    bits = np.empty(len(keys), dtype=np.int32)
    _unpack_sizes(keys, bits)
    return keys, bits.view(np.float32)


@kernel
def _collect(
    bits: np.ndarray,
    edges: np.ndarray,
    floor: int,
    keys: np.ndarray,
    counts: np.ndarray,
    work: np.ndarray,
) -> None:
    """Positive floats sort as their bits do. Every key is written, so that nothing branches."""
    for row in range(len(bits)):
        z_bits, edge = bits[row], edges[row]
        for column in range(len(z_bits)):
            graph = 2 * (column % MAPS_PER_BATCH) + (z_bits[column] < 0)
            work[column] = (
                graph << _GRAPH_SHIFT | (~z_bits[column] & _SIZE_MASK) << _EDGE_BITS | edge
            )
        for batch in range(len(counts)):
            out, count = keys[batch], np.uint64(counts[batch])
            first, last = batch * MAPS_PER_BATCH, min((batch + 1) * MAPS_PER_BATCH, len(z_bits))
            for column in range(np.uint64(first), np.uint64(last)):
                out[count] = work[column]
                count += np.uint64((z_bits[column] & _SIZE_MASK) > floor)
            counts[batch] = count


@kernel
def _unpack_sizes(keys: np.ndarray, bits: np.ndarray) -> None:
    for k in range(len(keys)):
        bits[k] = ~(keys[k] >> _EDGE_BITS) & _SIZE_MASK


@inlined
def _area(height: float) -> float:
    """∫ h³ dh from 0."""
    return np.float64(height) ** (HEIGHT + 1) / (HEIGHT + 1)


@subroutine
def _root(leaders: np.ndarray, region: int) -> int:
    while leaders[region] != region:
        leaders[region] = leaders[leaders[region]]
        region = leaders[region]
    return region


@kernel
def _integrate(
    keys: np.ndarray,
    sizes: np.ndarray,
    ends: np.ndarray,
    extents: np.ndarray,
    scores: np.ndarray,
    parents: np.ndarray,
    by_region: np.ndarray,
) -> None:
    """Edges join from the strongest down. An edge's parent is the next to join its component."""
    leaders, newest, n_edges = by_region[0], by_region[1], by_region[2]
    for k in range(len(keys)):
        if k == 0 or keys[k] >> _GRAPH_SHIFT != keys[k - 1] >> _GRAPH_SHIFT:
            for region in range(len(leaders)):
                leaders[region], newest[region], n_edges[region] = region, -1, 0
        edge = keys[k] & _EDGE_MASK
        a, b = _root(leaders, int(ends[edge, 0])), _root(leaders, int(ends[edge, 1]))
        if a != b:
            if n_edges[a] < n_edges[b]:
                a, b = b, a
            leaders[b] = a
            n_edges[a] += n_edges[b]
            if newest[b] >= 0:
                parents[newest[b]] = k
        if newest[a] >= 0:
            parents[newest[a]] = k
        n_edges[a] += 1
        newest[a], parents[k], scores[k] = k, -1, extents[n_edges[a]]
    for k in range(len(keys) - 1, -1, -1):
        parent = parents[k]
        below, gained = (FLOOR, 0.0) if parent < 0 else (np.float64(sizes[parent]), scores[parent])
        scores[k] = gained + scores[k] * (_area(sizes[k]) - _area(below))


@kernel
def _highest(
    keys: np.ndarray,
    sizes: np.ndarray,
    starts: np.ndarray,
    ends: np.ndarray,
    extents: np.ndarray,
    highest: np.ndarray,
    counts: np.ndarray,
    sums: np.ndarray,
) -> None:
    """A permutation needs only its best edge, so each component carries that one's score along."""
    leaders, n_edges, best, reached = counts[0], counts[1], sums[0], sums[1]
    for graph in range(len(highest)):
        for region in range(len(leaders)):
            leaders[region], n_edges[region], best[region], reached[region] = region, 0, 0.0, 0.0
        k, stop, a, apart = starts[graph], starts[graph + 1], 0, len(leaders)
        while k < stop and apart > 1:
            edge, area = keys[k] & _EDGE_MASK, _area(sizes[k])
            a, b = _root(leaders, int(ends[edge, 0])), _root(leaders, int(ends[edge, 1]))
            if n_edges[a] < n_edges[b]:
                a, b = b, a
            best[a] += extents[n_edges[a]] * (reached[a] - area)
            if a != b:
                best[a] = max(best[a], best[b] + extents[n_edges[b]] * (reached[b] - area))
                leaders[b], n_edges[a], apart = a, n_edges[a] + n_edges[b], apart - 1
            n_edges[a], reached[a], k = n_edges[a] + 1, area, k + 1
        # Once all regions are joined, where an edge lies no longer matters.
        if k < stop:
            rest, roots, total = sizes[k - 1 : stop], extents[n_edges[a] :], 0.0
            for j in range(len(rest) - 1):
                total += roots[j] * (_area(rest[j]) - _area(rest[j + 1]))
            best[a], reached[a] = best[a] + total, _area(rest[-1])
            n_edges[a] += stop - k
        for region in range(len(leaders)):
            if leaders[region] == region:
                to_floor = extents[n_edges[region]] * (reached[region] - _area(FLOOR))
                highest[graph] = max(highest[graph], best[region] + to_floor)
