"""Time and memory on large cohorts. Memory is measured in a fresh process."""

import os
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd

import glsnet
from glsnet_core import GLSNet, edge_test, simulate_cohort

from .measure import Row, best_time, time_and_memory
from .solver import study_sized

Work = Callable[[np.ndarray, np.ndarray], None]
_TIME_EARLIER = """
import time, numpy as np, pandas as pd, glsnet, glsnet_core
tiny = glsnet_core.simulate_cohort(60, 10)
for x, networks in (tiny.X, tiny.networks), (np.load("x.npy"), np.load("networks.npy", "r")):
    started = time.perf_counter()
    table = pd.DataFrame({"age": 60 + 5 * x[:, 0], "score": x[:, 1]})
    glsnet.analyse(table, networks, ["spline(age)", "score"], edges="binary")
print(time.perf_counter() - started)
"""


def _fit(x: np.ndarray, networks: np.ndarray) -> None:
    GLSNet().fit(x, networks)


def _fit_and_test(x: np.ndarray, networks: np.ndarray) -> None:
    GLSNet().fit(x, networks)
    edge_test(x, networks)


def _analyse(x: np.ndarray, networks: np.ndarray) -> None:
    table = pd.DataFrame({"age": 60 + 5 * x[:, 0], "score": x[:, 1]})
    glsnet.analyse(table, networks, ["spline(age)", "score"], edges="binary")


def _run(work: Work, folder: Path, mapped: bool) -> tuple[float, float]:
    tiny = simulate_cohort(60, 10)
    work(tiny.X, tiny.networks)
    networks = np.load(folder / "networks.npy", mmap_mode="r" if mapped else None)
    whole = partial(work, np.load(folder / "x.npy"), networks)
    seconds, memory = time_and_memory(whole)
    return (min(seconds, best_time(whole, 2)) if work is _fit else seconds), memory


@contextmanager
def _saved(n_scans: int, n_regions: int) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as name:
        data = study_sized(n_scans, n_regions)
        np.save(Path(name, "x.npy"), data.X)
        np.save(Path(name, "networks.npy"), data.networks)
        del data
        yield Path(name)


def _in_fresh_process(work: Work, folder: Path, mapped: bool = False) -> tuple[float, float]:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_run, work, folder, mapped).result()


def _measure(n_scans: int, n_regions: int, work: Work = _fit) -> tuple[float, float]:
    with _saved(n_scans, n_regions) as folder:
        return _in_fresh_process(work, folder)


def scaling() -> Iterator[Row]:
    (base, _), (seconds, memory) = _measure(319, 264), _measure(3190, 264)
    yield Row("Ten times the scans: time", seconds / base, "×", 10)
    yield Row("Ten times the scans: memory beyond the input", memory, "GB", 0.3)
    (base, _), (seconds, _) = _measure(500, 264), _measure(500, 1000)
    yield Row(
        "1,000 regions × 500 scans: time for each edge, against 264 regions",
        seconds / base * (264 * 263) / (1000 * 999),
        "×",
        1,
    )
    yield Row(
        "1,000 regions × 500 scans: memory with the input, fit and test",
        _measure(500, 1000, _fit_and_test)[1] + 0.5,
        "GB",
        3,
    )


def cohort() -> Iterator[Row]:
    data = study_sized(12_000, 150)
    draws, edges = np.ones((1000, 12_000), np.float32), np.ones((12_000, 11_175), np.float32)
    tiny = simulate_cohort(60, 10)
    _analyse(tiny.X, tiny.networks)
    before = best_time(lambda: draws @ edges, 2)
    seconds = best_time(partial(_analyse, data.X, data.networks), 1)
    product = min(before, best_time(lambda: draws @ edges, 1))
    work = "12,000 scans × 150 regions, `glsnet.analyse` with a spline and a covariate"
    yield Row(work, seconds / product, "products of that size", 10)
    yield Row("The same: time", seconds, "s")


def biobank() -> Iterator[Row]:
    """GLSNET_EARLIER names the Python of an earlier release, to time that side by side."""
    with _saved(40_000, 264) as folder:
        seconds, memory = _in_fresh_process(_analyse, folder, mapped=True)
        work = "40,000 scans × 264 regions, with scores and a spline: memory beyond the mapped file"
        yield Row(work, memory, "GB", 1)
        yield Row("The same: time", seconds, "s")
        if python := os.environ.get("GLSNET_EARLIER"):
            # In that folder, so that it cannot import this checkout.
            printed = subprocess.check_output([python, "-c", _TIME_EARLIER], cwd=folder)
            earlier = float(printed.split()[-1])
            yield Row("The same, against the earlier release", seconds / earlier, "×", 0.25)
