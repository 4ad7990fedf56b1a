"""Files for other viewers: NIfTI maps, and nodes and edges for BrainNet Viewer."""

import re
from pathlib import Path
from typing import NamedTuple

import nibabel
import numpy as np

from ...formats.imaging.images import paint_spheres
from ...storage.findings import ALPHA
from ...storage.record import Record, coordinates_of, findings_of, positions_of
from ...wording.evidence import has_map
from ...wording.shown import net_effect
from .tsv import stems_of

# The 2 mm MNI152 grid, with left at negative x.
_SHAPE = (91, 109, 91)
_AFFINE = np.array([[2.0, 0, 0, -90], [0, 2, 0, -126], [0, 0, 2, -72], [0, 0, 0, 1]])
_RADIUS_MM = 5.0


class _Grid(NamedTuple):
    """Each voxel's region, counted from 1."""

    regions: np.ndarray
    affine: np.ndarray


def write_maps(results: Record, folder: Path) -> None:
    coordinates = coordinates_of(results)
    if coordinates is None:
        return
    folder.mkdir()
    if "parcels" in results.arrays:
        grid = _Grid(results.arrays["parcels"], results.arrays["parcels_affine"])
    else:
        grid = _Grid(paint_spheres(coordinates, _RADIUS_MM, _AFFINE, _SHAPE)[0], _AFFINE)
    community = results.regions["community"].to_numpy()
    _write_image(community.astype(np.int16), grid, folder / "communities.nii.gz")
    _write_nodes(results, community, np.ones(len(community)), folder / "communities.node")
    stems = stems_of(results)
    for name in (f.key for f in findings_of(results) if f.has_sign and has_map(results, f.key)):
        stem = stems[name]
        edges = results.edges[
            (results.edges["covariate"] == name) & (results.edges["p_fwe"] <= ALPHA)
        ]
        _write_image(
            net_effect(results, name).astype(np.float32), grid, folder / f"effect_{stem}.nii.gz"
        )
        matrix = np.zeros((len(community),) * 2)
        matrix[positions_of(results, edges)] = edges["slope_per_sd"]
        if not results.about.directed:
            matrix += matrix.T
        placed = ~np.isnan(coordinates[:, 0])
        np.savetxt(
            folder / f"effect_{stem}.edge", matrix[placed][:, placed], fmt="%.6g", delimiter="\t"
        )
        degree = ((matrix != 0) | (matrix != 0).T).sum(axis=1)
        _write_nodes(results, community, degree, folder / f"effect_{stem}.node")


def _write_image(per_region: np.ndarray, grid: _Grid, path: Path) -> None:
    image = nibabel.Nifti1Image(np.insert(per_region, 0, 0)[grid.regions], grid.affine)
    image.set_qform(grid.affine, code="mni")
    image.set_sform(grid.affine, code="mni")
    image.header.set_xyzt_units("mm")
    nibabel.save(image, path)


def _write_nodes(results: Record, colours: np.ndarray, sizes: np.ndarray, path: Path) -> None:
    """x, y, z, colour, size and a label, which may hold no spaces."""
    regions = results.regions
    labels = [re.sub(r"[\s#]+", "_", name) for name in regions["name"]]
    rows = zip(regions["x"], regions["y"], regions["z"], colours, sizes, labels, strict=True)
    lines = ("\t".join(map(str, row)) + "\n" for row in rows if not np.isnan(row[0]))
    path.write_text("".join(lines), encoding="utf-8")
