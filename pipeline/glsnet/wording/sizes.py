"""How large an effect is, in the covariate's own units where they are known."""

import numpy as np

from ..storage.findings import Finding
from ..storage.record import Record
from .covariates import column_title, unit_text
from .sentences import r_text, size_text


def size_sentence(results: Record, finding: Finding) -> str:
    """From people who were held out, so that no choice of a clearest edge inflates it."""
    if np.isnan(finding.size.r):
        return ""
    r, done = f"r = {r_text(finding.size.r)}", finding.performance
    r += " for the linear trend" * finding.is_curve
    if not np.isnan(done.mae) and finding.across:
        column, unit = finding.across.column, results.about.units.get(finding.across.column, "")
        error, baseline = _told_apart(done.mae, done.mae_baseline)
        error = f"{error} {unit_text(unit)}" if unit else error
        return (
            f"It predicts {column_title(results, column)} in held-out people with a mean error "
            f"of {error}, against {baseline} without it ({r})."
        )
    if not np.isnan(done.accuracy):
        return (
            f"It classifies held-out people with {done.accuracy:.0%} balanced accuracy, "
            f"against {done.accuracy_baseline:.0%} without it ({r})."
        )
    what = "Its linear trend" if finding.is_curve else "Its size"
    return f"{what} in held-out people is {size_text(finding.size)}."


def scores_sentence(finding: Finding) -> str:
    """With the intervals, for which the first screen has no room."""
    if np.isnan(finding.size.r):
        return ""
    of = " of the linear trend" if finding.is_curve else ""
    text = f"Held-out scores{of}: {size_text(finding.size)}."
    if not np.isnan(finding.size_in_new_sites.r):
        text += f" In sites held out whole, {size_text(finding.size_in_new_sites)}."
    return text


def _told_apart(first: float, second: float) -> tuple[str, str]:
    """To the same decimal place: two digits, or three if the numbers are close."""
    largest = max(first, second) or 1
    digits = 3 if abs(first - second) < 0.2 * largest else 2
    decimals = max(digits - 1 - int(np.floor(np.log10(largest))), 0)
    return f"{first:,.{decimals}f}", f"{second:,.{decimals}f}"
