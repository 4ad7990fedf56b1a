"""Dates, durations and times of day, however they are spelled."""

import re
from contextlib import suppress
from datetime import date
from typing import NamedTuple

import numpy as np

from ..runtime.messages import InputError, Note
from .cells import Cell

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = r"(\d{1,2}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))? ?([ap]m)?"
_TIME = re.compile(rf"(?:,? |t){_CLOCK} ?(?:z|utc|gmt|[-+]\d\d:?(?:\d\d)?)?$")
_PARTS = re.compile(r"(\d{1,4}|[a-z]{3,9})[-/., ]*(\d{1,2}|[a-z]{3,9})[-/., ]*(\d{1,4})\.?")
_NAMED_LIKE_A_DATE = re.compile(r"date|datum|fecha|(^|[^a-z])do[bs]($|[^a-z])", re.IGNORECASE)
_ISO_DIGITS = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])")
_DURATION = re.compile(rf"(-?\d+) days?(?:,? \+?{_CLOCK})?")
_BIRTH = re.compile(r"birth|born|geb|nacim|naiss|(^|[^a-z])dob($|[^a-z])", re.IGNORECASE)
_ORDERS = {"dmy": "day, month, year", "mdy": "month, day, year", "ymd": "year, month, day"}
_YEARS, _LONGEST_LIFE = range(1800, 2200), 110
_STRONG_EVIDENCE = 1000


class _Date(NamedTuple):
    year: int  # under 100 if it was written without its century
    month: int
    day: int
    fraction: float


def days_of(name: str, cells: list[Cell], notes: list[Note]) -> np.ndarray | None:
    """Days, with fractions, from the year 1. None unless most of the cells are dates.

    The whole column is read in one order of day, month and year.
    """
    may_be_digits = bool(_NAMED_LIKE_A_DATE.search(name)) or all(
        _ISO_DIGITS.fullmatch(cell.text) for cell in cells
    )
    readings = [_readings(cell, may_be_digits) for cell in cells]
    if 2 * sum(map(bool, readings)) <= len(cells):
        return None
    if not all(readings):
        cell = cells[readings.index({})]
        raise InputError(
            f'{cell.place}: {name} is "{cell.text}", which is not a date as the others are. '
            "Correct it, or write n/a."
        )
    _require_no_swapped_dates(name, cells, readings)
    dates = _in_one_order(name, cells, readings, notes)
    days = _days(dates)
    _check_years(name, cells, dates, days, notes)
    return days


def is_date(cell: Cell) -> bool:
    return bool(_readings(cell, may_be_digits=False))


def _readings(cell: Cell, may_be_digits: bool) -> dict[str, _Date]:
    """What the cell means under each order of parts that makes it a date."""
    if cell.number is not None and not may_be_digits:
        return {}
    text, fraction = cell.text.casefold(), 0.0
    if time := _TIME.search(text):
        text, fraction = text[: time.start()], _hours(*time.groups()) / 24
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b|^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ", "", text)
    if re.fullmatch(r"\d{4}-\d\d", text):
        text += "-15"
    if may_be_digits and re.fullmatch(r"\d{6}|\d{8}", text):
        splits = dict.fromkeys(("dmy", "mdy"), (text[:2], text[2:4], text[4:]))
        splits["ymd"] = (text[:-4], text[-4:-2], text[-2:])
    elif (parts := _PARTS.fullmatch(text)) and len(re.findall(r"\d+|[a-z]+", text)) == 3:
        splits = dict.fromkeys(_ORDERS, (parts[1], parts[2], parts[3]))
    else:
        return {}
    found = {}
    for order, split in splits.items():
        with suppress(ValueError):
            found[order] = _Date(*_numbers(**dict(zip(order, split, strict=True))), fraction)
    # A leading year, or a whole year and a month's name, needs no help from the other cells.
    if found and not text.isdigit() and re.search(r"^\d{4}|^[a-z]|[a-z].*\d{4}", text):
        return dict.fromkeys(_ORDERS, next(iter(found.values())))
    return found


def _numbers(y: str, m: str, d: str) -> tuple[int, int, int]:
    year, month = int(y), int(m) if m.isdigit() else _MONTHS.index(m[:3]) + 1
    if len(d) > 2 or not (len(y) == 2 or year in _YEARS):
        raise ValueError(y)
    return year, month, date(year if len(y) > 2 else 2000 + year, month, int(d)).day


def _in_one_order(
    name: str, cells: list[Cell], readings: list[dict[str, _Date]], notes: list[Note]
) -> list[_Date]:
    fitting = {
        order: [dates[order] for dates in readings]
        for order in _ORDERS
        if all(order in dates for dates in readings)
    }
    if len(set(map(tuple, fitting.values()))) == 1:
        return next(iter(fitting.values()))
    unsure = [k for k, dates in enumerate(readings) if len(set(map(dates.get, _ORDERS))) > 1]
    cell = cells[next((k for k in unsure if len(set(readings[k].values())) > 1), unsure[0])]
    # Where the numbers allow several orders, custom and the spread of the dates may decide.
    year_last = [order for order in fitting if order != "ymd"]
    year_first = _is_year_first(fitting, year_last[0]) if year_last and "ymd" in fitting else False
    is_dotted = year_last[1:] and re.match(r"\d+\.\d+\.\d", cell.text)
    has_custom = re.match(r"\d+([./]| ?-?[A-Za-z])", cell.text)
    if not (year_first or is_dotted or len(year_last) == 1) or (
        year_first is None and not has_custom
    ):
        raise InputError(
            f'{cell.place}: {name} is the date "{cell.text}", and the column does not show which '
            "number is the day, the month and the year. Write its dates as 2021-12-30."
        )
    order = "ymd" if year_first else year_last[0]
    text = (
        f'{name} was read as {_ORDERS[order]}, as in "{cell.text}", though another order fits too. '
        "If that is wrong, write its dates as 2021-12-30."
    )
    notes.append(Note(text, warning=bool(year_first or is_dotted or year_first is None)))
    return fitting[order]


def _is_year_first(fitting: dict[str, list[_Date]], year_last: str) -> bool | None:
    """Days that are taken for years scatter the dates over decades. None if it is unclear."""
    # Dates are often made anonymous by putting them all on the 1st or the 15th.
    if {each.day for each in fitting[year_last]} in ({1}, {15}):
        return False
    last, first = (np.ptp(_days(fitting[order])) + 365 for order in (year_last, "ymd"))
    log_odds = (len(set(fitting["ymd"])) - 1) * np.log(last / first)
    if abs(log_odds) < np.log(_STRONG_EVIDENCE) or 0.5 < last / first < 2:
        return None
    return bool(log_odds > 0)


def _latest_year(year: int, at_most: int) -> int:
    return year if year > 99 else at_most - (at_most - year) % 100


def _days(dates: list[_Date]) -> np.ndarray:
    """Years of two digits get the centuries that keep them closest together, within one life."""
    today = date.today()
    # This year's days that are still to come lie a century back.
    ends = {(each.year, (each.month, each.day) > (today.month, today.day)) for each in dates}
    limits = range(today.year, today.year + 98 - _LONGEST_LIFE, -1)

    def year_of(year: int, is_to_come: bool, limit: int) -> int:
        return _latest_year(year, min(limit, today.year - is_to_come))

    limit = min(limits, key=lambda limit: np.ptp([year_of(*end, limit) for end in ends]))
    days = []
    for year, month, day, fraction in dates:
        year = year_of(year, (month, day) > (today.month, today.day), limit)
        days.append(date(year, month, 1).toordinal() + day - 1 + fraction)
    return np.array(days)


def _check_years(
    name: str, cells: list[Cell], dates: list[_Date], days: np.ndarray, notes: list[Note]
) -> None:
    today, first, last = date.today(), int(days.argmin()), int(days.argmax())
    if days[last] > today.toordinal() + 2:
        text = f'{cells[last].place}: {name} is "{cells[last].text}", a date in the future.'
        # Dates that were all shifted, to make them anonymous, keep their distances.
        if days[first] < today.toordinal() and _BIRTH.search(name):
            raise InputError(f"{text} Correct its year, and those of any others like it.")
        notes.append(Note(f"{text} Is it a typo?", warning=True))
    years = [date.fromordinal(int(days[k])).year for k in (first, last)]
    if dates[first].year < 100 and (years[0] <= today.year - 100 or years[1] - years[0] > 85):
        text = (
            f"{name} has years of two digits, which were taken to run from {years[0]} to "
            f"{years[1]}. If any is in the wrong century, write the years in full."
        )
        notes.append(Note(text, warning=True))


def _require_no_swapped_dates(
    name: str, cells: list[Cell], readings: list[dict[str, _Date]]
) -> None:
    """A spreadsheet of another country converts the dates that it can misread, and no others."""
    converted, left = list[int](), list[Cell]()
    for cell, dates in zip(cells, readings, strict=True):
        day = next(iter(dates.values())).day
        if re.match(r"\d{4}-", cell.text):
            converted.append(day)
        elif day > 12 and re.match(r"\d+\W\d+\W", cell.text):
            left.append(cell)
    if (
        len(converted) + len(left) == len(cells)
        and len(converted) > 3
        and left[2:]
        and max(converted) <= 12
    ):
        raise InputError(
            f'{left[0].place}: {name} is the text "{left[0].text}", and the dates that are written '
            "as 2021-12-01 all have a day up to 12. A spreadsheet has probably swapped their days "
            "and months. Go back to the original, and write its dates as 2021-12-30."
        )


def durations_of(cells: list[Cell]) -> np.ndarray | None:
    """Days, for a column that one date less another gives in pandas or a spreadsheet."""
    found = [match for cell in cells if (match := _DURATION.fullmatch(cell.text))]
    if len(found) < len(cells):
        return None
    return np.array([int(m[1]) + (_hours(*m.groups()[1:]) / 24 if m[2] else 0) for m in found])


def _hours(hour: str, minute: str, second: str | None, half: str | None) -> float:
    hours = int(hour) % 12 + (12 if half == "pm" else 0) if half else int(hour)
    return hours + int(minute) / 60 + float((second or "0").replace(",", ".")) / 3600


def hours_of(cells: list[Cell]) -> np.ndarray | None:
    """For a column of times of day, such as 14:30."""
    clocks = [clock for cell in cells if (clock := re.fullmatch(_CLOCK, cell.text.casefold()))]
    if len(clocks) < len(cells) or max(hours := [_hours(*clock.groups()) for clock in clocks]) > 24:
        return None
    return np.array(hours)
