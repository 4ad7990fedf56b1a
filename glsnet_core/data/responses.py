"""What is regressed on the design: so many numbers for each scan, handed out in blocks.

The edges of networks (`EdgeStack`) are one kind, and a table of named `Measures` is the other.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

BLOCK_VALUES = 2**18


class Responses(ABC):
    """Responses are numbered from 0. The length is the number of scans."""

    @abstractmethod
    def __len__(self) -> int: ...

    @property
    @abstractmethod
    def n_responses(self) -> int:
        """How many numbers each scan has."""

    @abstractmethod
    def subset(self, scans: np.ndarray) -> Self:
        """The same responses in some of the scans."""

    @abstractmethod
    def stored(self, edges: np.ndarray) -> np.ndarray:
        """(scans, k) in the type of the input, with NaN where missing."""

    def values(self, edges: np.ndarray) -> np.ndarray:
        """(k, scans) in double precision."""
        return np.ascontiguousarray(self.stored(edges).T, dtype=np.float64)

    def blocks(
        self, edges: np.ndarray | None = None, most: int = 2048, least: int = 128
    ) -> list[np.ndarray]:
        """Cut the edges, or other responses, into runs that fit the processor's cache.

        Parameters
        ----------
        edges : array of int of shape (k,), optional
            Their numbers. By default, all.
        most, least : int
            Limits on the length of a full run.

        Returns
        -------
        list of arrays of int
            At least one run.
        """
        edges = np.arange(self.n_responses) if edges is None else edges
        size = min(most, max(least, BLOCK_VALUES // len(self)))
        return np.array_split(edges, max(1, -(-len(edges) // size)))


@dataclass(frozen=True, eq=False, init=False)
class Measures(Responses):
    """Numbers that sum up each scan: `values` is (scans, measures), with NaN where missing."""

    table: np.ndarray
    names: tuple[str, ...]

    def __init__(self, values: np.ndarray, names: Sequence[str]) -> None:
        table = np.asarray(values, dtype=float)
        if table.ndim != 2 or table.shape[1] != len(names):
            raise ValueError(f"values must be of shape (scans, {len(names)}); got {table.shape}.")
        if np.isinf(table).any():
            scan, measure = np.argwhere(np.isinf(table))[0]
            raise ValueError(f"{names[measure]} is infinite in scan {scan}. Use NaN if missing.")
        vars(self).update(table=table, names=tuple(names))

    def __len__(self) -> int:
        return len(self.table)

    @property
    def n_responses(self) -> int:
        return len(self.names)

    def subset(self, scans: np.ndarray) -> Self:
        return type(self)(self.table[scans], self.names)

    def stored(self, edges: np.ndarray) -> np.ndarray:
        return self.table[:, edges]
