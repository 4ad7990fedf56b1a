"""Operations on glsnet's own files, any of which may be missing, damaged or in use."""

import errno
import json
import os
import shutil
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from ..runtime.messages import InputError
from .fingerprints import stamp

# As NFS without its lock service, Lustre, and some shared drives answer.
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)
# Seconds. On Windows, a virus scanner or an indexer holds each new file for a moment.
_PAUSES = (0.05, 0.2, 0.5, 1.0) if sys.platform == "win32" else ()


def read_json(path: Path) -> object:
    """None if it cannot be read. What it holds may have any shape."""
    try:
        return json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError, RecursionError):
        return None


def stamps_in(folder: Path) -> dict[str, list[int] | None]:
    return {path.name: stamp(path) for path in folder.iterdir()}


def remove(path: Path) -> None:
    """A file, a link or a folder, if there is one."""
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)


def make_folder(path: Path) -> None:
    """In place of a file or a broken link, if need be."""
    if not path.is_dir():
        remove(path)
        path.mkdir(parents=True)


def move(source: Path, target: Path) -> None:
    """Over the file `target`, if there is one. A move that fails leaves no copy."""
    for pause in _PAUSES:
        try:
            return _move(source, target)
        except PermissionError:
            time.sleep(pause)
    _move(source, target)


def _move(source: Path, target: Path) -> None:
    try:
        source.replace(target)
    except OSError as error:
        if error.errno != errno.EXDEV:  # a folder of the results may be a link to another disk
            raise
        shutil.move(source, target)


def map_scratch_file(path: Path) -> Any:
    """Map a .npy file that is about to be deleted.

    Windows cannot delete a mapped file, but can be asked to when its last user lets go.
    """
    import numpy as np

    temporary = getattr(os, "O_TEMPORARY", 0)
    with open(path, "rb", opener=lambda name, flags: os.open(name, flags | temporary)) as file:
        np.lib.format.read_magic(file)
        shape, _, dtype = np.lib.format.read_array_header_1_0(file)
        return np.memmap(file, dtype, "r", file.tell(), shape)


def acquire_lock(path: Path, out: Path) -> Any:
    """Lock the file `path` on behalf of the folder `out`. The caller releases what is returned."""
    from filelock import FileLock, SoftFileLock, Timeout

    path.parent.mkdir(parents=True, exist_ok=True)
    lock = (FileLock if _has_locks(path.parent) else SoftFileLock)(path, timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(
            f"Another glsnet run is writing to {out}. Wait for it, or choose another --out. If no "
            f"run is alive, one was killed on a file system without locks: delete {path}."
        ) from None
    return lock


def _has_locks(folder: Path) -> bool:
    """Asked here, since filelock takes some refusals for a lock that is held, or for a fault."""
    if sys.platform == "win32":
        return True
    import fcntl

    with tempfile.TemporaryFile(dir=folder) as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return error.errno not in _NO_LOCKS
    return True
