"""Bins of people who are alike in what is tested, so that a large cohort permutes as a small one.

The bins depend on the design alone and are of equal size, so without an effect their sums are as
exchangeable as people are. Their sums hold nearly all that people say about the tested columns.

A bin holds whole families of one shape, and so of one block. It has a unit for each member of such
a family: the sum of the first siblings, that of the second, and so on. Bins are then rearranged as
families would be.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.linalg import null_space
from scipy.sparse import csr_array

from ..data.levels import Level
from ..data.predictors import column_basis, residualise
from .rearrangements import FamilyShuffle, Flip, Rearrangement, Shuffle
from .schemes import Scheme

MOST_UNBINNED = 2500
# So many degrees of freedom cost about 2% of the power, and so does each 1% of the information.
_FEWEST_DEGREES = 1000
_LEAST_INFORMATION = 0.985
# A rare shape or a small block gets smaller bins, so that they have places to go.
_FEWEST_BINS_OF_A_SHAPE = 8
_BINS_PER_STRETCH = 16
# Bins average away a confound that does not follow the tested columns.
_LEAST_CONFOUND_SHARE = 0.25


@dataclass(frozen=True)
class Bins:
    members: csr_array  # (binned units, units), of ones
    scheme: Scheme  # on the binned units

    def __len__(self) -> int:
        return len(self.scheme.tested)

    def of_rows(self, rows: np.ndarray, missing: np.ndarray) -> np.ndarray:
        """(responses, units) to sums that each vary as one unit does. `rows` are 0 if `missing`."""
        seen = self.members @ ~missing.T if missing.any() else self.members.sum(axis=1)[:, None]
        return ((self.members @ rows.T) / np.sqrt(np.where(seen > 0, seen, np.nan))).T


def bin_units(scheme: Scheme, most: int, seed: int) -> Bins | None:
    """The largest bins that keep the information, or None if those make over `most` units."""
    n_units = len(scheme.tested)
    # A random intercept leaves each response its own spread between people, which bins would lose.
    if n_units <= MOST_UNBINNED or scheme.level.random_intercept:
        return None
    # Rounded, so that ties are broken at random and not by the last bits.
    tested = (scheme.tested * np.sqrt(n_units)).round(8)
    strata = _strata(scheme)
    shapes = _families_by_shape(scheme.families, strata, tested[:, 0], np.random.default_rng(seed))
    size = (scheme.df + scheme.nuisance.shape[1]) // _FEWEST_DEGREES
    while size > 1:
        layout = _Layout.of(shapes, tested, size)
        if len(layout.bins) > min(most, 0.6 * n_units):
            break
        if bins := _on_bins(scheme, layout, strata):
            return bins
        size = size * 2 // 3
    return None


def _strata(scheme: Scheme) -> np.ndarray:
    """A label for each unit. Two families have one shape if their members' labels agree."""
    moves = scheme.rearrangement
    if isinstance(moves, Flip):
        return np.zeros(len(scheme.families), dtype=int)
    if scheme.level.within:
        rank_in_family = pd.Series(moves.strata).groupby(scheme.families).rank(method="dense")
        return rank_in_family.to_numpy(dtype=int)
    return moves.strata


def _families_by_shape(
    families: np.ndarray, strata: np.ndarray, values: np.ndarray, rng: np.random.Generator
) -> list[np.ndarray]:
    """For each shape, its units as (families, members), with the families in a random order."""
    order = np.lexsort((values, strata, families))
    sizes, shapes = np.bincount(families)[families[order]], []
    for size in np.unique(sizes):
        members = order[sizes == size].reshape(-1, size)
        shape_of = np.unique(strata[members], axis=0, return_inverse=True)[1].ravel()
        shapes += [rng.permutation(members[shape_of == k]) for k in range(shape_of.max() + 1)]
    return shapes


@dataclass(frozen=True)
class _Layout:
    """All but `members` are labels of the binned units."""

    members: csr_array
    bins: np.ndarray
    roles: np.ndarray  # which member of which shape
    stretches: np.ndarray  # one role in a run of neighbouring bins

    @classmethod
    def of(cls, shapes: list[np.ndarray], tested: np.ndarray, size: int) -> "_Layout":
        units, labels, n_bins, n_roles = [], [], 0, 0
        for families in shapes:
            count = max(len(families) // size, min(len(families), _FEWEST_BINS_OF_A_SHAPE))
            points = tested[families].reshape(len(families), -1)
            n_stretches = max(count // _BINS_PER_STRETCH, 1)
            for k, alike in enumerate(_split_evenly(points, np.arange(len(points)), count)):
                for role, members in enumerate(families[alike].T, n_roles):
                    units.append(members)
                    labels.append((n_bins + k, role, k * n_stretches // count))
            n_bins, n_roles = n_bins + count, n_roles + families.shape[1]
        starts = np.cumsum([0, *map(len, units)])
        matrix = csr_array((np.ones(starts[-1], np.float32), np.concatenate(units), starts))
        bins, roles, stretches = np.transpose(labels)
        return cls(matrix, bins, roles, _codes(roles, stretches))


def _split_evenly(points: np.ndarray, rows: np.ndarray, count: int) -> Iterator[np.ndarray]:
    """`count` sets of near neighbours, by halving `points[rows]` along their widest axis."""
    centred = points[rows] - points[rows].mean(axis=0)
    axis = np.linalg.eigh(centred.T @ centred)[1][:, -1]
    along = (centred @ (axis * np.sign(axis[np.abs(axis).argmax()]))).round(6)
    rows, ends = rows[np.argsort(along, kind="stable")], np.arange(count + 1) * len(rows) // count
    if len(axis) == 1 or count <= 2:
        yield from (rows[start:end] for start, end in pairwise(ends))
    else:
        yield from _split_evenly(points, rows[: ends[count // 2]], count // 2)
        yield from _split_evenly(points, rows[ends[count // 2] :], count - count // 2)


def _on_bins(scheme: Scheme, layout: _Layout, strata: np.ndarray) -> Bins | None:
    members = layout.members
    root_sizes = np.sqrt(members.sum(axis=1, dtype=float))[:, None]
    directions, lengths, _ = np.linalg.svd(members @ scheme.nuisance / root_sizes, False)
    confounds = directions[:, lengths**2 > _LEAST_CONFOUND_SHARE]
    tested = residualise(members @ scheme.tested / root_sizes, confounds)
    left, lengths, right = np.linalg.svd(tested, full_matrices=False)
    if np.mean(lengths**2) < _LEAST_INFORMATION:
        return None
    tested, strata = left @ right, strata[members.indices[members.indptr[:-1]]]
    level = Level(np.arange(len(tested)), False)
    if scheme.level.within:
        strata = _codes(layout.bins, strata)
        level = Level(strata, True)
    misfit = _misfit(layout, root_sizes, level, np.hstack([confounds, tested]))
    binned = replace(
        scheme,
        needs_link=False,
        raw_counts=False,
        level=level,
        nuisance=np.hstack([confounds, misfit]),
        tested=tested,
        raw=members @ scheme.raw / root_sizes**2,
        families=layout.bins,
        rearrangement=_same_kind(scheme.rearrangement, layout.bins, strata),
    )
    return Bins(members, binned)


def _misfit(layout: _Layout, root_sizes: np.ndarray, level: Level, kept: np.ndarray) -> np.ndarray:
    """A basis of the differences between stretches that the `kept` columns do not describe.

    What a model misses, such as a bend in a confound's effect, does not average out in a bin as the
    noise does. Left in, it would count as many times over as a bin has people.
    """

    def indicators(labels: np.ndarray) -> np.ndarray:
        return root_sizes * (labels[:, None] == np.arange(labels.max() + 1))

    # No shuffle moves a block's mean, so that must stay as it is.
    roles = indicators(layout.roles)
    inside = residualise(indicators(layout.stretches), roles / np.linalg.norm(roles, axis=0))
    basis = column_basis(level.reduce(inside.T).T)
    return basis @ null_space(kept.T @ basis) if basis.size else basis


def _same_kind(moves: Rearrangement, bins: np.ndarray, strata: np.ndarray) -> Rearrangement:
    if isinstance(moves, Flip):
        return Flip(bins)
    if isinstance(moves, FamilyShuffle):
        return FamilyShuffle.of(bins, strata)
    return Shuffle(strata, np.arange(len(strata)))


def _codes(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.unique(first * (second.max() + 1) + second, return_inverse=True)[1]
