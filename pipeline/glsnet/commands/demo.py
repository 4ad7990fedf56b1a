"""`glsnet demo`: simulated cohorts as ordinary files, run like any other."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from glsnet_atlases import Atlas, load_atlas

from ..results import Results
from ..runtime.progress import Progress
from ..storage.findings import ALPHA
from ..storage.fingerprints import code_digest
from ..storage.folder import OutputFolder
from ..storage.record import questions_of
from ..wording.sentences import size_text
from .run import run

_PEOPLE, _VOLUMES, _PLANTED = 120, 150, 24
_STUDY = """\
# A simulated cohort: nothing here is a finding about brains.
[participants]
table = "participants.tsv"
covariates = ["age", "sex"]

[networks]
{networks}

[atlas]
name = "{atlas}"

[outputs]
figures = "main"
"""
_FMRI = """\
files = "scans/sub-{subject}_timeseries.tsv"
source = "timeseries"
connectivity = "correlation"
edges = "binary"
density = 0.1"""
_DTI = """\
files = "scans/sub-{subject}_connectome.csv"
edges = "count\""""


_LIFESPAN = """\
# A simulated cohort: nothing here is a finding about brains.
[participants]
table = "participants.tsv"
covariates = ["spline(age)"]

[networks]
files = "scans/sub-{subject}_fisher_z.csv"
edges = "weighted"

[atlas]
table = "regions.tsv"

[hypotheses]
default_mode = { test = "spline(age)", from = ["module:default"] }

[measures]
network = ["efficiency", "modularity", "segregation"]
regional = ["strength"]

[outputs]
figures = "main"
"""
_NETWORKS, _PEAK = ("visual", "somatomotor", "attention", "control", "default"), 35


def run_demo(out: Path, progress: Progress) -> str:
    lines = ["The cohorts are simulated: nothing here is a finding about brains."]
    for name, title, simulate in (
        ("fmri", "fMRI on Power-264", _simulate_fmri),
        ("dti", "DTI on Desikan-68", _simulate_dti),
        ("lifespan", "fMRI over the lifespan", _simulate_lifespan),
    ):
        progress.say(f"Simulated {title}")
        data = OutputFolder(out / f"simulated-{name}", progress)
        if not data.is_up_to_date(code_digest()):
            with data.locked(), data.publishing(code_digest()) as staging:
                (staging / "scans").mkdir()
                simulate(staging, np.random.default_rng(0))
        results = run(data.path / "study.toml", out / name, quiet=progress.quiet)
        found = _peaks(results) if len(results.curves) else _recovery(results, data.path)
        lines += [
            f"{title}: {found}",
            *_answers(results),
            f"  Report: {out / name / 'report.html'}",
        ]
    return "\n".join(
        [
            *lines,
            f"To start your own study, copy {out / 'simulated-dti' / 'study.toml'}, or "
            "run glsnet init.",
        ]
    )


def _answers(results: Results) -> list[str]:
    return [
        f"  {finding.name}: {finding.verdict}; held-out scores, {size_text(finding.size)}."
        for finding in questions_of(results)
    ]


def _peaks(results: Results) -> str:
    curves = results.curves[results.curves["name"] == "spline(age)"]
    peaks = curves["turning_point"][curves["shape"] == "peaks"]
    return f"{len(peaks)} connections peak, around age {peaks.median():.0f}; {_PEAK} was planted."


def _recovery(results: Results, folder: Path) -> str:
    planted = pd.read_csv(folder / "planted.tsv", sep="\t")
    found = results.edges[results.edges["p_fwe"] <= ALPHA]
    true = found.assign(sign=np.sign(found["slope"]).astype(int)).merge(planted)
    return (
        f"recovered {len(true)} of {len(planted)} planted effects at family-wise p ≤ {ALPHA}, "
        f"with {len(found) - len(true)} false."
    )


def _write_people(folder: Path, rng: np.random.Generator) -> tuple[list[str], np.ndarray]:
    """The ids, and age and sex scaled to run from -1 to 1."""
    ids = [f"sub-{number:03d}" for number in range(1, _PEOPLE + 1)]
    age, male = rng.uniform(8, 22, _PEOPLE).round(1), rng.random(_PEOPLE) < 0.5
    table = pd.DataFrame({"participant_id": ids, "age": age, "sex": np.where(male, "M", "F")})
    table.to_csv(folder / "participants.tsv", sep="\t", index=False)
    return ids, np.column_stack([(age - 15) / 7, 1.2 * male - 0.6])


def _plant(folder: Path, atlas: Atlas, pairs: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Give each pair an effect of age or sex. Returns them as (pairs, 2), and writes them down."""
    which, signs = np.arange(len(pairs)) % 3 // 2, rng.choice([-1, 1], len(pairs))
    a, b = np.array(atlas.names)[np.sort(pairs, axis=1).T]
    table = {
        "covariate": np.array(["age", "sex"])[which],
        "region_a": a,
        "region_b": b,
        "sign": signs,
    }
    pd.DataFrame(table).to_csv(folder / "planted.tsv", sep="\t", index=False)
    return np.eye(2)[which] * signs[:, None]


def _simulate_fmri(folder: Path, rng: np.random.Generator) -> None:
    atlas = load_atlas("power264")
    (folder / "study.toml").write_text(_STUDY.format(networks=_FMRI, atlas=atlas.name))
    ids, covariates = _write_people(folder, rng)
    n, modules = len(atlas), atlas.regions["module"].to_numpy(str)
    # Folded at the midline, so that mirror regions are neighbours.
    folded = atlas.regions[["x", "y", "z"]].assign(x=atlas.regions["x"].abs())
    same_module = (modules == modules[:, None]) & (modules != "unassigned")
    shared = 0.16 * same_module + 0.3 * np.exp(-cdist(folded, folded) / 20)
    mixing = np.linalg.cholesky(shared + 1e-6 * np.eye(n))
    pairs = rng.permutation(n)[: 2 * _PLANTED].reshape(-1, 2)
    effects = _plant(folder, atlas, pairs, rng)
    for subject, x in zip(ids, covariates, strict=True):
        private = rng.normal(size=(_VOLUMES, n))
        # Coupling two regions' own noise changes their edge and no other.
        coupling = 0.2 + 0.25 * effects @ x
        first, second = private[:, pairs[:, 0]], private[:, pairs[:, 1]]
        private[:, pairs[:, 1]] = coupling * first + np.sqrt(1 - coupling**2) * second
        series = rng.normal(size=(_VOLUMES, n)) @ mixing.T + 0.75 * private
        path = folder / "scans" / f"{subject}_timeseries.tsv"
        np.savetxt(
            path, series, fmt="%.2f", delimiter="\t", header="\t".join(atlas.names), comments=""
        )


def _simulate_dti(folder: Path, rng: np.random.Generator) -> None:
    atlas = load_atlas("desikan68")
    (folder / "study.toml").write_text(_STUDY.format(networks=_DTI, atlas=atlas.name))
    ids, covariates = _write_people(folder, rng)
    n, places = len(atlas), atlas.regions[["x", "y", "z"]]
    size = rng.normal(scale=0.3, size=n)
    log_mean = 9 - cdist(places, places) / 13 + size + size[:, None]
    pairs = rng.permutation(np.argwhere(np.triu(log_mean, 1) > 4))[:_PLANTED]
    effects = _plant(folder, atlas, pairs, rng)
    for subject, x in zip(ids, covariates, strict=True):
        eta = log_mean + rng.normal(scale=0.45, size=(n, n))
        eta[pairs[:, 0], pairs[:, 1]] += 0.45 * effects @ x
        # The upper triangle alone, as MRtrix writes it.
        counts = np.triu(rng.poisson(np.exp(eta)), 1)
        np.savetxt(folder / "scans" / f"{subject}_connectome.csv", counts, fmt="%d", delimiter=",")


def _simulate_lifespan(folder: Path, rng: np.random.Generator) -> None:
    """The connections of the default network with itself and with control rise and then fall."""
    (folder / "study.toml").write_text(_LIFESPAN)
    modules, n = np.repeat(_NETWORKS, 4), 4 * len(_NETWORKS)
    names = [f"{module} {k % 4 + 1}" for k, module in enumerate(modules)]
    pd.DataFrame({"name": names, "module": modules}).to_csv(
        folder / "regions.tsv", sep="\t", index=False
    )
    ids, ages = (
        [f"sub-{k:03d}" for k in range(1, _PEOPLE + 1)],
        rng.uniform(8, 80, _PEOPLE).round(1),
    )
    pd.DataFrame({"participant_id": ids, "age": ages}).to_csv(
        folder / "participants.tsv", sep="\t", index=False
    )
    is_changing = np.outer(np.isin(modules, ["control", "default"]), modules == "default")
    for subject, age in zip(ids, ages, strict=True):
        mean = 0.15 + 0.4 * (modules == modules[:, None]) - is_changing * ((age - _PEAK) / 60) ** 2
        upper = np.triu(rng.normal(mean, 0.1, (n, n)), 1)
        np.savetxt(
            folder / "scans" / f"{subject}_fisher_z.csv", upper + upper.T, fmt="%.3f", delimiter=","
        )
