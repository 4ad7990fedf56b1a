"""`glsnet replicate`."""

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

import glsnet
from glsnet.cli import main
from glsnet.stages.analyse.replication.overlap import shared_people
from glsnet.stages.write import replication
from glsnet_atlases import load_atlas

from ...helpers import ROOT
from ...released.pin import write_small_study
from . import cohorts
from .cohorts import ATLAS, analyse, networks, save

AGE, SEX, ADHD = [(0, 1), (2, 5), (3, 9)], [(4, 6), (7, 8), (1, 10)], [(0, 11), (5, 6), (2, 3)]
TERMS = {"covariates": ["age", "sex", "dx"]}


def people(count, seed=0):
    return cohorts.people(count, seed).drop(columns="site")


def cohort(seed, count=90, sign=1):
    table = people(count, seed)
    effects = (
        (AGE, 0.04 * table["age"]),
        (SEX, table["sex"] == "male"),
        (ADHD, table["dx"] == "ADHD"),
    )
    return table, networks(table, [(edges, 1.5 * sign * added) for edges, added in effects], seed)


@pytest.fixture(scope="module")
def first():
    return analyse(*cohort(1), **TERMS, levels={"dx": ["control", "ADHD", "autism"]})


def replicate(first, folder, table, values, atlas=ATLAS, **participants):
    study = save(folder, table, values, atlas, participants=TERMS | participants)
    return glsnet.replicate(first, study, jobs=1).set_index("name")


def test_the_command_writes_a_table_scores_and_a_report(first, tmp_path, no_figures, capsys):
    first.save(tmp_path / "first")
    table, values = cohort(2)
    study, out = save(tmp_path, table, values, participants=TERMS), tmp_path / "out"
    assert main(["replicate", str(tmp_path / "first"), str(study), "--out", str(out)]) == 0
    found = pd.read_csv(out / "replication.tsv", sep="\t", index_col="name")
    assert found["verdict"][["age", "sex", "dx[ADHD]"]].eq("Replicates").all()
    assert found["n_people"][["age", "dx[ADHD]"]].tolist() == [90, 60]
    scores = pd.read_csv(out / "scores.tsv", sep="\t")
    assert np.corrcoef(scores["age"], table["age"])[0, 1] == pytest.approx(
        found["r"]["age"], abs=0.05
    )
    printed = capsys.readouterr()
    assert (
        "Age. Replicates. One-sided p ≤ 0.005, corrected p ≤ 0.02" in printed.out
        and "share" not in printed.err
    )
    page = (out / "report.html").read_text()
    assert "Replicates" in page and f"{tmp_path.name}/first" in page
    assert f"{tmp_path.name}/study.toml" in page
    for ages in (first.scans["age"], table["age"]):
        assert f"{ages.mean():.3g} ({ages.std():.3g})" in page
    assert (
        main(["replicate", str(tmp_path / "first"), str(study), "--out", str(tmp_path / "first")])
        == 2
    )
    assert glsnet.load_results(tmp_path / "first").tests.equals(first.tests)


def test_an_opposite_effect_does_not_replicate(first, tmp_path):
    found = replicate(first, tmp_path, *cohort(2, sign=-1)).drop("dx[autism]")
    assert (found["p"] > 0.9).all() and (found["r_high"] < 0).all()


def test_regions_are_matched_by_name_and_levels_by_label(first, tmp_path):
    table, values = cohort(2)
    plain = replicate(
        first, tmp_path / "plain", table, values, levels={"dx": ["control", "ADHD", "autism"]}
    )
    order, levels = (
        np.random.default_rng(0).permutation(len(ATLAS)),
        {"sex": ["male", "female"], "dx": ["autism", "ADHD", "control"]},
    )
    other = replicate(
        first,
        tmp_path / "other",
        table,
        values[:, order][:, :, order],
        ATLAS.iloc[order],
        levels=levels,
    )
    columns = ["n_people", "r", "r_low", "auc"]
    pd.testing.assert_frame_equal(plain[columns], other[columns], atol=1e-4)
    assert (other["p"].drop("dx[autism]") < 0.01).all()


def test_the_same_parcels_in_another_atlass_order_are_matched(tmp_path, run):
    seven, seventeen = (load_atlas(f"schaefer100-{k}") for k in (7, 17))
    order = cdist(seventeen.coordinates, seven.coordinates).argmin(axis=1)

    def study(folder, seed, atlas, order):
        table, values = people(40, seed), np.random.default_rng(seed).normal(size=(40, 100, 100))
        values[table["sex"] == "male", 30:38, 30:38] += 1
        values += 5 * np.exp(-cdist(seven.coordinates, seven.coordinates) / 40)
        values = (values + values.transpose(0, 2, 1))[:, order][:, :, order]
        keys = {"participants": {"covariates": ["sex"]}, "model": {"permutations": 99}}
        path = save(tmp_path / folder, table, values, **keys)
        path.write_text(path.read_text().replace('table = "regions.tsv"', f'name = "{atlas.name}"'))
        return path

    first = run(study("first", 1, seven, np.arange(100)))
    same, other = (
        glsnet.replicate(first, study(atlas.name, 2, atlas, rows), jobs=1)
        for atlas, rows in ((seven, np.arange(100)), (seventeen, order))
    )
    pd.testing.assert_frame_equal(same, other, atol=1e-4)
    assert other["r"][0] > 0.8


def test_labels_that_differ_are_never_guessed(first, tmp_path):
    table, values = cohort(2)
    table["dx"] = table["dx"].map({"control": "TD", "ADHD": "combined", "autism": "ASD"})
    with pytest.warns(UserWarning, match="is left out: dx had the levels"):
        assert replicate(first, tmp_path, table, values).index.tolist() == ["age", "sex"]


def test_another_atlas_or_kind_of_edge_is_refused(first, tmp_path):
    table, values = cohort(2)
    with pytest.raises(glsnet.InputError, match="only 0 share a name"):
        replicate(first, tmp_path, table, values, ATLAS.assign(name=list("abcdefghijkl")))
    binary = save(tmp_path, table, values, networks={"edges": "binary", "density": 0.3})
    with pytest.raises(glsnet.InputError, match=r"binary edges, but the results have .*weighted"):
        glsnet.replicate(first, binary)


@pytest.mark.parametrize("renamed", [False, True])
def test_shared_people_are_named(first, tmp_path, renamed):
    (table, values), (old, old_values) = cohort(2), cohort(1)
    table = pd.concat([old[:20], table[20:]])
    if renamed:
        table, values = (
            table.assign(participant_id=np.arange(500, 590)),
            np.r_[old_values[:20], values[20:]],
        )
    with pytest.warns(UserWarning, match="seem to share 20 people"):
        replicate(first, tmp_path, table, values)


def test_means_of_counts_that_coincide_by_chance_are_not_shared_people():
    def scans(rng, prefix):
        ids = [f"{prefix}{k}" for k in range(60)]
        return pd.DataFrame({"participant_id": ids, "mean_weight": rng.normal(0, 50, 60).round()})

    draws = (np.random.default_rng(seed) for seed in range(100))
    assert not any(shared_people(scans(rng, "a"), scans(rng, "b")) for rng in draws)


@pytest.mark.parametrize("release", ["1534bd3", "5446719"])
def test_results_of_earlier_releases_say_to_rerun(release, study):
    with pytest.raises(glsnet.InputError, match="Rerun the first study"):
        glsnet.replicate(ROOT / "tests/released" / release / "results", study)


def test_the_figure_has_each_new_score_against_its_covariate(first, tmp_path, monkeypatch):
    figures, draw = [], replication.plot_replication
    monkeypatch.setattr(
        replication, "plot_replication", lambda *given: figures.append(draw(*given)) or figures[0]
    )
    table, values = cohort(2)
    table = table.rename(columns={"age": "AGE"}).assign(dx=table["dx"].str.lower())
    study = save(tmp_path, table, values, participants={"covariates": ["AGE", "sex", "dx"]})
    glsnet.replicate(first, study, tmp_path / "out", jobs=1)
    scores = pd.read_csv(tmp_path / "out/scores.tsv", sep="\t")
    _, age, _, adhd, _ = (axes.collections[0].get_offsets() for axes in figures[0].axes)
    np.testing.assert_allclose(age, np.c_[table["AGE"], scores["age"]], atol=1e-3)
    assert len(adhd) == 60 and np.corrcoef(adhd.T)[0, 1] > 0.5


def by_sex_and_dx(seed):
    """Age has a slope of its own, and others in males and in autism."""
    table = people(120, seed)
    age = (table["age"] - 45) / 20
    effects = (AGE, age), (SEX, 2 * age * (table["sex"] == "male"))
    effects += ((ADHD, 2 * age * (table["dx"] == "autism")),)
    return table, networks(table, effects, seed)


FORMS = ["age", "spline(age)", "age + age^2"]


def terms_with(form):
    parts = form.split(" + ")
    return ["sex", "dx", *parts, *(f"{p}:{factor}" for factor in ("sex", "dx") for p in parts)]


@pytest.mark.parametrize("before", FORMS)
def test_neither_the_reference_nor_a_line_against_a_curve_matters(before, tmp_path):
    first = analyse(*by_sex_and_dx(1), terms_with(before), permutations=99)
    levels = [{}, {"sex": ["male", "female"], "dx": ["control", "autism", "ADHD"]}]
    tables = [
        replicate(first, tmp_path, *by_sex_and_dx(2), covariates=terms_with(form), levels=order)
        for form in FORMS
        for order in levels
    ]
    age = before.split(" + ")[0]
    found = [age, f"{age}:sex"] + ([] if "spline" in before else ["age:dx[autism]"])
    for table, reordered in zip(tables[::2], tables[1::2], strict=True):
        pd.testing.assert_frame_equal(table, reordered, atol=1e-5)
        assert table["verdict"][found].eq("Replicates").all()
        assert table["r"].tolist() == pytest.approx(tables[0]["r"].tolist(), abs=0.04)


@pytest.mark.parametrize(
    ("test", "again", "at"),
    [
        ("2 * sex", "2 * sex", {}),
        ("dx[ADHD] - dx[autism]", "dx[autism] - dx[ADHD]", {}),
        ("(dx[control] + dx[autism]) / 2 - dx[ADHD]", "2*dx[ADHD] - dx[control] - dx[autism]", {}),
        ("age", "spline(age)", {"sex": "male"}),
    ],
)
def test_a_hypothesis_keeps_the_first_studys_meaning(test, again, at, tmp_path):
    terms = ["age", "sex", "dx", "age:sex"]
    first = analyse(*cohort(1), terms, hypotheses={"h": {"test": test, "at": at}}, permutations=99)
    participants = {
        "covariates": [term.replace("age", "spline(age)") for term in terms],
        "levels": {"sex": ["male", "female"], "dx": ["control", "autism", "ADHD"]},
    }
    stated = {"h": {"test": again, "at": at}}
    study = save(tmp_path, *cohort(2), participants=participants, hypotheses=stated)
    found = glsnet.replicate(first, study, jobs=1).set_index("name").loc["h"]
    assert found["verdict"] == "Replicates" and found["r_low"] > 0.3
    save(tmp_path, *cohort(2), participants=participants, hypotheses={"h": {"test": "age:sex"}})
    with pytest.warns(UserWarning, match="h is left out: the new study compares other things"):
        assert "h" not in glsnet.replicate(first, study, jobs=1)["name"].tolist()


@pytest.mark.parametrize("was_a_factor", [False, True])
def test_two_codes_are_the_same_as_numbers_and_as_levels(was_a_factor, tmp_path):
    def coded(seed):
        table, values = cohort(seed)
        return table.assign(arm=1 + (table["sex"] == "male")), values

    keys = [{}, {"levels": {"arm": [2, 1]}}]
    first = analyse(*coded(1), ["arm"], **keys[was_a_factor], permutations=99)
    with pytest.warns(UserWarning, match="arm is given as codes"):
        found = replicate(first, tmp_path, *coded(2), covariates=["arm"], **keys[not was_a_factor])
    assert found["verdict"].tolist() == ["Replicates"]


def test_a_question_that_is_left_out_names_the_cause(first, tmp_path):
    with pytest.warns(UserWarning, match="age is a confound in the new study. Make it a covariate"):
        replicate(first, tmp_path, *cohort(2), covariates=["sex"], confounds=["age"])
    with pytest.raises(glsnet.InputError, match="age is not among the new study's covariates"):
        table, values = cohort(2)
        replicate(first, tmp_path, table.rename(columns={"age": "iq"}), values, covariates=["iq"])


def test_the_command_says_which_questions_the_new_study_does_not_ask(first, tmp_path, capsys):
    first.save(tmp_path / "first", figures="none")
    study, out = save(tmp_path, *cohort(2), participants={"covariates": ["age"]}), tmp_path / "out"
    assert main(["replicate", str(tmp_path / "first"), str(study), "--out", str(out)]) == 0
    for text in (capsys.readouterr().out, (out / "report.html").read_text()):
        assert "dx[ADHD] is left out: dx is not among the new" in text


def test_what_was_not_found_at_first_is_not_said_to_fail(first, tmp_path):
    assert replicate(first, tmp_path, *cohort(2))["verdict"]["dx[autism]"] == "Nothing to replicate"


def test_a_curve_without_a_trend_is_not_said_to_fail(tmp_path):
    def bent(seed):
        table = people(90, seed).assign(age=np.linspace(10 - seed, 80 + seed, 90))
        return table, networks(table, [(AGE, ((table["age"] - 45) / 20) ** 2)], seed)

    first = analyse(*bent(1), ["spline(age)"], permutations=99)
    found = replicate(first, tmp_path, *bent(2), covariates=["spline(age)"])
    assert first.tests["verdict"][0] == "An effect"
    assert found["verdict"].tolist() == ["Nothing to replicate"]


def test_what_cannot_be_tested_now_is_not_said_to_fail(tmp_path):
    stated = {"front": {"test": "sex", "from": ["network:mid"], "to": ["network:mid"]}}
    first = analyse(*cohort(1), ["age", "sex"], hypotheses=stated, permutations=99)
    table, values = cohort(2)
    values[table["sex"] == "male", 4:8, 4:8] = np.nan
    participants = {"covariates": ["age", "sex"]}
    study = save(tmp_path, table, values, participants=participants, hypotheses=stated)
    with pytest.warns(UserWarning) as seen:
        found = glsnet.replicate(first, study, tmp_path / "out", jobs=1).set_index("name")
    assert any("front was not tested" in str(each.message) for each in seen)
    assert found["verdict"].tolist() == ["Replicates", "Replicates", "Not tested"]
    assert found.loc["front", ["r", "p", "p_adjusted"]].isna().all()


def test_too_few_permutations_or_people_are_no_failure_to_replicate(first, tmp_path):
    table, values = cohort(2)
    study = save(tmp_path, table, values, model={"permutations": 9})
    with pytest.warns(UserWarning, match="9 permutations"):
        assert set(glsnet.replicate(first, study, jobs=1)["verdict"]) == {"Not tested"}
    few = table.groupby("sex").head(3).index[:5]
    with pytest.warns(UserWarning) as seen:
        found = replicate(first, tmp_path, table.loc[few], values[few], covariates=["sex"])
    assert found["verdict"].tolist() == ["Not tested"]
    assert any("too few people for any p-value" in str(each.message) for each in seen)


def test_a_cohort_whose_regions_are_in_another_order_is_warned_of(tmp_path):
    pattern = 3 * networks(people(1), seed=9)
    (table, values), (new, new_values) = cohort(1), cohort(2)
    first = analyse(table, values + pattern, ["sex"], permutations=99)
    assert len(replicate(first, tmp_path, new, new_values + pattern, covariates=["sex"])) == 1
    with pytest.warns(UserWarning, match="regions may be in different orders"):
        reordered = (new_values + pattern)[:, ::-1, ::-1]
        replicate(first, tmp_path, new, reordered, covariates=["sex"])


def test_the_last_releases_results_replicate_as_that_release_had_them(tmp_path):
    with pytest.warns(UserWarning, match="seem to share 36 people|3 sites"):
        results = ROOT / "tests/released/cc1dbd0/results"
        found = glsnet.replicate(results, write_small_study(tmp_path), jobs=1).set_index("name")
    released = {
        "age": 0.9297,
        "sex": 0.7896,
        "dx[ADHD]": 0.9083,
        "dx[autism]": 0.9788,
        "age:sex": 0.8459,
        "spline(iq)": 0.778,
        "chosen": 0.9769,
    }
    assert found["r"].to_dict() == pytest.approx(released, abs=1e-4)
    assert found["verdict"][["age", "dx[autism]", "chosen"]].eq("Replicates").all()
