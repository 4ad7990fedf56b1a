"""Chooses among the ways to read a folder."""

import re
from dataclasses import replace

from ....runtime.messages import listing
from ..choice import Choice
from ..folder import Folder, by_kind
from ..sample import form_of, known_sizes
from .scan_files import choices_of_designs, choices_of_files
from .stacks import choices_of_stacks

# By-products that have the shape of networks or signals.
_BY_PRODUCT = re.compile(
    r"confound|regressor|outlier|(?<![a-z])(motion|rp|qc|events|design|fd)(?![a-z])|"
    r"coverage|orderkey|length|reho|alff",
    re.I,
)
MOST_LISTED = 20
_SOURCES = ("matrix", "timeseries", "bold", "tractogram")
# Between files that are equally fit, the usual choice of their tools' users.
_USUAL = re.compile(r"relmat|conmat|connect|count|fisher|sfnwmrda|filt_|MNI", re.I)


def choose_scans(folder: Folder) -> tuple[Choice | None, list[str]]:
    """The best way to read the folder, and a line for each other set of scans in it."""
    choices = choices_of_files(folder)
    if not any(choice.n_matched for choice in choices):
        choices = choices_of_designs(folder, choices) + choices
    choices += choices_of_stacks(
        folder, {path for c in choices if c.n_matched or len(c.paths) > 4 for path in c.paths}
    )
    best = _best([choice for choice in choices if not _is_by_product(choice)] or choices)
    return best, _passed_over(folder, choices, best) if best else []


def _passed_over(folder: Folder, choices: list[Choice], best: Choice) -> list[str]:
    lines, listed = [], set(best.paths)
    for choice in sorted(choices, key=lambda choice: -choice.n_matched):
        is_scan = choice.form.source == "matrix" or not _is_by_product(choice)
        if is_scan and choice.n_matched and not listed.issuperset(choice.paths):
            lines.append(f"{folder.in_study(choice.files)}: {choice.finding[0].remark}")
            listed.update(choice.paths)
    listed |= {table.path for table in (*folder.people, *folder.regions, *folder.designs)}
    stacks = {choice.paths[0]: choice for choice in choices if len(choice.paths) == 1}
    for first, *others in by_kind([path for path in folder.files if path not in listed]):
        if first in stacks and not others:
            lines.append(f"{folder.in_study(first)}: {stacks[first].finding[0].remark}")
        elif len(others) > 1 and not _BY_PRODUCT.search(first.name) and form_of(first):
            lines.append(f"{folder.in_study(first)} and {len(others)} more files like it")
        if len(lines) > MOST_LISTED:
            break
    return lines


def _best(choices: list[Choice]) -> Choice | None:
    if not choices:
        return None
    most = max(choice.n_matched for choice in choices)

    def merit(choice: Choice) -> tuple[bool, bool, int, bool, int, int, int]:
        return (
            choice.n_matched >= 0.8 * most,
            not choice.is_doubtful,
            -_SOURCES.index(choice.form.source),
            not known_sizes().isdisjoint(choice.form.shape),
            len(_USUAL.findall(choice.files)),
            choice.n_matched,
            len(choice.people or ()),
        )

    best, *others = sorted(choices, key=merit, reverse=True)
    # Numbers in the names of other files are no ids, if the table has none of them.
    others = [other for other in others if other.files != best.files]
    others = [other for other in others if other.n_matched or len(other.paths) == 1 or not most]
    if not others:
        return best
    files, *rest = best.finding
    rivals = f"other files could be meant: {listing([other.files for other in others], 5)}"
    return replace(
        best,
        finding=[
            files._replace(todo=f"{files.todo} Also, {rivals}" if files.todo else rivals),
            *rest,
        ],
    )


def _is_by_product(choice: Choice) -> bool:
    return bool(_BY_PRODUCT.search(choice.files.rpartition("/")[2]))
