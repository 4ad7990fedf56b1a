"""Where the windows lie, and which stretch of the covariate the significant ones speak for.

Narrow windows date a change, and miss a slow one. So windows of twice the width are tested too, and
speak for a place and a direction in which the narrow ones show nothing. Such a broad trend says
little of where it happens, so its stretch is the middle half of its windows.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np

from ..verdicts import ALPHA
from .windows import Window

# How many windows are centred within the data.
_N_NARROW, _N_BROAD = 21, 7


class Run(NamedTuple):
    """Neighbouring windows that are significant and agree in sign. `z` is the clearest."""

    sign: int
    start: float
    end: float
    z: float
    p_fwe: float
    half_width: float


@dataclass(frozen=True)
class Scale:
    """Windows of one width, in the order of their dates."""

    windows: list[Window]
    half_width: float
    is_broad: bool

    @property
    def limits(self) -> np.ndarray:
        """(windows + 1,): each window is nearest to the values between two of these."""
        dates = np.array([window.date for window in self.windows])
        between = (dates[1:] + dates[:-1]) / 2
        return np.r_[self.windows[0].reach[0], between, self.windows[-1].reach[1]]

    def runs(self, z: np.ndarray, p: np.ndarray, finer: list[Run]) -> list[Run]:
        """Those of one place, together with the `finer` ones, in order and never overlapping."""
        limits, signs = self.limits, np.sign(z).astype(int) * (p <= ALPHA)
        for run in finer:
            signs[(signs == run.sign) | ((limits[:-1] < run.end) & (run.start < limits[1:]))] = 0
        members = list(_members(signs))
        nearest = [(limits[some[0]], limits[some[-1] + 1]) for some in members]
        taken = np.reshape([*nearest, *((run.start, run.end) for run in finer)], (-1, 2))
        found = []
        for some, (start, end) in zip(members, nearest, strict=True):
            low, high = self._widened(some, z, signs)
            # At most half way to the next stretch on either side.
            before = taken[taken[:, 1] <= start, 1].max(initial=-np.inf)
            after = taken[taken[:, 0] >= end, 0].min(initial=np.inf)
            span = max(low, (before + start) / 2), min(high, (after + end) / 2)
            clearest = z[some][np.abs(z[some]).argmax()]
            found.append(Run(signs[some[0]], *span, clearest, p[some].min(), self.half_width))
        return sorted(finer + found, key=lambda run: run.start)

    def _widened(self, members: list[int], z: np.ndarray, signs: np.ndarray) -> tuple[float, float]:
        limits, first, last = self.limits, members[0], members[-1]
        start, end = limits[first], limits[last + 1]
        if self.is_broad:
            lowest, highest = self.windows[first], self.windows[last]
            start = min(start, (lowest.reach[0] + lowest.date) / 2)
            return start, max(end, (highest.reach[1] + highest.date) / 2)
        # The short windows at the ends have little power. A run that comes near an end goes on to
        # it, unless one of them leans the other way.
        may_join, near = (signs[first] * z > 0) & (signs == 0), self.half_width / 2
        if start - limits[0] <= near and may_join[:first].all():
            start = limits[0]
        if limits[-1] - end <= near and may_join[last + 1 :].all():
            end = limits[-1]
        # Nothing is dated more finely than the middle half of one window.
        lacking = max(self.half_width - (end - start), 0) / 2
        return max(start - lacking, limits[0]), min(end + lacking, limits[-1])


def _members(signs: np.ndarray) -> Iterator[list[int]]:
    return (list(run) for sign, run in groupby(range(len(signs)), signs.__getitem__) if sign)


def usual_range(x: np.ndarray) -> np.ndarray:
    """Without the few values that may lie far from all others."""
    trimmed = np.quantile(x, [0.01, 0.99], method="nearest")
    return trimmed if trimmed[0] < trimmed[1] else np.array([x.min(), x.max()])


def scales_of(
    window_of: Callable[[np.ndarray], Window | None],
    x: np.ndarray,
    flags: np.ndarray,
    narrow: float,
) -> list[Scale]:
    """Over the flagged scans, with Epanechnikov's weights; none without enough people."""
    if len(np.unique(x[flags])) < 2:
        return []
    scales, (low, high) = [], usual_range(x[flags])
    for half_width, count in ((narrow, _N_NARROW), (2 * narrow, _N_BROAD)):
        # Centres beyond the data give shorter windows at its ends.
        beyond, by_date = half_width * np.array([0.25, 0.5]), {}
        for centre in np.r_[low - beyond, np.linspace(low, high, count), high + beyond]:
            weights = flags * (1 - ((x - centre) / half_width) ** 2)
            weights[weights < 1e-6] = 0
            if weights.any() and (window := window_of(weights)):
                # Between two waves, every window gives the same line, and so the same date.
                by_date[round(window.date / half_width, 6)] = window
        if by_date:
            windows = [by_date[date] for date in sorted(by_date)]
            scales.append(Scale(windows, half_width, is_broad=half_width > narrow))
    return scales
