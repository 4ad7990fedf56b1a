"""The one visual language of all figures."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib

from ...wording.colours import MIXED as MIXED
from ...wording.colours import NEGATIVE as NEGATIVE
from ...wording.colours import POSITIVE as POSITIVE
from ...wording.colours import UNKNOWN as UNKNOWN
from ...wording.colours import community_colour as community_colour
from ...wording.colours import sign_colour as sign_colour

# Inches: 180 mm and 89 mm, a journal's two columns and one.
PAGE_WIDTH, COLUMN_WIDTH = 7.09, 3.5
DIVERGING, SEQUENTIAL, UNSIGNED = "RdBu_r", "viridis", "Purples"
INK, MUTED, GREY = "#1a1a1a", "#555555", "#8c8c8c"
DASHED = (0, (3, 2))
_MARKERS = "os^Dv"

_SETTINGS: dict[Any, Any] = {
    "font.size": 7,
    "font.family": "DejaVu Sans",
    "xtick.labelsize": 6,
    "ytick.labelsize": 6,
    "xtick.major.size": 2.5,
    "ytick.major.size": 2.5,
    "xtick.major.pad": 2,
    "ytick.major.pad": 2,
    # Titles are placed by `layout`, so Matplotlib need not measure each axis to find room for one.
    "axes.titley": 1.0,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "legend.frameon": False,
    "text.usetex": False,
    "text.hinting": "no_hinting",
    # Text stays editable.
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
    # Otherwise an SVG's ids are random.
    "svg.hashsalt": "glsnet",
}


@contextmanager
def styled() -> Iterator[None]:
    """Also a decorator. The user's Matplotlib settings are neither used nor changed."""
    with matplotlib.rc_context():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_SETTINGS)
        yield


def community_marker(number: int) -> str:
    """Shapes tell communities apart where colours no longer can."""
    return _MARKERS[max(number - 1, 0) // 5 % len(_MARKERS)]
