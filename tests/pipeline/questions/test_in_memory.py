"""`read`, `analyse` and `save`."""

import inspect
import pickle

import numpy as np
import pandas as pd
import pytest
from nilearn.connectome import sym_matrix_to_vec
from scipy.stats import pearsonr

import glsnet

from .cohorts import ATLAS, UPPER, analyse, networks, people, save

TABLE = people(60)
NETWORKS = networks(TABLE, [([(0, 1), (2, 7)], 0.04 * TABLE["age"])])
TABLES = ("tests", "edges", "scores", "curves", "joint_tests", "region_tests", "sensitivity")
ASKED = {
    "hypotheses": {"pair": {"test": "dx[ADHD] - dx[autism]", "from": ["network:front"]}},
    "sensitivity": {"leave_out": "site"},
}


@pytest.fixture(scope="module")
def results():
    return analyse(TABLE, NETWORKS, ["age"])


def test_arrays_give_the_tables_that_the_same_data_give_as_files(tmp_path, run):
    terms = {"covariates": ["spline(age)", "dx"], "confounds": ["site"], "blocks": "site"}
    from_files = run(save(tmp_path, TABLE, NETWORKS, participants=terms, **ASKED))
    in_memory = analyse(TABLE, NETWORKS, **terms, **ASKED)
    for name in (*TABLES, "regions", "scans", "subnetworks", "module_pairs"):
        pd.testing.assert_frame_equal(
            getattr(in_memory, name), getattr(from_files, name), obj=name, check_dtype=False
        )
    assert len(from_files.curves) and len(from_files.sensitivity) == 9


def test_what_is_read_can_be_analysed(tmp_path, results):
    with pytest.warns(UserWarning, match="3 sites, which the design does not adjust for"):
        sample = glsnet.read(save(tmp_path, TABLE, NETWORKS, participants={"covariates": ["age"]}))
    np.testing.assert_array_equal(sample.networks, NETWORKS)
    again = analyse(sample.table, sample.networks, ["age"], atlas=sample.atlas)
    pd.testing.assert_frame_equal(again.tests, results.tests)


@pytest.mark.parametrize("discard_diagonal", [False, True])
def test_nilearns_vectors_are_its_matrices(results, discard_diagonal):
    vectors = sym_matrix_to_vec(NETWORKS + np.eye(len(ATLAS)), discard_diagonal)
    found = analyse(TABLE.drop(columns="participant_id"), vectors, ["age"])
    np.testing.assert_allclose(found.arrays["statistic"], results.arrays["statistic"], atol=1e-4)


def test_without_out_nothing_is_written(tmp_path, monkeypatch, no_figures):
    monkeypatch.chdir(tmp_path)
    found = analyse(TABLE, NETWORKS, ["age"])
    assert list(tmp_path.iterdir()) == []
    found.save("saved")
    pd.testing.assert_frame_equal(glsnet.load_results("saved").tests, found.tests)
    assert {"tests.tsv", "scores.tsv", "report.html"} <= {
        path.name for path in tmp_path.glob("*/*")
    }


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"covariates": ["agee"]}, 'no column "agee". Did you mean "age"'),
        ({"values": NETWORKS[:-1]}, "60.*59|59.*60"),
        ({"edges": "count"}, r"networks\[0\]: .* not a count"),
        ({"permutations": -1}, "permutations must"),
        ({"covariates": []}, "nothing is asked"),
    ],
)
def test_bad_input_gets_a_studys_errors(changes, message):
    with pytest.raises(glsnet.InputError, match=message):
        analyse(**{"table": TABLE, "values": NETWORKS, "covariates": ["age"]} | changes)


def test_results_print_their_verdicts_and_survive_a_pickle(results):
    assert "Age. An effect." in repr(results)
    assert "<td>An effect</td>" in results._repr_html_()
    assert repr(pickle.loads(pickle.dumps(results))) == repr(results)
    assert list(inspect.signature(results.plot_effects).parameters)[:2] == [
        "covariate",
        "threshold",
    ]


def test_every_edges_statistics_are_those_of_a_correlation(results):
    table = results.edge_statistics("age")
    expected = pearsonr(NETWORKS[:, *UPPER], TABLE[["age"]].to_numpy()).statistic
    np.testing.assert_allclose(table["partial_r"], expected, atol=1e-5)
    assert set(table["df"]) == {len(TABLE) - 2}
