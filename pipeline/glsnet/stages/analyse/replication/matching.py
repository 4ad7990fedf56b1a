"""What two studies have in common: their kind of edge, their regions and their questions."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from glsnet_core.analysis import Hypothesis, state_hypothesis

from ....runtime.messages import InputError, Note, counted, listing
from ....storage.findings import Finding, orientation
from ....storage.record import Record, coordinates_of, finding_of, findings_of
from ...read.reading import Reading

_LEAST_SHARE_OF_REGIONS = 0.9
_FURTHEST_MM = 12.0


@dataclass(frozen=True)
class Match:
    """A finding of the first study, and the same question in the new one.

    `sign` is -1 if the new hypothesis compares the other way round.
    """

    finding: Finding
    hypothesis: Hypothesis
    sign: int = 1


def check_edges(first: Record, new: Reading) -> list[Note]:
    """Weights that were learnt on one kind of edge say nothing about another."""
    settings = first.summary["settings"]["networks"], new.study.settings.networks.model_dump()
    directed = first.summary["directed"], new.sample.stack.index.directed
    kinds = [
        f"{'directed' if is_directed else 'undirected'} {networks['edges']}"
        for networks, is_directed in zip(settings, directed, strict=True)
    ]
    measures = [_measure(networks) for networks in settings]
    if kinds[0] == kinds[1] and all(measures):
        kinds = measures
    if kinds[0] != kinds[1]:
        raise InputError(
            f"{new.study.path} has {kinds[1]} edges, but the results have {kinds[0]} edges. "
            "Make the networks of both studies in the same way."
        )
    if known := measures[0] + measures[1] if not all(measures) else "":
        text = f"One study's edges are {known}. The other's come as matrices, taken to be the same."
        return [Note(text, warning=known != "correlation")]
    return []


def _measure(networks: dict[str, Any]) -> str:
    """What was computed from signals; nothing for matrices. Fisher's z only stretches r."""
    if networks["source"] not in ("timeseries", "bold"):
        return ""
    name = networks["connectivity"].replace("fisher z", "correlation")
    return f"absolute {name}" if networks["absolute"] else name


def match_regions(first: Record, new: Reading) -> tuple[np.ndarray, list[Note]]:
    """Where each of the new study's regions stands in the first; -1 for one that it lacks."""
    names, new_names = pd.Index(first.regions["name"]), pd.Index(new.atlas.names)
    places, notes = names.get_indexer(new_names), []
    found = places >= 0
    is_numbered = all(name.isdecimal() for name in names)
    least = 1 if is_numbered else _LEAST_SHARE_OF_REGIONS
    atlases = (
        f"{new.study.path} has {len(new_names)} regions of {new.atlas.name}, and the results "
        f"{len(names)} of {first.summary['atlas']['name']}"
    )
    if found.sum() < least * max(len(names), len(new_names)):
        raise InputError(
            f"{atlases}; only {found.sum()} share a name. Give both studies the same atlas."
        )
    if (before := coordinates_of(first)) is not None and "x" in new.atlas.regions:
        after = new.atlas.regions[["x", "y", "z"]].to_numpy(float)
        apart = np.nanmedian(np.linalg.norm(after[found] - before[places[found]], axis=1))
        if apart > _FURTHEST_MM:
            raise InputError(
                f"{atlases}; those of one name lie about {apart:.0f} mm apart, so they are other "
                "regions. Give both studies the same atlas."
            )
    elif is_numbered:
        text = "The regions have numbers but no names, so they are taken to be in the same order."
        notes.append(Note(text, warning=True))
    if unmatched := list(names.symmetric_difference(new_names)):
        text = (
            f"{counted(len(unmatched), 'region')} that only one study has add nothing to the scores"
        )
        notes.append(Note(f"{text}: {listing(unmatched)}.", warning=True))
    return places, notes


def match_questions(first: Record, new: Reading) -> tuple[list[Match], list[Note]]:
    matches, notes = list[Match](), list[Note]()
    for finding in findings_of(first):
        is_part_of_curve = finding.term and finding_of(first, finding.term).is_curve
        if f"{finding.prefix}weights" not in first.arrays or is_part_of_curve:
            continue
        try:
            match = _match(finding, new)
        except ValueError as error:
            notes.append(Note(f"{finding.name} is left out: {error}", warning=True))
            continue
        if match is None:
            notes.append(Note(f"{finding.name} is left out: the new study does not ask it."))
        else:
            matches.append(match)
            notes += _bare_codes(finding, first)
    if not matches:
        reasons = [note.text for note in notes] or ["The results hold no score."]
        raise InputError(
            f"{new.study.path} shares no question with the results. {' '.join(reasons)} Give its "
            "columns, levels and hypotheses the names that they have there."
        )
    return matches, list(dict.fromkeys(notes))


def _match(finding: Finding, new: Reading) -> Match | None:
    """Raises a ValueError if the new study asks about the same thing in a way that differs."""
    questions = [
        q for q in new.design.questions if not (q.finding.term and q.finding.kind == "curve")
    ]
    if finding.role == "hypothesis":
        alike = [q for q in questions if q.finding.name.casefold() == finding.name.casefold()]
    else:
        variables = {piece.variable.casefold() for piece in finding.pieces}
        alike = [
            question
            for question in questions
            if question.finding.role != "hypothesis"
            and {piece.variable.casefold() for piece in question.finding.pieces} == variables
        ]
    for question in (each for each in alike if each.hypothesis.trend.has_sign):
        if sign := orientation(finding, question.finding):
            return Match(finding, question.hypothesis.trend, sign)
    if not alike:
        return None
    if finding.role == "hypothesis" or len(finding.pieces) > 1:
        raise ValueError("the new study compares other things under that name.")
    return Match(finding, _by_labels(finding, alike[0].finding.pieces[0].column, new))


def _by_labels(finding: Finding, column: str, new: Reading) -> Hypothesis:
    """The same two levels, whichever is the new study's reference."""
    (piece,), predictors = finding.pieces, new.design.predictors
    labels = {
        str(level).casefold(): str(level) for level in predictors.design.levels.get(column, [])
    }
    wanted = [*piece.levels, *piece.references]
    if not wanted or not all(level.casefold() in labels for level in wanted):
        before, after = (
            f"the levels {listing(levels)}" if levels else "numbers"
            for levels in (wanted, list(labels.values()))
        )
        raise ValueError(
            f"{column} had {before}, and now has {after}. Give both the same labels, with levels."
        )
    level, reference = (f"{column}[{labels[each.casefold()]!r}]" for each in wanted)
    return state_hypothesis(finding.name, f"{level} - {reference}", predictors)


def _bare_codes(finding: Finding, first: Record) -> list[Note]:
    """A 1 may be male in one cohort and female in the next."""
    coded = [
        piece.column
        for piece in finding.pieces
        if any(not any(map(str.isalpha, level)) for level in piece.levels)
        or (
            not piece.levels
            and piece.column in first.scans
            and first.scans[piece.column].nunique() == 2
        )
    ]
    return [
        Note(
            f"{column} is given as codes, which are taken to mean the same in both studies. If "
            "they do not, its result is reversed. Name them with levels, in both.",
            warning=True,
        )
        for column in coded
    ]
