"""A stack of weighted networks, read once and then fitted from its sums."""

from dataclasses import dataclass, replace

import numpy as np

from ..data.edges import EdgeIndex, EdgeStack
from ..data.predictors import Predictors
from ..families import Family
from ..parallel import thread_map
from .least_squares import EdgeSums, cluster_labels

# Scattered gaps can give every edge a pattern of its own, and those are kept.
_MOST_VALUES = 2**28


@dataclass(frozen=True)
class SummedStack:
    """Stands in for an `EdgeStack` wherever edges are only fitted."""

    sums: EdgeSums
    index: EdgeIndex

    def __len__(self) -> int:
        return self.sums.patterns.shape[1]

    def blocks(self, edges: np.ndarray | None = None, most: int = 0) -> list[np.ndarray]:
        """Edges with the same gaps share work, so blocks are as wide as two threads allow."""
        edges = np.arange(len(self.index)) if edges is None else edges
        return np.array_split(edges, 1 + len(edges) // 10_000)

    def values(self, edges: np.ndarray) -> EdgeSums:
        return self.sums[edges]


Source = EdgeStack | SummedStack


def unsummed(source: Source) -> EdgeStack:
    """The networks themselves, for what sums cannot tell."""
    stack = source if isinstance(source, EdgeStack) else source.sums.stack
    if stack is None:
        raise ValueError("These sums do not say which scans they are of; make them with `summed`.")
    return stack


def can_be_summed(stack: EdgeStack, family: Family) -> bool:
    return family.is_linear and len(stack) * len(stack.index) <= _MOST_VALUES


def summed(stack: EdgeStack, predictors: Predictors, parts: list[np.ndarray]) -> list[EdgeSums]:
    """The sums over all scans, and then over each of `parts`, which hold whole families."""
    columns, clusters = predictors.matrix().T, cluster_labels(predictors)

    def of_block(edges: np.ndarray) -> list[EdgeSums]:
        values = stack.values(edges)
        whole = EdgeSums.of(values, columns, clusters)
        return [
            whole,
            *(
                EdgeSums.of(values.take(p, axis=1), columns[:, p], clusters[:, p], whole.shift)
                for p in parts
            ),
        ]

    by_part = zip(*thread_map(of_block, stack.blocks()), strict=True)
    stacks = [stack, *map(stack.subset, parts)]
    return [
        replace(EdgeSums.join(list(blocks)), stack=scans)
        for blocks, scans in zip(by_part, stacks, strict=True)
    ]
