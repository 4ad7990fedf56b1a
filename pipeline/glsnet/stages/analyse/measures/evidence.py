"""Each question's tests of the measures, and what is left of them beyond overall strength."""

from collections.abc import Container
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from glsnet_core.analysis import (
    ALPHA,
    NEVER_CUT,
    CommonStrength,
    Measures,
    Permutations,
    Sample,
    measure_tests,
)

from ....runtime.messages import Note, listing, warnings_as_notes
from ....runtime.workers import Mapper, Workers
from ....storage.cache import Cache, Stage
from ....storage.findings import Finding
from ...read.design.questions import Question
from ...read.networks.atlas.regions import modules_to_test
from ...read.reading import Reading
from ..estimates.examples import Layout, measure_example_table
from ..evidence import beside_strength
from ..keys import evidence_keys
from .graphs import GraphMeasures, measure_graphs, measured, scan_measures

_SIZES = ["statistic", "effect", "ci_low", "ci_high", "p"]
_COLUMNS = ["name", "measure", "region", *_SIZES, "p_fwe", "p_beyond_shift"]


@dataclass(frozen=True)
class MeasureEvidence:
    tables: dict[str, pd.DataFrame]  # by their names in `Record`
    notes: list[Note]


@dataclass(frozen=True)
class _Tests:
    sample: Sample
    questions: list[Question]
    permutations: Permutations

    def of(self, values: np.ndarray, labels: pd.DataFrame) -> pd.DataFrame:
        """A row for each question and each column of `values`, which `labels` describe."""
        measures = Measures(values, labels["measure"].tolist())
        hypotheses = [question.hypothesis for question in self.questions]
        with warnings_as_notes([]):  # the edges' tests have given the design's warnings
            tests = measure_tests(self.sample, measures, hypotheses, self.permutations)
        tables = (
            test.table.assign(name=question.finding.name, **labels)
            for question, test in zip(self.questions, tests, strict=True)
        )
        return pd.concat(tables, ignore_index=True)


def measure_evidence(
    reading: Reading,
    graphs: Stage[GraphMeasures],
    findings: list[Finding],
    cache: Cache,
    workers: Workers,
) -> Stage[MeasureEvidence]:
    if not (graphs.value.recipe or reading.study.settings.measures.columns):
        return Stage("", MeasureEvidence({}, []), graphs.folder)
    tests = _tests_of(reading, {each.key for each in findings if each.why_untested})
    inputs = evidence_keys(reading)[1] | {"the measures": [graphs.key, reading.design.measured]}
    given = reading, graphs.value, tests, workers.map_threaded
    return cache.stage("tests of measures", MeasureEvidence, inputs, lambda _: _gather(*given))


def _gather(
    reading: Reading, graphs: GraphMeasures, tests: _Tests, mapper: Mapper
) -> MeasureEvidence:
    notes = []
    if of_zero := [q.finding.name for q in reading.design.questions if q.hypothesis.has_intercept]:
        text = "whether edges are 0 on average, and so not tested on the measures"
        notes.append(Note(f"{listing(of_zero)}: a question of {text}."))
    if not (tests.questions and tests.permutations.count):
        return MeasureEvidence({}, notes)
    table = _with_regions(reading, graphs, tests)
    table["p_beyond_shift"] = _p_beyond_strength(reading, graphs, tests, table, mapper)
    tables, whole = {"measure_tests": table[_COLUMNS]}, scan_measures(reading, graphs)
    by_density = {n: v for n, v in graphs.network.items() if n not in NEVER_CUT}
    if len(graphs.densities) > 1 and by_density:
        labels = _every("measure", list(by_density), "density", list(graphs.densities))
        table = tests.of(np.hstack(list(by_density.values())), labels)
        tables["measure_densities"] = table[["name", "measure", "density", *_SIZES]]
    if not whole.empty:
        sample, measures = tests.sample, Measures(whole.to_numpy(), list(whole))
        fits = (
            measure_example_table(
                sample, measures, q.hypothesis, Layout.of(q.finding, sample)
            ).assign(name=q.finding.name)
            for q in tests.questions
            if not q.finding.term
        )
        tables["measure_examples"] = pd.concat(fits, ignore_index=True)
    return MeasureEvidence(tables, notes)


def _tests_of(reading: Reading, untested: Container[str] = ()) -> _Tests:
    """A factor's levels are tested too, since only they have sizes. A curve's columns are not."""
    model, questions = reading.study.settings.model, reading.design.questions
    questions = [q for q in questions if not (q.why_untested or q.finding.key in untested)]
    curves = {question.finding.key for question in questions if question.finding.is_curve}
    asked = [
        q for q in questions if q.finding.term not in curves and not q.hypothesis.has_intercept
    ]
    return _Tests(reading.sample, asked, Permutations.seeded(model.permutations, model.seed))


def _with_regions(reading: Reading, graphs: GraphMeasures, tests: _Tests) -> pd.DataFrame:
    """The measures of the whole scan share one family-wise error rate, and the regions another."""
    tables = []
    if not (whole := scan_measures(reading, graphs)).empty:
        tables.append(tests.of(whole.to_numpy(), _every("measure", list(whole), "region", [""])))
    if graphs.regional:
        labels = _every("measure", list(graphs.regional), "region", reading.atlas.names)
        tables.append(tests.of(np.hstack(list(graphs.regional.values())), labels))
    return pd.concat(tables, ignore_index=True)


def _every(outer: str, firsts: list, inner: str, seconds: list) -> pd.DataFrame:
    return pd.MultiIndex.from_product([firsts, seconds], names=[outer, inner]).to_frame(False)


def _p_beyond_strength(
    reading: Reading, graphs: GraphMeasures, tests: _Tests, table: pd.DataFrame, mapper: Mapper
) -> np.ndarray:
    """For each significant graph measure of `table`, its p with the mean edge as a confound.

    Such measures follow that mean even at a fixed density (van den Heuvel et al. 2017). A measure
    of weights follows it in ways that a line misses, so it must also pass on networks that were
    brought to one strength.
    """
    is_of_graph = (table["region"] != "") | table["measure"].isin(list(graphs.network))
    suspects = is_of_graph & (table["p_fwe"] <= ALPHA)
    quality, edges = reading.design.quality, reading.study.settings.networks.edges
    p, recipe = pd.Series(np.nan, table.index), graphs.recipe
    if recipe is None or not suspects.any():
        return p.to_numpy()
    means = quality.get("mean_before_cut", quality["mean_weight"]).to_numpy()
    with suppress(ValueError):  # the mean never varies, or the design holds it already
        adjusted = replace(tests, sample=beside_strength(tests.sample, means, edges == "count"))
        p = _with_regions(reading, graphs, adjusted)["p_fwe"]
    of_weights = suspects & (table["measure"].isin(NEVER_CUT) | (not recipe.densities))
    if edges != "binary" and of_weights.any():
        if recipe.densities:  # a shift or a scale changes no graph that is cut
            recipe = replace(recipe, network=tuple(NEVER_CUT), regional=())
        stack = tests.sample.stack
        even = measured(stack, replace(recipe, strength=CommonStrength.of(stack)), mapper)
        again = _with_regions(reading, graphs.with_values_of(even), tests)
        agrees = again["statistic"] * table["statistic"] > 0
        p = p.mask(of_weights, np.fmax(p, again["p_fwe"].where(agrees, 1)))
    return p.where(suspects).to_numpy()


def in_a_variant(
    main: Reading,
    known: GraphMeasures,
    partition: np.ndarray,
    workers: Workers,
    reading: Reading,
    cache: Cache,
) -> pd.DataFrame:
    """The tests of the whole network's measures. No scan is measured twice in the same way."""
    asked, tests = reading.study.settings.measures, _tests_of(reading)
    if not ((asked.network or asked.columns) and tests.questions and tests.permutations.count):
        return pd.DataFrame()
    places = pd.Index(main.design.rows).get_indexer(pd.Index(reading.design.rows))
    is_alike = reading.source.key == main.source.key and asked == main.study.settings.measures
    if is_alike and (places >= 0).all():
        graphs = known.of_scans(places)
    else:
        modules = modules_to_test(reading.atlas)
        if modules is None and reading.atlas.names == main.atlas.names:
            modules = partition
        graphs = measure_graphs(reading, modules, cache, workers).value
    whole = scan_measures(reading, graphs)
    table = tests.of(whole.to_numpy(), pd.DataFrame({"measure": list(whole)}))
    return table[["name", "measure", *_SIZES, "p_fwe"]]
