"""The block structure of the slopes: one for each pair of Θ's communities, with an interval."""

import numpy as np
import pandas as pd

from glsnet_core import Family
from glsnet_core.analysis import Hypothesis, Sample, pair_effects

from ....storage.record import Record, columns_first, findings_of
from .edges import contrast_of


def community_pair_table(
    results: Record, sample: Sample, hypotheses: dict[str, Hypothesis]
) -> pd.DataFrame:
    """A row for each finding with a sign, and each pair of communities that it is about."""
    findings = [each for each in columns_first(findings_of(results)) if each.has_sign]
    if not findings:
        return pd.DataFrame()
    numbers = results.regions["community"].to_numpy()
    names = dict(zip(numbers, results.regions["community_name"], strict=True))
    effects = pair_effects(
        sample,
        Family.named(results.summary["family"]),
        [hypotheses[finding.key] for finding in findings],
        np.where(numbers > 0, numbers, np.nan),
    )
    tables = []
    for finding, pairs in zip(findings, effects, strict=True):
        ends = pairs[["module_a", "module_b"]].to_numpy(int)
        a, b = (ends if results.summary["directed"] else np.sort(ends, axis=1)).T
        table = pd.DataFrame(
            {
                "covariate": finding.key,
                "community_a": a,
                "community_b": b,
                "name_a": [names[number] for number in a],
                "name_b": [names[number] for number in b],
                "n_edges": pairs["n_edges"],
                "slope": pairs["slope"],
                "slope_low": pairs["low"],
                "slope_high": pairs["high"],
                "contrast": contrast_of(results, finding),
            }
        )
        tables.append(table.sort_values(["community_a", "community_b"]))
    return pd.concat(tables, ignore_index=True)
