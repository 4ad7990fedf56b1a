"""What is permuted, and within what.

A covariate is regressed on the confounds and the other covariates. Its residual is permuted and
regressed on them again (Dekker, Krackhardt and Snijders 2007). The edges never move, so a batch
of permutations is one matrix product and the dependence between edges is kept.

Some designs must pass two tests. Shuffling takes people's own trends for a common one, and a noisy
group for a different one. Flipping each family's sign does not, but is fooled by skewed edges when
the covariate is skewed too. A constant cannot be shuffled, and neither can scans of different
people, so one sample and comparisons across visits and people are only flipped. The last are first
whitened for a random intercept, which makes them generalised least squares.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigvalsh

from ..data.hypothesis import Hypothesis
from ..data.levels import Level
from ..data.predictors import Predictors, column_basis, leverage, person_means, residualise
from .link import needs_link
from .rearrangements import FamilyShuffle, Flip, Rearrangement, Shuffle

_LEAST_SHARE_BETWEEN = 0.5

_DRAWS_PER_BATCH = 50


class UntestableError(ValueError):
    """A hypothesis that is well stated, but that this design cannot test."""


@dataclass(frozen=True)
class Scheme:
    """How one hypothesis is tested."""

    name: str
    predictors: Predictors  # recoded, so that the hypothesis is about these columns
    columns: list[int]  # none for the intercept
    needs_link: bool  # to adjust counts and binary edges for the other columns
    level: Level
    nuisance: np.ndarray  # (units, k), orthonormal
    tested: np.ndarray  # (units, columns), orthonormal and orthogonal to the nuisance
    raw: np.ndarray  # (units, columns): the covariate itself
    families: np.ndarray  # (units,)
    rearrangement: Rearrangement
    raw_counts: bool = False  # whether counts are tested as they are, and not on a bounded scale

    @property
    def log_arrangements(self) -> float:
        is_centred = self.level.within or not self.columns
        return self.rearrangement.log_count(
            self.raw if is_centred else self.raw - self.raw.mean(axis=0)
        )

    @property
    def width(self) -> int:
        """The numerator's degrees of freedom."""
        return self.tested.shape[1]

    @property
    def only_flips(self) -> bool:
        return isinstance(self.rearrangement, Flip)

    @property
    def always_flips(self) -> bool:
        """Whether units come in clusters, which shuffling alone may not respect."""
        return len(np.unique(self.families)) < len(self.families)

    def with_flips(self, is_uneven: bool = False) -> list["Scheme"]:
        """The schemes that a finding must pass."""
        needs_flips = (self.always_flips or is_uneven) and not self.only_flips
        return [self, replace(self, rearrangement=Flip(self.families))] if needs_flips else [self]

    def with_ratio(self, ratio: float) -> "Scheme":
        """A scheme of unweighted scans, whitened for a random intercept of this variance ratio."""
        level = Level.mixed(self.predictors.people, ratio)
        others = self.nuisance * np.sqrt(len(self.nuisance))
        nuisance, tested, raw = _bases(self.raw, others, level, self.predictors)
        return replace(self, level=level, nuisance=nuisance, tested=tested, raw=raw)

    @property
    def df(self) -> int:
        """Residual degrees of freedom of an edge that is never missing, before the test."""
        absorbed = (
            len(np.unique(self.level.of_units(self.level.people))) if self.level.within else 0
        )
        return len(self.tested) - absorbed - self.nuisance.shape[1]

    def permuted(self, n_permutations: int, seed: int, part: slice = slice(None)) -> np.ndarray:
        """(columns, units, permutations) in float32, each permutation orthonormal again.

        A `part` of them is the same as if all had been drawn.
        """
        rng, (first, stop, _) = np.random.default_rng(seed), part.indices(n_permutations)
        draws = np.empty((self.width, len(self.tested), stop - first), dtype=np.float32)
        for start in range(0, stop, _DRAWS_PER_BATCH):
            count = min(_DRAWS_PER_BATCH, n_permutations - start)
            drawn = self.rearrangement.apply(self.tested, count, rng)
            wanted = drawn[..., max(first - start, 0) : stop - start]
            batch = slice(max(start - first, 0), max(start - first, 0) + wanted.shape[2])
            earlier: list[np.ndarray] = []
            for k, column in enumerate(wanted):
                moved = residualise(column, self.nuisance)
                for other in earlier:  # Gram and Schmidt's process, for all draws at once
                    moved -= other * (other * moved).sum(axis=0)
                length = np.linalg.norm(moved, axis=0)
                earlier.append(moved / np.where(length > 1e-8, length, np.inf))
                draws[k, :, batch] = earlier[-1]
        return draws


def make_scheme(hypothesis: Hypothesis, predictors: Predictors, blocks: np.ndarray) -> Scheme:
    """The shuffling test of a hypothesis or, where nothing can be shuffled, the flipping one."""
    name, level = hypothesis.name, level_of(hypothesis, predictors, blocks)
    recoded, columns, tested, others = _partition(hypothesis, predictors)
    families, moves = _rearrangement(level, predictors, blocks, hypothesis.has_intercept)
    # Asked of a basis that no choice of reference level changes.
    directions = tested
    if len(columns) > 1:
        directions = _tested_basis(tested, np.argsort(predictors.places)) * np.sqrt(len(tested))
    linked = bool(columns) and any(needs_link(recoded, x, columns) for x in directions.T)
    bases = _bases(tested, others, level, predictors)
    scheme = Scheme(name, recoded, columns, linked, level, *bases, families, moves)
    if not scheme.width or scheme.df <= scheme.width:
        rivals = [other for other in predictors.names + predictors.confound_names if other != name]
        advice = ", or give each person one value" if level.within else ""
        raise UntestableError(
            f"{name} cannot be tested {'within' if level.within else 'between'} people: nothing of "
            f"it is left after adjusting for {', '.join(rivals) or 'the mean'}, or there are too "
            f"few people. Remove one of these columns{advice}."
        )
    return scheme


class _Partition(NamedTuple):
    """The design as the tested columns and the others, with a row for each scan."""

    recoded: Predictors
    columns: list[int]
    tested: np.ndarray
    others: np.ndarray


def _partition(hypothesis: Hypothesis, predictors: Predictors) -> _Partition:
    if hypothesis.has_intercept:
        shifted = predictors.covariates - hypothesis.matrix[0, 1:] * predictors.per_unit
        constant = np.ones((len(shifted), 1))
        return _Partition(predictors, [], constant, np.hstack([predictors.confounds, shifted]))
    recoded, columns = hypothesis.recoded(predictors)
    matrix, where = recoded.matrix(), [recoded.n_fixed + column for column in columns]
    return _Partition(recoded, columns, matrix[:, where], np.delete(matrix, where, axis=1))


def _bases(
    tested: np.ndarray, others: np.ndarray, level: Level, predictors: Predictors
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A scheme's `nuisance`, `tested` and `raw`, from columns with a row for each scan."""
    nuisance, raw = column_basis(level.reduce(others.T).T), level.reduce(tested.T).T
    return nuisance, _tested_basis(residualise(raw, nuisance), _order(level, predictors)), raw


def level_of(hypothesis: Hypothesis, predictors: Predictors, blocks: np.ndarray) -> Level:
    """People's means, the changes within people, or both if the hypothesis needs both."""
    people = predictors.people
    if not predictors.has_rescans:
        return Level(people, False)
    recoded, columns, tested, others = _partition(hypothesis, predictors)
    names = np.array(predictors.names, dtype=str)
    within, involved = set(names[predictors.within_person]), set(names[hypothesis.involved])
    terms = [term for term in predictors.design.terms if involved & set(term.columns)]
    kinds = {bool(within & set(term.columns)) for term in terms}
    if hypothesis.has_intercept:
        kinds.add(False)
    if len(kinds) > 1 or predictors.overall[hypothesis.involved].any():
        return Level.mixed(people)
    if recoded.within_person[columns].any():
        return Level(np.unique(people * (blocks.max() + 1) + blocks, return_inverse=True)[1], True)
    if _share_between_people(people, tested, others) < _LEAST_SHARE_BETWEEN:
        return Level.mixed(people)
    return Level(people, False)


def _share_between_people(people: np.ndarray, tested: np.ndarray, others: np.ndarray) -> float:
    """How much of the information on `tested` is in people's means, where it is least.

    None is, if only patients have a second visit: a person's mean visit is then their group.
    """

    def information(columns: np.ndarray, nuisance: np.ndarray) -> np.ndarray:
        left = residualise(columns, column_basis(nuisance))
        return left.T @ left

    means = [person_means(columns, people)[people] for columns in (tested, others)]
    return float(eigvalsh(information(*means), information(tested, others))[0])


def _tested_basis(columns: np.ndarray, order: np.ndarray) -> np.ndarray:
    """Orthonormal, and the same for every choice of columns that span this space."""
    basis = column_basis(columns)
    if columns.shape[1] == 1 and basis.size:
        return columns / np.linalg.norm(columns)
    # The most lopsided direction comes last. The ramp settles ties between equal groups.
    weights = leverage(basis) * (1 + 1e-3 * np.linspace(0, 1, len(basis))[np.argsort(order)] ** 2)
    return basis @ np.linalg.eigh((basis.T * weights) @ basis)[1]


def _rearrangement(
    level: Level, predictors: Predictors, blocks: np.ndarray, is_constant: bool
) -> tuple[np.ndarray, Rearrangement]:
    """Each unit's family, and how units move."""
    if level.within:
        strata = np.unique(level.of_units(level.people), return_inverse=True)[1]
        return level.of_units(predictors.families), Shuffle(strata, _order(level, predictors))
    families = predictors.families[np.unique(level.people, return_index=True)[1]]
    if is_constant or level.random_intercept:
        return families, Flip(families)
    # People who were scanned in different sets of blocks are not exchangeable.
    visited = np.zeros((predictors.n_people, blocks.max() + 1), dtype=bool)
    visited[predictors.people, blocks] = True
    strata = np.unique(visited, axis=0, return_inverse=True)[1].ravel()
    if predictors.has_relatives:
        return families, FamilyShuffle.of(families, strata)
    return families, Shuffle(strata, _order(level, predictors))


def _order(level: Level, predictors: Predictors) -> np.ndarray:
    """The units, in an order that does not depend on that of the rows."""
    if level.within:
        return np.argsort(level.of_units(predictors.places))
    return np.argsort(predictors.places) if level.random_intercept else np.arange(level.n_people)
