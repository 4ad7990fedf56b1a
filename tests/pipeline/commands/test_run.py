import pytest

import glsnet
from glsnet.cli import main
from glsnet.runtime.workers import Workers
from glsnet.stages.write.figures import render


def test_figures_override_the_study_and_recompute_nothing(study, no_figures, capsys):
    study.write_text(study.read_text() + '[outputs]\nfigures = "main"\n')
    assert glsnet.run(study, quiet=True).summary["settings"]["outputs"]["figures"] == "main"
    assert main(["run", str(study), "--figures", "none"]) == 0
    said = capsys.readouterr().err
    assert "evidence: reused" in said and "running" not in said
    saved = glsnet.load_results(study.with_name("results"))
    assert saved.summary["settings"]["outputs"]["figures"] == "none"
    glsnet.run(study, figures="none")
    assert "Nothing has changed" in capsys.readouterr().err
    with pytest.raises(glsnet.InputError, match='"all", "main" or "none"; got False'):
        glsnet.run(study, figures=False)


def test_the_verdicts_are_printed_once_and_before_any_figure(study, monkeypatch, capsys):
    printed = []
    monkeypatch.setattr(
        render, "panels", lambda *_, **__: printed.append(capsys.readouterr()) or []
    )
    assert main(["run", str(study), "--quiet", "--jobs", "1"]) == 0
    findings = glsnet.load_results(study.with_name("results")).summary["findings"]
    assert findings and printed[0].out.splitlines() == findings
    assert capsys.readouterr().out.startswith("Report: ")
    assert main(["run", str(study), "--quiet"]) == 0
    assert capsys.readouterr().out.splitlines()[:-1] == findings


def test_without_figures_no_process_stands_by(study, no_figures, monkeypatch):
    monkeypatch.delattr(Workers, "standing_by")
    assert len(glsnet.run(study, quiet=True, figures="none").tests) == 2
