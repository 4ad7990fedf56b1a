"""Writes a replication: its table, its scores, a figure and a short report."""

import base64
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from glsnet_core.analysis import EffectSize, Piece

from ...plots.drawing.style import styled
from ...plots.replication import MOST_PANELS, Scatter, plot_replication
from ...storage.record import Record, record_of, score_column
from ...wording.covariates import axis_label, confound_titles, words_for
from ...wording.numbers import joined, p_text
from ...wording.sentences import size_text, verdict_sentence
from ..analyse.cohort import EVERYONE, cohort_table
from ..analyse.estimates.examples import Layout
from ..analyse.replication.scoring import VERDICTS, Replications, has_no_trend
from ..read.reading import Reading
from .report.environment import render
from .tsv import write_table

FILES = ("replication.tsv", "scores.tsv", "replication.png", "replication.pdf", "report.html")


@dataclass(frozen=True)
class Answer:
    """`strength` is a key of `VERDICTS`."""

    heading: str
    strength: str
    verdict: str
    test: str
    size: str
    before: str

    @property
    def line(self) -> str:
        return f"{self.heading}. {self.verdict}. {self.test} {self.size}".strip()


def replication_answers(first: Record, found: Replications) -> list[Answer]:
    answers, strengths = [], {verdict: key for key, verdict in VERDICTS.items()}
    for match, row in zip(found.matches, found.table.itertuples(), strict=True):
        finding, size = match.finding, EffectSize(row.r, row.r_low, row.r_high, row.auc)
        strength = strengths[row.verdict]
        if row.problem:
            test = row.problem[0].upper() + row.problem[1:]
        else:
            # A multiple of the permutations' floor is a bound too.
            is_bound = bool(np.isclose(row.p, 1 / (found.permutations + 1)))
            p, corrected = (p_text(each, each * is_bound) for each in (row.p, row.p_adjusted))
            test = f"One-sided {p}" + (f", corrected {corrected}" if row.p_adjusted > row.p else "")
            test += f", in {row.n_people:,} people."
        if strength == "nothing" and has_no_trend(finding):
            test = f"The first study found a bend, but no clear linear trend to carry over. {test}"
        elif strength in ("new", "nothing"):
            test = f"The first study found no effect. {test}"
        before = verdict_sentence(first, finding.key)
        if not np.isnan(finding.size.r):
            before += f" Held-out {size_text(finding.size)}."
        heading = words_for(first, finding.key).heading
        heading += ": its linear trend" if finding.is_curve else ""
        shown = "" if np.isnan(row.r) else f"{size_text(size)}."
        answers.append(Answer(heading, strength, row.verdict, test, shown, before))
    return answers


def write_replication(
    first: Record, saved: Path | None, new: Reading, found: Replications, folder: Path
) -> None:
    """`saved` is the folder of the `first` results, if they came from one."""
    answers, second = replication_answers(first, found), _as_record(first, new, found)
    write_table(found.table, folder / "replication.tsv")
    write_table(found.scores, folder / "scores.tsv")
    headings = [answer.heading for answer in answers]
    scatters = _scatters(found, headings)
    figure = plot_replication(found.table, headings, second, scatters[:MOST_PANELS])
    with styled():
        figure.savefig(folder / "replication.png", dpi=300)
        figure.savefig(folder / "replication.pdf", metadata={"CreationDate": None})
    page = render(
        "replication.html",
        answers=answers,
        not_asked=found.not_asked,
        first=_short_name(saved) if saved else "",
        second=_short_name(new.study.path),
        samples=_samples(first, second),
        n_drawn=min(len(scatters), MOST_PANELS),
        n_scored=len(scatters),
        exclusions=new.design.exclusions,
        permutations=found.permutations,
        warnings=[note.text for note in found.notes if note.warning],
        notes=[note.text for note in found.notes if not note.warning],
        image=base64.b64encode((folder / "replication.png").read_bytes()).decode(),
    )
    (folder / "report.html").write_text(page, encoding="utf-8")


def _short_name(path: Path) -> str:
    """With its folder, since most are called results or study.toml; a report is passed around."""
    return Path(*path.resolve().parts[1:][-2:]).as_posix()


def _as_record(first: Record, new: Reading, found: Replications) -> Record:
    """The new study's people and design, under the first study's names for its columns."""
    predictors, design = found.sample.predictors, new.design
    names = _first_names(first, list(design.scans))
    factors = found.sample.table.select_dtypes("category")
    scans = design.scans.assign(**{name: factors[name].astype(str) for name in factors})
    about = replace(
        first.about,
        atlas=replace(first.about.atlas, name=new.atlas.name),
        n_people=predictors.n_people,
        n_scans=len(scans),
        n_regions=len(new.atlas),
        exclusions=design.exclusions,
        confound_terms=list(predictors.confound_design.products.values()),
        units={names.get(name, name): unit for name, unit in design.units.items()},
        levels={
            names.get(name, name): list(map(str, factors[name].cat.categories)) for name in factors
        },
    )
    return record_of(about, scans=scans.rename(columns=names))


def _first_names(first: Record, columns: list[str]) -> dict[str, str]:
    spelled = {str(name).casefold(): str(name) for name in first.scans if name not in columns}
    return {name: spelled.get(name.casefold(), name) for name in columns}


def _scatters(found: Replications, headings: list[str]) -> list[Scatter]:
    scatters, sample = [], found.sample
    spelled = {str(name).casefold(): str(name) for name in sample.table}

    def own(piece: Piece | None) -> Piece | None:
        if piece is None or piece.column in sample.table:
            return piece
        return replace(piece, column=spelled[piece.column.casefold()])

    for match, heading in zip(found.matches, headings, strict=True):
        finding = match.finding
        if (column := score_column(finding)) in found.scores:
            asked = replace(finding, pieces=match.hypothesis.pieces, at=match.hypothesis.at)
            layout = Layout.of(replace(asked, across=own(asked.across), by=own(asked.by)), sample)
            points = {"across": layout.across, "by": layout.by, "value": found.scores[column]}
            scatters.append(Scatter(heading, finding, pd.DataFrame(points).reset_index(drop=True)))
    return scatters


def _samples(first: Record, second: Record) -> dict[str, list[str]]:
    """The rows of a table that describes both, as a paper's first table does."""
    columns = [_described(each, first) for each in (first, second)]
    names = dict.fromkeys(name for column in columns for name in column)
    return {name: [column.get(name, "") for column in columns] for name in names}


def _described(study: Record, first: Record) -> dict[str, str]:
    """By the columns that the first study asked about."""
    about, asked = study.about, {p["column"] for term in first.about.terms for p in term["pieces"]}
    rows = {
        "People": f"{about.n_people:,}",
        "Scans": f"{about.n_scans:,}",
        "Regions": f"{about.n_regions:,}, of {about.atlas.name}",
        "Adjusted for": joined(confound_titles(study)) or "nothing",
    }
    # Without findings, the table is not split into groups.
    table = cohort_table(replace(about, findings=[]), study.scans.assign(deviance=0, deviance_z=0))
    for name, level, cell in table[["variable", "level", EVERYONE]].itertuples(index=False):
        if name in asked:
            title = axis_label(study, Piece(name))
            rows[f"{title}: {level}" if level else title] = cell
    return rows
