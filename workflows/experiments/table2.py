"""Table 2: networks from the CISE model, where each person deviates by a rank-one term."""

import numpy as np
import pandas as pd
from scipy.special import expit

from glsnet_core import GLSNet

from ..competitors.cise import cise
from ..harness import Bench, markdown
from .errors import draw_networks, mean_error

# By rank and N: the errors of μ and Θ for GLSNet, then for CISE.
PRINTED = {
    (5, 200): (0.506, 16.50, 0.435, 46.08),
    (5, 400): (0.359, 16.27, 0.301, 44.74),
    (20, 200): (0.294, 104.8, 0.306, 157.2),
    (20, 400): (0.423, 100.6, 0.440, 155.8),
}


def trial(method: str, r: int, N: int, n: int, seed: int) -> dict[str, float]:
    rng = np.random.default_rng(seed)
    factors, deviations = rng.normal(size=(n, r)), rng.normal(size=(N, n))
    theta = factors @ factors.T
    truth = expit(theta + deviations[:, :, None] * deviations[:, None, :])
    networks = draw_networks(truth, rng)
    if method == "CISE":
        estimate, means = cise(networks)
    else:
        model = GLSNet(method=method).fit(None, networks)
        estimate, means = model.theta_, model.predict(np.empty((N, 0)))
    return {"μ": mean_error(means, truth), "Θ": float(np.linalg.norm(estimate - theta))}


def table2(bench: Bench) -> str:
    """Table 2: a misspecified model."""
    sizes = list(PRINTED)[:1] if bench.toy else list(PRINTED)
    settings = [{"r": r, "N": N, "n": 10 if bench.toy else 50} for r, N in sizes]
    trials = pd.concat(
        bench.repeat(
            trial, [setting | {"method": method} for setting in settings], slow=method != "robust"
        )
        for method in ("robust", "paper", "CISE")
    )
    means = trials.groupby(["method", "r", "N"])[["μ", "Θ"]].mean()
    columns = {}
    for size in sizes:
        for k, measure in enumerate("μΘ"):
            ours = {
                method: means.loc[method, *size][measure] for method in ("robust", "paper", "CISE")
            }
            printed = {"printed GLSNet": PRINTED[size][k], "printed CISE": PRINTED[size][2 + k]}
            columns["{}: r {}, N {}".format(measure, *size)] = printed | ours
    counts = f"{bench.replicates} replicates; {bench.slow_replicates} for paper and CISE."
    return f"{counts}\n\n{markdown(pd.DataFrame(columns).reset_index(names='Error of'))}"
