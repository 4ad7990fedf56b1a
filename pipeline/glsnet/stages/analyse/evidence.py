"""For each question, its permutation tests and its held-out score."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from glsnet_atlases import Atlas
from glsnet_core import Family, HypothesisTest
from glsnet_core.analysis import (
    FeatureSets,
    Permutations,
    Piece,
    Sample,
    Score,
    Target,
    advice_on_overall,
    can_be_scored,
    has_clear_curve,
    held_out_scores,
    run_tests,
    warn_of_batches,
)

from ...runtime.messages import Note, warnings_as_notes
from ...runtime.workers import Mapper
from ...storage.findings import ALPHA, Finding, Shift, with_adjusted_p
from ..read.design.build import StudyDesign
from ..read.design.questions import Question
from ..read.design.support import why_no_edge_was_tested
from ..read.networks.atlas.regions import modules_to_test

_AGE = re.compile(r"(?<![a-z])age(?![a-z])", re.IGNORECASE)
_MOSTLY = 0.5


@dataclass(frozen=True)
class EvidenceSettings:
    family: str
    permutations: int
    subnetwork_threshold: float
    seed: int


@dataclass(frozen=True)
class Evidence:
    """`tests` and `scores` are by the findings' keys. Without permutations, the tests hold NaN."""

    findings: list[Finding]
    tests: dict[str, HypothesisTest]
    scores: dict[str, Score]
    notes: list[Note]


def gather_evidence(
    settings: EvidenceSettings,
    design: StudyDesign,
    sample: Sample,
    atlas: Atlas,
    mapper: Mapper,
    is_main: bool = True,
    unharmonised: Sample | None = None,
) -> Evidence:
    """A variant of the study is asked for less: no details, sites or checks of the design.

    Harmonising sees everyone's covariates, so scores are learnt from the `unharmonised` edges.
    """
    family, notes = Family.named(settings.family), list[Note]()
    questions = [each for each in design.questions if is_main or not each.finding.term]
    features, modules = FeatureSets(sample, family), modules_to_test(atlas)
    permutations = Permutations.seeded(
        settings.permutations, settings.seed, settings.subnetwork_threshold, mapper
    )
    tests = {q.finding.key: HypothesisTest.untested(len(atlas), q.finding.df) for q in questions}
    reasons = {q.finding.key: q.why_untested for q in questions if q.why_untested}
    asked = [question for question in questions if not question.why_untested]
    with warnings_as_notes(notes):
        if settings.permutations:
            hypotheses = [question.hypothesis for question in asked]
            answers = run_tests(sample, family, hypotheses, permutations, modules, features)
            for question, test in zip(asked, answers, strict=True):
                if test.n_edges:
                    tests[question.finding.key] = test
                else:
                    reason = reasons[question.finding.key] = why_no_edge_was_tested(
                        question, sample
                    )
                    notes.append(Note(reason, warning=True, about=(question.finding.key,)))
            if is_main:
                notes += _design_notes(sample, family, permutations.seed)
        else:
            text = "Nothing was tested (permutations = 0). Selection is not significance."
            notes.append(Note(text, warning=True))
        asked = [question for question in asked if question.finding.key not in reasons]
        if unharmonised is not None and unharmonised is not sample:
            features = FeatureSets(unharmonised, family)
        sites = design.blocks if is_main and sample.blocks.any() else None
        scores = _scores(settings, asked, features, sites, notes)
    shifts = _shifts(asked, tests, design, sample, family, permutations, modules)
    findings = [
        replace(
            answered(finding, tests[finding.key], scores.get(finding.key)),
            shift=shifts.get(finding.key),
            why_untested=reasons.get(finding.key, ""),
        )
        for finding in (question.finding for question in questions)
    ]
    return Evidence(with_adjusted_p(findings), tests, scores, notes)


def _scores(
    settings: EvidenceSettings,
    questions: list[Question],
    features: FeatureSets,
    sites: np.ndarray | None,
    notes: list[Note],
) -> dict[str, Score]:
    scored = [question for question in questions if can_be_scored(question.hypothesis)]
    # Without tests, a design need only be one that can be fitted.
    for question in [] if settings.permutations else scored:
        try:
            Target.of(question.hypothesis.trend, features.sample)
        except ValueError as error:
            scored = [each for each in scored if each is not question]
            notes.append(Note(f"There is no held-out score, since {error}"))
    scores = held_out_scores(features, [each.hypothesis for each in scored], settings.seed, sites)
    return {question.finding.key: score for question, score in zip(scored, scores, strict=True)}


def _design_notes(sample: Sample, family: Family, seed: int) -> Iterator[Note]:
    disagree = warn_of_batches(sample, family, seed)
    for advice in advice_on_overall(sample, family, disagree):
        yield Note(str(advice), warning=True, about=advice.about)
    yield from _unexplained_curves(sample, family, seed)


def answered(finding: Finding, test: HypothesisTest, score: Score | None = None) -> Finding:
    if score:
        finding = replace(
            finding,
            size=score.size,
            size_in_new_sites=score.size_in_new_sites,
            performance=score.performance,
        )
    return replace(
        finding,
        p_global=test.p_global,
        p_nonlinear=test.p_nonlinear,
        p_largest_subnetwork=next((found.p_fwe for found in test.subnetworks), np.nan),
        has_local=_has_local(test),
        n_edges=test.n_edges,
        within_person=test.within_person,
        statistics=test.statistics,
        was_flipped=test.was_flipped,
        n_bins=test.n_bins,
    )


def pair_table(tests: list[HypothesisTest]) -> pd.DataFrame:
    tables = [test.module_pairs for test in tests if len(test.module_pairs)]
    return pd.concat(tables or [HypothesisTest.untested(0).module_pairs], ignore_index=True)


def _has_local(test: HypothesisTest) -> bool:
    subnetworks = np.array([found.p_fwe for found in test.subnetworks])
    local = test.p_fwe, test.p_tfnbs, test.p_region, test.module_pairs["p_fwe"], subnetworks
    return any(np.any(p <= ALPHA) for p in local)


def _shifts(
    questions: list[Question],
    tests: dict[str, HypothesisTest],
    design: StudyDesign,
    sample: Sample,
    family: Family,
    permutations: Permutations,
    modules: np.ndarray | None,
) -> dict[str, Shift]:
    """The effects that are mostly a shift of all edges, each tested again beside that shift."""

    def is_found(question: Question) -> bool:
        test = tests[question.finding.key]
        return not question.hypothesis.has_intercept and (
            test.p_global <= ALPHA or _has_local(test)
        )

    found = list(filter(is_found, questions))
    shares = {
        question.finding.key: test.shift_share
        for question in found
        if question.hypothesis.edges is None
        and (test := tests[question.finding.key]).shift_share > _MOSTLY
        and test.p_shift <= ALPHA
    }
    # Chosen edges shift with all the others, and then say nothing about their own place.
    everywhere = [question for question in found if question.finding.key in shares]
    inherited = {
        question.finding.key: shares[whole.finding.key]
        for question in found
        for whole in everywhere
        if question.hypothesis.edges is not None
        and set(question.hypothesis.involved) <= set(whole.hypothesis.involved)
    }
    suspects = [question for question in found if question.finding.key in shares | inherited]
    if not suspects:
        return {}
    means = design.quality["mean_weight"].to_numpy()
    try:
        with warnings_as_notes([]):
            adjusted = beside_strength(sample, means, family.is_count)
            hypotheses = [question.hypothesis for question in suspects]
            beyond = run_tests(adjusted, family, hypotheses, permutations, modules)
    except ValueError:  # the design holds the mean already
        return {key: Shift(share) for key, share in shares.items()}
    return {
        key: Shift((shares | inherited)[key], test.p_global, _has_local(test))
        for key, test in zip((question.finding.key for question in suspects), beyond, strict=True)
        if key in shares or test.p_global > ALPHA
    }


def beside_strength(sample: Sample, means: np.ndarray, is_count: bool) -> Sample:
    """With each scan's mean edge as one more confound. Raises a ValueError if it cannot be one."""
    with np.errstate(divide="ignore"):
        return sample.with_terms(
            confounds=sample.predictors.confound_design.products | {"": (Piece(""),)},
            columns={"": np.log(means) if is_count else means},
        )


def _unexplained_curves(sample: Sample, family: Family, seed: int) -> Iterator[Note]:
    predictors = sample.predictors
    products = [*predictors.design.products.values(), *predictors.confound_design.products.values()]
    curved = {
        piece.column for each in products for piece in each if piece.spline or piece.power > 1
    }
    factors = {*predictors.design.levels, *predictors.confound_design.levels}
    for piece, *others in products:
        name = piece.column
        is_line = not others and not piece.part and name not in curved | factors
        if is_line and _AGE.search(name) and has_clear_curve(sample, family, name, seed):
            yield Note(
                f"A line in {name} leaves a clear curve unexplained, so its slopes hold only on "
                f'average. Write "spline({piece})" in its place.',
                warning=True,
                about=(str(piece),) if str(piece) in predictors.names else (),
            )
