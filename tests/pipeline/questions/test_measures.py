"""Graph measures and further columns, from the study's keys to their tables and words."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import glsnet
from glsnet.cli import main
from glsnet.plots.measures import plot_measures
from glsnet.storage.record import finding_of
from glsnet.wording.measures import measure_methods, measures_sentence, variants_sentence

from ..plots.legibility import faults
from .cohorts import ATLAS, N_REGIONS, UPPER, analyse, networks, people, save

SAME_MODULE = ATLAS["module"].to_numpy()[:, None] == ATLAS["module"].to_numpy()
WITHIN = list(zip(*np.nonzero(np.triu(SAME_MODULE, 1)), strict=True))
BETWEEN = list(zip(*np.nonzero(np.triu(~SAME_MODULE, 1)), strict=True))
ASKED = {"network": ["efficiency", "modularity"], "regional": ["strength"], "densities": [0.2, 0.4]}


def segregating(table):
    """Modules draw apart with age, and the mean edge stays as it is."""
    change = (table["age"] - 45) / 30
    return networks(table, [(WITHIN, change), (BETWEEN, -change * len(WITHIN) / len(BETWEEN))])


def whole(results, name):
    tests = results.measure_tests
    return tests[(tests["name"] == name) & (tests["region"] == "")].set_index("measure")


def sentence(results, key):
    return measures_sentence(results, finding_of(results, key))


@pytest.fixture(scope="module")
def studied():
    table = people().assign(thickness=lambda t: 3 - t["age"] / 100 + np.sin(t.index) / 10)
    table.loc[3, "thickness"] = np.nan
    values = segregating(table)
    results = analyse(
        table,
        values,
        ["age", "dx"],
        confounds=["site"],
        measures=ASKED | {"columns": ["thickness"]},
        sensitivity={
            "leave_out": "site",
            "variants": {"dense": {"measures": {"densities": [0.5]}}},
        },
    )
    return table, values, results


def test_a_measure_is_its_mean_over_the_densities(studied):
    _, values, results = studied
    cuts = [np.sort(values[0][UPPER])[::-1][round(d * len(UPPER[0]))] for d in ASKED["densities"]]
    graphs = [nx.Graph((values[0] > cut) & ~np.eye(N_REGIONS, dtype=bool)) for cut in cuts]
    expected = np.mean([nx.global_efficiency(graph) for graph in graphs])
    assert results.measures["efficiency"][0] == pytest.approx(expected)
    assert results.regional_strength["R5"][0] == np.mean([graph.degree[5] for graph in graphs])


@pytest.mark.parametrize("measure", ["modularity", "thickness"])
def test_effects_and_statistics_are_those_of_statsmodels(studied, measure):
    table, _, results = studied
    fit = smf.ols("y ~ age + dx + site", table.assign(y=results.measures[measure])).fit()
    row = whole(results, "age").loc[measure]
    assert row["effect"] == pytest.approx(fit.params["age"], rel=1e-4)
    assert row["statistic"] == pytest.approx(fit.tvalues["age"], rel=0.02)
    assert row["ci_low"] < row["effect"] < row["ci_high"] and row["p_fwe"] == 1 / 200
    assert np.isnan(whole(results, "dx").loc[measure, "effect"])
    assert whole(results, "dx[autism]")["effect"].notna().all()


def test_a_change_of_topology_holds_beyond_strength_and_in_each_variant(studied):
    results = studied[2]
    said = sentence(results, "age")
    assert "Modularity rises with age" in said and "hickness fall" in said
    assert whole(results, "age").loc["modularity", "p_beyond_shift"] == 1 / 200
    assert np.isnan(whole(results, "age").loc["thickness", "p_beyond_shift"])
    assert sentence(results, "dx") == "No measure of the scans shows a significant effect."
    assert "modularity in 4 of 4" in variants_sentence(results, finding_of(results, "age"))
    assert "largest 20% and 40% of values" in " ".join(measure_methods(results))


def test_a_variant_without_a_site_equals_that_study_alone(studied):
    table, values, results = studied
    kept = (table["site"] != "A").to_numpy()
    alone = analyse(table[kept], values[kept], ["age", "dx"], confounds=["site"], measures=ASKED)
    varied = results.measure_sensitivity.set_index(["variant", "name", "measure"])["statistic"]
    expected = whole(alone, "age").loc["modularity", "statistic"]
    assert varied["without A", "age", "modularity"] == pytest.approx(expected)


def test_measures_change_no_verdict(studied):
    table, values, results = studied
    assert analyse(table, values, ["age", "dx"], confounds=["site"]).tests.equals(results.tests)


@pytest.mark.parametrize("covariate", ["age", "dx"])
def test_the_figure_is_legible(studied, covariate):
    assert faults(plot_measures(studied[2], covariate)) == []


@pytest.mark.parametrize("change", ["scaled", "shifted"])
def test_a_group_that_is_only_stronger_is_not_said_to_differ_in_topology(change):
    table = people()
    stronger = (table["sex"] == "male") + np.random.default_rng(2).normal(0, 0.2, len(table))
    values, by = np.abs(networks(table)), 0.3 * stronger.to_numpy()[:, None, None]
    values = values * np.exp(by) if change == "scaled" else values + 1 + by
    asked = {"network": ["efficiency", "clustering"], "regional": ["strength"]}
    results = analyse(table, values, ["sex"], measures=asked)
    assert (whole(results, "sex")["p_fwe"] == 1 / 200).all()
    assert "need not be a change in topology" in sentence(results, "sex")


def test_a_finding_at_one_density_is_called_so():
    table = people()
    values = networks(table)
    # In males the six strongest edges, which are the graph at a tenth, form two triangles.
    for a, b in [(0, 1), (0, 2), (1, 2), (5, 6), (5, 7), (6, 7)]:
        values[table["sex"] == "male", a, b] = values[table["sex"] == "male", b, a] = 5
    results = analyse(
        table, values, ["sex"], measures={"network": "clustering", "densities": [0.1, 1]}
    )
    assert "only some densities for clustering (1 of 2)" in sentence(results, "sex")


@pytest.mark.parametrize(("n_lacking", "n_unmeasured"), [(5, 5), (45, 0)])
def test_missing_regions_do_not_pass_for_low_efficiency(n_lacking, n_unmeasured):
    table = people().assign(sex=np.repeat(["female", "male"], 45))
    values = networks(table)
    values[:n_lacking, :3] = values[:n_lacking, :, :3] = np.nan
    results = analyse(table, values, ["sex"], measures={"network": ["efficiency"]})
    assert results.measures["efficiency"].isna().sum() == n_unmeasured
    assert whole(results, "sex").loc["efficiency", "p"] > 0.05
    said = " ".join(results.about.warnings + results.about.steps)
    assert ("5 scans lack whole regions" if n_unmeasured else "lack: R0, R1") in said


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"directed": True}, "efficiency, modularity, strength: graph measures are for undirected"),
        ({"edges": "binary", "density": 0.2}, "these edges are binary already"),
    ],
)
def test_check_refuses_measures_that_do_not_apply(tmp_path, capsys, keys, message):
    study = save(tmp_path, people(), networks(people()), networks=keys, measures=ASKED)
    assert main(["check", str(study)]) == 2
    assert message in capsys.readouterr().err


def test_measures_are_written_and_reused(tmp_path, run, capsys):
    table = people()
    results = run(save(tmp_path, table, segregating(table), measures=ASKED))
    written = pd.read_csv(tmp_path / "out/regional_strength.tsv", sep="\t")
    assert list(written) == ["participant_id", "session", *ATLAS["name"]]
    assert glsnet.load_results(tmp_path / "out").measure_tests.equals(results.measure_tests)
    study = tmp_path / "study.toml"
    study.write_text(study.read_text().replace('["age", "sex"]', '["age"]'))
    run(study, quiet=False)
    log = capsys.readouterr().err
    assert "\nmeasures: reused" in log and "tests of measures: running" in log
