"""Chooses the rank and the sparsity: by the printed eBIC, or by the authors' sequential BIC."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .algorithms import Iterate, descend, solve
from .loss import PaperLoss

LARGEST_AUTO_RANK = 20
# The paper's grid, continued down to the sparsities that real cohorts support.
_AUTO_SPARSITIES = (0.0, *10.0 ** np.arange(-5, -3, 0.5), *10.0 ** np.linspace(-3, 0, 31))
_RANK_PATIENCE = 3
_SPARSITY_PATIENCE = 4
_GRID_ITERATIONS = 50

Criterion = Callable[[PaperLoss, Iterate], float]


class Point(NamedTuple):
    rank: int
    sparsity: float
    criterion: float


def _n_slopes(loss: PaperLoss, state: Iterate) -> int:
    return int(np.count_nonzero(state.coefficients[:, loss.n_confounds :]))


def ebic(loss: PaperLoss, state: Iterate) -> float:
    """Equation 6. A symmetric Θ has nr parameters, and s counts both triangles."""
    n, p = loss.index.n_regions, len(loss.columns) - loss.n_confounds
    price = np.log(n**2 * loss.n_scans) + np.log(n**2 * (p + 1))
    rank, slopes = state.factors.rank, _n_slopes(loss, state)
    size = 2 * n * rank + slopes if loss.index.directed else n * rank + 2 * slopes
    return float(2 * loss.n_scans * state.at.loss + price * size)


def bic(loss: PaperLoss, state: Iterate) -> float:
    """The plain BIC, in which an undirected edge and its slope count once."""
    n, ways = loss.index.n_regions, 2 if loss.index.directed else 1
    price = np.log(loss.n_scans * n * (n + 1) / 2 * ways)
    size = ways * n * state.factors.rank + _n_slopes(loss, state)
    return float(ways * loss.n_scans * state.at.loss + price * size)


@dataclass(frozen=True)
class Grid:
    """A list from the user is tried in full; an automatic one stops once it is past its best."""

    loss: PaperLoss
    given_ranks: Sequence[int] | None
    given_sparsities: Sequence[float] | None

    @property
    def ranks(self) -> Sequence[int]:
        largest = min(LARGEST_AUTO_RANK, self.loss.index.n_regions // 2)
        return self.given_ranks or range(1, largest + 1)

    @property
    def sparsities(self) -> list[float]:
        if self.given_sparsities:
            return list(self.given_sparsities)
        return list({self.n_slopes(s): float(s) for s in _AUTO_SPARSITIES[::-1]}.values())[::-1]

    def n_slopes(self, sparsity: float) -> int:
        return self.loss.index.n_slopes(sparsity, len(self.loss.columns) - self.loss.n_confounds)

    def _along_sparsity(
        self, rank: int, sparsities: Sequence[float], criterion: Criterion
    ) -> Iterator[Point]:
        state, best, since_best = None, np.inf, 0
        for sparsity in sparsities:
            if state is None:
                state = solve(self.loss, rank, self.n_slopes(sparsity), _GRID_ITERATIONS).state
            else:
                state = descend(self.loss, state, self.n_slopes(sparsity), _GRID_ITERATIONS).state
            value = criterion(self.loss, state)
            yield Point(rank, sparsity, value)
            best, since_best = (value, 0) if value < best else (best, since_best + 1)
            # Effects that share an edge pay only together, so the search runs on for a while.
            if not self.given_sparsities and since_best >= _SPARSITY_PATIENCE and sparsity > 0.02:
                return

    def surface(self, sparsities: Sequence[float], criterion: Criterion) -> list[Point]:
        points: list[Point] = []
        for rank in self.ranks:
            points.extend(self._along_sparsity(rank, sparsities, criterion))
            if not self.given_ranks and rank >= _lowest(points).rank + _RANK_PATIENCE:
                break
        return points

    def search(self, tuning: str) -> tuple[Point, list[Point]]:
        """The chosen point, and every point tried."""
        if tuning == "ebic":
            points = self.surface(self.sparsities, ebic)
            return _lowest(points), points
        by_rank = self.surface(self.sparsities[:1], bic)
        by_sparsity = list(self._along_sparsity(_lowest(by_rank).rank, self.sparsities, bic))
        return _lowest(by_sparsity), by_rank + by_sparsity[1:]


def _lowest(points: list[Point]) -> Point:
    return min(points, key=lambda point: point.criterion)
