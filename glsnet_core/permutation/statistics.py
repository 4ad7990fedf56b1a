"""Between z and t, and from a null distribution to p."""

import numpy as np
from scipy.special import betaincinv, chdtri, ndtr, stdtr


def t_or_f(z: np.ndarray, df: np.ndarray, n_columns: int) -> np.ndarray:
    """z = r·√df as Student's t or, for several columns, as F."""
    explained = np.minimum(z**2 / np.maximum(df, 1), 1 - 1e-12)
    f = np.maximum(df - n_columns, 0) / n_columns * explained / (1 - explained)
    return f if n_columns > 1 else np.sign(z) * np.sqrt(f)


def z_of_t(t: float, df: np.ndarray, n_columns: int = 1) -> np.ndarray:
    """The z that is as rare as ±t. For several columns, z is the length of a vector."""
    if n_columns == 1:
        return t * np.sqrt(df / (np.maximum(df - 1, 0) + t**2))
    distinct, positions = np.unique(df, return_inverse=True)
    residual = np.maximum(distinct - n_columns, 1)
    unexplained = betaincinv(residual / 2, n_columns / 2, 2 * stdtr(residual, -t))
    return np.sqrt(distinct * (1 - unexplained))[positions]


def as_one_column(z: np.ndarray, n_columns: int, height: float) -> np.ndarray:
    """Lengths of vectors, lowered so that they pass `height` as often as one column's |z| does."""
    if n_columns == 1:
        return z
    excess = np.sqrt(chdtri(n_columns, 2 * ndtr(-height))) - height
    return np.maximum(z - z.dtype.type(excess), 0)


def with_ties(z: np.ndarray) -> np.ndarray:
    """|z|, lowered so that a permutation which equals it in all but rounding counts."""
    return np.abs(z) * (1 - 2e-5) - 2e-5


def p_against(null: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """Counting the data as one of the permutations keeps p above 0."""
    return (1 + len(null) - np.searchsorted(np.sort(null), observed)) / (1 + len(null))
