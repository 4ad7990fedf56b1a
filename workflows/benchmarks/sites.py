"""A whole multi-site study, with and without gaps."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import glsnet
from glsnet_core import GLSNet, check_fit, edge_test
from glsnet_core.data.edges import EdgeIndex

from .measure import Row, best_time, best_times

_SCANS, _REGIONS, _SITES = 884, 200, 20
ATLAS = "schaefer200-7"
_HYPOTHESES = {
    name: {"test": test, "from": [f"network:{start}"], "to": [f"network:{end}"]}
    for name, test, start, end in [
        ("within_default", "diagnosis", "Default", "Default"),
        ("default_to_control", "diagnosis", "Default", "Cont"),
        ("default_to_visual", "diagnosis", "Default", "Vis"),
        ("age_in_somatomotor", "age", "SomMot", "SomMot"),
        ("sex_in_control", "sex", "Cont", "Cont"),
    ]
}


def multi_site(gaps: bool) -> tuple[pd.DataFrame, np.ndarray, pd.DataFrame]:
    """Three covariates, weighted networks, and 20 confound columns: sites and motion."""
    rng, index = np.random.default_rng(0), EdgeIndex(_REGIONS, directed=False)
    site = rng.integers(_SITES, size=_SCANS)
    x = pd.DataFrame(rng.normal(size=(_SCANS, 3)), columns=["age", "sex", "diagnosis"])
    x[["sex", "diagnosis"]] = (x[["sex", "diagnosis"]] > [-1, 0]).astype(float)
    confounds = pd.DataFrame({"site": pd.Categorical(site), "motion": rng.gamma(2, size=_SCANS)})
    factors = rng.normal(scale=0.2, size=(_REGIONS, 9))
    edges = (factors @ factors.T)[index.ends] + rng.normal(scale=0.05, size=len(index))
    edges = edges + rng.normal(scale=0.05, size=(_SITES, len(index)))[site]
    edges += x.to_numpy() @ (0.05 * (rng.random((3, len(index))) < 0.01))
    networks = index.to_networks(rng.normal(edges, 0.2).astype(np.float32))
    for scan in rng.choice(_SCANS, 12 * gaps, replace=False):
        lost = rng.choice(_REGIONS, 25, replace=False)
        networks[scan, lost] = networks[scan, :, lost] = np.nan
    return x, networks, confounds


def _fit(x: pd.DataFrame, networks: np.ndarray, confounds: pd.DataFrame) -> None:
    model = GLSNet("gaussian").fit(x, networks, confounds=confounds)
    check_fit(model, x, networks, confounds=confounds)


def _test(x: pd.DataFrame, networks: np.ndarray, confounds: pd.DataFrame) -> None:
    edge_test(x, networks, confounds=confounds)


def _analyse(x: pd.DataFrame, networks: np.ndarray, confounds: pd.DataFrame, **keys: Any) -> None:
    table, covariates = x.join(confounds), list(x)
    glsnet.analyse(
        table, networks, covariates, confounds=list(confounds), blocks="site", atlas=ATLAS, **keys
    )


def sites() -> Iterator[Row]:
    left, right = np.ones((3000, _SCANS), np.float32), np.ones((_SCANS, 19_900), np.float32)
    gappy, whole = multi_site(gaps=True), multi_site(gaps=False)
    product, fit, test, whole_fit, whole_test, analysis, with_hypotheses = best_times(
        lambda: left @ right,
        *(partial(work, *study) for study in (gappy, whole) for work in (_fit, _test)),
        partial(_analyse, *gappy),
        partial(_analyse, *gappy, hypotheses=_HYPOTHESES),
        rounds=2,
    )
    yield Row("One product, 3,000 × 884 by 884 × 19,900", product, "s")
    yield Row("Multi-site study: tuned fit and `check_fit`", fit / product, "products", 1.5)
    yield Row("The same: `edge_test`, 1,000 permutations", test / product, "products", 3.5)
    yield Row("That test with gaps, against none", test / whole_test, "×", 1.3)
    yield Row("That fit with gaps, against none", fit / whole_fit, "×", 1.3)
    yield Row("The same study: `glsnet.analyse`", analysis / product, "products", 9)
    more_tests = test + with_hypotheses - analysis
    yield Row("Its tests with five hypotheses on chosen networks", more_tests / test, "×", 1.5)


def left_out() -> Iterator[Row]:
    analyse = partial(_analyse, *multi_site(gaps=True))
    analysis = best_time(analyse, 2)
    seconds = best_time(partial(analyse, sensitivity={"leave_out": "site"}), 1)
    yield Row("Multi-site study, leaving out each of 20 sites", seconds / analysis, "analyses", 10)
