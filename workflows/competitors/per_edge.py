"""A logistic regression for each edge, with Firth's penalty or the elastic net.

All edges share one design, so they are solved together: a library call for each edge and penalty
would take minutes for one replicate. The tests hold these to SciPy's and scikit-learn's optima.
"""

import numpy as np
from scipy.special import expit

_L1_SHARE = 0.5
_FOLDS = 5


def _with_intercept(x: np.ndarray) -> np.ndarray:
    return np.column_stack([np.ones(len(x)), x])


def firth(x: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """(scans, p) and (scans, edges) to (edges, 1 + p), the intercept first."""
    design = _with_intercept(x)
    products = np.einsum("ia,ib->iab", design, design).reshape(len(x), -1)
    beta, moving = np.zeros((edges.shape[1], design.shape[1])), np.arange(edges.shape[1])
    for _ in range(300):
        mean = expit(beta[moving] @ design.T)
        weight = mean * (1 - mean)
        covariance = np.linalg.inv((weight @ products).reshape(len(moving), design.shape[1], -1))
        leverage = weight * (covariance.reshape(len(moving), -1) @ products.T)
        score = (edges.T[moving] - mean + leverage * (0.5 - mean)) @ design
        step = np.einsum("eab,eb->ea", covariance, score)
        size = np.abs(step).max(axis=1)
        # Damped, because the information leaves out the penalty's own curvature.
        beta[moving] += 0.7 * step / np.maximum(size, 1)[:, None]
        moving = moving[size > 1e-5]
        if not len(moving):
            break
    return beta


def elastic_net_path(
    x: np.ndarray, edges: np.ndarray, penalties: np.ndarray, iterations: int = 50
) -> np.ndarray:
    """(penalties, edges, 1 + p), by accelerated proximal gradient steps from warm starts."""
    design, y = _with_intercept(x).astype(np.float32), edges.T.astype(np.float32)
    step = float(4 * len(x) / np.linalg.norm(design, 2) ** 2)
    beta: np.ndarray = np.zeros((len(y), design.shape[1]), dtype=np.float32)
    path = []
    beta[:, 0] = np.log((y.sum(axis=1) + 0.5) / ((1 - y).sum(axis=1) + 0.5))
    for penalty in penalties.tolist():
        ahead = beta
        for k in range(iterations):
            fitted = 0.5 + 0.5 * np.tanh(ahead @ design.T / 2)
            new = ahead - step / len(x) * ((fitted - y) @ design)
            cut = step * penalty * _L1_SHARE
            new[:, 1:] -= np.clip(new[:, 1:], -cut, cut)
            new[:, 1:] /= 1 + step * penalty * (1 - _L1_SHARE)
            beta, ahead = new, new + k / (k + 3) * (new - beta)
        path.append(beta)
    return np.array(path, dtype=float)


def elastic_net(x: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """(edges, 1 + p), with each edge's penalty chosen by cross-validated deviance."""
    penalties, folds = np.geomspace(0.4, 0.001, 8), np.arange(len(x)) % _FOLDS
    deviance = np.zeros((len(penalties), edges.shape[1]))
    for fold in range(_FOLDS):
        held = folds == fold
        eta = elastic_net_path(x[~held], edges[~held], penalties) @ _with_intercept(x[held]).T
        deviance += (np.logaddexp(0, eta) - edges[held].T * eta).sum(axis=2)
    return elastic_net_path(x, edges, penalties)[deviance.argmin(axis=0), np.arange(edges.shape[1])]
