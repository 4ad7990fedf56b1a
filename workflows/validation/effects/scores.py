"""Held-out scores: how well they predict, and whether their size and its interval are honest."""

from dataclasses import asdict, replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from glsnet_core import Family
from glsnet_core.analysis import (
    N_FOLDS,
    FeatureSets,
    Hypothesis,
    Sample,
    Target,
    held_out_score,
)
from glsnet_core.scores.features import Features
from glsnet_core.scores.folds import Fold, Folds, inner_values
from glsnet_core.scores.held_out import learn
from glsnet_core.scores.size import effect_size
from glsnet_core.scores.stacking import mixture

from ...competitors.cpm import cpm_scores
from ...harness import Bench, markdown
from ...questions import QUESTIONS, CohortEdges, cohort_edges, correlation_stack

_FUNCTIONAL = QUESTIONS[:-1]
_OTHERS = (
    ("adhd200", "age", "matrix log"),
    ("adhd200", "sex", "matrix log"),
    ("adhd200", "age", "binary"),
    ("swu4", "sex", "count"),
    ("qtab", "sex", "weighted"),
)
# A cohort, its edges, and the numbers of families and of regions.
_NULLS = {
    "100 people": ("cni", "weighted", 100, 60),
    "40 people": ("cni", "weighted", 40, 60),
    "100 people, a network of 12 regions": ("cni", "weighted", 100, 12),
    "100 people, binary edges": ("cni", "binary", 100, 60),
    "100 people, counts": ("swu4", "count", 100, 60),
    "60 pairs of twins": ("qtab", "weighted", 60, 60),
    "70 people with rescans": ("slim", "weighted", 70, 60),
    "120 people, with a site that drives both sides": ("adhd200", "weighted", 120, 60),
}
_PEOPLE = 100
# So many edges follow a shuffled age, by so many standard deviations for each of its own.
_PLANTED = (
    ("cni", 3, 0.6),
    ("adhd200", 3, 0.6),
    ("slim", 3, 0.6),
    ("cni", 3, 0.4),
    ("cni", 15, 0.35),
)
_PEOPLE_WITH_PLANTED = 120


def question_of(scans: CohortEdges, covariate: str) -> tuple[FeatureSets, Hypothesis]:
    """The covariate's effect, with the other columns as confounds."""
    sample = Sample.of(
        scans.columns[[covariate]],
        scans.networks,
        scans.confounds_of(covariate),
        scans.people,
        scans.relatives,
    )
    hypothesis = Hypothesis.of_columns(covariate, [covariate], sample.predictors)
    return FeatureSets(sample, Family.named(scans.family)), hypothesis


@cache
def _everyone(
    cohort: str, covariate: str, edges: str, folder: str
) -> tuple[FeatureSets, Hypothesis]:
    return question_of(cohort_edges(cohort, folder, edges), covariate)


def prediction_trial(
    cohort: str, covariate: str, edges: str, folder: str, seed: int
) -> dict[str, float]:
    features, hypothesis = _everyone(cohort, covariate, edges, folder)
    target, folds = Target.of(hypothesis, features.sample), features.sample.splits(N_FOLDS, seed)
    theirs = cpm_scores(
        cohort_edges(cohort, folder, edges).edges, target.x, target.confounds, folds
    )
    score = held_out_score(features, hypothesis, seed)
    return {
        "glsnet": score.size.r,
        "CPM": effect_size(theirs, target).r,
        **asdict(score.performance),
    }


def baseline_trial(cohort: str, covariate: str, folder: str, seed: int) -> dict[str, float]:
    shuffled = cohort_edges(cohort, folder).shuffled(covariate, seed)
    found = held_out_score(*question_of(shuffled, covariate), seed).performance
    gains = [1 - found.mae / found.mae_baseline, found.accuracy / found.accuracy_baseline - 1]
    return {"gain": np.nansum(gains)}


def prediction(bench: Bench) -> str:
    """Held-out r beside CPM's on the same folds, and predictions' errors. Needs --data."""
    questions = [*((*question, "weighted") for question in _FUNCTIONAL), *_OTHERS]
    keys = ["cohort", "covariate", "edges"]
    settings = [
        dict(zip(keys, question, strict=True)) | {"folder": str(bench.folder_of(question[0]))}
        for question in questions[: 1 if bench.toy else None]
    ]
    trials = bench.repeat(prediction_trial, settings, slow=True).drop(columns=["folder", "seed"])
    table = trials.groupby(keys, sort=False).mean().reset_index()
    six = table[: len(_FUNCTIONAL)][["glsnet", "CPM"]].mean().to_frame().T
    nulls = [{key: each[key] for key in each if key != "edges"} for each in settings]
    gains = bench.repeat(baseline_trial, nulls[: len(_FUNCTIONAL)]).groupby(keys[:2], sort=False)
    return (
        f"{markdown(pd.concat([table, six.assign(cohort='The six', covariate='', edges='')]))}\n\n"
        f"The relative gain on the baseline, with the covariate shuffled {bench.replicates} times."
        f"\n\n{markdown(gains['gain'].agg(['mean', 'min', 'max']).reset_index())}"
    )


_all_scans = cache(correlation_stack)


def shuffled_trial(case: str, folder: str, seed: int) -> dict[str, float]:
    """Age is exchanged between the families of a site."""
    cohort, edges, size, n_regions = _NULLS[case]
    everyone = _all_scans(Path(folder)) if cohort == "slim" else cohort_edges(cohort, folder, edges)
    rng = np.random.default_rng([seed, *case.encode()])
    labels = pd.factorize(everyone.people if everyone.relatives is None else everyone.relatives)[0]
    rows = np.flatnonzero(rng.permutation(labels.max() + 1)[labels] < size)
    some = everyone[rows].of_regions(rng.permutation(everyone.index.n_regions)[:n_regions])
    families = some.columns.groupby(labels[rows]).first()
    sites = families.get("site", np.zeros(len(families)))
    ages = families["age"].groupby(sites).transform(rng.permutation)
    some = replace(some, columns=some.columns.assign(age=ages[labels[rows]].to_numpy()))
    found = held_out_score(*question_of(some, "age"), seed).size
    return {"Mean r": found.r, "Interval above 0": found.r_low > 0}


def _learnt_from(used: np.ndarray, features: Features, target: Target, seed: int) -> np.ndarray:
    """Every scan's score, from the `used` ones alone."""
    parts = np.array_split(np.random.default_rng(seed).permutation(used), N_FOLDS)
    sets = [used, *(np.setdiff1d(used, part) for part in parts)]
    training = np.column_stack([np.isin(np.arange(len(target.x)), each) for each in sets])
    fold = Fold(0, used[:0], tuple(Fold(fit, part) for fit, part in enumerate(parts, 1)))
    scores = next(learn(features, [target], Folds(training, fold, [], []))).scores
    return scores[:, 0] @ mixture(inner_values(scores, fold), target)


def coverage_trial(cohort: str, covariate: str, folder: str, seed: int) -> dict[str, float]:
    everyone = cohort_edges(cohort, folder)
    return _coverage(everyone, _everyone(cohort, covariate, "weighted", folder), _PEOPLE, seed)


def planted_trial(
    cohort: str, n_edges: int, size: float, folder: str, seed: int
) -> dict[str, float]:
    everyone = cohort_edges(cohort, folder).shuffled("age", seed)
    age, edges = everyone.columns["age"], everyone.edges.copy()
    planted = np.random.default_rng([seed, 1]).choice(edges.shape[1], n_edges, replace=False)
    edges[:, planted] += size * np.outer((age - age.mean()) / age.std(), edges[:, planted].std(0))
    everyone = replace(everyone, edges=edges)
    return _coverage(everyone, question_of(everyone, "age"), _PEOPLE_WITH_PLANTED, seed)


def _coverage(
    everyone: CohortEdges, question: tuple[FeatureSets, Hypothesis], n_people: int, seed: int
) -> dict[str, float]:
    """A sample's r and its interval, against what its score reaches in everyone else."""
    features, hypothesis = question
    used = np.random.default_rng([seed, 2]).permutation(len(everyone))[:n_people]
    score = held_out_score(*question_of(everyone[used], hypothesis.name), seed)
    whole, target = features[np.arange(len(everyone.index))], Target.of(hypothesis, features.sample)
    learnt = _learnt_from(used, whole, target, seed)
    carried = whole.by_edge.T @ score.weights[everyone.index.ends]
    learnt[used] = carried[used] = np.nan
    size, (reached, by_weights) = score.size, (effect_size(s, target).r for s in (learnt, carried))
    fisher = np.tanh(np.arctanh(size.r) + np.array([-1.96, 1.96]) / np.sqrt(n_people - 3))
    return {
        "Held-out r": size.r,
        "r in unused people": reached,
        "Covered": size.r_low <= reached <= size.r_high,
        "r of the saved weights": by_weights,
        "That covered": size.r_low <= by_weights <= size.r_high,
        "Width over Fisher's": (size.r_high - size.r_low) / np.ptp(fisher),
    }


def sizes(bench: Bench) -> str:
    """The held-out r and its interval, without an effect and with one. Needs --data."""
    nulls = [
        {"case": case, "folder": str(bench.folder_of(_NULLS[case][0]))}
        for case in list(_NULLS)[: 1 if bench.toy else None]
    ]
    questions = [
        {"cohort": cohort, "covariate": covariate, "folder": str(bench.folder_of(cohort))}
        for cohort, covariate in _FUNCTIONAL[: 1 if bench.toy else None]
    ]
    plantings = [
        {"cohort": cohort, "n_edges": count, "size": size, "folder": str(bench.folder_of(cohort))}
        for cohort, count, size in _PLANTED[: 1 if bench.toy else None]
    ]
    shuffled, real, planted = (
        trials.drop(columns=["folder", "seed"]).groupby(keys, sort=False).mean().reset_index()
        for trials, keys in (
            (bench.repeat(shuffled_trial, nulls), ["case"]),
            (bench.repeat(coverage_trial, questions, slow=True), ["cohort", "covariate"]),
            (bench.repeat(planted_trial, plantings, slow=True), ["cohort", "n_edges", "size"]),
        )
    )
    six = real.mean(numeric_only=True).to_frame().T.assign(cohort="The six", covariate="")
    return (
        f"With age shuffled, {bench.replicates} times.\n\n{markdown(shuffled)}\n\n"
        f"In {bench.slow_replicates} samples of {_PEOPLE}.\n\n{markdown(pd.concat([real, six]))}"
        f"\n\nWith edges planted, in samples of {_PEOPLE_WITH_PLANTED}.\n\n{markdown(planted)}"
    )
