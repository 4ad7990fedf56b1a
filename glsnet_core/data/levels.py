"""Whether a covariate is about who differs from whom, about change within people, or both."""

from dataclasses import dataclass

import numpy as np

from .predictors import person_sums
from .random_intercept import RandomIntercept


@dataclass(frozen=True)
class Level:
    """Where a covariate varies, and so what the units of its test are.

    Between people, they are people's means. Within people, they are each scan's departure from that
    mean. If both count, each scan stands as a person, after whitening by a random intercept.
    """

    people: np.ndarray  # within people, one who moves between blocks counts once in each
    within: bool
    random_intercept: RandomIntercept | None = None

    @classmethod
    def mixed(cls, people: np.ndarray, ratio: float = 0.0) -> "Level":
        return cls(np.arange(len(people)), False, RandomIntercept(people, ratio))

    @property
    def n_people(self) -> int:
        return int(self.people.max()) + 1

    def reduce(self, values: np.ndarray) -> np.ndarray:
        """(rows, scans) to (rows, units). NaN is left out of means, but must not be whitened."""
        if self.random_intercept:
            return self.random_intercept.whiten(values)
        if np.array_equal(self.people, np.arange(len(self.people))):
            return values
        counts = person_sums(~np.isnan(values), self.people, axis=1)
        # A lone scan says nothing about change within its person.
        counts[counts < 1 + self.within] = np.nan
        means = person_sums(np.nan_to_num(values), self.people, axis=1) / counts
        if not self.within:
            return means
        rescanned = np.bincount(self.people)[self.people] > 1
        return (values - means[:, self.people])[:, rescanned]

    def noise(self, values: np.ndarray, means: np.ndarray) -> np.ndarray | None:
        """The variance that scan-to-scan scatter leaves in each person's mean; None if equal."""
        if self.within or self.n_people == len(self.people):
            return None
        counts = person_sums(~np.isnan(values), self.people, axis=1)
        if ((counts == counts.max(axis=1, keepdims=True)) | (counts == 0)).all():
            return None
        scatter = np.nansum((values - means[:, self.people]) ** 2, axis=1)
        df = np.maximum(counts - 1, 0).sum(axis=1)
        return (scatter / np.maximum(df, 1))[:, None] / np.where(counts, counts, np.nan)

    def of_units(self, per_scan: np.ndarray) -> np.ndarray:
        """The labels of the scans that a within-person test uses."""
        return per_scan[np.bincount(self.people)[self.people] > 1]

    def spread(self, weights: np.ndarray) -> np.ndarray:
        """(rows, units) to weights on the scans that give the same sums as `reduce` and these."""
        if self.random_intercept:
            return self.random_intercept.whiten(weights)
        sizes = np.bincount(self.people)[self.people]
        if not self.within:
            return weights[:, self.people] / sizes
        on_scans = np.zeros((len(weights), len(sizes)))
        on_scans[:, sizes > 1] = weights
        return on_scans - person_sums(on_scans, self.people, axis=1)[:, self.people] / sizes
