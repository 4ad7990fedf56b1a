"""The answer to each question: whether there is an effect, how large, and how far to trust it."""

from dataclasses import dataclass

import numpy as np

from ..runtime.messages import counted
from ..storage.findings import ALPHA, Finding
from ..storage.record import Record, details_of, finding_of, findings_of, questions_of
from .covariates import confound_titles, term_title, words_for
from .curves import linearity_sentence
from .evidence import edge_positions, selected_edges
from .numbers import joined, p_text
from .places import clearest_sentence, direction_sentence, where_sentence
from .sensitivity import robustness
from .sentences import (
    compared_text,
    mean_effect_sentence,
    p_values_text,
    population_sentence,
    sample_text,
    size_text,
)

_MOST_DETAILS = 3


@dataclass(frozen=True)
class Answer:
    """`strength` is a key of `VERDICTS`. A sentence with nothing to say is empty."""

    key: str
    heading: str
    strength: str
    verdict: str
    trust: str
    size: str
    where: str
    direction: str
    clearest: str
    robustness: str
    is_fragile: bool
    warnings: list[str]


def answer(results: Record, key: str) -> Answer:
    finding = finding_of(results, key)
    clearest = clearest_sentence(results, finding)
    size = f"{_size(results, finding)} {mean_effect_sentence(results, finding)}".strip()
    holds, is_fragile = robustness(results, finding)
    return Answer(
        key,
        words_for(results, key).heading,
        finding.strength,
        finding.verdict,
        _trust(results, finding),
        # Without scores, the one size that is known is the clearest connection's.
        size or (clearest if finding.has_sign else ""),
        where_sentence(results, finding),
        direction_sentence(results, finding) or _details(results, finding),
        clearest if size or not finding.has_sign else "",
        holds,
        is_fragile,
        _warnings(results, finding),
    )


def study_sentence(results: Record, finding: Finding | None = None) -> str:
    about, confounds = results.about, confound_titles(results)
    if len(confounds) > 8:
        confounds[6:] = [f"{len(confounds) - 6} more"]
    text = (compared_text(results, finding) if finding else sample_text(results)).removesuffix(".")
    if confounds:
        text += f", adjusted for {joined(confounds)}"
    if about.settings["participants"].get("relatives"):
        text += ", allowing for relatives"
    if about.exclusions:
        text += f"; {counted(len(about.exclusions), 'exclusion')}"
    return f"{text}."


def finding_sentences(results: Record) -> list[str]:
    """The printed summary: a line for the study, for each question, and for the population."""
    lines = [study_sentence(results)]
    for finding in questions_of(results):
        found = answer(results, finding.key)
        parts = [f"{found.verdict}.", found.trust, found.size, found.where, found.direction]
        parts += ["" if finding.shift else found.clearest, found.robustness]
        lines.append(f"{found.heading}. {' '.join(filter(None, parts))}")
    return [*lines, population_sentence(results)]


def _trust(results: Record, finding: Finding) -> str:
    if finding.strength == "untested":
        if finding.column is None:
            return ""
        kept = len(edge_positions(results, selected_edges(results, finding.key))[0])
        return f"The sparse model kept {counted(kept, 'connection')}; none was tested."
    test = (
        "the whole network was not tested" if np.isnan(finding.p_global) else p_values_text(finding)
    )
    test = test if finding.is_restricted else test[0].upper() + test[1:]
    peers = sum(each.role == finding.role for each in findings_of(results))
    people = counted(results.about.n_people, "person", "people")
    noun = "hypotheses" if finding.role == "hypothesis" else "terms"
    parts = {
        "found": [f"{test}."],
        "weak": [f"{test}: it does not survive Holm's correction for {peers} {noun}."],
        "local": [f"{test}. Narrower tests, each a further chance, give leads to confirm."],
        "none": [f"{test}. An effect may still be there, too small to see in {people}."],
    }[finding.strength]
    if finding.strength != "none":
        parts.append(linearity_sentence(finding))
        if finding.within_person:
            parts.append(
                "Anything else that changed between visits, such as the scanner, could cause it."
            )
        if finding.shift:
            parts.append("Such a shift may be real, or come from motion or arousal.")
    return " ".join(filter(None, parts))


def _size(results: Record, finding: Finding) -> str:
    """Of the held-out scores, which no choice of a clearest edge inflates."""
    if np.isnan(finding.size.r):
        scored = [each for each in _clearest_details(results, finding) if not np.isnan(each.size.r)]
        sizes = (f"{words_for(results, d.key).contrast}, {size_text(d.size)}" for d in scored)
        return f"Held-out scores: {'; '.join(sizes)}." if scored else ""
    if finding.is_curve:
        text = f"Held-out scores of the linear trend: {size_text(finding.size)}."
    elif finding.pieces == (finding.across,) and not finding.pieces[0].references:
        title = term_title(results, finding.pieces)
        text = f"Held-out scores go with {title} at {size_text(finding.size)}."
    else:
        text = f"Held-out scores: {size_text(finding.size)}."
    if not np.isnan(finding.size_in_new_sites.r):
        text += f" In sites held out whole, {size_text(finding.size_in_new_sites)}."
    return text


def _clearest_details(results: Record, finding: Finding) -> list[Finding]:
    """A curve's columns mean little alone."""
    details = [] if finding.is_curve else details_of(results, finding.key)
    return sorted(details, key=lambda each: each.p_global)[:_MOST_DETAILS]


def _details(results: Record, finding: Finding) -> str:
    if finding.strength in ("untested", "none"):
        return ""
    shown, sentences = _clearest_details(results, finding), []
    for detail in (each for each in shown if not np.isnan(each.p_global)):
        way = direction_sentence(results, detail) if detail.p_global <= ALPHA else ""
        contrast = words_for(results, detail.key).contrast
        sentences.append(f"For {contrast}, {p_text(detail.p_global)}. {way}".strip())
    if sentences and (more := len(details_of(results, finding.key)) - len(shown)):
        sentences.append(
            f"{counted(more, 'more comparison is', 'more comparisons are')} less clear."
        )
    return " ".join(sentences)


def _warnings(results: Record, finding: Finding) -> list[str]:
    """Those that are about it, or about one of its columns."""
    details = [each.key for each in details_of(results, finding.key)]
    names = {finding.key, *details}
    names |= {c.name for c in results.about.covariates if c.term == finding.key}
    about = results.about.warnings_about
    return [text for text in results.about.warnings if names & set(about.get(text, ()))]
