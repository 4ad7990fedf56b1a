"""Small studies with planted effects, each of which stretches the report in one way."""

from dataclasses import replace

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


def patients():
    """Three groups on AAL. ADHD raises every edge, and sex changes two, one each way."""
    rng, names = np.random.default_rng(4), load_atlas("aal116").names
    table = people(90, rng).assign(dx=np.resize(["control", "ADHD", "autism"], 90))
    networks = (
        rng.normal(size=(90, 116, 116)) + 0.25 * (table["dx"] == "ADHD").to_numpy()[:, None, None]
    )
    for a, b, sign in (("PCG.L", "PCUN.R", 1), ("PreCG.L", "CAL.R", -1), ("ACG.L", "CAL.L", -1)):
        networks[:, names.index(a), names.index(b)] += 4 * sign * (table["SEX"] == "male")
    within = {"from": ["network:default"], "to": ["network:default"]}
    return glsnet.analyse(
        table,
        symmetric(networks),
        ["dx", "SEX", "age"],
        atlas="aal116",
        levels={"dx": ["control", "ADHD", "autism"]},
        hypotheses={"seed": {"test": "dx[ADHD] - dx[control]", **within}},
        **FAST,
    )


def visits():
    """40 people, of whom 10 never return. One loses every scan, and two lose their second."""
    rng = np.random.default_rng(5)
    first = people(40, rng)
    later = [first[10:].assign(session="2"), first[25:].assign(session="10")]
    later = [each.assign(age=each["age"] + int(each["session"].iloc[0])) for each in later]
    table = pd.concat([first.assign(session="1"), *later], ignore_index=True)
    networks = symmetric(rng.normal(size=(len(table), 8, 8)))
    networks[[0, 68, 69]] = np.nan
    return glsnet.analyse(table, networks, ["SEX"], confounds=["age"], **FAST)


def variant():
    """A variant lowers r from 0.82 to 0.72, far beyond chance but by less than a fifth."""
    rng = np.random.default_rng(6)
    table, networks = people(60, rng), rng.normal(size=(60, 8, 8))
    networks[:, :3, 3:] += 0.05 * table["age"].to_numpy()[:, None, None]
    other = {"variants": {"thin": {"networks": {"edges": "binary", "density": 0.3}}}}
    results = glsnet.analyse(table, symmetric(networks), ["age"], sensitivity=other, **FAST)
    (age,) = results.summary["tests"]
    age = age | {"size": {"r": 0.82, "r_low": 0.7, "r_high": 0.9, "auc": None}}
    row = {"r": 0.72, "size_ratio": 0.72 / 0.82, "p_change": 5e-13, "flagged": False}
    summary = results.summary | {"tests": [age]}
    return replace(results, summary=summary, sensitivity=results.sensitivity.assign(**row))


def stacked():
    """Seen as the 3D view first shows them, the first two regions' dots overlap."""
    rng = np.random.default_rng(7)
    table, networks = people(40, rng), rng.normal(size=(40, 4, 4))
    networks[:, 2, 3] += 0.2 * table["age"]
    places = [
        [0, -18, 12],
        [1, -18 - 40 * np.cos(1.1), 12 + 40 * np.sin(1.1)],
        [-50, 30, 0],
        [50, 30, 0],
    ]
    atlas = pd.DataFrame(places, columns=list("xyz")).assign(
        name=["lower", "upper", "west", "east"]
    )
    return glsnet.analyse(table, symmetric(networks), ["age"], atlas=atlas, **FAST | {"rank": 1})
