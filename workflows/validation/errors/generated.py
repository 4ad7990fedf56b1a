"""Every test's error rate in generated studies: overall, by each feature, and by each pair.

A new statistic joins by one entry in `TESTS`.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import binom

from glsnet_core.analysis import Places, find_stretches, map_tests, run_tests, state_hypothesis
from glsnet_core.inference.measures import measure_tests

from ...harness import Bench, markdown
from .calibration import least_p_values
from .null_studies import NullStudy, draw_study
from .plans import FEATURES

ALPHA = 0.05
BROKEN = "broken"
# Lower seeds are for finding and mending faults, so they cannot also be the measurement.
_FIRST_FRESH_SEED = 100_000


def _of_edges(study: NullStudy) -> dict[str, float]:
    hypothesis = replace(study.hypothesis, nonlinear=())  # spares a curve its second test
    (test,) = run_tests(study.sample, study.family, [hypothesis], study.permutations, study.modules)
    if not test.n_edges:
        raise ValueError("No edge could be tested.")
    return least_p_values(test) | ({} if hypothesis.has_sign else {"modules": np.nan})


def _of_measures(study: NullStudy) -> dict[str, float]:
    measures = study.measures(study.hypothesis)
    (tests,) = measure_tests(study.sample, measures, [study.hypothesis], study.permutations)
    return {"measures": tests.table["p_fwe"].min()}


def _of_a_map(study: NullStudy) -> dict[str, float]:
    if not study.hypothesis.has_sign:
        return {}
    a_map = pd.DataFrame({"map": np.arange(len(study.modules))})
    (tests,) = map_tests(
        study.sample, study.family, [study.hypothesis], a_map, None, study.permutations
    )
    return {"map": float(tests.table["p"].iloc[0])}


def _of_stretches(study: NullStudy) -> dict[str, float]:
    """They have no p, only an error rate of 5%. Curves by group must not differ even in level."""
    true = asked = study.hypothesis
    if not asked.is_curve:
        return {}
    if by_group := len(asked.pieces) > 1:
        level = state_hypothesis("level", "group", study.sample.predictors)
        true = replace(asked, matrix=np.vstack([asked.matrix, level.matrix]))
    places = {"measures": Places(study.measures(true))}
    found = find_stretches(study.sample, asked, places, study.permutations)
    if found is None:
        return {}
    return {"stretches": float((found.differences if by_group else found.changes).empty)}


def _broken(study: NullStudy) -> dict[str, float]:
    """`p_global` with relatives taken for strangers, which the judgement must catch."""
    predictors = study.sample.predictors
    if not predictors.has_relatives:
        return {}
    strangers = replace(study.sample, predictors=replace(predictors, families=predictors.people))
    hypothesis = replace(study.hypothesis, nonlinear=())
    (test,) = run_tests(strangers, study.family, [hypothesis], study.permutations, places=False)
    return {BROKEN: test.p_global}


# Each gives the least corrected p of one or more tests, by name; none where they do not apply.
TESTS: tuple[Callable[[NullStudy], dict[str, float]], ...] = (
    _of_edges,
    _of_measures,
    _of_a_map,
    _of_stretches,
    _broken,
)


def generated_trial(seed: int, data: str | None, n_regions: int, **fixed: Any) -> dict[str, Any]:
    """A study's features and p-values, or else `refused` with the reason."""
    try:
        study = draw_study(seed, data, n_regions, **fixed)
        p_values = {name: p for test in TESTS for name, p in test(study).items()}
    except ValueError as error:
        return {"refused": str(error)}
    return study.plan | {BROKEN: p_values["network"]} | p_values


def cells(trials: pd.DataFrame, sizes: Iterable[int] = (0, 1, 2)) -> pd.DataFrame:
    """For each test and each set of studies that share 0, 1 or 2 features: its false findings.

    `p` is the chance of so many at a true rate of 5%, and `p_corrected` is Bonferroni's over all
    tests and all cells with as many features.
    """
    p_values = trials.drop(columns=[*FEATURES, "seed", "data", "n_regions"], errors="ignore")
    p_values = p_values.select_dtypes(float)
    found = (p_values <= ALPHA).where(p_values.notna()).astype(float)
    features, rows = trials[list(FEATURES)].astype(str), []
    for names in (names for size in sizes for names in combinations(FEATURES, size)):
        labels = pd.Series("", trials.index)
        for name in names:
            labels += f"; {name}: " + features[name]
        groups = found.groupby(labels.str[2:])
        counted = pd.DataFrame({"false": groups.sum().stack(), "studies": groups.count().stack()})
        rows.append(counted.rename_axis(["cell", "test"]).reset_index().assign(features=len(names)))
    table = pd.concat(rows, ignore_index=True).query("studies > 0")
    table = table.assign(
        rate=table["false"] / table["studies"],
        p=binom.sf(table["false"] - 1, table["studies"], ALPHA),
    )
    n_cells = table.groupby("features")["p"].transform("size")
    return table.assign(p_corrected=np.minimum(table["p"] * n_cells, 1))


def report(trials: pd.DataFrame) -> str:
    is_tested = trials["network"].notna()
    tested = trials[is_tested].astype(dict.fromkeys(["people", "sites", "visits"], int))
    table = cells(tested)
    overall = table.query("features == 0")[["test", "studies", "rate", "p_corrected"]]
    parts = [
        f"{len(trials)} studies, of which {1 - is_tested.mean():.2%} could not be tested.",
        markdown(overall),
    ]
    for size, what in ((1, "one feature"), (2, "two features")):
        some = table.query(f"features == {size}")
        worst = some.sort_values("p").groupby("test", sort=False).head(1)
        parts += [
            f"Each test's worst cell of {what}. There are {len(some)} cells in all.",
            markdown(worst[["test", "cell", "studies", "rate", "p_corrected"]]),
        ]
    return "\n\n".join(parts)


def _fresh_trial(seed: int, data: str, n_regions: int) -> dict[str, Any]:
    return generated_trial(_FIRST_FRESH_SEED + seed, data, n_regions)


def generated(bench: Bench) -> str:
    """Error rates of every test in generated null studies, one for each replicate. Needs --data."""
    setting = {"data": str(bench.folder_of("cni").parent), "n_regions": 8 if bench.toy else 20}
    return report(bench.repeat(_fresh_trial, [setting]))
