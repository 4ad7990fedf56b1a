"""A block of edges made ready for a test: scored, reduced to its units, and adjusted."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ..data.predictors import Predictors, column_basis, person_sums, residual_share, residualise
from ..data.random_intercept import enough_for_a_ratio, typical_ratio
from ..data.responses import Responses
from ..families import Family
from ..glm.regression import EdgeRegression
from .few_gaps import FewGaps
from .gaps import Gaps, anything_left, at_mean_visits, find_gaps, orthonormalise
from .link import NullFit
from .schemes import Scheme
from .transforms import edge_scores, shape, tail_allowance

_RARELY = 0.1
_LEAST_DESIGN_EFFECT = _LEAST_OTHERS_SHARE = 0.1


@dataclass(frozen=True)
class Residuals:
    """Edges are compared on z = r·√df, with r the partial correlation.

    It rises with Student's t, and keeps nearly the same null distribution when missing scans leave
    an edge few of them.
    """

    rows: np.ndarray  # (edges, units), float32; their product with a unit vector is z
    observed: np.ndarray  # (edges,) signed z; for a joint test, the length of its vector
    df: np.ndarray  # (edges,), 0 where the edge cannot be tested
    missing: np.ndarray  # (edges, units)
    gaps: Gaps | FewGaps | None
    scatter: np.ndarray  # as `_scatter` gives it, over the counts that nearly all scans have

    def permuted(self, draws: np.ndarray) -> np.ndarray:
        """(edges, permutations) in float32, from (columns, units, permutations)."""
        return _statistics(self.rows, self.gaps, draws)


class _Units(NamedTuple):
    """Each edge's scores on the units of a test, and what else the test needs of the scans."""

    scores: np.ndarray  # (edges, units), 0 where missing
    missing: np.ndarray  # (edges, units)
    noise: np.ndarray | None  # as `Level.noise` gives it
    fit: NullFit | None
    scatter: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray, bounded: np.ndarray, family: Family, scheme: Scheme) -> Self:
        level, (scores, fit) = scheme.level, _scores(values, bounded, family, scheme)
        scatter = np.zeros((2, values.shape[1]))
        if family.is_count:
            scatter = _scatter(scores[(values == 0).mean(axis=1) < _RARELY], scheme.predictors)
        if level.random_intercept:
            return cls(level.reduce(np.nan_to_num(scores)), np.isnan(scores), None, fit, scatter)
        if scheme.predictors.has_rescans and not level.within:
            scores = at_mean_visits(scores, scheme.predictors)
        reduced = level.reduce(scores)
        missing = np.isnan(reduced)
        filled = np.where(missing, 0, reduced) if missing.any() else reduced
        # Flipping a constant leaves each person's spread in place.
        noise = level.noise(scores, reduced) if scheme.columns else None
        return cls(filled, missing, noise, fit, scatter)


def block_residuals(
    stored: np.ndarray, family: Family, schemes: list[Scheme]
) -> Iterator[Residuals]:
    """For each scheme, from a block as `EdgeStack.stored` gives it."""
    values = np.ascontiguousarray(stored.T, dtype=np.float64)
    tempered = np.ones(len(values), dtype=bool)
    if family.is_linear:
        # Weights that are mostly present keep the plain t statistic.
        tempered = 2 * (values == 0).sum(axis=1) > (~np.isnan(values)).sum(axis=1)
    bounded, divisor = edge_scores(values, family)
    shared: dict[tuple, _Units] = {}
    for scheme in schemes:
        level, is_mean = scheme.level, not scheme.columns
        # Most schemes share their scores.
        linked = scheme.needs_link and not family.is_linear
        adjustment = linked and (id(scheme.predictors), *scheme.columns)
        ratio = level.random_intercept and level.random_intercept.ratio
        kind = level.within, level.n_people, ratio, is_mean, scheme.raw_counts, adjustment
        if kind not in shared:
            shared[kind] = _Units.of(values, bounded, family, scheme)
        # A flipped constant has no heavy tails.
        yield _adjusted(shared[kind], divisor, tempered & (not is_mean), scheme)


def weighted(scheme: Scheme, responses: Responses, numbers: np.ndarray, family: Family) -> Scheme:
    """A scheme that needs a random intercept, with that of a typical response without the effect.

    One ratio serves all responses, so that all weigh the scans alike. It bears only on the power.
    """
    if not scheme.level.random_intercept:
        return scheme
    values = responses.values(enough_for_a_ratio(numbers, scheme.nuisance))
    scores, _ = _scores(values, edge_scores(values, family)[0], family, scheme)
    return scheme.with_ratio(typical_ratio(scores, scheme.nuisance.T, scheme.predictors.people))


def _scores(
    values: np.ndarray, bounded: np.ndarray, family: Family, scheme: Scheme
) -> tuple[np.ndarray, NullFit | None]:
    """(edges, scans): what this scheme tests; and the GLM that they are residuals of, if any."""
    if scheme.needs_link and not family.is_linear:
        regression = EdgeRegression(family, scheme.predictors)
        fit = NullFit.of(values, regression, scheme.columns, scheme.raw_counts)
        return fit.scores, fit
    return values if scheme.raw_counts else bounded, None


def _scatter(scores: np.ndarray, predictors: Predictors) -> np.ndarray:
    """(2, scans): each scan's sum of squared studentised residuals, and its number of edges.

    It is of scans, since the change between two visits does not show which of them is noisy.
    """
    seen, basis = ~np.isnan(scores), column_basis(predictors.matrix())
    n_seen = np.maximum(seen.sum(axis=1, keepdims=True), 1)
    centred = np.where(seen, scores - np.nansum(scores, axis=1, keepdims=True) / n_seen, 0)
    squares = seen * residualise(centred.T, basis).T ** 2 / residual_share(basis)
    squares /= squares.sum(axis=1, keepdims=True) / n_seen + 1e-20
    return np.array([squares.sum(axis=0), seen.sum(axis=0)])


def _adjusted(
    units: _Units, divisor: np.ndarray, tempered: np.ndarray, scheme: Scheme
) -> Residuals:
    """Statistics are divided by `divisor`, and on `tempered` edges by their tail allowance."""
    scores, missing, noise, fit, scatter = units
    level, gaps = scheme.level, find_gaps(missing, scheme)
    df = np.full(len(scores), float(scheme.df)) if gaps is None else gaps.df * 1.0

    def adjusted(rows: np.ndarray) -> np.ndarray:
        if gaps is not None:
            return gaps.residuals(rows)
        fitted = (rows @ scheme.nuisance) @ scheme.nuisance.T
        return np.subtract(rows, fitted, out=fitted)

    residuals = adjusted(scores)
    if fit is not None and (level.within or level.random_intercept):
        for column in scheme.tested.T[:, None] if gaps is None else gaps.left_of(scheme):
            residuals = _deflated(residuals, column, fit, scheme)
    length = _lengths(residuals)
    testable = (length > 1e-10 * _lengths(scores) + 1e-150) & (df > scheme.width)
    if gaps is not None:
        testable &= anything_left(gaps, scheme)
    if fit is not None:
        scans_in_a_unit = 1 if level.within else len(level.people) / level.n_people
        least = np.sqrt(fit.least_sum_of_squares / scans_in_a_unit)
        divisor = divisor * np.maximum(least / (length + 1e-150), 1)
    if noise is not None:
        residuals = adjusted(_equally_variable(residuals, noise, df))
        length = _lengths(residuals)
        testable &= length > 0
    if level.random_intercept:
        df = np.maximum(np.rint(df / _design_effect(residuals, scheme)), scheme.width + 1)
    if scheme.raw_counts:
        residuals = adjusted(_externally_studentised(residuals, scheme))
    df[~testable], length[~testable] = 0, np.inf
    allowance = observed_allowance = np.ones(len(scores))
    if tempered.any():
        edge_shape = shape(residuals, length)
        allowance = observed_allowance = _allowance(edge_shape, tempered, scheme.tested.T)
        if gaps is not None:
            # Gaps in one group leave a lopsided covariate, whose tails the permuted ones lack.
            observed_allowance = np.maximum(
                allowance, _allowance(edge_shape, tempered, gaps.left_of(scheme))
            )
    size = np.sqrt(df) / (divisor * length)
    observed = (
        _statistics(residuals, gaps, scheme.tested.T[:, :, None])[:, 0] * size / observed_allowance
    )
    rows = np.empty(residuals.shape, dtype=np.float32)
    np.multiply(residuals, (size / allowance)[:, None], out=rows)
    return Residuals(rows, observed, df, missing, gaps, scatter)


def _externally_studentised(residuals: np.ndarray, scheme: Scheme) -> np.ndarray:
    """Each family's residuals, on the scale of the others' spread.

    A skewed edge's own spread grows with its few large values and damps them. So those who scatter
    more would seem lower on every edge.
    """
    families = np.unique(scheme.families, return_inverse=True)[1]
    own = person_sums(residuals**2, families, -1)
    others = np.maximum(1 - own / (own.sum(axis=1, keepdims=True) + 1e-300), _LEAST_OTHERS_SHARE)
    return residuals * np.sqrt((1 - 1 / own.shape[1]) / others)[:, families]


def _deflated(
    residuals: np.ndarray, column: np.ndarray, fit: NullFit, scheme: Scheme
) -> np.ndarray:
    """Along a tested `column`, with the variance that they would have if the GLM were known."""
    level, terms = scheme.level, column * residuals
    scans = np.arange(len(level.people))
    own = np.zeros(fit.scores.shape)
    own[:, level.of_units(scans) if level.within else scans] = terms
    inflation = fit.inflation(level.spread(column), own, scheme.predictors.families)
    return residuals - ((1 - inflation**-0.5) * terms.sum(axis=1))[:, None] * column


def _design_effect(residuals: np.ndarray, scheme: Scheme) -> np.ndarray:
    """The variance of each edge's slope, as a multiple of that under the typical ratio.

    An edge whose rescans are more alike than is typical varies more between people, and less within
    them. Flipping people's signs changes neither.
    """
    people = scheme.predictors.people

    def between(rows: np.ndarray) -> np.ndarray:
        """Each row's sum of squares between people."""
        return (person_sums(rows, people, -1) ** 2 / np.bincount(people)).sum(axis=1)

    chance = (people.max() + 1 - between(scheme.nuisance.T).sum()) / scheme.df
    if not 1 <= chance * scheme.df <= scheme.df - 1:
        return np.ones(len(residuals))
    found = between(residuals) / (_lengths(residuals) ** 2 + 1e-300)
    tested = between(scheme.tested.T).mean()
    effect = tested * found / chance + (1 - tested) * (1 - found) / (1 - chance)
    return np.maximum(effect, _LEAST_DESIGN_EFFECT)


def _statistics(rows: np.ndarray, gaps: Gaps | FewGaps | None, columns: np.ndarray) -> np.ndarray:
    products = [rows @ column for column in columns]
    if gaps is not None:
        orthonormalise(gaps, products, columns)
    return products[0] if len(products) == 1 else np.sqrt(np.sum(np.square(products), axis=0))


def _lengths(rows: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("ij,ij->i", rows, rows))


def _equally_variable(residuals: np.ndarray, noise: np.ndarray, df: np.ndarray) -> np.ndarray:
    """A mean of four scans varies less than a single scan, so the two cannot swap as they are."""
    seen, noise = ~np.isnan(noise), np.nan_to_num(noise)
    total = _lengths(residuals) ** 2 / np.maximum(df, 1)
    between = np.maximum(total - noise.sum(axis=1) / np.maximum(seen.sum(axis=1), 1), 0)
    weights = seen / (between[:, None] + noise + 1e-200)
    centre = (weights * residuals).sum(axis=1) / (weights.sum(axis=1) + 1e-200)
    return (residuals - centre[:, None]) * np.sqrt(weights)


def _allowance(
    edge_shape: tuple[np.ndarray, np.ndarray], tempered: np.ndarray, columns: Iterable[np.ndarray]
) -> np.ndarray:
    allowance = np.max([tail_allowance(edge_shape, column) for column in columns], axis=0)
    return np.where(tempered, allowance, 1)
