"""Sets up one reader for all of a cohort's scans."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from glsnet_atlases import Atlas

from ....runtime.messages import InputError, Note
from ....runtime.workers import Workers
from ....study.files import Study
from ..participants.cohort import Cohort
from .alignment.spaces import check_label_places
from .atlas.regions import make_aligner
from .cached import read_scans
from .scan import ScanReader, VolumeCounter
from .signals.stretches import needs_stretches, stretch_groups, stretch_lengths


def make_reader(
    study: Study, cohort: Cohort | None, atlas: Atlas | None, workers: Workers, notes: list[Note]
) -> ScanReader:
    """Without a `cohort`, for all the scans that the study finds."""
    settings, scans = study.settings.networks, (cohort or study).scans
    reader = ScanReader(settings, make_aligner(study, scans, atlas, notes))
    if labels := scans[0].runs[0].companions.get("labels"):
        with suppress(InputError):  # reported when the scan is read
            notes += check_label_places(labels, reader.aligner)
    if not (cohort and needs_stretches(study)):
        return reader
    counted = read_scans(VolumeCounter(settings, reader.aligner), scans, workers)
    lengths = np.array([network.measures.get("n_volumes", 0) for network in counted], dtype=int)
    who = np.array([scan.subject for scan in scans])
    windows = stretch_lengths(study, lengths, stretch_groups(study, cohort), who, notes)
    visits = [(scan.subject, scan.session) for scan in scans]
    return replace(reader, windows=dict(zip(visits, windows.tolist(), strict=True)))
