"""Whether an effect follows a map, in words."""

from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd

from glsnet_atlases.association import association_of
from glsnet_core.analysis import ALPHA

from ..runtime.messages import counted
from ..storage.findings import Finding
from ..storage.record import Record, finding_of
from .numbers import number_text
from .sentences import p_of

_MOST_MAPS = 3


def map_tests_of(results: Record, finding: Finding) -> pd.DataFrame:
    """Its rows of map_tests.tsv. A curve's first column may share its name, and has none."""
    table = results.map_tests
    if table.empty or (finding.term and finding_of(results, finding.term).is_curve):
        return table[:0]
    return table[table["name"] == finding.name]


def is_built_in(results: Record, name: str) -> bool:
    """Whether a map is glsnet's own `association`, and not a column of the user's by that name."""
    if name.strip().lower() != "association" or "x" not in results.regions:
        return False
    values = results.map_profiles.loc[results.map_profiles["map"] == name, "value"]
    ours = association_of(results.regions)
    return bool(np.allclose(values[: len(ours)], ours, atol=1e-6, equal_nan=True))


def map_title(results: Record, name: str) -> str:
    if is_built_in(results, name):
        return "the sensory-to-association axis"
    return f"the map {PurePath(name).name if name.lower().endswith(('.nii', '.gz')) else name}"


def maps_sentence(results: Record, finding: Finding) -> str:
    """Those that it follows come first."""
    table = map_tests_of(results, finding)
    if table.empty:
        return ""
    table = table.sort_values("follows", ascending=False, kind="stable")
    sentences = [map_sentence(results, row) for row in table[:_MOST_MAPS].itertuples()]
    if more := len(table[_MOST_MAPS:]):
        sentences.append(f"It was compared with {counted(more, 'more map')}.")
    return " ".join(sentences)


def map_sentence(results: Record, row: Any) -> str:
    """For a row of map_tests.tsv."""
    title, subject = map_title(results, row.map), f"The {row.profile_of}"
    if np.isnan(row.r):
        return f"{subject} was not compared with {title}: too few regions have both."
    tests = [f"r = {number_text(round(row.r, 2))} over {row.n_regions} regions"]
    tests[0] += f", with {row.n_left_out} left out" if row.n_left_out else ""
    tests += [f"{p_of(results, row.p)} over people"]
    tests += [] if np.isnan(row.p_spatial) else [f"spatial {p_of(results, row.p_spatial)}"]
    evidence = f"({'; '.join(tests)})"
    if row.follows:
        ends = ("sensory cortex", "association cortex")
        low, high = ends if is_built_in(results, row.map) else ("its low end", "its high end")
        towards = high if row.r > 0 else low
        return f"{subject} follows {title}, and is more positive towards {towards} {evidence}."
    if row.p > ALPHA:
        return f"{subject} was not found to follow {title} {evidence}."
    if np.isnan(row.p_spatial):
        why = "without coordinates there is no spatial test of whether that map is special"
    elif row.p_spatial > ALPHA:
        why = "two maps this smooth could match as well by chance"
    else:
        why = "that does not survive Holm's correction for the number of maps"
    return f"{subject} varies along {title}, but {why} {evidence}."


def maps_caption(results: Record, finding: Finding) -> str:
    names = map_tests_of(results, finding)["map"]
    by_position = " The sensory-to-association axis is by position, and covers only the cortex."
    return (
        "The effect on the mean of each region's connections, against each map. An effect follows "
        "a map only if it passes both the test over people and the spatial test."
    ) + by_position * any(is_built_in(results, name) for name in names)


def maps_method(results: Record) -> str:
    """For the methods paragraph."""
    if results.map_tests.empty:
        return ""
    text = (
        "Each effect on the regions' mean connections was correlated with each map. It was tested "
        "over people, by permutation tests of each scan's covariance with the map"
    )
    if results.map_tests["p_spatial"].notna().any():
        text += ", and over space, by Moran spectral randomisation (Wagner and Dray 2015)"
    if any(is_built_in(results, name) for name in set(results.map_tests["map"])):
        text += (
            ". The sensory-to-association axis was the first functional gradient of the Human "
            "Connectome Project (Vos de Wael et al. 2020), read at each region's position"
        )
    return f"{text}."
