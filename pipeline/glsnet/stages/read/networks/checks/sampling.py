"""A sample of each scan's edges, on which scans are compared at a cost that stays small."""

import numpy as np

_MOST_VALUES, _MOST_EDGES = 2**23, 8192
_LARGE_COHORT, _EDGES_IN_A_LARGE_COHORT = 2500, 256


def sampled_ends(n_regions: int, n_scans: int) -> tuple[np.ndarray, np.ndarray]:
    """The rows and columns of evenly spread edges, from both triangles in turn."""
    rows, columns = np.triu_indices(n_regions, 1)
    most = _EDGES_IN_A_LARGE_COHORT if n_scans > _LARGE_COHORT else _MOST_VALUES // n_scans
    count = min(len(rows), most, _MOST_EDGES)
    chosen = np.linspace(0, len(rows) - 1, count).astype(int)
    rows, columns, turned = rows[chosen], columns[chosen], np.arange(count) % 2 == 1
    return np.where(turned, columns, rows), np.where(turned, rows, columns)


def without_gaps(edges: np.ndarray) -> np.ndarray:
    """(scans, edges) less the edges that most scans lack. An edge's mean fills its other gaps."""
    gaps = np.isnan(edges)
    if not gaps.any():
        return edges
    n_gaps = gaps.sum(axis=0)
    common = 2 * n_gaps < len(edges)
    filled = np.where(gaps, 0, edges)
    means = filled.sum(axis=0) / np.maximum(len(edges) - n_gaps, 1)
    np.copyto(filled, means, where=gaps, casting="same_kind")
    return filled if common.all() else filled[:, common]


def patterns(edges: np.ndarray) -> np.ndarray:
    """Rows whose products are correlations, in which a few huge counts do not decide."""
    roots = np.copysign(np.sqrt(np.abs(edges)), edges)
    return unit_rows(roots - roots.mean(axis=1, keepdims=True))


def unit_rows(rows: np.ndarray) -> np.ndarray:
    return rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-30)


def robust_spread(values: np.ndarray) -> float:
    """The median absolute deviation, scaled to be a normal sample's standard deviation."""
    return 1.4826 * float(np.median(np.abs(values - np.median(values))))
