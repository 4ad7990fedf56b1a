"""Gathers the stages' values into the results."""

import platform
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from glsnet_core import Family, FitChecks, GLSNet
from glsnet_core.analysis import Hypothesis, slope_map

from .... import __version__
from ....runtime.messages import Note, counted, listing
from ....storage.findings import ALPHA, Finding, without_nan
from ....storage.fingerprints import digest, library_versions
from ....storage.record import POOR_FIT_Z, Record, columns_first
from ....storage.saved import FORMAT_VERSION
from ....study.settings import NetworksSettings
from ....wording.answers import finding_sentences
from ...analyse.cohort import cohort_table
from ...analyse.communities import Grouping
from ...analyse.estimates.stage import with_estimates
from ...analyse.evidence import Evidence
from ...analyse.fit import Fit
from ...analyse.motion import motion_table
from ...read.networks.atlas.regions import modules_to_test
from ...read.reading import Reading
from .evidence_tables import module_table, pair_table, score_table, subnetwork_table
from .parts import (
    design_summary,
    elbow_table,
    model_summary,
    region_summary,
    region_table,
    result_arrays,
)

_ENTANGLED = 0.5
_SCALES = {"fisher z": "Fisher's z", "matrix log": "matrix logarithm"}


@dataclass(frozen=True)
class Analysis:
    """The stages' values. `key` stands for them all."""

    fit: Fit
    evidence: Evidence
    grouping: Grouping
    sensitivity: pd.DataFrame
    key: str


def assemble(reading: Reading, analysis: Analysis, titles: dict[str, str]) -> Record:
    results, design, atlas = _outline(reading, analysis, titles), reading.design, reading.atlas
    modules = modules_to_test(atlas)
    results = with_estimates(
        results,
        reading.sample,
        {question.finding.key: question.hypothesis for question in design.questions},
        results.regions["community_name"].replace("", None).to_numpy()
        if modules is None
        else modules,
    )
    edges, fit = results.edges, analysis.fit
    notes = [*reading.notes, *fit.notes, *analysis.evidence.notes, *analysis.grouping.notes]
    notes += _fit_notes(fit.checks, results.scans) + _effect_notes(edges)
    notes = list(dict.fromkeys(notes + _variant_notes(analysis.sensitivity)))
    identity = [analysis.key, results.summary["settings"], notes, design.exclusions, titles]
    summary = results.summary | {
        "result_id": digest([*identity, analysis.sensitivity.to_csv()]),
        "warnings": [note.text for note in notes if note.warning],
        "warnings_about": {n.text: list(n.about) for n in notes if n.warning and n.about},
        "notes": [note.text for note in notes if not note.warning],
        "steps": [note.text for note in notes if note.step],
        "n_selected": int(edges["selected"].sum()),
        "n_significant": int(
            (edges["p_fwe"][edges["covariate"].isin(results.covariates)] <= ALPHA).sum()
        ),
    }
    pairs = module_table(results.module_pairs, edges, fit.model.directed_)
    cohort, motion = cohort_table(results, design.quality), motion_table(reading)
    results = replace(results, summary=summary, module_pairs=pairs, cohort=cohort, motion=motion)
    return replace(results, summary=summary | {"findings": finding_sentences(results)})


def _outline(reading: Reading, analysis: Analysis, titles: dict[str, str]) -> Record:
    """The results, but for what is estimated edge by edge and what is said in words."""
    design, atlas, settings = reading.design, reading.atlas, reading.study.settings
    model, checks, evidence = analysis.fit.model, analysis.fit.checks, analysis.evidence
    communities, stability = analysis.grouping.communities, analysis.grouping.stability
    family = Family.named(model.family)
    findings, maps = _with_slope_maps(reading, evidence.findings, model)
    arrays = result_arrays(model, findings, evidence.tests) | maps
    for finding in findings:
        if score := evidence.scores.get(finding.key):
            arrays[f"{finding.prefix}weights"] = score.weights
    regions = region_table(
        atlas, communities, family.is_count or settings.networks.source == "tractogram"
    )
    if stability:
        arrays["selection_frequency"] = stability.selection
        regions["community_stability"] = stability.community
    in_order = columns_first(findings)
    tests = [evidence.tests[finding.key] for finding in in_order]
    # Keys without a value get theirs from `assemble`, and stand here for their order.
    summary: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        **dict.fromkeys(["result_id", "findings", "warnings", "warnings_about", "notes", "steps"]),
        "n_subjects": design.predictors.n_people,
        "n_scans": len(design.scans),
        **model_summary(model, findings),
        **dict.fromkeys(["n_selected", "n_significant"]),
        **region_summary(atlas, communities),
        "covariates": [asdict(covariate) for covariate in design.covariates],
        "confounds": design.predictors.confound_names,
        "titles": titles,
        "clearest": None,
        "within_person": [f.key for f in in_order if f.within_person and f.column is not None],
        "joint_factors": [f.name for f in findings if f.role == "term" and f.df > 1 and f.n_edges],
        "checks": {
            "dispersion": checks.dispersion,
            "explained_by_theta": checks.explained_by_theta,
            "explained_by_model": checks.explained_by_model,
            "explained_by_covariate": checks.explained_by_covariate,
            "entanglement": checks.entanglement,
        },
        "exclusions": [exclusion._asdict() for exclusion in design.exclusions],
        "settings": settings.model_dump(),
        "versions": {"glsnet": __version__, "python": platform.python_version()}
        | library_versions(),
        **design_summary(design.predictors.design, design.predictors.confound_design, design.units),
        "scale": scale_of(settings.networks),
    }
    return Record(
        summary=without_nan(summary),
        edges=pd.DataFrame(),
        regions=regions,
        scans=design.scans.assign(deviance=checks.scan_deviance, deviance_z=checks.scan_z),
        subnetworks=subnetwork_table(tests, atlas.names),
        module_pairs=pair_table(tests),
        joint_tests=pd.DataFrame(),
        tuning=model.path_,
        elbow=elbow_table(communities),
        examples=pd.DataFrame(),
        arrays=arrays,
        scores=score_table(design.scans, findings, evidence),
        sensitivity=analysis.sensitivity,
    )


def scale_of(networks: NetworksSettings) -> str:
    """What an edge's value is. A matrix says so only if the study does."""
    is_known = networks.from_signals or "connectivity" in networks.model_fields_set
    if networks.edges != "weighted" or not is_known:
        return Family.named(networks.edges).value
    name = _SCALES.get(networks.connectivity, networks.connectivity)
    return f"absolute {name}" if networks.absolute else name


def _with_slope_maps(
    reading: Reading, findings: list[Finding], model: GLSNet
) -> tuple[list[Finding], dict[str, np.ndarray]]:
    """Terms have their maps in the model. Each hypothesis with a sign gets one here."""
    maps, completed = {}, []
    for finding, question in zip(findings, reading.design.questions, strict=True):
        share = np.nan
        if finding.has_sign and finding.column is None:
            slopes, share = _slope_map(reading, question.hypothesis, model)
            maps[f"{finding.prefix}shrunk_slopes"] = slopes
        completed.append(replace(finding, signal_share=share))
    return completed, maps


def _slope_map(reading: Reading, hypothesis: Hypothesis, model: GLSNet) -> tuple[np.ndarray, float]:
    if (column := hypothesis.column) is None:
        return slope_map(reading.sample, Family.named(model.family), hypothesis)
    chosen = True if hypothesis.edges is None else hypothesis.edges
    slopes = np.where(chosen, model.shrunk_slopes_[:, :, column], 0)
    return slopes, float(model.signal_share_[column])


def _variant_notes(sensitivity: pd.DataFrame) -> list[Note]:
    failed = sensitivity[sensitivity["problem"] != ""].drop_duplicates("variant")
    return [
        Note(f'The variant "{variant}" could not be run: {problem}', warning=True)
        for variant, problem in zip(failed["variant"], failed["problem"], strict=True)
    ]


def _fit_notes(checks: FitChecks, scans: pd.DataFrame) -> list[Note]:
    notes = [
        Note(
            f"The confounds explain {share:.0%} of the variance of {name}, so only the rest of it "
            "can show an effect.",
            warning=True,
            about=(name,),
        )
        for name, share in checks.entanglement.items()
        if share > _ENTANGLED
    ]
    poor = scans[scans["deviance_z"] > POOR_FIT_Z].sort_values("deviance_z", ascending=False)
    if len(poor):
        who = (poor["participant_id"] + "/" + poor["session"]).str.removesuffix("/")
        text = (
            f"The model fits {counted(len(poor), 'scan')} far worse than the rest: {listing(who)}."
        )
        notes.append(Note(f"{text} Look at the data, and exclude what is faulty.", warning=True))
    return notes


def _effect_notes(edges: pd.DataFrame) -> list[Note]:
    lacking = edges[edges["effect"].isna()].groupby("covariate", sort=False).size()
    return [
        Note(
            f"The effect of {name} has no size on {counted(count, 'listed connection')}: too few "
            "people have them, or one group always or never does.",
            about=(str(name),),
        )
        for name, count in lacking.items()
    ]
