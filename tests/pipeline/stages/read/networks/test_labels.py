"""Labels say whose a value is, between which regions, and in which direction."""

import numpy as np
import pandas as pd
import pytest

import glsnet
from glsnet import InputError
from glsnet.commands.init import write_study as init

from .....helpers import people, read, said
from .cohorts import MALE, TABLE, planted, read_in_memory, study_of, symmetric, warned, weights

SEEDS = [f"{part}_{side}" for side in "LR" for part in ["insula", "amygdala", "caudate"]]
TARGETS = [f"{part}_{side}" for side in "LR" for part in ["cuneus", "lingual", "rectus", "angular"]]
PAIRS = [f"{SEEDS[a]}-{SEEDS[b]}" for a, b in zip(*np.triu_indices(6, 1), strict=True)]
PEOPLE = people(12)
WIDE = pd.DataFrame(np.random.default_rng(0).random((12, 15)), PEOPLE["participant_id"], PAIRS)
STACK = np.array(
    [
        symmetric(np.bincount(np.flatnonzero(np.triu(np.ones((6, 6)), 1)), row, 36).reshape(6, 6))
        for row in WIDE.to_numpy()
    ]
)


def write_frames(folder, stack, rows, columns, corner=None, **keys):
    study = study_of(folder, **keys)
    for who, values in zip(TABLE["participant_id"], stack, strict=True):
        pd.DataFrame(values, rows, columns).to_csv(folder / f"{who}.csv", index_label=corner)
    return study


def block(n_rows, n_columns, edge):
    rng = np.random.default_rng(0)
    values = rng.uniform(0.1, 0.6, (n_rows, n_columns)) + rng.normal(
        0, 0.02, (10, n_rows, n_columns)
    )
    values[:, *edge] += 0.5 * MALE
    return values


@pytest.mark.parametrize(
    "networks",
    [
        WIDE[::-1],
        WIDE[::-1].reset_index(),
        WIDE[::-1].rename_axis(None),
        WIDE[::-1].rename_axis(None).reset_index(),
        WIDE.set_axis(range(1, 13))[::-1],
        dict(zip(WIDE.index[::-1], STACK[::-1], strict=True)),
        pd.Series(list(STACK), WIDE.index)[::-1],
    ],
)
def test_networks_in_memory_are_joined_by_their_ids(networks):
    found = read_in_memory(PEOPLE, networks)
    np.testing.assert_allclose(found.networks, STACK, rtol=1e-6)
    assert "joined by its ids" in said(found.notes)


def test_analyse_gives_one_result_in_either_order():
    first, second = (
        glsnet.analyse(PEOPLE, each, "age", permutations=19, jobs=1) for each in (WIDE, WIDE[::-1])
    )
    pd.testing.assert_frame_equal(first.tests, second.tests)


def test_rescans_in_another_order_need_their_sessions():
    table = PEOPLE.assign(participant_id=np.repeat(list("abcdef"), 2), session=[1, 2] * 6, sex="F")
    wide = WIDE.set_axis(pd.MultiIndex.from_frame(table[["participant_id", "session"]]))[::-1]
    with pytest.raises(InputError, match="column of sessions"):
        read_in_memory(table, wide.droplevel("session"))
    np.testing.assert_allclose(read_in_memory(table, wide).networks, STACK, rtol=1e-6)


def test_labels_that_are_not_the_tables_ids_are_refused_or_named():
    with pytest.raises(InputError, match=r"scans of sub-99 .* rows of sub-03"):
        read_in_memory(PEOPLE, WIDE.rename({"sub-03": "sub-99"}))
    assert "matched by row" in warned(
        read_in_memory(PEOPLE, WIDE.rename(lambda x: f"{x}.csv")).notes
    )


def test_a_frame_that_was_sorted_or_filtered_with_its_table_stays_with_it():
    table, wide = PEOPLE.drop(columns="participant_id"), WIDE.reset_index(drop=True)
    order = table.sort_values("age").index
    for networks in (
        wide.loc[order],
        wide[::-1],
        pd.DataFrame(wide.loc[order].values, None, PAIRS),
    ):
        found = read_in_memory(table.loc[order], networks)
        np.testing.assert_allclose(found.networks, STACK[order], rtol=1e-6)
    assert "sort_index" in warned(read_in_memory(table, wide.loc[order]).notes)


@pytest.mark.parametrize("columns", [TARGETS, [*SEEDS, *TARGETS], [*TARGETS, *SEEDS[:2]]])
def test_seeds_by_targets_are_edges_among_both(tmp_path, columns):
    stack = block(6, len(columns), (1, columns.index("cuneus_R")))
    for k, name in enumerate(columns):
        if name in SEEDS:
            stack[:, :, k] = 0.2
    study = write_frames(tmp_path, stack, SEEDS, columns)
    assert planted(study)[0] == {"amygdala_L", "cuneus_R"}
    reading, networks = read(study)
    assert len(reading.atlas) == 14 and not reading.directed and np.isnan(networks[:, 7, 8]).all()


def test_seeds_by_targets_are_not_taken_for_volumes(tmp_path):
    seeds = [f"{name}{k}" for name in SEEDS for k in "ab"]
    study = write_frames(tmp_path, block(12, 8, (0, 0)), seeds, TARGETS, source="timeseries")
    with pytest.raises(InputError, match='set source = "matrix"'):
        read(study)
    study.unlink()
    init(tmp_path, study)
    assert len(read(study)[0].atlas) == 20
    unnamed = study_of(tmp_path, block(12, 8, (0, 0)), source="timeseries")
    assert "connections of 12 regions with 8" in warned(read(unnamed)[0].notes)


def test_rows_of_other_regions_keep_their_names_and_their_diagonal(tmp_path):
    rows, columns = ([f"{name}_{person}" for name in SEEDS] for person in "AB")
    study = write_frames(tmp_path, block(6, 6, (2, 2)), rows, columns)
    assert planted(study) == ({"caudate_L_A", "caudate_L_B"}, "")


def test_rows_that_only_spell_the_columns_otherwise_are_the_same_regions(tmp_path):
    study = write_frames(tmp_path, weights(6, (1, 4)), list("uvwxyz"), SEEDS)
    assert planted(study) == ({"amygdala_L", "amygdala_R"}, "")
    assert "under other names" in said(read(study)[0].notes)


def test_a_diagonal_with_values_is_said_to_be_left_out(tmp_path):
    reading, _ = read(study_of(tmp_path, block(6, 6, (2, 2))))
    assert "diagonal has values, which were left out" in warned(reading.notes)
    assert "diagonal" not in said(read(study_of(tmp_path, weights() + np.eye(12)))[0].notes)


@pytest.mark.parametrize(
    "form", ["corner", "prefixes", "edge list", "numbered edge list", "arrows"]
)
def test_headings_say_which_end_is_the_source(tmp_path, form):
    stack, keys = block(6, 6, (1, 4)) * (1 - np.eye(6)), {"directed": True}
    sources, targets = np.nonzero(stack[0])
    study = write_frames(tmp_path, stack.transpose(0, 2, 1), SEEDS, SEEDS, "target", **keys)
    if form == "prefixes":
        rows, columns = ([f"{end}_{name}" for name in SEEDS] for end in ("to", "from"))
        write_frames(tmp_path, stack.transpose(0, 2, 1), rows, columns, **keys)
    for who, values in zip(TABLE["participant_id"], stack[:, sources, targets], strict=True):
        names = np.arange(1, 7) if "numbered" in form else np.array(SEEDS)
        edges = pd.DataFrame({"target": names[targets], "source": names[sources], "w": values})
        if form == "arrows":
            edges = pd.DataFrame([values], columns=edges["target"] + "<-" + edges["source"])
        if form not in ("corner", "prefixes"):
            edges.to_csv(tmp_path / f"{who}.csv", index=False)
    reading, networks = read(study)
    order = np.arange(6) if "numbered" in form else list(map(reading.atlas.names.index, SEEDS))
    np.testing.assert_allclose(networks[:, order][:, :, order], stack, rtol=1e-6)


def test_a_long_table_may_list_the_target_first(tmp_path):
    stack = block(6, 6, (1, 4)) * (1 - np.eye(6))
    scan, source, target = np.nonzero(stack)
    names, ids = np.array(SEEDS), TABLE["participant_id"].to_numpy()
    columns = {"subject": ids[scan], "to": names[target], "from": names[source]}
    pd.DataFrame(columns | {"y": stack[scan, source, target]}).to_csv(
        tmp_path / "all.csv", index=False
    )
    _, networks = read(study_of(tmp_path, regions={"name": SEEDS}, files="all.csv"))
    np.testing.assert_allclose(networks, stack, rtol=1e-6)


@pytest.mark.parametrize("directed", ["auto", False])
@pytest.mark.parametrize("middle", [0, 0.5])
def test_directions_that_cancel_give_one_edge_in_the_atlas_order(tmp_path, middle, directed):
    upper = np.triu(weights(6, (1, 4)) - 0.2, 1) / 2
    stack = middle + upper - upper.transpose(0, 2, 1)
    frames = [pd.DataFrame(each, columns=SEEDS) for each in stack]
    frames[3] = frames[3].iloc[::-1, ::-1]
    reading, networks = read(study_of(tmp_path, frames, directed=directed))
    np.testing.assert_allclose(networks, symmetric(stack), atol=1e-6)
    assert not reading.directed and "only one was analysed" in warned(reading.notes)


def test_averaged_directions_are_a_step_and_one_gap_loses_no_edge(tmp_path):
    stack = block(6, 6, (1, 4)) * (1 - np.eye(6))
    stack[0, 1, 0] = np.nan
    reading, networks = read(study_of(tmp_path, stack, directed=False))
    assert networks[0, 1, 0] == pytest.approx(stack[0, 0, 1])
    assert networks[0, 2, 0] == pytest.approx((stack[0, 0, 2] + stack[0, 2, 0]) / 2)
    assert "directions of each edge were averaged" in said(n for n in reading.notes if n.step)


def test_tangent_vectors_with_their_diagonal_are_named_and_then_read(tmp_path):
    from nilearn.connectome import ConnectivityMeasure

    series = list(np.random.default_rng(0).normal(size=(10, 80, 8)))
    vectors = ConnectivityMeasure(kind="tangent", vectorize=True).fit_transform(series)
    np.save(tmp_path / "all.npy", vectors)
    for order in (None, "matlab", "nilearn"):
        study = study_of(tmp_path, files="all.npy", vector_order=order)
        assert "If they are 8 with it" in warned(read(study)[0].notes)
    with pytest.raises(InputError, match='set vector_order = "nilearn"'):
        read(study_of(tmp_path, regions={"name": TARGETS}, files="all.npy"))
    study = study_of(tmp_path, regions={"name": TARGETS}, files="all.npy", vector_order="nilearn")
    expected = ConnectivityMeasure(kind="tangent").fit_transform(series)
    np.testing.assert_allclose(read(study)[1], symmetric(expected), atol=1e-6)
