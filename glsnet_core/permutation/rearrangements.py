"""How a covariate is moved between units. Each gives (columns, units, count)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import gammaln

# A family with fewer peers than this has too few places to go, and changes sign as well.
_FEWEST_PEERS = 4


@dataclass(frozen=True)
class Shuffle:
    """Units swap freely within their stratum."""

    strata: np.ndarray  # (units,)
    order: np.ndarray  # the units, in the order in which they are dealt their random numbers

    def apply(self, columns: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
        strata = self.strata[self.order]
        sources = _sources(strata, strata + rng.random((count, len(strata))))
        return columns.T[:, self.order[sources][np.argsort(self.order)]]

    def log_count(self, covariate: np.ndarray) -> float:
        """The log of the number of distinct outcomes."""
        return _log_orders(self.strata, covariate)


@dataclass(frozen=True)
class Flip:
    """Each cluster keeps its values, and so its own spread, but may change their sign."""

    clusters: np.ndarray  # (units,)

    def apply(self, columns: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
        signs = rng.choice([-1.0, 1.0], (count, self.clusters.max() + 1))
        return columns.T[:, :, None] * signs.T[self.clusters]

    def log_count(self, covariate: np.ndarray) -> float:
        return len(np.unique(self.clusters[np.abs(covariate).max(axis=1) > 1e-8])) * np.log(2)


@dataclass(frozen=True)
class FamilyShuffle:
    """Families of one shape swap whole, and their members swap inside them (Winkler et al. 2015).

    A shape is the number of members in each stratum.
    """

    families: np.ndarray  # (units,)
    strata: np.ndarray  # (units,)
    shapes: np.ndarray  # (families,)

    @classmethod
    def of(cls, families: np.ndarray, strata: np.ndarray) -> "FamilyShuffle":
        members = pd.Series(strata).groupby(families).agg(lambda some: tuple(sorted(some)))
        return cls(families, strata, pd.factorize(members)[0])

    @property
    def _rare(self) -> np.ndarray:
        return np.bincount(self.shapes)[self.shapes] < _FEWEST_PEERS

    def apply(self, columns: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
        def keys(of_families: np.ndarray) -> np.ndarray:
            places = np.argsort(np.argsort(of_families, kind="stable"))
            return places[..., self.families] * (self.strata.max() + 1) + self.strata

        moved = keys(self.shapes + rng.random((count, len(self.shapes))))
        sources = _sources(keys(self.shapes), moved + rng.random(moved.shape))
        signs = np.where(self._rare, rng.choice([-1.0, 1.0], (count, len(self.shapes))), 1)
        return columns.T[:, sources] * signs.T[self.families]

    def log_count(self, covariate: np.ndarray) -> float:
        values = np.unique(covariate.round(8), axis=0, return_inverse=True)[1].ravel()
        held = pd.Series(values).groupby(self.families).agg(lambda some: tuple(sorted(some)))
        inside = _log_orders(self.families * (self.strata.max() + 1) + self.strata, covariate)
        between = _log_orders(self.shapes, pd.factorize(held)[0][:, None])
        return inside + between + float(self._rare.sum() * np.log(2))


Rearrangement = Shuffle | Flip | FamilyShuffle


def _sources(fixed_keys: np.ndarray, drawn_keys: np.ndarray) -> np.ndarray:
    """(units, count): the unit that takes each one's place when they are sorted by drawn keys."""
    sources = np.empty(drawn_keys.T.shape, dtype=int)
    sources[np.argsort(fixed_keys, kind="stable")] = np.argsort(drawn_keys, axis=1).T
    return sources


def _log_orders(strata: np.ndarray, values: np.ndarray) -> float:
    ties = np.unique(np.column_stack([strata, values.round(8)]), axis=0, return_counts=True)[1]
    return float(gammaln(np.bincount(strata) + 1).sum() - gammaln(ties + 1).sum())
