"""`glsnet init` tells people, sites, groups and visits apart."""

import numpy as np
import pandas as pd
import pytest

from ...helpers import people, read
from .test_init import init, marked, save

N = 32
# Two sites that each count from 1.
TWO_SITES = people(N).assign(
    participant_id=[f"sub-{k % 16 + 1:02d}" for k in range(N)],
    sex=np.random.default_rng(3).choice(["F", "M"], N),
)


def assert_each_scan_has_its_row(study, n_scans, n_people):
    reading, networks = read(study)
    assert (len(networks), reading.design.scans["participant_id"].nunique()) == (n_scans, n_people)
    ages = TWO_SITES["age"][networks[:, 0, 1] - 1000]
    np.testing.assert_array_equal(reading.design.X["age"], ages)


@pytest.mark.parametrize(
    ("column", "values", "layout", "visits"),
    [
        ("site", ["north", "south"], "{place}/{who}.csv", [""]),
        ("site", [1, 2], "site{place}/{who}.csv", [""]),
        ("Center", ["A", "B"], "{place}/{place}_{who}_net.csv", [""]),
        ("group", ["control", "patient"], "{place}/{who}.csv", [""]),
        ("kind", ["young", "old"], "{who}_{place}.csv", [""]),
        ("site", ["north", "south"], "{place}/{who}/ses-{visit}/net.csv", [1, 2]),
    ],
)
@pytest.mark.parametrize("known", [["age", "sex"], ["age"]])
def test_a_site_or_a_group_is_never_a_visit(tmp_path, column, values, layout, visits, known):
    table = TWO_SITES[["participant_id", *known]].assign(**{column: np.repeat(values, 16)})
    for k, row in table.iterrows():
        for v, visit in enumerate(visits):
            name = layout.format(place=row[column], who=row["participant_id"], visit=visit)
            save(tmp_path / "data" / name, marked(k, v))
    table.sort_values("age").to_csv(tmp_path / "data/participants.tsv", sep="\t", index=False)
    _, settings, study = init(tmp_path / "data")
    proposed = settings["participants"]
    assert proposed["id"] == [column, "participant_id"] and "session" not in proposed
    assert (column in proposed.get("confounds", ())) == (column in ("site", "Center"))
    assert_each_scan_has_its_row(study, N * len(visits), N)


@pytest.mark.parametrize("name", ["{}/participants.tsv", "tables/{}_people.tsv"])
def test_each_site_may_have_its_own_table_of_the_same_ids(tmp_path, name):
    (tmp_path / "data/tables").mkdir(parents=True)
    for site, rows in (("north", TWO_SITES[:16]), ("south", TWO_SITES[16:])):
        for k, who in rows["participant_id"].items():
            save(tmp_path / f"data/{site}/{who}.csv", marked(k))
        rows.to_csv(tmp_path / "data" / name.format(site), sep="\t", index=False)
    _, settings, study = init(tmp_path / "data")
    assert settings["participants"]["confounds"] == ["site"]
    assert_each_scan_has_its_row(study, N, N)


def test_a_stack_of_two_sites_holds_different_people(tmp_path):
    save(tmp_path / "data/stack.npy", [marked(k) for k in range(N)])
    TWO_SITES.assign(site=np.repeat(["a", "b"], 16)).to_csv(tmp_path / "data/t.csv", index=False)
    assert_each_scan_has_its_row(init(tmp_path / "data")[2], N, N)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ({"site": "north"}, {"site": "south"}),
        ({"dx": "MCI", "wave": "first"}, {"dx": "AD", "wave": "last"}),
    ],
    ids=["travellers", "converters"],
)
def test_people_who_change_site_or_diagnosis_stay_one_person(tmp_path, first, second):
    table = pd.concat([TWO_SITES[:16].assign(**first), TWO_SITES[:16].assign(**second)])
    for v, (k, row) in enumerate(table.iterrows()):
        folders = "/".join(row[list(first)])
        save(tmp_path / f"data/{folders}/{row['participant_id']}.csv", marked(k, v // 16))
    table.to_csv(tmp_path / "data/t.csv", index=False)
    assert_each_scan_has_its_row(init(tmp_path / "data")[2], N, 16)


@pytest.mark.parametrize(
    ("layout", "doses"),
    [
        ("{who}_task-{task}_dose-{dose}.csv", [1, 2]),
        ("{task}/{who}_{dose}.csv", ["low", "high"]),
        ("{who}/ses-{dose}/{who}_task-{task}.csv", [1, 2]),
    ],
)
def test_two_factors_within_people_are_both_joined(tmp_path, layout, doses):
    cells = pd.MultiIndex.from_product([range(8), ["rest", "film"], doses]).to_frame(index=False)
    table = cells.set_axis(["who", "task", "dose"], axis=1).assign(age=TWO_SITES["age"])
    table["who"] = "sub-0" + table["who"].astype(str)
    for k, row in table.iterrows():
        save(tmp_path / "data" / layout.format(**row), marked(k))
    table.to_csv(tmp_path / "data/t.csv", index=False)
    _, settings, study = init(tmp_path / "data")
    assert set(settings["participants"]["session"]) == {"task", "dose"}
    assert_each_scan_has_its_row(study, N, 8)


@pytest.mark.parametrize("whole", ["", "_run-all", "_concat"])
def test_runs_are_not_taken_together_with_their_join(tmp_path, whole):
    for k, who in TWO_SITES["participant_id"][:16].items():
        for v, run in enumerate(["_run-1", "_run-2", whole][: 3 if k % 4 else 1]):
            save(tmp_path / f"data/{who}_task-rest{run}_relmat.csv", marked(k, v))
    TWO_SITES[:16].to_csv(tmp_path / "data/t.csv", index=False)
    said, _, study = init(tmp_path / "data")
    assert f"task-rest{whole}_relmat.csv: 12 files of 12 people" in said
    assert_each_scan_has_its_row(study, 28, 16)


@pytest.mark.parametrize(
    "sites", [["Site1", "Site2", "Site3", "Site4"], ["NYU", "KKI", "UM", "SU"]]
)
def test_columns_of_0_and_1_are_adjusted_for_or_asked_about(tmp_path, sites):
    save(tmp_path / "data/stack.npy", [marked(k) for k in range(N)])
    indicators = pd.DataFrame(np.repeat(np.eye(4, dtype=int), 8, axis=0), columns=sites)
    people(N).join(indicators).to_csv(tmp_path / "data/t.csv", index=False)
    said, _, study = init(tmp_path / "data")
    if sites[0] == "NYU":
        assert 'If they are sites, add "NYU or KKI or UM or SU" to confounds' in said
        advised = 'confounds = ["NYU or KKI or UM or SU"]\n[networks]'
        study.write_text(study.read_text().replace("[networks]", advised))
    np.testing.assert_array_equal(read(study)[0].design.confounds, indicators.iloc[:, 1:])


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"study": lambda k: k // 2, "site": lambda k: k}, ["site"]),
        ({"study": lambda k: k // 2, "site": lambda k: k % 2}, ["study", "site"]),
        ({"site": lambda k: k // 2, "scanner_model": lambda k: k > 2}, ["site", "scanner_model"]),
        (
            {"hospital": lambda k: k, "cohort": lambda k: np.resize(["hc", "hc", "ms"], N)},
            ["hospital"],
        ),
    ],
)
def test_sites_are_adjusted_for_at_their_finest_level(tmp_path, columns, expected):
    save(tmp_path / "data/stack.npy", [marked(k) for k in range(N)])
    table = people(N).assign(**{name: of(np.arange(N) // 8) for name, of in columns.items()})
    table.to_csv(tmp_path / "data/t.csv", index=False)
    said, settings, study = init(tmp_path / "data")
    assert settings["participants"]["confounds"] == expected and "sites, which" not in said
    assert ("cohort" in settings["participants"]["covariates"]) == ("cohort" in columns)
    design, n_sites = read(study)[0].design, len(table[expected].drop_duplicates())
    assert design.confounds.shape[1] + 1 == n_sites == len(set(design.blocks))


@pytest.mark.parametrize("conditions", [[""], ["rest", "film"]])
def test_the_site_of_travellers_is_their_session_and_a_confound(tmp_path, conditions):
    visits = [{"site": site, "task": task} for site in ("north", "south") for task in conditions]
    table = pd.concat([TWO_SITES[:16].assign(**visit) for visit in visits])
    for v, (k, row) in enumerate(table.iterrows()):
        save(tmp_path / "data/{site}/{task}/{participant_id}.csv".format(**row), marked(k, v // 16))
    table.to_csv(tmp_path / "data/t.csv", index=False)
    _, settings, study = init(tmp_path / "data")
    assert settings["participants"]["confounds"] == ["site"]
    assert_each_scan_has_its_row(study, len(table), 16)
