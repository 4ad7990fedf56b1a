"""The main figure goes from networks to regions to connections, and skips what has no finding."""

from dataclasses import replace

import numpy as np
import pytest

from glsnet.plots.main_figures import MainFigure
from glsnet.wording.answers import answer

from ..wording.drawn_studies import draw_study, with_p
from .legibility import faults


@pytest.fixture(scope="module")
def everything():
    """Age changes a block of edges, so every level has a finding."""
    return draw_study("slope", "pair", 0)


def only(results, *levels):
    """With nothing significant at the other levels."""
    arrays = {"regions": "p_region", "connections": "p_fwe", "subnetwork": "p_tfnbs"}
    ones = {
        a: np.ones_like(results.arrays[a]) for level, a in arrays.items() if level not in levels
    }
    pairs = results.module_pairs
    return replace(
        results,
        arrays=results.arrays | ones,
        module_pairs=pairs if "pairs" in levels else pairs.assign(p_fwe=1.0, p_pattern=1.0),
        subnetworks=results.subnetworks if "subnetwork" in levels else results.subnetworks[:0],
    )


def shown(results):
    return [name for row in MainFigure.of(results, "age", 0.05, "fwe").rows for name in row][1:]


@pytest.mark.parametrize("is_placed", [False, True])
@pytest.mark.parametrize(
    ("levels", "expected"),
    [
        ("pairs regions connections subnetwork", "pairs regions connections example"),
        ("pairs subnetwork", "pairs"),
        ("regions", "regions"),
        ("subnetwork", "subnetwork"),
        ("", "scores"),
    ],
)
def test_a_level_without_a_finding_is_skipped(everything, levels, expected, is_placed):
    results = only(everything, *levels.split())
    if is_placed:
        x, y, z = np.random.default_rng(0).uniform(-50, 50, (3, len(results.regions)))
        regions = results.regions.assign(x=x, y=y, z=z, hemisphere=np.where(x < 0, "L", "R"))
        results = replace(results, regions=regions)
    assert shown(results) == expected.split()
    assert faults(results.plot_covariate("age")) == []


def test_a_pair_of_one_or_two_edges_is_no_finding_about_networks(everything):
    results = only(everything, "pairs")
    results = replace(results, module_pairs=results.module_pairs.assign(n_edges=2))
    assert shown(results) == ["scores"] and "network" not in answer(results, "age").text
    lead = answer(with_p(results, 0.3, 0.3), "age").text
    assert "The lead is the 2 connections" in lead and "pair" not in lead


@pytest.mark.parametrize(("p_edge", "words"), [(0.04, "widespread; one"), (0.005, "1 connection")])
def test_a_lone_connection_is_an_example_if_the_whole_network_is_clearer(everything, p_edge, words):
    results = only(everything)
    results.arrays["p_fwe"][[0, 5], [5, 0], 0] = p_edge
    assert words in answer(results, "age").text
