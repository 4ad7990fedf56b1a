"""A run's confounds file: what to regress out, and which volumes to keep."""

import re
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path

import numpy as np

from .....formats.numbers import read_numbers
from .....formats.tables import column_key
from .....runtime.messages import InputError, Note, did_you_mean, listing
from .....study.files import Run
from .....study.settings import NetworksSettings

_FMRIPREP_COLUMNS = ("trans_[xyz]", "rot_[xyz]", "white_matter", "csf", "cosine*")
_DIFFERENCE = re.compile("derivative|dvars|displacement|rmsd", re.IGNORECASE)


@dataclass(frozen=True)
class Regressors:
    values: np.ndarray  # (volumes, columns)
    keep: np.ndarray
    displacement: np.ndarray  # of every volume that has one; empty if unknown


def read_regressors(
    run: Run, n_volumes: int, settings: NetworksSettings, notes: list[Note]
) -> Regressors:
    path, keep = run.companions.get("regressors"), np.ones(n_volumes, dtype=bool)
    if path is None:
        if settings.scrub_fd or settings.regressor_columns:
            raise InputError(f"{run.path} has no confounds file beside it. Set regressors.")
        notes.append(Note("No confounds file was found, so motion was not regressed out", True))
        return Regressors(np.empty((n_volumes, 0)), keep, np.empty(0))
    table = read_numbers(path)
    values = np.asarray(table.values, dtype=float)
    values = np.where(np.isinf(values), np.nan, values)
    names = table.columns or [str(k + 1) for k in range(values.shape[1])]
    if len(values) != n_volumes:
        raise InputError(f"{path} has {len(values)} rows, but {run.path} has {n_volumes} volumes.")
    columns = dict(zip(names, values.T, strict=True))

    displacement = np.full(n_volumes, np.nan)
    for name, column in columns.items():
        if column_key(name).startswith("nonsteadystate"):
            keep &= column != 1
        elif column_key(name) == "framewisedisplacement":
            displacement = column
    if settings.scrub_fd:
        if "framewisedisplacement" not in map(column_key, names):
            raise InputError(f"{path} has no framewise_displacement, which scrub_fd needs.")
        if np.isnan(displacement[1:]).any():
            text = "Volumes without a framewise displacement could not be scrubbed"
            notes.append(Note(text, warning=True))
        keep &= ~(displacement > settings.scrub_fd)
    chosen = _choose(path, columns, settings, notes)
    filled = [
        _without_gaps(name, column, keep, notes)
        for name, column in zip(names, values.T, strict=True)
        if name in chosen
    ]
    matrix = np.reshape(filled, (len(filled), n_volumes)).T
    return Regressors(matrix, keep, displacement[~np.isnan(displacement)])


def _choose(
    path: Path, columns: dict[str, np.ndarray], settings: NetworksSettings, notes: list[Note]
) -> set[str]:
    """The columns to regress out. The notes name only those that really are."""
    asked = settings.regressor_columns
    patterns = asked if asked is not None else _FMRIPREP_COLUMNS if "trans_x" in columns else ["*"]
    matches = {pattern: [n for n in columns if fnmatchcase(n, pattern)] for pattern in patterns}
    for pattern in [pattern for pattern in asked or () if not matches[pattern]]:
        raise InputError(f'{path} has no column "{pattern}". {did_you_mean(pattern, columns)}')
    wanted = list(dict.fromkeys(name for names in matches.values() for name in names))

    cosines = [name for name in wanted if name.casefold().startswith("cosine")]
    if settings.high_pass and cosines and asked is None:
        wanted = [name for name in wanted if name not in cosines]
    elif settings.high_pass and cosines:
        text = "Cosines and high_pass filter twice, which removes signal too. Use one of them"
        notes.append(Note(text, warning=True))
    varying = [name for name in wanted if len(np.unique(columns[name])) > 1]
    # A column of ones is an intercept, which is always removed.
    if empty := [name for name in wanted if name not in varying and columns[name][0] != 1]:
        text = f"{listing(empty)} has no values in the confounds file, and was not regressed out"
        notes.append(Note(text, warning=True))
    done = []
    for pattern, names in matches.items():
        used = [name for name in names if name in varying]
        done += [pattern] if used and used == names else used
    text = f"Regressed out of the time series: {listing(dict.fromkeys(done), 12) or 'nothing'}"
    notes.append(Note(text, step=True))
    return set(varying)


def _without_gaps(name: str, column: np.ndarray, keep: np.ndarray, notes: list[Note]) -> np.ndarray:
    if _DIFFERENCE.search(name) and np.isnan(column[0]):
        column = np.r_[0, column[1:]]  # Nothing comes before the first volume.
    gaps = np.isnan(column)
    if (gaps & keep).any():
        text = f"{name} lacks values in the confounds file, and its mean stood in for them"
        notes.append(Note(text, warning=True))
    return np.where(gaps, np.nanmean(column), column)
