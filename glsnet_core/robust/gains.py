"""Turns a fall in deviance into a slope's gain, allowing for dispersion, rescans and relatives."""

import numpy as np

from ..data.predictors import column_basis, person_sums, residualise
from ..glm.regression import EdgeFits, EdgeRegression

_TINY = 1e-300


class GainScale:
    """A gain is on the scale of a likelihood ratio, and is one when the model is true."""

    def __init__(self, regression: EdgeRegression) -> None:
        predictors = regression.predictors
        self.family = regression.family
        self.n_fixed = predictors.n_fixed
        self.n_scans = len(predictors.people)
        self.adjusted = residualise(predictors.covariates, column_basis(predictors.confounds))
        # The last column stands for the intercept.
        columns = np.column_stack([self.adjusted, np.ones(self.n_scans)])
        lengths = (columns**2).sum(axis=0)
        # For people, then families: scans in each for a shared trait, 0 for a contrast inside.
        self.clustering = []
        between = []
        for clusters in (predictors.people, predictors.families):
            squares = person_sums(columns, clusters) ** 2
            self.clustering.append(squares.sum(axis=0) / lengths)
            between.append((squares / np.bincount(clusters)[:, None]).sum(axis=0) / lengths > 0.5)
        n_people = predictors.n_people
        self.n_units = np.where(between[0], n_people, self.n_scans - n_people + 1)
        self.n_units = np.where(between[1], predictors.n_families, self.n_units)

    def design_effect(self, fits: EdgeFits, column: np.ndarray | int) -> np.ndarray:
        """By how much correlation within people and families multiplies an estimate's variance."""
        effect, inner, inner_pearson = np.ones(len(fits.count)), 1.0, fits.pearson
        inner_size, highest = 1.0, 0.999
        for clustering, pearson in zip(
            self.clustering, (fits.person_pearson, fits.family_pearson), strict=True
        ):
            partners = clustering[-1] - inner_size
            if partners > 1e-9:
                excess = (pearson - inner_pearson) / (fits.pearson + _TINY)
                # Relatives are no more alike than one person's scans.
                highest = np.clip(excess / partners, 0, highest)
                effect += highest * (clustering[column] - inner)
            inner, inner_size, inner_pearson = clustering[column], clustering[-1], pearson
        return effect

    def of(
        self, fall: np.ndarray, smaller: EdgeFits, covariate: np.ndarray, n_slopes: int
    ) -> np.ndarray:
        """The gain from adding `covariate` to the fits `smaller`, which have `n_slopes`.

        Dispersion comes from the smaller model. The larger one can bend to a single extreme
        person, and would then call that edge well behaved.
        """
        fall = np.maximum(fall, 0)
        effect = self.design_effect(smaller, covariate)
        if self.family.is_binary:
            return fall / np.maximum(effect, 1)
        if self.family.is_linear:
            # What is left of a constant or exactly fitted edge is rounding, not signal.
            size = smaller.count * (smaller.coefficients**2).sum(axis=1)
            fall = np.where(smaller.pearson > 1e-24 * size, fall, 0)
        units = self.n_units[covariate] * smaller.count / self.n_scans
        degrees_of_freedom = np.maximum(units - self.n_fixed - n_slopes - 0.5, 0)
        noise = effect * units / np.maximum(smaller.count, 1)
        explained = fall / (noise * np.maximum(smaller.pearson, smaller.deviance) + _TINY)
        explained = np.clip(explained, 1e-12, 1 - 1e-9)
        # For Gaussian edges this is the likelihood ratio with the variance profiled out.
        gain = degrees_of_freedom * fall / (noise * smaller.pearson + _TINY)
        gain *= -np.log1p(-explained) / explained
        return np.minimum(gain, fall) if self.family.is_count else gain

    def discounted(self, gains: np.ndarray, inflation: np.ndarray) -> np.ndarray:
        """Gains (..., p) of weighted edges, had their slopes' variances been `inflation` times."""
        degrees_of_freedom = np.maximum(self.n_units[:-1] - self.n_fixed - 0.5, 1)
        odds = np.expm1(np.minimum(gains / degrees_of_freedom, 500))
        return np.where(inflation > 1, degrees_of_freedom * np.log1p(odds / inflation), gains)

    def intercept_inflation(self, fits: EdgeFits, dispersion: np.ndarray) -> np.ndarray:
        """The variance of each intercept as a multiple of what the likelihood claims."""
        effect = self.design_effect(fits, -1)
        if self.family.is_binary:
            return effect
        return np.maximum(dispersion * effect, 1 if self.family.is_count else 0)
