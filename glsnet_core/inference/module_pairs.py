"""Whether the edges between two modules shift together."""

from typing import Any

import numpy as np
import pandas as pd

from ..data.edges import EdgeIndex
from ..permutation.null import NullDistribution
from ..permutation.statistics import p_against, with_ties
from .regions import GroupSums


def module_pairs(modules: Any, index: EdgeIndex) -> tuple[np.ndarray, np.ndarray]:
    """Each edge's pair of modules by number, and those pairs' two names.

    An edge with an end in no module gets the number after the last pair's.
    """
    if modules is None:
        return np.zeros(len(index), dtype=int), np.empty((0, 2), dtype=object)
    if np.shape(modules) != (index.n_regions,):
        raise ValueError(
            f"modules must have a label for each of {index.n_regions} regions; "
            f"got {np.shape(modules)}."
        )
    codes, names = pd.factorize(np.asarray(modules))
    ends = np.array([codes[end] for end in index.ends])
    first, second = ends if index.directed else np.sort(ends, axis=0)
    keys = np.where(ends.min(axis=0) < 0, len(names) ** 2, first * len(names) + second)
    pairs = np.unique(keys[keys < len(names) ** 2])
    return np.searchsorted(pairs, keys), names[np.column_stack(np.divmod(pairs, len(names)))]


def pair_table(
    name: str,
    nulls: list[NullDistribution],
    sums: GroupSums,
    pairs: np.ndarray,
    edges: np.ndarray,
) -> pd.DataFrame:
    """A row for each pair that has any of the tested `edges`."""
    outcomes = [_pair_test(null, sums) for null in nulls]
    z, p = outcomes[-1][0], np.max([p for _, p in outcomes], axis=0)
    table = pd.DataFrame(pairs, columns=["module_a", "module_b"])
    table.insert(0, "covariate", name)
    size = len(pairs)
    n_edges = np.bincount(sums.groups[0, edges], minlength=size)[:size]
    table = table.assign(n_edges=n_edges, z=z[:size], p_fwe=p[:size])
    return table[n_edges > 0].reset_index(drop=True)


def _pair_test(null: NullDistribution, summary: GroupSums) -> tuple[np.ndarray, np.ndarray]:
    """Each pair of modules' summed z in units of its null spread, and its family-wise p."""
    sums = np.column_stack([summary.of_data(null.observed), null.of(summary)])
    sums[-1] = 0  # the edges of regions in no module
    z = sums / (np.sqrt((sums**2).mean(axis=1, keepdims=True)) + 1e-9)
    return z[:, 0], p_against(np.abs(z[:, 1:]).max(axis=0), with_ties(z[:, 0]))
