"""The ways to flatten a matrix, and which of them a cohort's vectors follow."""

from dataclasses import dataclass, replace
from functools import lru_cache
from math import isqrt

import numpy as np
from scipy.stats import rankdata

from .....runtime.limits import MOST_REGIONS, require_at_most
from .....runtime.messages import InputError, Note

# By `by_columns`: the setting, the order in words, and who writes it.
_ORDERS = {
    False: ("scipy", "the upper triangle by rows", "SciPy's squareform, NumPy's triu_indices"),
    True: (
        "matlab",
        "the upper triangle by columns",
        "nilearn, UK Biobank, MATLAB's triu, R's upper.tri",
    ),
}
# Without any structure, the two orders' scores differ by about 0.8 / regions.
_CLEAR_GAP_TIMES_REGIONS, _CLEAR_GAP, _FEWEST_REGIONS = 4.5, 0.05, 15


@dataclass(frozen=True)
class Folding:
    """Where each value of a vector belongs. `whole` is both triangles."""

    side: int
    by_columns: bool = False
    diagonal: bool = False
    whole: bool = False

    @property
    def ends(self) -> tuple[np.ndarray, np.ndarray]:
        return _ends(self)

    def unfold(self, vector: np.ndarray) -> np.ndarray:
        matrix, (rows, columns) = np.zeros((self.side, self.side)), self.ends
        matrix[columns, rows] = vector
        matrix[rows, columns] = vector
        return matrix


@lru_cache(maxsize=2)
def _ends(folding: Folding) -> tuple[np.ndarray, np.ndarray]:
    listed = np.ones((folding.side,) * 2, dtype=bool)
    listed = listed if folding.whole else np.triu(listed)
    np.fill_diagonal(listed, folding.diagonal)
    slow, fast = np.nonzero(listed.T if folding.by_columns else listed)
    return (fast, slow) if folding.by_columns else (slow, fast)


def side_of_triangle(length: int) -> int | None:
    side = (1 + isqrt(1 + 8 * length)) // 2
    return side if side * (side - 1) // 2 == length and side > 2 else None


def _as_whole(length: int) -> Folding | None:
    side = isqrt(length)
    if side > 3 and length in (side**2, side * (side + 1)):
        return Folding(side + (length > side**2), diagonal=length == side**2, whole=True)
    return None


def is_whole_matrix(vector: np.ndarray) -> bool:
    """Whether a vector holds each value twice, just where a flattened symmetric matrix would."""
    folding = _as_whole(len(vector))
    if folding is None or folding.side > MOST_REGIONS:
        return False
    matrix = folding.unfold(vector)
    # A matrix that is nearly all one value can be symmetric by chance.
    edges = np.nan_to_num(matrix[np.triu_indices(folding.side, 1)])
    telling = len(edges) - np.unique(edges, return_counts=True)[1].max()
    return bool(telling > 3 and is_symmetric(matrix))


def is_symmetric(matrix: np.ndarray) -> bool:
    """To rounding, in whatever unit."""
    largest = np.abs(np.nan_to_num(matrix, posinf=0, neginf=0), dtype=float).max(initial=0)
    return np.allclose(matrix, matrix.T, atol=1e-8 * min(largest, 1), equal_nan=True)


def could_be_folded(length: int) -> bool:
    return bool(side_of_triangle(length) or _as_whole(length))


def folding_of(vector: np.ndarray, order: str, sizes: set[int], where: object) -> Folding | None:
    """What the vector's length and values allow. `sizes` are those that the atlas takes."""
    side, whole = side_of_triangle(len(vector)), _as_whole(len(vector))
    by_columns = order != "scipy"
    if whole and (is_whole_matrix(vector) or (whole.side in sizes and side not in sizes)):
        return replace(whole, by_columns=by_columns)
    if side is None:
        return None
    require_at_most(side, MOST_REGIONS, "regions", where)
    if side > 4 and side not in sizes:
        # A triangle with its diagonal is as long as that of one more region without.
        for guess in (by_columns, not by_columns):
            folding = Folding(side - 1, guess, diagonal=True)
            if _has_even_diagonal(vector, folding) or (
                side - 1 in sizes and _has_large_diagonal(vector, folding)
            ):
                return folding
    return Folding(side, by_columns)


def _diagonal_and_rest(vector: np.ndarray, folding: Folding) -> tuple[np.ndarray, np.ndarray]:
    on_diagonal = np.equal(*folding.ends)
    return vector[on_diagonal], vector[~on_diagonal]


def _has_even_diagonal(vector: np.ndarray, folding: Folding) -> bool:
    diagonal, rest = _diagonal_and_rest(vector, folding)
    # Fisher's z of a diagonal is infinite, or merely huge where rounding left r below 1.
    if (diagonal > 5).all() and np.isinf(diagonal).any():
        return True
    # A region without signal can have a gap there.
    usual = np.sort(diagonal)[len(diagonal) // 2]
    alike = np.isclose(diagonal, usual, rtol=1e-5, atol=0, equal_nan=True)
    by_chance = np.isclose(rest, usual, rtol=1e-5, atol=0, equal_nan=True).mean() ** alike.sum()
    return bool((alike | np.isnan(diagonal)).all() and by_chance < 1e-6)


def _has_large_diagonal(vector: np.ndarray, folding: Folding) -> bool:
    diagonal, rest = _diagonal_and_rest(np.nan_to_num(vector), folding)
    return bool(np.quantile(diagonal, 0.1) > np.quantile(rest, 0.9))


def with_nilearns_diagonal(
    folding: Folding,
    vectors: list[np.ndarray],
    sizes: set[int],
    order: str,
    notes: list[Note],
) -> Folding:
    """ConnectivityMeasure keeps the diagonal, over √2, unless it is told to discard it.

    A covariance or precision then unfolds to a positive definite matrix. Nothing shows the diagonal
    of a tangent space, so there the atlas's size decides, if `order` is "nilearn".
    """
    if folding.diagonal or folding.whole or folding.side in sizes or folding.side < 4:
        return folding
    smaller = Folding(folding.side - 1, by_columns=True, diagonal=True)
    values = np.nan_to_num(vectors, posinf=0, neginf=0)
    mean = values.mean(axis=0)
    matrix = smaller.unfold(mean)
    matrix[np.diag_indices_from(matrix)] *= np.sqrt(2)
    is_nilearns = order == "nilearn"
    if (
        is_nilearns
        and (smaller.side > 5 or smaller.side in sizes)
        and np.linalg.eigvalsh(matrix)[0] > 0
    ):
        return smaller
    # The mean of a tangent space, or of vectors cleaned of confounds, is 0.
    is_centred = np.mean(mean**2) < 1.5 * np.mean(values**2) / max(len(values), 4)
    if is_centred and is_nilearns and smaller.side in sizes:
        return smaller
    if is_centred and not sizes:
        setting = "" if is_nilearns else ', and set vector_order = "nilearn"'
        text = (
            f"The vectors were read as {folding.side} regions without their diagonal. If they are "
            f"{smaller.side} with it, as nilearn's are without discard_diagonal=True, edges get "
            f"the wrong names. Give an atlas, whose size decides{setting}."
        )
        notes.append(Note(text, warning=True))
    return folding


def structure(vector: np.ndarray, folding: Folding) -> float:
    """The share of the matrix's sum of squares in the top tenth of its eigenvalues.

    Regions that connect alike make it high, and a wrong order scatters them. It is taken on ranks,
    so that a few huge counts cannot decide it.
    """
    ranks = rankdata(vector, nan_policy="omit")
    squares = np.linalg.eigvalsh(folding.unfold(np.nan_to_num(ranks - np.nanmean(ranks)))) ** 2
    return float(np.sort(squares)[-folding.side // 10 :].sum() / (squares.sum() or 1))


def check_order(
    mean: np.ndarray, folding: Folding, stated: bool, sizes: set[int], where: object
) -> list[Note]:
    """Stop if the cohort's mean vector contradicts the order; warn if nothing confirms it."""
    if folding.whole:
        direction = "columns" if folding.by_columns else "rows"
        unconfirmed = not stated and not is_whole_matrix(mean)
        advice = (
            ' Its direction depends on that: set vector_order = "scipy", or "matlab" for columns.'
        )
        text = f"Each vector is a whole matrix, read by {direction}."
        return [Note(text + advice if unconfirmed else text, unconfirmed)]
    setting, chosen, _ = _ORDERS[folding.by_columns]
    other_setting, other, tools = _ORDERS[not folding.by_columns]
    if folding.diagonal:
        return [Note(f"Vectors were unfolded as {chosen} with its diagonal.")]
    if folding.side - 1 in sizes and folding.side not in sizes:
        raise InputError(
            f"{where}: {len(mean)} values are the edges of {folding.side} regions, but the atlas "
            f"has {folding.side - 1}. If they are nilearn's with their diagonal, set "
            'vector_order = "nilearn", or save them with discard_diagonal=True. Otherwise check '
            "the atlas."
        )
    notes = _check_for_a_diagonal(mean, folding) if not sizes else []
    fits, rival = (
        structure(mean, replace(folding, by_columns=by_columns))
        for by_columns in (folding.by_columns, not folding.by_columns)
    )
    clear = max(_CLEAR_GAP_TIMES_REGIONS / folding.side, _CLEAR_GAP)
    if folding.side >= _FEWEST_REGIONS and abs(fits - rival) > clear:
        if rival > fits:
            raise InputError(
                f"{where}: the vectors are not {chosen}. Their mean network has far more "
                f"structure as {other} ({rival:.2f} against {fits:.2f}), the order of "
                f'{tools}. Set vector_order = "{other_setting}".'
            )
        return [
            *notes,
            Note(f"Vectors were unfolded as {chosen}, which their mean network confirms."),
        ]
    if stated or folding.side == 3:
        return [*notes, Note(f"Vectors were unfolded as {chosen}.")]
    text = (
        f"Vectors were unfolded as {chosen}, and the data cannot confirm that. In the wrong order, "
        f'edges get the wrong names. Set vector_order = "{setting}" if it is right, or '
        f'"{other_setting}" for {other} ({tools}).'
    )
    return [*notes, Note(text, warning=True)]


def _check_for_a_diagonal(mean: np.ndarray, folding: Folding) -> list[Note]:
    smaller = [Folding(folding.side - 1, by_columns, diagonal=True) for by_columns in _ORDERS]
    if folding.side < 7 or not any(_has_large_diagonal(mean, other) for other in smaller):
        return []
    text = (
        f"The vectors were read as {folding.side} regions, but their largest values lie where the "
        f"diagonal of {folding.side - 1} would. Give an atlas, whose size decides."
    )
    return [Note(text, warning=True)]
