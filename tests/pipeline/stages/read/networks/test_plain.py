"""The fast path for a large array gives what reading it scan by scan does."""

import numpy as np
import pandas as pd
import pytest

import glsnet
from glsnet.stages.read import reading
from glsnet.stages.read.networks import cached, plain, stack_file

from .....helpers import people, write_study
from .cohorts import read_in_memory, symmetric

TABLE, N = people(70), 21


def stack_of(kind):
    rng = np.random.default_rng(0)
    values = {
        "binary": lambda: rng.random((70, N, N)) < 0.1,
        "count": lambda: rng.poisson(rng.lognormal(0, 2, (N, N)), (70, N, N)),
        "weighted": lambda: rng.normal(0.3, 0.1, (70, N, N)),
    }[kind]()
    stack = symmetric(values.astype(np.uint8 if kind == "binary" else float))
    stack[5], stack[9] = 0, stack[60]  # an empty scan, and a copy
    stack[20, 3], stack[20, :, 3] = 0, 0
    if kind != "binary":
        stack[30, 2, 4] = stack[30, 4, 2] = np.nan
        stack[40] += np.diag(np.arange(N))
        stack[41] = np.triu(stack[41])
    return stack


@pytest.mark.parametrize("on_disk", [False, True])
@pytest.mark.parametrize("as_vectors", [False, True])
@pytest.mark.parametrize("kind", ["binary", "count", "weighted"])
def test_both_paths_give_the_same_networks_measures_and_notes(
    monkeypatch, kind, as_vectors, on_disk
):
    stack, keys = stack_of(kind), {"edges": kind, "vector_order": "scipy"}
    given = stack[:, *np.triu_indices(N, 1)] if as_vectors else stack
    for module in (plain, stack_file):
        monkeypatch.setattr(module, "VALUES_AT_A_TIME", 16 * N * N)
    monkeypatch.setattr(reading, "MOST_VALUES_IN_MEMORY", 0 if on_disk else 2**26)
    one_by_one, read_one = [], plain.ScanReader.__call__
    monkeypatch.setattr(
        plain.ScanReader, "__call__", lambda *args: one_by_one.append(1) or read_one(*args)
    )
    fast = read_in_memory(TABLE, given, networks=keys)
    assert len(one_by_one) <= 5
    monkeypatch.setattr(cached, "read_in_blocks", lambda *_: None)
    slow = read_in_memory(TABLE, given, networks=keys)

    assert fast.source.edges.dtype == slow.source.edges.dtype
    np.testing.assert_array_equal(fast.networks, slow.networks)
    np.testing.assert_allclose(fast.networks[-1], stack[-1], rtol=1e-6)
    pd.testing.assert_frame_equal(fast.source.facts.scans, slow.source.facts.scans, rtol=1e-5)
    assert fast.notes == slow.notes and "sub-10 and sub-61" in str(fast.notes)


def test_a_saved_stack_is_put_in_the_atlas_order(tmp_path):
    stack, names = symmetric(np.random.default_rng(0).random((70, 5, 5))), list("vwxyz")
    np.savez(tmp_path / "all.npz", networks=stack, labels=names)
    TABLE.to_csv(tmp_path / "participants.tsv", sep="\t", index=False)
    pd.DataFrame({"name": names[::-1]}).to_csv(tmp_path / "regions.csv", index=False)
    networks = {"files": "all.npz", "edges": "weighted"}
    found = glsnet.read(write_study(tmp_path, networks=networks, atlas={"table": "regions.csv"}))
    np.testing.assert_allclose(found.networks, stack[:, ::-1, ::-1], rtol=1e-6)


def test_symmetric_scans_beside_directed_ones_keep_both_directions(monkeypatch):
    monkeypatch.setattr(stack_file, "VALUES_AT_A_TIME", 2 * N * N)
    stack = symmetric(np.random.default_rng(0).random((70, N, N)))
    stack[50, 1, 0] = 7
    found = read_in_memory(TABLE, stack, networks={"directed": True})
    np.testing.assert_allclose(found.networks, stack, rtol=1e-6)
