"""Keeps each stage's result, and reuses it while everything it depends on is unchanged."""

import json
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Generic, TypeVar

from ..runtime.progress import Progress
from .archive import DAMAGED, load_value, save_value
from .disk import make_folder, read_json, remove, stamps_in
from .fingerprints import code_digest, digest, library_versions

Value = TypeVar("Value")


@dataclass(frozen=True)
class Stage(Generic[Value]):
    """A stage's result. Its `key` stands for it among the inputs of later stages."""

    key: str
    value: Value
    folder: Path


@dataclass(frozen=True)
class Cache:
    """Without a folder, it keeps nothing."""

    folder: Path | None
    progress: Progress

    def stage(
        self,
        name: str,
        kind: type[Value],
        inputs: dict[str, object],
        compute: Callable[[Path], Value],
    ) -> Stage[Value]:
        """`compute` gets an empty folder for large files of its own."""
        keys = {what: digest(value) for what, value in inputs.items()}
        if self.folder is None:
            return Stage(digest(keys), compute(Path()), Path())
        record, folders = self.folder / f"{name}.json", _folders_of(self.folder, name)
        keys |= {"glsnet": code_digest(), "a library": digest(library_versions())}
        before = read_json(record)
        for folder in folders:
            with suppress(*DAMAGED):
                if before == {"inputs": keys, "files": stamps_in(folder)}:
                    stage = Stage(digest(keys), load_value(folder / "result.npz", kind), folder)
                    self.progress.say(f"{name}: reused")
                    return stage

        self.progress.say(f"{name}: running{_reason(before, keys)}")
        started = time.perf_counter()
        # The record is written last, so a stage that was cut short is never taken for whole.
        make_folder(self.folder)
        remove(record)
        for folder in folders:
            remove(folder)
        # Windows cannot remove a file that is still mapped, as by a notebook's last traceback.
        spares = (self.folder / (f"{name}~{k}" if k else name) for k in count())
        make_folder(folder := next(spare for spare in spares if not spare.exists()))
        save_value(folder / "result.npz", compute(folder))
        record.write_text(json.dumps({"inputs": keys, "files": stamps_in(folder)}), "utf-8")
        self.progress.say(f"{name}: done in {time.perf_counter() - started:.1f} s")
        # Read back, so that later stages see the same values whether this one ran or not.
        return Stage(digest(keys), load_value(folder / "result.npz", kind), folder)


def _folders_of(cache: Path, name: str) -> list[Path]:
    return [cache / name, *cache.glob(f"{name}~*")]


def _reason(record: object, keys: dict[str, str]) -> str:
    match record:
        case {"inputs": dict(before)}:
            changed = [what for what in keys | before if before.get(what) != keys.get(what)]
            return f" ({' and '.join(changed) or 'the cache'} changed)"
    return ""
