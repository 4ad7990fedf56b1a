"""Whether an effect's regional profile follows a map of the brain.

There are two questions. Does the effect differ along the map by more than the sampling of people
explains? That is a test of one number for each scan, the covariance of its regions' strengths with
the map. And does this map fit better than others that are as smooth? Any two smooth maps tend to
correlate, so that needs a spatial null: Moran spectral randomisation (Wagner and Dray 2015), which
flips the signs of the map's components on the eigenvectors of a matrix of spatial weights.

It is exact if those components are independent, which depends on the weights. So the p-value is
the largest under weights of three reaches, each with the hemispheres apart and folded together,
since mirror regions are alike however far apart they lie.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import product

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.spatial.distance import pdist, squareform

from ..data.edges import EdgeStack
from ..data.hypothesis import Hypothesis
from ..data.responses import Measures
from ..data.sample import Sample
from ..families import Family
from ..parallel import serial_blas, thread_map
from ..permutation.passes import Permutations
from ..permutation.statistics import p_against, with_ties
from .estimates import hypothesis_effects
from .measures import measure_tests

FEWEST_REGIONS = 10
_COLUMNS = ["map", "n_regions", "r", "p", "p_spatial"]
# The weights' reaches, in multiples of the median distance between regions.
_REACHES = (0.25, 1.0, 4.0)


@dataclass(frozen=True)
class MapTests:
    """One hypothesis against each map.

    `table` has `map`, `n_regions`, `r`, `p` (over people) and `p_spatial`. These are NaN where the
    map and the profile share too few regions, and the last is also without coordinates.
    """

    profile: np.ndarray  # (regions,): the effect on each region's mean edge, or NaN
    table: pd.DataFrame


def map_tests(
    sample: Sample,
    family: Family,
    hypotheses: Sequence[Hypothesis],
    maps: pd.DataFrame,
    coordinates: np.ndarray | None,
    permutations: Permutations,
) -> list[MapTests]:
    """For hypotheses with a sign. `maps` has a row for each region, with NaN where not covered."""

    @cache
    def strengths_over(edges: bytes) -> np.ndarray:
        return regional_strengths(sample.stack, family, np.frombuffer(edges, dtype=int))

    @lru_cache(maxsize=4)
    def bases_of(regions: bytes) -> list[np.ndarray]:
        return [] if coordinates is None else moran_bases(coordinates[np.frombuffer(regions, bool)])

    tests = []
    with serial_blas():
        for hypothesis in hypotheses:
            strengths = strengths_over(hypothesis.edge_numbers(sample.stack.index).tobytes())
            profile, rows = _profile(sample, hypothesis, strengths), []
            for name in maps:
                both = ~np.isnan(maps[name].to_numpy(float) + profile)
                effects, values = profile[both], maps[name].to_numpy(float)[both]
                r = p = p_spatial = np.nan
                if both.sum() >= FEWEST_REGIONS and _varies(effects) and _varies(values):
                    r = np.corrcoef(effects, values)[0, 1]
                    p = _p_over_people(sample, hypothesis, strengths[:, both], values, permutations)
                    if bases := bases_of(both.tobytes()):
                        p_spatial = spatial_p(effects, values, bases, permutations)
                rows.append((name, both.sum(), r, p, p_spatial))
            tests.append(MapTests(profile, pd.DataFrame(rows, columns=_COLUMNS)))
    return tests


def regional_strengths(stack: EdgeStack, family: Family, edges: np.ndarray) -> np.ndarray:
    """(scans, regions): the mean of each region's `edges`, on the link scale; NaN without any.

    A gap counts as its edge's mean, so that which edges a scan lacks moves nothing.
    """

    def sums(numbers: np.ndarray) -> np.ndarray:
        values = pd.DataFrame(stack.values(numbers).T)
        means = values.mean().to_numpy()
        filled = np.vstack(
            [np.where(values.isna(), np.nan_to_num(means), values), ~np.isnan(means)]
        )
        ends = np.concatenate([end[numbers] for end in stack.index.ends])
        touches = np.ones(len(ends)), (ends, np.tile(np.arange(len(numbers)), 2))
        return csr_array(touches, shape=(stack.index.n_regions, len(numbers))) @ filled.T

    totals, sizes = np.hsplit(np.asarray(sum(thread_map(sums, stack.blocks(edges)))), [-1])
    counted = np.maximum(sizes, 1)
    means = family.link(family.smoothed_mean(totals / counted, counted))
    return np.where(sizes > 0, means, np.nan).T


def moran_bases(coordinates: np.ndarray) -> list[np.ndarray]:
    """The eigenvectors, (regions, regions), of each centred matrix of spatial weights."""
    folded, bases = np.column_stack([np.abs(coordinates[:, 0]), coordinates[:, 1:]]), []
    for distances, reach in product(map(pdist, (coordinates, folded)), _REACHES):
        weights = np.exp(-squareform(distances) / (reach * np.median(distances) + 1e-9))
        weights -= weights.mean(axis=0)
        bases.append(np.linalg.eigh(weights - weights.mean(axis=1, keepdims=True))[1])
    return bases


def spatial_p(
    first: np.ndarray, second: np.ndarray, bases: list[np.ndarray], permutations: Permutations
) -> float:
    """The two-sided p of the correlation of two maps, against equally smooth ones."""
    first, second = ((each - each.mean()) / each.std() for each in (first, second))
    rng = np.random.default_rng(permutations.seed)
    signs = rng.choice([-1.0, 1.0], (permutations.count, len(first)))
    each = ((first @ basis) * (second @ basis) / len(first) for basis in bases)
    return float(np.max([p_against(abs(signs @ parts), with_ties(parts.sum())) for parts in each]))


def _p_over_people(
    sample: Sample,
    hypothesis: Hypothesis,
    strengths: np.ndarray,
    values: np.ndarray,
    permutations: Permutations,
) -> float:
    along = Measures(strengths @ (values - values.mean())[:, None], ["covariance with the map"])
    return measure_tests(sample, along, [hypothesis], permutations)[0].table["p"].item()


def _profile(sample: Sample, hypothesis: Hypothesis, strengths: np.ndarray) -> np.ndarray:
    profile = np.full(strengths.shape[1], np.nan)
    if len(regions := np.flatnonzero(np.ptp(strengths, axis=0) > 0)):
        measured = sample.with_responses(Measures(strengths, list(map(str, range(len(profile))))))
        fit = hypothesis_effects(measured, Family.named("gaussian"), hypothesis, regions)
        profile[regions] = fit.slope[:, 0]
    return profile


def _varies(values: np.ndarray) -> bool:
    return bool(np.ptp(values) > 1e-9 * np.abs(values).max())
