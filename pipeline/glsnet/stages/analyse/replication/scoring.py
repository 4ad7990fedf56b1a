"""Each shared question's score in the new study, and the one test of it."""

from dataclasses import asdict, dataclass

import numpy as np
import pandas as pd

from glsnet_core import Family
from glsnet_core.analysis import FeatureSets, Permutations, Target, replicate_score

from ....runtime.messages import Note, warnings_as_notes
from ....runtime.workers import Mapper
from ....storage.findings import ALPHA, holm
from ....storage.record import Record, score_column
from ...read.reading import Reading
from .matching import Match, check_edges, match_questions, match_regions
from .overlap import shared_people

_USUAL_PERMUTATIONS = 1000


@dataclass(frozen=True)
class Replications:
    """`table` has a row for each of `matches`, and `scores` one for each scan."""

    matches: list[Match]
    table: pd.DataFrame
    scores: pd.DataFrame
    permutations: int
    notes: list[Note]


def replicate_in(first: Record, new: Reading, mapper: Mapper) -> Replications:
    notes = check_edges(first, new)
    places, about_regions = match_regions(first, new)
    matches, about_questions = match_questions(first, new)
    notes += [*shared_people(first.scans, new.design.scans), *about_regions, *about_questions]
    model, sample, scans = new.study.settings.model, new.sample, new.design.scans
    count = model.permutations or _USUAL_PERMUTATIONS
    permutations = Permutations.seeded(count, model.seed, model.subnetwork_threshold, mapper)
    features = FeatureSets(sample, Family.named(first.summary["family"]))
    everywhere, rows, scores = np.arange(len(sample.stack.index)), [], {}
    for match in matches:
        # The padding is the weight of a region that the first study lacks.
        weights = np.pad(first.arrays[f"{match.finding.prefix}weights"], (0, 1))
        weights = match.sign * weights[np.ix_(places, places)]
        with warnings_as_notes(notes):
            found = replicate_score(features[everywhere], match.hypothesis, weights, permutations)
        compared = Target.of(match.hypothesis, sample).compared
        people = scans["participant_id"][compared].nunique()
        rows.append(
            {"name": match.finding.name, "n_people": people, **asdict(found.size), "p": found.p}
        )
        scores[score_column(match.finding)] = match.sign * found.values
    table = _with_verdicts(pd.DataFrame(rows), matches)
    scored = pd.DataFrame({**scans[["participant_id", "session"]], **scores})
    return Replications(matches, table, scored, count, list(dict.fromkeys([*notes, *new.notes])))


def _with_verdicts(table: pd.DataFrame, matches: list[Match]) -> pd.DataFrame:
    """Terms are corrected over the terms, and hypotheses over the hypotheses."""
    is_hypothesis = np.array([match.finding.role == "hypothesis" for match in matches])
    adjusted = table["p"].groupby(is_hypothesis).transform(lambda p: holm(list(p)))
    verdicts = np.select(
        [adjusted <= ALPHA, table["p"] <= ALPHA],
        ["Replicates", "Weak evidence that it replicates"],
        "Does not replicate",
    )
    before = [match.finding.size for match in matches]
    return table.assign(
        p_adjusted=adjusted,
        verdict=verdicts,
        **{
            f"{key}_first": [getattr(size, key) for size in before]
            for key in ("r", "r_low", "r_high")
        },
    )
