"""Works out how a file's numbers are laid out: matrix, vector, edge list, time series or stack."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from .....formats.containers.variables import as_labelled
from .....formats.edges.graphs import edge_list_to_graph, is_edge_list
from .....formats.edges.pairs import Pairs, named_pairs, runs_backwards
from .....formats.labelled import told_apart
from .....formats.numbers import Labelled, read_numbers, variables_of
from .....formats.stacks import read_cohort_file
from .....runtime.limits import MOST_REGIONS, MOST_SCANS, require_at_most
from .....runtime.messages import InputError, Note, listing
from .....runtime.process import cached_during_the_call
from .....storage.fingerprints import files_digest
from .....study.files import ScanFiles
from .....study.patterns import is_pattern
from .....study.settings import NetworksSettings
from ..alignment.spellings import as_ids, loose_key, tidied
from ..alignment.vectors import (
    Folding,
    could_be_folded,
    folding_of,
    is_symmetric,
    is_whole_matrix,
    side_of_triangle,
)
from .blocks import block_in_square, is_block, without_roles
from .several import by_scan_and_matrix, matrices_in, require_choice

TIME_ALONG_ROWS = Note("Time was taken to run along rows. If not, set time_axis")


def read_stack(path: Path, settings: NetworksSettings) -> Labelled:
    """A stack with its scans along the first axis, and any further matrices along the second."""
    stack = _read_stack(
        path, files_digest([path]), settings.variable, settings.scan_axis, settings.source
    )
    if not isinstance(stack.values, list) and stack.values.ndim == 4:
        return replace(stack, values=by_scan_and_matrix(stack.values, settings, path))
    require_choice(1, settings, f"{path}, for each scan,")
    return stack


@cached_during_the_call
def _read_stack(path: Path, digest: str, variable: str | None, axis: str, source: str) -> Labelled:
    stack = (read_cohort_file if source == "matrix" else read_numbers)(path, variable)
    values, ids, sessions = stack.values, stack.likely_ids, stack.likely_sessions
    if isinstance(values, list) or stack.scan_keys:
        return stack
    if source == "matrix" and values.ndim == 4 and (values := np.squeeze(values)).ndim == 4:
        return stack
    if source == "timeseries" and values.ndim == 3:
        fits = [True, axis != "auto"]
    elif source == "matrix" and values.ndim == 3:
        fits = [values.shape[1] == values.shape[2], values.shape[0] == values.shape[1]]
        if all(fits):
            fits = [is_symmetric(values[1]), is_symmetric(values[:, :, 1])]
    elif source == "matrix" and values.ndim == 2:
        stack = _with_numbered_header(stack)
        values, fits = stack.values, _axes_of_vectors(stack)
        if axis == "first" or (axis == "auto" and fits[0]):
            stack = Labelled(values, stack.columns, scan_ids=stack.scan_ids or _ids(stack.rows))
        else:
            stack = Labelled(values, stack.rows, scan_ids=_ids(stack.columns))
    else:
        fits = [False, False]
    if not any(fits) and (axis == "auto" or values.ndim not in (2, 3)):
        raise InputError(
            f"{path} has the shape {values.shape}, which is not clearly a stack of scans. Set "
            "scan_axis, or put {subject} in files if each scan has a file of its own."
        )
    if axis == "auto" and all(fits):
        raise InputError(
            f'{path}: scans could run along either axis. Set scan_axis = "first" or "last".'
        )
    if axis == "last" or (axis == "auto" and not fits[0]):
        values = np.moveaxis(values, -1, 0)
    require_at_most(len(values), MOST_SCANS, "scans", path)
    return replace(stack, values=values, likely_ids=ids, likely_sessions=sessions)


def _with_numbered_header(table: Labelled) -> Labelled:
    """pandas heads unnamed columns 0, 1, 2…, which reads as one more row."""
    values = table.values
    if table.is_text and table.columns is None and values.shape[1] > 4 and _counts_up(values[0]):
        columns = [f"{value:.0f}" for value in values[0]]
        return replace(
            table, values=values[1:], columns=columns, rows=table.rows and table.rows[1:]
        )
    return table


def _axes_of_vectors(stack: Labelled) -> list[bool]:
    """Whether a table's scans could be its rows, and whether its columns."""
    values = stack.values
    for shown in (
        [bool(stack.scan_ids or _pairs(stack.columns)), bool(_pairs(stack.rows))],
        [is_whole_matrix(values[0]), is_whole_matrix(values[:, 0])],
        [side_of_triangle(length) is not None for length in values.shape[::-1]],
        [could_be_folded(length) for length in values.shape[::-1]],
    ):
        if all(shown):
            return [values.shape[1] > values.shape[0], values.shape[0] > values.shape[1]]
        if any(shown):
            return shown
    return [False, False]


def _pairs(labels: list[str] | None) -> Pairs | None:
    return named_pairs(tuple(labels)) if labels else None


def _ids(names: list[str] | None) -> list[str] | None:
    """None for names that only count, as "1, 2, 3" and R's "V1, V2, V3" do."""
    if names is None or is_numbering([name.removeprefix("V").removeprefix("X") for name in names]):
        return None
    return names


def is_numbering(labels: list[str]) -> bool:
    return any(labels == [str(k + first) for k in range(len(labels))] for first in (0, 1))


def read_run(scan: ScanFiles, path: Path, settings: NetworksSettings) -> Labelled:
    if scan.values is not None:
        ends = getattr(
            scan.values, "dims", [axis.name for axis in getattr(scan.values, "axes", ())]
        )
        is_turned = len(ends) == 2 and runs_backwards(*map(str, ends))
        if (found := as_labelled(scan.values.T if is_turned else scan.values)) is None:
            raise InputError(f"{scan} does not hold real numbers. Give an array of floats.")
        return found
    position, choice = scan.position, settings.matrix
    which = choice - 1 if isinstance(choice, int) else 0
    if isinstance(choice, list):
        position, which = divmod(position or 0, len(choice))
    if position is None or is_pattern(settings.files):
        return _read_one_file(path, settings, which)
    stack = read_stack(path, settings)
    item = stack.values[position]
    if isinstance(item, Labelled):
        return item
    return replace(stack, values=item[which] if np.ndim(item) == 3 else item)


def _read_one_file(path: Path, settings: NetworksSettings, which: int) -> Labelled:
    names = settings.matrix if isinstance(settings.matrix, list) else []
    if names and not settings.variable and set(names) <= set(variables_of(path)):
        return read_numbers(path, names[which])
    found = read_numbers(path, settings.variable)
    if isinstance(found.values, list) and not settings.matrix:
        advice = "To read one, set matrix to its number. " if settings.source == "matrix" else ""
        if found.scan_ids:
            advice = f"If they are measures, set variable to one of {listing(found.scan_ids)}. "
        raise InputError(
            f"{path} holds several matrices. {advice}For a stack of scans, set files to just that "
            "file."
        )
    if settings.source != "matrix":
        return found
    matrices = matrices_in(found, settings, path)
    require_choice(len(matrices), settings, path, found.scan_ids)
    if names and set(names) == set(found.scan_ids or ()):
        which = (found.scan_ids or []).index(names[which])
    return matrices[which]


def unnamed_vector(found: Labelled) -> np.ndarray | None:
    """The values, if they are a vector whose labels do not say where each belongs."""
    if np.ndim(found.values) == 2 and len(found.values) == 2:
        found = _with_numbered_header(found)
    values = np.squeeze(found.values)
    if values.ndim != 1 or is_edge_list(found) or _pairs_of_vector(found):
        return None
    return np.asarray(values, dtype=float)


def _pairs_of_vector(found: Labelled) -> Pairs | None:
    size = np.size(found.values)
    return _pairs(next((n for n in (found.columns, found.rows) if n and len(n) == size), None))


def as_matrix(
    found: Labelled,
    where: object,
    vector_order: str,
    notes: list[Note],
    folding: Folding | None = None,
    has_seeds: bool = False,
    directed: bool = False,
) -> Labelled:
    """A square matrix in float64, its rows in the order of its columns.

    `folding` is that of the cohort's vectors. Without it, a vector is judged on its own.
    Rows that name only some of the columns are seeds only if the whole cohort `has_seeds`.
    """
    if is_edge_list(found):
        return edge_list_to_graph(found, where)
    values = np.squeeze(found.values)
    if (vector := unnamed_vector(found)) is not None:
        if folding is None or len(folding.ends[0]) != len(vector):
            folding = folding_of(vector, vector_order, set(), where)
        if folding:
            names = found.columns if len(found.columns or ()) == folding.side else None
            return Labelled(folding.unfold(vector), names, coordinates=found.coordinates)
    elif values.ndim == 1 and (pairs := _pairs_of_vector(found)):
        require_at_most(len(pairs.names), MOST_REGIONS, "regions", where)
        notes.append(Note("Each value was placed by the pair of regions that names it"))
        if 2 * len(values) < len(pairs.names) * (len(pairs.names) - 1):
            notes.append(Note("Pairs of regions that are not listed are missing edges"))
        return Labelled(pairs.matrix(values, unlisted=np.nan), pairs.names)
    columns, rows = (names and tidied(names) for names in (found.columns, found.rows))
    if values.ndim == 2 and found.is_text:
        values, columns, rows = _without_numbered_margins(values, columns, rows)
    if values.ndim == 2 and rows and columns:
        values, rows, columns = without_roles(values, rows, columns)
        is_cut_short = set(map(loose_key, rows)) < set(map(loose_key, columns)) and not has_seeds
        if not is_cut_short and is_block(values, rows, columns, notes):
            return block_in_square(values, rows, columns, directed, where, notes)
    if values.shape in ((2, 2), ()):
        raise InputError(
            f"{where} has two regions, and so one connection. glsnet needs three regions or more. "
            "Regress one connection with any statistics package."
        )
    if values.ndim != 2 or values.shape[0] != values.shape[1]:
        raise InputError(
            f"{where} has the shape {values.shape}: not a square matrix, a flattened one, or an "
            'edge list. Is it cut short? For time series, set source = "timeseries".'
        )
    require_at_most(len(values), MOST_REGIONS, "regions", where)
    if columns and len(columns) != len(values):
        raise InputError(f"{where} names {len(columns)} regions for a matrix of {len(values)}.")
    if (
        rows
        and columns
        and rows != columns
        and sorted(rows) == sorted(columns) != sorted(set(rows))
    ):
        raise InputError(
            f"{where} repeats names, and has its rows and columns in different orders. Give each "
            "region a name of its own."
        )
    if rows and columns and rows != columns:
        values = _rows_as_columns(values, rows, columns, where)
    # pandas and R number the columns of a table whose rows alone are named.
    counted = not columns or is_numbering(columns) or (_ids(columns) is None and _ids(rows))
    labels = rows if rows and counted and set(rows) != set(columns or ()) else columns
    return replace(
        found, values=np.array(values, dtype=float), columns=_distinct(labels), rows=None
    )


def _distinct(names: list[str] | None) -> list[str] | None:
    """Several repeats are an atlas without sides. One is a typo, which the aligner refuses."""
    is_atlas = names and len(names) - len(set(names)) > 1 and not as_ids(tuple(names))
    return told_apart(names) if names and is_atlas else names


def _without_numbered_margins(
    values: np.ndarray, columns: list[str] | None, rows: list[str] | None
) -> tuple[np.ndarray, list[str] | None, list[str] | None]:
    """Takes a first row or column of region numbers for the labels that they are."""

    def as_labels(ids: np.ndarray) -> list[str]:
        return [f"{value:.0f}" for value in ids]

    if values.shape[1] == len(values) + 1 and not columns and np.isnan(values[:, 0]).all():
        return values[:, 1:], columns, rows  # Each row starts with the separator.
    top, left, inner = values[0, 1:], values[1:, 0], values[1:, 1:]
    framed = not (columns or rows) and len(top) > 4 and np.array_equal(top, left) and _are_ids(top)
    if framed and (_counts_up(top) or (np.floor(inner) < inner).mean() > 0.5):
        return inner, as_labels(top), None
    # A header of 0, 1, 2… must not stand in for the lost row of a file that was cut short.
    counts_up = len(values) > 4 and (np.diff(values[0]) == 1).all() and values[1, 0] != 1
    if columns is None and _are_ids(values[0]) and (counts_up or len(values) > values.shape[1]):
        return values[1:], as_labels(values[0]), rows and rows[1:]
    one_too_wide = rows is None and values.shape[1] == len(values) + 1 and _are_ids(values[:, 0])
    if one_too_wide and (
        columns or (values[0, 0] == 1 and _counts_up(values[:, 0])) or is_symmetric(values[:, 1:])
    ):
        return values[:, 1:], columns and columns[1:], as_labels(values[:, 0])
    return values, columns, rows


def _rows_as_columns(
    values: np.ndarray, rows: list[str], columns: list[str], where: object
) -> np.ndarray:
    keys = [list(map(loose_key, names)) for names in (rows, columns)]
    # R respells the names of columns, and leaves those of rows alone.
    if set(rows) != set(columns) and len(set(keys[0]) & set(keys[1])) == len(rows):
        rows, columns = keys
    if not _are_reordered(rows, columns):
        return values
    if odd := sorted(set(rows) ^ set(columns)):
        raise InputError(
            f"{where}: its rows and columns are in different orders, and only one of the two "
            f"names {listing(odd, 4)}. Give both the same names."
        )
    return values[[rows.index(name) for name in columns]]


def _are_reordered(rows: list[str], columns: list[str]) -> bool:
    named = set(columns)
    moved = any(row in named and row != column for row, column in zip(rows, columns, strict=True))
    # Rows counted from 0 under columns numbered from 1 are in the same order.
    return moved and (named == set(rows) or not all(map(str.isdigit, rows)))


def _counts_up(values: np.ndarray) -> bool:
    return bool(values[0] in (0, 1) and (np.diff(values) == 1).all())


def _are_ids(values: np.ndarray) -> bool:
    whole = np.isfinite(values).all() and (values >= 0).all() and (values % 1 == 0).all()
    return bool(whole and len(np.unique(values)) == len(values))


def _is_clock(column: np.ndarray) -> bool:
    """Row numbers, or the time of each volume."""
    steps = np.diff(column)
    return (
        len(steps) > 3 and steps[0] > 0 and bool((np.abs(steps - steps[0]) < steps[0] / 50).all())
    )


def as_time_series(
    found: Labelled, where: object, time_axis: str, sizes: set[int], notes: list[Note]
) -> Labelled:
    """(volumes, regions) in float64. `sizes` are the numbers of regions that the atlas takes."""
    values, columns, rows = np.squeeze(found.values), found.columns, found.rows
    columns = columns and tidied(columns)
    if values.ndim != 2:
        raise InputError(f"{where} has the shape {values.shape}, not volumes by regions.")
    unlike_signal = (np.floor(values[1:]) < values[1:]).any() or (np.diff(values[0]) == 1).all()
    if found.is_text and columns is None and _are_ids(values[0]) and unlike_signal:
        columns, values = [f"{value:.0f}" for value in values[0]], values[1:]
    if found.is_text and _is_clock(values[:, 0]):
        notes.append(
            Note("The first column rises in even steps, so it is no signal and was left out")
        )
        rows = rows or ([f"{v:.0f}" for v in values[:, 0]] if _are_ids(values[:, 0]) else None)
        values, columns = values[:, 1:], columns and columns[1:]
    if values.shape[0] == values.shape[1] and is_symmetric(values):
        raise InputError(f'{where} is a symmetric matrix, not time series. Set source = "matrix".')

    if time_axis == "auto":
        named_columns = bool(columns) and not is_numbering(columns or [])
        fits = [values.shape[1] in sizes, values.shape[0] in sizes]
        if all(fits) and not named_columns:
            raise InputError(
                f"{where} has the shape {values.shape}, so time could run along either axis. Set "
                'time_axis = "rows" or "columns".'
            )
        if not sizes and not named_columns and values.shape[0] <= values.shape[1]:
            raise InputError(
                f"{where} has the shape {values.shape}, and without an atlas either could be the "
                'number of regions. Set time_axis = "rows" or "columns".'
            )
        time_axis = "columns" if fits[1] and not fits[0] and not named_columns else "rows"
        if time_axis == "columns":
            notes.append(Note("Time was taken to run along columns, since rows match the atlas"))
        elif not sizes and not named_columns:
            notes.append(TIME_ALONG_ROWS)
    if time_axis == "columns":
        values, columns = values.T, rows or (None if found.is_text else columns)
    require_at_most(values.shape[1], MOST_REGIONS, "regions", where)
    if columns and len(columns) != values.shape[1]:
        raise InputError(f"{where} names {len(columns)} regions for {values.shape[1]} time series.")
    return replace(
        found, values=np.array(values, dtype=float), columns=_distinct(columns), rows=None
    )
