"""ComBat, which gives every site the same mean and variance on each edge.

The model and its parametric priors are those of Johnson, Li and Rabinovic 2007 (Biostatistics
8:118), which Fortin et al. 2017 (NeuroImage 161:149) brought to imaging. In scan j of site i,

    edge = α + x_j'β + σ (γ_i + δ_i ε),

and a site's shifts γ and variances δ² are shrunk towards their means over the edges.
"""

from collections.abc import Iterator

import numpy as np

from .predictors import column_basis, residualise
from .responses import Responses

_TOLERANCE, _MOST_ITERATIONS = 1e-8, 200
# Single precision leaves about this much of an edge that the model fits exactly.
_ROUNDING = 1e-6


def combat(responses: Responses, sites: np.ndarray, kept: np.ndarray) -> Iterator[np.ndarray]:
    """The harmonised responses, in order, in blocks of shape (k, scans).

    `sites` numbers each scan's site from 0. `kept` is (scans, columns): the effects to preserve.
    Each edge is fitted on the scans that have it. One without residual variance is left as it is,
    and has no say in the priors. A site with one scan is shifted, and not scaled.
    """
    members = np.equal.outer(sites, np.arange(sites.max() + 1)).astype(float)
    design, blocks = np.c_[members, _apart_from_sites(kept, members)], responses.blocks()
    fits = [_site_moments(responses.values(block), design, members) for block in blocks]
    coefficients, spread, counts, shifts, variances = map(np.concatenate, zip(*fits, strict=True))
    for site in range(members.shape[1]):
        seen = (spread > 0) & (counts[:, site] > 0)
        shifts[seen, site], variances[seen, site] = _empirical_bayes(
            shifts[seen, site], variances[seen, site], counts[seen, site]
        )
    for block in blocks:
        values, expected = responses.values(block), coefficients[block] @ design.T
        shift, scale = spread[block, None] * shifts[block], np.sqrt(variances[block])
        adjusted = expected + (values - expected - shift[:, sites]) / scale[:, sites]
        yield np.where(spread[block, None] > 0, adjusted, values)


def _apart_from_sites(columns: np.ndarray, members: np.ndarray) -> np.ndarray:
    """Standardised, and without those that the sites and the columns before them determine."""
    columns = (columns - columns.mean(axis=0)) / np.maximum(columns.std(axis=0), 1e-300)
    basis, distinct = column_basis(members), []
    for k, column in enumerate(columns.T):
        if (left := residualise(column, basis)).std() > 1e-8:
            basis = np.c_[basis, left / np.linalg.norm(left)]
            distinct.append(k)
    return columns[:, distinct]


def _site_moments(
    values: np.ndarray, design: np.ndarray, members: np.ndarray
) -> tuple[np.ndarray, ...]:
    """For each edge: α and β, σ, and each site's number of scans, γ̂ and δ̂²."""
    seen, n_sites = ~np.isnan(values), members.shape[1]
    values, counts = np.where(seen, values, 0), seen @ members
    coefficients = values @ np.linalg.pinv(design).T
    for edge in np.flatnonzero(~seen.all(axis=1)):
        rows = design[seen[edge]]
        coefficients[edge] = np.linalg.lstsq(rows.T @ rows, values[edge] @ design, rcond=1e-10)[0]
    squares = (seen * (values - coefficients @ design.T)) ** 2 @ members
    total = np.maximum(counts.sum(axis=1), 1)
    spread = np.sqrt(squares.sum(axis=1) / total)
    spread[spread <= _ROUNDING * np.abs(values).max(axis=1)] = 0
    unit = np.where(spread > 0, spread, 1)[:, None]
    grand_mean = ((counts * coefficients[:, :n_sites]).sum(axis=1) / total)[:, None]
    shifts = (coefficients[:, :n_sites] - grand_mean) / unit
    variances = squares / unit**2 / np.maximum(counts - 1, 1)
    coefficients[:, :n_sites] = grand_mean
    return coefficients, spread, counts, shifts, np.where(variances > _ROUNDING**2, variances, 1)


def _empirical_bayes(
    shifts: np.ndarray, variances: np.ndarray, counts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """One site's posterior means, under a normal prior for γ and an inverse gamma for δ²."""
    if len(shifts) < 2:
        return shifts, variances
    prior_mean, prior_variance = shifts.mean(), shifts.var(ddof=1)
    scaled = counts > 1
    known = variances[scaled] if scaled.sum() > 1 else np.ones(2)
    shape = 2 + known.mean() ** 2 / max(known.var(ddof=1), 1e-12)
    scale, within = known.mean() * (shape - 1), (counts - 1) * variances
    for _ in range(_MOST_ITERATIONS):
        weight = counts * prior_variance / (counts * prior_variance + variances)
        shrunk = prior_mean + weight * (shifts - prior_mean)
        squares = within + counts * (shifts - shrunk) ** 2
        posterior = np.where(scaled, (scale + squares / 2) / (counts / 2 + shape - 1), 1)
        before, variances = variances, posterior
        if np.abs(variances / before - 1).max() < _TOLERANCE:
            break
    return shrunk, variances
