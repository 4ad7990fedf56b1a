"""`edge_test`: permutation tests of the whole network, its parts, and every edge."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..data.contrasts import state_hypothesis
from ..data.edges import EdgeIndex, EdgeStack
from ..data.hypothesis import Hypothesis
from ..data.predictors import Predictors
from ..data.sample import Sample
from ..docstrings import fill_doc
from ..families import Family
from ..parallel import Mapper, serial_blas, thread_map
from ..permutation.passes import Permutations
from .results import EdgeTest, HypothesisTest
from .run import run_tests
from .visits import warn_of_batches

JointTest = HypothesisTest  # its name in released pickles
# Each is a field of every column's test too.
_STACKED = [field.name for field in fields(EdgeTest) if field.type is np.ndarray]


@fill_doc
def edge_test(
    X: ArrayLike | None,
    networks: ArrayLike | EdgeStack,
    *,
    family: str = "auto",
    confounds: ArrayLike | None = None,
    groups: ArrayLike | None = None,
    relatives: ArrayLike | None = None,
    blocks: ArrayLike | None = None,
    n_permutations: int = 1000,
    random_state: int | None = 0,
    factors: Mapping[str, Sequence[str]] | None = None,
    modules: ArrayLike | None = None,
    subnetwork_threshold: float = 3.1,
    mapper: Mapper | None = None,
    terms: Sequence[str] | None = None,
    hypotheses: Mapping[str, str | Mapping[str, object]] | None = None,
) -> EdgeTest:
    """Test the whole network, its parts and every edge for an effect of each covariate.

    Each covariate is adjusted for the others and the confounds. People or families are permuted,
    not scans. A covariate that changes within people is tested on those changes, unless they are
    slight.

    Parameters
    ----------
    %(X)s
    %(networks)s
    family : {"auto", "bernoulli", "poisson", "gaussian"}
        For binary edges, counts or weights. "auto" takes the first that can hold the values.
    %(confounds)s
    %(groups)s
    %(relatives)s
    blocks : array of shape (n_scans,), optional
        Permute only among scans that share a label, such as a site.
    n_permutations : int
        No p can be below 1 / (1 + n_permutations).
    random_state : int or None
        Seeds the permutations.
    factors : dict of lists of str, optional
        Names for sets of columns of X to test jointly. Text columns get this unasked.
    modules : array of shape (n_regions,), optional
        Each region's module or lobe, for `module_pairs`; None for a region that is in none.
    subnetwork_threshold : float
        The size of t at which an edge can join a subnetwork.
    %(mapper)s
    terms : list of str, optional
        Covariates as a study writes them, such as ``["spline(age)", "sex", "spline(age):sex"]``,
        formed from the columns of X. By default each column is a term.
    hypotheses : dict, optional
        By name, a test such as ``"dx[ADHD] - dx[autism]"``, or a dict with the keys of a study's
        hypotheses: `test`, `at`, `from` and `to`. Regions are given as numbers or as flags. For
        ``"intercept"``, X may be None.

    Returns
    -------
    EdgeTest
        Every test of each column, each term of several columns, and each hypothesis.

    References
    ----------
    Dekker, Krackhardt and Snijders (2007). Sensitivity of MRQAP tests to collinearity and
    autocorrelation conditions. Psychometrika 72, 563–581.

    Zalesky, Fornito and Bullmore (2010). Network-based statistic: identifying differences in brain
    networks. NeuroImage 53, 1197–1207.

    Baggio et al. (2018). Statistical inference in brain graphs using threshold-free network-based
    statistics. Human Brain Mapping 39, 2289–2302.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from glsnet_core import edge_test
    >>> table = pd.DataFrame({"dx": ["control", "ADHD", "autism"] * 30})
    >>> networks = np.random.default_rng(0).normal(size=(90, 8, 8))
    >>> networks[table["dx"] == "ADHD", 2, 5] += 2
    >>> test = edge_test(table, networks, hypotheses={"differ": "dx[ADHD] - dx[autism]"})
    >>> test.joint["dx"].p_global < 0.05
    True
    >>> np.argwhere(test.hypotheses["differ"].p_fwe < 0.01)
    array([[2, 5]])
    """
    with serial_blas():
        sample = Sample.of(X, networks, confounds, groups, relatives, blocks, terms)
    stack, predictors = sample.stack, sample.predictors
    chosen = stack.narrowest_family if family == "auto" else Family.named(family)
    if not isinstance(n_permutations, Integral) or n_permutations < 1:
        raise ValueError(f"n_permutations must be a positive integer; got {n_permutations!r}.")
    if not subnetwork_threshold > 0:
        raise ValueError(f"subnetwork_threshold must be positive; got {subnetwork_threshold!r}.")
    if not predictors.names and not hypotheses:
        raise ValueError("X must have at least one covariate to test.")
    single, joint = column_hypotheses(predictors), _joint_hypotheses(predictors, factors or {})
    stated = [
        _stated(name, given, predictors, stack.index) for name, given in (hypotheses or {}).items()
    ]
    permutations = Permutations.seeded(
        n_permutations, random_state, subnetwork_threshold, mapper or thread_map
    )
    tests = iter(run_tests(sample, chosen, [*single, *joint, *stated], permutations, modules))
    warn_of_batches(sample, chosen, permutations.seed)
    by_column, by_term, by_name = (
        {hypothesis.name: next(tests) for hypothesis in some} for some in (single, joint, stated)
    )
    untested = HypothesisTest.untested(stack.index.n_regions)
    columns = [by_column.get(name, untested) for name in predictors.names]
    return EdgeTest(
        **{name: stacked(columns, name, stack.index.n_regions) for name in _STACKED},
        joint=by_term,
        subnetworks=[subnetwork for test in columns for subnetwork in test.subnetworks],
        module_pairs=pd.concat(
            [test.module_pairs for test in by_column.values() or [untested]], ignore_index=True
        ),
        covariate_names=predictors.names,
        within_person=predictors.within_person.tolist(),
        hypotheses=by_name,
    )


def column_hypotheses(predictors: Predictors) -> list[Hypothesis]:
    return [
        Hypothesis.of_columns(column.name, [column.name], predictors)
        for column in predictors.design.columns
        if not column.is_of_spline
    ]


def stacked(tests: Sequence[HypothesisTest], name: str, n_regions: int) -> np.ndarray:
    """One field of each test, along a last axis."""
    shape = np.shape(getattr(HypothesisTest.untested(n_regions), name))
    values = np.reshape([getattr(test, name) for test in tests], (len(tests), *shape))
    return np.ascontiguousarray(np.moveaxis(values, 0, -1))


def edges_between(starts: np.ndarray, ends: np.ndarray, directed: bool) -> np.ndarray:
    """(n, n) flags, from a flag for each region at either end."""
    flags = np.outer(starts, ends) & ~np.eye(len(starts), dtype=bool)
    if not flags.any():
        raise ValueError("from and to leave no connection. Name at least two regions.")
    return flags if directed else flags | flags.T


def _joint_hypotheses(
    predictors: Predictors, factors: Mapping[str, Sequence[str]]
) -> list[Hypothesis]:
    terms = [term for term in predictors.design.terms if len(term.columns) > 1]
    joint = {term.name: Hypothesis.of_term(term, predictors) for term in terms}
    for name, columns in factors.items():
        if not set(columns) <= set(predictors.names):
            raise ValueError(
                f"factors[{name!r}] must name columns among {predictors.names}; got {columns}."
            )
        joint[name] = Hypothesis.of_columns(name, list(columns), predictors)
    return list(joint.values())


def _stated(
    name: str, given: str | Mapping[str, Any], predictors: Predictors, index: EdgeIndex
) -> Hypothesis:
    keys: Mapping[str, Any] = {"test": given} if isinstance(given, str) else given
    try:
        if "test" not in keys or set(keys) - {"test", "at", "from", "to"}:
            raise ValueError(f"it needs test, and may have at, from and to; got {list(keys)}.")
        edges = None
        if {"from", "to"} & set(keys):
            starts, ends = (_regions(keys.get(end), index.n_regions) for end in ("from", "to"))
            edges = edges_between(starts, ends, index.directed)
        return state_hypothesis(name, keys["test"], predictors, keys.get("at"), edges)
    except ValueError as error:
        raise ValueError(f"hypotheses[{name!r}]: {error}") from None


def _regions(given: Any, n_regions: int) -> np.ndarray:
    if given is None:
        return np.ones(n_regions, dtype=bool)
    chosen = np.atleast_1d(given)
    if chosen.dtype == bool and chosen.shape == (n_regions,):
        return chosen
    if chosen.dtype.kind not in "iu" or not np.isin(chosen, range(n_regions)).all():
        raise ValueError(
            f"from and to take region numbers from 0 to {n_regions - 1}, or a flag for each "
            f"region; got {given!r}."
        )
    return np.isin(range(n_regions), chosen)
