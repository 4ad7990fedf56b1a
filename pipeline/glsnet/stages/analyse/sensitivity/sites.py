"""The study without each level of the column that `leave_out` names."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ....formats.tables import column_key
from ....runtime.limits import MOST_QUESTIONS
from ....runtime.messages import InputError, counted
from ....study.files import Study
from ...read.networks.stage import stack_index
from ...read.participants.cohort import Cohort, load_cohort


def sites_of(study: Study, cohort: Cohort) -> np.ndarray:
    """Each of the cohort's scans' level; "" for a scan without one, or if nothing is left out."""
    name = study.settings.sensitivity.leave_out
    if not name:
        return np.full(len(cohort.scans), "")
    source = cohort
    if column_key(name) not in map(column_key, cohort.columns):
        # Read as blocks are: as labels, whatever they look like.
        source = load_cohort(_with_participants(study, blocks=name), stack_index(study))
    column = next(c for key, c in source.columns.items() if column_key(key) == column_key(name))
    labels = column.values if column.levels else [f"{name} {value:g}" for value in column.values]
    known = {(s.subject, s.session): str(v) for s, v in zip(source.scans, labels, strict=True)}
    sites = np.array([known.get((scan.subject, scan.session), "") for scan in cohort.scans])
    if not 2 <= (count := len(set(sites) - {""})) <= MOST_QUESTIONS:
        raise InputError(
            f'{study.path}: leave_out = "{name}" has {counted(count, "level")}, and needs from 2 '
            f"to {MOST_QUESTIONS}. Name a column such as site."
        )
    return sites


def without_scans(study: Study, cohort: Cohort, gone: np.ndarray) -> tuple[Study, Cohort]:
    """A confound that then no longer varies is dropped, as the last but one site's is."""
    fewer = cohort.subset(np.flatnonzero(~gone))
    constant = {name for name, c in fewer.columns.items() if pd.Series(c.values).nunique() < 2}
    confounds = [
        text
        for text in study.settings.participants.confounds
        if not constant & {piece.column for piece in cohort.terms[text]}
    ]
    return _with_participants(study, confounds=confounds), fewer


def _with_participants(study: Study, **keys: object) -> Study:
    participants = study.settings.participants.model_copy(update=keys)
    return replace(study, settings=study.settings.model_copy(update={"participants": participants}))
