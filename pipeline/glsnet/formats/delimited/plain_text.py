"""A fast path for the text that programs write: at most one header, then even rows of numbers.

It gives what `numeric_text` would, and leaves every other file to it.
"""

import re
from functools import lru_cache

import numpy as np

from ..edges.pairs import corner_runs_backwards
from ..edges.wide import WHO, pair_columns
from ..labelled import Labelled
from ..text import is_missing
from .decimal_kernel import parse_decimals

COUNTERS = ("", "time", "t", "tr", "index", "volume", "frame", "timepoint", "node", "unnamed: 0")
# Narrow tables have more possible readings, and small ones take no time anyway.
_FEWEST_COLUMNS, _FEWEST_BYTES = 8, 20_000
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
# A point that cannot be a mark of thousands.
_DECIMAL_POINT = re.compile(rb"\.(\d{1,2}|\d{4,})(?!\d)")
_NEVER_IN_A_NUMBER = re.compile(r"[bcdghjkmopqrsvwxz\[]", re.IGNORECASE)


def read_plain(content: bytes) -> Labelled | None:
    if len(content) < _FEWEST_BYTES or not content.isascii():
        return None
    if b"\r" in content:
        content = content.replace(b"\r\n", b"\n")
    if any(mark in content for mark in (b'"', b"#", b"%", b";", b"|", b"\r", b"\0")):
        return None
    top = content[: content.find(b"\n") + 1]
    separator = "\t" if b"\t" in top else "," if b"," in top else " "
    header = _header(top.decode(), separator)
    body = content[len(top) :] if header else content
    body = body if body.endswith(b"\n") else body + b"\n"
    first = body[: body.find(b"\n")]
    cells = first.decode().split(separator)
    lead = next((k for k, cell in enumerate(cells) if _NUMBER.fullmatch(cell)), len(cells))
    # One word among the numbers of the first column is damage, and no column of names.
    rows = [row.decode().split(separator, lead)[:lead] for row in body.split(b"\n", 3)[:3]]
    if not all(_is_name(c) for row in rows for c in row) or len(header) not in (0, len(cells)):
        return None
    lead = max(lead, int(bool(header) and header[0].lower() in COUNTERS))
    if len(cells) - lead < max(_FEWEST_COLUMNS, lead) or (separator == " " and lead):
        return None
    if b"." in body and not _DECIMAL_POINT.search(first.split(separator.encode(), lead)[-1]):
        return None
    values = _numbers(body, separator, lead, len(cells) - lead)
    if values is None:
        return None
    columns, names = list(header[lead:]) or None, _row_names(body, separator, lead)
    return Labelled(values, columns, names, is_text=True)


def _is_name(cell: str) -> bool:
    return bool(_NEVER_IN_A_NUMBER.search(cell)) and not is_missing(cell)


@lru_cache(maxsize=4)
def _header(line: str, separator: str) -> tuple[str, ...]:
    """Empty unless it has names alone. A line that is neither those nor numbers fails to parse."""
    names = tuple(cell.strip() for cell in line.split(separator))
    if not all(_is_name(name) for name in names[1:]) or any(map(WHO.fullmatch, names)):
        return ()
    return () if pair_columns(names) or corner_runs_backwards(names[0]) else names


def _numbers(body: bytes, separator: str, lead: int, width: int) -> np.ndarray | None:
    values = parse_decimals(body, separator, lead, width)
    if values is not None or lead:
        return values
    try:  # Exponents and long fractions
        return np.loadtxt(body.splitlines(), delimiter=separator, comments=None, ndmin=2)
    except ValueError:
        return None


def _row_names(body: bytes, separator: str, lead: int) -> list[str] | None:
    if not lead:
        return None
    cell = f"[^{separator}]*".encode()
    last_of_lead = rb"(?:%b%b){%d}(%b).*\n" % (cell, separator.encode(), lead - 1, cell)
    return [name.decode().strip() for name in re.findall(last_of_lead, body)]
