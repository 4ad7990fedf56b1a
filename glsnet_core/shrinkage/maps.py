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
        whiten = _Whitening.of(None if gram is None else level.reduce(level.reduce(gram).T), basis)
        if level.within:
            unit_signs = signs[:, level.of_units(np.arange(len(design)))]
        else:
            unit_signs = signs if level.random_intercept else level.reduce(signs)
        for k in np.flatnonzero(kinds == kind):
            others = column_basis(np.delete(columns, predictors.n_fixed + k, axis=1))
            covariate = residualise(columns[:, predictors.n_fixed + k], others)
            flipped = residualise((unit_signs * covariate).T, basis)
            flipped *= np.linalg.norm(covariate) / (np.linalg.norm(flipped, axis=0) + 1e-9)
            both = np.column_stack(
                [
                    covariate / (covariate @ covariate + 1e-9),
                    whiten.estimator(covariate[:, None], others),
                    whiten.estimator(flipped, basis),
                ]
            )
            weights[k] = level.spread(both.T)
    return weights


def _signs(predictors: Predictors, gram: np.ndarray | None, n_draws: int) -> np.ndarray:
    """(draws, scans). Dealt in an order taken from the data, so the rows' order does not matter."""
    key = np.abs(predictors.covariates).sum(axis=1) if gram is None else np.diag(gram)
    places = np.argsort(np.argsort(np.bincount(predictors.families, key), kind="stable"))
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (n_draws, len(places)))
    return signs[:, places[predictors.families]]


@dataclass(frozen=True)
class _Whitening:
    cholesky: tuple[np.ndarray, bool] | None

    @classmethod
    def of(cls, gram: np.ndarray | None, design: np.ndarray) -> "_Whitening":
        if gram is None:
            return cls(None)
        left = np.trace(gram) - np.vdot(design, gram @ design)
        ridge = (
            _RIDGE * left / max(len(gram) - design.shape[1], 1)
            + 1e-5 * np.trace(gram) / len(gram)
            + 1e-9
        )
        return cls(cho_factor(gram + ridge * np.eye(len(gram)), check_finite=False))

    def estimator(self, columns: np.ndarray, others: np.ndarray) -> np.ndarray:
        """For each of `columns`, the weights that give its slope beside `others`."""
        both = np.hstack([columns, others])
        if self.cholesky is not None:
            both = cho_solve(self.cholesky, both, check_finite=False)
        weights, rest = np.hsplit(both, [columns.shape[1]])
        weights = weights - rest @ np.linalg.solve(others.T @ rest, others.T @ weights)
        size = np.einsum("ij,ij->j", weights, columns)
        return weights / np.where((columns**2).sum(axis=0) > 1e-9, size, np.inf)
