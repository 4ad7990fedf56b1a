"""What a file says about its rows and columns is used, or contradicted aloud."""

import numpy as np
import pandas as pd
import pytest
from nilearn.connectome import sym_matrix_to_vec
from scipy.spatial.distance import squareform

from glsnet import InputError
from glsnet.formats.edges.pairs import named_pairs
from glsnet.formats.numbers import read_numbers
from glsnet.stages.read.networks.checks.atlas_table import check_atlas_table
from glsnet_atlases import ATLAS_NAMES, load_atlas

from .....helpers import named_atlas, read, read_scan, said
from .cohorts import NAMES, TABLE, planted, study_of, warned, weights

EDGE = {NAMES[2], NAMES[7]}
REGIONS = pd.DataFrame({"index": range(1, 13), "name": NAMES})


@pytest.mark.parametrize("step", [1, 10])
def test_a_sorted_table_is_read_by_its_index(tmp_path, step):
    table = REGIONS.assign(index=step * REGIONS["index"], module=list("cab") * 4)
    table = table.sort_values("module", kind="stable")
    edge, warnings = planted(study_of(tmp_path, weights(), table))
    assert edge == EDGE and "sort the table by it" in warnings
    assert planted(study_of(tmp_path, weights(), table.sort_values("index"))) == (EDGE, "")


@pytest.mark.parametrize(
    ("heading", "step"), [("ROI", 10), ("label_id", 10), ("Nummer", 1), ("", 1)]
)
def test_a_table_that_is_sorted_against_its_numbers_warns(tmp_path, heading, step):
    table = pd.DataFrame({heading: step * REGIONS["index"], "name": NAMES})
    table = table.assign(module=list("cab") * 4).sort_values("module", kind="stable")
    assert "sort the table by that column" in planted(study_of(tmp_path, weights(), table))[1]
    assert planted(study_of(tmp_path, weights(), table.sort_values(heading))) == (EDGE, "")
    named = [pd.DataFrame(matrix, columns=NAMES) for matrix in weights()]
    assert planted(study_of(tmp_path, named, table)) == (EDGE, "")


def test_the_sizes_of_regions_are_not_their_numbers(tmp_path):
    table = pd.DataFrame({"name": NAMES, "voxels": range(900, 300, -50)})
    assert planted(study_of(tmp_path, weights(), table)) == (EDGE, "")


def test_a_table_of_cortex_then_subcortex_keeps_its_rows(tmp_path):
    table = REGIONS.assign(index=[*range(1001, 1010), 10, 11, 12], name=NAMES[::-1])
    edge, warnings = planted(study_of(tmp_path, weights(edge=(9, 4)), table))
    assert edge == EDGE and "remove its index column" in warnings
    assert planted(study_of(tmp_path, regions=table.drop(columns="index"))) == (EDGE, "")


@pytest.mark.parametrize("first_label", [0, 1])
def test_empty_rows_stand_for_unused_labels(tmp_path, first_label):
    index = np.array([1, 2, 3, 5, 6, 7, 8, 11, 12, 13, 14, 15])
    padded = np.zeros((10, 16 - first_label, 16 - first_label))
    padded[:, index[:, None] - first_label, index - first_label] = weights()
    study = study_of(tmp_path, padded, REGIONS.assign(index=index))
    np.testing.assert_allclose(read(study)[1], weights(), atol=1e-6)
    with pytest.raises(InputError, match="which the atlas lacks, are not empty"):
        read(study_of(tmp_path, padded + 1, REGIONS.assign(index=index)))


def test_a_background_row_is_named(tmp_path):
    with_background = weights(13, (3, 8))
    with pytest.raises(InputError, match=r"13 regions.*12.*background.*without that row"):
        read(study_of(tmp_path, with_background, REGIONS))
    assert planted(study_of(tmp_path, with_background[:, 1:, 1:], REGIONS)) == (EDGE, "")


@pytest.mark.parametrize(
    ("labels", "precentral"),
    [(range(1, 85), 72), ([*range(1, 35), *range(36, 84)], 72), (range(1, 84), None)],
)
def test_desikans_83_labels_are_not_mrtrixs_84(tmp_path, labels, precentral):
    (tmp_path / "edges.txt").write_text("".join(f"23 {k} {k}\n" for k in labels))
    atlas = load_atlas("desikan68")
    if precentral is None:
        with pytest.raises(InputError, match="83 regions numbered 1 to 83"):
            read_scan(tmp_path / "edges.txt", atlas)
        return
    ends = tuple(atlas.names.index(f"{side}-precentral") for side in ("lh", "rh"))
    assert read_scan(tmp_path / "edges.txt", atlas).edges[ends] == precentral


@pytest.mark.parametrize("header", [NAMES, [str(k) for k in range(101, 113)]])
def test_a_region_that_the_first_scan_lacks_is_kept(tmp_path, header):
    scans = [pd.DataFrame(matrix, header, header) for matrix in weights()]
    for k in (0, 4):
        scans[k] = scans[k].drop(index=header[3 + k // 4], columns=header[3 + k // 4])
    reading, networks = read(study_of(tmp_path, scans))
    assert reading.atlas.names == header
    assert np.isnan(networks).sum(axis=(1, 2)).tolist() == [22, 0, 0, 0, 22, 0, 0, 0, 0, 0]


def test_the_short_file_is_blamed_even_if_it_is_the_first(tmp_path):
    with pytest.raises(InputError, match=r"^\S*sub-01.csv has 11 regions, but the cohort has 12"):
        read(study_of(tmp_path, [weights()[0, 1:, 1:], *weights()[1:]]))


def test_another_spelling_is_not_another_region(tmp_path):
    scans = [pd.DataFrame(matrix, columns=NAMES) for matrix in weights()]
    scans[:3] = [scan.rename(columns={"lh-b": "lh-bb"}) for scan in scans[:3]]
    with pytest.raises(InputError, match=r"names lh-bb, which the cohort lacks"):
        read(study_of(tmp_path, scans))


def test_an_unconfirmed_vector_order_warns_until_it_is_set(tmp_path, run):
    vectors = sym_matrix_to_vec(weights(21), discard_diagonal=True)
    assert "UK Biobank" in run(study_of(tmp_path, vectors)).summary["warnings"][0]
    assert not run(study_of(tmp_path, vector_order="scipy")).summary["warnings"]
    assert planted(study_of(tmp_path, vector_order="matlab")) == ({"3", "8"}, "")


@pytest.mark.parametrize(("right", "wrong"), [("scipy", "nilearn"), ("matlab", None)])
def test_the_mean_network_decides_a_vector_order(tmp_path, right, wrong):
    stack = weights(40, modules=4)
    vectors = list(map(squareform, stack)) if wrong else sym_matrix_to_vec(stack, True)
    with pytest.raises(InputError, match=f'Set vector_order = "{right}"'):
        read(study_of(tmp_path, vectors, vector_order=wrong))
    assert planted(study_of(tmp_path, vector_order=None if wrong else right)) == ({"3", "8"}, "")


@pytest.mark.parametrize("diagonal", [0, 1, np.nan, np.inf])
@pytest.mark.parametrize("ends", [np.triu_indices(12), np.tril_indices(12), np.indices((12, 12))])
def test_a_vector_with_its_diagonal_is_read(tmp_path, ends, diagonal):
    stack = np.where(np.eye(12), diagonal, weights())
    reading, networks = read(study_of(tmp_path, stack[:, *map(np.ravel, ends)]))
    np.testing.assert_allclose(networks, weights(), atol=1e-6)
    assert not warned(reading.notes)


def test_an_uneven_diagonal_is_known_from_the_atlas_or_named(tmp_path):
    covariances = sym_matrix_to_vec(weights() + np.diag(np.arange(2, 14)))
    assert "Give an atlas" in planted(study_of(tmp_path, covariances))[1]
    assert planted(study_of(tmp_path, regions=REGIONS)) == (EDGE, "")
    with pytest.raises(InputError, match="with their diagonal"):
        read(
            study_of(tmp_path, sym_matrix_to_vec(weights() + np.diag(np.arange(12) / 99)), REGIONS)
        )


@pytest.mark.parametrize(
    "form",
    [
        "{}-{}",
        "{}_{}",
        "{}.{}",
        "{} to {}",
        "{}__{}",
        "fc_{}_{}",
        "('{}', '{}')",
        "{} <-> {}",
        "{}_ROI_{}_ROI",
    ],
)
def test_pairs_are_split_whatever_joins_them(form):
    ends = [(NAMES[a], NAMES[b]) for a, b in zip(*np.tril_indices(12, -1), strict=True)]
    pairs = named_pairs(tuple(form.format(*pair) for pair in ends))
    assert [name.removesuffix("_ROI") for name in pairs.names] == NAMES
    np.testing.assert_array_equal([pairs.first, pairs.second], np.tril_indices(12, -1))


@pytest.mark.parametrize("form", ["V{}", "edge_{}", "{}", "sub-{}_ses-1"])
def test_numbered_columns_are_no_pairs(form):
    assert named_pairs(tuple(map(form.format, range(1, 7)))) is None


@pytest.mark.parametrize("names", [NAMES, range(1, 13)])
def test_a_wide_table_is_read_by_its_header_and_its_numeric_ids(tmp_path, names):
    first, second = np.random.default_rng(0).permutation(np.triu_indices(12, 1), axis=1)
    header = [f"{names[a]}.{names[b]}" for a, b in zip(first, second, strict=True)]
    wide = pd.DataFrame(weights()[:, first, second], range(1, 11), header)
    wide[::-1].to_csv(tmp_path / "wide.csv", index_label="subject")
    networks = read(study_of(tmp_path, regions=REGIONS, files="wide.csv"))[1]
    np.testing.assert_allclose(networks, weights(), atol=1e-6)


def test_margins_of_numbers_are_labels(tmp_path):
    numbers = np.arange(13.0)
    numbered = [np.c_[numbers[1:], matrix] for matrix in weights()]
    for scans in (numbered, [np.vstack([numbers, rows]) for rows in numbered]):
        assert planted(study_of(tmp_path, scans)) == ({"3", "8"}, "")


def test_a_column_of_times_is_no_region(tmp_path):
    series = np.random.default_rng(0).normal(size=(len(TABLE), 40, 5))
    timed = [np.c_[0.72 * np.arange(40), scan] for scan in series]
    reading, networks = read(study_of(tmp_path, timed, source="timeseries"))
    np.testing.assert_array_equal(
        networks, read(study_of(tmp_path, series, source="timeseries"))[1]
    )
    assert "rises in even steps" in said(reading.notes)


@pytest.mark.parametrize(("default", "value"), [("<default>0.25</default>", 0.25), ("", np.nan)])
def test_a_graphml_edge_without_a_value_has_the_default_or_none(tmp_path, default, value):
    (tmp_path / "g.graphml").write_text(
        '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">'
        f'<key id="k" for="edge" attr.name="fa" attr.type="double">{default}</key>'
        '<graph edgedefault="undirected"><node id="a"/><node id="b"/><node id="c"/>'
        '<edge source="a" target="c"/><edge source="a" target="b"><data key="k">0.5</data></edge>'
        "</graph></graphml>"
    )
    np.testing.assert_array_equal(read_numbers(tmp_path / "g.graphml").values[0], [0, 0.5, value])


def test_a_table_of_regions_that_contradicts_itself_warns(tmp_path):
    x = np.repeat([-30, 30], 6)
    table = REGIONS.assign(x=x, y=0, z=0, module=["Visual", "Motor"] * 6)
    assert planted(study_of(tmp_path, weights(), table)) == (EDGE, "")
    table.loc[1, ["x", "module"]] = 30, "motor"
    warnings = planted(study_of(tmp_path, regions=table))[1]
    assert "names of lh-b say one side" in warnings and '"motor" and "Motor"' in warnings
    assert not list(check_atlas_table(named_atlas(list("JKLMNOPQRS"), x=30, y=0, z=0)))


@pytest.mark.parametrize("name", ATLAS_NAMES)
def test_built_in_atlases_agree_with_themselves(name):
    assert not list(check_atlas_table(load_atlas(name)))


@pytest.mark.parametrize(
    ("first", "message"),
    [("a,b,oops", "not a number"), ("A.,b,1", 'both "A." and "a"'), ("total,,9", "no region")],
)
def test_a_damaged_list_of_named_edges_is_refused(tmp_path, first, message):
    (tmp_path / "edges.csv").write_text(f"from,to,weight\n{first}\na,c,2\nb,c,3\nc,d,4\n")
    with pytest.raises(InputError, match=message):
        read_scan(tmp_path / "edges.csv", named_atlas(list("abcd")))
