"""Where along a covariate things rise and fall, in words."""

from typing import Any

import numpy as np
import pandas as pd

from ..runtime.messages import counted
from ..storage.findings import Finding
from ..storage.record import Record
from .covariates import column_title, level_title, unit_text
from .measures import measure_title
from .numbers import joined, number_text
from .regions import link_text, module_noun, pair_phrase, pair_title, region_titles

_OF_CONNECTIVITY = {"rises": "strengthens", "falls": "weakens"}
_MOST_GROUPS = 3


def kind_nouns(results: Record) -> dict[str, tuple[str, str]]:
    """For each kind of place, in order, its singular and its plural."""
    groups = f"{module_noun(results)}s" if "module" in results.regions else "communities"
    return {
        "modules": (f"pair of {groups}", f"pairs of {groups}"),
        "measure": ("measure", "measures"),
        "connection": ("connection", "connections"),
    }


def rows_of(table: pd.DataFrame, finding: Finding) -> pd.DataFrame:
    """A question's rows of a table that goes by name. A term's details have none."""
    return table[table["name"] == finding.name] if len(table) and not finding.term else table[:0]


def was_dated(results: Record, finding: Finding) -> bool:
    return len(rows_of(results.change_windows, finding)) > 0


def has_stretches(results: Record, finding: Finding) -> bool:
    return any(len(rows_of(t, finding)) for t in (results.changes, results.group_differences))


def changes_sentence(results: Record, finding: Finding) -> str:
    """As "Connectivity within default strengthens until about age 25, and weakens after 55."."""
    # Results of earlier releases have no such table, and an untested curve has no rows in it.
    if finding.term or not finding.is_curve or results.change_windows.columns.empty:
        return ""
    if finding.strength in ("untested", "none") and not has_stretches(results, finding):
        return ""
    if not was_dated(results, finding):
        return "It was not dated, which takes a curve in one quantity, and enough people along it."
    table, groups = rows_of(results.changes, finding), rows_of(results.change_windows, finding)
    differing = set(rows_of(results.group_differences, finding).get("place", [])[:1])
    sentences = [
        _of_group(results, finding, group, table[table["group"] == group], differing)
        for group in (groups["group"][:_MOST_GROUPS] if len(table) else [""])
    ]
    if not _peaks(table) and "peaks" not in set(rows_of(results.curves, finding).get("shape", [])):
        sentences.append("No peak was found.")
    if len(groups) > 1:
        sentences.append(_differences_sentence(results, finding))
    return " ".join(sentences)


def window_sentence(results: Record, finding: Finding) -> str:
    """How wide a neighbourhood each claim is about."""
    narrow = rows_of(results.change_windows, finding)["half_width"].iloc[0]
    widest = max([narrow, *rows_of(results.changes, finding).get("half_width", [])])
    widest = max([widest, *rows_of(results.group_differences, finding).get("half_width", [])])
    unit = unit_text(results.about.units.get(finding.across.column, "")) if finding.across else ""
    reach = f"{number_text(narrow, 2)} {unit}".strip()
    broad = f", or ±{number_text(widest, 2)} for a broad trend" if widest > narrow else ""
    return (
        f"Each stretch describes the trend over ±{reach} of {_variable(results, finding)}{broad}, "
        "so its ends are approximate."
    )


def is_broad(results: Record, finding: Finding, rows: pd.DataFrame) -> pd.Series:
    """Which stretches only the wide windows show."""
    return rows["half_width"] > rows_of(results.change_windows, finding)["half_width"].iloc[0]


def changes_caption(results: Record, finding: Finding) -> str:
    return (
        f"The stretches of {_variable(results, finding)} over which each place rises or falls, at "
        "a family-wise 0.05 over all stretches and places. Grey means that no change was shown, "
        f"not that there is none. {window_sentence(results, finding)}"
    )


def changes_method(results: Record) -> str:
    """For the methods paragraph."""
    if results.change_windows.empty:
        return ""
    return (
        "Stretches of rise and fall were found from local linear fits with parabolic weights "
        "(Chaudhuri and Marron 1999), with the other columns fitted in each window. They were "
        "corrected over windows, pairs of modules, measures and connections together, by flipping "
        "the signs of each person's or family's residuals."
    )


def place_titles(results: Record, table: pd.DataFrame) -> list[str]:
    """A short name for each row's place: "within default", "efficiency", "L insula – R insula"."""
    regions = dict(zip(results.regions["name"], region_titles(results, short=True), strict=True))

    def title(kind: str, a: str, b: str) -> str:
        if kind == "measure":
            return measure_title(results, a)
        if kind == "connection":
            return f"{regions[a]} {link_text(results)} {regions[b]}"
        return pair_title(results, a, b)

    return list(map(title, table["kind"], table["a"], table["b"]))


def group_title(results: Record, finding: Finding, group: str) -> str:
    return level_title(results, finding.by.column, group) if finding.by and group else group


def stretches_text(results: Record, finding: Finding, rows: pd.DataFrame, lead: str = "") -> str:
    """Of one place in one group: "rises until 25, and falls after 55". `lead` goes before 25."""
    spans, parts = rows_of(results.change_windows, finding), list[str]()
    groups = [rows[column].iloc[0] for column in ("group", "reference") if column in rows]
    spans = spans[spans["group"].isin(groups)]
    low, high = spans["low"].max(), spans["high"].min()
    for direction, some in rows.groupby("direction", sort=False):
        whens = [
            _when(row.start, row.end, low, high, "" if parts or k else lead)
            for k, row in enumerate(some.itertuples())
        ]
        overall = " overall" if is_broad(results, finding, some).all() else ""
        parts.append(f"{direction}{overall} {joined(whens)}")
    return ", and ".join(parts)


def _when(start: Any, end: Any, low: float, high: float, lead: str) -> str:
    # Whole years, in a range of ten or more: nothing is dated more finely than that.
    digits = max(0, int(np.ceil(-np.log10((high - low) / 10)))) if high > low else 2
    first, last = (number_text(round(value, digits), 6) for value in (start, end))
    if (start <= low) == (end >= high):
        return f"at {lead}{first}" if first == last else f"from {lead}{first} to {last}"
    return f"until {lead}{last}" if start <= low else f"after {lead}{first}"


def _variable(results: Record, finding: Finding) -> str:
    return column_title(results, finding.across.column) if finding.across else ""


def _peaks(table: pd.DataFrame) -> set[tuple[str, str]]:
    """The kinds and places with a rise before a fall, in any group."""
    rises, falls = (table[table["direction"] == way] for way in ("rises", "falls"))
    both = rises.merge(falls, on=["kind", "place", "group"])
    both = both[both["start_x"] < both["start_y"]]
    return set(zip(both["kind"], both["place"], strict=True))


def _subject(results: Record, rows: pd.DataFrame) -> str:
    kind, a, b = rows[["kind", "a", "b"]].iloc[0]
    if kind == "modules" and "module" in results.regions:
        return f"connectivity {pair_phrase(results, a, b)}"
    if kind == "modules":
        between = f"from {a} to {b}" if results.about.directed else f"between {a} and {b}"
        return f"connectivity {f'within {a}' if a == b else between}"
    (title,) = place_titles(results, rows[:1])
    return title if kind == "measure" else f"the connection {title}"


def _of_group(
    results: Record, finding: Finding, group: str, table: pd.DataFrame, first: set[str]
) -> str:
    """One place, and a count of the others: one of `first`, or the clearest that peaks, or any."""
    opening = f"for {group_title(results, finding, group)}, " if group else ""
    variable = _variable(results, finding)
    if table.empty:
        return _sentence(f"{opening}no stretch of {variable} shows a clear rise or fall")
    places, peaks = (
        list(dict.fromkeys(zip(table["kind"], table["place"], strict=True))),
        _peaks(table),
    )
    kind, place = min(
        places, key=lambda each: (each[1] not in first, each[0] == "connection", each not in peaks)
    )
    rows = table[(table["kind"] == kind) & (table["place"] == place)]
    worded = rows if kind == "measure" else rows.replace({"direction": _OF_CONNECTIVITY})
    text = stretches_text(results, finding, worded, f"about {variable} ")
    sentence = _sentence(f"{opening}{_subject(results, rows)} {text}")
    if len(places) == 1 or group:
        return sentence
    peaking = f", {len(peaks):,} with a peak" if peaks else ""
    return f"{sentence} Changes are dated in {_count(results, places)}{peaking}."


def _count(results: Record, places: list[tuple[str, str]]) -> str:
    kinds = [kind for kind, _ in places]
    return joined(
        counted(kinds.count(k), *nouns) for k, nouns in kind_nouns(results).items() if k in kinds
    )


def _differences_sentence(results: Record, finding: Finding) -> str:
    table, variable = rows_of(results.group_differences, finding), _variable(results, finding)
    if table.empty:
        return f"No stretch of {variable} shows a clear difference between the groups."
    keys = ["kind", "place", "group", "reference"]
    rows = table[(table[keys] == table[keys].iloc[0]).all(axis=1)]
    group, reference = (group_title(results, finding, rows[key].iloc[0]) for key in keys[2:])
    text = stretches_text(results, finding, rows, f"about {variable} ")
    return f"For {group} against {reference}, {_subject(results, rows)} is {text}."


def _sentence(text: str) -> str:
    return f"{text[0].upper()}{text[1:]}."
