"""The methods, as paragraphs for a paper. They state what this run did."""

import re
from collections.abc import Iterable, Iterator

from glsnet_atlases import ATLAS_NAMES

from ....runtime.messages import counted
from ....storage.about import About
from ....storage.findings import Finding
from ....storage.record import Record, questions_of
from ....wording.changes import changes_method
from ....wording.cohort import flow_sentence, inclusion_sentence
from ....wording.communities import recurrence_rule
from ....wording.covariates import claim_of, confound_titles, term_title
from ....wording.maps import maps_method
from ....wording.measures import measure_methods
from ....wording.motion import motion_sentence
from ....wording.numbers import joined
from ....wording.variants import variants_methods
from ...read.networks.signals.bold import SPHERE_RADIUS_MM
from .methods_of_tests import (
    about_the_places,
    about_the_sizes,
    about_the_tests,
    has_relatives,
    has_rescans,
)

_ATLASES = {"aal": "AAL", "desikan": "Desikan-Killiany", "glasser": "HCP-MMP1"}
_CONNECTIVITY = {
    "correlation": "Pearson's correlation of z-scored time series",
    "fisher z": "Fisher's z of Pearson's correlation of time series",
    "partial correlation": "the partial correlation of z-scored time series, with Ledoit-Wolf "
    "shrinkage (Ledoit and Wolf 2004, J Multivar Anal 88:365)",
    "matrix log": "the matrix logarithm of 0.8 C + 0.2 I, where C is a scan's correlation matrix",
}


def methods_of(results: Record) -> list[tuple[str, str]]:
    """Each paragraph that has anything to say, with its title."""
    about = results.about
    software = f"The analysis used glsnet {about.versions.get('glsnet', '')}".strip()
    paragraphs: dict[str, Iterable[str]] = {
        "Participants": [inclusion_sentence(results), flow_sentence(results), _analysed(about)],
        "Networks": [*_about_the_networks(about), *map(_as_sentence, about.steps)],
        "Model": [*_about_the_model(results), *_about_the_population(results)],
        "Tests": about_the_tests(results),
        "Location of effects": about_the_places(results),
        "Size of effects": about_the_sizes(results),
        "Measures": measure_methods(results),
        "Timing of changes": [changes_method(results)],
        "Maps": [maps_method(results)],
        "Sensitivity": variants_methods(results),
        "Head motion": [motion_sentence(results)],
        "Software": [f"{software}, with the random seed {about.settings['model']['seed']}."],
    }
    texts = {title: " ".join(filter(None, parts)) for title, parts in paragraphs.items()}
    return [(title, text) for title, text in texts.items() if text]


def methods_paragraph(results: Record) -> str:
    return " ".join(text for _, text in methods_of(results))


def _as_sentence(text: str) -> str:
    return text if text.endswith(".") else f"{text}."


def _analysed(about: About) -> str:
    return f"We analysed {about.n_scans:,} scans of {about.n_people:,} participants."


def _atlas_text(about: About) -> str:
    """As " of the AAL atlas (Tzourio-Mazoyer et al. 2002, NeuroImage 15:273)"."""
    source = f" ({about.atlas.source})" if about.atlas.source else ""
    if about.atlas.name not in ATLAS_NAMES:
        return source
    family, size = re.findall(r"([a-z]+)(\d*)", about.atlas.name)[0]
    title = _ATLASES.get(family, family.capitalize())
    if family == "schaefer":
        n_networks = about.atlas.name.partition("-")[2]
        return f" of the Schaefer-{size} atlas with {n_networks} networks{source}"
    return f" of the {title} atlas{source}"


def _about_the_networks(about: About) -> Iterator[str]:
    networks = about.settings["networks"]
    yield (
        f"Scans were analysed as {'directed' if about.directed else 'undirected'} "
        f"{networks['edges']} networks of {about.n_regions} regions{_atlas_text(about)}."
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
        allowed += ["repeated scans"] if has_rescans(results) else []
        allowed += ["relatives"] if has_relatives(results) else []
        yield (
            f"Slopes were selected edge by edge {rule}, allowing for {joined(allowed)} (glsnet's "
            "robust method)."
        )
    if terms and "shrunk_slopes" not in results.about.lacks:
        yield (
            "Maps of all slopes were shrunk towards zero by the share of them estimated to be "
            "signal, leaving strong single slopes as fitted."
        )
    hypotheses = [each for each in questions_of(results) if each.role == "hypothesis"]
    if stated := [_stated(results, each) for each in hypotheses]:
        yield f"We also tested whether {'; and whether '.join(stated)}."


def _stated(results: Record, finding: Finding) -> str:
    """A contrast that has no words can only be given as it was written."""
    has_words = finding.pieces or finding.kind == "mean"
    return claim_of(results, finding) + ("" if has_words else f", {finding.test}")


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
