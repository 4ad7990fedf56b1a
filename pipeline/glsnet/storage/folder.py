"""Publishes files into the output folder: all or none, and never over someone else's.

Files are written to .glsnet/staging. Renaming that to .glsnet/ready is the commit: from then on
readers prefer it, and whoever holds the lock swaps its files in. All old files leave before the
first new one comes, so the two never mix, and meanwhile a visible notice says so.
"""

import os
import shutil
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from itertools import count
from pathlib import Path

from ..runtime.messages import InputError, cause_of, listing
from ..runtime.progress import Progress
from .disk import acquire_lock, make_folder, move, read_json, remove
from .fingerprints import content_digest, stamp
from .manifest import (
    CHECKSUMS,
    MANIFEST,
    PRIVATE,
    Manifest,
    Origin,
    load_manifest,
    read_manifest,
    save_manifest,
    write_checksums,
)

UNFINISHED = "GLSNET-UNFINISHED.txt"
_NOTICE = """\
These results are unfinished: glsnet was stopped while it replaced the files in this folder.
Some files are missing. Run the same command again to put them in place.
"""
# Checked before the work starts, so that a clash is not found only at its end.
ALWAYS_WRITTEN = (
    *("report.html", "summary.json", "model.npz"),
    *("edges.tsv", "regions.tsv", "theta.tsv"),
)


class OutputFolder:
    def __init__(self, path: Path, progress: Progress | None = None) -> None:
        self.path, self.progress = path, progress or Progress(quiet=True)
        self.private = path / PRIVATE
        self.cache, self._replaced = self.private / "cache", self.private / "replaced"
        self._staging, self._ready = self.private / "staging", self.private / "ready"
        self._outgoing = self.private / "outgoing"

    def current(self, name: str) -> Path:
        """Where the latest committed version of a file is."""
        return self._ready / name if (self._ready / name).exists() else self.path / name

    def is_up_to_date(self, fingerprint: str) -> bool:
        manifest = read_manifest(self.path)
        return (
            manifest.fingerprint == fingerprint
            and not self._ready.exists()
            and not (self.path / UNFINISHED).exists()
            and all(
                written is not None and written == stamp(self.path / name)
                for name, written in manifest.stamps.items()
            )
        )

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Hold the folder against other runs, and finish a commit that was cut short."""
        try:
            with ExitStack() as held:
                held.callback(acquire_lock(self.private / "lock", self.path).release)
                held.callback(shutil.rmtree, self._staging, ignore_errors=True)
                self._finish()
                make_folder(self.cache)
                yield
        except OSError as error:
            cause = cause_of(error, "Choose another --out.")
            is_swapping = os.path.lexists(self.path / UNFINISHED)
            state = "The folder is unfinished" if is_swapping else "Earlier results are whole"
            raise InputError(
                f"Cannot write to {error.filename or self.path}: {cause} {state}; run again."
            ) from error

    def require_free(self, names: Iterable[str]) -> None:
        ours = read_manifest(self.path).checksums
        foreign = {name for name in names if self._is_foreign(name, ours)}
        if not foreign:
            return
        summary = read_json(self.path / "summary.json")
        if "summary.json" not in ours and isinstance(summary, dict) and "result_id" in summary:
            raise InputError(
                f"{self.path} holds glsnet results, but their record in {self.private} is missing "
                "or damaged, so glsnet cannot tell its files from yours. Move or delete the old "
                "results, or choose another --out."
            )
        raise InputError(
            f"{self.path} holds {listing(sorted(foreign))}, which glsnet did not "
            "write and will not overwrite. Move that away, or choose another --out."
        )

    def _is_foreign(self, name: str, ours: dict[str, str]) -> bool:
        path = self.path / name
        if name in ours or not os.path.lexists(path):
            return False
        # Windows and macOS find slopes_Age.tsv when they are asked for slopes_age.tsv.
        is_listed = path.name in (entry.name for entry in path.parent.iterdir())
        return is_listed or _caseless(name) not in map(_caseless, ours)

    def warn_if_replacing(self, origin: Origin) -> None:
        if earlier := self._other_origin(origin):
            self.progress.warn(
                f"{self.path} holds the results of {earlier.name}, which those of {origin.name} "
                f"replace. A copy stays in {self._replaced} until this happens again. To keep "
                "both, give each its own folder with --out (in Python, `out`)."
            )

    def _other_origin(self, origin: Origin | None) -> Origin | None:
        manifest = read_manifest(self.path)
        earlier = manifest.origin
        if not origin or not earlier or any(mark in earlier.marks for mark in origin.marks):
            return None
        return earlier if any((self.path / name).exists() for name in manifest.checksums) else None

    @contextmanager
    def publishing(
        self, fingerprint: str | None, origin: Origin | None = None, within: str = ""
    ) -> Iterator[Path]:
        """Yield a folder to fill. It replaces all earlier files whose names start with `within`."""
        remove(self._staging)
        self._staging.mkdir()
        yield self._staging
        written = [path for path in self._staging.rglob("*") if path.is_file()]
        new = {path.relative_to(self._staging).as_posix(): path for path in written}
        before = read_manifest(self.path)
        checksums = {
            name: checksum
            for name, checksum in before.checksums.items()
            if not name.startswith(within)
        }
        checksums |= {name: content_digest(path) for name, path in new.items()}
        if "summary.json" in checksums:
            new[CHECKSUMS] = write_checksums(checksums, self._staging)
            checksums[CHECKSUMS] = content_digest(new[CHECKSUMS])
        self.require_free(new)
        for folder in {(self.path / name).parent for name in new}:
            folder.mkdir(parents=True, exist_ok=True)
        if self._other_origin(origin):
            self._keep_a_copy(before.checksums)
        manifest = Manifest(checksums, {}, fingerprint, origin or before.origin)
        save_manifest(manifest, self._staging / MANIFEST)
        self._commit([*new.values(), self._staging / MANIFEST])

    def _keep_a_copy(self, names: Iterable[str]) -> None:
        remove(self._replaced)
        for name in names:
            if (self.path / name).is_file():
                (self._replaced / name).parent.mkdir(parents=True, exist_ok=True)
                shutil.copy2(self.path / name, self._replaced / name)

    def _commit(self, staged: list[Path]) -> None:
        for path in staged:
            with path.open("rb+") as file:
                os.fsync(file.fileno())
        move(self._staging, self._ready)
        try:
            self._finish(may_withdraw=True)
        except KeyboardInterrupt:
            self._finish()
            raise

    def _finish(self, may_withdraw: bool = False) -> None:
        """Every step can be repeated, since a run may be killed at any of them."""
        if new := load_manifest(self._ready / MANIFEST):
            notice, moved = self.path / UNFINISHED, list[tuple[Path, Path]]()
            was_whole = not notice.exists()
            try:
                notice.write_text(_NOTICE, encoding="utf-8")
                self._move_out(new, moved)
            except OSError:
                # Most likely a file is open in Excel. With the rest put back, nothing has changed.
                for source, target in reversed(moved):
                    move(target, source)
                if may_withdraw:
                    move(self._ready, self._staging)
                    if was_whole:
                        notice.unlink(missing_ok=True)
                raise
            self._record(replace(new, fingerprint=None))
            self._move_in(new)
            self._record(replace(new, stamps=self._stamps(new)))
            notice.unlink()
            (self._ready / MANIFEST).unlink()
            self._tidy(moved)
        remove(self._outgoing)
        remove(self._ready)

    def _move_out(self, new: Manifest, moved: list[tuple[Path, Path]]) -> None:
        """Clear away the old files, and whatever else stands where a new one will."""
        old = read_manifest(self.path).checksums
        coming = {name for name in new.checksums if (self._ready / name).exists()}
        going = old.keys() - (new.checksums.keys() - coming)
        remove(self._outgoing)
        make_folder(self._outgoing)
        for name in [*sorted(going, key=_place_in_line, reverse=True), *coming]:
            if not os.path.lexists(path := self.path / name):
                continue
            target = self._outgoing / str(len(moved))
            if path.is_dir() or (path.is_file() and content_digest(path) != old.get(name)):
                copies = (path.with_name(f"edited-{k}-{path.name}") for k in count(1))
                target = next(copy for copy in copies if not copy.exists())
            move(path, target)
            moved.append((path, target))

    def _move_in(self, new: Manifest) -> None:
        for name in sorted(new.checksums, key=_place_in_line):
            if (self._ready / name).exists():
                (self.path / name).parent.mkdir(parents=True, exist_ok=True)
                move(self._ready / name, self.path / name)

    def _tidy(self, moved: list[tuple[Path, Path]]) -> None:
        for path, target in moved:
            if target.parent != self._outgoing:
                self.progress.say(
                    f"{path} was changed after glsnet wrote it, and is kept as {target.name}."
                )
        for folder in {path.parent for path, _ in moved} - {self.path}:
            with suppress(OSError):  # unless it is empty
                folder.rmdir()

    def _stamps(self, manifest: Manifest) -> dict[str, list[int] | None]:
        # After a commit was cut short and partly deleted, a file may be an older one or missing.
        return {
            name: stamp(path)
            for name, checksum in manifest.checksums.items()
            if (path := self.path / name).is_file() and content_digest(path) == checksum
        }

    def _record(self, manifest: Manifest) -> None:
        draft = self.private / "manifest.partial"
        save_manifest(manifest, draft)
        move(draft, self.private / MANIFEST)


def _place_in_line(name: str) -> tuple[int, str]:
    """Files come in this order, and leave in the reverse.

    The list of checksums may be the others' only record. The report should never lack its tables.
    """
    return {CHECKSUMS: -1, "report.html": 1}.get(name, 0), name


def _caseless(name: str) -> str:
    """macOS also takes a letter with an accent for the letter followed by the accent."""
    return unicodedata.normalize("NFC", name).casefold()
