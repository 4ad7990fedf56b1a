"""Head motion, from the files that a producer keeps beside its matrices and time series."""

import json
from pathlib import Path

import numpy as np

from .....formats.cells import Cell
from .....formats.tables import read_table
from .....runtime.decoding import read_text
from .....runtime.messages import InputError, Note
from .....study.files import MOTION_COMPANIONS, Run

# As XCP-D and fMRIPrep head it, and as HALFpipe and giga_connectome call it in a sidecar.
_COLUMNS = ("mean_fd", "framewise_displacement_filtered", "framewise_displacement")
_KEYS = ("FDMean", "MeanFramewiseDisplacement")


def mean_displacement(runs: tuple[Run, ...], notes: list[Note]) -> float | None:
    """The mean over the runs, if each has one."""
    if not any(role in run.companions for run in runs for role in MOTION_COMPANIONS):
        return None
    means = [mean for run in runs if (mean := _of_run(run, notes)) is not None]
    if len(means) < len(runs):
        notes.append(Note("The files beside a scan do not give its head motion"))
        return None
    notes.append(Note("Head motion, mean_fd, was read from the files beside each scan"))
    return float(np.mean(means))


def _of_run(run: Run, notes: list[Note]) -> float | None:
    for path in filter(None, map(run.companions.get, MOTION_COMPANIONS)):
        try:
            values = _in_sidecar(path) if path.suffix == ".json" else _in_table(path)
        except (InputError, ValueError, RecursionError):
            notes.append(Note("A file that may give head motion cannot be read", warning=True))
            continue
        if values := [value for value in values if np.isfinite(value)]:
            return float(np.mean(values))
    return None


def _in_sidecar(path: Path) -> list[float]:
    content = json.loads(read_text(path))
    given = [content.get(key) for key in _KEYS] if isinstance(content, dict) else []
    return [value for value in given if isinstance(value, int | float)][:1]


def _in_table(path: Path) -> list[float]:
    table = read_table(path, [], _COLUMNS)
    k = table.first_of(_COLUMNS)
    cells = [] if k is None else [Cell(text, "") for text in table.column(k)]
    return [cell.number for cell in cells if cell.number is not None and not cell.missing]
