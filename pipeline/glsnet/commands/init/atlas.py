"""Proposes the atlas: by coordinates, by names, by the folder's own table, and by geometry last."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from glsnet_atlases import ATLAS_NAMES, Atlas, load_atlas

from ...formats.numbers import suffix_of
from ...runtime.messages import InputError, listing
from ...stages.read.networks.alignment.align import ABSENT, Aligner, as_ids, by_coordinates
from ...stages.read.networks.atlas.extra import other_regions
from ...stages.read.networks.atlas.parcels import measure_parcels, require_same_places
from ...stages.read.networks.atlas.region_table import read_regions
from ...stages.read.networks.atlas.regions import read_coordinates, stated_atlas
from ...stages.read.networks.atlas.vocabulary import atlases_named, named_regions
from ...stages.read.networks.checks.geometry import PLAUSIBLE, agreement
from ...study.patterns import table_beside
from .entries import Entry, settings_of
from .folder import Folder
from .sample import SampledScans, Trial, study_of

_LABEL_IMAGE = re.compile(r"atlas|dseg|label|mask|parc|roi|aal|schaefer|template", re.I)
_REGIONS = re.compile(r"dseg|atlas|region|roi|node|label|parcel|subcort|extra|tian", re.I)
_MOST_TRIED = 12
# Part of a matrix is matched to an atlas only on strong evidence.
_CLEARLY, _BETTER = 0.8, 0.1


def propose_atlas(
    folder: Folder, sample: SampledScans, unnamed: Trial
) -> tuple[list[Entry], list[Entry]]:
    """Lines for [networks], and for [atlas]. `unnamed` is the sample read without an atlas."""
    for path, atlas in _placed_by_coordinates(folder, len(unnamed.atlas)):
        placing = Entry("coordinates", folder.in_study(path), "puts the rows in the atlas's order")
        return [placing], _built_in(folder, atlas, f"{path.name} has its coordinates")
    labels = unnamed.atlas.names
    in_folder = next(_atlases_in_folder(folder, sample), None)
    for atlas in atlases_named(labels)[:1]:
        others = other_regions(labels, named_regions(labels, atlas))
        if not (in_folder and others and "image" in settings_of(in_folder)):
            extra = _extra(folder, sample, atlas, len(others))
            return [], [*_built_in(folder, atlas, "the files name its regions"), *extra]
    if in_folder:
        return [], in_folder
    if as_ids(tuple(labels)) is None:
        why = (
            f"the files name their regions ({listing(labels, 2)}), but as no built-in atlas does. "
        )
        return _own_coordinates(folder, len(labels), None) or ([], unknown_atlas(why))
    by_geometry = _by_geometry(folder, sample, unnamed)
    if proposed := by_geometry if settings_of(by_geometry) else _image(folder, unnamed):
        return [], proposed
    return _own_coordinates(folder, len(labels), _list_of_names(folder, len(labels))) or (
        [],
        by_geometry,
    )


def _extra(folder: Folder, sample: SampledScans, atlas: Atlas, count: int) -> list[Entry]:
    """A table of the further regions if the folder has one, or else their number."""
    for path in _small_texts(folder, count) if count > 0 else ():
        with suppress(InputError):
            keys = {"name": atlas.name, "extra": str(path.absolute())}
            whole = stated_atlas(study_of([], {}, keys), []) if _REGIONS.search(path.name) else None
            if whole and len(whole) == len(atlas) + count and sample.read(whole):
                return [Entry("extra", folder.in_study(path), f"the files' {count} other regions")]
    if count < 0:
        return [Entry("extra", count, "so many regions come before the atlas's own")]
    remark = "the files' other regions; or a table of them, with name, x, y and z"
    return [Entry("extra", count, remark)] if count else []


def _small_texts(folder: Folder, n_rows: int) -> list[Path]:
    """Files that could have a row for each of so many regions."""
    texts = (path for path in folder.stacks if suffix_of(path) in ("txt", "csv", "tsv"))
    return [path for path in texts if path.stat().st_size < 500 * (n_rows + 1)]


def _files_of_coordinates(folder: Folder, size: int) -> Iterator[tuple[Path, np.ndarray]]:
    for path in _small_texts(folder, size):
        with suppress(InputError):
            if len(places := read_coordinates(path)) == size:
                yield path, places


def _own_coordinates(
    folder: Folder, size: int, names: Path | None
) -> tuple[list[Entry], list[Entry]] | None:
    """A bare file of x, y and z, as NBS and BrainNet Viewer take, and the names beside it."""
    for path, places in _files_of_coordinates(folder, size):
        if (places < 0).any() and 10 < np.abs(places).max() < 200:
            todo = f"its {size} rows were taken as the regions' places in MNI space. Confirm it."
            table = names and [Entry("table", folder.in_study(names), "a name for each region")]
            return [Entry("coordinates", folder.in_study(path), todo=todo)], table or []
    return None


def _list_of_names(folder: Folder, size: int) -> Path | None:
    for path in (path for path in _small_texts(folder, size) if _REGIONS.search(path.name)):
        with suppress(InputError):
            table = read_regions(path, [])
            if len(table) == size and "name" in table and "x" not in table:
                return path
    return None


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
    for path, places in _files_of_coordinates(folder, size) if atlases else ():
        fitting = [(atlas, found) for atlas in atlases if (found := by_coordinates(places, atlas))]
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
    size, mean = len(unnamed.atlas), unnamed.mean
    fits, whole = dict[str, float](), list[str]()
    for atlas in (atlas for atlas in map(load_atlas, ATLAS_NAMES) if len(atlas) < 1.3 * size):
        # A graph may lack some of the atlas's regions, but ids can also lie among its by chance.
        for sparse in (False, True):
            with suppress(InputError):
                alignment = Aligner(atlas).align(size, unnamed.atlas.names, "", sparse=sparse)
                if (
                    atlas.name not in fits
                    and (present := alignment.positions != ABSENT).mean() > 0.85
                ):
                    alignment.require_empty(mean, "")
                    fits[atlas.name] = _fit(alignment.of_matrix(mean), atlas)
                    whole += [atlas.name] if present.all() else []
    path = re.sub(
        r"[\W_]",
        "",
        str(sample.scans[0].runs[0].path.absolute())
        .lower()
        .removeprefix(str(folder.path.absolute().parent).lower()),
    )
    plausible = [name for name in fits if fits[name] >= PLAUSIBLE]
    mentioned = [name for name in fits if re.split(r"\d", name)[0] in path]
    candidates = sorted(
        plausible or mentioned,
        key=lambda name: (-len(load_atlas(name)), -round(fits[name], 3)),
    )
    best = next((name for name in candidates if _can_read(sample, load_atlas(name))), None)
    part = _part_that_fits(mean)
    if part and (best is None or part.fit > fits[best] + _BETTER or part.is_subcortex(best)):
        remark = f"edges between neighbours rank at {part.fit:.0%}, where 50% is chance"
        where = "first" if part.extra > 0 else "last"
        todo = f"the {where} {len(part.atlas)} of the files' {size} regions fit it. Confirm it."
        extra = _extra(folder, sample, part.atlas, part.extra)
        return [*_built_in(folder, part.atlas, remark, todo), *extra]
    if best is None:
        if not whole:
            return unknown_atlas(f"no built-in atlas has the files' {size} regions. ")
        return unknown_atlas(
            f"no built-in atlas fits the {size} regions. The networks contradict the geometry of "
            f"{listing(whole)}. "
        )
    atlas = load_atlas(best)
    remark = f"edges between neighbours rank at {fits[best]:.0%}, where 50% is chance"
    if (
        set(map(str, atlas.regions["index"])) == set(unnamed.atlas.names)
        and atlas.regions["index"].min() > 1
    ):
        return _built_in(folder, atlas, "the files have its label values")
    rivals = [
        name
        for name in fits
        if name != best and name in whole and len(load_atlas(name)) == len(atlas)
    ]
    todo = f" {listing(rivals)} has as many, but fits their geometry less well." if rivals else ""
    if best.startswith("glasser"):
        todo = (
            " Only you can tell whether the right hemisphere is first (glasser360) or the "
            "left (glasser360-lr)."
        )
    return _built_in(
        folder, atlas, remark, f"the files' {size} regions fit {best}.{todo} Confirm it."
    )


def _can_read(sample: SampledScans, atlas: Atlas) -> bool:
    with suppress(InputError):
        return bool(sample.read(atlas))
    return False


def _fit(mean: np.ndarray, atlas: Atlas) -> float:
    return agreement(mean, atlas.regions[["x", "y", "z"]].to_numpy(float)).neighbours


class _Part(NamedTuple):
    fit: float
    atlas: Atlas
    extra: int

    def is_subcortex(self, best: str) -> bool:
        """Whether the atlas that fits best would leave out just these regions, as of a 4S atlas."""
        return self.atlas.name == best and best.startswith(("schaefer", "gordon"))


def _part_that_fits(mean: np.ndarray) -> _Part | None:
    """Subcortical regions are often put before or after a cortical atlas."""
    parts = [
        _Part(_fit(mean[rows, rows], atlas), atlas, sign * (len(mean) - len(atlas)))
        for atlas in map(load_atlas, ATLAS_NAMES)
        if 0.6 * len(mean) < len(atlas) < len(mean)
        for sign, rows in ((1, slice(len(atlas))), (-1, slice(-len(atlas), None)))
    ]
    best = max(parts, key=lambda part: (round(part.fit, 2), len(part.atlas)), default=None)
    return best if best and best.fit > _CLEARLY else None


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
