"""What Windows and macOS do differently, in whole runs. `.ci/run` runs these under Wine too."""

import os
import shutil
import subprocess
import sys
import tempfile
import unicodedata
from pathlib import Path

import numpy as np
import pytest

import glsnet
from glsnet.cli import main
from glsnet.stages.read import reading
from glsnet.stages.write.figures import render
from glsnet.storage.fingerprints import stamp
from glsnet.study.patterns import find

from ..helpers import counts, people, write_cohort, write_study

only_on_windows = pytest.mark.skipif(sys.platform != "win32", reason="only Windows behaves so")


def shown(out):
    return {path.name: path.read_bytes() for path in out.iterdir() if path.is_file()}


def test_a_second_run_in_one_process_draws_again_and_holds_no_file(tmp_path, monkeypatch):
    every = render.panels
    monkeypatch.setattr(render, "panels", lambda *a, **k: every(*a, **k)[-1:])
    study = write_cohort(tmp_path / "data", networks={"files": "stack.npy"})
    for seed in (0, 100):
        np.save(study.with_name("stack.npy"), [counts(seed=seed + k) for k in range(30)])
        glsnet.run(study, jobs=1, quiet=True)
        assert list(study.parent.glob("results/figures/*.pdf"))
    shutil.rmtree(study.parent)


def test_a_rerun_does_not_need_the_networks_that_a_traceback_still_maps(study, run, tmp_path):
    run(study)
    held = np.load(tmp_path / "out/.glsnet/cache/networks/edges.npy", mmap_mode="r")
    for seed in (0, 1):
        write_study(study.parent, participants={"exclude": ["sub-30"]}, model={"seed": seed})
        assert len(run(study).scans) == 29
    assert held.shape[1] == 30


def test_a_large_reading_leaves_no_file_behind(study, tmp_path, monkeypatch):
    expected = glsnet.read(study, jobs=1).networks
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    monkeypatch.setattr(reading, "MOST_VALUES_IN_MEMORY", 0)
    np.testing.assert_array_equal(glsnet.read(study, jobs=1).networks, expected)
    assert not list(scratch.rglob("*.npy"))


@only_on_windows
def test_a_table_that_is_open_in_excel_is_named_and_the_results_stay(study, run, tmp_path):
    run(study)
    before = shown(out := tmp_path / "out")
    write_study(study.parent, participants={"covariates": ["age"]})
    with (out / "regions.tsv").open("rb"), pytest.raises(glsnet.InputError) as error:
        run(study)
    assert "regions.tsv: It is open in another program" in str(error.value)
    assert shown(out) == before and len(glsnet.load_results(out).tests) == 2
    assert len(run(study).tests) == 1


def test_a_covariate_may_change_its_letter_case(study, run, tmp_path):
    for name in ("Age", "age"):
        table = people().rename(columns={"age": name})
        table.to_csv(study.with_name("participants.tsv"), sep="\t", index=False)
        run(write_study(study.parent, participants={"covariates": [name]}))
        slopes = [file for file in shown(tmp_path / "out") if "slopes" in file]
        assert sorted(slopes) == [f"shrunk_slopes_{name}.tsv", f"slopes_{name}.tsv"]


def test_a_covariate_may_have_a_name_that_windows_keeps_for_itself(study, run, tmp_path):
    table = people().rename(columns={"age": "CON", "sex": "aux"})
    table.to_csv(study.with_name("participants.tsv"), sep="\t", index=False)
    run(write_study(study.parent, participants={"covariates": ["CON", "aux"]}))
    stems = {path.name.split(".")[0].casefold() for path in (tmp_path / "out").rglob("*")}
    assert "slopes_con" in stems and not stems & {"con", "aux"}


def test_a_file_that_is_copied_over_with_its_date_is_seen_to_change(tmp_path):
    (scan := tmp_path / "scan.npy").write_text("old")
    status, before = scan.stat(), stamp(scan)
    assert stamp(scan) == before
    for _ in range(100_000):  # until the file system's clock has ticked
        scan.write_text("new")
        os.utime(scan, ns=(status.st_atime_ns, status.st_mtime_ns))
        if stamp(scan) != before:
            return
    pytest.fail("the stamp never changed")


@only_on_windows
def test_init_reads_data_on_another_drive(study, no_figures):
    here = Path(__file__).parent
    if here.drive == study.drive:
        pytest.skip("the checkout and the temporary folder are on one drive")
    with tempfile.TemporaryDirectory(dir=here) as other:
        assert main(["init", str(study.parent), "--out", other]) == 0
        assert len(glsnet.run(Path(other, "study.toml"), quiet=True).scans) == 30


def test_the_side_files_of_macos_are_not_data(study, run, tmp_path):
    expected = run(study).edges
    for path in list(study.parent.iterdir()):
        path.with_name(f"._{path.name}").write_bytes(b"\0\5\x16\7\0\2\0\0Mac OS X".ljust(4096))
    assert main(["init", str(study.parent), "--out", str(tmp_path)]) == 0
    assert "._" not in (tmp_path / "study.toml").read_text("utf-8")
    assert run(study).edges.equals(expected)


def test_output_that_is_sent_to_a_file_is_utf_8(study):
    write_study(study.parent, participants={"titles": {"age": "Wiek ≤ 60, Łódź"}})
    with study.with_name("log").open("wb") as log:
        subprocess.run(
            [sys.executable, "-m", "glsnet", "run", study, "--figures", "none", "--jobs", "1"],
            env=os.environ | {"PYTHONIOENCODING": "cp1252"},
            stdout=log,
            check=True,
        )
    assert "Wiek ≤ 60, Łódź" in study.with_name("log").read_text(encoding="utf-8")


def test_patterns_find_the_same_files_in_the_same_order_everywhere(tmp_path):
    names = ["1/Zoë.csv", "10/Zoë.csv", "B/Zoë.csv", "a/Zoë.csv"]
    for name in [*names, "1/~$Zoë.csv", "1/._Zoë.csv"]:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / unicodedata.normalize("NFD", name)).touch()  # as macOS spells it
    found = find(tmp_path, "{subject}/*Zoë.csv")
    assert [fields["subject"] for _, fields in found] == ["1", "10", "B", "a"]
