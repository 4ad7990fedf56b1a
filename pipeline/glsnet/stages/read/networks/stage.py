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
from .checks.batches import odd_batches
from .checks.geometry import check_geometry
from .checks.lookalikes import lookalikes
from .checks.rescans import check_rescans
from .checks.sampling import sampled_ends, without_gaps
from .measures import CENSORED, MEAN_BEFORE_CUT, TYPICAL_COUNT
from .scan import ScanNetwork
from .shapes.layout import read_stack

_MOST_PROBLEMS, _MOST_NAMED, _EDGES_KEPT = 200, 30, 128
# A network with fewer regions, and fewer distinct values, can equal another by chance.
_TELLING_REGIONS, _TELLING_VALUES = 20, 8


@dataclass(frozen=True)
class NetworkFacts:
    """What reading the scans showed. `scans` has their measures, and `excluded` with a reason.

    `lookalikes` has a row for each pair that is too alike: two scans, and 1 if they are copies.
    `some_edges` is (scans, a few edges). Both are None only in an earlier release's pickle.
    """

    atlas: Atlas
    scans: pd.DataFrame
    directed: bool
    notes: list[Note]
    lookalikes: np.ndarray | None = None
    some_edges: np.ndarray | None = None


def scan_name(scan: ScanFiles) -> str:
    """As `exclude` takes it."""
    return "/".join(filter(None, [scan.subject, scan.session]))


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
    lacking, ends = np.zeros(n, dtype=int), sampled_ends(n, len(scans))
    sampled = np.full((len(scans), len(ends[0])), np.nan, dtype=np.float32)
    first_with: dict[int, int] = {}
    copies = []
    for row, (scan, network) in enumerate(zip(scans, networks, strict=True)):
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
        sampled[row] = network.edges[ends]
        if (gaps := np.isnan(network.edges)).any():
            total += np.where(gaps, 0, network.edges)
            unseen += gaps
            lacking += (gaps & gaps.T).sum(axis=1) >= n - 1
        else:
            total += network.edges
        first = first_with.setdefault(hash(network.edges.tobytes()), row)
        if first != row and (n >= _TELLING_REGIONS or len(set(sampled[row])) >= _TELLING_VALUES):
            copies.append((first, row, 1))
    with problems.gathering():
        _require_one_kind(by_symmetry, directed)
    problems.stop_if_any()

    n_read = sum(map(len, by_symmetry.values()))
    if not n_read:
        raise InputError(
            f"No scan is usable. The first, {scans[0]}, is not: {rows[0]['excluded']}."
        )
    read = np.flatnonzero([not row["excluded"] for row in rows])
    usable, notes = [scans[row] for row in read], [_of_scans(*n, n_read) for n in noted.items()]
    notes += _missing_regions(lacking, n_read, atlas)
    notes += _censoring(pd.DataFrame([rows[row] for row in read]))
    notes += check_rescans(usable, sampled[read])
    pairs = _compare(scans, read, sampled, notes)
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
        .reindex(columns=[*MEASURES, TYPICAL_COUNT, MEAN_BEFORE_CUT, "excluded"])
        .dropna(axis=1, how="all")
    )
    some_edges = sampled[:, :: -(-sampled.shape[1] // _EDGES_KEPT)].copy()
    pairs = np.concatenate([np.array(copies, dtype=int).reshape(-1, 3), pairs])
    return NetworkFacts(atlas, table, bool(by_symmetry[False]), notes, pairs, some_edges)


def _of_scans(note: Note, who: list[str], n_scans: int) -> Note:
    """A paper's methods give a count, and no ids."""
    which = f"{counted(len(who), 'scan')}: {listing(who, 4)}"
    if note.step and not note.warning:
        which = f"{len(who):,} of {n_scans:,} scans"
    return note._replace(text=f"{note.text}." if len(who) == n_scans else f"{note.text} ({which}).")


def _compare(
    scans: list[ScanFiles], read: np.ndarray, sampled: np.ndarray, notes: list[Note]
) -> np.ndarray:
    """Notes the batches of another kind, and returns the lookalikes within each kind."""
    edges, kinds = without_gaps(sampled[read]), np.zeros(len(read), dtype=int)
    people = np.array([scans[row].subject for row in read])
    for kind, batch in enumerate(odd_batches(edges, people), 1):
        kinds[batch.scans] = kind
        named = listing((scan_name(scans[row]) for row in read[batch.scans]), _MOST_NAMED)
        text = (
            f"{len(batch.scans):,} of the scans {batch.differs}: {named}. {batch.cause} That can "
            "pass for an effect. "
            "Make them as the others were made, or exclude them."
        )
        notes.append(Note(text, warning=True))
    pairs = []
    for kind in np.unique(kinds):
        found = lookalikes(edges[kinds == kind])
        pairs.append(np.c_[read[kinds == kind][found[:, :2]], found[:, 2]])
    return np.concatenate(pairs)


def _censoring(measures: pd.DataFrame) -> list[Note]:
    if CENSORED not in measures or not (censored := measures[CENSORED].fillna(0)).any():
        return []
    shares = censored / (censored + measures["n_volumes"])
    text = (
        "Volumes flagged for head motion or as outliers were censored: on average "
        f"{shares.mean():.1%} of a scan's volumes, and at most {shares.max():.1%}."
    )
    return [Note(text, step=True)]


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
