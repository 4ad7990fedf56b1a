"""Which of the scans that were read are analysed, and with what values."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from ....formats.cells import is_sex_column
from ....runtime.messages import Exclusion, InputError, counted, listing
from ....study.files import Study
from ....study.settings import Bounds, ParticipantsSettings
from ..networks.stage import NetworkFacts
from ..participants.cohort import Cohort
from ..participants.columns import Column
from ..participants.levels import labels_for
from ..participants.names import is_age_at_scan
from ..participants.records import MEASURES
from ..participants.selection import out_of_bounds

_FEWEST_PEOPLE, _MOST_SEXES = 4, 5
_MEASURE_SOURCES = {
    "total_count": "matrices without negative values, or tractograms",
    "n_volumes": "time series or BOLD images",
    "mean_fd": "the files that fMRIPrep, XCP-D or HALFpipe keep beside each scan",
}


@dataclass(frozen=True)
class UsedScans:
    rows: np.ndarray  # positions among the scans that were read
    table: pd.DataFrame  # participant_id, session, and the columns as the user knows them
    columns: dict[str, Column]  # as they are modelled
    exclusions: list[Exclusion]
    measured: pd.DataFrame  # the columns that `[measures]` lists
    described: pd.DataFrame  # age and sex, where the study does not use them


def used_scans(study: Study, cohort: Cohort, facts: NetworkFacts) -> UsedScans:
    people, edges = study.settings.participants, study.settings.networks.edges
    wanted = {piece.column for term in cohort.terms.values() for piece in term}
    measured = [name for name in MEASURES if name in wanted and name not in cohort.columns]
    reasons = _reasons(study, cohort, facts, measured)
    rows = np.flatnonzero(reasons == "")
    pairs = list(zip(cohort.scans, reasons, strict=True))
    exclusions = cohort.exclusions + [
        Exclusion(s.subject, s.session, why) for s, why in pairs if why
    ]
    ids = pd.DataFrame(
        [(s.subject, s.session) for s, why in pairs if not why],
        columns=["participant_id", "session"],
    )
    n_people = ids["participant_id"].nunique()
    if n_people < _FEWEST_PEOPLE:
        raise InputError(
            f"{study.path}: only {counted(n_people, 'person', 'people')} can be used, and a study "
            f"needs {_FEWEST_PEOPLE}. Excluded: "
            f"{listing(dict.fromkeys(e.reason for e in exclusions))}."
        )
    columns = {
        name: replace(each, values=each.values[rows]) for name, each in cohort.columns.items()
    }
    columns |= {
        name: _measure(name, facts.scans[name].to_numpy()[rows], edges, study.path)
        for name in measured
    }
    shown = {name: column.values for name, column in cohort.columns.items() if name not in ids}
    shown |= {
        name: facts.scans[name].to_numpy()
        for name in MEASURES
        if name in facts.scans and name not in shown
    }
    table = ids.assign(**{name: values[rows] for name, values in shown.items()})
    responses = {
        name: np.asarray(cohort.measured.get(name, facts.scans.get(name)), dtype=float)[rows]
        for name in study.settings.measures.columns
    }
    described = _described(cohort.background.iloc[rows].set_axis(table.index), table, people)
    return UsedScans(
        rows, table, columns, exclusions, pd.DataFrame(responses, table.index), described
    )


def _described(
    background: pd.DataFrame, used: pd.DataFrame, people: ParticipantsSettings
) -> pd.DataFrame:
    """Of each, the most complete column. What cannot be read is missing, and stops nothing."""
    given = background.where(background != "")
    ages = {n: pd.to_numeric(given[n], errors="coerce") for n in given.columns if is_age_at_scan(n)}
    sexes = {
        name: given[name]
        .replace(labels_for(name, people))
        .groupby(used["participant_id"])
        .transform("first")
        for name in given.columns
        if is_sex_column(name) and given[name].nunique() <= _MOST_SEXES
    }
    described = pd.DataFrame(index=used.index)
    for is_it, columns in ((is_age_at_scan, ages), (is_sex_column, sexes)):
        counts = {name: column.count() for name, column in columns.items() if column.count()}
        if counts and not any(map(is_it, used.columns)):
            name = max(counts, key=counts.__getitem__)
            described[name] = columns[name]
    return described


def _reasons(study: Study, cohort: Cohort, facts: NetworkFacts, measured: list[str]) -> np.ndarray:
    """Why each scan is left out; "" for one that is not."""
    bounds = {
        name: rule
        for name, rule in study.settings.participants.keep.items()
        if name in cohort.measure_filters and isinstance(rule, Bounds)
    }
    reasons = facts.scans["excluded"].to_numpy(dtype=object, copy=True)
    responses = [name for name in study.settings.measures.columns if name not in cohort.measured]
    for name in [*bounds, *measured, *responses]:
        if name not in facts.scans:
            source = f", and glsnet can only measure it from {_MEASURE_SOURCES.get(name)}"
            raise InputError(
                f"{study.path}: {name} is not a column of the table"
                f"{source if name in _MEASURE_SOURCES else ''}."
            )
    for name in dict.fromkeys([*bounds, *measured]):
        for k, value in enumerate(facts.scans[name]):
            reason = f"no value for {name}" if np.isnan(value) else ""
            reasons[k] = (
                reasons[k] or reason or out_of_bounds(name, value, bounds.get(name, Bounds()))
            )
    return reasons


def _measure(name: str, values: np.ndarray, edges: str, study: Path) -> Column:
    is_density = name == "density" or (name == "mean_weight" and edges == "binary")
    if is_density and np.ptp(values) < 1e-3:
        raise InputError(f"{study}: {name} is constant, since binary edges fix it. Remove it.")
    if name == "total_count" or (name == "mean_weight" and edges == "count"):
        # Counts scale with their total, and the model is on a log scale.
        return Column(np.log2(values), unit="doubling")
    return Column(values)
