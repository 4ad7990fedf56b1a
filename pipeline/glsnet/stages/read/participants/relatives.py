"""Who is related to whom."""

import re
from collections import Counter
from collections.abc import Iterator

from ....formats.cells import Cell, loose_id
from ....formats.tables import Table
from ....runtime.messages import InputError, Note, counted, listing
from ....study.settings import ParticipantsSettings
from .ids import id_position
from .levels import merged_spellings
from .names import words_of
from .records import TableRow

_FAMILY = re.compile(
    r"\b(fam(ily)? ?(id|no|num|number|code)?|fid|pedigree|household|sibship"
    r"|(twin ?|pair ?|twin pair ?|mother ?)id|twin pair)$"
)
_LARGEST_FAMILY = 12


def looks_like_families(name: str, cells: list[Cell], people: list[str]) -> bool:
    """By its name or its values, and only if it puts people in small groups."""
    first = next((cell.text for cell in cells if not cell.missing), "")
    if not ((is_named := _FAMILY.search(words_of(name))) or first.lower().startswith("fam")):
        return False
    given = {(who, cell.key) for who, cell in zip(people, cells, strict=True) if not cell.missing}
    sizes = Counter(family for _, family in given)
    if len(sizes) < 3 or len(given) > len({who for who, _ in given}):
        return False
    marked = is_named or all(re.match(r"fam\D*\d", family, re.I) for family in sizes)
    small = max(sizes.values()) <= _LARGEST_FAMILY or len(sizes) > _LARGEST_FAMILY
    return bool(marked) and max(sizes.values()) > 1 and small


def unused_family_columns(
    tables: list[Table], settings: ParticipantsSettings, used: set[str]
) -> Iterator[Note]:
    """`used` are the people in the study. Relatives who were left out do no harm."""
    ids = set(map(loose_id, used))
    for table in () if settings.relatives else tables:
        if (who := id_position(table, settings)) is None:
            continue
        rows = [cells for _, cells in table.rows if loose_id(cells[who]) in ids]
        people = [loose_id(cells[who]) for cells in rows]
        for k, name in enumerate(table.header):
            if looks_like_families(name, [Cell(cells[k], "") for cells in rows], people):
                yield Note(
                    f"{name} in {table.path.name} looks like a family id, and some people share "
                    "one. Taking relatives as independent gives false findings. Set "
                    f'relatives = "{name}" under [participants].',
                    warning=True,
                )
                return


def families_of(
    name: str, rows: list[TableRow], settings: ParticipantsSettings, notes: list[Note]
) -> list[str]:
    """Each scan's family. A person without one is a family of their own."""
    known: dict[str, Cell] = {}
    for row in rows:
        cell = row.cells[name]
        if not cell.missing and known.setdefault(row.subject, cell).key != cell.key:
            raise InputError(
                f'{cell.place}: {name} is "{cell.text}" for {row.subject}, but '
                f'"{known[row.subject].text}" in {known[row.subject].place}. Give each person one '
                "family."
            )
    notes += merged_spellings(name, list(known.values()), settings)
    if alone := list(dict.fromkeys(row.subject for row in rows if row.subject not in known)):
        who = counted(len(alone), "person has", "people have")
        notes.append(Note(f"{who} no {name}, and so no relatives: {listing(alone)}.", warning=True))
    return [
        f"family {known[row.subject].key}" if row.subject in known else f"person {row.subject}"
        for row in rows
    ]
