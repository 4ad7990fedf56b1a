"""The regression's design: which scans, which columns, and which questions."""

import re
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from glsnet_core import EdgeStack, Family
from glsnet_core.analysis import GainsFields, Predictors, Product, Sample, block_codes

from ....runtime.limits import MOST_DESIGN_COLUMNS, require_at_most
from ....runtime.messages import Exclusion, InputError, Note, listing
from ....storage.about import Covariate
from ....study.files import Study
from ....study.settings import Hypotheses
from ..networks.stage import NetworkFacts
from ..participants.cohort import Cohort
from ..participants.columns import Column
from ..participants.join import scan_order
from .checks import (
    changes_within_people,
    lost_people,
    missing_terms,
    small_levels,
    too_few_permutations,
    values_beyond_the_data,
)
from .comparisons import compare_scans
from .quality import damaged_scans, quality_against_design
from .questions import Question, covariates_of, questions_in
from .scans import used_scans
from .sites import at_finest_level, sites_left_out, unadjusted_sites
from .support import planned, thin_curves


@dataclass(frozen=True)
class StudyDesign(GainsFields):
    """Everything about a sample but its networks."""

    rows: np.ndarray  # the scans used, as positions in the stack
    scans: pd.DataFrame  # participant_id, session, and the columns as the user knows them
    table: pd.DataFrame  # the columns as they are modelled; a factor's reference comes first
    quality: pd.DataFrame  # motion, length and the other measures of each scan
    units: dict[str, str]
    predictors: Predictors
    blocks: np.ndarray | None
    questions: list[Question]
    exclusions: list[Exclusion]
    notes: list[Note]
    # The columns that `[measures]` lists, with NaN for a gap.
    measured: pd.DataFrame = field(default_factory=pd.DataFrame)
    # Age and sex where the study does not use them, for its first table.
    described: pd.DataFrame = field(default_factory=pd.DataFrame)

    def sample(self, stack: EdgeStack) -> Sample:
        blocks = block_codes(self.blocks, len(stack))
        return Sample(stack, self.table, self.table, self.predictors, blocks)

    @property
    def covariates(self) -> list[Covariate]:
        return covariates_of(self.predictors, self.units)

    @property
    def groups(self) -> np.ndarray:
        return self.predictors.people

    @property
    def relatives(self) -> np.ndarray | None:
        return self.predictors.families if self.predictors.has_relatives else None

    @property
    def X(self) -> pd.DataFrame:
        design = self.predictors.design
        return pd.DataFrame(design.code(self.table, self.groups), columns=design.names)

    @property
    def confounds(self) -> pd.DataFrame:
        design = self.predictors.confound_design
        return pd.DataFrame(design.code(self.table, self.groups), columns=design.names)


def build_design(study: Study, cohort: Cohort, facts: NetworkFacts) -> StudyDesign:
    """Raises an InputError for whatever would stop the fit or the tests."""
    settings, used = study.settings.participants, used_scans(study, cohort, facts)
    if not (settings.covariates or study.settings.hypotheses.root):
        raise InputError(
            f'{study.path}: nothing is asked. Name columns, as in covariates = ["age"]. To test '
            'whether edges are 0 on average, add [hypotheses] and change = { test = "intercept" }.'
        )
    if both := set(settings.covariates) & set(settings.confounds):
        raise InputError(f"{study.path}: {listing(both)} is both covariate and confound. Keep one.")
    table = pd.DataFrame(
        {
            name: column.values
            if column.levels is None
            else pd.Categorical(column.values, column.levels)
            for name, column in used.columns.items()
        },
        index=used.table.index,
    )
    # By id and session, so that the order of the rows cannot change a permutation or a fold.
    order = np.array(
        sorted(range(len(table)), key=lambda k: scan_order(cohort.scans[used.rows[k]]))
    )
    people = _numbered(used.table["participant_id"].to_numpy(), order)
    relatives = blocks = None
    if cohort.families is not None:
        relatives = _numbered(np.array(cohort.families)[used.rows], order)
    if settings.blocks:
        if settings.block_name not in used.columns:
            raise InputError(f"{study.path}: blocks takes columns of the table, such as the site.")
        blocks = _numbered(used.columns[settings.block_name].values, order)
    terms, confounds = (
        _products(study.path, texts, cohort.terms, used.columns)
        for texts in (settings.covariates, settings.confounds)
    )
    notes = list[Note]()
    fitted = at_finest_level(confounds, table, settings, notes)
    directed = facts.directed or study.settings.networks.directed is True
    try:
        predictors = Predictors.of(table, table, people, len(table), relatives, terms, fitted)
        predictors = replace(predictors, sorted_places=np.argsort(order))
        questions = questions_in(
            _in_levels(study, used.columns), predictors, facts.atlas, directed, list(used.table)
        )
        if study.settings.model.permutations or study.settings.hypotheses.root:
            family = Family.named(study.settings.networks.edges)
            questions = planned(questions, predictors, block_codes(blocks, len(table)), family)
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{study.path}: {error}") from None
    design = StudyDesign(
        used.rows,
        used.table,
        table,
        cohort.quality.combine_first(facts.scans.reset_index(drop=True))
        .iloc[used.rows]
        .reset_index(drop=True),
        {name: column.unit for name, column in used.columns.items() if column.unit},
        predictors,
        blocks,
        questions,
        used.exclusions,
        notes,
        used.measured,
        used.described,
    )
    notes += missing_terms(predictors, confounds, settings.block_columns)
    unadjusted = unadjusted_sites(cohort.background.iloc[used.rows], predictors)
    notes += sites_left_out(unadjusted, predictors, settings)
    modelled, harmonised = np.c_[design.X, design.confounds], study.settings.networks.harmonise
    sites = {name: unadjusted[name].to_numpy() for name in unadjusted.columns}
    notes += compare_scans(cohort, facts, used.rows, modelled, harmonised, sites)
    notes += _warnings(design, len(facts.atlas), settings.motion, study.settings.model.permutations)
    return design


def _numbered(labels: np.ndarray, order: np.ndarray) -> np.ndarray:
    """From 0, as the labels first appear in `order`, so that their spelling does not matter."""
    return pd.factorize(labels[order])[0][np.argsort(order)]


def _in_levels(study: Study, columns: dict[str, Column]) -> Study:
    """With hypotheses that name each level by its label, where they spell it as the table does."""

    def labelled(name: str, mention: re.Match[str]) -> str:
        if (level := columns[name].level_spelled(mention[3], name)) == mention[3]:
            return mention[0]
        quote = "'" if '"' in level else '"' if re.search(r"[]']", level) else ""
        return f"{mention[1]}[{quote}{level}{quote}]"

    hypotheses = {}
    for key, stated in study.settings.hypotheses.root.items():
        test, at = stated.test, dict(stated.at)
        for name in (name for name, column in columns.items() if column.levels):
            mention = rf"""(?i)(?<!\w)({re.escape(name)})\[\s*(['"]?)(.*?)\2\s*\]"""
            test = re.sub(mention, partial(labelled, name), test)
            for held in (held for held in at if held.casefold() == name.casefold()):
                at[held] = columns[name].level_spelled(str(at[held]), name)
        hypotheses[key] = stated.model_copy(update={"test": test, "at": at})
    settings = study.settings.model_copy(update={"hypotheses": Hypotheses(hypotheses)})
    return replace(study, settings=settings)


def _products(
    study: Path, texts: list[str], terms: dict[str, Product], columns: dict[str, Column]
) -> dict[str, Product]:
    """Counted before any is coded, since a factor of ids would make thousands."""
    width = 0
    for text in dict.fromkeys(texts):
        factors = [columns[piece.column] for piece in terms[text] if columns[piece.column].levels]
        sizes = [len(set(factor.values)) - 1 for factor in factors]
        width += int(np.prod([*sizes, *(piece.spline or 1 for piece in terms[text])], dtype=float))
        require_at_most(width, MOST_DESIGN_COLUMNS, "design columns", f"{study}, {text}")
    return {text: terms[text] for text in texts}


def _warnings(
    design: StudyDesign, n_regions: int, motion: str | None, permutations: int
) -> list[Note]:
    predictors, people = design.predictors, design.scans["participant_id"]
    within = dict(zip(predictors.names, predictors.within_person.tolist(), strict=True))
    columns = [*predictors.design.columns, *predictors.confound_design.columns]
    modelled = {piece.column for column in columns for piece in column.pieces}
    # A spline's other columns mean nothing alone.
    plain = [c for c in predictors.design.columns if not (c.is_of_spline and c.is_nonlinear)]
    labels = {
        column.name: column.written if column.is_of_spline else column.name for column in plain
    }
    if len(set(labels.values())) < len(labels):
        labels = {name: name for name in labels}
    x, within = (
        design.X[list(labels)].rename(columns=labels),
        {labels[n]: within[n] for n in labels},
    )
    return [
        *(
            Note(question.why_untested, warning=True, about=(question.finding.key,))
            for question in design.questions
            if question.why_untested
        ),
        *thin_curves(design.questions, predictors, design.table),
        *small_levels(predictors, design.table),
        *too_few_permutations(permutations, design.questions),
        *values_beyond_the_data(design.questions, design.table),
        *changes_within_people(predictors, design.table, design.scans),
        *quality_against_design(
            design.quality, people, x, design.confounds, within, modelled, n_regions, motion
        ),
        *damaged_scans(design.quality, design.scans, n_regions),
        *lost_people(design.exclusions, predictors.n_people),
    ]
