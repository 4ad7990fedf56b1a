"""The networks stage as the runner uses it: on workers, into a file, resuming scan by scan."""

import shutil
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from ....runtime.limits import require_room_to_map
from ....runtime.messages import InputError
from ....runtime.progress import Progress
from ....runtime.workers import Workers
from ....storage.archive import DAMAGED, load_value, save_value
from ....storage.fingerprints import digest, files_digest, software_digest
from ....study.files import ScanFiles
from .plain import read_in_blocks
from .scan import ScanNetwork, ScanReader
from .stack_file import StackWriter
from .stage import NetworkFacts, gather_networks

# Below this, starting processes takes longer than reading the files here.
_WORTH_PROCESSES_SECONDS = 5.0
_SLOW_SOURCES = ("bold", "tractogram")


def read_scans(
    reader: ScanReader, scans: list[ScanFiles], workers: Workers
) -> Iterable[ScanNetwork]:
    if not scans or scans[0].position is not None:
        return map(reader, scans)
    if workers.client is not None:
        return workers.map(reader, scans)
    return _here_unless_slow(reader, scans, workers)


def _here_unless_slow(
    reader: ScanReader, scans: list[ScanFiles], workers: Workers
) -> Iterator[ScanNetwork]:
    """Formats differ a hundredfold in speed, so the first scans are timed."""
    spent: list[float] = []
    for done, scan in enumerate(scans, 1):
        started = time.perf_counter()
        network = reader(scan)
        spent.append(time.perf_counter() - started)
        yield network
        # The first scan also pays for imports, so the quickest of the last few counts.
        left = min(spent[-3:]) * (len(scans) - done)
        if workers.jobs > 1 and done > 1 and left > _WORTH_PROCESSES_SECONDS:
            yield from workers.map(reader, scans[done:])
            return


def _resuming(
    reader: ScanReader, scans: list[ScanFiles], workers: Workers, folder: Path, settings_key: str
) -> Iterator[ScanNetwork]:
    """Images take minutes each, so every finished scan is kept."""
    folder.mkdir(exist_ok=True)
    keys = [
        digest([settings_key, software_digest(), files_digest(scan.paths), reader.window_of(scan)])
        for scan in scans
    ]
    paths = [folder / f"{key}.npz" for key in keys]
    done = {path for path in paths if path.exists()}
    to_read = [scan for scan, path in zip(scans, paths, strict=True) if path not in done]
    fresh = iter(read_scans(reader, to_read, workers))
    for scan, path in zip(scans, paths, strict=True):
        network = None if path in done else next(fresh)
        if network is None:
            with suppress(*DAMAGED):
                yield load_value(path, ScanNetwork)
                continue
            network = reader(scan)
        if not network.problems:
            save_value(path, network)
        yield network
    for stale in set(folder.iterdir()) - set(paths):
        stale.unlink()


def extract(
    reader: ScanReader,
    scans: list[ScanFiles],
    folder: Path,
    settings_key: str,
    workers: Workers,
    progress: Progress,
) -> NetworkFacts:
    """Write `folder`/edges.npy, and return the facts about it."""
    settings, atlas = reader.settings, reader.aligner.atlas
    # Their edges, which are there twice for a moment.
    needed = 1.5 * len(scans) * len(atlas) ** 2 * (1 if settings.edges == "binary" else 4)
    require_room_to_map(needed / 1.5, f"Reading {len(scans):,} scans of {len(atlas):,} regions")
    if needed > shutil.disk_usage(folder).free:
        raise InputError(
            f"The networks need {needed / 1e9:.1f} GB of disk in {folder}, and there is not that "
            "much space. Free some, or choose another --out."
        )
    writer = StackWriter(len(atlas), settings.edges == "binary", folder / "stack.bytes")
    if settings.source in _SLOW_SOURCES:
        networks: Iterable[ScanNetwork] = _resuming(
            reader, scans, workers, folder.parent / "scans", settings_key
        )
    else:
        networks = read_scans(reader, scans, workers)
    tracked = progress.track(networks, "reading scans", len(scans))
    read = read_in_blocks(reader, scans) or tracked
    facts = gather_networks(scans, read, atlas, settings.directed, writer.append, writer.extend)
    writer.pack(folder / "edges.npy")
    return facts


def extract_in_memory(
    reader: ScanReader, scans: list[ScanFiles], workers: Workers
) -> tuple[NetworkFacts, np.ndarray]:
    settings, atlas = reader.settings, reader.aligner.atlas
    writer = StackWriter(len(atlas), settings.edges == "binary")
    read = read_in_blocks(reader, scans) or read_scans(reader, scans, workers)
    facts = gather_networks(scans, read, atlas, settings.directed, writer.append, writer.extend)
    return facts, writer.table()
