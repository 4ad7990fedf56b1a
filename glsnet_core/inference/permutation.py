"""`edge_test`: permutation tests of every edge."""

import threading
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from ..design import Design, label_codes
from ..edges import EdgeIndex, EdgeStack
from ..families import Family
from ..parallel import Mapper, serial_blas, thread_map
from .schemes import Scheme, make_scheme
from .scores import edge_scores
from .statistics import block_statistics, student_t
from .subnetworks import Subnetwork, find_subnetworks
from .tally import BlockTally, Tally, tally_block

_FEW_ARRANGEMENTS = 200
_PERMUTED_VALUES_PER_BLOCK = 2**20
_drawing = threading.Lock()


@dataclass(frozen=True)
class JointTest:
    """A factor's F statistic and corrected p-values, each (n, n)."""

    statistic: np.ndarray
    p_fwe: np.ndarray
    q_fdr: np.ndarray


@dataclass(frozen=True)
class EdgeTest:
    """The result of `edge_test`. All p-values are two-sided and corrected per covariate.

    Attributes
    ----------
    statistic, p_fwe, q_fdr : (n, n, p) arrays
        A t statistic, the step-down family-wise p, and the false discovery rate. The diagonal
        and edges that never vary have 0, 1 and 1.
    joint : dict of JointTest
        One test for each factor of more than two levels.
    subnetworks : list of Subnetwork
    module_pairs : DataFrame
        Whether the edges between two modules shift together: `covariate`, `module_a`,
        `module_b`, `n_edges`, `z`, `p_fwe`. Empty without `modules`.
    covariate_names : list of str
    within_person : list of bool
        Which covariates were tested within people.
    """

    statistic: np.ndarray
    p_fwe: np.ndarray
    q_fdr: np.ndarray
    joint: dict[str, JointTest]
    subnetworks: list[Subnetwork]
    module_pairs: pd.DataFrame
    covariate_names: list[str]
    within_person: list[bool]


@dataclass(frozen=True)
class _BlockTest:
    """All that a worker needs besides its edges. It draws the permutations from the seed."""

    family: Family
    schemes: list[Scheme]
    n_permutations: int
    seed: int
    threshold: float
    drawn: list[np.ndarray] = field(default_factory=list)

    @property
    def draws(self) -> list[np.ndarray]:
        with _drawing:
            if not self.drawn:
                self.drawn.extend(
                    [s.permuted(self.n_permutations, self.seed) for s in self.schemes]
                )
        return self.drawn

    def __call__(self, block: tuple[np.ndarray, np.ndarray, np.ndarray]) -> list[BlockTally]:
        edges, pair_of_edge, stored = block
        with serial_blas():
            values = np.ascontiguousarray(stored.T, dtype=np.float64)
            tempered = np.ones(len(values), dtype=bool)
            if self.family is Family.GAUSSIAN:
                # Weights that are mostly present keep the plain t statistic.
                tempered = 2 * (values == 0).sum(axis=1) > (~np.isnan(values)).sum(axis=1)
            scores, divisor = edge_scores(values, self.family)
            levels = {scheme.level.within: scheme.level for scheme in self.schemes}
            reduced = {within: level.reduce(scores) for within, level in levels.items()}
            tallies = []
            for scheme, draws in zip(self.schemes, self.draws, strict=True):
                statistics = block_statistics(
                    reduced[scheme.level.within], divisor, tempered, scheme, draws
                )
                threshold = self.threshold if len(draws) == 1 else 1e6
                tallies.append(tally_block(edges, statistics, threshold, pair_of_edge))
        return tallies


def edge_test(
    X: Any,
    networks: Any,
    *,
    family: str = "auto",
    confounds: Any = None,
    groups: Any = None,
    blocks: Any = None,
    n_permutations: int = 1000,
    random_state: int | None = 0,
    factors: Mapping[str, Sequence[str]] | None = None,
    modules: Any = None,
    subnetwork_threshold: float = 3.1,
    mapper: Mapper | None = None,
) -> EdgeTest:
    """Test every edge for an effect of each covariate, given the others and the confounds.

    Parameters
    ----------
    X, networks, confounds, groups
        As in `GLSNet.fit`. People are permuted, not scans; a covariate that changes within a
        person is permuted within people.
    family : {"auto", "bernoulli", "poisson", "gaussian"}
        "auto" takes the first that can hold the values.
    blocks : (N,) labels, optional
        Permute only within these, such as sites.
    factors : dict, optional
        Names for sets of columns of X to test jointly. Text columns get this unasked.
    modules : (n,) labels, optional
        Each region's module or lobe, for `module_pairs`.
    subnetwork_threshold : float
        The |t| at which an edge can join a subnetwork.
    mapper : callable, optional
        Used like `map` over blocks of edges, to run them elsewhere. The result is the same.
    """
    stack = EdgeStack.of(networks)
    chosen = stack.narrowest_family if family == "auto" else Family.named(family)
    stack.require(chosen)
    if not isinstance(n_permutations, Integral) or n_permutations < 1:
        raise ValueError(f"n_permutations must be a positive integer; got {n_permutations!r}.")
    if not subnetwork_threshold > 0:
        raise ValueError(f"subnetwork_threshold must be positive; got {subnetwork_threshold!r}.")
    index, seed = stack.index, int(np.random.default_rng(random_state).integers(2**62))
    pair_of_edge, pairs = _module_pairs(modules, index)
    with serial_blas():
        design = Design.of(X, confounds, groups, len(stack))
        schemes = _schemes(design, blocks, factors or {})
        test = _BlockTest(chosen, schemes, n_permutations, seed, subnetwork_threshold)
        tallies = [Tally(len(index), n_permutations, max(len(pairs), 1)) for _ in schemes]
        parts = stack.blocks(most=max(32, _PERMUTED_VALUES_PER_BLOCK // n_permutations))
        work = ((edges, pair_of_edge[edges], stack.stored(edges)) for edges in parts)
        for results in (mapper or thread_map)(test, work):
            for tally, result in zip(tallies, results, strict=True):
                tally.add(result)

    def corrected(k: int) -> list[np.ndarray]:
        tally, width = tallies[k], schemes[k].tested.shape[1]
        t = student_t(tally.observed, tally.freedom, width)
        statistic = t if k < len(design.names) else t**2 / width
        p_values = [index.to_matrix(p, 1) for p in (tally.p_fwe(), tally.q_fdr())]
        return [index.to_matrix(statistic), *p_values]

    p, maps = len(design.names), list(thread_map(corrected, range(len(schemes))))
    statistic, p_fwe, q_fdr = (np.dstack(parts) for parts in zip(*maps[:p], strict=True))
    named = list(zip(design.names, tallies, strict=False))
    found = thread_map(lambda item: find_subnetworks(*item, index, subnetwork_threshold), named)
    return EdgeTest(
        statistic,
        p_fwe,
        q_fdr,
        joint={scheme.name: JointTest(*m) for scheme, m in zip(schemes[p:], maps[p:], strict=True)},
        subnetworks=[subnetwork for subnetworks in found for subnetwork in subnetworks],
        module_pairs=pd.concat(
            [_pair_table(name, tally, pair_of_edge, pairs) for name, tally in named],
            ignore_index=True,
        ),
        covariate_names=design.names,
        within_person=[scheme.level.within for scheme in schemes[:p]],
    )


def _schemes(design: Design, blocks: Any, factors: Mapping[str, Sequence[str]]) -> list[Scheme]:
    names, n_scans = design.names, len(design.people)
    if not names:
        raise ValueError("X must have at least one covariate to test.")
    strata = (
        np.zeros(n_scans, dtype=int) if blocks is None else label_codes(blocks, "blocks", n_scans)
    )
    schemes = [make_scheme(name, [k], design, strata) for k, name in enumerate(names)]
    for name, columns in {**design.covariate_scaling.coding.factors, **factors}.items():
        if not set(columns) <= set(names):
            raise ValueError(f"factors[{name!r}] must name columns among {names}; got {columns}.")
        schemes.append(make_scheme(name, [names.index(c) for c in columns], design, strata))
    for scheme in schemes[: len(names)]:
        if scheme.log_arrangements < np.log(_FEW_ARRANGEMENTS):
            count = round(np.exp(scheme.log_arrangements))
            where = "within people" if scheme.level.within else "between people"
            warnings.warn(
                f"The design allows too few distinct permutations of {scheme.name} {where}: "
                f"{count}. Its p-values cannot meaningfully fall below {1 / count:.2g}. Add people "
                "or use wider blocks.",
                stacklevel=3,
            )
    return schemes


def _module_pairs(modules: Any, index: EdgeIndex) -> tuple[np.ndarray, np.ndarray]:
    """Each edge's pair of modules by number, and those pairs' two names."""
    if modules is None:
        return np.zeros(len(index), dtype=int), np.empty((0, 2), dtype=object)
    if np.shape(modules) != (index.n_regions,):
        raise ValueError(
            f"modules must have a label for each of {index.n_regions} regions; "
            f"got {np.shape(modules)}."
        )
    codes, names = pd.factorize(np.asarray(modules), use_na_sentinel=False)
    ends = np.array([codes[end] for end in index.ends])
    first, second = ends if index.directed else np.sort(ends, axis=0)
    pairs, pair_of_edge = np.unique(first * len(names) + second, return_inverse=True)
    return pair_of_edge, names[np.column_stack(np.divmod(pairs, len(names)))]


def _pair_table(
    name: str, tally: Tally, pair_of_edge: np.ndarray, pairs: np.ndarray
) -> pd.DataFrame:
    z, p = tally.pair_test(pair_of_edge)
    table = pd.DataFrame(pairs, columns=["module_a", "module_b"])
    table.insert(0, "covariate", name)
    size = len(pairs)
    return table.assign(n_edges=np.bincount(pair_of_edge)[:size], z=z[:size], p_fwe=p[:size])
