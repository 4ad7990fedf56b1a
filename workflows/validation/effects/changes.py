"""Stretches of age on real networks: with no effect, with a plateau, and with a peak."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from glsnet_core import Family
from glsnet_core.data.hypothesis import Hypothesis
from glsnet_core.data.sample import Sample
from glsnet_core.inference.changes.stretches import Places, Stretches, find_stretches
from glsnet_core.inference.estimates import group_means
from glsnet_core.inference.module_pairs import module_pairs
from glsnet_core.permutation.passes import Permutations

from ...harness import Bench, markdown
from ..errors.calibration import allowed
from ..planting import Background, background

_N_REGIONS, _N_MODULES = 60, 6
_PLATEAU = 25
# Each one's age, and its curve.
_PEAKS: dict[str, tuple[int, Callable[[np.ndarray], np.ndarray]]] = {
    "peak of two lines": (30, lambda age: np.interp(age, [10, 30, 80], [0, 1, 0])),
    "peak of a parabola": (45, lambda age: -((age - 45) ** 2)),
    "peak of a parabola in log age": (30, lambda age: -(np.log(age / 30) ** 2)),
}
# The truth, the design, and the family.
CASES = (
    *(("no effect", design, "gaussian") for design in ("160 people", "40 people", "noisy young")),
    *(("no effect", design, "gaussian") for design in ("rescans", "overall", "twins", "groups")),
    *(("no effect", design, "poisson") for design in ("160 people", "rescans", "twins")),
    ("no effect", "160 people", "bernoulli"),
    *(("plateau", design, "gaussian") for design in ("160 people", "sites", "overall", "groups")),
    ("plateau", "sites", "poisson"),
    *(
        (f"{peak}, in {place}", "160 people", "gaussian")
        for peak in _PEAKS
        for place in ("a pair's mean", "one connection")
    ),
)


def _cohort(design: str, data: str, rng: np.random.Generator) -> pd.DataFrame:
    """A row for each scan, with the ages of the lifespan cohort."""
    ages = pd.read_csv(Path(data, "lifespan", "participants.tsv"), sep="\t")["age"]
    count = {"40 people": 40, "twins": 120}.get(design, 160)
    in_pairs = design in ("rescans", "overall", "twins")
    cluster = np.repeat(np.arange(count), 1 + in_pairs * (rng.random(count) < 0.7))
    is_second = np.r_[False, np.diff(cluster) == 0]
    age = rng.permutation(ages)[cluster] + (design != "twins") * is_second * 4.0
    blurred = age + rng.normal(0, 10, count)[cluster]
    return pd.DataFrame(
        {
            "age": age,
            "site": np.where(blurred > 40, "old", "young"),
            # The groups differ in age too.
            "group": np.where(blurred + rng.normal(0, 40, count)[cluster] > 40, "b", "a"),
            "cluster": cluster,
        }
    )


def _planted(
    truth: str, noise: Background, age: np.ndarray, pairs: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """The curve's standard deviation is that of the noise in the place where it is planted."""
    is_peak = truth.startswith("peak")
    curve = _PEAKS[truth.split(",")[0]][1](age) if is_peak else np.minimum(age, _PLATEAU)
    sizes = np.zeros(len(pairs))
    if truth == "plateau":
        sizes[pairs % 2 == 0] = 1
    elif "pair" in truth:
        inside = pairs == 0
        sizes[inside] = noise.values[:, inside].mean(axis=1).std() / noise.spreads[inside].mean()
    elif "connection" in truth:
        sizes[0] = 1
    return noise.planted(np.outer((curve - curve.mean()) / curve.std(), sizes), rng)


def stretches_of(truth: str, design: str, family: str, data: str, seed: int) -> Stretches:
    """Every connection is looked at, and not only those that the edge tests find."""
    rng = np.random.default_rng(seed)
    table = _cohort(design, data, rng)
    age, cluster, twins = table["age"].to_numpy(), table["cluster"], design == "twins"
    noise = background(data, family, np.bincount(cluster), _N_REGIONS, rng, twins)
    if design == "noisy young":
        noise = noise.noisier(age < 20, rng)
    modules = np.arange(_N_REGIONS) * _N_MODULES // _N_REGIONS
    pair_of_edge, pairs = module_pairs(modules, noise.index)
    values = _planted(truth, noise, age, pair_of_edge, rng)
    if design == "sites":
        is_old = (table["site"] == "old").to_numpy()[:, None]
        values = values * (1 + is_old) if family == "poisson" else values + is_old * noise.spreads
    terms = {
        "overall": ["spline(overall(age))"],
        "groups": ["spline(age)", "group", "spline(age):group"],
    }.get(design, ["spline(age)"])
    sample = Sample.of(
        table[["age", "group"]],
        noise.index.to_networks(values),
        confounds=table[["site"]] if design == "sites" else None,
        groups=None if twins else cluster,
        relatives=cluster if twins else None,
        terms=terms,
    )
    means = group_means(sample.stack, Family.named(family), pair_of_edge, len(pairs))
    places = {"modules": Places(means), "connection": Places(sample.stack)}
    hypothesis = Hypothesis.of_term(sample.predictors.design.terms[-1], sample.predictors)
    found = find_stretches(sample, hypothesis, places, Permutations(199, seed))
    assert found
    return found


def changes_trial(truth: str, design: str, family: str, data: str, seed: int) -> dict[str, float]:
    found = stretches_of(truth, design, family, data, seed)
    rows = found.changes
    if truth.startswith("peak"):
        kind = "modules" if "pair" in truth else "connection"
        own = rows[(rows["kind"] == kind) & (rows["number"] == 0)]
        peak = _PEAKS[truth.split(",")[0]][0]
        rises = ((own["sign"] > 0) & (own["start"] < peak)).any()
        return {"both dated": rises and ((own["sign"] < 0) & (own["end"] > peak)).any()}
    outcome = {"false stretch": (rows["sign"] < 0).any() if truth == "plateau" else len(rows) > 0}
    return outcome | (
        {"false difference": len(found.differences) > 0} if design == "groups" else {}
    )


def changes(bench: Bench) -> str:
    """False and true stretches of age, on real networks. Needs --data."""
    keys, data = ["truth", "design", "family"], str(bench.folder_of("lifespan").parent)
    settings = [
        dict(zip(keys, case, strict=True)) | {"data": data}
        for case in (CASES[:1] if bench.toy else CASES)
    ]
    trials = bench.repeat(changes_trial, settings).drop(columns=["data", "seed"])
    rates = trials.set_index(keys).astype(float).groupby(keys, sort=False).mean().reset_index()
    return f"On a plateau, only a fall is false. {allowed(bench.replicates)}\n\n{markdown(rates)}"
