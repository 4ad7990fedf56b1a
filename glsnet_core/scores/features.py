"""The edges on a common scale, and how alike they make each pair of scans.

No covariate enters the features. So tests, folds and held-out sites can all share them.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeVar

import numpy as np

from ..data.predictors import column_basis
from ..data.sample import Sample
from ..families import Family
from ..parallel import serial_blas, thread_map
from ..permutation.moments import MOST_UNITS_FOR_GRAM
from ..permutation.passes import Outcome
from ..permutation.residuals import block_residuals
from ..permutation.transforms import edge_scores
from .target import scan_of_unit
from .whitening import gram_of, whitened_gram_of

_MOST_VALUES = 2**27
_MOST_EXPONENT = 50  # of 2: edges in more extreme units would not fit single precision
_HARMLESS_MISSING_SHARE = 0.01
_FEWEST_EDGES_FOR_GRAM = 1024  # in a block, since each costs a sum of scans²

Result = TypeVar("Result")


@dataclass(frozen=True, eq=False)
class Features:
    """The `edges` less what the confounds explain, at unit variance, and 0 where missing."""

    sample: Sample
    family: Family
    edges: np.ndarray

    @property
    def can_have_gram(self) -> bool:
        return len(self.sample) <= MOST_UNITS_FOR_GRAM

    @property
    def fits_in_memory(self) -> bool:
        return self.can_have_gram and len(self.sample) * len(self.edges) <= _MOST_VALUES

    @property
    def can_be_whitened(self) -> bool:
        """Binary edges lose by it."""
        return self.fits_in_memory and not self.family.is_binary

    def blocks(self) -> list[np.ndarray]:
        return self.sample.stack.blocks(self.edges)

    def of_block(self, edges: np.ndarray) -> np.ndarray:
        """(edges, scans) in float32."""
        values = edge_scores(self.sample.stack.values(edges), self.family)[0]
        missing = np.isnan(values)
        has_gaps, seen = missing.any(), np.full(len(values), values.shape[1])
        if has_gaps:
            values, seen = np.where(missing, 0, values), np.maximum(seen - missing.sum(axis=1), 1)
        sizes = np.maximum(values.max(axis=1), -values.min(axis=1))
        if (np.abs(np.frexp(sizes)[1]) > _MOST_EXPONENT).any():
            values = values / np.where(sizes > 0, sizes, 1)[:, None]
        means = values.sum(axis=1) / seen
        # Once they are centred, single precision loses nothing that the features keep.
        residuals = np.subtract(values, means[:, None], out=np.empty(values.shape, np.float32))
        gaps, basis = np.nonzero(missing) if has_gaps else np.s_[:0], self._confounds
        residuals[gaps] = 0
        before = after = np.einsum("ij,ij->i", residuals, residuals, dtype=float)
        if has_gaps or basis.shape[1] > 1:
            # Twice with gaps, since the first fit takes each gap for a scan at the mean.
            for _ in range(2 if has_gaps else 1):
                residuals -= (residuals @ basis) @ basis.T
                residuals[gaps] = 0
            after = np.einsum("ij,ij->i", residuals, residuals, dtype=float)
        varies = after > np.maximum(1e-10 * before, 1e-20 * seen * means**2)
        residuals *= np.sqrt(seen / np.where(varies, after, np.inf)).astype(np.float32)[:, None]
        return residuals

    @cached_property
    def missing_share(self) -> float:
        stored = self.sample.stack.stored
        gaps = thread_map(lambda edges: np.count_nonzero(np.isnan(stored(edges))), self.blocks())
        return sum(gaps) / max(len(self.edges) * len(self.sample), 1)

    @cached_property
    def by_edge(self) -> np.ndarray:
        """(edges, scans)."""
        return self._stacked(self.of_block, len(self.sample))

    @cached_property
    def gram(self) -> np.ndarray:
        if self.fits_in_memory:
            return gram_of(self.by_edge)
        blocks = self.sample.stack.blocks(self.edges, least=_FEWEST_EDGES_FOR_GRAM)
        with serial_blas():
            grams = thread_map(lambda edges: gram_of(self.of_block(edges)), blocks)
            return sum(grams, np.zeros((len(self.sample),) * 2))

    def map_blocks(self, function: Callable[[np.ndarray], Result]) -> Iterator[Result]:
        """Of each block's (edges, scans), in order."""
        if not self.fits_in_memory:
            return thread_map(lambda edges: function(self.of_block(edges)), self.blocks())
        ends = np.cumsum([len(edges) for edges in self.blocks()])
        return thread_map(function, np.split(self.by_edge, ends[:-1]))

    def at(self, places: np.ndarray) -> np.ndarray:
        """(places, scans), for some places among the `edges`."""
        return self.by_edge[places] if self.fits_in_memory else self.of_block(self.edges[places])

    def weighted_sums(self, weights: np.ndarray) -> np.ndarray:
        """(edges, k), from (scans, k)."""
        weights = weights.astype(np.float32)
        return np.concatenate(list(self.map_blocks(lambda values: values @ weights)))

    @cached_property
    def whitened_gram(self) -> np.ndarray:
        return whitened_gram_of(self.by_edge, self.sample.stack.index, self.edges, self._ranks)

    def whitened_gram_for(self, outcome: Outcome) -> np.ndarray:
        """(units, units), for a test.

        The features are centred, and a test adjusts their Gram matrix linearly, over all units.
        Where that would leave some of the other columns' effects, the test's residuals are used.
        A gap leaves no more than a scan's own noise, so a few that fall at random do no harm.
        """
        scheme, kept = outcome.scheme, outcome.residuals
        most_missing = 0 if outcome.moments.gaps_follow_covariate else _HARMLESS_MISSING_SHARE
        is_linear = self.family.is_linear or not (scheme.needs_link or scheme.raw_counts)
        if scheme.columns and is_linear and self.missing_share <= most_missing:
            return scheme.level.reduce(scheme.level.reduce(self.whitened_gram).T)
        stack = self.sample.stack

        def residuals(edges: np.ndarray) -> np.ndarray:
            return next(block_residuals(stack.stored(edges), self.family, [scheme])).rows

        rows = np.vstack(kept) if kept else self._stacked(residuals, len(scheme.tested))
        ranks = self._ranks[scan_of_unit(scheme.level)]
        return whitened_gram_of(rows, stack.index, self.edges, ranks)

    def _stacked(self, of_block: Callable[[np.ndarray], np.ndarray], width: int) -> np.ndarray:
        rows, start = np.empty((len(self.edges), width), np.float32), 0
        with serial_blas():
            for block in thread_map(of_block, self.blocks()):
                rows[start : start + len(block)] = block
                start += len(block)
        return rows

    @property
    def _ranks(self) -> np.ndarray:
        """They sort the scans by person, and then by session."""
        predictors = self.sample.predictors
        return predictors.people * len(self.sample) + predictors.places

    @cached_property
    def _confounds(self) -> np.ndarray:
        """A basis of the intercept and the confounds, but for those formed from a covariate."""
        predictors = self.sample.predictors
        tested = {piece.column for term in predictors.design.terms for piece in term.pieces}
        free = [
            not tested & {piece.column for piece in column.pieces}
            for column in predictors.confound_design.columns
        ]
        columns = predictors.confound_scaling.unscaled(predictors.confounds)[:, free]
        columns = (columns - columns.mean(axis=0)) / columns.std(axis=0)
        return column_basis(np.column_stack([np.ones(len(columns)), columns])).astype(np.float32)


@dataclass(frozen=True, eq=False)
class FeatureSets:
    """A sample's features for each set of edges that is asked about, each made once."""

    sample: Sample
    family: Family
    _made: dict[bytes, Features] = field(default_factory=dict)

    def __getitem__(self, edges: np.ndarray) -> Features:
        return self._made.setdefault(edges.tobytes(), Features(self.sample, self.family, edges))
