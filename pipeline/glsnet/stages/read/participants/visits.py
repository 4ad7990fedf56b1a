"""Whether the numbers of the sessions are their names, or a scale."""

import re

from glsnet_core.analysis import Piece, Product

from ....formats.tables import column_key, setting_for
from ....runtime.messages import Note, listing
from ....study.settings import Hypotheses, ParticipantsSettings
from .records import TableRow

_COUNTS_VISITS = re.compile(r"(ses(s|sion)?|visit|wave|timepoint|tp)(id|no|num(ber)?)?")


def with_visits_as_factor(
    settings: ParticipantsSettings,
    terms: dict[str, Product],
    hypotheses: Hypotheses,
    rows: list[TableRow],
    notes: list[Note],
) -> ParticipantsSettings:
    """Two sessions are two levels, as are any that a hypothesis names, as in "session[3]"."""
    pieces, factors = [piece for term in terms.values() for piece in term], list(settings.factors)
    for name in dict.fromkeys(piece.column for piece in pieces if piece.column in rows[0].cells):
        numbers = {row.cells[name].number for row in rows}
        is_stated = column_key(name) in map(column_key, factors + settings.block_columns) or any(
            setting_for(name, given) is not None for given in (settings.units, settings.levels)
        )
        is_plain = all(piece == Piece(name) for piece in pieces if piece.column == name)
        if (
            is_stated
            or None in numbers
            or not (is_plain and _COUNTS_VISITS.fullmatch(column_key(name)))
        ):
            continue
        subscript = re.compile(rf"(?<!\w){re.escape(name)}\s*\[", re.IGNORECASE)
        slope = f'set units.{name} = "visit"'
        if len(numbers) == 2 or any(subscript.search(h.test) for h in hypotheses.root.values()):
            factors.append(name)
            notes.append(Note(f"{name} was taken as a factor. To fit a slope instead, {slope}."))
        elif len(numbers) > 2:
            text = (
                f"{name} is {listing(sorted({row.cells[name].text for row in rows}))}, and was "
                "fitted as one straight line. To compare the visits, list it under factors. If a "
                f"line is meant, {slope}."
            )
            notes.append(Note(text, warning=True))
    return settings.model_copy(update={"factors": factors})
