"""The first study's questions, asked again of the new study's people.

The new table is first coded as the first study's was, and each question is then stated by its
labels. So neither a reference level nor a line against a curve changes what is tested.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from glsnet_core.analysis import (
    Hypothesis,
    Piece,
    Predictors,
    Product,
    Sample,
    linear_contrast,
    parse_product,
    state_hypothesis,
)

from ....runtime.messages import InputError, Note, listing
from ....storage.findings import Finding
from ....storage.record import Record, details_of, finding_of, findings_of
from ...read.reading import Reading


@dataclass(frozen=True)
class Match:
    """A finding of the first study, and the same question of the new sample."""

    finding: Finding
    hypothesis: Hypothesis


class _NotAskedError(ValueError):
    """The new study has no such question, which needs no warning."""


def coded_as(first: Record, sample: Sample) -> Sample:
    """With the first study's levels first, spelled as there, and with its numbers as numbers."""
    before = {
        piece["column"].casefold(): first.about.levels.get(piece["column"])
        for term in first.about.terms
        for piece in term["pieces"]
    }
    pieces = [piece for term in sample.predictors.design.terms for piece in term.pieces]
    curved = {piece.column for piece in pieces if piece != piece.plain}
    return sample.with_terms(
        columns={
            name: _coded(sample.table[name], before[name.casefold()])
            for name in {piece.column for piece in pieces} - curved
            if name.casefold() in before
        }
    )


def _coded(values: pd.Series, levels: list[str] | None) -> pd.Series:
    """Sessions 1 and 2, say, are numbers in one study and levels in the next."""
    is_factor = values.dtype == "category"
    if levels is None:
        numbers = pd.to_numeric(values.astype(object), errors="coerce")
        return numbers if numbers.notna().all() else values
    known = {_label_key(level): level for level in levels}
    own = values.cat.remove_unused_categories().cat.categories if is_factor else values.unique()
    labels = {
        each: str(each) if str(each) in levels else known.get(_label_key(each), str(each))
        for each in own
    }
    is_distinct = len(set(labels.values())) == len(labels)
    if not is_distinct or not (is_factor or set(labels.values()) <= set(levels)):
        return values
    order = [each for each in dict.fromkeys([*levels, *labels.values()]) if each in labels.values()]
    return values.astype(object).map(labels).astype(pd.CategoricalDtype(order))


def _label_key(label: object) -> str:
    try:
        return repr(float(str(label)))
    except ValueError:
        return str(label).casefold()


def match_questions(first: Record, new: Reading, sample: Sample) -> tuple[list[Match], list[Note]]:
    """`sample` is the new study's, as `coded_as` gives it."""
    matches, notes = list[Match](), list[Note]()
    for finding in findings_of(first):
        if not _is_carried(first, finding):
            parts = [finding, *details_of(first, finding.key)]
            if not finding.term and not any(_is_carried(first, part) for part in parts):
                notes.append(Note(f"{finding.name} is left out: it had no score to carry over."))
            continue
        pieces = _with_levels(finding.pieces, first.about.levels)
        try:
            matches.append(Match(finding, _restated(finding, pieces, new, sample.predictors)))
            notes += _bare_codes(pieces, first)
        except ValueError as error:
            is_warning = not isinstance(error, _NotAskedError)
            notes.append(Note(f"{finding.name} is left out: {error}", warning=is_warning))
    if not matches:
        raise InputError(
            f"{new.study.path} shares no question with the results. "
            f"{' '.join(note.text for note in notes)} Give its columns, levels and hypotheses the "
            "names that they have there."
        )
    return matches, list(dict.fromkeys(notes))


def _is_carried(first: Record, finding: Finding) -> bool:
    """A curve is carried by its linear trend, once: as a whole, or else level by level."""
    if f"{finding.prefix}weights" not in first.arrays:
        return False
    if not finding.term or not (whole := finding_of(first, finding.term)).is_curve:
        return True
    return not _is_carried(first, whole) and all(piece.power == 1 for piece in finding.pieces)


def _with_levels(pieces: Product, levels: dict[str, list[str]]) -> Product:
    """A curve's term names a factor of two levels without saying which is set against which."""
    return tuple(
        replace(piece, references=(levels[piece.column][0],), levels=(levels[piece.column][1],))
        if piece.column in levels and not piece.levels
        else piece
        for piece in pieces
    )


def _restated(
    finding: Finding, pieces: Product, new: Reading, predictors: Predictors
) -> Hypothesis:
    """Raises a ValueError that says why the new study cannot be asked it."""
    if finding.role != "hypothesis":
        return _by_labels(finding, pieces, predictors)
    named = (each.finding for each in new.design.questions if each.finding.role == "hypothesis")
    asked = next((each for each in named if each.name.casefold() == finding.name.casefold()), None)
    if asked is None:
        raise _NotAskedError("the new study has no hypothesis of that name.")
    if pieces:
        own = _by_labels(finding, pieces, predictors)
    else:
        own = state_hypothesis(finding.name, finding.test, predictors, finding.at).trend
    other = state_hypothesis(asked.name, asked.test, predictors, asked.at).trend
    rows = np.vstack([own.matrix, other.matrix]) * np.append(1, predictors.per_unit)
    if np.linalg.matrix_rank(rows / np.linalg.norm(rows, axis=1, keepdims=True), 1e-8) > 1:
        raise ValueError("the new study compares other things under that name.")
    return own


def _by_labels(finding: Finding, pieces: Product, predictors: Predictors) -> Hypothesis:
    pieces, at = tuple(_respelled(piece, predictors) for piece in pieces), {}
    columns = {piece.column for term in predictors.design.terms for piece in term.pieces}
    for variable, value in finding.at.items():
        (held,) = parse_product(variable, columns.__contains__)
        levels = (value,) if isinstance(value, str) else ()
        held = _respelled(replace(held, levels=levels), predictors)
        at[held.variable] = held.levels[0] if held.levels else value
    hypothesis = linear_contrast(finding.name, pieces, at, predictors)
    if not hypothesis.matrix.any():
        term = ":".join(str(replace(piece, spline=0)) for piece in pieces)
        raise _NotAskedError(f"{term} is not among the new study's covariates.")
    return hypothesis


def _respelled(piece: Piece, predictors: Predictors) -> Piece:
    """With the new study's name for its column and its levels."""
    column = _column_of(piece, predictors)
    labels = list(map(str, predictors.design.levels.get(column, [])))
    wanted, present = [*piece.levels, *piece.references], {_label_key(k): k for k in labels}
    if bool(wanted) != bool(labels) or not set(map(_label_key, wanted)) <= set(present):
        before, after = (
            f"the levels {listing(each)}" if each else "numbers" for each in (wanted, labels)
        )
        raise ValueError(
            f"{column} had {before}, and now has {after}. If these are the same groups, give both "
            "the same labels, with levels."
        )
    levels, references = (
        tuple(level if level in labels else present[_label_key(level)] for level in side)
        for side in (piece.levels, piece.references)
    )
    return replace(piece, column=column, levels=levels, references=references)


def _column_of(piece: Piece, predictors: Predictors) -> str:
    covariates, confounds = (
        [
            each
            for pieces in design.products.values()
            for each in pieces
            if each.column.casefold() == piece.column.casefold()
        ]
        for design in (predictors.design, predictors.confound_design)
    )
    if same := [each.column for each in covariates if each.part == piece.part]:
        return piece.column if piece.column in same else same[0]
    if covariates:
        raise ValueError(
            f"the new study has {listing(sorted({each.variable for each in covariates}))}, which "
            f"compares other scans than {piece.variable} does. Write it in the same way."
        )
    if confounds:
        raise ValueError(f"{piece.column} is a confound in the new study. Make it a covariate.")
    raise _NotAskedError(f"{piece.column} is not among the new study's covariates.")


def _bare_codes(pieces: Product, first: Record) -> list[Note]:
    """A 1 may be male in one cohort and female in the next."""

    def is_coded(piece: Piece) -> bool:
        if piece.levels:
            return any(not any(map(str.isalpha, level)) for level in piece.levels)
        return piece.column in first.scans and first.scans[piece.column].nunique() == 2

    return [
        Note(
            f"{piece.column} is given as codes, which are taken to mean the same in both studies. "
            "If they do not, its result is reversed. Name them with levels, in both.",
            warning=True,
        )
        for piece in filter(is_coded, pieces)
    ]
