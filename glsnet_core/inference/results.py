"""What the tests give."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ..old_pickles import GainsFields
from .subnetworks import Subnetwork


def _empty() -> np.ndarray:
    return np.empty(0)


def _no_joint_pairs() -> pd.DataFrame:
    return pd.DataFrame(columns=["module_a", "module_b", "n_edges", "p_pattern"])


@dataclass(frozen=True)
class HypothesisTest(GainsFields):
    """Every test of one hypothesis, from the whole network down to single edges.

    Attributes
    ----------
    p_global : float
        Is there any effect at all? This is the answer; the other tests say where it lies.
    statistic : array of shape (n_regions, n_regions)
        Each edge's t or, if `df` is over 1, its F.
    p_fwe, q_fdr, p_tfnbs : arrays of shape (n_regions, n_regions)
        As in `EdgeTest`. Edges that were not tested have a statistic of 0 and a p of 1.
    p_region, region_score : arrays of shape (n_regions,)
        Do this region's connections change? The family-wise p, and their mean z².
    subnetworks : list of Subnetwork
        Connected edges past the threshold: their `edges` of shape (k, 2), `sign` and `p_fwe`.
    module_pairs : DataFrame
        As in `EdgeTest`. Empty if `df` is over 1, since a shift needs a sign.
    joint_module_pairs : DataFrame
        If `df` is over 1, the pairs' `module_a`, `module_b`, `n_edges` and `p_pattern`.
    df : int
        The numerator's degrees of freedom.
    residual_df : array of shape (n_regions, n_regions)
        Those of each edge's denominator.
    n_edges : int
        How many edges were tested.
    within_person : bool
        Whether it was tested on the changes within people.
    shift_share, p_shift : float
        The share of the effect that is one shift of all edges, and the p of that shift.
    p_nonlinear : float
        For a curve, the whole-network p of its departure from a line.
    statistics : tuple of str
        Those that `p_global` combines.
    was_flipped : bool
        Whether signs were flipped, beside or in place of shuffling.
    n_bins : int
        In a large cohort, how many bins of people were permuted. 0 if people themselves were.
    """

    statistic: np.ndarray
    p_fwe: np.ndarray
    q_fdr: np.ndarray
    p_global: float = np.nan
    p_tfnbs: np.ndarray = field(default_factory=_empty)
    p_region: np.ndarray = field(default_factory=_empty)
    region_score: np.ndarray = field(default_factory=_empty)
    subnetworks: list[Subnetwork] = field(default_factory=list)
    module_pairs: pd.DataFrame = field(default_factory=pd.DataFrame)
    df: int = 0
    residual_df: np.ndarray = field(default_factory=_empty)
    n_edges: int = 0
    within_person: bool = False
    shift_share: float = np.nan
    p_shift: float = np.nan
    p_nonlinear: float = np.nan
    statistics: tuple[str, ...] = ()
    was_flipped: bool = False
    joint_module_pairs: pd.DataFrame = field(default_factory=_no_joint_pairs)
    n_bins: int = 0

    @classmethod
    def untested(cls, n_regions: int, df: int = 1) -> "HypothesisTest":
        """Make the result of a test that was not run.

        Parameters
        ----------
        n_regions : int
            The number of regions.
        df : int
            The numerator's degrees of freedom.

        Returns
        -------
        HypothesisTest
            With NaN for every statistic and p.
        """
        edges, regions = np.full((n_regions, n_regions), np.nan), np.full(n_regions, np.nan)
        columns = ["covariate", "module_a", "module_b", "n_edges", "z", "p_fwe", "p_pattern"]
        pairs = pd.DataFrame(columns=columns)
        return cls(edges, edges, edges, np.nan, edges, regions, regions, [], pairs, df, edges)


@dataclass(frozen=True)
class EdgeTest(GainsFields):
    """The result of `edge_test`.

    All p-values are two-sided and corrected per covariate.

    Attributes
    ----------
    p_global : array of shape (n_covariates,)
        Is there any effect at all? This is the answer; the other tests say where it lies.
    p_region, region_score : arrays of shape (n_regions, n_covariates)
        Do this region's connections change? The family-wise p, and their mean z².
    p_tfnbs : array of shape (n_regions, n_regions, n_covariates)
        The family-wise p of threshold-free subnetworks. It shows that an edge lies in a changing
        subnetwork, not that the edge itself changes.
    statistic, p_fwe, q_fdr : arrays of shape (n_regions, n_regions, n_covariates)
        A t statistic, the step-down family-wise p, and the false discovery rate. The diagonal
        and edges that never vary have 0, 1 and 1. A spline's columns mean nothing alone, and
        have NaN.
    joint : dict of HypothesisTest
        The tests of each term of several columns, such as a factor of three levels or a curve.
    hypotheses : dict of HypothesisTest
        The tests of the stated hypotheses, by name.
    subnetworks : list of Subnetwork
        Connected edges past the threshold: their `edges` of shape (k, 2), `sign` and `p_fwe`.
    module_pairs : DataFrame
        For each `covariate`, `module_a` and `module_b`, with `n_edges` between them: whether
        those edges shift together (`z`, `p_fwe`), and whether they change in any pattern
        (`p_pattern`, also family-wise). Empty without `modules`.
    covariate_names : list of str
        The coded columns, in the order of the arrays' last axis.
    within_person : list of bool
        Which covariates were tested within people.
    """

    statistic: np.ndarray
    p_fwe: np.ndarray
    q_fdr: np.ndarray
    joint: dict[str, HypothesisTest]
    subnetworks: list[Subnetwork]
    module_pairs: pd.DataFrame
    covariate_names: list[str]
    within_person: list[bool]
    p_global: np.ndarray = field(default_factory=_empty)
    p_region: np.ndarray = field(default_factory=_empty)
    region_score: np.ndarray = field(default_factory=_empty)
    p_tfnbs: np.ndarray = field(default_factory=_empty)
    hypotheses: dict[str, HypothesisTest] = field(default_factory=dict)
