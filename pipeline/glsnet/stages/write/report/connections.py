"""The rows of the report's table of connections. The browser filters and draws them."""

import numpy as np
import pandas as pd

from ....storage.findings import ALPHA, Finding
from ....storage.record import Record, details_of, finding_of, findings_of, layer, positions_of
from ....wording.covariates import words_for
from ....wording.curves import shape_labels_by_edge
from ....wording.evidence import (
    EFFECT_COLUMNS,
    clearest_edges,
    edge_positions,
    evidence_map,
    has_map,
    least_p,
    selected_edges,
    subnetwork_flags,
)
from ....wording.numbers import interval_text, number_text
from ....wording.regions import link_text, module_title, region_titles
from ....wording.sentences import effect_name

# About 7 MB of the page.
MOST_ROWS = 100_000
_MOST_LEVELS, _NOTABLE_T = 3, 2
_SIDES = {"L": "left", "R": "right"}


def listed_findings(results: Record) -> list[Finding]:
    """Those with connections to show. A spline's columns mean nothing alone."""

    def is_of_a_spline(finding: Finding) -> bool:
        return bool(finding.term) and any(
            p.spline for p in finding_of(results, finding.term).pieces
        )

    return [f for f in findings_of(results) if has_map(results, f.key) and not is_of_a_spline(f)]


def connection_table(results: Record) -> dict[str, object]:
    """For table.js. Each question has its rows as columns, clearest first."""
    findings = listed_findings(results)
    edges = [named_edges(results, finding) for finding in findings]
    most = _fair_share([len(a) for a, _ in edges])
    return {
        "alpha": ALPHA,
        "least_p": least_p(results) * 1.001,  # as `_numbers` rounds it
        "link": link_text(results),
        "regions": _regions(results),
        "questions": [
            _question(results, finding, a[:most], b[:most])
            for finding, (a, b) in zip(findings, edges, strict=True)
        ],
        "left_out": sum(max(len(a) - most, 0) for a, _ in edges),
    }


def _regions(results: Record) -> list[dict[str, str]]:
    """`also` has further words to be found by."""
    columns = ["name", "module", "hemisphere", "network", "lobe", "alias"]
    table = results.regions.reindex(columns=columns).astype(object).fillna("").astype(str)
    return [
        {
            "title": title,
            "name": name,
            "module": module_title(results, module),
            "also": " ".join([_SIDES.get(side, ""), module, module_title(results, network), *more]),
        }
        for title, (name, module, side, network, *more) in zip(
            region_titles(results), table.to_numpy(), strict=True
        )
    ]


def named_edges(results: Record, finding: Finding) -> tuple[np.ndarray, np.ndarray]:
    """Those that any test, the sparse model or a list of the clearest names."""
    key = finding.key
    p, q = (layer(results, array, key) for array in ("p_fwe", "q_fdr"))
    named = (np.fmin(p, q) <= ALPHA) | selected_edges(results, key)
    named |= np.logical_or(*subnetwork_flags(results, key, ALPHA))
    clearest = clearest_edges(results, key)
    named[clearest["a"], clearest["b"]] = True
    a, b = edge_positions(results, named if results.about.directed else named | named.T)
    order = np.lexsort((-np.abs(evidence_map(results, key).values[a, b]), p[a, b]))
    return a[order], b[order]


def _fair_share(counts: list[int]) -> int:
    """The most rows of one question at which all fit in `MOST_ROWS`."""
    room = MOST_ROWS
    for k, count in enumerate(sorted(counts)):
        if count > (share := room // (len(counts) - k)):
            return share
        room -= count
    return MOST_ROWS


def _question(results: Record, finding: Finding, a: np.ndarray, b: np.ndarray) -> dict[str, object]:
    key, words = finding.key, words_for(results, finding.key)
    evidence, is_column = evidence_map(results, key), finding.column is not None
    if finding.has_sign:
        effects = _effects(results, key, a, b)
        sizes, texts = effects[:, 0], [interval_text(*row) for row in effects]
        measure = f"{effect_name(results, key)}, {words.contrast}"
    else:
        sizes, measure = evidence.values[a, b], ""
        texts = [f"F = {number_text(value)}" for value in sizes]
    return {
        "key": key,
        "heading": words.heading,
        "measure": measure,
        "ways": [words.direction(sign) for sign in (-1, 0, 1)],
        "a": a.tolist(),
        "b": b.tolist(),
        "sign": np.nan_to_num(evidence.signs[a, b]).astype(int).tolist(),
        "shape": _shapes(results, finding, a, b),
        "size": _numbers(sizes, 6),
        "effect": texts,
        **{name: _numbers(layer(results, name, key)[a, b]) for name in ("p_fwe", "q_fdr")},
        "p_subnetwork": _numbers(_p_subnetwork(results, key)[a, b]),
        "selected": selected_edges(results, key)[a, b].astype(int).tolist() if is_column else [],
        "resampled": _numbers(layer(results, "selection_frequency", key)[a, b])
        if is_column and "selection_frequency" in results.arrays
        else [],
    }


def _shapes(results: Record, finding: Finding, a: np.ndarray, b: np.ndarray) -> list[str]:
    """Which way an edge goes without a sign: its curve's shape, or its notable levels' signs."""
    if finding.is_curve:
        shapes = shape_labels_by_edge(results, finding)
        return ["; ".join(shapes.get(edge, [])) for edge in zip(a, b, strict=True)]
    details = details_of(results, finding.key)
    if not details:
        return []
    words = [words_for(results, detail.key) for detail in details]
    statistics = np.column_stack([layer(results, "statistic", d.key)[a, b] for d in details])
    return [
        "; ".join(
            words[k].direction(t[k])
            for k in np.argsort(-np.abs(t))[:_MOST_LEVELS]
            if abs(t[k]) > _NOTABLE_T
        )
        for t in statistics
    ]


def _effects(results: Record, key: str, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """(edges, 3): each effect with its interval. Earlier releases saved none for some."""
    n, clearest = len(results.regions), clearest_edges(results, key)
    effects = np.full((n, n, len(EFFECT_COLUMNS)), np.nan)
    effects[clearest["a"], clearest["b"]] = clearest[EFFECT_COLUMNS]
    for table in (results.edges, results.other_edges):
        if len(table):
            rows = table[table["covariate"] == key]
            effects[positions_of(results, rows)] = rows[EFFECT_COLUMNS]
    return effects[a, b]


def _p_subnetwork(results: Record, key: str) -> np.ndarray:
    """The smaller p of the two tests of subnetworks."""
    p, table = layer(results, "p_tfnbs", key).copy(), results.subnetworks
    rows = table[table["covariate"] == key]
    ends = positions_of(results, rows)
    p[ends] = np.fmin(p[ends], rows["p_fwe"].to_numpy(float))
    return p


def _numbers(values: np.ndarray, digits: int = 4) -> list[float | None]:
    return [
        None if pd.isna(v) or np.isinf(v) else float(f"{v:.{digits}g}") for v in values.tolist()
    ]
