"""A preprocessed BOLD image to denoised region time series."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .....formats.imaging.images import load_header, load_image, load_labels, paint_spheres
from .....runtime.decoding import read_text
from .....runtime.messages import InputError, Note
from .....study.files import Run
from .....study.patterns import is_pattern
from .....study.settings import NetworksSettings
from ..alignment.align import Aligner
from ..alignment.spaces import require_mni, require_one_space
from .cleaning import clean
from .connectivity import FEWEST_VOLUMES
from .regressors import Regressors, read_regressors

SPHERE_RADIUS_MM = 5.0
_LEAST_COVERAGE = 0.5


@dataclass(frozen=True)
class BoldRun:
    series: np.ndarray  # (volumes kept, regions); NaN for a region that is not covered
    displacement: np.ndarray  # of every volume, before scrubbing; empty if unknown
    n_censored: int = 0


def read_bold(run: Run, settings: NetworksSettings, aligner: Aligner, notes: list[Note]) -> BoldRun:
    voxels, affine, header = load_image(run.path, 4)
    if "labels" in run.companions:
        shared = not is_pattern(settings.labels or "{subject}")
        require_one_space(run.path, header, run.companions["labels"], shared, notes)
    else:
        require_mni(run.path, header, notes)
    series = _region_means(run, voxels, affine, settings, aligner, notes)
    regressors = read_regressors(run, len(series), settings, notes)
    keep, covered = regressors.keep, ~np.isnan(series).any(axis=0)
    if not covered.any():
        return BoldRun(series[keep], regressors.displacement)
    if not _is_long_enough(regressors):
        notes.append(Note("A run with too few usable volumes was left out", warning=True))
        return BoldRun(series[:0], regressors.displacement)
    band = _band(run, header, settings, notes)
    cleaned = np.full((keep.sum(), series.shape[1]), np.nan)
    try:
        cleaned[:, covered] = clean(series[:, covered], regressors.values, keep, band)
    except ValueError as error:
        raise InputError(
            f"{run.path} is too short to be filtered ({error}) Exclude it, or change the filter."
        ) from error
    return BoldRun(cleaned, regressors.displacement, int((~keep).sum()))


def count_volumes(run: Run, settings: NetworksSettings) -> int:
    """How many `read_bold` will keep, without reading the image."""
    shape = load_header(run.path).get_data_shape()
    if len(shape) < 4:
        return 0
    regressors = read_regressors(run, shape[3], settings, [])
    return int(regressors.keep.sum()) if _is_long_enough(regressors) else 0


def _is_long_enough(regressors: Regressors) -> bool:
    n_kept = regressors.keep.sum()
    if n_kept < FEWEST_VOLUMES:
        return False
    # A spike regressor costs nothing once its volume is gone.
    n_regressors = np.count_nonzero(np.ptp(regressors.values[regressors.keep], axis=0))
    return bool(n_kept >= n_regressors + FEWEST_VOLUMES / 2)


def _band(
    run: Run, header: Any, settings: NetworksSettings, notes: list[Note]
) -> tuple[float | None, float | None]:
    """The high and the low pass, in cycles per volume."""
    if not (settings.high_pass or settings.low_pass):
        return None, None
    seconds = _repetition_time(run, header, settings)
    high, low = (hertz and hertz * seconds for hertz in (settings.high_pass, settings.low_pass))
    limit = f"a scan every {seconds:g} s holds nothing above {0.5 / seconds:.3g} Hz"
    if high and high >= 0.5:
        raise InputError(f"{run.path}: {limit}. Give high_pass in Hz, and t_r in seconds.")
    if low and low >= 0.5:
        notes.append(Note(f"low_pass had no effect, since {limit}", warning=True, step=True))
        return high, None
    return high, low


def _region_means(
    run: Run,
    voxels: np.ndarray,
    affine: np.ndarray,
    settings: NetworksSettings,
    aligner: Aligner,
    notes: list[Note],
) -> np.ndarray:
    from nibabel import Nifti1Image
    from nilearn.image import resample_img
    from nilearn.regions import img_to_signals_labels

    shape = voxels.shape[:3]

    def on_grid(volume: np.ndarray, own_affine: np.ndarray) -> np.ndarray:
        image = Nifti1Image(volume, own_affine)
        moved = resample_img(image, affine, shape, "nearest", force_resample=True, copy_header=True)
        return np.asarray(moved.dataobj).astype(np.int32)

    alignment = None
    if "labels" in run.companions:
        original, own_affine = load_labels(run.companions["labels"])
        ids, sizes = np.unique(original[original > 0], return_counts=True)
        sizes = sizes * abs(np.linalg.det(own_affine) / np.linalg.det(affine))
        labels = on_grid(original, own_affine)
        alignment = aligner.align(
            len(ids), list(map(str, ids)), run.companions["labels"], sparse=True
        )
        notes.extend(alignment.notes)
    elif aligner.atlas.coordinates is not None:
        radius = SPHERE_RADIUS_MM if settings.radius is None else settings.radius
        labels, sizes = paint_spheres(aligner.atlas.coordinates, radius, affine, shape)
        ids = np.arange(1, len(sizes) + 1)
    else:
        raise InputError(
            f"{run.path}: set labels to a label image, or use an atlas with coordinates."
        )

    labels[~(np.ptp(voxels, axis=3) > 0)] = 0
    if "mask" in run.companions:
        labels[on_grid(*load_labels(run.companions["mask"])) == 0] = 0
    series = np.full((voxels.shape[3], len(ids)), np.nan)
    present, counts = np.unique(labels[labels > 0], return_counts=True)
    covered = present[counts >= _LEAST_COVERAGE * np.floor(sizes[np.searchsorted(ids, present)])]
    if len(covered):
        labels[~np.isin(labels, covered)] = 0
        images = Nifti1Image(np.nan_to_num(voxels, copy=False), affine), Nifti1Image(labels, affine)
        signals, found, *_ = img_to_signals_labels(*images)
        series[:, np.searchsorted(ids, found)] = signals
    return alignment.of_columns(series) if alignment else series


def _repetition_time(run: Run, header: Any, settings: NetworksSettings) -> float:
    if settings.t_r:
        return settings.t_r
    sidecar: Path | None = run.companions.get("sidecar")
    try:
        return float(json.loads(read_text(sidecar))["RepetitionTime"] if sidecar else "")
    except (ValueError, KeyError, TypeError):
        pass
    unit = header.get_xyzt_units()[1]
    seconds = float(header.get_zooms()[3]) * {"sec": 1, "msec": 1e-3}.get(unit, np.nan)
    if not 0.05 < seconds < 20:
        raise InputError(f"{run.path} does not give its repetition time. Set t_r, in seconds.")
    return seconds
