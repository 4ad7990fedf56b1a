"""The second half of a run: from a sample to its results.

Each stage is reused while its settings and inputs are unchanged.
"""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from glsnet_core import Family, is_compiled
from glsnet_core.analysis import Permutations

from ..runtime.workers import Workers
from ..storage.cache import Cache, Stage
from ..storage.fingerprints import digest
from ..storage.record import Record
from .analyse.changes import date_changes
from .analyse.communities import Grouping, GroupingSettings, group_regions, groups_of, region_table
from .analyse.estimates.stage import Estimates, estimate
from .analyse.evidence import Evidence, gather_evidence
from .analyse.fit import Fit, FitSettings, fit_model
from .analyse.keys import data_keys, evidence_keys, settings_of
from .analyse.maps import compare_with_maps
from .analyse.measures.evidence import in_a_variant, measure_evidence
from .analyse.measures.graphs import measure_graphs, measure_tables, scan_measures
from .analyse.motion import motion_table
from .analyse.sensitivity.variants import run_variants, variants_of
from .analyse.warnings import effect_notes, fit_notes, variant_notes
from .read.networks.atlas.parcels import parcel_arrays
from .read.networks.atlas.regions import modules_to_test
from .read.participants.sidecars import column_titles
from .read.reading import Reading, mirrors_of
from .write.assemble import Analysis, assemble


def analyse_sample(reading: Reading, cache: Cache, workers: Workers) -> Record:
    study, design, variants = reading.study, reading.design, variants_of(reading)
    fit = _fit(reading, cache)
    evidence = _evidence(reading, cache, workers)
    grouping = _communities(reading, fit, cache, workers)
    regions = _regions(reading, grouping.value)
    estimates = _estimates(reading, fit.value, evidence, grouping, regions, cache)
    partition = groups_of(regions, modules_to_test(reading.atlas))
    graphs = measure_graphs(reading, partition, cache, workers)
    measured = measure_evidence(reading, graphs, evidence.value.findings, cache, workers)
    changes = _changes(reading, estimates, partition, scan_measures(reading, graphs.value), cache)
    maps = _maps(reading, evidence, cache)
    further = partial(in_a_variant, reading, graphs.value, partition, workers)
    sensitivity, of_measures = run_variants(
        reading, evidence.value, variants, cache, workers, further
    )

    tables = {
        "regions": regions,
        "motion": _motion(reading, cache),
        **measure_tables(reading, graphs.value),
        **measured.value.tables,
        **changes.value,
        **maps.value,
        "sensitivity": sensitivity,
        "measure_sensitivity": of_measures,
    }
    notes = [
        *(*reading.notes, *fit.value.notes, *evidence.value.notes, *grouping.value.notes),
        *fit_notes(fit.value.checks, design.scans),
        *effect_notes(estimates.value.tables["edges"]),
        *(*graphs.value.notes, *measured.value.notes),
        *variant_notes(sensitivity),
    ]
    analysis = Analysis(
        *(fit.value, evidence.value, grouping.value, estimates.value),
        tables=tables,
        arrays=parcel_arrays(study, reading.atlas),
        notes=notes,
        key=digest([estimates.key, measured.key, changes.key, maps.key, sensitivity.to_csv()]),
        densities=list(graphs.value.densities),
    )
    titles = column_titles(study.table_files, study.settings.participants.titles, design.scans)
    return assemble(reading, analysis, titles)


def _fit(reading: Reading, cache: Cache) -> Stage[Fit]:
    settings = settings_of(FitSettings, reading.study.settings)
    if not is_compiled(settings.family):
        cache.progress.say("Compiling the solver. This happens once, and takes some seconds.")
    inputs = data_keys(reading) | {"its settings": settings}
    return cache.stage("fit", Fit, inputs, lambda _: fit_model(settings, reading.sample))


def _evidence(reading: Reading, cache: Cache, workers: Workers) -> Stage[Evidence]:
    settings, inputs = evidence_keys(reading)
    permute = cache.progress.tracked(workers.map_threaded, "permuting", None)
    given = settings, reading.design, reading.sample, reading.atlas, permute, True
    return cache.stage(
        "evidence", Evidence, inputs, lambda _: gather_evidence(*given, reading.unharmonised)
    )


def _communities(
    reading: Reading, fit: Stage[Fit], cache: Cache, workers: Workers
) -> Stage[Grouping]:
    settings = settings_of(GroupingSettings, reading.study.settings)
    mirrors = mirrors_of(reading.study, reading.atlas)
    refit = cache.progress.tracked(workers.map, "resampling", settings.resamples)
    inputs = {
        "the fit": fit.key,
        "its settings": settings,
        "the mirror regions": mirrors is not None and mirrors.tolist(),
    }
    given = settings, reading.sample, fit.value, mirrors, refit
    return cache.stage("communities", Grouping, inputs, lambda _: group_regions(*given))


def _regions(reading: Reading, grouping: Grouping) -> pd.DataFrame:
    networks = reading.study.settings.networks
    is_structural = networks.edges == "count" or networks.source == "tractogram"
    return region_table(reading.atlas, grouping.communities, is_structural, grouping.stability)


def _estimates(
    reading: Reading,
    fit: Fit,
    evidence: Stage[Evidence],
    grouping: Stage[Grouping],
    regions: pd.DataFrame,
    cache: Cache,
) -> Stage[Estimates]:
    design, modules = reading.design, modules_to_test(reading.atlas)
    inputs = {"the evidence": evidence.key, "the communities": grouping.key, "ids": design.scans}
    given = design, reading.sample, fit.model, evidence.value, regions, modules
    stability, seed = grouping.value.stability, reading.study.settings.model.seed
    return cache.stage("estimates", Estimates, inputs, lambda _: estimate(*given, stability, seed))


def _changes(
    reading: Reading,
    estimates: Stage[Estimates],
    partition: np.ndarray,
    measures: pd.DataFrame,
    cache: Cache,
) -> Stage[dict]:
    findings, curves = estimates.value.findings, estimates.value.tables["curves"]
    if not any(finding.is_curve for finding in findings):
        return Stage("", {}, Path())
    inputs = {"the estimates": estimates.key, "the measures": measures}
    given = reading.design.questions, findings, reading.sample, *_tested_by(reading)
    places = reading.atlas.names, partition, measures, curves
    return cache.stage("changes", dict, inputs, lambda _: date_changes(*given, *places))


def _maps(reading: Reading, evidence: Stage[Evidence], cache: Cache) -> Stage[dict]:
    if reading.maps.empty:
        return Stage("", {}, Path())
    inputs = {"the evidence": evidence.key, "the maps": reading.maps}
    given = reading.design.questions, evidence.value.findings, reading.sample, *_tested_by(reading)
    places = reading.atlas, reading.maps
    return cache.stage("maps", dict, inputs, lambda _: compare_with_maps(*given, *places))


def _tested_by(reading: Reading) -> tuple[Family, Permutations]:
    settings, _ = evidence_keys(reading)
    return Family.named(settings.family), Permutations.seeded(settings.permutations, settings.seed)


def _motion(reading: Reading, cache: Cache) -> pd.DataFrame:
    design, settings = reading.design, reading.study.settings
    stated, is_count = settings.participants.motion, settings.networks.edges == "count"
    inputs = data_keys(reading) | {"the table": [design.table, design.quality, stated]}
    given = design, reading.sample.stack, reading.atlas, is_count, stated
    return cache.stage("motion", pd.DataFrame, inputs, lambda _: motion_table(*given)).value
