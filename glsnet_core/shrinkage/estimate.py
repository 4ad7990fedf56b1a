"""Shrinks each band of a map by the share of it that is signal."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from ..data.edges import EdgeIndex
from ..glm.regression import EdgeRegression
from ..parallel import thread_map
from .maps import SlopeMaps

_SMOOTH_SHARE = 0.08
# The usual ratios of the three bands' factors, and how far a factor strays from its ratio. A band
# departs from them as far as its own evidence carries it.
_USUAL_RATIOS = np.array([1.0, 0.6, 0.25])
_STRAY = 0.4
# No band is known more exactly than this, however many edges it has.
_LEAST_ERROR = 0.03
# Slopes that stand apart spread this many times as widely as the crowd.
_OUTLIER_WIDTH = 10.0


@dataclass(frozen=True)
class Bands:
    """A map is smooth at both ends of its edges, at one end, or at neither.

    Smooth means that regions which connect alike change alike.
    """

    index: EdgeIndex
    left: np.ndarray  # (n, k), orthonormal: the mean network's main patterns
    right: np.ndarray

    @classmethod
    def of(cls, index: EdgeIndex, intercepts: np.ndarray) -> "Bands":
        n = index.n_regions
        mean = index.to_matrix(intercepts, -np.inf)
        np.fill_diagonal(mean, np.maximum(mean.max(axis=0), mean.max(axis=1)))
        mean -= mean.mean(axis=0)
        mean -= mean.mean(axis=1, keepdims=True)
        left, strengths, right = np.linalg.svd(mean, hermitian=not index.directed)
        k = np.count_nonzero(strengths[: round(_SMOOTH_SHARE * n)] > 1e-9 * strengths[0])
        constant = np.full((n, 1), n**-0.5)
        return cls(index, np.hstack([constant, left[:, :k]]), np.hstack([constant, right[:k].T]))

    def split(self, values: np.ndarray) -> np.ndarray:
        """(edges,) to (3, edges), which add up to it."""
        matrix = self.index.to_matrix(values)
        rows = self.left @ (self.left.T @ matrix)
        both = rows @ self.right @ self.right.T
        one = rows + matrix @ self.right @ self.right.T - 2 * both
        return np.array([part[self.index.ends] for part in (both, one, matrix - both - one)])

    def energies(self, maps: np.ndarray) -> np.ndarray:
        """(maps, edges) to (maps, 3): each map's inner product with its own three parts."""
        matrices = self.index.to_networks(maps)
        left, right = self.left.astype(maps.dtype), self.right.astype(maps.dtype)
        columns = matrices @ right
        rows = left.T @ matrices if self.index.directed else columns
        both, by_rows, by_columns, whole = (
            np.einsum("ijk,ijk->i", part, part)
            for part in (left.T @ columns, rows, columns, matrices)
        )
        one = by_rows + by_columns - 2 * both
        return np.column_stack([both, one, whole - both - one]) / (1 if self.index.directed else 2)


@dataclass(frozen=True)
class ShrunkSlopes:
    slopes: np.ndarray  # (edges, p)
    signal_share: np.ndarray  # (p,)
    half_departures: np.ndarray  # see `SlopeMaps`


def shrink_slopes(
    maps: SlopeMaps, index: EdgeIndex, regression: EdgeRegression, coefficients: np.ndarray
) -> ShrunkSlopes:
    """`coefficients` (edges, columns) has only the selected slopes. Strong ones keep their size."""
    strong = coefficients[:, regression.predictors.n_fixed :].T
    family = regression.family
    if not len(strong):
        return ShrunkSlopes(strong.T, np.empty(0), maps.half_departures)
    varies = maps.unit > 0
    per_unit = varies / np.where(varies, maps.unit, 1)
    intercepts = coefficients[:, 0]
    if family.is_linear:
        # The 0 of an edge that is never seen would be a pattern as strong as the weights' offset.
        intercepts = np.where(maps.observed, intercepts, intercepts[maps.observed].mean())
    bands = Bands.of(index, intercepts)
    weights = varies * 1.0 if family.is_linear else _reliability(per_unit**2)

    def of_covariate(k: int) -> tuple[np.ndarray, float]:
        weak = varies & (strong[k] == 0)
        both = np.vstack([maps.raw[k], maps.whitened[k], maps.null[k]]) * weak
        # Head size or arousal moves every edge alike on the link scale.
        common = np.zeros(len(weak)) if family.is_linear else per_unit * weak
        estimate = _shrunk(both, common, weights * weak, bands)
        raw, fitted = both[0], strong[k] * per_unit
        estimate = np.where(weak, estimate, fitted * _share_kept(fitted, raw[weak], estimate[weak]))
        raw = raw + fitted
        share = float(np.clip(estimate @ raw / (raw @ raw + 1e-300), 0, 1))
        return np.where(varies, estimate * maps.unit, strong[k]), share

    slopes, shares = zip(*thread_map(of_covariate, range(len(strong))), strict=True)
    return ShrunkSlopes(np.column_stack(slopes), np.array(shares), maps.half_departures)


def _share_kept(selected: np.ndarray, crowd: np.ndarray, estimate: np.ndarray) -> np.ndarray:
    """A selected slope may be only the crowd's luckiest, and so far is shrunk like the crowd."""
    size = float(crowd @ crowd) + 1e-300
    odds = (np.count_nonzero(selected) + 1) / (len(crowd) + 1) / _OUTLIER_WIDTH
    apart = expit(np.log(odds) + np.minimum(selected**2 * (len(crowd) + 1), 1e3 * size) / size / 2)
    return apart + (1 - apart) * (estimate @ crowd) / size


def _reliability(precision: np.ndarray) -> np.ndarray:
    """The same slope stands out less from the noise of a rare or erratic edge."""
    typical = (precision**2).sum() / (precision.sum() + 1e-300)
    return (2 * precision / (precision + typical + 1e-300)) ** 0.15


def _shrunk(maps: np.ndarray, common: np.ndarray, weights: np.ndarray, bands: Bands) -> np.ndarray:
    """The rows of `maps` are the raw map, the whitened one, and the null ones."""
    common = (common / (np.linalg.norm(common) + 1e-300)).astype(maps.dtype)
    along = (maps @ common).astype(float)
    # One number is easily large by chance, so it must be twice its noise before any is kept.
    kept = max(0.0, 1 - 2 * np.mean(along[2:] ** 2) / (along[1] ** 2 + 1e-300))
    if common.any():
        maps = maps - np.outer(along.astype(maps.dtype), common)
    maps = maps * weights.astype(maps.dtype)
    energies = bands.energies(maps[1:]).astype(float)
    sizes = ((weights * bands.split(maps[1])) ** 2).sum(axis=1)
    factors = _band_factors(energies[0], energies[1:], sizes)
    return kept * along[0] * common + weights * (factors @ bands.split(maps[0]))


def _band_factors(observed: np.ndarray, null: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Each band's least-risk factor, drawn towards the usual ratios where it is unsteady."""
    noise = np.maximum(null.mean(axis=0), 1e-300)
    unpooled = (observed - noise) / np.maximum(sizes, 1e-6 * noise.sum())
    variance = np.where(noise > 1e-6 * noise.sum(), (null.std(axis=0) / noise) ** 2, 1e6)
    precision = _USUAL_RATIOS / (variance + (_LEAST_ERROR * _USUAL_RATIOS) ** 2)
    pooled = _USUAL_RATIOS * max(0.0, precision @ unpooled / (precision @ _USUAL_RATIOS))
    prior_variance = (_STRAY * pooled) ** 2 + 1e-5
    return np.clip(
        (unpooled * prior_variance + pooled * variance) / (prior_variance + variance), 0, 1
    )
