"""Proposes the atlas: by coordinates, by names, by the folder's own table, and by geometry last."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from glsnet_atlases import ATLAS_NAMES, Atlas, load_atlas

from ...formats.numbers import suffix_of
from ...runtime.messages import InputError, listing
from ...stages.read.networks.alignment.align import as_ids, by_coordinates
from ...stages.read.networks.atlas.parcels import measure_parcels, require_same_places
from ...stages.read.networks.atlas.regions import read_coordinates, stated_atlas
from ...stages.read.networks.atlas.vocabulary import atlases_named
from ...stages.read.networks.checks.geometry import PLAUSIBLE, agreement
from ...study.patterns import table_beside
from .entries import Entry, settings_of
from .folder import Folder
from .sample import SampledScans, Trial, study_of

_LABEL_IMAGE = re.compile(r"atlas|dseg|label|mask|parc|roi|aal|schaefer|template", re.I)
_MOST_TRIED = 12
# Part of a matrix is matched to an atlas only on strong evidence.
_CLEARLY = 0.85


def propose_atlas(
    folder: Folder, sample: SampledScans, unnamed: Trial
) -> tuple[list[Entry], list[Entry]]:
    """Lines for [networks], and for [atlas]. `unnamed` is the sample read without an atlas."""
    for path, atlas in _placed_by_coordinates(folder, len(unnamed.atlas)):
        placing = Entry("coordinates", folder.in_study(path), "puts the rows in the atlas's order")
        return [placing], _built_in(folder, atlas, f"{path.name} has its coordinates")
    named = atlases_named(unnamed.atlas.names)
    in_folder = next(_atlases_in_folder(folder, sample), None)
    if named and not (
        in_folder and len(named[0]) < len(unnamed.atlas) and "image" in settings_of(in_folder)
    ):
        others = len(unnamed.atlas) - len(named[0])
        todo = (
            (
                f"this leaves out the files' {others} other regions. To keep them, give their "
                "atlas's image."
            )
            if others
            else ""
        )
        return [], _built_in(folder, named[0], "the files name its regions", todo)
    if in_folder:
        return [], in_folder
    if as_ids(tuple(unnamed.atlas.names)) is None:
        return [], unknown_atlas(
            f"the files name their regions ({listing(unnamed.atlas.names, 2)}), but as no "
            "built-in atlas does. "
        )
    by_geometry = _by_geometry(folder, sample, unnamed)
    return [], by_geometry if settings_of(by_geometry) else _image(folder, unnamed) or by_geometry


def _image(folder: Folder, unnamed: Trial) -> list[Entry]:
    for image in _label_images(folder):
        with suppress(InputError):
            if (size := len(measure_parcels(image))) == len(unnamed.atlas):
                todo = f"this image has {size} parcels, as the files have regions. Confirm it."
                return [Entry("image", folder.in_study(image), todo=todo)]
    return []


def _built_in(folder: Folder, atlas: Atlas, remark: str = "", todo: str = "") -> list[Entry]:
    entries = [Entry("name", atlas.name, remark, todo)]
    if atlas.name == "power264":
        entries.append(
            Entry("modules", "network", "Power's own networks; remove it for Smith's ten")
        )
    for image in _label_images(folder):
        with suppress(InputError):
            require_same_places(atlas, image)
            return [*entries, Entry("image", folder.in_study(image), "the maps fill its parcels")]
    return entries


def _placed_by_coordinates(folder: Folder, size: int) -> Iterator[tuple[Path, Atlas]]:
    atlases = [atlas for atlas in map(load_atlas, ATLAS_NAMES) if len(atlas) == size]
    for path in folder.stacks if atlases else ():
        if suffix_of(path) in ("txt", "csv", "tsv") and path.stat().st_size < 500 * size:
            with suppress(InputError):
                places = read_coordinates(path)
                fitting = [
                    (atlas, found)
                    for atlas in atlases
                    if len(places) == size and (found := by_coordinates(places, atlas))
                ]
                # Schaefer's two orders have the same coordinates.
                fitting.sort(key=lambda fit: np.count_nonzero(fit[1].positions != np.arange(size)))
                yield from ((path, atlas) for atlas, _ in fitting)


def _label_images(folder: Folder) -> list[Path]:
    images = [
        path
        for path in folder.singles
        if suffix_of(path) == "nii" and _LABEL_IMAGE.search(path.name) and "sub-" not in path.name
    ]
    return images[:_MOST_TRIED]


def _atlases_in_folder(folder: Folder, sample: SampledScans) -> Iterator[list[Entry]]:
    """The folder's region tables, with their images if they have any, that the scans fit."""
    images = {table_beside(image): image for image in _label_images(folder)}
    for table in folder.regions[:_MOST_TRIED]:
        paths = {"table": table.path}
        options = [
            paths | {"image": image}
            for beside, image in images.items()
            if beside in (table.path, None)
        ]
        for option in [*options, paths]:
            with suppress(InputError):
                given = {key: str(path.absolute()) for key, path in option.items()}
                atlas = stated_atlas(study_of([], {}, given), [])
                trial = sample.read(atlas)
                covered = np.isfinite(trial.mean).mean() > 0.7
                if covered and not any(
                    note.warning and "names" in note.text for note in trial.notes
                ):
                    why = f"it has the files' {len(trial.atlas)} regions"
                    yield [Entry(key, folder.in_study(path), why) for key, path in option.items()]


def _by_geometry(folder: Folder, sample: SampledScans, unnamed: Trial) -> list[Entry]:
    size, fits = len(unnamed.atlas), {}
    for atlas in map(load_atlas, ATLAS_NAMES):
        with suppress(InputError):
            mean = sample.read(atlas).mean if len(atlas) < 1.3 * size else None
            # Ids can lie within a larger atlas's by chance.
            if mean is not None and np.isnan(mean).mean() < 0.3:
                fits[atlas.name] = _fit(mean, atlas)
    path = re.sub(
        r"[\W_]",
        "",
        str(sample.scans[0].runs[0].path.absolute())
        .lower()
        .removeprefix(str(folder.path.absolute().parent).lower()),
    )
    plausible = [name for name in fits if fits[name] >= PLAUSIBLE]
    mentioned = [name for name in fits if re.split(r"\d", name)[0] in path]
    if not (plausible or mentioned):
        misfit = (
            f"{listing(fits)} has as many, but the networks contradict its geometry. "
            if fits
            else ""
        )
        return unknown_atlas(
            f"no built-in atlas fits the {size} regions. {misfit or _part_that_fits(unnamed.mean)}"
        )
    best = max(
        plausible or mentioned, key=lambda name: (len(load_atlas(name)), round(fits[name], 3))
    )
    atlas = load_atlas(best)
    remark = f"edges between neighbours rank at {fits[best]:.0%}, where 50% is chance"
    if (
        set(map(str, atlas.regions["index"])) == set(unnamed.atlas.names)
        and atlas.regions["index"].min() > 1
    ):
        return _built_in(folder, atlas, "the files have its label values")
    rivals = [name for name in fits if name != best and len(load_atlas(name)) == len(atlas)]
    todo = f" {listing(rivals)} has as many, but fits their geometry less well." if rivals else ""
    if best.startswith("glasser"):
        todo = (
            " Only you can tell whether the right hemisphere is first (glasser360) or the "
            "left (glasser360-lr)."
        )
    return _built_in(
        folder, atlas, remark, f"the files' {size} regions fit {best}.{todo} Confirm it."
    )


def _fit(mean: np.ndarray, atlas: Atlas) -> float:
    return agreement(mean, atlas.regions[["x", "y", "z"]].to_numpy(float)).neighbours


def _part_that_fits(mean: np.ndarray) -> str:
    """Subcortical regions are often put before or after a cortical atlas."""
    fits = [
        (_fit(mean[rows, rows], atlas), f"{where} {len(atlas)} fit {atlas.name}")
        for atlas in map(load_atlas, ATLAS_NAMES)
        if 0.6 * len(mean) < len(atlas) < len(mean)
        for where, rows in (("first", slice(len(atlas))), ("last", slice(-len(atlas), None)))
    ]
    fit, part = max(fits, default=(0.0, ""))
    return f"The {part}: to use it, save only those rows and columns. " if fit > _CLEARLY else ""


def atlas_for_images(folder: Folder) -> list[Entry]:
    for image in _label_images(folder):
        with suppress(InputError):
            if (size := len(measure_parcels(image))) > 10:
                todo = f"this image's {size} parcels were taken as the regions. Confirm it."
                return [Entry("image", folder.in_study(image), todo=todo)]
    return _built_in(folder, load_atlas("power264"), "5 mm spheres in MNI space")


def unknown_atlas(why: str = "no atlas was found. ") -> list[Entry]:
    todo = (
        f"{why}For brain figures, give the atlas's label image, or a table with name, x, y and z."
    )
    return [
        Entry("image", "atlas_dseg.nii.gz", todo=todo, active=False),
        Entry("table", "regions.tsv", active=False),
        Entry("name", "desikan68", f"built in: {', '.join(ATLAS_NAMES)}", active=False),
    ]
