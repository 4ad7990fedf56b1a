"""Short digests that tell whether settings, files or glsnet itself have changed."""

import ctypes
import hashlib
import json
import platform
import sys
from collections.abc import Iterable
from dataclasses import fields, is_dataclass
from functools import cache
from importlib.util import find_spec
from pathlib import Path, PurePath
from typing import Any

# Those that compute, read or draw a result.
LIBRARIES = (
    *("numpy", "scipy", "numba", "scikit-learn", "nilearn", "nibabel", "pandas", "matplotlib"),
    *("charset-normalizer", "h5py", "networkx", "openpyxl", "pymatreader", "pyreadstat", "rdata"),
    *("fonttools", "jinja2", "pillow"),
)


def digest(value: object) -> str:
    """The order of a dictionary's keys counts: a factor's first level is its reference."""
    return hashlib.sha256(json.dumps(value, default=_as_json).encode()).hexdigest()[:32]


def _as_json(value: object) -> object:
    if isinstance(value, PurePath):
        return str(value)
    if isinstance(value, set | frozenset):
        return sorted(map(digest, value))
    if is_dataclass(value):
        state = {field.name: getattr(value, field.name) for field in fields(value)}
        return [type(value).__name__, state]
    import joblib

    # By content, since an array or a table prints only its corners.
    return joblib.hash(value)


def content_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def stamp(path: Path) -> list[int] | None:
    """The change time catches an edit that keeps a file's size and restores its date."""
    try:
        status = path.stat()
    except OSError:
        return None
    return [status.st_size, status.st_mtime_ns, _windows_change_time(path) or status.st_ctime_ns]


def _windows_change_time(path: Path) -> int | None:
    """There `st_ctime` is the time of creation, which stays when a file is copied over."""
    if sys.platform != "win32":
        return None
    read_attributes, share_all, open_existing, folders_too, basic_info = 0x80, 7, 3, 1 << 25, 0
    system = _kernel32()
    handle = ctypes.c_void_p(
        system.CreateFileW(
            str(path), read_attributes, share_all, None, open_existing, folders_too, None
        )
    )
    # FILE_BASIC_INFO: the times of creation, access, writing and change, and the attributes.
    info = (ctypes.c_int64 * 5)()
    is_read = system.GetFileInformationByHandleEx(handle, basic_info, info, ctypes.sizeof(info))
    system.CloseHandle(handle)
    return info[3] if is_read else None


@cache
def _kernel32() -> Any:
    system = ctypes.WinDLL("kernel32")  # type: ignore[attr-defined]
    system.CreateFileW.restype = ctypes.c_void_p
    return system


def files_digest(paths: Iterable[Path]) -> str:
    """Of a study's files, without reading them."""
    return digest([(path, stamp(path), _inode(path)) for path in paths])


def _inode(path: Path) -> int | None:
    """Files written together share their stamps, and keep them when folders or links swap."""
    try:
        return path.stat().st_ino
    except OSError:
        return None


@cache
def code_digest() -> str:
    """Of the installed files, since two checkouts can share a version number."""
    specs = filter(None, map(find_spec, ("glsnet", "glsnet_core", "glsnet_atlases")))
    files = [path for spec in specs for path in sorted(Path(str(spec.origin)).parent.rglob("*.*"))]
    return digest([(path, stamp(path)) for path in files if "__pycache__" not in path.parts])


@cache
def library_versions() -> dict[str, str]:
    """Read from the installed folders' names, which is far quicker than their metadata."""
    versions = {}
    for folder in reversed(sys.path):
        for record in Path(folder).glob("*.dist-info"):
            name, _, number = record.stem.partition("-")
            versions[name.lower().replace("_", "-")] = number
    return {name: versions.get(name) or _version(name) for name in LIBRARIES}


def _version(name: str) -> str:
    from importlib.metadata import version

    return version(name)


def software_digest() -> str:
    return digest([code_digest(), library_versions(), platform.python_version()])
