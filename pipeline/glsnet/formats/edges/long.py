"""One table for a cohort, with a row for each scan and pair of regions."""

import io
import re
import unicodedata
from collections import Counter
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd

from ...runtime.limits import MOST_REGIONS, MOST_SCANS, require_at_most, require_room_to_unpack
from ...runtime.messages import InputError, Note, did_you_mean, listing
from ..cells import Cell
from ..labelled import Labelled
from ..text import WHITESPACE, is_missing, split_rows, tidy_cell
from .pairs import Pairs, named_pairs, runs_backwards
from .wide import WHO, pair_columns

VISIT = re.compile(
    r"(ses(s|sion)?|visit|time(.?point)?|wave|run|scan|cond(ition)?|task)[\W_]*(id|no|num(ber)?)?",
    re.IGNORECASE,
)
_PERSON = re.compile(rf"{WHO.pattern}|(sub|person|patient|animal|mouse)[ _.]?(id)?|pid", re.I)
_END = re.compile(
    r"(roi|region|node|parcel|area|var|seed|source|target|from|to|row|col(umn)?|i|j)"
    r"[\W_]*(name|id|label)?[\W_]*[12abijxy]?",
    re.IGNORECASE,
)
_MOST_COLUMNS, _HEAD_LETTERS = 100, 20_000
# A table that lists fewer of the pairs than this lists only those that are connected.
_NEARLY_ALL = 0.8


class UnchosenMeasureError(InputError):
    """A long table has several columns of values, the `measures`, or none."""

    measures: tuple[str, ...] = ()


def is_long_header(header: list[str]) -> bool:
    if not 3 <= len(header) <= _MOST_COLUMNS or not any(map(_PERSON.fullmatch, header)):
        return False
    # A wide table has a column for each pair, named or numbered.
    most_alike = max(Counter(re.sub(r"\d+$", "", name) for name in header).values())
    return not pair_columns(tuple(header)) and most_alike <= max(2, len(header) / 2)


def cells_of_text(text: str, path: Path) -> pd.DataFrame | None:
    """None if the header is not a long table's. pandas splits it, as it has millions of rows."""
    rows, separator = split_rows(text[:_HEAD_LETTERS].rpartition("\n")[0], path)
    headers = (n for n, cells in rows[:30] if is_long_header([cell.strip() for cell in cells]))
    if (start := next(headers, None)) is None:
        return None
    try:
        frame = pd.read_csv(
            io.StringIO(text),
            sep=r"\s+" if separator == WHITESPACE else separator,
            skiprows=start - 1,
            dtype=str,
            na_filter=False,
            skipinitialspace=True,
            skip_blank_lines=False,
        )
    except pd.errors.ParserError:
        return None  # The general reader names the row.
    return frame.rename(columns=str.strip).set_axis(np.arange(len(frame)) + start + 1)


def read_long_table(cells: pd.DataFrame, path: Path, variable: str | None) -> Labelled | None:
    """A stack, or None if the table is of another kind. `cells` are text, by row number."""
    who = next(filter(_PERSON.fullmatch, cells), None)
    if who is None or cells.columns.has_duplicates or 3 * cells[who].nunique() > len(cells):
        return None
    cells = pd.DataFrame({name: _categories(column) for name, column in cells.items()})
    cells = cells[(cells != "").any(axis=1) & (cells[who] != who)]  # and headers that recur
    if not (found := _pairs(cells.drop(columns=who))):
        return None
    ends, pairs = found
    for name in (who, *ends):
        if (blank := cells[name] == "").any():
            raise InputError(f"{path}, row {blank.idxmax()}: {name} is blank. Fill it in.")
    _require_one_spelling(pairs.names, path)
    n = len(pairs.names)
    require_at_most(n, MOST_REGIONS, "regions", path)
    edge = pd.Series(pairs.first * n + pairs.second, cells.index)
    keys = _scan_keys(cells.drop(columns=ends), who, edge, variable, path)
    scan = cells.groupby(keys, sort=False, observed=True).ngroup().to_numpy()
    for key in keys:
        _require_one_spelling(list(cells[key].unique()), path)
    starts = np.unique(scan, return_index=True)[1]
    if (sizes := np.bincount(scan)).min() <= 2 and np.median(sizes) >= 10:
        row = cells.index[starts[sizes.argmin()]]
        values = " and ".join(f'{key} "{cells[key][row]}"' for key in keys)
        raise InputError(f"{path}, row {row}: hardly another row has {values}. Correct it.")
    require_at_most(len(starts), MOST_SCANS, "scans", path)
    require_room_to_unpack(8 * len(starts) * n * n, path)
    of_scans = [name for name in cells if name != variable and _is_fixed_by(scan, cells[name])]
    others = cells.drop(columns=[*ends, *of_scans], errors="ignore")
    name = _value_column(others, edge, variable, path)
    stack, is_graph, notes = _matrices(_numbers(cells[name], path), scan, pairs)
    text = (
        f"{path.name} has a row for each {' and '.join(keys)} and pair of regions. Edges were "
        f'read from its column "{name}".'
    )
    return Labelled(
        stack,
        pairs.names,
        scan_ids=cells[who].iloc[starts].tolist(),
        is_graph=is_graph,
        scan_columns={name: cells[name].iloc[starts].tolist() for name in of_scans},
        scan_keys=tuple(keys),
        notes=(Note(text), *notes),
    )


def _require_one_spelling(names: list[str], path: Path) -> None:
    """A slip in one row would make a scan or a region of its own."""
    first: dict[str, str] = {}
    for name in names:
        key = unicodedata.normalize("NFKC", name).casefold().strip(".,;")
        if first.setdefault(key, name) != name:
            raise InputError(f'{path} has both "{first[key]}" and "{name}". Spell it one way.')


def _categories(column: pd.Series) -> pd.Series:
    codes, texts = pd.factorize(column.fillna(""))
    texts = [text.strip() if text.isascii() else tidy_cell(text) for text in texts]
    merged, tidy = pd.factorize(np.array(texts, dtype=object))
    return pd.Series(pd.Categorical.from_codes(merged[codes], tidy), column.index)


def _pairs(cells: pd.DataFrame) -> tuple[list[str], Pairs] | None:
    """The two columns that hold the same regions, or the one that names pairs."""
    distinct = {
        name: set(column.unique()) - {""}
        for name, column in cells.items()
        if 1 < column.nunique() <= len(cells) / 2
    }

    def evidence(both: tuple[str, str]) -> tuple[int, bool, int]:
        named = sum(bool(_END.fullmatch(name)) for name in both)
        in_words = not all(map(str.isdigit, distinct[both[0]]))
        return named, in_words, len(distinct[both[0]] & distinct[both[1]])

    alike = [
        (a, b)
        for a, b in combinations(distinct, 2)
        if 3 * len(distinct[a] & distinct[b]) >= len(distinct[a] | distinct[b]) >= 3
        and (evidence((a, b))[0] == 2 or not _are_numbers(distinct[a]))
    ]
    if alike:
        ends = list(max(alike, key=evidence))
        ends = ends[::-1] if runs_backwards(*ends) else ends
        codes, listed = pd.MultiIndex.from_frame(cells[ends]).factorize()
        return ends, _at_rows(Pairs.of(list(listed)), codes)
    for name in distinct:
        codes, labels = pd.factorize(cells[name])
        if not _are_numbers(set(labels[:20])) and (pairs := named_pairs(tuple(labels))):
            return [name], _at_rows(pairs, codes)
    return None


def _are_numbers(texts: set[str]) -> bool:
    return any(Cell(text, "").number is not None for text in texts)


def _at_rows(pairs: Pairs, codes: np.ndarray) -> Pairs:
    """Numbered regions go in the order of their numbers."""
    order = np.arange(len(pairs.names))
    if all(map(str.isdecimal, pairs.names)):
        order = np.argsort(list(map(int, pairs.names)))
    place = order.argsort()
    return Pairs(
        [pairs.names[k] for k in order], place[pairs.first[codes]], place[pairs.second[codes]]
    )


def _is_fixed_by(groups: np.ndarray, column: pd.Series) -> bool:
    codes = column.cat.codes.to_numpy()
    one_of_each = np.zeros(groups.max() + 1, dtype=codes.dtype)
    one_of_each[groups] = codes
    return bool((one_of_each[groups] == codes).all())


def _scan_keys(
    cells: pd.DataFrame, who: str, edge: pd.Series, variable: str | None, path: Path
) -> list[str]:
    """The columns that tell scans apart: the id, and more for as long as an edge repeats."""

    def repeats(keys: list[str]) -> pd.Series:
        return cells[keys].assign(**{"": edge}).duplicated()

    keys, left = [who], repeats([who]).sum()
    # Unlike an edge's value, a visit's name stands in many of a person's rows.
    most = min(left, len(cells) / edge.nunique()) + 1
    named = [name for name in cells if name != variable and cells[name].nunique() <= most]
    for name in sorted(named, key=lambda name: (not VISIT.fullmatch(name), cells[name].nunique())):
        if left and (fewer := repeats([*keys, name]).sum()) < left:
            keys, left = [*keys, name], fewer
    scans = cells.groupby(keys, observed=True).size()
    # A column that splits off a stray row or two tells no scans apart.
    is_stray = len(keys) > 1 and not VISIT.fullmatch(keys[1]) and 2 * scans.min() < scans.median()
    if left or is_stray:
        row = repeats(keys if left else [who]).idxmax()
        raise InputError(
            f"{path}, row {row}: {cells[who][row]} has this pair of regions twice. Keep one row "
            "for each, or add a column session that tells their scans apart."
        )
    return keys


def _value_column(cells: pd.DataFrame, edge: pd.Series, variable: str | None, path: Path) -> str:
    if variable is not None:
        if variable not in cells:
            advice = did_you_mean(variable, list(cells))
            raise InputError(f'{path} has no column of values "{variable}". {advice}')
        return variable
    numeric = [
        name
        for name, column in cells.items()
        if not name.startswith("Unnamed: ")
        and name not in ("", "X", "index")
        and any(Cell(text, "").number is not None for text in column.cat.categories[:20])
        and not _is_fixed_by(edge.to_numpy(), column)  # as a distance is
    ]
    if len(numeric) != 1:
        error = UnchosenMeasureError(
            f"{path} has a row for each scan and pair of regions. Set variable under [networks] "
            f"to its column of values: {listing(numeric or list(cells), 12) or 'it has none'}."
        )
        error.measures = tuple(numeric)
        raise error
    return numeric[0]


def _numbers(column: pd.Series, path: Path) -> np.ndarray:
    column = column.cat.remove_unused_categories()
    texts = column.cat.categories
    numbers = np.array(pd.to_numeric(texts, errors="coerce"), dtype=float)
    odd = {k: Cell(texts[k], "") for k in np.flatnonzero(np.isnan(numbers))}
    marked = [cell for cell in odd.values() if "," in cell.text]
    for k, cell in odd.items():
        if cell.number is None and not is_missing(cell.text):
            raise InputError(
                f'{path}, row {(column == cell.text).idxmax()}: {column.name} is "{cell.text}", '
                "which is not a number. Correct it, or write n/a for a missing value."
            )
        numbers[k] = np.nan if cell.number is None else cell.number
    if marked and all(cell.could_be_thousands for cell in marked):
        raise InputError(
            f'{path}: in "{marked[0].text}" the comma could mark decimals or thousands. Save the '
            "file without thousands separators and with decimal points."
        )
    return numbers[column.cat.codes]


def _matrices(
    values: np.ndarray, scan: np.ndarray, pairs: Pairs
) -> tuple[np.ndarray, bool, list[Note]]:
    """The stack, whether pairs that are not listed are unconnected, and a note if there are any."""
    n = len(pairs.names)
    stack = np.full((scan.max() + 1, n, n), np.nan)
    listed = np.zeros(stack.shape, dtype=bool)
    listed[scan, pairs.first, pairs.second] = True
    mirrored = listed.transpose(0, 2, 1)
    if not np.triu(listed & mirrored, 1).any():
        stack[scan, pairs.second, pairs.first] = values
        listed = listed | mirrored
    stack[scan, pairs.first, pairs.second] = values
    unlisted = ~listed & ~np.eye(n, dtype=bool)
    if not unlisted.any():
        return stack, False, []
    given = values[~np.isnan(values) & (pairs.first != pairs.second)]
    is_sparse = (given % 1 == 0).all() or unlisted.mean() > 1 - _NEARLY_ALL
    if is_graph := bool(is_sparse and (given > 0).all()):
        stack[unlisted] = 0
    meaning = "unconnected" if is_graph else "missing edges"
    return stack, is_graph, [Note(f"Pairs of regions that a scan does not list are {meaning}.")]
