"""The methods' paragraphs on tests and sizes. They state what this run did."""

from collections.abc import Iterator

import numpy as np

from glsnet_core.analysis import N_FOLDS

from ....storage.findings import Finding
from ....storage.record import Record, findings_of, questions_of
from ....wording.covariates import column_title, term_title
from ....wording.evidence import is_tested
from ....wording.numbers import capitalised, joined
from ....wording.regions import module_noun

_STATISTICS = {
    "ridge": "how well the edges predict the covariate by ridge regression",
    "whitened ridge": "the same after whitening the noise that regions share",
    "sum of squares": "the sum of the edges' squared statistics",
    "strongest edge": "the strongest single edge",
}


def about_the_tests(results: Record) -> Iterator[str]:
    if not is_tested(results):
        yield "Nothing was tested."
        return
    family, asked = results.about.family, questions_of(results)
    questions = [each for each in asked if not each.why_untested]
    kinds = {each.has_sign for each in findings_of(results)}
    kind = "t, or for several columns the F," if len(kinds) > 1 else "t" if True in kinds else "F"
    scale = " of its counts on a bounded scale" if family.is_count else " of its presence"
    scale = "" if family.is_linear else f"{scale}, tempered for heavy tails"
    yield f"Each edge's statistic was the {kind} of a linear regression{scale}."
    yield from _about_the_null(results, questions)
    yield from _about_the_verdicts(results, questions)
    if names := _names(results, [each for each in asked if each.why_untested]):
        yield f"The design did not allow a test of {names}."


def _about_the_null(results: Record, questions: list[Finding]) -> Iterator[str]:
    model, participants = (results.about.settings[part] for part in ("model", "participants"))
    count = model["permutations"]
    means = [each for each in questions if each.kind == "mean"]
    overall = [q for q in questions if any(piece.overall for piece in q.pieces) and q not in means]
    within = [each for each in questions if each.within_person and each not in means + overall]
    between = [each for each in questions if each not in means + overall + within]
    related = has_relatives(results)
    units = "whole families and their members" if related else "participants"
    if participants["blocks"]:
        units += f" within {_blocks(results)}"
    if has_rescans(results):
        units += ", each as the mean of their scans"

    def test_of(some: list[Finding]) -> str:
        return "The tests" if some == questions else f"The tests of {_names(results, some)}"

    source = " (Dekker, Krackhardt and Snijders 2007, Psychometrika 72:563)"
    for some, over in ((between, units), (within, "each participant's own visits")):
        if some:
            permuted = f"{count:,} permutations of the covariate's residuals{source}"
            yield f"{test_of(some)} used {permuted} over {over}."
            source = ""
    if between or within:
        yield "They were two-sided, with statistics rescaled for unequal variances."
    if names := _names(results, [each for each in between + within if each.was_flipped]):
        yield f"For {names}, p-values also had to hold under sign flips of the residuals."
    for each in (each for each in questions if each.n_bins):
        yield (
            f"For {_names(results, [each])}, participants were sorted by the tested term into "
            f"{each.n_bins:,} bins, whose means were permuted. P-values come from the bins, and "
            "statistics and effects from all participants."
        )
    if overall:
        yield (
            f"For {_names(results, overall)}, changes within participants and differences between "
            "them were combined, by generalised least squares with a random intercept for each "
            f"participant. The test used {count} random flips of whole "
            f"{'families' if related else 'participants'}' signs, and the two sources were "
            "compared by Mundlak's test."
        )
    if means:
        yield (
            f"{test_of(means)} used {count} random flips of whole "
            f"{'families' if related else 'participants'}' signs, which assumes symmetry."
        )


def _about_the_verdicts(results: Record, questions: list[Finding]) -> Iterator[str]:
    tested = [each for each in questions if not np.isnan(each.p_global)]
    recipes = list(dict.fromkeys(each.statistics for each in tested))
    for recipe in recipes:
        whose = _names(results, [each for each in tested if each.statistics == recipe])
        opening = f"For {whose}, the" if len(recipes) > 1 else "The"
        combined = ", and ".join(_STATISTICS.get(name, name) for name in recipe)
        how = f": by Tippett's method, it combined {combined}" if recipe else ""
        yield f"{opening} primary test was of the whole network{how}."
    if names := _names(results, [each for each in tested if each.is_restricted]):
        yield f"For {names}, that network held the stated edges alone."
    counts = {
        noun: sum(each.role == role for each in tested)
        for role, noun in (("term", "terms"), ("hypothesis", "hypotheses"))
    }
    if over := [f"over the {count} {noun}" for noun, count in counts.items() if count > 1]:
        yield (
            "The primary p-values were corrected by Holm's method (Holm 1979) "
            f"{', and '.join(over)}."
        )
    if any(not np.isnan(each.p_nonlinear) for each in questions):
        yield (
            "Each curve was also tested against a line. A peak or a dip required separate lines on "
            "its two sides to have opposite, significant slopes."
        )
    shifts = [each for each in questions if each.shift and not np.isnan(each.shift.p_beyond)]
    if shifts:
        yield (
            f"For {_names(results, shifts)}, the effect was mostly a shift of all edges, and was "
            "tested again with each scan's mean edge as a confound."
        )


def about_the_places(results: Record) -> Iterator[str]:
    lacks, model = results.about.lacks, results.about.settings["model"]
    if not is_tested(results):
        return
    yield "Narrower tests located the effects, each with its own control of the family-wise error."
    pairs = f"pairs of {module_noun(results)}s"
    if len(results.module_pairs):
        yield f"{capitalised(pairs)} were tested for a shift by the sum of their edges' statistics."
    if _is_recent(results):
        has_pairs = len(results.module_pairs) or len(results.joint_module_pairs)
        yield (
            f"Regions{f' and {pairs}' if has_pairs else ''} were tested for any change by the sum "
            "of their edges' squared statistics, after whitening by the noise that regions share."
        )
    elif "p_region" not in lacks:
        yield "Regions were tested by the sum of squares of their edges' statistics."
    free = (
        "by threshold-free network-based statistics (Baggio et al. 2018; E = 0.5, H = 3, from "
        "|z| = 1.5) and "
    )
    has_f = not all(each.has_sign for each in findings_of(results))
    yield (
        f"Subnetworks were tested, each sign of t separately, {'' if 'p_tfnbs' in lacks else free}"
        "by the network-based statistic (Zalesky, Fornito and Bullmore 2010, NeuroImage 53:1197) "
        f"at |t| > {model['subnetwork_threshold']}{', or an F as rare' if has_f else ''}. "
        "Single edges were tested by step-down maxima (Westfall and Young 1993), and also by the "
        "false discovery rate (Benjamini and Hochberg 1995, JRSS B 57:289)."
    )


def about_the_sizes(results: Record) -> Iterator[str]:
    findings = findings_of(results)
    if all(np.isnan(each.size.r) for each in findings):
        return
    strongest = ", stacked with one on its strongest edges," if _is_recent(results) else ""
    together = ["each participant's scans"] if has_rescans(results) else []
    together += ["each family"] if has_relatives(results) else []
    yield (
        "The size of an effect was the partial correlation of its covariate with a held-out "
        f"score, from ridge regression on all its edges{strongest} in "
        f"{min(N_FOLDS, results.about.n_people)} folds"
        + (f" that kept {joined(together)} together." if together else ".")
    )
    if len(results.predictions):
        yield (
            "Predictions added the score to a regression on the other columns, within the same "
            "folds, and were compared with that regression alone."
        )
    if any(not np.isnan(each.size_in_new_sites.r) for each in findings):
        yield f"The size was also measured with each level of {_blocks(results)} held out whole."


def _blocks(results: Record) -> str:
    names = results.about.settings["participants"]["blocks"]
    return joined(column_title(results, c) for c in ([names] if isinstance(names, str) else names))


def _is_recent(results: Record) -> bool:
    """Whether its release whitened the tests of places, and stacked two learners in a score."""
    return "outputs" in results.about.settings


def has_rescans(results: Record) -> bool:
    return results.about.n_scans > results.about.n_people


def has_relatives(results: Record) -> bool:
    return bool(results.about.settings["participants"].get("relatives"))


def _names(results: Record, findings: list[Finding]) -> str:
    return joined(
        term_title(results, each.pieces) if each.role == "term" else f"the hypothesis “{each.name}”"
        for each in findings
    )
