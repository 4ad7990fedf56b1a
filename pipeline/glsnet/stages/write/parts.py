"""What a model, its communities and its tests each add to the results."""

from collections.abc import Iterable
from dataclasses import asdict

import numpy as np
import pandas as pd

from glsnet_atlases import Atlas
from glsnet_core import Communities, Family, GLSNet, HypothesisTest
from glsnet_core.analysis import ALPHA, design_of, stacked

from ...storage.about import About, AtlasCredit
from ...storage.findings import Finding
from ...storage.record import MODEL_ARRAYS, TEST_ARRAYS

_SUBNETWORK_COLUMNS = {
    **{"covariate": str, "subnetwork": int, "sign": int, "n_edges": int, "p_fwe": float},
    **{"region_a": str, "region_b": str},
}


def about_the_model(model: GLSNet, atlas: Atlas, communities: Communities) -> About:
    family, design = Family.named(model.family), design_of(model)
    return About(
        family,
        model.directed_,
        family.value,
        AtlasCredit(atlas.name, atlas.source, atlas.licence),
        n_regions=len(atlas),
        rank=model.rank_,
        rank_at_limit=model.rank_at_limit_,
        sparsity=model.sparsity_,
        converged=model.converged_,
        signal_share=dict(zip(model.covariate_names_, model.signal_share_.tolist(), strict=True)),
        n_communities=int(communities.labels.max()) + 1,
        terms=[asdict(term) for term in design.terms],
        levels={name: list(map(str, levels)) for name, levels in design.levels.items()},
    )


def result_arrays(
    model: GLSNet, findings: list[Finding], tests: dict[str, HypothesisTest]
) -> dict[str, np.ndarray]:
    """The covariates' tests are stacked. Any other finding's are under its prefix."""
    n = len(model.theta_)
    by_column = {each.column: tests[each.key] for each in findings}
    columns = [
        by_column.get(k) or HypothesisTest.untested(n) for k in range(model.slopes_.shape[2])
    ]
    arrays = {name: getattr(model, f"{name}_") for name in MODEL_ARRAYS}
    arrays |= {name: stacked(columns, name, n) for name in TEST_ARRAYS}
    for finding in findings:
        names = ["residual_df", *(TEST_ARRAYS if finding.column is None else [])]
        arrays |= {finding.prefix + name: getattr(tests[finding.key], name) for name in names}
    return arrays


def subnetwork_table(tests: Iterable[HypothesisTest], names: list[str]) -> pd.DataFrame:
    significant = [found for test in tests for found in test.subnetworks if found.p_fwe <= ALPHA]
    rows = [
        (found.covariate, number, found.sign, len(found.edges), found.p_fwe, names[a], names[b])
        for number, found in enumerate(significant, 1)
        for a, b in found.edges
    ]
    return pd.DataFrame(rows, columns=list(_SUBNETWORK_COLUMNS)).astype(_SUBNETWORK_COLUMNS)


def elbow_table(communities: Communities) -> pd.DataFrame:
    rows = [
        (k, inertia, communities.recurrence.get(k, np.nan), k in communities.recurring)
        for k, inertia in communities.inertia.items()
    ]
    return pd.DataFrame(rows, columns=["n_communities", "inertia", "recurrence", "recurs"])
