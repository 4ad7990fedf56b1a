"""Smooth effects that do and do not follow a map."""

from functools import cache

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from glsnet_atlases import load_atlas
from glsnet_atlases.association import association_of
from glsnet_core import Family
from glsnet_core.data.hypothesis import Hypothesis
from glsnet_core.data.sample import Sample
from glsnet_core.inference.maps import map_tests, moran_bases, spatial_p
from glsnet_core.permutation.passes import Permutations

from ...harness import Bench, markdown
from ...questions import cohort_edges
from ..errors.calibration import allowed

_ATLASES = ("aal116", "power264", "schaefer200-7")
_LENGTHS_MM = (15, 30, 60, 120)
_ALPHA = 0.05


@cache
def _field(atlas: str, length: float, mirrored: bool) -> np.ndarray:
    """Turns white noise into a Gaussian field, whose correlation is exp(-d²/2 length²)."""
    points = load_atlas(atlas).regions[["x", "y", "z"]].to_numpy(float, copy=True)
    if mirrored:
        points[:, 0] = np.abs(points[:, 0])
    variances, axes = np.linalg.eigh(np.exp(-((cdist(points, points) / length) ** 2) / 2))
    return axes * np.sqrt(np.maximum(variances, 0))


@cache
def _space(atlas: str, only_cortex: bool) -> tuple[np.ndarray, np.ndarray, list[np.ndarray]]:
    regions = load_atlas(atlas).regions
    association = association_of(regions)
    covered = ~(np.isnan(association) & only_cortex)
    return association, covered, moran_bases(regions[["x", "y", "z"]].to_numpy(float)[covered])


def spatial_trial(atlas: str, length: float, mirrored: bool, seed: int) -> dict[str, bool]:
    """The spatial test alone, which is all that guards a cohort so large that it has no noise."""
    field, outcome = _field(atlas, length, mirrored), {}
    effect, other = np.random.default_rng(seed).normal(size=(2, len(field))) @ field.T
    for name, is_association in (("association", True), ("as smooth", False)):
        association, covered, bases = _space(atlas, is_association)
        values = association if is_association else other
        p = spatial_p(effect[covered], values[covered], bases, Permutations(199, seed))
        outcome[name] = p <= _ALPHA
    return outcome


def planted_trial(effect: str, size: float, folder: str, seed: int) -> dict[str, bool]:
    """In 150 children's networks. `size` is the effect's spread over edges, in their own."""
    rng, everyone = np.random.default_rng(seed), cohort_edges("cni", folder)
    some, atlas = everyone[rng.permutation(len(everyone))[:150]], load_atlas("aal116")
    association, field = association_of(atlas.regions), _field("aal116", 30, True)
    profile = association if effect == "along the map" else field @ rng.normal(size=len(field))
    profile = np.nan_to_num(profile - np.nanmean(profile))
    slopes, x = np.add(*(profile[end] for end in some.index.ends)), rng.normal(size=len(some))
    values = some.edges + np.outer(x, slopes / slopes.std()) * size * some.edges.std(axis=0).mean()
    sample = Sample.of(pd.DataFrame({"x": x}), some.index.to_networks(values))
    (test,) = map_tests(
        sample,
        Family.named("gaussian"),
        [Hypothesis.of_columns("x", ["x"], sample.predictors)],
        pd.DataFrame({"association": association}),
        atlas.coordinates,
        Permutations(199, seed),
    )
    people, spatial = test.table.loc[0, ["p", "p_spatial"]].to_numpy() <= _ALPHA
    return {"over people": people, "spatial": spatial, "both": people and spatial}


def following(bench: Bench) -> str:
    """How often an effect is said to follow a map. Needs --data."""
    fields = [
        {"atlas": atlas, "length": length, "mirrored": mirrored}
        for atlas in _ATLASES[: 1 if bench.toy else None]
        for length in _LENGTHS_MM
        for mirrored in (False, True)
    ]
    folder = str(bench.folder_of("cni"))
    cases = [("smooth", 0.0), ("smooth", 0.3), ("along the map", 0.05), ("along the map", 0.1)]
    planted = [{"effect": effect, "size": size, "folder": folder} for effect, size in cases]
    tables = [
        bench.repeat(trial, settings)
        .drop(columns=["seed", "folder"], errors="ignore")
        .groupby([key for key in settings[0] if key != "folder"], sort=False)
        .mean()
        .reset_index()
        for trial, settings in ((spatial_trial, fields), (planted_trial, planted))
    ]
    return "\n\n".join([allowed(bench.replicates), *map(markdown, tables)])
