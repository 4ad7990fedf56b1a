"""A connectivity matrix to binary, count or weighted edges."""

import numpy as np

from glsnet_atlases import Atlas

from ....runtime.messages import InputError, Note
from ....study.settings import NetworksSettings

DEFAULT_DENSITY = 0.1


def settle_symmetry(
    matrix: np.ndarray, directed: str | bool, is_graph: bool, notes: list[Note]
) -> tuple[np.ndarray, bool]:
    """The matrix with a zero diagonal, mirrored where it is one triangle; and whether symmetric."""
    diagonal = np.diag(matrix)
    has_diagonal = _varies(diagonal[np.isfinite(diagonal) & (diagonal != 0)])
    np.fill_diagonal(matrix, 0)
    matrix, symmetric = _joined_directions(matrix, directed, is_graph, notes)
    if has_diagonal:
        text = (
            "The diagonal has values, which were left out: only edges between regions are analysed"
        )
        advice = ". If rows and columns are different regions, give each a name of its own"
        notes.append(Note(text if symmetric else text + advice, warning=not symmetric))
    return matrix, symmetric


def _varies(values: np.ndarray) -> bool:
    """Beyond rounding."""
    return len(values) > 1 and bool(np.ptp(values) > 1e-4 * np.abs(values).max())


def directions_cancel(matrix: np.ndarray) -> bool:
    """As with the phase slope index, whose two directions sum to 0, or dPLI, whose sum to 1."""
    ends = np.triu_indices(len(matrix), 1)
    there, back = matrix[ends], matrix.T[ends]
    given = np.isfinite(there) & np.isfinite(back) & ((there != 0) | (back != 0))
    there, back = there[given], back[given]
    # Edges of one size that are each listed once have a constant sum too.
    if len(there) < 3 or not (there * back).all():
        return False
    return bool(np.ptp(there + back) < 0.02 * np.ptp(there - back))


def one_direction(matrix: np.ndarray, notes: list[Note]) -> np.ndarray:
    """For a matrix that is in the atlas's order, on which its signs then depend."""
    text = (
        "The two directions of each edge have a constant sum, so only one was analysed: from the "
        "region that comes first in the atlas to the later one"
    )
    notes.append(Note(text, warning=True, step=True))
    return np.triu(matrix) + np.triu(matrix).T


def _joined_directions(
    matrix: np.ndarray, directed: str | bool, is_graph: bool, notes: list[Note]
) -> tuple[np.ndarray, bool]:
    if np.array_equal(matrix, matrix.T) or np.array_equal(matrix, matrix.T, equal_nan=True):
        return matrix, True
    if directed is True:
        return matrix, False
    given = np.nan_to_num(matrix) != 0
    upper, lower = np.triu(given).any(), np.tril(given).any()
    if is_graph and not (given & given.T).any():
        notes.append(Note("Each edge is listed once, and was taken as undirected"))
        return matrix + matrix.T, True
    if upper != lower:
        # Averaging with the transpose would halve every count.
        notes.append(Note("One triangle of the matrix was empty, and was mirrored from the other"))
        half = np.triu(matrix) if upper else np.tril(matrix)
        return half + half.T, True
    whole = not (np.floor(matrix) < matrix).any()
    slack = 0 if whole else 1e-5 * np.nanmax(np.abs(np.nan_to_num(matrix, posinf=0, neginf=0)))
    if np.allclose(matrix, matrix.T, rtol=0, atol=slack, equal_nan=True):
        return (matrix + matrix.T) / 2, True
    if directed is False and not directions_cancel(matrix):
        verb = "summed" if whole else "averaged"
        notes.append(Note(f"The two directions of each edge were {verb}", step=True))
        # A direction that has no value must not cost the other its own.
        matrix = np.where(np.isnan(matrix), matrix.T, matrix)
        return (matrix + matrix.T) / (1 if whole else 2), True
    return matrix, False


def mark_uncovered(matrix: np.ndarray) -> np.ndarray:
    """A correlation is never exactly 0, so a row of zeros is a region without signal."""
    given = np.abs(matrix) > 0
    if given.any(axis=0).all():
        return matrix
    empty = ~given.any(axis=0) & ~given.any(axis=1)
    rest = matrix[~empty][:, ~empty]
    if empty.any() and (np.floor(rest) < rest).any() and (rest == 0).sum() <= 1.5 * len(rest):
        return np.where(empty | empty[:, None], np.nan, matrix)
    return matrix


def settle_zeros(matrix: np.ndarray, settings: NetworksSettings, notes: list[Note]) -> np.ndarray:
    """A mean along streamlines is written as 0 where there are none, which is no small mean."""
    zeros = matrix == 0
    np.fill_diagonal(zeros, False)
    if settings.zeros == "missing":
        notes.append(Note("Edges with the value 0 were taken as missing", step=True))
        return np.where(zeros, np.nan, matrix)
    if settings.zeros or settings.edges != "weighted" or not zeros.any() or (matrix < 0).any():
        return matrix
    values = matrix[matrix > 0]
    # Counts, however they were scaled, often have their smallest value.
    like_counts = (values == values.min(initial=np.inf)).sum() > 2 + len(values) / 100
    if len(values) < 10 or like_counts or (values % 1 == 0).all():
        return matrix
    low, middle = np.quantile(values, [0.02, 0.5])
    if low > middle / 8:
        text = (
            "Weights are either exactly 0 or far from it, as with mean FA or length where no "
            "streamline was found. Such a 0 passes for a large change. Set zeros = "
            '"missing", or "value" if it is one'
        )
        notes.append(Note(text, warning=True))
    return matrix


def make_edges(
    matrix: np.ndarray,
    symmetric: bool,
    settings: NetworksSettings,
    atlas: Atlas,
    where: object,
    notes: list[Note],
) -> np.ndarray:
    def refuse(bad: np.ndarray, complaint: str) -> None:
        if bad.any():
            (a, b), names = np.argwhere(bad)[0], atlas.names
            raise InputError(
                f"{where}: the edge {names[a]} – {names[b]} is {matrix[a, b]:g}{complaint}"
            )

    refuse(np.abs(matrix) > 1e30, ". Correct it, or write n/a for a missing edge.")
    if settings.edges == "count":
        refuse(
            (matrix < 0) | (np.floor(matrix) < matrix),
            ", which is not a count (an integer from 0 up). "
            "For SIFT2 or scaled weights set edges = "
            '"weighted"; to keep only the strongest, "binary".',
        )
    if settings.edges != "binary":
        return np.abs(matrix) if settings.absolute else matrix

    missing, strength = np.isnan(matrix), np.abs(matrix) if settings.absolute else matrix
    cut = settings.threshold
    if cut is None and settings.density is None and np.isin(matrix[~missing], (0, 1)).all():
        return matrix
    if cut is None:
        if settings.density is None:
            notes.append(
                Note(
                    f"Each scan kept its largest {DEFAULT_DENSITY:.0%} of values, "
                    "since no density or threshold is set",
                    step=True,
                )
            )
        counted = ~missing & ~np.eye(len(matrix), dtype=bool)
        values = strength[np.triu(counted) if symmetric else counted]
        keep = min(round((settings.density or DEFAULT_DENSITY) * len(values)), len(values) - 1)
        # Strictly above the first value left out, so that ties at the cut are all dropped.
        cut = np.partition(values, -keep - 1)[-keep - 1] if len(values) else 0.0
    edges = np.where(missing, np.nan, strength > cut)
    np.fill_diagonal(edges, 0)
    return edges
