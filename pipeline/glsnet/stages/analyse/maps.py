"""For each question with a sign, whether its regional profile follows each map."""

import numpy as np
import pandas as pd

from glsnet_atlases import Atlas
from glsnet_core import Family
from glsnet_core.analysis import ALPHA, Permutations, Sample, holm, map_tests

from ...storage.findings import Finding
from ..read.design.questions import Question

_TESTS = ["name", "map", "r", "p", "p_spatial", "follows", "n_regions", "n_left_out", "profile_of"]


def compare_with_maps(
    questions: list[Question],
    findings: list[Finding],
    sample: Sample,
    family: Family,
    permutations: Permutations,
    atlas: Atlas,
    maps: pd.DataFrame,
) -> dict[str, pd.DataFrame]:
    """The tables `map_tests` and `map_profiles`. A curve is compared by its linear trend."""
    curves = {finding.key for finding in findings if finding.is_curve}
    untested = {finding.key for finding in findings if finding.strength == "untested"}
    asked = [
        question
        for question in questions
        if question.finding.key not in untested
        and question.finding.term not in curves
        and question.hypothesis.trend.has_sign
    ]
    if not asked:
        return {"map_tests": pd.DataFrame(columns=_TESTS)}
    trends = [question.hypothesis.trend for question in asked]
    tests, profiles = [], []
    each = map_tests(sample, family, trends, maps, atlas.coordinates, permutations)
    for question, test in zip(asked, each, strict=True):
        name, table = question.finding.name, test.table
        both = np.maximum(table["p"], table["p_spatial"]).fillna(1)
        tests.append(
            table.assign(
                name=name,
                follows=holm(both.tolist()) <= ALPHA,
                n_left_out=len(atlas) - table["n_regions"],
                profile_of="linear trend" if question.finding.is_curve else "effect",
            )[_TESTS]
        )
        of_regions = {"name": name, "region": atlas.names, "profile": test.profile}
        profiles += [pd.DataFrame(of_regions | {"map": m, "value": maps[m]}) for m in maps]
    return {
        "map_tests": pd.concat(tests, ignore_index=True),
        "map_profiles": pd.concat(profiles, ignore_index=True),
    }
