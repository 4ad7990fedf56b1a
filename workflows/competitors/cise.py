"""CISE (Wang, Zhang and Dunson 2019): logit P_i = Z + Q_i diag(λ_i) Q_iᵀ."""

import numpy as np
from scipy.special import expit, logit

_RIDGE_ON_Z, _RIDGE_ON_LAMBDA = 0.05, 0.002
_TOLERANCE = 0.01


def cise(networks: np.ndarray, rank: int | None = None) -> tuple[np.ndarray, np.ndarray]:
    """Z and each scan's probabilities. The default rank is at the spectrum's widest gap."""
    networks = networks.astype(float)
    n_scans, n, _ = networks.shape
    off_diagonal = 1 - np.eye(n)
    common = logit((networks.sum(axis=0) + 0.5) / (n_scans + 1)) * off_diagonal
    values, vectors = np.linalg.eigh(networks - networks.mean(axis=0))
    by_size = np.argsort(-np.abs(values), axis=1)
    if rank is None:
        spectrum = np.abs(np.take_along_axis(values, by_size, 1)).mean(axis=0)[:11]
        rank = int(np.argmax(-np.diff(spectrum))) + 1
    strengths = np.take_along_axis(values, by_size[:, :rank], 1)
    bases = np.take_along_axis(vectors, by_size[:, None, :rank], 2)

    previous = -np.inf
    for _ in range(30):
        common, strengths, eta = _fit_logistic(networks, common, bases, strengths)
        likelihood = ((networks * eta - np.logaddexp(0, eta)) * off_diagonal).sum()
        if likelihood - previous < _TOLERANCE * abs(likelihood):
            break
        previous, strengths = likelihood, -np.sort(-strengths, axis=1)
        vectors = np.linalg.eigh((networks - expit(common)) * off_diagonal)[1]
        # From the top of the spectrum for each positive λ, and from the bottom for the rest.
        columns = np.where(strengths >= 0, n - 1 - np.arange(rank), rank - 1 - np.arange(rank))
        bases = np.take_along_axis(vectors, columns[:, None, :], 2)
    return common, expit(eta)


def _fit_logistic(
    networks: np.ndarray, common: np.ndarray, bases: np.ndarray, strengths: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Z and all λ for fixed bases, by alternating Newton steps."""
    off_diagonal, rank = 1 - np.eye(len(common)), strengths.shape[1]
    products = np.einsum("ija,ijb->ijab", bases, bases).reshape(len(bases), len(common), -1)

    def predictor() -> np.ndarray:
        return common + (bases * strengths[:, None]) @ bases.transpose(0, 2, 1)

    for _ in range(8):
        mean = expit(predictor())
        residual, weight = (networks - mean) * off_diagonal, mean * (1 - mean) * off_diagonal
        score = (residual @ bases * bases).sum(axis=1) / 2 - _RIDGE_ON_LAMBDA * strengths
        information = (weight @ products * products).sum(axis=1).reshape(-1, rank, rank) / 2
        step = np.linalg.solve(information + _RIDGE_ON_LAMBDA * np.eye(rank), score[..., None])[
            ..., 0
        ]
        strengths = strengths + np.clip(step, -len(common) / 4, len(common) / 4)
        mean = expit(predictor())
        score = (networks - mean).sum(axis=0) - _RIDGE_ON_Z * common
        step = score / ((mean * (1 - mean)).sum(axis=0) + _RIDGE_ON_Z)
        common = (common + np.clip(step, -1, 1)) * off_diagonal
    return common, strengths, predictor()
