"""Whether the connections between two modules shift together."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure, FigureBase

from ..storage.findings import ALPHA
from ..storage.record import Record
from ..wording.covariates import words_for
from ..wording.evidence import FEWEST_IN_A_PAIR
from ..wording.regions import module_title
from ..wording.shown import claim_text, effect_edges, rule_text
from .drawing.cells import paint_cells
from .drawing.docstrings import documented
from .drawing.frame import ROW_HEIGHT, arrange
from .drawing.keys import add_colour_bar, add_keys, dot_key
from .drawing.layout import page, write
from .drawing.style import DIVERGING, INK, PAGE_WIDTH, styled
from .drawing.text import SMALL, footnoted, footnotes, width_of

_CELL, _LONGEST_NAME = 0.36, 2.2
_LEAST_FULL_Z = 5


@documented
@styled()
def plot_modules(
    results: Record,
    covariate: str,
    *,
    threshold: float = ALPHA,
    correction: str = "fwe",
    figure: FigureBase | None = None,
) -> Figure:
    """For each pair of modules: the shift of all its connections, and how many are significant."""
    words, directed = words_for(results, covariate), results.about.directed
    pairs = results.module_pairs[results.module_pairs["covariate"] == covariate]
    if pairs.empty:
        raise ValueError("This plot needs an atlas with modules, and permutations.")
    names = pd.Index(arrange(results, "module").names)
    names = names[names.isin([*pairs["module_a"], *pairs["module_b"]])]
    n = len(names)

    def cells(first: Any, second: Any) -> tuple[np.ndarray, np.ndarray]:
        a, b = names.get_indexer(first), names.get_indexer(second)
        return (a, b) if directed else (np.maximum(a, b), np.minimum(a, b))

    z, (rows, columns) = np.full((n, n), np.nan), cells(pairs["module_a"], pairs["module_b"])
    z[rows, columns], shifted = (
        pairs["z"],
        ((pairs["p_fwe"] <= threshold) & (pairs["n_edges"] >= FEWEST_IN_A_PAIR)).to_numpy(),
    )
    edges = effect_edges(results, covariate, threshold, correction).query("significant")
    modules = results.regions["module"].to_numpy()
    a, b = cells(modules[edges["a"]], modules[edges["b"]])
    counts = np.zeros((2, n, n), dtype=int)
    np.add.at(counts, ((edges["sign"] < 0).to_numpy(int), a, b), (a >= 0) & (b >= 0))

    titles = [module_title(results, name) for name in names]
    marks = footnoted(titles, _LONGEST_NAME, SMALL)
    labels = [marks.get(title, title) for title in titles]
    margin = max(width_of(label, SMALL) for label in labels) + 0.06
    side = min(max(n * _CELL, 2.0) + margin, PAGE_WIDTH - 0.2)
    finding = (
        f"{shifted.sum() or 'None'} of {len(pairs)} pairs of modules "
        f"{'shift' if shifted.sum() > 1 else 'shifts'} as a whole ({rule_text(threshold, 'fwe')})."
    )
    if (pairs["n_edges"] < FEWEST_IN_A_PAIR).any():
        finding += " Pairs of one or two connections are not counted."
    notes = " From each row to each column." * directed + footnotes(marks)
    box = page(
        figure, max(side + 0.2, 4.6), side + 0.9, f"{words.heading}, modules", finding, notes
    )
    widest = width_of(f"+{counts.max()}", SMALL)
    annotated = counts.any() and (min(box.width, box.height - 0.9) - margin) / n > max(widest, 0.22)
    counting = f"stronger (+) and weaker (−) connections: {claim_text(threshold, correction)}"
    keys = [dot_key("shifts as a whole", INK, marker="s", mfc="none")] * bool(shifted.any())
    box = add_keys(box, keys, [dot_key(counting, INK, marker="+")] * bool(annotated))
    limit = max(np.nanmax(np.abs(z), initial=0), _LEAST_FULL_Z)
    scale = ScalarMappable(
        Normalize(-limit, limit), colormaps[DIVERGING].with_extremes(bad="white")
    )
    box = add_colour_bar(box, scale, "joint shift (z)", (words.falling, words.rising), "neither")

    grid = box.inset(left=margin, bottom=margin).fitted(1)
    axes = grid.bare_axes((-0.5, n - 0.5), (n - 0.5, -0.5))
    paint_cells(axes, z, scale)
    corners = 0.47 * np.array([[-1, 1, 1, -1, -1], [-1, -1, 1, 1, -1]])
    for row, column in zip(rows[shifted], columns[shifted], strict=True):
        axes.plot(column + corners[0], row + corners[1], color=INK, linewidth=0.9)
    for row, column in np.argwhere(counts.any(axis=0) & annotated):
        tallies = [f"{sign}{k}" for sign, k in zip("+−", counts[:, row, column], strict=True) if k]
        colour = "white" if abs(z[row, column]) > 0.6 * limit else INK
        write(axes, column, row, "\n".join(tallies), SMALL, ha="center", color=colour)
    gap = 0.04 * n / grid.width
    for k in range(0, n, int(np.ceil(n * ROW_HEIGHT / grid.height))):
        write(axes, -0.5 - gap, k, labels[k], SMALL, ha="right")
        write(axes, k, n - 0.5 + gap, labels[k], SMALL, ha="center", va="top", rotation=90)
    return box.figure
