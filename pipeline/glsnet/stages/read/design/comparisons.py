"""What comparing the scans with each other means, given who they are and where they were made."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ....runtime.messages import Note, counted, listing
from ..networks.stage import NetworkFacts
from ..participants.cohort import Cohort
from .harmonise import about_harmonising, check_harmonised_before

_MOST_NAMED = 15


def compare_scans(
    cohort: Cohort,
    facts: NetworkFacts,
    rows: np.ndarray,
    modelled: np.ndarray,
    harmonise: str | None,
    unadjusted_sites: Mapping[str, np.ndarray],
) -> Iterator[Note]:
    """`rows` are the cohort's scans that are used. `modelled` has their design's columns, and
    `unadjusted_sites` their labels in each column of sites that it lacks.
    """
    assert facts.comparison
    places = facts.scans.index[rows]  # among the scans that were read
    scans = [cohort.scans[row] for row in rows]
    people = np.array([scan.subject for scan in scans])
    families = people if cohort.families is None else np.array(cohort.families)[rows]
    names = np.array(["/".join(filter(None, [scan.subject, scan.session])) for scan in scans])
    for batch in facts.comparison.batches:
        if 0 < len(odd := names[places.isin(batch.scans)]) < len(names):
            yield Note(
                f"In {len(odd):,} of the {len(names):,} scans, {batch.differs}: "
                f"{listing(odd, 2 * _MOST_NAMED)}. {batch.cause} That can pass for an effect. Make "
                "such scans as the others were made, or exclude them.",
                warning=True,
            )
    alike = facts.comparison.lookalikes
    first, second = (places.get_indexer(pd.Index(end)) for end in alike.T[:2])
    pairs = np.c_[first, second, alike[:, 2]][(first >= 0) & (second >= 0)]
    yield from _about_lookalikes(pairs, names, people, families)
    if harmonise:
        yield from about_harmonising(harmonise, cohort.columns[harmonise].values[rows])
    for column, sites in unadjusted_sites.items():
        edges = facts.comparison.some_edges[places]
        yield from check_harmonised_before(edges, column, sites, people, modelled)


def _about_lookalikes(
    pairs: np.ndarray, names: np.ndarray, people: np.ndarray, families: np.ndarray
) -> Iterator[Note]:
    first, second, is_copy = pairs[:, 0], pairs[:, 1], pairs[:, 2] == 1
    is_rescan, are_related = people[first] == people[second], families[first] == families[second]
    for chosen, opening, remedy in (
        (
            is_copy & ~is_rescan,
            "A network is identical to another person's, but for rounding or scale",
            "Each must count once: find whose it is, and exclude the others.",
        ),
        (
            is_copy & is_rescan,
            "One network is counted twice, as a rescan",
            "Exclude the copies, or narrow files.",
        ),
        (
            ~is_copy & ~are_related,
            "Scans under different ids are far more alike than strangers', and may be one person's",
            "Counted as several people, they give false findings. Give them one id, with a session "
            "for each. If they are relatives, set relatives.",
        ),
    ):
        if sets := _sets(pairs[chosen], names):
            count = f" ({counted(len(sets), 'set')})" if len(sets) > 1 else ""
            more = "; and more" if len(sets) > _MOST_NAMED else ""
            yield Note(f"{opening}{count}: {'; '.join(sets[:_MOST_NAMED])}{more}. {remedy}", True)


def _sets(pairs: np.ndarray, names: np.ndarray) -> list[str]:
    """The scans that these pairs link, in words."""
    links = coo_array((np.ones(len(pairs)), (pairs[:, 0], pairs[:, 1])), shape=(len(names),) * 2)
    linked = np.unique(pairs[:, :2])
    sets = pd.Series(names[linked]).groupby(connected_components(links)[1][linked])
    return [" and ".join(each) if len(each) == 2 else listing(each) for _, each in sets]
