"""What each release offered still works. Its files here are never regenerated."""

import dataclasses
import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import glsnet
from glsnet import cli
from glsnet.study.settings import Settings
from glsnet_atlases import ATLAS_NAMES, Atlas
from glsnet_core import Communities, EdgeEffects, EdgeTest, check_fit, find_communities

from . import interface

RELEASES = [Path(__file__).parent / commit for commit in ("1534bd3", "5446719", "cc1dbd0")]
FIRST = RELEASES[0]


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request):
    return request.param


@pytest.fixture
def pinned(release):
    return json.loads((release / "interface.json").read_text())


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("full")
    glsnet.run(interface.write_full_study(folder), quiet=True)
    return interface.outputs(folder / "results")


def test_public_names_keep_their_parameters_and_fields(pinned):
    today = interface.python_names()
    assert set(pinned["python"]) - set(today) == set()
    assert set(pinned["atlases"]) <= set(ATLAS_NAMES)
    for name, released in pinned["python"].items():
        if released is not None:
            # A required parameter may gain a default.
            optional = {p[0]: p[2] for p in today[name]}
            released = [[n, k, optional.get(n) if d == "required" else d] for n, k, d in released]
            by_position = [p for p in released if p[1] != "KEYWORD_ONLY"]
            assert today[name][: len(by_position)] == by_position, name
            assert [p for p in released if p not in today[name]] == [], name
            assert [p for p in today[name] if p not in released and p[2] == "required"] == [], name


@pytest.mark.parametrize("kind", ["flags", "keys"])
def test_flags_and_study_keys_keep_their_defaults_and_choices(pinned, kind):
    today = interface.flags(cli._parser()) if kind == "flags" else interface.study_keys(Settings)
    for name, released in pinned[kind].items():
        # A required key may gain a default.
        assert released["default"] in (today[name]["default"], "required"), name
        assert set(released["choices"]) <= set(today[name]["choices"]), name


def test_every_file_column_and_summary_key_is_still_written(pinned, written):
    for name, released in pinned["outputs"].items():
        assert [column for column in written[name] if column in released] == released, name


def test_a_pickled_model_still_predicts(pinned):
    saved = pickle.loads((FIRST / "model.pickle").read_bytes())
    model, x, z, networks = (saved[key] for key in ("model", "X", "confounds", "networks"))
    np.testing.assert_allclose(model.predict(x, confounds=z), saved["predicted"])
    assert model.score(x, networks, confounds=z) == pytest.approx(saved["score"])
    model.fit(pd.DataFrame(x).rename(columns=str), networks, confounds=z)
    assert set(pinned["attributes"]) <= set(vars(model))


def test_a_pickled_model_still_gives_communities_and_checks():
    saved = pickle.loads((FIRST / "model.pickle").read_bytes())
    assert set(find_communities(saved["model"], 2).labels) == {0, 1}
    assert find_communities(saved["model"]).n_communities >= 2
    checks = check_fit(saved["model"], saved["X"], saved["networks"], confounds=saved["confounds"])
    # What the first release gave.
    assert checks.explained_by_theta == pytest.approx(0.0049, abs=0.001)


def test_every_public_class_unpickles_prints_and_copies(release, pinned):
    saved = pickle.loads((release / "objects.pickle").read_bytes())
    kinds = {kind.__name__ for item in saved["objects"] for kind in type(item).__mro__}
    released = {name.split(".")[1] for name in pinned["python"]}
    classes = {name for name in released if name[0].isupper() and not name.isupper()}
    assert classes - kinds <= {"RankLimitWarning"}
    for item in saved["objects"]:
        assert repr(item)
        if dataclasses.is_dataclass(item):
            assert set(dataclasses.asdict(item)) == {f.name for f in dataclasses.fields(item)}
            assert type(dataclasses.replace(item)) is type(item)
    model = next(item for item in saved["objects"] if hasattr(item, "predict"))
    np.testing.assert_allclose(model.predict(saved["X"]), saved["predicted"])


def test_a_pickled_reading_can_still_be_analysed():
    saved = pickle.loads((RELEASES[2] / "objects.pickle").read_bytes())
    reading = next(item for item in saved["objects"] if isinstance(item, glsnet.Reading))
    for cached in ("sample", "table", "networks"):  # a pickle holds only those that were used
        vars(reading).pop(cached, None)
    results = glsnet.analyse(
        reading.table, reading.networks, "age", edges="count", atlas=reading.atlas, permutations=99
    )
    assert results.edges.loc[0, ["region_a", "region_b"]].tolist() == ["left-a", "left-b"]


def test_saved_results_keep_every_entry_and_can_be_written_again(release, tmp_path):
    results = glsnet.load_results(release / "results")
    results.save(tmp_path, jobs=1)
    with np.load(release / "results/model.npz") as then, np.load(tmp_path / "model.npz") as now:
        for name in then:
            if "." not in name and name != "index":
                np.testing.assert_array_equal(now[name], then[name], name)
    saved = json.loads((release / "results/summary.json").read_text())
    assert set(saved) <= set(json.loads((tmp_path / "summary.json").read_text()))
    assert glsnet.load_results(tmp_path).tests.equals(results.tests)


@pytest.mark.parametrize("kind", [Atlas, Communities, EdgeEffects, EdgeTest])
def test_fields_that_an_old_object_lacks_have_their_defaults(kind):
    fields, old = dataclasses.fields(kind), object.__new__(kind)
    required = {f.name: None for f in fields if f.default is f.default_factory}
    vars(old).update(required)
    assert repr(old) == repr(kind(**required))
    assert not hasattr(old, "no_such_field")
