"""What glsnet tells its user: errors, notes and exclusions."""

import errno
import os
import re
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

_MOST_LINES, _MOST_ALIKE = 30, 10
# loky replaces a worker that has grown by 300 MB, and warns, although no work is lost.
WORKER_RESTARTED = "A worker stopped while some jobs were given to the executor"
_LONGEST_WINDOWS_PATH = 247  # of a folder; a file's may be 12 longer
_NOT_A_WINDOWS_NAME = re.compile(r'(?i)(con|prn|aux|nul|com\d|lpt\d)(\..*)?|.*[<>:"|?*].*')


class InputError(ValueError):
    """Something in the user's files or settings. Each problem names its place and its remedy."""

    @property
    def problems(self) -> tuple[str, ...]:
        """Every problem that was found, each as a sentence."""
        return self.args

    def __str__(self) -> str:
        if len(self.problems) == 1:
            return self.problems[0]
        # One wrong setting makes every scan fail in the same words, but for ids and numbers.
        kinds: dict[str, list[str]] = {}
        for problem in self.problems:
            kinds.setdefault(re.sub(r"\S*\d\S*", "", problem), []).append(problem)
        lines = []
        for alike in kinds.values():
            shown = alike if len(alike) <= _MOST_ALIKE else alike[:2]
            lines += [f"- {problem}" for problem in shown]
            if len(shown) < len(alike):
                lines.append(f"- and {len(alike) - len(shown)} more like these.")
        if len(lines) > _MOST_LINES:
            lines[_MOST_LINES:] = ["- and more."]
        return "\n".join([f"{len(self.problems)} problems:", *lines])


class Problems:
    """Gathers errors, so that the user sees them all at once."""

    def __init__(self) -> None:
        self.found: list[str] = []

    @contextmanager
    def gathering(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.found.extend(error.problems)

    def stop_if_any(self) -> None:
        if self.found:
            raise InputError(*dict.fromkeys(self.found))


class Note(NamedTuple):
    """Something glsnet did or saw. A warning is one that could change the result.

    A `step` belongs in a paper's methods. `about` names the covariates that it alone concerns.
    """

    text: str
    warning: bool = False
    step: bool = False
    about: tuple[str, ...] = ()


class Exclusion(NamedTuple):
    participant_id: str
    session: str
    reason: str


@contextmanager
def warnings_as_notes(notes: list[Note], mild: tuple[type[Warning], ...] = ()) -> Iterator[None]:
    """Keep the statistics' warnings with the results, and turn their errors into the user's.

    Warnings of the `mild` classes become plain notes.
    """
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warnings.filterwarnings("ignore", WORKER_RESTARTED)
        try:
            yield
        except InputError:
            raise
        except ValueError as error:
            raise InputError(str(error)) from error
    found = [
        Note(
            str(entry.message),
            not issubclass(entry.category, mild),
            about=getattr(entry.message, "about", ()),
        )
        for entry in caught
        if issubclass(entry.category, UserWarning)
    ]
    notes.extend(dict.fromkeys(found))


def cause_of(error: OSError, otherwise: str = "Check the path.") -> str:
    """Why a file could not be read or written, and the remedy, in sentences.

    Windows gives "not found" for a path that is too long, and "denied" for a file that is open.
    """
    said, path = error.strerror or str(error), str(error.filename or "")
    on_windows = sys.platform == "win32"
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        return f"{said}. Free some space."
    if on_windows:
        names = PureWindowsPath(path).parts[bool(PureWindowsPath(path).anchor) :]
        for name in filter(_NOT_A_WINDOWS_NAME.fullmatch, names):
            return f'Windows allows no file or folder to be called "{name}". Choose another name.'
    if isinstance(error, PermissionError):
        if on_windows and os.access(path, os.F_OK) and not Path(path).is_dir():
            return "It is open in another program, such as Excel, or is read-only. Close it there."
        return f"{said}. Check that you may use it, and that it is not open in another program."
    if error.errno == errno.ENAMETOOLONG:
        return f"{said}. Use a shorter path."
    if on_windows and (length := len(str(Path(path).absolute()))) > _LONGEST_WINDOWS_PATH:
        return (
            f"{said}. Its path has {length} characters, and Windows allows about 250 unless long "
            "paths are enabled. Use a folder with a shorter path."
        )
    return f"{said}. {otherwise}"


def listing(items: Iterable[object], most: int = 6) -> str:
    words = [str(item) for item in items]
    if len(words) > most:
        return f"{', '.join(words[:most])} and {len(words) - most} more"
    return ", ".join(words)


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    by_case = {choice.casefold(): choice for choice in choices}
    close = get_close_matches(word.casefold(), by_case, n=1)
    if close:
        return f'Did you mean "{by_case[close[0]]}"?'
    return f"The choices are: {listing(by_case.values(), 25)}."
