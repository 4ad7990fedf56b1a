"""The values that are tested, and the allowance for edges that few people have."""

import numpy as np

from ..families import Family
from ..jit import kernel

# Half-saturation points, in multiples of an edge's mean: from nearly ranks to nearly raw counts.
_SATURATIONS = (0.25, 1.0, 4.0, 16.0)
# Family-wise thresholds lie near this many standard deviations for any usual atlas.
_TAIL = 4.0


def edge_scores(values: np.ndarray, family: Family) -> tuple[np.ndarray, np.ndarray]:
    """Put each edge's counts on the scale y / (y + c) that best shows a change in their rate.

    "Best" is by Pitman's efficacy. Also returns a divisor for each edge's statistic. It is 1 for an
    edge whose counts vary by less than their mean; a more erratic edge gets a smaller share of the
    error rate. Both look at an edge's values but not at whose they are, so permutations stay valid.
    """
    if not family.is_count:
        return values, np.ones(len(values))
    seen = ~np.isnan(values)
    count = np.maximum(seen.sum(axis=1, keepdims=True), 1)
    filled = np.where(seen, values, 0)
    mean = filled.sum(axis=1, keepdims=True) / count + 1e-12
    efficacies = []
    for saturation in _SATURATIONS:
        scores = filled / (filled + saturation * mean)
        first = scores.sum(axis=1) / count[:, 0]
        second = np.einsum("ij,ij->i", scores, scores) / count[:, 0]
        # The score's derivative in log y is score · (1 - score).
        efficacies.append((first - second) / np.sqrt(np.maximum(second - first**2, 1e-12)))
    best = np.array(_SATURATIONS)[np.argmax(efficacies, axis=0)]
    share = np.clip(np.max(efficacies, axis=0) ** 2, 1e-3, 1)
    return values / (values + best[:, None] * mean), np.sqrt(1 - 2 * np.log(share) / _TAIL**2)


def shape(rows: np.ndarray, lengths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Skewness / √N and excess kurtosis / N of centred rows."""
    sums = np.empty((2, len(rows)))
    _sum_powers(np.ascontiguousarray(rows), 1 / lengths, sums)
    return sums[0], sums[1] - 3 / rows.shape[1]


@kernel
def _sum_powers(rows: np.ndarray, scales: np.ndarray, sums: np.ndarray) -> None:
    for row in range(len(rows)):
        third = fourth = 0.0
        for i in range(rows.shape[1]):
            value = rows[row, i] * scales[row]
            square = value * value
            third += square * value
            fourth += square * square
        sums[0, row], sums[1, row] = third, fourth


def tail_allowance(edge_shape: tuple[np.ndarray, np.ndarray], covariate: np.ndarray) -> np.ndarray:
    """How much further than a normal's each edge's permutation distribution reaches.

    One extreme person on a rare edge gives a huge statistic in many permutations. Dividing by
    this (a Cornish-Fisher expansion) stops such edges from setting the threshold for all.
    """
    z, size, rows = _TAIL, covariate.shape[-1], np.atleast_2d(covariate)
    covariate_skew, covariate_kurtosis = shape(rows, np.ones(len(rows)))
    third = np.abs(edge_shape[0] * covariate_skew) * np.sqrt(size)
    fourth = np.maximum(edge_shape[1], 0) * np.maximum(covariate_kurtosis, 0) * size
    reach = third * (z**2 - 1) / 6 + fourth * (z**3 - 3 * z) / 24
    # The expansion overshoots far from the normal; the logarithm tames it.
    return 1 + np.log1p(reach / z)
