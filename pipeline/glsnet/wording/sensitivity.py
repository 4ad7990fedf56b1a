"""What the variants of a study say of a finding, in the numbers that their table shows."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..runtime.messages import counted
from ..storage.about import named_level
from ..storage.findings import ALPHA, Finding
from ..storage.record import Record

_AGREEMENT = 0.5


@dataclass(frozen=True)
class Change:
    """A variant's size and the main analysis's, as they are printed."""

    size: float
    main: float
    # Near 0, or across it, a percentage says nothing.
    has_percentage: bool

    @classmethod
    def of(cls, size: float, finding: Finding) -> "Change":
        size, main = (float(f"{value:.2f}") + 0.0 for value in (size, finding.size.r))
        return cls(size, main, finding.size.r_low > 0 and main > 0 and size >= 0)

    @property
    def amount(self) -> str:
        """As "12% smaller"."""
        if self.size == self.main:
            return "nearly the same"
        way = "smaller" if self.size < self.main else "larger"
        return f"{abs(self.size / self.main - 1):.0%} {way}" if self.has_percentage else way

    @property
    def numbers(self) -> str:
        return f"{self.size:.2f} against {self.main:.2f}".replace("-", "−")


def variants_of(results: Record, finding: Finding) -> pd.DataFrame:
    """Its rows of sensitivity.tsv that could be run, each with its `change` in words."""
    table = results.sensitivity
    if table.empty or finding.term:
        return pd.DataFrame()
    table = table[(table["name"] == finding.name) & (table["problem"] == "")]
    pairs = zip(table["size_ratio"], table["r"], strict=True)
    return table.assign(
        variant=[_title(results, name) for name in table["variant"]],
        change=[_tested_change(finding, *pair) for pair in pairs],
    )


def _title(results: Record, variant: str) -> str:
    """A site that is only a code gets its column's name."""
    settings, level = results.about.settings["sensitivity"], variant.removeprefix("without ")
    if variant in settings["variants"] or not settings["leave_out"]:
        return variant
    return f"without {named_level(settings['leave_out'], level)}"


def robustness(results: Record, finding: Finding) -> tuple[str, bool]:
    """A sentence or two for the first screen, and whether the finding depends on a variant."""
    table = variants_of(results, finding)
    if table.empty or finding.strength == "untested":
        return "", False
    variants = counted(len(table), "variant")
    if finding.strength == "none":
        found = (table["p_adjusted"] <= ALPHA).sum()
        return f"An effect is found in {found} of {variants}." if found else "", False
    is_fragile = bool(table["flagged"].any())
    sentences = [_about_size(finding, table, is_fragile)]
    if (same := (table["verdict"] == finding.verdict).sum()) < len(table) or not sentences[0]:
        sentences.append(f"The verdict is the same in {same} of {variants}.")
    if missing := results.sensitivity["variant"].nunique() - len(table):
        sentences.append(f"{counted(missing, 'more variant')} did not test it.")
    return " ".join(filter(None, sentences)), is_fragile


def _about_size(finding: Finding, table: pd.DataFrame, is_fragile: bool) -> str:
    changed = table[table["p_change"] <= ALPHA]
    if changed.empty:
        compared, variants = table["p_change"].notna().sum(), counted(len(table), "variant")
        some = f"{compared} of " if compared < len(table) else "all " if compared > 1 else ""
        rest = "; the rest cannot be compared" if compared < len(table) else ""
        return f"Its size holds, within chance, in {some}{variants}{rest}." if compared else ""
    clearest = changed.sort_values(["flagged", "p_change"], ascending=[False, True]).iloc[0]
    text = _clause(finding, clearest["variant"], clearest["size_ratio"], clearest["r"])
    if len(changed) > 1:
        text += f"; {counted(len(changed) - 1, 'more variant changes', 'more variants change')} it"
    return f"Its size {'depends on the analysis' if is_fragile else 'changes'}: {text}."


def _clause(finding: Finding, variant: str, ratio: float, r: float) -> str:
    where = f"in “{variant}”"
    if np.isnan(finding.size.r):
        return f"one of its comparisons is {_way(ratio)} {where}, beyond chance"
    tested, of_r = Change.of(ratio * finding.size.r, finding), Change.of(r, finding)
    # If people are left out, the scores' slope is tested. The reader knows r, which is given if
    # it moves with that slope.
    moved = tested.size - tested.main
    if _is_of_r(finding, ratio, r) or (moved and (of_r.size - of_r.main) / moved >= _AGREEMENT):
        return f"r is {of_r.amount} {where} ({of_r.numbers}), beyond chance"
    return f"the scores' slope is {tested.amount} {where} ({tested.numbers}), beyond chance"


def _tested_change(finding: Finding, ratio: float, r: float) -> str:
    """`size_ratio` with its two sizes. A slope is scaled to equal r in the main analysis."""
    if np.isnan(ratio):
        return ""
    if np.isnan(finding.size.r):
        return f"{_way(ratio)}, in the comparison that changes most clearly"
    is_of_r = _is_of_r(finding, ratio, r)
    change = Change.of(r if is_of_r else ratio * finding.size.r, finding)
    return f"{'r' if is_of_r else 'slope'} {change.numbers}: {change.amount}"


def _is_of_r(finding: Finding, ratio: float, r: float) -> bool:
    """Otherwise the variant only leaves people out, and the ratio is of the scores' slopes."""
    return bool(np.isclose(ratio * finding.size.r, r, rtol=1e-5, atol=0))


def _way(ratio: float) -> str:
    return "smaller" if ratio < 1 else "larger" if ratio > 1 else "the same"
