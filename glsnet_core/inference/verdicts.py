"""From a question's p-values to how strong its evidence is."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

ALPHA = 0.05
Strength = Literal["found", "weak", "local", "none", "untested"]


def holm(p_values: Sequence[float]) -> np.ndarray:
    """Holm's (1979) step-down correction. A question that was not tested (NaN) does not count."""
    p = np.array(p_values, dtype=float)
    order = np.argsort(p)[: np.count_nonzero(~np.isnan(p))]
    p[order] = np.maximum.accumulate(p[order] * np.arange(len(order), 0, -1))
    return np.minimum(p, 1)


def strength_of(p_global: float, p_adjusted: float, has_local: bool) -> Strength:
    """The whole network decides: five tests are not five chances."""
    if p_global <= ALPHA:
        return "found" if p_adjusted <= ALPHA else "weak"
    return "local" if has_local else "none"
