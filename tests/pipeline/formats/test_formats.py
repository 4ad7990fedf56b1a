"""Each producer's files are read, and doubtful ones are never guessed at."""

import gzip
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat
from scipy.spatial.distance import squareform

from glsnet import InputError
from glsnet.runtime import decoding
from glsnet_atlases import load_atlas

from ...helpers import counts, named_atlas, people, read, read_scan, said, write_study
from .producers import (
    ATLAS,
    MATRICES,
    MATRIX,
    NAMES,
    SERIES,
    SHUFFLED,
    SHUFFLED_SERIES,
    STACK,
    STACKS,
    TIME_SERIES,
    expected_connectivity,
    qsirecon,
)


@pytest.mark.parametrize("name", MATRICES)
def test_each_producers_matrix_is_read(tmp_path, name):
    write, options = MATRICES[name]
    write(tmp_path / name)
    np.testing.assert_array_equal(
        read_scan(tmp_path / name, ATLAS, edges="count", **options).edges, MATRIX
    )


@pytest.mark.parametrize("name", TIME_SERIES)
@pytest.mark.parametrize("kind", ["partial correlation", "correlation"])
def test_each_producers_time_series_are_read(tmp_path, name, kind):
    TIME_SERIES[name](tmp_path / name)
    network = read_scan(tmp_path / name, ATLAS, source="timeseries", connectivity=kind)
    assert np.abs(network.edges).max() > 0.01
    np.testing.assert_allclose(network.edges, expected_connectivity(SERIES, kind), atol=1e-6)


@pytest.mark.parametrize("name", STACKS)
def test_each_kind_of_stack_is_read(tmp_path, name):
    people(12).to_csv(tmp_path / "participants.tsv", sep="\t", index=False)
    STACKS[name](tmp_path / name)
    np.testing.assert_array_equal(read(write_study(tmp_path, networks={"files": name}))[1], STACK)


def test_conns_unprocessed_subject_is_excluded(tmp_path):
    people(12).to_csv(tmp_path / "participants.tsv", sep="\t", index=False)
    z = STACK.transpose(1, 2, 0).copy()
    z[:, :, 4] = np.nan
    savemat(
        tmp_path / "z.mat",
        {"Z": z, "names": np.array(NAMES, dtype=object), "names2": np.array(NAMES, dtype=object)},
    )
    reading, networks = read(write_study(tmp_path, networks={"files": "z.mat"}))
    assert [(e.participant_id, "empty" in e.reason) for e in reading.design.exclusions] == [
        ("sub-05", True)
    ]
    assert reading.atlas.names == NAMES
    np.testing.assert_array_equal(networks, np.delete(STACK, 4, axis=0))


def test_conns_further_targets_are_left_out_aloud(tmp_path):
    people(12).to_csv(tmp_path / "participants.tsv", sep="\t", index=False)
    z, names = np.pad(STACK.transpose(1, 2, 0), [(0, 0), (0, 2), (0, 0)]), np.array(NAMES, object)
    savemat(tmp_path / "z.mat", {"Z": z, "names": names, "names2": np.append(names, ["csf", "wm"])})
    reading, networks = read(write_study(tmp_path, networks={"files": "z.mat"}))
    np.testing.assert_array_equal(networks, STACK)
    assert any("2 targets that are no sources" in note.text for note in reading.notes)


def test_xcpd_interpolated_volumes_are_left_out(tmp_path):
    flags = np.arange(30) % 7 == 0
    SHUFFLED_SERIES.to_csv(tmp_path / "series.tsv", sep="\t", index=False)
    pd.DataFrame({"framewise_displacement": flags.astype(int)}).to_csv(
        tmp_path / "flags.tsv", index=False
    )
    network = read_scan(
        tmp_path / "series.tsv", ATLAS, {"outliers": tmp_path / "flags.tsv"}, source="timeseries"
    )
    np.testing.assert_allclose(network.edges, expected_connectivity(SERIES[~flags]), atol=1e-6)


@pytest.mark.parametrize("blank", [np.nan, 0.0])
@pytest.mark.parametrize("source", ["matrix", "timeseries"])
def test_an_uncovered_region_has_missing_edges(tmp_path, source, blank):
    values = SERIES.copy() if source == "timeseries" else np.corrcoef(SERIES.T)
    values[:, 2] = blank
    if source == "matrix":
        values[2] = blank
    pd.DataFrame(values, columns=NAMES).to_csv(
        tmp_path / "scan.tsv", sep="\t", index=False, na_rep="n/a"
    )
    edges = read_scan(
        tmp_path / "scan.tsv", ATLAS, source=source, edges="binary", density=0.4
    ).edges
    assert np.isnan(edges).sum() == np.isnan(edges[2]).sum() * 2 == 12
    assert np.nansum(edges) == 12


def test_binary_edges_by_density_threshold_and_magnitude(tmp_path):
    np.save(tmp_path / "m.npy", squareform([0.9, 0.5, 0.5, -0.8, 0.1, 0.2]))

    def edges(**options):
        network = read_scan(
            tmp_path / "m.npy", named_atlas(list("abcd")), edges="binary", **options
        )
        return squareform(network.edges).tolist()

    assert edges(density=0.5) == [1, 1, 1, 0, 0, 0]
    assert edges(density=0.34) == [1, 0, 0, 0, 0, 0]
    assert edges(density=0.34, absolute=True) == [1, 0, 0, 1, 0, 0]
    assert edges(threshold=0.15) == [1, 1, 1, 0, 0, 1]


def test_sift2_weights_are_refused_as_counts(tmp_path):
    np.savetxt(tmp_path / "sift2.csv", MATRIX * 0.37)
    with pytest.raises(
        InputError, match=r'sift2.csv: the edge alpha – beta.*not a count.*"weighted"'
    ):
        read_scan(tmp_path / "sift2.csv", ATLAS, edges="count")


def test_an_isolated_node_stays_in_its_place(tmp_path):
    (tmp_path / "edges.ssv").write_text("11 12 5\n12 41 2\n22 31 7\n11 31 1\n")
    edges = read_scan(tmp_path / "edges.ssv", ATLAS, edges="count").edges
    assert (edges[6, 1], edges[3, 4], edges[2].sum(), edges.sum()) == (2, 7, 0, 30)


@pytest.mark.parametrize(("first", "background"), [(1, False), (0, False), (1, True)])
def test_edge_lists_are_numbered_once_for_the_whole_cohort(tmp_path, first, background):
    people(8).to_csv(tmp_path / "participants.tsv", sep="\t", index=False)
    pd.DataFrame({"name": NAMES}).to_csv(tmp_path / "regions.csv", index=False)
    truth = STACK[:8].copy()
    truth[0, 0] = truth[0, :, 0] = truth[1, 6] = truth[1, :, 6] = 0
    for k, matrix in enumerate(truth, 1):
        rows = [(a + first, b + first, matrix[a, b]) for a, b in np.argwhere(np.triu(matrix))]
        np.savetxt(tmp_path / f"sub-{k:02d}.csv", rows + [(0, 3, 9)] * background, fmt="%d")
    np.testing.assert_array_equal(
        read(write_study(tmp_path, atlas={"table": "regions.csv"}))[1], truth
    )


@pytest.mark.parametrize(
    ("atlas", "size", "kept"),
    [("desikan68", 84, np.r_[0:34, 49:83]), ("desikan68-kki", 70, np.r_[1:35, 36:70])],
)
def test_a_larger_numbering_is_cut_to_the_atlas_and_it_says_so(tmp_path, atlas, size, kept):
    np.savetxt(tmp_path / "m.csv", np.triu(counts(size)), delimiter=",")
    network = read_scan(tmp_path / "m.csv", load_atlas(atlas))
    np.testing.assert_array_equal(network.edges, counts(size)[np.ix_(kept, kept)])
    assert f"other {size - 68} left out" in said(network.notes)


def test_a_wrong_number_of_regions_gives_both_numbers(tmp_path):
    np.savetxt(tmp_path / "rois.1D", np.random.default_rng(0).normal(size=(200, 161)))
    with pytest.raises(InputError, match=r"rois.1D has 161 regions, but custom has 160"):
        read_scan(
            tmp_path / "rois.1D", named_atlas([f"r{k}" for k in range(160)]), source="timeseries"
        )


def test_names_outrank_an_equal_length(tmp_path):
    freesurfer, kki = load_atlas("desikan68"), load_atlas("desikan68-kki")
    names = [f"ctx-{name}" for name in freesurfer.names]
    pd.DataFrame(counts(68), names, names).iloc[::-1, ::-1].to_csv(tmp_path / "m.csv")
    np.testing.assert_array_equal(read_scan(tmp_path / "m.csv", freesurfer).edges, counts(68))
    with pytest.raises(InputError, match=r"insula.*lacks.*corpuscallosum"):
        read_scan(tmp_path / "m.csv", kki)


def test_unknown_names_warn(tmp_path):
    SHUFFLED.rename(index=lambda name: name[::-1], columns=lambda name: name[::-1]).to_csv(
        tmp_path / "m.csv"
    )
    assert [note.warning for note in read_scan(tmp_path / "m.csv", ATLAS).notes] == [True]


class Trap:
    def __reduce__(self):
        return warnings.warn, ("unpickled",)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["object.npy", "graph.gpickle", "disguised.npy"])
def test_nothing_is_unpickled(tmp_path, name):
    (tmp_path / name).write_bytes(pickle.dumps(Trap()))
    np.save(tmp_path / "object.npy", np.array([Trap()]), allow_pickle=True)
    with pytest.raises(InputError, match=f"{name}.*pickle"):
        read_scan(tmp_path / name, ATLAS)


def test_limits_are_kept_before_allocating(tmp_path, monkeypatch):
    np.lib.format.open_memmap(tmp_path / "huge.npy", "w+", np.uint8, (2001, 2001))
    with pytest.raises(InputError, match="2,001 regions are more than the limit of 2,000"):
        read_scan(tmp_path / "huge.npy", ATLAS)
    monkeypatch.setattr(decoding, "MOST_TEXT_BYTES", 10**5)
    (tmp_path / "bomb.csv.gz").write_bytes(gzip.compress(b"0," * 10**6))
    with pytest.raises(InputError, match=r"bomb.*unpacked"):
        read_scan(tmp_path / "bomb.csv.gz", ATLAS)


def test_several_variables_are_never_guessed_among(tmp_path):
    qsirecon(tmp_path / "q.mat")
    with pytest.raises(InputError, match=r"atlas_A_radius2_count.*atlas_B.*Set variable"):
        read_scan(tmp_path / "q.mat", ATLAS)


def test_a_blank_diagonal_is_not_the_corner_of_a_header(tmp_path):
    table = SHUFFLED.mask(np.eye(7) > 0)
    table.to_csv(tmp_path / "m.csv", header=False, index=False, float_format="%d")
    np.testing.assert_array_equal(read_scan(tmp_path / "m.csv", ATLAS).edges, SHUFFLED)


def test_several_sheets_are_never_guessed_among(tmp_path):
    with pd.ExcelWriter(tmp_path / "m.xlsx") as book:
        (SHUFFLED / 9).to_excel(book, sheet_name="fa")
        SHUFFLED.to_excel(book, sheet_name="count")
    with pytest.raises(InputError, match=r"m.xlsx.*fa.*count.*Set variable"):
        read_scan(tmp_path / "m.xlsx", ATLAS)
    assert np.array_equal(read_scan(tmp_path / "m.xlsx", ATLAS, variable="count").edges, MATRIX)


@pytest.mark.parametrize("row", [0, 9])
@pytest.mark.parametrize("cell", ["#DIV/0!", "#NAME?"])
def test_a_spreadsheet_error_is_not_a_comment(tmp_path, row, cell):
    cells = SERIES.astype(object)
    cells[row, 0] = cell
    np.savetxt(tmp_path / "s.csv", cells, fmt="%s", delimiter=",")
    with pytest.raises(InputError, match=f"s.csv, row {row + 1}, column 1.*not a number"):
        read_scan(tmp_path / "s.csv", ATLAS, source="timeseries")


def test_thousands_marks_are_read_only_if_they_cannot_be_decimals(tmp_path):
    def written(mark, separator):
        rows = (separator.join(f"{v:,.0f}".replace(",", mark) for v in row) for row in MATRIX * 37)
        (tmp_path / "m.csv").write_text("\n".join(rows))
        return tmp_path / "m.csv"

    for mark, separator in [(".", ";"), (".", "\t"), (",", "\t")]:
        with pytest.raises(InputError, match="decimals or thousands"):
            read_scan(written(mark, separator), ATLAS)
    assert np.array_equal(read_scan(written(" ", ";"), ATLAS).edges, MATRIX * 37)
    np.savetxt(tmp_path / "m.csv", MATRIX + 1.125, fmt="%.3f", delimiter=";")
    assert read_scan(tmp_path / "m.csv", ATLAS).edges[0, 1] == MATRIX[0, 1] + 1.125


def test_a_stray_byte_does_not_garble_the_rest(tmp_path):
    (tmp_path / "t.csv").write_bytes("Zürich,Köln,Malmö,".encode() + b"Besan\xe7on")
    notes = []
    assert decoding.read_text(tmp_path / "t.csv", notes).startswith("Zürich,Köln,Malmö")
    assert "not valid UTF-8" in said(notes)
