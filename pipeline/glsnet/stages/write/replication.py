"""Writes a replication: its table, its scores, a figure and a short report."""

import base64
from pathlib import Path

import numpy as np

from glsnet_core.analysis import EffectSize

from ...plots.drawing.style import styled
from ...plots.replication import plot_replication
from ...storage.record import Record
from ...wording.answers import study_sentence
from ...wording.covariates import words_for
from ...wording.numbers import joined, p_text
from ...wording.sentences import size_text, verdict_sentence
from ..analyse.replication.scoring import Replications
from ..read.reading import Reading
from .report.environment import render
from .tsv import write_table

FILES = ("replication.tsv", "scores.tsv", "replication.png", "replication.pdf", "report.html")


def replication_answers(first: Record, found: Replications) -> list[dict[str, str]]:
    answers = []
    for match, row in zip(found.matches, found.table.itertuples(), strict=True):
        finding, size = match.finding, EffectSize(row.r, row.r_low, row.r_high, row.auc)
        corrected = f", corrected {p_text(row.p_adjusted)}" if row.p_adjusted > row.p else ""
        before = verdict_sentence(first, finding.key)
        if not np.isnan(finding.size.r):
            before += f" Held-out {size_text(finding.size)}."
        heading = words_for(first, finding.key).heading
        answers.append(
            {
                "heading": f"{heading}: its linear trend" if finding.is_curve else heading,
                "verdict": row.verdict,
                "test": f"One-sided {p_text(row.p)}{corrected}, in {row.n_people:,} people.",
                "size": "" if np.isnan(row.r) else f"{size_text(size)}.",
                "before": before,
            }
        )
    return answers


def write_replication(first: Record, new: Reading, found: Replications, folder: Path) -> None:
    answers = replication_answers(first, found)
    write_table(found.table, folder / "replication.tsv")
    write_table(found.scores, folder / "scores.tsv")
    figure = plot_replication(found.table, [answer["heading"] for answer in answers])
    with styled():
        figure.savefig(folder / "replication.png", dpi=300)
        figure.savefig(folder / "replication.pdf", metadata={"CreationDate": None})
    page = render(
        "replication.html",
        answers=answers,
        first=study_sentence(first),
        n_scans=len(new.design.scans),
        n_people=new.design.predictors.n_people,
        exclusions=new.design.exclusions,
        confounds=joined(new.study.settings.participants.confounds),
        permutations=found.permutations,
        warnings=[note.text for note in found.notes if note.warning],
        notes=[note.text for note in found.notes if not note.warning],
        image=base64.b64encode((folder / "replication.png").read_bytes()).decode(),
    )
    (folder / "report.html").write_text(page, encoding="utf-8")
