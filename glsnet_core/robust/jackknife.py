"""Discounts a slope of weighted edges that rests on a few extreme people.

A fall in squares is judged as if the noise were normal. Where weights have heavy tails and the
covariate is skewed, one large weight in one unusual person passes for a strong slope. Leaving out
each person or family in turn shows that: the slope then varies far more than the model says.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, vstack
from scipy.special import chdtrc
from scipy.stats import false_discovery_control

from ..glm.regression import EdgeRegression
from ..glm.sandwich import Sandwich
from .gains import GainScale

# Of the slopes that are discounted, at most this share have normal noise after all.
_FALSE_DISCOVERY_RATE = 0.05


@dataclass(frozen=True)
class VarianceRatios:
    """The jackknife's variance of each slope against the model's; each array is (edges, p)."""

    ratios: np.ndarray
    p_values: np.ndarray  # of so large a ratio, with normal noise of one size

    @classmethod
    def join(cls, parts: list["VarianceRatios"]) -> "VarianceRatios":
        return cls(np.vstack([p.ratios for p in parts]), np.vstack([p.p_values for p in parts]))

    def beyond_chance(self) -> np.ndarray:
        """The ratios, with 1 for those that chance explains. Heavy tails on many edges make a
        ratio credible on each, and well-behaved weights are left as they are.
        """
        q_values = false_discovery_control(self.p_values, axis=0).reshape(self.ratios.shape)
        return np.where(q_values <= _FALSE_DISCOVERY_RATE, self.ratios, 1)


class Jackknife:
    """Leverages are those of the design without gaps, so all edges share them."""

    def __init__(self, regression: EdgeRegression, scale: GainScale) -> None:
        self.regression, self.scale = regression, scale
        columns, n_fixed = regression.columns, regression.predictors.n_fixed
        # Selection tries each slope beside all of the other covariates, and beside none.
        beside_all = np.eye(len(columns))[n_fixed:]
        beside_none = scale.adjusted.T @ columns.T / (scale.adjusted**2).sum(axis=0)[:, None]
        self.sandwich = Sandwich.of(
            columns,
            np.ones((1, columns.shape[1])),
            np.full(len(columns), regression.ridge),
            np.vstack([beside_all, beside_none]),
            regression.predictors.families,
        )
        # (slopes × clusters, scans): from residuals to how far each cluster pulls each slope.
        labels, scans = regression.predictors.families, np.arange(columns.shape[1])
        rows = labels if labels.max() + 1 < len(labels) else scans
        self._by_cluster = vstack(
            [csr_array((pull, (rows, scans))) for pull in self.sandwich.pull[0]], format="csr"
        )

    def ratios(self, values: np.ndarray) -> VarianceRatios:
        regression, pulls, seen = self.regression, self.sandwich.pull[0], ~np.isnan(values)
        p, fits = len(pulls) // 2, regression.fit(values, True)
        residuals = np.where(seen, values - fits.coefficients @ regression.columns, 0)
        # Of weights near 1, whatever their unit. An exact fit has no noise to compare.
        spread = np.sqrt(regression.dispersion(fits, p))
        residuals /= np.where(spread > 0, spread, np.inf)[:, None]

        unfitted = np.maximum(1 - self.sandwich.leverage[0], 1e-6)
        squares = np.square(self._by_cluster @ residuals.T).reshape(2 * p, -1, len(values))
        weights = np.stack([unfitted**-1, unfitted**-2], axis=1)
        unbiased, jackknife = np.moveaxis(weights @ squares, 0, 2)
        effects = np.column_stack([self.scale.design_effect(fits, k % p) for k in range(2 * p)])
        by_model = effects * (seen @ pulls.T**2) + 1e-300

        degrees = np.nan_to_num(self.sandwich.degrees_of_freedom[0], nan=1)
        p_values = chdtrc(degrees, degrees * unbiased / by_model)
        return VarianceRatios(
            np.maximum(*np.hsplit(jackknife / by_model, 2)), np.minimum(*np.hsplit(p_values, 2))
        )
