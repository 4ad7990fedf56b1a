"""How connections are drawn as lines, and the key to them."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.lines import Line2D

from ...wording.covariates import Words
from ...wording.shown import Shown
from .keys import key
from .style import DASHED, INK, sign_colour


def line_looks(edges: pd.DataFrame, n_in_figure: int) -> dict[str, Any]:
    """Keywords for a collection of lines: colour by sign, solid only where significant."""
    width = 1.2 if n_in_figure < 30 else 0.8
    return {
        "edgecolors": np.array([sign_colour(sign) for sign in edges["sign"]], dtype=str),
        "linewidths": np.where(edges["significant"], width, 0.6),
        "linestyles": ["solid" if flag else DASHED for flag in edges["significant"]] or "solid",
        "facecolors": "none",
        "alpha": 0.85,
    }


def line_keys(shown: Shown, drawn: pd.DataFrame, words: Words) -> list[Line2D]:
    keys = [
        key(words.direction(sign), sign_colour(sign), linewidth=2)
        for sign in (1, -1, 0)
        if (drawn["sign"] == sign).any()
    ]
    if drawn["significant"].any():
        keys.append(key(shown.solid, INK, linewidth=1.2))
    if not drawn["significant"].all():
        keys.append(key(shown.dashed, INK, linewidth=0.6, linestyle=DASHED))
    return keys
