"""Desikan's and Schaefer's regions painted on the cortex."""

from functools import cache

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.collections import TriMesh
from matplotlib.colors import Normalize, to_rgba, to_rgba_array
from matplotlib.figure import Figure, FigureBase
from matplotlib.tri import Triangulation

from glsnet_atlases.surfaces import SURFACE_ATLASES, surface_labels, surface_vertices

from ..storage.findings import ALPHA
from ..storage.record import Record
from ..wording.covariates import words_for
from ..wording.sentences import population_sentence, scale_text
from ..wording.shown import claim_text, net_effect
from .communities import community_keys
from .drawing.docstrings import documented
from .drawing.keys import add_colour_bar, add_keys, dot_key
from .drawing.layout import page
from .drawing.style import DIVERGING, MUTED, PAGE_WIDTH, UNKNOWN, community_colour, styled
from .matrices import require_sign

# Hemisphere, view, and the sign of x at the viewer.
_VIEWS = (
    ("left", "lateral", -1),
    ("left", "medial", 1),
    ("right", "medial", -1),
    ("right", "lateral", 1),
)


def has_surface(results: Record) -> bool:
    return results.about.atlas.name in SURFACE_ATLASES


@cache
def cortex(side: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """fsaverage5: pial vertices, partly inflated vertices that open the sulci, and faces."""
    from nilearn.datasets import load_fsaverage

    meshes = load_fsaverage("fsaverage5")
    pial, inflated = (meshes[kind].parts[side] for kind in ("pial", "inflated"))
    return pial.coordinates, 0.55 * pial.coordinates + 0.45 * inflated.coordinates, pial.faces


@cache
def _visible(atlas: str, side: str, viewer: int) -> tuple[Triangulation, np.ndarray, np.ndarray]:
    """The triangles that face the viewer, far to near; and each vertex's light and region."""
    _, vertices, faces = cortex(side)
    if (of_atlas := surface_vertices(side, atlas)) is not None:
        vertices = of_atlas
    corners = vertices[faces]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    at_vertices = np.zeros(vertices.shape)
    np.add.at(at_vertices, faces, normals[:, None])
    at_vertices /= np.linalg.norm(at_vertices, axis=1, keepdims=True)
    light = 0.55 + 0.45 * np.clip(at_vertices @ [0.94 * viewer, 0, 0.34], 0, 1)
    facing = faces[normals[:, 0] * viewer > 0]
    facing = facing[np.argsort(vertices[facing, 0].mean(axis=1) * viewer)]
    labels = surface_labels(side, atlas)
    corner_labels = labels[faces]
    # A darker seam keeps neighbours of one colour apart.
    seam = faces[(corner_labels != corner_labels[:, :1]).any(axis=1)]
    light[seam[np.arange(len(seam)), labels[seam].argmin(axis=1)]] *= 0.7
    return Triangulation(vertices[:, 1] * viewer, vertices[:, 2], facing), light, labels


@documented
@styled()
def plot_surface(
    results: Record,
    covariate: str | None = None,
    *,
    threshold: float = ALPHA,
    correction: str = "fwe",
    figure: FigureBase | None = None,
) -> Figure:
    """Communities on the cortex or, given a covariate, each region's summed significant slopes."""
    if not has_surface(results):
        raise ValueError(
            "Only the built-in Desikan and Schaefer atlases can be painted on the cortex."
        )
    regions, outside = results.regions, dot_key("in no region", UNKNOWN, marker="s")
    if covariate is None:
        title = "Communities on the cortex"
        box = page(figure, PAGE_WIDTH, 1.9, title, population_sentence(results))
        colours = to_rgba_array([community_colour(number) for number in regions["community"]])
        box = add_keys(box, [*community_keys(results, shapes=False), outside])
    else:
        require_sign(results, covariate)
        effect = net_effect(results, covariate, threshold, correction)
        words, limit = words_for(results, covariate), np.abs(effect).max() or 1.0
        note = f"Each region's sum over its connections: {claim_text(threshold, correction)}."
        box = page(figure, PAGE_WIDTH, 2.1, f"{words.heading}, on the cortex", note)
        scale = ScalarMappable(Normalize(-limit, limit), DIVERGING)
        colours = scale.to_rgba(effect)
        label = f"summed {scale_text(results, covariate)}, per standard deviation of the covariate"
        box = add_keys(box, [outside])
        box = add_colour_bar(box, scale, label, (words.falling, words.rising), "neither")
    colour_of = dict(zip(regions["name"], colours, strict=True))
    for part, (side, view, viewer) in zip(box.columns([1] * 4, gap=0.08), _VIEWS, strict=True):
        triangles, light, labels = _visible(results.about.atlas.name, side, viewer)
        names, name_of_vertex = np.unique(labels, return_inverse=True)
        painted = np.array([colour_of.get(name, to_rgba(UNKNOWN)) for name in names])[
            name_of_vertex
        ]
        painted[:, :3] *= light[:, None]
        part = part.paragraph(f"{side.capitalize()}, {view}", ha="center", color=MUTED)
        across, up = ((values.min(), values.max()) for values in (triangles.x, triangles.y))
        axes = part.fitted(np.ptp(across) / np.ptp(up)).bare_axes(across, up)
        axes.add_collection(TriMesh(triangles, facecolors=painted, rasterized=True), autolim=False)
    return box.figure
