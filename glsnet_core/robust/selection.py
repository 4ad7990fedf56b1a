"""Which slopes to keep. Each edge is judged against its own intercept and confounds.

Misfit in Θ therefore cannot pose as an effect. A slope's *entry threshold* is the highest
penalty, in deviance, at which its edge would still keep it.
"""

from functools import partial

import numpy as np
from scipy.special import chdtri

from ..glm.least_squares import EdgeSums
from ..glm.regression import EdgeFits, EdgeRegression
from ..glm.summed import Source, unsummed
from ..parallel import thread_map
from .gains import GainScale
from .jackknife import Jackknife, VarianceRatios

# A score statistic is rarely under half of the likelihood ratio that it approximates.
_SCREENING_SLACK = 0.5
# In deviance, where penalties are 10 or more. The slopes that are kept are then fitted exactly.
_SEARCH_TOLERANCE = 0.01


def slope_penalties(n_selected: np.ndarray, n_edges: int, n_scans: int) -> np.ndarray:
    """The extended BIC in binomial form: strict where little is there, lenient where much is.

    It is set for each covariate, so that one's many slopes do not let in another's false ones. None
    exceeds Bonferroni's cut-off at 5%, which already answers for every candidate.
    """
    p = len(n_selected)
    odds = np.maximum((n_edges - n_selected) / (n_selected + 1 / p), 1)
    return np.minimum(np.log(n_scans) + 2 * np.log(odds) + 2, chdtri(1, 0.05 / (n_edges * p)))


def select_slopes(
    stack: Source,
    regression: EdgeRegression,
    scale: GainScale,
    null: EdgeFits,
    n_slopes: int | None,
) -> np.ndarray:
    """An (edges, p) mask: the best `n_slopes`, or all whose entry threshold exceeds the penalty."""
    shape = (len(stack.index), regression.predictors.covariates.shape[1])
    if n_slopes == 0 or shape[1] == 0:
        return np.zeros(shape, dtype=bool)

    candidates = _Candidates(stack, regression, scale, null)
    if n_slopes is not None:
        candidates.add(np.arange(shape[0]))
        return _best(candidates.thresholds(), n_slopes)

    # The penalty falls as slopes are found, so an edge is searched only once it comes within reach.
    reach = _screen(scale, null, regression.predictors.n_fixed) / _SCREENING_SLACK
    selected, n_selected = np.zeros(shape, dtype=bool), np.zeros(shape[1], dtype=int)
    while True:
        penalties = slope_penalties(n_selected, shape[0], len(stack))
        new = np.flatnonzero((reach >= penalties).any(axis=1))
        if len(new):
            reach[new] = -np.inf
            candidates.add(new)
        if not len(candidates.edges):
            return selected
        kept = _better_route(candidates.thresholds(), penalties) > penalties
        if (kept.sum(axis=0) <= n_selected).all():
            selected[candidates.edges] = kept
            return selected
        n_selected = np.maximum(n_selected, kept.sum(axis=0))


class _Candidates:
    """The edges that have been searched so far."""

    def __init__(
        self, stack: Source, regression: EdgeRegression, scale: GainScale, null: EdgeFits
    ) -> None:
        self.stack, self.scale, self.edges = stack, scale, np.empty(0, dtype=int)
        self._search = partial(_search_block, stack, regression, scale, null)
        self._most_in_block = max(64, 1024 // regression.predictors.covariates.shape[1])
        self._jackknife = Jackknife(regression, scale) if regression.family.is_linear else None
        self._thresholds: list[np.ndarray] = []
        self._ratios: list[VarianceRatios] = []

    def add(self, edges: np.ndarray) -> None:
        self.edges = np.append(self.edges, edges)
        blocks = self.stack.blocks(edges, most=self._most_in_block)
        self._thresholds.extend(thread_map(self._search, blocks))
        if jackknife := self._jackknife:
            networks = unsummed(self.stack)
            self._ratios.extend(
                thread_map(lambda e: jackknife.ratios(networks.values(e)), networks.blocks(edges))
            )

    def thresholds(self) -> np.ndarray:
        """(edges, 2, p): each slope's entry threshold on the backward and on the forward route."""
        thresholds = np.concatenate(self._thresholds)
        if not self._ratios:
            return thresholds
        inflation = VarianceRatios.join(self._ratios).beyond_chance()
        return self.scale.discounted(thresholds, inflation[:, None])


def _screen(scale: GainScale, null: EdgeFits, n_fixed: int) -> np.ndarray:
    """From score statistics, the highest gain that each slope is likely to offer."""
    scores = null.chi_squares[:, n_fixed:]
    reach = np.empty(scores.shape)
    for covariate in range(scores.shape[1]):
        which = np.full(len(scores), covariate)
        # Effects that hide each other come at least in twos.
        reach[:, covariate] = np.maximum(
            scale.of(scores[:, covariate], null, which, 0),
            scale.of(null.joint_score, null, which, 0) / 2,
        )
    return reach


def _search_block(
    stack: Source,
    regression: EdgeRegression,
    scale: GainScale,
    null: EdgeFits,
    edges: np.ndarray,
) -> np.ndarray:
    values = stack.values(edges)
    if regression.family.is_linear and not isinstance(values, EdgeSums):
        values = regression.sums_of(values)
    backward = _backward(values, regression, scale, null[edges])
    # With two covariates, dropping the weaker already leaves the best single one.
    forward = (
        backward if backward.shape[1] <= 2 else _forward(values, regression, scale, null[edges])
    )
    return np.stack([backward, forward], axis=1)


def _backward(
    values: np.ndarray | EdgeSums, regression: EdgeRegression, scale: GainScale, null: EdgeFits
) -> np.ndarray:
    n_fixed, rows = regression.predictors.n_fixed, np.arange(len(values))
    selected = np.ones((len(values), regression.predictors.covariates.shape[1]), dtype=bool)
    order, gains = np.empty(selected.shape, dtype=int), np.empty(selected.shape)
    fit = partial(regression.fit, values, tolerance=_SEARCH_TOLERANCE)
    larger = fit(selected, start=null.coefficients)
    for size in reversed(range(selected.shape[1])):
        weakest = np.where(selected, larger.chi_squares[:, n_fixed:], np.inf).argmin(axis=1)
        selected[rows, weakest] = False
        smaller = fit(selected, start=larger.coefficients) if size else null
        order[:, size] = weakest
        gains[:, size] = scale.of(smaller.deviance - larger.deviance, smaller, weakest, size)
        larger = smaller
    return _entry_thresholds(order, gains)


def _forward(
    values: np.ndarray | EdgeSums, regression: EdgeRegression, scale: GainScale, null: EdgeFits
) -> np.ndarray:
    n_fixed, rows = regression.predictors.n_fixed, np.arange(len(values))
    selected = np.zeros((len(values), regression.predictors.covariates.shape[1]), dtype=bool)
    position, gains = np.full(selected.shape, selected.shape[1]), np.zeros(selected.shape)
    lowest_penalty = np.log(scale.n_scans) + 2
    smaller = null
    for size in range(selected.shape[1]):
        strongest = np.where(selected[rows], -1, smaller.chi_squares[:, n_fixed:]).argmax(axis=1)
        selected[rows, strongest], position[rows, strongest] = True, size
        larger = regression.fit(
            values[rows],
            selected[rows],
            start=smaller.coefficients,
            score_the_rest=True,
            tolerance=_SEARCH_TOLERANCE,
        )
        gains[rows, size] = scale.of(smaller.deviance - larger.deviance, smaller, strongest, size)
        # Slopes that only help together are for the backward route to find.
        improving = gains[rows, size] > lowest_penalty
        rows, smaller = rows[improving], larger[improving]
        if not len(rows):
            break
    return _entry_thresholds(np.argsort(position, axis=1, kind="stable"), gains)


def _entry_thresholds(order: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """The slopes of the concave hull of cumulative gains, by covariate.

    A weak step that opens the way to a strong one shares that one's gain.
    """
    p = gains.shape[1]
    # The hull's slope at a step is the least, over the steps before, of the steepest chord ahead.
    totals = np.cumsum(np.vstack([np.zeros(len(gains)), gains.T]), axis=0)
    steepest, hull = np.full(gains.T.shape, -np.inf), np.empty(gains.shape)
    for last in reversed(range(p)):
        chords = (totals[last + 1] - totals[: last + 1]) / np.arange(last + 1, 0, -1)[:, None]
        np.maximum(steepest[: last + 1], chords, out=steepest[: last + 1])
        hull[:, last] = steepest[: last + 1].min(axis=0)
    thresholds = np.empty(gains.shape)
    # Ties go to the earlier step, so that any cut keeps the start of a route.
    np.put_along_axis(thresholds, order, hull * (1 - 1e-9 * np.arange(p)), axis=1)
    return thresholds


def _better_route(thresholds: np.ndarray, penalty: np.ndarray | float) -> np.ndarray:
    net_gain = np.maximum(thresholds - penalty, 0).sum(axis=2)
    return thresholds[
        np.arange(len(thresholds)), (net_gain[:, 1] > net_gain[:, 0] + 1e-3).astype(int)
    ]


def _best(thresholds: np.ndarray, n_slopes: int) -> np.ndarray:
    penalty = np.partition(thresholds[:, 0].ravel(), -n_slopes)[-n_slopes]
    chosen = _better_route(thresholds, penalty)
    selected = np.zeros(chosen.shape, dtype=bool)
    selected.flat[np.argsort(-chosen, axis=None, kind="stable")[:n_slopes]] = True
    return selected & (chosen > 0)
