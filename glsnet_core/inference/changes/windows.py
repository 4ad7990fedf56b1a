"""A weighted regression in each neighbourhood of a covariate, as in SiZer.

A weighted line through a curve that never falls cannot slope down, whatever the weights (Chaudhuri
and Marron 1999). A spline's derivative can, since a bend in one place moves it in all others. The
other columns are fitted inside each window: taken out beforehand, a site of older people would
turn a plateau into a fall.

A window's statistic is a t whose variance is the larger of the sandwich's, over families, and that
of equal noise. Its null distribution comes from flipping the sign of each family's residuals and
computing it again (Hemerik, Goeman and Finos 2020), which respects rescans, relatives, sites and
noise that changes with the covariate.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator, cg

from ...data.predictors import leverage, residualise

# A window says nothing if its estimate rests on fewer families than this, in effect, or if
# its residuals have fewer degrees of freedom.
_FEWEST_FAMILIES, _FEWEST_DF = 4, 8
_LARGEST_LEVERAGE = 0.9


@dataclass(frozen=True)
class Scans:
    """What every window needs to know of each scan.

    `noise_ratio` is the variance between a person's scans over that between people. At 0 only
    changes within people count, and otherwise each person has a random intercept.
    """

    x: np.ndarray  # (scans,)
    others: np.ndarray  # (scans, k): the columns to adjust for, of unit variance
    people: np.ndarray  # (scans,)
    families: np.ndarray  # (scans,)
    noise_ratio: float


@dataclass(frozen=True)
class Window:
    """The test of one column in one neighbourhood. Its rows are the scans with any weight."""

    date: float  # where the estimate would be exact, were the truth to change steadily
    reach: tuple[float, float]  # the lowest and highest value of the covariate in it
    scans: np.ndarray  # (rows,)
    whiten: csr_array  # (rows, rows)
    nuisance: np.ndarray  # (rows, k), whitened and orthonormal
    tested: np.ndarray  # (rows,), whitened, orthogonal to the nuisance and of length 1
    families: np.ndarray  # (families here,)
    pull: csr_array  # (families here, rows): from residuals to each family's part of the estimate
    shares: np.ndarray  # (families here,): of the information, summing to 1
    equal_noise: float  # from the residual sum of squares to the estimate's variance
    df: float

    @classmethod
    def of_slope(cls, data: Scans, weights: np.ndarray) -> Self | None:
        x = _centred(data.x, weights)
        # Its derivative in x is the covariate itself.
        moment = x * (data.x + np.average(data.x, weights=weights)) / 2
        return cls._of(data, weights, x, data.others, moment)

    @classmethod
    def of_difference(cls, data: Scans, weights: np.ndarray, in_group: np.ndarray) -> Self | None:
        """Beside a common cubic, so that groups of different ages do not differ by that alone."""
        x = _centred(data.x, weights)
        others = np.column_stack([data.others, x, x**2, x**3])
        return cls._of(data, weights, 1.0 * in_group, others, moment=in_group * data.x)

    @classmethod
    def _of(
        cls,
        data: Scans,
        weights: np.ndarray,
        column: np.ndarray,
        others: np.ndarray,
        moment: np.ndarray,
    ) -> Self | None:
        """The estimate for `moment`, over that for `column`, is the window's date."""
        scans = np.flatnonzero(weights > 0)
        weights, x = weights[scans], data.x[scans]
        whiten, kept = _whitening(weights, data.people[scans], data.noise_ratio)
        columns = whiten @ np.column_stack([np.ones(len(scans)), others[scans]])
        directions, lengths, _ = np.linalg.svd(columns, full_matrices=False)
        nuisance = directions[:, lengths > 1e-7]
        tested = residualise(whiten @ column[scans], nuisance)
        if (length := np.linalg.norm(tested)) < 1e-6:
            return None
        tested /= length

        families, members = np.unique(data.families[scans], return_inverse=True)
        pull = csr_array((tested, (members, np.arange(len(scans)))))
        shares = pull @ tested
        # As in `glm.sandwich`: each family's leverage in the direction in which it pulls.
        fitted = np.minimum(leverage(pull @ nuisance) / (shares + 1e-12), _LARGEST_LEVERAGE)
        free = np.maximum(kept - leverage(nuisance) - tested**2, 0)
        effective = 1 / np.sum(shares**2)
        if effective < _FEWEST_FAMILIES or free.sum() < _FEWEST_DF:
            return None
        return cls(
            date=float(np.clip(tested @ (whiten @ moment[scans]) / length, x.min(), x.max())),
            reach=(float(x.min()), float(x.max())),
            scans=scans,
            whiten=whiten,
            nuisance=nuisance,
            tested=tested,
            families=families,
            pull=csr_array(pull / np.sqrt(1 - fitted)[:, None]),
            shares=shares,
            equal_noise=float(tested**2 @ weights / (free @ weights)),
            df=float(min(2 * effective, free.sum(), len(families) - 1)),
        )

    def z(self, values: np.ndarray) -> np.ndarray:
        """(responses,) from `values` (scans, responses), which are of unit variance or NaN."""
        residuals = self._residuals(values)
        estimate, parts = self.tested @ residuals, self.pull @ residuals
        overlap = (self.shares / (1 - self.shares)) @ parts
        return np.sign(estimate) * np.sqrt(self._z_squared(estimate, overlap, parts, residuals))

    def flipped_squares(self, values: np.ndarray, signs: np.ndarray) -> np.ndarray:
        """z² of shape (draws, responses), for `signs` (families, draws) in float32."""
        residuals, here = self._residuals(values), signs[self.families].T
        parts = self.pull @ residuals
        weighted = parts * (self.shares / (1 - self.shares))[:, None]
        estimates, overlaps = (here @ each.astype(np.float32) for each in (parts, weighted))
        return self._z_squared(estimates, overlaps, parts, residuals)

    def _z_squared(
        self, estimate: np.ndarray, overlap: np.ndarray, parts: np.ndarray, residuals: np.ndarray
    ) -> np.ndarray:
        """The sandwich is Σ (part - share · estimate)² / (1 - share), here multiplied out."""
        inflation, squared = 1 / (1 - self.shares), estimate**2
        sandwich = inflation @ parts**2 - 2 * estimate * overlap
        sandwich += squared * (inflation @ self.shares**2)
        equal = self.equal_noise * (np.sum(residuals**2, axis=0) - squared)
        # The floor keeps rounding from passing for a slope where nothing varies.
        t_squared = squared / np.maximum(np.maximum(sandwich, equal), 1e-12)
        # Wallace's (1959) normal deviate, so that windows with few people do not set the threshold.
        return (self.df - 0.5) * np.log1p(t_squared / self.df)

    def _residuals(self, values: np.ndarray) -> np.ndarray:
        """(rows, responses), whitened, of the fit without the tested column."""
        values = values[self.scans]
        gaps = np.isnan(values)
        if (some := gaps.any(axis=0)).any():
            values[:, some] = self._filled(values[:, some], gaps[:, some])
        return residualise(self.whiten @ values, self.nuisance)

    def _filled(self, values: np.ndarray, gaps: np.ndarray) -> np.ndarray:
        """Gaps get the values that make the residuals least, which is to leave them out."""

        def gradient(table: np.ndarray) -> np.ndarray:
            return (self.whiten.T @ residualise(self.whiten @ table, self.nuisance))[gaps]

        def of_gaps(filling: np.ndarray) -> np.ndarray:
            table = np.zeros(gaps.shape)
            table[gaps] = filling
            return gradient(table)

        known, size = np.where(gaps, 0, values), np.count_nonzero(gaps)
        scales = np.maximum(self.whiten.power(2).sum(axis=0), 1e-6)[np.nonzero(gaps)[0]]
        known[gaps] = cg(
            LinearOperator((size, size), of_gaps, dtype=float),
            -gradient(known),
            M=LinearOperator((size, size), lambda step: step / scales, dtype=float),
            rtol=1e-8,
            atol=1e-9,
            maxiter=200,
        )[0]
        return known


def _centred(x: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Between -1 and 1 in the window, whatever its unit; 0 if it has one value."""
    spread = np.ptp(x[weights > 0])
    return (x - np.average(x, weights=weights)) / (spread or np.inf)


def _whitening(
    weights: np.ndarray, people: np.ndarray, noise_ratio: float
) -> tuple[csr_array, np.ndarray]:
    """Weights the scans, and takes out of each a part of its person's mean.

    Also gives the share of each scan's noise that is left, which is 1 with a random intercept.
    """
    rows, people = np.arange(len(weights)), np.unique(people, return_inverse=True)[1]
    totals, largest = np.bincount(people, weights), np.zeros(people.max() + 1)
    np.maximum.at(largest, people, weights)
    # Against a person's own largest weight, or the intercepts would flatten the window's shape.
    taken = 1 - np.sqrt(noise_ratio / (noise_ratio + totals / largest))
    own = weights / totals[people]
    means = csr_array((own, (people, rows)))
    back = csr_array((np.sqrt(weights) * taken[people], (rows, people)))
    whiten = csr_array((np.sqrt(weights), (rows, rows))) - back @ means
    return whiten, np.ones(len(rows)) if noise_ratio else 1 - own
