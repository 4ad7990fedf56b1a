"""How large an effect is: the correlation of a score with its target, beyond the confounds."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from ..data.levels import Level
from ..data.predictors import column_basis, residualise
from .target import Target

# Each pair of people meets twice in cross-validation, once with each as the one held out. That
# doubles the variance of a small correlation. A tenth more allows for its skew.
CROSS_VALIDATED = 2.2


@dataclass(frozen=True)
class EffectSize:
    """`r` with its 95% limits and, for two groups, the area under the ROC curve."""

    r: float = np.nan
    r_low: float = np.nan
    r_high: float = np.nan
    auc: float = np.nan


def effect_size(score: np.ndarray, target: Target, variance_factor: float = 1.0) -> EffectSize:
    """Among the groups compared; between people or within them, as the hypothesis is tested."""
    scans = np.flatnonzero(target.compared & np.isfinite(score))
    if len(scans) < 5:
        return EffectSize()
    level = Level(pd.factorize(target.level.people[scans])[0], target.level.within)
    some = replace(target, x=target.x[scans], level=level)
    if level.within and level.n_people == len(scans):
        return EffectSize()
    basis = column_basis(some.of_units(target.nuisance[scans]))
    pair = some.of_units(np.column_stack([some.x, score[scans]]))
    sizes, pair = np.abs(pair).max(axis=0), residualise(pair, basis)
    families = pd.factorize(target.families[scans][some.scan_of_unit])[0]
    absorbed = len(np.unique(level.of_units(level.people))) if level.within else 0
    df, n_families = len(pair) - absorbed - basis.shape[1] - 2, families.max() + 1
    if df < 1 or n_families < 3 or (pair.std(axis=0) <= 1e-9 * sizes).any():
        return EffectSize()
    x, y = (pair / np.sqrt((pair**2).mean(axis=0))).T
    r = float(np.clip(np.mean(x * y), -1 + 1e-12, 1 - 1e-12))
    # Fisher's variance takes units as independent and equally noisy; the sandwich does not.
    influence = np.bincount(families, x * y - r * (x**2 + y**2) / 2) / (1 - r**2) / len(x)
    variance = max(1 / df, influence @ influence * n_families / (n_families - 1))
    margin = stdtrit(n_families - 1, 0.975) * np.sqrt(variance_factor * variance)
    low, high = np.tanh(np.arctanh(r) + np.array([-margin, margin]))
    return EffectSize(r, float(low), float(high), _auc(score[scans], some, target, scans))


def _auc(score: np.ndarray, some: Target, whole: Target, scans: np.ndarray) -> float:
    if whole.sides is None:
        return np.nan
    basis, sides = column_basis(some.of_units(whole.confounds[scans])), whole.sides[scans]
    values = some.of_units(score[:, None])[:, 0]
    ranks = pd.Series(residualise(values, basis)).rank().to_numpy()
    is_up = sides[some.scan_of_unit] > 0
    n_up, n_down = is_up.sum(), (~is_up).sum()
    return float((ranks[is_up].mean() - (n_up + 1) / 2) / n_down) if n_up and n_down else np.nan
