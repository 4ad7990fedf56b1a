import numpy as np
import pandas as pd
import pytest

from glsnet_core import edge_test

from ....helpers import people, write_study


def test_regions_in_no_module_are_not_tested_as_one(tmp_path, run):
    table, modules = people(), ["a"] * 3 + ["b"] * 3 + ["unassigned"] * 3
    networks = np.random.default_rng(0).normal(size=(30, 9, 9))
    networks[:, 6:, 6:] += table[["age"]].to_numpy()[..., None]
    np.save(tmp_path / "stack.npy", networks + networks.transpose(0, 2, 1))
    table.to_csv(tmp_path / "participants.tsv", index=False)
    pd.DataFrame({"name": list("abcdefghi"), "module": modules}).to_csv(tmp_path / "regions.csv")
    study = write_study(
        tmp_path,
        networks={"files": "stack.npy", "edges": "weighted"},
        atlas={"table": "regions.csv"},
    )
    results = run(study)
    assert set(results.module_pairs[["module_a", "module_b"]].stack()) == {"a", "b"}
    assert results.plot_modules("age").axes


def test_regions_in_no_module_cost_the_others_no_power():
    rng = np.random.default_rng(0)
    x, networks, modules = rng.normal(size=40), rng.normal(size=(40, 9, 9)), list("aaabbb")
    networks += networks.transpose(0, 2, 1)
    whole = edge_test(x, networks, modules=modules + [None] * 3, random_state=0)
    part = edge_test(x, networks[:, :6, :6], modules=modules, random_state=0)
    # Nearly the same: each person's variance is pooled over all edges.
    pd.testing.assert_frame_equal(whole.module_pairs, part.module_pairs, atol=0.03)
    as_module = edge_test(x, networks, modules=modules + ["c"] * 3, random_state=0).module_pairs
    shared = as_module[as_module.module_b != "c"]
    assert shared.z.to_numpy() == pytest.approx(whole.module_pairs.z)
    assert (whole.module_pairs.p_fwe < shared.p_fwe.to_numpy()).all()
