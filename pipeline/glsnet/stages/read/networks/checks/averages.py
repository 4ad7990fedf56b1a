"""Warns when one of a person's networks is made of their others, whatever its file is called."""

import numpy as np

from .....runtime.messages import Note
from .....study.files import ScanFiles

_MOST_EDGES, _MOST_SCANS = 2000, 12
# Real rescans leave about all of their difference unexplained, and rounding almost none.
_UNEXPLAINED, _LEAST_WEIGHT = 0.1, 0.05


class AverageCheck:
    """Takes the scans person by person, and keeps a sample of edges from the current one's."""

    def __init__(self, n_regions: int) -> None:
        ends = np.transpose(np.triu_indices(n_regions, 1))
        self._ends = tuple(ends[:: 1 + len(ends) // _MOST_EDGES].T)
        self._scans: list[ScanFiles] = []
        self._edges: list[np.ndarray] = []
        self._found: list[ScanFiles] = []

    def add(self, scan: ScanFiles, network: np.ndarray) -> None:
        if self._scans and self._scans[0].subject != scan.subject:
            self._close()
        self._scans.append(scan)
        self._edges.append(network[self._ends])

    def _close(self) -> None:
        if 2 < len(self._scans) <= _MOST_SCANS:
            edges = np.array(self._edges, dtype=float)
            edges = edges[:, np.isfinite(edges).all(axis=0)]
            self._found += [self._scans[k] for k in range(len(edges)) if _is_pooled(edges, k)]
        self._scans, self._edges = [], []

    def notes(self) -> list[Note]:
        self._close()
        if not self._found:
            return []
        more = f" So are {len(self._found) - 1} more." if self._found[1:] else ""
        text = (
            f"{self._found[0]} is an average or a sum of that person's other scans, so the same "
            f"data count twice.{more} Narrow files to the single scans, or to the pooled ones."
        )
        return [Note(text, warning=True)]


def _is_pooled(edges: np.ndarray, k: int) -> bool:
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
