"""The shape of each edge's curve, and where it turns.

A spline alone invents peaks: it bends down again after a rise that only levels off. So a peak needs
a rising line before it and a falling line after it, each fitted to its own side.

A stiff spline also misplaces a lopsided peak, and is sure of the wrong place. So a turning point's
interval spans those of the stated curve and of a more flexible one.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit
from scipy.stats import false_discovery_control

from ..data.contrasts import mean_at
from ..data.hypothesis import Hypothesis
from ..data.predictors import Predictors, as_frame, column_basis
from ..data.responses import Responses
from ..data.sample import Sample
from ..data.splines import Spline
from ..data.terms import DEFAULT_SPLINE_DF, Piece
from ..families import Family
from .effects import EdgeEffects, contrast_effects

COLUMNS = ["edge", "group", "shape", "turning_point", "turning_low", "turning_high"]
_ONE_SIDED = 0.025
# Stricter, since the two lines meet where the curve looks most like turning.
_EACH_SIDE_OF_A_TURN = _ONE_SIDED / 2
_GRID, _DRAWS = 201, 1000
_BREAKS = np.linspace(0.1, 0.9, 17)  # quantiles at which the two lines may meet
# A curve still rises if it goes back by no more than this share of its climb.
_SLIGHT = 1 / 3
_MORE_KNOTS = 3


def curved_piece(hypothesis: Hypothesis, predictors: Predictors) -> Piece | None:
    """The variable that a hypothesis is a curve in, if it is about one, alone or by groups."""
    quantities = [p for p in hypothesis.pieces if p.column not in predictors.design.levels]
    return quantities[0].plain if hypothesis.is_curve and len(quantities) == 1 else None


def curve_shapes(
    sample: Sample[Responses], family: Family, hypothesis: Hypothesis, edges: np.ndarray, seed: int
) -> pd.DataFrame:
    """`COLUMNS`, for each of `edges` (or other responses) and each group that is compared."""
    piece = curved_piece(hypothesis, sample.predictors)
    if piece is None or not len(edges):
        return pd.DataFrame(columns=COLUMNS)
    tables = [
        _Curves(sample, family, piece, hypothesis.at | group)
        .shapes(edges, np.random.default_rng(seed))
        .assign(group=", ".join(group.values()))
        for group in compared_groups(hypothesis, sample.predictors)
    ]
    return pd.concat(tables, ignore_index=True)[COLUMNS]


def compared_groups(hypothesis: Hypothesis, predictors: Predictors) -> Iterator[dict[str, str]]:
    """Each combination of the levels that have a curve of their own; an empty one if none do."""
    levels = predictors.design.levels
    factors = {
        piece.variable: (*piece.references, *piece.levels) or map(str, levels[piece.column])
        for piece in hypothesis.pieces
        if piece.column in levels
    }
    return (dict(zip(factors, each, strict=True)) for each in product(*factors.values()))


@dataclass(frozen=True)
class _Curves:
    sample: Sample[Responses]
    family: Family
    piece: Piece
    at: Mapping[str, Any]

    @property
    def x(self) -> np.ndarray:
        predictors = self.sample.predictors
        return predictors.design.values(self.piece, self.sample.table, predictors.people)[:, 0]

    @property
    def in_group(self) -> np.ndarray:
        table = self.sample.table
        factors = [
            name for name, level in self.at.items() if isinstance(level, str) and name in table
        ]
        return (
            (table[factors].astype(str) == [self.at[name] for name in factors])
            .all(axis=1)
            .to_numpy()
        )

    def shapes(self, edges: np.ndarray, rng: np.random.Generator) -> pd.DataFrame:
        predictors, x, in_group = self.sample.predictors, self.x, self.in_group
        grid = np.linspace(x[in_group].min(), x[in_group].max(), _GRID)
        rows = np.array([mean_at({**self.at, self.piece.variable: v}, predictors) for v in grid])[
            :, 1:
        ]
        slopes = np.eye(1 + len(predictors.names))[1:]
        fit = contrast_effects(
            self.sample.stack, self.family, predictors.with_person_means(), edges, slopes
        )
        curves = fit.bounded @ rows.T
        # How far each falls from its top, and rises from its bottom, on its flatter side.
        peak = curves.max(axis=1) - curves[:, [0, -1]].max(axis=1)
        dip = curves[:, [0, -1]].min(axis=1) - curves.min(axis=1)
        bend = np.where(peak >= dip, 1, -1)
        turning = grid[(curves * bend[:, None]).argmax(axis=1)]
        p_turn = np.where(np.maximum(peak, dip) > 0, self._p_both_sides(edges, turning, bend), 1)
        turns = false_discovery_control(p_turn) <= _EACH_SIDE_OF_A_TURN

        steps, p_rise = np.diff(curves, axis=1), self._p_rises(edges, in_group)
        up, down = np.maximum(steps, 0).sum(axis=1), np.maximum(-steps, 0).sum(axis=1)
        shapes = {
            "peaks": turns & (bend > 0),
            "dips": turns & (bend < 0),
            "rises": (p_rise <= _ONE_SIDED) & (down <= _SLIGHT * up),
            "falls": (1 - p_rise <= _ONE_SIDED) & (up <= _SLIGHT * down),
        }
        limits, turned = np.full((len(edges), 2), np.nan), np.flatnonzero(turns)
        df = max(predictors.n_families - len(slopes), 3)
        for k in turned:
            places = _drawn_peaks(bend[k] * rows, fit, int(k), df, rng)
            limits[k] = np.quantile(grid[places], [0.025, 0.975]) if len(places) else np.nan
        if len(turned):
            flexible = self._flexible_limits(edges[turned], bend[turned], grid, rng)
            limits[turned, 0] = np.fmin(limits[turned, 0], flexible[:, 0])
            limits[turned, 1] = np.fmax(limits[turned, 1], flexible[:, 1])
        return pd.DataFrame(
            {
                "edge": edges,
                "shape": np.select(list(shapes.values()), list(shapes), "other"),
                "turning_point": np.where(turns, turning, np.nan),
                "turning_low": limits[:, 0],
                "turning_high": limits[:, 1],
            }
        )

    def _p_both_sides(self, edges: np.ndarray, turning: np.ndarray, bend: np.ndarray) -> np.ndarray:
        x, in_group, p = self.x, self.in_group, np.ones(len(edges))
        breaks = np.unique(np.quantile(x[in_group], _BREAKS, method="nearest"))
        nearest = breaks[np.abs(turning[:, None] - breaks).argmin(axis=1)]
        for at in np.unique(nearest):
            here = nearest == at
            before, after = (
                self._p_rises(edges[here], in_group & side) for side in (x <= at, x >= at)
            )
            p[here] = np.where(
                bend[here] > 0, np.maximum(before, 1 - after), np.maximum(1 - before, after)
            )
        return p

    def _flexible_limits(
        self, edges: np.ndarray, bend: np.ndarray, grid: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """(edges, 2): 95% limits of the turning point under a spline with more knots, or NaN."""
        flags, limits = self.in_group, np.full((len(edges), 2), np.nan)
        x, products = self.x[flags], self.sample.predictors.design.products.values()
        stated = max(
            p.spline or p.power for each in products for p in each if p.plain == self.piece
        )
        width = min(max(stated, DEFAULT_SPLINE_DF) + _MORE_KNOTS, len(np.unique(x)) - 1)
        spline = Spline.learn(x, width, self.piece.variable)
        if refitted := self._refitted(edges, flags, spline(x)):
            fit, df = refitted
            for k in range(len(edges)):
                places = _drawn_peaks(bend[k] * spline(grid), fit, k, max(df, 3), rng)
                limits[k] = np.quantile(grid[places], [0.025, 0.975]) if len(places) else np.nan
        return limits

    def _p_rises(self, edges: np.ndarray, flags: np.ndarray) -> np.ndarray:
        """The one-sided p of a rising line in these scans; a half where none can be fitted."""
        refitted = self._refitted(edges, flags, self.x[flags, None])
        if refitted is None:
            return np.full(len(edges), 0.5)
        fit, df = refitted
        with np.errstate(divide="ignore", invalid="ignore"):
            t = stdtrit(df, 0.975) * (fit.slope / (fit.high - fit.slope))[:, 0]
        return stdtr(df, -np.nan_to_num(t))

    def _refitted(
        self, edges: np.ndarray, flags: np.ndarray, basis: np.ndarray
    ) -> tuple[EdgeEffects, int] | None:
        """The slopes of `basis` in place of the curve, in these scans; and the residual df."""
        whole, scans = self.sample.predictors, np.flatnonzero(flags)
        columns = [*whole.design.columns, *whole.confound_design.columns]
        free = [all(piece.plain != self.piece for piece in column.pieces) for column in columns]
        others = np.hstack([whole.covariates, whole.confound_scaling.unscaled(whole.confounds)])
        others = (others / others.std(axis=0))[scans][:, free]
        relatives = whole.families[scans] if whole.has_relatives else None
        try:
            confounds = column_basis(others - others.mean(axis=0))
            table = as_frame(basis, "X", len(scans))
            terms = {name: (Piece(name, overall=self.piece.overall),) for name in table}
            people = whole.people[scans]
            model = Predictors.of(table, confounds, people, len(scans), relatives, terms)
        except ValueError:
            return None
        stack, slopes = self.sample.stack.subset(scans), np.eye(1 + basis.shape[1])[1:]
        fit = contrast_effects(stack, self.family, model.with_person_means(), edges, slopes)
        return fit, max(model.n_families - model.n_fixed - len(slopes), 1)


def _drawn_peaks(
    rows: np.ndarray, fit: EdgeEffects, k: int, df: int, rng: np.random.Generator
) -> np.ndarray:
    """Which of `rows` is highest, in draws of the k-th edge's slopes; none without a variance."""
    covariance = fit.covariance[k, 1:, 1:]
    if not np.isfinite(covariance).all():
        return np.empty(0, dtype=int)
    noise = rng.standard_t(df, (len(covariance), _DRAWS))
    return (rows @ (fit.bounded[k, :, None] + _root(covariance) @ noise)).argmax(axis=0)


def _root(covariance: np.ndarray) -> np.ndarray:
    scales = np.sqrt(np.diag(covariance)) + 1e-300
    values, vectors = np.linalg.eigh(covariance / np.outer(scales, scales))
    return scales[:, None] * vectors * np.sqrt(np.maximum(values, 0))
