"""The kinds of connectivity, and the mean weight of a scan."""

import numpy as np
import pytest
from scipy.linalg import logm

from glsnet import InputError
from glsnet.runtime.progress import Progress
from glsnet.runtime.workers import Workers
from glsnet.stages.read.reading import read_sample
from glsnet.storage.cache import Cache
from glsnet.study.files import open_study

from .....helpers import named_atlas, people, read, read_scan, said, write_cohort, write_study

ATLAS = named_atlas(list("abcdef"))


def signals(volumes, seed=0):
    rng = np.random.default_rng(seed)
    return rng.normal(size=(volumes, 6)) + rng.normal(size=(volumes, 1))


def logarithm(series):
    matrix = logm(0.8 * np.corrcoef(series.T) + 0.2 * np.eye(series.shape[1]))
    return matrix - np.diag(np.diag(matrix))


def edges_of(folder, series, kind):
    np.save(folder / "scan.npy", series)
    return read_scan(folder / "scan.npy", ATLAS, source="timeseries", connectivity=kind).edges


@pytest.mark.parametrize(
    ("kind", "oracle"),
    [
        ("matrix log", logarithm),
        ("Fisher z", lambda s: np.arctanh(np.corrcoef(s.T) - np.eye(s.shape[1]))),
    ],
)
def test_a_kind_matches_its_formula_also_beside_a_flat_region(tmp_path, kind, oracle):
    series = signals(40)
    np.testing.assert_allclose(edges_of(tmp_path, series, kind), oracle(series), atol=1e-6)
    series[:, 0] = 3
    edges = edges_of(tmp_path, series, kind)
    assert np.isnan(edges[0, 1:]).all()
    np.testing.assert_allclose(edges[1:, 1:], oracle(series[:, 1:]), atol=1e-6)
    series[:, 0] = series[:, 1]
    assert np.isfinite(edges_of(tmp_path, series, kind)).all()


def test_logarithms_are_taken_over_equal_stretches(tmp_path):
    table = people(6)
    table.to_csv(tmp_path / "participants.tsv", sep="\t", index=False)
    series = [signals(60 if k % 3 else 30, k) for k in range(6)]
    for who, values in zip(table["participant_id"], series, strict=True):
        np.savetxt(tmp_path / f"{who}.csv", values, delimiter=",")
    keys = {"source": "timeseries", "edges": "weighted", "connectivity": "matrix log"}
    reading, networks = read(write_study(tmp_path, networks=keys))
    np.testing.assert_allclose(networks[0], logarithm(series[0]), atol=1e-6)
    # Four stretches, a quarter apart among the 31 places where one can start.
    grids = [((np.arange(4) + shift) * 31 / 4).astype(int) for shift in np.arange(0.5, 31) / 31]
    means = [np.mean([logarithm(series[1][k : k + 30]) for k in grid], axis=0) for grid in grids]
    assert any(np.allclose(networks[1], mean, atol=1e-6) for mean in means)
    assert "stretches of 30 volumes" in said(reading.notes)


def test_sites_that_are_adjusted_for_have_stretches_of_their_own_also_on_a_rerun(tmp_path):
    table = people(12).assign(site=["a"] * 6 + ["b"] * 6)
    table.to_csv(tmp_path / "participants.tsv", sep="\t", index=False)
    series = [signals(n, k) for k, n in enumerate([30] * 6 + [50] * 5 + [70])]
    for who, values in zip(table["participant_id"], series, strict=True):
        np.savetxt(tmp_path / f"{who}.csv", values, delimiter=",")
    keys = {"source": "timeseries", "edges": "weighted", "connectivity": "matrix log"}

    def networks(**participants):
        study = open_study(write_study(tmp_path, networks=keys, participants=participants))
        reading = read_sample(study, Cache(tmp_path / "cache", Progress(quiet=True)), Workers(1))
        return reading.networks, said(reading.notes)

    by_site, notes = networks(blocks="site", confounds=["site"])
    np.testing.assert_allclose(by_site[6], logarithm(series[6]), atol=1e-6)
    assert not np.allclose(by_site[11], logarithm(series[11]), atol=1e-3)
    assert "same site, 30 to 50 volumes" in notes
    alike, notes = networks(blocks="site")
    assert not np.allclose(alike[6], logarithm(series[6]), atol=1e-3)
    assert "stretches of 30 volumes" in notes


@pytest.mark.parametrize("kind", ["matrix log", "fisher z"])
def test_matrices_are_not_transformed_silently(tmp_path, kind):
    with pytest.raises(InputError, match="is computed from signals"):
        read(write_cohort(tmp_path, 6, networks={"connectivity": kind}))


@pytest.mark.parametrize(
    "keys", [{"edges": "count"}, {"edges": "weighted"}, {"edges": "binary", "threshold": 40}]
)
def test_mean_weight_is_a_confound_and_a_filter(tmp_path, keys):
    adjusted = {"confounds": ["mean_weight"]}
    reading, networks = read(write_cohort(tmp_path, 12, participants=adjusted, networks=keys))
    means = networks[:, *np.triu_indices(8, 1)].mean(axis=1)
    modelled = np.log2(means) if keys["edges"] == "count" else means
    np.testing.assert_allclose(reading.design.confounds["mean_weight"], modelled, rtol=1e-6)
    most = float(np.median(means)) + 1e-4
    kept = {"keep": {"mean_weight": {"max": most}}, "covariates": ["age"]}
    assert len(read(write_study(tmp_path, participants=kept, networks=keys))[1]) == sum(
        means < most
    )


def test_mean_weight_leaves_out_missing_edges(tmp_path):
    matrix = np.full((6, 6), 0.25)
    matrix[0, 1] = matrix[1, 0] = np.nan
    np.save(tmp_path / "scan.npy", matrix)
    assert read_scan(tmp_path / "scan.npy", ATLAS).measures["mean_weight"] == 0.25
