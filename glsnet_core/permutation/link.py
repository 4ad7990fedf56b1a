"""Counts and binary edges, with the other columns taken out on the link scale.

Effects that add on that scale do not add in counts or probabilities, and they change the variance
too. A linear adjustment leaves both behind. So each edge's GLM is fitted without the tested
columns, and its Pearson residuals are tested: a score test.
"""

from dataclasses import dataclass

import numpy as np

from ..data.predictors import Predictors, column_basis, person_sums, residualise
from ..glm.regression import EdgeRegression
from .transforms import edge_scores

# Above this, counts over their means are alike whatever the mean.
_LARGE_COUNT = 10.0
_BEYOND_CHANCE = 2.0  # standard errors
_FEWEST_EVENTS = 2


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


@dataclass(frozen=True)
class NullFit:
    """Each edge's GLM without the tested columns. Arrays are (edges, scans) unless marked."""

    scores: np.ndarray  # NaN where missing
    residuals: np.ndarray  # y - μ, and 0 where missing
    weights: np.ndarray  # the GLM's
    slopes: np.ndarray  # how fast a score falls as the linear predictor rises
    # (edges,): the sum of squares that a few events would add. Where the other columns separate an
    # edge, what is left of it is far less: that is the fit's prior, and must not be scaled up.
    least_sum_of_squares: np.ndarray
    columns: np.ndarray  # (k, scans)
    ridge: float

    @classmethod
    def of(
        cls, values: np.ndarray, regression: EdgeRegression, tested: list[int], raw_counts: bool
    ) -> "NullFit":
        family, predictors = regression.family, regression.predictors
        others, seen = ~np.isin(range(len(predictors.names)), tested), ~np.isnan(values)
        mean = family.mean(regression.fit(values, others).coefficients @ regression.columns) + 1e-12
        # What is left of an edge that never varies is the fit's prior, which follows the columns.
        varies = np.fmax.reduce(values, axis=1) > np.fmin.reduce(values, axis=1)
        residuals, weights = (values - mean) * varies[:, None], family.variance(mean) * seen
        variance = np.maximum(family.variance(mean), 1e-12)
        if family.is_count:  # the negative binomial's, by the method of moments
            excess = np.nansum(residuals**2 - mean, axis=1) / ((seen * mean**2).sum(axis=1) + 1e-12)
            variance = mean + np.maximum(excess, 0)[:, None] * mean**2
        scores, slopes = residuals / np.sqrt(variance), weights / np.sqrt(variance)
        least = _FEWEST_EVENTS / variance.mean(axis=1)
        if family.is_count and not raw_counts:
            large = varies & (mean.min(axis=1) >= _LARGE_COUNT)
            scores[large] = edge_scores(values[large] / mean[large], family)[0]
            slopes[large] = least[large] = 0
        columns = regression.columns[np.append(np.ones(predictors.n_fixed, dtype=bool), others)]
        residuals = np.nan_to_num(residuals)
        return cls(scores, residuals, weights, slopes, least, columns, regression.ridge)

    def inflation(self, contrast: np.ndarray, own: np.ndarray, families: np.ndarray) -> np.ndarray:
        """By what factor the error in the GLM's coefficients raises a contrast's variance, if any.

        Differences between people make that error, so it can be large beside the changes within
        them. `contrast` weighs the scores, and `own` is each scan's term in their sum. Both
        variances are sandwich estimates.
        """
        k = len(self.columns)
        products = (self.columns[:, None] * self.columns).reshape(k * k, -1)
        information = (self.weights @ products.T).reshape(-1, k, k) + self.ridge * np.eye(k)
        gradient = (contrast * self.slopes) @ self.columns.T
        pull = np.linalg.solve(information, gradient[..., None])[..., 0] @ self.columns
        estimated, known = (
            np.square(person_sums(terms, families, -1)).sum(axis=1)
            for terms in (own - pull * self.residuals, own)
        )
        return np.maximum(estimated / (known + 1e-300), 1)
