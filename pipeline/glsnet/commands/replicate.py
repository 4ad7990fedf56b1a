"""`glsnet replicate`: tests saved findings in a new study."""

import os
from pathlib import Path

import pandas as pd

from ..results import Results, load_results
from ..runtime.messages import InputError
from ..runtime.progress import Progress
from ..runtime.workers import start_workers
from ..stages.analyse.replication.scoring import replicate_in
from ..stages.read.reading import read_sample
from ..storage.cache import Cache
from ..storage.folder import OutputFolder
from ..storage.manifest import replication_origin
from ..study.files import open_study

PathLike = str | os.PathLike[str]


def replicate(
    results: Results | PathLike,
    study_file: PathLike,
    out: PathLike | None = None,
    *,
    jobs: int | None = None,
    quiet: bool = True,
) -> pd.DataFrame:
    """Score a new study with the weights of earlier results, and test each score once.

    Regions are matched by name or position, levels by label, and a curve by its linear trend.
    The new study's own confounds, rescans and families apply.

    Parameters
    ----------
    results : Results, str or Path
        The first study's results, or their folder.
    study_file : str or Path
        The new study's study.toml.
    out : str or Path, optional
        A folder for the table, the scores and a short report. Without it nothing is written.
    jobs : int, optional
        The most cores to use.
    quiet : bool
        Print no progress.

    Returns
    -------
    DataFrame
        A row for each question that both studies ask: `name`, `n_people`, `r` with `r_low` and
        `r_high`, `auc`, the one-sided `p`, `p_adjusted` and `verdict`. One that the new study
        cannot test says why in `problem`.

    Raises
    ------
    InputError
        If the studies differ in atlas or in kind of edge, or share no question.

    Warns
    -----
    UserWarning
        If the studies seem to share people, or anything else could change the result.

    Examples
    --------
    >>> import glsnet
    >>> first = glsnet.run("study.toml", quiet=True)
    >>> replication = glsnet.replicate(first, "new-study.toml")
    >>> replication["name"].tolist()
    ['age', 'sex']
    """
    progress = Progress(quiet, from_python=True)
    return run_replication(results, Path(study_file), out, jobs, progress)[0]


def run_replication(
    results: Results | PathLike,
    study_file: Path,
    out: PathLike | None,
    jobs: int | None,
    progress: Progress,
) -> tuple[pd.DataFrame, list[str]]:
    """The table, and a line for each of the first study's questions."""
    from ..stages.write.replication import FILES, replication_answers, write_replication

    first = results if isinstance(results, Results) else load_results(results)
    if "weights" in first.about.lacks or not first.about.n_scans:
        where = "These results" if isinstance(results, Results) else f"The results in {results}"
        raise InputError(
            f"{where} hold no weights: they are from an earlier release, or of a model alone. "
            "Rerun the first study with `glsnet run`, and then replicate it."
        )
    if out is not None and Path(out, "summary.json").exists():
        raise InputError(
            f"{out} holds a study's results, which would be lost. Choose another --out."
        )
    with start_workers(jobs) as workers:
        new = read_sample(open_study(study_file), Cache(None, progress), workers)
        found = replicate_in(first, new, workers.map_threaded)
    for note in (note for note in found.notes if note.warning):
        progress.warn(note.text)
    if out is not None:
        folder = OutputFolder(Path(out), progress)
        with folder.locked():
            folder.require_free(FILES)
            saved = None if isinstance(results, Results) else Path(results)
            origin = replication_origin(saved, study_file, folder.path)
            folder.warn_if_replacing(origin)
            with folder.publishing(None, origin) as staging:
                write_replication(first, saved, new, found, staging)
    answers = replication_answers(first, found)
    return found.table, [*(each.line for each in answers), *found.not_asked]
