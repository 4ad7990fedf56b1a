"""The latent factor model: error against the number of scans."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.special import expit

from glsnet_core import GLSNet

from ..competitors.cise import cise
from ..competitors.latent_factor import posterior_mean
from ..harness import Bench, markdown
from .curves import draw_curves
from .errors import draw_networks, relative_error

METHODS = ["robust", "paper", "MCMC", "CISE", "MCMC, estimates pooled"]


def trial(method: str, K: int, N: int, n: int, seed: int) -> dict[str, float]:
    rng = np.random.default_rng(seed)
    additive, factors = rng.normal(size=(n, 1)), rng.normal(size=(n, K))
    truth = expit(additive + additive.T + factors @ factors.T)
    networks = draw_networks(np.tile(truth, (N, 1, 1)), rng)
    if method == "MCMC":
        means = posterior_mean(networks, K, seed)
        return {
            "error": relative_error(means, truth),
            "pooled": relative_error(means.mean(axis=0), truth),
        }
    if method == "CISE":
        return {"error": relative_error(cise(networks)[1], truth)}
    model = GLSNet(method=method).fit(None, networks)
    return {"error": relative_error(model.predict(np.empty((1, 0))), truth), "rank": model.rank_}


def latent_factor(bench: Bench) -> str:
    """The latent factor figure."""
    factors, scans, n = ([2], [5], 10) if bench.toy else ([5, 10], [5, 10, 25, 50, 100], 50)
    settings = [{"K": K, "N": N, "n": n} for K in factors for N in scans]
    trials = pd.concat(
        bench.repeat(
            trial, [setting | {"method": method} for setting in settings], slow=method != "robust"
        )
        for method in METHODS[:4]
    )
    pooled = trials[trials["method"] == "MCMC"]
    trials = pd.concat([trials, pooled.assign(method=METHODS[4], error=pooled["pooled"])])
    figure = Figure((7, 2.5), layout="constrained")
    for axes, K in zip(
        figure.subplots(1, len(factors), squeeze=False, sharey=True)[0], factors, strict=True
    ):
        draw_curves(axes, trials[trials["K"] == K], "N", "error", METHODS)
        axes.set(title=f"{K} factors", ylabel="error")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside right center")
    table = trials.pivot_table("error", ["K", "N"], "method", sort=False)
    table = table.join(
        trials.pivot_table("rank", ["K", "N"], "method", sort=False).add_prefix("rank: ")
    )
    return (
        f"{bench.replicates} replicates; {bench.slow_replicates} for all but robust.\n"
        "Printed, as a figure only: GLSNet is best and improves with N; MCMC stays level.\n\n"
        f"{markdown(table.reset_index())}\n\n{bench.save(figure, 'latent-factor')}"
    )
