"""Reads every scan of a cohort."""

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
from .checks.batches import Batch, odd_batches
from .checks.geometry import check_geometry
from .checks.lookalikes import lookalikes
from .checks.rescans import check_rescans
from .checks.sampling import without_gaps
from .measures import CENSORED, MEAN_BEFORE_CUT, TYPICAL_COUNT
from .plain import PlainScans
from .scan import ScanNetwork
from .shapes.layout import read_stack
from .tally import Tally

_MOST_PROBLEMS, _EDGES_KEPT = 200, 128


@dataclass(frozen=True)
class Comparison:
    """How the scans compare with each other. They are numbered as they were read."""

    batches: list[Batch]
    lookalikes: np.ndarray  # a row for each pair: its two scans, and 1 if they are copies
    some_edges: np.ndarray  # (scans, a few edges)


@dataclass(frozen=True)
class NetworkFacts:
    """What reading the scans showed. `scans` has their measures, and `excluded` with a reason."""

    atlas: Atlas
    scans: pd.DataFrame
    directed: bool
    notes: list[Note]
    comparison: Comparison | None = None  # None only in an earlier release's pickle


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
    networks: Iterable[ScanNetwork | PlainScans],
    atlas: Atlas,
    directed: str | bool,
    keep: Callable[[np.ndarray], object],
    keep_plain: Callable[[np.ndarray], object] = len,
) -> NetworkFacts:
    """Pass each scan's network to `keep`, zeros for an excluded one, and sum up the cohort."""
    tally, problems = Tally(scans, len(atlas)), Problems()
    for network in networks:
        if isinstance(network, PlainScans):
            tally.add_plain(network)
            keep_plain(network.triangles)
            continue
        problems.found += network.problems
        if len(problems.found) >= _MOST_PROBLEMS:
            break
        tally.add(network)
        if not problems.found:
            keep(
                np.zeros((len(atlas),) * 2, np.float32) if network.edges is None else network.edges
            )
    with problems.gathering():
        _require_one_kind(tally.by_symmetry, directed)
    problems.stop_if_any()

    table = pd.DataFrame(tally.measures).assign(excluded=tally.excluded)
    if not len(read := np.flatnonzero(table["excluded"] == "")):
        raise InputError(f"No scan is usable. The first, {scans[0]}, is not: {tally.excluded[0]}.")
    edges = tally.sampled if len(read) == len(scans) else tally.sampled[read]
    notes = [_of_scans(note, who, len(read)) for note, who in tally.noted.items()]
    notes += _missing_regions(tally.lacking, len(read), atlas) + _censoring(table.iloc[read])
    notes += check_rescans([scans[row] for row in read], edges)
    if (is_directed := bool(tally.by_symmetry[False])) and directed == "auto":
        text = (
            "The matrices are not symmetric, so networks are directed, from row to column. If the "
            "two directions are one connection, as in probtrackx, set directed = false."
        )
        notes.append(Note(text, warning=True))
    notes += [*check_atlas_table(atlas), *check_geometry(tally.mean(), atlas), *_atlas_notes(atlas)]
    batches, pairs = _compare(without_gaps(edges), [scans[row].subject for row in read], read)
    comparison = Comparison(
        batches,
        np.concatenate([np.array(tally.copies, dtype=int).reshape(-1, 3), pairs]),
        tally.sampled[:, :: -(-edges.shape[1] // _EDGES_KEPT)].copy(),
    )
    table = table.reindex(columns=[*MEASURES, TYPICAL_COUNT, MEAN_BEFORE_CUT, "excluded"])
    return NetworkFacts(atlas, table.dropna(axis=1, how="all"), is_directed, notes, comparison)


def _of_scans(note: Note, who: list[str], n_scans: int) -> Note:
    """A paper's methods give a count, and no ids."""
    which = f"{counted(len(who), 'scan')}: {listing(who, 4)}"
    if note.step and not note.warning:
        which = f"{len(who):,} of {n_scans:,} scans"
    return note._replace(text=f"{note.text}." if len(who) == n_scans else f"{note.text} ({which}).")


def _compare(
    edges: np.ndarray, people: list[str], rows: np.ndarray
) -> tuple[list[Batch], np.ndarray]:
    """The batches of another kind, and the lookalikes within each kind, numbered by `rows`."""
    batches, kinds, pairs = odd_batches(edges, np.array(people)), np.zeros(len(rows), dtype=int), []
    for kind, batch in enumerate(batches, 1):
        kinds[batch.scans] = kind
    for kind in np.unique(kinds):
        found = lookalikes(edges[kinds == kind] if batches else edges)
        pairs.append(np.c_[rows[kinds == kind][found[:, :2]], found[:, 2]])
    return [batch._replace(scans=rows[batch.scans]) for batch in batches], np.concatenate(pairs)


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
