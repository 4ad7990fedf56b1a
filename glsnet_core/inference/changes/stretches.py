"""From windows to stretches, corrected over all windows, groups and places together.

Each kind of place, such as pairs of modules or connections, gets about the same share of the error
rate: z² is lowered by twice the log of the number of places of its kind, which divides a normal
tail by that number. So a few evenly spaced places can stand in for all of a kind when signs are
flipped, and thousands of connections cost no more than a hundred. It also means that only some
connections need be looked at, however they were chosen, since all have been paid for.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, groupby
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...data.hypothesis import Hypothesis
from ...data.predictors import column_basis, person_means, residualise
from ...data.responses import Responses
from ...data.sample import Sample
from ...data.terms import Piece
from ...parallel import serial_blas, thread_map
from ...permutation.passes import Permutations
from ...permutation.statistics import p_against, with_ties
from ..curves import curved_piece
from .windows import Scans, Window

ALPHA = 0.05
COLUMNS = {
    **{"kind": str, "number": int, "group": str, "reference": str, "sign": int},
    **{"start": float, "end": float, "z": float, "p_fwe": float},
}
_N_WINDOWS = 23
# A window reaches this share of the range to either side, and less with more people than this.
_REACH, _PEOPLE = 0.3, 200
_MOST_STAND_INS = 100
_MOST_SIGNS = 2**24


class Places(NamedTuple):
    """Responses of one kind. All are corrected for, though only `asked` are looked at."""

    responses: Responses
    asked: np.ndarray | None = None  # their numbers; by default, all
    among: np.ndarray | None = None  # if the hypothesis is about only some

    @property
    def numbers(self) -> np.ndarray:
        return np.arange(self.responses.n_responses) if self.among is None else self.among

    @property
    def stand_ins(self) -> np.ndarray:
        count = len(self.numbers)
        return self.numbers[np.linspace(0, count - 1, min(count, _MOST_STAND_INS)).astype(int)]


@dataclass(frozen=True)
class Stretches:
    """Each table has `COLUMNS`: `kind` and `number` say which place, and `z` is the clearest.

    In `changes` the sign is that of the slope. In `differences` it is that of `group` less
    `reference`. Each table has its own error rate.
    """

    changes: pd.DataFrame
    differences: pd.DataFrame
    half_width: float  # of a window, in the covariate's units
    spans: dict[str, tuple[float, float]]  # the values looked at, in each group with enough people


class _Row(NamedTuple):
    """The windows of one group, or of two that are compared, in the order of their dates."""

    group: str
    reference: str
    windows: list[Window]
    limits: np.ndarray  # (windows + 1,): each window speaks for the values between two of these
    margin: float  # how near to an end of the data a stretch may be taken to reach it


def find_stretches(
    sample: Sample[Responses],
    hypothesis: Hypothesis,
    places: Mapping[str, Places],
    permutations: Permutations,
) -> Stretches | None:
    """None unless the hypothesis is a curve in one variable, in everyone or in some groups."""
    piece = curved_piece(hypothesis, sample.predictors)
    levels = sample.predictors.design.levels
    if piece is None or any(name not in levels for name in hypothesis.at):
        return None
    places = {kind: some for kind, some in places.items() if len(some.numbers)}
    with serial_blas():
        stand_ins = [_standardised(some.responses, some.stand_ins) for some in places.values()]
        scans, groups = _scans(sample, piece, stand_ins), _groups(sample, hypothesis)
        everyone = np.any(list(groups.values()), axis=0)
        half_width = _half_width(scans, everyone)
        slopes = [
            _slopes(_as_tested(scans, sample, hypothesis, piece), half_width, name, flags)
            for name, flags in groups.items()
        ]
        pairs = [_differences(scans, half_width, groups, *two) for two in combinations(groups, 2)]
        changes, differences = (
            _stretches([row for row in rows if row], places, stand_ins, permutations)
            for rows in (slopes, pairs)
        )
    spans = {row.group: (float(row.limits[0]), float(row.limits[-1])) for row in slopes if row}
    return Stretches(changes, differences, half_width, spans)


def _standardised(responses: Responses, numbers: np.ndarray) -> np.ndarray:
    """(scans, k). Counts stay as they are: on another scale, more scatter would pass for a fall."""
    table = pd.DataFrame(responses.values(numbers).T)
    spread = table.std().where(table.max() > table.min(), np.inf)
    return ((table - table.mean()) / spread).to_numpy()


def _scans(sample: Sample[Responses], piece: Piece, stand_ins: Sequence[np.ndarray]) -> Scans:
    predictors = sample.predictors
    x = predictors.design.values(piece, sample.table, predictors.people)[:, 0]
    columns = [*predictors.design.columns, *predictors.confound_design.columns]
    free = [all(each.plain != piece for each in column.pieces) for column in columns]
    confounds = predictors.confound_scaling.unscaled(predictors.confounds)
    others = np.hstack([predictors.covariates, confounds])[:, free]
    # People are compared only within their block.
    blocks = sample.blocks[:, None] == np.unique(sample.blocks)[1:]
    others = np.hstack([(others - others.mean(axis=0)) / others.std(axis=0), blocks])
    ratio = _noise_ratio(sample, stand_ins) if predictors.has_rescans and stand_ins else 1.0
    return Scans(x, others, predictors.people, predictors.families, ratio)


def _noise_ratio(sample: Sample[Responses], stand_ins: Sequence[np.ndarray]) -> float:
    """One for all places. A wrong one costs power, and the sandwich keeps the error rate."""
    people, basis = sample.predictors.people, column_basis(sample.predictors.matrix())
    shares = []
    for values in stand_ins:
        residuals = residualise(np.nan_to_num(values), basis)
        scatter = np.sum((residuals - person_means(residuals, people)[people]) ** 2)
        within = scatter / (len(people) - sample.predictors.n_people)
        shares.append(within / (np.sum(residuals**2) / len(people) + 1e-12))
    share = np.clip(np.mean(shares), 0.05, 0.95)
    return float(share / (1 - share))


def _as_tested(
    scans: Scans, sample: Sample[Responses], hypothesis: Hypothesis, piece: Piece
) -> Scans:
    """A curve that is tested on changes within people is dated by those alone."""
    within = sample.predictors.within_person
    columns = sample.predictors.design.columns
    own = [k for k, column in enumerate(columns) if {p.plain for p in column.pieces} == {piece}]
    if piece.overall or not within[own or hypothesis.involved].any():
        return scans
    return replace(scans, noise_ratio=0.0)


def _groups(sample: Sample[Responses], hypothesis: Hypothesis) -> dict[str, np.ndarray]:
    """Each group's scans, under the name that `curve_shapes` gives it."""
    levels, groups = sample.predictors.design.levels, {"": np.full(len(sample), True)}
    for name, level in hypothesis.at.items():
        groups[""] &= (sample.table[name].astype(str) == str(level)).to_numpy()
    for piece in (piece for piece in hypothesis.pieces if piece.column in levels):
        labels = sample.table[piece.column].astype(str).to_numpy()
        groups = {
            f"{name}, {level}" if name else level: flags & (labels == level)
            for name, flags in groups.items()
            for level in (*piece.references, *piece.levels) or map(str, levels[piece.column])
        }
    return groups


def _range(x: np.ndarray) -> np.ndarray:
    """Without the few values that lie far from all others."""
    trimmed = np.quantile(x, [0.01, 0.99], method="nearest")
    return trimmed if trimmed[0] < trimmed[1] else np.array([x.min(), x.max()])


def _half_width(scans: Scans, flags: np.ndarray) -> float:
    """It narrows as the fifth root of the number of people, the usual rate for a local line."""
    x, n_people = scans.x[flags], len(np.unique(scans.people[flags]))
    low, high = _range(x)
    smooth = _REACH * (high - low) * min(1, _PEOPLE / n_people) ** 0.2
    # A window must span neighbouring values, where those are a few waves or age groups.
    gap = np.diff(np.unique(x[(low <= x) & (x <= high)])).max(initial=0)
    return float(max(smooth, 0.75 * gap))


def _weights(
    x: np.ndarray, flags: np.ndarray, span: np.ndarray, half_width: float
) -> Iterator[np.ndarray]:
    """Epanechnikov's parabola. Centres beyond the data give narrow windows at its two ends."""
    beyond = half_width * np.array([0.25, 0.5])
    for centre in np.r_[span[0] - beyond, np.linspace(*span, _N_WINDOWS), span[1] + beyond]:
        weights = flags * np.maximum(1 - ((x - centre) / half_width) ** 2, 0)
        if (weights > 1e-6).any():
            yield weights * (weights > 1e-6)


def _slopes(scans: Scans, half_width: float, name: str, flags: np.ndarray) -> _Row | None:
    if not flags.any():
        return None
    each = _weights(scans.x, flags, _range(scans.x[flags]), half_width)
    return _row(name, "", [Window.of_slope(scans, weights) for weights in each], half_width)


def _differences(
    scans: Scans, half_width: float, groups: Mapping[str, np.ndarray], reference: str, name: str
) -> _Row | None:
    """Only over the values that both groups have."""
    first, second = groups[reference], groups[name]
    if not (first.any() and second.any()):
        return None
    low = max(scans.x[first].min(), scans.x[second].min())
    high = min(scans.x[first].max(), scans.x[second].max())
    if low >= high:
        return None
    shared = (first | second) & (low <= scans.x) & (scans.x <= high)
    each = _weights(scans.x, shared, _range(scans.x[shared]), half_width)
    windows = [Window.of_difference(scans, weights, second) for weights in each]
    return _row(name, reference, windows, half_width)


def _row(group: str, reference: str, found: list[Window | None], half_width: float) -> _Row | None:
    # Between two waves, every window gives the same line, and so the same date.
    by_date = {round(window.date / half_width, 6): window for window in found if window}
    windows = [by_date[date] for date in sorted(by_date)]
    if not windows:
        return None
    dates = np.array([window.date for window in windows])
    limits = np.r_[windows[0].reach[0], (dates[1:] + dates[:-1]) / 2, windows[-1].reach[1]]
    return _Row(group, reference, windows, limits, half_width / 2)


def _stretches(
    rows: list[_Row],
    places: Mapping[str, Places],
    stand_ins: Sequence[np.ndarray],
    permutations: Permutations,
) -> pd.DataFrame:
    found: list[tuple[Any, ...]] = []
    if rows and places:
        null = _largest_by_chance(rows, stand_ins, permutations)
        for kind, some in places.items():
            asked = some.numbers if some.asked is None else some.asked
            for numbers in some.responses.blocks(asked) if len(asked) else ():
                values = _standardised(some.responses, numbers)
                for row in rows:
                    z = np.column_stack([window.z(values) for window in row.windows])
                    p = p_against(null, with_ties(z) ** 2 - 2 * np.log(len(some.numbers)))
                    found += [
                        (kind, numbers[k], row.group, row.reference, *run)
                        for k in np.flatnonzero((p <= ALPHA).any(axis=1))
                        for run in _runs(row, z[k], p[k])
                    ]
    return pd.DataFrame(found, columns=list(COLUMNS)).astype(COLUMNS)


def _largest_by_chance(
    rows: list[_Row], stand_ins: Sequence[np.ndarray], permutations: Permutations
) -> np.ndarray:
    """(permutations,): the largest lowered z² of any window and place."""
    windows, values = [window for row in rows for window in row.windows], np.hstack(stand_ins)
    lowering = np.concatenate([np.full(k, 2 * np.log(k)) for _, k in map(np.shape, stand_ins)])
    n_families = 1 + max(window.families.max() for window in windows)
    rng, batch = np.random.default_rng(permutations.seed), max(1, _MOST_SIGNS // n_families)

    def largest(count: int) -> np.ndarray:
        signs = 2 * rng.integers(2, size=(n_families, count), dtype=np.int8).astype(np.float32) - 1
        each = thread_map(lambda w: (w.flipped_squares(values, signs) - lowering).max(1), windows)
        return np.max(list(each), axis=0)

    starts = range(0, permutations.count, batch)
    return np.concatenate([largest(min(batch, permutations.count - start)) for start in starts])


def _runs(row: _Row, z: np.ndarray, p: np.ndarray) -> Iterator[tuple[float, ...]]:
    """The sign, start, end, clearest z and its p, of each run of windows that agree.

    The narrow windows at the ends have little power. A run that comes near an end goes on to it,
    unless one of them leans the other way.
    """
    signs, limits = np.sign(z).astype(int) * (p <= ALPHA), row.limits
    for sign, run in groupby(range(len(signs)), signs.__getitem__):
        if not sign:
            continue
        members = list(run)
        first, stop = members[0], members[-1] + 1
        agrees = (sign * z > 0) & ((signs == 0) | np.isin(range(len(z)), members))
        if limits[first] - limits[0] <= row.margin and agrees[:first].all():
            first = 0
        if limits[-1] - limits[stop] <= row.margin and agrees[stop:].all():
            stop = len(signs)
        yield sign, limits[first], limits[stop], sign * np.abs(z[members]).max(), p[members].min()
