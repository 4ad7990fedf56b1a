"""Short digests that tell whether settings, files or glsnet itself have changed."""

import hashlib
import json
from collections.abc import Iterable
from functools import cache
from importlib.util import find_spec
from pathlib import Path


def digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=str).encode()).hexdigest()[:32]


def content_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def stamp(path: Path) -> list[int] | None:
    """The change time catches an edit that keeps a file's size and restores its date."""
    try:
        status = path.stat()
    except OSError:
        return None
    return [status.st_size, status.st_mtime_ns, status.st_ctime_ns]


def files_digest(paths: Iterable[Path]) -> str:
    return digest([(str(path), stamp(path)) for path in paths])


@cache
def code_digest() -> str:
    """Of the installed files, since two checkouts can share a version number."""
    specs = filter(None, map(find_spec, ("glsnet", "glsnet_core", "glsnet_atlases")))
    files = [path for spec in specs for path in sorted(Path(str(spec.origin)).parent.rglob("*.*"))]
    return files_digest(path for path in files if "__pycache__" not in path.parts)
