"""The data behind a finding's clearest edges and pairs of modules, with the fit and its band."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from glsnet_core import Family
from glsnet_core.analysis import (
    Hypothesis,
    Measures,
    Piece,
    Responses,
    Sample,
    contrast_effects,
    group_means,
    level_of,
    mean_at,
    module_pairs,
)

from ....storage.findings import Finding, shown_levels
from ....wording.numbers import number_text

N_EXAMPLES, N_PAIRS = 6, 3
_GRID = 120


@dataclass(frozen=True)
class Layout:
    """Where a finding's plot puts each scan, and the row of the design that is fitted there.

    `across` is a quantity or the position of a level, and NaN for a scan that is not compared.
    """

    across: np.ndarray
    by: np.ndarray
    rows: np.ndarray
    is_fitted: np.ndarray  # the scans at which the data say something of the fit

    @classmethod
    def of(cls, finding: Finding, sample: Sample) -> "Layout":
        predictors, size = sample.predictors, len(sample)
        across = _positions(finding.across, sample) if finding.across else np.zeros(size)
        by, values = _groups(finding.by, sample) if finding.by else (np.full(size, ""), {"": None})
        held = dict(finding.at)
        for piece in finding.pieces:
            if len(piece.levels) == 1 and not piece.references:
                held[piece.variable] = piece.levels[0]
        for name, level in held.items():
            if isinstance(level, str) and name in sample.table:
                across[(sample.table[name].astype(str) != level).to_numpy()] = np.nan
        across[~np.isin(by, list(values))] = np.nan
        rows, is_fitted = np.zeros((size, 1 + len(predictors.names))), np.zeros(size, dtype=bool)
        informs = np.ones(size, dtype=bool)
        if finding.within_person and finding.across:
            informs = (
                pd.Series(across).groupby(predictors.people).transform("nunique").to_numpy() > 1
            )
            informs |= not informs.any()
        for label, value in values.items():
            scans = np.flatnonzero((by == label) & ~np.isnan(across))
            at = held | ({finding.by.variable: value} if finding.by else {})
            rows[scans] = _design_rows(finding.across, across[scans], at, sample)
            if len(known := across[scans[informs[scans]]]):
                is_fitted[scans] = (known.min() <= across[scans]) & (across[scans] <= known.max())
        return cls(across, by, rows, is_fitted)


def _quantity(piece: Piece, sample: Sample) -> np.ndarray:
    predictors = sample.predictors
    return predictors.design.values(piece, sample.table, predictors.people)[:, 0].copy()


def _positions(piece: Piece, sample: Sample) -> np.ndarray:
    if not (levels := shown_levels(piece, sample.predictors.design.levels)):
        return _quantity(piece, sample)
    places = pd.Index(levels).get_indexer(pd.Index(sample.table[piece.column].astype(str)))
    return np.where(places < 0, np.nan, places)


def _groups(piece: Piece, sample: Sample) -> tuple[np.ndarray, dict[str, Any]]:
    """Each scan's label, and each label's value. A quantity is split at its median."""
    if levels := shown_levels(piece, sample.predictors.design.levels):
        return sample.table[piece.column].to_numpy(str), {level: level for level in levels}
    values = _quantity(piece, sample)
    cut = np.median(values)
    cut = cut if cut < values.max() else values[values < cut].max()
    labels = np.where(values <= cut, f"up to {number_text(cut)}", f"over {number_text(cut)}")
    return labels, {label: float(values[labels == label].mean()) for label in np.unique(labels)}


def _design_rows(
    piece: Piece | None, positions: np.ndarray, at: dict[str, Any], sample: Sample
) -> np.ndarray:
    predictors = sample.predictors
    if piece is None or not len(positions):
        return mean_at(at, predictors)
    if levels := shown_levels(piece, predictors.design.levels):
        rows = np.array([mean_at(at | {piece.variable: level}, predictors) for level in levels])
        return rows[positions.astype(int)]
    grid = np.unique(positions)
    grid = grid if len(grid) <= _GRID else np.linspace(grid[0], grid[-1], _GRID)
    rows = np.array([mean_at(at | {piece.variable: value}, predictors) for value in grid])
    return np.column_stack([np.interp(positions, grid, column) for column in rows.T])


def example_table(
    sample: Sample, family: Family, hypothesis: Hypothesis, layout: Layout, edges: np.ndarray
) -> pd.DataFrame:
    """A row for each of `edges` and each scan."""
    return _fitted(sample, sample.stack, family, family, hypothesis, layout, edges, len(edges))


def measure_example_table(
    sample: Sample, measures: Measures, hypothesis: Hypothesis, layout: Layout
) -> pd.DataFrame:
    """A row for each of the measures that vary, and each scan."""
    linear = Family.named("gaussian")
    varying = np.flatnonzero(pd.DataFrame(measures.table).nunique() > 1)
    if not len(varying):
        return pd.DataFrame()
    table = _fitted(sample, measures, linear, linear, hypothesis, layout, varying, len(varying))
    return table.assign(measure=np.array(measures.names)[table.pop("number")])


def pair_example_table(
    sample: Sample, family: Family, hypothesis: Hypothesis, layout: Layout, groups: np.ndarray
) -> pd.DataFrame:
    """The same for the mean edge of the clearest pairs of `groups`, which label the regions."""
    pair_of_edge, pairs = module_pairs(groups, sample.stack.index)
    tested = np.isin(range(len(pair_of_edge)), hypothesis.edge_numbers(sample.stack.index))
    pair_of_edge = np.where(tested, pair_of_edge, len(pairs))
    present = np.setdiff1d(pair_of_edge, len(pairs))
    if not len(present):
        return pd.DataFrame()
    means, linear = (
        group_means(sample.stack, family, pair_of_edge, len(pairs)),
        Family.named("gaussian"),
    )
    table = _fitted(sample, means, linear, family, hypothesis, layout, present, N_PAIRS)
    names = pairs[table.pop("number")].astype(str)
    return table.assign(
        module_a=names[:, 0], module_b=names[:, 1], value=family.mean(table["value"].to_numpy())
    )


def _fitted(
    sample: Sample,
    stack: Responses,
    family: Family,
    shown_as: Family,
    hypothesis: Hypothesis,
    layout: Layout,
    edges: np.ndarray,
    most: int,
) -> pd.DataFrame:
    """Of more than `most` edges, those with the largest Wald statistics."""
    every, matrix = np.eye(layout.rows.shape[1]), hypothesis.matrix
    # The model that was tested, so that the drawn fit agrees with the effect.
    is_mixed = bool(level_of(hypothesis, sample.predictors, sample.blocks).random_intercept)
    predictors = sample.predictors if is_mixed else sample.predictors.with_person_means()
    fit = contrast_effects(stack, family, predictors, edges, every, is_mixed)
    covariance, order = fit.covariance[:, 1:, 1:], np.arange(len(edges))
    errors = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2)) + 1e-300
    if most < len(edges):
        estimates, spread = fit.bounded @ matrix.T, np.nan_to_num(matrix @ covariance @ matrix.T)
        scales = np.sqrt(np.diagonal(spread, axis1=1, axis2=2)) + 1e-150
        inverse = np.linalg.pinv(spread / scales[:, None] / scales[..., None], hermitian=True)
        order = np.argsort(
            -np.einsum("ej,ejk,ek->e", estimates / scales, inverse, estimates / scales)
        )[:most]
    tables = []
    for k in order:
        # As many standard errors as the slopes' own intervals have.
        width = ((fit.high - fit.slope)[k] / errors[k])[matrix.any(axis=0)].max()
        variances = np.einsum("ij,jk,ik->i", layout.rows, covariance[k], layout.rows)
        eta = np.where(layout.is_fitted, layout.rows @ fit.bounded[k], np.nan)
        margin = width * np.sqrt(np.maximum(variances, 0))
        curves = {"fitted": eta, "low": eta - margin, "high": eta + margin}
        table = {"number": edges[k], "value": stack.values(edges[[k]])[0]}
        table |= {name: shown_as.mean(curve) for name, curve in curves.items()}
        tables.append(pd.DataFrame(table | {"across": layout.across, "by": layout.by}))
    return pd.concat(tables, ignore_index=True)
