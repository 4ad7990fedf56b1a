"""The two halves of a run, for a script or a notebook: `glsnet.read` and `glsnet.analyse`."""

import os
import warnings
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pydantic import BaseModel

from glsnet_atlases import Atlas

from ..results import Results
from ..runtime.progress import Progress
from ..runtime.workers import start_workers
from ..stages.read.participants.labelled_networks import split_labels
from ..stages.read.reading import Reading, read_sample
from ..stages.sequence import analyse_sample
from ..storage.cache import Cache
from ..study.files import open_study
from ..study.memory import study_in_memory
from ..study.settings import ModelSettings, NetworksSettings, ParticipantsSettings

Names = str | Sequence[str]


def read(study_file: str | os.PathLike[str], *, jobs: int | None = None) -> Reading:
    """Read a study's table and networks, and analyse nothing.

    Parameters
    ----------
    study_file : str or Path
        A study.toml.
    jobs : int, optional
        The most cores to use; by default all that are granted.

    Returns
    -------
    Reading
        With `table`, a row for each scan; `networks`, of shape (n_scans, n_regions, n_regions);
        and `atlas`. They can be passed to `analyse`.

    Raises
    ------
    InputError
        For anything wrong in the study or its files.

    Warns
    -----
    UserWarning
        Of whatever could change a result, and of anyone who is left out.

    Examples
    --------
    >>> import glsnet
    >>> sample = glsnet.read("study.toml")
    >>> sample.networks.shape == (len(sample.table), len(sample.atlas), len(sample.atlas))
    True
    """
    with start_workers(jobs) as workers:
        reading = read_sample(
            open_study(Path(study_file)), Cache(None, Progress(quiet=True)), workers
        )
    texts = [note.text for note in reading.notes if note.warning]
    if (
        reasons := pd.Series([each.reason for each in reading.design.exclusions])
        .value_counts()
        .to_dict()
    ):
        texts.append(
            f"Left out: {'; '.join(f'{why} ({count})' for why, count in reasons.items())}."
        )
    for text in dict.fromkeys(texts):
        warnings.warn(text, stacklevel=2)
    return reading


def analyse(
    table: pd.DataFrame,
    networks: ArrayLike | Mapping[Hashable, ArrayLike],
    covariates: Names = (),
    *,
    edges: Literal["binary", "count", "weighted"] = "weighted",
    atlas: Atlas | str | pd.DataFrame | None = None,
    confounds: Names = (),
    blocks: Names | None = None,
    hypotheses: Mapping[str, str | Mapping[str, object]] | None = None,
    sensitivity: Mapping[str, object] | None = None,
    measures: Mapping[str, object] | None = None,
    id: Names | None = None,
    session: Names | None = None,
    relatives: str | None = None,
    motion: str | None = None,
    factors: Names | None = None,
    keep: Mapping[str, object] | None = None,
    exclude: Sequence[str] | None = None,
    levels: Mapping[str, Sequence[str] | Mapping[str, str] | Mapping[int, str]] | None = None,
    units: Mapping[str, str] | None = None,
    missing: Sequence[str | float] | None = None,
    titles: Mapping[str, str] | None = None,
    source: Literal["matrix", "timeseries"] | None = None,
    connectivity: str | None = None,
    vector_order: Literal["nilearn", "scipy", "matlab"] | None = None,
    time_axis: Literal["auto", "rows", "columns"] | None = None,
    scan_axis: Literal["auto", "first", "last"] | None = None,
    directed: bool | Literal["auto"] | None = None,
    density: float | None = None,
    threshold: float | None = None,
    absolute: bool | None = None,
    zeros: Literal["value", "missing"] | None = None,
    harmonise: str | None = None,
    stretches: bool | None = None,
    coordinates: str | None = None,
    modules: str | None = None,
    extra: int | str | None = None,
    method: Literal["robust", "paper"] = "robust",
    rank: int | Literal["auto"] = "auto",
    sparsity: float | Literal["auto"] = "auto",
    tuning: Literal["ebic", "sequential"] = "ebic",
    max_iter: int = 500,
    communities: int | Literal["auto"] = "auto",
    bilateral: bool = False,
    permutations: int = 1000,
    subnetwork_threshold: float = 3.1,
    resamples: int = 0,
    seed: int = 0,
    figures: Literal["all", "main", "none"] = "all",
    labels: Mapping[str, str] | None = None,
    out: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    quiet: bool = True,
) -> Results:
    """Analyse networks that are in memory, as `glsnet run` does a study's files.

    The keywords are the keys of study.toml, and its page of the manual says more of each.

    Parameters
    ----------
    table : DataFrame
        A row for each network. It needs a column of ids only if people were scanned again.
    networks : array of shape (n_scans, n_regions, n_regions) or (n_scans, n_edges)
        As nilearn's ``ConnectivityMeasure`` gives them, square or vectorised; or a list with an
        array for each scan. NaN marks a missing edge. A DataFrame, Series or dict that is labelled
        with the table's ids is joined by them, and anything else by row.
    covariates : list of str
        The terms to test, such as ``["spline(age)", "dx", "dx:sex"]``.
    edges : {"weighted", "binary", "count"}
        Any real values; present or absent, after thresholding if need be; or streamline counts.
    atlas : str, Atlas or DataFrame, optional
        A built-in atlas by name, or a row for each region, in the order of the networks' rows.
    confounds : list of str
        Terms to adjust for.
    blocks : str or list of str, optional
        Columns, such as the site, within which to permute. Name them as confounds too.
    hypotheses : dict, optional
        By name, a contrast such as ``"dx[ADHD] - dx[autism]"``, or a dict with the keys "test",
        "at", "from" and "to".
    sensitivity : dict, optional
        "leave_out" is a column whose values are left out in turn. "variants" holds, by name, keys
        to lay over the study's, as in ``{"young": {"participants": {"keep": ...}}}``.
    measures : dict, optional
        Numbers that sum up a scan, to test as the edges are, with the keys "network", "regional",
        "densities", "columns" and "maps", as in ``{"network": ["efficiency"]}``.
    id : str or list of str, optional
        The column that tells people apart.
    session : str or list of str, optional
        The column that tells a person's scans apart.
    relatives : str, optional
        The column of family ids.
    motion : str, optional
        The column that holds head motion, where its name does not say so.
    factors : list of str, optional
        Columns whose numbers are codes.
    keep : dict, optional
        Whom to analyse: for a column, a list of values, or bounds as in ``{"max": 0.2}``.
    exclude : list of str, optional
        Ids, or "id/session", to leave out.
    levels : dict, optional
        For a column, a list of its levels, or its labels by code. The first is the reference.
    units : dict, optional
        For a column, its unit as results should word it.
    missing : list, optional
        Further codes for "no value", such as 777.
    titles : dict, optional
        For a column, its name in figures and the report.
    source : {"matrix", "timeseries"}, optional
        With "timeseries", `networks` holds each scan's signals, of shape (n_volumes, n_regions).
    connectivity : {"partial correlation", "correlation", "fisher z", "matrix log"}, optional
        What to compute from signals; by default the first.
    vector_order : {"nilearn", "scipy", "matlab"}, optional
        The order of the edges in a vector; by default nilearn's. "scipy" is that of
        ``numpy.triu_indices(n_regions, 1)``.
    time_axis : {"auto", "rows", "columns"}, optional
        Which way time runs in signals.
    scan_axis : {"auto", "first", "last"}, optional
        Which axis of `networks` runs over scans.
    directed : bool or "auto", optional
        False joins the two directions of an edge. By default, symmetry is detected.
    density : float, optional
        For binary edges, the share of each scan's largest values to keep; by default 0.1.
    threshold : float, optional
        For binary edges, keep the values above this instead.
    absolute : bool, optional
        Take the magnitude of each value.
    zeros : {"value", "missing"}, optional
        "missing" is for mean FA or length, where 0 means that there is no streamline.
    harmonise : str, optional
        A column, such as the site, over which to harmonise weighted edges with ComBat.
    stretches : bool, optional
        False computes partial correlations and logarithms from whole scans, as nilearn does.
    coordinates : str, optional
        A file of each row's x, y and z, by which rows are put in the atlas's order.
    modules : str, optional
        The atlas's column that groups its regions, such as "network".
    extra : int or str, optional
        Regions that follow the atlas's own: their number, or the path of a table of them.
    method : {"robust", "paper"}
        The default fit, or the procedure as published.
    rank : int or "auto"
        The rank of the population network.
    sparsity : float or "auto"
        The share of slopes that the sparse fit keeps.
    tuning : {"ebic", "sequential"}
        How ``method="paper"`` chooses those two.
    max_iter : int
        The most iterations of the final fit.
    communities : int or "auto"
        The number of communities.
    bilateral : bool
        Whether a region and its mirror image share a community.
    permutations : int
        How many the tests use; 0 turns them off.
    subnetwork_threshold : float
        The size of t at which an edge can join a subnetwork.
    resamples : int
        Refits on 80% of the people, to see how stable the sparse fit is.
    seed : int
        For permutations, folds and resamples.
    figures : {"all", "main", "none"}
        Which figures to draw when the results are saved.
    labels : dict, optional
        Words for the edges' scale and for modules, as in ``{"weight": "coherence"}``.
    out : str or Path, optional
        A folder for everything that `glsnet run` writes. Without it nothing is drawn or written.
    jobs : int, optional
        The most cores to use; by default all that are granted.
    scheduler : str, optional
        The address of a Dask scheduler.
    quiet : bool
        Print no progress.

    Returns
    -------
    Results
        The verdicts, tables and plots.

    Raises
    ------
    InputError
        For anything wrong in the table, the networks or the settings.

    Examples
    --------
    >>> import glsnet, numpy as np, pandas as pd
    >>> rng = np.random.default_rng(0)
    >>> table = pd.DataFrame({"age": rng.uniform(8, 20, 60)})
    >>> vectors = rng.normal(size=(60, 45))
    >>> vectors[:, :5] += 0.3 * table[["age"]].to_numpy()
    >>> results = glsnet.analyse(table, vectors, ["age"], permutations=199)
    >>> results.tests[["name", "verdict"]]
      name    verdict
    0  age  An effect
    """
    given = locals()
    sections: dict[str, type[BaseModel]] = {
        "participants": ParticipantsSettings,
        "networks": NetworksSettings,
        "model": ModelSettings,
    }
    # These keywords are not the keys of the same names.
    given = given | {"table": None, "labels": None}
    content = {
        section: {key: given.get(key) for key in kind.model_fields}
        for section, kind in sections.items()
    }
    others = {
        "atlas": {"modules": modules, "extra": extra},
        "hypotheses": hypotheses,
        "sensitivity": sensitivity,
        "measures": measures,
        "outputs": {"figures": figures, "labels": labels},
    }
    named = [name for names in (id, session) if names for name in np.ravel(names).tolist()]
    networks, whose = split_labels(networks, list(map(str, named)))
    study = study_in_memory(table, networks, content | others, atlas)
    assert study.memory
    study = replace(study, memory=replace(study.memory, labels=whose))
    cache = Cache(None, Progress(quiet, from_python=True))
    with start_workers(jobs, scheduler) as workers:
        results = Results(
            **vars(analyse_sample(read_sample(study, cache, workers), cache, workers))
        )
    if out is not None:
        results.save(out, jobs=jobs, quiet=quiet)
    return results
