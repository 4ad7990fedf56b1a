"""File patterns with {subject}, {session} and wildcards, and BIDS names."""

import glob
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from functools import lru_cache
from itertools import filterfalse
from pathlib import Path

from ..runtime.messages import InputError, did_you_mean
from ..storage.fingerprints import files_digest
from ..storage.manifest import results_among

PLACEHOLDERS = ("subject", "session", "run")
LABEL = r"(?:[^\W_]|\+)+"
_TOKEN = re.compile(r"(\{[^{}/]*\}|\*\*/|\*|\?)")
_WILDCARDS = {"**/": "(?:.*/)?", "*": "[^/]*", "?": "[^/]"}


def is_pattern(text: str) -> bool:
    return bool(_TOKEN.search(text))


def _is_side_file(path: Path) -> bool:
    """macOS keeps a file's attributes in a twin of it, and Excel marks an open one with another."""
    return path.name.startswith(("._", "~$"))


def _listed(folder: Path) -> list[Path]:
    paths = filterfalse(_is_side_file, folder.iterdir()) if folder.is_dir() else ()
    return sorted(paths, key=Path.as_posix)


def resolve(folder: Path, name: str) -> Path:
    return folder / Path(name.replace("\\", "/")).expanduser()


def find(
    folder: Path, pattern: str, columns: Iterable[str] = ()
) -> list[tuple[Path, dict[str, str]]]:
    """The files that match, sorted, each with what its placeholders stood for.

    The names of `columns` are placeholders too, in any letter case. No pattern finds the results
    of an earlier run.
    """
    known = {name.casefold(): name for name in (*columns, *PLACEHOLDERS)}
    pattern = _one_spelling(Path(pattern.replace("\\", "/")).expanduser())
    as_glob, as_regex, seen = "", "", list[str]()
    for position, token in enumerate(_TOKEN.split(pattern)):
        name = token.strip("{}")
        if position % 2 == 0:
            as_glob, as_regex = as_glob + glob.escape(token), as_regex + re.escape(token)
        elif token in _WILDCARDS:
            # Lazy, so that a wildcard never takes the start of an id.
            as_glob, as_regex = as_glob + token, as_regex + _WILDCARDS[token].replace("*", "*?")
        elif (name := known.get(name.casefold(), name)) in seen:
            as_glob, as_regex = as_glob + "*", as_regex + f"(?P=g{seen.index(name)})"
        elif name.casefold() in known:
            as_glob, as_regex = as_glob + "*", as_regex + f"(?P<g{len(seen)}>[^/]+?)"
            seen.append(name)
        else:
            raise InputError(
                f'"{pattern}" has {token}. {did_you_mean(name, known.values())} A column can stand '
                "there once id or session lists it."
            )
    # A placeholder just before a wildcard runs to the next separator, not for one letter only.
    as_regex = as_regex.replace("[^/]+?)[^/]*?", "[^/_.]+)[^/]*?")
    # In "*_{subject}_rest", the id is the last word before "_rest", whatever the wildcard holds.
    one_word, any_text = re.compile(as_regex.replace(">[^/]+?)", ">[^/_]+?)")), re.compile(as_regex)
    found, any_accents = [], re.sub(r"\*?(?:[^\0-\x7f]\*?)+", "*", as_glob)
    # The standard library's Path.glob takes no absolute pattern.
    names = [
        Path(name)
        for spelling in {as_glob, any_accents}
        for name in glob.glob(spelling, root_dir=folder, recursive=True)  # noqa: PTH207
    ]
    for text, name in sorted({(_one_spelling(name), name) for name in names}):
        match = one_word.fullmatch(text) or any_text.fullmatch(text)
        if match and not (_is_side_file(folder / name) or (folder / name).is_dir()):
            found.append((folder / name, dict(zip(seen, match.groups(), strict=True))))
    earlier = results_among(path for path, _ in found) if is_pattern(pattern) else set()
    return [(path, fields) for path, fields in found if path not in earlier]


def _one_spelling(path: Path) -> str:
    """Windows has other slashes, and macOS often writes an accent apart from its letter."""
    return unicodedata.normalize("NFC", path.as_posix())


def why_nothing_matches(folder: Path, pattern: str) -> str:
    """Says how far the pattern got, and what is there instead."""
    parts = Path(pattern.replace("\\", "/")).expanduser().parts
    reached = folder
    for depth in range(1, len(parts)):
        prefix = re.sub(r"\{[^{}]*\}", "*", str(Path(*parts[:depth])))
        deeper = [folder / name for name in glob.glob(prefix, root_dir=folder)]  # noqa: PTH207
        if not any(path.is_dir() for path in deeper):
            break
        reached = min(path for path in deeper if path.is_dir())
    there = [path.name for path in _listed(reached) if not path.name.startswith(".")][:4]
    return (
        f"Paths are relative to the study file. {reached} holds: {', '.join(there) or 'nothing'}."
    )


def entities(path: Path) -> dict[str, str]:
    return dict(re.findall(rf"(?:^|_)([a-z]+)-({LABEL})", unicodedata.normalize("NFC", path.name)))


@lru_cache(maxsize=8)
def _files_by_subject(folder: Path, digest: str) -> dict[str, list[Path]]:
    files = defaultdict(list)
    for path in _listed(folder):
        files[entities(path).get("sub", "")].append(path)
    return dict(files)


def bids_companion(path: Path, *endings: str, same: tuple[str, ...] = ()) -> Path | None:
    """The file beside `path` that has one of these endings and belongs to the same run.

    It may lack some of the entities of `path`, but not those in `same`. The closest one wins.
    """
    ours = entities(path)
    if "sub" not in ours:
        return None
    shared: dict[Path, int] = {}
    beside = _files_by_subject(path.parent, files_digest([path.parent]))
    for other in beside.get(ours["sub"], ()):
        if other.name.endswith(endings):
            # A table holds for any grid, though XCP-D names one that its matrices do not.
            grid = {"den", "res"} - ours.keys() if other.suffix in (".tsv", ".csv") else set()
            theirs = {k: value for k, value in entities(other).items() if k not in {"desc", *grid}}
            agree = all(theirs.get(key) == ours.get(key) for key in ("run", *same))
            if agree and theirs.items() <= ours.items():
                shared[other] = len(theirs)
    return max(shared, key=lambda other: shared[other], default=None)


def table_beside(image: Path) -> Path | None:
    """A label image's table. In BIDS it has the image's name, perhaps without space and res."""
    stem, ours = re.sub(r"\.nii(\.gz)?$", "", image.name), entities(image)
    tables = [
        table
        for table in (_listed(image.parent) if stem.endswith("dseg") else ())
        if table.name.endswith("dseg.tsv") and entities(table).items() <= ours.items()
    ]
    tables += filter(Path.is_file, [image.with_name(f"{stem}.tsv")])
    return max(tables, key=lambda table: len(entities(table)), default=None)
