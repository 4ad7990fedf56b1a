"""What a score predicts, and what it is adjusted for."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..data.design import DesignColumn
from ..data.hypothesis import Hypothesis
from ..data.levels import Level
from ..data.predictors import column_basis
from ..data.sample import Sample
from ..permutation.schemes import make_scheme


@dataclass(frozen=True)
class Target:
    """A hypothesis with a sign, scan by scan."""

    x: np.ndarray  # (scans,): the column whose slope it is
    # (scans, k), with the intercept. No term that holds x is among them, or a held-out person's
    # own value would reach their score.
    confounds: np.ndarray
    nuisance: np.ndarray  # those, and the other columns of its own terms: for learning only
    level: Level
    families: np.ndarray
    compared: np.ndarray  # flags the scans of the groups that it is about
    sides: np.ndarray | None  # for a comparison of groups: 1, -1, or 0 for a scan in neither
    # What is predicted: a quantity in its own units, or for two groups whether the side is 1.
    # A product or a power has no units to speak of, and gets None.
    observed: np.ndarray | None

    @classmethod
    def of(cls, hypothesis: Hypothesis, sample: Sample) -> "Target":
        predictors, involved = sample.predictors, hypothesis.involved
        scheme, columns = (
            make_scheme(hypothesis, predictors, sample.blocks),
            predictors.design.columns,
        )
        (pivot,), recoded = scheme.columns, scheme.predictors

        def sources(column: DesignColumn) -> frozenset[str]:
            return frozenset(piece.column for piece in column.pieces)

        def holds_it(column: DesignColumn) -> bool:
            return any(sources(column) >= sources(columns[k]) for k in involved)

        written = {columns[k].written for k in involved}
        siblings = [
            k
            for k, column in enumerate(columns)
            if k != pivot
            and column.written in written
            and (k in involved or not column.is_nonlinear)
        ]
        others = np.hstack(
            [
                predictors.covariates,
                predictors.confound_scaling.unscaled(predictors.confounds),
            ]
        )[:, [not holds_it(c) for c in [*columns, *predictors.confound_design.columns]]]
        confounds = np.column_stack(
            [np.ones(len(sample)), (others - others.mean(axis=0)) / others.std(axis=0)]
        )
        nuisance = np.hstack([confounds, recoded.covariates[:, siblings]])
        compared, sides = _groups(hypothesis, sample)
        x = recoded.centred[:, pivot]
        is_product = len(hypothesis.pieces) > 1
        if sides is None and not is_product and len(np.unique(x[compared].round(12))) == 2:
            sides = np.where(x > x[compared].mean(), 1, -1) * compared
        observed = _quantity(hypothesis, sample) if sides is None else 1.0 * (sides > 0)
        families = predictors.families
        return cls(x, confounds, nuisance, scheme.level, families, compared, sides, observed)

    def of_units(self, per_scan: np.ndarray) -> np.ndarray:
        """(scans, k) to the people's means or the changes within them, (units, k)."""
        return self.level.reduce(per_scan.T).T

    @cached_property
    def known(self) -> np.ndarray:
        """(units, k + 1): an orthonormal basis of the nuisance, and then x."""
        basis = column_basis(self.of_units(self.nuisance))
        return np.hstack([basis, self.of_units(self.x[:, None])])

    @cached_property
    def scan_of_unit(self) -> np.ndarray:
        return scan_of_unit(self.level)


def scan_of_unit(level: Level) -> np.ndarray:
    """Each unit's scan, or the first of those whose mean it is."""
    if level.within:
        return level.of_units(np.arange(len(level.people)))
    return np.unique(level.people, return_index=True)[1]


def _groups(hypothesis: Hypothesis, sample: Sample) -> tuple[np.ndarray, np.ndarray | None]:
    compared, sides, table = np.ones(len(sample), dtype=bool), None, sample.table
    for variable, value in hypothesis.at.items():
        if isinstance(value, str) and variable in table:
            compared &= (table[variable].astype(str) == value).to_numpy()
    for piece in hypothesis.pieces:
        if piece.levels and not piece.part:
            labels = table[piece.column].astype(str)
            up, down = (labels.isin(some).to_numpy() for some in (piece.levels, piece.references))
            compared &= up | down
            sides = 1 * up - down if len(hypothesis.pieces) == 1 else None
    return compared, None if sides is None else sides * compared


def _quantity(hypothesis: Hypothesis, sample: Sample) -> np.ndarray | None:
    # A level that is set against no other only says among whom.
    pieces = [piece for piece in hypothesis.pieces if piece.references or not piece.levels]
    if len(pieces) != 1:
        return None
    (piece,), predictors = pieces, sample.predictors
    is_local = piece.variable in hypothesis.at  # a curve's slope at one value
    if piece.power > 1 or is_local or piece.column in predictors.design.levels:
        return None
    return predictors.design.values(piece, sample.table, predictors.people)[:, 0]
