"""What a hypothesis estimates: on some edges, on all of them, and on groups of them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from ..data.edges import EdgeStack
from ..data.hypothesis import Hypothesis
from ..data.predictors import Predictors
from ..data.responses import Measures, Responses
from ..data.sample import Sample
from ..families import Family
from ..glm.regression import EdgeRegression
from ..glm.summed import Source, SummedStack, can_be_summed, summed
from ..parallel import serial_blas, thread_map
from ..permutation.schemes import level_of
from ..robust.method import fit_edges
from ..shrinkage.estimate import shrink_slopes
from ..shrinkage.maps import slope_maps
from .effects import EdgeEffects, contrast_effects
from .module_pairs import module_pairs


def hypothesis_effects(
    sample: Sample[Responses], family: Family, hypothesis: Hypothesis, edges: np.ndarray
) -> EdgeEffects:
    """Lβ on these edges, or other responses, with intervals."""
    predictors, rows, is_mixed = _model_of(hypothesis, sample)
    return contrast_effects(sample.stack, family, predictors, edges, rows, is_mixed)


def _model_of(
    hypothesis: Hypothesis, sample: Sample[Responses]
) -> tuple[Predictors, np.ndarray, bool]:
    """The design that estimates what is tested, L in it, and whether to add a random intercept."""
    predictors, rows = sample.predictors, hypothesis.matrix
    level = level_of(hypothesis, predictors, sample.blocks)
    if not hypothesis.has_intercept:
        predictors, columns = hypothesis.recoded(predictors)
        rows = np.eye(rows.shape[1])[1:][columns]
    if level.random_intercept:
        return predictors, rows, True
    return predictors.with_person_means(predictors.changing if level.within else None), rows, False


def slope_map(sample: Sample, family: Family, hypothesis: Hypothesis) -> tuple[np.ndarray, float]:
    """The best estimate of Lβ on each edge that it is about, and the share of signal in the map.

    A mean is not shrunk, since it is not a departure from anything.
    """
    stack, edges = sample.stack, hypothesis.edge_numbers(sample.stack.index)
    values = np.zeros(len(stack.index))
    if hypothesis.has_intercept:
        values[edges] = hypothesis_effects(sample, family, hypothesis, edges).bounded[:, 0]
        return stack.index.to_matrix(values), np.nan
    with serial_blas():
        predictors, rows, _ = _model_of(hypothesis, sample)
        column = int(rows[0, 1:].argmax())
        source: Source = stack
        if can_be_summed(stack, family):
            source = SummedStack(summed(stack, predictors, [])[0], stack.index)
        regression = EdgeRegression(family, predictors)
        strong = fit_edges(source, regression)[1].coefficients
        shrunk = shrink_slopes(
            slope_maps(stack, regression, strong), stack.index, regression, strong
        )
    values[edges] = shrunk.slopes[edges, column] * predictors.per_unit[column]
    return stack.index.to_matrix(values), float(shrunk.signal_share[column])


def pair_effects(
    sample: Sample, family: Family, hypotheses: Sequence[Hypothesis], modules: np.ndarray
) -> list[pd.DataFrame]:
    """For each hypothesis with a sign, Lβ on the mean edge between each pair of `modules`.

    For weights, that is the mean of the edges' slopes. The 95% interval is over people, so it
    allows for edges that move together. A pair that is the same in every scan has no estimate.
    """
    pair_of_edge, pairs = module_pairs(modules, sample.stack.index)
    count, linear = len(pairs), Family.named("gaussian")
    of_all_edges = group_means(sample.stack, family, pair_of_edge, count)
    tables = []
    for hypothesis in hypotheses:
        groups, means = pair_of_edge, of_all_edges
        if hypothesis.edges is not None:
            groups = np.where(hypothesis.edges[sample.stack.index.ends], pair_of_edge, count)
            means = group_means(sample.stack, family, groups, count)
        present, n_edges = np.unique(groups[groups < count], return_counts=True)
        table = pd.DataFrame(pairs[present], columns=["module_a", "module_b"])
        table = table.assign(n_edges=n_edges, slope=np.nan, low=np.nan, high=np.nan)
        values = means.values(present)
        if (varies := np.fmax.reduce(values, axis=1) > np.fmin.reduce(values, axis=1)).any():
            fit = hypothesis_effects(
                sample.with_responses(means), linear, hypothesis, present[varies]
            )
            table.loc[varies, ["slope", "low", "high"]] = np.hstack([fit.slope, fit.low, fit.high])
        tables.append(table)
    return tables


def group_means(
    stack: EdgeStack, family: Family, group_of_edge: np.ndarray, count: int
) -> Measures:
    """Each scan's mean over each of `count` groups of edges, on the link scale.

    A gap counts as its edge's mean, so that which edges a scan lacks moves nothing. A scan that
    lacks the whole group has NaN.
    """

    def sums(edges: np.ndarray) -> np.ndarray:
        ones = np.ones(len(edges)), (group_of_edge[edges], np.arange(len(edges)))
        members, values = csr_array(ones, shape=(count, len(edges))), stack.values(edges)
        if (seen := ~np.isnan(values)).all():
            sizes = np.broadcast_to(members.sum(axis=1)[:, None], (count, len(stack) + 1))
            return np.hstack([members @ values, sizes])
        means = np.nansum(values, axis=1) / np.maximum(seen.sum(axis=1), 1)
        parts = np.where(seen, values, means[:, None]), seen, seen.any(axis=1)
        return members @ np.column_stack(parts)

    totals = sum(thread_map(sums, stack.blocks(np.flatnonzero(group_of_edge < count))))
    totals, n_seen, sizes = np.hsplit(np.asarray(totals), [len(stack), -1])
    sizes = np.maximum(sizes, 1)
    means = family.link(family.smoothed_mean(totals / sizes, sizes))
    return Measures(np.where(n_seen > 0, means, np.nan).T, [str(group) for group in range(count)])
