"""Finds pairs of scans that are copies, or too alike to be of two people."""

from collections.abc import Iterator

import numpy as np
from scipy.special import betainc

from .sampling import patterns, robust_spread, unit_rows

_FEWEST_SCANS, _FEWEST_EDGES = 4, 10
_ALL_PAIRS_UP_TO, _SCANS_IN_A_PART = 1500, 500
# A pair's squared distance, as a share of that to the fifth nearest scan. In real cohorts,
# strangers stayed above 0.59. More than five scans that are all alike are a site, or a group.
_NEIGHBOUR, _ONE_PERSON, _COPY = 5, 0.5, 0.05
# Scans that lie this many times the usual distance from the mean can be alike in having
# failed, so they must be closer still.
_FAR_OUT, _ONE_PERSON_FAR_OUT = 1.8, 0.3
_EXACT_R, _FALSE_ALARM = 0.9999, 0.001
# A pair's partial correlation given all other scans, as a robust z. Twins are at about 3.
_RIDGE, _ONE_PERSON_Z = 0.3, 12.0


def lookalikes(edges: np.ndarray) -> np.ndarray:
    """A row for each such pair among (scans, edges): their positions, and 1 if they are copies."""
    pairs = [np.empty((0, 3), dtype=int)]
    if len(edges) >= _FEWEST_SCANS and (n_telling := _telling_edges(edges)) >= _FEWEST_EDGES:
        (rows, is_far_out), everyone = _deviations(edges), np.arange(len(edges))
        is_small = len(edges) <= _ALL_PAIRS_UP_TO
        for part in [everyone] if is_small else _parts(rows, everyone, np.random.default_rng(0)):
            first, second, copies = _pairs(rows[part], is_far_out[part], n_telling, len(edges))
            pairs.append(np.c_[part[first], part[second], copies])
    return np.concatenate(pairs)


def _telling_edges(edges: np.ndarray) -> float:
    """About how many edges tell scans apart. Those with few values agree by chance."""
    some = edges[:: 1 + len(edges) // 100]
    return float(((some != np.roll(some, len(some) // 2, axis=0)).mean(axis=0) ** 2).sum())


def _deviations(edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each scan's direction from the cohort's mean, whatever its scale; and whether it is far."""
    rows = patterns(edges)[:, np.ptp(edges, axis=0) > 0]
    rows -= rows.mean(axis=0)
    distances = np.linalg.norm(rows, axis=1)
    # An edge that few scans have would otherwise make those few look alike.
    spread = rows.std(axis=0)
    rows /= np.maximum(spread, spread.mean() or 1)
    return unit_rows(np.clip(rows, -3, 3)), distances > _FAR_OUT * np.median(distances)


def _parts(rows: np.ndarray, scans: np.ndarray, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Halves a large cohort along random directions, which keeps near neighbours together."""
    if len(scans) <= _SCANS_IN_A_PART:
        yield scans
        return
    places = rows[scans] @ rng.standard_normal(rows.shape[1], dtype=np.float32)
    for half in np.array_split(scans[np.argsort(places)], 2):
        yield from _parts(rows, half, rng)


def _pairs(
    rows: np.ndarray, is_far_out: np.ndarray, n_telling: float, n_scans: int
) -> tuple[np.ndarray, ...]:
    gram = (rows @ rows.T).astype(float)
    first, second = np.triu_indices(len(rows), 1)
    r, some = gram[first, second], slice(None, None, 1 + len(first) // 20_000)

    rank = 1 + min(_NEIGHBOUR, len(rows) // 2)
    distance_to_others = 1 - np.partition(gram, -rank, axis=1)[:, -rank]
    closeness = (1 - r) / np.maximum(
        np.minimum(distance_to_others[first], distance_to_others[second]), 1e-9
    )
    # Where scans differ in only a few ways, some pairs are close by chance.
    dimensions = min(n_telling, 1 + 1 / max(robust_spread(r[some]) ** 2, 1e-9))
    close = (closeness < _ONE_PERSON) & (r > 0)
    chance = betainc(dimensions / 2, 0.5, 1 - np.minimum(r[close], 1) ** 2) / 2
    close[close] = chance * n_scans**2 / 2 < _FALSE_ALARM
    copies = (r > _EXACT_R) | (close & (closeness < _COPY))

    precision = np.linalg.inv(gram + _RIDGE * np.eye(len(rows)))
    scale = np.sqrt(np.diag(precision))
    partial = -precision[first, second] / (scale[first] * scale[second])
    excess = partial - np.median(partial[some])
    spread = max(robust_spread(partial[some]), 0.75 / np.sqrt(n_telling))
    alike = close | ((excess > _ONE_PERSON_Z * spread) & (closeness < 1))
    is_doubtful = is_far_out[first] & is_far_out[second] & (closeness > _ONE_PERSON_FAR_OUT)
    found = copies | (alike & ~is_doubtful)
    return first[found], second[found], copies[found]
