"""Brings results of format version 1 up to date. Nothing else knows that there were others.

Every saved entry stays as it is. What later formats add is worked out from them.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from glsnet_core import Family
from glsnet_core.analysis import Piece, Product, parse_product

from .about import Covariate
from .findings import ALPHA, Finding, axes_of, with_adjusted_p
from .record import Record, positions_of

_LATER_ARRAYS = ("shrunk_slopes", "p_tfnbs", "p_region", "region_score")
_CLEAREST = ["region_a", "region_b", "effect", "ci_low_unadjusted", "ci_high_unadjusted"]
_N_CLEAREST = 10


def upgraded(results: Record) -> Record:
    if "tests" in results.summary:
        return results
    summary = results.summary
    covariates = [Covariate(**saved) for saved in summary["covariates"]]
    columns = [_column(results, covariate, k) for k, covariate in enumerate(covariates)]
    findings = with_adjusted_p(_with_terms(results, columns, covariates))
    pieces = [piece for column in columns for piece in column.pieces]
    added = {
        "titles": {},
        "warnings_about": {},
        "steps": [],
        "rank_at_limit": False,
        "tests": [finding.as_json() for finding in findings],
        "units": {
            c.pieces[0].column: u.unit for c, u in zip(columns, covariates, strict=True) if u.unit
        },
        "levels": {piece.column: _levels(piece.column, pieces) for piece in pieces if piece.levels},
        "confound_terms": [
            [vars(piece) for piece in _pieces(results, text)]
            for text in summary["settings"].get("participants", {}).get("confounds", [])
        ],
        "scale": Family.named(summary["family"]).value,
        "lacks": ["weights", *(name for name in _LATER_ARRAYS if name not in results.arrays)],
    }
    return replace(
        results,
        summary=summary | {key: value for key, value in added.items() if key not in summary},
        examples=_examples(results, {column.key: column for column in columns}),
    )


def _pieces(results: Record, term: str) -> Product:
    return parse_product(term, lambda name: name in results.scans or results.scans.empty)


def _levels(column: str, pieces: list[Piece]) -> list[str]:
    compared = (piece.references + piece.levels for piece in pieces if piece.column == column)
    return list(dict.fromkeys(level for levels in compared for level in levels))


def _column(results: Record, covariate: Covariate, k: int) -> Finding:
    summary, name, pieces = results.summary, covariate.name, _pieces(results, covariate.term)
    # Version 1 says what an interaction compares only as "(per year of age) × (male − female)".
    contrasts = covariate.interaction[1:-1].split(") × (")
    if covariate.level:
        pieces = (replace(pieces[0], levels=(covariate.level,), references=(covariate.reference,)),)
    elif len(contrasts) == len(pieces):
        pieces = tuple(map(_compared, pieces, contrasts))
    kind = "factor" if covariate.level else "curve" if pieces[0].power > 1 else "quantity"
    local = [
        results.arrays[a][..., k] for a in ("p_fwe", "p_tfnbs", "p_region") if a in results.arrays
    ]
    local += [
        t["p_fwe"][t["covariate"] == name] for t in (results.subnetworks, results.module_pairs)
    ]
    n, is_tested = len(results.regions), summary["settings"]["model"]["permutations"] != 0
    rows = results.edges[results.edges["covariate"] == name].head(_N_CLEAREST)
    across, by = axes_of(pieces, {piece.column for piece in pieces if piece.levels}, set())

    def saved(key: str) -> Any:
        value = summary.get(key, {}).get(name)
        return np.nan if value is None else value

    return Finding(
        name,
        name,
        "term",
        "interaction" if len(pieces) > 1 else kind,
        pieces,
        column=k,
        sd=covariate.sd,
        across=across,
        by=by,
        p_global=saved("p_global"),
        p_largest_subnetwork=saved("p_largest_subnetwork"),
        has_local=any(bool(np.any(p <= ALPHA)) for p in local),
        n_edges=n * (n - 1) // (1 if summary["directed"] else 2) if is_tested else 0,
        within_person=name in summary.get("within_person", []),
        signal_share=saved("signal_share"),
        clearest=summary["clearest"][name]
        if "clearest" in summary
        else rows[_CLEAREST].to_dict("records"),
    )


def _compared(piece: Piece, contrast: str) -> Piece:
    if " − " not in contrast:
        return piece
    level, reference = (s.removeprefix(f"{piece.variable} ") for s in contrast.split(" − ", 1))
    return replace(piece, levels=(level,), references=(reference,))


def _with_terms(
    results: Record, columns: list[Finding], covariates: list[Covariate]
) -> list[Finding]:
    """A term of several columns has its joint p, but no maps: only its findings were saved."""
    members: dict[str, list[Finding]] = {}
    for column, covariate in zip(columns, covariates, strict=True):
        members.setdefault(covariate.term, []).append(column)
    findings, joint = [], results.joint_tests
    for name, some in members.items():
        if len(some) == 1 or name not in results.summary.get("joint_factors", []):
            findings += some
            continue
        term = Finding(
            name,
            name,
            "term",
            some[0].kind,
            _pieces(results, name),
            len(some),
            p_global=results.summary.get("p_global_joint", {}).get(name) or np.nan,
            has_local=bool(((joint["factor"] == name) & (joint["p_fwe"] <= ALPHA)).any()),
            n_edges=some[0].n_edges,
            within_person=some[0].within_person,
            prefix="none_",
        )
        findings += [term, *(replace(column, role="detail", term=name) for column in some)]
    return findings


def _examples(results: Record, columns: dict[str, Finding]) -> pd.DataFrame:
    table = results.examples
    if "covariate" not in table:
        table = table.join(results.edges[["covariate", "region_a", "region_b"]], on="edge")
    missing = [name for name in ("x", "value", "fitted", "low", "high") if name not in table]
    table = table.assign(**dict.fromkeys(missing, np.nan), across=np.nan, by="")
    for (name, *_), rows in table.groupby([table["covariate"], *positions_of(results, table)]):
        across, by = _axes(results, columns[str(name)], rows["x"].to_numpy())
        table.loc[rows.index, "across"], table.loc[rows.index, "by"] = across, by
    return table


def _axes(results: Record, column: Finding, x: np.ndarray) -> tuple[np.ndarray, Any]:
    scans, across, by = results.scans, column.across, column.by
    if across is None or across.part or across.column not in scans or (by and not by.levels):
        return x, ""
    values = scans[across.column]
    if across.levels:
        order = {level: k for k, level in enumerate(across.references + across.levels)}
        values = values.map(order)
    elif column.kind == "quantity":
        return x, ""
    return values.to_numpy(float), scans[by.column].to_numpy() if by else ""
