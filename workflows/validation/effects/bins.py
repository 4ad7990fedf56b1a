"""Permutations of bins against those of people, in large cohorts resampled from real networks."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd
from scipy.special import expit

from glsnet_core import Family, HypothesisTest
from glsnet_core.analysis import Permutations, Sample, run_tests, state_hypothesis
from glsnet_core.permutation import bins as binning

from ...harness import Bench, markdown
from ..planting import FAMILIES, background

_ALPHA, _N_REGIONS, _N_MODULES, _N_REAL = 0.05, 12, 3, 200
# About what a binary edge or a count needs, to show as much as a weight does.
_EFFECT_SCALES = {"bernoulli": 1.7, "poisson": 1.8, "gaussian": 1.0}
_Columns = tuple[pd.DataFrame, dict[str, Any]]


def _normal(rng: np.random.Generator, n: int) -> _Columns:
    return pd.DataFrame({"x": rng.normal(size=n)}), {}


def _skewed(rng: np.random.Generator, n: int) -> _Columns:
    return pd.DataFrame({"x": rng.exponential(size=n)}), {}


def _small_group(rng: np.random.Generator, n: int) -> _Columns:
    return pd.DataFrame({"x": 1.0 * (rng.random(n) < 0.05)}), {}


def _confounded(rng: np.random.Generator, n: int) -> _Columns:
    age = rng.normal(size=n)
    table = pd.DataFrame({"x": 1.0 * (rng.random(n) < expit(age))})
    return table, {"confounds": pd.DataFrame({"age": age})}


def _sites(rng: np.random.Generator, n: int) -> _Columns:
    site = rng.choice(8, n, p=np.arange(1, 9) / 36)
    table = pd.DataFrame({"x": rng.normal(site / 4)})
    return table, {"confounds": pd.DataFrame({"site": site.astype(str)}), "blocks": site}


def _twins(rng: np.random.Generator, n: int) -> _Columns:
    """Half of the people have a twin."""
    families = np.where(np.arange(n) < n // 2, np.arange(n) // 2, np.arange(n))
    table = pd.DataFrame({"x": 1.0 * (rng.normal(rng.normal(size=n)[families]) > 0)})
    return table, {"relatives": families}


def _visits(rng: np.random.Generator, n: int) -> _Columns:
    years = np.arange(n) % 2 * rng.uniform(1, 3, n)
    return pd.DataFrame({"x": years}), {"groups": np.arange(n) // 2}


def _curve(rng: np.random.Generator, n: int) -> _Columns:
    return pd.DataFrame({"x": rng.gamma(6, size=n)}), {"terms": ["spline(x)"]}


_DESIGNS: dict[str, Callable[[np.random.Generator, int], _Columns]] = {
    "A normal covariate": _normal,
    "A skewed covariate": _skewed,
    "A group of a twentieth": _small_group,
    "That group varies more": _small_group,
    "That group lacks edges": _small_group,
    "A strong confound": _confounded,
    "Sites as blocks": _sites,
    "Twins": _twins,
    "Change within people": _visits,
    "A curve": _curve,
}


def _cohort(design: str, family: str, z: float, data: str, n: int, seed: int) -> Sample:
    """Every fourth edge has an effect whose expected statistic is about `z`."""
    rng = np.random.default_rng(seed)
    table, keys = _DESIGNS[design](rng, n)
    clusters = keys.get("relatives", keys.get("groups"))
    sizes = np.full(_N_REAL // 2, 2) if clusters is not None else np.ones(_N_REAL, dtype=int)
    real = background(data, family, sizes, _N_REGIONS, rng, twins="relatives" in keys)
    rows = rng.integers(len(real.values), size=n)
    if clusters is not None:
        rows = rows[clusters] ^ np.arange(n) % 2  # a real pair, in a random order
    scans, x = replace(real, values=real.values[rows]), table["x"].to_numpy()
    if design == "That group varies more":
        # About the means of those who are resampled, or the group's would differ.
        scans = replace(scans, means=real.values.mean(axis=0)).noisier(x > 0, rng)
    n_edges, z = len(scans.index), z * _EFFECT_SCALES[family]
    effect = np.outer(z * (x - x.mean()) / x.std() / np.sqrt(n), np.arange(n_edges) % 4 == 0)
    if "confounds" in keys:
        others = pd.get_dummies(keys["confounds"], dtype=float).to_numpy()
        effect += others @ rng.normal(0, 0.3, (others.shape[1], n_edges))
    edges = scans.planted(effect, rng)
    if design == "That group lacks edges":
        edges[(rng.random(n) < np.where(x > 0, 0.5, 0.05))[:, None] & (scans.index.ends[0] < 3)] = (
            np.nan
        )
    return Sample.of(table, scans.index.to_networks(edges), **keys)


def _test(sample: Sample, family: str, seed: int, count: int = 99) -> HypothesisTest:
    name = sample.predictors.design.terms[0].name
    # Without its nonlinear rows, a curve is spared its second test.
    hypothesis = replace(state_hypothesis(name, name, sample.predictors), nonlinear=())
    modules, permutations = np.arange(_N_REGIONS) % _N_MODULES, Permutations.seeded(count, seed)
    return run_tests(sample, Family.named(family), [hypothesis], permutations, modules)[0]


def _findings(test: HypothesisTest) -> dict[str, bool]:
    pairs = test.module_pairs if test.df == 1 else test.joint_module_pairs
    p_values = {
        "Network": test.p_global,
        "Edges": test.p_fwe,
        "TFNBS": test.p_tfnbs,
        "Regions": test.p_region,
        "Pairs": pairs["p_pattern"],
    }
    return {name: bool(np.min(p) <= _ALPHA) for name, p in p_values.items()}


def _family_and_seed(design: str, seed: int) -> tuple[str, int]:
    # A binary edge cannot vary more without changing its mean.
    families = FAMILIES[1:] if design == "That group varies more" else FAMILIES
    return families[seed % len(families)], seed * len(_DESIGNS) + list(_DESIGNS).index(design)


def error_trial(design: str, data: str, n_scans: int, seed: int) -> dict[str, Any]:
    family, seed = _family_and_seed(design, seed)
    test = _test(_cohort(design, family, 0, data, n_scans, seed), family, seed)
    return {"Binned": test.n_bins > 0} | _findings(test)


def power_trial(design: str, data: str, n_scans: int, seed: int) -> dict[str, Any]:
    """Edges are counted under a clear effect, and the broader tests under a faint one."""
    family, seed = _family_and_seed(design, seed)
    clear, faint = (_cohort(design, family, z, data, n_scans, seed) for z in (3.5, 1.3))
    found: dict[str, Any] = {}
    for units, most in (("bins", binning.MOST_UNBINNED), ("people", np.inf)):
        with patch.object(binning, "MOST_UNBINNED", most):
            p_edges = _test(clear, family, seed, 399).p_fwe[clear.stack.index.ends]
            broad = _test(faint, family, seed, 399)
        found[f"Edges, {units}"] = np.mean(p_edges[::4] <= _ALPHA)
        found[f"Regions, {units}"] = np.mean(broad.p_region <= _ALPHA)
        found[f"Network, {units}"] = broad.p_global <= _ALPHA
    return found


def bins(bench: Bench) -> str:
    """False findings of binned permutations, and their power beside people's. Needs --data."""
    common = {"data": str(bench.folder_of("cni").parent), "n_scans": 3000 if bench.toy else 8000}
    settings = [
        {"design": design} | common for design in list(_DESIGNS)[: 1 if bench.toy else None]
    ]
    tables = []
    for trials in (bench.repeat(error_trial, settings), bench.repeat(power_trial, settings, True)):
        table = trials.drop(columns=[*common, "seed"]).groupby("design", sort=False).mean()
        table.loc["All"] = table.mean()
        tables.append(markdown(table.reset_index()))
    return "\n\n".join(tables)
