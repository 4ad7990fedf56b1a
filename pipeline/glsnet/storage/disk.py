"""Small operations on glsnet's hidden files, any of which may be missing or damaged."""

import json
import os
import shutil
from pathlib import Path
from typing import Any

from .fingerprints import stamp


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
