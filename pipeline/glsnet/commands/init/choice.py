"""One way to read a folder: which files are the scans, and which table says whose they are."""

from dataclasses import dataclass, field
from pathlib import Path

from ...formats.tables import Table
from ...study.files import ScanFiles
from .entries import Entry
from .sample import Form


@dataclass(frozen=True)
class Choice:
    """`people` are the loose ids that have a scan; None if the rows are the scans, in order."""

    files: str
    form: Form
    paths: list[Path]
    sample: list[ScanFiles]
    n_matched: int
    tables: list[Table]
    people: frozenset[str] | None
    # The lines that find the scans under [networks], and their rows under [participants].
    finding: list[Entry]
    joining: list[Entry] = field(default_factory=list)
    # Finds `tables`, where only their paths say which site each is of.
    table_pattern: str = ""
    # Nothing but its shape says that it holds scans, and other tables of numbers have that too.
    is_doubtful: bool = False
