"""What the report's 3D view draws."""

import numpy as np

from glsnet_atlases.surfaces import surface_vertices

from ....storage.findings import ALPHA, Finding
from ....storage.record import Record, coordinates_of
from ....wording.colours import MIXED, NEGATIVE, POSITIVE, community_colour
from ....wording.covariates import words_for
from ....wording.evidence import has_finding, is_tested
from ....wording.regions import link_text, region_titles
from ....wording.sentences import verdict_sentence
from ....wording.shown import Shown, best_evidence, found_edges, subnetwork_edges
from .connections import listed_findings

_MOST_EDGES = 300
_CORTEX, _CORTEX_POINTS = "schaefer100-7", 2562


def scene_of(results: Record) -> dict[str, object] | None:
    """For scene.js. It needs coordinates, and a question with a map."""
    coordinates, findings = coordinates_of(results), listed_findings(results)
    if coordinates is None or not findings:
        return None
    sides = (np.asarray(surface_vertices(side, _CORTEX)) for side in ("left", "right"))
    outline = np.vstack([vertices[:_CORTEX_POINTS] for vertices in sides])
    placed = np.flatnonzero(~np.isnan(coordinates[:, 0]))
    titles, communities = region_titles(results), results.regions["community"].to_numpy()
    return {
        "names": [titles[k] for k in placed],
        "in_table": placed.tolist(),
        "link": link_text(results),
        "directed": results.about.directed,
        "points": coordinates[placed].tolist(),
        "colours": [community_colour(number) for number in communities[placed]],
        "cortex": outline.round().astype(int).tolist(),
        "effects": [_effect(results, finding, placed) for finding in findings],
        "signColours": [NEGATIVE, MIXED, POSITIVE],
    }


def _effect(results: Record, finding: Finding, placed: np.ndarray) -> dict[str, object]:
    """Only connections that a test names, each of which has its row in the table."""
    key, words = finding.key, words_for(results, finding.key)
    shown = found_edges(results, key, ALPHA, "fwe")
    if is_tested(results):
        is_named = shown.count or subnetwork_edges(results, key).count
        if is_named and has_finding(results, finding):
            shown = best_evidence(results, key, ALPHA, "fwe")
        else:
            text = (
                shown.finding if has_finding(results, finding) else verdict_sentence(results, key)
            )
            shown = Shown(shown.edges[:0], 0, text.removesuffix("."))
    drawn = shown.edges.head(_MOST_EDGES)[["a", "b", "sign", "significant"]]
    legend = [f"{words.heading}.", shown.headline(len(drawn))]
    if not (is_placed := drawn[["a", "b"]].isin(placed).all(axis=1)).all():
        legend += [f"For lack of coordinates, {(~is_placed).sum():,} cannot be drawn."]
    drawn = drawn[is_placed]
    drawn = drawn.assign(
        a=np.searchsorted(placed, drawn["a"]), b=np.searchsorted(placed, drawn["b"])
    )
    legend += ["Most of this effect is a shift of the whole network."] if finding.shift else []
    colours = {1: "Red", -1: "Blue", 0: "Grey"}
    legend += [f"{colours[k]}: {words.direction(k)}." for k in colours if k in set(drawn["sign"])]
    legend += [f"Solid: {shown.solid}."] if drawn["significant"].any() else []
    legend += [] if drawn["significant"].all() else [f"Dashed: {shown.dashed}."]
    return {
        "name": words.heading,
        "edges": drawn.astype(int).to_numpy().tolist(),
        "ways": [words.direction(sign) for sign in (-1, 0, 1)],
        "claims": [shown.dashed, shown.solid],
        "legend": " ".join(legend),
    }
