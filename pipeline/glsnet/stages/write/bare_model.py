"""Results of a model that was fitted in a script, without a study."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from glsnet_atlases import Atlas
from glsnet_core import Communities, EdgeTest, GLSNet, HypothesisTest, find_communities
from glsnet_core.analysis import design_of

from ...runtime.messages import did_you_mean
from ...storage.about import Covariate
from ...storage.findings import Finding, with_adjusted_p
from ...storage.record import TEST_ARRAYS, Record, record_of
from ...wording.sentences import population_sentence
from ..analyse.communities import region_table
from ..analyse.evidence import answered, pair_table
from .parts import about_the_model, elbow_table, result_arrays, subnetwork_table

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
    communities = communities or find_communities(model)
    about = about_the_model(model, atlas, communities)
    about = replace(
        about,
        findings=[replace(f, signal_share=about.signal_share.get(f.key, np.nan)) for f in findings],
        sentences=[population_sentence(record_of(about))],
        covariates=[_covariate(name, model.contrasts_.get(name)) for name in design.names],
        titles=dict(titles),
        # A test does not record its settings.
        settings={"model": {"permutations": None if test else 0, "subnetwork_threshold": None}},
    )
    return record_of(
        about,
        edges=pd.DataFrame(columns=[*_EDGE, "slope"]),
        regions=region_table(atlas, communities, about.family.is_count),
        subnetworks=subnetwork_table(tests.values(), atlas.names),
        module_pairs=pair_table(list(tests.values())),
        tuning=model.path_,
        elbow=elbow_table(communities),
        examples=pd.DataFrame(columns=_EDGE),
        arrays=result_arrays(model, findings, tests),
    )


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
        for field in ("p_global", *TEST_ARRAYS)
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
