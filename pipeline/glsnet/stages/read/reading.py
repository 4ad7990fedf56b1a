"""The first half of a run: from a study to the sample that it describes."""

import tempfile
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from glsnet_atlases import Atlas
from glsnet_atlases.mirrors import mirror_regions
from glsnet_core import EdgeStack
from glsnet_core.analysis import GainsFields, Sample

from ...runtime.limits import require_memory
from ...runtime.messages import InputError, Note, Problems, counted
from ...runtime.workers import Workers
from ...storage.cache import Cache
from ...storage.disk import map_scratch_file
from ...storage.fingerprints import digest, files_digest
from ...study.files import Study
from .design.build import StudyDesign, build_design
from .design.harmonise import MOST_VALUES_IN_MEMORY, harmonised
from .labels import label_notes
from .maps import read_maps
from .measures import require_measurable
from .networks.atlas.regions import stated_atlas
from .networks.cached import extract, extract_in_memory
from .networks.reader import make_reader
from .networks.scan import ScanReader
from .networks.signals.stretches import (
    fewest_volumes,
    needs_stretches,
    stretch_groups,
    stretch_lengths,
)
from .networks.stage import NetworkFacts, stack_index
from .participants.cohort import Cohort, load_cohort

# glsnet measures these from any networks, and would take a column of that name as given.
_OF_THE_NETWORKS = ["total_count", "mean_weight", "density", "missing_regions", "empty_regions"]


@dataclass(frozen=True, eq=False)
class Networks:
    """Every scan that was read. `edges` is (edges, scans); `key` stands for it in the cache."""

    facts: NetworkFacts
    edges: np.ndarray
    key: str


@dataclass(frozen=True, eq=False, repr=False)
class Reading(GainsFields):
    """A study as it was read. `glsnet.read` returns one.

    Attributes
    ----------
    table : DataFrame
        A row for each scan. A factor is a categorical column whose reference comes first.
    networks : array of shape (n_scans, n_regions, n_regions)
        In the order of the table, with NaN for a missing edge and 0 on the diagonal. They are
        harmonised if the study says so.
    atlas : Atlas
        The regions, in the order of the networks' rows.
    study, cohort, source, design, notes, maps : object
        What the later stages work from. These may change between releases.
    """

    study: Study
    cohort: Cohort
    source: Networks
    design: StudyDesign
    notes: list[Note]
    maps: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def atlas(self) -> Atlas:
        """The regions, in the order of the networks' rows."""
        return self.source.facts.atlas

    @cached_property
    def sample(self) -> Sample:
        """The networks with their design, as the statistics take them."""
        design = self.design
        # The settings of an earlier release's pickle lack the key.
        if not (column := getattr(self.study.settings.networks, "harmonise", None)):
            return self.unharmonised
        return harmonised(
            self.unharmonised, design.table[column], np.c_[design.X, design.confounds]
        )

    @cached_property
    def unharmonised(self) -> Sample:
        """The sample to learn scores from, since ComBat writes the covariates into the edges."""
        stack = EdgeStack.of_edges(self.source.edges, len(self.atlas), self.design.rows)
        is_directed = self.study.settings.networks.directed is True
        return self.design.sample(stack.as_directed() if is_directed else stack)

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each scan: its ids, and the columns that the study uses."""
        design, family = self.design, self.study.settings.participants.relatives
        measured = [name for name in _OF_THE_NETWORKS if name not in self.cohort.columns]
        table = design.scans.drop(columns=measured, errors="ignore")
        table = table.assign(**dict(design.table.select_dtypes("category").items()))
        if family and family not in table and self.cohort.families:
            rows = self.source.facts.scans.index.get_indexer(pd.Index(design.rows))
            table[family] = np.array(self.cohort.families)[rows]
        return table if table["session"].astype(bool).any() else table.drop(columns="session")

    @cached_property
    def networks(self) -> np.ndarray:
        """(scans, regions, regions), with NaN for a missing edge and 0 on the diagonal."""
        stack = self.sample.stack
        return np.ascontiguousarray(
            stack.index.to_networks(stack.stored(np.arange(len(stack.index))))
        )

    def __repr__(self) -> str:
        people = counted(self.design.predictors.n_people, "person", "people")
        scans = counted(len(self.design.rows), "scan")
        return f"{scans} of {people}, {len(self.atlas)} regions. Columns: {', '.join(self.table)}."


def read_sample(
    study: Study,
    cache: Cache,
    workers: Workers,
    like: Reading | None = None,
    cohort: Cohort | None = None,
) -> Reading:
    """The networks of `like` are used where they would be the same. `cohort` spares the table."""
    if study.problems:
        raise InputError(*study.problems)
    notes, problems = list[Note](), Problems()
    # Stamped before anything is read, so that an edit during this run is seen by the next.
    stamps = {path: files_digest([path]) for path in study.paths}
    with problems.gathering():
        stated = stated_atlas(study, notes)
    with problems.gathering():
        cohort = cohort or load_cohort(study, stack_index(study))
    if problems.found or cohort is None:
        raise InputError(*dict.fromkeys(problems.found))
    cache.progress.say(f"participants: {counted(len(cohort.scans), 'scan')} joined to the table")
    shared = _shared_networks(like, study, cohort) if like else None
    networks = shared or _networks(study, cohort, stated, stamps, cache, workers)
    networks = replace(networks, key=digest([networks.key, study.settings.networks.harmonise]))
    design = build_design(study, cohort, networks.facts)
    require_feasible(study, design, networks.facts.atlas, networks.facts.directed)
    rows = networks.facts.scans.index.to_numpy()[design.rows]
    notes = [*notes, *cohort.notes, *networks.facts.notes, *design.notes]
    notes += label_notes(study.settings.outputs.labels, networks.facts.atlas)
    maps = read_maps(study, networks.facts.atlas, notes)
    return Reading(study, cohort, networks, replace(design, rows=rows), notes, maps)


def _shared_networks(main: Reading, study: Study, cohort: Cohort) -> Networks | None:
    """Those of `main`, if `study` reads some of its scans in the same way."""
    facts = main.source.facts
    if _reading_settings(main.study) != _reading_settings(study):
        return None
    places = {(s.runs[0].path, s.position, s.session): k for k, s in enumerate(main.cohort.scans)}
    rows = [places.get((s.runs[0].path, s.position, s.session), -1) for s in cohort.scans]
    if min(rows) < 0 or fewest_volumes(study) != fewest_volumes(main.study):
        return None
    some = facts.scans.iloc[rows]
    if needs_stretches(study):
        before = _windows(main.study, main.cohort, facts.scans)[rows]
        if (_windows(study, cohort, some) != before).any():
            return None
    return replace(main.source, facts=replace(facts, scans=some))


def _reading_settings(study: Study) -> tuple[object, ...]:
    """Those on which the networks depend, before they are harmonised."""
    networks, atlas = study.settings.networks, study.settings.atlas
    return networks.model_dump(exclude={"harmonise"}), networks.order_is_stated, atlas.model_dump()


def _windows(study: Study, cohort: Cohort, measures: pd.DataFrame) -> np.ndarray:
    lengths = measures["n_volumes"].fillna(0).to_numpy(int)
    return stretch_lengths(study, lengths, stretch_groups(study, cohort), lengths, [])


def _networks(
    study: Study,
    cohort: Cohort,
    stated: Atlas | None,
    stamps: dict[Path, str],
    cache: Cache,
    workers: Workers,
) -> Networks:
    settings, atlas, notes = study.settings.networks, study.settings.atlas, list[Note]()
    atlas_files = study.atlas_table, study.file(atlas.image), study.file(settings.coordinates)
    recipe = {
        "its settings": [*_reading_settings(study), fewest_volumes(study)],
        "the atlas": stated and [stated.name, stated.regions.to_csv()],
        "the atlas's files": [path and stamps[path] for path in atlas_files],
    }
    files = [
        [scan.subject, scan.session, scan.position, int(group), *map(stamps.get, scan.paths)]
        for scan, group in zip(cohort.scans, stretch_groups(study, cohort), strict=True)
    ]

    def compute(folder: Path, reader: ScanReader | None = None) -> NetworkFacts:
        reader = reader or make_reader(study, cohort, stated, workers, notes)
        key = digest([recipe, reader.aligner.atlas.regions.to_csv()])
        facts = extract(reader, cohort.scans, folder, key, workers, cache.progress)
        return replace(facts, notes=notes + facts.notes)

    if cache.folder:
        stage = cache.stage("networks", NetworkFacts, recipe | {"the scans": files}, compute)
        return Networks(stage.value, np.load(stage.folder / "edges.npy", mmap_mode="r"), stage.key)
    reader = make_reader(study, cohort, stated, workers, notes)
    if len(cohort.scans) * len(reader.aligner.atlas) ** 2 <= MOST_VALUES_IN_MEMORY:
        facts, edges = extract_in_memory(reader, cohort.scans, workers)
        facts = replace(facts, notes=notes + facts.notes)
    else:
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
            (folder := Path(scratch, "networks")).mkdir()
            facts, edges = compute(folder, reader), map_scratch_file(folder / "edges.npy")
    return Networks(facts, edges, digest([recipe, facts.scans]))


def mirrors_of(study: Study, atlas: Atlas) -> np.ndarray | None:
    if not study.settings.model.bilateral:
        return None
    mirrors = mirror_regions(atlas)
    if (mirrors == np.arange(len(atlas))).all():
        raise InputError(
            f"{study.path}: bilateral = true, but no two regions are mirror images. Give the atlas "
            'coordinates, or names that differ only in their side, as "insula_L" and "insula_R".'
        )
    return mirrors


def require_feasible(
    study: Study, design: StudyDesign, atlas: Atlas, directed: bool = False
) -> None:
    """Refuse settings that cannot work, before any fitting."""
    model, problems, n = study.settings.model, Problems(), len(atlas)
    for key, value, most in (("rank", model.rank, n - 1), ("communities", model.communities, n)):
        if isinstance(value, int) and value > most:
            problems.found.append(
                f"{study.path}: {key} = {value} is too many for {n} regions. Use at most {most}."
            )
    with problems.gathering():
        mirrors_of(study, atlas)
    with problems.gathering():
        directed = directed or study.settings.networks.directed is True
        require_measurable(study.path, study.settings, directed)
    problems.stop_if_any()
    p, q = len(design.predictors.names), len(design.predictors.confound_names)
    tested = sum(question.finding.df for question in design.questions)
    per_edge = 8 * n**2 * (40 + 10 * max(p, len(design.questions)) + 4 * q)
    permuted = model.permutations * tested * (8 * len(design.rows) + 24 * n + n**2 / 100)
    remedy = "Use fewer covariates, hypotheses, regions or permutations."
    require_memory(per_edge + permuted, f"{study.path}: the analysis", remedy)
