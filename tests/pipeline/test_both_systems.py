"""The same commands on Linux and on Windows. `make test-windows` provides the second."""

import os
import shutil
import subprocess
import sys

import pandas as pd
import pytest

import glsnet
from glsnet.study.settings import read_settings

WINDOWS = os.environ.get("GLSNET_WINDOWS")
COMMANDS = {"linux": [sys.executable, "-m", "glsnet"], "windows": [WINDOWS, "glsnet"]}
pytestmark = pytest.mark.skipif(not WINDOWS, reason="`make test-windows` runs this, with Wine")


def on_both(folder, *arguments):
    """`{own}` and `{other}` stand for the systems' names. Returns what each printed."""
    printed = []
    for (own, command), other in zip(COMMANDS.items(), reversed(COMMANDS), strict=True):
        words = [word.format(own=own, other=other) for word in arguments]
        done = subprocess.run([*command, *words], cwd=folder, capture_output=True, encoding="utf-8")
        assert done.returncode == 0, done.stderr
        printed.append(done.stdout)
    return printed


def assert_same_tables(linux, windows):
    def names(folder):
        found = (path.relative_to(folder) for path in folder.rglob("*.*"))
        return sorted(path for path in found if ".glsnet" not in path.parts)

    assert names(linux) == names(windows)
    tables = [name for name in names(linux) if name.suffix == ".tsv"]
    assert tables
    for name in tables:
        ours, theirs = (pd.read_csv(folder / name, sep="\t") for folder in (linux, windows))
        pd.testing.assert_frame_equal(ours, theirs, rtol=1e-3, atol=2e-4, obj=str(name))


@pytest.fixture
def folder(tmp_path):
    (folder := tmp_path / "Zoë's étude à Łódź").mkdir()
    return folder


def test_a_real_cohort_gives_the_same_tables_and_each_system_opens_the_others(folder, data):
    shutil.copytree(data / "swu4", folder / "données brutes")
    on_both(folder, "init", "données brutes", "--out", study := "{own}/study.toml")
    linux, windows = (read_settings(folder / own / "study.toml") for own in COMMANDS)
    assert linux == windows
    assert all("Found 454 scans" in said for said in on_both(folder, "check", study))

    said = on_both(folder, "run", study, "--figures", "main")
    assert said[0].splitlines()[:-1] == said[1].splitlines()[:-1]
    assert_same_tables(folder / "linux/results", folder / "windows/results")
    assert len(glsnet.load_results(folder / "windows/results").scans) == 454

    on_both(folder, "replicate", "{other}/results", study)
    assert_same_tables(folder / "linux/replication", folder / "windows/replication")


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    (folder := tmp_path_factory.mktemp("demo") / "Zoë's étude à Łódź").mkdir()
    on_both(folder, "demo", "--out", "{own}")
    return folder


UNSTEADY = pytest.mark.xfail(
    raises=AssertionError,
    reason="this binary fit, of rank 18, moves with rounding, as it does with the scans' order",
)


@pytest.mark.parametrize("name", ["dti", "lifespan", pytest.param("fmri", marks=UNSTEADY)])
def test_the_demo_gives_the_same_tables(demo, name):
    assert_same_tables(demo / "linux" / name, demo / "windows" / name)
