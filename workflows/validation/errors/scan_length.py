"""Whether the length of a scan passes for an effect, in each kind of connectivity."""

from functools import cache
from pathlib import Path

import numpy as np

from glsnet.stages.read.networks.signals.connectivity import connectivity, join_runs
from glsnet_core import edge_test

from ...harness import Bench, markdown
from .calibration import allowed

_COHORT = "adhd200_power264"
# Each kind, and whether long scans are cut into stretches as long as the short ones.
_READINGS = {
    "matrix log": ("matrix log", True),
    "matrix log, whole scans": ("matrix log", False),
    "partial correlation": ("partial correlation", True),
    "fisher z": ("fisher z", False),
    "correlation": ("correlation", False),
}


@cache
def _series(folder: str) -> list[np.ndarray]:
    return [np.loadtxt(path) for path in sorted(Path(folder).glob("series/*_ts.txt"))]


def halved_trial(folder: str, n_people: int, n_regions: int, seed: int) -> dict[str, bool]:
    rng, cohort = np.random.default_rng(seed), _series(folder)
    regions = rng.choice(cohort[0].shape[1], n_regions, replace=False)
    is_cut, scans = np.arange(n_people) % 2, []
    for person, cut in zip(rng.choice(len(cohort), n_people, replace=False), is_cut, strict=True):
        series = cohort[person][:, regions]
        if cut:
            # From a random place, since a scan's start differs from its end.
            start = rng.integers(len(series) - len(series) // 2 + 1)
            series = series[start : start + len(series) // 2]
        scans.append(join_runs([series], folder, []))
    shortest, found = min(map(len, scans)), {}
    for name, (kind, in_stretches) in _READINGS.items():
        networks = np.array(
            [connectivity(s, kind, shortest if in_stretches else None) for s in scans]
        )
        test = edge_test(is_cut, networks, n_permutations=199, random_state=seed)
        found[name] = bool(test.p_global[0] <= 0.05)
    return found


def scan_length(bench: Bench) -> str:
    """A random half of the people have their time series cut to half. Needs --data."""
    n_people, n_regions = (12, 8) if bench.toy else (60, 100)
    setting = {
        "folder": str(bench.folder_of(_COHORT)),
        "n_people": n_people,
        "n_regions": n_regions,
    }
    rates = bench.repeat(halved_trial, [setting])[list(_READINGS)].mean()
    table = rates.rename_axis("connectivity").reset_index(name="false findings")
    return (
        f"Share of draws of {n_people} people and {n_regions} regions with p_global ≤ 0.05. "
        f"{allowed(bench.replicates)}\n\n{markdown(table)}"
    )
