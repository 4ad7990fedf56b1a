"""Puts a file's regions in the atlas's order: by coordinates, name or id, and by position last."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from glsnet_atlases import ATLAS_NAMES, Atlas

from .....runtime.messages import InputError, Note, listing
from .numbering import FROM_FILES, by_position, choose_numbering, sizes_of
from .positions import ABSENT, Alignment
from .spellings import as_ids, find, find_names, find_renamed, is_another_release
from .vectors import Folding

__all__ = ["ABSENT", "Aligner", "Alignment", "as_ids", "by_coordinates", "sizes_of"]

_NEAR_MM = 2.0


def by_coordinates(coordinates: np.ndarray, atlas: Atlas) -> Alignment | None:
    if atlas.coordinates is None:
        return None
    distances = np.linalg.norm(atlas.coordinates[:, None] - coordinates, axis=2)
    distances[np.isnan(distances)] = np.inf
    nearest = distances.argmin(axis=1)
    if not distances.min(axis=1).max() <= _NEAR_MM or len(set(nearest)) < len(nearest):
        return None
    notes = [Note("Regions were put in the atlas's order by their coordinates")]
    if len(coordinates) > len(atlas):
        notes.append(
            Note(f"{len(coordinates) - len(atlas)} regions outside the atlas were left out")
        )
    return Alignment(nearest, tuple(notes))


def by_names(labels: tuple[str, ...], names: list[str], atlas: Atlas) -> Alignment | None:
    """None if the labels are in another vocabulary altogether."""
    positions = find_names(names, labels, atlas.aliases)
    matched = positions[positions != ABSENT]
    if 2 * len(matched) < min(len(names), len(labels)):
        return None
    extra = [label for k, label in enumerate(labels) if k not in set(matched)]
    absent = [name for name, k in zip(names, positions, strict=True) if k == ABSENT]
    is_renamed = is_another_release(names, labels)
    if is_renamed and find_renamed(names, labels) is None:
        raise InputError(
            f"names {listing(extra, 4)}, which {atlas.name} lacks. Schaefer's parcels were renamed "
            "in September 2019, and some names went to other parcels. Those of another release are "
            "matched only in the atlas's own order. Set table to that release's table, or keep the "
            "regions in their order."
        )
    if extra and absent:
        raise InputError(
            f"names {listing(extra, 4)}, which {atlas.name} lacks, and lacks its "
            f"{listing(absent, 4)}. "
            "Choose the atlas that the files were made with, or correct the names."
        )
    notes = [Note("Regions were matched to the atlas by name")]
    if is_renamed:
        text = (
            "The files had the names of another release of Schaefer's atlas, whose parcels were "
            "renamed in September 2019. Regions were matched by their order, and take the names of "
            f"{atlas.name}"
        )
        notes = [Note(text, step=True)]
    if extra and atlas.name == FROM_FILES:
        text = f"Regions that hardly any scan has were left out: {listing(extra, 20)}"
        notes.append(Note(f"{text}. To keep them, give a table of all regions", warning=True))
    elif extra:
        text = f"Regions outside the atlas were left out: {listing(extra, 20)}"
        keep = ". To keep them, set extra to their number" if atlas.name in ATLAS_NAMES else ""
        notes.append(Note(text + keep))
    return Alignment(positions, tuple(notes))


@dataclass(frozen=True, eq=False)
class Aligner:
    """What was settled for the whole cohort, so that no two files are read differently."""

    atlas: Atlas
    # From the study's `coordinates`: the order of every file.
    fixed: tuple[int, Alignment] | None = None
    # The first file's names for the regions, when they are not the atlas's.
    first_names: tuple[str, ...] | None = None
    # Every id in any graph or label image: one alone may lack some.
    all_ids: frozenset[int] = frozenset()
    folding: Folding | None = None
    # Of time series, where the cohort's signals show it.
    time_axis: str | None = None
    # Whether every file has rows for only some of its regions.
    has_seeds: bool = False

    def align(
        self,
        size: int,
        labels: list[str] | None,
        where: object,
        *,
        coordinates: np.ndarray | None = None,
        sparse: bool = False,
    ) -> Alignment:
        """With `sparse`, the labels may be any part of the atlas."""
        try:
            if self.fixed and not sparse:
                if size != self.fixed[0]:
                    raise InputError(f"has {size} regions, but coordinates lists {self.fixed[0]}.")
                return self._as_first_file(self.fixed[1], labels)
            placed = None if coordinates is None else by_coordinates(coordinates[:size], self.atlas)
            if placed:
                return placed
            if labels is None:
                return _by_size(self, size)
            return _by_labels(self, tuple(labels), sparse)
        except InputError as error:
            raise InputError(f"{where} {error}") from None

    def _as_first_file(self, alignment: Alignment, labels: list[str] | None) -> Alignment:
        """For a file that names the same regions as the first, perhaps in another order."""
        first = list(self.first_names or ())
        if not labels or labels == first or set(labels) != set(first):
            return alignment
        return alignment.among(find(first, labels))


@lru_cache(maxsize=16)
def _by_size(aligner: Aligner, size: int) -> Alignment:
    return by_position(size, aligner.atlas)


@lru_cache(maxsize=16)
def _by_labels(aligner: Aligner, labels: tuple[str, ...], sparse: bool) -> Alignment:
    atlas, ids = aligner.atlas, as_ids(labels)
    if len(set(labels)) < len(labels):
        twice = next(label for label in labels if labels.count(label) > 1)
        raise InputError(f'names two regions "{twice}". Give each region a name of its own.')
    numbered = next((label for label in labels if label.endswith(" (2)")), "")[:-4]
    if numbered and aligner.first_names not in (None, labels) and f"{numbered} (1)" in labels:
        raise InputError(
            f'names several regions "{numbered}", and is not in the order of the first file. Give '
            "each region a name of its own."
        )
    if ids is None or (set(labels) <= set(atlas.names) and not all(map(str.isdigit, labels))):
        if alignment := by_names(labels, atlas.names, atlas):
            return alignment
        unnumbered = [label for label in labels if not as_ids((label,))]
        if len(unnumbered) == 1 and as_ids(tuple(set(labels) - set(unnumbered))):
            raise InputError(f'numbers its regions, except "{unnumbered[0]}". Correct that name.')
        first = aligner.first_names or labels
        if set(first) != set(labels):
            odd = listing(sorted(set(first) ^ set(labels)), 4)
            raise InputError(
                f"and the first file differ in their regions: {odd}. Correct the names."
            )
        alignment = by_position(len(labels), atlas)
        unknown = Note(
            f"The files' region names ({listing(first, 2)}) are not those of {atlas.name}, so "
            "regions were matched by position. Check the order, or give a table of these names",
            warning=True,
        )
        alignment = alignment.among(find(list(first), list(labels)))
        return replace(alignment, notes=(*alignment.notes, unknown))
    counting = sorted(ids) == list(range(min(ids), min(ids) + len(ids))) and min(ids) in (0, 1)
    if counting and not sparse and set(ids) != set(atlas.regions["index"]):
        return by_position(len(ids), atlas).among(np.argsort(ids))
    wanted, notes = choose_numbering(set(ids) | aligner.all_ids, atlas)
    return Alignment(find(wanted, ids), notes)
