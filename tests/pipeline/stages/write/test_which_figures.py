"""`figures`, `labels` and titles: what is drawn, and with which words."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text

import glsnet
from glsnet.stages.write.figures.panels import panels

from ....helpers import write_cohort
from .report.studies import FAST, people, symmetric

WITHOUT_FIGURES = """
import sys, glsnet
glsnet.run(sys.argv[1], figures="none", jobs=1, quiet=True)
print([name for name in ("matplotlib", "PIL", "fontTools", "glsnet.plots") if name in sys.modules])
"""


@pytest.fixture(scope="module")
def results():
    rng = np.random.default_rng(0)
    table = people(60, rng).assign(dx=np.resize(["control", "ADHD", "autism"], 60))
    networks = rng.normal(size=(60, 12, 12))
    networks[:, :4, :4] += 0.1 * table["age"].to_numpy()[:, None, None]
    atlas = pd.DataFrame(rng.uniform(-50, 50, (12, 3)), columns=list("xyz"))
    atlas = atlas.assign(name=list("abcdefghijkl"), module=np.repeat(["Vis", "Mot", "Aud"], 4))
    return glsnet.analyse(table, symmetric(networks), ["age", "SEX", "dx"], atlas=atlas, **FAST)


def words_in(figure):
    return " ".join(text.get_text() for text in figure.findobj(Text))


def test_main_draws_one_figure_for_each_question_and_the_population(results, tmp_path):
    results.save(tmp_path, figures="main", jobs=1)
    drawn = {path.stem for path in (tmp_path / "figures").glob("*.pdf")}
    assert drawn == {"main_age", "main_SEX", "main_dx", "population"}
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.count("<figure") == 4 and "glsnet plot" in page
    assert len(panels(results)) > 20
    with pytest.raises(glsnet.InputError, match="figures must be"):
        results.save(tmp_path, figures="some")


def test_none_imports_no_plotting_library_and_writes_all_else(tmp_path):
    places = pd.DataFrame(np.random.default_rng(0).uniform(-50, 50, (8, 3)), columns=list("xyz"))
    places.assign(name=list("abcdefgh")).to_csv(tmp_path / "regions.csv", index=False)
    study = write_cohort(tmp_path, atlas={"table": "regions.csv"})
    command = [sys.executable, "-c", WITHOUT_FIGURES, study]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout == "[]\n"
    page = (tmp_path / "results/report.html").read_text(encoding="utf-8")
    assert 'class="glance"' in page and "<canvas" in page and "<figure" not in page
    assert (tmp_path / "results/maps/effect_age.nii.gz").exists()
    assert not (tmp_path / "results/figures").exists()


def test_a_figure_can_leave_out_its_title_and_verdict(results):
    titled, bare = (results.plot_covariate("age", title=flag) for flag in (True, False))
    assert titled.get_suptitle() == "Age" and "An effect" in words_in(titled)
    assert bare.get_suptitle() == "" and "An effect" not in words_in(bare)
    assert bare.get_figheight() < titled.get_figheight() and len(bare.axes) == len(titled.axes)
    assert results.plot_population().get_suptitle()


def test_labels_rename_the_scale_and_modules_in_figures_but_not_in_tables(results):
    outputs = {"outputs": {"labels": {"weight": "coherence", "Vis": "Visual"}}}
    settings = results.summary["settings"] | outputs
    labelled = replace(results, summary=results.summary | {"settings": settings})
    words = words_in(labelled.plot_covariate("age"))
    assert "coherence" in words and "Visual" in words
    assert "weight" not in words and "Vis" not in words.replace("Visual", "")
    assert "mean coherence" in words_in(labelled.plot_population())
    assert "Vis" in set(labelled.module_pairs["module_a"])
