"""The units of the benchmarks."""

import os
import platform
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil
from scipy.special import expit

from glsnet_core import SimulatedCohort, thread_count


class Row(NamedTuple):
    """`target` is an upper limit, or a lower one if `at_least`; None for a plain measurement."""

    work: str
    measured: float
    unit: str
    target: float | None = None
    at_least: bool = False


def summary(runs: Sequence[Row]) -> str:
    """A line of the table, from one row's repeated runs. The median is held to the target."""
    row, values = runs[0], [run.measured for run in runs]
    median, goal, verdict = float(np.median(values)), "", ""
    if row.target is not None:
        goal = f"{'≥' if row.at_least else '≤'} {row.target:,g}"
        met = median >= row.target if row.at_least else median <= row.target
        verdict = "met" if met else "**missed**"
    spread = f"{_rounded(min(values))} to {_rounded(max(values))}" if len(runs) > 1 else ""
    return f"| {row.work} | {_rounded(median)} {row.unit} | {spread} | {goal} | {verdict} |"


def _rounded(value: float) -> str:
    return f"{value:.3g}" if value < 999 else f"{value:,.0f}"


def machine() -> str:
    memory = psutil.virtual_memory().total / 1e9
    system = f"{platform.system()} on {platform.machine()}, Python {platform.python_version()}"
    return f"{system}, {thread_count()} threads, {memory:.0f} GB"


def cohort_folder(name: str) -> Path:
    return Path(os.environ.get("GLSNET_DATA", Path(__file__).parents[3] / "shared/data"), name)


def best_time(work: Callable[[], object], repeats: int = 3) -> float:
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times)


def best_times(*works: Callable[[], object], rounds: int = 5) -> list[float]:
    """Timed in turns, so that a slow spell of the machine falls on all alike."""
    return np.min([[best_time(work, 1) for work in works] for _ in range(rounds)], axis=0).tolist()


def command_time(*command: object, repeats: int = 5, env: dict[str, str] | None = None) -> float:
    words = list(map(str, command))
    return best_time(
        lambda: subprocess.run(words, check=True, capture_output=True, env=env), repeats
    )


def import_time() -> float:
    imports = "import nilearn.plotting, sklearn.cluster, numba"
    return command_time(sys.executable, "-c", imports, repeats=3)


def dense_iteration(cohort: SimulatedCohort) -> float:
    """Seconds for two gradients and one log-likelihood in plain float64 NumPy, best of three."""
    networks, x = cohort.networks.astype(np.float64), cohort.X

    def iteration() -> float:
        for _ in range(2):
            eta = cohort.theta + np.tensordot(x, cohort.slopes, (1, 2))
            residual = expit(eta) - networks
            residual.mean(axis=0), np.tensordot(residual, x, (0, 0))
        return float((networks * eta - np.logaddexp(0, eta)).sum())

    return best_time(iteration)


def time_and_memory(work: Callable[[], object]) -> tuple[float, float]:
    """Seconds, and the peak rise in GB of resident memory that no file backs."""
    process, finished = psutil.Process(), threading.Event()

    def private() -> float:
        memory = process.memory_info()
        return (memory.rss - getattr(memory, "shared", 0)) / 1e9

    samples = [private()]

    def watch() -> None:
        while not finished.wait(0.01):
            samples.append(private())

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        seconds = best_time(work, 1)
    finally:
        finished.set()
        watcher.join()
    return seconds, max(samples) - samples[0]
