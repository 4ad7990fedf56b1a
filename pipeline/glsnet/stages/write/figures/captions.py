"""Captions for the main figures, to go in a paper as they are."""

from string import ascii_lowercase

import numpy as np

from glsnet_core.analysis import N_FOLDS

from ....plots.drawing.frame import arrange
from ....plots.main_figures import MainFigure
from ....plots.matrices import estimate_of, outlined_pairs
from ....storage.record import Record, finding_of, layer, questions_of
from ....wording.answers import study_sentence
from ....wording.covariates import term_title, words_for
from ....wording.evidence import is_tested, score_name
from ....wording.numbers import joined
from ....wording.points import scored_parts
from ....wording.regions import module_noun
from ....wording.sentences import (
    effect_name,
    expectation_name,
    linearity_sentence,
    population_sentence,
    stronger_sentence,
    verdict_sentence,
)
from ....wording.shown import found_edges, subnetwork_edges


def covariate_caption(results: Record, key: str, threshold: float, correction: str) -> str:
    finding = finding_of(results, key)
    terms = [each for each in questions_of(results) if each.role == "term"]
    others = joined(
        term_title(results, t.pieces) for t in terms if t.key not in (key, finding.term)
    )
    model = f"The model {'holds' if finding.role == 'hypothesis' else 'also includes'} {others}."
    main = MainFigure.of(results, key, threshold, correction)
    panels = [_panel(main, name) for row in main.rows for name in row]
    parts = [
        f"{words_for(results, key).heading}.",
        study_sentence(results, finding),
        model if others else "",
        verdict_sentence(results, key),
        linearity_sentence(results, finding),
        *(f"({letter}) {text}" for letter, text in zip(ascii_lowercase, panels, strict=False)),
        stronger_sentence(results) if finding.has_sign else "",
        _about_the_tests(results, key) if is_tested(results) else "",
    ]
    return " ".join(filter(None, parts))


def scores_caption(results: Record, key: str) -> str:
    finding = finding_of(results, key)
    what = "linear trend" if finding.is_curve else "effect"
    done = [part.performance for part in scored_parts(results, key)]
    is_predicted = any(np.isfinite([each.mae, each.accuracy]).any() for each in done)
    predicted = (
        " Beside it is the held-out prediction from the network and the other columns together: "
        "against the observed value, or for two groups as an ROC curve."
    )
    folds = min(N_FOLDS, results.about.n_people)
    return (
        f"{words_for(results, key).heading}. Each scan's score says how far its network shows the "
        f"{what}, as learnt from other people in up to {folds} folds; it is adjusted for the "
        "other columns, and shown in standard deviations. r is its correlation with the covariate "
        "beyond those columns, with a 95% interval. For two groups, AUC is the chance that it "
        "ranks a pair from them rightly."
    ) + predicted * is_predicted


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


def _panel(main: MainFigure, name: str) -> str:
    results, finding, key, threshold = main.results, main.finding, main.finding.key, main.threshold
    found = found_edges(results, key, threshold, main.correction).finding
    within = " is of changes within people, and" if finding.within_person else ""
    fit = f"The fit{within} holds the other columns at their means; the points are not adjusted."
    groups = f"{module_noun(results)}s" if "module" in results.regions else "communities"
    rare = " Those that are neither significant nor estimable come last."
    rare = "" if results.about.family.is_linear else rare
    peaks = " A peak or a dip needs both of its sides to show in the data." * finding.is_curve
    sizes = (
        f"each with its mean {effect_name(results, key)}, not shrunk, and a 95% interval that is "
        "not adjusted for selection"
        if main.places.pairs["effect"].notna().any()
        else "by the evidence in their connections"
    )
    return {
        "pair curves": f"The mean connection of the pairs of {groups} that change most, with 95% "
        f"bands. {fit}",
        "map": _matrix(results, key, threshold),
        "pairs": f"Significant pairs of {groups} (family-wise p ≤ {threshold:g}), {sizes}.",
        "regions": _regions(results, key, threshold),
        "subnetwork": f"{subnetwork_edges(results, key, threshold).finding}. The evidence is for "
        "each subnetwork as a whole, not for its parts.",
        "scores": "Each scan's score, with weights learnt from other people, in standard "
        "deviations. The line is its mean or its least-squares fit.",
        "connections": f"The {effect_name(results, key)} of the clearest connections, with 95% "
        f"intervals that are not adjusted for selection.{rare} {found}.",
        "example": f"The clearest in each scan. {fit}",
        "examples": f"The clearest connections, with 95% bands. {fit}{peaks} {found}.",
    }[name]


def _matrix(results: Record, key: str, threshold: float) -> str:
    measure = estimate_of(results, key)[1]
    groups = module_noun(results) if arrange(results).by == "module" else "community"
    text = f"Each connection's {measure}, significant or not, with regions ordered by {groups}."
    if finding_of(results, key).is_restricted:
        text += " Those that the hypothesis is not about are blank."
    if measure == "shrunk slope":
        text += " Slopes are shrunk towards zero, by as much of them as looks like noise."
    if len(outlined_pairs(results, key, threshold)):
        text += f" Outlined pairs of {groups}s are significant (family-wise p ≤ {threshold:g})."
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
