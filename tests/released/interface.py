"""Describes what users can rely on, as plain values that two releases can compare."""

import argparse
import dataclasses
import inspect
import json
from importlib import import_module
from typing import Literal, get_args, get_origin

PACKAGES = ("glsnet", "glsnet.plots", "glsnet_core", "glsnet_atlases")
QUESTIONS = (
    '[hypotheses]\nchosen = {{ test = "{test}", from = ["{region}"] }}\n'
    '[sensitivity]\nleave_out = "site"\n'
)


def parameters(function):
    return [
        [p.name, p.kind.name, "required" if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def python_names():
    """Each public name, method and field, with its parameters if it can be called."""
    found = {}
    for package in map(import_module, PACKAGES):
        for name in package.__all__:
            value, path = getattr(package, name), f"{package.__name__}.{name}"
            is_error = inspect.isclass(value) and issubclass(value, Exception)
            found[path] = parameters(value) if callable(value) and not is_error else None
            if not inspect.isclass(value):
                continue
            for base in value.__mro__:
                own = vars(base) if base.__module__.startswith("glsnet") else {}
                for member, item in own.items():
                    if not member.startswith(("_", "set_")):
                        is_method = inspect.isfunction(item) and not member.startswith("plot_")
                        found[f"{path}.{member}"] = parameters(item) if is_method else None
            if dataclasses.is_dataclass(value):
                found |= {f"{path}.{field.name}": None for field in dataclasses.fields(value)}
    return found


def flags(parser):
    commands = next(a for a in parser._actions if isinstance(a, argparse._SubParsersAction))
    return {
        f"{command} {'/'.join(action.option_strings) or action.dest}": {
            "default": str(action.default),
            "choices": list(action.choices or ()),
        }
        for command, own in commands.choices.items()
        for action in own._actions
    }


def _words(annotation):
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [word for part in get_args(annotation) for word in _words(part)]


def study_keys(settings):
    return {
        f"{section}.{key}": {
            "default": "required" if field.is_required() else repr(field.default),
            "choices": _words(field.annotation),
        }
        for section, model in settings.model_fields.items()
        for key, field in model.annotation.model_fields.items()
    }


def outputs(folder):
    """Each file that a run wrote, with its columns or keys."""
    import numpy as np

    found = {}
    for path in sorted(folder.rglob("*.*")):
        name = path.relative_to(folder).as_posix()
        if not name.startswith(".glsnet"):
            is_table = path.suffix == ".tsv" and not name.startswith(("theta", "slopes"))
            found[name] = path.read_text().split("\n")[0].split("\t") if is_table else []
    found["summary.json"] = list(json.loads((folder / "summary.json").read_text()))
    with np.load(folder / "model.npz") as saved:
        found["model.npz"] = [name for name in saved if "." not in name]
    return found


def write_full_study(folder):
    """A small study that makes every kind of output."""
    import numpy as np
    import pandas as pd

    from glsnet_atlases import load_atlas

    rng, n = np.random.default_rng(0), len(load_atlas("desikan68"))
    table = pd.DataFrame({"age": rng.uniform(20, 60, 30), "group": np.resize(list("abc"), 30)})
    table = table.assign(iq=np.linspace(80, 120, 30), site=np.resize(["north", "south"], 30))
    table.to_csv(folder / "participants.tsv", index_label="participant_id")
    mean = np.full((30, n, n), 30.0)
    mean[:, 0, 1:9] *= np.exp(0.03 * (table[["age"]].to_numpy() - 40))
    upper = np.triu(rng.poisson(mean), 1)
    np.save(folder / "stack.npy", upper + upper.transpose(0, 2, 1))
    (folder / "study.toml").write_text(
        '[participants]\ntable = "participants.tsv"\ncovariates = ["age", "group", "spline(iq)"]\n'
        '[networks]\nfiles = "stack.npy"\nedges = "count"\n[atlas]\nname = "desikan68"\n'
        "[model]\npermutations = 199\nresamples = 2\nrank = 2\n"
        + QUESTIONS.format(test="age", region="lobe:temporal")
    )
    return folder / "study.toml"
