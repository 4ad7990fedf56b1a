"""A fast path for a large array of networks that need no work: many scans at a time.

It gives what `ScanReader` would, and leaves every other scan to it.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain, groupby

import numpy as np

from glsnet_core import thread_map

from ....runtime.messages import Note
from ....study.files import ScanFiles
from ....study.patterns import is_pattern
from .alignment.positions import ABSENT
from .measures import measure_plain
from .scan import ScanNetwork, ScanReader
from .shapes.layout import read_stack
from .stack_file import VALUES_AT_A_TIME

_FEWEST_SCANS, _FEWEST_REGIONS = 64, 4


@dataclass(frozen=True)
class PlainScans:
    """Consecutive scans, symmetric and without gaps. `triangles` is (edges, scans)."""

    triangles: np.ndarray
    total: np.ndarray  # of each edge
    measures: list[dict[str, float]]
    notes: list[Note]
    fingerprints: list[int]


def fingerprint(triangle: np.ndarray) -> int:
    """Equal for equal networks, whatever type holds them."""
    some = triangle[:: 1 + len(triangle) // 256].astype(np.float32)
    return hash((np.packbits(triangle != 0).tobytes(), some.tobytes()))


def read_in_blocks(
    reader: ScanReader, scans: list[ScanFiles]
) -> Iterator[PlainScans | ScanNetwork] | None:
    """None unless the scans are slices of one array, with nothing to compute from them."""
    settings = reader.settings
    is_cut = settings.density is not None or settings.threshold is not None
    has_work = is_cut or settings.absolute or settings.zeros == "missing" or settings.matrix
    if settings.source != "matrix" or has_work or len(scans) < _FEWEST_SCANS:
        return None
    if (found := _arrays(reader, scans)) is None:
        return None
    arrays, names = found
    if (placed := _entries(reader, arrays[0], names)) is None:
        return None
    entries, notes = placed
    step = max(1, VALUES_AT_A_TIME // entries.size)

    def read(start: int) -> list[PlainScans | ScanNetwork]:
        block = np.array(arrays[start : start + step])
        return list(_runs(block, entries, notes, reader, lambda k: reader(scans[start + k])))

    return chain.from_iterable(thread_map(read, range(0, len(scans), step)))


def _arrays(
    reader: ScanReader, scans: list[ScanFiles]
) -> tuple[list[np.ndarray], list[str] | None] | None:
    """Each scan's values, and the regions' names."""
    arrays, names = [scan.values for scan in scans], None
    if arrays[0] is None and not is_pattern(reader.settings.files):
        stack = read_stack(scans[0].runs[0].path, reader.settings)
        is_labelled = stack.rows or stack.is_graph or stack.is_text or stack.coordinates is not None
        if is_labelled or not isinstance(stack.values, np.ndarray):
            return None
        values, names = np.asarray(stack.values), stack.columns
        arrays = [values[scan.position] for scan in scans]
    if any(type(array) not in (np.ndarray, np.memmap) for array in arrays):
        return None
    is_even = len({(array.shape, array.dtype) for array in arrays}) == 1
    return (arrays, names) if is_even and arrays[0].dtype.kind in "biuf" else None


def _entries(
    reader: ScanReader, array: np.ndarray, names: list[str] | None
) -> tuple[np.ndarray, list[Note]] | None:
    """Where in a scan's flattened values each entry of its network is, and what to say of that."""
    aligner, folding = reader.aligner, reader.aligner.folding
    if array.ndim == 2 and array.shape[0] == array.shape[1]:
        entries = np.arange(array.size).reshape(array.shape)
    elif array.ndim == 1 and folding and len(folding.ends[0]) == len(array) and not names:
        # Without a diagonal, each entry there points at the first value, and so is constant.
        entries = folding.unfold(np.arange(len(array))).astype(int)
    else:
        return None
    is_as_settled = tuple(names or ()) == (aligner.first_names or ())
    if len(entries) != len(aligner.atlas) or len(entries) < _FEWEST_REGIONS or not is_as_settled:
        return None
    try:
        alignment = aligner.align(len(entries), names, "")
    except ValueError:  # reported for each scan
        return None
    if (alignment.positions == ABSENT).any():
        return None
    return entries[np.ix_(alignment.positions, alignment.positions)], list(alignment.notes)


def _runs(
    block: np.ndarray,
    entries: np.ndarray,
    notes: list[Note],
    reader: ScanReader,
    read_one: Callable[[int], ScanNetwork],
) -> Iterator[PlainScans | ScanNetwork]:
    n, kind = len(entries), reader.settings.edges
    block = block.reshape(len(block), -1)
    block = block.astype(np.float32) if block.dtype == np.float16 else block
    upper, ends = np.triu_indices(n, 1), np.diag(entries)
    triangles, diagonals = np.take(block, entries[upper], axis=1), np.take(block, ends, axis=1)
    is_plain = (diagonals == diagonals[:, :1]).all(axis=1) | ~np.isfinite(diagonals).any(axis=1)
    if not np.array_equal(entries, entries.T):
        is_plain &= (triangles == np.take(block, entries.T[upper], axis=1)).all(axis=1)
    lowest, highest = triangles.min(axis=1).astype(float), triangles.max(axis=1).astype(float)
    is_plain &= (lowest >= (-1e30 if kind == "weighted" else 0)) & ((lowest != 0) | (highest != 0))
    is_plain &= highest <= (1 if kind == "binary" else 1e30)
    if block.dtype.kind == "f":
        # Zeros among weights may be regions without signal, or edges without a streamline.
        is_whole = (np.floor(triangles) == triangles).all(axis=1)
        is_plain &= is_whole | (triangles.all(axis=1) & (kind == "weighted"))
    for plain, members in groupby(range(len(block)), is_plain.__getitem__):
        rows = list(members)
        if not plain:
            yield from map(read_one, rows)
            continue
        some = triangles[rows[0] : rows[-1] + 1]
        by_edge = np.ascontiguousarray(some.T)
        measures = measure_plain(by_edge, n, reader.settings)
        yield PlainScans(
            by_edge,
            some.sum(axis=0, dtype=np.float32),
            measures,
            notes,
            list(map(fingerprint, some)),
        )
