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
    if given.any() and _is_like_counts(values.max(), settings):
        # Unlike the total, this hardly feels a few edges that have a true effect.
        measures[TYPICAL_COUNT] = float(np.cbrt(values).sum() / (n * (n - 1) - n_gaps)) ** 3
    return measures


def _is_like_counts(highest: float, settings: NetworksSettings) -> bool:
    """Correlations and FA are no counts, and a fixed density undoes any scale."""
    scale_matters = settings.edges != "binary" or settings.threshold is not None
    return scale_matters and (settings.edges == "count" or highest > 10)


def measure_plain(
    triangles: np.ndarray, n_regions: int, settings: NetworksSettings
) -> list[dict[str, float]]:
    """`measure` for symmetric scans without gaps, which are given as (edges, scans)."""
    n_edges, given = len(triangles), triangles != 0
    linked, start = np.zeros((n_regions, triangles.shape[1]), dtype=bool), 0
    for region in range(n_regions - 1):
        to_later = given[start : (start := start + n_regions - 1 - region)]
        linked[region] |= to_later.any(axis=0)
        linked[region + 1 :] |= to_later
    counts = given.sum(axis=0, dtype=np.int32)
    totals = counts if settings.edges == "binary" else triangles.sum(axis=0, dtype=float)
    is_positive, highest = triangles.min(axis=0) >= 0, triangles.max(axis=0).tolist()
    columns = {
        "density": counts / n_edges,
        "missing_regions": np.zeros(len(counts)),
        "empty_regions": (~linked).sum(axis=0, dtype=float),
        "mean_weight": totals / n_edges,
        "total_count": np.where(is_positive, totals, np.nan),
    }
    like_counts = is_positive & [_is_like_counts(value, settings) for value in highest]
    if like_counts.any():
        typical = np.cbrt(triangles, dtype=float).mean(axis=0) ** 3
        columns[TYPICAL_COUNT] = np.where(like_counts, typical, np.nan)
    rows = np.transpose(list(columns.values())).tolist()
    return [dict(zip(columns, row, strict=True)) for row in rows]
