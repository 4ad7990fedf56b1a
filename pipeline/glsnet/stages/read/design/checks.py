"""Warnings about a design that can be fitted, but may not ask what its author means."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from glsnet_core.analysis import Piece, Predictors, Product

from ....formats.tables import column_key
from ....runtime.messages import Exclusion, Note, counted, listing
from ....storage.findings import ALPHA
from .questions import Question

_SMALL_LEVEL = 5


def small_levels(predictors: Predictors, table: pd.DataFrame) -> Iterator[Note]:
    nouns = (
        ("family has", "families have")
        if predictors.has_relatives
        else ("person has", "people have")
    )
    for name in predictors.design.levels:
        sizes = pd.Series(predictors.families).groupby(table[name].astype(str)).nunique()
        for level, size in sizes[sizes < _SMALL_LEVEL].items():
            yield Note(
                f'Only {counted(size, *nouns)} {name} "{level}", so any result for it rests on '
                "too little. Merge it with another level, or leave it out with keep.",
                warning=True,
                about=tuple(
                    column.name
                    for column in predictors.design.columns
                    for piece in column.pieces
                    if piece.column == name and level in piece.levels + piece.references
                ),
            )


def missing_terms(
    predictors: Predictors, confounds: dict[str, Product], blocks: list[str]
) -> Iterator[Note]:
    products = predictors.design.products | confounds
    present = set(map(_identity, products.values()))
    # A spline holds its line.
    present |= {_identity(tuple(replace(p, spline=0) for p in each)) for each in products.values()}
    for text, product in predictors.design.products.items():
        lower = filter(None, (_lowered(product, piece) for piece in product))
        if lacking := [
            ":".join(map(str, term)) for term in lower if _identity(term) not in present
        ]:
            yield Note(
                f"{text} can take up the effect of {listing(lacking)}, which the design lacks. Add "
                "that to covariates or confounds.",
                warning=True,
                about=tuple(c.name for c in predictors.design.columns if c.written == text),
            )
    for name in (name for name in blocks if _identity((Piece(name),)) not in present):
        yield Note(
            f"{name} is not a confound, so the p-values allow for it but the effects and slopes "
            "do not, and can even have the wrong sign. Add it to confounds.",
            warning=True,
        )


def _identity(product: Product) -> frozenset[Piece]:
    return frozenset(replace(piece, column=column_key(piece.column)) for piece in product)


def _lowered(product: Product, which: Piece) -> Product:
    pieces = [replace(piece, power=piece.power - (piece == which)) for piece in product]
    return tuple(piece for piece in pieces if piece.power)


def too_few_permutations(permutations: int, questions: list[Question]) -> Iterator[Note]:
    roles = Counter(question.finding.role for question in questions)
    most = max(roles["term"], roles["hypothesis"])
    if permutations and most / (permutations + 1) > ALPHA:
        corrected = f" once it is corrected for {most} questions" if most > 1 else ""
        yield Note(
            f"With {permutations} permutations no p can reach {ALPHA}{corrected}. Use "
            f"{max(1000, 100 * most)} or more.",
            warning=True,
        )


def values_beyond_the_data(questions: list[Question], table: pd.DataFrame) -> Iterator[Note]:
    for finding in (question.finding for question in questions):
        for name, value in finding.at.items():
            if isinstance(value, float) and name in table:
                low, high = table[name].min(), table[name].max()
                if not low <= value <= high:
                    yield Note(
                        f"{finding.name} is asked at {name} = {value:g}, but {name} runs from "
                        f"{low:.4g} to {high:.4g}. Its answer is an extrapolation.",
                        warning=True,
                        about=(finding.key,),
                    )


def lost_people(exclusions: list[Exclusion], n_people: int) -> Iterator[Note]:
    lost = {e.participant_id for e in exclusions if e.reason.startswith(("no row", "no value"))}
    if len(lost) > n_people / 5:
        text = f"{len(lost)} people with scans were left out for want of a table row or a value."
        yield Note(text, warning=True)


def changes_within_people(
    predictors: Predictors, table: pd.DataFrame, scans: pd.DataFrame
) -> Iterator[Note]:
    """Once for each variable. That the visit itself changes is no cause for a warning."""
    columns: dict[str, dict[str, bool]] = {}
    for column, is_within in zip(predictors.design.columns, predictors.within_person, strict=True):
        for piece in (piece for piece in column.pieces if not (piece.part or piece.overall)):
            columns.setdefault(piece.column, {})[column.name] = bool(is_within)
    for name, tested_within in columns.items():
        changes = table[name].groupby(scans["participant_id"], sort=False).nunique() > 1
        who, visits = changes.index[changes], table[name].groupby(scans["session"]).nunique()
        opening = f"{name} changes within {counted(len(who), 'person', 'people')}"
        if len(who) and any(tested_within.values()):
            yield Note(
                f"{opening}, so its tests and effects are about those changes alone. To compare "
                "people instead, give each one value.",
                warning=bool((visits > 1).any()),
                about=(next(column for column in tested_within if tested_within[column]),),
            )
        elif len(who):
            yield Note(
                f"{opening} ({listing(who, 4)}), which is little beside how people differ. So it "
                "is tested between people, on each one's mean.",
                warning=True,
            )
