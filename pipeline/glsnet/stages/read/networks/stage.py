"""Reads every scan of a cohort."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from glsnet_atlases import Atlas
from glsnet_atlases.positions import columns_by_position

from ....runtime.messages import InputError, Note, Problems, counted, listing
from ....study.files import ScanFiles, Study
from ..participants.records import MEASURES
from ..participants.stacks import StackIndex
from .checks.atlas_table import check_atlas_table
from .checks.averages import AverageCheck
from .checks.geometry import check_geometry
from .checks.rescans import RescanCheck
from .measures import TYPICAL_COUNT
from .scan import ScanNetwork
from .shapes.layout import read_stack

_MOST_PROBLEMS = 200


@dataclass(frozen=True)
class NetworkFacts:
    """What reading the scans showed. `scans` has their measures, and `excluded` with a reason."""

    atlas: Atlas
    scans: pd.DataFrame
    directed: bool
    notes: list[Note]


def stack_index(study: Study) -> StackIndex | None:
    if study.stack is None:
        return None
    if study.memory:
        return StackIndex(len(study.memory.networks))
    stack = read_stack(study.stack, study.settings.networks)
    return StackIndex(
        len(stack.values),
        stack.scan_ids,
        stack.likely_ids,
        stack.likely_sessions,
        stack.notes,
        stack.scan_columns or {},
        stack.scan_keys,
    )


def gather_networks(
    scans: list[ScanFiles],
    networks: Iterable[ScanNetwork],
    atlas: Atlas,
    directed: str | bool,
    keep: Callable[[np.ndarray], object],
) -> NetworkFacts:
    """Pass each scan's network to `keep`, zeros for an excluded one, and sum up the cohort."""
    n, problems, rows = len(atlas), Problems(), []
    total, unseen = np.zeros((n, n)), np.zeros((n, n))
    noted: dict[Note, list[str]] = defaultdict(list)
    by_symmetry: dict[bool, list[ScanFiles]] = {True: [], False: []}
    twins: dict[int, ScanFiles] = {}
    lacking, rescans = np.zeros(n, dtype=int), RescanCheck(scans, n)
    averages = AverageCheck(n)
    for scan, network in zip(scans, networks, strict=True):
        problems.found += network.problems
        if len(problems.found) >= _MOST_PROBLEMS:
            break
        rows.append(network.measures | {"excluded": network.excluded})
        if not problems.found:
            keep(np.zeros((n, n), np.float32) if network.edges is None else network.edges)
        if network.edges is None:
            continue
        by_symmetry[network.symmetric].append(scan)
        for note in network.notes:
            noted[note].append(scan.subject)
        rescans.add(scan.subject, network.edges)
        averages.add(scan, network.edges)
        if (gaps := np.isnan(network.edges)).any():
            total += np.where(gaps, 0, network.edges)
            unseen += gaps
            lacking += (gaps & gaps.T).sum(axis=1) >= n - 1
        else:
            total += network.edges
        twin = twins.setdefault(hash(network.edges.tobytes()), scan)
        if twin.subject != scan.subject and n >= 20:
            noted[Note("A network is identical to another person's", True)].append(
                f"{scan.subject} and {twin.subject}"
            )
        elif twin is not scan and n >= 20:
            noted[Note("One network is counted twice, as a rescan", True)].append(scan.subject)
    with problems.gathering():
        _require_one_kind(by_symmetry, directed)
    problems.stop_if_any()

    n_read = sum(map(len, by_symmetry.values()))
    if not n_read:
        raise InputError(
            f"No scan is usable. The first, {scans[0]}, is not: {rows[0]['excluded']}."
        )
    notes = [
        note._replace(
            text=f"{note.text}."
            if len(who) == n_read
            else f"{note.text} ({counted(len(who), 'scan')}: {listing(who, 4)})."
        )
        for note, who in noted.items()
    ]
    notes += _missing_regions(lacking, n_read, atlas) + rescans.notes() + averages.notes()
    if by_symmetry[False] and directed == "auto":
        text = (
            "The matrices are not symmetric, so networks are directed, from row to column. If the "
            "two directions are one connection, as in probtrackx, set directed = false."
        )
        notes.append(Note(text, warning=True))
    notes += check_atlas_table(atlas)
    notes += check_geometry(total / np.where(unseen < n_read, n_read - unseen, np.nan), atlas)
    notes += _atlas_notes(atlas)
    table = (
        pd.DataFrame(rows)
        .reindex(columns=[*MEASURES, TYPICAL_COUNT, "excluded"])
        .dropna(axis=1, how="all")
    )
    return NetworkFacts(atlas, table, bool(by_symmetry[False]), notes)


def _atlas_notes(atlas: Atlas) -> list[Note]:
    placed = bool(columns_by_position(atlas.regions))
    notes = [Note(text, step=placed) for text in atlas.notes]
    return notes + [Note(text, warning=True, step=True) for text in atlas.caveats]


def _require_one_kind(by_symmetry: dict[bool, list[ScanFiles]], directed: str | bool) -> None:
    odd, usual = by_symmetry[False], by_symmetry[True]
    if directed == "auto" and odd and len(usual) > len(odd) / 10:
        raise InputError(
            f"{listing(odd, 3)}: not symmetric, unlike {counted(len(usual), 'other scan')}. "
            "Correct the file, or set directed = true or false."
        )


def _missing_regions(lacking: np.ndarray, n_scans: int, atlas: Atlas) -> list[Note]:
    names, notes = np.array(atlas.names), []
    if (never := lacking == n_scans).any():
        text = f"No scan covers {listing(names[never], 20)}, so nothing is known of their edges."
        notes.append(Note(text, warning=True))
    if (sometimes := (lacking > 0) & ~never).any():
        parts = [
            f"{name} ({k})" for name, k in zip(names[sometimes], lacking[sometimes], strict=True)
        ]
        text = (
            f"Regions without signal in some scans have missing edges there: {listing(parts, 20)}."
        )
        notes.append(Note(text))
    return notes
