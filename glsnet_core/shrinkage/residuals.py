"""Each edge's residuals in units of their own spread, in one pass over a block."""

import numpy as np

from ..families import Family
from ..glm.regression import EdgeRegression
from ..jit import kernel, note_compiled


def standardised_residuals(
    values: np.ndarray, regression: EdgeRegression, coefficients: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """(edges, scans) in float32, 0 where missing; and each edge's unit on the link scale.

    An edge that does not vary has zeros for both. The unit of one that is never seen is NaN.
    """
    family, residuals = regression.family, coefficients @ regression.columns
    counts, squares, variances = sums = np.empty((3, len(values)))
    subtract_means(family, values, residuals, sums)
    note_compiled(subtract_means, family.name)
    spread = np.sqrt(squares / np.maximum(counts, 1))
    # What is left of a constant edge is rounding, or the prior's half count.
    varies = (
        spread > 1e-12 * np.abs(coefficients).max(axis=1) if family.is_linear else squares > 0.5
    )
    standardised = np.empty(values.shape, dtype=np.float32)
    _scale_rows(residuals, varies / np.where(varies, spread, 1), standardised)
    unit = varies * spread / (variances / values.shape[1] + 1e-12)
    return standardised, np.where(counts > 0, unit, np.nan)


@kernel
def subtract_means(family: Family, values: np.ndarray, etas: np.ndarray, sums: np.ndarray) -> None:
    """Turns `etas` into residuals."""
    for edge in range(len(values)):
        count = squares = variances = 0.0
        for i in range(values.shape[1]):
            _, mean, variance = family.moments(etas[edge, i])
            value = values[edge, i]
            seen, residual = (0.0, 0.0) if np.isnan(value) else (1.0, value - mean)
            etas[edge, i] = residual
            count += seen
            squares += residual * residual
            variances += variance
        sums[0, edge], sums[1, edge], sums[2, edge] = count, squares, variances


@kernel
def _scale_rows(rows: np.ndarray, scales: np.ndarray, scaled: np.ndarray) -> None:
    for row in range(len(rows)):
        for i in range(rows.shape[1]):
            scaled[row, i] = rows[row, i] * scales[row]
