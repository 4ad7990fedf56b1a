"""The three edge distributions, each with its canonical link."""

from enum import IntEnum

import numpy as np
from scipy.special import expit, gammaln, logit, xlogy

# Plain integers, for the kernels.
BERNOULLI, POISSON, GAUSSIAN = 0, 1, 2

# Keeps a wild extrapolation finite, also when it is squared.
_LARGEST_LOG_COUNT = 300.0


class Family(IntEnum):
    BERNOULLI = BERNOULLI
    POISSON = POISSON
    GAUSSIAN = GAUSSIAN

    @classmethod
    def named(cls, name: str) -> "Family":
        if not isinstance(name, str) or name.upper() not in cls.__members__:
            raise ValueError(f"family must be 'bernoulli', 'poisson' or 'gaussian'; got {name!r}.")
        return cls[name.upper()]

    def link(self, mean: np.ndarray) -> np.ndarray:
        if self is Family.BERNOULLI:
            return logit(mean)
        return np.log(mean) if self is Family.POISSON else mean

    def mean(self, eta: np.ndarray) -> np.ndarray:
        if self is Family.BERNOULLI:
            return expit(eta)
        return np.exp(np.minimum(eta, _LARGEST_LOG_COUNT)) if self is Family.POISSON else eta

    def variance(self, mean: np.ndarray) -> np.ndarray:
        if self is Family.BERNOULLI:
            return mean * (1 - mean)
        return mean if self is Family.POISSON else np.ones_like(mean)

    def cumulant(self, eta: np.ndarray) -> np.ndarray:
        if self is Family.BERNOULLI:
            return np.maximum(eta, 0) + np.log1p(np.exp(-np.abs(eta)))
        return self.mean(eta) if self is Family.POISSON else eta**2 / 2

    def smoothed_mean(
        self, mean: np.ndarray, count: np.ndarray, pseudo_count: float = 0.5
    ) -> np.ndarray:
        """A mean of `count` values, moved off the boundary where the link is infinite."""
        if self is Family.BERNOULLI:
            return (mean * count + pseudo_count) / (count + 2 * pseudo_count)
        return mean + pseudo_count / count if self is Family.POISSON else mean

    def deviance(self, values: np.ndarray, eta: np.ndarray) -> np.ndarray:
        if self is Family.GAUSSIAN:
            return (values - eta) ** 2
        deviance = 2 * (self.cumulant(eta) - values * eta)
        if self is Family.POISSON:
            deviance += 2 * (xlogy(values, values) - values)
        return deviance

    def log_likelihood(
        self, values: np.ndarray, eta: np.ndarray, variance: np.ndarray
    ) -> np.ndarray:
        """The log density of each value. Only Gaussian edges use `variance`."""
        if self is Family.GAUSSIAN:
            return -((values - eta) ** 2 / variance + np.log(2 * np.pi * variance)) / 2
        density = values * eta - self.cumulant(eta)
        return density - gammaln(values + 1) if self is Family.POISSON else density
