"""The model, and checks on how well it fits."""

from dataclasses import dataclass, replace
from typing import Literal

from glsnet_core import FitChecks, GLSNet, RankLimitWarning
from glsnet_core.analysis import Sample, checks_of, fit_sample

from ...runtime.messages import Note, warnings_as_notes


@dataclass(frozen=True)
class FitSettings:
    family: str
    method: str
    rank: int | Literal["auto"]
    sparsity: float | Literal["auto"]
    tuning: str
    max_iter: int
    seed: int


@dataclass(frozen=True)
class Fit:
    model: GLSNet
    checks: FitChecks
    notes: list[Note]


def fit_model(settings: FitSettings, sample: Sample) -> Fit:
    model = GLSNet(
        settings.family,
        settings.rank,
        settings.sparsity,
        settings.method,
        settings.seed,
        tuning=settings.tuning,
        max_iter=settings.max_iter,
    )
    notes: list[Note] = []
    # At a high rank, the search for Θ can turn on rounding, and so on the order of the scans.
    in_order, places = sample.sorted(), sample.predictors.places
    # Real cohorts often have more structure than any low rank holds, and no slope depends on it.
    with warnings_as_notes(notes, mild=(RankLimitWarning,)):
        checks = checks_of(fit_sample(model, in_order), in_order)
    checks = replace(
        checks, scan_deviance=checks.scan_deviance[places], scan_z=checks.scan_z[places]
    )
    return Fit(model, checks, notes)
