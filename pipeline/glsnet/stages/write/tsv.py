"""Tab-separated tables, and file names, in which a user's text stays text."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from ...storage.record import TABLES, Record, findings_of, layer

# Those that `Record` works out from the rest.
_DERIVED = ("tests", "region_tests", "exclusions", "weights")


def file_stems(names: list[str]) -> dict[str, str]:
    """A harmless name for each, distinct even where letter case is ignored."""
    stems: dict[str, str] = {}
    for name in names:
        spelled = name.replace(":", "_x_").replace("^", "_pow")
        stem = base = re.sub(r"[^\w-]+", "_", spelled).strip("_")[:50] or "covariate"
        copy = 1
        while stem.casefold() in map(str.casefold, stems.values()):
            copy += 1
            stem = f"{base}_{copy}"
        stems[name] = stem
    return stems


def as_text(cell: object) -> object:
    """An apostrophe keeps a spreadsheet from running a cell as a formula."""
    is_formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if is_formula else cell


def write_tables(results: Record, folder: Path) -> None:
    always = [*_DERIVED, *(name for name, table in TABLES.items() if table.file == "always")]
    always += (
        ["curves", "changes"] if any(finding.is_curve for finding in findings_of(results)) else []
    )
    for name in (*_DERIVED, *(name for name, table in TABLES.items() if table.file != "never")):
        if len((table := getattr(results, name)).columns) and (len(table) or name in always):
            write_table(table, folder / f"{name}.tsv")
    _write_matrix(results.theta, folder / "theta.tsv")
    stems, names = stems_of(results), list(results.regions["name"])
    for kind in {"slopes", "shrunk_slopes"} - set(results.about.lacks):
        for key, matrix in getattr(results, kind).items():
            _write_matrix(matrix, folder / f"{kind}_{stems[key]}.tsv")
    for finding in findings_of(results):
        if np.isfinite(statistic := layer(results, "statistic", finding.key)).any():
            matrix = pd.DataFrame(statistic.round(4), pd.Index(names, name="region"), names)
            _write_matrix(matrix, folder / f"statistic_{stems[finding.key]}.tsv")


def stems_of(results: Record) -> dict[str, str]:
    """For the files of each covariate and each finding."""
    keys = (finding.key for finding in findings_of(results))
    return file_stems(list(dict.fromkeys([*results.covariates, *keys])))


def write_table(table: pd.DataFrame, path: Path) -> None:
    safe = table.copy()
    for column in table.select_dtypes(exclude=["number", "bool"]):
        safe[column] = table[column].map(as_text)
    safe.rename(columns=as_text).to_csv(
        path, sep="\t", index=False, na_rep="n/a", lineterminator="\n"
    )


def _write_matrix(matrix: pd.DataFrame, path: Path) -> None:
    matrix.rename(index=as_text, columns=as_text).to_csv(path, sep="\t", lineterminator="\n")
