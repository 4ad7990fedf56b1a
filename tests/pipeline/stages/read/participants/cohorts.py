"""Small cohorts whose networks show whose they are."""

import numpy as np

from .....helpers import people, read, write_study

TABLE = people(24)
IDS, AGES = TABLE["participant_id"].to_numpy(str), TABLE["age"].to_numpy()


def marked(value, n=4):
    """A network that can be known by its value."""
    return value * (1 - np.eye(n))


def save_scans(folder, values_by_name):
    for name, values in values_by_name.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        np.savetxt(folder / name, marked(values) if np.ndim(values) == 0 else values)


def study_of(folder, rows=None, networks=None, **participants):
    """Unless `networks` names other files, each of TABLE's people has a scan, marked with age."""
    if rows is not None:
        rows.to_csv(folder / "participants.tsv", sep="\t", index=False)
    if "files" not in (networks or {}):
        save_scans(folder, {f"{who}.csv": age for who, age in zip(IDS, AGES, strict=True)})
    return write_study(
        folder,
        participants={"covariates": ["age"]} | participants,
        networks={"edges": "weighted"} | (networks or {}),
    )


def read_marked(study, n_scans, column="age"):
    """Reads a study, and asserts that each network is marked with its row's value."""
    reading, networks = read(study)
    assert len(networks) == n_scans
    np.testing.assert_allclose(networks[:, 0, 1], reading.design.X[column], rtol=1e-6)
    return reading
