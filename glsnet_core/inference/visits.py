"""Whether a covariate's slopes within people and between them tell the same story."""

import warnings
from collections.abc import Container, Iterator

import numpy as np

from ..data.edges import EdgeStack
from ..data.levels import Level
from ..data.predictors import Predictors, column_basis, person_means, residualise
from ..data.random_intercept import enough_for_a_ratio, typical_ratio
from ..data.sample import Sample
from ..families import Family
from ..parallel import serial_blas, thread_map
from ..permutation.statistics import p_against
from ..permutation.transforms import edge_scores

_N_FLIPS = 199
_DISAGREE_AT = 0.01
_MUCH_MORE = 2.0  # times the information


class CovariateWarning(UserWarning):
    """A warning that concerns only the covariates named in `about`."""

    def __init__(self, text: str, about: tuple[str, ...] = ()) -> None:
        super().__init__(text)
        self.about = about


def warn_of_batches(sample: Sample, family: Family, seed: int) -> set[str]:
    """Returns the table's columns that it warned of."""
    predictors = sample.predictors
    with serial_blas():
        names = disagreeing(sample.stack, family, predictors, seed)
    columns = [column for column in predictors.design.columns if column.name in names]
    for about, column in {c.written if c.is_of_spline else c.name: c for c in columns}.items():
        x = column.pieces[0].column if column.is_of_spline else about
        cause = "visits may differ as a batch, by scanner or practice"
        if column.is_overall:
            x = next(piece.column for piece in column.pieces if piece.overall)
            cause = f"{about} mixes two different effects: cohorts may differ, or {cause}"
        text = (
            f"The slopes of {x} within people disagree with those between people, so {cause}. Use "
            f"within({x}), its departure from each person's mean, and between({x}), that mean, to "
            "see each."
        )
        warnings.warn(CovariateWarning(text, about=(about,)), stacklevel=3)
    return {piece.column for column in columns for piece in column.pieces}


def advice_on_overall(
    sample: Sample, family: Family, disagree: Container[str]
) -> Iterator[CovariateWarning]:
    """For each quantity that `overall` would see much better, unless its slopes `disagree`."""
    predictors, people = sample.predictors, sample.predictors.people
    plain = [
        (k, column, column.pieces[0].column)
        for k, column in enumerate(predictors.design.columns)
        if predictors.within_person[k] and len(column.pieces) == 1 and not column.is_nonlinear
        if not (column.pieces[0].part or column.pieces[0].levels)
        if column.pieces[0].column not in disagree
    ]
    if not plain:
        return
    design, stack = predictors.matrix(), sample.stack
    values = stack.values(enough_for_a_ratio(np.arange(stack.n_responses), design))
    ratio = typical_ratio(edge_scores(values, family)[0], design.T, people)
    pooled, within = (
        level.reduce(design.T).T for level in (Level.mixed(people, ratio), Level(people, True))
    )

    def information(columns: np.ndarray, k: int) -> float:
        left = residualise(columns[:, k], column_basis(np.delete(columns, k, axis=1)))
        return float(left @ left) + 1e-12

    for k, column, x in plain:
        place = predictors.n_fixed + k
        gain = information(pooled, place) / information(within, place)
        if gain >= _MUCH_MORE:
            about = column.written if column.is_of_spline else column.name
            yield CovariateWarning(
                f"{about} uses only the changes within people. Writing overall({x}) for {x} adds "
                f"the differences between people, which is worth {gain:,.0f} times as many people "
                "here. It assumes that both have the same slope.",
                about=(about,),
            )


def disagreeing(stack: EdgeStack, family: Family, predictors: Predictors, seed: int) -> list[str]:
    """The covariates whose two slopes differ over the network.

    If they agree, a person's mean adds nothing beside the covariate itself (Mundlak 1978). That is
    tested by the sum of squares over edges, against flips of each family's sign.
    """
    which = np.flatnonzero(predictors.changing)
    basis = column_basis(predictors.matrix())
    means = person_means(predictors.covariates[:, which], predictors.people)[predictors.people]
    means = residualise(means, basis)
    differs = means.std(axis=0) > 1e-6
    if not differs.any():
        return []
    signs = np.random.default_rng(seed).choice([-1.0, 1.0], (predictors.n_families, 1 + _N_FLIPS))
    signs[:, 0] = 1
    columns = (means[:, differs, None] * signs[predictors.families, None]).reshape(len(means), -1)
    columns = residualise(columns, basis)
    columns = (columns / (np.linalg.norm(columns, axis=0) + 1e-12)).astype(np.float32)

    def squares(edges: np.ndarray) -> np.ndarray:
        scores = edge_scores(stack.values(edges), family)[0]
        seen = ~np.isnan(scores)
        centre = np.nansum(scores, axis=1) / np.maximum(seen.sum(axis=1), 1)
        residuals = np.where(seen, scores - centre[:, None], 0)
        residuals = seen * residualise(residuals.T, basis).T
        length = np.linalg.norm(residuals, axis=1)
        residuals /= np.where(length > 1e-9 * np.abs(centre), length, np.inf)[:, None]
        return np.square(residuals.astype(np.float32) @ columns).sum(axis=0, dtype=float)

    totals = np.sum(list(thread_map(squares, stack.blocks())), axis=0).reshape(-1, 1 + _N_FLIPS)
    return [
        predictors.names[k]
        for k, sums in zip(which[differs], totals, strict=True)
        if p_against(sums[1:], sums[0]) <= _DISAGREE_AT
    ]
