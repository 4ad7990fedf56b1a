"""Warnings that the quality of the scans, and not the brain, may be what differs."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import stdtr

from ....runtime.messages import Note, listing
from ..networks.measures import TYPICAL_COUNT
from ..participants.records import quality_kind

_MEANINGS = {
    "n_volumes": "Scan length",
    "mean_fd": "Head motion",
    "total_count": "The total count",
    "missing_regions": "The number of regions without signal",
    "empty_regions": "The number of regions without any connection",
}
_MOST_P, _LEAST_R, _INSEPARABLE_R = 0.01, 0.1, 0.98
# A few edges with a true effect move the typical count by less than this.
_LEAST_LOG_CHANGE = 0.04
_MUCH_OF_THE_BRAIN = 0.2


@dataclass(frozen=True)
class _Link:
    """A measure against one covariate, given the design's other columns."""

    r: float = 0.0
    p: float = 1.0
    change: float = 0.0  # over two standard deviations of the covariate


def quality_against_design(
    measures: pd.DataFrame,
    people: pd.Series,
    x: pd.DataFrame,
    confounds: pd.DataFrame,
    tested_within: dict[str, bool],
    modelled: set[str],
    n_regions: int,
    motion: str | None = None,
) -> Iterator[Note]:
    """`measures` has a row for each scan. `modelled` are the columns that the design has."""
    design = pd.concat([x, confounds], axis=1)
    settled = {quality_kind(name, motion) for name in modelled}

    def links_of(values: pd.Series) -> dict[str, _Link]:
        return {c: _link(values, design, c, people, tested_within.get(c, False)) for c in x}

    for name in map(str, measures):
        kind = quality_kind(name, motion)
        if kind not in _MEANINGS or kind in settled:
            continue
        values = (
            np.log(measures[name].where(measures[name] > 0))
            if kind == "total_count"
            else measures[name]
        )
        links = {
            covariate: link
            for covariate, link in links_of(values).items()
            if link.p < _MOST_P and abs(link.r) > _LEAST_R
        }
        if links and kind == "total_count":
            typical = links_of(np.log(measures.get(TYPICAL_COUNT, np.nan * values)))
            least = max(_LEAST_LOG_CHANGE, 5 / n_regions**2)
            links = {c: link for c, link in links.items() if abs(typical[c].change) > least}
        if links:
            settled.add(kind)
            yield _warning(name, _MEANINGS[kind], links)


def _link(
    values: pd.Series, design: pd.DataFrame, covariate: str, people: pd.Series, within: bool
) -> _Link:
    """Compares people, or a person's visits, as the covariate's own test does."""
    known = np.isfinite(values)
    table = pd.DataFrame(np.c_[values, design[covariate], design.drop(columns=covariate)])[known]
    by_person = table.groupby(people[known])
    table = table - by_person.transform("mean") if within else by_person.mean() - table.mean()
    if len(table) < 4 or values[known].nunique() < 2:
        return _Link()
    pair, others = table.to_numpy()[:, :2], table.to_numpy()[:, 2:]
    if not within:
        others = np.c_[np.ones(len(table)), others]
    fitted, _, rank, _ = np.linalg.lstsq(others, pair)
    left = pair - others @ fitted
    df = len(table) - rank - 1 - (by_person.ngroups if within else 0)
    sizes = np.linalg.norm(left, axis=0)
    # Site alone can fix the length of a scan, and leave only rounding error.
    rounding = 1e-8 * np.linalg.norm([values[known], design[covariate][known]], axis=1)
    if df < 2 or (sizes <= rounding).any():
        return _Link()
    r = float(left[:, 0] @ left[:, 1] / sizes.prod())
    p = 2 * stdtr(df, -abs(r) * np.sqrt(df / max(1 - r**2, 1e-12)))
    return _Link(r, float(p), 2 * pair[:, 1].std() * r * sizes[0] / sizes[1])


def _warning(name: str, meaning: str, links: dict[str, _Link]) -> Note:
    shown = listing(f"{covariate} (r = {link.r:.2f})" for covariate, link in links.items())
    remedy = f'To adjust for it, add "{name}" to confounds.'
    if max(abs(link.r) for link in links.values()) > _INSEPARABLE_R:
        remedy = (
            "They go so closely that no confound can tell them apart: make the scans alike in it."
        )
    text = f"{meaning}, {name}, goes with {shown}, and can pass for an effect. {remedy}"
    return Note(text, warning=True, about=tuple(links))


def damaged_scans(measures: pd.DataFrame, scans: pd.DataFrame, n_regions: int) -> Iterator[Note]:
    """Names the scans that have lost much more of the brain than the others."""
    for name, lacks in (("missing_regions", "signal"), ("empty_regions", "any connection")):
        # Sparse networks have some empty regions as a matter of course.
        usual = measures[name].min() if name == "missing_regions" else measures[name].median()
        most = int(usual + max(_MUCH_OF_THE_BRAIN * n_regions, 2))
        lost = measures[name][measures[name] > most].sort_values(ascending=False, kind="stable")
        if len(lost):
            visits = scans.loc[lost.index, ["participant_id", "session"]].to_numpy()
            who = ("/".join(filter(None, visit)) for visit in visits)
            named = listing(f"{scan} ({count:.0f})" for scan, count in zip(who, lost, strict=True))
            yield Note(
                f"Of {n_regions} regions, many are without {lacks} in {named}. To leave such "
                f"scans out, set keep.{name} = {{ max = {most} }}.",
                warning=True,
            )
