"""Whether a place's edges change in any pattern. A place is a region or a pair of modules.

Its statistic is a sum of squared z, less the noise that regions share. With Z the matrix of the
edges' z and W the inverse root of the regions' covariance, region k has its row of Z·W, and modules
a and b have W_a·Z_ab·W_b. Neither holds any other place's edges, as a row of W·Z·W would.

A sum over many edges varies so little that slightly noisier people would pass for an effect. So it
is divided by what the people's own spreads in that place would give, as a sandwich estimator does.
"""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array, eye_array, vstack

from ..data.predictors import evenly_spaced
from ..parallel import Mapper, thread_map
from ..permutation.null import PermutedBlock
from ..permutation.passes import Outcome, Permutations
from ..permutation.schemes import Scheme
from ..permutation.statistics import with_ties
from .places import Places, Whitening

_LEAST_RESIDUAL_SHARE = 0.05
_MOST_UNITS_FOR_COVARIANCE = 128
_MAP_VALUES_PER_BATCH, _FEWEST_MAPS, _MOST_MAPS = 2**23, 32, 256
_MOST_DRAWN_VALUES = 2**24
_HARMLESS_MISSING_SHARE = 0.02


class KeptMaps:
    """A `Summary` that keeps every signed z, which saves a second product with the permutations."""

    def of_block(self, block: PermutedBlock) -> list[np.ndarray]:
        return [block.z if block.n_columns == 1 else np.empty(0)]

    def of_round(self, total: list[np.ndarray], n_draws: int, mapper: Mapper) -> np.ndarray:
        """The blocks as the one item of an array, so that joining the rounds copies none."""
        one_round = np.empty(1, dtype=object)
        one_round[0] = total
        return one_round


class PlaceSums(NamedTuple):
    """Each place's statistic, in the data and then in each permutation."""

    regions: np.ndarray  # (regions, 1 + permutations)
    pairs: np.ndarray  # (pairs, 1 + permutations)


def p_family_wise(sums: np.ndarray) -> np.ndarray:
    """Westfall and Young's step-down: each place against the largest of those no stronger.

    `sums` is (places, 1 + permutations), with the data first.
    """
    # Wilson and Hilferty's cube root makes a sum of squares nearly normal, so that no place's
    # long tail sets the threshold for all.
    roots = np.cbrt(np.maximum(sums, 0))
    centre, spread = roots.mean(axis=1), roots.std(axis=1) + 1e-4
    observed = np.where(roots[:, 0] > 0, (with_ties(roots[:, 0]) - centre) / spread, -np.inf)
    rising = np.argsort(observed)
    largest = np.maximum.accumulate(((roots[:, 1:].T - centre) / spread).T[rising])
    counts = 1 + (largest >= observed[rising, None]).sum(axis=1)
    p = np.empty(len(sums))
    p[rising] = np.maximum.accumulate(counts[::-1])[::-1] / sums.shape[1]
    return p


def learn_whitening(places: Places, residuals: list[np.ndarray], ranks: np.ndarray) -> Whitening:
    """From some of the units, evenly spaced in the order of their `ranks`."""
    some = np.argsort(ranks)[evenly_spaced(len(ranks), at_most=_MOST_UNITS_FOR_COVARIANCE)]
    return Whitening(places, _maps([rows.take(some, axis=1) for rows in residuals]))


def whitened_sums(
    outcomes: list[Outcome],
    residuals: list[np.ndarray],
    whitening: Whitening,
    permutations: Permutations,
    kept_maps: KeptMaps | None = None,
) -> list[PlaceSums]:
    """For each outcome of one hypothesis. `residuals` are (edges, units), in blocks of edges."""
    parts, shares = _uncorrelated_parts(outcomes[0].scheme)
    places, is_by_unit = whitening.places, parts.shape[0] == parts.shape[1]

    def of_parts(some: slice) -> np.ndarray:
        blocks = [rows[:, some] if is_by_unit else rows @ parts[some].T for rows in residuals]
        return whitening.sums_of_squares(_maps(blocks)) / shares[some]

    spreads = np.hstack(list(thread_map(of_parts, _batches(len(shares), places.n_edges))))

    def ratios(draws: np.ndarray, kept: list[np.ndarray] | None, some: slice) -> np.ndarray:
        columns = np.ascontiguousarray(draws[:, :, some])
        if kept:
            maps: Iterable[np.ndarray] = [_maps([z[:, some] for z in kept])]
        else:
            maps = (_z_maps(residuals, column) for column in columns)
        total = sum(map(whitening.sums_of_squares, maps))
        by_chance = spreads @ sum(np.square(parts @ column) for column in columns)
        return total / np.where(by_chance > 0, by_chance, np.inf)

    def of_draws(draws: np.ndarray, kept: list[np.ndarray] | None = None) -> np.ndarray:
        batches = _batches(draws.shape[2], places.n_edges)
        return np.hstack(list(thread_map(partial(ratios, draws, kept), batches)), dtype=float)

    def of_outcome(outcome: Outcome) -> PlaceSums:
        scheme, draws = outcome.scheme, outcome.draws
        observed = of_draws(scheme.tested.T[:, :, None].astype(np.float32))
        rounds: Any = (
            outcome.null.of(kept_maps) if kept_maps and _can_use_kept_maps(outcome) else []
        )
        if len(rounds) == 1:
            permuted = [of_draws(draws, rounds[0]) / outcome.moments.scales(scheme, draws) ** 2]
        else:
            permuted = [of_draws(some) for some in _permuted(outcome, permutations)]
        return PlaceSums(*np.split(np.hstack([observed, *permuted]), [places.n_regions]))

    return [of_outcome(outcome) for outcome in outcomes]


def _uncorrelated_parts(scheme: Scheme) -> tuple[csr_array, np.ndarray]:
    """(parts, units): each family's mean, and its members' departures from that mean.

    Also the share of each part's variance that is left in the residuals. Without relatives or
    rescans, the parts are the units, and the share is 1 less the leverage.
    """
    families = np.unique(scheme.families, return_inverse=True)[1]
    sizes, units = np.bincount(families), np.arange(len(families))
    parts = eye_array(len(units), format="csr")
    if sizes.max() > 1:
        means = csr_array((sizes[families] ** -0.5, (families, units)))
        parts = vstack([means, (parts - means.T @ means)[sizes[families] > 1]], format="csr")
    shares = parts.power(2).sum(axis=1) - np.square(parts @ scheme.nuisance).sum(axis=1)
    return parts.astype(np.float32), np.maximum(shares, _LEAST_RESIDUAL_SHARE).astype(np.float32)


def _can_use_kept_maps(outcome: Outcome) -> bool:
    """Their z allow for each edge's gaps, so they are plain products only if those are few."""
    df, scheme = outcome.null.df, outcome.scheme
    if scheme.width > 1 or not outcome.draws.size or scheme.level.random_intercept:
        return False
    is_nearly_whole = (df[df > 0] >= (1 - _HARMLESS_MISSING_SHARE) * scheme.df).all()
    return bool(is_nearly_whole) and not outcome.moments.gaps_follow_covariate


def _permuted(outcome: Outcome, permutations: Permutations) -> Iterator[np.ndarray]:
    """(columns, units, draws), a few at a time if the permutations were too many to keep."""
    scheme, count = outcome.scheme, permutations.count
    if outcome.draws.size:
        yield outcome.draws
        return
    step = max(_MOST_DRAWN_VALUES // scheme.tested.size, _MOST_MAPS)
    for start in range(0, count, step):
        yield scheme.permuted(count, permutations.seed, slice(start, start + step))


def _batches(n_maps: int, n_edges: int) -> list[slice]:
    most = np.clip(_MAP_VALUES_PER_BATCH // n_edges, _FEWEST_MAPS, _MOST_MAPS)
    ends = np.linspace(0, n_maps, 1 + int(np.ceil(n_maps / most)), dtype=int)
    return list(map(slice, ends[:-1], ends[1:]))


def _maps(blocks: list[np.ndarray]) -> np.ndarray:
    """Blocks of edges as one array, with the row of zeros that `Whitening` wants."""
    return np.vstack([*blocks, np.zeros_like(blocks[0][:1])])


def _z_maps(residuals: list[np.ndarray], draws: np.ndarray) -> np.ndarray:
    """The `_maps` of each block's product with `draws`, without a copy."""
    ends = np.cumsum([len(rows) for rows in residuals])
    maps = np.empty((ends[-1] + 1, draws.shape[1]), np.float32)
    for rows, end in zip(residuals, ends, strict=True):
        np.matmul(rows, draws, out=maps[end - len(rows) : end])
    maps[-1] = 0
    return maps
