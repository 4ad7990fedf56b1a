"""Every scan is counted once, goes to its own person, and is pooled only with true repeats."""

import tempfile
from collections import Counter
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from glsnet import InputError
from glsnet.formats.cells import bare_id

from .....helpers import people, read, write_study
from ....formats.producers import matlab_73
from ..networks.cohorts import warned

TABLE = people(8)
IDS = list(TABLE["participant_id"])


def marked(value):
    """A network that can be known by its value."""
    return value * (1 - np.eye(4))


def study_of(folder, table=TABLE, scans=None, participants=None, **networks):
    table.to_csv(folder / "participants.tsv", sep="\t", index=False)
    for name, values in (scans or {}).items():
        np.savetxt(folder / name, values)
    participants = {"covariates": ["age"]} | (participants or {})
    return write_study(folder, participants=participants, networks={"edges": "weighted"} | networks)


def assert_each_has_their_age(study, n_scans):
    """For cohorts whose networks are marked with the age at that scan."""
    reading, networks = read(study)
    assert len(networks) == n_scans
    np.testing.assert_allclose(networks[:, 0, 1], reading.design.X["age"], rtol=1e-6)
    return reading


def two_visits(folder, in_table, in_files, **participants):
    table = pd.concat([TABLE.assign(visit=v, age=TABLE["age"] + k) for k, v in enumerate(in_table)])
    files = {
        f"{who}_ses-{visit}.csv": marked(age + k)
        for who, age in zip(IDS, TABLE["age"], strict=True)
        for k, visit in enumerate(in_files)
    }
    return study_of(folder, table, files, participants, files="sub-{subject}_ses-{session}.csv")


def test_ids_match_apart_from_punctuation_unless_that_is_ambiguous(tmp_path):
    table = TABLE.assign(participant_id=[f"NDAR_INV{k}" for k in range(8)])
    files = {f"sub-NDARINV{k}.csv": marked(age) for k, age in enumerate(table["age"])}
    assert_each_has_their_age(study_of(tmp_path, table, files), 8)
    table.loc[7, "participant_id"] = "NDAR-INV0"
    with pytest.raises(InputError, match=r"ambiguous.*NDAR_INV0, NDAR-INV0"):
        read(study_of(tmp_path, table))


def test_sessions_match_apart_from_punctuation(tmp_path):
    study = two_visits(tmp_path, ["baseline_arm_1", "2_year_arm_1"], ["baselineArm1", "2YearArm1"])
    assert not assert_each_has_their_age(study, 16).design.exclusions


def test_advice_on_sessions_offers_no_pairing(tmp_path):
    with pytest.raises(InputError, match=r'\{ "post" = "…", "pre" = "…" \} .* \(A, B\)'):
        read(two_visits(tmp_path, ["pre", "post"], "AB"))
    levels = {"visit": {"pre": "A", "post": "B"}}
    assert_each_has_their_age(two_visits(tmp_path, ["pre", "post"], "AB", levels=levels), 16)


def test_visits_counted_from_0_and_from_1_warn(tmp_path):
    assert "count visits differently" in warned(read(two_visits(tmp_path, "01", "12"))[0].notes)
    study = two_visits(tmp_path, "01", "12", levels={"visit": {"0": "1", "1": "2"}})
    assert "differently" not in warned(assert_each_has_their_age(study, 16).notes)


def test_one_visits_row_for_two_scans_warns(tmp_path):
    assert "more visits than rows" in warned(read(two_visits(tmp_path, ["first"], "12"))[0].notes)


def test_a_phenotype_table_adds_columns_and_excludes_nobody(tmp_path):
    study = two_visits(tmp_path, "12", "12", table=["people.csv", "participants.tsv"])
    TABLE[["sex"]].assign(id=range(1, 9)).to_csv(tmp_path / "people.csv", index=False)
    study.write_text(study.read_text().replace('["age"]', '["age", "sex"]'))
    design = assert_each_has_their_age(study, 16).design
    assert not design.exclusions and design.X["sex"].tolist() == [0, 0, 1, 1] * 4


def test_tables_that_disagree_are_not_merged(tmp_path):
    TABLE.assign(age=9).drop(columns="sex").to_csv(tmp_path / "more.csv", index=False)
    tables = {"table": ["participants.tsv", "more.csv"], "confounds": ["sex"]}
    with pytest.raises(InputError, match='has age "9" here'):
        read(study_of(tmp_path, TABLE, {f"{who}.csv": marked(1) for who in IDS}, tables))


@pytest.mark.parametrize("heading", [[], ["participant_id"], ["who"]])
@pytest.mark.parametrize("separator", ["\n", ","])
def test_a_stacks_ids_may_be_a_plain_list(tmp_path, heading, separator):
    rows = [5, 0, 5, 1, 2, 7]
    np.save(tmp_path / "all.npy", [marked(age) for age in TABLE["age"][rows]])
    (tmp_path / "ids.txt").write_text(separator.join(heading + [IDS[k] for k in rows]))
    study = study_of(tmp_path, files="all.npy", ids="ids.txt")
    assert_each_has_their_age(study, 6)
    (tmp_path / "ids.txt").write_text(separator.join(["sub-99", *IDS[:6]]))
    with pytest.raises(InputError, match=r"holds 6 scans, but .* has 7 rows"):
        read(study)


def stack_of_visits(folder, in_stack, with_ids=True, **participants):
    """The stack has "pre" first, and the table is sorted, which puts "post" first."""
    table = TABLE.loc[TABLE.index.repeat(2)].assign(session=["pre", "post"] * 8)
    table["age"] += [0, 1] * 8
    variables = {"FC": [marked(age) for age in table["age"]], "visit": in_stack * 8}
    if with_ids:
        variables["subject_ids"] = list(table["participant_id"])
    np.savez(folder / "fc.npz", **variables)
    table = table.sort_values(["participant_id", "session"])
    return study_of(folder, table, participants=participants, files="fc.npz")


def test_a_stacks_sessions_outrank_the_rows(tmp_path):
    study = stack_of_visits(tmp_path, ["pre", "post"])
    assert "session" not in warned(assert_each_has_their_age(study, 16).notes)
    with pytest.raises(InputError, match=r'scan 1 is of the session "pre", and .* says "post"'):
        read(stack_of_visits(tmp_path, ["pre", "post"], with_ids=False))


def test_a_stacks_sessions_under_other_names_warn_until_they_are_named(tmp_path):
    assert 'its "1" is "post"' in warned(read(stack_of_visits(tmp_path, [1, 2]))[0].notes)
    study = stack_of_visits(tmp_path, [1, 2], levels={"session": {"pre": "1", "post": "2"}})
    assert "session" not in warned(assert_each_has_their_age(study, 16).notes)


@pytest.mark.parametrize(
    ("pattern", "ids"),
    [
        ("net{subject}.csv", [1, 2, 4, 5, 6, 7, 8, 9]),
        ("resultsROI_Subject{subject}_Condition001.csv", [1, 2, 4, 5, 6, 7, 8, 9]),
        ("resultsROI_Subject{subject}_Condition001.csv", [1, 2, 4, 5, 6, 7, 8, 9, 3]),
    ],
)
def test_files_that_only_count_people_warn_until_a_column_has_their_numbers(tmp_path, pattern, ids):
    table = people(len(ids)).assign(participant_id=ids, scan_number=range(1, len(ids) + 1))
    files = {pattern.format(subject=f"{k + 1:03}"): marked(table["age"][k]) for k in range(8)}
    notes = read(study_of(tmp_path, table, files, files=pattern))[0].notes
    assert 'set id = "scan_number"' in warned(notes)
    study = study_of(tmp_path, table, files, {"id": "scan_number"}, files=pattern)
    assert "scan_number" not in warned(assert_each_has_their_age(study, 8).notes)


def test_a_matlab_73_struct_keeps_its_order(tmp_path):
    fields = ["zoe", "al", "scan10", "scan9", "b", "y", "c", "x"]
    matlab_73(tmp_path / "all.mat")
    with h5py.File(tmp_path / "all.mat", "r+") as file:
        group = file.create_group("nets")
        group.attrs["MATLAB_class"] = np.bytes_("struct")
        letters = np.array([np.frombuffer(name.encode(), "S1") for name in fields], dtype=object)
        group.attrs.create("MATLAB_fields", letters, dtype=h5py.vlen_dtype(np.dtype("S1")))
        for name, age in zip(fields, TABLE["age"], strict=True):
            group.create_dataset(name, data=marked(age)).attrs["MATLAB_class"] = np.bytes_("double")
    keys = {"files": "all.mat", "ids": "participants.tsv"}
    assert_each_has_their_age(study_of(tmp_path, **keys), 8)
    with pytest.raises(InputError, match=r"names its scan 1 zoe, and .* says al. Remove ids"):
        read(study_of(tmp_path, TABLE.assign(participant_id=sorted(fields)), **keys))


def runs(folder, kinds, pattern):
    rng = np.random.default_rng(0)
    scans = {f"{who}_{kind}.tsv": rng.normal(size=(20, 4)) for who in IDS for kind in kinds}
    files = f"sub-{{subject}}_{pattern}.tsv"
    reading = read(study_of(folder, scans=scans, files=files, source="timeseries"))[0]
    return set(reading.design.scans["n_volumes"]), warned(reading.notes)


@pytest.mark.parametrize(
    ("kinds", "pattern", "narrowed"),
    [
        (["task-0back", "task-2back"], "*", "task-0back"),
        (["acq-mb4_run-1", "acq-mb8_run-2"], "*", "acq-mb4_*"),
        (["run-1_space-A", "run-1_space-B"], "run-{run}_*", "run-{run}_space-A"),
        (["run1_raw", "run1_clean"], "run{run}_*", "run{run}_clean"),
    ],
)
def test_two_kinds_of_file_are_not_joined_as_runs(tmp_path, kinds, pattern, narrowed):
    with pytest.raises(InputError, match=r"matches both.*Narrow it"):
        runs(tmp_path, kinds, pattern)
    assert runs(tmp_path, kinds, narrowed)[0] == {20}


@pytest.mark.parametrize(
    ("kinds", "pattern", "doubted"),
    [
        (["dir-AP_run-1", "dir-PA_run-2"], "*", False),
        (["task-rest1", "task-rest2"], "task-rest{run}", False),
        (["rest_1", "rest_2"], "*", False),
        (["visit1", "visit2"], "*", True),
        (["fwhm4", "fwhm8"], "*", True),
    ],
)
def test_runs_are_joined_with_a_warning_if_nothing_calls_them_runs(
    tmp_path, kinds, pattern, doubted
):
    volumes, warnings = runs(tmp_path, kinds, pattern)
    assert volumes == {40} and ("joined as runs" in warnings) == doubted


@given(seed=st.integers(0, 10**6), stacked=st.booleans(), split=st.booleans())
def test_shuffled_files_and_rows_are_each_accounted_for_once(tmp_path, seed, stacked, split):
    rng, folder = np.random.default_rng(seed), Path(tempfile.mkdtemp(dir=tmp_path))
    visits = pd.DataFrame([(k, v) for k in range(1, 15) for v in (1, 2)], columns=["id", "visit"])
    visits["age"] = rng.permutation(28) + 20.0
    scans, rows = (visits.sample(frac=0.85, random_state=rng) for _ in range(2))
    scans = pd.concat([scans, scans[:3]]).sample(frac=1, random_state=rng)  # second runs
    rows = rows.assign(id=rows["id"].map(rng.choice(["sub-{:03d}", "{}", "{}.0"]).format))
    rows = rows.assign(visit=rows["visit"].map(rng.choice(["ses-{}", "{:02d}"]).format))
    for k, part in enumerate([rows[:9], rows[9:]] if split else [rows]):
        part.to_csv(folder / f"site{k}.tab", index=False)
    keys = {"files": "sub-{subject}_ses-{session}_run-*.txt"}
    if stacked:
        np.save(folder / "all.npy", [marked(age) for age in scans["age"]])
        scans[["id", "visit"]].to_csv(folder / "ids.csv", index=False)
        keys = {"files": "all.npy", "ids": "ids.csv"}
    for k, scan in enumerate([] if stacked else scans.itertuples()):
        np.savetxt(folder / f"sub-{scan.id:02d}_ses-{scan.visit}_run-{k}.txt", marked(scan.age))
    participants = {"table": "site*.tab", "covariates": ["age"], "exclude": ["3", "5/2"]}
    reading, networks = read(write_study(folder, participants=participants, networks=keys))

    np.testing.assert_array_equal(networks[:, 0, 1], reading.design.X["age"])
    listed = reading.design.scans[["participant_id", "session"]].to_numpy().tolist()
    listed += [exclusion[:2] for exclusion in reading.design.exclusions]
    unscanned = visits.loc[rows.index.difference(scans.index)]
    expected = pd.concat([scans, unscanned])[["id", "visit"]].astype(str).to_numpy()
    assert Counter(tuple(map(bare_id, pair)) for pair in listed) == Counter(map(tuple, expected))
