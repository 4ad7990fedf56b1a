"""Whether a group that differs only in overall strength is said to differ in topology."""

from typing import Literal

import numpy as np
import pandas as pd

import glsnet

from ...harness import Bench, markdown
from ...questions import cohort_edges

_MEASURES = ["efficiency", "local_efficiency", "clustering", "modularity", "segregation"]
# A cohort, its edges, and what is done to one group's networks.
_CHANGES = (
    ("cni", "weighted", "nothing"),
    ("cni", "weighted", "shifted"),
    ("swu4", "count", "scaled"),
    ("cni", "weighted", "more modular"),
)


def strength_trial(
    cohort: str,
    folder: str,
    edges: Literal["weighted", "count"],
    change: str,
    n_people: int,
    seed: int,
) -> dict[str, bool]:
    whole, rng = cohort_edges(cohort, folder, edges), np.random.default_rng(seed)
    regions = np.sort(rng.choice(whole.index.n_regions, 40, replace=False))
    networks = whole[rng.choice(len(whole), n_people, replace=False)].of_regions(regions).networks
    modules, group = np.arange(40) // 10, rng.permutation(n_people) % 2
    flags = group[:, None, None]
    networks = {
        "nothing": networks,
        "shifted": networks + 0.15 * flags,
        "scaled": np.round(networks * (1 + 0.3 * flags)),
        "more modular": networks + 0.05 * flags * ((modules == modules[:, None]) - 0.25),
    }[change]
    tests = glsnet.analyse(
        pd.DataFrame({"group": group}),
        networks,
        ["group"],
        edges=edges,
        atlas=pd.DataFrame({"name": [f"region {k}" for k in regions], "module": modules}),
        measures={"network": _MEASURES},
        permutations=199,
        rank=1,
        communities=2,
        seed=seed,
        jobs=1,
    ).measure_tests
    return {
        "any measure is significant": bool((tests["p_fwe"] <= 0.05).any()),
        "also beyond strength": bool((tests["p_beyond_shift"] <= 0.05).any()),
    }


def strength(bench: Bench) -> str:
    """Half of 120 real people get stronger or more modular networks. Needs --data."""
    settings = [
        {"cohort": cohort, "folder": str(bench.folder_of(cohort)), "edges": edges}
        | {"change": change, "n_people": 30 if bench.toy else 120}
        for cohort, edges, change in (_CHANGES[1:2] if bench.toy else _CHANGES)
    ]
    trials = bench.repeat(strength_trial, settings).drop(columns=["folder", "n_people", "seed"])
    table = trials.groupby(["cohort", "edges", "change"], sort=False).mean()
    return f"Share of {bench.replicates} draws.\n\n{markdown(table.reset_index())}"
