"""What a study asks: each term, each column of a term that has several, and each hypothesis."""

from dataclasses import dataclass, replace

from glsnet_atlases import Atlas
from glsnet_core.analysis import (
    DesignColumn,
    Hypothesis,
    Piece,
    Predictors,
    Term,
    edges_between,
    state_hypothesis,
)

from ....runtime.messages import InputError, Problems
from ....storage.about import Covariate
from ....storage.findings import Finding, axes_of
from ....study.files import Study
from ....study.settings import HypothesisSettings
from .regions import chosen_regions


@dataclass(frozen=True)
class Question:
    """`finding` describes it, and has no answer yet. `hypothesis` is named by its key."""

    finding: Finding
    hypothesis: Hypothesis
    why_untested: str = ""  # a sentence, with what to ask instead


def questions_in(
    study: Study, predictors: Predictors, atlas: Atlas, directed: bool, columns: list[str]
) -> list[Question]:
    """`columns` are the names that the study's table has given to other things."""
    questions = [q for term in predictors.design.terms for q in _of_term(term, predictors)]
    taken = {*columns, *predictors.names, *(question.finding.key for question in questions)}
    problems = Problems()
    for name, stated in study.settings.hypotheses.root.items():
        with problems.gathering():
            try:
                if name.casefold() in map(str.casefold, taken):
                    raise ValueError("a term or a column has that name. Choose another.")
                questions.append(_stated(name, stated, predictors, atlas, directed))
            except ValueError as error:
                raise InputError(f"{study.path}, hypothesis {name}: {error}") from None
    problems.stop_if_any()
    return [_placed(question, k, predictors) for k, question in enumerate(questions)]


def _of_term(term: Term, predictors: Predictors) -> list[Question]:
    whole, names = Hypothesis.of_term(term, predictors), predictors.names
    members = [column for column in predictors.design.columns if column.name in term.columns]
    key = " + ".join(dict.fromkeys(column.written for column in members))
    finding = Finding(key, term.name, "term", term.kind)
    if whole.has_sign:
        column = names.index(term.columns[0])
        return [Question(replace(finding, key=names[column], column=column), whole)]
    details = [
        Question(
            Finding(c.name, c.name, "detail", term.kind, term=key, column=names.index(c.name)),
            Hypothesis.of_columns(c.name, [c.name], predictors),
        )
        for c in members
        if not c.is_of_spline
    ]
    return [Question(finding, whole), *details]


def _stated(
    name: str, stated: HypothesisSettings, predictors: Predictors, atlas: Atlas, directed: bool
) -> Question:
    edges = None
    if stated.starts or stated.ends:
        starts, ends = (
            chosen_regions(atlas, texts or []) for texts in (stated.starts, stated.ends)
        )
        edges = edges_between(starts, ends, directed)
    hypothesis = state_hypothesis(name, stated.test, predictors, stated.at, edges)
    finding = Finding(
        name,
        name,
        "hypothesis",
        "mean" if hypothesis.has_intercept else "contrast",
        test=stated.test,
        at=hypothesis.at,
        starts=tuple(stated.starts or ()),
        ends=tuple(stated.ends or ()),
    )
    return Question(finding, hypothesis)


def _placed(question: Question, position: int, predictors: Predictors) -> Question:
    """With what follows from its hypothesis."""
    hypothesis, design = question.hypothesis, predictors.design
    involved = [design.columns[k] for k in hypothesis.involved if not hypothesis.has_intercept]
    unworded = tuple(
        piece.plain for c in involved for piece in c.pieces if piece.variable not in hypothesis.at
    )
    changing = {
        column.pieces[0].variable
        for column, is_within in zip(design.columns, predictors.within_person, strict=True)
        if is_within and len(column.pieces) == 1
    }
    across, by = axes_of(hypothesis.pieces or unworded, set(design.levels), changing)
    sd = 1.0
    if hypothesis.has_sign and not hypothesis.has_intercept:
        recoded, (column,) = hypothesis.recoded(predictors)
        sd = float(1 / recoded.per_unit[column])
    finding = replace(
        question.finding,
        pieces=hypothesis.pieces,
        df=hypothesis.df,
        prefix=f"test{position}_",
        sd=sd,
        is_curve=hypothesis.is_curve,
        across=across,
        by=by,
    )
    return Question(finding, replace(hypothesis, name=finding.key))


def covariates_of(predictors: Predictors, units: dict[str, str]) -> list[Covariate]:
    def alone(piece: Piece) -> Covariate:
        if piece.levels:
            return Covariate(str(piece), piece.variable, "", piece.levels[0], piece.references[0])
        return Covariate(
            str(piece), "", units.get(piece.column, "") if piece == piece.plain else ""
        )

    def described(column: DesignColumn) -> Covariate:
        if len(column.pieces) == 1:
            return alone(column.pieces[0])
        parts = " × ".join(f"({alone(piece).contrast})" for piece in column.pieces)
        return Covariate("", "", interaction=parts)

    return [
        replace(described(column), name=column.name, term=column.written, sd=float(1 / scale))
        for column, scale in zip(predictors.design.columns, predictors.per_unit, strict=True)
    ]
