"""Writes everything in the output folder."""

from pathlib import Path

from ...runtime.messages import InputError
from ...runtime.progress import Progress
from ...runtime.workers import Workers, start_workers
from ...storage.folder import ALWAYS_WRITTEN, OutputFolder
from ...storage.manifest import FROM_MEMORY
from ...storage.record import Record
from ...storage.saved import save_record
from .figures.render import save_figures
from .maps import write_maps
from .report.page import write_report
from .tsv import write_tables


def save_results(
    results: Record, out: Path, *, jobs: int | None = None, quiet: bool = True
) -> None:
    """Write into `out` everything that `glsnet run` does, from results in memory."""
    if not results.about.result_id:
        raise InputError(
            "Results of a model alone hold no scans or tables to save. Save their figures one by "
            "one, or get full results from glsnet.analyse or glsnet.run."
        )
    progress = Progress(quiet, from_python=True)
    folder = OutputFolder(Path(out), progress)
    with start_workers(jobs) as workers, folder.locked():
        folder.require_free(ALWAYS_WRITTEN)
        folder.warn_if_replacing(FROM_MEMORY)
        # No fingerprint, so that no study takes these results for its own.
        with folder.publishing(None, FROM_MEMORY) as staging:
            write_outputs(results, staging, folder.cache, workers, progress)


def write_outputs(
    results: Record, folder: Path, cache: Path, workers: Workers, progress: Progress
) -> None:
    save_record(results, folder)
    write_tables(results, folder)
    write_maps(results, folder / "maps")
    formats = ["png", "pdf"]
    previews = save_figures(
        results, folder / "figures", cache / "figures", formats, workers, progress
    )
    write_report(results, previews, folder)
