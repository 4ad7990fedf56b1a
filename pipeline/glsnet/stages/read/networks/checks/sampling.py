"""A sample of each scan's edges, on which scans are compared at a cost that stays small."""

import numpy as np

_MOST_VALUES, _FEWEST_EDGES, _MOST_EDGES = 2**23, 128, 8192


def sampled_ends(n_regions: int, n_scans: int) -> tuple[np.ndarray, np.ndarray]:
    """The rows and columns of evenly spread edges, from both triangles in turn."""
    rows, columns = np.triu_indices(n_regions, 1)
    count = min(len(rows), np.clip(_MOST_VALUES // n_scans, _FEWEST_EDGES, _MOST_EDGES))
    chosen = np.linspace(0, len(rows) - 1, count).astype(int)
    rows, columns, turned = rows[chosen], columns[chosen], np.arange(count) % 2 == 1
    return np.where(turned, columns, rows), np.where(turned, rows, columns)


def without_gaps(edges: np.ndarray) -> np.ndarray:
    """(scans, edges) less the edges that most scans lack. An edge's mean fills its other gaps."""
    gaps = np.isnan(edges)
    if not gaps.any():
        return edges
    common = 2 * gaps.sum(axis=0) < len(edges)
    return np.where(gaps[:, common], np.nanmean(edges[:, common], axis=0), edges[:, common])


def patterns(edges: np.ndarray) -> np.ndarray:
    """Rows whose products are correlations, in which a few huge counts do not decide."""
    roots = np.copysign(np.sqrt(np.abs(edges)), edges)
    return unit_rows(roots - roots.mean(axis=1, keepdims=True))


def unit_rows(rows: np.ndarray) -> np.ndarray:
    return rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-30)


def robust_spread(values: np.ndarray) -> float:
    """The median absolute deviation, scaled to be a normal sample's standard deviation."""
    return 1.4826 * float(np.median(np.abs(values - np.median(values))))
