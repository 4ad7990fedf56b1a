"""Each shared question's score in the new study, and the one test of it."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from glsnet_core.analysis import (
    ALPHA,
    EffectSize,
    FeatureSets,
    Permutations,
    Sample,
    Target,
    UntestableError,
    holm,
    replicate_score,
)

from ....runtime.messages import Note
from ....runtime.workers import Mapper
from ....storage.findings import Finding
from ....storage.record import Record, finding_of, score_column
from ...read.reading import Reading
from .matching import check_edges, check_means, match_regions
from .overlap import shared_people
from .questions import Match, coded_as, match_questions

_USUAL_PERMUTATIONS = 1000
VERDICTS = {
    "found": "Replicates",
    "weak": "Weak evidence that it replicates",
    "none": "Does not replicate",
    "untested": "Not tested",
    "new": "An effect in the new study only",
    "nothing": "Nothing to replicate",
}


@dataclass(frozen=True)
class Replications:
    """`table` has a row for each of `matches`, and `scores` one for each scan of `sample`."""

    matches: list[Match]
    sample: Sample
    table: pd.DataFrame
    scores: pd.DataFrame
    permutations: int
    notes: list[Note]
    not_asked: list[str]  # a sentence for each of the first study's other questions


def replicate_in(first: Record, new: Reading, mapper: Mapper) -> Replications:
    notes, scans = check_edges(first, new), new.design.scans
    places, about_regions = match_regions(first, new)
    # Harmonising would write the new covariates into the edges that are to predict them.
    sample = coded_as(first, new.unharmonised)
    matches, about_questions = match_questions(first, new, sample)
    notes += [*shared_people(first.scans, scans), *about_regions]
    notes += [*check_means(first, sample, places), *(n for n in about_questions if n.warning)]
    model = new.study.settings.model
    count = model.permutations or _USUAL_PERMUTATIONS
    permutations = Permutations.seeded(count, model.seed, model.subnetwork_threshold, mapper)
    features = FeatureSets(sample, first.about.family)[np.arange(len(sample.stack.index))]
    rows, scores = list[dict[str, Any]](), {}
    for match in matches:
        # The padding is the weight of a region that the first study lacks.
        weights = np.pad(first.arrays[f"{match.finding.prefix}weights"], (0, 1))
        weights, name = weights[np.ix_(places, places)], match.finding.name
        try:
            found = replicate_score(features, match.hypothesis, weights, permutations)
        except UntestableError as error:
            nothing = {"n_people": 0, **asdict(EffectSize()), "p": np.nan}
            rows.append({"name": name, **nothing, "problem": str(error)})
            notes.append(Note(f"{name} was not tested: {error}", warning=True))
            continue
        people = scans["participant_id"][Target.of(match.hypothesis, sample).compared].nunique()
        result = {"n_people": people, **asdict(found.size), "p": found.p}
        rows.append({"name": name, **result, "problem": ""})
        scores[score_column(match.finding)] = found.values
    table = _with_verdicts(pd.DataFrame(rows), first, [match.finding for match in matches])
    scored = pd.DataFrame({**scans[["participant_id", "session"]], **scores})
    notes = list(dict.fromkeys([*notes, *new.notes]))
    not_asked = [note.text for note in about_questions if not note.warning]
    return Replications(matches, sample, table, scored, count, notes, not_asked)


def _with_verdicts(table: pd.DataFrame, first: Record, findings: list[Finding]) -> pd.DataFrame:
    """Terms are corrected over the terms, and hypotheses over the hypotheses."""
    is_hypothesis = pd.Series([finding.role == "hypothesis" for finding in findings])
    by_role = table["p"].dropna().groupby(is_hypothesis)
    adjusted = by_role.transform(lambda p: holm(list(p))).reindex(table.index)
    was_found = np.array([_was_found(first, finding) for finding in findings])
    is_only_bent = np.array([has_no_trend(finding) for finding in findings])
    conditions = {
        "untested": table["p"].isna(),
        "new": ~was_found & (adjusted <= ALPHA),
        "nothing": ~was_found | (is_only_bent & (table["p"] > ALPHA)),
        "found": adjusted <= ALPHA,
        "weak": table["p"] <= ALPHA,
    }
    verdicts = [VERDICTS[key] for key in conditions]
    before = {
        f"{key}_first": [getattr(finding.size, key) for finding in findings]
        for key in ("r", "r_low", "r_high")
    }
    return table.drop(columns="problem").assign(
        p_adjusted=adjusted,
        verdict=np.select(list(conditions.values()), verdicts, VERDICTS["none"]),
        **before,
        problem=table["problem"],
    )


def has_no_trend(finding: Finding) -> bool:
    """A curve that was found for its bend, such as a U. Its weights know only its linear trend."""
    return finding.p_nonlinear <= ALPHA and not finding.size.r_low > 0


def _was_found(first: Record, finding: Finding) -> bool:
    """Whether the first study had any evidence of it. Without tests, its held-out size decides."""
    if finding.strength == "untested":
        return finding.size.r_low > 0
    is_in_its_term = not finding.term or _was_found(first, finding_of(first, finding.term))
    return is_in_its_term and finding.strength != "none"
