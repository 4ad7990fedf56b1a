"""What is declared about a column: by the JSON file beside a BIDS table, or by the table's file."""

import json
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ....formats.cells import Cell
from ....formats.tables import Table, column_key, setting_for
from ....runtime.decoding import read_text
from ....runtime.messages import InputError, Note, listing
from ....study.files import sidecars_of
from ....study.settings import Bounds, ParticipantsSettings

_PLURAL = re.compile(r"(year|month|week|day|hour|minute|\w*second|point|\w*gram|\w*met(er|re))s")


@dataclass(frozen=True)
class Declared:
    """`levels` has the description of each code, by `Cell.key`.

    `order` lists the levels of a column that its file stores as a factor.
    """

    unit: str = ""
    levels: dict[str, str] = field(default_factory=dict)
    is_bids: bool = False
    order: tuple[str, ...] = ()


class Sidecars:
    def __init__(self, files: list[Path], notes: list[Note], read: Iterable[Table] = ()) -> None:
        """`read` are tables that may have levels and labels of their own."""
        paths = dict.fromkeys(path for table in files for path in sidecars_of(table))
        self._read = {table.path: table for table in read}
        self._tables = list(dict.fromkeys([*files, *self._read]))
        self._content = {path: _read(path, notes) for path in paths if path.is_file()}

    def about(self, name: str, cells: list[Cell]) -> Declared:
        """From the sidecars of the tables that these cells came from."""
        tables = dict.fromkeys(cell.place.rpartition(", row ")[0] for cell in cells)
        found = {table: self._entry(Path(table), name) for table in tables if table}
        if not any(found.values()):  # as when participants.json describes the sessions files
            found |= {str(table): self._entry(table, name) for table in self._tables}
        units = {_unit(entry): table for table, entry in found.items() if _unit(entry)}
        if len({unit.casefold() for unit in units}) > 1:
            raise InputError(
                f"{name} is declared in {' and in '.join(units)}, by the sidecars of "
                f"{listing(units.values())}. Convert it to one unit."
            )
        levels: dict[str, str] = {}
        for table, entry in found.items():
            for code, meaning in _levels(entry).items():
                if levels.setdefault(code, meaning).casefold() != meaning.casefold():
                    raise InputError(
                        f'For {table}, {name} {code} is declared as "{meaning}", and for '
                        f'another table as "{levels[code]}". Use the same codes in every table.'
                    )
        is_bids = any(path in self._content for t in found for path in sidecars_of(Path(t)))
        orders = (setting_for(name, table.factors) or () for table in self._read.values())
        order = tuple(dict.fromkeys(level for order in orders for level in order))
        return Declared(next(iter(units), ""), levels, is_bids, order)

    def with_codes(self, settings: ParticipantsSettings) -> ParticipantsSettings:
        """The settings with a code wherever `keep` or `levels` has that code's declared label."""
        levels, keep = dict(settings.levels), dict(settings.keep)
        for name, given in settings.levels.items():
            labels = given if isinstance(given, dict) else dict(zip(given, given, strict=True))
            coded = {self._code(name, value): label for value, label in labels.items()}
            levels[name] = given if coded == labels else coded
        for name, rule in settings.keep.items():
            if not isinstance(rule, Bounds):
                relabelled = setting_for(name, levels)
                ours = relabelled.values() if isinstance(relabelled, dict) else ()
                keep[name] = [value if value in ours else self._code(name, value) for value in rule]
        return settings.model_copy(update={"levels": levels, "keep": keep})

    def _code(self, name: str, value: str) -> str:
        with suppress(InputError):  # reported when the column is read
            meanings = self.about(name, []).levels
            codes = [code for code, text in meanings.items() if text.casefold() == value.casefold()]
            codes = [code for code in codes if meanings[code] == value] or codes
            is_number = len(codes) == 1 and Cell(codes[0], "").number is not None
            if is_number and Cell(value, "").number is None and self._holds(name, codes[0]):
                return codes[0]
        return value

    def _holds(self, name: str, code: str) -> bool:
        columns = (t.column(k) for t in self._read.values() if (k := t.position(name)) is not None)
        return any(Cell(text, "").key == code for column in columns for text in set(column))

    def long_name(self, name: str) -> str:
        offered = (self._entry(table, name).get("LongName") for table in self._tables)
        return next((text for text in offered if isinstance(text, str)), "")

    def _entry(self, table: Path, name: str) -> dict[str, Any]:
        entries = (self._content.get(path, {}).get(column_key(name)) for path in sidecars_of(table))
        entry = next((entry for entry in entries if isinstance(entry, dict)), {})
        labels = setting_for(name, self._read[table].labels) if table in self._read else None
        return {"Levels": labels} | entry if labels else entry


def column_titles(
    tables: list[Path], stated: dict[str, str], names: Iterable[str]
) -> dict[str, str]:
    """For figures and the report: the study's title, else the long name in a BIDS sidecar."""
    sidecars = Sidecars(tables, notes=[])  # A faulty one was reported when the table was read.
    titles = {
        name: (setting_for(name, stated) or "").split() or sidecars.long_name(name).split()
        for name in names
    }
    return {name: " ".join(words) for name, words in titles.items() if words}


def _read(path: Path, notes: list[Note]) -> dict[str, Any]:
    try:
        return {column_key(name): entry for name, entry in json.loads(read_text(path)).items()}
    except (ValueError, AttributeError, RecursionError) as error:
        text = f"{path} is not a valid sidecar ({error}), so its units and levels were not used."
        notes.append(Note(text, warning=True))
        return {}


def _unit(entry: dict[str, Any]) -> str:
    unit = entry.get("Units")
    if not isinstance(unit, str) or Cell(unit, "").missing:
        return ""
    return unit.casefold()[:-1] if _PLURAL.fullmatch(unit.casefold()) else unit


def _levels(entry: dict[str, Any]) -> dict[str, str]:
    levels = entry.get("Levels")
    described = {
        code: meaning.get("Description", code) if isinstance(meaning, dict) else meaning
        for code, meaning in (levels.items() if isinstance(levels, dict) else ())
    }
    return {Cell(code, "").key: " ".join(str(text).split()) for code, text in described.items()}
