"""A tractogram and a label image to streamline counts."""

from itertools import islice
from pathlib import Path

import numpy as np

from ....formats.imaging.images import load_labels
from ....formats.numbers import Labelled
from ....runtime.limits import MOST_REGIONS, require_at_most
from ....runtime.messages import InputError, Note
from .alignment.align import Aligner
from .alignment.positions import ABSENT

# As in MRtrix's tck2connectome: streamlines often stop just short of grey matter.
SEARCH_RADIUS_MM = 4.0
_BATCH = 100_000
_FAR_AWAY = np.full((2, 3), 1e6)
_FREESURFER_WHITE, _NDMG_WHITE = {2, 41}, {1, 36}
# Cerebellar cortex, thalamus, basal ganglia, hippocampus and amygdala, as in MRtrix's fs_default.
_FREESURFER_GREY = {8, 9, 10, 11, 12, 13, 17, 18, 26, 47, 48, 49, 50, 51, 52, 53, 54, 58}


def count_streamlines(
    path: Path, labels_path: Path, radius: float | None, aligner: Aligner, notes: list[Note]
) -> Labelled:
    """Each end goes to the label that it lies in, or else the nearest within `radius`."""
    import nibabel
    from scipy.spatial import KDTree

    labels, affine = load_labels(labels_path)
    ids = np.unique(labels[labels > 0])
    require_at_most(len(ids), MOST_REGIONS, "regions", labels_path)
    positions = aligner.align(len(ids), list(map(str, ids)), labels_path, sparse=True).positions
    in_atlas = positions[positions != ABSENT]
    labels[np.isin(labels, _passed_through(ids, ids[in_atlas], aligner.atlas.name, notes))] = 0
    regions = np.searchsorted(ids, labels[labels > 0])
    tree = KDTree(nibabel.affines.apply_affine(affine, np.argwhere(labels > 0)))
    nowhere, inverse = len(ids), np.linalg.inv(affine)
    reach = SEARCH_RADIUS_MM if radius is None else radius

    def regions_at(points: np.ndarray) -> np.ndarray:
        found = np.append(regions, nowhere)[tree.query(points, distance_upper_bound=reach)[1]]
        voxels = np.round(nibabel.affines.apply_affine(inverse, points)).astype(int)
        inside = np.flatnonzero(((voxels >= 0) & (voxels < labels.shape)).all(axis=1))
        at_ends = labels[tuple(voxels[inside].T)]
        found[inside[at_ends > 0]] = np.searchsorted(ids, at_ends[at_ends > 0])
        return found

    counts = np.zeros((nowhere + 1, nowhere + 1))
    try:
        file = nibabel.streamlines.load(str(path), lazy_load=True)
        # TrackVis may write 0 for "not counted". A .tck has an end mark instead.
        promised = int(file.header["nb_streamlines"]) if "voxel_order" in file.header else 0
        ends = (line[[0, -1]] if len(line) else _FAR_AWAY for line in file.streamlines)
        while batch := list(islice(ends, _BATCH)):
            np.add.at(counts, tuple(regions_at(np.concatenate(batch)).reshape(-1, 2).T), 1)
    except Exception as error:
        raise InputError(f"{path} cannot be read as a tractogram ({error}). Check it.") from error
    if counts.sum() < promised:
        raise InputError(
            f"{path} holds {counts.sum():,.0f} streamlines, and its header says {promised:,}. "
            "It is cut short: copy it again."
        )
    assigned, between_regions = counts[:-1, :-1], counts[np.ix_(in_atlas, in_atlas)]
    if not between_regions.any():
        raise InputError(
            f"{path}: no streamline ends in the regions of {labels_path}. Are they in one space?"
        )
    if between_regions.sum() < 0.2 * counts.sum():
        text = (
            "Under a fifth of the streamlines join two regions. Check the label image's alignment"
        )
        notes.append(Note(text, warning=True))
    return Labelled(assigned + assigned.T, list(map(str, ids)))


def _passed_through(
    ids: np.ndarray, regions: np.ndarray, atlas: str, notes: list[Note]
) -> list[int]:
    """Labels of white matter and fluid. An end in one belongs to the grey matter beside it."""
    present, outside = set(ids.tolist()), set(ids.tolist()) - set(regions.tolist())
    if atlas == "desikan68-kki" and max(present) == 70:
        return sorted(outside & _NDMG_WHITE)
    if max(present) < 1000 or not present & _FREESURFER_WHITE:
        return []
    if not outside & _FREESURFER_WHITE:
        text = (
            "FreeSurfer's white matter, labels 2 and 41, is among the regions, and takes the ends "
            "that stop short of cortex. Name an atlas, or use labels of grey matter alone"
        )
        notes.append(Note(text, warning=True))
    return sorted(outside - _FREESURFER_GREY)
