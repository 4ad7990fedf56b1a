"""Settles, once for the cohort, which regions the files hold."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from glsnet_atlases import ATLAS_NAMES, Atlas, atlas_from_table, load_atlas
from glsnet_atlases.built_in import SPHERES

from .....formats.numbers import read_numbers
from .....formats.tables import table_of_frame
from .....runtime.messages import InputError, Note, did_you_mean
from .....study.files import ScanFiles, Study
from ..alignment.align import ABSENT, Aligner, as_ids, by_coordinates
from ..shapes.cohort_layout import atlas_of_files, layout_of_cohort
from .extra import with_extra, with_names_of_files
from .parcels import require_same_places, with_centroids
from .region_table import (
    check_row_order,
    read_regions,
    regions_of,
    with_background_first,
    with_distinct_names,
    with_names,
    without_background,
)
from .vocabulary import check_sides, require_atlas_names

_NO_MODULE = ("unassigned", "uncertain", "unknown", "none", "n/a", "na")


def stated_atlas(study: Study, notes: list[Note]) -> Atlas | None:
    settings = study.settings.atlas
    name, path, image = settings.name, study.atlas_table, study.file(settings.image)
    if name is not None and name not in ATLAS_NAMES:
        raise InputError(
            f'{study.path}: there is no atlas "{name}". {did_you_mean(name, ATLAS_NAMES)}'
        )
    given = study.memory.atlas if study.memory else None
    table = read_regions(path, notes) if path else None
    if isinstance(given, pd.DataFrame):
        path = Path("atlas")
        table = with_names(regions_of(table_of_frame(given, path, first_row=0)), path, notes)
    has_background = False
    if table is not None and path:
        regions = without_background(table, path, notes)
        table, has_background = regions, len(regions) < len(table)
    try:
        if name:
            atlas = load_atlas(name, settings.modules)
            if isinstance(settings.extra, str) and (source := study.file(settings.extra)):
                extra = without_background(read_regions(source, notes), source, notes)
                extra = with_distinct_names(extra, notes)[0]
                atlas = with_extra(atlas, extra, settings.modules, str(source))
            elif isinstance(settings.extra, int):
                atlas = with_extra(atlas, settings.extra, settings.modules, f"{study.path}, extra")
        elif isinstance(given, Atlas):
            regrouped = atlas_from_table(given.regions, given.name, settings.modules)
            atlas = replace(given, regions=regrouped.regions) if settings.modules else given
        elif source := path or image:
            table = with_centroids(table, image, notes) if image else table
            assert table is not None
            table, aliases = with_distinct_names(table, notes)
            atlas = atlas_from_table(table, str(source), settings.modules)
            atlas = replace(atlas, name=source.name, aliases=aliases)
        else:
            return None
    except ValueError as error:
        raise InputError(str(error)) from None
    if image:
        require_same_places(atlas, image)
    return with_background_first(atlas) if has_background else atlas


def modules_to_test(atlas: Atlas) -> np.ndarray | None:
    """None for a region in no module: such regions have nothing in common."""
    if atlas.modules is None:
        return None
    left_over = np.isin(np.char.lower(atlas.modules), _NO_MODULE)
    return None if left_over.all() else np.where(left_over, np.array(None), atlas.modules)


def make_aligner(
    study: Study, scans: list[ScanFiles], atlas: Atlas | None, notes: list[Note]
) -> Aligner:
    files = layout_of_cohort(
        study.settings.networks, scans, atlas, study.stack or study.path, notes
    )
    if atlas is None:
        if files is None:
            raise InputError(f'{study.path}: source = "bold" needs an atlas, or labels.')
        atlas = atlas_of_files(files, scans[0])
    elif files is None and atlas.name in ATLAS_NAMES and atlas.name not in SPHERES:
        raise InputError(
            f"{study.path}: the regions of {atlas.name} are not spheres. "
            "Set labels to its label image."
        )
    names = tuple(files.labels) if files and files.labels else None
    if names:
        require_atlas_names(names, atlas, scans[0])
        atlas = with_names_of_files(atlas, names, scans[0])
    notes += check_sides(names or (), atlas)
    by_position = files and (not names or as_ids(names)) and not study.settings.networks.coordinates
    if by_position and study.atlas_table and atlas.regions["index"].is_monotonic_increasing:
        notes += check_row_order(read_regions(study.atlas_table, []), study.atlas_table)
    aligner = Aligner(atlas)
    if files:
        aligner = Aligner(
            atlas, None, names, files.ids, files.folding, files.time_axis, files.has_seeds
        )
    path = study.file(study.settings.networks.coordinates)
    if path and files and atlas.coordinates is None and not study.settings.networks.labels:
        return replace(aligner, atlas=_placed(aligner, files.size, path))
    if path and files and (files.is_graph or study.settings.networks.labels):
        raise InputError(f"{study.path}: these files number their regions. Remove coordinates.")
    return aligner if path is None else _fixed_by_coordinates(aligner, path)


def read_coordinates(path: Path) -> np.ndarray:
    table = read_numbers(path)
    values, names = np.asarray(table.values, dtype=float), [c.lower() for c in table.columns or ()]
    if {"x", "y", "z"} <= set(names):
        values = values[:, [names.index(axis) for axis in "xyz"]]
    if values.ndim != 2 or values.shape[1] != 3:
        raise InputError(
            f"{path} must have the columns x, y and z; it has the shape {values.shape}."
        )
    return values


def _placed(aligner: Aligner, size: int, path: Path) -> Atlas:
    """An atlas without coordinates takes those of the files' rows."""
    atlas, places = aligner.atlas, read_coordinates(path)
    if aligner.all_ids:  # A graph lists its nodes in any order.
        size, rows = len(atlas), np.arange(len(atlas))
    else:
        rows = aligner.align(size, list(aligner.first_names or ()) or None, path).positions
    if len(places) != size:
        raise InputError(
            f"{path} has {len(places)} rows, and the files have {size} regions. Give it a row for "
            "each, in their order."
        )
    x, y, z = np.where(rows[:, None] == ABSENT, np.nan, places[rows]).T
    try:
        placed = atlas_from_table(atlas.regions.assign(x=x, y=y, z=z), str(path))
    except ValueError as error:
        raise InputError(str(error)) from None
    return replace(atlas, regions=placed.regions, notes=placed.notes)


def _fixed_by_coordinates(aligner: Aligner, path: Path) -> Aligner:
    values = read_coordinates(path)
    alignment = by_coordinates(values, aligner.atlas)
    if alignment is None:
        raise InputError(
            f"{path}: "
            f"its {len(values)} coordinates do not match the {len(aligner.atlas)} regions of "
            f"{aligner.atlas.name} one to one, within 2 mm. Check the atlas."
        )
    return replace(aligner, fixed=(len(values), alignment))
