"""An output folder holds the old files or the new, or says that it is unfinished."""

import errno
import os
import shutil
import sys
from contextlib import contextmanager
from itertools import count
from pathlib import Path

import pytest

from glsnet import InputError
from glsnet.runtime import messages
from glsnet.storage import disk, folder
from glsnet.storage.folder import UNFINISHED, OutputFolder
from glsnet.storage.manifest import CHECKSUMS

OLD = ["summary.json", "report.html", "edges.tsv", "gone.tsv", "maps/gone.nii", "slopes_Age.tsv"]
NEW = ["summary.json", "report.html", "edges.tsv", "figures/new.png", "slopes_age.tsv"]


def publish(out, names, content):
    output = OutputFolder(out)
    with output.locked(), output.publishing(content) as staging:
        for name in names:
            (staging / name).parent.mkdir(exist_ok=True)
            (staging / name).write_text(content)


def visible(out):
    files = (path for path in out.rglob("*") if path.is_file() and ".glsnet" not in path.parts)
    found = {path.relative_to(out).as_posix(): path.read_text() for path in files}
    return {name: content for name, content in found.items() if name != CHECKSUMS}


class Killed(BaseException):
    pass


@contextmanager
def killed_at(step):
    """Before that step among all that rename or remove a file. No later one happens."""
    steps = count()

    def mortal(operation):
        def attempt(*arguments, **options):
            if next(steps) >= step:
                raise Killed
            return operation(*arguments, **options)

        return attempt

    with pytest.MonkeyPatch.context() as patch:
        for owner, name in ((Path, "replace"), (Path, "unlink"), (shutil, "rmtree")):
            patch.setattr(owner, name, mortal(getattr(owner, name)))
        yield


def test_a_kill_at_any_step_leaves_no_mix_and_the_next_run_finishes(tmp_path):
    old, new, ends = dict.fromkeys(OLD, "old"), dict.fromkeys(NEW, "new"), set()
    for step in count():
        publish(out := tmp_path / str(step), OLD, "old")
        try:
            with killed_at(step):
                publish(out, NEW, "new")
            break
        except Killed:
            left = visible(out)
        if left not in (old, new):
            assert "unfinished" in left.pop(UNFINISHED)
            assert left.items() <= old.items() or left.items() <= new.items()
            assert "report.html" not in left or left in (old, new)
            assert OutputFolder(out).current("summary.json").read_text() == "new"
            assert not any(map(OutputFolder(out).is_up_to_date, ["old", "new"]))
            ends.add("unfinished")
        with OutputFolder(out).locked():
            assert visible(out) in (old, new)
        ends.add(end := visible(out)["edges.tsv"])
        assert OutputFolder(out).is_up_to_date(end)
    assert ends == {"old", "unfinished", "new"}


@contextmanager
def open_in_excel(path):
    """On Windows a file that is open cannot be renamed or removed. Elsewhere that is imitated."""
    replace = Path.replace

    def refusing(source, target):
        if path in (source, target):
            raise PermissionError(errno.EACCES, "Permission denied", str(source))
        return replace(source, target)

    with path.open("rb"), pytest.MonkeyPatch.context() as patch:
        patch.setattr(disk, "_PAUSES", (0,))
        if sys.platform != "win32":
            patch.setattr(Path, "replace", refusing)
        yield


@pytest.mark.parametrize("name", OLD)
def test_a_file_that_is_open_elsewhere_is_named_and_nothing_changes(tmp_path, name):
    publish(tmp_path, OLD, "old")
    (tmp_path / "gone.tsv").write_text("annotated")
    before = visible(tmp_path)
    with open_in_excel(tmp_path / name), pytest.raises(InputError) as error:
        publish(tmp_path, NEW, "new")
    for words in (str(tmp_path / name), "open in another program", "Earlier results are whole"):
        assert words in str(error.value)
    assert visible(tmp_path) == before
    assert OutputFolder(tmp_path).current("summary.json").read_text() == "old"
    publish(tmp_path, NEW, "new")
    assert visible(tmp_path) == dict.fromkeys(NEW, "new") | {"edited-1-gone.tsv": "annotated"}
    assert not (tmp_path / "maps").exists()


def test_a_folder_that_cannot_be_finished_is_not_called_whole(tmp_path):
    publish(tmp_path, OLD, "old")
    with pytest.raises(Killed), killed_at(5):
        publish(tmp_path, NEW, "new")
    with open_in_excel(tmp_path / "edges.tsv"), pytest.raises(InputError, match="is unfinished"):
        publish(tmp_path, NEW, "newer")
    assert UNFINISHED in visible(tmp_path)
    publish(tmp_path, NEW, "newer")
    assert visible(tmp_path) == dict.fromkeys(NEW, "newer")


def test_a_file_that_a_scanner_holds_for_a_moment_is_waited_for(tmp_path, monkeypatch):
    (held := tmp_path / "held").write_text("new")
    scanner = open_in_excel(held)
    scanner.__enter__()
    monkeypatch.setattr(disk.time, "sleep", lambda _: scanner.__exit__(None, None, None))
    disk.move(held, tmp_path / "moved")
    assert visible(tmp_path) == {"moved": "new"}


def test_a_name_that_differs_by_case_is_ours_where_case_is_ignored(tmp_path, monkeypatch):
    def lexists(path):
        names = os.listdir(path.parent) if path.parent.is_dir() else []  # noqa: PTH208
        return path.name.casefold() in map(str.casefold, names)

    publish(tmp_path, OLD, "old")
    (tmp_path / "Mine.tsv").write_text("mine")
    with monkeypatch.context() as patch:
        if not (tmp_path / "MINE.TSV").exists():
            patch.setattr(folder.os.path, "lexists", lexists)
        OutputFolder(tmp_path).require_free(NEW)
        with pytest.raises(InputError, match=r"mine\.tsv, which glsnet did not write"):
            OutputFolder(tmp_path).require_free(["mine.tsv"])
    publish(tmp_path, NEW, "new")
    assert visible(tmp_path) == dict.fromkeys(NEW, "new") | {"Mine.tsv": "mine"}


def test_a_name_that_differs_by_case_is_the_users_where_case_counts(tmp_path):
    publish(tmp_path, OLD, "old")
    if (mine := tmp_path / "slopes_age.tsv").exists():
        pytest.skip("this file system ignores letter case")
    mine.write_text("mine")
    with pytest.raises(InputError, match="did not write"):
        publish(tmp_path, NEW, "new")


@pytest.mark.parametrize(
    ("code", "path", "cause"),
    [
        (errno.ENOSPC, "edges.tsv", "Free some space"),
        (errno.EACCES, __file__, "open in another program, such as Excel"),
        (errno.ENOENT, "C:\\" + "folder\\" * 40 + "edges.tsv", "unless long paths are enabled"),
        (errno.EINVAL, "C:\\study\\aux\\edges.tsv", 'to be called "aux"'),
        (errno.EINVAL, "results 12:30", 'to be called "results 12:30"'),
        (errno.EIO, "C:\\auxiliary\\edges.tsv", "Choose another --out"),
    ],
)
def test_an_error_on_windows_names_its_real_cause(tmp_path, monkeypatch, code, path, cause):
    monkeypatch.setattr(messages, "sys", type("sys", (), {"platform": "win32"}))
    with pytest.raises(InputError, match=cause), OutputFolder(tmp_path).locked():
        raise OSError(code, os.strerror(code), path)
