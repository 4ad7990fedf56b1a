"""The main figure of the population network."""

from matplotlib.figure import Figure, FigureBase

from ..storage.record import Record
from ..wording.sentences import population_sentence, sample_text
from .communities import draw_communities, draw_community_table
from .drawing.docstrings import documented
from .drawing.frame import arrange, panel_height
from .drawing.glass import SIDE_ASPECT, View, views
from .drawing.layout import Box, page
from .drawing.style import PAGE_WIDTH, styled
from .matrices import draw_theta

_GAP = 0.16


@documented
@styled()
def plot_population(results: Record, *, figure: FigureBase | None = None) -> Figure:
    """The population network's main figure: Θ by community, and the communities on the brain."""
    subtitle = f"{population_sentence(results)} {sample_text(results)}".strip()
    height = 3.2 + 0.12 * max(results.about.n_communities, 5)
    order = arrange(results, "community")
    height = max(height, panel_height(results, order, 0.53 * PAGE_WIDTH) - 0.2)
    box = page(figure, PAGE_WIDTH, height, "Population network", subtitle)
    matrix, communities = box.columns([1.3, 1], _GAP)
    matrix = matrix.lettered("a", "The expected network, by community")
    draw_theta(matrix, results, order)
    communities = communities.lettered("b", "Communities: regions that connect alike")
    if "x" in results.regions:
        draw_communities(communities, results, _views_in_two_rows)
    else:
        draw_community_table(communities, results)
    return box.figure


def _views_in_two_rows(box: Box, results: Record) -> list[View]:
    sides, above = box.cut_top(min(box.width / 2 / SIDE_ASPECT, box.height / 2))
    left, right = sides.columns([1, 1], gap=0.04)
    return views([left, above, right], results)
