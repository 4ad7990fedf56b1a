"""Takes networks a few at a time, and lays them out by edge, in memory or in a .npy file."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from glsnet_core.analysis import EdgeIndex

VALUES_AT_A_TIME = 2**22


@dataclass(frozen=True)
class _Piece:
    """Some scans, as (edges, scans): its `values`, or their `offset` in the scratch file."""

    index: EdgeIndex
    n_scans: int
    dtype: np.dtype
    values: np.ndarray | None
    offset: int


class StackWriter:
    """The table has one triangle if all scans are symmetric, and bytes if all edges are 0 or 1.

    With `scratch`, the scans wait in that file. Plain writes, unlike a memory map, fail cleanly on
    a full disk.
    """

    def __init__(self, n_regions: int, binary: bool, scratch: Path | None = None) -> None:
        self._triangle, self._whole = EdgeIndex(n_regions, False), EdgeIndex(n_regions, True)
        self._binary, self._scratch = binary, scratch
        self._waiting: list[np.ndarray] = []
        self._pieces: list[_Piece] = []

    def append(self, network: np.ndarray) -> None:
        self._waiting.append(network)
        if len(self._waiting) * network.size >= VALUES_AT_A_TIME:
            self._flush()

    def extend(self, triangles: np.ndarray) -> None:
        """Symmetric networks, as (edges, scans)."""
        self._flush()
        self._store(triangles, self._triangle)

    def table(self) -> np.ndarray:
        (n_edges, n_scans), dtype = self._layout()
        table, start = np.empty((n_edges, n_scans), dtype), 0
        for rows in self._rows():
            table[start : (start := start + len(rows))] = rows
        return table

    def pack(self, path: Path) -> None:
        """Write the table, and remove the scratch file."""
        shape, dtype = self._layout()
        with path.open("wb") as file:
            header = {"descr": dtype.str, "fortran_order": False, "shape": shape}
            np.lib.format.write_array_header_1_0(file, header)
            for rows in self._rows():
                file.write(rows.data)
        if self._scratch:
            self._scratch.unlink()

    def _flush(self) -> None:
        if self._waiting:
            networks, self._waiting = np.array(self._waiting), []
            turned = networks.transpose(0, 2, 1)
            same = np.array_equal(networks, turned) or np.array_equal(networks, turned, True)
            index = self._triangle if same else self._whole
            self._store(networks.reshape(len(networks), -1).T[index.flat], index)

    def _store(self, values: np.ndarray, index: EdgeIndex) -> None:
        is_whole = self._binary and not (values.dtype.kind == "f" and np.isnan(values).any())
        values = np.ascontiguousarray(values, np.uint8 if is_whole else np.float32)
        if self._scratch is None:
            self._pieces.append(_Piece(index, values.shape[1], values.dtype, values, 0))
            return
        with self._scratch.open("ab" if self._pieces else "wb") as file:
            self._pieces.append(_Piece(index, values.shape[1], values.dtype, None, file.tell()))
            file.write(values.data)

    @property
    def _index(self) -> EdgeIndex:
        return max((piece.index for piece in self._pieces), key=len)

    def _layout(self) -> tuple[tuple[int, int], np.dtype]:
        self._flush()
        n_scans = sum(piece.n_scans for piece in self._pieces)
        return (len(self._index), n_scans), np.result_type(*{each.dtype for each in self._pieces})

    def _rows(self) -> Iterator[np.ndarray]:
        (n_edges, n_scans), dtype = self._layout()
        step = max(256, 4 * VALUES_AT_A_TIME // n_scans)
        stored = np.memmap(self._scratch, np.uint8, "r") if self._scratch else np.empty(0)
        tables = [
            np.ndarray((len(piece.index), piece.n_scans), piece.dtype, stored, piece.offset)
            if piece.values is None
            else piece.values
            for piece in self._pieces
        ]
        of_triangle, index = self._triangle.numbers.ravel()[self._index.flat], self._index
        for rows in (slice(start, start + step) for start in range(0, n_edges, step)):
            parts = [
                table[rows if piece.index is index else of_triangle[rows]]
                for piece, table in zip(self._pieces, tables, strict=True)
            ]
            yield np.hstack(parts, dtype=dtype)
