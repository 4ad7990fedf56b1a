"""Captions for the main figures, to go in a paper as they are."""

from collections.abc import Iterator

from glsnet_core.analysis import N_FOLDS

from ....plots.drawing.frame import arrange
from ....plots.main_figures import main_parts
from ....plots.matrices import estimate_of, has_estimate
from ....storage.record import Record, finding_of, has_layer, layer, questions_of
from ....wording.answers import study_sentence
from ....wording.covariates import term_title, words_for
from ....wording.curves import linearity_sentence
from ....wording.evidence import is_tested, score_name, shifted_module_pairs
from ....wording.numbers import joined
from ....wording.sentences import (
    effect_name,
    expectation_name,
    population_sentence,
    stronger_sentence,
    verdict_sentence,
)
from ....wording.shown import found_edges


def covariate_caption(results: Record, key: str, threshold: float, correction: str) -> str:
    finding = finding_of(results, key)
    terms = [each for each in questions_of(results) if each.role == "term"]
    others = joined(
        term_title(results, t.pieces) for t in terms if t.key not in (key, finding.term)
    )
    model = f"The model {'holds' if finding.role == 'hypothesis' else 'also includes'} {others}."
    panels = _panels(results, key, threshold, correction)
    parts = [
        f"{words_for(results, key).heading}.",
        study_sentence(results, finding),
        model if others else "",
        verdict_sentence(results, key),
        linearity_sentence(finding),
        *(f"({letter}) {text}" for letter, text in zip("abcd", panels, strict=False)),
        stronger_sentence(results) if finding.has_sign else "",
        _about_the_tests(results, key) if is_tested(results) else "",
    ]
    return " ".join(filter(None, parts))


def scores_caption(results: Record, key: str) -> str:
    finding = finding_of(results, key)
    what = "linear trend" if finding.is_curve else "effect"
    folds = min(N_FOLDS, results.about.n_people)
    return (
        f"{words_for(results, key).heading}. Each scan's score says how far its network shows the "
        f"{what}, as learnt from other people in up to {folds} folds; it is adjusted for the "
        "other columns, and shown in standard deviations. r is its correlation with the covariate "
        "beyond those columns, with a 95% interval. For two groups, AUC is the chance that it "
        "ranks a pair from them rightly."
    )


def community_pairs_caption(results: Record, key: str) -> str:
    family = results.about.family
    scale = "" if family.is_linear else f", on the scale of {family.scale}"
    if finding_of(results, key).is_restricted:
        scale = f", of those that the hypothesis is about{scale}"
    return (
        f"{words_for(results, key).heading}. (a) Each connection's {estimate_of(results, key)[1]}, "
        "significant or not, with regions ordered by the communities of the population network. "
        f"(b) The same model fitted to each scan's mean connection between two communities{scale}, "
        "and not shrunk. The 95% intervals describe, and are not corrected for the number of "
        "pairs: one in twenty misses zero by chance."
    )


def motion_caption(results: Record) -> str:
    table, n = results.motion, len(results.regions)
    total = n * (n - 1) // (1 if results.about.directed else 2)
    text = (
        f"The correlation of head motion ({table['measure'][0]}) with each connection, given the "
        f"study's other columns, in one scan of each person. {len(table):,} of the {total:,} "
        "connections are shown"
    )
    text += ": those that vary or, of many, a random sample." if len(table) < total else "."
    if table["distance"].notna().any():
        text += " Motion tends to raise short functional connections more than long ones."
    return text


def population_caption(results: Record) -> str:
    where = "on a glass brain, seen from the left, the right and above"
    return (
        f"Population network. {study_sentence(results)} {population_sentence(results)} (a) The "
        f"{expectation_name(results)} at the covariates' means, g⁻¹(Θ), with regions ordered by "
        "community. (b) The communities, found by K-means, "
        f"{where if 'x' in results.regions else 'with their regions'}. They describe this sample, "
        "and involve no test."
    )


def _panels(results: Record, key: str, threshold: float, correction: str) -> Iterator[str]:
    finding, found = finding_of(results, key), found_edges(results, key, threshold, correction)
    within = " is of changes within people, and" if finding.within_person else ""
    fit = f"The fit{within} holds the other columns at their means; the points are not adjusted."
    for part in main_parts(results, key):
        if part == "maps":
            yield _matrix(results, key, threshold)
            yield _regions(results, key, threshold)
        elif part == "connections":
            is_linear = results.about.family.is_linear
            rare = (
                "" if is_linear else " Those that are neither significant nor estimable come last."
            )
            yield (
                f"The {effect_name(results, key)} of the clearest connections, with 95% intervals "
                f"that are not adjusted for selection.{rare} {found.finding}."
            )
            yield f"The clearest in each scan. {fit}"
        elif part == "edges":
            peaks = (
                " A peak or a dip needs both of its sides to show in the data."
                if finding.is_curve
                else ""
            )
            yield f"The clearest connections, with 95% bands. {fit}{peaks} {found.finding}."
        else:
            groups = "modules" if "module" in results.regions else "communities"
            yield f"The same for the mean connection of the clearest pairs of {groups}."


def _matrix(results: Record, key: str, threshold: float) -> str:
    text = (
        f"Each connection's {estimate_of(results, key)[1]}, significant or not, with regions "
        f"ordered by {arrange(results).by}."
    )
    if finding_of(results, key).is_restricted:
        text += " Those that the hypothesis is not about are blank."
    if has_estimate(results, key):
        text += " Slopes are shrunk towards zero, by as much of them as looks like noise."
    elif has_layer(results, "shrunk_slopes", key):
        text += " The shrunk estimate of every slope is next to zero."
    if len(shifted_module_pairs(results, key, threshold)):
        text += f" Outlined pairs of modules shift as a whole (family-wise p ≤ {threshold:g})."
    return text


def _regions(results: Record, key: str, threshold: float) -> str:
    which = "Regions, sized by" if "x" in results.regions else "The clearest regions, with"
    text = f"{which} the {score_name(results, key)} of their connections"
    if (layer(results, "p_region", key) > 0).any():
        text += f", and filled where significant (family-wise p ≤ {threshold:g} over regions)"
    return f"{text}."


def _about_the_tests(results: Record, key: str) -> str:
    finding = finding_of(results, finding_of(results, key).term or key)
    count = results.about.settings["model"]["permutations"]
    draws = "sign flips" if finding.kind == "mean" else "permutations"
    peers = sum(each.role == finding.role for each in questions_of(results))
    text = f"Tests are two-sided, by {count:,} {draws}."
    if peers < 2:
        return text
    noun = "terms" if finding.role == "term" else "hypotheses"
    return f"{text} Only the verdict is corrected for the {peers} {noun}, by Holm's method."
