"""The table of the cohort, its flow, and how edges go with motion."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import glsnet
from glsnet.stages.analyse import motion as motion_table
from glsnet.stages.write.report.methods import methods_paragraph
from glsnet.wording.cohort import flow_of
from glsnet.wording.motion import chance_r

from .....helpers import write_study
from ....plots.legibility import faults
from .studies import FAST, people, symmetric

UNTESTED = FAST | {"permutations": 0}


def test_the_cohort_has_a_column_for_each_group_and_counts_people_once():
    rng = np.random.default_rng(0)
    first = people(30, rng).assign(dx=["control"] * 18 + ["all"] * 12, session="a")
    table = pd.concat([first, first[:6:2].assign(session="b")], ignore_index=True)
    table = table.assign(FD=rng.uniform(0.1, 0.4, 33), nvols=200)
    table.loc[20, "FD"] = np.nan
    networks = symmetric(rng.normal(size=(33, 6, 6)))
    cohort = glsnet.analyse(table, networks, ["SEX", "age", "dx"], **UNTESTED).cohort
    assert list(cohort) == ["variable", "level", "over", "dx all", "control", "all"]
    cohort = cohort.set_index(["variable", "level"])
    assert list(cohort.loc["people", ""]) == ["", "12", "18", "30"]
    assert list(cohort.loc["scans", ""]) == ["", "12", "21", "33"]
    assert list(cohort.loc["SEX", "female"]) == ["people", "6 (50%)", "9 (50%)", "15 (50%)"]
    assert cohort.loc[("nvols", ""), "all"] == "200"
    for name, values in (("age", first["age"][:18]), ("FD", table["FD"][table["dx"] == "control"])):
        expected = (
            f"{values.mean():.3g} ({values.std():.3g}), {min(values):.3g} to {max(values):.3g}"
        )
        assert cohort.loc[(name, ""), "control"] == expected
    assert cohort.loc[("FD", ""), "dx all"].endswith("; 1 missing")


def test_each_person_is_under_the_first_reason_that_applies(study, run, tmp_path):
    folder = study.parent
    table = pd.read_csv(folder / "participants.tsv", sep="\t").assign(dx=["ADHD"] * 5 + ["TD"] * 25)
    table.loc[[2, 7], "age"] = np.nan
    table[:-1].to_csv(folder / "participants.tsv", sep="\t", index=False)
    for number in (1, 2, 6, 7):
        (folder / f"sub-0{number}.csv").unlink()
    rule = {"keep": {"dx": ["TD"]}, "exclude": ["sub-01"]}
    results = run(write_study(folder, participants=rule))
    assert (
        "The inclusion rule was that dx was TD. The study listed 1 id to exclude. Of 30 people in "
        "the participants table or with a scan, 1 had no row in the table, 1 was excluded by id, 4 "
        "did not meet the inclusion rule, 2 had no scan and 1 lacked a value that the model needs. "
        "We analysed 21 scans"
    ) in methods_paragraph(results)
    written = pd.read_csv(tmp_path / "out/cohort.tsv", sep="\t", index_col="variable")
    assert written.loc["people", "all"] == "21" and {"female", "male"} < set(written)


def test_someone_who_keeps_a_visit_is_not_counted_as_lost():
    rng = np.random.default_rng(0)
    table = people(20, rng).merge(pd.DataFrame({"session": ["a", "b"]}), how="cross")
    table["mean_fd"] = [0.9, 0.9, 0.9, *rng.uniform(0.1, 0.2, 37)]
    networks, keep = symmetric(rng.normal(size=(40, 6, 6))), {"mean_fd": {"max": 0.5}}
    results = glsnet.analyse(table, networks, ["age"], keep=keep, **UNTESTED)
    flow = flow_of(results)
    assert (flow.n_people, flow.n_visits) == (20, 40)
    assert [(step.n_people, len(step.exclusions)) for step in flow.steps] == [(1, 3)]
    for phrase in ("head motion was at most 0.5.", "Among those who were analysed, 1 visit was"):
        assert phrase in methods_paragraph(results)


def moving(column="mean_fd", **options):
    """Motion goes with age, and raises short edges."""
    rng, n = np.random.default_rng(0), 16
    table = people(80, rng)
    table[column] = 0.3 - 0.002 * table["age"] + rng.normal(0, 0.04, 80)
    places = rng.uniform(-60, 60, (n, 3))
    nearness = np.exp(-np.linalg.norm(places[:, None] - places, axis=2) / 50)
    networks = rng.normal(size=(80, n, n)) + 40 * table[column].to_numpy()[:, None, None] * nearness
    networks = symmetric(networks)
    networks[:10, [0, 1], [1, 0]] = np.nan
    atlas = pd.DataFrame(places, columns=list("xyz")).assign(name=[f"r{k}" for k in range(n)])
    options = {"atlas": atlas} | UNTESTED | options
    return table, networks, places, glsnet.analyse(table, networks, ["age"], **options)


@pytest.mark.parametrize(
    ("column", "confounds"), [("mean_fd", []), ("mean_fd", ["mean_fd"]), ("motion_z", ["motion_z"])]
)
def test_motion_is_each_edges_partial_correlation(column, confounds):
    table, networks, places, results = moving(column, confounds=confounds)
    motion = results.motion.set_index(["region_a", "region_b"])
    assert len(motion) == 120
    for a, b, tolerance in ((2, 9, 1e-5), (0, 1, 0.02)):
        known = table.assign(edge=networks[:, a, b]).dropna()[["edge", column, "age"]]
        precision, row = np.linalg.inv(known.corr()), motion.loc[f"r{a}", f"r{b}"]
        expected = -precision[0, 1] / np.sqrt(precision[0, 0] * precision[1, 1])
        assert row["r"] == pytest.approx(expected, abs=tolerance)
        assert row["df"] == len(known) - 3
        assert row["distance"] == pytest.approx(np.linalg.norm(places[a] - places[b]))
    trend = stats.spearmanr(motion["r"], motion["distance"]).statistic
    assert trend < -0.5 and f"regions was −{-trend:.2g}." in methods_paragraph(results)


def test_the_level_of_chance_is_that_of_a_correlation():
    assert 2 * stats.beta(14, 14, loc=-1, scale=2).sf(chance_r(28, 0.95)) == pytest.approx(0.05)


@pytest.mark.parametrize("options", [{}, {"atlas": None}])
def test_motion_is_drawn_with_or_without_distances(options):
    figure = moving(**options)[-1].plot_motion()
    assert faults(figure) == []
    assert ("distance" in figure.axes[0].get_xlabel()) == (not options)


def test_a_large_study_reads_only_some_edges_for_motion(monkeypatch):
    monkeypatch.setattr(motion_table, "_MOST_VALUES", 80 * 30)
    monkeypatch.setattr(motion_table, "_FEWEST_EDGES", 10)
    assert len(moving()[-1].motion) == 30


def test_emotion_is_not_motion():
    results = moving("emotion", confounds=["emotion"])[-1]
    assert results.motion.empty and "head motion was not checked" in methods_paragraph(results)
    assert any("motion was not checked" in note for note in results.summary["notes"])
