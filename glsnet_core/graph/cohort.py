"""The graph measures of every scan, computed a few scans at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.spatial.distance import squareform

from ..data.edges import EdgeStack
from ..docstrings import fill_doc
from ..parallel import Mapper, serial_blas, thread_map
from .definitions import NEED_MODULES, NETWORK, NEVER_CUT, REGIONAL, Setting
from .graphs import BinaryGraph, Graph, WeightedGraph, matrix_of
from .strength import CommonStrength

DEFAULT_DENSITIES = (0.05, 0.1, 0.15, 0.2, 0.25, 0.3)
_FEWEST_REGIONS = 3
_VALUES_IN_A_TASK = 2**18
# A stack on disk is laid out by edge, and is read through once for each slab of scans.
_VALUES_IN_A_SLAB = 2**24


@dataclass(frozen=True)
class Recipe:
    """Which measures to take, and of which graphs. Without densities, a scan is one graph."""

    network: tuple[str, ...]
    regional: tuple[str, ...]
    densities: tuple[float, ...]
    modules: np.ndarray  # (regions,), numbered from 0; −1 for a region in none
    seed: int = 0
    left_out: tuple[int, ...] = ()  # regions that count as missing in every scan
    strength: CommonStrength | None = None  # to give every scan first

    @classmethod
    def of(
        cls,
        stack: EdgeStack,
        network: Sequence[str],
        regional: Sequence[str],
        densities: Sequence[float] | None,
        modules: ArrayLike | None,
        seed: int = 0,
    ) -> "Recipe":
        """Checked against the networks, which also settle `densities=None`."""
        for names, known, kind in (network, NETWORK, "network"), (regional, REGIONAL, "regional"):
            if unknown := [name for name in names if name not in known]:
                raise ValueError(
                    f"{unknown[0]!r} is not a {kind} measure. Choose from {', '.join(known)}."
                )
        if stack.index.directed:
            raise ValueError(
                "These graph measures are for undirected networks, and the networks are not "
                "symmetric. Average each with its transpose."
            )
        codes = _module_codes(modules, stack.index.n_regions, [*network, *regional])
        whole, by_region = tuple(dict.fromkeys(network)), tuple(dict.fromkeys(regional))
        return cls(whole, by_region, _settled(densities, stack), codes, seed)


class ScanMeasures(NamedTuple):
    """Axes: scan, graph (one for each density, or just one), measure and, if regional, region."""

    network: np.ndarray
    regional: np.ndarray


@fill_doc
def graph_measures(
    networks: ArrayLike | EdgeStack,
    names: str | Sequence[str],
    *,
    regional: bool = False,
    densities: Sequence[float] | None = None,
    modules: ArrayLike | None = None,
) -> dict[str, np.ndarray]:
    """Compute graph measures of each scan's undirected network.

    Parameters
    ----------
    %(networks)s
        A scan that lacks whole regions is measured as the graph of its other regions.
    names : str or list of str
        Of the whole network: "efficiency", "local_efficiency", "clustering", "path_length",
        "modularity", "small_worldness" and "segregation". Regional: "strength", "efficiency",
        "clustering", "betweenness" and "participation".
    regional : bool, default=False
        Whether `names` are regional measures.
    densities : list of float, optional
        Each keeps that share of a scan's largest values as a binary graph, and a measure is its
        mean over those graphs. Segregation is always of the weights. An empty list keeps the
        positive weights, with length 1/weight. By default, networks with negative values are cut
        at 0.05, 0.10, … 0.30, and others are taken as they are.
    modules : array of shape (n_regions,), optional
        Each region's module, or None for a region in no module. Modularity, participation and
        segregation need it.

    Returns
    -------
    dict of str to array
        Each measure, of shape (n_scans,) or (n_scans, n_regions). It is NaN for a missing region,
        and where it is undefined, as the path length of a graph without edges is.

    Examples
    --------
    >>> from glsnet_core import graph_measures
    >>> chain = [[0, 1, 0], [1, 0, 1], [0, 1, 0]]
    >>> graph_measures([chain], ["efficiency", "path_length"])
    {'efficiency': array([0.83333333]), 'path_length': array([1.33333333])}
    >>> graph_measures([chain], "betweenness", regional=True)
    {'betweenness': array([[0., 1., 0.]])}
    """
    stack, names = EdgeStack.of(networks), [names] if isinstance(names, str) else list(names)
    recipe = Recipe.of(stack, *(([], names) if regional else (names, [])), densities, modules)
    parts = measure_scans(stack, recipe)
    means = np.concatenate([(p.regional if regional else p.network).mean(axis=1) for p in parts])
    return {name: means[:, k] for k, name in enumerate(recipe.network + recipe.regional)}


def measure_scans(
    stack: EdgeStack, recipe: Recipe, mapper: Mapper = thread_map
) -> Iterator[ScanMeasures]:
    """The scans' measures in order, in `count_tasks(stack)` parts."""
    tasks = (
        slab[start : start + _task_size(stack)]
        for slab in _slabs(stack)
        for start in range(0, len(slab), _task_size(stack))
    )
    with serial_blas():
        yield from mapper(partial(_measure_part, recipe, _is_binary(stack)), tasks)


def missing_regions(stack: EdgeStack) -> np.ndarray:
    """(scans, regions): flags the regions that have no value at all."""
    n_seen = np.zeros((len(stack), stack.index.n_regions), np.float32)
    regions = np.eye(stack.index.n_regions, dtype=np.float32)
    for block in stack.blocks():
        ends = sum(regions[end[block]] for end in stack.index.ends)
        n_seen += ~np.isnan(stack.stored(block)) @ ends
    return n_seen == 0


def count_tasks(stack: EdgeStack) -> int:
    return -(-len(stack) // _task_size(stack))


def _task_size(stack: EdgeStack) -> int:
    return int(np.clip(_VALUES_IN_A_TASK // len(stack.index), 1, 16))


def _slabs(stack: EdgeStack) -> Iterator[np.ndarray]:
    """Runs of scans, each of shape (scans, edges)."""
    networks, size = np.asarray(stack.networks), _task_size(stack)
    if stack.packed is None:
        for start in range(0, len(stack), size):
            part = networks[stack.scans[start : start + size]]
            yield np.take(part.reshape(len(part), -1), stack.index.flat, axis=1)
        return
    size *= max(1, _VALUES_IN_A_SLAB // (size * len(networks)))
    rows = stack.packed.numbers.ravel()[stack.index.flat] if stack.packed.directed else slice(None)
    for start in range(0, len(stack), size):
        yield np.take(networks, stack.scans[start : start + size], axis=1)[rows].T


def _measure_part(recipe: Recipe, is_binary: bool, part: np.ndarray) -> ScanMeasures:
    shape, n = (len(part), len(recipe.densities) or 1), len(recipe.modules)
    network = np.full((*shape, len(recipe.network)), np.nan)
    regional = np.full((*shape, len(recipe.regional), n), np.nan)
    members = recipe.modules == np.arange(recipe.modules.max() + 1)[:, None]
    needs_uncut = not recipe.densities or NEVER_CUT & set(recipe.network)
    for scan, edges in enumerate(np.ascontiguousarray(part)):
        edges = recipe.strength.given_to(edges) if recipe.strength else edges
        matrix, observed, present = _without_missing_regions(edges, n, recipe.left_out)
        if len(matrix) < _FEWEST_REGIONS:
            continue
        setting = Setting(members[:, present], recipe.seed)
        uncut = [_uncut(matrix, is_binary)] if needs_uncut else []
        graphs = _cut(matrix, observed, recipe.densities) if recipe.densities else uncut
        for k, name in enumerate(recipe.network):
            chosen = uncut if name in NEVER_CUT else graphs
            network[scan, :, k] = [NETWORK[name](graph, setting) for graph in chosen]
        for k, name in enumerate(recipe.regional):
            # Strength alone is a sum, and would fall with each missing region.
            scale = (n - 1) / (len(matrix) - 1) if name == "strength" else 1
            regional[scan, :, k][:, present] = [scale * REGIONAL[name](g, setting) for g in graphs]
    return ScanMeasures(network, regional)


def _without_missing_regions(
    edges: np.ndarray, n_regions: int, left_out: Sequence[int]
) -> tuple[np.ndarray, np.ndarray, np.ndarray | slice]:
    """The matrix of the regions that have any value, its observed edges, and which regions."""
    matrix = matrix_of(edges, n_regions)
    if not left_out and (edges.dtype.kind != "f" or not np.isnan(edges).any()):
        return matrix, edges, slice(None)
    present = np.isnan(matrix).sum(axis=1) < len(matrix) - 1
    present[list(left_out)] = False
    matrix = matrix[np.ix_(present, present)]
    edges = squareform(matrix, checks=False)
    return matrix, edges[~np.isnan(edges)], present


def _uncut(matrix: np.ndarray, is_binary: bool) -> Graph:
    if is_binary:
        return BinaryGraph.of(matrix > 0)
    return WeightedGraph(np.fmax(matrix, 0, dtype=np.float64))


def _cut(matrix: np.ndarray, observed: np.ndarray, densities: Sequence[float]) -> list[Graph]:
    """Edges that tie at a cut are all left out, and a value of 0 is never an edge."""
    descending = np.append(np.sort(observed)[::-1], -np.inf)
    cuts = [float(descending[round(density * len(observed))]) for density in densities]
    return [BinaryGraph.of((matrix > c) & (matrix != 0) if c < 0 else matrix > c) for c in cuts]


def _is_binary(stack: EdgeStack) -> bool:
    return stack.narrowest_family.name == "bernoulli"


def _settled(densities: Sequence[float] | None, stack: EdgeStack) -> tuple[float, ...]:
    if densities is None:
        may_be_signed = stack.narrowest_family.name == "gaussian"
        is_signed = may_be_signed and any((stack.stored(b) < 0).any() for b in stack.blocks())
        return DEFAULT_DENSITIES if is_signed else ()
    chosen = tuple(np.unique(np.asarray(densities, dtype=float)).tolist())
    if not all(0 < density <= 1 for density in chosen):
        raise ValueError(f"densities must be above 0 and at most 1, as 0.1 is; got {densities}.")
    if chosen and _is_binary(stack):
        raise ValueError(
            "densities keep each scan's largest values, and these networks are binary already. "
            "Leave densities out."
        )
    return chosen


def _module_codes(modules: ArrayLike | None, n_regions: int, names: list[str]) -> np.ndarray:
    in_need = [name for name in names if name in NEED_MODULES]
    if not in_need:
        return np.full(n_regions, -1)
    if modules is None or np.shape(modules) != (n_regions,):
        got = "none" if modules is None else f"the shape {np.shape(modules)}"
        raise ValueError(
            f"{in_need[0]} needs modules, with a label for each of {n_regions} regions; got {got}."
        )
    return pd.factorize(np.asarray(modules, dtype=object))[0]
