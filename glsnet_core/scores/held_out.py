"""Scores and predictions from folds that never saw the scan, its person or their family."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..data.hypothesis import Hypothesis
from ..parallel import serial_blas
from .blockwise import fit_blockwise
from .features import Features, FeatureSets
from .folds import N_FOLDS, Adjustment, Fold, Folds, inner_values
from .prediction import Performance, Prediction, predict
from .ridge import Learnt, fit_ridge, whitened_scores
from .size import CROSS_VALIDATED, EffectSize, effect_size
from .stacking import mixture
from .strongest import edge_strengths, fit_strongest
from .target import Target

__all__ = ["N_FOLDS", "Score", "can_be_scored", "held_out_score", "held_out_scores", "learn"]

_FEWEST_FAMILIES = 8
_MOST_TOGETHER = 4  # targets, each of which holds a score for every scan and fit


@dataclass(frozen=True)
class Score:
    """`values` (scans,) rise with the target. `weights` (n, n) score another cohort."""

    values: np.ndarray
    size: EffectSize
    size_in_new_sites: EffectSize
    weights: np.ndarray
    prediction: Prediction | None = None

    @property
    def performance(self) -> Performance:
        return self.prediction.performance if self.prediction else Performance()


def can_be_scored(hypothesis: Hypothesis) -> bool:
    """One sample has nothing that varies between people to predict."""
    return hypothesis.trend.has_sign and not hypothesis.has_intercept


def held_out_score(
    features: FeatureSets, hypothesis: Hypothesis, seed: int, sites: np.ndarray | None = None
) -> Score:
    """For a curve, the score of its linear trend. With `sites`, each is also held out whole."""
    return held_out_scores(features, [hypothesis], seed, sites)[0]


def held_out_scores(
    features: FeatureSets, hypotheses: list[Hypothesis], seed: int, sites: np.ndarray | None = None
) -> list[Score]:
    """As `held_out_score`. Those on the same edges and units share their passes."""
    sample, index = features.sample, features.sample.stack.index
    folds, scores = Folds.of(sample, seed, sites), dict[int, Score]()
    with serial_blas():
        targets = [Target.of(hypothesis.trend, sample) for hypothesis in hypotheses]
        edges = [hypothesis.edge_numbers(index) for hypothesis in hypotheses]
        groups = defaultdict(list)
        for k, target in enumerate(targets):
            groups[edges[k].tobytes(), target.level.within, target.level.people.tobytes()].append(k)
        for group in groups.values():
            for start in range(0, len(group), _MOST_TOGETHER):
                some = group[start : start + _MOST_TOGETHER]
                own = features[edges[some[0]]]
                learnt = learn(own, [targets[k] for k in some], folds)
                for k, each in zip(some, learnt, strict=True):
                    scores[k] = _score(each, own, targets[k], folds)
    return [scores[k] for k in range(len(hypotheses))]


def learn(features: Features, targets: list[Target], folds: Folds) -> Iterator[Learnt]:
    """Both learners' scores, (scans, fits, 2), and their mixture's weights from all scans.

    Each score is less what the confounds predict of it in its training scans.
    """
    training, everyone, whitens = folds.training, folds.everyone, features.can_be_whitened
    # Whitened weights travel worse to other cohorts, whose noise is their own. So the plain ridge
    # gives the weights, and then needs only the first fits: of everyone, and their inner folds.
    first = np.s_[:, : 1 + len(everyone.inner) if whitens else None]
    if features.can_have_gram:
        ridges = fit_ridge(features, targets, training[first])
        strengths = edge_strengths(features, targets, training)
    else:
        ridges, strengths = fit_blockwise(features, targets, training)
    whitened = whitened_scores(features, targets, training) if whitens else []
    for k, (target, ridge) in enumerate(zip(targets, ridges, strict=True)):
        strongest = fit_strongest(features, target, strengths[k])
        scores = _adjusted(ridge.scores, strongest.scores[first], target, training[first])
        shares = mixture(inner_values(scores, everyone), target)
        if whitens:
            scores = _adjusted(whitened[k], strongest.scores, target, training)
        yield Learnt(scores, shares @ [ridge.weights, strongest.weights])


def _adjusted(
    ridge: np.ndarray, strongest: np.ndarray, target: Target, training: np.ndarray
) -> np.ndarray:
    adjustment = Adjustment(target.confounds, training)
    return np.dstack([adjustment.centred_residuals(scores) for scores in (ridge, strongest)])


def _score(learnt: Learnt, features: Features, target: Target, folds: Folds) -> Score:
    values, inner = _stacked(learnt.scores, folds.random, target)
    in_new_sites, _ = _stacked(learnt.scores, folds.sites, target)
    prediction = predict(target, values, folds.random, folds.training, inner)
    if features.sample.predictors.n_families < _FEWEST_FAMILIES:
        values[:] = in_new_sites[:] = np.nan
        prediction = None
    sizes = [effect_size(each, target, CROSS_VALIDATED) for each in (values, in_new_sites)]
    index = features.sample.stack.index
    weights = np.zeros(len(index), dtype=np.float32)
    weights[features.edges] = learnt.weights / (np.abs(learnt.weights).max() or 1)
    return Score(values, sizes[0], sizes[1], index.to_matrix(weights), prediction)


def _stacked(
    scores: np.ndarray, folds: list[Fold], target: Target
) -> tuple[np.ndarray, list[np.ndarray]]:
    """Each scan's held-out score, and for each fold the same mixture in its inner folds."""
    values, inner_scores = np.full(len(scores), np.nan), []
    for fold in folds:
        inner = inner_values(scores, fold)
        shares = mixture(inner, target)
        values[fold.test] = scores[fold.test, fold.fit] @ shares
        inner_scores.append(inner @ shares)
    return values, inner_scores
