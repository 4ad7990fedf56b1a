"""Small cohorts as files, and shortcuts through the pipeline."""

import json
from pathlib import Path

import numpy as np
import pandas as pd

from glsnet.commands.check import read_study
from glsnet.runtime.messages import InputError
from glsnet.stages.read.networks.alignment.align import Aligner
from glsnet.stages.read.networks.scan import ScanReader
from glsnet.study.files import Run, ScanFiles
from glsnet.study.settings import NetworksSettings
from glsnet_atlases import atlas_from_table

ROOT = Path(__file__).parents[1]


def _toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(k)} = {_toml(v)}" for k, v in value.items()) + "}"
    return json.dumps(value, ensure_ascii=False)


def write_study(folder, **sections):
    """Each keyword adds to a section; None removes a key."""
    defaults = {
        "participants": {"table": "participants.tsv", "covariates": ["age", "sex"]},
        "networks": {"files": "sub-{subject}.csv", "edges": "count"},
        "atlas": {},
        "model": {"permutations": 199, "communities": 2},
        **{name: {} for name in sections if name not in ("participants", "networks", "model")},
    }
    lines = []
    for name, keys in defaults.items():
        merged = keys | sections.get(name, {})
        lines += [f"[{name}]", *(f"{k} = {_toml(v)}" for k, v in merged.items() if v is not None)]
    (folder / "study.toml").write_text("\n".join(lines) + "\n", encoding="utf-8")
    return folder / "study.toml"


def people(count=30, seed=0):
    age = np.random.default_rng(seed).uniform(20, 60, count).round(1)
    ids = [f"sub-{k:02d}" for k in range(1, count + 1)]
    return pd.DataFrame({"participant_id": ids, "age": age, "sex": np.resize(["F", "M"], count)})


def counts(n=8, seed=0, boost=1.0, edge=(1, 4)):
    mean = np.outer(*[np.linspace(4, 9, n)] * 2)
    mean[edge] *= boost
    upper = np.triu(np.random.default_rng(seed).poisson(mean), 1)
    return upper + upper.T


def write_cohort(folder, count=30, n=8, edge=(1, 4), **sections):
    """Counts in which one edge grows by 3% a year."""
    folder.mkdir(parents=True, exist_ok=True)
    table = people(count)
    table.to_csv(folder / "participants.tsv", sep="\t", index=False)
    for k, person in table.iterrows():
        matrix = counts(n, k, np.exp(0.03 * (person["age"] - 40)), edge)
        np.savetxt(folder / f"{person['participant_id']}.csv", matrix, fmt="%d", delimiter=",")
    return write_study(folder, **sections)


def named_atlas(names, **columns):
    return atlas_from_table(pd.DataFrame({"name": names, **columns}))


def read_scan(path, atlas, companions=None, **settings):
    """One file as a `ScanNetwork`."""
    settings = NetworksSettings(**{"files": "", "edges": "weighted"} | settings)
    network = ScanReader(settings, Aligner(atlas))(
        ScanFiles("1", "", (Run(path, companions or {}),))
    )
    if network.problems:
        raise InputError(*network.problems)
    return network


def read(study):
    """A study as far as its design, with the networks in the design's order."""
    networks = []
    reading = read_study(study, keep=networks.append)
    return reading, np.array(networks)[reading.design.rows]


def said(notes):
    return " ".join(note.text for note in notes)
