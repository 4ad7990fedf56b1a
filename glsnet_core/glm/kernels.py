"""Newton's method for one small penalised GLM per edge.

The design is (columns, scans) with the intercept first, so every inner loop runs over adjacent
scans. An edge uses the columns `order[:k]`. Work arrays are made once for a block of edges.
"""

import numpy as np

from ..families import Family
from ..jit import inlined, kernel, pasted, scalar, subroutine
from ..vector_math import log

# Rows of the per-scan work array.
VALUE, SEEN, ETA, RESIDUAL, WEIGHT, SCRATCH = range(6)
# Rows of the per-column work array.
BETA, GRADIENT, STEP = range(3)
# Columns of the per-edge summary.
COUNT, MEAN, DEVIANCE, PEARSON, PERSON_PEARSON, INFORMATION, JOINT_SCORE, CONVERGED = range(8)
FAMILY_PEARSON, SUMMARY_WIDTH = 8, 9
# Columns of the per-edge prior.
RIDGE, PSEUDO_COUNT, CENTRE, PRECISION, TOLERANCE = range(5)

_MOST_STEPS = 200
# Keeps a wild extrapolation finite.
_HIGHEST_ETA = 300.0
# So many factors of up to 2 cannot overflow.
_FACTORS_PER_LOG = 512
# Scans that a vectorised loop takes at once.
_STRIDE = 16


def scan_rows(n_rows: int, n_scans: int) -> np.ndarray:
    """Zeros in rows of whole strides that start on cache lines. The scans added count as missing.

    Otherwise the scalar end of each short loop takes as long as the rest of it.
    """
    length = -(-n_scans // _STRIDE) * _STRIDE
    memory = np.zeros(n_rows * length + 8)
    first = -memory.ctypes.data % 64 // 8
    return memory[first : first + n_rows * length].reshape(n_rows, length)


def deviances(family: Family, values: np.ndarray, etas: np.ndarray) -> np.ndarray:
    """As `Family.deviance`, but 0 where a value is missing. It overwrites `etas`."""
    if family.is_linear:
        return np.fmax(np.square(np.subtract(etas, values, out=etas), out=etas), 0, out=etas)
    _to_deviances(family, np.ascontiguousarray(values), etas)
    return etas


@kernel
def _to_deviances(family: Family, values: np.ndarray, etas: np.ndarray) -> None:
    for edge in range(len(values)):
        for i in range(values.shape[1]):
            missing, eta = np.isnan(values[edge, i]), etas[edge, i]
            value = 0.0 if missing else values[edge, i]
            term, factor = family.half_deviance(value, eta if eta < _HIGHEST_ETA else _HIGHEST_ETA)
            etas[edge, i] = 0.0 if missing else 2 * (term + log(factor))


@subroutine
def _load(values: np.ndarray, edge: int, scans: np.ndarray) -> tuple[float, float]:
    count = total = 0.0
    for i in range(values.shape[1]):
        missing = np.isnan(values[edge, i])
        seen, value = (0.0, 0.0) if missing else (1.0, values[edge, i])
        scans[SEEN, i], scans[VALUE, i] = seen, value
        count += seen
        total += value
    return count, total


@subroutine
def half_deviance(family: Family, scans: np.ndarray) -> float:
    """Half the deviance at ETA. Fills RESIDUAL and WEIGHT, its first two derivatives."""
    total = 0.0
    for first in range(0, scans.shape[1], _FACTORS_PER_LOG):
        product, last = 1.0, min(first + _FACTORS_PER_LOG, scans.shape[1])
        for i in range(np.uint64(first), np.uint64(last)):
            value, seen, eta = scans[VALUE, i], scans[SEEN, i], scans[ETA, i]
            _, mean, variance = family.moments(eta)
            term, factor = family.half_deviance(value, eta)
            scans[RESIDUAL, i] = seen * (value - mean)
            scans[WEIGHT, i] = seen * variance
            total += seen * term
            product *= factor if seen > 0.0 else 1.0
        total += log(product)
    return total


@subroutine
def _predict(
    design: np.ndarray, order: np.ndarray, k: int, columns: np.ndarray, scans: np.ndarray
) -> None:
    intercept = columns[BETA, 0]
    for i in range(scans.shape[1]):
        scans[ETA, i] = intercept
    for a in range(1, k):
        column, beta = order[a], columns[BETA, a]
        for i in range(scans.shape[1]):
            scans[ETA, i] += beta * design[column, i]


@subroutine
def _derivatives(
    design: np.ndarray,
    order: np.ndarray,
    start: int,
    stop: int,
    scans: np.ndarray,
    columns: np.ndarray,
    hessian: np.ndarray,
) -> None:
    """The log-likelihood's gradient and lower-triangular information, rows start to stop.

    The information is summed in tiles of 3 × 3, so that each value that is loaded serves three
    products. A tile that overhangs repeats the last column.
    """
    for a in range(start, stop):
        column, total = order[a], 0.0
        for i in range(scans.shape[1]):
            total += scans[RESIDUAL, i] * design[column, i]
        columns[GRADIENT, a] = total
    for a0 in range(start, stop, 3):
        a1, a2 = min(a0 + 1, stop - 1), min(a0 + 2, stop - 1)
        for b0 in range(0, a2 + 1, 3):
            b1, b2 = min(b0 + 1, a2), min(b0 + 2, a2)
            h00 = h01 = h02 = h10 = h11 = h12 = h20 = h21 = h22 = 0.0
            u0, u1, u2, v0, v1, v2 = (
                order[a0],
                order[a1],
                order[a2],
                order[b0],
                order[b1],
                order[b2],
            )
            for i in range(scans.shape[1]):
                weight = scans[WEIGHT, i]
                x0, x1, x2 = weight * design[u0, i], weight * design[u1, i], weight * design[u2, i]
                y0, y1, y2 = design[v0, i], design[v1, i], design[v2, i]
                h00, h01, h02 = h00 + x0 * y0, h01 + x0 * y1, h02 + x0 * y2
                h10, h11, h12 = h10 + x1 * y0, h11 + x1 * y1, h12 + x1 * y2
                h20, h21, h22 = h20 + x2 * y0, h21 + x2 * y1, h22 + x2 * y2
            hessian[a0, b0], hessian[a0, b1], hessian[a0, b2] = h00, h01, h02
            hessian[a1, b0], hessian[a1, b1], hessian[a1, b2] = h10, h11, h12
            hessian[a2, b0], hessian[a2, b1], hessian[a2, b2] = h20, h21, h22


@scalar
def _factorise(hessian: np.ndarray, start: int, stop: int, columns: np.ndarray) -> float:
    """Continue a Cholesky factorisation in place, and the forward solve of GRADIENT into STEP.

    Returns the squared length of the new part of STEP: the deviance that a Newton step would gain.
    """
    gain = 0.0
    # Column by column, since the divisions in one column do not wait for each other.
    for b in range(stop):
        if b >= start:
            pivot, solved = hessian[b, b], columns[GRADIENT, b]
            floor = 1e-13 * pivot + 1e-200
            for c in range(b):
                pivot -= hessian[b, c] * hessian[b, c]
                solved -= hessian[b, c] * columns[STEP, c]
            hessian[b, b] = np.sqrt(pivot if pivot > floor else floor)
            columns[STEP, b] = solved / hessian[b, b]
            gain += columns[STEP, b] * columns[STEP, b]
        for a in range(max(b + 1, start), stop):
            entry = hessian[a, b]
            for c in range(b):
                entry -= hessian[a, c] * hessian[b, c]
            hessian[a, b] = entry / hessian[b, b]
    return gain


@inlined
def _intercept_prior(
    family: Family, alpha: float, prior: np.ndarray, edge: int
) -> tuple[float, float, float]:
    """The penalty on the intercept and its two derivatives."""
    pseudo, precision = prior[edge, PSEUDO_COUNT], prior[edge, PRECISION]
    gap = alpha - prior[edge, CENTRE]
    penalty, slope, curvature = 0.5 * precision * gap * gap, precision * gap, precision
    if not family.is_linear:
        penalty, slope = penalty - pseudo * alpha, slope - pseudo
    if family.prior_trials:
        trials = family.prior_trials * pseudo
        cumulant, mean, variance = family.moments(alpha)
        penalty += trials * cumulant
        slope += trials * mean
        curvature += trials * variance
    return penalty, slope, curvature


@pasted
def _newton(
    family: Family,
    design: np.ndarray,
    order: np.ndarray,
    k: int,
    prior: np.ndarray,
    edge: int,
    scans: np.ndarray,
    columns: np.ndarray,
    hessian: np.ndarray,
) -> tuple[float, bool]:
    """Minimise from BETA. Leaves the residuals and the Cholesky factor of the optimum."""
    # As a constant, the 0 would have `_derivatives` and `_factorise` compiled a second time.
    ridge, best, loss, first = prior[edge, RIDGE], np.inf, 0.0, k - k
    for iteration in range(_MOST_STEPS):
        _predict(design, order, k, columns, scans)
        loss = half_deviance(family, scans)
        objective, slope, curvature = _intercept_prior(family, columns[BETA, 0], prior, edge)
        objective += loss
        for a in range(1, k):
            objective += 0.5 * ridge * columns[BETA, a] * columns[BETA, a]
        if iteration > 0 and not family.is_linear and not objective <= best + 1e-10 * abs(best):
            for a in range(k):
                columns[STEP, a] *= 0.5
                columns[BETA, a] -= columns[STEP, a]
            continue
        best = objective
        _derivatives(design, order, first, k, scans, columns, hessian)
        columns[GRADIENT, 0] -= slope
        hessian[0, 0] += curvature
        for a in range(1, k):
            columns[GRADIENT, a] -= ridge * columns[BETA, a]
            hessian[a, a] += ridge
        gain = _factorise(hessian, first, k, columns)
        # One step solves a Gaussian edge, whatever its units.
        if iteration > 0 if family.is_linear else gain < prior[edge, TOLERANCE] + 1e-11 * loss:
            return loss, True
        for a in range(k - 1, -1, -1):
            for b in range(a + 1, k):
                columns[STEP, a] -= hessian[b, a] * columns[STEP, b]
            columns[STEP, a] /= hessian[a, a]
            columns[BETA, a] += columns[STEP, a]
    return loss, False


@scalar
def _inverse_diagonal(cholesky: np.ndarray, k: int, a: int, columns: np.ndarray) -> float:
    total = 0.0
    for b in range(a, k):
        entry = 1.0 if b == a else 0.0
        for c in range(a, b):
            entry -= cholesky[b, c] * columns[STEP, c]
        columns[STEP, b] = entry / cholesky[b, b]
        total += columns[STEP, b] * columns[STEP, b]
    return total


@subroutine
def _pearson(scans: np.ndarray) -> float:
    """The sum of squared Pearson residuals. Leaves the squares in SCRATCH."""
    total = 0.0
    for i in range(scans.shape[1]):
        scans[SCRATCH, i] = scans[RESIDUAL, i] * scans[RESIDUAL, i] / (scans[WEIGHT, i] + 1e-12)
        total += scans[SCRATCH, i]
    return total


@subroutine
def _clustered_pearson(scans: np.ndarray, clusters: np.ndarray, sums: np.ndarray) -> float:
    """The same after summing the residuals of each person, or of each family."""
    for cluster in range(len(sums)):
        sums[cluster] = 0.0
    for i in range(len(clusters)):
        sums[clusters[i]] += np.copysign(np.sqrt(scans[SCRATCH, i]), scans[RESIDUAL, i])
    total = 0.0
    for cluster in range(len(sums)):
        total += sums[cluster] * sums[cluster]
    return total


@kernel
def fit_block(
    family: Family,
    values: np.ndarray,
    design: np.ndarray,
    people: np.ndarray,
    families: np.ndarray,
    support: np.ndarray,
    prior: np.ndarray,
    score_the_rest: bool,
    coefficients: np.ndarray,
    chi_squares: np.ndarray,
    summary: np.ndarray,
    scans: np.ndarray,
    columns: np.ndarray,
    hessian: np.ndarray,
    order: np.ndarray,
    person_sums: np.ndarray,
    family_sums: np.ndarray,
) -> None:
    """Fit each edge on its `support`, starting from `coefficients` (NaN: from the edge's mean).

    `chi_squares` gets the Wald statistic of each column in the support and, on request, the
    score statistic of each other one. The last six arrays are work space.
    """
    width = len(design)
    for edge in range(len(values)):
        count, total = _load(values, edge, scans)
        if count == 0:
            coefficients[edge, 0] = prior[edge, CENTRE]
            summary[edge, CONVERGED] = 1.0
            continue
        # As a constant, this 0 too would have functions compiled a second time.
        k, last = width - width, width
        for column in range(width):
            if support[edge, column]:
                order[k] = column
                columns[BETA, k] = coefficients[edge, column]
                k += 1
            else:
                last -= 1
                order[last] = column
                coefficients[edge, column] = 0.0
        if np.isnan(columns[BETA, 0]):
            columns[BETA, 0] = family.start(total, count)

        loss, converged = _newton(family, design, order, k, prior, edge, scans, columns, hessian)

        if score_the_rest:
            _derivatives(design, order, k, width, scans, columns, hessian)
            for a in range(k, width):
                hessian[a, a] += prior[edge, RIDGE]
            summary[edge, JOINT_SCORE] = _factorise(hessian, k, width, columns)
            for a in range(k, width):
                variance = 0.0
                for b in range(k, a + 1):
                    variance += hessian[a, b] * hessian[a, b]
                chi_squares[edge, order[a]] = columns[GRADIENT, a] * columns[GRADIENT, a] / variance
        for a in range(k):
            beta, variance = columns[BETA, a], _inverse_diagonal(hessian, k, a, columns)
            coefficients[edge, order[a]] = beta
            chi_squares[edge, order[a]] = beta * beta / variance
            if a == 0:
                summary[edge, INFORMATION] = 1.0 / variance
        summary[edge, PEARSON] = pearson = _pearson(scans)
        if len(person_sums) < len(people):
            pearson = _clustered_pearson(scans, people, person_sums)
        summary[edge, PERSON_PEARSON] = pearson
        if len(family_sums) < len(person_sums):
            pearson = _clustered_pearson(scans, families, family_sums)
        summary[edge, FAMILY_PEARSON] = pearson
        summary[edge, COUNT], summary[edge, MEAN] = count, total / count
        summary[edge, DEVIANCE], summary[edge, CONVERGED] = 2 * loss, converged
