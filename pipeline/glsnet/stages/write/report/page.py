"""report.html: one file that needs no network."""

import base64
import json
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from ....storage.findings import ALPHA, Finding
from ....storage.record import Record, details_of, findings_of, questions_of
from ....wording.answers import Answer, answer, study_sentence
from ....wording.cohort import flow_of, inclusion_sentence
from ....wording.colours import NEGATIVE, POSITIVE
from ....wording.covariates import column_title, term_title, unit_text, words_for
from ....wording.evidence import has_map, is_tested, region_evidence
from ....wording.motion import motion_sentence
from ....wording.numbers import joined
from ....wording.places import LocalCounts, local_counts
from ....wording.regions import region_titles
from ....wording.sensitivity import variants_of
from ....wording.sentences import population_sentence, stronger_sentence, verdict_sentence
from ...analyse.cohort import ROW_COLUMNS, cohort_table
from ...read.participants.records import MEASURES, is_motion
from .connections import connection_table, listed_findings
from .environment import render
from .glance import MOST_LINES, View, glance_of, outline_path
from .methods import methods_paragraph
from .scene import scene_of
from .sketch import Sketch, sketch_of

if TYPE_CHECKING:
    from ..figures.panels import Panel

_MOST_REGIONS = 10


@dataclass(frozen=True)
class Section:
    """A question's row on the first screen and its part of the report; or one of its `details`."""

    finding: Finding
    answer: Answer
    verdict: str
    sketch: Sketch | None
    has_map: bool
    glance: list[View]
    counts: LocalCounts
    regions: pd.DataFrame
    variants: pd.DataFrame
    details: list["Section"]


def write_report(
    results: Record, previews: list[tuple["Panel", bytes]], folder: Path, figures: str = "all"
) -> None:
    about, questions = results.about, questions_of(results)
    sections = [_section(results, finding) for finding in questions]
    placed = {text for section in sections for text in section.answer.warnings}
    # Earlier releases saved no such table.
    cohort = results.cohort if len(results.cohort) else cohort_table(about, results.scans)
    page = render(
        "report.html",
        about=about,
        alpha=ALPHA,
        subject=joined(term_title(results, q.pieces) for q in questions if q.role == "term"),
        study=study_sentence(results),
        tested=is_tested(results),
        sections=sections,
        headings={each.key: words_for(results, each.key).heading for each in findings_of(results)},
        general_warnings=[text for text in about.warnings if text not in placed],
        panels=[panel for panel, _ in previews],
        images={panel.stem: base64.b64encode(png).decode() for panel, png in previews},
        colours={"positive": POSITIVE, "negative": NEGATIVE},
        stronger=stronger_sentence(results),
        population=population_sentence(results),
        most_lines=MOST_LINES,
        outline_path=outline_path,
        which_figures=figures,
        listed=[finding.key for finding in listed_findings(results)],
        connections=connection_table(results),
        has_coordinates="x" in results.regions,
        scene=scene_of(results),
        sensitivity=results.sensitivity,
        cohort=cohort,
        groups=list(cohort.columns.drop(ROW_COLUMNS)),
        titles={name: _variable_title(results, name) for name in cohort["variable"]},
        inclusion=inclusion_sentence(results),
        flow=flow_of(results),
        knows_motion=len(results.motion) > 0
        or any(_is_motion(results, name) for name in cohort["variable"]),
        motion=motion_sentence(results),
        methods=methods_paragraph(results),
        settings=json.dumps(about.settings, indent=2, ensure_ascii=False),
    )
    (folder / "report.html").write_text(page, encoding="utf-8")


def _section(results: Record, finding: Finding) -> Section:
    key = finding.key
    details = [] if finding.is_curve else details_of(results, key)
    return Section(
        finding,
        answer(results, key),
        verdict_sentence(results, key),
        None if finding.term else sketch_of(results, key),
        has_map(results, key),
        [] if finding.term else glance_of(results, finding),
        local_counts(results, key),
        _clearest_regions(results, key),
        variants_of(results, finding),
        [_section(results, detail) for detail in details],
    )


def _is_motion(results: Record, name: str) -> bool:
    return is_motion(name, results.about.settings["participants"].get("motion"))


def _variable_title(results: Record, name: str) -> str:
    title, unit = column_title(results, name), results.about.units.get(name)
    if _is_motion(results, name) and "motion" not in title.lower():
        return f"head motion ({title})"
    # A measure is modelled in doublings, but tabulated as it is.
    return f"{title} ({unit_text(unit)})" if unit and name not in MEASURES else title


def _clearest_regions(results: Record, key: str) -> pd.DataFrame:
    words, titles = words_for(results, key), region_titles(results)
    regions = region_evidence(results, key)
    regions = regions[regions["p"] <= ALPHA].head(_MOST_REGIONS)
    return regions.assign(
        title=[titles[k] for k in regions.index],
        name=results.regions["name"][regions.index],
        way=[f"mostly {words.direction(k)}" if k else words.changing for k in regions["leaning"]],
    )
