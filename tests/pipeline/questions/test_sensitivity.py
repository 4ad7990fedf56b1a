"""Leaving out sites, named variants, and a shift of all edges."""

import numpy as np
import pandas as pd
import pytest
from distributed import LocalCluster
from threadpoolctl import threadpool_limits

from .cohorts import UPPER, analyse, networks, people, row, save

TABLE = people(150)
SOME = [(0, 1), (0, 2), (1, 2), (5, 9), (6, 11), (3, 8)]
AGE = (TABLE["age"] - 45) / 20
SITES = {"confounds": ["site"], "blocks": "site"}
COMPARED = ["p_global", "r", "r_low", "r_high"]


def test_an_effect_in_one_site_is_flagged_and_a_common_one_is_not():
    alone, common = (
        analyse(
            TABLE,
            networks(TABLE, [(SOME, added)]),
            ["age"],
            sensitivity={"leave_out": "site"},
            **SITES,
        )
        for added in (1.2 * AGE * (TABLE["site"] == "B"), 0.4 * AGE)
    )
    assert "without B" in alone.sensitivity.query("flagged")["variant"].tolist()
    assert "depends on the analysis" in repr(alone) and "“without B”" in repr(alone)
    own = alone.sensitivity.set_index("variant")
    scores, is_b = alone.scores["age"], TABLE["site"] == "B"
    assert own["r_left_out"]["without B"] == pytest.approx(scores[is_b].corr(AGE[is_b]))
    assert own["r_left_out_low"]["without B"] > 0 > own["r_left_out_low"].drop("without B").max()
    assert not common.sensitivity["flagged"].any() and "Its size holds" in repr(common)


def test_each_variant_equals_a_separate_run_and_a_faulty_one_stops_nothing():
    values = networks(TABLE, [(SOME, 0.25 * AGE)])
    variants = {
        "young": {"participants": {"keep": {"age": {"max": 60}}}},
        "broken": {"participants": {"confounds": ["iq"]}},
        "sparse": {"networks": {"edges": "binary", "density": 0.3}},
        "reversed": {"participants": {"levels": {"sex": ["male", "female"]}}},
    }
    sensitivity = {"leave_out": "site", "variants": variants}
    results = analyse(TABLE, values, ["age", "sex"], sensitivity=sensitivity, **SITES)
    table = results.sensitivity.set_index(["variant", "name"])
    for variant, keys in {
        "without A": {"keep": {"site": ["B", "C"]}},
        "young": {"keep": {"age": {"max": 60}}},
        "sparse": {"edges": "binary", "density": 0.3},
    }.items():
        separate = analyse(TABLE, values, ["age", "sex"], **SITES, **keys)
        found, expected = table.loc[variant, "age"], row(separate, "age")
        assert found[COMPARED].tolist() == pytest.approx(expected[COMPARED].tolist())
        assert [found["verdict"], found["n_people"]] == [
            expected["verdict"],
            separate.summary["n_subjects"],
        ]
        maps = (each.arrays["statistic"][*UPPER, 0] for each in (results, separate))
        assert found["map_correlation"] == pytest.approx(np.corrcoef(*maps)[0, 1], abs=1e-5)
    assert table.loc["reversed", "sex"]["map_correlation"] == pytest.approx(1)
    assert table.loc["broken", "age"]["verdict"] == "Could not be run"
    assert any('"broken"' in text and '"iq"' in text for text in results.summary["warnings"])
    assert len(results.plot_sensitivity().axes) == 2


def test_harmonising_is_a_variant_that_equals_a_separate_run():
    values = networks(TABLE, [(SOME, 0.3 * AGE)])
    values *= np.where(TABLE["site"] == "A", 3, 1)[:, None, None]
    variants = {"combat": {"networks": {"harmonise": "site"}}}
    results = analyse(TABLE, values, ["age"], sensitivity={"variants": variants}, **SITES)
    separate = analyse(TABLE, values, ["age"], harmonise="site", **SITES)
    found = results.sensitivity.iloc[0]
    assert found[COMPARED].tolist() == pytest.approx(row(separate, "age")[COMPARED].tolist())
    maps = (each.arrays["statistic"][*UPPER, 0] for each in (results, separate))
    assert 0.99 > found["map_correlation"] == pytest.approx(np.corrcoef(*maps)[0, 1], abs=1e-5)


def test_variants_on_a_cluster_equal_those_on_threads():
    values, keys = networks(TABLE, [(SOME, 0.25 * AGE)]), {"sensitivity": {"leave_out": "site"}}
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    local["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    local["worker_dashboard_address"] = "127.0.0.1:0"
    with threadpool_limits(), LocalCluster(processes=False, n_workers=1, **local) as cluster:
        there = analyse(TABLE, values, ["age"], scheduler=cluster.scheduler_address, **keys)
        assert cluster.scheduler.n_tasks >= 4
    pd.testing.assert_frame_equal(
        there.sensitivity, analyse(TABLE, values, ["age"], jobs=2, **keys).sensitivity
    )


def test_only_a_new_variant_is_run(tmp_path, run, capsys):
    values, old = networks(TABLE), {"old": {"participants": {"keep": {"age": {"min": 30}}}}}
    run(save(tmp_path, TABLE, values, sensitivity={"leave_out": "site"}))
    study = tmp_path / "study.toml"
    study.write_text(study.read_text() + "variants.old.participants.keep.age.min = 30\n")
    assert run(study, quiet=False).summary["settings"]["sensitivity"]["variants"] == old
    running = [line for line in capsys.readouterr().err.splitlines() if "running" in line]
    assert len(running) == 1 and "4 of 4, old" in running[0]


@pytest.mark.parametrize(
    ("local", "left"), [(0, "nothing local remains"), (0.9, "something local remains")]
)
def test_a_shift_of_all_edges_is_given_no_place(local, left):
    noise = np.random.default_rng(2).normal(0, 0.5, len(TABLE))
    everywhere = list(zip(*UPPER, strict=True))
    values = networks(TABLE, [(everywhere, 0.4 * AGE + noise), (SOME[:1], local * AGE)])
    results = analyse(TABLE, values, ["age"])
    assert row(results, "age")["verdict"] == "An effect, as a shift of all edges"
    assert f"Beyond that shift, {left}" in repr(results)
    assert results.summary["confounds"] == []
    adjusted = row(analyse(TABLE, values, ["age"], confounds=["mean_weight"]), "age")
    assert adjusted["p_global"] == pytest.approx(row(results, "age")["p_beyond_shift"])


def test_planted_edges_are_no_shift():
    results = analyse(TABLE, networks(TABLE, [(SOME, AGE)]), ["age"])
    assert row(results, "age")["verdict"] == "An effect"
