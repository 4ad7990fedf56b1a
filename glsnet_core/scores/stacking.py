"""How much of each learner a score takes, judged on the inner folds: stacked regression."""

import numpy as np

from ..data.predictors import column_basis, residualise
from .target import Target

_RIDGE_ALONE = np.array([1.0, 0.0])
_FEWEST_DF = 5


def mixture(scores: np.ndarray, target: Target) -> np.ndarray:
    """Weights for the ridge's and the strongest edges' `scores` (scans, 2), NaN where untried.

    They are the slopes of the target on both, kept from being negative. The mixture has the
    variance of the ridge's score, so that folds with different mixtures stay comparable.
    """
    # People are held out whole, so a unit has all its scans or none.
    tried = np.isfinite(scores[target.scan_of_unit, 0])
    if tried.sum() < _FEWEST_DF:
        return _RIDGE_ALONE
    columns = target.of_units(np.column_stack([target.x, np.nan_to_num(scores)]))[tried]
    basis = column_basis(target.of_units(target.nuisance)[tried])
    left, df = residualise(columns, basis), len(columns) - basis.shape[1]
    spread = np.linalg.norm(left, axis=0)
    if df < _FEWEST_DF or (spread <= 1e-9 * np.linalg.norm(columns, axis=0)).any():
        return _RIDGE_ALONE
    r_ridge, r_strongest, r_between = np.corrcoef(left.T)[np.triu_indices(3, 1)].clip(0, 1)
    # Most real effects are spread widely, so the ridge starts one standard error ahead.
    r_ridge += np.sqrt((1 - max(r_ridge, r_strongest) ** 2) / df)
    slopes = np.maximum([r_ridge - r_between * r_strongest, r_strongest - r_between * r_ridge], 0)
    if not slopes[1]:
        return _RIDGE_ALONE
    variance = slopes @ slopes + 2 * r_between * slopes.prod()
    return slopes / np.sqrt(variance) * spread[1] / spread[1:]
