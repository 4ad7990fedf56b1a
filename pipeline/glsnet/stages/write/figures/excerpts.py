"""The part of the results that a figure may read. It is also the figure's key in the cache."""

from dataclasses import fields, replace
from typing import Any

import numpy as np
import pandas as pd

from ....storage.findings import Finding
from ....storage.record import Record, findings_of, has_layer, layer, score_column

_ALWAYS = ("family", "scale", "directed", "atlas", "n_scans", "n_subjects", "lacks")
_OF_THE_POPULATION = ("rank", "rank_at_limit", "n_communities")
_LAYERS = (
    *("slopes", "shrunk_slopes", "statistic", "p_fwe", "q_fdr", "p_tfnbs"),
    *("p_region", "region_score"),
)
_BY_COVARIATE = (
    *("edges", "subnetworks", "module_pairs", "community_pairs", "examples", "module_examples"),
)
_TABLES = [
    field.name for field in fields(Record) if field.name not in ("summary", "arrays", "regions")
]


def excerpt(results: Record, key: str | None, section: str = "") -> Record:
    if key is not None:
        return _of_one(results, key)
    return _of_the_variants(results) if section == "sensitivity" else _of_the_population(results)


def _of_the_population(results: Record) -> Record:
    return _only(
        results,
        _some(results.summary, *_OF_THE_POPULATION),
        _some(results.arrays, "theta", "dispersion"),
        scans=results.scans[["participant_id", "deviance", "deviance_z"]],
        tuning=results.tuning,
        elbow=results.elbow,
        motion=results.motion,
    )


def _of_the_variants(results: Record) -> Record:
    summary = _about(results, findings_of(results))
    return _only(results, summary, {}, sensitivity=results.sensitivity)


def _of_one(results: Record, key: str) -> Record:
    """With its term or its details. Where it stands among the others is left out."""
    everything = findings_of(results)
    term = next(each.term for each in everything if each.key == key)
    related = [
        replace(each, column=None, prefix="" if each.key == key else "other_")
        for each in everything
        if key in (each.key, each.term) or each.key == term
    ]
    keys, model = [each.key for each in related], results.summary["settings"]["model"]
    settings = {"model": _some(model, "permutations", "subnetwork_threshold")}
    compared = [piece.column for each in related for piece in each.pieces if piece.references]
    if term:
        # Otherwise its name would lead to its term.
        related = [replace(each, name=each.key) for each in related]
    return _only(
        results,
        _about(results, related) | {"settings": settings},
        {name: layer(results, name, key) for name in _LAYERS if has_layer(results, name, key)},
        scans=results.scans.filter(list(dict.fromkeys(["participant_id", *compared]))),
        scores=results.scores.filter(list(dict.fromkeys(map(score_column, related)))),
        curves=_rows_of(results.curves, "name", [each.name for each in related]),
        **{name: _rows_of(getattr(results, name), "covariate", keys) for name in _BY_COVARIATE},
    )


def _about(results: Record, findings: list[Finding]) -> dict[str, Any]:
    pieces = [piece for each in findings for piece in (*each.pieces, each.across, each.by) if piece]
    columns = [
        *(piece.column for piece in pieces),
        *(name for each in findings for name in each.at),
    ]
    described = {
        key: _some(results.summary[key], *columns) for key in ("titles", "units", "levels")
    }
    return described | {"tests": [each.as_json() for each in findings]}


def _only(
    results: Record, summary: dict[str, Any], arrays: dict[str, np.ndarray], **tables: pd.DataFrame
) -> Record:
    summary = _some(results.summary, *_ALWAYS) | summary
    tables = dict.fromkeys(_TABLES, pd.DataFrame()) | tables
    return Record(summary=summary, arrays=arrays, regions=results.regions, **tables)


def _some(values: dict[str, Any], *keys: str) -> dict[str, Any]:
    return {key: values[key] for key in keys if key in values}


def _rows_of(table: pd.DataFrame, column: str, names: list[str]) -> pd.DataFrame:
    return table[table[column].isin(names)].reset_index(drop=True) if column in table else table
