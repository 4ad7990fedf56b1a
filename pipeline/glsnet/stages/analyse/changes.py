"""For each curve, where along its covariate each place rises or falls, and groups differ."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from glsnet_core import Family
from glsnet_core.analysis import (
    Hypothesis,
    Measures,
    Permutations,
    Places,
    Sample,
    find_stretches,
    group_means,
    module_pairs,
)

from ...storage.findings import Finding
from ...wording.evidence import FEWEST_IN_A_PAIR
from ..read.design.questions import Question

_LAST = ["start", "end", "half_width", "z", "p_fwe", "kind", "a", "b"]
_COLUMNS = {
    "changes": ["name", "place", "group", "direction", *_LAST],
    "group_differences": ["name", "place", "group", "reference", "direction", *_LAST],
    "change_windows": ["name", "group", "low", "high", "half_width"],
}
_SHAPE = ["shape", "turning_point", "turning_low", "turning_high"]
_TURNS = {"peaks": ("rises", "falls"), "dips": ("falls", "rises")}


class _Kind(NamedTuple):
    places: Places
    ends: np.ndarray  # (responses, 2): the names of each one's ends; a measure's second is ""


def date_changes(
    questions: list[Question],
    findings: list[Finding],
    sample: Sample,
    family: Family,
    permutations: Permutations,
    names: list[str],
    modules: np.ndarray,
    measures: pd.DataFrame,
    curves: pd.DataFrame,
) -> dict[str, pd.DataFrame]:
    """Tables by their names in `Record`, with `curves` brought into line with the stretches.

    `names` and `modules` label the regions. `measures` has a row for each scan, and only numbers.
    """
    parts: dict[str, list[pd.DataFrame]] = {name: [] for name in _COLUMNS}
    hypotheses = {question.finding.key: question.hypothesis for question in questions}
    link = "->" if sample.stack.index.directed else "--"
    for finding in findings:
        if not finding.is_curve or finding.term or finding.strength == "untested":
            continue
        hypothesis, found = hypotheses[finding.key], curves[curves["name"] == finding.name]
        kinds = {
            "modules": _pairs(sample, family, hypothesis, modules),
            "measure": _measures(measures.iloc[:, :0] if finding.is_restricted else measures),
            "connection": _connections(sample, hypothesis, names, found),
        }
        places = {name: kind.places for name, kind in kinds.items()}
        if (stretches := find_stretches(sample, hypothesis, places, permutations)) is None:
            continue
        spans = [(group, *span, stretches.half_width) for group, span in stretches.spans.items()]
        tables = {
            "changes": _named(stretches.changes, kinds, link, "rises", "falls"),
            "group_differences": _named(stretches.differences, kinds, link, "higher", "lower"),
            "change_windows": pd.DataFrame(spans, columns=_COLUMNS["change_windows"][1:]),
        }
        for name, table in tables.items():
            if len(table):
                parts[name].append(table.assign(name=finding.name)[_COLUMNS[name]])
    tables = {
        name: pd.concat(some, ignore_index=True) if some else pd.DataFrame(columns=_COLUMNS[name])
        for name, some in parts.items()
    }
    return tables | {"curves": agreeing_shapes(curves, tables["changes"])}


def _pairs(sample: Sample, family: Family, hypothesis: Hypothesis, modules: np.ndarray) -> _Kind:
    pair_of_edge, pairs = module_pairs(modules, sample.stack.index)
    tested = np.isin(range(len(pair_of_edge)), hypothesis.edge_numbers(sample.stack.index))
    pair_of_edge = np.where(tested, pair_of_edge, len(pairs))
    sizes = np.bincount(pair_of_edge, minlength=len(pairs))[: len(pairs)]
    if not len(present := np.flatnonzero(sizes >= FEWEST_IN_A_PAIR)):
        return _measures(pd.DataFrame(index=range(len(sample))))
    means = group_means(sample.stack, family, pair_of_edge, len(pairs))
    return _Kind(Places(means, among=present), pairs.astype(str))


def _measures(table: pd.DataFrame) -> _Kind:
    ends = np.array([(name, "") for name in table], dtype=str).reshape(-1, 2)
    return _Kind(Places(Measures(table.to_numpy(float), list(table))), ends)


def _connections(
    sample: Sample, hypothesis: Hypothesis, names: list[str], found: pd.DataFrame
) -> _Kind:
    """Only those in a finding are dated, but all are corrected for."""
    index, regions = sample.stack.index, pd.Index(names)
    a, b = (regions.get_indexer(pd.Index(found[end])) for end in ("region_a", "region_b"))
    places = Places(sample.stack, np.unique(index.numbers[a, b]), hypothesis.edge_numbers(index))
    return _Kind(places, np.array(names, dtype=object)[np.column_stack(index.ends)])


def _named(
    table: pd.DataFrame, kinds: dict[str, _Kind], link: str, up: str, down: str
) -> pd.DataFrame:
    """Within each kind, the clearest place comes first."""
    if table.empty:
        return table
    ends = [kinds[kind].ends[k] for kind, k in zip(table["kind"], table["number"], strict=True)]
    table = table.assign(
        a=[str(a) for a, _ in ends],
        b=[str(b) for _, b in ends],
        place=[f"{a}{link}{b}" if b else str(a) for a, b in ends],
        direction=np.where(table["sign"] > 0, up, down),
        order=table["kind"].map(list(kinds).index),
        rank=-table["z"].abs().groupby([table["kind"], table["number"]]).transform("max"),
    )
    return table.sort_values(["order", "rank", "number"], kind="stable")


def agreeing_shapes(curves: pd.DataFrame, changes: pd.DataFrame) -> pd.DataFrame:
    """Stretches are the stricter test, so a shape gives way where they say more or otherwise."""
    dated: dict[tuple[str, ...], list[Any]] = {}
    for row in changes[changes["kind"] == "connection"].itertuples():
        dated.setdefault((row.name, row.a, row.b, row.group), []).append(row)
    if not dated:
        return curves
    keys = curves[["name", "region_a", "region_b", "group"]].itertuples(index=False, name=None)
    shapes = [
        _agreeing(dated[key], *shape) if key in dated else shape
        for key, shape in zip(keys, curves[_SHAPE].itertuples(index=False, name=None), strict=True)
    ]
    return curves.assign(**dict(pd.DataFrame(shapes, curves.index, _SHAPE).items()))


def _agreeing(
    stretches: list[Any], shape: str, point: float, low: float, high: float
) -> tuple[str, float, float, float]:
    directions, unclear = {each.direction for each in stretches}, ("other", np.nan, np.nan, np.nan)
    if len(directions) == 1 and shape not in _TURNS:
        return (shape, point, low, high) if shape in directions else unclear
    for turn in _TURNS if len(directions) == 2 else [shape]:
        first, second = _TURNS[turn]
        # It turns after the last stretch of one direction, and before the first of the other.
        after = max((each.end for each in stretches if each.direction == first), default=-np.inf)
        before = min((each.start for each in stretches if each.direction == second), default=np.inf)
        if after > before:
            continue
        if turn != shape:
            return turn, (after + before) / 2, np.nan, np.nan
        moved = float(np.clip(point, after, before))
        if len(directions) == 2 or moved == point or low <= moved <= high:
            return turn, moved, np.minimum(low, moved), np.maximum(high, moved)
    return unclear
