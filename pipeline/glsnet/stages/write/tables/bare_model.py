"""Results of a model that was fitted in a script, without a study."""

from collections.abc import Mapping
from dataclasses import asdict, replace

import numpy as np
import pandas as pd

from glsnet_atlases import Atlas
from glsnet_core import Communities, EdgeTest, Family, GLSNet, HypothesisTest, find_communities
from glsnet_core.analysis import design_of

from ....runtime.messages import did_you_mean
from ....storage.findings import Finding, with_adjusted_p, without_nan
from ....storage.record import Covariate, Record
from ....wording.sentences import population_sentence
from ...analyse.evidence import answered
from .evidence_tables import pair_table, subnetwork_table
from .parts import (
    design_summary,
    elbow_table,
    model_summary,
    region_summary,
    region_table,
    result_arrays,
)

_EDGE = ["covariate", "region_a", "region_b"]


def record_of_model(
    model: GLSNet,
    atlas: Atlas,
    test: EdgeTest | None,
    communities: Communities | None,
    titles: Mapping[str, str],
) -> Record:
    design = design_of(model)
    _require_agreement(model, atlas, test, communities)
    columns = [term.name for term in design.terms]
    for column in set(titles) - set(columns):
        raise ValueError(f'titles: the model has no "{column}". {did_you_mean(column, columns)}')

    findings, tests = _findings(model, test)
    # A test does not record its settings.
    settings = {"permutations": None if test else 0, "subnetwork_threshold": None}
    communities, family = communities or find_communities(model), Family.named(model.family)
    summary = {
        **model_summary(model, findings),
        **region_summary(atlas, communities),
        **design_summary(design, None, {}),
        "n_scans": None,
        "n_subjects": None,
        "covariates": [
            asdict(_covariate(name, model.contrasts_.get(name))) for name in design.names
        ],
        "titles": dict(titles),
        "clearest": {name: [] for name in design.names},
        "exclusions": [],
        "warnings": [],
        "settings": {"model": settings},
        "scale": family.value,
    }
    results = Record(
        summary=without_nan(summary),
        edges=pd.DataFrame(columns=[*_EDGE, "slope"]),
        regions=region_table(atlas, communities, family.is_count),
        scans=pd.DataFrame(),
        subnetworks=subnetwork_table(tests.values(), atlas.names),
        module_pairs=pair_table(list(tests.values())),
        joint_tests=pd.DataFrame(),
        tuning=model.path_,
        elbow=elbow_table(communities),
        examples=pd.DataFrame(columns=_EDGE),
        arrays=result_arrays(model, findings, tests),
    )
    return replace(results, summary=results.summary | {"findings": [population_sentence(results)]})


def _findings(
    model: GLSNet, test: EdgeTest | None
) -> tuple[list[Finding], dict[str, HypothesisTest]]:
    design, findings, tests = design_of(model), [], {}
    for number, term in enumerate(design.terms):
        joint = test.joint.get(term.name) if test and len(term.columns) > 1 else None
        if joint:
            whole = Finding(term.name, term.name, "term", term.kind, term.pieces, len(term.columns))
            findings.append(replace(whole, prefix=f"term{number}_"))
            tests[term.name] = joint
        for name in term.columns:
            k = design.names.index(name)
            column = Finding(
                name,
                name,
                "term",
                term.kind,
                design.columns[k].pieces,
                column=k,
                prefix=f"test{k}_",
            )
            findings.append(replace(column, role="detail", term=term.name) if joint else column)
            tests[name] = (
                _of_column(test, k) if test else HypothesisTest.untested(len(model.theta_))
            )
    return with_adjusted_p([answered(finding, tests[finding.key]) for finding in findings]), tests


def _of_column(test: EdgeTest, k: int) -> HypothesisTest:
    name, pairs = test.covariate_names[k], test.module_pairs
    # A test that the first release pickled has only its edges.
    layers = {
        field: values[..., k]
        for field in (
            "statistic",
            "p_fwe",
            "q_fdr",
            "p_global",
            "p_tfnbs",
            "p_region",
            "region_score",
        )
        if (values := getattr(test, field)).size
    }
    return replace(
        HypothesisTest.untested(len(test.statistic)),
        **layers,
        subnetworks=[found for found in test.subnetworks if found.covariate == name],
        module_pairs=pairs[pairs["covariate"] == name],
        n_edges=int(np.count_nonzero(np.triu(layers["statistic"]))),
        within_person=test.within_person[k],
    )


def _covariate(name: str, contrast: tuple[str, str, str] | None) -> Covariate:
    column, level, reference = contrast or (name, "", "")
    return Covariate(name, column, level=level, reference=reference)


def _require_agreement(
    model: GLSNet, atlas: Atlas, test: EdgeTest | None, communities: Communities | None
) -> None:
    sizes = {
        "atlas": len(atlas),
        "test": test and len(test.statistic),
        "communities": communities and len(communities.labels),
    }
    for argument, size in sizes.items():
        if size not in (None, len(model.theta_)):
            raise ValueError(
                f"{argument} must have the model's {len(model.theta_)} regions; got {size}."
            )
    if test and test.covariate_names != model.covariate_names_:
        raise ValueError(
            f"test must have the model's covariates {model.covariate_names_}; "
            f"got {test.covariate_names}."
        )
