"""Warns when a stack's rescans look like strangers, as they do once its table has been sorted."""

from collections import Counter

import numpy as np
from scipy.stats import rankdata

from .....runtime.messages import Note
from .....study.files import ScanFiles

_FEWEST_PEOPLE, _MOST_PEOPLE = 8, 300
_FEWEST_REGIONS, _MOST_EDGES = 20, 2000


class RescanCheck:
    """Keeps a sample of edges from each rescanned person's first two scans."""

    def __init__(self, scans: list[ScanFiles], n_regions: int) -> None:
        # A file's name says whose it is, so only a stack can be out of step.
        is_stack = len({scan.runs[0].path for scan in scans}) == 1
        counts = Counter(scan.subject for scan in scans if is_stack)
        rescanned = [subject for subject, count in counts.items() if count > 1]
        wanted = rescanned[:_MOST_PEOPLE] if n_regions >= _FEWEST_REGIONS else []
        self.samples: dict[str, list[np.ndarray]] = {subject: [] for subject in wanted}
        ends = np.transpose(np.triu_indices(n_regions, 1))
        self.ends = tuple(ends[:: 1 + len(ends) // _MOST_EDGES].T)

    def add(self, subject: str, network: np.ndarray) -> None:
        if subject in self.samples and len(self.samples[subject]) < 2:
            self.samples[subject].append(np.nan_to_num(network[self.ends]))

    def notes(self) -> list[Note]:
        pairs = [pair for pair in self.samples.values() if len(pair) == 2]
        if len(pairs) < _FEWEST_PEOPLE:
            return []
        ranks = rankdata(pairs, axis=0) - (len(pairs) + 1) / 2
        ranks /= np.linalg.norm(ranks, axis=2, keepdims=True) + 1e-12
        similarity = ranks[:, 0] @ ranks[:, 1].T
        # In real cohorts a person's own rescan is nearly always the closest.
        beaten = (similarity > np.diag(similarity)[:, None]).sum(axis=1) / (len(pairs) - 1)
        if beaten.mean() < 0.25:
            return []
        text = (
            "Rescans of one person are hardly more alike than the scans of strangers, so the "
            "stack's scans may be given to the wrong people. Was its table sorted or filtered?"
        )
        return [Note(text, warning=True)]
