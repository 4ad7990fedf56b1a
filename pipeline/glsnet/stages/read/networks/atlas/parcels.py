"""An atlas's label image: its regions' centroids, and the parcels that maps fill."""

from pathlib import Path

import numpy as np
import pandas as pd

from glsnet_atlases import Atlas

from .....formats.imaging.images import load_labels
from .....runtime.limits import MOST_REGIONS, require_at_most
from .....runtime.messages import InputError, Note, listing
from .....study.files import Study
from .....study.patterns import entities, is_pattern, resolve
from ..alignment.align import choose_numbering
from .region_table import number_columns

# Generous bounds of a brain in MNI space.
_MNI_BOX = np.array([[-85, -120, -85], [85, 90, 100]])
_NATIVE_SPACES = ("t1w", "t2w", "acpc", "anat", "dwi", "func", "fsnative", "individual", "native")
_MIDLINE_MM = 3.0
# A parcel that lies this far from the midline, with this much of it across, is two pieces.
_LATERAL_MM, _SHARE_ACROSS = 10.0, 0.1
# Versions of one atlas agree to about 10 mm, but for a few long or curved parcels.
_FAR_MM, _MOST_FAR = 20.0, 0.1


def measure_parcels(image: Path) -> pd.DataFrame:
    """Each label's hemisphere and centroid, indexed by label.

    The centroid of two pieces lies between them, so such a parcel has that of one: the left, or the
    one with three quarters of it. `middle_x` is where the centroid of both lies.
    """
    labels, affine = load_labels(image)
    points = np.argwhere(labels) @ affine[:3, :3].T + affine[:3, 3]
    inside = ((points >= _MNI_BOX[0]) & (points <= _MNI_BOX[1])).all(axis=1)
    if inside.mean() < 0.98 or entities(image).get("space", "").lower() in _NATIVE_SPACES:
        raise InputError(
            f"{image} is not in MNI space, so it cannot place regions in figures and maps. "
            "Set image to the atlas in MNI space, or give only its table."
        )
    voxels = pd.DataFrame(points, columns=["x", "y", "z"]).assign(spread=np.abs(points[:, 0]))
    parcels = voxels.assign(left=points[:, 0] < 0).groupby(labels[labels != 0]).mean()
    require_at_most(len(parcels), MOST_REGIONS, "regions", image)
    # A parcel that spans both sides has its centroid far nearer the midline than its voxels.
    spread, left = parcels.pop("spread"), parcels.pop("left")
    margin = np.maximum(spread / 2, _MIDLINE_MM)
    sides = np.select([parcels["x"] < -margin, parcels["x"] > margin], ["L", "R"], "M")
    in_two = (spread > _LATERAL_MM) & (np.minimum(left, 1 - left) > _SHARE_ACROSS)
    x = parcels["x"].mask(in_two, np.where(sides == "R", spread, -spread))
    return parcels.assign(x=x, middle_x=parcels["x"]).round(1).assign(hemisphere=sides)


def with_centroids(table: pd.DataFrame | None, image: Path, notes: list[Note]) -> pd.DataFrame:
    """The table's regions, with what it does not say of their places taken from the image."""
    parcels = measure_parcels(image)
    middle_x = parcels.pop("middle_x")
    if n_in_two := (parcels["x"] != middle_x).sum():
        text = (
            f"Of the atlas's {len(parcels)} regions, {n_in_two} lie in both hemispheres. Each is "
            "described and drawn by one side of it: the left, unless most of it is on the right."
        )
        notes.append(Note(text, step=True))
    if table is None:
        return parcels.assign(index=parcels.index, name=parcels.index)
    for name, values in number_columns(table).items():
        if set(values) - {0} == set(parcels.index):
            notes.append(Note(f'The column "{name}" was taken as the labels of {image.name}.'))
            table = table.assign(index=values)
            break
    if "index" in table:
        table = table[pd.to_numeric(table["index"], errors="coerce") != 0]  # the background
    elif len(table) == len(parcels):
        notes.append(Note(f"The atlas's rows were taken as the labels of {image.name}, in order."))
        table = table.assign(index=parcels.index)
    else:
        raise InputError(
            f"{image} has {len(parcels)} labels, and its table has {len(table)} rows. "
            "Give the table a column index, with each region's label."
        )
    ids = pd.to_numeric(table["index"], errors="coerce")
    if unlisted := sorted(set(parcels.index) - set(ids)):
        text = f"{image.name} has labels that its table lacks, which were left out"
        notes.append(Note(f"{text}: {listing(unlisted)}.", warning=True))
    if "x" in table:
        own, stated = parcels.reindex(ids), pd.to_numeric(table["x"], errors="coerce").to_numpy()
        middle = middle_x.reindex(ids).to_numpy()
        between = np.abs(stated - middle) < np.abs(own["x"].to_numpy() - middle) / 2
        sides = table.get("hemisphere", np.select([stated < 0, stated > 0], ["L", "R"], "M"))
        return table.assign(
            x=table["x"].mask(between, own["x"].to_numpy()),
            hemisphere=np.where(between, own["hemisphere"], sides),
        )
    if (absent := ~ids.isin(parcels.index)).any():
        raise InputError(
            f"{image} has no voxel with the label {listing(table['index'][absent])} of its table. "
            "Check that the two belong together, or add x, y and z to the table."
        )
    missing = [column for column in parcels if column not in table]
    return table.assign(**{column: parcels[column][ids].to_numpy() for column in missing})


def _labels_of(atlas: Atlas, present: pd.Index, image: Path) -> list[int]:
    """Each region's value in the image."""
    of_atlas = atlas.regions["index"].tolist()
    if set(of_atlas) <= set(present):
        return of_atlas
    try:
        return choose_numbering(set(present), atlas)[0]
    except InputError as error:
        raise InputError(f"{image} {error}") from None


def require_same_places(atlas: Atlas, image: Path) -> None:
    """An image in another order than the atlas would paint each result on the wrong parcel."""
    parcels, places = measure_parcels(image), atlas.coordinates
    assert places is not None
    parcels = parcels.reindex(_labels_of(atlas, parcels.index, image))
    centroids = parcels[["x", "y", "z"]].to_numpy()
    # A table may place a region of two pieces on either side, or between them.
    sides = np.array([parcels["x"], parcels["middle_x"], -parcels["x"]])
    sides = np.where(parcels["x"] != parcels["middle_x"], sides, parcels["x"])
    offsets = np.abs(centroids - places)
    offsets[:, 0] = np.abs(sides - places[:, 0]).min(axis=0)
    far = np.linalg.norm(offsets, axis=1) > _FAR_MM
    if far.mean() > _MOST_FAR:
        raise InputError(
            f"{image}: {far.sum()} of its parcels lie over {_FAR_MM:g} mm from the regions of "
            f"{atlas.name} with the same numbers. Choose the atlas that is in the image's order, "
            "or give image with its own table."
        )


def parcel_arrays(study: Study, atlas: Atlas) -> dict[str, np.ndarray]:
    """For the results: `parcels`, each voxel's region counted from 1, and `parcels_affine`."""
    networks, image = study.settings.networks, study.file(study.settings.atlas.image)
    if atlas.coordinates is None:
        return {}
    if image is None and networks.labels and not is_pattern(networks.labels):
        # Labels that every scan shares will do, if they lie where the atlas says.
        image = resolve(study.path.parent, networks.labels)
        try:
            require_same_places(atlas, image)
        except InputError:
            return {}
    if image is None:
        return {}
    labels, affine = load_labels(image)
    present, voxels = np.unique(labels, return_inverse=True)
    of_atlas = pd.Index(_labels_of(atlas, pd.Index(present[present > 0]), image))
    regions = np.where(present > 0, of_atlas.get_indexer(present) + 1, 0).astype(np.int16)
    return {"parcels": regions[voxels].reshape(labels.shape), "parcels_affine": affine}
