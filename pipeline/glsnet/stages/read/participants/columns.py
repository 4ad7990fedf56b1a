"""Decides whether a column is a quantity or a factor, and reads its values."""

import re
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np

from glsnet_core.analysis import GainsFields, Piece, Product

from ....formats.cells import Cell, is_sex_column, level_key, named_level_key, require_results
from ....formats.dates import days_of, durations_of, hours_of
from ....formats.tables import column_key, setting_for
from ....runtime.messages import InputError, Note, listing
from ....study.settings import Hypotheses, ParticipantsSettings
from .levels import labels_for, merged_spellings
from .names import is_age, is_class, is_place
from .records import TableRow
from .sidecars import Declared
from .value_checks import NO_ANSWER, codes_for_no_answer, stray_characters, two_spellings

_COUNTS_VISITS = re.compile(r"(ses(s|sion)?|visit|wave|timepoint|tp)(id|no|num(ber)?)?")
_FEW_VALUES, _FEW_TIMES = 12, 4
_LONGEST_LABEL = 30
OLDEST_YEARS = 110


@dataclass(frozen=True)
class Column(GainsFields):
    """A quantity's numbers, or a factor's labels with its `levels`, the reference first.

    `spellings` has the level for each text that stands in the table.
    """

    values: np.ndarray
    levels: list[str] | None = None
    unit: str = ""
    spellings: dict[str, str] = field(default_factory=dict)

    def level_spelled(self, text: str, name: str) -> str:
        """The level that a study means by a label, or else by the table's own text or code."""
        if text.casefold() in map(str.casefold, self.levels or ()):
            return text
        key = named_level_key(text, name)
        alike = {level for t, level in self.spellings.items() if named_level_key(t, name) == key}
        return self.spellings.get(text) or (alike.pop() if len(alike) == 1 else text)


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


def read_column(
    name: str,
    cells: list[Cell],
    subjects: list[str],
    settings: ParticipantsSettings,
    declared: Declared,
    notes: list[Note],
) -> Column:
    """`cells` has no missing value."""
    require_results(name, cells)
    if declared.is_bids and is_age(name) and (capped := [c for c in cells if c.text == "89+"]):
        text = f'{capped[0].place}: {name} is "89+", as BIDS hides great ages, and was taken as 89.'
        notes.append(Note(text, warning=True))
        cells = [cell._replace(text="89") if cell.text == "89+" else cell for cell in cells]
    column = _declared_factor(name, cells, settings, declared, notes)
    column = column or _stored_factor(name, cells, subjects, settings, declared.order, notes)
    column = column or _by_content(name, cells, subjects, settings, notes)
    if not labels_for(name, settings):
        if not is_place(name) and name not in (*settings.block_columns, "session"):
            notes += codes_for_no_answer(name, cells, declared.levels)
        if column.levels:
            notes += stray_characters(name, cells, subjects)
            notes += two_spellings(name, cells)
    if column.levels:
        merged = list(merged_spellings(name, cells, settings))
        if len(column.levels) == 1 and merged and merged[0].warning:
            raise InputError(f"{cells[0].place}: {name} is constant. {merged[0].text}")
        notes += merged
        spellings = zip((cell.text for cell in cells), column.values, strict=True)
        return replace(column, spellings=dict(spellings))
    if column.unit:
        return column
    return replace(column, unit=_unit(name, column.values, settings, declared, notes))


def read_numbers(name: str, cells: list[Cell], notes: list[Note]) -> np.ndarray:
    """A column that is measured, and not modelled. Its gaps are NaN."""
    given = [cell for cell in cells if not cell.missing]
    require_results(name, given)
    if words := [cell for cell in given if cell.number is None][:5]:
        advice = "which is not a number. Correct it, or list it under missing."
        raise InputError(*(f'{cell.place}: {name} is "{cell.text}", {advice}' for cell in words))
    if not given:
        raise InputError(f"{name} is blank for every scan. Fill it in, or remove it.")
    require_one_decimal_mark(name, given)
    notes += codes_for_no_answer(name, given, {})
    return np.array([np.nan if cell.missing else cell.number for cell in cells], dtype=float)


def crossed(factors: list[Column]) -> Column:
    """One factor with a level for each combination that occurs."""
    rows = list(zip(*(factor.values for factor in factors), strict=True))
    labels = {row: "_".join(row) for row in sorted(set(rows))}
    if len(set(labels.values())) < len(labels):
        labels = {row: repr(row) for row in labels}
    return Column(np.array([labels[row] for row in rows], dtype=object), list(labels.values()))


def _stored_factor(
    name: str,
    cells: list[Cell],
    subjects: list[str],
    settings: ParticipantsSettings,
    order: tuple[str, ...],
    notes: list[Note],
) -> Column | None:
    """One of R's or pandas's, unless the study labels it or gives it a unit."""
    if not order or labels_for(name, settings) or _has_unit(name, settings):
        return None
    factor = _factor(name, cells, order)
    if _is_too_varied(factor, subjects) and not _is_listed_as_factor(name, settings):
        # R makes a factor of any column of numbers in which it meets a word.
        text = f"{name} is stored as a factor, but has too many levels to be fitted as one."
        notes.append(Note(f"{text} If it is one, list it under factors."))
        return None
    return factor


def _is_too_varied(factor: Column, subjects: list[str]) -> bool:
    return len(factor.levels or ()) > max(_FEW_VALUES, len(set(subjects)) / 2)


def _is_listed_as_factor(name: str, settings: ParticipantsSettings) -> bool:
    return column_key(name) in map(column_key, settings.factors + settings.block_columns)


def _in_time(name: str, cells: list[Cell], notes: list[Note]) -> Column | None:
    if (days := days_of(name, cells, notes)) is not None:
        first = date.fromordinal(int(days.min()))
        notes.append(Note(f"{name} holds dates, which were counted in days from {first}."))
        return Column(days - first.toordinal(), unit="day")
    # A few, such as "3 days" and "7 days", are conditions.
    if (days := durations_of(cells)) is not None and len(set(days)) > _FEW_VALUES:
        return Column(days, unit="day")
    if (hours := hours_of(cells)) is not None and len(set(hours)) > _FEW_TIMES:
        notes.append(Note(f"{name} holds times of day, which were counted in hours."))
        return Column(hours, unit="hour")
    return None


def _has_unit(name: str, settings: ParticipantsSettings) -> bool:
    return setting_for(name, settings.units) is not None


def _declared_factor(
    name: str,
    cells: list[Cell],
    settings: ParticipantsSettings,
    declared: Declared,
    notes: list[Note],
) -> Column | None:
    """Numbers whose codes have declared labels, unless the study gives its own, or a unit."""
    present = {cell.key: cell.number for cell in cells}
    answers = [
        code for code, text in declared.levels.items() if not NO_ANSWER.fullmatch(text.casefold())
    ]
    has_unit = declared.unit or _has_unit(name, settings)
    if len(answers) < 2 or has_unit or labels_for(name, settings) or None in present.values():
        return None
    unlisted = present.keys() - declared.levels.keys()
    if 2 * len(unlisted) >= len(present):
        return None  # Levels only for the ends of a scale
    codes = sorted(present, key=float)
    labels = {code: declared.levels.get(code, code) for code in codes}
    if len(set(labels.values())) < len(codes) or not all(
        0 < len(label) <= _LONGEST_LABEL for label in labels.values()
    ):
        labels = dict(zip(codes, codes, strict=True))
    text = f"{name} is a factor, since its codes have labels: {listing(labels.values(), 8)}."
    advice = f' To fit one slope instead, set units.{name} = "point".'
    notes.append(Note(text + advice if len(codes) > 2 else text))
    if unlisted:
        text = f"{name} is {listing(sorted(unlisted))} for some, a code that has no label."
        notes.append(Note(text, warning=True))
    return _labelled_factor(name, cells, labels)


def _by_content(
    name: str,
    cells: list[Cell],
    subjects: list[str],
    settings: ParticipantsSettings,
    notes: list[Note],
) -> Column:
    labels, declared = labels_for(name, settings), _is_listed_as_factor(name, settings)
    if labels:
        return _labelled_factor(name, cells, labels)
    is_number = [cell.number is not None for cell in cells]
    if declared or is_place(name):
        if all(is_number) and not declared:
            notes.append(Note(f"{name} holds numbers, but was taken as a factor: they are codes."))
        return _factor(name, cells)
    if name != "session" and (in_time := _in_time(name, cells, notes)):
        return in_time
    if all(is_number):
        if is_sex_column(name) or is_class(name):
            advice = (
                f'Name them as in levels.{name} = {{ "{min(cell.key for cell in cells)}" = "…" }}.'
            )
            notes.append(
                Note(f"{name} is coded in numbers, and results carry those codes. {advice}")
            )
            return _factor(name, cells)
        return _quantity(name, cells, notes)

    factor = _factor(name, cells)
    looks_numeric = sum(bool(re.match(r"[<>~≈]? ?[-+]?\d", cell.text)) for cell in cells)
    if (
        2 * sum(is_number) >= len(cells)
        or (any(is_number) and looks_numeric == len(cells))
        or _is_too_varied(factor, subjects)
    ):
        raise InputError(
            *[
                f'{cell.place}: {name} is "{cell.text}", which is not a number. '
                "Correct it, exclude "
                f"{subject}, list it under missing, or list {name} under factors."
                for cell, subject, fine in zip(cells, subjects, is_number, strict=True)
                if not fine
            ][:5]
        )
    return factor


def require_one_decimal_mark(name: str, cells: list[Cell]) -> None:
    """Stop where 1,234 or 1.234 might be a thousand times larger than it would be read."""
    marked = {mark: [c for c in cells if mark in c.text and c.number is not None] for mark in ",."}
    for mark, other in (",.", ".,"):
        ambiguous = [cell for cell in marked[mark] if cell.could_be_thousands]
        if not ambiguous:
            continue
        proven = any(
            c.text.count(",") + c.text.count(".") == 1 and not c.could_be_thousands
            for c in marked[mark]
        )
        usual = ambiguous[0].decimal_comma == (mark == ",")
        if not proven and (marked[other] or not usual):
            raise InputError(
                f'{ambiguous[0].place}: {name} is "{ambiguous[0].text}", where "{mark}" could mark '
                "decimals or thousands. Save the column without thousands separators and with a "
                "decimal point, as CSV with commas."
            )


def _quantity(name: str, cells: list[Cell], notes: list[Note]) -> Column:
    require_one_decimal_mark(name, cells)
    values = np.array([cell.number for cell in cells], dtype=float)
    distinct = np.unique(values)
    if 2 < len(distinct) <= _FEW_VALUES and (distinct % 1 == 0).all() and not is_age(name):
        notes.append(
            Note(
                f"{name} takes only {len(distinct)} whole values and was taken as a quantity. If "
                "they are codes, list it under factors."
            )
        )
    low, high = np.percentile(values, [10, 90])
    distances = np.abs(values - np.median(values))
    for k in np.argsort(-distances)[:5]:
        if high > low and distances[k] > 8 * (high - low):
            text = f"{cells[k].place}: {name} is {cells[k].text}, far from the rest. Is it a typo?"
            notes.append(Note(text, warning=True))
    return Column(values)


def _factor(name: str, cells: list[Cell], stated_order: tuple[str, ...] = ()) -> Column:
    spellings: dict[str, str] = {}
    for cell in cells:
        key = level_key(cell, name)
        canonical = cell.number is not None or key != cell.key or key in ("female", "male")
        spellings.setdefault(key, key if canonical else cell.text)
    order = sorted(spellings, key=lambda key: (Cell(key, "").number or 0, key != "-", key))
    places = {named_level_key(level, name): k for k, level in enumerate(stated_order)}
    order.sort(key=lambda key: places.get(key, len(places)))
    values = np.array([spellings[level_key(cell, name)] for cell in cells], dtype=object)
    return Column(values, [spellings[key] for key in order])


def _labelled_factor(name: str, cells: list[Cell], labels: dict[str, str]) -> Column:
    for cell in cells:
        if level_key(cell, name) not in labels:
            raise InputError(
                f'{cell.place}: {name} is "{cell.text}", which levels.{name} does not list '
                f"({listing(dict.fromkeys(labels.values()))}). Add it, or filter it out with keep."
            )
    values = np.array([labels[level_key(cell, name)] for cell in cells], dtype=object)
    return Column(values, list(dict.fromkeys(labels.values())))


def _unit(
    name: str,
    values: np.ndarray,
    settings: ParticipantsSettings,
    declared: Declared,
    notes: list[Note],
) -> str:
    """From the study, else from a BIDS sidecar, else years for a plain age."""
    if (unit := setting_for(name, settings.units)) is not None:
        return str(unit)
    if declared.unit or not is_age(name):
        return declared.unit
    if named := re.search("month|week|day", name.casefold()):
        return named[0]
    if column_key(name) == "interviewage":
        return "month"  # as the NIMH Data Archive defines it
    if np.median(values) > OLDEST_YEARS:
        text = f'{name} is too large to be in years. Say what it is in: units.{name} = "month".'
        notes.append(Note(text, warning=True))
        return ""
    return "year"
