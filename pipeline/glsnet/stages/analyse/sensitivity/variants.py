"""Runs each variant of a study, sharing its networks where they are the same."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from ....runtime.messages import InputError
from ....runtime.workers import Workers
from ....storage.cache import Cache
from ....storage.disk import remove
from ....storage.fingerprints import digest
from ....study.files import Study
from ....study.variants import variant_study
from ...read.participants.cohort import Cohort
from ...read.reading import Reading, read_sample
from ..evidence import Evidence, gather_evidence
from ..keys import evidence_keys
from .comparison import Varied, comparison_table
from .sites import sites_of, without_scans

# Makes a variant's study and, if that is known already, its cohort.
Recipe = Callable[[], tuple[Study, Cohort | None]]
# Whatever else is asked of each variant, as a table.
Further = Callable[[Reading, Cache], pd.DataFrame]


@dataclass(frozen=True)
class Variant:
    name: str
    recipe: Recipe
    only_omits: bool  # it differs only in who is left out


def variants_of(reading: Reading) -> list[Variant]:
    study, cohort = reading.study, reading.cohort
    sites = sites_of(study, cohort)
    used = sites[reading.source.facts.scans.index.get_indexer(pd.Index(reading.design.rows))]
    variants = [
        Variant(f"without {site}", partial(without_scans, study, cohort, sites == site), True)
        for site in sorted(set(used) - {""})
    ]
    for name, keys in study.settings.sensitivity.variants.items():
        if name in (variant.name for variant in variants):
            raise InputError(
                f'{study.path}: leave_out makes a variant "{name}" too. Rename this one.'
            )
        people = keys.get("participants")
        only_omits = (
            len(keys) == 1 and isinstance(people, dict) and set(people) <= {"keep", "exclude"}
        )
        variants.append(Variant(name, partial(_overlaid, study, keys), only_omits))
    return variants


def _overlaid(study: Study, keys: dict[str, object]) -> tuple[Study, None]:
    return variant_study(study, keys), None


def run_variants(
    main: Reading,
    evidence: Evidence,
    variants: list[Variant],
    cache: Cache,
    workers: Workers,
    further: Further,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """sensitivity.tsv, and what `further` gives for each variant, under a column `variant`.

    A variant that cannot be run says why, and does not stop the rest.
    """
    root = cache.folder and cache.folder / "variants"
    folders = {variant.name: root and root / digest(variant.name) for variant in variants}
    if root and root.is_dir():
        for unused in set(root.iterdir()) - set(folders.values()):
            remove(unused)
    outcomes: dict[str, Varied | str] = {}
    tables = []
    for number, variant in enumerate(variants, 1):
        prefix = f"sensitivity {number} of {len(variants)}, {variant.name}: "
        progress = replace(cache.progress, prefix=prefix)
        own_cache = Cache(folders[variant.name], progress)
        try:
            study, cohort = variant.recipe()
            reading = read_sample(study, own_cache, workers, main, cohort)
            outcomes[variant.name] = _run(reading, variant, own_cache, workers)
            if len(table := further(reading, own_cache)):
                tables.append(table.assign(variant=variant.name)[["variant", *table]])
        except InputError as error:
            problem = error.problems[0].removeprefix(f"{main.study.path}: ")
            outcomes[variant.name] = problem
            progress.say(f"could not be run: {problem}")
    of_further = pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()
    return comparison_table(main, evidence, outcomes), of_further


def _run(reading: Reading, variant: Variant, cache: Cache, workers: Workers) -> Varied:
    settings, keys = evidence_keys(reading)

    def compute(_: object) -> Varied:
        permute = cache.progress.tracked(workers.map_threaded, "permuting", None)
        design, sample, atlas = reading.design, reading.sample, reading.atlas
        found = gather_evidence(
            settings,
            design,
            sample,
            atlas,
            permute,
            is_main=False,
            unharmonised=reading.unharmonised,
        )
        return Varied(
            found.findings,
            {key: test.statistic.astype(np.float32) for key, test in found.tests.items()},
            {key: score.values for key, score in found.scores.items()},
            design.scans[["participant_id", "session"]],
            atlas.names,
            variant.only_omits,
        )

    keys |= {"the scans": reading.design.scans, "its kind": variant.only_omits}
    return cache.stage("evidence", Varied, keys, compute).value
