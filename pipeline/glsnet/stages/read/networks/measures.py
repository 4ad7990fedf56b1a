"""What a network shows about the quality of its scan."""

import numpy as np

from ....study.settings import NetworksSettings

TYPICAL_COUNT, MEAN_BEFORE_CUT = "typical_count", "mean_before_cut"
CENSORED = "censored_volumes"


def measure(
    matrix: np.ndarray, edges: np.ndarray, symmetric: bool, settings: NetworksSettings
) -> dict[str, float]:
    """`matrix` has the values that `edges` were made from. Both have zeros on the diagonal."""
    n, gaps = len(matrix), np.isnan(matrix)
    n_gaps = np.count_nonzero(gaps)
    missing = (gaps & gaps.T).sum(axis=1) == n - 1 if n_gaps else np.zeros(n, dtype=bool)
    measures = {
        "density": (np.count_nonzero(edges != 0) - n_gaps) / (n * (n - 1) - n_gaps),
        "missing_regions": float(missing.sum()),
        "empty_regions": 0.0,
        "mean_weight": float(np.nansum(edges) if n_gaps else edges.sum()) / (n * (n - 1) - n_gaps),
    }
    if settings.edges == "binary" and edges is not matrix:
        values = np.abs(matrix) if settings.absolute else matrix
        measures[MEAN_BEFORE_CUT] = float(np.nansum(values)) / (n * (n - 1) - n_gaps)
    if settings.from_signals:
        return measures
    values = np.where(gaps, 0, matrix) if n_gaps else matrix
    given = values != 0
    measures["empty_regions"] = float((~(given.any(axis=0) | given.any(axis=1) | missing)).sum())
    if values.min() < 0:
        return measures
    measures["total_count"] = float(values.sum()) / (2 if symmetric else 1)
    # Correlations and FA are no counts, and a fixed density undoes any scale.
    scale_matters = settings.edges != "binary" or settings.threshold is not None
    if scale_matters and given.any() and (settings.edges == "count" or values.max() > 10):
        # Unlike the total, this hardly feels a few edges that have a true effect.
        measures[TYPICAL_COUNT] = float(np.cbrt(values).sum() / (n * (n - 1) - n_gaps)) ** 3
    return measures
