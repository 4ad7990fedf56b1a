"""How many volumes each stretch has, for the kinds of connectivity that a scan's length biases."""

import numpy as np

from glsnet_core.analysis import Piece

from .....runtime.messages import Note, listing
from .....study.files import Study
from .....study.settings import Bounds
from ...participants.cohort import Cohort
from .connectivity import BY_STRETCHES, FEWEST_VOLUMES


def needs_stretches(study: Study) -> bool:
    settings = study.settings.networks
    return settings.stretches and settings.from_signals and settings.connectivity in BY_STRETCHES


def fewest_volumes(study: Study) -> float:
    """Shorter scans are left out, so they must not set the length for the others."""
    bounds = study.settings.participants.keep.get("n_volumes")
    if not (needs_stretches(study) and isinstance(bounds, Bounds)):
        return FEWEST_VOLUMES
    return max(FEWEST_VOLUMES, bounds.min)


def stretch_groups(study: Study, cohort: Cohort) -> np.ndarray:
    """A number for each scan. Scans with the same number need stretches of the same length.

    Blocks that are also a confound may differ, since their own means take up the bias.
    """
    settings = study.settings.participants
    confounds = [cohort.terms[text] for text in settings.confounds]
    is_log = needs_stretches(study) and study.settings.networks.connectivity == "matrix log"
    are_adjusted = all((Piece(column),) in confounds for column in settings.block_columns)
    if is_log and settings.block_name in cohort.columns and are_adjusted:
        return np.unique(cohort.columns[settings.block_name].values, return_inverse=True)[1]
    return np.zeros(len(cohort.scans), dtype=int)


def stretch_lengths(
    study: Study, lengths: np.ndarray, groups: np.ndarray, who: np.ndarray, notes: list[Note]
) -> np.ndarray:
    """For each scan, from its number of volumes. 0 for one that is too short to be used."""
    windows, usable = np.zeros(len(lengths), dtype=int), lengths >= fewest_volumes(study)
    for group in np.unique(groups[usable]):
        rows = usable & (groups == group)
        windows[rows] = _common_length(lengths[rows], who[rows], notes)
    if len(set(lengths[usable])) < 2:
        return windows
    shortest, longest = windows[usable].min(), windows[usable].max()
    if shortest < longest:
        text = (
            "Since scans differ in length, connectivity was averaged over stretches as long as the "
            f"shortest scan of the same {study.settings.participants.block_name}, {shortest} to "
            f"{longest} volumes, so that length biases the scans that are compared alike."
        )
        notes.append(Note(text, step=True))
    elif longest < lengths.max():
        text = (
            f"Since scans differ in length, connectivity was averaged over stretches of "
            f"{longest} volumes, so that length biases all scans alike."
        )
        notes.append(Note(text, step=True))
    return windows


def _common_length(lengths: np.ndarray, who: np.ndarray, notes: list[Note]) -> int:
    if len(lengths) < 2:
        return int(lengths[0])
    # A few scans that were cut short should not cost everyone else their precision.
    stunted = lengths < min(np.median(lengths) / 2, np.sort(lengths)[max(1, len(lengths) // 50)])
    window = int(lengths[~stunted].min())
    if stunted.any():
        text = (
            f"{listing(who[stunted])}: far fewer volumes than the other scans, and so few bias "
            "this kind of connectivity. To leave such scans out, set "
            f"keep.n_volumes = {{ min = {window} }}."
        )
        notes.append(Note(text, warning=True))
    return window
