"""Writes everything in the output folder."""

from pathlib import Path
from typing import get_args

from ...runtime.messages import InputError
from ...runtime.progress import Progress
from ...runtime.workers import Workers, start_workers
from ...storage.folder import ALWAYS_WRITTEN, OutputFolder
from ...storage.manifest import FROM_MEMORY
from ...storage.record import Record
from ...storage.saved import save_record
from ...study.settings import Figures
from .maps import write_maps
from .report.page import write_report
from .tsv import write_tables


def save_results(
    results: Record,
    out: Path,
    *,
    figures: Figures | None = None,
    jobs: int | None = None,
    quiet: bool = True,
) -> None:
    """Write into `out` everything that `glsnet run` does, from results in memory."""
    if not results.about.result_id:
        raise InputError(
            "Results of a model alone hold no scans or tables to save. Save their figures one by "
            "one, or get full results from glsnet.analyse or glsnet.run."
        )
    if figures not in (None, *get_args(Figures)):
        raise InputError(f'figures must be "all", "main" or "none"; got {figures!r}.')
    progress = Progress(quiet, from_python=True)
    folder = OutputFolder(Path(out), progress)
    with start_workers(jobs) as workers, folder.locked():
        folder.require_free(ALWAYS_WRITTEN)
        folder.warn_if_replacing(FROM_MEMORY)
        # No fingerprint, so that no study takes these results for its own.
        with folder.publishing(None, FROM_MEMORY) as staging:
            write_outputs(results, staging, folder.cache, workers, progress, figures)


def write_outputs(
    results: Record,
    folder: Path,
    cache: Path,
    workers: Workers,
    progress: Progress,
    figures: Figures | None = None,
) -> None:
    """By default, with the figures that the study asked for."""
    which = figures or results.about.settings.get("outputs", {}).get("figures", "all")
    save_record(results, folder)
    write_tables(results, folder)
    write_maps(results, folder / "maps")
    previews = []
    if which != "none":
        # Matplotlib is slow to import.
        from .figures.render import save_figures

        places, formats = (folder / "figures", cache / "figures"), ["png", "pdf"]
        previews = save_figures(results, *places, formats, workers, progress, which == "main")
    write_report(results, previews, folder, which)
