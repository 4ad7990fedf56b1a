"""The part of the results that a figure may read. It is also the figure's key in the cache."""

from dataclasses import replace
from typing import Any

import pandas as pd

from ....storage.about import About
from ....storage.findings import Finding
from ....storage.record import LAYERS, TABLES, Record, has_layer, layer, record_of, score_column

_ALWAYS = ("family", "scale", "directed", "atlas", "n_scans", "n_people", "lacks", "densities")


def excerpt(results: Record, key: str | None, section: str = "") -> Record:
    if key is not None:
        return _of_one(results, key)
    if section == "sensitivity":
        about = _about(results.about, results.about.findings)
        return record_of(about, regions=results.regions, sensitivity=results.sensitivity)
    of_the_fit = _some(vars(results.about), "rank", "rank_at_limit", "n_communities")
    return record_of(
        replace(_about(results.about, []), **of_the_fit),
        arrays=_some(results.arrays, "theta", "dispersion"),
        scans=results.scans[["participant_id", "deviance", "deviance_z"]],
        **_some(vars(results), "regions", "tuning", "elbow", "motion"),
    )


def _of_one(results: Record, key: str) -> Record:
    """With its term or its details. Where it stands among the others is left out."""
    everything = results.about.findings
    term = next(each.term for each in everything if each.key == key)
    related = [
        replace(each, column=None, prefix="" if each.key == key else f"{each.key}_")
        for each in everything
        if key in (each.key, each.term) or each.key == term
    ]
    compared = [piece.column for each in related for piece in each.pieces if piece.references]
    arrays = {a: layer(results, a, key) for a in LAYERS if has_layer(results, a, key)}
    arrays |= {
        f"{each.prefix}predictions": layer(results, "predictions", each.key)
        for each in related
        if each.term == key and has_layer(results, "predictions", each.key)
    }
    if term:
        # Otherwise its name would lead to its term.
        related = [replace(each, name=each.key) for each in related]
    return record_of(
        _about(results.about, related),
        arrays=arrays,
        regions=results.regions,
        scans=results.scans.filter(list(dict.fromkeys(["participant_id", *compared]))),
        **{n: _part(getattr(results, n), t.by, related) for n, t in TABLES.items() if t.by},
    )


def _about(about: About, findings: list[Finding]) -> About:
    pieces = [piece for each in findings for piece in (*each.pieces, each.across, each.by) if piece]
    columns = [piece.column for piece in pieces] + [name for each in findings for name in each.at]
    settings = {"outputs": _some(about.settings.get("outputs", {}), "labels")}
    if findings:
        settings["model"] = _some(about.settings["model"], "permutations", "subnetwork_threshold")
        settings["measures"] = about.settings.get("measures", {})
        columns += settings["measures"].get("columns", [])
    described: dict[str, Any] = {
        key: _some(vars(about)[key], *columns) for key in ("titles", "units", "levels")
    }
    return About(**_some(vars(about), *_ALWAYS) | described, findings=findings, settings=settings)


def _some(values: dict[str, Any], *keys: str) -> dict[str, Any]:
    return {key: values[key] for key in keys if key in values}


def _part(table: pd.DataFrame, by: str, findings: list[Finding]) -> pd.DataFrame:
    if by == "columns":
        return table.filter(list(dict.fromkeys(map(score_column, findings))))
    names = [each.name if by == "name" else each.key for each in findings]
    return table[table[by].isin(names)].reset_index(drop=True) if by in table else table
