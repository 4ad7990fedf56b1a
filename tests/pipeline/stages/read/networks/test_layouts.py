"""However a cohort is laid out, ordered and labelled, its planted edge keeps its names."""

import tempfile
from dataclasses import dataclass
from pathlib import Path

import networkx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from glsnet import InputError

from .cohorts import MALE, TABLE, planted, study_of, weights


@dataclass
class Draw:
    """A cohort as one file would show it: its regions in the order of `labels`."""

    folder: Path
    stack: np.ndarray
    labels: list[str]
    rng: np.random.Generator

    def frames(self):
        """Each person's labelled matrix, with the regions in an order of its own."""
        for matrix in self.stack:
            own = self.rng.permutation(len(matrix))
            yield pd.DataFrame(matrix, self.labels, self.labels).iloc[own, own]

    def each(self, suffix, write, items):
        for who, item in zip(TABLE["participant_id"], items, strict=True):
            write(self.folder / f"{who}.{suffix}", item)
        return {"files": f"sub-{{subject}}.{suffix}"}

    def pairs(self):
        ends = np.triu_indices(len(self.labels), 1)
        return self.rng.permuted(self.rng.permutation(ends, axis=1), axis=0)

    def one_file(self, name, write):
        """The scans in a random order, and a list of their ids."""
        rows = self.rng.permutation(len(self.stack))
        write(self.folder / name, rows)
        (self.folder / "ids.csv").write_text("\n".join(["id", *TABLE["participant_id"][rows]]))
        return {"files": name, "ids": "ids.csv"}


def bare_matrices(draw):
    part = draw.rng.choice([np.triu, np.tril, np.array])
    return draw.each("txt", np.savetxt, map(part, draw.stack))


def labelled_matrices(draw):
    index, separator = bool(draw.rng.integers(2)), draw.rng.choice([",", "\t", ";"])
    return draw.each("tsv", lambda p, m: m.to_csv(p, sep=separator, index=index), draw.frames())


def named_rows_under_rs_columns(draw):
    columns = [f"V{k + 1}" for k in range(len(draw.labels))]
    return draw.each("csv", lambda p, m: m.set_axis(columns, axis=1).to_csv(p), draw.frames())


def graphs(draw):
    def write(path, frame):
        networkx.write_graphml(networkx.from_pandas_adjacency(frame), path)

    return draw.each("graphml", write, draw.frames())


def edge_lists(draw):
    def write(path, matrix):
        rows = (f"{draw.labels[a]},{draw.labels[b]},{matrix[a, b]}\n" for a, b in draw.pairs().T)
        path.write_text("".join(rows))

    return draw.each("csv", write, draw.stack)


def _flattening(draw):
    n, order = len(draw.labels), draw.rng.choice(["scipy", "nilearn", "matlab"])
    kept = [np.triu(np.ones((n, n)), 1), np.triu(np.ones((n, n))), np.ones((n, n)), 1 - np.eye(n)]
    kept = kept[draw.rng.integers(4)]
    return np.nonzero(kept if order == "scipy" else kept.T), {"vector_order": str(order)}


def vectors(draw):
    ends, keys = _flattening(draw)
    return keys | draw.each("npy", np.save, draw.stack[:, *ends])


def stacked_vectors(draw):
    (ends, keys), turn = _flattening(draw), draw.rng.choice([np.transpose, np.array])
    table = draw.stack[:, *ends]
    return keys | draw.one_file("all.txt", lambda p, rows: np.savetxt(p, turn(table[rows])))


def stacked_matrices(draw):
    names = np.array(draw.labels, dtype=object)
    return draw.one_file(
        "all.mat", lambda p, rows: savemat(p, {"W": draw.stack[rows].T, "names": names})
    )


def wide_table(draw):
    (first, second), joint = draw.pairs(), draw.rng.choice(["-", "_", ".", " to "])
    header = [
        f"{draw.labels[a]}{joint}{draw.labels[b]}" for a, b in zip(first, second, strict=True)
    ]
    table = pd.DataFrame(draw.stack[:, first, second], TABLE["participant_id"], header)
    table = table.sample(frac=1, random_state=draw.rng)
    (table.T.rename_axis(columns=None) if draw.rng.integers(2) else table).to_csv(
        draw.folder / "all.csv"
    )
    return {"files": "all.csv"}


def time_series(draw):
    n, turn = len(draw.labels), draw.rng.choice([np.transpose, lambda frame: frame])
    series = draw.rng.normal(size=(len(MALE), 60, n))
    edge = np.unravel_index((draw.stack[1] - draw.stack[0]).argmax(), (n, n))
    series[:, :, edge] += 3 * MALE[:, None, None] * draw.rng.normal(size=(len(MALE), 60, 1))
    frames = (pd.DataFrame(scan, columns=draw.labels) for scan in series)
    axis = "columns" if turn is np.transpose else "rows"
    keys = {"source": "timeseries", "connectivity": "correlation", "time_axis": axis}
    return keys | draw.each("csv", lambda path, frame: turn(frame).to_csv(path), frames)


BARE = [bare_matrices, vectors, stacked_vectors]
LABELLED = [
    labelled_matrices,
    named_rows_under_rs_columns,
    graphs,
    edge_lists,
    stacked_matrices,
    wide_table,
    time_series,
]


@pytest.mark.parametrize("layout", BARE + LABELLED)
@settings(max_examples=12)
@given(
    seed=st.integers(0, 10**6),
    n=st.integers(7, 16),
    step=st.sampled_from([1, 7]),
    labelling=st.sampled_from(["names", "respelled", "ids"]),
)
def test_the_planted_edge_keeps_its_names(tmp_path, layout, seed, n, step, labelling):
    rng, folder = np.random.default_rng(seed), Path(tempfile.mkdtemp(dir=tmp_path))
    names = [f"{('lh', 'rh')[k % 2]}-area{k // 2}" for k in range(n)]
    index, edge = 1 + step * np.arange(n), rng.choice(n, 2, replace=False)
    labels = {
        "names": names,
        "respelled": [f"{name[3:].upper()}_{name[0].upper()}" for name in names],
        "ids": list(map(str, index)),
    }[labelling]
    order = np.arange(n) if layout in BARE else rng.permutation(n)
    stack = weights(n, edge, seed)[:, order[:, None], order]
    keys = layout(Draw(folder, stack, [labels[k] for k in order], rng))
    regions = pd.DataFrame({"index": index, "name": names}).sample(frac=1, random_state=rng)
    try:
        found = planted(study_of(folder, regions=regions, **keys))[0]
    except InputError as error:
        # Only a table of vectors can be read along both axes.
        assert layout is stacked_vectors and "scan_axis" in str(error)
    else:
        assert found == {names[k] for k in edge}
