"""Who was meant to be in the study, and who was left out at each step."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from ..runtime.messages import counted
from ..storage.record import Record
from .covariates import column_title
from .numbers import joined, number_text

_NO_ROW = "had no row in the table"
_BY_ID = "were excluded by id"
_BY_RULE = "did not meet the inclusion rule"
_NO_SCAN = "had no scan"
_NO_VALUE = "lacked a value that the model needs"
_UNUSABLE = "had no usable scan"
_STEPS = (_NO_ROW, _BY_ID, _BY_RULE, _NO_SCAN, _NO_VALUE, _UNUSABLE)


@dataclass(frozen=True)
class Step:
    """`exclusions` are its rows of exclusions.tsv. `n_people` lost every visit, the first here."""

    text: str
    n_people: int
    exclusions: pd.DataFrame


@dataclass(frozen=True)
class Flow:
    """From everyone who was `listed`, by steps, to those who were analysed."""

    listed: str
    n_people: int
    n_visits: int
    steps: list[Step]


def flow_of(results: Record) -> Flow:
    table, keep = results.exclusions, results.about.settings["participants"]["keep"]
    places = {why: _STEPS.index(_step_of(why, list(keep))) for why in set(table["reason"])}
    step = table["reason"].map(places)
    lost = ~table["participant_id"].isin(results.scans["participant_id"])
    first = step[lost].groupby(table["participant_id"][lost]).min()
    steps = [
        Step(text, int((first == k).sum()), table[step == k])
        for k, text in enumerate(_STEPS)
        if (step == k).any()
    ]
    has_strays = bool(steps) and steps[0].text == _NO_ROW
    return Flow(
        "in the participants table" + (" or with a scan" if has_strays else ""),
        results.about.n_people + len(first),
        results.about.n_scans + len(table),
        steps,
    )


def _step_of(reason: str, rules: list[str]) -> str:
    """The reason is all that is saved of an exclusion."""
    named = {
        "no row in the participants table": _NO_ROW,
        "listed under exclude": _BY_ID,
        "no scan found": _NO_SCAN,
    }
    if reason in named:
        return named[reason]
    if reason.endswith("keep filters on") or reason.startswith(tuple(f"{n} is " for n in rules)):
        return _BY_RULE
    return _NO_VALUE if reason.startswith("no value for") else _UNUSABLE


def inclusion_sentence(results: Record) -> str:
    """`keep` and `exclude` in words; empty if the study has neither."""
    settings = results.about.settings["participants"]
    rules = [
        f"{column_title(results, name)} was {allowed_text(rule, settings['levels'].get(name))}"
        for name, rule in settings["keep"].items()
    ]
    sentences = [f"The inclusion rule was that {', and '.join(rules)}."] if rules else []
    if ids := settings["exclude"]:
        sentences.append(f"The study listed {counted(len(ids), 'id')} to exclude.")
    return " ".join(sentences)


def allowed_text(rule: Any, labels: object = None) -> str:
    """What a rule of `keep` lets through."""
    if isinstance(rule, dict):
        limits = {"at least": rule.get("min"), "at most": rule.get("max")}
        known = (f"{word} {number_text(v, 6)}" for word, v in limits.items() if v is not None)
        return joined(known) or "known"
    values = rule if isinstance(rule, list) else [rule]
    named = labels if isinstance(labels, dict) else {}
    *others, last = [f"{v} ({named[v]})" if v in named else str(v) for v in values] or ["nothing"]
    return f"{', '.join(others)} or {last}" if others else last


def flow_sentence(results: Record) -> str:
    """Empty if nobody and no visit was left out."""
    flow = flow_of(results)
    losses = [
        f"{step.n_people:,} {step.text.replace('were', 'was') if step.n_people == 1 else step.text}"
        for step in flow.steps
        if step.n_people
    ]
    sentences = [f"Of {flow.n_people:,} people {flow.listed}, {joined(losses)}."] if losses else []
    partly = results.exclusions["participant_id"].isin(results.scans["participant_id"])
    if partly.any():
        visits = counted(int(partly.sum()), "visit was", "visits were")
        sentences.append(f"Among those who were analysed, {visits} left out.")
    return " ".join(sentences)


def left_out_text(results: Record) -> str:
    """As "26 people and 40 more visits were left out"."""
    ids = results.exclusions["participant_id"]
    stays = ids.isin(results.scans["participant_id"])
    n_people, n_visits = ids[~stays].nunique(), int(stays.sum())
    parts = [counted(n_people, "more person", "more people")] * bool(n_people)
    parts += [counted(n_visits, "more visit")] * bool(n_visits)
    if n_people and n_visits:
        return f"{parts[0]}, and {counted(n_visits, 'visit')} of those analysed, were left out"
    return f"{parts[0]} {'was' if n_people + n_visits == 1 else 'were'} left out"
