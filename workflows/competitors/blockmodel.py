"""Variational EM for the stochastic blockmodel of one network (Daudin, Picard and Robin 2008)."""

import numpy as np
from scipy.special import softmax
from sklearn.cluster import KMeans


def variational_em(
    network: np.ndarray, n_blocks: int, seed: int = 0
) -> tuple[np.ndarray, np.ndarray]:
    """Each node's block and the edge probabilities, from a spectral start."""
    present = network.astype(float)
    absent = 1 - present - np.eye(len(present))
    values, vectors = np.linalg.eigh(present)
    leading = vectors[:, np.argsort(-np.abs(values))[:n_blocks]]
    start = KMeans(n_blocks, n_init=3, random_state=seed).fit_predict(leading)
    membership = 0.9 * np.eye(n_blocks)[start] + 0.1 / n_blocks
    for _ in range(200):
        edges, gaps = (membership.T @ pairs @ membership + 1e-6 for pairs in (present, absent))
        blocks = edges / (edges + gaps)
        evidence = present @ membership @ np.log(blocks) + absent @ membership @ np.log1p(-blocks)
        updated = softmax(evidence + np.log(membership.mean(axis=0) + 1e-12), axis=1)
        if np.abs(updated - membership).max() < 1e-4:
            break
        # All nodes move at once, which oscillates unless damped.
        membership = (membership + updated) / 2
    return membership.argmax(axis=1), membership @ blocks @ membership.T
