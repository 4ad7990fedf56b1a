"""The network-based statistic (Zalesky, Fornito and Bullmore 2010), each sign on its own."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ..data.edges import EdgeIndex
from ..parallel import Mapper
from ..permutation.null import NullDistribution, PermutedBlock
from ..permutation.statistics import p_against, with_ties, z_of_t


@dataclass(frozen=True)
class Subnetwork:
    """Connected edges whose statistics share a `sign` and pass the threshold.

    `edges` is (k, 2) region numbers. `p_fwe` is for the whole, not for any one edge in it.
    For a term of several columns, `sign` is 0.
    """

    covariate: str
    sign: int
    edges: np.ndarray
    p_fwe: float


@dataclass(frozen=True)
class Subnetworks:
    """As a `Summary`, it keeps the size of each permutation's largest subnetwork."""

    index: EdgeIndex
    threshold: float  # of |t|

    def of_block(self, block: PermutedBlock) -> list[tuple[np.ndarray, np.ndarray]]:
        """The edges past the threshold, each with its graph: 2 · draw, plus 1 if it is negative."""
        cuts = self._cuts(block.df, block.n_columns).astype(np.float32)[:, None]
        rows, draws = np.divmod(np.flatnonzero(np.abs(block.z) > cuts), block.z.shape[1])
        graphs = 2 * draws + (block.z[rows, draws] < 0)
        return [(block.numbers[rows].astype(np.int32), graphs.astype(np.int32))]

    def of_round(self, total: list[tuple], n_draws: int, mapper: Mapper) -> np.ndarray:
        edges, graphs = map(np.concatenate, zip(*total, strict=True))
        labels, largest = self._components(edges, graphs), np.zeros(n_draws, dtype=int)
        np.maximum.at(largest, graphs // 2, np.bincount(labels)[labels])
        return largest

    def find(self, name: str, nulls: list[NullDistribution]) -> list[Subnetwork]:
        """`nulls` are those of one hypothesis's schemes; a subnetwork gets its largest p."""
        z, n_columns = nulls[0].observed, nulls[0].n_columns
        edges = np.flatnonzero(np.abs(z) > self._cuts(nulls[0].df, n_columns))
        labels, found = self._components(edges, z[edges] < 0), []
        for label in np.unique(labels):
            members = edges[labels == label]
            pairs = np.column_stack([end[members] for end in self.index.ends])
            p = max(float(p_against(null.of(self), np.array(len(members)))) for null in nulls)
            sign = int(np.sign(z[members[0]])) if n_columns == 1 else 0
            found.append(Subnetwork(name, sign, pairs, p))
        return sorted(found, key=lambda subnetwork: -len(subnetwork.edges))

    def _cuts(self, df: np.ndarray, n_columns: int) -> np.ndarray:
        return np.where(df > 0, with_ties(z_of_t(self.threshold, df, n_columns)), np.inf)

    def _components(self, edges: np.ndarray, graphs: np.ndarray) -> np.ndarray:
        """The component of each edge, with many small graphs laid side by side as one."""
        n = self.index.n_regions
        ends = [graphs.astype(np.int64) * n + end[edges] for end in self.index.ends]
        size = (int(graphs.max(initial=0)) + 1) * n
        joined = coo_array((np.ones(len(edges), dtype=bool), tuple(ends)), shape=(size, size))
        return connected_components(joined, directed=False)[1][ends[0]]
