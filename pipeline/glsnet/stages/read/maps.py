"""The maps that effects are compared with: columns of the atlas, and images in MNI space."""

from pathlib import Path

import numpy as np
import pandas as pd

from glsnet_atlases import Atlas
from glsnet_core.analysis import FEWEST_REGIONS

from ...formats.imaging.images import load_image
from ...runtime.messages import InputError, Note, Problems, did_you_mean, listing
from ...study.files import Study
from ...study.patterns import entities
from .networks.atlas.parcels import parcel_arrays

_RADIUS_MM = 6
# A region is covered if the image has values in this share of it.
_LEAST_COVERED = 0.25
_MISSING = ("", "na", "n/a", "nan", "none", "null", "-", ".")
_MNI_SPACES = ("mni", "icbm", "ixi549")


def read_maps(study: Study, atlas: Atlas, notes: list[Note]) -> pd.DataFrame:
    """A row for each region and a column for each map, with NaN where it does not cover one."""
    maps, problems = {}, Problems()
    for name in dict.fromkeys(study.settings.measures.maps):
        with problems.gathering():
            if path := study.map_images.get(name):
                values = _of_image(path, study, atlas, notes)
            else:
                values = _of_column(name, study.path, atlas)
            if atlas.coordinates is not None:
                # Both tests must be of the same regions, and the spatial one needs their places.
                values = np.where(np.isnan(atlas.coordinates).any(axis=1), np.nan, values)
            maps[name] = _checked(values, f'{study.path}: the map "{name}"')
            if len(outside := atlas.regions["name"][np.isnan(values)]):
                text = f'The map "{name}" does not cover {len(outside)} of {len(atlas)} regions'
                notes.append(Note(f"{text}, which its tests leave out: {listing(outside)}."))
    problems.stop_if_any()
    if maps and atlas.coordinates is None:
        text = (
            "The atlas has no coordinates, so maps get no spatial test, and no effect is said to "
            "follow one. Give the atlas x, y and z."
        )
        notes.append(Note(text, warning=True))
    return pd.DataFrame(maps)


def _checked(values: np.ndarray, subject: str) -> np.ndarray:
    known = values[~np.isnan(values)]
    if len(known) < FEWEST_REGIONS:
        raise InputError(
            f"{subject} covers {len(known)} of {len(values)} regions, and a test needs "
            f"{FEWEST_REGIONS}. Check that it belongs to this atlas, or remove it from maps."
        )
    if np.ptp(known) <= 1e-9 * np.abs(known).max():
        raise InputError(
            f"{subject} is {known[0]:g} in every region that it covers, so nothing can follow it. "
            "Remove it from maps."
        )
    return values


def _of_column(name: str, study: Path, atlas: Atlas) -> np.ndarray:
    regions, column = atlas.regions, name.strip().lower()
    if column == "association" and column not in regions:
        raise InputError(
            f'{study}: the map "association" is read at each region\'s place in MNI space, which '
            f"{atlas.name} does not give. Give the atlas x, y and z, or remove the map."
        )
    if column not in regions:
        numeric = [each for each in regions.columns.drop("index") if _is_map(regions[each])]
        raise InputError(
            f'{study}: the map "{name}" is neither a column of {atlas.name} nor a NIfTI image. '
            + (did_you_mean(name, numeric) if numeric else "Add it to the atlas's table.")
        )
    values, is_bad = _numbers(regions[column])
    if is_bad.any():
        row = int(np.argmax(is_bad))
        raise InputError(
            f'{study}: the map "{name}" is "{regions[column].iloc[row]}" in the region '
            f"{atlas.names[row]} of {atlas.name}, which is not a number. Correct it, or leave it "
            "blank."
        )
    return values


def _numbers(column: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """The values, and which cells are neither a finite number nor missing."""
    texts = column.astype("string").fillna("").str.strip().str.replace("−", "-")
    if not texts.str.contains(r"\d\.\d").any():
        texts = texts.str.replace(",", ".")
    values = pd.to_numeric(texts, errors="coerce").to_numpy(float, na_value=np.nan)
    return values, ~np.isfinite(values) & ~texts.str.lower().isin(_MISSING).to_numpy(bool)


def _is_map(column: pd.Series) -> bool:
    values, is_bad = _numbers(column)
    return not is_bad.any() and not np.isnan(values).all()


def _of_image(path: Path, study: Study, atlas: Atlas, notes: list[Note]) -> np.ndarray:
    """Its mean in each parcel or, without a label image, around each region's centre."""
    if not path.is_file():
        raise InputError(f"{study.path}: the map {path} does not exist. Check its path in maps.")
    if atlas.coordinates is None:
        raise InputError(
            f"{study.path}: the map {path.name} is an image, and {atlas.name} does not say where "
            "its regions lie. Give the atlas x, y and z, or its label image."
        )
    voxels, affine = _image_in_mni(path)
    points, regions, where = _points_of_regions(study, atlas, atlas.coordinates)
    inverse = np.linalg.inv(affine)
    at = np.rint(points @ inverse[:3, :3].T + inverse[:3, 3]).astype(int)
    inside = ((at >= 0) & (at < voxels.shape)).all(axis=1)
    values = np.full(len(points), np.nan)
    values[inside] = voxels[*at[inside].T]
    if inside.mean() < 0.5:
        text = f"Most regions lie outside {path.name}. Check that it is in MNI space."
        notes.append(Note(text, warning=True))
    # Zero is the usual background, unless the image is a mask, or marks its background as NaN.
    known = voxels[np.isfinite(voxels) & (voxels != 0)]
    zero_is_outside = np.isfinite(voxels).all() and known.size and known.min() < known.max()
    values[~np.isfinite(values) | ((values == 0) & bool(zero_is_outside))] = np.nan
    zeros = ", without voxels of 0" if zero_is_outside else ""
    notes.append(Note(f"The map {path.name} was averaged {where}{zeros}.", step=True))
    by_region = pd.Series(values).groupby(regions)
    means = by_region.mean().where(by_region.count() >= _LEAST_COVERED * by_region.size())
    return means.reindex(range(len(atlas))).to_numpy()


def _image_in_mni(path: Path) -> tuple[np.ndarray, np.ndarray]:
    voxels, affine, header = load_image(path, 3)
    space = entities(path).get("space", "mni").lower()
    is_unplaced = "sform_code" in header and not (header["sform_code"] or header["qform_code"])
    if is_unplaced or not space.startswith(_MNI_SPACES) or not abs(np.linalg.det(affine)) > 0:
        raise InputError(
            f"{path} is not in MNI space, by its name or its header, so its values cannot be given "
            "to regions. Register it to MNI space, or add its values to the atlas's table."
        )
    return voxels, affine


def _points_of_regions(
    study: Study, atlas: Atlas, centres: np.ndarray
) -> tuple[np.ndarray, np.ndarray, str]:
    """Points in millimetres, each one's region, and what they are in words."""
    if arrays := parcel_arrays(study, atlas):
        labels, affine = arrays["parcels"], arrays["parcels_affine"]
        points = np.argwhere(labels) @ affine[:3, :3].T + affine[:3, 3]
        return points, labels[labels > 0] - 1, "over each parcel"
    offsets = np.mgrid[(slice(-_RADIUS_MM, _RADIUS_MM + 1),) * 3].reshape(3, -1).T
    offsets = offsets[np.linalg.norm(offsets, axis=1) <= _RADIUS_MM]
    placed = np.flatnonzero(~np.isnan(centres).any(axis=1))
    where = f"within {_RADIUS_MM} mm of each region's centre"
    return (centres[placed, None] + offsets).reshape(-1, 3), np.repeat(placed, len(offsets)), where
