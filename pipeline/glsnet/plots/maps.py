"""An effect's regional profile against each map, with both on the brain."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.cm import ScalarMappable
from matplotlib.colors import CenteredNorm, Normalize, to_hex
from matplotlib.figure import Figure, FigureBase

from ..storage.record import Record, finding_of, key_of
from ..wording.covariates import words_for
from ..wording.maps import is_built_in, map_sentence, map_tests_of, map_title
from ..wording.sentences import scale_title
from .drawing.chart import chart
from .drawing.docstrings import documented
from .drawing.glass import draw_dots, views_in_a_row
from .drawing.keys import add_colour_bar
from .drawing.layout import Box, page
from .drawing.style import DIVERGING, GREY, INK, MUTED, PAGE_WIDTH, SEQUENTIAL, styled
from .drawing.text import BODY

_MOST_MAPS = 3
_BRAIN_HEIGHT, _MAP_HEIGHT = 1.85, 2.2


@documented
@styled()
def plot_maps(results: Record, covariate: str, *, figure: FigureBase | None = None) -> Figure:
    """The effect on each region's mean connection, against each of the study's maps."""
    finding = finding_of(results, key_of(results, covariate))
    if (tests := map_tests_of(results, finding)).empty:
        raise ValueError(
            f"{covariate} was compared with no map. Name one in [measures] maps; an effect with a "
            "sign, or a curve's linear trend, is then compared with it."
        )
    shown = tests.sort_values("follows", ascending=False, kind="stable")[:_MOST_MAPS]
    profiles = results.map_profiles[results.map_profiles["name"] == finding.name]
    tables = [profiles[profiles["map"] == name].reset_index(drop=True) for name in shown["map"]]
    is_placed, words = "x" in results.regions, words_for(results, finding.key)
    heights = [_BRAIN_HEIGHT] * is_placed + [_MAP_HEIGHT] * len(shown)
    more = len(tests) - len(shown)
    note = f"map_tests.tsv has {more} more." if more else ""
    box = page(figure, PAGE_WIDTH, sum(heights), f"{words.heading}, against maps", note)
    rows, label = box.rows(heights, gap=0.08), _profile_label(results, shown["profile_of"].iloc[0])
    if is_placed:
        profile = tables[0]["profile"]
        scale = ScalarMappable(CenteredNorm(0, np.nan_to_num(profile.abs().max()) or 1), DIVERGING)
        ends = [words.falling, words.rising] if words.rising else []
        _draw_on_brain(rows.pop(0), results, profile, scale, label, ends)
    for row, test, table in zip(rows, shown.itertuples(), tables, strict=True):
        _draw_map(row, results, test, table, label)
    return box.figure


def _profile_label(results: Record, profile_of: str) -> str:
    family = results.about.family
    scale = (
        "log count" if family.is_count else "log odds" if family.is_binary else scale_title(results)
    )
    return f"{profile_of} in a region's mean connection ({scale})"


def _draw_map(box: Box, results: Record, test: Any, table: pd.DataFrame, label: str) -> None:
    box = box.paragraph(map_sentence(results, test), BODY, color=MUTED).inset(top=0.04)
    title = map_title(results, test.map).removeprefix("the ").removeprefix("map ")
    title += ", by position" * is_built_in(results, test.map)
    if "x" in results.regions:
        brain, box = box.columns([1.5, 1], gap=0.1)
        scale = ScalarMappable(Normalize(table["value"].min(), table["value"].max()), SEQUENTIAL)
        _draw_on_brain(brain, results, table["value"], scale, title, [])
    axes, both = chart(box, title, label), table.dropna(subset=["value", "profile"])
    axes.scatter(both["value"], both["profile"], 7, GREY, alpha=0.7, linewidths=0)
    if not np.isnan(test.r):
        x = np.array([both["value"].min(), both["value"].max()])
        line = np.polynomial.Polynomial.fit(both["value"], both["profile"], 1)
        axes.plot(x, line(x), color=INK, linewidth=1.3, linestyle="-" if test.follows else ":")


def _draw_on_brain(
    box: Box, results: Record, values: pd.Series, scale: ScalarMappable, label: str, ends: list[str]
) -> None:
    """A region without a value is a small ring."""
    size = 6 if len(values) < 150 else 4.5
    dots = pd.DataFrame(
        {
            "size": np.where(values.isna(), 2, size),
            "face": [to_hex(c, keep_alpha=True) for c in scale.to_rgba(values.to_numpy())],
            "rim": GREY,
        }
    )
    box = add_colour_bar(box, scale, label, ends, extend="neither")
    for view in views_in_a_row(box, results):
        draw_dots(view, dots)
