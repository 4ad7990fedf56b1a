"""Scores and predictions from folds that never saw the scan, its person or their family."""

from dataclasses import dataclass

import numpy as np

from ..data.hypothesis import Hypothesis
from ..parallel import serial_blas
from .features import Features, FeatureSets
from .folds import N_FOLDS, Adjustment, Fold, Folds, inner_values
from .prediction import Performance, Prediction, predict
from .ridge import fit_ridge, whitened_scores
from .size import CROSS_VALIDATED, EffectSize, effect_size
from .stacking import mixture
from .strongest import edge_strengths, fit_strongest
from .target import Target

__all__ = ["N_FOLDS", "Score", "can_be_scored", "held_out_score", "learn"]

_FEWEST_FAMILIES = 8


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
    sample, index = features.sample, features.sample.stack.index
    edges, folds = hypothesis.edge_numbers(index), Folds.of(sample, seed, sites)
    with serial_blas():
        target = Target.of(hypothesis.trend, sample)
        scores, on_edges = learn(features[edges], target, folds)
        values, inner = _stacked(scores, folds.random, target)
        in_new_sites, _ = _stacked(scores, folds.sites, target)
        prediction = predict(target, values, folds.random, folds.training, inner)
        if sample.predictors.n_families < _FEWEST_FAMILIES:
            values[:] = in_new_sites[:] = np.nan
            prediction = None
        sizes = [effect_size(each, target, CROSS_VALIDATED) for each in (values, in_new_sites)]
    weights = np.zeros(len(index), dtype=np.float32)
    weights[edges] = on_edges / (np.abs(on_edges).max() or 1)
    return Score(values, sizes[0], sizes[1], index.to_matrix(weights), prediction)


def learn(features: Features, target: Target, folds: Folds) -> tuple[np.ndarray, np.ndarray]:
    """Both learners' scores, (scans, fits, 2), and their mixture's weights from all scans.

    Each score is less what the confounds predict of it in its training scans.
    """
    training, everyone = folds.training, folds.everyone
    # Whitened weights travel worse to other cohorts, whose noise is their own. So the plain ridge
    # gives the weights, and then needs only the first fits: of everyone, and their inner folds.
    n_plain = 1 + len(everyone.inner) if features.can_be_whitened else training.shape[1]
    plain = fit_ridge(features, target, training[:, :n_plain])
    if (strengths := plain.strengths) is None:
        strengths = edge_strengths(features, target, training)
    strongest = fit_strongest(features, target, strengths)

    def adjusted(*learnt: np.ndarray) -> np.ndarray:
        n_fits = learnt[0].shape[1]
        adjustment = Adjustment(target.confounds, training[:, :n_fits])
        return np.dstack([adjustment.centred_residuals(each[:, :n_fits]) for each in learnt])

    scores = adjusted(plain.scores, strongest.scores)
    shares = mixture(inner_values(scores, everyone), target)
    if features.can_be_whitened:
        scores = adjusted(whitened_scores(features, target, training), strongest.scores)
    return scores, shares @ [plain.weights, strongest.weights]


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
