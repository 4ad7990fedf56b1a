"""What was asked and what came of it, in one shape for every table, sentence and figure."""

from dataclasses import asdict, dataclass, field, replace
from typing import Any, Literal

import numpy as np

from glsnet_core.analysis import (
    ALPHA,
    EffectSize,
    Performance,
    Piece,
    Product,
    Strength,
    holm,
    strength_of,
)

VERDICTS = {
    "found": "An effect",
    "weak": "Weak evidence of an effect",
    "local": "Only local evidence",
    "none": "No effect found",
    "untested": "Not tested",
}

Role = Literal["term", "hypothesis", "detail"]


@dataclass(frozen=True)
class Shift:
    """An effect that is mostly one shift of all edges, and what is left beside `mean_weight`."""

    share: float
    p_beyond: float = np.nan
    has_local_beyond: bool = False

    @property
    def leaves_something(self) -> bool:
        return self.p_beyond <= ALPHA


@dataclass(frozen=True)
class Finding:
    """A term, a hypothesis, or as a detail one column of a term that has several.

    `key` tells it from every other. That is its `name`, except that a term of powers is
    "age + age^2", since its first column is "age" too.
    """

    key: str
    name: str
    role: Role
    kind: str  # that of a `Term`, or "contrast" or "mean"
    pieces: Product = ()  # what it compares, if that can be put in words
    df: int = 1
    term: str = ""  # for a detail, its term's key
    column: int | None = None  # its place among the covariates, if it is one
    prefix: str = ""  # of its entries among the arrays
    sd: float = 1.0
    is_curve: bool = False
    # A hypothesis as the study stated it.
    test: str = ""
    at: dict[str, Any] = field(default_factory=dict)
    starts: tuple[str, ...] = ()
    ends: tuple[str, ...] = ()
    # How its data are drawn: against one variable, with a line for each group of another.
    across: Piece | None = None
    by: Piece | None = None

    why_untested: str = ""  # a sentence, with what to ask instead
    p_global: float = np.nan
    p_adjusted: float = np.nan
    p_nonlinear: float = np.nan
    p_largest_subnetwork: float = np.nan
    has_local: bool = False
    n_edges: int = 0
    within_person: bool = False
    statistics: tuple[str, ...] = ()
    was_flipped: bool = False
    n_bins: int = 0  # in a large cohort, bins of people were permuted
    shift: Shift | None = None
    signal_share: float = np.nan
    size: EffectSize = field(default_factory=EffectSize)
    size_in_new_sites: EffectSize = field(default_factory=EffectSize)
    clearest: list[dict[str, Any]] = field(default_factory=list)
    # Over chosen edges that are weighted: the effect on their mean, and its 95% limits.
    mean_effect: list[float] = field(default_factory=list)
    performance: Performance = Performance()  # of its held-out predictions  # noqa: RUF009

    @property
    def has_sign(self) -> bool:
        return self.df == 1

    @property
    def is_restricted(self) -> bool:
        return bool(self.starts or self.ends)

    @property
    def strength(self) -> Strength:
        if np.isnan(self.p_global) and not self.n_edges:
            return "untested"
        return strength_of(self.p_global, self.p_adjusted, self.has_local)

    @property
    def verdict(self) -> str:
        words = VERDICTS[self.strength]
        return f"{words}, as a shift of all edges" if self.shift else words

    def as_json(self) -> dict[str, Any]:
        return without_nan(asdict(self))

    @classmethod
    def from_json(cls, saved: dict[str, Any]) -> "Finding":
        def numbers(values: dict[str, Any]) -> dict[str, Any]:
            return {name: np.nan if value is None else value for name, value in values.items()}

        typed = {
            "pieces": tuple(map(piece_from_json, saved["pieces"])),
            "column": saved["column"],
            "performance": Performance(**numbers(saved.get("performance", {}))),
            "shift": saved["shift"] and Shift(**numbers(saved["shift"])),
            **{key: saved[key] and piece_from_json(saved[key]) for key in ("across", "by")},
            **{key: tuple(saved[key]) for key in ("starts", "ends", "statistics")},
            **{key: EffectSize(**numbers(saved[key])) for key in ("size", "size_in_new_sites")},
        }
        return cls(**numbers(saved) | typed)


def piece_from_json(values: dict[str, Any]) -> Piece:
    saved = Piece(**values)
    return replace(saved, levels=tuple(saved.levels), references=tuple(saved.references))


def columns_first(findings: list[Finding]) -> list[Finding]:
    """The order of the long tables: the covariates, and then the rest."""
    return sorted(findings, key=lambda each: np.inf if each.column is None else each.column)


def axes_of(
    pieces: Product, factors: set[str], changing: set[str]
) -> tuple[Piece | None, Piece | None]:
    """What goes across a plot, and what gets a line each: time first, and then quantities."""
    ranked = sorted(
        {piece.variable: piece for piece in pieces}.values(),
        key=lambda piece: (
            piece.variable not in changing,
            piece.column in factors,
            not piece.spline,
        ),
    )
    across, by, *_ = *(replace(piece, power=1, spline=0) for piece in ranked), None, None
    return across, by


def shown_levels(piece: Piece, levels: dict[str, list[Any]]) -> list[str]:
    """Those that a piece compares, references first; none for a quantity."""
    return list(piece.references + piece.levels) or list(map(str, levels.get(piece.column, [])))


def orientation(first: Finding, second: Finding) -> int:
    """1 if both compare the same things, -1 if the other way round, and 0 if other things."""
    if first.df != second.df and (first.has_sign or second.has_sign) and not first.is_curve:
        return 0
    if not (first.pieces and second.pieces):
        return int(first.test.split() == second.test.split() and first.at == second.at)
    others, sign = {piece.variable.casefold(): piece for piece in second.pieces}, 1
    if len(others) != len(first.pieces) or first.at != second.at:
        return 0
    for piece in first.pieces:
        other = others.get(piece.variable.casefold())
        if other is None or other.power != piece.power:
            return 0
        sides, other_sides = (
            [set(map(str.casefold, side)) for side in (each.levels, each.references)]
            for each in (piece, other)
        )
        sign *= 1 if sides == other_sides else -1 if sides == other_sides[::-1] else 0
    return sign


def with_adjusted_p(findings: list[Finding]) -> list[Finding]:
    """Terms are corrected over the terms, and hypotheses over the hypotheses."""
    adjusted: dict[str, float] = {}
    for role in ("term", "hypothesis"):
        p = {finding.key: finding.p_global for finding in findings if finding.role == role}
        adjusted |= zip(p, holm(list(p.values())).tolist(), strict=True)
    return [replace(each, p_adjusted=adjusted.get(each.key, np.nan)) for each in findings]


def without_nan(value: Any) -> Any:
    """As JSON holds it: with lists, and without NaN or infinity."""
    if isinstance(value, dict):
        return {key: without_nan(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(without_nan, value))
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not np.isfinite(value) else value
