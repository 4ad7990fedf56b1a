"""Who is learnt from and who is held out, with further folds inside each training set.

Whatever is chosen for a held-out scan is chosen in those inner folds, which never see it.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..data.predictors import column_basis
from ..data.sample import Sample

N_FOLDS = 10
# With more scans than this, one inner fold says enough, and nine would only cost time.
_MOST_SCANS_FOR_ALL_FOLDS = 1000
_SHARE_IN_ONE_FOLD, _MOST_IN_ONE_FOLD = 0.3, 2000


class Fold(NamedTuple):
    """A column of `Folds.training`, and the scans that its fit is tried on."""

    fit: int
    test: np.ndarray
    inner: tuple["Fold", ...] = ()


@dataclass(frozen=True)
class Folds:
    """`training` (scans, fits) flags each fit's scans. The first fit is of `everyone`."""

    training: np.ndarray
    everyone: Fold
    random: list[Fold]
    sites: list[Fold]

    @classmethod
    def of(cls, sample: Sample, seed: int, sites: np.ndarray | None = None) -> "Folds":
        """Families stay together, and no column but `sites` is looked at."""
        scans, families = np.arange(len(sample)), sample.predictors.families
        splits = sample.splits(N_FOLDS, seed)
        share = min(_SHARE_IN_ONE_FOLD, _MOST_IN_ONE_FOLD / len(scans))
        places = np.random.default_rng([seed, 1]).permutation(families.max() + 1)
        one_fold = [places[families] < share * len(places)]
        all_folds = [np.isin(scans, split.test) for split in splits]
        inside = all_folds if len(scans) <= _MOST_SCANS_FOR_ALL_FOLDS else one_fold
        # Two folds are each other's inner folds, and share that fit.
        fits: dict[bytes, int] = {}

        def fold(train: np.ndarray, test: np.ndarray, inner: list[np.ndarray]) -> Fold:
            fit = fits.setdefault(train.tobytes(), len(fits))
            parts = [part & train for part in inner if (part & train).any()]
            return Fold(fit, test, tuple(fold(train & ~part, scans[part], []) for part in parts))

        everyone = fold(np.ones(len(scans), dtype=bool), scans[:0], inside)
        random = [fold(np.isin(scans, train), test, inside) for train, test in splits]
        by_site = [
            fold(np.isin(scans, train), test, one_fold)
            for train, test in ([] if sites is None else sample.splits_by(sites))
            if len(train)
        ]
        training = np.column_stack([np.frombuffer(flags, dtype=bool) for flags in fits])
        return cls(training, everyone, random, by_site)


def inner_values(values: np.ndarray, fold: Fold) -> np.ndarray:
    """From (scans, fits, ...), each scan's value in the inner fold that held it out, or NaN."""
    found = np.full_like(values[:, 0], np.nan)
    for fit, test, _ in fold.inner:
        found[test] = values[test, fit]
    return found


class Adjustment:
    """Regression on some columns, with the slopes learnt in each fit's training rows."""

    def __init__(self, columns: np.ndarray, training: np.ndarray) -> None:
        self.basis, self.training = column_basis(columns), training
        whole = np.eye(self.basis.shape[1])
        grams = [whole - self.basis[~rows].T @ self.basis[~rows] for rows in training.T]
        # Singular where a confound's level is held out whole. That level is then given 0.
        sizes, axes = np.linalg.eigh(np.array(grams))
        self.inverses = (axes / np.where(sizes > 1e-9, sizes, np.inf)[:, None]) @ axes.swapaxes(
            1, 2
        )

    def residuals(self, values: np.ndarray) -> np.ndarray:
        """Of every row, from `values` (rows, fits), or (rows, 1) for the same in every fit."""
        sums = (values * self.training).T @ self.basis
        return values - self.basis @ np.einsum("fij,fj->if", self.inverses, sums)

    def centred_residuals(self, values: np.ndarray) -> np.ndarray:
        """For columns with an intercept: a level that was never seen is given the mean."""
        counts = np.maximum(self.training.sum(axis=0), 1)
        return self.residuals(values - (values * self.training).sum(axis=0) / counts)
