"""cohort.tsv: who was analysed, by group, as a paper's first table has it."""

import re
from collections.abc import Iterator
from functools import partial

import pandas as pd
from pandas.api.types import is_numeric_dtype

from ...formats.cells import is_sex_column
from ...storage.about import About, named_level
from ...wording.numbers import number_text
from ..read.participants.names import is_age
from ..read.participants.records import MEASURES, quality_kind

ROW_COLUMNS = ["variable", "level", "over"]
EVERYONE = "all"
_NOT_VARIABLES = ["participant_id", "session", "deviance", "deviance_z"]
_MOST_VISITS = 10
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
    variables = _variables(about, scans, scans if quality is None else quality)
    for name, values in variables.items():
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
    if people.duplicated().any():
        ages = {
            n: v
            for n, v in variables.items()
            if is_age(n) and n not in levels and is_numeric_dtype(v)
        }
        rows += _follow_up(_visits(about, scans), people, ages, list(groups.values()))
    return pd.DataFrame(rows, columns=[*ROW_COLUMNS, *groups])


def _visits(about: About, scans: pd.DataFrame) -> pd.Series:
    """Each scan's visit, as ordered categories. Sessions that are dates or ids are counted."""
    sessions = scans["session"].astype(str)
    in_order = sorted(
        set(sessions), key=lambda text: re.sub(r"\d+", lambda n: n[0].zfill(12), text)
    )
    # A study that models its visits knows that "pre" comes before "post".
    for name, levels in about.levels.items():
        pairs = set(zip(sessions, scans[name].astype(str), strict=True)) if name in scans else set()
        if len(pairs) == len(in_order) == len(levels):
            in_order = [session for session, _ in sorted(pairs, key=lambda p: levels.index(p[1]))]
    places = sessions.map(in_order.index)
    if len(in_order) > _MOST_VISITS or len(in_order) < 2:
        ranks = places.groupby(scans["participant_id"]).rank(method="first").astype(int)
        places = ranks.clip(upper=_MOST_VISITS) - 1
        in_order = [*map(str, range(1, _MOST_VISITS)), f"{_MOST_VISITS} or later"]
    named = [named_level("visit", name) for name in in_order]
    return pd.Series(pd.Categorical.from_codes(places, pd.Index(named), ordered=True), scans.index)


def _follow_up(
    visits: pd.Series, people: pd.Series, ages: dict[str, pd.Series], groups: list[pd.Series]
) -> Iterator[list[str]]:
    """How many came to each visit and how old they were; and who was not seen again."""
    parts = {
        f"at {visit}": visits == visit for visit in visits.cat.categories if (visits == visit).any()
    }
    is_alone = ~people.duplicated(keep=False)
    if (lost := is_alone & (visits == visits.min())).any():
        parts[f"at {visits.min()} and never again"] = lost
    for level, part in parts.items():
        yield [
            "visits",
            level,
            "people",
            *(f"{people[part & each].nunique():,}" for each in groups),
        ]
    for name, values in ages.items():
        for level, part in parts.items():
            yield [
                f"{name} by visit",
                level,
                "people",
                *(_spread(values[part & each]) for each in groups),
            ]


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
    if levels is None and is_numeric_dtype(parts[-1]):
        yield "", list(map(_spread, parts))
        return
    counts = [part.dropna().astype(str).value_counts() for part in parts]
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
