"""What the report says of one question: its answer, and then its section."""

from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd

from ....storage.findings import ALPHA, Finding
from ....storage.record import Record, details_of, layer
from ....wording.answers import Answer, answer
from ....wording.changes import changes_sentence
from ....wording.covariates import words_for
from ....wording.curves import shapes_sentence
from ....wording.evidence import (
    edge_positions,
    has_finding,
    has_map,
    pair_evidence,
    significant_pairs,
    why_untested,
)
from ....wording.maps import maps_sentence
from ....wording.measures import measure_table, measures_sentence, variants_sentence
from ....wording.numbers import interval_text
from ....wording.places import Places, clearest_sentence, places_of
from ....wording.regions import pair_title, region_titles
from ....wording.sensitivity import variants_of
from ....wording.sentences import effect_name, verdict_sentence
from ....wording.sizes import scores_sentence
from .glance import View, glance_of
from .sketch import Sketch, sketches_of

_MOST_ROWS = 10
Sentence = Callable[[Record, Finding], str]


@dataclass(frozen=True)
class Part:
    """What a study adds to a question's section. `name` is that of its figures' section."""

    name: str
    title: str
    sentences: tuple[Sentence, ...]
    file: str


_PARTS = (
    Part(
        "measures",
        "Measures of each scan",
        (measures_sentence, variants_sentence),
        "measure_tests.tsv",
    ),
    Part("changes", "When it changes", (changes_sentence,), "changes.tsv"),
    Part("maps", "Against maps", (maps_sentence,), "map_tests.tsv"),
)


@dataclass(frozen=True)
class Section:
    """A question's row on the first screen and its part of the report; or one of its `details`."""

    finding: Finding
    answer: Answer
    opening: str
    sketches: list[Sketch]
    glance: list[View]
    has_map: bool
    has_finding: bool
    places: Places
    pairs: pd.DataFrame
    effect_name: str
    regions: pd.DataFrame
    counts: dict[str, int]
    parts: list[tuple[Part, str]]
    measures: pd.DataFrame
    variants: pd.DataFrame
    details: list["Section"]


def section_of(results: Record, finding: Finding) -> Section:
    key, places = finding.key, places_of(results, finding)
    is_asked, is_found = not why_untested(results, finding), has_finding(results, finding)
    details = details_of(results, key) if is_asked and not finding.is_curve else []
    opening = [verdict_sentence(results, key), why_untested(results, finding)]
    opening += [
        scores_sentence(finding),
        shapes_sentence(results, finding) * is_found,
        clearest_sentence(results, finding),
    ]
    texts = [" ".join(filter(None, (say(results, finding) for say in p.sentences))) for p in _PARTS]
    parts = [(part, text) for part, text in zip(_PARTS, texts, strict=True) if text and is_asked]
    is_pictured = is_found and not finding.term
    return Section(
        finding,
        answer(results, key),
        " ".join(filter(None, opening)),
        sketches_of(results, key) if is_pictured and finding.p_global <= ALPHA else [],
        glance_of(results, finding, places) if is_pictured else [],
        has_map(results, key),
        is_found,
        places,
        _pair_rows(results, finding, places),
        f"{effect_name(results, key)}, {words_for(results, key).contrast}",
        _region_rows(results, finding, places),
        _counts(results, key),
        parts,
        measure_table(results, finding) if measures_sentence(results, finding) else pd.DataFrame(),
        variants_of(results, finding),
        [section_of(results, detail) for detail in details],
    )


def _counts(results: Record, key: str) -> dict[str, int]:
    """How much each test passes, whatever the verdict."""
    counts = {
        array: len(edge_positions(results, layer(results, array, key) <= ALPHA)[0])
        for array in ("p_tfnbs", "p_fwe", "q_fdr")
    }
    pairs, named = pair_evidence(results, key), len(significant_pairs(results, key))
    return counts | {
        "at_threshold": int((results.subnetworks["covariate"] == key).sum()),
        "pairs": named,
        "small_pairs": int((pairs["p"] <= ALPHA).sum()) - named,
        "all_pairs": len(pairs),
    }


def _pair_rows(results: Record, finding: Finding, places: Places) -> pd.DataFrame:
    words, pairs = words_for(results, finding.key), places.pairs.head(_MOST_ROWS)
    return pairs.assign(
        title=[pair_title(results, row.module_a, row.module_b) for row in pairs.itertuples()],
        way=[words.direction(sign) for sign in pairs["leaning"]],
        size=[interval_text(*row) for row in pairs[["effect", "ci_low", "ci_high"]].to_numpy()],
    )


def _region_rows(results: Record, finding: Finding, places: Places) -> pd.DataFrame:
    words, titles = words_for(results, finding.key), region_titles(results)
    regions = places.regions.head(_MOST_ROWS)
    return regions.assign(
        title=[titles[k] for k in regions.index],
        name=results.regions["name"][regions.index],
        way=[f"mostly {words.direction(k)}" if k else words.changing for k in regions["leaning"]],
    )
