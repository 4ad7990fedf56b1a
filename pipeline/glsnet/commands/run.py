"""Runs a study into an output folder."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from ..runtime.messages import InputError
from ..runtime.progress import Progress
from ..storage.fingerprints import digest, files_digest, software_digest
from ..storage.folder import ALWAYS_WRITTEN, OutputFolder
from ..storage.manifest import study_origin
from ..study.files import open_study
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
    return load_results(update(Path(study_file), out, jobs, scheduler, progress))


def update(
    study_file: Path,
    out: str | os.PathLike[str] | None,
    jobs: int | None,
    scheduler: str | None,
    progress: Progress,
) -> Path:
    """Bring the output folder up to date, and return it."""
    folder = OutputFolder(study_file.parent / "results" if out is None else Path(out), progress)
    study = open_study(study_file)
    if study.problems:
        raise InputError(*study.problems)
    # Stating a key can mean more than leaving it at the same value.
    settings = [study.settings.model_dump(), study.settings.model_dump(exclude_unset=True)]
    inputs = digest([settings, files_digest([*study.paths, *variant_paths(study)])])
    fingerprint = digest([study.path, inputs, software_digest()])
    if folder.is_up_to_date(fingerprint):
        progress.say("Nothing has changed, so every stage is reused.")
        return folder.path

    from ..runtime.workers import start_workers

    with (
        folder.locked(),
        start_workers(jobs, scheduler) as started,
        started.standing_by("glsnet.stages.write.figures.render") as workers,
    ):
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
        progress.say("outputs: writing tables, figures and the report")
        with folder.publishing(fingerprint, origin) as staging:
            write_outputs(results, staging, folder.cache, workers, progress)
    return folder.path
