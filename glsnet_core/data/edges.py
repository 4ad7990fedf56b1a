"""A stack of networks seen edge by edge, in blocks, without a copy of the whole."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..docstrings import fill_doc
from ..families import FAMILIES, Family
from ..jit import kernel
from ..parallel import thread_map
from .responses import BLOCK_VALUES, Responses

_GATHERED = (np.uint8, np.float32, np.float64)


@dataclass(frozen=True)
class EdgeIndex:
    """The edges among `n_regions`: every ordered pair, or the upper triangle if undirected."""

    n_regions: int
    directed: bool

    @cached_property
    def ends(self) -> tuple[np.ndarray, np.ndarray]:
        present = ~np.eye(self.n_regions, dtype=bool)
        rows, columns = np.nonzero(present if self.directed else np.triu(present))
        return rows, columns

    @cached_property
    def flat(self) -> np.ndarray:
        return self.ends[0] * self.n_regions + self.ends[1]

    def __len__(self) -> int:
        return self.n_regions * (self.n_regions - 1) // (1 if self.directed else 2)

    def to_matrix(self, values: np.ndarray, diagonal: float = 0) -> np.ndarray:
        """(edges, ...) to (n, n, ...)."""
        rows, columns = self.ends
        matrix = np.full((self.n_regions,) * 2 + values.shape[1:], diagonal, dtype=values.dtype)
        matrix[rows, columns] = values
        if not self.directed:
            matrix[columns, rows] = values
        return matrix

    def to_networks(self, values: np.ndarray) -> np.ndarray:
        """(scans, edges) to (scans, n, n)."""
        padded = np.hstack([values, np.zeros((len(values), 1), dtype=values.dtype)])
        return np.take(padded, self.numbers, axis=1)

    @cached_property
    def numbers(self) -> np.ndarray:
        """(n, n): each entry's edge. The diagonal has the number after the last."""
        return self.to_matrix(np.arange(len(self)), len(self))

    def n_slopes(self, sparsity: float, n_covariates: int) -> int:
        """How many free slopes make the paper's s0, which counts both triangles."""
        entries = sparsity * self.n_regions**2 * n_covariates
        return min(round(entries if self.directed else entries / 2), len(self) * n_covariates)


@dataclass(frozen=True)
class EdgeStack(Responses):
    """Checked networks, which stand in for an array of shape (n_scans, n_regions, n_regions).

    Build one with `EdgeStack.of`. Passing it to several functions checks the networks once, and
    copies none.

    Attributes
    ----------
    networks : array
        The values as they were given.
    scans : array of int of shape (n_scans,)
        Which of those scans it holds.
    index : EdgeIndex
        The order of the edges: the upper triangle by rows or, if directed, every ordered pair.
    narrowest_family : Family
        The first of binary, count and weighted that can hold the values.
    packed : EdgeIndex or None
        If `networks` is a table of shape (n_edges, n_scans), the edges that its rows hold.

    Examples
    --------
    >>> from glsnet_core import EdgeStack, simulate_cohort
    >>> stack = EdgeStack.of(simulate_cohort(30, 10).networks)
    >>> len(stack), len(stack.index), stack.narrowest_family.name
    (30, 45, 'bernoulli')
    """

    networks: np.ndarray
    scans: np.ndarray
    index: EdgeIndex
    narrowest_family: Family
    packed: EdgeIndex | None = None

    @classmethod
    @fill_doc
    def of(cls, networks: "ArrayLike | EdgeStack", scans: np.ndarray | None = None) -> "EdgeStack":
        """Check networks, and detect their symmetry and family.

        Parameters
        ----------
        %(networks)s
        scans : array of int, optional
            Use only these scans.

        Returns
        -------
        EdgeStack
            A view of `networks`.
        """
        if isinstance(networks, EdgeStack):
            return networks if scans is None else networks.subset(np.asarray(scans))
        array = _as_stack(networks)
        scans = np.arange(len(array))[slice(None) if scans is None else np.asarray(scans)]
        step = max(1, BLOCK_VALUES * 4 // array[0].nbytes)
        parts = [scans[start : start + step] for start in range(0, len(scans), step)]
        symmetric, families = zip(*thread_map(partial(_inspect, array), parts), strict=True)
        return cls(
            array,
            scans,
            EdgeIndex(array.shape[1], not all(symmetric)),
            max(families, key=lambda family: family.code),
        )

    @classmethod
    def of_edges(cls, table: np.ndarray, n_regions: int, scans: np.ndarray) -> "EdgeStack":
        """Check networks that are kept edge by edge, which is how they are read fastest.

        Parameters
        ----------
        table : array of shape (n_edges, n_scans)
            The upper triangle by rows, or every ordered pair.
        n_regions : int
            The number of regions.
        scans : array of int
            Only these columns count, also for whether the networks are symmetric.

        Returns
        -------
        EdgeStack
            A view of `table`.
        """
        packed = EdgeIndex(n_regions, directed=len(table) == n_regions * (n_regions - 1))
        if table.ndim != 2 or len(table) != len(packed):
            raise ValueError(
                f"table must have a row for each edge of {n_regions} regions; got {table.shape}."
            )
        unchecked = cls(table, scans, packed, FAMILIES[-1], packed)

        def inspect(edges: np.ndarray) -> tuple[bool, Family]:
            values = unchecked.stored(edges)
            if np.isinf(values).any():
                raise ValueError("table has an infinite value. Use NaN for a missing edge.")
            opposite = packed.numbers[packed.ends[1][edges], packed.ends[0][edges]]
            return _kind(values, unchecked.stored(opposite) if packed.directed else values)

        symmetric, families = zip(*thread_map(inspect, unchecked.blocks()), strict=True)
        family = max(families, key=lambda family: family.code)
        return cls(table, scans, EdgeIndex(n_regions, not all(symmetric)), family, packed)

    def __len__(self) -> int:
        return len(self.scans)

    @property
    def n_responses(self) -> int:
        """The number of edges."""
        return len(self.index)

    def subset(self, scans: np.ndarray) -> "EdgeStack":
        """Choose some scans, without checking or copying them.

        Parameters
        ----------
        scans : array of int or of bool
            Positions in this stack.

        Returns
        -------
        EdgeStack
            With the symmetry and family of the whole.
        """
        return replace(self, scans=self.scans[scans])

    def as_directed(self) -> "EdgeStack":
        """Take each direction as an edge, even if the networks are symmetric.

        Returns
        -------
        EdgeStack
            The same networks.
        """
        return replace(self, index=EdgeIndex(self.index.n_regions, directed=True))

    def require(self, family: Family) -> None:
        """Raise a ValueError unless a family can hold the values.

        Parameters
        ----------
        family : Family
            The one that is to be fitted.
        """
        if self.narrowest_family.code > family.code:
            raise ValueError(
                f"family={family.name!r} needs edges that are {family.allowed}, or NaN; these "
                f"networks hold other values. Use family={self.narrowest_family.name!r}."
            )

    def stored(self, edges: np.ndarray) -> np.ndarray:
        """Read some edges in the type of the input.

        Parameters
        ----------
        edges : array of int of shape (k,)
            Edge numbers, in the order of `index`.

        Returns
        -------
        array of shape (n_scans, k)
            NaN where missing.
        """
        if self.packed is not None:
            rows = self.packed.numbers.ravel()[self.index.flat[edges]]
            table = np.asarray(self.networks)[rows]
            return (table if self._has_all_scans else np.take(table, self.scans, axis=1)).T
        if self.networks.flags.c_contiguous:
            table = self.networks.reshape(len(self.networks), -1)
            picked = np.take(table, self.index.flat[edges], axis=1)
        else:
            rows, columns = self.index.ends
            picked = np.ascontiguousarray(self.networks[:, rows[edges], columns[edges]])
        return picked if self._has_all_scans else picked[self.scans]

    @cached_property
    def _has_all_scans(self) -> bool:
        """And in their order, so that none need be picked."""
        n_scans = self.networks.shape[0 if self.packed is None else 1]
        return np.array_equal(self.scans, np.arange(n_scans))

    def by_edge(self) -> np.ndarray:
        """Copy the networks into the table that `of_edges` takes.

        Returns
        -------
        array of shape (n_edges, n_scans)
            In the type of the input.
        """
        table = np.empty((len(self.index), len(self)), dtype=self.networks.dtype)

        def fill(edges: np.ndarray) -> None:
            table[edges] = self.stored(edges).T

        list(thread_map(fill, self.blocks()))
        return table

    def values(self, edges: np.ndarray) -> np.ndarray:
        """Read some edges in double precision.

        Parameters
        ----------
        edges : array of int of shape (k,)
            Edge numbers, in the order of `index`.

        Returns
        -------
        array of shape (k, n_scans)
            NaN where missing.
        """
        networks = np.asarray(self.networks)
        if self.packed is None and networks.flags.c_contiguous and networks.dtype in _GATHERED:
            table, values = networks.reshape(len(networks), -1), np.empty((len(edges), len(self)))
            table.flags.writeable = False  # so that mapped files need no second compilation
            _gather(
                table,
                self.scans.astype(np.uint64),
                self.index.flat[edges].astype(np.uint64),
                values,
            )
            return values
        return super().values(edges)


@kernel
def _gather(table: np.ndarray, scans: np.ndarray, entries: np.ndarray, values: np.ndarray) -> None:
    """Picks, turns and widens in one pass, a cache line of the result at a time."""
    for first in range(0, len(scans), 8):
        last = min(first + 8, len(scans))
        for edge in range(len(entries)):
            for scan in range(np.uint64(first), np.uint64(last)):
                values[edge, scan] = table[scans[scan], entries[edge]]


def _as_stack(networks: Any) -> np.ndarray:
    if np.ma.isMaskedArray(networks):
        networks = np.ma.filled(networks.astype(float), np.nan)
    array = np.asarray(networks)
    if array.ndim != 3 or array.shape[1] != array.shape[2] or not array.size or len(array[0]) < 3:
        raise ValueError(
            "networks must have the shape (scans, regions, regions), with at least 3 regions; "
            f"got {array.shape}."
        )
    if array.dtype.kind not in "biuf":
        raise ValueError(f"networks must hold real numbers; got the type {array.dtype}.")
    return array


def _inspect(networks: np.ndarray, scans: np.ndarray) -> tuple[bool, Family]:
    """Whether these scans are symmetric, and the narrowest family that holds their values."""
    part = networks[scans]
    diagonal = np.arange(part.shape[1])
    part[:, diagonal, diagonal] = 0
    if part.dtype.kind == "f" and np.isinf(part).any():
        scan, row, column = np.argwhere(np.isinf(part))[0]
        raise ValueError(
            f"networks[{scans[scan]}, {row}, {column}] is infinite. Use NaN for a missing edge."
        )
    return _kind(part, part.transpose(0, 2, 1))


def _kind(part: np.ndarray, mirrored: np.ndarray) -> tuple[bool, Family]:
    lowest, highest = np.fmin.reduce(part, axis=None), np.fmax.reduce(part, axis=None)
    if np.isnan(lowest):
        lowest = highest = 0
    symmetric, whole = mirrored is part or np.array_equal(part, mirrored), True
    if part.dtype.kind == "f":
        whole = lowest % 1 == 0 and highest % 1 == 0 and not (np.floor(part) < part).any()
        if not symmetric:
            # Rounding leaves computed correlations a few bits short of symmetric.
            slack = 0.0 if whole else 1e-6 * float(max(highest, -lowest))
            gaps_agree = np.array_equal(np.isnan(part), np.isnan(mirrored))
            symmetric = gaps_agree and not (np.abs(part - mirrored) > slack).any()
    return symmetric, next(family for family in FAMILIES if family.holds(lowest, highest, whole))
