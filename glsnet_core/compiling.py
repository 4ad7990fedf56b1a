"""The kernels are compiled when first used, and only for the kind of edges in use."""

import warnings

import numpy as np

from .communities.kmeans import kmeans
from .data.edges import EdgeStack
from .estimator import GLSNet
from .families import FAMILIES, Family
from .inference.edge_test import edge_test
from .jit import was_compiled
from .shrinkage.residuals import subtract_means
from .simulate import simulate_cohort


def is_compiled(family: str | None = None) -> bool:
    """Say whether a fit starts at once. The first after installing compiles the solver.

    Parameters
    ----------
    family : {"bernoulli", "poisson", "gaussian"}, optional
        By default, any of them.

    Returns
    -------
    bool
        True if the compiled solver is in its cache.
    """
    families = FAMILIES if family is None else [Family.named(family)]
    # Every fit calls this kernel.
    return any(was_compiled(subtract_means, each.name) for each in families)


def compile_kernels(family: str) -> None:
    """Fill the cache by analysing a tiny cohort, for another process that is about to need it.

    That process starts with the fit, so this one ends with it.
    """
    cohort = simulate_cohort(30, 12, family=Family.named(family).name)
    table = EdgeStack.of(cohort.networks).by_edge()
    stack = EdgeStack.of_edges(table, 12, np.arange(30))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        edge_test(cohort.X, stack, family=cohort.family, n_permutations=19)
        kmeans(cohort.X, 2, 1)
        GLSNet(cohort.family, rank=2).fit(cohort.X, stack)
