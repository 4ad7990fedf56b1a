"""What each measure is (Rubinov and Sporns 2010). One that is undefined for a graph is NaN."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .graphs import Graph

N_REWIRINGS = 20


class Setting(NamedTuple):
    """What a measure needs beside its graph."""

    members: np.ndarray  # (modules, regions) booleans; a region may be in none
    seed: int


def nodal_efficiency(graph: Graph, _: Setting) -> np.ndarray:
    """The mean of 1/distance to the other regions, which is 0 for one that cannot be reached."""
    inverse = graph.paths.inverse_distance
    return inverse / (len(inverse) - 1)


def path_length(graph: Graph, _: Setting) -> float:
    """The mean distance over the pairs of regions that a path joins."""
    return _ratio(graph.paths.distance.sum(), graph.paths.reached.sum())


def small_worldness(graph: Graph, setting: Setting) -> float:
    """(C/C₀)/(L/L₀), against random graphs with the same degrees (Humphries and Gurney 2008)."""

    def described(each: Graph) -> tuple[float, float]:
        return each.clustering.mean(), path_length(each, setting)

    # Every scan has the same seed, so that its value does not depend on who else is in the cohort.
    rewired = graph.rewired(N_REWIRINGS, np.random.default_rng(setting.seed))
    random_clustering, random_length = np.mean([described(each) for each in rewired], axis=0)
    clustering, length = described(graph)
    return _ratio(clustering * random_length, random_clustering * length)


def betweenness(graph: Graph, _: Setting) -> np.ndarray:
    """The mean share of the shortest paths between two other regions that pass through it."""
    total = graph.betweenness()
    return total / ((len(total) - 1) * (len(total) - 2))


def modularity(graph: Graph, setting: Setting) -> float:
    """Newman's Q of the given modules."""
    between = setting.members @ graph.strength_into(setting.members)
    total = between.sum()
    return _ratio(total * np.trace(between) - (between.sum(axis=1) ** 2).sum(), total**2)


def participation(graph: Graph, setting: Setting) -> np.ndarray:
    """How evenly a region's edges spread over the modules (Guimerà and Amaral 2005)."""
    into = graph.strength_into(setting.members)
    total = into.sum(axis=1) ** 2
    return 1 - np.divide((into**2).sum(axis=1), total, out=np.ones(len(into)), where=total > 0)


def segregation(graph: Graph, setting: Setting) -> float:
    """(W − B)/W, of the mean edge within and between modules (Chan et al. 2014)."""
    sums = setting.members @ graph.strength_into(setting.members)
    sizes = setting.members.sum(axis=1)
    within = _ratio(np.trace(sums), sizes @ (sizes - 1))
    between = _ratio(sums.sum() - np.trace(sums), sizes.sum() ** 2 - sizes @ sizes)
    return _ratio(within - between, within)


def _ratio(above: float, below: float) -> float:
    return above / below if below > 0 else np.nan


NETWORK: dict[str, Callable[[Graph, Setting], float]] = {
    "efficiency": lambda graph, setting: nodal_efficiency(graph, setting).mean(),
    "local_efficiency": lambda graph, _: graph.local_efficiency().mean(),
    "clustering": lambda graph, _: graph.clustering.mean(),
    "path_length": path_length,
    "modularity": modularity,
    "small_worldness": small_worldness,
    "segregation": segregation,
}
REGIONAL: dict[str, Callable[[Graph, Setting], np.ndarray]] = {
    "strength": lambda graph, _: graph.strength,
    "efficiency": nodal_efficiency,
    "clustering": lambda graph, _: graph.clustering,
    "betweenness": betweenness,
    "participation": participation,
}
NEED_MODULES = frozenset({"modularity", "participation", "segregation"})
# Defined on all of a scan's positive weights, whatever the densities.
NEVER_CUT = frozenset({"segregation"})
