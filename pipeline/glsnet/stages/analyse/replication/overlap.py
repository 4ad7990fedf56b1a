"""Whether two studies seem to share people, who would make a replication look better than it is."""

import math

import numpy as np
import pandas as pd
from scipy.stats import binomtest

from ....runtime.messages import Note, counted, listing
from ...read.participants.records import MEASURES

_NOT_TRAITS = {"participant_id", "session", "deviance", "deviance_z", *MEASURES}
# Short ids, such as sub-01, recur in unrelated cohorts.
_TELLING_LENGTH = 5


def shared_people(first: pd.DataFrame, new: pd.DataFrame) -> list[Note]:
    """Of two tables of scans."""
    first, new = _comparable(first), _comparable(new)
    traits = [name for name in first if name in new and name not in _NOT_TRAITS | {"id"}]
    who = sorted(_by_id(first, new, traits) | _by_network(first, new))
    if not who:
        return []
    text = (
        f"The two studies seem to share {counted(len(who), 'person', 'people')} ({listing(who)}). "
        "The weights were learnt from them, so this is no independent test. Exclude them."
    )
    return [Note(text, warning=True)]


def _comparable(scans: pd.DataFrame) -> pd.DataFrame:
    table = scans.rename(columns=lambda name: str(name).casefold())
    table = table.loc[:, ~table.columns.duplicated()]
    table = table.map(
        lambda value: f"{value:.9g}" if isinstance(value, int | float) else str(value).casefold()
    )
    ids = table["participant_id"].str.replace(r"^(sub[-_]?)?0*", "", regex=True)
    return table.assign(id=ids, participant_id=scans["participant_id"])


def _by_id(first: pd.DataFrame, new: pd.DataFrame, traits: list[str]) -> set[str]:
    """Those with one id, if that is long or their traits agree more often than chance allows."""
    common = new[new["id"].isin(first["id"])]
    known = first[["id", *traits]].drop_duplicates()
    agreeing = set(common.merge(known)["participant_id"])
    telling = set(common["participant_id"][common["id"].str.len() >= _TELLING_LENGTH])
    if not traits or not agreeing:
        return telling if not traits else set()
    kinds = [table.groupby(traits).size() / len(table) for table in (first, new)]
    chance = min((kinds[0] * kinds[1]).sum() * len(first) / first["id"].nunique(), 1)
    p = binomtest(len(agreeing), common["participant_id"].nunique(), chance, "greater").pvalue
    return agreeing if p < 0.001 else agreeing & telling


def _by_network(first: pd.DataFrame, new: pd.DataFrame) -> set[str]:
    """The same scan under another id has the same mean, to the last digit."""
    if "mean_weight" not in first or "mean_weight" not in new:
        return set()
    means, new_means = (table["mean_weight"].astype(float).to_numpy() for table in (first, new))
    same = np.isin(new_means, means)
    # Means of whole numbers coincide by chance, and then as often within a study.
    repeats = 1 - len(np.unique(means)) / len(means)
    is_beyond_chance = binomtest(
        int(same.sum()), len(same), min(2 * repeats + 1 / len(means), 1), "greater"
    )
    if is_beyond_chance.pvalue >= 0.001 or _coincide_as_within(means, new_means):
        return set()
    return set(new["participant_id"][same])


def _coincide_as_within(means: np.ndarray, new_means: np.ndarray) -> bool:
    """Whether two scans of one study are equal about as often as one of each."""

    def n_equal_pairs(values: np.ndarray) -> int:
        counts = np.unique(values, return_counts=True)[1]
        return int(counts @ (counts - 1)) // 2

    both, within = np.append(means, new_means), n_equal_pairs(means) + n_equal_pairs(new_means)
    across = len(means) * len(new_means) / math.comb(len(both), 2)
    equal = n_equal_pairs(both)
    return within > 1 and binomtest(equal - within, equal, across, "greater").pvalue >= 0.001
