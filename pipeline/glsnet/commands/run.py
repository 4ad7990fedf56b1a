"""Runs a study into an output folder."""

import json
import os
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, get_args

from ..runtime.messages import InputError
from ..runtime.progress import Progress
from ..storage.fingerprints import digest, files_digest, software_digest
from ..storage.folder import ALWAYS_WRITTEN, OutputFolder
from ..storage.manifest import study_origin
from ..study.files import Study, open_study
from ..study.settings import Figures
from ..study.variants import variant_paths

if TYPE_CHECKING:
    from ..results import Results


def run(
    study_file: str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    quiet: bool = False,
    figures: Figures | None = None,
) -> "Results":
    """Run a study from its files to its report, as `glsnet run` does.

    Stages whose inputs are unchanged since the last run are reused.

    Parameters
    ----------
    study_file : str or Path
        A study.toml.
    out : str or Path, optional
        The output folder; by default "results", beside the study file.
    jobs : int, optional
        The most cores to use; by default all that are granted.
    scheduler : str, optional
        The address of a Dask scheduler.
    quiet : bool
        Print no progress.
    figures : {"all", "main", "none"}, optional
        Which figures to draw; by default as ``[outputs] figures`` says. Changing this recomputes
        no statistic.

    Returns
    -------
    Results
        What was saved in `out`.

    Raises
    ------
    InputError
        For anything wrong in the study or its files. Earlier results stay whole.

    Warns
    -----
    UserWarning
        If `out` holds the results of another study, which these replace.

    Examples
    --------
    >>> import glsnet
    >>> results = glsnet.run("study.toml", out="results", quiet=True)
    >>> results.tests["name"].tolist()
    ['age', 'sex']
    """
    from ..results import load_results

    progress = Progress(quiet, from_python=True)

    def announce(summary: dict[str, Any]) -> None:
        for finding in summary["findings"]:
            progress.say(finding)

    return load_results(update(Path(study_file), out, jobs, scheduler, progress, figures, announce))


def update(
    study_file: Path,
    out: str | os.PathLike[str] | None,
    jobs: int | None,
    scheduler: str | None,
    progress: Progress,
    figures: Figures | None = None,
    announce: Callable[[dict[str, Any]], None] = lambda summary: None,
) -> Path:
    """Bring the output folder up to date, and return it.

    `announce` gets the summary as soon as it is known, before any figure is drawn.
    """
    folder = OutputFolder(study_file.parent / "results" if out is None else Path(out), progress)
    study = _with_figures(open_study(study_file), figures)
    if study.problems:
        raise InputError(*study.problems)
    # Stating a key can mean more than leaving it at the same value.
    stated = study.settings.model_dump(exclude_unset=True, exclude={"outputs"})
    settings = [study.settings.model_dump(), stated]
    inputs = digest([settings, files_digest([*study.paths, *variant_paths(study)])])
    fingerprint = digest([study.path, inputs, software_digest()])
    if folder.is_up_to_date(fingerprint):
        progress.say("Nothing has changed, so every stage is reused.")
        announce(json.loads((folder.path / "summary.json").read_text(encoding="utf-8")))
        return folder.path

    from ..runtime.workers import start_workers

    with folder.locked(), start_workers(jobs, scheduler) as workers, ExitStack() as standby:
        if study.settings.outputs.figures != "none":
            drawing = workers.standing_by("glsnet.stages.write.figures.render")
            workers = standby.enter_context(drawing)
        folder.require_free(ALWAYS_WRITTEN)
        origin = study_origin(study.path, folder.path, inputs)
        folder.warn_if_replacing(origin)
        workers.compile_ahead(study.settings.networks.edges)
        # These take seconds to import, which an unchanged study should not wait for.
        from ..stages.read.reading import read_sample
        from ..stages.sequence import analyse_sample
        from ..stages.write.folder import write_outputs
        from ..storage.cache import Cache

        cache = Cache(folder.cache, progress)
        results = analyse_sample(read_sample(study, cache, workers), cache, workers)
        announce(results.summary)
        progress.say("outputs: writing tables, figures and the report")
        with folder.publishing(fingerprint, origin) as staging:
            write_outputs(results, staging, folder.cache, workers, progress)
    return folder.path


def _with_figures(study: Study, figures: Figures | None) -> Study:
    if figures is None:
        return study
    if figures not in get_args(Figures):
        raise InputError(f'figures must be "all", "main" or "none"; got {figures!r}.')
    outputs = study.settings.outputs.model_copy(update={"figures": figures})
    return replace(study, settings=study.settings.model_copy(update={"outputs": outputs}))
