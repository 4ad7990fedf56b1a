"""Each covariate's raw map of slopes, and maps of the same kind that hold only noise."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from ..data.edges import EdgeStack
from ..data.levels import Level
from ..data.predictors import Predictors, column_basis, residualise
from ..glm.regression import EdgeRegression
from ..parallel import thread_map
from .residuals import standardised_residuals

# The people's Gram matrix costs scans² × edges, and so many people hardly need it.
_MOST_SCANS_TO_WHITEN = 2500
_RIDGE = 4.0  # in multiples of the Gram matrix's mean eigenvalue
_N_HALVES = 12
# Residuals that make the Gram matrix wait in memory for it. More edges would add little to it.
_MOST_GRAM_VALUES = 2**26
_MOST_MAP_VALUES = 2**25


@dataclass(frozen=True)
class SlopeMaps:
    """Slopes in units of each edge's residual standard deviation."""

    raw: np.ndarray  # (p, edges): least squares
    whitened: np.ndarray  # (p, edges): without the noise that edges share, so steadier in size
    null: np.ndarray  # (p, draws, edges): like `whitened`, had there been no effect
    unit: np.ndarray  # (edges,): one such standard deviation on the link scale
    observed: np.ndarray  # (edges,)
    # (draws, edges), on the link scale: how the mean network of half the people departs from all's.
    half_departures: np.ndarray


def slope_maps(stack: EdgeStack, regression: EdgeRegression, coefficients: np.ndarray) -> SlopeMaps:
    """The slopes that the fitted `coefficients` leave in the residuals."""
    predictors, blocks = regression.predictors, stack.blocks()
    p, n_edges = len(predictors.names), len(stack.index)
    unit = np.zeros(n_edges)

    def standardised(edges: np.ndarray) -> np.ndarray:
        residuals, unit[edges] = standardised_residuals(
            stack.values(edges), regression, coefficients[edges]
        )
        return residuals

    def with_gram(k: int) -> tuple[np.ndarray, np.ndarray]:
        residuals = standardised(blocks[k])
        return residuals, residuals.T @ residuals

    kept, gram = {}, None
    if len(stack) <= _MOST_SCANS_TO_WHITEN:
        gram, blocks = np.zeros((len(stack),) * 2), stack.blocks(least=len(stack))
        chosen = _evenly_spread(len(blocks), _MOST_GRAM_VALUES / (len(stack) * n_edges))
        for k, (residuals, part) in zip(chosen, thread_map(with_gram, chosen), strict=True):
            kept[k] = residuals
            gram += part

    n_draws = int(np.clip(_MOST_MAP_VALUES // max(p * n_edges, 1), 6, 24))
    signs = _signs(predictors, gram, max(n_draws, _N_HALVES))
    of_slopes = _weights(predictors, gram, signs[:n_draws]).reshape(-1, len(stack))
    weights = np.vstack([signs[:_N_HALVES] / len(stack), of_slopes]).astype(np.float32)

    def maps_of(k: int) -> np.ndarray:
        return weights @ (kept[k] if k in kept else standardised(blocks[k])).T

    halves, maps = np.vsplit(np.hstack(list(thread_map(maps_of, range(len(blocks))))), [_N_HALVES])
    maps = maps.reshape(p, 2 + n_draws, n_edges)
    observed, unit = ~np.isnan(unit), np.nan_to_num(unit)
    # Single precision halves a saved model's size, but cannot hold weights of every size.
    precision = np.float32 if 1e-20 < unit.max() < 1e20 else np.float64
    return SlopeMaps(
        maps[:, 0], maps[:, 1], maps[:, 2:], unit, observed, halves * unit.astype(precision)
    )


def _evenly_spread(count: int, share: float) -> list[int]:
    n_chosen = int(np.clip(count * share, 1, count))
    return [k * count // n_chosen for k in range(n_chosen)]


def _weights(predictors: Predictors, gram: np.ndarray | None, signs: np.ndarray) -> np.ndarray:
    """(p, 2 + draws, scans): what to sum the scans by, for the three kinds of map.

    Whitening is generalised least squares. A null map is that of the covariate with the signs of
    some families flipped, so it is as noisy as the real one whoever is noisy or related.
    """
    design, people = predictors.matrix(), predictors.people
    levels = Level(people, False), Level(people, True), Level.mixed(people, ratio=1.0)
    kinds = np.where(predictors.overall & predictors.has_rescans, 2, predictors.within_person)
    weights = np.empty((len(kinds), 2 + len(signs), len(design)))
    for kind in np.unique(kinds):
        level = levels[kind]
        columns = level.reduce(design.T).T
        basis = column_basis(columns)
        whiten = _Whitening(None if gram is None else level.reduce(level.reduce(gram).T), basis)
        if level.within:
            unit_signs = signs[:, level.of_units(np.arange(len(design)))]
        else:
            unit_signs = signs if level.random_intercept else level.reduce(signs)
        chosen, flipped = np.flatnonzero(kinds == kind), []
        real = np.empty((len(chosen), 2, len(columns)))
        for k, pair in zip(chosen, real, strict=True):
            others = column_basis(np.delete(columns, predictors.n_fixed + k, axis=1))
            covariate = residualise(columns[:, predictors.n_fixed + k], others)
            pair[0] = covariate / (covariate @ covariate + 1e-9)
            pair[1] = whiten.estimator_in_design(covariate[:, None], others)[:, 0]
            draws = residualise((unit_signs * covariate).T, basis)
            flipped.append(
                draws * np.linalg.norm(covariate) / (np.linalg.norm(draws, axis=0) + 1e-9)
            )
        null = whiten.estimator(np.hstack(flipped)).T.reshape(len(chosen), len(signs), -1)
        on_scans = level.spread(np.hstack([real, null]).reshape(-1, len(columns)))
        weights[chosen] = on_scans.reshape(len(chosen), -1, len(design))
    return weights


def _signs(predictors: Predictors, gram: np.ndarray | None, n_draws: int) -> np.ndarray:
    """(draws, scans). Dealt in an order taken from the data, so the rows' order does not matter."""
    key = np.abs(predictors.covariates).sum(axis=1) if gram is None else np.diag(gram)
    places = np.argsort(np.argsort(np.bincount(predictors.families, key), kind="stable"))
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (n_draws, len(places)))
    return signs[:, places[predictors.families]]


class _Whitening:
    """Generalised least squares beside an orthonormal `design`; ordinary without a `gram`."""

    def __init__(self, gram: np.ndarray | None, design: np.ndarray) -> None:
        self.cholesky = None
        if gram is not None:
            left = np.trace(gram) - np.vdot(design, gram @ design)
            ridge = (
                _RIDGE * left / max(len(gram) - design.shape[1], 1)
                + 1e-5 * np.trace(gram) / len(gram)
                + 1e-9
            )
            self.cholesky = cho_factor(gram + ridge * np.eye(len(gram)), check_finite=False)
        self.design, self.solved_design = design, self._solved(design)

    def estimator(self, columns: np.ndarray) -> np.ndarray:
        """For each of `columns`, the weights that give its slope beside the design."""
        return _estimator(columns, self._solved(columns), self.design, self.solved_design)

    def estimator_in_design(self, columns: np.ndarray, others: np.ndarray) -> np.ndarray:
        """The same beside `others`, where the design spans both."""
        solved, rest = (self.solved_design @ (self.design.T @ each) for each in (columns, others))
        return _estimator(columns, solved, others, rest)

    def _solved(self, columns: np.ndarray) -> np.ndarray:
        if self.cholesky is None:
            return columns
        return cho_solve(self.cholesky, columns, check_finite=False)


def _estimator(
    columns: np.ndarray, solved: np.ndarray, others: np.ndarray, solved_others: np.ndarray
) -> np.ndarray:
    weights = solved - solved_others @ np.linalg.solve(others.T @ solved_others, others.T @ solved)
    size = np.einsum("ij,ij->j", weights, columns)
    return weights / np.where((columns**2).sum(axis=0) > 1e-9, size, np.inf)
