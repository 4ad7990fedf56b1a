"""Lays the stages' values out as results. Nothing is computed here."""

import platform
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from glsnet_core import Family
from glsnet_core.analysis import ALPHA

from ... import __version__
from ...runtime.messages import Note
from ...storage.about import About
from ...storage.findings import columns_first, without_nan
from ...storage.fingerprints import digest, library_versions
from ...storage.record import Record, record_of, score_column
from ...study.settings import NetworksSettings
from ...wording.answers import finding_sentences
from ...wording.covariates import words_for
from ..analyse.cohort import cohort_table
from ..analyse.communities import Grouping
from ..analyse.estimates.stage import Estimates
from ..analyse.evidence import Evidence
from ..analyse.fit import Fit
from ..read.reading import Reading
from .parts import about_the_model, elbow_table, result_arrays, subnetwork_table

_SCALES = {"fisher z": "Fisher's z", "matrix log": "matrix logarithm"}
_CHECKS = (
    *("dispersion", "explained_by_theta", "explained_by_model", "explained_by_covariate"),
    "entanglement",
)


@dataclass(frozen=True)
class Analysis:
    """The stages' values. `key` stands for them all."""

    fit: Fit
    evidence: Evidence
    grouping: Grouping
    estimates: Estimates
    # What the other stages add, under the names that `Record` has for it.
    tables: dict[str, pd.DataFrame]
    arrays: dict[str, np.ndarray]
    notes: list[Note]
    key: str
    densities: list[float]


def assemble(reading: Reading, analysis: Analysis, titles: dict[str, str]) -> Record:
    about = _about(reading, analysis, titles)
    parts = {"arrays": _arrays(analysis), **_tables(reading, analysis, about)}
    sentences = finding_sentences(record_of(about, **parts))
    return record_of(replace(about, sentences=sentences), **parts)


def _about(reading: Reading, analysis: Analysis, titles: dict[str, str]) -> About:
    design, settings, fit = reading.design, reading.study.settings, analysis.fit
    edges, notes = analysis.estimates.tables["edges"], list(dict.fromkeys(analysis.notes))
    of_covariates = edges["covariate"].isin(design.predictors.names)
    stated = without_nan(settings.model_dump())
    return replace(
        about_the_model(fit.model, reading.atlas, analysis.grouping.communities),
        scale=scale_of(settings.networks),
        result_id=digest(
            [analysis.key, stated | {"outputs": None}, notes, design.exclusions, titles]
        ),
        n_people=design.predictors.n_people,
        n_scans=len(design.scans),
        findings=analysis.estimates.findings,
        warnings=[note.text for note in notes if note.warning],
        warnings_about={n.text: list(n.about) for n in notes if n.warning and n.about},
        notes=[note.text for note in notes if not note.warning],
        steps=[note.text for note in notes if note.step],
        n_selected=int(edges["selected"].sum()),
        n_significant=int((edges["p_fwe"][of_covariates] <= ALPHA).sum()),
        densities=analysis.densities,
        covariates=design.covariates,
        confounds=design.predictors.confound_names,
        titles=titles,
        checks=without_nan({name: getattr(fit.checks, name) for name in _CHECKS}),
        exclusions=design.exclusions,
        settings=stated,
        versions={"glsnet": __version__, "python": platform.python_version()} | library_versions(),
        confound_terms=list(design.predictors.confound_design.products.values()),
        units=design.units,
    )


def scale_of(networks: NetworksSettings) -> str:
    """What an edge's value is. A matrix says so only if the study does."""
    is_known = networks.from_signals or "connectivity" in networks.model_fields_set
    if networks.edges != "weighted" or not is_known:
        return Family.named(networks.edges).value
    name = _SCALES.get(networks.connectivity, networks.connectivity)
    return f"absolute {name}" if networks.absolute else name


def _arrays(analysis: Analysis) -> dict[str, np.ndarray]:
    findings, evidence = analysis.estimates.findings, analysis.evidence
    prefixes = {finding.key: finding.prefix for finding in findings}
    maps, stability = analysis.estimates.slope_maps, analysis.grouping.stability
    return {
        **result_arrays(analysis.fit.model, findings, evidence.tests),
        **{f"{prefixes[key]}shrunk_slopes": maps[key] for key in prefixes if key in maps},
        **{f"{prefixes[key]}weights": score.weights for key, score in evidence.scores.items()},
        **{
            f"{prefixes[key]}predictions": np.column_stack([p.observed, p.predicted, p.baseline])
            for key, score in evidence.scores.items()
            if (p := score.prediction)
        },
        **({"selection_frequency": stability.selection} if stability else {}),
        **analysis.arrays,
    }


def _tables(reading: Reading, analysis: Analysis, about: About) -> dict[str, pd.DataFrame]:
    design, checks, evidence = reading.design, analysis.fit.checks, analysis.evidence
    scans = design.scans.assign(deviance=checks.scan_deviance, deviance_z=checks.scan_z)
    tests = [evidence.tests[finding.key] for finding in columns_first(about.findings)]
    scores = {
        score_column(finding): evidence.scores[finding.key]
        for finding in about.findings
        if finding.key in evidence.scores
    }
    predictions = {name: s.prediction.predicted for name, s in scores.items() if s.prediction}
    ids = scans[["participant_id", "session"]]
    return {
        **_with_words(analysis.estimates.tables, about),
        **analysis.tables,
        "scans": scans,
        "subnetworks": subnetwork_table(tests, reading.atlas.names),
        "tuning": analysis.fit.model.path_,
        "elbow": elbow_table(analysis.grouping.communities),
        "scores": pd.DataFrame({**ids, **{name: score.values for name, score in scores.items()}}),
        "predictions": pd.DataFrame({**ids, **predictions} if predictions else {}),
        "cohort": cohort_table(about, scans.join(design.described), design.quality),
    }


def _with_words(tables: dict[str, pd.DataFrame], about: About) -> dict[str, pd.DataFrame]:
    """What each slope compares, and in what. A new title changes this, and no estimate."""
    described = record_of(about)
    contrasts = {
        each.key: words_for(described, each.key).contrast
        if each.column is None
        else about.covariates[each.column].contrast
        for each in about.findings
    }

    def worded(table: pd.DataFrame, after: str) -> pd.DataFrame:
        if after in (table := table.copy()):
            words = table["covariate"].map(contrasts).astype(str)
            table.insert(list(table).index(after) + 1, "contrast", words)
        return table

    edges = {
        name: worded(tables[name], "statistic").assign(scale=about.scale)
        for name in ("edges", "other_edges")
    }
    return tables | edges | {"community_pairs": worded(tables["community_pairs"], "slope_high")}
