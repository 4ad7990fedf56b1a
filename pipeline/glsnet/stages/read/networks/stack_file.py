"""Writes networks to a .npy file one at a time, and then lays it out by edge."""

from pathlib import Path

import numpy as np

from glsnet_core import EdgeStack


class StackWriter:
    """Plain writes, not a memory map: on a full disk those fail cleanly."""

    def __init__(self, path: Path, n_scans: int, n_regions: int, binary: bool) -> None:
        self.path, self.shape, self.written = path, (n_scans, n_regions, n_regions), 0
        self._start(np.dtype(np.uint8 if binary else np.float32))

    def _start(self, dtype: np.dtype) -> None:
        self.dtype = dtype
        with self.path.open("wb") as file:
            header = {"descr": dtype.str, "fortran_order": False, "shape": self.shape}
            np.lib.format.write_array_header_1_0(file, header)
            self._offset = file.tell()

    def append(self, network: np.ndarray) -> None:
        if self.dtype == np.uint8 and np.isnan(network).any():
            self._widen()
        with self.path.open("ab") as file:
            file.write(network.astype(self.dtype).tobytes())
        self.written += 1

    def pack(self, path: Path) -> None:
        """Leave only `path`: a row for each edge, of one triangle if the scans are symmetric."""
        stack = EdgeStack.of(np.load(self.path, mmap_mode="r"))
        with path.open("wb") as file:
            shape = len(stack.index), len(stack)
            header = {"descr": self.dtype.str, "fortran_order": False, "shape": shape}
            np.lib.format.write_array_header_1_0(file, header)
            for edges in stack.blocks(least=1024):
                file.write(stack.stored(edges).T.tobytes())
        del stack  # Windows cannot remove a mapped file
        self.path.unlink()

    def _widen(self) -> None:
        """Missing edges need NaN."""
        narrow, count, size = self.path.with_suffix(".narrow"), self.written, self.shape[1] ** 2
        self.path.replace(narrow)
        with narrow.open("rb") as file:
            file.seek(self._offset)
            self._start(np.dtype(np.float32))
            self.written = 0
            for _ in range(count):
                self.append(np.frombuffer(file.read(size), dtype=np.uint8))
        narrow.unlink()
