"""What is permuted, and within what.

A covariate is regressed on the confounds and the other covariates. Its residual is permuted and
regressed on them again (Dekker, Krackhardt and Snijders 2007). The edges never move, so a batch
of permutations is one matrix product and the dependence between edges is kept.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from ..design import Design, column_basis, person_means


@dataclass(frozen=True)
class Level:
    """Where a covariate varies: between people, or between the scans of one person."""

    people: np.ndarray
    within: bool

    @property
    def n_people(self) -> int:
        return int(self.people.max()) + 1

    def reduce(self, values: np.ndarray) -> np.ndarray:
        """(rows, scans) to each person's mean, or to departures from it. NaN is left out."""
        if np.array_equal(self.people, np.arange(len(self.people))):
            return values
        order = np.argsort(self.people, kind="stable")
        starts = np.searchsorted(self.people[order], np.arange(self.n_people))
        ordered = values[:, order]
        seen = ~np.isnan(ordered)
        counts = np.add.reduceat(seen, starts, axis=1, dtype=float)
        # A lone scan says nothing about change within its person.
        counts[counts < 1 + self.within] = np.nan
        means = np.add.reduceat(np.where(seen, ordered, 0), starts, axis=1) / counts
        if not self.within:
            return means
        rescanned = np.bincount(self.people)[self.people] > 1
        return (values - means[:, self.people])[:, rescanned]

    def of_units(self, per_scan: np.ndarray) -> np.ndarray:
        """The labels of the scans that a within-person test uses."""
        return per_scan[np.bincount(self.people)[self.people] > 1]


@dataclass(frozen=True)
class Scheme:
    """The test of one covariate, or the joint test of several columns."""

    name: str
    level: Level
    nuisance: np.ndarray  # (units, k), orthonormal
    tested: np.ndarray  # (units, columns), orthonormal and orthogonal to the nuisance
    strata: np.ndarray  # (units,)
    log_arrangements: float

    @property
    def freedom(self) -> int:
        """Residual degrees of freedom of an edge that is never missing, before the test."""
        absorbed = (
            len(np.unique(self.level.of_units(self.level.people))) if self.level.within else 0
        )
        return len(self.tested) - absorbed - self.nuisance.shape[1]

    def permuted(self, n_permutations: int, seed: int) -> np.ndarray:
        """(columns, units, permutations) in float32, each permutation orthonormal again."""
        rng, size = np.random.default_rng(seed), len(self.strata)
        home = np.argsort(self.strata, kind="stable")
        draws = np.empty((self.tested.shape[1], size, n_permutations), dtype=np.float32)
        for start in range(0, n_permutations, 50):
            keys = self.strata + rng.random((min(50, n_permutations - start), size))
            source = np.empty((size, len(keys)), dtype=int)
            source[home] = np.argsort(keys, axis=1).T
            earlier: list[np.ndarray] = []
            for k, column in enumerate(self.tested.T):
                moved = column[source]
                moved -= self.nuisance @ (self.nuisance.T @ moved)
                for other in earlier:
                    moved -= other * (other * moved).sum(axis=0)
                length = np.linalg.norm(moved, axis=0)
                earlier.append(moved / np.where(length > 1e-8, length, np.inf))
                draws[k, :, start : start + len(keys)] = earlier[-1]
        return draws


def make_scheme(name: str, columns: list[int], design: Design, blocks: np.ndarray) -> Scheme:
    people, matrix = design.people, design.matrix()
    where = [design.n_fixed + column for column in columns]
    tested, others = matrix[:, where], np.delete(matrix, where, axis=1)
    changes = np.abs(tested - person_means(tested, people)[people]).max(axis=0) > 1e-8
    level = Level(people, within=bool(changes.any()))
    if level.within:
        strata = level.of_units(people * (blocks.max() + 1) + blocks)
    else:
        # People who were scanned in different sets of blocks are not exchangeable.
        visited = np.zeros((design.n_people, blocks.max() + 1), dtype=bool)
        visited[people, blocks] = True
        strata = np.unique(visited, axis=0, return_inverse=True)[1].ravel()
    strata = np.unique(strata, return_inverse=True)[1]

    nuisance, raw = column_basis(level.reduce(others.T).T), level.reduce(tested.T).T
    residual = raw - nuisance @ (nuisance.T @ raw)
    basis = column_basis(residual)
    if len(columns) == 1 and basis.size:
        basis = residual / np.linalg.norm(residual)
    scheme = Scheme(name, level, nuisance, basis, strata, _log_arrangements(raw, strata))
    if not basis.size or scheme.freedom <= basis.shape[1]:
        rivals = [other for other in design.names + design.confound_names if other != name]
        raise ValueError(
            f"{name} cannot be tested {'within' if level.within else 'between'} people: nothing of "
            f"it is left after adjusting for {', '.join(rivals) or 'the mean'}, or there are too "
            "few people. Remove one of these columns."
        )
    return scheme


def _log_arrangements(covariate: np.ndarray, strata: np.ndarray) -> float:
    """The log of the number of distinct ways to rearrange a covariate within strata."""
    ties = np.unique(np.column_stack([strata, covariate.round(8)]), axis=0, return_counts=True)[1]
    return float(gammaln(np.bincount(strata) + 1).sum() - gammaln(ties + 1).sum())
