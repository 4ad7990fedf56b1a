"""Communities and, on request, their stability and that of the selected edges."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from glsnet_atlases import Atlas
from glsnet_core import Communities, Stability, find_communities
from glsnet_core.analysis import Sample, stability_of

from ...runtime.messages import Note, warnings_as_notes
from ...runtime.workers import Mapper
from .community_names import community_names
from .fit import Fit


@dataclass(frozen=True)
class GroupingSettings:
    communities: int | str
    resamples: int


@dataclass(frozen=True)
class Grouping:
    communities: Communities
    stability: Stability | None
    notes: list[Note]


def group_regions(
    settings: GroupingSettings,
    sample: Sample,
    fit: Fit,
    mirrors: np.ndarray | None,
    mapper: Mapper,
) -> Grouping:
    wanted, stability, notes = settings.resamples, None, list[Note]()
    if mirrors is not None and (alone := np.count_nonzero(mirrors == np.arange(len(mirrors)))):
        notes.append(Note(f"bilateral: {alone} of {len(mirrors)} regions have no mirror image."))
    with warnings_as_notes(notes):
        found = find_communities(fit.model, settings.communities, mirrors=mirrors)
        if wanted:
            try:
                stability = stability_of(fit.model, sample, found.labels, mirrors, wanted, mapper)
            except ValueError as error:  # which draws can be fitted is not known before the fit
                notes.append(Note(f"{error} Stability was not measured.", warning=True))
            if stability and (lost := wanted - stability.n_resamples):
                notes.append(Note(f"{lost} of {wanted} resamples lacked a covariate's variation."))
    return Grouping(found, stability, notes)


def region_table(
    atlas: Atlas, communities: Communities, structural: bool, stability: Stability | None = None
) -> pd.DataFrame:
    taken = {name: f"atlas_{name}" for name in atlas.regions if str(name).startswith("community")}
    regions = atlas.regions.drop(columns="name").rename(columns=taken)
    regions.insert(0, "name", atlas.names)
    regions.insert(1, "community", communities.labels + 1)
    regions["community_name"] = community_names(atlas, communities.labels, structural=structural)
    regions["community_firmness"] = communities.firmness if len(communities.firmness) else np.nan
    return regions.assign(community_stability=stability.community) if stability else regions


def groups_of(regions: pd.DataFrame, modules: np.ndarray | None) -> np.ndarray:
    """Each region's module or, if the atlas has none, its community. None is in neither."""
    return regions["community_name"].replace("", None).to_numpy() if modules is None else modules
