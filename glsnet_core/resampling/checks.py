"""Checks on a fit: what it explains in people it has not seen, and what it fits badly."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from math import ceil
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..data.edges import EdgeIndex, EdgeStack
from ..data.predictors import column_basis
from ..data.sample import Sample, Split
from ..docstrings import fill_doc
from ..estimator import GLSNet
from ..families import Family
from ..glm.kernels import deviances
from ..glm.least_squares import EdgeSums
from ..glm.summed import can_be_summed, summed
from ..parallel import meanwhile, serial_blas, thread_map
from ..seeds import seed_of
from .refit import Refit, Refitter

_FOLDS = 5
# So many held-out scans measure the shares well, so a large cohort needs fewer of the folds.
_ENOUGH_HELD_OUT = 2000


@dataclass(frozen=True)
class FitChecks:
    """The result of `check_fit`.

    Attributes
    ----------
    dispersion : float
        The median of `GLSNet.dispersion_` over edges that vary.
    explained_by_theta, explained_by_model : float
        Shares of the deviance about the mean of all edges, in held-out people. The whole model
        adds offsets, confounds and slopes to Θ. NaN if the cohort is too small to split.
    explained_by_covariate : dict
        The share of held-out deviance that a covariate's slopes remove from the edges where
        they were selected. Below 0 they do not carry over; NaN if none was selected.
    scan_deviance, scan_z : array of shape (n_scans,)
        Each scan's mean deviance, and its robust z score among the scans.
    entanglement : dict
        The share of each covariate's variance that the confounds explain.
    """

    dispersion: float
    explained_by_theta: float
    explained_by_model: float
    explained_by_covariate: dict[str, float]
    scan_deviance: np.ndarray
    scan_z: np.ndarray
    entanglement: dict[str, float]


@fill_doc
def check_fit(
    model: GLSNet,
    X: ArrayLike | None,
    networks: ArrayLike | EdgeStack,
    *,
    confounds: ArrayLike | None = None,
    groups: ArrayLike | None = None,
    relatives: ArrayLike | None = None,
) -> FitChecks:
    """Cross-validate a model by person or family, and find the scans that it fits badly.

    Each of five folds keeps the model's rank. A large cohort uses only as many of them as hold
    out 2,000 scans. Give the data that it was fitted to.

    Parameters
    ----------
    %(model)s
    %(X)s
    %(networks)s
    %(confounds)s
    %(groups)s
    %(relatives)s

    Returns
    -------
    FitChecks
        What the model explains in held-out people, and each scan's deviance.

    Examples
    --------
    >>> from glsnet_core import GLSNet, check_fit, simulate_cohort
    >>> cohort = simulate_cohort(60, 20, family="gaussian")
    >>> model = GLSNet(family="gaussian").fit(cohort.X, cohort.networks)
    >>> checks = check_fit(model, cohort.X, cohort.networks)
    >>> checks.explained_by_model > checks.explained_by_theta
    True
    """
    sample = Sample.of(X, networks, confounds, groups, relatives)
    return checks_of(model, sample, model._coded(X, confounds))


def checks_of(
    model: GLSNet, sample: Sample, coded: tuple[np.ndarray, np.ndarray | None] | None = None
) -> FitChecks:
    """`coded` are the covariates and confounds as the model codes them, if not the sample's."""
    given = sample.predictors
    coded = coded or (
        given.covariate_scaling.unscaled(given.covariates),
        given.confound_scaling.unscaled(given.confounds),
    )
    with serial_blas():
        refitter = Refitter.of(model, sample)
        stack, names, family = refitter.stack, model.covariate_names_, Family.named(model.family)
        columns, coefficients = model._linear_model(*coded)
        adjusted = refitter.predictors
        if columns.shape[1] == adjusted.matrix().shape[1]:
            person_means = slice(1 + len(model._confounds.means), adjusted.n_fixed)
            columns[:, person_means] = adjusted.matrix()[:, person_means]
        n_needed = ceil(_ENOUGH_HELD_OUT * _FOLDS / len(stack))
        splits = sample.splits(_FOLDS, seed_of(model.random_state))[:n_needed]
        of_edges = coefficients[stack.index.ends]
        with meanwhile(partial(_scan_deviance, family, stack, columns, of_edges)) as deviance:
            held_out = _cross_validate(refitter, splits)
            scan_deviance = deviance()
        shared = column_basis(given.confounds).T @ given.covariates
    overlap = (shared**2).sum(axis=0) / len(stack)
    logs = np.log(scan_deviance + 1e-300)
    spread = 1.4826 * np.median(np.abs(logs - np.median(logs))) + 1e-12
    varies = model.dispersion_ > (0 if family.is_linear else 1 / len(stack))
    by_covariate = _explained(held_out.with_covariate, held_out.without_covariate)
    return FitChecks(
        dispersion=float(np.median(model.dispersion_[varies])) if varies.any() else 0.0,
        explained_by_theta=float(_explained(held_out.theta, held_out.overall_mean)),
        explained_by_model=float(_explained(held_out.model, held_out.overall_mean)),
        explained_by_covariate=dict(zip(names, by_covariate.tolist(), strict=True)),
        scan_deviance=scan_deviance,
        scan_z=(logs - np.median(logs)) / spread,
        entanglement=dict(zip(names, overlap.tolist(), strict=True)),
    )


class _Deviances(NamedTuple):
    """In held-out people. The last two are (p,), on the edges where each covariate has a slope."""

    overall_mean: float
    theta: float
    model: float
    with_covariate: np.ndarray
    without_covariate: np.ndarray


def _total(parts: Iterable[_Deviances]) -> _Deviances:
    return _Deviances(*(np.sum(values, axis=0) for values in zip(*parts, strict=True)))


def _explained(deviance: Any, baseline: Any) -> np.ndarray:
    """NaN where nothing was held out."""
    return 1 - np.where(deviance == 0, np.nan, deviance) / np.where(baseline == 0, np.nan, baseline)


def _scan_deviance(
    family: Family, stack: EdgeStack, columns: np.ndarray, coefficients: np.ndarray
) -> np.ndarray:
    def of_block(edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values = stack.values(edges)
        deviance = deviances(family, values, coefficients[edges] @ columns.T)
        return deviance.sum(axis=0), len(edges) - np.count_nonzero(np.isnan(values), axis=0)

    totals, counts = np.sum(list(thread_map(of_block, stack.blocks(least=32))), axis=0)
    return totals / np.maximum(counts, 1)


def _cross_validate(refitter: Refitter, splits: list[Split]) -> _Deviances:
    predictors, stack = refitter.predictors, refitter.stack
    family, tests = Family.named(refitter.model.family), [split.test for split in splits]
    sums = summed(stack, predictors, tests) if can_be_summed(stack, family) else []

    def of_fold(fold: int) -> _Deviances:
        train, test = splits[fold]
        refit = refitter.fit(train, sums[0].without(sums[1 + fold], train) if sums else None)
        if refit is None:
            return _Deviances(0, 0, 0, *np.zeros((2, len(predictors.names))))
        columns = (predictors.matrix()[test] @ refit.transform).T
        held_out = sums[1 + fold].recoded(refit.transform) if sums else stack.subset(test)
        return _deviances(family, refit, stack.index, held_out, columns)

    # A fit from sums is too small to share out, so its folds are.
    return _total((thread_map if sums else map)(of_fold, range(len(splits))))


def _deviances(
    family: Family,
    refit: Refit,
    index: EdgeIndex,
    held_out: EdgeStack | EdgeSums,
    columns: np.ndarray,
) -> _Deviances:
    solution, theta = refit.solution, refit.solution.factors.product()[index.ends]
    coefficients = np.column_stack(
        [theta + solution.offsets, solution.confound_slopes, solution.slopes]
    )
    overall = family.link(family.mean(coefficients[:, :1]).mean(keepdims=True))
    # Otherwise the largest counts alone would decide.
    weights = 1 / np.fmax(solution.dispersion, 1e-300 if family.is_linear else 1)

    def deviance(values: np.ndarray | EdgeSums, beta: np.ndarray) -> np.ndarray:
        if isinstance(values, EdgeSums):
            return values.errors(beta, columns)
        return deviances(family, values, beta @ columns[: beta.shape[1]]).sum(axis=1)

    def of_block(edges: np.ndarray) -> _Deviances:
        values = held_out if isinstance(held_out, EdgeSums) else held_out.values(edges)
        beta, p = coefficients[edges], solution.slopes.shape[1]
        of_model = deviance(values, beta)
        with_covariate, without_covariate = np.zeros((2, p))
        for k in range(-p, 0):
            moved = np.flatnonzero(beta[:, k])
            without = beta[moved]
            without[:, k] = 0
            with_covariate[k] = weights[edges[moved]] @ of_model[moved]
            without_covariate[k] = weights[edges[moved]] @ deviance(values[moved], without)
        return _Deviances(
            deviance(values, np.repeat(overall, len(edges), axis=0)).sum(),
            deviance(values, theta[edges, None]).sum(),
            of_model.sum(),
            with_covariate,
            without_covariate,
        )

    blocks = [np.arange(len(index))] if isinstance(held_out, EdgeSums) else held_out.blocks()
    return _total(thread_map(of_block, blocks))
