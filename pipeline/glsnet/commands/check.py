"""`glsnet check`: reads everything, fits nothing, and says what would be fitted."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from glsnet_atlases import Atlas
from glsnet_core import Family

from ..runtime.messages import InputError, Note, Problems, counted, listing
from ..runtime.progress import Progress
from ..runtime.workers import Workers, start_workers
from ..stages.analyse.sensitivity.sites import sites_of
from ..stages.read.design.build import StudyDesign, build_design
from ..stages.read.labels import label_notes
from ..stages.read.maps import read_maps
from ..stages.read.networks.atlas.regions import stated_atlas
from ..stages.read.networks.cached import read_scans
from ..stages.read.networks.reader import make_reader
from ..stages.read.networks.stage import gather_networks, stack_index
from ..stages.read.participants.cohort import Cohort, load_cohort
from ..stages.read.reading import require_feasible
from ..study.files import Study, open_study
from ..study.variants import variant_study


@dataclass(frozen=True)
class CheckedStudy:
    study: Study
    atlas: Atlas
    design: StudyDesign
    directed: bool
    notes: list[Note]


def read_study(
    study_file: Path,
    keep: Callable[[np.ndarray], object] = len,
    workers: Workers | None = None,
    progress: Progress | None = None,
) -> CheckedStudy:
    """Read every file without a cache, passing each network to `keep`.

    Raises an InputError with every problem found.
    """
    study = open_study(study_file)
    settings, notes, problems = study.settings.networks, list[Note](), Problems()
    problems.found += study.problems
    cohort = facts = None
    if study.tables and (study.scans or study.stack):
        with problems.gathering():
            cohort = load_cohort(study, stack_index(study))
    # The files are read even if the table is wrong, so that both can be mended in one go.
    scans = cohort.scans if cohort else study.scans
    with problems.gathering():
        stated = stated_atlas(study, notes)
        if scans:
            workers = workers or Workers(1)
            reader = make_reader(study, cohort, stated, workers, notes)
            networks = read_scans(reader, scans, workers)
            tracked = (progress or Progress(quiet=True)).track(
                networks, "reading scans", len(scans)
            )
            facts = gather_networks(scans, tracked, reader.aligner.atlas, settings.directed, keep)
    if cohort is None or facts is None:
        raise InputError(*dict.fromkeys(problems.found))
    design = build_design(study, cohort, facts)
    require_feasible(study, design, facts.atlas, facts.directed)
    notes += cohort.notes + facts.notes + design.notes
    notes += label_notes(study.settings.outputs.labels, facts.atlas)
    read_maps(study, facts.atlas, notes)
    notes += _about_variants(study, cohort)
    return CheckedStudy(study, facts.atlas, design, facts.directed, notes)


def _about_variants(study: Study, cohort: Cohort) -> list[Note]:
    sites, notes = sorted(set(sites_of(study, cohort)) - {""}), []
    if sites:
        notes.append(Note(f"Each of these will be left out in turn: {listing(sites, 30)}."))
    for name, keys in study.settings.sensitivity.variants.items():
        try:
            variant = variant_study(study, keys)
            if variant.problems:
                raise InputError(*variant.problems)
            load_cohort(variant, stack_index(variant))
        except InputError as error:
            notes.append(Note(f'The variant "{name}" cannot be run: {error}', warning=True))
    return notes


def check(study_file: Path, jobs: int | None, progress: Progress) -> str:
    with start_workers(jobs) as workers:
        return "\n".join(_describe(**vars(read_study(study_file, len, workers, progress))))


def _describe(
    study: Study, design: StudyDesign, atlas: Atlas, directed: bool, notes: list[Note]
) -> list[str]:
    networks, model = study.settings.networks, study.settings.model
    people = counted(design.scans["participant_id"].nunique(), "person", "people")
    kind = f"{'directed' if directed else 'undirected'} {networks.edges} edges"
    lines = [
        f"Found {counted(len(design.scans), 'scan')} of {people}.",
        f"Networks: {len(atlas)} regions of {atlas.name}; {kind}, from {networks.source} files.",
        "Covariates:",
    ]
    x, splines = design.X, {c.name: c for c in design.predictors.design.columns if c.is_of_spline}
    lines += [
        f"  {term.name}: a curve, with {len(term.columns)} degrees of freedom"
        for term in design.predictors.design.terms
        if term.columns[0] in splines
    ]
    for covariate in (each for each in design.covariates if each.name not in splines):
        values = x[covariate.name]
        extent = f"{values.min():.4g} to {values.max():.4g}"
        if covariate.level:
            extent = f"{counted(int(values.sum()), 'scan')} of {covariate.level}"
        extent = "" if covariate.interaction else f" ({extent})"
        lines.append(f"  {covariate.name}: {covariate.contrast}{extent}")
    lines.append(f"Confounds: {listing(design.predictors.confound_names, 30) or 'none'}")
    for question in (each for each in design.questions if each.finding.role == "hypothesis"):
        finding, flags = question.finding, question.hypothesis.edges
        at = "".join(f", at {name} = {value}" for name, value in finding.at.items())
        count = None if flags is None else int(flags.sum()) // (1 if directed else 2)
        edges = "every connection" if count is None else counted(count, "connection")
        lines.append(f"Hypothesis {finding.name}: {finding.test}{at}, on {edges}")
        if flags is not None:
            regions = np.array(atlas.names)[flags.any(axis=0) | flags.any(axis=1)]
            lines.append(f"  among {counted(len(regions), 'region')}: {listing(regions, 30)}")
    blocks = study.settings.participants.block_name
    lines.append(
        f"Model: {Family.named(networks.edges).name}, {model.method} method, rank {model.rank}; "
        f"{model.permutations} permutations{f' within {blocks}' if blocks else ''}."
    )
    for reason, count in Counter(exclusion.reason for exclusion in design.exclusions).items():
        who = dict.fromkeys(e.participant_id for e in design.exclusions if e.reason == reason)
        lines.append(f"Excluded, {reason}: {count} ({listing(who)})")
    lines += [
        f"{'Warning' if note.warning else 'Note'}: {note.text}" for note in dict.fromkeys(notes)
    ]
    return [*lines, "Ready to run."]
