"""Small cohorts of weights with one planted edge, for tests that vary how they are written."""

from dataclasses import replace

import numpy as np
import pandas as pd

from glsnet.runtime.progress import Progress
from glsnet.runtime.workers import Workers
from glsnet.stages.read.participants.labelled_networks import split_labels
from glsnet.stages.read.reading import read_sample
from glsnet.storage.cache import Cache
from glsnet.study.memory import study_in_memory

from .....helpers import people, read, write_study

NAMES = [f"{side}-{part}" for side in ("lh", "rh") for part in ("a_x", "b", "c_1", "d", "e", "f")]
TABLE = people(10)
MALE = (TABLE["sex"] == "M").to_numpy()


def weights(n=12, edge=(2, 7), seed=0, modules=0):
    """Men have 0.5 more on `edge`. With `modules`, regions that share one connect more."""
    rng = np.random.default_rng(seed)
    stack = rng.uniform(0.1, 0.3, (n, n)) + rng.normal(0, 0.02, (len(TABLE), n, n))
    if modules:
        stack += 0.3 * np.equal.outer(*[rng.integers(modules, size=n)] * 2)
    stack[:, min(edge), max(edge)] += 0.5 * MALE
    upper = np.triu(stack, 1).round(4)
    return upper + upper.transpose(0, 2, 1)


def study_of(folder, scans=(), regions=None, participants=None, **networks):
    """`scans` are arrays or data frames, one for each person; `regions` is a table's columns."""
    TABLE.to_csv(folder / "participants.tsv", sep="\t", index=False)
    for who, scan in zip(TABLE["participant_id"], scans, strict=False):
        named = isinstance(scan, pd.DataFrame)
        pd.DataFrame(scan).to_csv(folder / f"{who}.csv", index=False, header=named, na_rep="NaN")
    if regions is not None:
        pd.DataFrame(regions).to_csv(folder / "regions.csv", index=False)
    return write_study(
        folder,
        participants={"covariates": ["sex"]} | (participants or {}),
        networks={"edges": "weighted"} | networks,
        atlas={} if regions is None else {"table": "regions.csv"},
    )


def planted(study):
    """The names of the edge on which men and women differ most, and the study's warnings."""
    reading, networks = read(study)
    male = reading.design.X["sex"].to_numpy() == 1
    gap = np.nan_to_num(np.ma.masked_invalid(networks[male]).mean(0) - networks[~male].mean(0))
    ends = np.unravel_index(gap.argmax(), gap.shape)
    return {reading.atlas.names[k] for k in ends}, warned(reading.notes)


def warned(notes):
    return " ".join(note.text for note in notes if note.warning)


def read_in_memory(table, given, covariates=("age",), atlas=None, atlas_keys=None, **keys):
    """As `glsnet.analyse` reads them. Each further keyword is a section of the study."""
    networks, labels = split_labels(given, [])
    keys["participants"] = {"covariates": list(covariates)} | keys.get("participants", {})
    keys["networks"] = {"edges": "weighted"} | keys.get("networks", {})
    study = study_in_memory(table, networks, keys | {"atlas": atlas_keys or {}}, atlas)
    study = replace(study, memory=replace(study.memory, labels=labels))
    return read_sample(study, Cache(None, Progress(quiet=True)), Workers(1))


def symmetric(stack):
    upper = np.triu(stack, 1)
    return upper + np.swapaxes(upper, -1, -2)
