"""Looks through a cohort's files before they are read, so that no single one decides for all."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
import pandas as pd

from glsnet_atlases import Atlas, atlas_from_table

from .....formats.imaging.images import load_labels
from .....formats.numbers import Labelled
from .....runtime.limits import MOST_REGIONS, require_at_most
from .....runtime.messages import InputError, Note
from .....study.files import ScanFiles
from .....study.settings import NetworksSettings
from ..alignment.numbering import FROM_FILES, sizes_of
from ..alignment.spellings import as_ids, name_key
from ..alignment.vectors import Folding, check_order, folding_of, with_nilearns_diagonal
from .layout import (
    TIME_ALONG_ROWS,
    as_matrix,
    as_time_series,
    is_numbering,
    read_run,
    unnamed_vector,
)
from .time_axis import check_signals, time_axis_shown

Found = TypeVar("Found")
_SAMPLE, _SAMPLE_OF_IMAGES, _SAMPLE_OF_SERIES, _SAMPLE_OF_NAMED_SERIES = 64, 12, 24, 6


@dataclass(frozen=True)
class CohortLayout:
    """`ids` are those of all graphs or label images, since each may lack some."""

    size: int
    labels: list[str] | None
    ids: frozenset[int]
    is_graph: bool
    folding: Folding | None
    time_axis: str | None = None
    has_seeds: bool = False


def layout_of_cohort(
    settings: NetworksSettings,
    scans: list[ScanFiles],
    atlas: Atlas | None,
    where: object,
    notes: list[Note],
) -> CohortLayout | None:
    """None for spheres in images, which say nothing of regions. `where` is the stack or study."""
    sizes = sizes_of(atlas) if atlas else set()
    if settings.source == "bold" and not settings.labels:
        return None
    folding, time_axis, has_seeds, seen = None, None, False, list[Note]()
    if settings.source == "matrix":
        folding = _settle_folding(
            settings, scans, set() if settings.coordinates else sizes, where, notes
        )
        has_seeds = _has_seeds(settings, scans)
    elif settings.source == "timeseries":
        time_axis = _settle_time_axis(settings, scans, sizes, notes)

    def peek(scan: ScanFiles) -> Labelled:
        if settings.labels:
            image = load_labels(scan.runs[0].companions["labels"])[0]
            ids = np.unique(image[image > 0])
            return Labelled(np.empty((0, len(ids))), list(map(str, ids)))
        found = read_run(scan, scan.runs[0].path, settings)
        if settings.source == "matrix":
            found = as_matrix(found, scan, settings.vector_order, seen, folding, has_seeds)
        else:
            found = as_time_series(found, scan, time_axis or settings.time_axis, sizes, seen)
        return replace(found, values=np.empty((0, found.values.shape[1])))

    first = _first_readable(peek, scans)
    if settings.labels:
        by_image = {scan.runs[0].companions["labels"]: scan for scan in scans}
        others = _spread(list(by_image.values())[1:], _SAMPLE_OF_IMAGES)
    elif first.is_graph:
        others = scans
    else:
        others = [] if atlas else _spread(scans[1:], _SAMPLE)
    files = [first, *_readable(peek, others)]
    if TIME_ALONG_ROWS in seen:
        notes.append(Note(f"{TIME_ALONG_ROWS.text}."))
    if first.is_graph or settings.labels:
        labels = list(dict.fromkeys(label for file in files for label in file.columns or ()))
        ids = frozenset(as_ids(tuple(labels)) or ())
        return CohortLayout(len(labels), labels, ids, first.is_graph, folding)
    size = Counter(file.values.shape[1] for file in files).most_common(1)[0][0]
    labels = _all_labels([file.columns for file in files if file.columns]) if first.columns else []
    return CohortLayout(
        len(labels) or size, labels or None, frozenset(), False, folding, time_axis, has_seeds
    )


def _has_seeds(settings: NetworksSettings, scans: list[ScanFiles]) -> bool:
    """Whether the files have the same few named rows, where one alone would look cut short."""
    files = _readable(lambda scan: read_run(scan, scan.runs[0].path, settings), scans[:4])
    first = next(files, None)
    if not (first and first.rows and len(first.rows) < len(first.columns or ())):
        return False
    return {tuple(found.rows or ()) for found in files} == {tuple(first.rows)}


def _spread(scans: list[ScanFiles], most: int) -> list[ScanFiles]:
    return scans[:: 1 + len(scans) // most]


def _readable(read: Callable[[ScanFiles], Found], scans: Iterable[ScanFiles]) -> Iterator[Found]:
    for scan in scans:
        with suppress(InputError):  # reported when the scan is read
            yield read(scan)


def _first_readable(read: Callable[[ScanFiles], Found], scans: list[ScanFiles]) -> Found:
    problems: list[str] = []
    for scan in scans[:20]:
        try:
            return read(scan)
        except InputError as error:
            problems += error.problems
    raise InputError(*list(dict.fromkeys(problems))[:3])


def _settle_folding(
    settings: NetworksSettings,
    scans: list[ScanFiles],
    sizes: set[int],
    where: object,
    notes: list[Note],
) -> Folding | None:
    def vector_of(scan: ScanFiles) -> np.ndarray | None:
        return unnamed_vector(read_run(scan, scan.runs[0].path, settings))

    if (first := _first_readable(vector_of, scans)) is None:
        return None
    vectors = [v for v in _readable(vector_of, _spread(scans, _SAMPLE)) if v is not None] or [first]
    length = Counter(map(len, vectors)).most_common(1)[0][0]
    with np.errstate(invalid="ignore"):
        alike = [vector for vector in vectors if len(vector) == length]
        total = sum(np.where(np.isnan(vector), 0, vector) for vector in alike)
        mean = np.asarray(total) / sum(~np.isnan(vector) for vector in alike)
    folding = folding_of(mean, settings.vector_order, sizes, where)
    if folding and (folding.by_columns or not settings.order_is_stated):
        folding = with_nilearns_diagonal(folding, alike, sizes, settings.vector_order, notes)
    if folding and not np.isnan(mean).all():
        notes += check_order(mean, folding, settings.order_is_stated, sizes, where)
    return folding


def _settle_time_axis(
    settings: NetworksSettings, scans: list[ScanFiles], sizes: set[int], notes: list[Note]
) -> str | None:
    """None leaves it to the setting, or to each file's shape."""
    files = []
    sample = _spread(scans, _SAMPLE_OF_SERIES)
    is_named = False
    for found in _readable(lambda scan: read_run(scan, scan.runs[0].path, settings), sample):
        files.append(found)
        is_named |= bool(found.columns and not is_numbering(found.columns))
        if is_named and len(files) == _SAMPLE_OF_NAMED_SERIES:
            break
    notes += check_signals(files, sample[0])
    series = [np.squeeze(found.values) for found in files]
    if (
        is_named
        or any(values.ndim != 2 for values in series)
        or not (shown := time_axis_shown(series))
    ):
        return None
    n_regions = series[0].shape[shown == "rows"]
    evidence = (
        f"The signals show that time runs along {shown}, and that there are {n_regions} regions: "
        "only that axis has the same pattern of correlations in everyone."
    )
    if settings.time_axis not in ("auto", shown):
        notes.append(Note(f'{evidence} Set time_axis = "{shown}".', warning=True))
    if settings.time_axis != "auto":
        return None
    # A first row or column of labels may still be among the values.
    if sizes and sizes.isdisjoint({n_regions, n_regions - 1}):
        if series[0].shape[shown != "rows"] in sizes:
            raise InputError(
                f"{sample[0]}: only its volumes are as many as the atlas's regions. {evidence} "
                "Choose the atlas that the files were made with."
            )
        return None
    notes.append(Note(f"The signals show that time runs along {shown}."))
    return shown


def _all_labels(of_files: list[list[str]]) -> list[str]:
    """Those of the commonest kind of file, and any that several others hold besides."""
    keyed = [set(map(name_key, labels)) for labels in of_files]
    usual = Counter(map(frozenset, keyed)).most_common(1)[0][0]
    labels = list(of_files[keyed.index(set(usual))])
    spelled = {name_key(label): label for labels in of_files for label in labels}
    for key in [key for key in spelled if key not in usual]:
        holders = [keys for keys in keyed if key in keys]
        # Another spelling of a region is never in one file with the usual one.
        if len(holders) > 1 and usual <= set().union(*holders):
            labels.append(spelled[key])
    return labels


def atlas_of_files(layout: CohortLayout, where: object) -> Atlas:
    """Regions take the files' names or ids, or are numbered from 1."""
    ids = sorted(as_ids(tuple(layout.labels or ())) or ())
    if layout.is_graph and ids and ids[-1] < 2 * len(ids):
        ids = list(range(min(ids[0], 1), ids[-1] + 1))
    if layout.labels and not ids:
        table = pd.DataFrame({"name": layout.labels})
    else:
        if not ids or (not layout.is_graph and ids == list(range(len(ids)))):
            ids = list(range(1, layout.size + 1))
        table = pd.DataFrame({"index": ids, "name": ids})
    require_at_most(len(table), MOST_REGIONS, "regions", where)
    try:
        return replace(atlas_from_table(table, str(where)), name=FROM_FILES)
    except ValueError as error:
        raise InputError(str(error)) from None
