"""Whether the edges between two modules shift together, or change in any pattern."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..data.edges import EdgeIndex
from ..permutation.statistics import p_against, with_ties


@dataclass(frozen=True, eq=False)
class ModulePairs:
    """Modules and their pairs, by number."""

    names: np.ndarray  # (modules,)
    of_region: np.ndarray  # (regions,), -1 for one in no module
    pairs: np.ndarray  # (pairs, 2)
    of_edge: np.ndarray  # (edges,), the number after the last pair's if an end is in no module

    @classmethod
    def of(cls, modules: Any, index: EdgeIndex) -> "ModulePairs":
        if modules is None:
            modules = [None] * index.n_regions
        if np.shape(modules) != (index.n_regions,):
            raise ValueError(
                f"modules must have a label for each of {index.n_regions} regions; "
                f"got {np.shape(modules)}."
            )
        codes, names = pd.factorize(np.asarray(modules))
        ends = np.array([codes[end] for end in index.ends])
        first, second = ends if index.directed else np.sort(ends, axis=0)
        keys = np.where(ends.min(axis=0) < 0, len(names) ** 2, first * len(names) + second)
        used = np.unique(keys[keys < len(names) ** 2])
        pairs = np.column_stack(np.divmod(used, len(names)))
        return cls(names, codes, pairs, np.searchsorted(used, keys))

    def table(self, edges: np.ndarray, **columns: np.ndarray) -> pd.DataFrame:
        """A row for each pair that has any of the tested `edges`."""
        n_edges = np.bincount(self.of_edge[edges], minlength=len(self.pairs) + 1)[:-1]
        table = pd.DataFrame(self.names[self.pairs], columns=["module_a", "module_b"])
        return table.assign(n_edges=n_edges, **columns)[n_edges > 0].reset_index(drop=True)


def module_pairs(modules: Any, index: EdgeIndex) -> tuple[np.ndarray, np.ndarray]:
    """Each edge's pair of modules by number, and those pairs' two names.

    An edge with an end in no module gets the number after the last pair's.
    """
    pairs = ModulePairs.of(modules, index)
    return pairs.of_edge, pairs.names[pairs.pairs]


def shift_of_pairs(sums: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each pair's summed z in units of its null spread, and its family-wise p.

    `sums` is (pairs, 1 + permutations), with the data first.
    """
    z = sums / (np.sqrt((sums**2).mean(axis=1, keepdims=True)) + 1e-9)
    return z[:, 0], p_against(np.abs(z[:, 1:]).max(axis=0, initial=0), with_ties(z[:, 0]))
