"""What a cell's text means: missing, a number, a sex, an id."""

import math
import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from ..runtime.messages import InputError
from .text import RECALCULATE, SPREADSHEET_ERROR, UNCALCULATED, is_missing

_MISSING_CODE = re.compile(r"[-−]9999?([.,]0+)?")
_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([ ,.'’])\d{3}(?:\1\d{3})*(?:(?!\1)[.,](\d+))?", re.ASCII)
_SEXES = {
    **dict.fromkeys(("f", "female", "woman", "women", "girl"), "female"),
    **dict.fromkeys(("m", "male", "man", "men", "boy"), "male"),
    **dict.fromkeys(("o", "other"), "other"),
}
# Many checks ask about each cell, and a column repeats its values.
_remembered = lru_cache(maxsize=2**16)


class Cell(NamedTuple):
    text: str
    place: str
    decimal_comma: bool = False
    is_level: bool = False  # known to be one, though it may look missing, as "-" or "NA" do
    is_exact: bool = False  # a level that the study tells from another spelling, as "Aa" from "aa"

    @property
    def missing(self) -> bool:
        if self.is_level and self.text:
            return False
        return _is_missing_or_code(self.text)

    @property
    def number(self) -> float | None:
        """The value, reading a lone comma or point as the decimal mark."""
        return _number(self.text)

    @property
    def could_be_thousands(self) -> bool:
        return bool(re.fullmatch(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}", self.text))

    @property
    def key(self) -> str:
        """Equal for two spellings of one value."""
        return "" if self.missing else self.text if self.is_exact else _key(self.text)


@_remembered
def _key(text: str) -> str:
    return text.casefold() if (number := _number(text)) is None else f"{number:.15g}"


@_remembered
def _is_missing_or_code(text: str) -> bool:
    return is_missing(text) or bool(_MISSING_CODE.fullmatch(text))


@_remembered
def _number(text: str) -> float | None:
    text = text.replace("−", "-")
    if not _PLAIN.fullmatch(plain := text.replace(",", ".")):
        grouped = _GROUPED.fullmatch(text)
        if not grouped:
            return None
        plain = text.replace(grouped[1], "").replace(",", ".")
    return float(plain) if math.isfinite(float(plain)) else None


def require_results(name: str, cells: list[Cell]) -> None:
    """Stop at a formula that failed, or was never calculated."""
    for cell in cells:
        if cell.text == UNCALCULATED:
            raise InputError(f"{cell.place}: {name} is a formula without a result. {RECALCULATE}")
        if SPREADSHEET_ERROR.fullmatch(cell.text) and not cell.missing:
            raise InputError(
                f'{cell.place}: {name} is "{cell.text}", a formula that failed. Correct it, or '
                "write n/a for a missing value."
            )


@_remembered
def is_sex_column(name: str) -> bool:
    return bool(re.search(r"(^|[^a-z])(sex|gender)($|[^a-z])", name.casefold()))


def level_key(cell: Cell, column: str) -> str:
    return (
        _SEXES.get(cell.key, cell.key) if is_sex_column(column) and not cell.is_exact else cell.key
    )


def named_level_key(text: str, column: str) -> str:
    """For a level that the study names."""
    return level_key(Cell(unicodedata.normalize("NFC", text), "", is_level=True), column)


@_remembered
def loose_id(text: str) -> str:
    """An id or session without its BIDS prefix, case, padding zeros or a spreadsheet's .0."""
    text = unicodedata.normalize("NFC", text.strip().lstrip("'").casefold())
    text = re.sub(r"^(sub|ses)[-_]", "", text)
    # NumPy and MATLAB save 7 as 7.0000000e+00. A spreadsheet's 1.23e+11 has lost digits.
    if (saved := re.fullmatch(r"\d\.(\d{7,})e\+(0\d)", text)) and len(saved[1]) >= int(saved[2]):
        text = repr(float(text))
    return re.sub(r"^0+(?=\d)", "", re.sub(r"^(\d+)\.0+$", r"\1", text))


def bare_id(text: str) -> str:
    """A loose id without punctuation and accents, which BIDS does not allow in names."""
    letters = re.sub(r"[\W_]", "", unicodedata.normalize("NFD", loose_id(text)))
    return re.sub(r"^0+(?=\d)", "", letters) or text


def joined_id(text: str) -> str:
    """A bare id of several parts. Numbers stay apart, so that 1_12 is not 11_2."""
    text = re.sub(
        r"(^|_)(sub|ses)[-_]|\.0+(?=_|$)", "_", unicodedata.normalize("NFD", text.casefold())
    )
    words = re.findall(r"\d+|[^\W\d_]+", text)
    return "".join(f"{int(word)}_" if word.isdecimal() else word for word in words) or text
