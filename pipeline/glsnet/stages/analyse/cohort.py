"""cohort.tsv: who was analysed, by group, as a paper's first table has it."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from ...formats.cells import is_sex_column
from ...storage.about import About, named_level
from ...wording.numbers import number_text
from ..read.participants.records import MEASURES, quality_kind

ROW_COLUMNS = ["variable", "level", "over"]
EVERYONE = "all"
_NOT_VARIABLES = ["participant_id", "session", "deviance", "deviance_z"]
_OF_QUALITY = ("mean_fd", "n_volumes", "total_count")


def cohort_table(
    about: About, scans: pd.DataFrame, quality: pd.DataFrame | None = None
) -> pd.DataFrame:
    """`quality` has each scan's motion and length, which the study itself need not use."""
    people, levels, factor = scans["participant_id"], about.levels, _grouping_factor(about, scans)
    groups = {EVERYONE: pd.Series(True, scans.index)}
    if factor:
        groups = {
            _group_name(factor, level): scans[factor].astype(str) == level
            for level in levels[factor]
        } | groups

    rows = [["people", "", "", *(f"{people[chosen].nunique():,}" for chosen in groups.values())]]
    if people.duplicated().any():
        rows.append(["scans", "", "", *(f"{chosen.sum():,}" for chosen in groups.values())])
    person = pd.Series(pd.factorize(people)[0], scans.index)
    for name, values in _variables(about, scans, scans if quality is None else quality).items():
        if name == factor:
            continue
        # Rescans must not count a person's sex twice, but their ages and motion differ.
        is_fixed = values.groupby(person).nunique(dropna=False).max() == 1
        parts = [
            values[chosen][~person[chosen].duplicated()] if is_fixed else values[chosen]
            for chosen in groups.values()
        ]
        over = "people" if is_fixed else "scans"
        rows += [[name, level, over, *cells] for level, cells in _cells(parts, levels.get(name))]
    return pd.DataFrame(rows, columns=[*ROW_COLUMNS, *groups])


def _grouping_factor(about: About, scans: pd.DataFrame) -> str:
    """The first factor that is asked about; one that divides people, and not sex, if there is."""
    asked = dict.fromkeys(piece.column for each in about.findings for piece in each.pieces)

    def changes(name: str) -> bool:
        return bool(scans[name].groupby(scans["participant_id"]).nunique().max() > 1)

    factors = [name for name in asked if name in about.levels and name in scans]
    return min(factors, key=lambda name: (changes(name), is_sex_column(name)), default="")


def _group_name(factor: str, level: str) -> str:
    return f"{factor} {level}" if level in (*ROW_COLUMNS, EVERYONE) else named_level(factor, level)


def _variables(about: About, scans: pd.DataFrame, quality: pd.DataFrame) -> dict[str, pd.Series]:
    """The study's columns, and then one measure of each kind of quality."""
    pieces = [piece.column for each in about.findings for piece in each.pieces]
    pieces += [piece.column for term in about.confound_terms for piece in term]
    scans = scans.drop(columns=_NOT_VARIABLES)
    variables = {name: scans[name] for name in scans if name not in MEASURES or name in pieces}
    kind_of = partial(quality_kind, motion=about.settings["participants"].get("motion"))
    for table in (scans, quality):
        for name in map(str, table):
            is_wanted = kind_of(name) in set(_OF_QUALITY) - set(map(kind_of, variables))
            if is_wanted and table[name].notna().any():
                variables[name] = table[name]
    return variables


def _cells(parts: list[pd.Series], levels: list[str] | None) -> Iterator[tuple[str, list[str]]]:
    """A row for a quantity, or for each level of a factor. The last part is everyone."""
    if levels is None and pd.api.types.is_numeric_dtype(parts[-1]):
        yield "", list(map(_spread, parts))
        return
    counts = [part.astype(str).value_counts() for part in parts]
    for level in levels or sorted(counts[-1].index):
        shares = ((each.get(level, 0), max(each.sum(), 1)) for each in counts)
        yield level, [f"{count:,} ({count / total:.0%})" for count, total in shares]


def _spread(values: pd.Series) -> str:
    """As "10.3 (1.42), 8 to 13": the mean, the SD and the range."""
    known = values.dropna().astype(float)
    if known.empty:
        return "n/a"
    text = number_text(known.mean())
    if known.nunique() > 1:
        sd, least, most = map(number_text, known.agg(["std", "min", "max"]))
        text += f" ({sd}), {least} to {most}"
    return f"{text}; {missing:,} missing" if (missing := len(values) - len(known)) else text
