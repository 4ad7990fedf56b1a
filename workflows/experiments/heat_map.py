"""The eBIC over rank and sparsity, at Table 1's N = 200, rank 5 and s0 = 0.1."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from glsnet_core import GLSNet, simulate_cohort

from ..harness import Bench


def trial(method: str, n: int, n_ranks: int, n_sparsities: int, seed: int) -> dict[str, Any]:
    cohort = simulate_cohort(
        200, n, 10, rank=5, sparsity=0.1, effect=2, shared_edges=True, random_state=seed
    )
    model = GLSNet()
    if method == "paper":
        model = GLSNet(
            method="paper", rank=range(1, n_ranks + 1), sparsity=np.logspace(-3, 0, n_sparsities)
        )
    model.fit(cohort.X, cohort.networks)
    return {"path": model.path_.to_numpy(), "rank": model.rank_, "sparsity": model.sparsity_}


def heat_map(bench: Bench) -> str:
    """The eBIC heat map."""
    sizes = (
        {"n": 8, "n_ranks": 3, "n_sparsities": 4}
        if bench.toy
        else {"n": 50, "n_ranks": 20, "n_sparsities": 31}
    )
    paper = bench.repeat(trial, [{"method": "paper", **sizes}], slow=True)
    robust = bench.repeat(trial, [{"method": "robust", **sizes}])
    points = pd.DataFrame(
        np.concatenate(paper["path"].tolist()), columns=["rank", "sparsity", "eBIC"]
    )
    surface = points.assign(exponent=np.log10(points["sparsity"]).round(1)).pivot_table(
        "eBIC", "rank", "exponent"
    )
    rank, exponent = surface.stack().idxmin()

    figure = Figure((7, 2.6), layout="constrained")
    near = surface.loc[max(rank - 2, 1) : rank + 2, exponent - 0.35 : exponent + 0.35]
    for axes, part in zip(figure.subplots(1, 2), (surface, near), strict=True):
        excess = part - surface.min(axis=None) + 100
        mesh = axes.pcolormesh(part.columns, part.index, excess, cmap="viridis_r", norm="log")
        axes.plot(exponent, rank, "kx")
        axes.set(xlabel="log₁₀ s₀", ylabel="rank", yticks=part.index[:: 1 + len(part) // 8])
        figure.colorbar(mesh, label="100 + mean eBIC above its minimum")
    return (
        "Printed: the lowest eBIC is at rank 5 and s₀ = 0.1.\n"
        f"paper ({len(paper)} replicates): "
        f"the lowest mean eBIC is at rank {rank:g} and s₀ = {10**exponent:.3f}.\n"
        f"robust ({len(robust)} replicates): "
        f"rank 5 in {(robust['rank'] == 5).sum()}, and a mean s₀ of "
        f"{robust['sparsity'].mean():.3f}.\n{bench.save(figure, 'heat-map')}"
    )
