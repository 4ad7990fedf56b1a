"""Whether two studies' networks can be compared: their kind of edge, and their regions."""

from typing import Any

import numpy as np
import pandas as pd

from glsnet_core import EdgeStack
from glsnet_core.analysis import Sample

from ....runtime.messages import InputError, Note, counted, listing
from ....storage.record import Record, coordinates_of
from ...read.networks.atlas.vocabulary import same_regions
from ...read.networks.checks.batches import check_mean_networks
from ...read.reading import Reading

_MOST_SCANS_FOR_MEAN = 500
_RELIABLE = 0.7  # the rank correlation of two halves' mean networks
_LEAST_SHARE_OF_REGIONS = 0.9
_FURTHEST_MM = 12.0


def check_edges(first: Record, new: Reading) -> list[Note]:
    """Weights that were learnt on one kind of edge say nothing about another."""
    settings = first.about.settings["networks"], new.study.settings.networks.model_dump()
    directed = first.about.directed, new.unharmonised.stack.index.directed
    kinds = [
        f"{'directed' if is_directed else 'undirected'} {networks['edges']}"
        for networks, is_directed in zip(settings, directed, strict=True)
    ]
    measures = [_measure(networks) for networks in settings]
    if kinds[0] == kinds[1] and all(measures):
        kinds = measures
    if kinds[0] != kinds[1]:
        raise InputError(
            f"{new.study.path} has {kinds[1]} edges, but the results have {kinds[0]} edges. "
            "Make the networks of both studies in the same way."
        )
    if known := measures[0] + measures[1] if not all(measures) else "":
        text = f"One study's edges are {known}. The other's come as matrices, taken to be the same."
        return [Note(text, warning=known != "correlation")]
    return []


def _measure(networks: dict[str, Any]) -> str:
    """What was computed from signals; nothing for matrices. Fisher's z only stretches r."""
    if networks["source"] not in ("timeseries", "bold"):
        return ""
    name = networks["connectivity"].replace("fisher z", "correlation")
    return f"absolute {name}" if networks["absolute"] else name


def match_regions(first: Record, new: Reading) -> tuple[np.ndarray, list[Note]]:
    """Where each of the new study's regions stands in the first; -1 for one that it lacks."""
    names, new_names = pd.Index(first.regions["name"]), pd.Index(new.atlas.names)
    places, notes = same_regions(new.atlas.regions, first.regions), []
    found = places >= 0
    is_numbered = all(name.isdecimal() for name in names)
    least = 1 if is_numbered else _LEAST_SHARE_OF_REGIONS
    atlases = (
        f"{new.study.path} has {len(new_names)} regions of {new.atlas.name}, and the results "
        f"{len(names)} of {first.about.atlas.name}"
    )
    if found.sum() < least * max(len(names), len(new_names)):
        raise InputError(
            f"{atlases}; only {found.sum()} share a name or a place. Both studies need the same "
            "regions, in any order. If they have, name the atlas that each one's files are in, or "
            "set coordinates to a file of each row's x, y and z."
        )
    if (before := coordinates_of(first)) is not None and "x" in new.atlas.regions:
        after = new.atlas.regions[["x", "y", "z"]].to_numpy(float)
        apart = np.nanmedian(np.linalg.norm(after[found] - before[places[found]], axis=1))
        if apart > _FURTHEST_MM:
            raise InputError(
                f"{atlases}; those of one name lie about {apart:.0f} mm apart, so they are other "
                "regions. Give both studies the same atlas."
            )
    elif is_numbered:
        text = "The regions have numbers but no names, so they are taken to be in the same order."
        notes.append(Note(text, warning=True))
    if unmatched := [*names.delete(places[found]), *new_names[~found]]:
        text = (
            f"{counted(len(unmatched), 'region')} that only one study has add nothing to the scores"
        )
        notes.append(Note(f"{text}: {listing(unmatched)}.", warning=True))
    return places, notes


def check_means(first: Record, sample: Sample, places: np.ndarray) -> list[Note]:
    """Regions that are matched wrongly make the two mean networks unlike."""
    stack, common = sample.stack, np.flatnonzero(places >= 0)
    scans = np.argsort(sample.predictors.places)[:_MOST_SCANS_FOR_MEAN]
    halves = pd.DataFrame({k: _mean_edges(stack.subset(scans[k::2])) for k in (0, 1)})
    # Differences, or edges that were standardised, have no mean pattern to compare.
    if not halves.rank().corr().to_numpy()[0, 1] >= _RELIABLE:
        return []
    before = first.about.family.mean(first.arrays["theta"] + first.arrays["offsets"])
    after = stack.index.to_matrix(halves.mean(axis=1).to_numpy())
    return check_mean_networks(
        before[np.ix_(places[common], places[common])], after[np.ix_(common, common)]
    )


def _mean_edges(stack: EdgeStack) -> np.ndarray:
    means = [pd.DataFrame(stack.values(edges)).mean(axis=1) for edges in stack.blocks()]
    return np.concatenate(means)
