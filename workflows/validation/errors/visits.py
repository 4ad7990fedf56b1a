"""What a random intercept gains, in questions that need both visits and people."""

from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from glsnet_core.analysis import Permutations, Sample, run_tests, state_hypothesis
from glsnet_core.data.edges import EdgeIndex

from ...harness import Bench, markdown
from ..planting import Background
from .calibration import allowed
from .null_studies import draw_noise
from .plans import draw_table

_INDEX = EdgeIndex(20, directed=False)
_PLAIN = {
    "values": "gaussian",
    "patients": 0.5,
    "ages": "even",
    "families": "none",
    "dropout": "none",
    "drift": "none",
}
_AT_FIRST, _SEEN_ONCE = "groups at one visit", "groups, with controls seen once"
_KKI, _ALPHA = "KKI-42", 0.05


def _planted(noise: Background, x: np.ndarray, size: float, rng: np.random.Generator) -> np.ndarray:
    """Networks in which a tenth of the edges rise or fall by `size` for each unit of `x`."""
    signs = rng.choice([-1, 0, 1], len(noise.index), p=[0.05, 0.9, 0.05])
    return noise.index.to_networks(noise.planted(size * np.outer(x, signs), rng))


def _found(
    table: pd.DataFrame, networks: np.ndarray, terms: list[str], seed: int, **at: str
) -> dict[str, bool]:
    """Whether the whole network's test, and any edge's, finds the first of the `terms`."""
    sample = Sample.of(table, networks, groups=table["person"], terms=terms)
    asked = [state_hypothesis("asked", terms[0], sample.predictors, at)]
    family = sample.stack.narrowest_family
    (test,) = run_tests(sample, family, asked, Permutations(99, seed), places=False)
    return {"network": test.p_global <= _ALPHA, "edges": test.p_fwe.min() <= _ALPHA}


def _kki(data: str, rng: np.random.Generator) -> tuple[pd.DataFrame, Background]:
    person = pd.factorize(
        pd.read_csv(Path(data, "kki42", "scans.tsv"), sep="\t")["participant_id"]
    )[0]
    regions = np.sort(rng.permutation(70)[: _INDEX.n_regions])
    counts = np.load(Path(data, "kki42", "counts.npy"))[:, *regions[np.array(_INDEX.ends)]] * 1.0
    table = pd.DataFrame({"person": person})
    table["group"] = np.where(rng.permutation(21)[person] < 10, "patient", "control")
    table["visit"] = "v" + table.groupby("person").cumcount().astype(str)
    return table, Background(counts, counts.mean(axis=0), counts.std(axis=0), _INDEX, "poisson")


def one_visit_trial(
    question: str, networks: str, visits: int, effect: float, data: str, seed: int
) -> dict[str, bool]:
    rng = np.random.default_rng(seed)
    if networks == _KKI:
        table, noise = _kki(data, rng)
        kept = table.eval("group == 'patient' or visit == 'v0'") | (question == _AT_FIRST)
        table, noise = table[kept], replace(noise, values=noise.values[kept])
    else:
        plan = {"question": question, "networks": networks, "visits": visits, "likeness": 0.8}
        plan |= _PLAIN | {"people": 40}
        table = draw_table(plan, rng)
        noise = draw_noise(plan, table, _INDEX, data, rng)
    planted = _planted(noise, (table["group"] == "patient").to_numpy(), effect, rng)
    terms, at = ["group", "visit"], {}
    if question == _AT_FIRST:
        terms, at = [*terms, "group:visit"], {"visit": "v0"}
    first = (table["visit"] == "v0").to_numpy()
    alone = _found(table[first], planted[first], ["group"], seed)
    return _found(table, planted, terms, seed, **at) | {
        f"{name}, one visit alone": flag for name, flag in alone.items()
    }


def one_visit(bench: Bench) -> str:
    """Groups compared at the first visit: false findings, and power. Needs --data."""
    data = str(bench.folder_of("kki42").parent)
    sources = [("real", 2, 0.35), ("real", 3, 0.35), (_KKI, 2, 1.2)]
    settings = [
        {"question": question, "networks": networks, "visits": visits, "effect": effect}
        for question, (networks, visits, size) in product((_AT_FIRST, _SEEN_ONCE), sources)
        for effect in (0.0, size)
    ]
    trials = bench.repeat(one_visit_trial, [setting | {"data": data} for setting in settings])
    rates = trials.drop(columns=["data", "seed"]).groupby(list(settings[0]), sort=False).mean()
    return f"Share with any finding. {allowed(bench.replicates)}\n\n{markdown(rates.reset_index())}"


def many_ages_trial(likeness: float, data: str, seed: int) -> dict[str, bool]:
    rng = np.random.default_rng(seed)
    plan = {"question": "overall(age)", "networks": "real", "people": 60, "visits": 3}
    plan |= _PLAIN | {"likeness": likeness, "dropout": "at random"}
    table = draw_table(plan, rng)
    planted = _planted(
        draw_noise(plan, table, _INDEX, data, rng), table["age"].to_numpy(), 0.035, rng
    )
    return {
        term: _found(table, planted, [term], seed)["network"]
        for term in ("overall(age)", "age", "between(age)")
    }


def many_ages(bench: Bench) -> str:
    """How often each way of writing age detects its effect in a followed cohort. Needs --data."""
    data = str(bench.folder_of("cni").parent)
    settings = [{"likeness": likeness, "data": data} for likeness in (0.2, 0.5, 0.8)]
    trials = bench.repeat(many_ages_trial, settings).drop(columns=["data", "seed"])
    return markdown(trials.groupby("likeness", as_index=False).mean())
