"""How often something is found when nothing is there."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.stats import binom

from glsnet_core import EdgeTest, GLSNet, HypothesisTest, edge_test

from ...cohorts import load
from ...harness import Bench, markdown

_COHORTS = ("kki42", "hnu1", "swu4", "adhd200")
_ALPHA = 0.05


def least_p_values(test: HypothesisTest) -> dict[str, float]:
    """The smallest corrected p of each kind of test."""
    p_values = {
        "network": [test.p_global],
        "regions": test.p_region,
        "TFNBS": test.p_tfnbs,
        "edges": test.p_fwe,
        "FDR": test.q_fdr,
        "subnetworks": [subnetwork.p_fwe for subnetwork in test.subnetworks],
        "modules": test.module_pairs["p_fwe"].to_numpy(),
        "patterns": [
            p
            for pairs in (test.module_pairs, test.joint_module_pairs)
            for p in pairs.get("p_pattern", [])
        ],
    }
    return {name: float(np.min(p, initial=1)) for name, p in p_values.items()}


def findings(test: HypothesisTest, label: str = "") -> dict[str, bool]:
    """Whether each kind of test finds anything."""
    return {label + name: p <= _ALPHA for name, p in least_p_values(test).items()}


def of_column(test: EdgeTest, column: int = 0) -> HypothesisTest:
    name, pairs = test.covariate_names[column], test.module_pairs
    arrays = ("statistic", "p_fwe", "q_fdr", "p_global", "p_tfnbs", "p_region")
    return HypothesisTest(
        **{array: getattr(test, array)[..., column] for array in arrays},
        subnetworks=[subnetwork for subnetwork in test.subnetworks if subnetwork.covariate == name],
        module_pairs=pairs[pairs["covariate"] == name],
    )


def allowed(replicates: int) -> str:
    highest = binom.ppf(0.975, replicates, _ALPHA) / replicates
    return (
        f"{replicates} replicates. A true rate of 0.05 gives up to {highest:.3f} in 39 cells of 40."
    )


def shuffled_trial(cohort: str, folder: str, seed: int) -> dict[str, bool]:
    data = load(cohort, folder)
    test = edge_test(
        data.shuffled(seed),
        data.networks,
        blocks=data.design.blocks,
        modules=data.atlas.modules,
        n_permutations=199,
        random_state=seed,
        **data.adjustments,
    )
    return findings(of_column(test, 0), "age: ") | findings(of_column(test, 1), "sex: ")


def select(cohort: str, folder: str, method: str, shuffle: bool, seed: int) -> dict[str, int]:
    data = load(cohort, folder)
    x = data.shuffled(seed) if shuffle else data.design.X
    if method == "paper":
        model = GLSNet(data.family, rank=5 if data.family == "poisson" else 10, method="paper").fit(
            x, data.networks
        )
    else:
        # The default method's selection does not depend on the rank.
        model = GLSNet(data.family, rank=1).fit(x, data.networks, **data.adjustments)
    return {"selected": int(np.count_nonzero(model.slopes_)) // 2}


def shuffles(bench: Bench) -> str:
    """Age and sex shuffled between people in four cohorts. Needs --data."""
    cohorts = [
        {"cohort": name, "folder": str(bench.folder_of(name))}
        for name in _COHORTS[: 1 if bench.toy else None]
    ]
    rates = (
        bench.repeat(shuffled_trial, cohorts)
        .drop(columns=["folder", "seed"])
        .groupby("cohort", sort=False)
        .mean()
    )
    columns = {}
    for method in ("robust",) if bench.toy else ("robust", "paper"):
        for shuffle, runs in (
            (False, replace(bench, replicates=1, slow_replicates=1)),
            (True, bench),
        ):
            trials = runs.repeat(
                select,
                [c | {"method": method, "shuffle": shuffle} for c in cohorts],
                method == "paper",
            )
            columns[f"{method}, {'shuffled' if shuffle else 'as is'}"] = trials.groupby(
                "cohort", sort=False
            )["selected"].mean()
    return (
        "Share of shuffles with any false finding. "
        f"{allowed(bench.replicates)}\n\n{markdown(rates.reset_index())}\n\n"
        f"Mean number of slopes selected; {bench.slow_replicates} shuffles for paper.\n\n"
        f"{markdown(pd.DataFrame(columns).reset_index())}"
    )
