"""Regions and pairs of modules as sets of edges, and their sums of squares after whitening.

A map holds a value for each tested edge, and then a 0 that stands for every other entry.
"""

from dataclasses import dataclass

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


class Whitening:
    """Learnt from `noise`, which is some people's residuals as maps."""

    def __init__(self, places: Places, noise: np.ndarray) -> None:
        self.places = places
        positions, is_tested = places.positions, places.positions < places.n_edges
        # (a region, its edges, their shared noise), and in a directed network, once for each side.
        self._stars: list[tuple[int, np.ndarray, np.ndarray]] = []
        covariances = []
        for side in (positions, positions.T)[: 1 + places.directed]:
            far_ends = [np.flatnonzero(row < places.n_edges) for row in side]
            ends = np.unique(np.concatenate(far_ends))
            stars = {k: row[ends] for k, row in enumerate(side) if len(far_ends[k])}
            covariance = sum(_inner_products(noise[star]) for star in stars.values())
            shared = _shared_directions(covariance)
            self._stars += [(region, star, shared) for region, star in stars.items()]
            covariances.append(np.zeros(positions.shape))
            covariances[-1][np.ix_(ends, ends)] = covariance
        of_columns, of_rows = covariances[0], covariances[-1]

        roots: dict[tuple[int, bytes], np.ndarray] = {}

        def root(covariance: np.ndarray, regions: np.ndarray) -> np.ndarray:
            if (key := (id(covariance), regions.tobytes())) not in roots:
                roots[key] = _inverse_root(covariance[np.ix_(regions, regions)])
            return roots[key]

        # (a pair, its edges as a matrix, W on the left and W on the right)
        self._blocks: list[tuple[int, np.ndarray, np.ndarray, np.ndarray]] = []
        for pair, (a, b) in enumerate(places.pairs):
            rows, columns = places.members[a], places.members[b]
            tested = is_tested[np.ix_(rows, columns)]
            if tested.any():
                rows, columns = rows[tested.any(axis=1)], columns[tested.any(axis=0)]
                block = positions[np.ix_(rows, columns)]
                self._blocks.append((pair, block, root(of_rows, rows), root(of_columns, columns)))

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


def _inner_products(rows: np.ndarray) -> np.ndarray:
    return rows @ rows.T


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
