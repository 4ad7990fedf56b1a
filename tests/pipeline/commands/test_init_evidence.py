"""`glsnet init` ranks candidates by evidence, and `check` doubts a join by running numbers."""

import os
import tomllib

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from glsnet import InputError

from ...helpers import people, read, said, write_study
from .test_init import LETTERS, TABLE, N, assert_everyone_has_their_own, init, marked, save

CODES = [f"{letters}7" for letters in LETTERS]
STRANGERS = people(2 * N, seed=5).assign(participant_id=range(1, 2 * N + 1))


def two_cohorts(data, ids, name):
    """The other cohort has the likelier table, and no scans."""
    for k, who in enumerate(ids):
        save(data / "b/nets" / name.format(number=k + 1, id=who), marked(k))
    TABLE.drop(columns="site").assign(subject=ids)[::-1].to_csv(data / "b/info.csv", index=False)
    (data / "a").mkdir()
    STRANGERS.to_csv(data / "a/participants.tsv", sep="\t", index=False)


JOINS = [(CODES, "net_{number:02}_{id}.csv"), (range(1, N + 1), "net_{number:02}.csv")]


@pytest.mark.parametrize(("ids", "name"), JOINS)
def test_a_running_number_does_not_join_another_cohorts_table(tmp_path, ids, name):
    two_cohorts(tmp_path / "data", ids, name)
    told, settings, study = init(tmp_path / "data")
    assert settings["participants"]["table"] == "data/b/info.csv" and "Warning" not in told
    assert_everyone_has_their_own(study, N)


def test_the_table_may_lie_in_the_folder_above(tmp_path):
    two_cohorts(tmp_path / "data", *JOINS[0])
    told, settings, study = init(tmp_path / "data/b/nets")
    assert settings["participants"]["table"] == "info.csv" and "outside the folder" in told
    assert_everyone_has_their_own(study, N)


def warnings_with(folder, files, **participants):
    study = write_study(folder, participants=participants, networks={"files": files})
    return said(note for note in read(study)[0].notes if note.warning)


@pytest.mark.parametrize(
    ("join", "wrong", "right"),
    [(0, "net_{subject}_*.csv", "net_*_{subject}.csv"), (1, *["net_{subject}.csv"] * 2)],
)
def test_check_names_the_table_that_fits_better(tmp_path, join, wrong, right):
    two_cohorts(tmp_path, *JOINS[join])
    text = warnings_with(tmp_path, f"b/nets/{wrong}", table="a/participants.tsv")
    assert "by a running number" in text and "info.csv" in text
    assert warnings_with(tmp_path, f"b/nets/{right}", table="b/info.csv", id="subject") == ""
    assert_everyone_has_their_own(tmp_path / "study.toml", N)


@pytest.mark.parametrize("step", [1, -1])
def test_check_sees_ids_that_give_the_scans_to_other_rows(tmp_path, step):
    two_cohorts(tmp_path, *JOINS[0])
    TABLE.assign(code=CODES)[::step].assign(id=range(1, N + 1)).to_csv(tmp_path / "t.csv")
    text = warnings_with(tmp_path, "b/nets/net_{subject}_*.csv", table="t.csv")
    assert ('id = "code"' in text) == (step == -1)


DESIGN = np.c_[np.arange(N) < 5, np.arange(N) >= 5, TABLE["age"]]


@pytest.mark.parametrize("design", ["designMatrix.txt", "X.csv", "designMatrix.mat"])
@pytest.mark.parametrize(
    "names",
    [
        [f"matrices/subject{k + 1:02}.txt" for k in range(N)],
        sorted(f"s{k + 1}.txt" for k in range(N)),
        [f"m/con{k}.txt" for k in range(5)] + [f"m/pat{k}.txt" for k in range(N - 5)],
        [],
    ],
    ids=["padded", "unpadded", "groups", "stack"],
)
def test_a_design_matrix_follows_the_sorted_files(tmp_path, design, names):
    data = tmp_path / "data"
    for k, name in enumerate(names):
        save(data / name, marked(k))
    if not names:
        save(data / "matrices.npy", np.dstack([marked(k) for k in range(N)]))
    if design.endswith("mat"):
        savemat(data / design, {"design": DESIGN})
    else:
        np.savetxt(data / design, DESIGN, delimiter="," if "csv" in design else "  ")
    told, _, study = init(data)
    reading, networks = read(study)
    rows = networks[:, 0, 1].astype(int) - 1000
    x = reading.design.X.iloc[:, ::-1]
    np.testing.assert_allclose(x, DESIGN[rows, 1:])
    assert len(rows) == N and "Other scans" not in told
    if names:
        assert f"row {N} is {names[-1].rpartition('/')[2]}" in told
        assert ("not the order of their numbers" in told) == (names[0] == "s1.txt")


def test_a_table_without_a_header_is_not_paired_by_order_if_it_has_ids(tmp_path):
    for k in range(N):
        save(tmp_path / f"sub-{k + 1:02}.csv", marked(k))
    np.savetxt(tmp_path / "t.txt", np.c_[1 : N + 1, TABLE["age"]][::-1])
    keys = {"table": "t.txt", "covariates": ["column2"]}
    with pytest.raises(InputError, match='Set id = "column1"'):
        read(write_study(tmp_path, participants=keys))
    reading = read(write_study(tmp_path, participants=keys | {"id": "column1"}))[0]
    np.testing.assert_allclose(reading.design.X["column2"], TABLE["age"])


@pytest.mark.parametrize("width", [3, 4])
def test_coordinates_are_no_stack(tmp_path, width):
    rng = np.random.default_rng(0)
    save(tmp_path / "data/cog.txt", rng.uniform(-60, 60, (15, width)))
    for k in range(11, 20):
        save(tmp_path / f"data/rest_s{k}.txt", rng.normal(size=(15, 80)) + rng.normal(size=80))
    told, settings, _ = init(tmp_path / "data")
    assert settings["networks"]["files"] == "data/rest_s{subject}.txt"
    assert "no table of the people was found" in told and ": a stack" not in told


def test_a_stack_for_each_group_must_be_joined_first(tmp_path):
    stack, data = np.array([marked(k) for k in range(N)]), tmp_path / "data"
    data.mkdir()
    np.savez(data / "nets.npz", control=stack[:6], patient=stack[6:])
    TABLE.to_csv(data / "participants.csv", index=False)
    told, _, study = init(data)
    assert "first join them into one" in told.partition("Left to decide")[0]
    for keys in ({"variable": ["control", "patient"]}, {"files": "data/*.npz"}):
        with pytest.raises(InputError, match="first join them into one"):
            read(write_study(tmp_path, networks=keys))
    np.savez(data / "nets.npz", stack)
    study.unlink()
    assert_everyone_has_their_own(init(data)[2], N)


@pytest.mark.parametrize(
    ("entry", "gap", "term"),
    [(1, 3, "overall(age)"), (0.3, 4, "overall(age)"), (0.02, 3, "age"), (1, 0, "age")],
)
def test_people_who_enter_at_many_ages_and_are_followed_get_overall_age(tmp_path, entry, gap, term):
    save(tmp_path / "data/stack.npy", [marked(k) for k in range(2 * N)])
    first = people(N).assign(age=40 + entry * np.arange(N) * 2)
    visits = [first.assign(session=k, age=first["age"] + gap * k) for k in (0, 1)]
    pd.concat(visits).to_csv(tmp_path / "data/t.csv", index=False)
    told, settings, _ = init(tmp_path / "data")
    assert settings["participants"]["covariates"][0] == term and "It passes check" in told


def test_a_new_study_draws_the_main_figures_and_offers_measures(tmp_path):
    two_cohorts(tmp_path / "data", *JOINS[0])
    _, settings, study = init(tmp_path / "data/b")
    assert settings["outputs"] == {"figures": "main"} and "measures" not in settings
    text = study.read_text()
    for start in ("[measures]", "network =", "regional ="):
        text = text.replace(f"# {start}", start)
    study.write_text(text)
    assert (
        read(study)[0].study.settings.measures.network == tomllib.loads(text)["measures"]["network"]
    )


def test_data_on_another_drive_get_an_absolute_path(tmp_path, monkeypatch):
    two_cohorts(tmp_path / "data", *JOINS[0])
    data, relpath = tmp_path / "data/b", os.path.relpath

    def across_drives(path, start):
        if not str(start).startswith(str(data)):
            raise ValueError("path is on mount 'D:', start on mount 'C:'")
        return relpath(path, start)

    monkeypatch.setattr(os.path, "relpath", across_drives)
    _, settings, study = init(data)
    assert settings["participants"]["table"] == (data / "info.csv").as_posix()
    assert_everyone_has_their_own(study, N)
