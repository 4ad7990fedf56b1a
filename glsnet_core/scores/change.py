"""Whether an effect's size changes by more than chance, when a study is varied."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtr, stdtr

from ..data.predictors import column_basis, leverage, residualise
from .size import CROSS_VALIDATED, EffectSize, effect_size
from .target import Target

_MOST_LEVERAGE = 0.9


@dataclass(frozen=True)
class SizeChange:
    """`ratio` is the varied size over the first; `p` is two-sided."""

    ratio: float = np.nan
    p: float = np.nan


def change_without(score: np.ndarray, target: Target, omitted: np.ndarray) -> SizeChange:
    """The score's slope without the `omitted` scans, against its slope in all.

    The score is not learnt again, so that having fewer people to learn from does not count.
    """
    if not np.isfinite(score).all():
        return SizeChange()
    scans = target.scan_of_unit
    x, y = target.of_units(np.column_stack([target.x, score])).T
    nuisance = target.of_units(target.nuisance)
    # A person who is compared by their mean goes with any of their scans.
    is_gone = (
        omitted[scans] if target.level.within else target.of_units(1.0 * omitted[:, None])[:, 0] > 0
    )
    weights = []
    for kept in (np.ones(len(x), dtype=bool), ~is_gone):
        basis = column_basis(nuisance * kept[:, None])
        left = residualise(x * kept, basis)
        if not left @ left > 1e-12 * (x @ x):
            return SizeChange()
        weights.append(left / (left @ left))
    basis = column_basis(np.column_stack([nuisance, x / x.std()]))
    residuals = residualise(y, basis) / np.sqrt(1 - np.minimum(leverage(basis), _MOST_LEVERAGE))
    difference, families = weights[1] - weights[0], pd.factorize(target.families[scans])[0]
    by_family = np.bincount(families, difference * residuals)
    # A small site's few residuals can happen to be small.
    variance = max(by_family @ by_family, (difference @ difference) * np.mean(residuals**2))
    if not variance > 1e-18 * (weights[0] @ weights[0]) * (y @ y):
        return SizeChange(1.0, 1.0)
    p = 2 * stdtr(max(families.max() - basis.shape[1], 1), -abs(difference @ y) / np.sqrt(variance))
    return SizeChange(float((weights[1] @ y) / (weights[0] @ y)), float(p))


def size_among(score: np.ndarray, target: Target, scans: np.ndarray) -> EffectSize:
    """A held-out score's size in the flagged scans alone."""
    return effect_size(np.where(scans, score, np.nan), target, CROSS_VALIDATED)


def change_between(first: EffectSize, varied: EffectSize, dependence: float) -> SizeChange:
    """For two analyses of much the same people, whose errors correlate by `dependence`."""
    z = np.arctanh([[size.r_low, size.r, size.r_high] for size in (first, varied)])
    errors = (z[:, 2] - z[:, 0]) / (2 * 1.96)
    variance = errors @ errors - 2 * dependence * errors.prod()
    p = 2 * ndtr(-abs(z[1, 1] - z[0, 1]) / np.sqrt(max(variance, 1e-12)))
    return SizeChange(varied.r / first.r if first.r else np.nan, float(p))
