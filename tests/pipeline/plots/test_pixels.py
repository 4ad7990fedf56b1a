"""The quick way to paint, against Matplotlib's."""

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from glsnet.plots.drawing.cells import paint_cells


@pytest.mark.parametrize("zoom", [{}, {"xlim": (9.5, 2.5), "ylim": (-3.5, 6.5)}])
def test_cells_are_painted_where_imshow_paints_them(zoom):
    matrix, scale = np.random.default_rng(0).random((10, 14)), ScalarMappable(Normalize(0, 1))

    def pixels(paint):
        figure = Figure((3.5, 3), dpi=100)
        axes = figure.add_axes((0.1, 0.1, 0.8, 2 / 3))
        paint(axes)
        axes.set(**zoom)
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
        return np.asarray(canvas.buffer_rgba()).astype(int)

    quick = pixels(lambda axes: paint_cells(axes, matrix, scale))
    plain = pixels(lambda axes: axes.imshow(matrix, vmin=0, vmax=1, aspect="auto"))
    assert np.abs(quick - plain).max() <= 1
