"""The paper's measures of error. The diagonal of a network is never data."""

import numpy as np


def _off_diagonal(networks: np.ndarray) -> np.ndarray:
    return networks[..., ~np.eye(networks.shape[-1], dtype=bool)]


def mean_error(estimate: np.ndarray, truth: np.ndarray) -> float:
    """√(Σ‖μ − μ̂‖²) / N: what the paper's tables hold, though its text says the mean norm."""
    return float(np.linalg.norm(_off_diagonal(estimate - truth)) / len(truth))


def relative_error(estimate: np.ndarray, truth: np.ndarray) -> float:
    """The mean over scans of ‖μ − μ̂‖ / ‖μ‖, for one (n, n) truth."""
    norms = np.linalg.norm(_off_diagonal(estimate - truth), axis=-1)
    return float(np.mean(norms) / np.linalg.norm(_off_diagonal(truth)))


def f1_score(estimate: np.ndarray, truth: np.ndarray) -> float:
    both = np.count_nonzero((estimate != 0) & (truth != 0))
    return float(2 * both / (np.count_nonzero(estimate) + np.count_nonzero(truth)))


def draw_networks(probabilities: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    upper = np.triu(rng.random(probabilities.shape) < probabilities, 1)
    return (upper | upper.transpose(0, 2, 1)).astype(np.uint8)
