"""NIfTI files, label images and spheres."""

from pathlib import Path
from typing import Any

import numpy as np

from ...runtime.limits import require_room_to_unpack
from ...runtime.messages import InputError
from .cifti import cifti_advice


def load_image(path: Path, dimensions: int) -> tuple[np.ndarray, np.ndarray, Any]:
    """The voxels in float32, the affine and the header."""
    import nibabel

    try:
        image: Any = nibabel.load(path)
        if advice := cifti_advice(image):
            raise InputError(f"{path} {advice}")
        require_room_to_unpack(4 * int(np.prod(image.shape, dtype=float)), path)
        voxels = image.get_fdata(dtype=np.float32)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{path} cannot be read as an image ({error}). Check the file.") from error
    voxels = voxels[..., 0] if voxels.shape[dimensions:] == (1,) else voxels
    if voxels.ndim != dimensions:
        raise InputError(f"{path} must be a {dimensions}D image; it has the shape {voxels.shape}.")
    return voxels, image.affine, image.header


def load_header(path: Path) -> Any:
    import nibabel

    try:
        return nibabel.load(path).header
    except Exception as error:
        raise InputError(f"{path} cannot be read as an image ({error}). Check the file.") from error


def load_labels(path: Path) -> tuple[np.ndarray, np.ndarray]:
    voxels, affine, _ = load_image(path, 3)
    labels = np.round(np.nan_to_num(voxels))
    if np.abs(labels - np.nan_to_num(voxels)).max() > 0.01 or labels.min() < 0 or not labels.any():
        raise InputError(
            f"{path} is not a label image of whole numbers. If it was resampled, do that again "
            "with nearest-neighbour interpolation."
        )
    return labels.astype(np.int32), affine


def paint_spheres(
    centres: np.ndarray, radius: float, affine: np.ndarray, shape: tuple[int, ...]
) -> tuple[np.ndarray, np.ndarray]:
    """Labels from 1, with a shared voxel going to the nearer centre; and each sphere's voxel count.

    The count includes voxels beyond the image, so that coverage can be told.
    """
    labels, nearest = np.zeros(shape, dtype=np.int32), np.full(shape, np.inf)
    reach = int(np.ceil(radius / np.linalg.norm(affine[:3, :3], axis=0).min())) + 1
    offsets = np.mgrid[(slice(-reach, reach + 1),) * 3].reshape(3, -1).T
    inverse, sizes = np.linalg.inv(affine), np.zeros(len(centres))
    for k, centre in enumerate(centres):
        if np.isnan(centre).any():
            continue
        voxels = np.round(inverse[:3, :3] @ centre + inverse[:3, 3]).astype(int) + offsets
        distances = np.linalg.norm(voxels @ affine[:3, :3].T + affine[:3, 3] - centre, axis=1)
        inside = distances <= max(radius, distances.min())
        sizes[k] = inside.sum()
        inside &= ((voxels >= 0) & (voxels < shape)).all(axis=1)
        voxels, distances = voxels[inside], distances[inside]
        closer = distances < nearest[tuple(voxels.T)]
        labels[tuple(voxels[closer].T)], nearest[tuple(voxels[closer].T)] = k + 1, distances[closer]
    return labels, sizes
