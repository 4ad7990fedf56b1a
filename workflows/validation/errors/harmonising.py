"""Whether ComBat keeps the error rates when a covariate is unbalanced over sites."""

import numpy as np
import pandas as pd

import glsnet
from glsnet_core import edge_test
from glsnet_core.analysis import Measures, combat

from ...cohorts import load
from ...harness import Bench, markdown
from .calibration import allowed

_PERMUTATIONS = 199


def unbalanced_trial(folder: str, n_people: int, n_regions: int, seed: int) -> dict[str, float]:
    rng, cohort = np.random.default_rng(seed), load("adhd200_weighted", folder)
    people = rng.choice(len(cohort.networks), n_people, replace=False)
    regions = rng.choice(len(cohort.atlas), n_regions, replace=False)
    networks = cohort.networks[np.ix_(people, regions, regions)]
    assert cohort.design.blocks is not None
    sites = pd.factorize(cohort.design.blocks[people])[0]
    shares = rng.permutation(np.resize([0.1, 0.9], sites.max() + 1))
    table = pd.DataFrame({"x": 1 * (rng.random(n_people) < shares[sites]), "site": sites})
    keys = {"permutations": _PERMUTATIONS, "seed": seed, "jobs": 1, "rank": 2, "communities": 2}
    results = glsnet.analyse(table, networks, "x", harmonise="site", **keys)  # type: ignore[arg-type]
    test, upper = results.tests.iloc[0], np.triu_indices(n_regions, 1)

    edges = Measures(networks[:, *upper], list(map(str, range(len(upper[0])))))
    networks[:, *upper] = np.vstack(list(combat(edges, sites, table[["x"]].to_numpy(float)))).T
    networks[:, *upper[::-1]] = networks[:, *upper]
    alone = edge_test(table[["x"]], networks, n_permutations=_PERMUTATIONS, random_state=seed)
    return {
        "p_global": test["p_global"] <= 0.05,
        "any edge": results.edges["p_fwe"].min() <= 0.05,
        "the score's interval is above 0": test["r_low"] > 0,
        "mean r of the score": test["r"],
        "p_global, without the site": alone.p_global[0] <= 0.05,
    }


def harmonising(bench: Bench) -> str:
    """A made-up group is 10% of some of ADHD-200's sites, and 90% of the others. Needs --data."""
    n_people, n_regions = (60, 8) if bench.toy else (200, 30)
    setting = {
        "folder": str(bench.folder_of("adhd200")),
        "n_people": n_people,
        "n_regions": n_regions,
    }
    rates = bench.repeat(unbalanced_trial, [setting]).drop(columns=[*setting, "seed"]).mean()
    table = rates.rename_axis("after ComBat").reset_index(name="share of draws")
    size = f"{n_people} people and {n_regions} regions."
    return f"{size} {allowed(bench.replicates)}\n\n{markdown(table)}"
