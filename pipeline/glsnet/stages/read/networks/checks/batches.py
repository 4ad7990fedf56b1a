"""Finds scans that are of another kind than the rest, in the order of their regions or in scale."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .....runtime.messages import Note
from .sampling import patterns, robust_spread, without_gaps

_FEWEST_SCANS, _FEWEST_EDGES, _SMALLEST_BATCH = 8, 28, 3
# The mean networks of real sites correlate 0.76 or more.
_OTHER_PATTERN = 0.7
# No shared pattern is as weak as this between two cohorts, whatever their pipelines.
_OTHER_COHORT = 0.45
_SEEDS, _MOST_BATCHES, _MOST_STEPS, _MOST_VALUES = 6, 4, 8, 2**20
# The halves of a normal sample lie 2.7 of their standard deviations apart, and a uniform one's 3.5.
_APART, _ALONE = 4.0, 4.5


class Batch(NamedTuple):
    """`scans` are positions. `differs` completes "In 3 scans, …", and `cause` is a sentence."""

    scans: np.ndarray
    differs: str
    cause: str


def odd_batches(edges: np.ndarray, people: np.ndarray) -> list[Batch]:
    """`edges` is (scans, edges). No scan is in two batches."""
    batches, rest = list[Batch](), np.arange(len(edges))
    edges = edges[:, :: max(1, min(edges.size // _MOST_VALUES, edges.shape[1] // 256))]
    for find in (_other_scale, _other_order):
        for _ in range(_MOST_BATCHES):
            if len(rest) < _FEWEST_SCANS or edges.shape[1] < _FEWEST_EDGES:
                return batches
            if (batch := next(find(edges[rest], people[rest]), None)) is None:
                break
            batches.append(batch._replace(scans=rest[batch.scans]))
            rest = np.delete(rest, batch.scans)
    return batches


def _other_order(edges: np.ndarray, people: np.ndarray) -> Iterator[Batch]:
    """Batches are grown on half of the edges, and judged on the other half."""
    grown_on, judged_on = patterns(edges[:, ::2]), patterns(edges[:, 1::2])
    everyone = np.ones(len(edges), dtype=bool)
    likeness = (_likeness(grown_on, everyone) + _likeness(judged_on, everyone)) / 2
    seeds = np.argsort(likeness)[np.geomspace(1, len(edges) / 2, _SEEDS).astype(int) - 1]
    for seed in dict.fromkeys(seeds):
        inside = _grown(grown_on, seed)
        if min(len(set(people[side])) for side in (inside, ~inside)) < _SMALLEST_BATCH:
            continue
        with_batch, with_rest = _likeness(judged_on, inside), _likeness(judged_on, ~inside)
        within = min(with_batch[inside].mean(), with_rest[~inside].mean())
        between, margins = with_rest[inside].mean(), (with_batch - with_rest) * (2 * inside - 1)
        chance = (judged_on.shape[1] * inside.sum()) ** -0.5
        # A strong effect of age parts scans into opposites too, but leaves many in between.
        least_margin = (0.4 if between > -within / 2 else 0.8) * np.median(margins[inside])
        is_distinct = np.quantile(margins[inside], 0.1) > least_margin
        if is_distinct and between < min(_OTHER_PATTERN * within, within - 4 * chance):
            yield Batch(
                np.flatnonzero(inside),
                f"the networks resemble each other (r = {with_batch[inside].mean():.2f}) but "
                f"not the others (r = {between:.2f})",
                "The regions may be in another order, or of another atlas.",
            )
    usual = np.median(likeness)
    # With few edges, a scan can be unlike the others by chance.
    spread = max(robust_spread(likeness), 0.7 * np.sqrt(max(usual, 0) / edges.shape[1]))
    alone = likeness < min(0.4 * usual, usual - _ALONE * spread)
    alone |= likeness < min(0.6 * usual, usual - 2 * _ALONE * spread)
    alone |= likeness < min(0.15 * usual, usual - _ALONE / np.sqrt(edges.shape[1]))
    # Scans that are no more alike than two draws of noise can be have no pattern to depart from.
    if alone.any() and usual > max(3 * spread, 2 / np.sqrt(edges.shape[1])):
        yield Batch(
            np.flatnonzero(alone),
            f"the network hardly resembles the others (r = {likeness[alone].mean():.2f}, "
            f"where {usual:.2f} is usual)",
            "Processing may have failed, or the regions may be in another order.",
        )


def _likeness(rows: np.ndarray, group: np.ndarray) -> np.ndarray:
    """Each scan's mean correlation with the scans of a group, other than itself."""
    total = rows @ (group.astype(rows.dtype) @ rows) - group
    return total / np.maximum(group.sum() - group, 1)


def _grown(rows: np.ndarray, seed: int) -> np.ndarray:
    """Two-means clustering, from one scan against all others. It flags the smaller side."""
    inside = np.arange(len(rows)) == seed
    for _ in range(_MOST_STEPS):
        before, inside = inside, _likeness(rows, inside) > _likeness(rows, ~inside)
        inside[seed] |= before.sum() == 1
        if (inside == before).all() or inside.all():
            break
    return inside if 2 * inside.sum() <= len(rows) else ~inside


def _other_scale(edges: np.ndarray, _: np.ndarray) -> Iterator[Batch]:
    sizes, present = np.abs(edges), np.count_nonzero(edges, axis=1)
    typical = (np.sqrt(sizes).sum(axis=1, dtype=float) / np.maximum(present, 1)) ** 2
    if (typical == 0).any():
        return
    scale = np.log(typical)
    zeros, negatives = 1 - present / edges.shape[1], (edges < 0).mean(axis=1)
    for shares, what in ((zeros, "0"), (negatives, "negative")):
        if (odd := _apart(np.arcsin(np.sqrt(shares)), least=0.25, least_if_few=0.6)).any():
            yield Batch(
                np.flatnonzero(odd),
                f"{shares[odd].mean():.0%} of the edges are {what}, against "
                f"{shares[~odd].mean():.0%} in the others",
                "Thresholding or denoising may have differed.",
            )
    if (odd := _apart(scale, least=np.log(1.5), least_if_few=np.log(3))).any():
        yield Batch(
            np.flatnonzero(odd),
            f"a typical edge is {np.median(typical[odd]):.3g}, against "
            f"{np.median(typical[~odd]):.3g} in the others",
            "Edges may be in another unit, or processing may have differed or failed.",
        )
    largest = sizes.max(axis=1)
    if _are_r_and_z(sizes, bounded := largest <= 1):
        odd = bounded if 2 * bounded.sum() < len(edges) else ~bounded
        yield Batch(
            np.flatnonzero(odd),
            f"the largest edge is about {np.median(largest[odd]):.2f}, against "
            f"{np.median(largest[~odd]):.2f} in the others",
            "Some may be correlations, and the others Fisher's z.",
        )


def _are_r_and_z(sizes: np.ndarray, bounded: np.ndarray) -> bool:
    """Fisher's z hardly changes a typical correlation, but lifts the largest, and some past 1."""
    if bounded.sum() < _SMALLEST_BATCH or bounded.all():
        return False
    r, z = (np.quantile(sizes[side], [0.9, 0.99, 1], axis=1) for side in (bounded, ~bounded))
    gaps = np.median(z, axis=1) - np.median(r, axis=1)
    is_clear = gaps[-1] > max(0.2, 0.6 * _APART * (robust_spread(r[-1]) + robust_spread(z[-1])))
    # Unlike an effect on a few edges, it lifts the whole tail, and tanh undoes it.
    left = np.abs(np.median(np.tanh(z), axis=1) - np.median(r, axis=1))
    return bool(is_clear and (left < 0.08).all() and (gaps[1:] > 0.04).all())


def _apart(values: np.ndarray, least: float, least_if_few: float) -> np.ndarray:
    """Flags the smaller of two clusters of values, if they are clear and their means far apart."""
    order, n = np.argsort(values), len(values)
    centred, below = values[order] - values.mean(), np.arange(1, n)
    gaps = -np.cumsum(centred)[:-1] * n / (below * (n - below))
    between = gaps**2 * below * (n - below) / n
    within = np.sqrt(np.maximum(centred @ centred - between, 0) / (n - 2))
    few = np.minimum(below, n - below) < max(_SMALLEST_BATCH, n / 10)
    clear = gaps > np.maximum(np.where(few, least_if_few, least), (_APART + 30 / n) * within)
    for k in (np.argmax(between * clear), np.argmax(gaps * clear)):
        flags = np.isin(np.arange(n), order[: k + 1] if 2 * (k + 1) < n else order[k + 1 :])
        middle = (values[flags].mean() + values[~flags].mean()) / 2
        # An effect that levels off at both ends leaves scans half way.
        half_way = (np.abs(values - middle) < gaps[k] / 6).sum()
        if clear[k] and (half_way <= 1 + flags.sum() / 10 or gaps[k] > 1.5 * least_if_few):
            return flags
    return np.zeros(n, dtype=bool)


def check_mean_networks(first: np.ndarray, second: np.ndarray) -> list[Note]:
    """For two cohorts' mean networks, whose regions are thought to be in one order."""
    given = np.isfinite(first + second) & ~np.eye(len(first), dtype=bool)
    if given.sum() < 4 * _FEWEST_EDGES:
        return []
    one, other = patterns(without_gaps(np.array([first[given], second[given]])))
    if (r := one @ other) >= _OTHER_COHORT or not (one.any() and other.any()):
        return []
    text = (
        f"The two cohorts' mean networks hardly resemble each other (r = {r:.2f}), so their "
        "regions may be in different orders. Name the atlas of each, or set coordinates to a file "
        "of each row's x, y and z."
    )
    return [Note(text, warning=True)]
