"""Warnings about values that are probably not what they seem: codes for no answer, and typos."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator
from difflib import SequenceMatcher

import numpy as np

from ....formats.cells import Cell, is_sex_column, level_key
from ....runtime.messages import InputError, Note, counted

_CODE = re.compile(r"-[1-9]|-?(9|([5-9])\2+|9+[5-8])")
NO_ANSWER = re.compile(
    r"unk(nown)?|missing|refused.*|declined.*|pending|no (answer|response|data)|nk|n\.a\.?"
    r"|(don'?t|do not) know|prefer not.*|not (known|reported|available|applicable|answered|stated)"
)


def codes_for_no_answer(name: str, cells: list[Cell], meanings: dict[str, str]) -> Iterator[Note]:
    """`meanings` are the descriptions of the column's codes, if it has any."""
    holders: dict[str, list[Cell]] = defaultdict(list)
    for cell in cells:
        holders[cell.key].append(cell)
    numbers = np.array([cell.number for cell in cells if cell.number is not None])
    for key, coded in holders.items():
        if NO_ANSWER.fullmatch(meanings.get(key, key).casefold()) or (
            key not in meanings and _CODE.fullmatch(key) and _stands_apart(float(key), numbers)
        ):
            yield Note(
                f'{coded[0].place}: {name} is "{coded[0].text}" ({counted(len(coded), "scan")}), '
                'which looks like a code for "no answer" and was taken as a value. If it is one, '
                f'set missing = ["{coded[0].text}"] under [participants].',
                warning=True,
            )


def _stands_apart(code: float, numbers: np.ndarray) -> bool:
    # Other codes, as 888 beside 999, must not make this one look ordinary.
    distinct = np.unique(numbers)
    is_code = np.array([bool(_CODE.fullmatch(f"{value:g}")) for value in distinct])
    plain = distinct[~is_code]
    if len(plain) < 2:
        return False
    if code < 0:
        # -1, 0, 1 is a scale, unless its -1 is rare.
        is_scale = plain.min() == 0 and plain.max() == -code and np.mean(numbers == code) > 0.15
        below = plain.min() >= 0 or plain.min() - code > np.ptp(plain)
        return bool(below and not is_scale and not (code > -10 and {-2, -1, 0} <= set(distinct)))
    return bool(code - plain.max() > max(np.ptp(plain) / 2, 2))


def stray_characters(name: str, cells: list[Cell], subjects: list[str]) -> Iterator[Note]:
    people: dict[str, set[str]] = defaultdict(set)
    first: dict[str, Cell] = {}
    for cell, subject in zip(cells, subjects, strict=True):
        people[level_key(cell, name)].add(subject)
        first.setdefault(level_key(cell, name), cell)
    common = [key for key, who in people.items() if len(who) > 2][:100]
    for key, cell in first.items():
        if key in common or cell.number is not None:
            continue
        tidy = level_key(Cell(_letters(key), ""), name)
        if meant := next((other for other in common if _is_typo(tidy, _letters(other))), None):
            yield Note(
                f'{cell.place}: {name} is "{cell.text}", a level of its own that only '
                f"{counted(len(people[key]), 'person has', 'people have')}. If it means "
                f'"{first[meant].text}", correct it.',
                warning=True,
            )


def two_spellings(name: str, cells: list[Cell]) -> Iterator[Note]:
    first = {cell.key: cell for cell in reversed(cells)}
    for word, spellings in (("yes", ("yes", "y", "true")), ("no", ("no", "n", "false"))):
        if len(found := [first[key] for key in spellings if key in first]) > 1:
            yield Note(
                f'{found[1].place}: {name} is "{found[1].text}", and elsewhere "{found[0].text}". '
                f'They are two levels. If they mean the same, label both "{word}" under '
                f"levels.{name}.",
                warning=True,
            )


def check_meaning_of_m(name: str, cells: list[Cell]) -> list[Note]:
    """M is a woman beside H (hombre, homem), and may be beside V (varón, but also vrouw)."""
    keys = {cell.key for cell in cells} if is_sex_column(name) else set()
    if "m" not in keys or any(level_key(cell, name) == "female" for cell in cells):
        return []
    for cell in cells:
        if cell.key in ("h", "v"):
            text = (
                f'{cell.place}: {name} is "{cell.text}", so its "M" could mean mujer or mulher. '
                f'Say which is which in levels.{name} = {{ {cell.text} = "…", M = "…" }}.'
            )
            if cell.key == "h":
                raise InputError(text)
            return [Note(f"{text} It was taken as male.", warning=True)]
    return []


def _letters(text: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", text))


def _is_typo(rare: str, common: str) -> bool:
    """One letter added, lost or changed. "siteA" and "siteB" differ on purpose."""
    if rare == common:
        return True
    if len(common) < 4 or abs(len(rare) - len(common)) > 1 or rare[:-1] == common[:-1]:
        return False
    kept = sum(block.size for block in SequenceMatcher(None, rare, common).get_matching_blocks())
    numbered = any(map(str.isdigit, common)) and re.sub(r"\D", "", rare) != re.sub(
        r"\D", "", common
    )
    return kept >= max(len(rare), len(common)) - 1 and not numbered
