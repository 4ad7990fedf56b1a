"""Effect sizes with intervals, from each edge's own regression on every covariate."""

from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from ..data.edges import EdgeIndex, EdgeStack
from ..data.predictors import Predictors, person_means, person_sums
from ..data.random_intercept import RandomIntercept, reml_ratios
from ..data.responses import Responses
from ..docstrings import fill_doc
from ..families import Family
from ..glm.least_squares import distinct_rows
from ..glm.regression import HALF_COUNT, EdgeRegression
from ..glm.sandwich import Sandwich
from ..old_pickles import GainsFields
from ..parallel import serial_blas, thread_map

_WEAKENED = 1e-4
# Keeps the bread finite for an edge that is never seen.
_INTERCEPT_PRECISION = 1e-9
# Of edges × scans × columns, in one block.
_BLOCK_VALUES = 2**19


@dataclass(frozen=True)
class EdgeEffects(GainsFields):
    """Slopes on the link scale per unit of X, with 95% limits.

    Attributes
    ----------
    slope, low, high : arrays of shape (k, n_covariates)
        NaN where an edge cannot estimate the effect, as when one group never has the edge.
    intercept : array of shape (k,)
        Each edge's level at the means of the covariates and confounds.
    bounded : array of shape (k, n_covariates)
        The slope under the fit's weak prior, which is always finite.
    covariance : array of shape (k, 1 + n_covariates, 1 + n_covariates)
        That of the intercept and the slopes.
    """

    slope: np.ndarray
    low: np.ndarray
    high: np.ndarray
    intercept: np.ndarray
    bounded: np.ndarray = field(default_factory=lambda: np.empty((0, 0)))
    covariance: np.ndarray = field(default_factory=lambda: np.empty((0, 0, 0)))


@fill_doc
def edge_effects(
    X: ArrayLike,
    networks: ArrayLike | EdgeStack,
    edges: ArrayLike,
    *,
    family: str,
    confounds: ArrayLike | None = None,
    groups: ArrayLike | None = None,
    relatives: ArrayLike | None = None,
) -> EdgeEffects:
    """Estimate each covariate's effect on some edges, with intervals.

    Intervals use the sandwich variance over people or families, corrected for leverage, so they
    allow for overdispersion, rescans and small groups. They do not allow for the edges having been
    chosen from the same data. Where `edge_test` tests a covariate within people, its effect is that
    within people too.

    Parameters
    ----------
    %(X)s
    %(networks)s
    edges : array of int of shape (k, 2)
        The two regions of each edge, numbered from 0.
    family : {"bernoulli", "poisson", "gaussian"}
        For binary edges, counts or weights.
    %(confounds)s
    %(groups)s
    %(relatives)s

    Returns
    -------
    EdgeEffects
        A row for each edge.

    References
    ----------
    Bell and McCaffrey (2002). Bias reduction in standard errors for linear regression with
    multi-stage samples. Survey Methodology 28, 169–181.

    Examples
    --------
    >>> import numpy as np
    >>> from glsnet_core import edge_effects
    >>> rng = np.random.default_rng(0)
    >>> age, networks = rng.uniform(20, 60, 80), rng.normal(size=(80, 5, 5))
    >>> networks[:, 0, 1] += 0.5 * age
    >>> effects = edge_effects(age, networks, [[0, 1]], family="gaussian")
    >>> effects.slope.round(1)
    array([[0.5]])
    """
    stack, distribution = EdgeStack.of(networks), Family.named(family)
    stack.require(distribution)
    predictors = Predictors.of(X, confounds, groups, len(stack), relatives).with_person_means()
    slopes = np.eye(1 + len(predictors.names))[1:]
    numbers = _edge_numbers(stack.index, edges)
    return contrast_effects(stack, distribution, predictors, numbers, slopes)


def contrast_effects(
    stack: Responses,
    family: Family,
    predictors: Predictors,
    edge_numbers: np.ndarray,
    contrasts: np.ndarray,
    random_intercept: bool = False,
) -> EdgeEffects:
    """As `edge_effects`, for any responses, with the rows of `contrasts` (k, 1 + p) as slopes.

    A row weighs the intercept at the columns' means, and then each slope per unit of X.
    `predictors` must be `with_person_means` for a contrast within people to be only that. A design
    with an overall term always gets a `random_intercept` for each person.
    """
    p, n_fixed = len(predictors.names), predictors.n_fixed
    contrasts = np.asarray(contrasts, dtype=float)
    if contrasts.ndim != 2 or contrasts.shape[1] != 1 + p:
        raise ValueError(f"contrasts must have the shape (k, {1 + p}); got {contrasts.shape}.")
    # The intercept comes first, and all are on the scale of `predictors.matrix()`.
    combinations = np.zeros((1 + len(contrasts), n_fixed + p))
    combinations[:, 0] = np.append(1, contrasts[:, 0])
    combinations[1:, n_fixed:] = contrasts[:, 1:] * predictors.per_unit
    units = np.abs(combinations).max(axis=1)
    combinations /= np.where(units > 0, units, 1)[:, None]

    regression = EdgeRegression(family, predictors)
    method = _least_squares if family.is_linear else _glm
    if predictors.has_rescans and (random_intercept or predictors.overall.any()):
        method = _mixed_model
    estimate = partial(method, regression, combinations)
    most = max(1, _BLOCK_VALUES // (len(stack) * max(combinations.shape)))
    blocks = stack.blocks(np.asarray(edge_numbers, dtype=int), most=most)
    with serial_blas():
        parts = thread_map(lambda block: estimate(stack.values(block)), blocks)
        estimates, covariance, degrees = map(np.concatenate, zip(*parts, strict=True))

    margins = (stdtrit(degrees, 0.975) * np.sqrt(np.diagonal(covariance, 0, 1, 2)) * units)[:, 1:]
    bounded = (estimates * units)[:, 1:]
    slope = np.where(np.isnan(margins), np.nan, bounded)
    covariance *= np.outer(units, units)
    return EdgeEffects(
        slope, slope - margins, slope + margins, estimates[:, 0], bounded, covariance
    )


class _Estimates(NamedTuple):
    estimates: np.ndarray  # (edges, k)
    covariance: np.ndarray  # (edges, k, k)
    degrees_of_freedom: np.ndarray  # (edges, k), NaN where not estimable


def _prior(regression: EdgeRegression, n_columns: int) -> np.ndarray:
    return np.append(_INTERCEPT_PRECISION, np.full(n_columns - 1, regression.ridge))


def _least_squares(
    regression: EdgeRegression, combinations: np.ndarray, values: np.ndarray
) -> _Estimates:
    """Edges with the same gaps share all but their residuals."""
    missing, predictors = np.isnan(values), regression.predictors
    pattern_of, patterns = distinct_rows(missing)
    weights = 1.0 - patterns
    columns = np.broadcast_to(regression.columns, (len(patterns), *regression.columns.shape))
    if patterns.any() and predictors.within_person.any():
        columns = np.hstack([columns, _shifts_of_person_means(predictors, weights)])
    width = columns.shape[1]
    combinations = np.pad(combinations, [(0, 0), (0, width - combinations.shape[1])])
    sandwich = Sandwich.of(
        columns, weights, _prior(regression, width), combinations, predictors.families
    )

    # Centred, so that an offset common to the scans costs no precision.
    means = np.nansum(values, axis=1) / np.maximum(weights.sum(axis=1), 1)[pattern_of]
    centred = np.where(missing, 0, values - means[:, None])
    edge_columns = columns[0] if len(patterns) == 1 else columns[pattern_of]
    coefficients = (sandwich.bread[pattern_of] @ (edge_columns @ centred[..., None]))[..., 0]
    residuals = np.where(missing, 0, centred - (coefficients[:, None] @ edge_columns)[:, 0])
    coefficients[:, 0] += means
    return _Estimates(
        coefficients @ combinations.T,
        sandwich.covariance(residuals, pattern_of),
        sandwich.degrees_of_freedom[pattern_of],
    )


def _shifts_of_person_means(predictors: Predictors, seen: np.ndarray) -> np.ndarray:
    """(patterns, columns, scans): how gaps move each person's means of the columns that change.

    Without these, differences between people would enter the slopes within them.
    """
    people = predictors.people
    columns = np.hstack([predictors.confounds, predictors.covariates[:, predictors.within_person]])
    changes = (columns - person_means(columns, people)[people]).T
    changes = changes[np.abs(changes).max(axis=1) > 1e-8]
    counts = np.maximum(person_sums(seen, people, -1), 1)[:, None]
    shifts = (person_sums(changes * seen[:, None], people, -1) / counts)[..., people]
    # Centred, so that the intercept stays that at the columns' means.
    totals = (shifts * seen[:, None]).sum(axis=2, keepdims=True)
    return shifts - totals / np.maximum(seen.sum(axis=1), 1)[:, None, None]


def _glm(regression: EdgeRegression, combinations: np.ndarray, values: np.ndarray) -> _Estimates:
    family, columns, seen = regression.family, regression.columns, ~np.isnan(values)
    coefficients = regression.fit(values, True).coefficients
    mean = family.mean(coefficients @ columns)
    sandwich = Sandwich.of(
        columns,
        family.variance(mean) * seen,
        _prior(regression, len(columns)),
        combinations,
        regression.predictors.families,
    )
    covariance = sandwich.covariance(np.where(seen, values - mean, 0), slice(None))
    return _of_glm(regression, combinations, values, coefficients, sandwich, covariance)


def _mixed_model(
    regression: EdgeRegression, combinations: np.ndarray, values: np.ndarray
) -> _Estimates:
    """Generalised least squares, with each response's own random intercept.

    For counts and binary edges this is one step from the GLM towards the estimating equations of
    Liang and Zeger (1986), with an exchangeable correlation.
    """
    family, predictors, seen = regression.family, regression.predictors, ~np.isnan(values)
    start = regression.fit(values, True).coefficients
    mean = family.mean(start @ regression.columns)
    spread = np.sqrt(np.maximum(family.variance(mean), 1e-12))
    pearson = np.where(seen, values - mean, 0) / spread
    columns = regression.columns * (spread * seen)[:, None]
    ratios = reml_ratios(pearson, columns, seen, predictors.people)[:, None, None]
    # At the scans' own variance, which the prior and the model's variance refer to.
    whitened = np.sqrt(1 + ratios) * RandomIntercept(predictors.people, ratios).whiten(
        np.hstack([columns, pearson[:, None]]), seen[:, None]
    )
    columns, pearson = whitened[:, :-1], whitened[:, -1]
    prior = _prior(regression, columns.shape[1])
    sandwich = Sandwich.of(columns, 1.0 * seen, prior, combinations, predictors.families)
    score = columns @ pearson[..., None]
    score[:, 1:, 0] -= prior[1:] * start[:, 1:]
    step = (sandwich.bread @ score)[..., 0]
    covariance = sandwich.covariance(pearson - (step[:, None] @ columns)[:, 0], slice(None))
    if family.is_linear:
        return _Estimates((start + step) @ combinations.T, covariance, sandwich.degrees_of_freedom)
    fit = _of_glm(regression, combinations, values, start, sandwich, covariance)
    # Where only the prior holds an estimate, a step from it would run on.
    moved = np.where(np.isnan(fit.degrees_of_freedom), 0, step @ combinations.T)
    return fit._replace(estimates=fit.estimates + moved)


def _of_glm(
    regression: EdgeRegression,
    combinations: np.ndarray,
    values: np.ndarray,
    coefficients: np.ndarray,
    sandwich: Sandwich,
    covariance: np.ndarray,
) -> _Estimates:
    covariance += sandwich.prior_covariance
    # A few events can happen to leave small residuals; the model's own variance is a floor.
    diagonal = np.arange(len(combinations))
    variances = covariance[:, diagonal, diagonal]
    covariance[:, diagonal, diagonal] = np.maximum(variances, sandwich.model_variance)
    separated = _is_separated(regression, combinations, values, coefficients)
    degrees = np.where(separated, np.nan, sandwich.degrees_of_freedom)
    return _Estimates(coefficients @ combinations.T, covariance, degrees)


def _is_separated(
    regression: EdgeRegression,
    combinations: np.ndarray,
    values: np.ndarray,
    coefficients: np.ndarray,
) -> np.ndarray:
    """(edges, k): estimates that only the prior keeps finite. They run on when it is weakened."""
    loose = EdgeRegression(regression.family, regression.predictors, regression.ridge * _WEAKENED)
    refit = loose.fit(values, True, start=coefficients, pseudo_count=HALF_COUNT * _WEAKENED)
    moved = np.abs((refit.coefficients - coefficients) @ combinations.T)
    # How far each estimate moves when one column moves the linear predictor by 1 over its range.
    ranges = np.append(1, np.ptp(regression.columns[1:], axis=1))
    step = (np.abs(combinations) / ranges).max(axis=1)
    runs_on = (moved > 3 * step) & (moved > np.abs(coefficients @ combinations.T) / 3)
    constant = np.fmax.reduce(values, axis=1) == np.fmin.reduce(values, axis=1)
    return runs_on | constant[:, None]


def _edge_numbers(index: EdgeIndex, edges: ArrayLike) -> np.ndarray:
    pairs = np.asarray(edges, dtype=int).reshape(-1, 2)
    if ((pairs < 0) | (pairs >= index.n_regions)).any() or (pairs[:, 0] == pairs[:, 1]).any():
        raise ValueError(
            f"edges must be pairs of different regions from 0 to {index.n_regions - 1}."
        )
    return index.numbers[pairs[:, 0], pairs[:, 1]]
