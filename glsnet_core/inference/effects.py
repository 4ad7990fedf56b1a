"""Effect sizes with intervals, from each edge's own regression on every covariate."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import stdtrit

from ..design import Design
from ..edges import EdgeIndex, EdgeStack
from ..families import Family
from ..glm import EdgeRegression
from ..parallel import serial_blas, thread_map


@dataclass(frozen=True)
class EdgeEffects:
    """Slopes on the link scale per unit of X, with 95% limits; each (edges, p).

    `intercept` (edges,) is the edge's own, at the means of the covariates and confounds.
    """

    slope: np.ndarray
    low: np.ndarray
    high: np.ndarray
    intercept: np.ndarray


def edge_effects(
    X: Any, networks: Any, edges: Any, *, family: str, confounds: Any = None, groups: Any = None
) -> EdgeEffects:
    """Estimate the effects on `edges`, a (k, 2) array of region numbers.

    Intervals use the sandwich variance over people, so they allow for overdispersion and
    rescans. They do not allow for the edges having been chosen from the same data.
    """
    stack, distribution = EdgeStack.of(networks), Family.named(family)
    stack.require(distribution)
    design = Design.of(X, confounds, groups, len(stack))
    regression, matrix = EdgeRegression(distribution, design), design.matrix()
    prior = np.diag([1e-9] + [regression.ridge] * (matrix.shape[1] - 1))
    by_person = np.argsort(design.people, kind="stable")
    starts = np.searchsorted(design.people[by_person], np.arange(design.n_people))
    changing = np.ptp(matrix - matrix[by_person[starts]][design.people], axis=0) > 1e-8
    n_between = np.count_nonzero(~changing)

    def estimate(block: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values = stack.values(block)
        coefficients = regression.fit(values, True).coefficients
        margins = np.full((len(block), len(design.names)), np.inf)
        for k, (y, beta) in enumerate(zip(values, coefficients, strict=True)):
            seen, mean = ~np.isnan(y), distribution.mean(matrix @ beta)
            people = np.count_nonzero(np.bincount(design.people[seen]))
            if people <= n_between:
                continue
            bread = np.linalg.inv((matrix.T * distribution.variance(mean) * seen) @ matrix + prior)
            scores = matrix * np.where(seen, y - mean, 0)[:, None]
            influence = np.add.reduceat(scores[by_person], starts) @ bread
            # The prior's share keeps the interval honest where residuals vanish under separation.
            variance = (influence**2).sum(axis=0) * people / (people - n_between)
            variance += np.diag(bread @ prior @ bread)
            margins[k] = stdtrit(people - n_between, 0.975) * np.sqrt(variance[design.n_fixed :])
        return coefficients, margins

    with serial_blas():
        parts = thread_map(estimate, stack.blocks(_edge_numbers(stack.index, edges)))
        coefficients, margins = map(np.concatenate, zip(*parts, strict=True))
    slope, margins = coefficients[:, design.n_fixed :] * design.per_unit, margins * design.per_unit
    return EdgeEffects(slope, slope - margins, slope + margins, coefficients[:, 0])


def _edge_numbers(index: EdgeIndex, edges: Any) -> np.ndarray:
    pairs = np.asarray(edges, dtype=int).reshape(-1, 2)
    if ((pairs < 0) | (pairs >= index.n_regions)).any() or (pairs[:, 0] == pairs[:, 1]).any():
        raise ValueError(
            f"edges must be pairs of different regions from 0 to {index.n_regions - 1}."
        )
    return index.to_matrix(np.arange(len(index)))[pairs[:, 0], pairs[:, 1]]
