"""Which of several columns tell the sites apart, at the finest level."""

import numpy as np
import pandas as pd

from .names import holds_sites


def lies_within(table: pd.DataFrame, finer: str, coarser: str) -> bool:
    """Whether each value of one column goes with a single value of the other."""
    return len(table[[finer, coarser]].drop_duplicates()) == table[finer].nunique()


def finest_sites(places: pd.DataFrame, people: np.ndarray) -> list[str]:
    """The fewest columns whose combinations are the sites. `places` has "" for a gap.

    A column that adds nothing is left out, as is one that would leave under two people a site.
    """
    names = [name for name in places.columns if holds_sites(name, places[name])]
    gaps, chosen = places == "", list[str]()
    for name in sorted(names, key=lambda name: (gaps[name].sum(), -places[name].nunique())):
        known = ~gaps[[*chosen, name]].any(axis=1).to_numpy()
        sites = list(places.loc[known, [*chosen, name]].itertuples(index=False, name=None))
        visits = set(zip(people[known], sites, strict=True))
        if len({site[:-1] for site in sites}) < len(set(sites)) <= len(visits) / 2:
            chosen.append(name)
    return [name for name in names if name in chosen]
