"""What a test must know of all edges before it permutes: who is noisy, and who is like whom."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from ..data.predictors import residualise
from .residuals import Residuals
from .schemes import Scheme

# A Gram matrix costs units² × edges, and so many people hardly need one.
MOST_UNITS_FOR_GRAM = 2500
N_PROBES = 39
_CLEAR_Z = 3.0
# Flip signs too once unequal spread would give this many times the usual false edges.
_INFLATED = 1.03
# The scatter of counts follows the covariate if it passes both: a p, and a change in the log of
# the variance for each standard deviation of the covariate.
_SCATTER_P, _SCATTER_SLOPE = 0.1, 0.04
_ALIGNED = 3.0  # times chance


@dataclass(frozen=True)
class Moments:
    """Sums over edges. A probe is one of a few shuffles that show what chance gives."""

    squares: np.ndarray  # (units,) squared residuals
    counts: np.ndarray  # (units,)
    tails: np.ndarray  # (1 + probes,) false edges to expect, for the covariate and for shuffles
    spreads: np.ndarray  # (1 + probes,) the variances of their statistics
    total: np.ndarray  # (units,) standardised residuals
    gap_overlap: np.ndarray  # (2,) of the gaps with the covariate, squared; and what chance gives
    scatter: np.ndarray  # (2, scans): like `squares` and `counts`, of the commonest counts
    gram: np.ndarray | None

    def __add__(self, other: "Moments") -> "Moments":
        gram = None if self.gram is None else self.gram + other.gram
        return Moments(
            self.squares + other.squares,
            self.counts + other.counts,
            self.tails + other.tails,
            self.spreads + other.spreads,
            self.total + other.total,
            self.gap_overlap + other.gap_overlap,
            self.scatter + other.scatter,
            gram,
        )

    @property
    def is_uneven(self) -> bool:
        """Whether the people who weigh most in the test vary most, on all edges or on some."""
        # Studentising by a person's overall variance exaggerates edges on which they vary more
        # than usual.
        studentised = self.tails / _tail(self.spreads / (np.median(self.spreads) + 1e-30) + 1e-30)
        return any(
            tails[0] > _INFLATED * np.median(tails[1:]) for tails in (self.tails, studentised)
        )

    @property
    def gaps_follow_covariate(self) -> bool:
        return bool(self.gap_overlap[0] > _ALIGNED * self.gap_overlap[1])

    def scatter_follows_covariate(self, scheme: Scheme) -> bool:
        """By regressing the log of each scan's variance on the covariate (Harvey 1976).

        It is stricter than `is_uneven`, which a covariate without any effect often passes.
        """
        squares, counts = self.scatter
        # One more edge of unit variance, for people who have few.
        logs = np.log((squares + 1) / (counts + 1))
        logs = scheme.level.reduce(logs[None] - logs.mean())[0]
        logs = residualise(logs, scheme.nuisance)
        explained = np.square(logs @ scheme.tested).sum()
        p = chdtrc(scheme.width, scheme.df * explained / (logs @ logs + 1e-30))
        return bool(p < _SCATTER_P and explained > len(logs) * _SCATTER_SLOPE**2)

    def scales(self, scheme: Scheme, draws: np.ndarray) -> np.ndarray:
        """What gives each permutation's statistics the spread that the covariate's own have.

        This is studentising, with each person's variance pooled over the edges.
        """
        typical = (self.squares.sum() + 1e-30) / (self.counts.sum() + 1e-30)
        # One more edge of the typical variance, for people who have few.
        variances = (self.squares + typical) / (self.counts + 1)
        permuted = np.einsum("kij,kij,i->j", draws, draws, variances.astype(np.float32))
        observed = (variances @ scheme.tested**2).sum()
        return np.sqrt(observed / np.where(permuted > 0, permuted, observed)).astype(np.float32)


def probe_weights(scheme: Scheme, seed: int) -> np.ndarray:
    """(units, 1 + probes): each unit's share in the covariate's variance, and in shuffled ones'."""
    columns = np.dstack([scheme.tested.T, scheme.permuted(N_PROBES, seed + 1)])
    return (columns**2).mean(axis=0).astype(np.float32)


def moments_of_block(residuals: Residuals, probes: np.ndarray, scheme: Scheme) -> Moments:
    rows, missing = residuals.rows, residuals.missing
    gram = rows.T @ rows if rows.shape[1] <= MOST_UNITS_FOR_GRAM else None
    # An edge with a clear effect is left out, since its residuals hold that effect.
    plain = (residuals.observed**2 < _CLEAR_Z**2 + scheme.width - 1) & (residuals.df > 0)
    squares = np.square(rows)
    variances = (squares @ probes).astype(float)
    counts = np.full(rows.shape[1], float(plain.sum()))
    seen = np.full(len(rows), float(rows.shape[1]))
    gap_overlap = np.zeros(2)
    if residuals.gaps is not None:
        lacking = np.flatnonzero(missing.any(axis=0))
        lacks = missing[:, lacking].astype(np.float32)
        variances /= np.maximum(probes.sum(axis=0) - lacks @ probes[lacking], 1e-6)
        counts[lacking] -= plain @ lacks
        seen -= lacks.sum(axis=1)
        present = seen / rows.shape[1]
        gap_overlap[0] = np.square(lacks @ scheme.tested[lacking].astype(np.float32)).sum()
        gap_overlap[1] = scheme.width * present @ (1 - present)
    usual = np.einsum("ij->i", squares) / np.maximum(seen, 1)
    ratios = variances[plain] / usual[plain, None]
    by_unit = (plain.astype(np.float32) @ squares).astype(float)
    return Moments(
        by_unit,
        counts,
        _tail(ratios).sum(axis=0),
        ratios.sum(axis=0),
        rows.sum(axis=0, dtype=float),
        gap_overlap,
        residuals.scatter,
        gram,
    )


def _tail(variance: np.ndarray) -> np.ndarray:
    """Roughly, how many times as often a normal of this variance is clearly far from 0."""
    return np.exp(_CLEAR_Z**2 / 2 * (1 - 1 / np.maximum(variance, 0.05)))
