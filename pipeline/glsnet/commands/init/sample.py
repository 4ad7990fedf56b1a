"""Reads a few scans as the pipeline would, to see what they hold and which settings suit them."""

import re
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from glsnet_atlases import ATLAS_NAMES, Atlas, load_atlas

from ...formats.numbers import Labelled, read_numbers, suffix_of, variables_of
from ...runtime.messages import InputError, Note
from ...stages.read.networks.alignment.numbering import sizes_of
from ...stages.read.networks.atlas.regions import make_aligner
from ...stages.read.networks.scan import ScanReader
from ...stages.read.networks.shapes.layout import as_matrix, read_run
from ...stages.read.networks.shapes.several import matrices_in
from ...storage.fingerprints import files_digest
from ...study.files import ScanFiles, Study
from ...study.settings import NetworksSettings, Settings

_MOST_SCANS = 10
# Where a file holds several measures, the first of these that one matches is proposed.
_USUAL_MEASURES = (
    r"(?<!sift_)(?<!invnodevol_)radius\d_count|number.of.(fib|tract)|^(FZ|NT)$",
    "count|conn|^CC$",
    "",
)


@dataclass(frozen=True)
class Form:
    """What one file is. `shape` is empty where it says nothing, as of a graph."""

    source: str
    shape: tuple[int, ...] = ()
    variable: str | None = None
    n_matrices: int = 1


@dataclass(frozen=True)
class Trial:
    atlas: Atlas
    networks: np.ndarray
    notes: list[Note]

    @property
    def mean(self) -> np.ndarray:
        seen = np.isfinite(self.networks)
        return np.where(seen, self.networks, 0).sum(axis=0) / np.where(
            seen.any(axis=0), seen.sum(axis=0), np.nan
        )


@dataclass(frozen=True)
class SampledScans:
    scans: list[ScanFiles]
    networks: dict[str, Any]

    def read(self, atlas: Atlas | None = None, **more: Any) -> Trial:
        """Raises an InputError if these settings do not suit the files."""
        study, notes = study_of(self.scans, self.networks | more, {}), list[Note]()
        aligner = make_aligner(study, self.scans, atlas, notes)
        read = list(map(ScanReader(study.settings.networks, aligner), self.scans))
        usable = [network for network in read if network.edges is not None]
        if 2 * len(usable) < sum(not network.excluded for network in read) or not usable:
            failed = next(network for network in read if network.edges is None)
            raise InputError(*failed.problems or [f"{self.scans[0]}: {failed.excluded}."])
        return Trial(
            aligner.atlas, np.array([network.edges for network in usable]), notes + usable[0].notes
        )


def study_of(scans: list[ScanFiles], networks: dict[str, Any], atlas: dict[str, str]) -> Study:
    settings = {
        "participants": {"table": "-", "covariates": "-"},
        "networks": {"files": "", "edges": "weighted"} | networks,
        "atlas": atlas,
    }
    stack = next((scan.runs[0].path for scan in scans if scan.position is not None), None)
    return Study(Path("study.toml"), Settings.model_validate(settings), [], scans, stack, [])


def spread(items: list, most: int = _MOST_SCANS) -> list:
    return items[:: -(-len(items) // most)]


def known_sizes() -> set[int]:
    return {size for name in ATLAS_NAMES for size in sizes_of(load_atlas(name))}


def usual_measure(variables: list[str]) -> str:
    return next(name for words in _USUAL_MEASURES for name in variables if re.search(words, name))


def form_of(path: Path) -> Form | None:
    """None for a file that holds no scan."""
    return _form_of(path, files_digest([path]))


@lru_cache(maxsize=1000)
def _form_of(path: Path, digest: str) -> Form | None:
    suffix = suffix_of(path)
    if suffix in ("tck", "trk"):
        return Form("tractogram")
    try:
        found, variable = _read_one_measure(path)
    except InputError:
        return Form("bold") if suffix == "nii" and _is_4d(path) else None
    with suppress(InputError):
        matrices = matrices_in(found, NetworksSettings(files="", edges="weighted"), path)
        matrix = as_matrix(matrices[0], path, "scipy", [], has_seeds=True)
        if not _is_signal(matrix.values):
            # A graph lists only the regions that it reaches.
            shape = () if matrix.is_graph else matrix.values.shape
            return Form("matrix", shape, variable, len(matrices))
    shape = np.squeeze(found.values).shape
    return Form("timeseries", shape, variable) if len(shape) == 2 and min(shape) > 2 else None


def are_alike(first: Path, second: Path, same_people: bool) -> bool:
    """Whether two files could be one measure: other people's, or the same people's once more."""
    a, b = form_of(first), form_of(second)
    if a is None or b is None or not (a.shape and b.shape):
        return (a and a.source) == (b and b.source)
    if a.source != b.source or same_people:
        return (a.source, a.shape[1], a.n_matrices) == (b.source, b.shape[1], b.n_matrices)
    # Scans can differ in length, and one can lack a few regions.
    return any(abs(m - n) <= m / 20 for m, n in zip(a.shape, b.shape, strict=True))


def _read_one_measure(path: Path) -> tuple[Labelled, str | None]:
    with suppress(InputError):
        if not isinstance((found := read_numbers(path)).values, list):
            return found, None
    variables = variables_of(path)
    variables = [
        name for name in variables if not any(other.startswith(f"{name}.") for other in variables)
    ]
    found = read_numbers(path, variable := usual_measure(variables) if variables else None)
    if isinstance(found.values, list):
        raise InputError(f"{path} holds several scans.")
    return found, variable


def _is_signal(square: np.ndarray) -> bool:
    """As many volumes as regions: values of both signs, and no symmetry across the diagonal."""
    values = np.nan_to_num(square, posinf=0, neginf=0)
    upper, lower = (
        values[np.triu_indices_from(values, 1)],
        values.T[np.triu_indices_from(values, 1)],
    )
    if min(upper.std(), lower.std()) == 0 or values.min() >= 0 or np.ptp(np.diag(values)) == 0:
        return False
    return bool(np.corrcoef(upper, lower)[0, 1] < 0.3)


def _is_4d(path: Path) -> bool:
    import nibabel

    with suppress(Exception):
        shape = nibabel.load(path).shape  # type: ignore[attr-defined]
        return len(shape) == 4 and shape[3] > 3
    return False


def unnamed_series(sample: SampledScans) -> list[np.ndarray]:
    """Some time series. None if their columns have names, and so are regions."""
    series, settings = [], study_of([], sample.networks, {}).settings.networks
    for scan in sample.scans:
        with suppress(InputError):
            found = read_run(scan, scan.runs[0].path, settings)
            if found.columns and not all(map(str.isdigit, found.columns)):
                return []
            series.append(np.squeeze(found.values))
    return [values for values in series if values.ndim == 2]
