import os
import subprocess
import sys

import pytest

import glsnet
from glsnet.stages.write.folder import save_results
from glsnet.storage.folder import OutputFolder

from ....helpers import write_study

UNGUARDED_SCRIPT = """
import sys, glsnet
from glsnet.stages.write.figures import render
from glsnet.stages.write.folder import save_results
print("started")
every = render.panels
render.panels = lambda results: [p for p in every(results) if p.stem in ("tuning", "scan_fit")]
render._PANELS_WORTH_A_PROCESS = 1
save_results(glsnet.load_results(sys.argv[1]), "saved", jobs=2)
"""


def files(out):
    return {path.name: path.read_bytes() for path in out.iterdir() if path.is_file()}


def test_saving_writes_what_a_run_does_and_is_never_taken_for_one(study, run, tmp_path):
    out, results = tmp_path / "out", run(study)
    save_results(results, tmp_path / "saved")
    assert files(tmp_path / "saved") == files(out)

    other = write_study(study.parent, participants={"covariates": ["sex"]})
    run(other)
    with pytest.warns(UserWarning, match="study.toml, which those of a Python session replace"):
        save_results(results, out)
    assert files(tmp_path / "saved") == files(out)
    with pytest.warns(UserWarning, match="results of a Python session"):
        assert run(other).covariates == ["sex"]


def test_saving_respects_the_users_files_and_other_runs(study, run, tmp_path):
    results = run(study)
    (tmp_path / "edges.tsv").write_text("mine")
    with pytest.raises(glsnet.InputError, match="did not write"):
        save_results(results, tmp_path)
    assert files(tmp_path) == {"edges.tsv": b"mine"}
    out = tmp_path / "out"
    with OutputFolder(out).locked(), pytest.raises(glsnet.InputError, match="Another glsnet run"):
        save_results(results, out)


def test_a_script_needs_no_main_guard(study, run, tmp_path):
    run(study)
    (tmp_path / "script.py").write_text(UNGUARDED_SCRIPT)
    printed = subprocess.check_output(
        [sys.executable, "script.py", "out"],
        cwd=tmp_path,
        env=os.environ | {"NUMBA_NUM_THREADS": "2"},
        text=True,
    )
    assert printed.split() == ["started"]
    assert len(list((tmp_path / "saved/figures").glob("*.pdf"))) == 2
