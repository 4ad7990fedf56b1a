"""report.html: one file that needs no network."""

import base64
import json
from pathlib import Path
from typing import TYPE_CHECKING

from ....storage.findings import ALPHA
from ....storage.record import Record, findings_of, questions_of
from ....wording.answers import study_sentence, warning_lead
from ....wording.cohort import flow_of, inclusion_sentence
from ....wording.colours import NEGATIVE, POSITIVE
from ....wording.covariates import column_title, term_title, unit_text, words_for
from ....wording.evidence import is_tested, least_p
from ....wording.motion import motion_sentence
from ....wording.numbers import joined
from ....wording.regions import module_noun
from ....wording.sentences import population_sentence, stronger_sentence
from ...analyse.cohort import ROW_COLUMNS, cohort_table
from ...read.participants.records import MEASURES, is_motion
from .connections import connection_table, listed_findings
from .environment import render
from .glance import MOST_MARKS, outline_path
from .methods import methods_of
from .questions import section_of
from .scene import scene_of

if TYPE_CHECKING:
    from ..figures.panels import Panel


def write_report(
    results: Record, previews: list[tuple["Panel", bytes]], folder: Path, figures: str = "all"
) -> None:
    about, questions = results.about, questions_of(results)
    sections = [section_of(results, finding) for finding in questions]
    placed = {text for section in sections for text in section.answer.warnings}
    # Earlier releases saved no such table.
    cohort = results.cohort if len(results.cohort) else cohort_table(about, results.scans)
    page = render(
        "report.html",
        least_p(results),
        about=about,
        alpha=ALPHA,
        subject=joined(term_title(results, q.pieces) for q in questions if q.role == "term"),
        study=study_sentence(results),
        tested=is_tested(results),
        sections=sections,
        headings={each.key: words_for(results, each.key).heading for each in findings_of(results)},
        general_warnings=[text for text in about.warnings if text not in placed],
        leads={text: warning_lead(results, text) for text in about.warnings},
        module_noun=module_noun(results),
        panels=[panel for panel, _ in previews],
        images={panel.stem: base64.b64encode(png).decode() for panel, png in previews},
        colours={"positive": POSITIVE, "negative": NEGATIVE},
        stronger=stronger_sentence(results),
        population=population_sentence(results),
        most_marks=MOST_MARKS,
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
        methods=methods_of(results),
        settings=json.dumps(about.settings, indent=2, ensure_ascii=False),
    )
    (folder / "report.html").write_text(page, encoding="utf-8")


def _is_motion(results: Record, name: str) -> bool:
    return is_motion(name, results.about.settings["participants"].get("motion"))


def _variable_title(results: Record, name: str) -> str:
    if name == "visits" and name not in results.scans:
        return "people"
    if name.endswith(" by visit") and name not in results.scans:
        return _variable_title(results, name.removesuffix(" by visit"))
    title, unit = column_title(results, name), results.about.units.get(name)
    if _is_motion(results, name) and "motion" not in title.lower():
        return f"head motion ({title})"
    # A measure is modelled in doublings, but tabulated as it is.
    return f"{title} ({unit_text(unit)})" if unit and name not in MEASURES else title
