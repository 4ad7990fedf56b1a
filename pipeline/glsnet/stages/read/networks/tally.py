"""What is kept of a cohort's scans as they go by."""

from collections import defaultdict

import numpy as np

from glsnet_core.analysis import EdgeIndex

from ....runtime.messages import Note
from ....study.files import ScanFiles
from .checks.sampling import sampled_ends
from .plain import PlainScans, fingerprint
from .scan import ScanNetwork

# A network with fewer regions, and fewer distinct values, can equal another by chance.
_TELLING_REGIONS, _TELLING_VALUES = 20, 8


class Tally:
    """Takes the networks of `scans`, in their order."""

    def __init__(self, scans: list[ScanFiles], n_regions: int) -> None:
        self._scans, self._index = scans, EdgeIndex(n_regions, directed=False)
        self._ends = sampled_ends(n_regions, len(scans))
        self._total, self._unseen = np.zeros((2, n_regions, n_regions))
        self._plain_total = np.zeros(len(self._index))
        self._first_with: dict[int, int] = {}
        self.measures: list[dict[str, float]] = []
        self.excluded: list[str] = []
        self.noted: dict[Note, list[str]] = defaultdict(list)
        self.by_symmetry: dict[bool, list[ScanFiles]] = {True: [], False: []}
        self.lacking = np.zeros(n_regions, dtype=int)  # how many scans lack each region
        self.sampled = np.full((len(scans), len(self._ends[0])), np.nan, dtype=np.float32)
        self.copies: list[tuple[int, int, int]] = []

    def add(self, network: ScanNetwork) -> None:
        row, edges = len(self.measures), network.edges
        self.measures.append(network.measures)
        self.excluded.append(network.excluded)
        if edges is None:
            return
        self.sampled[row] = edges[self._ends]
        if (gaps := np.isnan(edges)).any():
            self._total += np.where(gaps, 0, edges)
            self._unseen += gaps
            self.lacking += (gaps & gaps.T).sum(axis=1) >= len(edges) - 1
        else:
            self._total += edges
        values = edges.ravel()[self._index.flat] if network.symmetric else edges.ravel()
        self._count(row, network.symmetric, network.notes, [fingerprint(values)])

    def add_plain(self, scans: PlainScans) -> None:
        row, count = len(self.measures), len(scans.measures)
        self.measures += scans.measures
        self.excluded += [""] * count
        self.sampled[row : row + count] = scans.triangles[self._index.numbers[self._ends]].T
        self._plain_total += scans.total
        self._count(row, True, scans.notes, scans.fingerprints)

    def _count(self, start: int, symmetric: bool, notes: list[Note], prints: list[int]) -> None:
        scans = self._scans[start : start + len(prints)]
        self.by_symmetry[symmetric] += scans
        for note in notes:
            self.noted[note] += [scan.subject for scan in scans]
        for row, key in enumerate(prints, start):
            if (first := self._first_with.setdefault(key, row)) != row and (
                self._index.n_regions >= _TELLING_REGIONS
                or len(np.unique(self.sampled[row])) >= _TELLING_VALUES
            ):
                self.copies.append((first, row, 1))

    def mean(self) -> np.ndarray:
        """The mean network, with NaN for an edge that no scan has."""
        seen = sum(map(len, self.by_symmetry.values())) - self._unseen
        total = self._total + self._index.to_matrix(self._plain_total)
        return total / np.where(seen > 0, seen, np.nan)
