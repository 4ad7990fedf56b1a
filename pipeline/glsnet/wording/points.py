"""Where each scan stands in a plot of its scores, for the figures and for the report."""

import numpy as np
import pandas as pd

from ..storage.findings import Finding, shown_levels
from ..storage.record import Record, details_of, finding_of, score_column

_MOST = 6


def categories_of(results: Record, finding: Finding) -> list[str]:
    """The names of the places across the plot; none for a quantity."""
    if finding.across is None:
        return ["all scans"]
    return shown_levels(finding.across, results.about.levels)


def scored_parts(results: Record, covariate: str) -> list[Finding]:
    """The finding itself if it has a score, or else the clearest of its levels that have."""
    finding = finding_of(results, covariate)
    parts = [finding] if finding.has_sign or finding.is_curve else details_of(results, covariate)
    scored = [part for part in parts if not np.isnan(part.size.r)]
    return sorted(scored, key=lambda part: -part.size.r)[:_MOST]


def score_points(results: Record, finding: Finding) -> pd.DataFrame:
    """In standard deviations, with the scans placed as in the plots of single connections."""
    examples = results.examples[results.examples["covariate"] == finding.key]
    table = examples[["across", "by"]].head(len(results.scans)).reset_index(drop=True)
    score = results.scores[score_column(finding)].to_numpy()
    table = table.assign(value=(score - np.nanmean(score)) / np.nanstd(score))
    return with_fit(results, finding, table)


def with_fit(results: Record, finding: Finding, table: pd.DataFrame) -> pd.DataFrame:
    """With each group's means, or its least-squares line, as `fitted`."""
    table = table.assign(fitted=np.nan, low=np.nan, high=np.nan)
    for _, rows in table.dropna(subset=["across", "value"]).groupby("by"):
        x, y = rows["across"], rows["value"]
        if categories_of(results, finding) or x.nunique() < 2:
            table.loc[rows.index, "fitted"] = y.groupby(x).transform("mean")
        else:
            table.loc[rows.index, "fitted"] = np.polynomial.Polynomial.fit(x, y, 1)(x.to_numpy())
    return table
