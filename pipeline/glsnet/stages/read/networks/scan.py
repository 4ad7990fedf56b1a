"""One scan, from its files to its network."""

from dataclasses import dataclass, field, replace

import numpy as np

from ....formats.numbers import Labelled, read_numbers
from ....runtime.messages import InputError, Note
from ....study.files import Run, ScanFiles
from ....study.patterns import is_pattern
from ....study.settings import NetworksSettings
from .alignment.align import Aligner, Alignment, sizes_of
from .alignment.spaces import require_one_space
from .edge_values import (
    directions_cancel,
    make_edges,
    mark_uncovered,
    one_direction,
    settle_symmetry,
    settle_zeros,
)
from .measures import CENSORED, measure
from .shapes.layout import as_matrix, as_time_series, read_run
from .signals.bold import count_volumes, read_bold
from .signals.connectivity import FEWEST_VOLUMES, connectivity, join_runs
from .signals.motion import mean_displacement
from .tractogram import count_streamlines


@dataclass(frozen=True)
class ScanNetwork:
    """`excluded` is the reason to leave this scan out; `problems` stop the study."""

    edges: np.ndarray | None = None
    symmetric: bool = True
    measures: dict[str, float] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)
    excluded: str = ""
    problems: tuple[str, ...] = ()


@dataclass(frozen=True)
class ScanReader:
    settings: NetworksSettings
    aligner: Aligner
    windows: dict[tuple[str, str], int] = field(default_factory=dict)  # see `connectivity`

    def window_of(self, scan: ScanFiles) -> int | None:
        return self.windows.get((scan.subject, scan.session))

    def __call__(self, scan: ScanFiles) -> ScanNetwork:
        try:
            return self._read(scan)
        except InputError as error:
            return ScanNetwork(problems=error.problems)

    def _read(self, scan: ScanFiles) -> ScanNetwork:
        notes: list[Note] = []
        measures: dict[str, float] = {}
        if (
            self.settings.source != "bold"
            and (moved := mean_displacement(scan.runs, notes)) is not None
        ):
            measures["mean_fd"] = moved
        if self.settings.from_signals:
            series = self._series(scan, measures, notes)
            measures["n_volumes"] = len(series)
            if len(series) < FEWEST_VOLUMES:
                return ScanNetwork(excluded=f"fewer than {FEWEST_VOLUMES} usable volumes")
            window = self.window_of(scan)
            matrix, symmetric = connectivity(series, self.settings.connectivity, window), True
            np.fill_diagonal(matrix, 0)
        else:
            matrix, symmetric = self._matrix(scan, notes)
            matrix = settle_zeros(matrix, self.settings, notes)
        if not (np.abs(matrix) > 0).any():
            # Zeros are a failed scan, unless shrinkage or a tiny atlas can explain them.
            plausible = self.settings.from_signals or len(matrix) < 20
            if not plausible or np.count_nonzero(~np.isnan(matrix)) == len(matrix):
                return ScanNetwork(excluded="its network is empty: every edge is missing or 0")
            notes.append(Note("A network has no connection at all", warning=True))

        edges = make_edges(matrix, symmetric, self.settings, self.aligner.atlas, scan, notes)
        np.fill_diagonal(edges, 0)
        measures |= measure(matrix, edges, symmetric, self.settings)
        return ScanNetwork(
            edges.astype(np.float32), symmetric, measures, list(dict.fromkeys(notes))
        )

    def _align(
        self, found: Labelled, where: object, notes: list[Note], sparse: bool = False
    ) -> Alignment:
        alignment = self.aligner.align(
            found.values.shape[1],
            found.columns,
            where,
            coordinates=found.coordinates,
            sparse=sparse,
        )
        alignment.require_empty(found.values, where)
        notes.extend(alignment.notes)
        return alignment

    def _matrix(self, scan: ScanFiles, notes: list[Note]) -> tuple[np.ndarray, bool]:
        settings, run = self.settings, scan.runs[0]
        if settings.source == "tractogram":
            labels = run.companions["labels"]
            require_one_space(run.path, None, labels, not is_pattern(settings.labels or ""), notes)
            found = count_streamlines(run.path, labels, settings.radius, self.aligner, notes)
            np.fill_diagonal(found.values, 0)
            return self._align(found, labels, notes, sparse=True).of_matrix(found.values), True
        found = read_run(scan, run.path, settings)
        if scan.position is None:  # those of a stack are said once, for the cohort
            notes += [note._replace(text=note.text.rstrip(".")) for note in found.notes]
        aligner, directed = self.aligner, settings.directed
        found = as_matrix(
            found,
            scan,
            settings.vector_order,
            notes,
            aligner.folding,
            aligner.has_seeds,
            directed is True,
        )
        if settings.zeros == "missing" and settings.directed is False:
            # A direction that has no value must not halve the other.
            found.values[:] = np.where(found.values == 0, found.values.T, found.values)
        # Before reordering, which would scatter a triangle.
        matrix, symmetric = settle_symmetry(found.values, settings.directed, found.is_graph, notes)
        alignment = self._align(replace(found, values=matrix), scan, notes, sparse=found.is_graph)
        matrix = alignment.of_matrix(matrix, fill=0 if found.is_graph else np.nan)
        # Once cut to binary edges, the two directions no longer say the same.
        is_one_edge = directed is False or (directed == "auto" and settings.edges != "binary")
        if not symmetric and is_one_edge and (directed is False or directions_cancel(matrix)):
            matrix, symmetric = one_direction(matrix, notes), True
        return matrix if found.is_graph else mark_uncovered(matrix), symmetric

    def _series(self, scan: ScanFiles, measures: dict[str, float], notes: list[Note]) -> np.ndarray:
        if self.settings.source == "timeseries":
            return join_runs(
                [self._saved_series(scan, run, measures, notes) for run in scan.runs], scan, notes
            )
        runs = [read_bold(run, self.settings, self.aligner, notes) for run in scan.runs]
        displacement = np.concatenate([run.displacement for run in runs])
        if len(displacement):
            measures["mean_fd"] = float(displacement.mean())
        measures[CENSORED] = sum(run.n_censored for run in runs)
        return join_runs([run.series for run in runs], scan, notes)

    def _saved_series(
        self, scan: ScanFiles, run: Run, measures: dict[str, float], notes: list[Note]
    ) -> np.ndarray:
        where = run.path if scan.position is None else scan
        found, sizes = read_run(scan, run.path, self.settings), sizes_of(self.aligner.atlas)
        if self.aligner.fixed:
            sizes = {self.aligner.fixed[0]}
        time_axis = self.aligner.time_axis or self.settings.time_axis
        found = as_time_series(found, where, time_axis, sizes, notes)
        series = self._align(found, where, notes).of_columns(found.values)
        if "outliers" in run.companions:
            flags = np.asarray(read_numbers(run.companions["outliers"]).values)[:, 0]
            # XCP-D sometimes keeps interpolated volumes; otherwise they are gone already.
            if len(series) in (len(flags), np.count_nonzero(flags == 0)):
                measures[CENSORED] = measures.get(CENSORED, 0) + np.count_nonzero(flags)
                return series[flags == 0] if len(series) == len(flags) else series
            text = "An outliers file fits its time series in no way, and was not applied"
            notes.append(Note(text, warning=True))
        return series


class VolumeCounter(ScanReader):
    """Measures `n_volumes` alone."""

    def _read(self, scan: ScanFiles) -> ScanNetwork:
        if self.settings.source == "bold":
            count = sum(count_volumes(run, self.settings) for run in scan.runs)
        else:
            count = len(self._series(scan, {}, []))
        return ScanNetwork(measures={"n_volumes": count})
