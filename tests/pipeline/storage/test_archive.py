import numpy as np
import pytest

from glsnet.runtime.messages import Note
from glsnet.stages.analyse.fit import Fit
from glsnet.storage.archive import load_value, save_value, write_archive
from glsnet_core import GLSNet, check_fit, simulate_cohort


def test_a_stages_value_comes_back_with_its_types(tmp_path):
    cohort = simulate_cohort(30, 8)
    model = GLSNet().fit(cohort.X, cohort.networks)
    fit = Fit(model, check_fit(model, cohort.X, cohort.networks), [Note("a", about=("age",))])
    save_value(tmp_path / "fit.npz", fit)
    loaded = load_value(tmp_path / "fit.npz", Fit)
    assert loaded.notes == fit.notes and loaded.notes[0].about == ("age",)
    assert np.array_equal(loaded.model.predict(cohort.X), model.predict(cohort.X))
    assert loaded.checks.entanglement == fit.checks.entanglement


@pytest.mark.parametrize("name", ["subprocess:Popen", "glsnet.cli:Path", "glsnet.cli:main"])
def test_a_file_can_name_only_glsnets_classes(tmp_path, name):
    write_archive(tmp_path / "x.npz", {"outline": {"class": name, "state": {"dict": []}}})
    with pytest.raises(ValueError, match="not a class of glsnet"):
        load_value(tmp_path / "x.npz", object)
