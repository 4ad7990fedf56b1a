"""Whether the data can answer a question: why not, or on how few people the answer rests."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from glsnet_core import Family
from glsnet_core.analysis import (
    Predictors,
    Sample,
    UntestableError,
    compared_groups,
    curved_piece,
    plan_tests,
)

from ....runtime.messages import Note, counted, listing
from .questions import Question

_FEW_PEOPLE = 5
_STRETCHES = 4  # of equal width, in a curve's range


def planned(
    questions: list[Question], predictors: Predictors, blocks: np.ndarray, family: Family
) -> list[Question]:
    """Each says if the design cannot test it. If that leaves nothing to test, this raises."""

    def checked(question: Question) -> Question:
        try:
            plan_tests([question.hypothesis], predictors, blocks, family)
        except UntestableError as error:
            return replace(question, why_untested=str(error))
        return question

    questions = list(map(checked, questions))
    if all(question.why_untested for question in questions):
        raise UntestableError(questions[0].why_untested)
    return questions


def why_no_edge_was_tested(question: Question, sample: Sample) -> str:
    """For a question that the design allows, and whose test then found no edge to use."""
    hypothesis, stack, design = question.hypothesis, sample.stack, sample.predictors.design
    edges = hypothesis.edge_numbers(stack.index)
    counts = np.sum(
        [(~np.isnan(stack.stored(some))).sum(axis=1) for some in stack.blocks(edges)], 0
    )
    start, its = f"{question.finding.name} cannot be tested:", counted(len(edges), "connection")
    if (counts == len(edges)).all():
        return f"{start} none of its {its} varies beyond what the other terms explain."
    involved = {piece.column for k in hypothesis.involved for piece in design.columns[k].pieces}
    for name in sorted(involved & set(design.levels)):
        has_any = pd.Series(counts > 0).groupby(sample.table[name].to_numpy(str)).any()
        if lacking := [f'"{level}"' for level in has_any.index[~has_any]]:
            return (
                f"{start} no scan with {name} {listing(lacking)} has any of its {its}. Compare "
                "other groups, or choose other regions."
            )
    return f"{start} too few scans have each of its {its}. Choose other regions."


def thin_curves(
    questions: list[Question], predictors: Predictors, table: pd.DataFrame
) -> Iterator[Note]:
    """Once for each curve and group, at the stretch of its own range that has the fewest people."""
    people, said = predictors.people, set()
    for question in questions:
        hypothesis = question.hypothesis
        if (piece := curved_piece(hypothesis, predictors)) is None:
            continue
        x = predictors.design.values(piece, table, people)[:, 0]
        used, who = np.ones(len(x), dtype=bool), ""
        if predictors.within_person[hypothesis.involved].any():
            used = pd.Series(x).groupby(people).transform("nunique").to_numpy() > 1
            who = " who were scanned again"
        for compared in compared_groups(hypothesis, predictors):
            group = {k: v for k, v in (hypothesis.at | compared).items() if isinstance(v, str)}
            flags = [table[k].to_numpy(str) == level for k, level in group.items() if k in table]
            scans = np.all([used, *flags], axis=0)
            if not scans.any() or (key := (piece, frozenset(group.items()))) in said:
                continue
            said.add(key)
            count, low, high = _thinnest_stretch(x[scans], people[scans])
            if count < _FEW_PEOPLE:
                where = "".join(f' for {name} "{level}"' for name, level in group.items())
                yield Note(
                    f"From {low:.3g} to {high:.3g}, the curve in {piece.variable}{where} rests on "
                    f"{counted(count, 'person', 'people')}{who}, so its shape there is uncertain. "
                    "Narrow the range with keep, or fit a line.",
                    warning=True,
                    about=(question.finding.key,),
                )


def _thinnest_stretch(x: np.ndarray, people: np.ndarray) -> tuple[int, float, float]:
    ends = np.linspace(x.min(), x.max(), _STRETCHES + 1)
    return min(
        (len(np.unique(people[(low <= x) & (x <= high)])), low, high)
        for low, high in pairwise(ends)
    )
