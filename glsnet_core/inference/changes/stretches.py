"""From windows to stretches, corrected over all windows, groups and places together.

Each kind of place, such as pairs of modules or connections, gets about the same share of the error
rate: z² is lowered by twice the log of the number of places of its kind, which divides a normal
tail by that number. So a few evenly spaced places can stand in for all of a kind when signs are
flipped, and thousands of connections cost no more than a hundred. It also means that only some
connections need be looked at, however they were chosen, since all have been paid for.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations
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
from ..curves import compared_groups, curved_piece
from ..verdicts import ALPHA
from .scales import Run, Scale, scales_of, usual_range
from .windows import Scans, Window

COLUMNS = {
    **{"kind": str, "number": int, "group": str, "reference": str, "sign": int},
    **{"start": float, "end": float, "z": float, "p_fwe": float, "half_width": float},
}
# A window reaches this share of the range to either side, and less with more people than this.
_REACH, _PEOPLE = 0.3, 200
_MOST_STAND_INS = 100
# Beyond the stand-ins the tail is extrapolated, and may be a little heavier than a normal one.
_FOR_HEAVY_TAILS = 0.4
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
    half_width: float  # of a narrow window, in the covariate's units
    spans: dict[str, tuple[float, float]]  # the values looked at, in each group with enough people


class _Row(NamedTuple):
    """One group, or two that are compared."""

    group: str
    reference: str
    scales: list[Scale]  # the narrowest first; none without enough people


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
        scans, groups = _scans(sample, hypothesis, piece, stand_ins), _groups(sample, hypothesis)
        everyone = np.any(list(groups.values()), axis=0)
        if not everyone.any():
            return None
        half_width = _half_width(scans, everyone)
        timed = _as_tested(scans, sample, hypothesis, piece)
        slopes = [
            _Row(name, "", scales_of(partial(Window.of_slope, timed), scans.x, flags, half_width))
            for name, flags in groups.items()
        ]
        pairs = [_differences(scans, half_width, groups, *two) for two in combinations(groups, 2)]
        changes, differences = (
            _stretches([row for row in rows if row.scales], places, stand_ins, permutations)
            for rows in (slopes, pairs)
        )
    spans = {
        row.group: (float(limits.min()), float(limits.max()))
        for row in slopes
        if len(limits := np.concatenate([[], *(scale.limits for scale in row.scales)]))
    }
    return Stretches(changes, differences, half_width, spans)


def _standardised(responses: Responses, numbers: np.ndarray) -> np.ndarray:
    """(scans, k). Counts stay as they are: on another scale, more scatter would pass for a fall."""
    table = pd.DataFrame(responses.values(numbers).T)
    spread = table.std().where(table.max() > table.min(), np.inf)
    return ((table - table.mean()) / spread).to_numpy()


def _scans(
    sample: Sample[Responses], hypothesis: Hypothesis, piece: Piece, stand_ins: Sequence[np.ndarray]
) -> Scans:
    predictors = sample.predictors
    x = predictors.design.values(piece, sample.table, predictors.people)[:, 0]
    columns = [*predictors.design.columns, *predictors.confound_design.columns]
    # Each window fits the variable and the groups itself.
    own = {each.variable for each in hypothesis.pieces}
    variables = [{each.variable for each in column.pieces} for column in columns]
    free = [piece.variable not in some and not some <= own for some in variables]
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
    groups = {}
    for levels in compared_groups(hypothesis, sample.predictors):
        flags = np.full(len(sample), True)
        for name, level in (hypothesis.at | levels).items():
            # A factor's part within or between people is no column, and no group of scans.
            flags &= name in sample.table and sample.table[name].to_numpy(str) == str(level)
        groups[", ".join(levels.values())] = flags
    return groups


def _half_width(scans: Scans, flags: np.ndarray) -> float:
    """It narrows as the fifth root of the number of people, the usual rate for a local line."""
    x, n_people = scans.x[flags], len(np.unique(scans.people[flags]))
    low, high = usual_range(x)
    smooth = _REACH * (high - low) * min(1, _PEOPLE / n_people) ** 0.2
    # A window must span neighbouring values, where those are a few waves or age groups.
    gap = np.diff(np.unique(x[(low <= x) & (x <= high)])).max(initial=0)
    return float(max(smooth, 0.75 * gap))


def _differences(
    scans: Scans, half_width: float, groups: Mapping[str, np.ndarray], reference: str, name: str
) -> _Row:
    """Only over the values that both groups have."""
    both = groups[reference], groups[name]
    low = max(scans.x[flags].min(initial=np.inf) for flags in both)
    high = min(scans.x[flags].max(initial=-np.inf) for flags in both)
    shared = np.logical_or(*both) & (low <= scans.x) & (scans.x <= high)
    window = partial(Window.of_difference, scans, in_group=groups[name])
    return _Row(name, reference, scales_of(window, scans.x, shared, half_width))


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
                found += [
                    (kind, numbers[k], row.group, row.reference, *run)
                    for row in rows
                    for k, runs in _runs_by_place(row, values, null, len(some.numbers)).items()
                    for run in runs
                ]
    return pd.DataFrame(found, columns=list(COLUMNS)).astype(COLUMNS)


def _runs_by_place(
    row: _Row, values: np.ndarray, null: np.ndarray, n_of_kind: int
) -> dict[int, list[Run]]:
    found: dict[int, list[Run]] = {}
    for scale in row.scales:
        z = np.column_stack([window.z(values) for window in scale.windows])
        p = p_against(null, with_ties(z) ** 2 - _lowering(n_of_kind))
        for k in np.flatnonzero((p <= ALPHA).any(axis=1)).tolist():
            found[k] = scale.runs(z[k], p[k], found.get(k, []))
    return found


def _lowering(n_places: int) -> float:
    """What is taken off z² in a kind of so many places."""
    unseen = max(n_places / _MOST_STAND_INS, 1)
    return float(2 * np.log(n_places) + _FOR_HEAVY_TAILS * np.log(unseen))


def _largest_by_chance(
    rows: list[_Row], stand_ins: Sequence[np.ndarray], permutations: Permutations
) -> np.ndarray:
    """(permutations,): the largest lowered z² of any window and place."""
    windows = [window for row in rows for scale in row.scales for window in scale.windows]
    values = np.hstack(stand_ins)
    lowering = np.concatenate([np.full(k, _lowering(k)) for _, k in map(np.shape, stand_ins)])
    n_families = 1 + max(window.families.max() for window in windows)
    rng, batch = np.random.default_rng(permutations.seed), max(1, _MOST_SIGNS // n_families)

    def largest(count: int) -> np.ndarray:
        signs = 2 * rng.integers(2, size=(n_families, count), dtype=np.int8).astype(np.float32) - 1
        each = thread_map(lambda w: (w.flipped_squares(values, signs) - lowering).max(1), windows)
        return np.max(list(each), axis=0)

    starts = range(0, permutations.count, batch)
    return np.concatenate([largest(min(batch, permutations.count - start)) for start in starts])
