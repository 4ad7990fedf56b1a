"""Takes the noise that regions share out of each network.

A correlation matrix is noisiest along its own strongest eigenvectors, and that swamps small effects
elsewhere. W·A·W evens this out. It is linear, so an effect on it is an effect on the edges' means.
"""

import math

import numpy as np

from ..data.edges import EdgeIndex
from ..parallel import serial_blas, thread_map

# Of the regions' covariance in W. The rest is the identity, which bounds how far W stretches.
_MOST_WHITENED_SHARE = 0.7
_MATRIX_VALUES_PER_BATCH = 2**22
_FEWEST_SCANS_PER_BATCH = 16
_EDGES_PER_PRODUCT = 2048
# More scans hardly change the regions' covariance.
_MOST_SCANS_FOR_COVARIANCE = 256
_NO_EDGE = -1


def whitened_gram_of(
    residuals: np.ndarray, index: EdgeIndex, edges: np.ndarray, ranks: np.ndarray
) -> np.ndarray:
    """`residuals` (edges, scans) are standardised, and in float32. `ranks` sort the scans by id."""
    with serial_blas():
        whitened = whiten_regions(residuals, index, edges, ranks)
    spread = np.sqrt(np.einsum("ij,ij->i", whitened, whitened) / whitened.shape[1])
    whitened /= np.where(spread > 1e-4 * spread.max(), spread, np.inf)[:, None]
    return gram_of(whitened)


def gram_of(values: np.ndarray) -> np.ndarray:
    """(edges, scans) to the scans' inner products, summed in float64."""
    parts = np.array_split(values, 1 + len(values) // _EDGES_PER_PRODUCT)
    total = np.zeros((values.shape[1],) * 2)
    with serial_blas():
        for gram in thread_map(lambda part: part.T @ part, parts):
            total += gram
    return total


def whiten_regions(
    residuals: np.ndarray, index: EdgeIndex, edges: np.ndarray, ranks: np.ndarray | None = None
) -> np.ndarray:
    """Other edges count as 0, so that an effect there cannot reach these.

    Both products go region by region, for many scans at once. So they skip the edges that are not
    asked about, and the second triangle.
    """
    regions, ends = np.unique([end[edges] for end in index.ends], return_inverse=True)
    n, (rows, columns) = len(regions), ends.reshape(2, -1)
    wanted = np.full((n, n), _NO_EDGE)
    wanted[rows, columns] = np.arange(len(edges))
    places = wanted if index.directed else np.maximum(wanted, wanted.T)
    # Taken by id, so that the order of a table's rows changes nothing.
    order = np.arange(residuals.shape[1]) if ranks is None else np.argsort(ranks)
    some = residuals.take(order[:: math.ceil(len(order) / _MOST_SCANS_FOR_COVARIANCE)], axis=1)
    right = _inverse_root(some, places)
    left = _inverse_root(some, places.T) if index.directed else right
    by_column, by_row = _neighbours(places.T), _neighbours(wanted)
    whitened, size = np.empty_like(residuals), _MATRIX_VALUES_PER_BATCH // n**2
    size = max(size, _FEWEST_SCANS_PER_BATCH)

    def whiten(first: int) -> None:
        given, out = residuals[:, first : first + size], whitened[:, first : first + size]
        half = np.empty((n, n, given.shape[1]), dtype=np.float32)  # (column, row, scan) of left · A
        for column, (others, numbers) in enumerate(by_column):
            np.matmul(left[others].T, given[numbers], out=half[column])
        for row, (others, numbers) in enumerate(by_row):
            out[numbers] = right[others] @ half[:, row]

    list(thread_map(whiten, list(range(0, residuals.shape[1], size))))
    return whitened


def _neighbours(places: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each row of `places`: the regions that it has an edge with, and those edges."""
    return [(np.flatnonzero(row != _NO_EDGE), row[row != _NO_EDGE]) for row in places]


def _inverse_root(residuals: np.ndarray, places: np.ndarray) -> np.ndarray:
    """W, which is symmetric, from the covariance of the networks' columns."""
    n = len(places)
    # `_NO_EDGE` picks the last row.
    padded = np.vstack([residuals, np.zeros_like(residuals[:1])])

    def covariance(rows: np.ndarray) -> np.ndarray:
        stacked = padded[rows.T].reshape(n, -1)
        return stacked @ stacked.T

    total = sum(thread_map(covariance, np.array_split(places, 1 + n // 8)), np.zeros((n, n)))
    values, vectors = np.linalg.eigh(total * n / (np.trace(total) + 1e-30))
    # Regions that share little noise, as in matrix logarithms, are best left nearly alone.
    share = min(values.var() / (1 + values.var()), _MOST_WHITENED_SHARE)
    scales = (share * np.maximum(values, 0) + 1 - share) ** -0.5
    return ((vectors * scales) @ vectors.T).astype(np.float32)
