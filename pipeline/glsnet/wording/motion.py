"""How the connections go with head motion, in words."""

import numpy as np
from scipy.special import stdtrit

from ..storage.record import Record
from .covariates import column_title
from .numbers import number_text


def chance_r(df: np.ndarray | float, share: float) -> np.ndarray:
    """The |r| under which chance alone leaves `share` of the connections."""
    t = stdtrit(df, (1 + share) / 2)
    return t / np.sqrt(df + t**2)


def motion_sentence(results: Record) -> str:
    table = results.motion
    if table.empty:
        return "How the connections depend on head motion was not checked."
    size, df = table["r"].abs(), table["df"].to_numpy()
    title = column_title(results, table["measure"][0])
    named = "" if "motion" in title.lower() else f" ({title})"
    text = (
        f"Head motion{named} correlated with the median connection at "
        f"|r| = {size.median():.2g}, where chance gives {np.median(chance_r(df, 0.5)):.2g}. "
        f"Of the connections, {(size > chance_r(df, 0.95)).mean():.0%} had an uncorrected p under "
        "0.05, where chance gives 5%."
    )
    if table["distance"].nunique() < 2:
        return text
    trend = table["r"].rank().corr(table["distance"].rank())
    return (
        f"{text} The rank correlation of r with the distance between regions was "
        f"{number_text(round(trend, 2))}."
    )
