"""The values that are tested, and the allowance for edges that few people have."""

import numpy as np

from ..data.predictors import Predictors, column_basis, residualise
from ..families import Family
from ..glm.regression import EdgeRegression
from ..jit import kernel

# Half-saturation points, in multiples of an edge's mean: from nearly ranks to nearly raw counts.
_SATURATIONS = (0.25, 1.0, 4.0, 16.0)
# Family-wise thresholds lie near this many standard deviations for any usual atlas.
_TAIL = 4.0
# Above this, counts over their means are alike whatever the mean.
_LARGE_COUNT = 10.0
_BEYOND_CHANCE = 2.0  # standard errors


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


def needs_link(predictors: Predictors, tested: np.ndarray, columns: list[int]) -> bool:
    """Whether `tested` depends on the other columns in ways that regressing on them leaves.

    Interactions and powers follow a product of two columns. A diagnosis that is commoner at one
    site, or with age, also varies more there.
    """
    confounds = predictors.confounds @ np.linalg.inv(predictors.confound_scaling.transform)
    others = np.hstack([confounds, np.delete(predictors.covariates, columns, axis=1)])
    if not others.size:
        return False
    others /= others.std(axis=0)
    basis = column_basis(np.column_stack([np.ones(len(others)), others]))
    residual = residualise(tested, basis)
    # Of the products of two other columns, the one that explains most of that residual.
    variances = (others**2).T @ others**2 - (others.T @ others) ** 2 / len(others)
    explained = ((others.T * residual) @ others) ** 2 / (np.abs(variances) + 1e-6)
    first, second = np.unravel_index(explained.argmax(), explained.shape)
    correlations = [
        _correlation(residual, residualise(others[:, first] * others[:, second], basis)),
        *(_correlation(residual**2, other) for other in others.T),
    ]
    return bool(np.abs(correlations).max() * np.sqrt(predictors.n_people) > _BEYOND_CHANCE)


def _correlation(first: np.ndarray, second: np.ndarray) -> float:
    """0 if either is constant but for rounding."""
    return float(np.cov(first, second, ddof=0)[0, 1] / (first.std() * second.std() + 1e-9))


def link_scores(
    values: np.ndarray, regression: EdgeRegression, tested: list[int], raw_counts: bool
) -> np.ndarray:
    """Pearson residuals, with the other columns taken out on the link scale, by each edge's GLM.

    Effects that add on that scale do not add in counts or probabilities, and they change the
    variance too. A linear adjustment leaves both behind.
    """
    family, others = regression.family, ~np.isin(range(len(regression.predictors.names)), tested)
    mean = family.mean(regression.fit(values, others).coefficients @ regression.columns) + 1e-12
    # What is left of an edge that never varies is the fit's prior, which follows the columns.
    varies = np.fmax.reduce(values, axis=1) > np.fmin.reduce(values, axis=1)
    residuals = (values - mean) * varies[:, None]
    if family.is_binary:
        return residuals / np.sqrt(np.maximum(family.variance(mean), 1e-12))
    squares = np.where(np.isnan(values), 0, mean**2).sum(axis=1) + 1e-12
    # The negative binomial's, by the method of moments.
    dispersion = np.maximum(np.nansum(residuals**2 - mean, axis=1) / squares, 0)
    scores = residuals / np.sqrt(mean + dispersion[:, None] * mean**2)
    large = varies & (mean.min(axis=1) >= _LARGE_COUNT) & (not raw_counts)
    scores[large] = edge_scores(values[large] / mean[large], family)[0]
    return scores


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
