"""Graph measures against bctpy and igraph, on one thread and 264 regions."""

import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import glsnet
from glsnet_core import EdgeStack, graph_measures, limit_threads
from glsnet_core.graph.graphs import SWAPS_PER_EDGE, BinaryGraph

from ..studies import write_study
from .measure import Row, best_time, cohort_folder

_N_SCANS, _N_REGIONS, _DENSITY = 32, 264, 0.1
_MODULES = np.arange(_N_REGIONS) % 12


def graphs() -> Iterator[Row]:
    """Ours is timed from a checked stack of matrices, and igraph from a graph already built."""
    import bct
    import igraph

    weights, binary = _networks()
    one, stack = binary[0].astype(float), binary.astype(np.uint8)
    peer = igraph.Graph.Adjacency(binary[0].tolist(), mode="undirected")

    def ours(networks: np.ndarray, *names: str, regional: bool = False) -> float:
        checked = EdgeStack.of(networks)
        seconds = _cpu_time(lambda: graph_measures(checked, names, regional=regional))
        return seconds / len(networks)

    def versus(work: str, name: str, theirs: float, seconds: float, target: int) -> Row:
        unit = f"× the speed of {name} ({1000 * seconds:.2g} ms a scan)"
        return Row(work, theirs / seconds, unit, target, True)

    with limit_threads(1):
        both = ours(stack, "efficiency", "clustering")
        theirs = _cpu_time(lambda: (bct.efficiency_bin(one), bct.clustering_coef_bu(one)))
        yield versus("Binary efficiency and clustering", "bctpy", theirs, both, 20)
        theirs = _cpu_time(
            lambda: (peer.harmonic_centrality(), peer.transitivity_local_undirected(mode="zero"))
        )
        yield versus("Binary efficiency and clustering", "igraph", theirs, both, 3)
        theirs = _cpu_time(lambda: bct.charpath(bct.distance_bin(one)))
        yield versus("Binary path length", "bctpy", theirs, ours(stack, "path_length"), 20)
        theirs = _cpu_time(lambda: bct.efficiency_bin(one, local=True))
        seconds = ours(stack, "local_efficiency")
        yield versus("Binary local efficiency", "bctpy", theirs, seconds, 20)
        theirs = _cpu_time(lambda: bct.betweenness_bin(one))
        seconds = ours(stack, "betweenness", regional=True)
        yield versus("Binary betweenness", "bctpy", theirs, seconds, 20)
        theirs = _cpu_time(lambda: bct.efficiency_wei(weights[0]), 1)
        yield versus("Weighted efficiency", "bctpy", theirs, ours(weights[:8], "efficiency"), 50)
        theirs = _cpu_time(lambda: bct.randmio_und(one, SWAPS_PER_EDGE, seed=0), 1)
        graph, rng = BinaryGraph.of(binary[0]), np.random.default_rng(0)
        seconds = _cpu_time(lambda: list(graph.rewired(20, rng))) / 20
        yield versus("Rewiring, ten swaps an edge", "bctpy", theirs, seconds, 50)


def measures() -> Iterator[Row]:
    """What `[measures]` adds to a run of the paper's study, with all figures and no cache."""
    usual = """
[measures]
network = [
    "efficiency", "local_efficiency", "clustering", "path_length", "modularity", "segregation"
]
regional = ["strength", "efficiency", "clustering", "participation"]
"""

    def seconds(more: str, is_weighted: bool) -> float:
        with tempfile.TemporaryDirectory() as folder:
            name = "adhd200_power264"
            study = write_study(name, cohort_folder(name), Path(folder), more)
            if is_weighted:
                text = study.read_text().replace('"binary"\ndensity = 0.1', '"weighted"')
                study.write_text(text.replace("partial correlation", "correlation"))
            return best_time(lambda: glsnet.run(study, quiet=True), 1)

    for kind, is_weighted in ("binary edges", False), ("weights at six densities", True):
        seconds(usual, is_weighted)  # compiles
        turns = [[seconds(more, is_weighted) for more in ("", usual)] for _ in range(2)]
        plain, measured = np.min(turns, axis=0)
        work = f"All but small-worldness and betweenness, on {kind}"
        yield Row(work, measured / plain - 1, "of a run", 0.25)
        small = seconds('[measures]\nnetwork = ["small_worldness"]\n', is_weighted)
        yield Row(f"Small-worldness, on {kind}", small - plain, "s", 60)


def _networks() -> tuple[np.ndarray, np.ndarray]:
    """The positive correlations of signals that share modules, and each scan's largest tenth."""
    rng = np.random.default_rng(0)
    loadings = np.eye(12)[_MODULES] * 0.6 + rng.normal(0, 0.25, (_N_REGIONS, 12))
    series = loadings @ rng.normal(size=(_N_SCANS, 12, 170))
    series += rng.normal(size=series.shape)
    upper = np.triu([np.corrcoef(each) for each in series], 1)
    cuts = np.quantile(upper[:, *np.triu_indices(_N_REGIONS, 1)], 1 - _DENSITY, axis=1)
    weights = np.maximum(upper + upper.transpose(0, 2, 1), 0)
    return weights, weights > cuts[:, None, None]


def _cpu_time(work: Callable[[], object], repeats: int = 5) -> float:
    """The least of a few, with BLAS on one thread too."""
    times = []
    with threadpool_limits(1):
        for _ in range(repeats):
            started = time.process_time()
            work()
            times.append(time.process_time() - started)
    return min(times)
