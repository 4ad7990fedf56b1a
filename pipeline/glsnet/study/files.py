"""A study's settings together with the files that they name."""

import os
import re
import unicodedata
from collections import defaultdict
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ..runtime.limits import MOST_SCANS, require_at_most
from ..runtime.messages import InputError, Problems
from .patterns import (
    LABEL,
    bids_companion,
    entities,
    find,
    is_pattern,
    resolve,
    table_beside,
    why_nothing_matches,
)
from .repeats import require_repeats
from .settings import JOIN_STACKS, NetworksSettings, ParticipantsSettings, Settings, read_settings

# The files beside a matrix or time series that may give its head motion, the most direct first.
MOTION_COMPANIONS = ("quality", "sidecar", "motion")
_OF_SAS = (".sas7bdat", ".xpt")
_IMAGE = re.compile(r"\.(nii(\.gz)?|mgz|img|hdr)$", re.IGNORECASE)


@dataclass(frozen=True)
class Run:
    """One file of a scan, and its companions: regressors, mask, labels, sidecar and so on."""

    path: Path
    companions: dict[str, Path] = field(default_factory=dict)


@dataclass(frozen=True)
class ScanFiles:
    """Where one network comes from. `position` is its place among those of its file.

    `parts` has what the path says of the columns that `id` and `session` list.
    A scan that is in memory has its `values`, and its run's path is only a name.
    """

    subject: str
    session: str
    runs: tuple[Run, ...]
    position: int | None = None
    values: Any = field(default=None, compare=False, repr=False)
    parts: dict[str, str] = field(default_factory=dict, compare=False)

    @property
    def paths(self) -> list[Path]:
        if self.values is not None:
            return []
        return [path for run in self.runs for path in (run.path, *run.companions.values())]

    def __str__(self) -> str:
        if self.values is not None:
            return f"{self.runs[0].path}[{self.position}]"
        place = "" if self.position is None else f", scan {self.position + 1}"
        return f"{self.runs[0].path}{place}"


@dataclass(frozen=True, eq=False)
class InMemory:
    """What a script gives in place of files."""

    table: Any  # a DataFrame
    networks: list[Any]  # an array or a DataFrame for each of the table's rows
    atlas: Any  # an Atlas, a DataFrame of regions, or None
    labels: Any = None  # a DataFrame of what the networks' own labels say of each scan


@dataclass(frozen=True)
class Study:
    """`scans` is empty when the networks are one `stack`. `problems` are files not found.

    `table_parts` has what each table's path says of the columns that `id` and `session` list.
    With `memory`, the study's `path`, `tables` and `stack` are only names for messages.
    """

    path: Path
    settings: Settings
    tables: list[Path]
    scans: list[ScanFiles]
    stack: Path | None
    problems: list[str]
    memory: InMemory | None = None
    table_parts: dict[Path, dict[str, str]] = field(default_factory=dict)

    @property
    def table_files(self) -> list[Path]:
        return [] if self.memory else self.tables

    def file(self, name: str | None) -> Path | None:
        return resolve(self.path.parent, name) if name else None

    @property
    def atlas_table(self) -> Path | None:
        if self.memory and self.memory.atlas is not None:
            return None
        atlas, image = self.settings.atlas, self.file(self.settings.atlas.image)
        return (
            table_beside(image)
            if image and not (atlas.table or atlas.name)
            else self.file(atlas.table)
        )

    @property
    def map_images(self) -> dict[str, Path]:
        """Those of `[measures] maps` that are images. The others are columns of the atlas."""
        names = (name for name in self.settings.measures.maps if _IMAGE.search(name))
        return {name: resolve(self.path.parent, name) for name in names}

    @property
    def paths(self) -> list[Path]:
        networks, atlas = self.settings.networks, self.settings.atlas
        extra = atlas.extra if isinstance(atlas.extra, str) else None
        named = (networks.ids, networks.coordinates, atlas.image, extra)
        single = [*map(self.file, named), self.atlas_table, *self.map_images.values()]
        if self.memory:
            return list(filter(None, single))
        sidecars = dict.fromkeys(
            path for table in self.tables for path in (*sidecars_of(table), *catalogues_of(table))
        )
        of_scans = [path for scan in self.scans for path in scan.paths]
        return [*self.tables, *sidecars, *of_scans, *filter(None, [self.stack, *single])]


def sidecars_of(table: Path) -> list[Path]:
    """Where BIDS describes a table's columns, the nearest first."""
    inherited = (
        [table.parent.parent / "sessions.json"] if table.name.endswith("_sessions.tsv") else []
    )
    return [table.with_suffix(".json"), *inherited]


def catalogues_of(table: Path) -> list[Path]:
    """Where SAS keeps the labels of a table's codes: under its name, or under the default one."""
    names = (table.stem, "formats", "FORMATS") if table.suffix.lower() in _OF_SAS else ()
    return [table.with_name(f"{name}.sas7bcat") for name in names]


def open_study(path: Path, settings: Settings | None = None) -> Study:
    """`settings` stand in for the file's."""
    # Absolute, since workers have other working folders; a link is followed no further.
    path = Path(os.path.abspath(path))  # noqa: PTH100
    settings, problems = settings or read_settings(path), Problems()
    columns = [*settings.participants.id_columns, *settings.participants.session_columns]
    tables: dict[Path, dict[str, str]] = {}
    scans: list[ScanFiles] = []
    stack = None
    for pattern in settings.participants.table:
        with problems.gathering():
            for table, fields in _must_find(path, "table", pattern, columns):
                tables[table] = {name: fields[name] for name in columns if name in fields}
    for table in [table for table in tables if table.name == "participants.tsv"]:
        tables |= dict.fromkeys(
            sorted(table.parent.glob("sub-*/sub-*_sessions.tsv")), tables[table]
        )
    with problems.gathering():
        files = _must_find(path, "files", settings.networks.files, columns)
        # "{subject}.csv" also finds the tables that lie among the scans.
        named = (settings.atlas.table, settings.atlas.extra, settings.networks.coordinates)
        not_scans = {*tables, *(resolve(path.parent, n) for n in named if isinstance(n, str))}
        files = [found for found in files if found[0] not in not_scans] or files
        if is_pattern(settings.networks.files) or settings.networks.source in (
            "bold",
            "tractogram",
        ):
            scans = _scans(path, settings.networks, settings.participants, files)
        else:
            stack = files[0][0]
    return Study(path, settings, list(tables), scans, stack, problems.found, table_parts=tables)


def _must_find(
    study: Path, key: str, pattern: str, columns: list[str]
) -> list[tuple[Path, dict[str, str]]]:
    found = find(study.parent, pattern, columns)
    if not found:
        raise InputError(
            f'{study}: no file matches {key} = "{pattern}". '
            + why_nothing_matches(study.parent, pattern)
        )
    return found


def _scans(
    study: Path,
    settings: NetworksSettings,
    people: ParticipantsSettings,
    files: list[tuple[Path, dict[str, str]]],
) -> list[ScanFiles]:
    require_at_most(len(files), MOST_SCANS, "files", study)
    if settings.ids:
        raise InputError(
            f"{study}: ids is for a stack, but files names one file a scan. Remove ids."
        )
    visits: dict[tuple[str, str], list[Run]] = defaultdict(list)
    parts: dict[tuple[str, str], dict[str, str]] = {}
    marked = {path: fields.get("run", "") for path, fields in files}
    for path, fields in files:
        ending = unicodedata.normalize("NFC", "/".join(path.parts[-4:]))
        for name, prefix in (("subject", "sub"), ("session", "ses")):
            in_bids = re.findall(rf"(?:^|[/_]){prefix}-({LABEL})", ending)
            fields.setdefault(name, in_bids[-1] if in_bids else "")
        who = _parts_in_path(study, path, people.id_columns, fields, "subject")
        when = _parts_in_path(study, path, people.session_columns, fields, "session")
        visit = (
            "_".join(who.values()) or fields["subject"],
            "_".join(when.values()) or fields["session"],
        )
        if not visit[0]:
            raise InputError(
                f"{study}: nothing says whose scan {path} is. Put {{subject}} in files, where "
                f"the participant's id stands in the path. {JOIN_STACKS}"
            )
        visits[visit].append(Run(path, _companions(study, settings, path, fields)))
        parts[visit] = who | when

    scans, problems = [], Problems()
    for visit, runs in visits.items():
        with problems.gathering():
            require_repeats(study, visit[0], {r.path: marked[r.path] for r in runs}, settings.files)
        groups = [tuple(runs)] if settings.from_signals else [(run,) for run in runs]
        scans += [ScanFiles(*visit, group, parts=parts[visit]) for group in groups]
    if problems.found:
        raise InputError(problems.found[0])
    return [one for scan in scans for one in as_sessions(scan, settings)]


def as_sessions(scan: ScanFiles, settings: NetworksSettings) -> list[ScanFiles]:
    """A scan for each of its matrices, if `matrix` names them."""
    if not isinstance(names := settings.matrix, list):
        return [scan]
    first = (scan.position or 0) * len(names)
    return [
        replace(scan, session="_".join(filter(None, [scan.session, name])), position=position)
        for position, name in enumerate(names, first)
    ]


def _parts_in_path(
    study: Path, path: Path, columns: list[str], fields: dict[str, str], placeholder: str
) -> dict[str, str]:
    """Each column's value: from its placeholder, else its BIDS label, else from `placeholder`.

    Empty if `placeholder` stands for them all, joined.
    """
    labels = entities(path) if len(columns) > 1 else {}
    parts = {name: fields.get(name) or labels.get(name.casefold(), "") for name in columns}
    unknown = [name for name, value in parts.items() if not value]
    if len(unknown) == len(columns):
        return {}
    if len(unknown) > 1 or (unknown and not fields[placeholder]):
        raise InputError(
            f"{study}: nothing says which {unknown[0]} {path} is of. Put {{{unknown[0]}}} in "
            "files, where it stands in the path."
        )
    return {name: value or fields[placeholder] for name, value in parts.items()}


def _companions(
    study: Path, settings: NetworksSettings, path: Path, fields: dict[str, str]
) -> dict[str, Path]:
    found: dict[str, Path | None] = {}
    if settings.source == "timeseries":
        found["outliers"] = bids_companion(path, "_outliers.tsv")
    if settings.source in ("matrix", "timeseries"):
        sidecar = path.with_name(f"{path.name.partition('.')[0]}.json")
        found["quality"] = bids_companion(path, "_qc.tsv", "_qc.csv", "_quality.tsv")
        found["sidecar"] = bids_companion(path, "_timeseries.json") or (
            sidecar if sidecar.exists() else None
        )
        found["motion"] = bids_companion(
            path, "_motion.tsv", "desc-confounds_timeseries.tsv", "desc-confounds_regressors.tsv"
        )
    if settings.source == "bold":
        sidecar = path.with_name(re.sub(r"\.nii(\.gz)?$", "", path.name) + ".json")
        found["sidecar"] = sidecar if sidecar.exists() else None
        found["mask"] = bids_companion(
            path, "desc-brain_mask.nii.gz", "desc-brain_mask.nii", same=("space",)
        )
        found["regressors"] = bids_companion(
            path, "desc-confounds_timeseries.tsv", "desc-confounds_regressors.tsv"
        )
    for key, pattern in (("labels", settings.labels), ("regressors", settings.regressors)):
        if pattern:
            for name, value in fields.items():
                pattern = pattern.replace(f"{{{name}}}", value)
            matches = [match for match, _ in find(study.parent, pattern)]
            if len(matches) > 1:
                raise InputError(f'{study}: {key} = "{pattern}" matches several files. Narrow it.')
            # A missing one is reported when the scan is read, since the scan may be excluded.
            found[key] = matches[0] if matches else resolve(study.parent, pattern)
    return {role: companion for role, companion in found.items() if companion}
