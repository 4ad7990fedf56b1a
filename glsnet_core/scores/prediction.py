"""From a held-out score to a prediction in the covariate's units, or a probability of a group.

The baseline is a regression on the other columns. The score is added to it with the slope that it
earned in the inner folds, so a score that predicts nothing leaves the baseline as it is.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from .folds import Adjustment, Fold
from .size import CROSS_VALIDATED
from .target import Target

_T_SQUARED_BY_CHANCE = CROSS_VALIDATED * 1.645**2  # one-sided, at 5%


@dataclass(frozen=True)
class Performance:
    """The mean absolute error of a quantity, or the balanced accuracy for two groups.

    Each baseline is that of the other columns alone.
    """

    mae: float = np.nan
    mae_baseline: float = np.nan
    accuracy: float = np.nan
    accuracy_baseline: float = np.nan


@dataclass(frozen=True)
class Prediction:
    """Each is (scans,). For two groups, `observed` is 1 or 0, and the others are the probability
    of a 1 if both groups were equally common. It is NaN in a scan that is not compared.
    """

    observed: np.ndarray
    predicted: np.ndarray
    baseline: np.ndarray
    of_groups: bool

    @property
    def performance(self) -> Performance:
        used = np.isfinite(self.observed + self.predicted)
        observed, both = self.observed[used], np.array([self.predicted, self.baseline])[:, used]
        if len(np.unique(observed)) < 2:
            return Performance()
        if not self.of_groups:
            return Performance(*np.abs(both - observed).mean(axis=1).tolist())
        hits = [((both > 0.5) == group)[:, observed == group].mean(axis=1) for group in (0, 1)]
        return Performance(np.nan, np.nan, *np.mean(hits, axis=0).tolist())


def predict(
    target: Target,
    scores: np.ndarray,
    folds: list[Fold],
    training: np.ndarray,
    inner_scores: list[np.ndarray],
) -> Prediction | None:
    """`scores` (scans,) are held out, and `inner_scores` are each fold's in its inner folds."""
    if (observed := target.observed) is None:
        return None
    learnt_from = training[:, [fold.fit for fold in folds]] & target.compared[:, None]
    errors = Adjustment(target.confounds, learnt_from).centred_residuals(observed[:, None])
    both = np.full((2, len(observed)), np.nan)
    for fold, inner, rows, error in zip(folds, inner_scores, learnt_from.T, errors.T, strict=True):
        if not rows.any():
            continue
        tried = rows & np.isfinite(inner)
        slope, share = _calibration(inner[tried], error[tried], target.families[tried])
        baseline = (observed - error)[fold.test]
        values = np.array([baseline + slope * scores[fold.test], baseline])
        if target.sides is not None:
            unexplained = np.mean(error[rows] ** 2) * np.array([[1 - share], [1]])
            values = _probability(values, observed[rows].mean(), unexplained)
        both[:, fold.test] = values
    shown = np.where(target.compared, observed, np.nan)
    return Prediction(shown, both[0], both[1], of_groups=target.sides is not None)


def _calibration(score: np.ndarray, error: np.ndarray, families: np.ndarray) -> tuple[float, float]:
    """The slope of the baseline's errors on the score, and the share of them that it explains.

    The slope is 0 unless it is beyond chance, and is shrunk the less, the further beyond it is.
    """
    df = len(np.unique(families)) - 2
    if df < 1 or not (score.std() > 0 and error.std() > 1e-12):
        return 0.0, 0.0
    r = np.corrcoef(score, error)[0, 1]
    if r <= 0:
        return 0.0, 0.0
    kept = max(1 - (_T_SQUARED_BY_CHANCE * (1 - r**2) / (df * r**2)) ** 2, 0)
    return kept * r * error.std() / score.std(), kept * r**2


def _probability(fitted: np.ndarray, share: float, unexplained: np.ndarray) -> np.ndarray:
    """Linear discriminant analysis with equal priors, from a regression of a group's indicator.

    `share` is that group's, and `unexplained` the regression's mean squared error.
    """
    if not 0 < share < 1:
        return np.full_like(fitted, 0.5)
    explained = 1 - unexplained / (share * (1 - share))
    midpoint = share + explained * (0.5 - share)
    # Rounded, so that a prediction from nothing is one half exactly.
    return expit((fitted - midpoint) / np.maximum(unexplained, 1e-6)).round(6)
