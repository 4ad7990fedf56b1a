"""How each edge goes with head motion, and how far apart its regions are."""

import numpy as np
import pandas as pd
from scipy.linalg import orth

from glsnet_atlases import Atlas
from glsnet_core import EdgeStack

from ..read.design.build import StudyDesign
from ..read.participants.records import is_motion

# A random few thousand edges show the pattern as well as all do.
_MOST_EDGES, _FEWEST_EDGES, _MOST_VALUES = 5000, 500, 2**25
_LEAST_DF = 8


def motion_table(
    design: StudyDesign, stack: EdgeStack, atlas: Atlas, is_count: bool, stated: str | None
) -> pd.DataFrame:
    """A row for each edge, or for a random few thousand. Empty if motion is not known.

    `r` is the edge's correlation with the `measure` of motion, given the study's other columns.
    Each person gives one scan, so that `df` says what chance alone would give.
    """
    motion = _motion_of(design, stated)
    if motion is None:
        return pd.DataFrame()
    known = np.flatnonzero(np.isfinite(motion))
    scans = known[np.unique(design.groups[known], return_index=True)[1]]
    basis = _other_columns(design, scans, stated)
    values = motion.to_numpy()[scans]
    left = values - basis @ (basis.T @ values)
    if np.linalg.norm(left) <= 1e-8 * np.linalg.norm(values):
        return pd.DataFrame()

    count = int(np.clip(_MOST_VALUES // len(stack), _FEWEST_EDGES, _MOST_EDGES))
    edges = np.sort(np.random.default_rng(0).permutation(len(stack.index))[:count])
    some = stack.subset(scans)
    blocks = (some.values(block) for block in some.blocks(edges))
    parts = [_correlations(np.log1p(each) if is_count else each, left, basis) for each in blocks]
    r, df = np.hstack(parts)
    a, b = (end[edges] for end in stack.index.ends)
    places, names = atlas.coordinates, np.array(atlas.names)
    table = pd.DataFrame(
        {
            "measure": motion.name,
            "region_a": names[a],
            "region_b": names[b],
            "distance": np.nan if places is None else np.linalg.norm(places[a] - places[b], axis=1),
            "r": r,
            "df": df,
        }
    )
    return table[np.isfinite(r) & (df >= _LEAST_DF)].reset_index(drop=True)


def _motion_of(design: StudyDesign, stated: str | None) -> pd.Series | None:
    """The stated one, or else that of most scans; among equals, one that the study uses."""
    candidates = [
        column.astype(float)
        for table in (design.table, design.quality)
        for name, column in table.select_dtypes("number").items()
        if is_motion(str(name), stated) and column.nunique() > 1
    ]
    return max(
        candidates,
        key=lambda c: (str(c.name).casefold() == str(stated).casefold(), c.count()),
        default=None,
    )


def _other_columns(design: StudyDesign, scans: np.ndarray, stated: str | None) -> np.ndarray:
    """An orthonormal basis of the intercept and of every column that is not itself motion."""
    predictors, columns = design.predictors, [np.ones(len(scans))]
    for coded, coding in (
        (design.X, predictors.design),
        (design.confounds, predictors.confound_design),
    ):
        for column, values in zip(coding.columns, coded.to_numpy()[scans].T, strict=True):
            if np.ptp(values) and not any(
                is_motion(piece.column, stated) for piece in column.pieces
            ):
                columns.append((values - values.mean()) / values.std())
    return orth(np.column_stack(columns), rcond=1e-8)


def _correlations(values: np.ndarray, motion: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """(2, edges): r and its degrees of freedom. A missing value stands at its edge's mean."""
    seen = ~np.isnan(values)
    count, filled = seen.sum(axis=1), np.where(seen, values, 0)
    centred = np.where(seen, filled - (filled.sum(axis=1) / np.maximum(count, 1))[:, None], 0)
    left = np.where(seen, centred - (centred @ basis) @ basis.T, 0)
    size = np.linalg.norm(left, axis=1)
    varies = size > 1e-8 * np.linalg.norm(filled, axis=1)
    r = left @ motion / np.where(varies, size * np.sqrt(seen @ motion**2), np.nan)
    return np.array([r, count - basis.shape[1] - 1])
