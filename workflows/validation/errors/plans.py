"""A study's plan, drawn from a seed: what is asked, and of whom."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Question:
    terms: str  # separated by spaces
    test: str
    at: dict[str, Any] = field(default_factory=dict)
    needs_visits: bool = False


_BY_AGE, _BY_VISIT = "group age group:age", "group visit group:visit"
QUESTIONS = {
    "two groups": Question("group age", "group"),
    "a quantity": Question("group age", "age"),
    "a factor": Question("dx age", "dx"),
    "two levels of three": Question("dx age", "dx[a] - dx[b]"),
    "an interaction": Question(_BY_AGE, "group:age"),
    "a main effect beside one": Question(_BY_AGE, "group"),
    "a slope in one group": Question(_BY_AGE, "age", {"group": "patient"}),
    "groups at one age": Question(_BY_AGE, "group", {"age": 14.0}),
    "a curve": Question("spline(age) group", "spline(age)"),
    "a departure from a line": Question("spline(age) group", "spline(age)"),
    "a curve by group": Question("spline(age) group spline(age):group", "spline(age):group"),
    "chosen edges": Question("group age", "group"),
    "one sample": Question("age", "intercept"),
    **{
        name: Question(*stated, needs_visits=True)  # type: ignore[misc, arg-type]
        for name, stated in {
            "visits": ("visit group", "visit"),
            "groups over all visits": ("group visit", "group"),
            "group by visit": (_BY_VISIT, "group:visit"),
            "groups at one visit": (_BY_VISIT, "group", {"visit": "v0"}),
            "change in one group": (_BY_VISIT, "visit", {"group": "patient"}),
            "groups, with controls seen once": ("group visit", "group"),
            "change, with controls seen once": ("group visit", "visit"),
            "change against a score": ("score visit", "score"),
            "within(age)": ("within(age) between(age)", "within(age)"),
            "between(age)": ("within(age) between(age)", "between(age)"),
            "overall(age)": ("overall(age) group", "age"),
            "an overall curve": ("spline(overall(age)) group", "spline(age)"),
            "overall(age) by group": ("overall(age) group overall(age):group", "age:group"),
        }.items()
    },
}

FEATURES: dict[str, tuple[Any, ...]] = {
    "question": tuple(QUESTIONS),
    "networks": ("real", "simulated"),
    "values": ("bernoulli", "poisson", "gaussian"),
    "people": (30, 60, 120),
    "patients": (0.5, 0.2),
    "ages": ("even", "skewed"),
    "families": ("none", "none", "twins", "of 1 to 4"),
    "sites": (1, 1, 3),
    "visits": (1, 1, 1, 2, 2, 3, 4),
    "dropout": ("none", "at random", "of patients"),
    "likeness": (0.2, 0.6, 0.95, "as measured"),  # the correlation of a person's scans
    "drift": ("none", "fading", "own trends"),
    "noisier": ("none", "none", "patients", "the oldest", "later visits"),
    "gaps": ("none", "none", "at random", "patients", "patients' later visits"),
}
_NONE = "none"


def draw_plan(rng: np.random.Generator, with_real_networks: bool = True) -> dict[str, Any]:
    """A value for each of `FEATURES`. They are independent, except where one rules out another."""

    def choice(values: Any) -> Any:
        return values[rng.integers(len(values))]

    plan = {name: choice(values) for name, values in FEATURES.items()}
    if not with_real_networks:
        plan["networks"] = "simulated"
    if plan["question"] == "one sample":
        plan["values"] = "gaussian"
    if QUESTIONS[plan["question"]].needs_visits and plan["visits"] == 1:
        plan["visits"] = choice((2, 3))
    has_real_rescans = plan["networks"] == "real" and plan["families"] == _NONE
    if plan["visits"] == 1:
        plan |= {"dropout": _NONE, "likeness": _NONE, "drift": _NONE}
        plan |= {key: "patients" for key in ("noisier", "gaps") if "visits" in plan[key]}
    elif plan["likeness"] == "as measured" and has_real_rescans:
        plan |= {"visits": 2, "drift": _NONE}
    elif plan["likeness"] == "as measured":
        plan["likeness"] = 0.8
    return plan


def draw_table(plan: dict[str, Any], rng: np.random.Generator) -> pd.DataFrame:
    """A row for each scan. The diagnosis, the site, the score and head motion all go with age."""
    count, visits = plan["people"], plan["visits"]
    sizes = {_NONE: [1], "twins": [2], "of 1 to 4": [1, 1, 2, 2, 3, 4]}[plan["families"]]
    family = np.repeat(np.arange(count), rng.choice(sizes, count))[:count]

    def shared(share: float) -> np.ndarray:
        """A standard normal for each person, of which relatives have `share` in common."""
        common, own = rng.normal(size=(2, count))
        return np.sqrt(share) * common[family] + np.sqrt(1 - share) * own

    def cut(values: np.ndarray, shares: list[float], labels: list[str]) -> np.ndarray:
        return np.array(labels)[np.searchsorted(np.quantile(values, shares), values)]

    age = (rng.uniform(0, 3.5, count) if plan["ages"] == "even" else rng.gamma(2, 0.7, count))[
        family
    ]
    age += 0.3 * shared(1 if plan["families"] == "twins" else 0)
    liability = shared(rng.choice([0.3, 1])) + 0.3 * age
    patients = plan["patients"]
    people = pd.DataFrame(
        {
            "person": np.arange(count),
            "family": family,
            "age": 8 + 3 * age,
            "group": cut(liability, [1 - patients], ["control", "patient"]),
            "dx": cut(liability, [(1 - patients) * 0.6, 1 - patients], ["c", "b", "a"]),
            "site": cut(shared(1) + 0.7 * age, [0.25, 0.6], ["x", "y", "z"]),
            "motion": shared(0.3) - 0.4 * age,
            "score": shared(0.3) + 0.4 * age,
        }
    )
    is_patient = people["group"] == "patient"
    leaving = {_NONE: 0, "at random": 0.25, "of patients": 0.05 + 0.35 * is_patient}[
        plan["dropout"]
    ]
    n_scans = np.minimum(rng.geometric(np.maximum(leaving, 1e-9), count), visits)
    if "controls seen once" in plan["question"]:
        n_scans[~is_patient] = 1
    table = people.loc[people.index.repeat(n_scans)].reset_index(drop=True)
    time = table.groupby("person").cumcount()
    table = table.assign(time=time, visit="v" + time.astype(str))
    # In the other studies rescans follow within days.
    if QUESTIONS[plan["question"]].needs_visits or rng.random() < 0.3:
        table["age"] += time * rng.uniform(0.7, 2, count)[table["person"]]
    table[["motion", "score"]] += rng.normal(0, 0.7, (len(table), 2))
    return table


def flagged(who: str, table: pd.DataFrame) -> np.ndarray:
    """The scans that a value of "noisier" or "gaps" names."""
    patients, later = table["group"] == "patient", table["time"] > 0
    flags = {
        "patients": patients,
        "the oldest": table["age"] > table["age"].quantile(0.75),
        "later visits": later,
        "patients' later visits": patients & later,
    }
    return flags[who].to_numpy() if who in flags else np.zeros(len(table), dtype=bool)
