"""Pins a release: `python -m tests.released.pin FOLDER`, with that release's code on the path.

A file that exists is never written again.
"""

import json
import pickle
import shutil
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

import numpy as np
import pandas as pd

import glsnet
import glsnet_atlases
import glsnet_core as core
from glsnet import cli

from . import interface


def public_objects(study):
    """One of every public class, with what the model was fitted to."""
    results = glsnet.run(study, quiet=True)
    cohort = core.simulate_cohort(24, 8, 1, family="poisson", sparsity=0.1, effect=0.8)
    x = pd.DataFrame({"age": cohort.X[:, 0], "group": np.resize(list("abc"), 24)})
    networks, model = cohort.networks, core.GLSNet("poisson", 2).fit(x, cohort.networks)
    communities = core.find_communities(model, 2)
    atlas = glsnet_atlases.atlas_from_table(pd.DataFrame({"name": list("abcdefgh")}))
    return {
        "X": x,
        "predicted": model.predict(x),
        "objects": [
            atlas,
            cohort,
            communities,
            model,
            results,
            # Neither was public in the first release.
            *([core.EdgeStack.of(networks)] if "EdgeStack" in core.__all__ else []),
            *([core.Family.named("poisson")] if "Family" in core.__all__ else []),
            *([used_reading(study)] if "Reading" in glsnet.__all__ else []),
            *(
                core.edge_test(x, networks).joint.values()
                if "HypothesisTest" in core.__all__
                else []
            ),
            core.check_fit(model, x, networks),
            core.edge_effects(x, networks, [[0, 1]], family="poisson"),
            core.edge_test(x, networks, n_permutations=99, subnetwork_threshold=2),
            core.resample(model, x, networks, communities.labels, n_resamples=2),
            glsnet.InputError("one", "two"),
        ],
    }


def used_reading(study):
    """A pickle also holds whatever was computed on first use."""
    reading = glsnet.read(study)
    assert len(reading.table) == len(reading.networks)
    return reading


def write_small_study(folder):
    """Every kind of term that a release can save, on few regions."""
    rng, size = np.random.default_rng(1), 36
    table = pd.DataFrame(
        {
            "age": rng.uniform(20, 60, size).round(1),
            "sex": np.resize(["F", "M"], size),
            "dx": np.resize(["control", "ADHD", "autism"], size),
            "iq": rng.normal(100, 15, size).round(),
            "site": np.repeat(["north", "south", "west"], size // 3),
        }
    )
    table.to_csv(folder / "participants.csv", index_label="participant_id")
    mean = np.full((size, 8, 8), 40.0)
    mean[:, 0, 1] *= np.exp(0.03 * (table["age"] - 40))
    mean[:, 6, 7] *= np.exp(-(((table["iq"] - 100) / 25) ** 2))
    mean[:, 2, 3:6] *= np.where(table[["dx"]] == "autism", 2, 1)
    upper = np.triu(rng.poisson(mean), 1)
    np.save(folder / "stack.npy", upper + upper.transpose(0, 2, 1))
    names = [f"{side}-{letter}" for side in ("left", "right") for letter in "abcd"]
    places = {"x": np.repeat([-30, 30], 4), "y": [-60, -20, 10, 40] * 2, "z": [10, 40] * 4}
    regions = pd.DataFrame({"name": names, "module": list("xxyy") * 2} | places)
    regions.to_csv(folder / "regions.csv", index=False)
    (folder / "study.toml").write_text(
        '[participants]\ntable = "participants.csv"\n'
        'covariates = ["age", "age^2", "sex", "dx", "age:sex", "spline(iq)"]\n'
        'levels.dx = ["control", "ADHD", "autism"]\n'
        '[networks]\nfiles = "stack.npy"\nedges = "count"\n[atlas]\ntable = "regions.csv"\n'
        "[model]\npermutations = 199\nrank = 2\n"
        + interface.QUESTIONS.format(test="dx[autism] - dx[ADHD]", region="left-c")
    )
    return folder / "study.toml"


def describe(scratch, model):
    from glsnet.study.settings import Settings  # elsewhere in the first release

    glsnet.run(interface.write_full_study(scratch), quiet=True)
    return {
        "atlases": list(glsnet_atlases.ATLAS_NAMES),
        "attributes": [name for name in vars(model) if name.endswith("_")],
        "python": interface.python_names(),
        "flags": interface.flags(cli._parser()),
        "keys": interface.study_keys(Settings),
        "outputs": interface.outputs(scratch / "results"),
    }


def as_lines(description):
    """JSON with a line for each name."""
    sections = []
    for section, content in description.items():
        text = json.dumps(content)
        if isinstance(content, dict):
            entries = (f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in content.items())
            text = "{\n" + ",\n".join(entries) + "\n }"
        sections.append(f' "{section}": {text}')
    return "{\n" + ",\n".join(sections) + "\n}\n"


def pin(folder):
    folder.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as small, tempfile.TemporaryDirectory() as full:
        with chdir(small):
            saved = public_objects(write_small_study(Path()))
        if not (folder / "results").exists():
            (folder / "results").mkdir()
            for name in ("summary.json", "model.npz"):
                shutil.copy(Path(small, "results", name), folder / "results")
        if not (folder / "objects.pickle").exists():
            (folder / "objects.pickle").write_bytes(pickle.dumps(saved))
        if not (folder / "interface.json").exists():
            model = next(item for item in saved["objects"] if isinstance(item, core.GLSNet))
            (folder / "interface.json").write_text(as_lines(describe(Path(full), model)))


if __name__ == "__main__":
    pin(Path(sys.argv[1]).resolve())
