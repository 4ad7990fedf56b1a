import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from glsnet import InputError

from .....helpers import counts, people, read, said, write_study

TABLE = people()
EXPECTED = np.c_[TABLE["age"], TABLE["sex"] == "M"]


def save(study, table, **options):
    table.to_csv(study.parent / "participants.tsv", **{"sep": "\t", "index": False} | options)


def design_of(study, table=None, **participants):
    if table is not None:
        save(study, table)
    return read(write_study(study.parent, participants=participants))[0]


def with_cell(column, row, value, table=TABLE):
    table = table.astype({column: object})
    table.loc[row, column] = value
    return table


CSV = TABLE.assign(note="Zoë, née").to_csv(index=False)
SPELLINGS = {
    "bom": CSV.encode("utf-8-sig"),
    "utf16": CSV.encode("utf-16"),
    "windows": CSV.replace("\n", "\r\n").encode("cp1252"),
    "old mac": CSV.replace("\n", "\r").encode("mac_roman"),
    "german": TABLE.to_csv(sep=";", decimal=",", index=False).encode(),
    "quoted commas": TABLE.to_csv(decimal=",", index=False).encode(),
    "declared": b"sep=|\n" + TABLE.to_csv(sep="|", index=False).encode(),
    "spaces": TABLE.to_string(index=False).encode(),
    "title": b"Our study, final,,\n,,,\n" + CSV.encode() + b",,,\n\n",
    "case": CSV.replace("participant_id,age,sex", " Participant ID , AGE,Sex ").encode(),
    "words": CSV.replace(",F,", ", female ,", 5).replace(",M,", ",MALE,", 7).encode(),
    "bare ids": CSV.replace("sub-0", "").replace("sub-", "").encode(),
    "reversed": TABLE[::-1].to_csv(index=False).encode(),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_table_reads_the_same_however_it_was_saved(study, spelling):
    (study.parent / "participants.tsv").write_bytes(SPELLINGS[spelling])
    reading, networks = read(study)
    np.testing.assert_array_equal(reading.design.X, EXPECTED)
    assert networks[0, 0, 1] == counts(8, 0)[0, 1]
    assert reading.design.covariates[1].contrast == "male − female"


def test_a_workbook_with_a_title(study):
    with pd.ExcelWriter(study.parent / "people.xlsx") as book:
        TABLE.to_excel(book, index=False, startrow=2, startcol=1)
        book.sheets["Sheet1"]["A1"] = "Our study"
    np.testing.assert_array_equal(
        read(write_study(study.parent, participants={"table": "people.xlsx"}))[0].design.X, EXPECTED
    )


def test_one_table_for_each_site(study):
    TABLE[:9].to_csv(study.parent / "a_site.tab", index=False)
    TABLE[9:][["sex", "age", "participant_id"]].rename(columns=str.upper).to_csv(
        study.parent / "b_site.tab", sep=";", index=False
    )
    np.testing.assert_array_equal(
        read(write_study(study.parent, participants={"table": "*_site.tab"}))[0].design.X, EXPECTED
    )


@pytest.mark.parametrize("missing", ["n/a", "#", "-999", "-9999", "", " ", "NA", "#N/A"])
def test_a_missing_value_excludes_with_a_reason(study, missing):
    exclusions = design_of(study, with_cell("age", 3, missing)).design.exclusions
    assert [(e.participant_id, e.reason) for e in exclusions] == [("sub-04", "no value for age")]


def test_leftovers_on_both_sides_are_listed(study):
    (study.parent / "sub-02.csv").unlink()
    reading = design_of(
        study,
        TABLE.drop(index=6),
        exclude=["9", "sub-77"],
        keep={"age": {"max": 57}, "sex": ["f", "male"]},
    )
    reasons = {e.participant_id: e.reason for e in reading.design.exclusions}
    old = dict.fromkeys(TABLE["participant_id"][TABLE["age"] > 57], "age is above 57")
    assert reasons == old | {
        "sub-02": "no scan found",
        "07": "no row in the participants table",
        "sub-09": "listed under exclude",
    }
    assert len(reading.design.scans) + len(reasons) == 30
    assert "sub-77, which matches nobody" in said(reading.notes)


def test_loosely_matched_ids_are_reported_and_ambiguous_ones_stop(study):
    bare = TABLE.assign(participant_id=range(1, 31))
    assert "leading zeros" in said(design_of(study, bare).notes)
    with pytest.raises(InputError, match=r"ambiguous.*1, 001"):
        design_of(study, with_cell("participant_id", 20, "001", bare))


@pytest.mark.parametrize("cell", ["18-38", "89+", "twelve"])
def test_a_nearly_numeric_column_names_the_cell(study, cell):
    with pytest.raises(InputError) as error:
        design_of(study, with_cell("age", 13, cell))
    assert f'participants.tsv, row 15: age is "{cell}", which is not a number' in str(error.value)
    assert "sub-14" in str(error.value)


def test_a_comma_that_may_mark_thousands_is_not_guessed(study):
    with pytest.raises(InputError, match="decimals or thousands"):
        design_of(study, TABLE.assign(age=[f"{k % 3 + 1},{k + 100}" for k in range(30)]))


def test_numeric_codes_are_kept_or_labelled_but_never_guessed(study):
    coded = TABLE.assign(sex=np.where(TABLE["sex"] == "M", 1, 2), site=np.arange(30) % 3 * 4)
    reading = design_of(study, coded, confounds=["site"])
    assert reading.design.covariates[1].contrast == "sex 2 − sex 1"
    assert list(reading.design.confounds) == ["site[4]", "site[8]"]
    assert "site holds numbers, but was taken as a factor" in said(reading.notes)
    labelled = design_of(study, levels={"sex": {"2": "female", "1": "male"}})
    np.testing.assert_array_equal(labelled.design.X, EXPECTED)
    with pytest.raises(InputError, match=r'sex is "1", which levels.sex does not list'):
        design_of(study, levels={"sex": {"2": "female"}})


def test_interactions_and_powers_are_centred(study):
    x = design_of(study, covariates=["age", "sex", "age^2", "age:sex"]).design.X
    age, male = (EXPECTED - EXPECTED.mean(axis=0)).T
    np.testing.assert_allclose(x[["age^2", "age:sex"]], np.c_[age**2, age * male])


@pytest.mark.parametrize(
    ("participants", "message"),
    [
        ({"covariates": ["age", "months"]}, "collinear: age, months"),
        ({"covariates": ["ward"], "confounds": ["sex"]}, "collinear: ward, sex"),
        ({"keep": {"sex": ["F"]}}, "sex is constant"),
        ({"covariates": ["agee"]}, 'no column "agee". Did you mean "age"'),
        ({"confounds": ["n_volumes"]}, "only measure it from time series"),
        ({"keep": {"sex": ["X"]}}, "every scan is excluded"),
    ],
)
def test_a_design_that_cannot_be_fitted_names_its_columns(study, participants, message):
    with pytest.raises(InputError, match=message):
        design_of(
            study,
            TABLE.assign(months=12 * TABLE["age"], ward=TABLE["sex"] + "-ward"),
            **participants,
        )


def test_measures_of_the_scans_can_be_confounds(study):
    reading, networks = read(write_study(study.parent, participants={"confounds": ["total_count"]}))
    np.testing.assert_allclose(
        2 ** reading.design.confounds["total_count"], networks.sum(axis=(1, 2)) / 2
    )


@pytest.fixture
def visits(tmp_path):
    for k in range(16):
        folder = tmp_path / f"sub-{k // 2 + 1:02d}"
        folder.mkdir(exist_ok=True)
        np.savetxt(folder / f"ses-{k % 2 + 1}.csv", counts(8, k), fmt="%d")

    def design(table, **participants):
        table.to_csv(tmp_path / "participants.tsv", sep="\t", index=False)
        files = {"files": "sub-{subject}/ses-{session}.csv"}
        return read(write_study(tmp_path, participants=participants, networks=files))[0]

    return design


def test_a_first_visits_value_is_carried_and_it_says_so(visits):
    table = pd.concat(
        [TABLE[:8].assign(session="Baseline"), TABLE[:8].assign(session="Retest", age="#", sex="#")]
    )
    reading = visits(table)
    np.testing.assert_array_equal(reading.design.X, EXPECTED[:8].repeat(2, axis=0))
    assert reading.design.groups.tolist() == np.repeat(range(8), 2).tolist()
    assert "age was carried" in said(reading.notes)


def test_visits_that_differ_are_never_matched_by_guess(visits):
    table = pd.concat([TABLE[:8].assign(session="late", age=70), TABLE[:8].assign(session="early")])
    with pytest.raises(InputError, match="Say which row that is"):
        visits(table)
    ages = visits(table, levels={"session": {"early": "1", "late": "2"}}).design.X["age"]
    assert ages.tolist() == [age for first in TABLE["age"][:8] for age in (first, 70)]


def test_bids_sessions_files_give_each_visit_its_values(visits, tmp_path):
    for k in range(1, 9):
        (tmp_path / f"sub-{k:02d}" / f"sub-{k:02d}_sessions.tsv").write_text(
            f"session_id\tage\nses-2\t{k + 20}\nses-1\t{k}\n"
        )
    (tmp_path / "participants.json").write_text('{"age": {"Units": "months"}}')
    design = visits(TABLE[:8].drop(columns="age")).design
    assert design.X["age"].tolist() == [age for k in range(1, 9) for age in (k, k + 20)]
    assert design.covariates[0].contrast == "per month of age"


def test_a_stack_joins_by_its_ids_or_needs_equal_counts(study):
    stack = read(study)[1]
    np.save(study.parent / "stack.npy", stack[:0:-1])
    with pytest.raises(InputError, match=r"holds 29 scans, but .* has 30 rows"):
        read(write_study(study.parent, networks={"files": "stack.npy"}))
    TABLE[["participant_id"]][:0:-1].to_csv(study.parent / "ids.txt", index=False)
    reading, networks = read(
        write_study(study.parent, networks={"files": "stack.npy", "ids": "ids.txt"})
    )
    np.testing.assert_array_equal(networks, stack[1:])
    np.testing.assert_array_equal(reading.design.X, EXPECTED[1:])


def test_two_kinds_of_file_are_not_taken_for_rescans(study):
    (study.parent / "sub-01.txt").write_text((study.parent / "sub-01.csv").read_text())
    with pytest.raises(InputError, match="matches both"):
        read(write_study(study.parent, networks={"files": "sub-{subject}.*"}))


def test_one_asymmetric_file_does_not_make_a_study_directed(study):
    np.savetxt(study.parent / "sub-03.csv", counts() + np.eye(8, k=1))
    with pytest.raises(InputError, match=r"sub-03.csv: not symmetric, unlike 29"):
        read(study)


@settings(max_examples=120)
@given(
    st.sampled_from(["cut", "short", "long", "word", "quote", "line"]),
    st.integers(0, 30),
    st.integers(0, 2),
)
def test_a_damaged_table_never_gives_anyone_wrong_values(study, damage, row, column):
    lines = TABLE.to_csv(index=False).splitlines()
    cells = lines[row].split(",")
    before, after = cells[:column], cells[column + 1 :]
    changed = {
        "cut": before,
        "short": before + after,
        "long": [*before, "7", *cells[column:]],
        "word": [*before, "oops", *after],
        "quote": [*before, '"' + cells[column], *after],
        "line": ["stray words\n" + lines[row]],
    }
    lines[row] = ",".join(changed[damage])
    (study.parent / "participants.tsv").write_text(
        "\n".join(lines[: row + 1] if damage == "cut" else lines) + "\n"
    )
    try:
        reading = read(study)[0]
    except InputError as error:
        leaves_too_few = (damage == "cut" and row <= 4) or "every scan is excluded" in str(error)
        assert "participants.tsv" in str(error) or leaves_too_few
        return
    scans = reading.design.scans.merge(TABLE, on="participant_id", suffixes=("", "_true"))
    assert (scans["age"] == scans["age_true"]).all()
    assert (scans["sex"].str[0].str.upper() == scans["sex_true"]).all() or 'has sex "oops"' in said(
        reading.notes
    )
    assert len(scans) + len(reading.design.exclusions) >= 30
