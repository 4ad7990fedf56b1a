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

    regression: EdgeRegression
    others: np.ndarray  # flags the covariates that are fitted
    mean: np.ndarray
    residuals: np.ndarray  # y - μ, and NaN where missing
    spread: np.ndarray  # what they are divided by; infinite where the scores are not that ratio
    scores: np.ndarray

    @classmethod
    def of(
        cls, values: np.ndarray, regression: EdgeRegression, tested: list[int], raw_counts: bool
    ) -> "NullFit":
        family, others = (
            regression.family,
            ~np.isin(range(len(regression.predictors.names)), tested),
        )
        mean = family.mean(regression.fit(values, others).coefficients @ regression.columns) + 1e-12
        # What is left of an edge that never varies is the fit's prior, which follows the columns.
        varies = np.fmax.reduce(values, axis=1) > np.fmin.reduce(values, axis=1)
        residuals = values - mean
        residuals[~varies] *= 0
        if family.is_count:  # the negative binomial's, by the method of moments
            squares = np.where(np.isnan(values), 0, mean**2).sum(axis=1) + 1e-12
            excess = np.maximum(np.nansum(residuals**2 - mean, axis=1) / squares, 0)
            spread = np.sqrt(mean + excess[:, None] * mean**2)
        else:
            spread = np.sqrt(np.maximum(family.variance(mean), 1e-12))
        scores = residuals / spread
        if family.is_count and not raw_counts:
            large = varies & (mean.min(axis=1) >= _LARGE_COUNT)
            scores[large] = edge_scores(values[large] / mean[large], family)[0]
            spread[large] = np.inf
        return cls(regression, others, mean, residuals, spread, scores)

    @property
    def least_sum_of_squares(self) -> np.ndarray:
        """(edges,): what a few events would add to that of the scores.

        Where the other columns separate an edge, far less is left of it. That is the fit's prior,
        and must not be scaled up.
        """
        variances = np.einsum("ij,ij->i", self.spread, self.spread) / self.spread.shape[1]
        return _FEWEST_EVENTS / variances

    def inflation(self, contrast: np.ndarray, own: np.ndarray, families: np.ndarray) -> np.ndarray:
        """By what factor the error in the GLM's coefficients raises a contrast's variance, if any.

        Differences between people make that error, so it can be large beside the changes within
        them. `contrast` weighs the scores, and `own` is each scan's term in their sum. Both
        variances are sandwich estimates.
        """
        regression, seen = self.regression, ~np.isnan(self.residuals)
        columns = regression.columns[np.append([True] * regression.predictors.n_fixed, self.others)]
        weights, k = regression.family.variance(self.mean) * seen, len(columns)
        products = (columns[:, None] * columns).reshape(k * k, -1)
        information = (weights @ products.T).reshape(-1, k, k) + regression.ridge * np.eye(k)
        gradient = (contrast * weights / self.spread) @ columns.T
        pull = np.linalg.solve(information, gradient[..., None])[..., 0] @ columns
        estimated, known = (
            np.square(person_sums(terms, families, -1)).sum(axis=1)
            for terms in (own - pull * np.where(seen, self.residuals, 0), own)
        )
        return np.maximum(estimated / (known + 1e-300), 1)
