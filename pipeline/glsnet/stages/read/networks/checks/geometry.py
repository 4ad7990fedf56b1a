"""Warns when the networks contradict the geometry of the atlas that names them."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist
from scipy.stats import rankdata

from glsnet_atlases import Atlas
from glsnet_atlases.built_in import atlases_of_size, is_extra

from .....runtime.messages import Note

_FEWEST_REGIONS = 20
_NEIGHBOURS = 3
_MIRROR_MM = 15.0
# On real cohorts the right atlas scores above 0.8, and a shuffled one 0.5.
PLAUSIBLE = 0.68
_PLAUSIBLE_MIRROR = 0.6


@dataclass(frozen=True)
class Agreement:
    """The mean percentile of a region's edges to its nearest regions, and to its mirror image."""

    neighbours: float
    mirror: float


def agreement(mean_network: np.ndarray, coordinates: np.ndarray) -> Agreement:
    n = len(mean_network)
    strength = np.nan_to_num(mean_network + mean_network.T, nan=np.nanmedian(mean_network))
    np.fill_diagonal(strength, -np.inf)
    percentile = (rankdata(strength, axis=1) - 1.5) / (n - 1)
    nearest = np.argsort(cdist(coordinates, coordinates), axis=1)[:, 1 : 1 + _NEIGHBOURS]
    across = cdist(coordinates * [-1, 1, 1], coordinates)
    paired = np.flatnonzero(
        (across.min(axis=1) < _MIRROR_MM) & (np.abs(coordinates[:, 0]) > _MIRROR_MM / 2)
    )
    mirror = percentile[paired, across.argmin(axis=1)[paired]].mean() if len(paired) > 9 else np.nan
    return Agreement(float(np.take_along_axis(percentile, nearest, 1).mean()), float(mirror))


def check_geometry(mean_network: np.ndarray, atlas: Atlas) -> list[Note]:
    if atlas.coordinates is None or len(atlas) < _FEWEST_REGIONS:
        return []
    extra = is_extra(atlas)
    own = np.flatnonzero(~extra & ~np.isnan(atlas.coordinates[:, 0]))
    whole, mean_network = mean_network, mean_network[np.ix_(own, own)]
    if len(own) < _FEWEST_REGIONS or np.isnan(mean_network).mean() > 0.5:
        return []
    fit = agreement(mean_network, atlas.coordinates[own])
    opening = f"The networks contradict the atlas {atlas.name}, so regions may be misnamed:"
    if extra.any():
        count = int(extra.sum() if extra[0] else -extra.sum())
        rows = slice(len(own)) if count > 0 else slice(-len(own), None)
        rival = agreement(whole[rows, rows], atlas.coordinates[own]).neighbours
        if rival > max(fit.neighbours + 0.05, PLAUSIBLE):
            text = f"{opening} its own regions fit better at the other end. Try extra = {count}."
            return [Note(text, warning=True)]
    for other in atlases_of_size(len(own)):
        if other.coordinates is not None:
            rival = agreement(mean_network, other.coordinates).neighbours
            if rival > max(fit.neighbours + 0.05, PLAUSIBLE):
                text = (
                    f"{opening} they fit the region order of {other.name} better (edges between "
                    f"neighbouring regions rank at {rival:.0%} against {fit.neighbours:.0%}). Try "
                    f'name = "{other.name}".'
                )
                return [Note(text, warning=True)]
    # Diffusion networks can have weak mirror edges, so those alone prove nothing.
    if fit.neighbours < PLAUSIBLE or (fit.neighbours < 0.75 and fit.mirror < _PLAUSIBLE_MIRROR):
        mirror = "" if np.isnan(fit.mirror) else f" and between mirror regions at {fit.mirror:.0%}"
        text = (
            f"{opening} connectivity should fall with distance, but edges between neighbouring "
            f"regions rank at {fit.neighbours:.0%}{mirror}, where 50% is chance. Check the region "
            "order and vector_order, or set coordinates to a file of each row's x, y and z."
        )
        return [Note(text, warning=True)]
    return []
