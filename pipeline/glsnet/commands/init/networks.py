"""The [networks] and [atlas] sections of a new study."""

from contextlib import suppress

import numpy as np

from ...formats.numbers import variables_of
from ...formats.stacks import measures_of_long_table
from ...runtime.messages import InputError, listing
from ...stages.read.networks.shapes.time_axis import time_axis_shown
from ...study.settings import JOIN_STACKS
from .atlas import atlas_for_images, propose_atlas, unknown_atlas
from .choice import Choice
from .entries import Entry, settings_of
from .folder import Folder
from .sample import SampledScans, Trial, known_sizes, unnamed_series

_FROM_SIGNALS = [
    Entry("connectivity", "correlation"),
    Entry("edges", "weighted", "binary edges lose most of an effect"),
    Entry(
        "connectivity",
        "partial correlation",
        "the paper's choice is this line and the next two",
        active=False,
    ),
    Entry("edges", "binary", active=False),
    Entry("density", 0.1, "the share of each scan's strongest edges to keep", active=False),
]
_CLEANING = [
    Entry("scrub_fd", 0.5, "drop volumes that moved more, in mm", active=False),
    Entry(
        "high_pass", 0.01, "Hz; fMRIPrep's cosine columns are regressed out anyway", active=False
    ),
]
_ANY_EDGES = 'or "binary", "count"'


def describe_networks(folder: Folder, choice: Choice | None) -> tuple[list[Entry], list[Entry]]:
    if choice is None:
        todo = "no scans were found. Give their path, with {subject} where the id stands."
        files = Entry("files", folder.in_study("sub-{subject}.csv"), todo=todo)
        return [files, Entry("edges", "weighted", _ANY_EDGES)], unknown_atlas()
    source = choice.form.source
    if source == "bold":
        return [
            *choice.finding,
            Entry("source", source),
            *_FROM_SIGNALS,
            *_CLEANING,
        ], atlas_for_images(folder)
    if source == "tractogram":
        return [*choice.finding, Entry("source", source), Entry("edges", "count")], unknown_atlas()

    entries = [*choice.finding, *_variable(choice), *_matrix(choice.form.n_matrices)]
    if source == "timeseries":
        entries.append(Entry("source", source))
        entries += [*_time_axis(SampledScans(choice.sample, settings_of(entries))), *_FROM_SIGNALS]
    settings = settings_of(entries)
    try:
        trial, order = _first_trial(SampledScans(choice.sample, settings))
    except InputError:
        # The check of the whole study says what is wrong.
        edges = [Entry("edges", "weighted", _ANY_EDGES)] if source == "matrix" else []
        return entries + edges, unknown_atlas()
    entries += [*order, _edges(trial)] if source == "matrix" else order
    placing, atlas = propose_atlas(
        folder, SampledScans(choice.sample, settings | settings_of(order)), trial
    )
    return entries + placing, atlas


def _variable(choice: Choice) -> list[Entry]:
    if (chosen := choice.form.variable) is None:
        return []
    path = choice.sample[0].runs[0].path
    others = [
        name
        for name in variables_of(path) or measures_of_long_table(path)
        if name != chosen and not chosen.startswith(f"{name}.")
    ]
    todo = f"the files also hold {listing(others, 12)}." if others else ""
    if others and len(choice.paths) == 1 and not choice.n_matched:
        todo += f" {JOIN_STACKS}"
    return [Entry("variable", chosen, todo=todo)]


def _matrix(count: int) -> list[Entry]:
    todo = (
        f"each scan has {count} matrices. Give the number of the one to read, or a list with a "
        "name for each if they are conditions or visits."
    )
    return [Entry("matrix", 1, todo=todo)] if count > 1 else []


def _time_axis(sample: SampledScans) -> list[Entry]:
    if not (series := unnamed_series(sample)):
        return []
    if shown := time_axis_shown(series):
        return [Entry("time_axis", shown, "the other axis correlates alike in everyone")]
    shapes = [values.shape for values in series]
    lengths = [set(axis) for axis in zip(*shapes, strict=True)]
    for evidence, why in (
        ([len(axis) > 1 for axis in lengths], "that axis differs in length between scans"),
        (
            [not axis <= known_sizes() for axis in lengths],
            "the other axis has the size of an atlas",
        ),
    ):
        if sum(evidence) == 1:
            return [Entry("time_axis", "rows" if evidence[0] else "columns", why)]
    rows, columns = shapes[0]
    todo = f"the files are {rows} by {columns}, and the longer axis was taken for time."
    return [Entry("time_axis", "rows" if rows >= columns else "columns", todo=todo)]


def _first_trial(sample: SampledScans) -> tuple[Trial, list[Entry]]:
    """Vectors in the wrong order are refused, so the other order is tried."""
    try:
        return sample.read(), []
    except InputError:
        with suppress(InputError):
            order = Entry("vector_order", "matlab", "only this order gives the networks structure")
            return sample.read(vector_order=order.value), [order]
        raise


def _edges(trial: Trial) -> Entry:
    values = trial.networks[np.isfinite(trial.networks)]
    if np.isin(values, (0, 1)).all():
        return Entry("edges", "binary", "the values are 0 and 1")
    if (values >= 0).all() and (values % 1 == 0).all():
        return Entry("edges", "count", "the values are whole numbers")
    return Entry("edges", "weighted", 'or "binary", with a density')
