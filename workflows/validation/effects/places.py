"""How many regions and pairs of modules are named, and whether they are the right ones."""

from typing import Any

import numpy as np
import pandas as pd

from glsnet_atlases import load_atlas
from glsnet_core import edge_test
from glsnet_core.data.edges import EdgeIndex
from glsnet_core.inference.module_pairs import module_pairs

from ...harness import Bench, markdown
from ...questions import QUESTIONS, CohortEdges, cohort_edges
from ..planting import FAMILIES, background

_ALPHA, _N_PEOPLE, _ONE_SIDED_T = 0.05, 150, 1.65
_ATLASES = {"cni": "aal116", "adhd200": "aal116", "slim": "dosenbach160", "swu4": "desikan68-kki"}
_N_MODULES = 4


def naming_trial(cohort: str, covariate: str, kind: str, folder: str, seed: int) -> dict[str, Any]:
    everyone, modules = cohort_edges(cohort, folder, kind), load_atlas(_ATLASES[cohort]).modules
    order = np.random.default_rng(seed).permutation(len(everyone))
    some, others = (everyone[rows] for rows in np.split(order, [_N_PEOPLE]))
    index = some.index
    test = edge_test(
        some.columns[[covariate]],
        some.networks,
        confounds=some.confounds_of(covariate),
        modules=modules,
        n_permutations=199,
        random_state=seed,
    )
    t, pair_of_edge = test.statistic[index.ends][:, 0], module_pairs(modules, index)[0]
    places = {
        "Regions": (test.p_region[:, 0], _edges_of_regions(index)),
        "Pairs": (
            test.module_pairs["p_pattern"].to_numpy(),
            pair_of_edge == np.arange(len(test.module_pairs))[:, None],
        ),
    }
    found = {"Pairs that shift": (test.module_pairs["p_fwe"] <= _ALPHA).sum()}
    for name, (p, edges) in places.items():
        again, named = _t_of_patterns(others, covariate, edges * t), p <= _ALPHA
        found |= {
            name: named.sum(),
            f"{name}: any": named.any(),
            f"{name}: same direction": (again[named] > 0).sum(),
            f"{name}: significant": (again[named] > _ONE_SIDED_T).sum(),
            f"{name} not named: significant": (again[~named] > _ONE_SIDED_T).mean(),
        }
    return found


def _edges_of_regions(index: EdgeIndex) -> np.ndarray:
    """(regions, edges) flags."""
    regions = np.arange(index.n_regions)[:, None]
    return (index.ends[0] == regions) | (index.ends[1] == regions)


def _t_of_patterns(people: CohortEdges, covariate: str, patterns: np.ndarray) -> np.ndarray:
    """The covariate's t on each weighted sum of the edges."""
    sums = (people.edges / (people.edges.std(axis=0) + 1e-9)) @ patterns.T
    summed = CohortEdges(people.columns, sums, "gaussian", people.people)
    slopes, variances = summed.least_squares(covariate)
    return slopes / np.sqrt(variances + 1e-30)


def places(bench: Bench) -> str:
    """How many places 150 people name, and how many of those the others confirm. Needs --data."""
    settings = [
        {"cohort": cohort, "covariate": name, "kind": kind, "folder": str(bench.folder_of(cohort))}
        for kind in ("weighted", "binary")
        for cohort, name in (QUESTIONS[-1:] if bench.toy else QUESTIONS)
    ]
    trials = bench.repeat(naming_trial, settings).drop(columns=["folder", "seed"])
    table = trials.groupby(["kind", "cohort", "covariate"], sort=False).mean().reset_index()
    six = table[table["cohort"] != "swu4"].groupby("kind", as_index=False).mean(numeric_only=True)
    table = pd.concat([table, six.assign(cohort="The six", covariate="")], ignore_index=True)
    for name in ("Regions", "Pairs"):
        for share in (f"{name}: same direction", f"{name}: significant"):
            table[share] /= table[name]
    return markdown(table)


def leak_trial(
    family: str, covariate: str, data: str, n_regions: int, seed: int
) -> dict[str, bool]:
    """All edges inside one of four modules change by 1 SD, each in a random direction or all up."""
    rng, n_people = np.random.default_rng(seed), 100
    scans = background(data, family, np.ones(n_people, dtype=int), n_regions, rng)
    index, modules = scans.index, np.arange(n_regions) * _N_MODULES // n_regions
    x = {
        "normal": rng.normal(size=n_people),
        "a group of a fifth": 2.0 * (np.arange(n_people) < n_people // 5),
    }[covariate]
    inside = (modules[index.ends[0]] == 0) & (modules[index.ends[1]] == 0)
    signs = rng.choice([-1, 1], len(index)) if seed % 2 else 1
    networks = index.to_networks(scans.planted(np.outer(x, inside * signs), rng))
    test = edge_test(
        x, networks, family=family, modules=modules, n_permutations=199, random_state=seed
    )
    pairs, regions = test.module_pairs["p_pattern"] <= _ALPHA, test.p_region[:, 0] <= _ALPHA
    return {
        "The module": pairs[0],
        "Its regions": regions[modules == 0].mean(),
        "Any other pair": pairs[1:].any(),
        "Any other region": regions[modules != 0].any(),
    }


def leaks(bench: Bench) -> str:
    """Whether a strong effect in one module is named anywhere else. Needs --data."""
    common = {"data": str(bench.folder_of("cni").parent), "n_regions": 16 if bench.toy else 48}
    settings = [
        {"family": family, "covariate": covariate} | common
        for family in FAMILIES
        for covariate in ("normal", "a group of a fifth")
    ]
    trials = bench.repeat(leak_trial, settings).drop(columns=[*common, "seed"])
    table = trials.groupby(["family", "covariate"], sort=False).mean().reset_index()
    overall = table.mean(numeric_only=True).to_frame().T.assign(family="All", covariate="")
    return markdown(pd.concat([table, overall], ignore_index=True))
