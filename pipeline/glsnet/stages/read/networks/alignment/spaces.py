"""Whether a scan, its labels and the atlas lie in one space, by their names and headers."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from .....formats.imaging.images import load_header, load_labels
from .....runtime.messages import InputError, Note
from .....study.patterns import entities
from .align import Aligner
from .positions import ABSENT

# NIfTI's codes for what an affine leads to.
_UNKNOWN, _SCANNER, _TALAIRACH, _MNI = 0, 1, 3, 4
_NATIVE = re.compile("t[12]w|acpc|anat|(fs)?native|individual|func|boldref|scanner|orig|dwi|b0")
# Not MNIInfant or MNIPediatricAsym, nor those of other species.
_ADULT_MNI = re.compile(r"mni(\d.*|icbm.*|colin.*|n?lin.*|nonlinear.*)?")


def _code(header: Any) -> int | None:
    """None for formats other than NIfTI."""
    if "sform_code" not in header:
        return None
    return int(header["sform_code"]) or int(header["qform_code"])


def _named_space(path: Path) -> str:
    """One word for all adult MNI templates, one for a person's own spaces; else as named."""
    found = entities(path)
    space = found.get("space", found.get("tpl", ""))
    if _ADULT_MNI.fullmatch(space.casefold()):
        return "MNI"
    return "native" if _NATIVE.fullmatch(space.casefold()) else space


def _is_unregistered(path: Path, header: Any) -> bool:
    """fMRIPrep and raw BIDS name no space for the scanner's."""
    found = entities(path)
    if _named_space(path) or "sub" not in found or _code(header) == _MNI:
        return False
    is_bids = path.name.partition(".")[0].endswith("_bold")
    return is_bids and (found.get("desc") == "preproc" or _code(header) == _SCANNER)


def require_placed(path: Path, header: Any, notes: list[Note]) -> None:
    if _code(header) == _UNKNOWN:
        raise InputError(
            f"{path} has neither a qform nor an sform, so nothing says where its voxels lie or "
            "which side is left. Restore its header from the image that it was made from."
        )
    if _code(header) and header["sform_code"] and header["qform_code"]:
        handedness = np.linalg.det(header.get_sform()) * np.linalg.det(header.get_qform())
        if handedness < 0:
            text = "An image's qform and sform disagree about left and right. The sform was used"
            notes.append(Note(text, warning=True))


def require_mni(path: Path, header: Any, notes: list[Note]) -> None:
    """For spheres, which stand at the coordinates of an adult MNI template."""
    require_placed(path, header, notes)
    space, found = _named_space(path), entities(path)
    remedy = (
        "Narrow files to the images in an MNI152 space, or set labels to a label image in theirs."
    )
    if space not in ("", "MNI"):
        raise InputError(
            f"{path} is in {found.get('space', space)} space, and spheres need adult MNI. {remedy}"
        )
    if _is_unregistered(path, header):
        raise InputError(
            f"{path} names no space, so by BIDS it is in the scanner's, and spheres need MNI. "
            f"{remedy} If it is in MNI space, say so in its name: _space-MNI152NLin6Asym_."
        )
    is_raw_name = "sub" in found and "_bold." in path.name and _code(header) != _MNI
    if not space and (is_raw_name or _code(header) in (_SCANNER, _TALAIRACH)):
        text = "Neither the images' names nor their headers say MNI space, which spheres need"
        notes.append(Note(f"{text}. Check that they are in it", warning=True))


def require_one_space(
    scan: Path, header: Any, labels: Path, shared: bool, notes: list[Note]
) -> None:
    """`header` is None for a tractogram. `shared` is whether everyone has these labels."""
    of_labels = load_header(labels)
    unplaced = header is not None and _code(header) == _code(of_labels) == _UNKNOWN
    # Without any affine, two images of one shape can still be compared voxel by voxel.
    if not (unplaced and header.get_data_shape()[:3] == of_labels.get_data_shape()[:3]):
        require_placed(labels, of_labels, notes)
        if header is not None:
            require_placed(scan, header, notes)
    of_scan, of_labels = _named_space(scan), _named_space(labels)
    if not of_scan and of_labels not in ("", "native") and header is not None:
        of_scan = "native" if _is_unregistered(scan, header) else ""
    if of_scan and of_labels and of_scan.casefold() != of_labels.casefold():
        raise InputError(
            f"{scan} is in {of_scan} space, and {labels} in {of_labels}. Set files and labels "
            "to images in one space."
        )
    as_scanned = header is not None and _code(header) == _SCANNER and _is_unregistered(scan, header)
    if shared and (of_scan == "native" or as_scanned):
        text = (
            "The scans are each in their own space, and share one label image. Use scans in its "
            "space, or put {subject} in labels"
        )
        notes.append(Note(text, warning=True))


def check_label_places(path: Path, aligner: Aligner) -> list[Note]:
    """In any space, the labels' centres are nearly an affine image of the atlas's coordinates."""
    atlas = aligner.atlas
    if atlas.coordinates is None:
        return []
    labels, affine = load_labels(path)
    ids, parcel, sizes = np.unique(labels[labels > 0], return_inverse=True, return_counts=True)
    sums = [np.bincount(parcel, weights=axis) for axis in np.nonzero(labels > 0)]
    positions = aligner.align(len(ids), list(map(str, ids)), path, sparse=True).positions
    # A region on both sides has the coordinates of one of them.
    is_one_sided = (atlas.regions["hemisphere"] != "M").to_numpy()
    present = (positions != ABSENT) & is_one_sided & ~np.isnan(atlas.coordinates[:, 0])
    if present.sum() < 20:
        return []
    centres = (np.transpose(sums) / sizes[:, None] @ affine[:3, :3].T)[positions[present]]
    centres, places = (xyz - xyz.mean(axis=0) for xyz in (centres, atlas.coordinates[present]))
    # Too few regions, or ones that lie in a plane, show neither an order nor a side.
    depth_mm = min(np.linalg.svd(xyz)[1][-1] for xyz in (centres, places)) / len(centres) ** 0.5
    if depth_mm < 5:
        return []
    transform = np.linalg.lstsq(centres, places)[0]
    if np.square(places - centres @ transform).sum() > 0.1 * np.square(places).sum():
        mismatch = "do not lie as the regions with their numbers do"
    elif np.linalg.det(transform) < 0:
        mismatch = "are the mirror image of the regions with their numbers"
    else:
        return []
    text = f"The labels of {path.name} {mismatch} in {atlas.name}, so regions may be misnamed."
    return [Note(f"{text} Choose the atlas in their order, or give their own table.", warning=True)]
