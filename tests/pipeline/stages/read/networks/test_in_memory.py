"""A study in memory is read as the same data in files is."""

import numpy as np
import pandas as pd
import pytest
from nilearn.connectome import ConnectivityMeasure

from glsnet.runtime.messages import InputError
from glsnet.runtime.workers import Workers
from glsnet.stages.read.networks.atlas.parcels import parcel_arrays
from glsnet.stages.read.networks.atlas.regions import stated_atlas
from glsnet.stages.read.networks.cached import read_scans
from glsnet.stages.read.networks.reader import make_reader
from glsnet.stages.read.networks.stage import gather_networks, stack_index
from glsnet.stages.read.participants.cohort import load_cohort
from glsnet.study.files import open_study
from glsnet.study.memory import study_in_memory
from glsnet_atlases import load_atlas
from tests.helpers import counts, named_atlas, people, said, write_cohort

NAMES = list("abcdefgh")


def read(study):
    notes, networks, workers = [], [], Workers(1)
    cohort = load_cohort(study, stack_index(study))
    reader = make_reader(study, cohort, stated_atlas(study, notes), workers, notes)
    scans = read_scans(reader, cohort.scans, workers)
    facts = gather_networks(cohort.scans, scans, reader.aligner.atlas, "auto", networks.append)
    return cohort, np.array(networks), facts.atlas, notes + cohort.notes + facts.notes


def in_memory(table=None, networks=None, atlas=None, participants=None, **keys):
    table = people(12) if table is None else table
    networks = stack() if networks is None else networks
    content = {
        "participants": {"covariates": ("age", "sex")} | (participants or {}),
        "networks": {"edges": "weighted"} | keys,
    }
    return study_in_memory(table, networks, content, atlas)


def stack(n=8):
    return np.array([counts(n, k) for k in range(12)], dtype=float)


def test_arrays_give_what_files_give(tmp_path):
    cohort, networks, atlas, _ = read(open_study(write_cohort(tmp_path, 12)))
    np.save(tmp_path / "stack.npy", networks)
    mapped = np.load(tmp_path / "stack.npy", mmap_mode="r")
    for given in (networks, list(networks), networks.tolist(), mapped, networks.T):
        ours, theirs, regions, notes = read(in_memory(networks=given, edges="count"))
        assert np.array_equal(theirs, networks) and regions.names == atlas.names
        assert [scan.subject for scan in ours.scans] == [scan.subject for scan in cohort.scans]
        for name, column in cohort.columns.items():
            assert list(ours.columns[name].values) == list(column.values)
            assert ours.columns[name].levels == column.levels
        assert not any(note.warning for note in notes)


def test_no_file_is_read_and_no_array_changed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "table.json").write_text('{"age": {"Units": "days", "LongName": "Wrong"}}')
    given = stack() + np.eye(8)
    study = in_memory(networks=given, atlas=pd.DataFrame({"name": NAMES}))
    cohort, _, atlas, _ = read(study)
    assert cohort.columns["age"].unit == "year" and study.table_files == []
    assert study.paths == [] and parcel_arrays(study, atlas) == {}
    assert np.array_equal(given, stack() + np.eye(8))


@pytest.mark.parametrize("discard", [True, False])
@pytest.mark.parametrize("has_atlas", [True, False])
@pytest.mark.parametrize("kind", ["correlation", "covariance", "precision", "tangent"])
def test_nilearns_vectors_unfold_to_its_matrices(kind, has_atlas, discard):
    rng = np.random.default_rng(0)
    mixing = np.eye(8) + rng.normal(0, 0.5, (8, 8))
    series = [rng.normal(size=(60, 8)) @ mixing for _ in range(12)]
    options = {"kind": kind, "standardize": False}
    square = ConnectivityMeasure(**options).fit_transform(series) * (1 - np.eye(8))
    measure = ConnectivityMeasure(**options, vectorize=True, discard_diagonal=discard)
    atlas = named_atlas(NAMES) if has_atlas else None
    _, networks, _, notes = read(in_memory(networks=measure.fit_transform(series), atlas=atlas))
    undecided = kind == "tangent" and not has_atlas
    assert any(note.warning and "discard_diagonal" in note.text for note in notes) == undecided
    if discard or not undecided:
        np.testing.assert_allclose(networks, square, atol=1e-5)


def test_vector_order_may_say_otherwise():
    vectors = stack()[:, *np.triu_indices(8, 1)]
    assert np.array_equal(read(in_memory(networks=vectors, vector_order="scipy"))[1], stack())


def test_frames_are_put_in_the_atlas_order_by_name():
    frames = [pd.DataFrame(matrix, NAMES, NAMES).iloc[::-1, ::-1] for matrix in stack()]
    assert np.array_equal(read(in_memory(networks=frames, atlas=named_atlas(NAMES)))[1], stack())


@pytest.mark.parametrize("atlas", ["desikan68", load_atlas("desikan68")])
def test_an_atlas_is_a_name_or_an_object(atlas):
    assert read(in_memory(networks=stack(68), atlas=atlas))[2].name == "desikan68"


def test_categories_give_the_levels_and_floats_keep_every_digit():
    age = np.random.default_rng(0).uniform(20, 60, 12)
    dose = pd.Categorical(np.resize([1, 2, 3], 12), [3, 1, 2])
    table = people(12).assign(age=age, dose=dose, sex=pd.Categorical(["F", "M"] * 6, ["M", "F"]))
    columns = read(in_memory(table, participants={"confounds": ["dose"]}))[0].columns
    assert np.array_equal(columns["age"].values, age)
    assert columns["dose"].levels == ["3", "1", "2"] and columns["sex"].levels == ["male", "female"]


def test_ids_are_needed_only_for_rescans():
    plain = people(12).drop(columns="participant_id")
    cohort, *_, notes = read(in_memory(plain))
    assert len({scan.subject for scan in cohort.scans}) == 12
    assert not any(note.warning for note in notes)
    twice = plain.assign(person=np.repeat(list("uvwxyz"), 2))
    assert "set id" in said(note for note in read(in_memory(twice))[3] if note.warning)
    for table in (twice, twice.set_index("person")):
        scans = read(in_memory(table, participants={"id": "person"}))[0].scans
        assert [scan.subject for scan in scans] == list("uuvvwwxxyyzz")


def test_a_row_without_a_value_takes_its_own_network_with_it():
    table = people(12)
    table.loc[3, "age"] = np.nan
    cohort, networks, *_ = read(in_memory(table))
    assert np.array_equal(networks, np.delete(stack(), 3, axis=0))
    assert cohort.exclusions == [("sub-04", "", "no value for age")]


def test_a_study_may_model_no_column():
    table = pd.DataFrame(index=range(12))
    cohort, networks, *_ = read(in_memory(table, participants={"covariates": []}))
    assert cohort.columns == {} and len(networks) == 12


def with_item(values, k, item):
    return [*values[:k], item, *values[k + 1 :]]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"table": people(11)}, "glsnet.analyse: networks holds 12 scans, and table has 11 rows"),
        ({"table": "people.csv"}, "table is a str"),
        ({"table": people(12).replace({"age": {people(12)["age"][3]: "old"}})}, "table, row 3: "),
        ({"table": people(12).replace("sub-04", None)}, "table, row 3 has no id"),
        ({"networks": with_item(list(stack()), 3, np.ones((8, 5)))}, r"networks\[3\] has the sh"),
        ({"networks": with_item(list(stack()), 3, None)}, r"networks\[3\] does not hold real"),
        ({"networks": stack()[0, 0]}, r"networks has the shape \(8,\)"),
        ({"networks": stack() / 7, "edges": "count"}, r"networks\[0\]: the edge .* not a count"),
        ({"participants": {"covariates": ["agee"]}}, 'table has no column "agee"'),
        ({"edges": "weights"}, r"glsnet.analyse: \[networks\] edges must be"),
        ({"atlas": "desikan68"}, "has 8 regions, but desikan68 has 68"),
    ],
)
def test_bad_input_names_its_place(given, message):
    with pytest.raises(InputError, match=message):
        read(in_memory(**given))
