"""The answer to each question: whether there is an effect, how large, where, and which way."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..runtime.messages import counted
from ..storage.findings import ALPHA, Finding
from ..storage.record import Record, details_of, finding_of, questions_of
from .changes import changes_sentence, has_stretches
from .cohort import left_out_text
from .covariates import claim_of, column_title, confound_titles, term_title, words_for
from .curves import curves_of, shapes_sentence
from .evidence import edge_positions, has_finding, selected_edges, why_untested
from .maps import maps_sentence
from .measures import measures_sentence
from .numbers import capitalised, joined, number_text
from .places import beyond_shift_sentence, clearest_sentence, way_clause, where_sentence
from .sensitivity import robustness
from .sentences import (
    compared_text,
    corrected_p_text,
    linearity_sentence,
    mean_effect_sentence,
    p_of,
    population_sentence,
    r_text,
    sample_text,
    verdict_text,
)
from .sizes import size_sentence

_MOST_COMPARISONS = 3


def _changes_alone(results: Record, finding: Finding) -> str:
    """With a finding, they are part of the answer itself."""
    text = "" if has_finding(results, finding) else changes_sentence(results, finding)
    return text and f"As a lead to confirm: {text[0].lower()}{text[1:]}"


def _maps(results: Record, finding: Finding) -> str:
    """A factor has no sign, so its levels are compared with the maps."""
    texts = {d.key: maps_sentence(results, d) for d in details_of(results, finding.key)}
    of_levels = (
        f"For {words_for(results, key).contrast}, {text[0].lower()}{text[1:]}"
        for key, text in texts.items()
        if text
    )
    return maps_sentence(results, finding) or " ".join(list(of_levels)[:_MOST_COMPARISONS])


# Each may add a line under an answer, on the first screen and in the printed summary.
_FURTHER: tuple[Callable[[Record, Finding], str], ...] = (
    _changes_alone,
    measures_sentence,
    _maps,
)


@dataclass(frozen=True)
class Answer:
    """`strength` is a key of `VERDICTS`, and `text` could be pasted into a paper."""

    key: str
    heading: str
    strength: str
    verdict: str
    text: str
    further: list[str]
    caution: str
    robustness: str
    is_fragile: bool
    warnings: list[str]


def answer(results: Record, key: str) -> Answer:
    finding = finding_of(results, key)
    sentences = [_whether(results, finding)]
    if has_finding(results, finding):
        size = mean_effect_sentence(results, finding) or size_sentence(results, finding)
        sentences += [
            "" if finding.strength == "local" else size,
            where_sentence(results, finding),
            _shapes(results, finding),
            changes_sentence(results, finding),
            _comparisons(results, finding),
        ]
        # Without scores, a significant connection's size is all there is.
        sentences += [clearest_sentence(results, finding)] if finding.has_sign and not size else []
    further = [] if why_untested(results, finding) else [f(results, finding) for f in _FURTHER]
    return Answer(
        key,
        words_for(results, key).heading,
        finding.strength,
        verdict_text(finding),
        " ".join(filter(None, sentences)),
        list(filter(None, further)),
        _caution(results, finding),
        *robustness(results, finding),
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
        text += f"; {left_out_text(results)}"
    return f"{text}."


def finding_sentences(results: Record) -> list[str]:
    """The printed summary: a line for the study, for each question, and for the population."""
    lines = [study_sentence(results)]
    for finding in questions_of(results):
        found = answer(results, finding.key)
        parts = [f"{found.verdict}.", found.text, *found.further, found.caution, found.robustness]
        lines.append(f"{found.heading}. {' '.join(filter(None, parts))}")
    return [*lines, population_sentence(results)]


def warning_lead(results: Record, warning: str) -> str:
    """A warning's first sentence, with titles in place of the names that a formula uses."""
    about, lead = results.about, re.split(r"(?<=[^\s.]\.) (?=[A-Z])", warning)[0]
    titles = {name: column_title(results, name) for name in map(str, results.scans) if "_" in name}
    titles |= {name: column_title(results, name) for name in about.titles}
    terms = (each for each in about.findings if each.role == "term" and each.pieces)
    titles |= {each.name: term_title(results, each.pieces) for each in terms}
    titles.pop("participant_id", None)
    names = "|".join(map(re.escape, sorted(titles, key=len, reverse=True))) or "(?!)"
    # A name set off by commas only repeats the words before it.
    lead = re.sub(rf"^(The [\w ]+), (?:{names}),(?! and)", r"\1", lead)
    lead = re.sub(rf"(?<![\w\"'/.-])(?:{names})(?![\w\"'/-])", lambda name: titles[name[0]], lead)
    return capitalised(lead) if re.match("[a-z]+ ", lead) else lead


def _whether(results: Record, finding: Finding) -> str:
    if finding.strength == "untested":
        return why_untested(results, finding) or _without_tests(results, finding)
    claim, corrected = claim_of(results, finding), corrected_p_text(results, finding)
    if np.isnan(finding.p_global):
        found = "give leads" if finding.has_local else "give no evidence"
        return f"The whole network was not tested. Narrower tests {found} that {claim}."
    p, people = p_of(results, finding.p_global), counted(results.about.n_people, "person", "people")
    whole = (
        "These connections together give" if finding.is_restricted else "The whole network gives"
    )
    return {
        "found": f"{capitalised(claim)} ({corrected or p}).",
        "weak": f"There is weak evidence that {claim} ({p}, but {corrected}).",
        "local": f"{whole} no evidence that {claim} ({p}). Narrower tests give a lead to confirm.",
        "none": f"There is no evidence that {claim} ({p}). "
        f"An effect may still be there, too small to see in {people}.",
    }[finding.strength]


def _without_tests(results: Record, finding: Finding) -> str:
    if finding.column is None:
        return "Nothing was tested."
    kept = len(edge_positions(results, selected_edges(results, finding.key))[0])
    return f"The sparse model kept {counted(kept, 'connection')}; none was tested."


def _shapes(results: Record, finding: Finding) -> str:
    """Stretches say which way a curve goes, but not where it turns."""
    if not has_stretches(results, finding):
        return shapes_sentence(results, finding)
    table = curves_of(results, finding)
    if table.empty or finding.by or finding.across is None:
        return ""
    title, turning = (
        column_title(results, finding.across.column),
        table.dropna(subset="turning_point"),
    )
    parts = [
        f"{counted(len(ages), f'connection {shape}', f'connections {str(shape)[:-1]}')} "
        f"(around {title} {number_text(ages.median(), 2)})"
        for shape, ages in turning.groupby("shape")["turning_point"]
        if shape in ("peaks", "dips")
    ]
    return f"In their curves, {joined(parts)}." if parts else ""


def _comparisons(results: Record, finding: Finding) -> str:
    """A factor's levels, clearest first. A curve's columns mean little alone."""
    details = [] if finding.is_curve else details_of(results, finding.key)
    details = sorted(
        (d for d in details if not np.isnan(d.p_global)),
        key=lambda d: (d.p_global, -np.nan_to_num(d.size.r)),
    )
    if not details:
        return ""
    parts = [_comparison(results, detail) for detail in details[:_MOST_COMPARISONS]]
    if more := len(details) - len(parts):
        parts.append(counted(more, "more comparison is", "more comparisons are") + " less clear")
    return f"{capitalised('; '.join(parts))}."


def _comparison(results: Record, detail: Finding) -> str:
    contrast, numbers = words_for(results, detail.key).contrast, p_of(results, detail.p_global)
    if detail.p_global > ALPHA:
        return f"for {contrast} alone, there is no evidence ({numbers})"
    numbers += "" if np.isnan(detail.size.r) else f", r = {r_text(detail.size.r)}"
    # The contrast has just named the reference.
    return f"for {contrast} ({numbers}), {way_clause(results, detail).partition(' than in ')[0]}"


def _caution(results: Record, finding: Finding) -> str:
    if not has_finding(results, finding):
        return ""
    parts = [linearity_sentence(results, finding), beyond_shift_sentence(results, finding)]
    if finding.shift:
        parts.append("Such a shift may be real, or come from motion or arousal.")
    if finding.within_person:
        parts.append(
            "Anything else that changed between visits, such as the scanner, could cause it."
        )
    return " ".join(filter(None, parts))


def _warnings(results: Record, finding: Finding) -> list[str]:
    """Those that are about it, or about one of its columns."""
    details = [each.key for each in details_of(results, finding.key)]
    names = {finding.key, *details}
    names |= {c.name for c in results.about.covariates if c.term == finding.key}
    about = results.about.warnings_about
    return [text for text in results.about.warnings if names & set(about.get(text, ()))]
