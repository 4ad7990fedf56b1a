"""Communities: K-means on the canonical factors of Θ."""

from dataclasses import dataclass
from numbers import Integral

import numpy as np
from sklearn.utils.validation import check_is_fitted
from threadpoolctl import threadpool_limits

from .estimator import GLSNet

_MOST_AUTO_COMMUNITIES = 20


@dataclass(frozen=True)
class Communities:
    """`labels` (n,) run from 0, the largest community first; -1 marks a region never observed.

    `inertia` maps each number of communities tried to its within-community sum of squares.
    """

    labels: np.ndarray
    n_communities: int
    inertia: dict[int, float]


def find_communities(
    model: GLSNet, n_communities: int | str = "auto", *, random_state: int | None = None
) -> Communities:
    """Group the regions that connect alike.

    Parameters
    ----------
    model : fitted GLSNet
    n_communities : "auto" or int
        "auto" takes the elbow of the curve of log inertia.
    random_state : int, optional
        By default, the model's.
    """
    from sklearn.cluster import KMeans

    check_is_fitted(model)
    unobserved = np.isnan(model.dispersion_)
    observed = np.flatnonzero(~(unobserved.all(axis=0) & unobserved.all(axis=1)))
    points = _positions(model)[observed]
    # K-means starts from rows drawn by number; sorting makes it blind to the regions' order.
    order = np.argsort((points**2).sum(axis=1), kind="stable")
    points, observed = points[order], observed[order]
    distinct = len(np.unique(points.round(6 - int(np.log10(points.std() + 1e-30))), axis=0))
    if n_communities == "auto":
        counts = range(1, min(_MOST_AUTO_COMMUNITIES, max(3, len(points) // 2), distinct) + 1)
    elif isinstance(n_communities, Integral) and 1 <= int(n_communities) <= distinct:
        counts = range(int(n_communities), int(n_communities) + 1)
    else:
        raise ValueError(
            f"n_communities must be 'auto' or an integer from 1 to {distinct}, the number of "
            f"regions that Θ tells apart; got {n_communities!r}."
        )
    seed = model.random_state if random_state is None else random_state
    with threadpool_limits(1):
        inertia = {}
        if len(counts) > 1:
            inertia = {
                k: KMeans(k, n_init=4, random_state=seed).fit(points).inertia_ for k in counts
            }
        chosen = _elbow(inertia) if inertia else counts[0]
        clustering = KMeans(chosen, n_init=30, random_state=seed).fit(points)
    by_size = np.argsort(-np.bincount(clustering.labels_), kind="stable")
    labels = np.full(len(model.theta_), -1)
    labels[observed] = np.argsort(by_size)[clustering.labels_]
    return Communities(labels, chosen, inertia | {chosen: clustering.inertia_})


def _positions(model: GLSNet) -> np.ndarray:
    if model.directed_:
        return np.hstack([model.factors_, model.right_factors_])
    # No data hold the diagonal. A factor can swell it to fit one region's row, which would then
    # stand alone as a community.
    diagonal = np.diag(model.theta_)
    low, high = np.percentile(diagonal, [10, 90])
    wild = np.abs(diagonal - np.median(diagonal)) > 2 * (high - low) + 1e-9
    if not wild.any():
        return model.factors_
    theta = model.theta_ + np.diag(np.where(wild, np.clip(diagonal, low, high) - diagonal, 0))
    eigenvalues, vectors = np.linalg.eigh(theta)
    strongest = np.argsort(-np.abs(eigenvalues))[: model.rank_]
    return vectors[:, strongest] * np.sqrt(np.abs(eigenvalues[strongest]))


def _elbow(inertia: dict[int, float]) -> int:
    """The point furthest below the straight line between the curve's ends."""
    curve = np.log(np.array(list(inertia.values())) + 1e-3 * inertia[1])
    # Continued flat by one point, so that the last count can be the elbow too.
    below = np.linspace(curve[0], curve[-1], len(curve) + 1)[:-1] - curve
    return int(np.argmax(below[1:])) + 2
