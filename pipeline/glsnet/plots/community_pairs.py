"""The block structure of the slopes: by Θ's communities, and each pair's mean."""

from matplotlib.figure import Figure, FigureBase

from ..storage.findings import ALPHA
from ..storage.record import Record
from ..wording.covariates import words_for
from ..wording.sentences import scale_text, verdict_sentence
from .communities import community_keys
from .drawing.docstrings import documented
from .drawing.frame import arrange, panel_height
from .drawing.keys import add_keys
from .drawing.layout import page
from .drawing.style import PAGE_WIDTH, styled
from .matrices import draw_estimate, estimate_of, require_sign
from .panels.pairs import draw_pairs

_MATRIX_HEIGHT, _PAIRS_HEIGHT, _GAP = 4.4, 3.0, 0.08


@documented
@styled()
def plot_community_pairs(
    results: Record, covariate: str, *, figure: FigureBase | None = None
) -> Figure:
    """The slopes in the order of Θ's communities, and the mean slope of each pair of them."""
    require_sign(results, covariate)
    if results.community_pairs.empty:
        raise ValueError(
            "These results have no community_pairs: `run` and `analyse` estimate them. For the "
            'matrix alone, use plot_shrunk_slopes with order="community".'
        )
    words, pairs = words_for(results, covariate), results.community_pairs
    title, verdict = f"{words.heading}, by community", verdict_sentence(results, covariate)
    named = panel_height(results, arrange(results, "community"), PAGE_WIDTH - 0.2)
    heights = [max(_MATRIX_HEIGHT, named), _PAIRS_HEIGHT]
    box = page(figure, PAGE_WIDTH, sum(heights), title, verdict)
    matrix, means = box.rows(heights, _GAP)
    matrix = matrix.lettered("a", f"Each connection's {estimate_of(results, covariate)[1]}")
    draw_estimate(matrix, results, covariate, ALPHA, "community")
    link = "to" if results.about.directed else "with"
    means = means.lettered(
        "b",
        f"The effect on each community's mean connection {link} each in the key, "
        f"{words.contrast}, with 95% intervals",
    )
    means = add_keys(means, community_keys(results))
    pairs = pairs[pairs["covariate"] == covariate]
    draw_pairs(means, results, pairs, scale_text(results, covariate))
    return box.figure
