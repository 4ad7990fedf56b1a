"""A small file of each producer's kind, and of each kind of damage."""

import gzip
import pickle
import warnings

import h5py
import networkx
import numpy as np
import pandas as pd
import pytest
import rdata
from hypothesis import given, settings
from hypothesis import strategies as st
from nilearn.connectome import ConnectivityMeasure, sym_matrix_to_vec
from scipy.io import savemat
from scipy.spatial.distance import squareform
from scipy.stats import zscore

from glsnet import InputError, text
from glsnet_atlases import load_atlas

from ..helpers import counts, named_atlas, people, read, read_scan, said, write_study

NAMES = ["alpha", "beta", "gamma", "delta", "eps", "zeta", "eta"]
ATLAS = named_atlas(NAMES, index=[11, 12, 21, 22, 31, 32, 41])
MATRIX = counts(7).astype(float)
SERIES = (np.random.default_rng(0).normal(size=(30, 7)).cumsum(axis=1) * np.arange(1, 8)).round(4)
ORDER = [3, 0, 6, 1, 5, 2, 4]
SHUFFLED = pd.DataFrame(MATRIX, NAMES, NAMES).iloc[ORDER, ORDER]
SHUFFLED_SERIES = pd.DataFrame(SERIES, columns=NAMES).iloc[:, ORDER]
SHUFFLED_IDS = ATLAS.regions["index"].iloc[ORDER]


def save(values, **options):
    return lambda path: np.savetxt(path, values, **{"fmt": "%g", "comments": ""} | options)


def matlab_73(path, **variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            file.create_dataset(name, data=value.T).attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def dsi_names():
    return np.frombuffer(("\n".join(SHUFFLED) + "\n").encode(), np.uint8)


def qsirecon(path):
    own = {
        "atlas_A_region_ids": SHUFFLED_IDS.to_numpy(),
        "atlas_A_radius2_count_connectivity": SHUFFLED.to_numpy(),
    }
    savemat(
        path,
        own | {"atlas_B_region_ids": np.arange(9), "atlas_B_radius2_count_connectivity": counts(9)},
    )


def conn(path):
    names, z = (
        np.array(SHUFFLED.index, dtype=object),
        SHUFFLED.to_numpy() + np.diag(np.full(7, np.nan)),
    )
    savemat(
        path,
        {"Z": np.c_[z, np.ones((7, 2))], "names": names, "names2": np.append(names, ["csf", "wm"])},
    )


def edge_list(path):
    ids = ATLAS.regions["index"].to_numpy()
    np.savetxt(
        path,
        [(ids[a], ids[b], MATRIX[a, b]) for a, b in zip(*np.triu_indices(7, 1), strict=True)],
        fmt="%d",
    )


def behind_a_cover_sheet(path):
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"About": ["Exported by", "the lab"]}).to_excel(book, index=False)
        SHUFFLED.to_excel(book, sheet_name="counts", startrow=2, startcol=1)


MATRICES = {
    "mrtrix.csv": (save(np.triu(MATRIX) + 9 * np.eye(7), delimiter=","), {}),
    "mrtrix_rc.csv": (save(np.triu(MATRIX), newline=" \n"), {}),
    "connectomeedit.csv": (
        save(MATRIX, delimiter=",", header="# command_history: connectomeedit a, b"),
        {},
    ),
    "lower.txt": (save(np.where(np.tri(7), MATRIX, np.nan)), {}),
    "fdt_network_matrix": (
        save(np.triu(MATRIX - 2, 1) + 2 * np.tri(7, k=-1), delimiter="  ", newline="  \n"),
        {"directed": False},
    ),
    "dsi_old.connectivity.mat": (
        lambda p: savemat(
            p, {"connectivity": SHUFFLED.to_numpy(), "name": dsi_names()}, format="4"
        ),
        {},
    ),
    "dsi_new.connectivity.mat": (
        lambda p: savemat(
            p,
            {
                "count r2r": SHUFFLED.to_numpy(),
                "count t2r": np.ones(7),
                "fa r2r": MATRIX / 9,
                "name": dsi_names(),
            },
            format="4",
        ),
        {"variable": "count r2r"},
    ),
    "qsirecon.mat": (qsirecon, {"variable": "atlas_A_radius2.count.connectivity"}),
    "ndmg.csv": (edge_list, {}),
    "ndmg.graphml": (
        lambda p: networkx.write_graphml(networkx.from_pandas_adjacency(SHUFFLED), p),
        {},
    ),
    "resultsROI.mat": (conn, {}),
    "ROICorrelation_FisherZ.txt": (save(MATRIX + np.diag(np.full(7, np.inf)), delimiter="\t"), {}),
    "xcpd_relmat.tsv": (lambda p: SHUFFLED.to_csv(p, sep="\t", index_label="Node"), {}),
    "giga_relmat.tsv": (lambda p: pd.DataFrame(MATRIX).to_csv(p, sep="\t", index=False), {}),
    "pandas.csv": (lambda p: pd.DataFrame(MATRIX).to_csv(p), {}),
    "rows_apart.csv": (lambda p: SHUFFLED.loc[NAMES].to_csv(p), {}),
    "german.csv": (lambda p: SHUFFLED.to_csv(p, sep=";", decimal=",", encoding="utf-16"), {}),
    "r_table.txt": (lambda p: SHUFFLED.to_csv(p, sep=" ", index_label=False, quoting=2), {}),
    "titled.csv": (save(MATRIX, delimiter=",", header="Connectome of 2024,,,,,,\n,,,,,,"), {}),
    "excel.xlsx": (lambda p: SHUFFLED.to_excel(p), {}),
    "second_sheet.xlsx": (behind_a_cover_sheet, {}),
    "packed.txt.gz": (save(MATRIX), {}),
    "plain.npy": (lambda p: np.save(p, MATRIX.astype(">i4")), {}),
    "named.npz": (lambda p: np.savez(p, w=SHUFFLED.to_numpy(), labels=list(SHUFFLED)), {}),
    "v73.mat": (lambda p: matlab_73(p, W=MATRIX), {}),
    "array.rds": (lambda p: rdata.write_rds(p, MATRIX), {}),
    "scipy_vector.txt": (save(squareform(MATRIX)), {}),
    "nilearn_vector.npy": (
        lambda p: np.save(p, sym_matrix_to_vec(MATRIX, True)),
        {"vector_order": "nilearn"},
    ),
}


@pytest.mark.parametrize("name", MATRICES)
def test_each_producers_matrix_is_read(tmp_path, name):
    write, options = MATRICES[name]
    write(tmp_path / name)
    np.testing.assert_array_equal(
        read_scan(tmp_path / name, ATLAS, edges="count", **options).edges, MATRIX
    )


def athena(path):
    table = SHUFFLED_SERIES.set_axis([f"Mean_{k}  " for k in SHUFFLED_IDS], axis=1)
    table.insert(0, "Sub-brick", [f"{k}[?]" for k in range(30)])
    table.insert(0, "File", "scan.nii.gz")
    table.to_csv(path, sep="\t", index=False)


TIME_SERIES = {
    "athena.1D": athena,
    "abide.1D": save(
        SHUFFLED_SERIES, delimiter="\t", header="\t".join(f"#{k}" for k in SHUFFLED_IDS)
    ),
    "cpac.1D": save(SHUFFLED_SERIES, delimiter=",", header=",".join(f"#{k}" for k in SHUFFLED_IDS)),
    "ROISignals.txt": save(SERIES, delimiter="\t", newline="\t\n"),
    "ROISignals.mat": lambda p: savemat(p, {"ROISignals": SERIES}),
    "xcpd.tsv": lambda p: SHUFFLED_SERIES.to_csv(p, sep="\t", index=False),
    "giga.tsv": lambda p: pd.DataFrame(SERIES).to_csv(p, sep="\t", index=False),
    "timed.csv": lambda p: SHUFFLED_SERIES.to_csv(p, index_label="time"),
    "wide.npy": lambda p: np.save(p, SERIES.T),
    "wide_named.csv": lambda p: SHUFFLED_SERIES.T.to_csv(p),
    "commas_in_spaces.txt": lambda p: pd.DataFrame(SERIES).to_csv(
        p, sep=" ", decimal=",", header=False, index=False
    ),
}


def expected_connectivity(series, kind="partial correlation"):
    matrix = ConnectivityMeasure(kind=kind).fit_transform([zscore(series)])[0]
    return matrix - np.diag(np.diag(matrix))


@pytest.mark.parametrize("name", TIME_SERIES)
@pytest.mark.parametrize("kind", ["partial correlation", "correlation"])
def test_each_producers_time_series_are_read(tmp_path, name, kind):
    TIME_SERIES[name](tmp_path / name)
    network = read_scan(tmp_path / name, ATLAS, source="timeseries", connectivity=kind)
    assert np.abs(network.edges).max() > 0.01
    np.testing.assert_allclose(network.edges, expected_connectivity(SERIES, kind), atol=1e-6)


STACK = np.array([counts(7, seed) for seed in range(12)], dtype=float)
STACKS = {
    "first.npy": lambda p: np.save(p, STACK),
    "last.mat": lambda p: savemat(p, {"W": STACK.transpose(1, 2, 0)}),
    "last73.mat": lambda p: matlab_73(p, W=STACK.transpose(1, 2, 0)),
    "array.RData": lambda p: rdata.write_rda(p, {"A": STACK.transpose(1, 2, 0), "n": 7}),
    "list.rds": lambda p: rdata.write_rds(p, list(STACK)),
    "named_list.rds": lambda p: rdata.write_rds(
        p, {f"sub-{k + 1:02d}": STACK[k] for k in range(11, -1, -1)}
    ),
    "vectors.csv": save([squareform(matrix) for matrix in STACK], delimiter=","),
    "vectors_last.npy": lambda p: np.save(p, np.array([squareform(matrix) for matrix in STACK]).T),
}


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
    monkeypatch.setattr(text, "MOST_TEXT_BYTES", 10**5)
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
    assert text.read_text(tmp_path / "t.csv", notes).startswith("Zürich,Köln,Malmö")
    assert "not valid UTF-8" in said(notes)


DAMAGEABLE = [
    "mrtrix.csv",
    "mrtrix_rc.csv",
    "xcpd_relmat.tsv",
    "giga_relmat.tsv",
    "ndmg.csv",
    "scipy_vector.txt",
    "athena.1D",
    "abide.1D",
    "xcpd.tsv",
    "ROISignals.txt",
    "rows_apart.csv",
]


def _outcome(path, source):
    try:
        return read_scan(path, ATLAS, source=source)
    except InputError as error:
        assert path.name in str(error)
        return None


@settings(max_examples=1000)
@given(
    st.sampled_from(DAMAGEABLE),
    st.sampled_from(["cut", "short", "long", "word", "line"]),
    st.data(),
)
def test_damaged_text_is_read_right_or_refused_by_name(tmp_path, name, damage, draw):
    path, source = tmp_path / name, "matrix" if name in MATRICES else "timeseries"
    (MATRICES[name][0] if name in MATRICES else TIME_SERIES[name])(path)
    whole, lines = read_scan(path, ATLAS, source=source), path.read_text().splitlines()
    row = draw.draw(st.integers(0, len(lines) - 1))
    separator = next((mark for mark in "\t," if mark in lines[row]), " ")
    cells = lines[row].rstrip().split(separator)
    column = draw.draw(st.integers(0, len(cells) - 1))
    before, after = cells[:column], cells[column + 1 :]
    changed = {
        "cut": before,
        "short": before + after,
        "long": [*cells, "3"],
        "word": [*before, "oops", *after],
        "line": ["stray words\n" + lines[row]],
    }
    lines[row] = separator.join(changed[damage])
    path.write_text("\n".join(lines[: row + 1] if damage == "cut" else lines) + "\n")

    network = _outcome(path, source)
    if network is None or network.excluded:
        return
    if damage == "cut" and column == 0 and source == "timeseries":
        # Cut between two rows, this is a sound file of a shorter scan.
        expected = expected_connectivity(SERIES[: network.measures["n_volumes"]])
        np.testing.assert_allclose(network.edges, expected, atol=1e-6)
    elif damage == "cut" and column == 0 and name == "ndmg.csv":
        assert ((network.edges == whole.edges) | (network.edges == 0)).all()
    else:
        np.testing.assert_array_equal(network.edges, whole.edges)


@given(
    st.sampled_from(
        [
            "plain.npy",
            "named.npz",
            "v73.mat",
            "resultsROI.mat",
            "array.rds",
            "packed.txt.gz",
            "ndmg.graphml",
            "excel.xlsx",
        ]
    ),
    st.floats(0, 0.95),
)
def test_a_truncated_container_is_read_right_or_refused_by_name(tmp_path, name, share):
    MATRICES[name][0](path := tmp_path / name)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    network = _outcome(path, "matrix")
    assert network is None or np.array_equal(network.edges, MATRIX)
