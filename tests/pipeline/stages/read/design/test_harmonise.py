"""ComBat against neuroCombat, and `stretches = false` against nilearn."""

import numpy as np
import pandas as pd
import pytest

import glsnet

from .....helpers import people, said
from ..networks.cohorts import read_in_memory, symmetric, warned

N, UPPER = 12, np.triu_indices(12, 1)
TABLE = people(45).assign(site=np.repeat([3, 1, 7], [20, 15, 10]))


def stack_of(table=TABLE, seed=0):
    rng, site = np.random.default_rng(seed), pd.factorize(table["site"])[0]
    noise = rng.normal(0, 0.1, (len(table), N, N)) * rng.uniform(0.6, 1.6, (9, N, N))[site]
    of_age = np.multiply.outer(table["age"].to_numpy(), rng.normal(0, 0.002, (N, N)))
    return symmetric(rng.random((N, N)) + of_age + rng.normal(0.02, 0.05, (9, N, N))[site] + noise)


def harmonised(table, stack):
    return read_in_memory(table, stack, ["age", "sex"], networks={"harmonise": "site"})


def by_neurocombat(table, edges):
    combat = pytest.importorskip("neuroCombat").neuroCombat
    return combat(edges.T, table[["site", "age", "sex"]], "site", ["sex"], ["age"])["data"].T


def test_edges_equal_neurocombats_and_site_stays_in_the_model():
    stack = stack_of()
    found = harmonised(TABLE, stack)
    expected = by_neurocombat(TABLE, stack[:, *UPPER])
    np.testing.assert_allclose(found.networks[:, *UPPER], expected, atol=1e-5)
    np.testing.assert_allclose(
        found.unharmonised.stack.stored(np.arange(66)), stack[:, *UPPER], 1e-6
    )
    assert found.design.confounds.shape[1] == 2
    assert "ComBat" in said(note for note in found.notes if note.step)


def test_a_constant_edge_is_left_alone_and_has_no_say():
    stack = stack_of()
    stack[:, 0, 1] = stack[:, 1, 0] = 0.3
    edges = harmonised(TABLE, stack).networks[:, *UPPER]
    np.testing.assert_allclose(
        edges[:, 1:], by_neurocombat(TABLE, stack[:, *UPPER][:, 1:]), atol=1e-5
    )
    assert (edges[:, 0] == np.float32(0.3)).all()


def test_gaps_stay_gaps_and_the_rest_of_their_edges_is_harmonised():
    stack = stack_of()
    gappy, whole = stack.copy(), harmonised(TABLE, stack).networks
    gappy[[0, 21], 2], gappy[[0, 21], :, 2] = np.nan, np.nan
    gappy[35:, 4, 5] = gappy[35:, 5, 4] = np.nan  # a whole site
    gappy[:, 6, 7] = gappy[:, 7, 6] = np.nan
    found = harmonised(TABLE, gappy).networks
    np.testing.assert_array_equal(np.isnan(found[:, *UPPER]), np.isnan(gappy[:, *UPPER]))
    assert np.nanstd((found - whole)[:, 2]) < np.std((stack - whole)[:, 2]) / 4


def test_a_site_of_one_scan_is_shifted_and_named():
    table = TABLE.assign(site=np.repeat([3, 1, 7, 8], [20, 22, 2, 1]))
    stack = stack_of(table)
    stack[-1] += 1
    found = harmonised(table, stack)
    assert (
        np.isfinite(found.networks).all() and abs(found.networks[-1].mean() - stack[0].mean()) < 0.1
    )
    assert "8 (1 scan)" in said(found.notes)


def test_a_variant_tests_harmonised_edges_and_scores_never_see_them():
    stack, keys = stack_of(), {"permutations": 39, "jobs": 1, "factors": "site"}
    variants = {"variants": {"combat": {"networks": {"harmonise": "site"}}}}
    plain = glsnet.analyse(TABLE, stack, "age", confounds="site", sensitivity=variants, **keys)
    combat = glsnet.analyse(TABLE, stack, "age", harmonise="site", **keys)
    assert combat.tests["r"][0] == pytest.approx(plain.tests["r"][0])
    row = plain.sensitivity.set_index("variant").loc["combat"]
    assert 0.9 < row["map_correlation"] < 0.9999 and row["p_global"] == combat.tests["p_global"][0]


def test_data_that_were_harmonised_before_get_a_warning_until_site_is_a_confound():
    stack = stack_of()
    before = harmonised(TABLE, stack).networks
    assert "harmonised already" in warned(read_in_memory(TABLE, before).notes)
    assert not warned(read_in_memory(TABLE, before, participants={"confounds": ["site"]}).notes)
    for seed in range(5):
        shuffled = TABLE.assign(site=np.random.default_rng(seed).permutation(TABLE["site"]))
        assert "harmonised" not in warned(read_in_memory(shuffled, stack).notes)


def test_without_stretches_partial_correlations_equal_nilearns():
    from nilearn.connectome import ConnectivityMeasure
    from scipy.stats import zscore

    rng = np.random.default_rng(0)
    mixing = np.eye(N) + rng.normal(0, 0.3, (N, N))
    series = [zscore(rng.normal(size=(length, N)) @ mixing) for length in range(60, 180, 12)]
    expected = symmetric(ConnectivityMeasure(kind="partial correlation").fit_transform(series))
    for stretches in (False, True):
        keys = {"source": "timeseries", "stretches": stretches}
        found = read_in_memory(people(10), series, networks=keys).networks
        assert np.allclose(found, expected, atol=1e-6) != stretches
