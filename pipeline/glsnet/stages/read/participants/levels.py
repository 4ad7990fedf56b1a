"""A factor's levels: what the study calls them, and which spellings are one."""

import json
import unicodedata
from collections import defaultdict
from collections.abc import Iterator

from ....formats.cells import Cell, is_sex_column, level_key, named_level_key
from ....formats.tables import setting_for
from ....runtime.messages import Note, listing
from ....study.settings import ParticipantsSettings


def _stated(name: str, settings: ParticipantsSettings) -> dict[str, str]:
    levels = setting_for(name, settings.levels) or {}
    labels = levels if isinstance(levels, dict) else {level: level for level in levels}
    return {unicodedata.normalize("NFC", code): label for code, label in labels.items()}


def keys_told_apart(name: str, settings: ParticipantsSettings) -> set[str]:
    """The `level_key` of spellings that would be one level, but that `levels` lists as several."""
    labels = defaultdict(set)
    for code, label in _stated(name, settings).items():
        labels[named_level_key(code, name)].add(label)
    return {key for key, alike in labels.items() if len(alike) > 1}


def labels_for(name: str, settings: ParticipantsSettings) -> dict[str, str]:
    """The user's label for each of a column's values, by `level_key`."""
    stated, apart = _stated(name, settings), keys_told_apart(name, settings)
    labels: dict[str, str] = {}
    for code, label in [*stated.items(), *((label, label) for label in stated.values())]:
        key = named_level_key(code, name)
        labels.setdefault(code if key in apart else key, label)
    return labels


def is_level_named(value: str, name: str, cell: Cell, settings: ParticipantsSettings) -> bool:
    """Whether `value` means this cell: as a label first, then as a code, then as a synonym."""
    labels, key, wanted = (
        labels_for(name, settings),
        level_key(cell, name),
        named_level_key(value, name),
    )
    if (label := labels.get(key)) is None:
        return key == wanted
    if value in labels.values():
        return value == label
    if cell.is_exact:
        return value == cell.text
    if value.casefold() in map(str.casefold, labels.values()):
        return value.casefold() == label.casefold()
    if wanted in (named_level_key(code, name) for code in _stated(name, settings)):
        return key == wanted
    return wanted in (key, named_level_key(label, name))


def merged_spellings(
    name: str, cells: list[Cell], settings: ParticipantsSettings
) -> Iterator[Note]:
    """A warning where the difference may mean something, as in the genotypes AA, Aa and aa."""
    spellings, stated = defaultdict(set), _stated(name, settings)
    for cell in cells:
        spellings[level_key(cell, name)].add(cell.text)
    merged = [sorted(texts) for key, texts in spellings.items() if key and len(texts) > 1]
    merged = [texts for texts in merged if not stated.keys() >= set(texts)]
    if not merged:
        return
    shown = listing(" = ".join(f'"{text}"' for text in texts) for texts in merged)
    text = f"In {name}, these spellings were taken as one level: {shown}."
    if is_sex_column(name) or not any(map(_may_differ, merged)):
        yield Note(text)
    else:
        every = sorted(text for key, texts in spellings.items() if key for text in texts)
        example = json.dumps(every, ensure_ascii=False) if len(every) <= 12 else "[…]"
        yield Note(f"{text} To keep them apart, set levels.{name} = {example}.", warning=True)


def _may_differ(spellings: list[str]) -> bool:
    """Control is control, and 1.0 is 1. But a need not be A, nor 1.10 be 1.1."""
    if (number := Cell(spellings[0], "").number) is not None:
        return bool(number % 1)
    is_word = len(spellings[0]) > 2 or spellings[0].casefold() == "no"
    return not is_word or any(
        t not in (t.lower(), t.upper(), t.title(), t.capitalize()) for t in spellings
    )
