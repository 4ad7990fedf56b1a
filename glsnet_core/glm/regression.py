"""One GLM per edge, each with its own intercept: the Python face of `kernels`."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..data.predictors import Predictors
from ..families import Family
from . import kernels, least_squares
from .least_squares import Clusters, EdgeSums, cluster_labels

# A normal prior with a standard deviation of 2.2 on each standardised slope. It keeps an edge
# that a covariate separates perfectly finite, and barely moves any other.
RIDGE = 0.2
# Least squares needs no prior, and one would depend on the edges' units.
_GAUSSIAN_RIDGE = 1e-9
# A never-seen edge has no finite estimate; half a count gives it one.
HALF_COUNT = 0.5


def _summary_column(column: int) -> property:
    return property(lambda self: self.summary[:, column])


@dataclass(frozen=True)
class EdgeFits:
    coefficients: np.ndarray  # (edges, columns of the design)
    chi_squares: np.ndarray  # Wald inside the support, score outside it; not scaled by dispersion
    summary: np.ndarray

    count = _summary_column(kernels.COUNT)
    mean = _summary_column(kernels.MEAN)
    deviance = _summary_column(kernels.DEVIANCE)
    pearson = _summary_column(kernels.PEARSON)
    person_pearson = _summary_column(kernels.PERSON_PEARSON)
    family_pearson = _summary_column(kernels.FAMILY_PEARSON)
    intercept_information = _summary_column(kernels.INFORMATION)
    joint_score = _summary_column(kernels.JOINT_SCORE)
    converged = _summary_column(kernels.CONVERGED)

    @classmethod
    def join(cls, parts: list["EdgeFits"]) -> "EdgeFits":
        return cls(*map(np.concatenate, zip(*(part._arrays for part in parts), strict=True)))

    @property
    def _arrays(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return self.coefficients, self.chi_squares, self.summary

    def __getitem__(self, edges: np.ndarray) -> "EdgeFits":
        return EdgeFits(*(array[edges] for array in self._arrays))

    def __setitem__(self, edges: np.ndarray, fits: "EdgeFits") -> None:
        for mine, theirs in zip(self._arrays, fits._arrays, strict=True):
            mine[edges] = theirs


def typical_dispersion(dispersion: np.ndarray, fits: EdgeFits) -> float:
    """The median over the edges that are ever present."""
    present = fits.mean != 0
    return float(np.median(dispersion[present])) if present.any() else 1.0


def is_overdispersed(dispersion: np.ndarray, fits: EdgeFits) -> bool:
    return typical_dispersion(dispersion, fits) > 1.5


class EdgeRegression:
    """Fits edges to one design."""

    def __init__(self, family: Family, predictors: Predictors, ridge: float = RIDGE) -> None:
        self.family = family
        self.predictors = predictors
        self.ridge = _GAUSSIAN_RIDGE if family.is_linear else ridge
        self.columns = np.ascontiguousarray(predictors.matrix().T)
        self._design = kernels.scan_rows(*self.columns.shape)
        self._design[:, : self.columns.shape[1]] = self.columns
        self._n_people, self._n_families = predictors.n_people, predictors.n_families

    def fit(
        self,
        values: np.ndarray | EdgeSums,
        selected: np.ndarray | bool,
        *,
        start: np.ndarray | None = None,
        score_the_rest: bool = False,
        pseudo_count: float = HALF_COUNT,
        centre: np.ndarray | float = 0.0,
        precision: np.ndarray | float = 0.0,
        tolerance: float = 1e-7,
    ) -> EdgeFits:
        """Fit `values` (edges, scans) on the confounds and the `selected` (edges, p) covariates.

        `centre` and `precision` put a normal prior on each intercept. Newton's method stops once a
        step would gain less deviance than `tolerance`.
        """
        n_edges, (width, n_scans) = len(values), self.columns.shape
        support = np.ones((n_edges, width), dtype=bool)
        support[:, self.predictors.n_fixed :] = selected
        prior = np.empty((n_edges, 5))
        prior[:, kernels.RIDGE], prior[:, kernels.PSEUDO_COUNT] = self.ridge, pseudo_count
        prior[:, kernels.CENTRE], prior[:, kernels.PRECISION] = centre, precision
        prior[:, kernels.TOLERANCE] = tolerance
        summary = np.zeros((n_edges, kernels.SUMMARY_WIDTH))
        fits = EdgeFits(np.zeros(support.shape), np.zeros(support.shape), summary)
        if self.family.is_linear or isinstance(values, EdgeSums):
            sums = values if isinstance(values, EdgeSums) else self.sums_of(values)
            least_squares.solve(sums, self.columns, support, prior, fits._arrays)
            self._sum_by_cluster(sums, fits)
            return fits
        if start is None:
            fits.coefficients[:, 0] = np.nan
        else:
            fits.coefficients[:] = start
        kernels.fit_block(
            self.family,
            values,
            self._design,
            self.predictors.people,
            self.predictors.families,
            support,
            prior,
            score_the_rest,
            fits.coefficients,
            fits.chi_squares,
            fits.summary,
            kernels.scan_rows(6, n_scans),
            np.empty((3, width)),
            np.empty((width, width)),
            np.empty(width, dtype=np.int64),
            np.empty(self._n_people),
            np.empty(self._n_families),
        )
        return fits

    def sums_of(self, values: np.ndarray) -> EdgeSums:
        return EdgeSums.of(values, self.columns, cluster_labels(self.predictors))

    def _sum_by_cluster(self, sums: EdgeSums, fits: EdgeFits) -> None:
        """A fold's sums may be of more kinds of cluster than its own scans form."""
        pearson = fits.pearson
        for column, k, clusters in zip(
            (kernels.PERSON_PEARSON, kernels.FAMILY_PEARSON), (0, -1), self._clusters, strict=True
        ):
            if clusters is not None:
                errors = sums.cluster_errors(fits.coefficients, self.columns, k, clusters)
                pearson = errors * (fits.pearson > 0)
            fits.summary[:, column] = pearson

    @cached_property
    def _clusters(self) -> tuple[Clusters | None, Clusters | None]:
        """People if some have rescans, and families if some have relatives."""
        given = self.predictors
        return (
            Clusters.of(given.people, self.columns) if given.has_rescans else None,
            Clusters.of(given.families, self.columns) if given.has_relatives else None,
        )

    def dispersion(self, fits: EdgeFits, n_slopes: np.ndarray | int = 0) -> np.ndarray:
        """Each edge's variance as a multiple of its family's; for Gaussian edges, the variance."""
        return fits.pearson / np.maximum(fits.count - self.predictors.n_fixed - n_slopes, 1)
