import pytest

import glsnet
from glsnet.stages.write.figures import render as figures

from ....helpers import write_cohort, write_study

SOME = {"main_age", "slopes_sex", "tuning"}


@pytest.fixture
def drawn(monkeypatch):
    """The figures that each run draws, among a few."""
    panels, render, stems = figures.panels, figures._render, []

    def recording(formats, task):
        stems.append(task[0].stem)
        return render(formats, task)

    monkeypatch.setattr(figures, "panels", lambda r: [p for p in panels(r) if p.stem in SOME])
    monkeypatch.setattr(figures, "_render", recording)

    def run(study):
        stems.clear()
        glsnet.run(study, quiet=True)
        return set(stems)

    return run


def test_a_rerun_draws_only_the_figures_that_show_a_change(tmp_path, drawn):
    assert drawn(write_cohort(tmp_path)) == SOME
    before = {path.name: path.read_bytes() for path in (tmp_path / "results/figures").iterdir()}

    titled = {"titles": {"sex": "Sex at birth"}}
    assert drawn(write_study(tmp_path, participants=titled)) == {"slopes_sex"}
    after = {path.name: path.read_bytes() for path in (tmp_path / "results/figures").iterdir()}
    changed = {name for name in before if before[name] != after[name]}
    assert changed == {"slopes_sex.png", "slopes_sex.pdf", "captions.txt"}

    fewer = write_study(tmp_path, participants=titled, model={"permutations": 99})
    assert drawn(fewer) == SOME - {"tuning"}

    for path in (tmp_path / "results/.glsnet/cache/figures").glob("*/p[nr]*"):
        path.write_bytes(path.read_bytes()[:100])
    (tmp_path / "results/figures/tuning.png").unlink()
    assert drawn(fewer) == SOME
    assert (tmp_path / "results/figures/tuning.png").read_bytes() == before["tuning.png"]
