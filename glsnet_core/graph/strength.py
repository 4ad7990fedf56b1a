"""Networks brought to one overall strength, so that what still differs is their topology."""

from typing import NamedTuple

import numpy as np

from ..data.edges import EdgeStack

_SPARSE = 0.01  # the share of zeros at which they mean absent edges


class CommonStrength(NamedTuple):
    """The mean and the SD of a cohort's edges."""

    mean: float
    sd: float
    is_sparse: bool

    @classmethod
    def of(cls, stack: EdgeStack) -> "CommonStrength":
        sums = np.zeros(4)
        for block in stack.blocks():
            values = stack.values(block)
            values = values[~np.isnan(values)]
            sums += np.array([len(values), values.sum(), values @ values, np.sum(values == 0)])
        _, mean, square, zeros = sums / max(sums[0], 1)
        return cls(mean, np.sqrt(max(square - mean**2, 0)), zeros > _SPARSE)

    def given_to(self, edges: np.ndarray) -> np.ndarray:
        """One scan's edges, shifted and scaled. An absent edge cannot shift, and stays 0."""
        seen = edges[~np.isnan(edges)].astype(float)
        if not (len(seen) and seen.std()):
            return edges
        if self.is_sparse:
            return edges / np.abs(seen).mean()
        return (edges - seen.mean()) * (self.sd / seen.std()) + self.mean
