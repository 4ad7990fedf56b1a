"""Small studies with planted effects, each of which stretches the report in one way."""

import numpy as np
import pandas as pd

import glsnet
from glsnet_atlases import load_atlas

FAST = {"permutations": 99, "rank": 2, "communities": 2}
BY_AGE = [
    ("lh-precuneus", "rh-insula"),
    ("lh-fusiform", "rh-precuneus"),
    ("lh-cuneus", "lh-insula"),
]
BY_SEX = [("lh-precuneus", "lh-precentral"), ("rh-precuneus", "rh-cuneus")]


def people(count, rng):
    return pd.DataFrame(
        {
            "participant_id": [f"sub-{k}" for k in range(count)],
            "age": rng.uniform(20, 70, count).round(1),
            "SEX": np.resize(["female", "male"], count),
        }
    )


def symmetric(networks):
    return networks + networks.transpose(0, 2, 1)


def controls():
    """80 controls are kept of 100 people, and one of them is excluded."""
    rng, names = np.random.default_rng(0), load_atlas("desikan68").names
    table = people(100, rng).assign(DX=[0] * 80 + [1] * 20, mean_fd=rng.uniform(0.05, 0.3, 100))
    networks = rng.normal(size=(100, 68, 68))
    for (a, b), sign in zip(BY_AGE, (1, 1, -1), strict=True):
        networks[:, names.index(a), names.index(b)] += sign * 0.15 * table["age"]
    for a, b in BY_SEX:
        networks[:, names.index(a), names.index(b)] += 4 * (table["SEX"] == "male")
    networks[:, 2, 40:60] += 1.2 * (table[["SEX"]] == "male").to_numpy()
    return glsnet.analyse(
        table,
        symmetric(networks),
        ["SEX", "age"],
        atlas="desikan68",
        keep={"DX": ["0"]},
        exclude=["sub-3"],
        levels={"DX": {"0": "control", "1": "patient"}},
        **FAST,
    )


def hypotheses():
    """Three groups at three sites, where only site C has the effect of age."""
    rng = np.random.default_rng(1)
    table = people(180, rng).assign(
        dx=np.resize(["control", "ADHD", "autism"], 180), site=np.repeat(list("ABC"), 60)
    )
    networks = rng.normal(size=(180, 12, 12))
    networks[:, 0, 1] += 3 * (table["dx"] == "ADHD")
    networks[:, 4:7, 8:11] += (0.1 * (table["age"] - 45) * (table["site"] == "C")).to_numpy()[
        :, None, None
    ]
    return glsnet.analyse(
        table,
        symmetric(networks),
        ["dx", "age"],
        confounds=["site"],
        levels={"dx": ["control", "ADHD", "autism"]},
        hypotheses={"<b>apart</b>": "dx[autism] - dx[ADHD]"},
        sensitivity={"leave_out": "site"},
        **FAST,
    )


def curve():
    """Without an atlas, so its regions are numbers and have no coordinates."""
    rng = np.random.default_rng(2)
    table, networks = people(120, rng), rng.normal(size=(120, 12, 12))
    networks[:, 0, 4] -= ((table["age"] - 45) / 8) ** 2
    networks[:, 9, 11] += 0.15 * table["age"]
    return glsnet.analyse(table, symmetric(networks), ["spline(age)"], **FAST)


def directed():
    """Every edge changes with age, by turns up and down: 5,112 rows."""
    rng, n = np.random.default_rng(3), 72
    table, signs = people(40, rng), (-1) ** np.arange(n)[:, None] * np.ones(n)
    networks = rng.normal(size=(40, n, n)) + 0.15 * table["age"].to_numpy()[:, None, None] * signs
    atlas = pd.DataFrame(rng.uniform(-50, 50, (n, 3)), columns=list("xyz"))
    atlas["name"] = [f"area {k + 1}" for k in range(n)]
    return glsnet.analyse(table, networks, ["age"], atlas=atlas, **FAST)
