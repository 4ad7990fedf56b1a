"""Networks for a drawn plan. Its hypothesis is true, and all else in the model has an effect."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import null_space
from scipy.special import ndtr, ndtri
from scipy.stats import rankdata

from glsnet_core import EdgeStack, Family
from glsnet_core.analysis import Hypothesis, Permutations, Predictors, Sample, state_hypothesis
from glsnet_core.data.edges import EdgeIndex
from glsnet_core.data.responses import Measures
from glsnet_core.data.sample import block_codes
from glsnet_core.data.terms import parse_product
from glsnet_core.graph.cohort import graph_measures

from ..planting import Background, background
from .plans import QUESTIONS, draw_plan, draw_table, flagged

_POOL = 220  # real people, as many as the smallest cohort has
_SHARED_BY_RELATIVES = 0.5  # of the variance between people


@dataclass(frozen=True)
class NullStudy:
    plan: dict[str, Any]
    sample: Sample
    hypothesis: Hypothesis
    noise: Background  # the networks before any effect, unequal spread or gap
    permutations: Permutations

    @property
    def family(self) -> Family:
        return Family.named(self.plan["values"])

    @property
    def modules(self) -> np.ndarray:
        n_regions = self.noise.index.n_regions
        return np.arange(n_regions) * 3 // n_regions

    def measures(self, hypothesis: Hypothesis) -> Measures:
        """Graph measures of the noise, which then get what its edges got. `hypothesis` is true.

        The finished networks would not do: their spread and gaps truly change a graph measure.
        """
        rng, table = np.random.default_rng(self.permutations.seed), self.sample.table
        networks = self.noise.index.to_networks(self.noise.values)
        found = [
            *graph_measures(networks, ["efficiency", "clustering"], densities=[0.25]).values(),
            graph_measures(networks, ["strength"], regional=True)["strength"][:, :4],
        ]
        values = np.nan_to_num(np.column_stack(found))
        noise = Background(values, values.mean(0), values.std(0), self.noise.index, "gaussian")
        hypothesis = replace(hypothesis, edges=None)
        values = _observed(noise, self.plan, table, self.sample.predictors, hypothesis, rng)
        values[_lacking(self.plan, table, rng), ::3] = np.nan
        return Measures(values, list(map(str, range(values.shape[1]))))


def draw_study(
    seed: int, data: str | None, n_regions: int = 20, n_permutations: int = 99, **fixed: Any
) -> NullStudy:
    """Without `data`, all networks are simulated. Features that are `fixed` are not drawn."""
    rng = np.random.default_rng(seed)
    plan = draw_plan(rng, data is not None) | fixed
    table, question = draw_table(plan, rng), QUESTIONS[plan["question"]]
    has_sites, index = plan["sites"] > 1, EdgeIndex(n_regions, directed=False)
    confounds = table[["motion", "site"] if has_sites else ["motion"]]
    terms = {text: parse_product(text, table.__contains__) for text in question.terms.split()}
    predictors = Predictors.of(
        table, confounds, table["person"], len(table), table["family"], terms
    )
    hypothesis = state_hypothesis(plan["question"], question.test, predictors, question.at)
    if plan["question"] == "a departure from a line":
        hypothesis = hypothesis.curvature
    if plan["question"] == "chosen edges":
        hypothesis = replace(hypothesis, edges=index.to_matrix(index.ends[1] < 0.7 * n_regions) > 0)

    noise = draw_noise(plan, table, index, data, rng)
    edges = _observed(noise, plan, table, predictors, hypothesis, rng)
    for region in range(0, n_regions, 8):
        edges[np.ix_(_lacking(plan, table, rng), np.any(np.equal(index.ends, region), 0))] = np.nan
    blocks = block_codes(table["site"] if has_sites else None, len(table))
    sample = Sample(EdgeStack.of(index.to_networks(edges)), table, confounds, predictors, blocks)
    return NullStudy(
        plan, sample, hypothesis, noise, Permutations(n_permutations, seed, mapper=map)
    )


def _observed(
    noise: Background,
    plan: dict[str, Any],
    table: pd.DataFrame,
    predictors: Predictors,
    hypothesis: Hypothesis,
    rng: np.random.Generator,
) -> np.ndarray:
    """A third of the responses get effects of about a standard deviation, all with Lβ = 0."""
    count = noise.values.shape[1]
    if hypothesis.has_intercept:  # symmetric about 0, as differences between two conditions are
        signs = rng.choice([-1, 1], (predictors.n_families, 1))[predictors.families]
        noise = replace(noise, values=signs * (noise.values - noise.means), means=0 * noise.means)
    if plan["noisier"] != "none":
        noise = noise.noisier(flagged(plan["noisier"], table), rng)
    allowed = null_space(hypothesis.matrix[:, 1:] * predictors.per_unit)
    slopes = allowed @ rng.normal(size=(allowed.shape[1], count))
    effects = predictors.covariates @ slopes / np.sqrt(max(allowed.shape[1], 1))
    effects *= rng.random(count) < 1 / 3
    if hypothesis.edges is not None:
        tested = hypothesis.edges[noise.index.ends]
        effects += np.outer(predictors.covariates[:, hypothesis.column], ~tested)
    effects += predictors.confounds @ rng.normal(0.2, 0.2, (predictors.confounds.shape[1], count))
    return noise.planted(effects, rng)


def _lacking(plan: dict[str, Any], table: pd.DataFrame, rng: np.random.Generator) -> np.ndarray:
    usual = {"none": 0, "at random": 0.15}.get(plan["gaps"], 0.03)
    return rng.random(len(table)) < np.where(flagged(plan["gaps"], table), 0.5, usual)


def draw_noise(
    plan: dict[str, Any],
    table: pd.DataFrame,
    index: EdgeIndex,
    data: str | None,
    rng: np.random.Generator,
) -> Background:
    """Each person has the network of someone in a pool, changed to suit their family and visit.

    The changes are made to normal scores, and then undone, so each edge keeps its distribution.
    """
    kind, n_regions = plan["values"], index.n_regions
    if plan["likeness"] == "as measured":
        return background(str(data), kind, np.bincount(table["person"]), n_regions, rng)
    if plan["networks"] == "real":
        pool = background(str(data), kind, np.ones(_POOL, dtype=int), n_regions, rng)
    else:
        pool = _simulated_pool(kind, index, rng)
    order = rng.permutation(_POOL)  # breaks ties
    scores = ndtri((rankdata(pool.values[order], "ordinal", axis=0) - 0.5) / _POOL)

    def like_the_pool(count: int) -> np.ndarray:
        return rng.normal(size=(count, _POOL)) @ scores / np.sqrt(_POOL)

    person, time = table["person"].to_numpy(), table[["time"]].to_numpy()
    latent = scores[person]
    if plan["families"] != "none":
        common = like_the_pool(plan["people"])[table["family"]]
        latent = _blend(latent, common, _SHARED_BY_RELATIVES)
    if plan["visits"] > 1:
        changes = like_the_pool(len(table))
        if plan["drift"] == "fading":
            for scan in np.flatnonzero(time):
                changes[scan] = _blend(changes[scan], changes[scan - 1], 0.4)
        if plan["drift"] == "own trends":
            changes = (changes + time * like_the_pool(plan["people"])[person]) / np.hypot(1, time)
        odds = plan["likeness"] / (1 - plan["likeness"]) * rng.lognormal(0, 0.7, len(index))
        latent = _blend(changes, latent, odds / (1 + odds))
    if kind == "bernoulli":
        return replace(pool, values=latent)
    places = np.minimum(ndtr(latent) * _POOL, _POOL - 1).astype(int)
    values = np.take_along_axis(np.sort(pool.values, axis=0), places, axis=0)
    return replace(pool, values=values, means=pool.values.mean(axis=0))


def _blend(first: np.ndarray, second: np.ndarray, share: Any) -> np.ndarray:
    """`second` gets this `share` of the variance."""
    return np.sqrt(1 - share) * first + np.sqrt(share) * second


def _simulated_pool(kind: str, index: EdgeIndex, rng: np.random.Generator) -> Background:
    """The edges of a region share up to half of their noise."""
    regions, count = rng.normal(size=(_POOL, index.n_regions)), len(index)
    shared = (regions[:, index.ends[0]] + regions[:, index.ends[1]]) / np.sqrt(2)
    values = _blend(rng.normal(size=(_POOL, count)), shared, rng.choice([0, 0.2, 0.5]))
    if kind == "poisson":
        values = 1.0 * rng.poisson(np.exp(rng.uniform(0, 6, count) + rng.uniform(0.2, 1) * values))
    means = rng.uniform(0.03, 0.6, count) if kind == "bernoulli" else values.mean(axis=0)
    return Background(values, means, values.std(axis=0), index, kind)
