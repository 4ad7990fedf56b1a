"""Regions and pairs of modules as sets of edges, and their sums of squares after whitening.

A map holds a value for each tested edge, and then a 0 that stands for every other entry.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from ..data.edges import EdgeIndex

# Of the regions' covariance in W. The rest is the identity, which bounds how far W stretches.
_MOST_WHITENED_SHARE = 0.7
# Weaker directions of a region's noise are nearly equal, and are taken as equal to save time.
_MOST_DIRECTIONS = 48


@dataclass(frozen=True, eq=False)
class Places:
    """Where the tested edges lie."""

    positions: np.ndarray  # (n, n): each entry's row in a map
    n_edges: int
    directed: bool
    members: list[np.ndarray]  # each module's regions
    pairs: np.ndarray  # (k, 2) modules, by number

    @classmethod
    def of(
        cls, index: EdgeIndex, edges: np.ndarray, modules: np.ndarray, pairs: np.ndarray
    ) -> "Places":
        """`modules` holds the number of each region's module, or -1."""
        rows = np.full(len(index), len(edges))
        rows[edges] = np.arange(len(edges))
        members = [np.flatnonzero(modules == module) for module in range(modules.max() + 1)]
        return cls(index.to_matrix(rows, len(edges)), len(edges), index.directed, members, pairs)

    @property
    def n_regions(self) -> int:
        return len(self.positions)


class _Star(NamedTuple):
    """A region's edges. In a directed network it has one for each direction."""

    region: int
    edges: np.ndarray
    shared: np.ndarray  # as `_shared_directions` gives them


class _Block(NamedTuple):
    """A pair's edges as a matrix, and the W of its rows and of its columns."""

    pair: int
    edges: np.ndarray
    left: np.ndarray
    right: np.ndarray


class Whitening:
    """Learnt from `noise`, which is some people's residuals as maps."""

    def __init__(self, places: Places, noise: np.ndarray) -> None:
        self.places = places
        self._stars, of_columns = _stars(places.positions, noise)
        of_rows = of_columns
        if places.directed:
            incoming, of_rows = _stars(places.positions.T, noise)
            self._stars += incoming
        self._blocks = list(_blocks(places, of_rows, of_columns))

    def sums_of_squares(self, maps: np.ndarray) -> np.ndarray:
        """(regions and then pairs, maps), each up to a constant factor."""
        n_regions = self.places.n_regions
        sums = np.zeros((n_regions + len(self.places.pairs), maps.shape[1]), np.float32)
        for region, star, shared in self._stars:
            values = maps[star]
            sums[region] += _squares(values) - _squares(shared @ values)
        for pair, block, left, right in self._blocks:
            values = right @ maps[block]
            values = left @ values.reshape(len(left), -1)
            sums[n_regions + pair] = _squares(values.reshape(block.size, -1))
        return sums


def _stars(positions: np.ndarray, noise: np.ndarray) -> tuple[list[_Star], np.ndarray]:
    """One for each row that has a tested edge; and the covariance of the columns."""
    is_tested = positions < len(noise) - 1
    regions, ends = np.flatnonzero(is_tested.any(axis=1)), np.flatnonzero(is_tested.any(axis=0))
    edges, among_ends = positions[np.ix_(regions, ends)], np.zeros((len(ends),) * 2)
    for star in edges:
        values = noise[star]
        among_ends += values @ values.T
    shared, covariance = _shared_directions(among_ends), np.zeros(positions.shape)
    covariance[np.ix_(ends, ends)] = among_ends
    return [_Star(int(k), star, shared) for k, star in zip(regions, edges, strict=True)], covariance


def _blocks(places: Places, of_rows: np.ndarray, of_columns: np.ndarray) -> Iterator[_Block]:
    """One for each pair that has a tested edge, from the covariances of the rows and columns."""

    @cache
    def root(is_of_rows: bool, *regions: int) -> np.ndarray:
        return _inverse_root((of_rows if is_of_rows else of_columns)[np.ix_(regions, regions)])

    for pair, (a, b) in enumerate(places.pairs):
        is_tested = places.positions[np.ix_(places.members[a], places.members[b])] < places.n_edges
        if is_tested.any():
            rows = places.members[a][is_tested.any(axis=1)]
            columns = places.members[b][is_tested.any(axis=0)]
            edges = places.positions[np.ix_(rows, columns)]
            yield _Block(pair, edges, root(True, *rows), root(False, *columns))


def _squares(values: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->j", values, values)


def _shrunk_spectrum(covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rising eigenvalues, shrunk towards their mean of 1, and the eigenvectors."""
    scaled = covariance.astype(float) * len(covariance) / (np.trace(covariance) + 1e-20)
    values, vectors = np.linalg.eigh(scaled)
    # Regions that share little noise, as in matrix logarithms, are best left nearly alone.
    share = min(values.var() / (1 + values.var()), _MOST_WHITENED_SHARE)
    return share * np.maximum(values, 0) + 1 - share, vectors


def _inverse_root(covariance: np.ndarray) -> np.ndarray:
    values, vectors = _shrunk_spectrum(covariance)
    return ((vectors / np.sqrt(values)) @ vectors.T).astype(np.float32)


def _shared_directions(covariance: np.ndarray) -> np.ndarray:
    """U, of (directions, regions), such that |z|² - |U·z|² is proportional to |W·z|²."""
    values, vectors = _shrunk_spectrum(covariance)
    n_weak = max(len(values) - _MOST_DIRECTIONS, 1)
    removed = np.maximum(1 - values[:n_weak].mean() / values[n_weak:], 0)
    return np.ascontiguousarray((vectors[:, n_weak:] * np.sqrt(removed)).T, dtype=np.float32)
