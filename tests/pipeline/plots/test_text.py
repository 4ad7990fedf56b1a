import warnings

import numpy as np
import pytest
from matplotlib.figure import Figure

from glsnet.plots.drawing.layout import page, spread
from glsnet.plots.drawing.style import styled
from glsnet.plots.drawing.text import lines_of, width_of, without_a_font
from glsnet.stages.write.figures.slim_font import use_slim_font

from .legibility import faults


@pytest.mark.parametrize(
    ("place", "look", "fault"),
    [
        ((0.52, 0.51), {}, "overlap"),
        ((0.55, 0.3), {"rotation": 90}, "overlap"),
        ((0.9, 0.1), {}, "cut off"),
        ((0.1, 0.1), {"fontsize": 5.9}, "under 6 points"),
    ],
)
def test_the_check_of_legibility_sees_each_fault(place, look, fault):
    figure = Figure((3, 2))
    figure.text(0.5, 0.5, "one label")
    assert faults(figure) == []
    figure.text(*place, "another label", **look)
    assert [found.split(":")[0] for found in faults(figure)] == [fault]


def test_wrapped_text_fits_and_keeps_its_words():
    text = "rate ratio per year of age at the first visit, with 95% interval"
    lines = lines_of(text, 1.0, 7)
    assert " ".join(lines) == text and max(width_of(line, 7) for line in lines) <= 1.02
    name = "17Networks_LH_DefaultB_PFCv_1_" + "x" * 60
    lines = lines_of(name, 1.0, 7)
    assert "".join(lines) == name and max(width_of(line, 7) for line in lines) <= 1
    assert lines[0].endswith("_")


def test_labels_move_only_as_far_as_they_must():
    places = spread(np.array([0.0, 5.0, 5.0, 8.0]), np.ones(4), 0, 10)
    assert places == pytest.approx([0.5, 4.5, 5.5, 8])


def test_a_character_that_the_usual_font_lacks_comes_from_another():
    """DejaVu Sans has no の, but the STIX font that comes with Matplotlib has."""
    assert without_a_font("âge の Θ") == []
    with warnings.catch_warnings(action="error"):
        assert faults(page(None, 3, 1, "âge の", "の").figure) == []
    with pytest.warns(UserWarning, match="missing"):
        figure = Figure()
        figure.text(0.5, 0.5, "の")
        faults(figure)


def test_the_slim_font_draws_as_the_whole_one_does():
    pictures = []
    for slim in (False, True):
        with styled(), warnings.catch_warnings(action="error"):
            figure = page(None, 3, 0.4, "Age × sex – p ≤ 0.05").figure
            common, rare = figure.text(0.1, 0.1, "p ≤ 0.05"), figure.text(0.6, 0.1, "Tromsø")
            if slim:
                use_slim_font(figure)
                assert common.get_fontproperties().get_file()
                assert not rare.get_fontproperties().get_file()
            faults(figure)
            figure.canvas.draw()
            pictures.append(np.asarray(figure.canvas.buffer_rgba(), dtype=float))
    assert np.abs(pictures[0] - pictures[1]).sum() < 0.05 * (255 - pictures[0]).sum()
