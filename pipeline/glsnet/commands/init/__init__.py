"""`glsnet init`: looks at a folder, writes a commented study.toml, and checks it."""

import os
from collections import Counter
from pathlib import Path

from ...runtime.messages import InputError, counted, listing
from ...stages.read.networks.stage import stack_index
from ...stages.read.participants.cohort import load_cohort
from ...study.files import open_study
from ..check import read_study
from .entries import MARK, Entry, as_toml
from .folder import open_folder
from .networks import describe_networks
from .participants import describe_participants
from .scans.best import MOST_LISTED, choose_scans

__all__ = ["write_study"]

# Beyond this, reading every scan would keep the user waiting for minutes.
_MOST_BYTES = 500e6
_MEASURES = [
    Entry("network", ["efficiency", "modularity"], "graph measures, to test too", active=False),
    Entry("regional", ["strength"], "likewise, for each region", active=False),
]
_MODEL = [
    Entry("rank", "auto"),
    Entry("communities", "auto"),
    Entry("permutations", 1000),
    Entry("resamples", 0, "100 shows how stable the edges and communities are"),
    Entry("seed", 0),
]


def write_study(data: Path, study: Path) -> str:
    """Write `study`, and return what to tell the user. `data` is a folder, or one stack."""
    if not data.exists():
        raise InputError(f"{data} is not a folder or a file. Give the folder that holds the scans.")
    if study.is_dir():
        study = study / "study.toml"
    if study.exists():
        raise InputError(f"{study} exists already. Move it away, or name another file with --out.")
    home = (data if data.is_dir() else data.parent).resolve()
    folder = open_folder(home if data.is_dir() else home / data.name, _as_seen_from(study, home))
    choice, passed_over = choose_scans(folder)
    if choice is None and not folder.people:
        raise InputError(
            f"{data} holds no scans and no table of people{_contents(data)}. Give the folder that "
            "holds the matrices, time series or images, or the one file that holds them all."
        )
    passed_over[MOST_LISTED:] = ["and more"] if passed_over[MOST_LISTED:] else []
    others = (
        ["Other scans, which it passed over:", *(f"  {line}" for line in passed_over)]
        if passed_over
        else []
    )
    networks, atlas = describe_networks(folder, choice)
    sections = {
        "participants": describe_participants(folder, choice),
        "networks": networks,
        "atlas": atlas,
        "measures": _MEASURES,
        "outputs": [
            Entry("figures", "main", 'or "all", "none"; glsnet plot draws the others later')
        ],
        "model": _MODEL,
    }
    opening = (
        f"# Paths are relative to this file. Settle each {MARK}, then run: glsnet check "
        f"{study.name}"
    )
    study.parent.mkdir(parents=True, exist_ok=True)
    study.write_text(f"{opening}\n\n{as_toml(sections)}", encoding="utf-8")
    todos = [f"  {e.key}: {e.todo}" for entries in sections.values() for e in entries if e.todo]
    verdict, is_clean = _verdict_on(study)
    left = "Nothing is left to decide." if is_clean else "Nothing else is left to decide."
    if todos:
        left = f"Left to decide, and marked {MARK}:"
    return "\n".join(
        [f"Wrote {study}.", *verdict, *others, left, *todos, f"Next: glsnet check {study}"]
    )


def _as_seen_from(study: Path, folder: Path) -> Path:
    """A relative path, unless the folder is far away or, on Windows, on another drive."""
    try:
        relative = Path(os.path.relpath(folder, study.resolve().parent))
    except ValueError:
        return folder
    return folder if relative.parts[:3] == ("..",) * 3 else relative


def _verdict_on(path: Path) -> tuple[list[str], bool]:
    """What `glsnet check` would say of the study, and whether it passes without a warning."""
    try:
        study = open_study(path)
        size = sum(file.stat().st_size for file in study.paths if file.is_file())
        is_slow = size > _MOST_BYTES or study.settings.networks.source in ("bold", "tractogram")
        if is_slow and not study.problems:
            cohort = load_cohort(study, stack_index(study))
            scans, exclusions, notes = len(cohort.scans), cohort.exclusions, cohort.notes
            opening = (
                f"The table matches {counted(scans, 'scan')}. Their files are left for check to "
                "read."
            )
        else:
            design = (reading := read_study(path)).design
            scans, exclusions, notes = len(design.scans), design.exclusions, reading.notes
            people = counted(design.predictors.n_people, "person", "people")
            opening = f"It passes check, with {counted(scans, 'scan')} of {people}."
    except InputError as error:
        problems = [f"  {line}" for line in str(error).splitlines()]
        return ["It does not pass check yet:", *problems], False
    reasons = Counter(exclusion.reason for exclusion in exclusions)
    excluded = [f"  Excluded, {reason}: {count}" for reason, count in reasons.items()]
    warnings = [f"  Warning: {note.text}" for note in dict.fromkeys(notes) if note.warning]
    return [opening, *excluded, *warnings], not warnings


def _contents(data: Path) -> str:
    names = sorted(path.name for path in data.iterdir()) if data.is_dir() else []
    return f", only {listing(names, 4)}" if names else ""
