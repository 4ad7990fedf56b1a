"""Who is left out. Each is listed under the first reason: exclude, keep, no scan, no value."""

import unicodedata
from collections import Counter, defaultdict
from contextlib import suppress
from pathlib import Path

from ....formats.cells import Cell, bare_id, is_sex_column, level_key, loose_id, require_results
from ....formats.dates import is_date
from ....formats.tables import column_key, setting_for
from ....runtime.messages import Exclusion, InputError, Note, Problems, did_you_mean, listing
from ....study.files import ScanFiles
from ....study.settings import Bounds, ParticipantsSettings
from .columns import require_one_decimal_mark
from .join import Joined
from .levels import is_level_named, labels_for, merged_spellings
from .names import is_class
from .records import MEASURES, TableRow

# Fewer people than this can all lack a value by chance.
_FEWEST_IN_A_GROUP = 4
_MOST_GROUPS = 12


def select(
    joined: Joined, modelled: list[str], settings: ParticipantsSettings, notes: list[Note]
) -> tuple[list[tuple[ScanFiles, TableRow]], list[Exclusion], list[tuple[TableRow, str]]]:
    """The scans that stay, the exclusions, and the rows that were left out with their reasons."""
    rows = [row for _, row in joined.pairs]
    rules = {name: rule for name, rule in settings.keep.items() if rows and name in rows[0].cells}
    _check_rules(rules, rows, settings, notes)
    spelled = {row.subject for row in [*rows, *joined.without_scan]}
    unused, problems = set(settings.exclude), Problems()

    def by_the_study(row: TableRow, session: str, *aliases: str) -> str:
        listed = {
            entry
            for entry in settings.exclude
            if any(_names(entry, who, session, spelled) for who in (row.subject, *aliases))
        }
        unused.difference_update(listed)
        failures = (
            _fails(n, row.cells[n], rule, settings) for n, rule in rules.items() if n in row.cells
        )
        return "listed under exclude" if listed else next(filter(None, failures), "")

    exclusions, left_out, kept = [], [], []
    for scan in joined.without_row:
        reason = by_the_study(TableRow(scan.subject, scan.session, "", {}, {}), scan.session)
        exclusions.append(
            Exclusion(scan.subject, scan.session, reason or "no row in the participants table")
        )
    scanless: dict[tuple[str, str], str] = {}
    for row in joined.without_scan:
        reason = "no scan found"
        with suppress(InputError):  # A row without a scan cannot stop the study.
            reason = by_the_study(row, row.session) or reason
        scanless.setdefault((row.subject, row.session), reason)
        left_out.append((row, reason))
    exclusions += [Exclusion(*visit, reason) for visit, reason in scanless.items()]
    for scan, row in joined.pairs:
        reason = ""
        with problems.gathering():
            reason = by_the_study(row, scan.session, scan.subject)
        if not reason and (gaps := [name for name in modelled if row.cells[name].missing]):
            reason = f"no value for {', '.join(gaps)}"
        if reason:
            exclusions.append(Exclusion(row.subject, scan.session, reason))
            left_out.append((row, reason))
        else:
            kept.append((scan, row))
    problems.stop_if_any()
    if unused:
        notes.append(Note(f"exclude lists {listing(sorted(unused))}, which matches nobody.", True))
    return kept, exclusions, left_out


def _check_rules(
    rules: dict[str, Bounds | list[str]],
    rows: list[TableRow],
    settings: ParticipantsSettings,
    notes: list[Note],
) -> None:
    for name, rule in settings.keep.items():
        if name in rules and isinstance(rule, Bounds):
            require_one_decimal_mark(name, [row.cells[name] for row in rows])
        elif name in rules and isinstance(rule, list):
            _note_unmatched(name, rule, [row.cells[name] for row in rows], settings, notes)
        elif name in MEASURES and not isinstance(rule, Bounds):
            raise InputError(f"keep.{name} needs bounds, as in {{ max = 0.5 }}.")


def check_lost_groups(
    name: str,
    kept: list[TableRow],
    left_out: list[tuple[TableRow, str]],
    settings: ParticipantsSettings,
    study: Path,
) -> list[Note]:
    """A covariate that loses a group to another column's gaps asks another question."""
    if not left_out:
        return []
    labels = labels_for(name, settings)

    def level_of(row: TableRow) -> str:
        return labels.get(level_key(row.cells[name], name)) or level_key(row.cells[name], name)

    lost = [
        (row, why) for row, why in left_out if name in row.cells and not row.cells[name].missing
    ]
    spelled = {level_of(row): row.cells[name] for row in [*(row for row, _ in lost), *kept]}
    remaining = Counter(map(level_of, kept))

    def shown(level: str) -> str:
        return level if labels else spelled[level].text

    gaps: dict[str, list[tuple[TableRow, str]]] = defaultdict(list)
    has_groups = _has_groups(name, list(spelled.values()), settings)
    for row, why in lost if has_groups else ():
        if why.startswith("no value for") and not why.endswith("filters on"):
            gaps[level_of(row)].append((row, why.removeprefix("no value for ")))
    notes = []
    for level, blanks in gaps.items():
        column = Counter(why for _, why in blanks).most_common(1)[0][0]
        is_group = len({row.subject for row, _ in blanks}) >= _FEWEST_IN_A_GROUP
        others = ", ".join(f'"{shown(other)}"' for other in remaining if other != level)
        remedy = (
            f"To compare the groups, take {column} out of the study. To study only the others, "
            f"set keep.{name} = [{others}]"
            + (
                f" and take {name} out of covariates."
                if len(remaining.keys() - {level}) < 2
                else "."
            )
        )
        if not remaining[level] and (is_group or len(remaining) == 1):
            raise InputError(
                f'{study}: {column} is blank in every scan whose {name} is "{shown(level)}", so '
                f"that whole group would be left out. {remedy}"
            )
        elsewhere = sum(map(len, gaps.values())) - len(blanks)
        if (
            is_group
            and len(blanks) > 2 * remaining[level]
            and 2 * elsewhere < len(kept) - remaining[level]
        ):
            text = (
                f"{column} is blank in {len(blanks)} of the {len(blanks) + remaining[level]} scans "
                f'whose {name} is "{shown(level)}", so most of that group was left out. {remedy}'
            )
            notes.append(Note(text, warning=True))
    if len(remaining) == 1 < len(spelled):
        reasons = Counter(why for row, why in lost if level_of(row) not in remaining)
        raise InputError(
            f'{study}: {name} is constant, "{shown(level_of(kept[0]))}" in every scan used. '
            f"The others were left out: {listing(f'{why} ({n})' for why, n in reasons.items())}. "
            f"Bring them back, or take {name} out of covariates."
        )
    # Those that keep or exclude leaves out on purpose need no warning.
    unasked = [
        (row, why) for row, why in lost if why == "no scan found" or why.endswith("filters on")
    ]
    for level in sorted(spelled.keys() - set(+remaining)) if has_groups else ():
        people = {row.subject: why for row, why in unasked if level_of(row) == level}
        if len(people) >= _FEWEST_IN_A_GROUP and setting_for(name, settings.keep) is None:
            reasons_given = listing(dict.fromkeys(people.values()))
            text = (
                f'Everyone whose {name} is "{shown(level)}" was left out ({reasons_given}), so '
                f"only the other groups are compared. If that is meant, list those in keep.{name}."
            )
            notes.append(Note(text, warning=True))
    return notes


def _has_groups(name: str, values: list[Cell], settings: ParticipantsSettings) -> bool:
    is_coded = (
        is_class(name)
        or is_sex_column(name)
        or bool(labels_for(name, settings))
        or column_key(name) in map(column_key, settings.factors)
    )
    has_words = any(cell.number is None for cell in values)
    return len(values) <= 2 or (len(values) <= _MOST_GROUPS and (is_coded or has_words))


def _note_unmatched(
    name: str, rule: list[str], cells: list[Cell], settings: ParticipantsSettings, notes: list[Note]
) -> None:
    distinct = {cell.text: cell for cell in cells if not cell.missing}
    notes += merged_spellings(name, list(distinct.values()), settings)
    for value in rule:
        if all(_fails(name, cell, [value], settings) for cell in distinct.values()):
            text = (
                f'keep.{name} lists "{value}", which no scan has. {did_you_mean(value, distinct)}'
            )
            notes.append(Note(text, warning=True))


def _names(entry: str, subject: str, session: str, spelled: set[str]) -> bool:
    """Whether an entry of `exclude`, "id" or "id/session", means this scan."""
    who, _, when = unicodedata.normalize("NFC", entry).partition("/")
    same = who == subject if who in spelled else loose_id(who) == loose_id(subject)
    return entry == subject or (same and (not when or bare_id(when) == bare_id(session)))


def _fails(name: str, cell: Cell, rule: Bounds | list[str], settings: ParticipantsSettings) -> str:
    if cell.missing:
        return f"no value for {name}, which keep filters on"
    require_results(name, [cell])
    if isinstance(rule, Bounds):
        if cell.number is None and is_date(cell):
            raise InputError(
                f"{cell.place}: {name} holds dates, and keep puts bounds only on numbers. Add a "
                "column of days or years, and put the bounds on that."
            )
        if cell.number is None:
            raise InputError(
                f'{cell.place}: {name} is "{cell.text}", which is not a number, and keep puts '
                "bounds on it. Correct it, or exclude that person."
            )
        return out_of_bounds(name, cell.number, rule)
    if any(is_level_named(value, name, cell, settings) for value in rule):
        return ""
    return f"{name} is {cell.text}, which keep does not list"


def out_of_bounds(name: str, value: float, bounds: Bounds) -> str:
    if value > bounds.max:
        return f"{name} is above {bounds.max:g}"
    return f"{name} is below {bounds.min:g}" if value < bounds.min else ""
