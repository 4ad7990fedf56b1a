"""Fits Θ of a given rank to the edges' intercepts, by Newton steps on all rows at once.

Every step treats the regions alike, so reordering them changes nothing but the labelling.
A directed network is fitted as an undirected one between n senders and n receivers.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh_tridiagonal

from ..data.edges import EdgeIndex
from ..solution import Factors
from .intercepts import Intercepts, Linearisation

# A standard normal prior on each entry of the factors. It holds down the diagonal of Θ, which no
# data constrain, and the row of a region that is never connected.
FACTOR_RIDGE = 1.0
_LANCZOS_STEPS = 24
# A Newton step is only solved roughly, so single precision serves its curvature, unless the edges'
# weights are so large that their rounding would outweigh the ridge.
_MOST_WEIGHT_IN_SINGLE, _FEWEST_NODES_IN_SINGLE = 1e3, 100


@dataclass(frozen=True)
class LowRankFit:
    rows: np.ndarray  # (nodes, rank)
    signs: np.ndarray
    offset_variance: float
    at: Linearisation
    history: tuple[float, ...] = ()
    converged: bool = False

    @property
    def rank(self) -> int:
        return len(self.signs)

    @property
    def objective(self) -> float:
        return self.at.loss + FACTOR_RIDGE * float(np.vdot(self.rows, self.rows)) / 2

    @property
    def marginal_deviance(self) -> float:
        return 2 * self.at.loss + self.at.log_determinant


class LowRankProblem:
    def __init__(self, intercepts: Intercepts, index: EdgeIndex) -> None:
        self.intercepts = intercepts
        self.index = index
        self.n_observed = intercepts.n_observed
        shift = index.n_regions if index.directed else 0
        self.n_nodes = index.n_regions + shift
        rows, columns = index.ends[0], index.ends[1] + shift
        self._entry_of_edge = rows * self.n_nodes + columns
        self._edge_of_entry = np.full((self.n_nodes,) * 2, len(index))
        self._edge_of_entry[rows, columns] = self._edge_of_entry[columns, rows] = range(len(index))

    def n_parameters(self, rank: int) -> int:
        redundant = rank**2 if self.index.directed else rank * (rank - 1) // 2
        return self.n_nodes * rank - redundant

    def factors(self, rows: np.ndarray, signs: np.ndarray) -> Factors:
        n = self.index.n_regions
        return Factors(rows[:n], rows[-n:], signs).canonical(self.index.directed)

    def evaluate(self, rows: np.ndarray, signs: np.ndarray, offset_variance: float) -> LowRankFit:
        theta = np.take((rows * signs) @ rows.T, self._entry_of_edge)
        return LowRankFit(rows, signs, offset_variance, self.intercepts.at(theta, offset_variance))

    def theta(self, fit: LowRankFit) -> np.ndarray:
        return np.take((fit.rows * fit.signs) @ fit.rows.T, self._entry_of_edge)

    def starting_at(self, factors: Factors, offset_variance: float) -> LowRankFit:
        rows = np.vstack([factors.left, factors.right]) if self.index.directed else factors.left
        return self.evaluate(rows, factors.signs, offset_variance)

    def empty(self) -> LowRankFit:
        variance = float(np.mean(self.intercepts.unpooled_estimates**2))
        return self.evaluate(np.empty((self.n_nodes, 0)), np.empty(0), variance)

    def _matrix(self, per_edge: np.ndarray, dtype: type = np.float64) -> np.ndarray:
        return np.take(np.concatenate([per_edge, [0.0]], dtype=dtype), self._edge_of_entry)

    def gradient(self, fit: LowRankFit) -> np.ndarray:
        return self._matrix(fit.at.gradient) @ (fit.rows * fit.signs) + FACTOR_RIDGE * fit.rows

    def grow(self, fit: LowRankFit) -> LowRankFit:
        """Add the factor, of either sign, that best explains the weighted residual."""
        residual, weight = self._matrix(-fit.at.gradient), self._matrix(fit.at.weight)
        scale = 1 / np.sqrt(weight.sum(axis=1) + 1e-12)
        directions = _extreme_eigenvectors(residual * scale * scale[:, None]) * scale
        candidates = []
        for direction in directions[-1:] if self.index.directed else directions:
            pull = direction @ residual @ direction
            curvature = direction**2 @ weight @ direction**2 + 1e-300
            candidates.append((pull**2 / curvature, pull / curvature, direction))
        _, strength, direction = max(candidates, key=lambda candidate: candidate[0])
        signs = np.append(fit.signs, np.copysign(1.0, strength))
        for _ in range(20):
            rows = np.column_stack([fit.rows, direction * np.sqrt(abs(strength))])
            grown = self.evaluate(rows, signs, fit.offset_variance)
            if grown.at.loss <= fit.at.loss:
                break
            strength /= 2
        return grown

    def shrink(self, fit: LowRankFit, offset_variance: float) -> LowRankFit:
        """Drop the weakest factor."""
        rows, signs = self._canonical(fit.rows, fit.signs)
        return self.evaluate(rows[:, :-1], signs[:-1], offset_variance)

    def _canonical(self, rows: np.ndarray, signs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        factors = self.factors(rows, signs)
        if self.index.directed:
            return np.vstack([factors.left, factors.right]), factors.signs
        return factors.left, factors.signs

    def solve(self, fit: LowRankFit, tolerance: float, max_iter: int) -> LowRankFit:
        """Update the offsets' variance and the factors in turn, until neither gains `tolerance`."""
        history, converged = [], False
        for _ in range(max_iter):
            variance, variance_gain = self._next_variance(fit)
            if variance_gain > tolerance / 10:
                fit = self.evaluate(fit.rows, fit.signs, variance)
            before = fit.objective
            fit = self._descend(fit)
            history.append(fit.marginal_deviance)
            if before - fit.objective + variance_gain < tolerance + 1e-10 * before:
                converged = True
                break
        return LowRankFit(fit.rows, fit.signs, fit.offset_variance, fit.at, (*history,), converged)

    def _next_variance(self, fit: LowRankFit) -> tuple[float, float]:
        """One Fisher scoring step for the offsets' variance, and the gain that it expects."""
        gradient, weight = fit.at.gradient, fit.at.weight
        residual_share = _residual_share(weight, self.n_parameters(fit.rank), self.n_observed)
        information = weight @ weight + 1e-300
        step = (gradient @ gradient / residual_share - weight.sum()) / information
        variance = max(fit.offset_variance + step, 0.0)
        # A sudden fall would hand the fit to a few heavy edges before Θ is near them all.
        if fit.offset_variance * weight.max() > 0.5:
            variance = max(variance, fit.offset_variance / 20)
        return variance, (variance - fit.offset_variance) ** 2 * information / 4

    def _descend(self, fit: LowRankFit) -> LowRankFit:
        step = self._newton_step(fit)
        for _ in range(25):
            trial = self.evaluate(*self._canonical(fit.rows + step, fit.signs), fit.offset_variance)
            if trial.objective <= fit.objective:
                return trial
            step /= 2
        return fit

    def _newton_step(self, fit: LowRankFit) -> np.ndarray:
        """Conjugate gradients, preconditioned by each row's own weighted least squares."""
        is_large = self.n_nodes >= _FEWEST_NODES_IN_SINGLE
        rough = np.float32 if is_large and fit.at.weight.max() < _MOST_WEIGHT_IN_SINGLE else float
        slope, weight = self._matrix(fit.at.gradient), self._matrix(fit.at.weight, rough)
        residual = -(slope @ (fit.rows * fit.signs) + FACTOR_RIDGE * fit.rows)
        slope, signs = slope.astype(rough, copy=False), fit.signs.astype(rough)
        signed, rank = fit.rows.astype(rough) * signs, fit.rank
        outer = (signed[:, :, None] * signed[:, None, :]).reshape(self.n_nodes, -1)
        blocks = (weight @ outer).reshape(-1, rank, rank) + FACTOR_RIDGE * np.eye(rank)
        inverses = np.linalg.inv(blocks)

        def curvature_times(exact: np.ndarray) -> np.ndarray:
            change = exact.astype(rough, copy=False)
            moved = np.concatenate([change, signed], 1) @ np.concatenate([signed, change], 1).T
            moved *= weight
            return moved @ signed + slope @ (change * signs) + FACTOR_RIDGE * exact

        direction = np.einsum("ijk,ik->ij", inverses, residual)
        step, size = np.zeros_like(residual), np.vdot(residual, direction)
        enough = 3e-3 * size
        for iteration in range(40):
            pushed = curvature_times(direction)
            curvature = np.vdot(direction, pushed)
            if curvature <= 0:
                return step if iteration else direction / 2
            step += size / curvature * direction
            residual -= size / curvature * pushed
            solved = np.einsum("ijk,ik->ij", inverses, residual)
            size, previous = np.vdot(residual, solved), size
            if size < enough:
                break
            direction = solved + size / previous * direction
        return step


def _residual_share(weight: np.ndarray, n_parameters: int, n_observed: int) -> float:
    """The share of the edges' weight that the parameters leave for the residuals.

    A fit bends most to its heaviest edges. Each is given the leverage w / (w + level), at the level
    where those add up to the parameters; with equal weights the result is 1 - parameters / edges.
    """
    used = min(n_parameters, 0.8 * n_observed)
    ease = used / (weight.sum() + 1e-300)
    for _ in range(50):
        left = 1 / (1 + ease * weight)
        kept = weight @ left
        if ease * kept >= 0.999 * used:
            break
        ease += (used - ease * kept) / ((weight * left) @ left + 1e-300)
    return float((kept + 1e-300) / (weight.sum() + 1e-300))


def _extreme_eigenvectors(matrix: np.ndarray) -> np.ndarray:
    """Rough eigenvectors from the two ends of the spectrum, by a fixed number of Lanczos steps.

    ARPACK would restart from random vectors, which ties the result to the order of the regions.
    """
    vector = np.sqrt(np.einsum("ij,ij->i", matrix, matrix)) + 1e-100
    basis = np.zeros((min(_LANCZOS_STEPS, len(matrix)), len(matrix)))
    diagonal, beside = [], []
    for k in range(len(basis)):
        basis[k] = vector / np.sqrt(vector @ vector)
        vector = matrix @ basis[k]
        overlaps, size = basis @ vector, np.sqrt(vector @ vector)
        vector -= overlaps @ basis
        diagonal.append(overlaps[k])
        beside.append(np.sqrt(vector @ vector))
        if beside[-1] <= 1e-8 * size:
            break
    _, vectors = eigh_tridiagonal(np.array(diagonal), np.array(beside[:-1]))
    return vectors[:, [0, -1]].T @ basis[: len(diagonal)]
