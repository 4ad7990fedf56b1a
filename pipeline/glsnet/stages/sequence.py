"""The second half of a run: from a sample to its results.

Each stage is reused while its settings and inputs are unchanged.
"""

import pandas as pd

from glsnet_core import Family, is_compiled

from ..runtime.workers import Workers
from ..storage.cache import Cache
from ..storage.fingerprints import digest
from ..storage.record import Record
from .analyse.communities import Grouping, GroupingSettings, group_regions, region_table
from .analyse.estimates.stage import Estimates, estimate
from .analyse.evidence import Evidence, gather_evidence
from .analyse.fit import Fit, FitSettings, fit_model
from .analyse.keys import data_keys, evidence_keys, settings_of
from .analyse.motion import motion_table
from .analyse.sensitivity.variants import run_variants, variants_of
from .analyse.warnings import effect_notes, fit_notes, variant_notes
from .read.networks.atlas.parcels import parcel_arrays
from .read.networks.atlas.regions import modules_to_test
from .read.participants.sidecars import column_titles
from .read.reading import Reading, mirrors_of
from .write.assemble import Analysis, assemble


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
        lambda _: gather_evidence(
            testing, design, sample, atlas, permute, unharmonised=reading.unharmonised
        ),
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

    model, stability = fit.value.model, communities.value.stability
    family, modules = Family.named(model.family), modules_to_test(atlas)
    is_structural = family.is_count or study.settings.networks.source == "tractogram"
    regions = region_table(atlas, communities.value.communities, is_structural, stability)
    estimates = cache.stage(
        "estimates",
        Estimates,
        {"the evidence": evidence.key, "the communities": communities.key, "the ids": design.scans},
        lambda _: estimate(
            design,
            sample,
            model,
            evidence.value,
            regions,
            modules,
            stability,
            testing.seed,
        ),
    )
    stated_motion = study.settings.participants.motion
    motion = cache.stage(
        "motion",
        pd.DataFrame,
        data_keys(reading) | {"the table": [design.table, design.quality, stated_motion]},
        lambda _: motion_table(design, sample.stack, atlas, family.is_count, stated_motion),
    )

    sensitivity, _ = run_variants(
        reading, evidence.value, variants, cache, workers, lambda reading, cache: pd.DataFrame()
    )
    analysis = Analysis(
        fit.value,
        evidence.value,
        communities.value,
        estimates.value,
        {"regions": regions, "motion": motion.value, "sensitivity": sensitivity},
        parcel_arrays(study, atlas),
        [
            *(*reading.notes, *fit.value.notes, *evidence.value.notes, *communities.value.notes),
            *fit_notes(fit.value.checks, design.scans),
            *effect_notes(estimates.value.tables["edges"]),
            *variant_notes(sensitivity),
        ],
        digest([estimates.key, sensitivity.to_csv()]),
    )
    return assemble(
        reading,
        analysis,
        column_titles(study.table_files, study.settings.participants.titles, design.scans.columns),
    )
