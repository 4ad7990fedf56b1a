"""Small studies of every kind, with effects of every shape, drawn from a seed."""

from dataclasses import replace
from string import ascii_lowercase

import numpy as np
import pandas as pd

import glsnet
from glsnet.storage.record import findings_of

N = 14
# No name has a digit, so that every number in a sentence is a claim. "tiny" has one edge.
ATLAS = pd.DataFrame(
    {
        "name": [f"area{letter}" for letter in ascii_lowercase[:N]],
        "network": ["front"] * 4 + ["middle"] * 4 + ["back"] * 4 + ["tiny"] * 2,
    }
).assign(module=lambda table: table["network"])
FRONT = {"from": ["network:front"], "to": ["network:front"]}

# What is asked, what carries the effect, and any further keys.
KINDS = {
    "slope": (["age", "sex"], "age", {}),
    "two groups": (["sex"], "male", {"confounds": ["age"], "exclude": ["sub-3"]}),
    "three groups": (["dx"], "ADHD", {"hypotheses": {"apart": "dx[autism] - dx[ADHD]"}}),
    "curve": (["spline(age)"], "peak", {}),
    "interaction": (["age", "sex", "age:sex"], "age in males", {}),
    "chosen edges": (["age"], "age", {"hypotheses": {"seed": {"test": "age", **FRONT}}}),
    "visits": (["session"], "post", {"levels": {"session": ["pre", "post"]}}),
    "one sample": ([], "one", {"hypotheses": {"mean": "intercept"}}),
    "counts": (["age"], "age", {"edges": "count"}),
    "binary": (["sex"], "male", {"edges": "binary"}),
    "directed": (["age"], "age", {}),
    "sites": (["age"], "age", {"confounds": ["site"], "sensitivity": {"leave_out": "site"}}),
    "measures": (
        ["age"],
        "age",
        {"measures": {"network": ["efficiency"], "regional": ["strength"]}},
    ),
    "untested": (["age"], "age", {"permutations": 0}),
}
SHAPES = ("nothing", "one edge", "tiny pair", "pair", "hub", "diffuse", "shift")


def _pattern(shape, rng):
    pattern = np.zeros((N, N))
    if shape == "one edge":
        pattern[1, 9] = 1
    elif shape == "tiny pair":
        pattern[12, 13] = 0.7
    elif shape == "pair":
        pattern[:4, :8] = 0.4
    elif shape == "hub":
        pattern[0] = rng.choice([-0.5, 0.5], N)
    elif shape == "diffuse":
        pattern = rng.normal(0, 0.25, (N, N))
    elif shape == "shift":
        pattern += 0.25
    return rng.choice([-1, 1]) * rng.uniform(0.6, 1.4) * pattern


def draw_study(kind, shape, seed):
    rng, (covariates, carrier, keys) = np.random.default_rng(seed), KINDS[kind]
    table = pd.DataFrame({"participant_id": [f"sub-{k}" for k in range(60)]}).assign(
        age=rng.uniform(20, 70, 60).round(1),
        sex=rng.permutation(np.resize(["female", "male"], 60)),
        dx=rng.permutation(np.resize(["control", "ADHD", "autism"], 60)),
        site=np.resize(["north", "south", "east"], 60),
    )
    if kind == "visits":
        table = table[:30].merge(pd.DataFrame({"session": ["pre", "post"]}), how="cross")
    age, male = (table["age"] - 45) / 14, 2.0 * (table["sex"] == "male")
    carriers = {
        "age": age,
        "male": male,
        "ADHD": 2.0 * (table["dx"] == "ADHD"),
        "peak": -(age**2),
        "age in males": age * male,
        "post": 2.0 * (table.get("session", table["sex"]) == "post"),
        "one": 1 + 0 * age,
    }
    effects = carriers[carrier].to_numpy()[:, None, None] * _pattern(shape, rng)
    values = rng.normal(size=(60, N, N)) + effects
    if kind == "counts":
        values = rng.poisson(np.exp(3 + 0.3 * values))
    elif kind == "binary":
        values = (values > 0).astype(int)
    if kind != "directed":
        values = np.triu(values, 1) + np.triu(values, 1).transpose(0, 2, 1)
    usual = {"atlas": ATLAS, "permutations": 199, "communities": 2, "rank": 1, "jobs": 1}
    return glsnet.analyse(table, values, covariates, **usual | keys)


def with_p(results, p_global, p_adjusted):
    """The same results with another verdict, since few draws fall near a threshold."""
    findings = [
        each
        if each.term or np.isnan(each.p_global)
        else replace(each, p_global=p_global, p_adjusted=p_adjusted, shift=None)
        for each in findings_of(results)
    ]
    return replace(results, summary=results.summary | {"tests": [f.as_json() for f in findings]})
