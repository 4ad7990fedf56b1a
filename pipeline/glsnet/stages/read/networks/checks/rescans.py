"""Warns when a person's scans are not what rescans are: made of each other, or like strangers'."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from scipy.stats import rankdata

from .....runtime.messages import Note
from .....study.files import ScanFiles
from .sampling import unit_rows

_FEWEST_PEOPLE, _MOST_PEOPLE, _MOST_SCANS = 8, 300, 12
_FEWEST_EDGES, _MOST_EDGES = 190, 2000
# Real rescans leave about all of their difference unexplained, and rounding almost none.
_UNEXPLAINED, _LEAST_WEIGHT = 0.1, 0.05


def check_rescans(scans: list[ScanFiles], edges: np.ndarray) -> Iterator[Note]:
    """`edges` is (scans, edges), with NaN where missing."""
    rows, edges = defaultdict(list), edges[:, :: 1 + edges.shape[1] // _MOST_EDGES]
    for row, scan in enumerate(scans):
        rows[scan.subject].append(row)
    pairs = [own[:2] for own in rows.values() if len(own) > 1][:_MOST_PEOPLE]
    # A file's name says whose it is, so only a stack can be out of step.
    is_stack = len({scan.runs[0].path for scan in scans}) == 1
    enough = len(pairs) >= _FEWEST_PEOPLE and edges.shape[1] >= _FEWEST_EDGES
    if is_stack and enough and _are_like_strangers(np.nan_to_num(edges[pairs])):
        yield Note(
            "Rescans of one person are hardly more alike than the scans of strangers, so the "
            "stack's scans may be given to the wrong people. Was its table sorted or filtered?",
            warning=True,
        )
    pooled = [
        scans[own[k]]
        for own in rows.values()
        if 2 < len(own) <= _MOST_SCANS
        for k in range(len(own))
        if _is_pooled(edges[own], k)
    ]
    if pooled:
        more = f" So are {len(pooled) - 1} more." if pooled[1:] else ""
        yield Note(
            f"{pooled[0]} is an average or a sum of that person's other scans, so the same data "
            f"count twice.{more} Narrow files to the single scans, or to the pooled ones.",
            warning=True,
        )


def _are_like_strangers(pairs: np.ndarray) -> bool:
    """`pairs` is (people, 2, edges). In real cohorts one's own rescan is nearly always closest."""
    ranks = rankdata(pairs, axis=0) - (len(pairs) + 1) / 2
    similarity = unit_rows(ranks[:, 0]) @ unit_rows(ranks[:, 1]).T
    beaten = (similarity > np.diag(similarity)[:, None]).sum(axis=1) / (len(pairs) - 1)
    return bool(beaten.mean() >= 0.25)


def _is_pooled(edges: np.ndarray, k: int) -> bool:
    edges = edges[:, np.isfinite(edges).all(axis=0)].astype(float)
    others = np.delete(edges, k, axis=0).T
    # With few edges, or few that differ, any scan can be made of the others.
    if np.count_nonzero(np.ptp(edges, axis=0)) < 10 * len(edges):
        return False
    weights, _, rank, _ = np.linalg.lstsq(others, edges[k], rcond=1e-4)
    if rank < len(weights) or weights.min() < -_LEAST_WEIGHT or (weights > _LEAST_WEIGHT).sum() < 2:
        return False
    residual = np.linalg.norm(edges[k] - others @ weights)
    alone = others * (edges[k] @ others / (others**2).sum(axis=0))
    return bool(residual < _UNEXPLAINED * np.linalg.norm(alone.T - edges[k], axis=1).min())
