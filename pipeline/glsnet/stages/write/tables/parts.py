"""What a model, its communities and its tests each add to the results."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd

from glsnet_atlases import Atlas
from glsnet_core import Communities, Family, GLSNet, HypothesisTest
from glsnet_core.analysis import Design, stacked

from ....storage.findings import Finding
from ...analyse.community_names import community_names

_OF_THE_MODEL = (
    *("theta", "slopes", "shrunk_slopes", "factors", "right_factors", "signs", "offsets"),
    *("dispersion", "history"),
)
_OF_THE_TEST = ("statistic", "p_fwe", "q_fdr", "p_tfnbs", "p_region", "region_score")


def result_arrays(
    model: GLSNet, findings: list[Finding], tests: dict[str, HypothesisTest]
) -> dict[str, np.ndarray]:
    """The covariates' tests are stacked. Any other finding's are under its prefix."""
    n = len(model.theta_)
    by_column = {each.column: tests[each.key] for each in findings}
    columns = [
        by_column.get(k) or HypothesisTest.untested(n) for k in range(model.slopes_.shape[2])
    ]
    arrays = {name: getattr(model, f"{name}_") for name in _OF_THE_MODEL}
    arrays |= {name: stacked(columns, name, n) for name in _OF_THE_TEST}
    for finding in findings:
        names = ["residual_df", *(_OF_THE_TEST if finding.column is None else [])]
        arrays |= {finding.prefix + name: getattr(tests[finding.key], name) for name in names}
    return arrays


def region_table(atlas: Atlas, communities: Communities, structural: bool) -> pd.DataFrame:
    taken = {name: f"atlas_{name}" for name in atlas.regions if str(name).startswith("community")}
    regions = atlas.regions.drop(columns="name").rename(columns=taken)
    regions.insert(0, "name", atlas.names)
    regions.insert(1, "community", communities.labels + 1)
    regions["community_name"] = community_names(atlas, communities.labels, structural=structural)
    regions["community_firmness"] = communities.firmness if len(communities.firmness) else np.nan
    return regions


def elbow_table(communities: Communities) -> pd.DataFrame:
    rows = [
        (k, inertia, communities.recurrence.get(k, np.nan), k in communities.recurring)
        for k, inertia in communities.inertia.items()
    ]
    return pd.DataFrame(rows, columns=["n_communities", "inertia", "recurrence", "recurs"])


def model_summary(model: GLSNet, findings: list[Finding]) -> dict[str, Any]:
    names = model.covariate_names_
    columns = {each.key: each for each in findings if each.column is not None}
    joint = [each for each in findings if each.role == "term" and not each.has_sign]

    def of_columns(field: str) -> dict[str, float]:
        return {name: getattr(columns.get(name), field, np.nan) for name in names}

    shares = dict(zip(names, model.signal_share_.tolist(), strict=True))
    return {
        "n_regions": len(model.theta_),
        "family": Family.named(model.family).name,
        "directed": model.directed_,
        "rank": model.rank_,
        "rank_at_limit": model.rank_at_limit_,
        "signal_share": shares,
        "sparsity": model.sparsity_,
        "converged": model.converged_,
        "p_global": of_columns("p_global"),
        "p_global_joint": {each.name: each.p_global for each in joint if each.n_edges},
        "p_largest_subnetwork": of_columns("p_largest_subnetwork"),
        "tests": [
            replace(each, signal_share=shares.get(each.key, each.signal_share)).as_json()
            for each in findings
        ],
        "lacks": [],
    }


def design_summary(
    design: Design, confounds: Design | None, units: dict[str, str]
) -> dict[str, Any]:
    return {
        "terms": [asdict(term) for term in design.terms],
        "confound_terms": [
            list(map(asdict, each)) for each in (confounds.products.values() if confounds else [])
        ],
        "levels": {name: list(map(str, levels)) for name, levels in design.levels.items()},
        "units": units,
    }


def region_summary(atlas: Atlas, communities: Communities) -> dict[str, Any]:
    return {
        "n_communities": int(communities.labels.max()) + 1,
        "atlas": {"name": atlas.name, "source": atlas.source, "licence": atlas.licence},
    }
