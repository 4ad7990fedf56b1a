"""Sizes past which glsnet refuses, before it allocates anything."""

import errno
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .messages import InputError

MOST_REGIONS = 2_000
MOST_SCANS = 200_000
MOST_DESIGN_COLUMNS = 200
MOST_QUESTIONS = 100  # hypotheses, or variants of a study
MOST_PERMUTATIONS = 1_000_000
MOST_TEXT_BYTES = 2**30
MOST_UNPACKED_BYTES = 16 * 2**30
# Of address space, for the compiler and for the stacks and buffers of threads.
_SPARE_BYTES = 2**28


def require_at_most(count: int, limit: int, what: str, where: object) -> None:
    if count > limit:
        raise InputError(f"{where}: {count:,} {what} are more than the limit of {limit:,}.")


def available_memory() -> int:
    import psutil

    available = int(psutil.virtual_memory().available)
    return min([available, *_granted_memory(Path("/")), *_room_under_ulimit("vms", "data")])


def _room_under_ulimit(*kinds: str) -> Iterator[int]:
    """`ulimit -v` limits "vms", which counts mapped files too, and `ulimit -d` limits "data"."""
    if sys.platform != "linux":  # macOS does not enforce them
        return
    import resource

    import psutil

    limits = {"vms": resource.RLIMIT_AS, "data": resource.RLIMIT_DATA}
    for kind in kinds:
        if (limit := resource.getrlimit(limits[kind])[0]) != resource.RLIM_INFINITY:
            yield max(limit - getattr(psutil.Process().memory_info(), kind) - _SPARE_BYTES, 0)


def _granted_memory(root: Path) -> Iterator[int]:
    """The limits of this process's control groups and their parents: a container's, or a job's."""
    groups = ["0::/"]
    with suppress(OSError):
        groups += (root / "proc/self/cgroup").read_text().splitlines()
    for line in groups:
        controllers, _, group = line.partition(":")[2].partition(":")
        if controllers and "memory" not in controllers.split(","):
            continue
        # Version 2 names no controller.
        folder, name = ("memory", "memory.limit_in_bytes") if controllers else ("", "memory.max")
        innermost = Path(group.lstrip("/"))
        for level in (innermost, *innermost.parents):
            with suppress(OSError, ValueError):  # "max" is no limit
                yield int((root / "sys/fs/cgroup" / folder / level / name).read_text())


def require_memory(n_bytes: float, what: str, remedy: str) -> None:
    if n_bytes > 2**26 and n_bytes > (available := available_memory()):
        raise InputError(
            f"{what} needs about {n_bytes / 1e9:,.1f} GB of memory, and {available / 1e9:.1f} GB "
            f"are available. {remedy}{_ulimit_remedy()}"
        )


def require_room_to_map(n_bytes: float, what: str) -> None:
    """A mapped file takes no memory, but some clusters limit a job's address space instead."""
    for room in _room_under_ulimit("vms"):
        if n_bytes > max(room, 2**26):
            raise InputError(
                f"{what} needs about {n_bytes / 1e9:,.1f} GB of address space, and "
                f"{room / 1e9:.1f} GB are left. Use fewer scans or regions.{_ulimit_remedy()}"
            )


@contextmanager
def explaining_lack_of_memory() -> Iterator[None]:
    """For what no estimate foresaw."""
    try:
        yield
    except (MemoryError, OSError) as error:
        if isinstance(error, OSError) and error.errno != errno.ENOMEM:
            raise
        raise InputError(
            "There is not enough memory for this study. Use fewer jobs, permutations, scans or "
            f"regions.{_ulimit_remedy()}"
        ) from error


def _ulimit_remedy() -> str:
    is_limited = bool(list(_room_under_ulimit("vms", "data")))
    return " Or raise this job's memory limit (ulimit -v or -d)." if is_limited else ""


def require_room_to_unpack(n_bytes: int, path: Path) -> None:
    require_at_most(n_bytes, MOST_UNPACKED_BYTES, "unpacked bytes", path)
    require_memory(2 * n_bytes, f"Reading {path}", "Save it as .npy, or as one file for each scan.")
