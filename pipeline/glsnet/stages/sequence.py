"""The second half of a run: from a sample to its results.

Each stage is reused while its settings and inputs are unchanged.
"""

from dataclasses import replace

from glsnet_core import is_compiled

from ..runtime.workers import Workers
from ..storage.cache import Cache
from ..storage.record import Record
from .analyse.communities import Grouping, GroupingSettings, group_regions
from .analyse.evidence import Evidence, gather_evidence
from .analyse.fit import Fit, FitSettings, fit_model
from .analyse.keys import data_keys, evidence_keys, settings_of
from .analyse.sensitivity.variants import run_variants, variants_of
from .read.networks.atlas.parcels import parcel_arrays
from .read.participants.titles import column_titles
from .read.reading import Reading, mirrors_of
from .write.tables.assemble import Analysis, assemble


def analyse_sample(reading: Reading, cache: Cache, workers: Workers) -> Record:
    study, design, sample, atlas = reading.study, reading.design, reading.sample, reading.atlas
    progress, variants = cache.progress, variants_of(reading)
    if not is_compiled(study.settings.networks.edges):
        progress.say("Compiling the solver. This happens once, and takes some seconds.")

    fitting = settings_of(FitSettings, study.settings)
    fit = cache.stage(
        "fit",
        Fit,
        data_keys(reading) | {"its settings": fitting},
        lambda _: fit_model(fitting, sample),
    )

    testing, keys = evidence_keys(reading)
    permute = progress.tracked(workers.map_threaded, "permuting", None)
    evidence = cache.stage(
        "evidence",
        Evidence,
        keys,
        lambda _: gather_evidence(testing, design, sample, atlas, permute),
    )

    grouping, mirrors = settings_of(GroupingSettings, study.settings), mirrors_of(study, atlas)
    refit = progress.tracked(workers.map, "resampling", grouping.resamples)
    communities = cache.stage(
        "communities",
        Grouping,
        {
            "the fit": fit.key,
            "its settings": grouping,
            "the mirror regions": mirrors is not None and mirrors.tolist(),
        },
        lambda _: group_regions(grouping, sample, fit.value, mirrors, refit),
    )

    sensitivity = run_variants(reading, evidence.value, variants, cache, workers)
    analysis = Analysis(
        fit.value, evidence.value, communities.value, sensitivity, evidence.key + communities.key
    )
    record = assemble(reading, analysis, column_titles(study, design.scans.columns))
    return replace(record, arrays=record.arrays | parcel_arrays(study, atlas))
