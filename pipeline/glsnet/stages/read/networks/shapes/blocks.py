"""Tables whose rows are other regions than their columns, as seeds are beside their targets."""

import re

import numpy as np

from .....formats.edges.pairs import role_of, runs_backwards
from .....formats.numbers import Labelled
from .....runtime.limits import MOST_REGIONS, require_at_most
from .....runtime.messages import Note, listing
from ..alignment.positions import ABSENT
from ..alignment.spellings import as_ids, find, loose_key, name_key

_COUNTING = re.compile(r"|[vxcr]|var|row|col(umn)?|unnamed|roi|region|node|parcel")


def without_roles(
    values: np.ndarray, rows: list[str], columns: list[str]
) -> tuple[np.ndarray, list[str], list[str]]:
    """Labels such as "to_insula" and "from_insula" are one region. Edges run from the rows."""
    (of_rows, bare_rows), (of_columns, bare_columns) = _role(rows), _role(columns)
    if of_rows and of_columns and set(bare_rows) == set(bare_columns):
        rows, columns = bare_rows, bare_columns
    return (
        (values.T, columns, rows)
        if runs_backwards(of_rows, of_columns)
        else (values, rows, columns)
    )


def _role(labels: list[str]) -> tuple[str, list[str]]:
    """The word for an end of an edge that all labels begin or end with, and the rest of each."""
    for pattern in (r"(?P<role>[^\W\d_]+)[\W_]*(?P<name>.+)", r"(?P<name>.+)[\W_](?P<role>\w+)"):
        if (first := re.fullmatch(pattern, labels[0])) and role_of(first["role"]):
            found = [re.fullmatch(pattern, label) for label in labels]
            if all(match and match["role"] == first["role"] for match in found):
                return first["role"], [match["name"] for match in found if match]
    return "", labels


def names_regions(labels: list[str] | None) -> bool:
    """Unlike those of volumes, which are times, or a few words with a count."""
    if not labels or len(set(labels)) < len(labels):
        return False
    words = {re.sub(r"[\W\d_]", "", label) for label in labels}
    has_sides = all(name_key(label)[:3] in ("lh ", "rh ") for label in labels)
    return has_sides or bool(_role(labels)[0]) or len(words) > max(1, len(labels) / 5)


def is_block(values: np.ndarray, rows: list[str], columns: list[str], notes: list[Note]) -> bool:
    if values.shape != (len(rows), len(columns)) or rows == columns:
        return False
    if len(rows) != len(columns):
        return names_regions(rows) and names_regions(columns)
    shared = set(map(loose_key, rows)) & set(map(loose_key, columns))
    if 2 * len(shared) > len(rows) or _only_counts(rows) or _only_counts(columns):
        return False
    # One set of regions under two spellings shows in symmetry, or in a diagonal of its own kind.
    given = np.nan_to_num(values, posinf=0, neginf=0)
    upper, lower = np.triu(given, 1), np.tril(given, -1).T
    is_undirected = np.allclose(upper, lower, rtol=1e-4, atol=0) or not (
        upper.any() and lower.any()
    )
    if not is_undirected and len(set(np.diag(given)) - {0}) > 1:
        return len(set(rows)) == len(rows) and len(set(columns)) == len(columns)
    text = (
        f"The rows ({listing(rows, 2)}) were taken to be the regions of the columns "
        f"({listing(columns, 2)}) under other names"
    )
    notes.append(Note(text, warning=not is_undirected))
    return False


def _only_counts(labels: list[str]) -> bool:
    word = re.sub(r"[\W\d_]", "", labels[0].casefold())
    return as_ids(tuple(labels)) is not None and bool(_COUNTING.fullmatch(word))


def block_in_square(
    values: np.ndarray,
    rows: list[str],
    columns: list[str],
    directed: bool,
    where: object,
    notes: list[Note],
) -> Labelled:
    """Among all the regions of the rows and the columns. The other edges are missing."""
    places = find(list(map(loose_key, columns)), list(map(loose_key, rows)))
    names = [*rows, *(name for name, k in zip(columns, places, strict=True) if k == ABSENT)]
    require_at_most(len(names), MOST_REGIONS, "regions", where)
    places[places == ABSENT] = np.arange(len(rows), len(names))
    matrix = np.full((len(names), len(names)), np.nan)
    matrix[: len(rows), places] = values
    if not directed and not (np.abs(matrix - matrix.T) > 1e-4 * np.abs(matrix)).any():
        matrix = np.where(np.isnan(matrix), matrix.T, matrix)
    text = (
        f"The files hold the connections of {len(rows)} regions in their rows with {len(columns)} "
        f"in their columns. Only those were analysed, among {len(names)} regions"
    )
    notes.append(Note(text, step=True))
    return Labelled(matrix, names)
