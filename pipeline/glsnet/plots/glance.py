"""The small picture beside each answer at the top of the report."""

import pandas as pd
from matplotlib.figure import Figure

from ..storage.findings import ALPHA, Finding
from ..storage.record import Record, finding_of
from ..wording.evidence import clearest_edges
from .drawing.effects import effect_edges, subnetwork_edges
from .drawing.frame import arrange
from .drawing.glass import draw_dots, draw_lines, views_in_a_row
from .drawing.layout import Box
from .drawing.style import styled
from .matrices import change_scale, estimate_of
from .panels.regions import region_dots

_WIDTH, _HEIGHT = 3.6, 1.18
MOST_LINES, _STRONGEST = 30, 16


def is_on_the_brain(results: Record, finding: Finding) -> bool:
    return "x" in results.regions and not finding.shift


@styled()
def plot_glance(results: Record, covariate: str) -> Figure:
    """Significant regions and the clearest connections; for an effect without a place, a matrix."""
    finding = finding_of(results, covariate)
    is_placed = is_on_the_brain(results, finding)
    width = _WIDTH if is_placed else _HEIGHT
    box = Box(Figure((width, _HEIGHT)), 0, 0, width, _HEIGHT)
    if not is_placed:
        values, measure = estimate_of(results, covariate)
        scale = change_scale(results, covariate, values, measure)
        colours = scale.to_rgba(arrange(results).ordered(values))
        box.bare_axes((0, 1), (0, 1)).imshow(colours, extent=(0, 1, 0, 1), interpolation="none")
        return box.figure
    edges = _lines(results, covariate)
    dots = region_dots(results, covariate, ALPHA)
    # An effect that is spread too thinly for any region still has its strongest.
    is_diffuse = finding.p_global <= ALPHA and not dots["significant"].any()
    dots = dots.head(_STRONGEST) if is_diffuse else dots.query("significant")
    for view in views_in_a_row(box, results):
        draw_lines(view, edges, results.about.directed)
        draw_dots(view, dots.assign(size=0.75 * dots["size"]))
    return box.figure


def _lines(results: Record, covariate: str) -> pd.DataFrame:
    """Significant edges, then subnetworks. A picture of no evidence must look the emptiest."""
    single = effect_edges(results, covariate).query("significant")
    broader = subnetwork_edges(results, covariate).edges.assign(significant=False)
    edges = pd.concat([single, broader]).drop_duplicates(["a", "b"]).head(MOST_LINES)
    return edges if len(edges) else clearest_edges(results, covariate)[:1].assign(significant=False)
