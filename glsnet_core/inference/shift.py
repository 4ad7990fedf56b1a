"""Whether an effect is one shift of all edges, which has no place."""

import numpy as np

from ..permutation.passes import Outcome
from ..permutation.statistics import p_against, with_ties


def shift_of_all_edges(outcomes: list[Outcome]) -> tuple[float, float]:
    """The share of the effect's sum of squares that the edges' mean z holds, and that mean's p."""
    scheme, null = outcomes[0].scheme, outcomes[0].null
    tested = null.df > 0
    if not tested.any():
        return np.nan, np.nan
    mean = outcomes[0].moments.total / tested.sum()
    shift = float(np.sum((mean @ scheme.tested) ** 2))
    by_chance = [outcome.squared_totals / tested.sum() ** 2 for outcome in outcomes]
    # How far the edges differ from their mean, beyond what permutations give. That is known only to
    # within their scatter, so a shift that is smaller than this cannot be called most of an effect.
    noise = null.sums_of_squares / tested.sum() - by_chance[0]
    spread = max(np.mean(null.observed[tested] ** 2) - shift - noise.mean(), noise.std())
    p = max(p_against(np.sqrt(sizes), with_ties(np.sqrt(shift))) for sizes in by_chance)
    return shift / (shift + float(spread) + 1e-12), float(p)
