"""The files of a data folder, and the tables among them."""

import os
import re
from collections import Counter, defaultdict
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from ...formats.cells import Cell
from ...formats.numbers import suffix_of
from ...formats.stacks import is_long_table
from ...formats.tables import Table, column_key, read_table
from ...runtime.messages import InputError
from ...stages.read.networks.atlas.region_table import table_without_header
from ...stages.read.participants.ids import ID_COLUMNS
from ...study.patterns import table_beside

_TEXT = {"csv", "tsv", "txt", "tab", "dat", "xlsx"}
_R = {"rds", "rda", "rdata"}
_ARRAYS = {"npy", "npz", "mat", *_R}
_SCANS = {
    "ssv",
    "1d",
    "graphml",
    "edgelist",
    "edge",
    "netcc",
    "netts",
    "grid",
    "gii",
    "nii",
    "tck",
    "trk",
}
LIKELY_TABLE = re.compile(r"participant|phenotyp|subject|demograph|covariate|scans", re.I)
_ABOUT_REGIONS = re.compile("dseg|atlas|region|roi|node|label|parcel", re.I)
USUAL_IDS = set(map(column_key, ID_COLUMNS))
_REGION_NAMES = {"name", "names", "label", "labels", "region", "roiname", "roilabel", "regionname"}
_DESIGN = re.compile("design|glm|covariate", re.I)
_LARGEST_DESIGN, _FEWEST_EDGES = 2**18, 6
_DEEPEST, _MOST_KINDS, _MOST_ALIKE = 8, 150, 200


@dataclass(frozen=True)
class Folder:
    """`files` are those that could hold networks. `root` is `path` as the study must write it."""

    path: Path
    root: Path
    files: list[Path]
    people: list[Table]
    regions: list[Table]

    def relative(self, path: Path) -> str:
        return Path(os.path.relpath(path, self.path)).as_posix()

    def in_study(self, path: Path | str) -> str:
        relative = self.relative(path) if isinstance(path, Path) else path
        return Path(os.path.normpath(self.root / relative)).as_posix()

    @cached_property
    def singles(self) -> list[Path]:
        """Files with few others of their kind, which could belong to the whole cohort."""
        return [
            path for kind in by_kind(self.files)[:_MOST_KINDS] if len(kind) < 5 for path in kind
        ]

    @property
    def stacks(self) -> list[Path]:
        return [path for path in self.singles if suffix_of(path) in _ARRAYS | _TEXT]

    @cached_property
    def above(self) -> list[Table]:
        """The tables of people in the folder that holds this one."""
        tables = _tables([p for p in _walk(self.path.parent, 0) if suffix_of(p) in _TEXT])
        return [table for table in tables if not _lists_regions(table)]

    @cached_property
    def designs(self) -> list[Table]:
        """Design matrices, as NBS takes them: numbers without a header or ids."""
        named = {table.path for table in (*self.people, *self.regions)}
        paths = [p for p in self.singles if suffix_of(p) in _TEXT | {"mat"} and p not in named]
        paths.sort(key=lambda path: (not _DESIGN.search(path.name), suffix_of(path) == "mat"))
        return list(filter(None, map(_as_design, paths)))


def open_folder(data: Path, root: Path) -> Folder:
    """Given one file, only the tables beside it are looked at as well."""
    folder = data if data.is_dir() else data.parent
    everything = _walk(folder, _DEEPEST if data.is_dir() else 0)
    if data.is_dir():
        files = [
            path
            for path in everything
            if suffix_of(path) in _SCANS | _ARRAYS | _TEXT or "." not in path.name
        ]
    else:
        files, everything = [data], [p for p in everything if p == data or suffix_of(p) in _TEXT]
    # BIDS keeps its table beside the raw data, above derivatives/<pipeline>.
    if "derivatives" in folder.resolve().parts[-3:]:
        everything += filter(
            Path.is_file, (folder / up / "participants.tsv" for up in ("..", "../..", "../../.."))
        )
    tables = _tables([path for path in everything if suffix_of(path) in _TEXT | _R])
    regions = list(filter(_lists_regions, tables))
    regions += _placed_tables_without_header(everything, {table.path for table in regions})
    people = [table for table in tables if table.path not in {each.path for each in regions}]
    return Folder(folder, root, files, people, regions)


def _placed_tables_without_header(paths: list[Path], known: set[Path]) -> list[Table]:
    """Names alone say less than a built-in atlas. These have coordinates, or a label image."""
    single = [kind[0] for kind in by_kind(paths)[:_MOST_KINDS] if len(kind) == 1]
    beside = {table_beside(path) for path in single if suffix_of(path) == "nii"}
    tables = (
        table_without_header(path)
        for path in single
        if path not in known
        and suffix_of(path) in _TEXT | {"node"}
        and (path in beside or _ABOUT_REGIONS.search(path.name))
    )
    return [table for table in tables if table and (table.path in beside or "x" in table.header)]


def _walk(folder: Path, deepest: int) -> list[Path]:
    files, visited = [], set()
    for parent, folders, names in os.walk(folder, followlinks=True):
        here = Path(parent)
        is_results = ".glsnet" in folders and "model.npz" in names and here != folder
        if is_results or here.resolve() in visited:
            folders.clear()
            continue
        visited.add(here.resolve())
        deep = len(here.relative_to(folder).parts) >= deepest
        folders[:] = [] if deep else sorted(name for name in folders if not name.startswith("."))
        files += [here / name for name in sorted(names) if not name.startswith((".", "~$"))]
    return files


def by_kind(paths: list[Path]) -> list[list[Path]]:
    """Files whose paths differ only in their numbers, the likeliest to be tables first."""
    kinds: dict[str, list[Path]] = defaultdict(list)
    for path in paths:
        kinds[re.sub(r"sub-[A-Za-z0-9+]+|\d+", "0", str(path))].append(path)
    crowds = Counter((kind[0].parent, kind[0].suffix) for kind in kinds.values())

    def unlikelihood(kind: list[Path]) -> tuple[bool, bool, int, int]:
        path = kind[0]
        return (
            len(kind) > 1,
            not LIKELY_TABLE.search(path.name),
            crowds[path.parent, path.suffix],
            len(path.parts),
        )

    return sorted(kinds.values(), key=unlikelihood)


def has_covariates(table: Table) -> bool:
    usual = r"(?<![a-z])(age|sex|gender|dx|diagn|group)"
    return any(re.search(usual, name, re.I) for name in table.header)


def _tables(paths: list[Path]) -> list[Table]:
    kinds = by_kind([p for p in paths if not p.name.startswith("sub-") and _starts_with_words(p)])
    tables = []
    for first, *others in kinds[:_MOST_KINDS]:
        if len(others) >= _MOST_ALIKE or (table := _as_table(first)) is None:
            continue
        # Numbered tables may be one for each site, or scans that have a header.
        if not others or has_covariates(table) or USUAL_IDS & set(map(column_key, table.header)):
            tables += [table, *filter(None, map(_as_table, others))]
    return tables


def _starts_with_words(path: Path) -> bool:
    """Spares reading every matrix as a table. Anything but plain text passes."""
    with suppress(OSError), path.open("rb") as file:
        return bool(re.sub(rb"(?i)nan|inf|[-+\d\s.,;e]", b"", file.read(2000)))
    return False


def _as_table(path: Path) -> Table | None:
    if is_long_table(path):
        return None
    with suppress(InputError):
        table = read_table(path, [], ID_COLUMNS)
        worded = sum(
            any(map(str.isalpha, name)) and not re.fullmatch(r"[-+\d.,eE]+|inf|nan", name, re.I)
            for name in table.header
        )
        first_column = {cells[0] for _, cells in table.rows}
        is_matrix = len(first_column) > 2 and first_column <= set(table.header)
        # Signals have no column of names or whole numbers.
        keyed = any(
            not any(re.fullmatch(r"-?\d*[.,]\d*[1-9]\d*(e.*)?", cell) for cell in column)
            for column in zip(*(cells for _, cells in table.rows[:20]), strict=True)
        )
        if 2 * worded > len(table.header) and len(table.header) > 1 and keyed and not is_matrix:
            return table
    return None


def _as_design(path: Path) -> Table | None:
    with suppress(InputError, OSError):
        if path.stat().st_size > _LARGEST_DESIGN:
            return None
        table = read_table(path, [], ["column1"])
        if not table.is_design_matrix or len(table.rows) < len(table.header) + 3:
            return None
        columns = [{Cell(t, "").number for t in table.column(k)} for k in range(len(table.header))]
        has_groups = len(columns) < _FEWEST_EDGES and any(c <= {-1, 0, 1} for c in columns)
        if all(None not in each for each in columns) and (has_groups or _DESIGN.search(path.name)):
            return table
    return None


def _lists_regions(table: Table) -> bool:
    columns = set(map(column_key, table.header))
    named = bool(columns & _REGION_NAMES) and not columns & {"age", "sex", "gender", "group"}
    about_regions = _ABOUT_REGIONS.search(table.path.name)
    return {"x", "y", "z"} <= columns or (named and bool(about_regions or "index" in columns))
