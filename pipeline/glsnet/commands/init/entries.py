"""The lines of a new study, and their TOML."""

import json
import textwrap
from typing import NamedTuple

MARK = "TODO"


class Entry(NamedTuple):
    """`remark` says why it was chosen, and `todo` what the files could not decide."""

    key: str
    value: object
    remark: str = ""
    todo: str = ""
    active: bool = True


def settings_of(entries: list[Entry]) -> dict[str, object]:
    return {entry.key: entry.value for entry in entries if entry.active}


def subkey(key: str, column: str) -> str:
    return f"{key}.{column if column.isidentifier() and column.isascii() else _toml(column)}"


def as_toml(sections: dict[str, list[Entry]]) -> str:
    return "\n".join(_section(name, entries) for name, entries in sections.items())


def _section(name: str, entries: list[Entry]) -> str:
    is_comment = not any(entry.active or entry.todo for entry in entries)
    return f"{'# ' * is_comment}[{name}]\n" + "".join(map(_lines, entries))


def _lines(entry: Entry) -> str:
    line = f"{'' if entry.active else '# '}{entry.key} = {_toml(entry.value)}"
    above, remark = _comment(f"{MARK}: {entry.todo}" if entry.todo else ""), entry.remark
    if len(line) + len(remark) > 96:
        return f"{_comment(remark)}{above}{line}\n"
    return f"{above}{line}{'  ' if remark else ''}{_comment(remark).rstrip()}\n"


def _comment(text: str) -> str:
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    lines = textwrap.wrap(printable, 98, break_long_words=False, break_on_hyphens=False)
    return "".join(f"# {line}\n" for line in lines)


def _toml(value: object) -> str:
    if isinstance(value, dict):
        pairs = (f"{_toml(key)} = {_toml(item)}" for key, item in value.items())
        return "{ " + ", ".join(pairs) + " }"
    return json.dumps(value, ensure_ascii=False)
