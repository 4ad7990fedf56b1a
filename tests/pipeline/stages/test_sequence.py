"""Whole runs: results, the cache, and faults."""

import errno
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import glsnet
from glsnet.cli import main
from glsnet.runtime import limits
from glsnet.stages import sequence
from glsnet.stages.read import reading
from glsnet.stages.write import folder as write
from glsnet.storage import fingerprints
from glsnet.storage.folder import OutputFolder

from ...helpers import counts, write_study

STAGES = ("networks", "fit", "evidence", "communities")


def published(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def rerun(run, study, capsys):
    capsys.readouterr()
    run(study, quiet=False)
    log = capsys.readouterr().err
    return [stage for stage in STAGES if f"{stage}: running" in log]


def test_a_run_finds_the_planted_edge_and_saves_what_it_returns(study, run, tmp_path):
    results, out = run(write_study(study.parent, model={"resamples": 4}), jobs=1), tmp_path / "out"
    edge = pd.read_csv(out / "edges.tsv", sep="\t").iloc[0]
    assert edge[["covariate", "region_a", "region_b", "selected", "p_fwe"]].tolist() == [
        "age",
        2,
        5,
        True,
        1 / 200,
    ]
    assert edge["ci_low_unadjusted"] < np.exp(0.03) < edge["ci_high_unadjusted"]
    assert edge["slope_per_sd"] == pytest.approx(edge["slope"] * results.scans["age"].std(ddof=0))
    assert edge["selection_frequency"] == 1
    assert pd.read_csv(out / "slopes_age.tsv", sep="\t", index_col=0).loc[5, "2"] == pytest.approx(
        edge["slope"]
    )
    summary = json.loads((out / "summary.json").read_text())
    assert [summary[key] for key in ("n_subjects", "n_scans", "n_regions", "n_selected")] == [
        30,
        30,
        8,
        1,
    ]
    loaded = glsnet.load_results(out)
    assert loaded.summary == summary and loaded.edges.equals(results.edges)
    np.testing.assert_allclose(
        np.exp(loaded.theta.iloc[0, 1:]), 4 * np.linspace(4, 9, 8)[1:], rtol=0.1
    )


def test_only_stages_whose_inputs_changed_run_again(study, run, capsys):
    folder = study.parent
    assert rerun(run, study, capsys) == list(STAGES)
    assert rerun(run, study, capsys) == []
    assert rerun(run, write_study(folder, model={"communities": 3}), capsys) == ["communities"]
    assert rerun(
        run, write_study(folder, model={"communities": 3, "permutations": 99}), capsys
    ) == ["evidence"]
    assert rerun(run, write_study(folder, participants={"covariates": ["age"]}), capsys) == list(
        STAGES[1:]
    )


@pytest.mark.parametrize("name", ["sub-05.csv", "participants.tsv"])
def test_an_edit_is_seen_even_with_size_and_date_unchanged(study, run, tmp_path, name):
    before, path = run(study), study.parent / name
    status = path.stat()
    path.write_text(
        path.read_text().replace("2", "3")
        if name.endswith("csv")
        else path.read_text().replace("F\n", "M\n", 3)
    )
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    after, fresh = run(study), glsnet.run(study, tmp_path / "fresh", quiet=True)
    assert path.stat().st_size == status.st_size
    assert not np.array_equal(after.arrays["statistic"], before.arrays["statistic"])
    assert np.array_equal(after.arrays["statistic"], fresh.arrays["statistic"])


def test_a_damaged_cache_is_not_reused(study, run, tmp_path, capsys):
    before = run(study)
    stack = tmp_path / "out/.glsnet/cache/networks/edges.npy"
    stack.write_bytes(stack.read_bytes()[:-400] + bytes(400))
    (tmp_path / "out/theta.tsv").unlink()
    assert rerun(run, study, capsys) == ["networks"]
    assert glsnet.load_results(tmp_path / "out").theta.equals(before.theta)


def test_users_files_are_never_overwritten_or_deleted(study, run, tmp_path):
    out = tmp_path / "out"
    out.mkdir()
    (out / "edges.tsv").write_text("mine")
    with pytest.raises(glsnet.InputError, match=r"edges.tsv, which glsnet did not write"):
        run(study)
    (out / "edges.tsv").rename(out / "slopes_mine.tsv")
    run(study)
    (out / "regions.tsv").write_text("annotated")
    run(write_study(study.parent, participants={"covariates": ["age"]}))
    assert (out / "slopes_mine.tsv").read_text() == "mine"
    assert (out / "edited-1-regions.tsv").read_text() == "annotated"
    assert not (out / "slopes_sex.tsv").exists()


KILLED_RUN = """
import importlib, os, sys, glsnet
module, name, calls = importlib.import_module(sys.argv[1]), sys.argv[2], [int(sys.argv[3])]
original = getattr(module, name)
def die(*given, **options):
    calls[0] -= 1
    return original(*given, **options) if calls[0] else os._exit(9)
setattr(module, name, die)
glsnet.run(sys.argv[4], sys.argv[5], quiet=True, figures="none")
"""


@pytest.mark.parametrize(
    ("module", "function", "call", "remaining"),
    [
        ("glsnet.stages.read.reading", "load_cohort", 1, STAGES),
        ("glsnet.stages.read.networks.scan", "make_edges", 9, STAGES),
        ("glsnet.stages.sequence", "fit_model", 1, STAGES[1:]),
        ("glsnet.stages.sequence", "gather_evidence", 1, STAGES[2:]),
        ("glsnet.stages.sequence", "group_regions", 1, STAGES[3:]),
        ("glsnet.stages.write.folder", "write_report", 1, ()),
        ("glsnet.storage.folder", "move", 4, ()),
    ],
)
def test_a_kill_leaves_whole_results_and_the_next_run_resumes(
    study, run, tmp_path, capsys, module, function, call, remaining
):
    run(study)
    out, before = tmp_path / "out", published(tmp_path / "out")
    write_study(study.parent, participants={"exclude": ["sub-30"]})
    killed = subprocess.run(
        [sys.executable, "-c", KILLED_RUN, module, function, str(call), study, out]
    )
    assert killed.returncode == 9
    committed = function == "move"
    assert committed or published(out) == before
    results = glsnet.load_results(out)
    assert len(results.scans) == results.summary["n_scans"] == (29 if committed else 30)
    assert rerun(run, study, capsys) == list(remaining)
    assert len(pd.read_csv(out / "scans.tsv")) == 29
    assert set(published(out)) == set(before)


@pytest.mark.parametrize(
    ("module", "function", "fault", "status", "message"),
    [
        (sequence, "gather_evidence", KeyboardInterrupt(), 130, "interrupted"),
        (
            write,
            "write_report",
            OSError(errno.ENOSPC, "No space left on device"),
            2,
            "No space left",
        ),
        (reading, "extract", OSError(errno.ENOSPC, "No space left on device"), 2, "No space left"),
        (Path, "mkdir", PermissionError(errno.EROFS, "Read-only file system"), 2, "Read-only"),
    ],
)
def test_a_fault_gets_a_message_and_leaves_results_whole(
    study, run, tmp_path, capsys, monkeypatch, module, function, fault, status, message
):
    def fail(*given, **options):
        raise fault

    run(study)
    before = published(tmp_path / "out")
    write_study(study.parent, participants={"exclude": ["sub-30"]})
    with monkeypatch.context() as patch:
        patch.setattr(module, function, fail)
        assert main(["run", str(study), "--out", str(tmp_path / "out")]) == status
    assert message in capsys.readouterr().err
    assert published(tmp_path / "out") == before
    assert run(study).summary["n_scans"] == 29


def test_two_runs_cannot_share_a_folder(study, run, tmp_path):
    with (
        OutputFolder(tmp_path / "out").locked(),
        pytest.raises(glsnet.InputError, match="Another glsnet run"),
    ):
        run(study)
    assert run(study).summary["n_scans"] == 30


def test_too_little_memory_is_refused_before_fitting(study, run, monkeypatch):
    monkeypatch.setattr(limits, "available_memory", lambda: 10**8)
    with pytest.raises(glsnet.InputError, match="GB of memory"):
        run(write_study(study.parent, model={"permutations": 10**6}))


def test_a_missing_edge_in_a_late_scan_keeps_the_earlier_ones(study, run, tmp_path):
    matrix = counts().astype(float)
    matrix[0, 1] = matrix[1, 0] = np.nan
    np.savetxt(study.parent / "sub-20.csv", matrix)
    run(write_study(study.parent, networks={"edges": "binary", "threshold": 40}))
    stack = np.load(tmp_path / "out/.glsnet/cache/networks/edges.npy")
    assert np.argwhere(np.isnan(stack)).tolist() == [[0, 19]]
    earlier = np.loadtxt(study.parent / "sub-04.csv", delimiter=",") > 40
    assert np.array_equal(stack[:, 3], earlier[np.triu_indices(8, 1)])


def test_a_new_version_of_a_library_runs_every_stage_again(study, run, capsys, monkeypatch):
    run(study)
    assert fingerprints.library_versions()["numpy"] == np.__version__
    monkeypatch.setitem(fingerprints.library_versions(), "numpy", "99")
    assert rerun(run, study, capsys) == list(STAGES)
