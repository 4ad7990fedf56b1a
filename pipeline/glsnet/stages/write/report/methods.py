"""The methods paragraph, for a paper. It states what this run did."""

import json
from collections.abc import Iterator

import numpy as np

from glsnet_core.analysis import N_FOLDS

from ....runtime.messages import counted
from ....storage.about import About
from ....storage.findings import Finding
from ....storage.record import Record, findings_of, questions_of
from ....wording.cohort import flow_sentence, inclusion_sentence
from ....wording.communities import recurrence_rule
from ....wording.covariates import column_title, confound_titles, term_title
from ....wording.motion import motion_sentence
from ....wording.numbers import joined
from ...read.networks.signals.bold import SPHERE_RADIUS_MM

_CONNECTIVITY = {
    "correlation": "Pearson's correlation of z-scored time series",
    "fisher z": "Fisher's z of Pearson's correlation of time series",
    "partial correlation": "the partial correlation of z-scored time series, with Ledoit-Wolf "
    "shrinkage (Ledoit and Wolf 2004, J Multivar Anal 88:365)",
    "matrix log": "the matrix logarithm of 0.8 C + 0.2 I, where C is a scan's correlation matrix",
}
_STATISTICS = {
    "ridge": "how well the edges predict the covariate by ridge regression",
    "whitened ridge": "the same after whitening the noise that regions share",
    "sum of squares": "the sum of the edges' squared statistics",
    "strongest edge": "the strongest single edge",
}


def methods_paragraph(results: Record) -> str:
    about = results.about
    model = about.settings["model"]
    versions = ", ".join(f"{name} {number}" for name, number in about.versions.items())
    parts = [
        inclusion_sentence(results),
        flow_sentence(results),
        *_about_the_networks(about),
        *about.steps,
        *_about_the_model(results),
        *_about_the_population(results),
        *(_about_the_tests(results) if model["permutations"] else ["Nothing was tested."]),
        *_about_the_sizes(results),
        *_about_the_variants(results),
        motion_sentence(results),
        f"The seed was {model['seed']}. Software: {versions}.",
    ]
    return " ".join(filter(None, parts))


def _about_the_networks(about: About) -> Iterator[str]:
    networks = about.settings["networks"]
    atlas = f" ({about.atlas.source})" if about.atlas.source else ""
    yield (
        f"We analysed {about.n_scans} scans of {about.n_people} participants as "
        f"{'directed' if about.directed else 'undirected'} {networks['edges']} networks of "
        f"{about.n_regions} regions{atlas}."
    )
    if networks["source"] == "bold":
        steps = {
            "high_pass": "high-pass filtered at {} Hz",
            "low_pass": "low-pass filtered at {} Hz",
            "scrub_fd": "scrubbed of volumes displaced by over {} mm",
        }
        done = [text.format(networks[key]) for key, text in steps.items() if networks[key]]
        radius = SPHERE_RADIUS_MM if networks["radius"] is None else networks["radius"]
        within = "labelled region" if networks["labels"] else f"sphere of radius {radius:g} mm"
        yield (
            f"Signals were averaged within each {within} with nilearn, and "
            f"{joined(['detrended', *done])}."
        )
    if networks["source"] == "tractogram":
        yield "Streamlines were counted between the labelled regions at or near their two ends."
    if networks["source"] in ("timeseries", "bold"):
        yield f"Connectivity was {_CONNECTIVITY[networks['connectivity']]}."
    size = "absolute" if networks["absolute"] else "signed"
    if networks["threshold"] is not None:
        yield f"An edge was present where its {size} value exceeded {networks['threshold']}."
    elif networks["density"]:
        yield f"Each scan kept its largest {networks['density'] * 100:g}% of {size} values."
    elif networks["absolute"]:
        yield "Edges were taken as absolute values."


def _about_the_model(results: Record) -> Iterator[str]:
    model = results.about.settings["model"]
    terms = [each for each in questions_of(results) if each.role == "term"]
    covariates = joined(term_title(results, term.pieces) for term in terms)
    confounds = joined(confound_titles(results))
    adjusted = f", adjusting every edge for {confounds}" if confounds else ""
    yield (
        f"Networks were regressed on {covariates or 'an intercept'} with the GLSNet model (Zhang, "
        f"Sun and Li, arXiv:1810.03192; {results.about.family.link_name} "
        f"link){adjusted}."
    )
    pieces = list(dict.fromkeys(piece for term in terms for piece in term.pieces))
    for piece in (piece for piece in pieces if piece.spline):
        yield (
            f"The curve in {term_title(results, (piece,))} was a natural cubic spline with "
            f"{piece.spline} degrees of freedom."
        )
    for term in (term for term in terms if term.kind == "curve" and term.is_curve):
        if not term.pieces[0].spline:
            yield f"The curve in {term_title(results, term.pieces)} was a polynomial."
    if any(piece.part for piece in pieces):
        yield (
            "A term between people was each participant's mean, and one within people the "
            "departure from it."
        )
    if model["method"] == "paper":
        yield "The model was fitted by the published algorithm."
    elif terms:
        is_tuned = model["sparsity"] == "auto"
        rule = "by an extended BIC" if is_tuned else f"up to a share of {model['sparsity']}"
        allowed = ["dispersion"]
        allowed += ["repeated scans"] if _has_rescans(results) else []
        allowed += ["relatives"] if _has_relatives(results) else []
        yield (
            f"Slopes were selected edge by edge {rule}, allowing for {joined(allowed)} (glsnet's "
            "robust method)."
        )
    if terms and "shrunk_slopes" not in results.about.lacks:
        yield (
            "Maps of all slopes were shrunk towards zero by the share of them estimated to be "
            "signal, leaving strong single slopes as fitted."
        )
    if stated := [_stated(each) for each in questions_of(results) if each.role == "hypothesis"]:
        yield f"The stated hypotheses were: {'; '.join(stated)}."


def _stated(finding: Finding) -> str:
    text = finding.test + "".join(f", at {name} = {value}" for name, value in finding.at.items())
    if finding.is_restricted:
        starts, ends = (joined(side) or "any region" for side in (finding.starts, finding.ends))
        text += f", on the edges from {starts} to {ends} alone"
    return f"{finding.name} ({text})"


def _about_the_population(results: Record) -> Iterator[str]:
    about, model = results.about, results.about.settings["model"]
    ranked = "chosen by an information criterion" if model["rank"] == "auto" else "set beforehand"
    ranked += ", and the largest tried" if about.rank_at_limit else ""
    number = "a number set beforehand"
    if model["communities"] == "auto":
        by = "the elbow" if model["method"] == "paper" else "how tight they were"
        number = recurrence_rule(results) or f"a number chosen by {by}"
    mirrored = ", with each region joined to its mirror image" if model.get("bilateral") else ""
    communities = counted(about.n_communities, "community", "communities")
    yield (
        f"The population network had rank {about.rank} ({ranked}). K-means divided it into "
        f"{communities}, {number}{mirrored}."
    )
    if model["resamples"]:
        yield (
            "The stability of the selected edges and the communities was measured on "
            f"{counted(model['resamples'], 'subsample')} of the participants."
        )


def _about_the_tests(results: Record) -> Iterator[str]:
    family, questions = results.about.family, questions_of(results)
    kinds = {each.has_sign for each in findings_of(results)}
    kind = "t, or for several columns the F," if len(kinds) > 1 else "t" if True in kinds else "F"
    scale = " of its counts on a bounded scale" if family.is_count else " of its presence"
    scale = "" if family.is_linear else f"{scale}, tempered for heavy tails"
    yield f"Each edge's statistic was the {kind} of a linear regression{scale}."
    yield from _about_the_null(results, questions)
    yield from _about_the_verdicts(results, questions)
    yield from _about_the_places(results)


def _about_the_null(results: Record, questions: list[Finding]) -> Iterator[str]:
    model, participants = (results.about.settings[part] for part in ("model", "participants"))
    count = model["permutations"]
    means = [each for each in questions if each.kind == "mean"]
    within = [each for each in questions if each.within_person and each not in means]
    between = [each for each in questions if each not in means + within]
    related = _has_relatives(results)
    units = "whole families and their members" if related else "participants"
    if participants["blocks"]:
        units += f" within {_blocks(results)}"
    if _has_rescans(results):
        units += ", each as the mean of their scans"

    def test_of(some: list[Finding]) -> str:
        return "The tests" if some == questions else f"The tests of {_names(results, some)}"

    for some, over in ((between, units), (within, "each participant's own visits")):
        if some:
            yield (
                f"{test_of(some)} used {count} permutations of the covariate's residuals (Dekker, "
                f"Krackhardt and Snijders 2007, Psychometrika 72:563) over {over}."
            )
    if between or within:
        yield "They were two-sided, with statistics rescaled for unequal variances."
    if names := _names(results, [each for each in between + within if each.was_flipped]):
        yield f"For {names}, p-values also had to hold under sign flips of the residuals."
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


def _about_the_places(results: Record) -> Iterator[str]:
    lacks, model = results.about.lacks, results.about.settings["model"]
    yield "Narrower tests located the effects, each with its own control of the family-wise error."
    if len(results.module_pairs):
        yield "Pairs of modules were tested by the sum of their edges' statistics."
    if "p_region" not in lacks:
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


def _about_the_sizes(results: Record) -> Iterator[str]:
    findings = findings_of(results)
    if all(np.isnan(each.size.r) for each in findings):
        return
    together = ["each participant's scans"] if _has_rescans(results) else []
    together += ["each family"] if _has_relatives(results) else []
    yield (
        "The size of an effect was the partial correlation of its covariate with a held-out "
        "score, from ridge regression on all its edges in "
        f"{min(N_FOLDS, results.about.n_people)} folds"
        + (f" that kept {joined(together)} together." if together else ".")
    )
    if any(not np.isnan(each.size_in_new_sites.r) for each in findings):
        yield f"It was also measured with each level of {_blocks(results)} held out whole."


def _about_the_variants(results: Record) -> Iterator[str]:
    if results.sensitivity.empty:
        return
    table, settings = results.sensitivity, results.about.settings["sensitivity"]
    run = dict.fromkeys(table["variant"][table["problem"] == ""])
    stated = settings["variants"]
    if omitted := [name for name in run if name not in stated]:
        column = column_title(results, settings["leave_out"])
        yield f"The analysis was repeated without each of {len(omitted)} levels of {column}."
    if named := [f"{name} ({', '.join(_keys(stated[name]))})" for name in run if name in stated]:
        yield f"The analysis was repeated in these variants: {'; '.join(named)}."


def _keys(table: dict[str, object], path: str = "") -> Iterator[str]:
    """As "networks.density = 0.05"."""
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _keys(value, f"{path}{key}.")
        else:
            yield f"{path}{key} = {json.dumps(value, ensure_ascii=False)}"


def _blocks(results: Record) -> str:
    names = results.about.settings["participants"]["blocks"]
    return joined(column_title(results, c) for c in ([names] if isinstance(names, str) else names))


def _has_rescans(results: Record) -> bool:
    return results.about.n_scans > results.about.n_people


def _has_relatives(results: Record) -> bool:
    return bool(results.about.settings["participants"].get("relatives"))


def _names(results: Record, findings: list[Finding]) -> str:
    return joined(
        term_title(results, each.pieces) if each.role == "term" else each.name for each in findings
    )
