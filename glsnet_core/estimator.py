"""The GLSNet estimator."""

import warnings
from collections.abc import Sequence
from functools import partial
from numbers import Integral, Real
from typing import Any, ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from .data.design import Design
from .data.edges import EdgeIndex, EdgeStack
from .data.predictors import Predictors
from .data.sample import Sample
from .docstrings import fill_doc
from .families import Family
from .glm.regression import EdgeRegression
from .glm.summed import Source, SummedStack, can_be_summed, summed
from .paper.method import fit_paper
from .parallel import meanwhile, serial_blas, thread_map
from .robust.method import fit_edges, fit_robust
from .shrinkage.estimate import ShrunkSlopes, shrink_slopes
from .shrinkage.maps import slope_maps
from .solution import Solution


class RankLimitWarning(UserWarning):
    """The automatic rank is the largest that was tried."""


class GLSNet(BaseEstimator):
    """Regress networks on covariates: g(E[A]) = Θ + B ×₃ x, with Θ of low rank and B sparse.

    Θ is the population network, B holds each edge's slopes, and g is the link. The fit estimates
    them; `edge_test` gives p-values.

    Parameters
    ----------
    family : {"bernoulli", "poisson", "gaussian"}
        Binary edges with a logit link, counts with a log link, or weights.
    rank : "auto", int or list of int
        The rank of Θ, or the ranks to choose from.
    sparsity : "auto", float or list of float
        The share of the entries of B that are not zero. A list to choose from needs
        ``method="paper"``.
    method : {"robust", "paper"}
        "robust" allows for overdispersion, rescans and a Θ that is not quite of low rank.
        "paper" is the procedure of Zhang, Sun and Li as published.
    random_state : int, RandomState or None
        Seeds `check_fit` and `resample`. The fit itself does not depend on it.
    tuning : {"ebic", "sequential"}
        How ``method="paper"`` chooses: by the paper's extended BIC over a grid, or by the plain
        BIC, for the rank and then the sparsity.
    max_iter : int
        The most iterations of the final fit.

    Attributes
    ----------
    theta_ : array of shape (n_regions, n_regions)
        Θ at the covariates' means: the whole low-rank product, diagonal included.
    slopes_ : array of shape (n_regions, n_regions, n_covariates)
        Per unit of X as given; exactly 0 where not selected.
    shrunk_slopes_ : array of shape (n_regions, n_regions, n_covariates)
        The best estimate of every slope, in the same units: near 0 where nothing is there, and
        as in `slopes_` where one edge's effect is strong.
    signal_share_ : array of shape (n_covariates,)
        The share of each covariate's unshrunk map, by sum of squares, estimated to be signal.
    factors_, right_factors_ : array of shape (n_regions, rank)
        Θ is ``(factors_ * signs_) @ right_factors_.T``. The two are equal unless `directed_`.
    signs_ : array of shape (rank,)
        The sign of each factor.
    rank_ : int
        The rank that was chosen.
    rank_at_limit_ : bool
        Whether the automatic rank is the largest that was tried.
    sparsity_ : float
        The share of `slopes_` that is not zero.
    directed_ : bool
        Whether the networks are asymmetric.
    converged_ : bool
        Whether the fit settled within `max_iter` iterations.
    offsets_ : array of shape (n_regions, n_regions)
        Each edge's shrunk departure from Θ.
    offset_variance_ : float
        Their variance, which is near 0 when Θ is of low rank.
    dispersion_ : array of shape (n_regions, n_regions)
        Each edge's variance as a multiple of its family's; for Gaussian edges, the variance.
        NaN for an edge that was never observed.
    covariate_names_ : list of str
        The last axis of `slopes_`. A text column of k levels gives k - 1 entries.
    path_ : DataFrame
        The `criterion` at each `rank` and `sparsity` that was tried; lower is better.
    history_ : array of shape (n_iterations,)
        The loss after each iteration of the final fit.

    References
    ----------
    Zhang, Sun and Li (2018). Generalized connectivity matrix response regression with applications
    in brain connectivity studies. https://arxiv.org/abs/1810.03192

    Examples
    --------
    >>> from glsnet_core import GLSNet, simulate_cohort
    >>> cohort = simulate_cohort(100, 30, family="gaussian", rank=3)
    >>> model = GLSNet(family="gaussian").fit(cohort.X, cohort.networks)
    >>> model.rank_, model.slopes_.shape
    (3, (30, 30, 2))
    >>> bool(model.slopes_[cohort.slopes != 0].all())  # every planted slope is selected
    True
    """

    # With metadata routing on, these reach fit and score without being asked for.
    __metadata_request__fit: ClassVar = dict.fromkeys(
        ("confounds", "groups", "relatives"), True
    ) | {"networks": "$UNUSED$"}
    __metadata_request__score: ClassVar = {"confounds": True, "networks": "$UNUSED$"}
    __metadata_request__predict: ClassVar = {"confounds": True}

    def __init__(
        self,
        family: str = "bernoulli",
        rank: int | Sequence[int] | Literal["auto"] = "auto",
        sparsity: float | Sequence[float] | np.ndarray | Literal["auto"] = "auto",
        method: str = "robust",
        random_state: int | np.random.RandomState | None = 0,
        *,
        tuning: str = "ebic",
        max_iter: int = 500,
    ) -> None:
        self.family = family
        self.rank = rank
        self.sparsity = sparsity
        self.method = method
        self.random_state = random_state
        self.tuning = tuning
        self.max_iter = max_iter

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags

    def __getattr__(self, name: str) -> Any:
        if name in ("shrunk_slopes_", "signal_share_") and "slopes_" in vars(self):
            raise AttributeError(
                f"This model was fitted by a release that had no {name}. Rerun fit to get it."
            )
        raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")

    @fill_doc
    def fit(
        self,
        X: ArrayLike | None,
        networks: ArrayLike | EdgeStack | None = None,
        *,
        confounds: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        relatives: ArrayLike | None = None,
        y: ArrayLike | EdgeStack | None = None,
    ) -> "GLSNet":
        """Fit the model.

        With `groups`, a covariate that changes within people gets its slope within people, as
        in `edge_test`. Without covariates, X is None.

        Parameters
        ----------
        %(X)s
        %(networks)s
        %(confounds)s
        %(groups)s
        %(relatives)s
        %(y)s

        Returns
        -------
        GLSNet
            This model, fitted.
        """
        with serial_blas():
            sample = Sample.of(X, _either(networks, y), confounds, groups, relatives)
        return self._fit(sample)

    def _fit(self, sample: Sample) -> "GLSNet":
        stack = sample.stack
        with serial_blas():
            predictors = sample.predictors.with_person_means()
            solution, shrunk = self._solve(stack, predictors)
            self._keep(solution, predictors, stack.index)
        self.shrunk_slopes_ = stack.index.to_matrix(shrunk.slopes * predictors.per_unit)
        self.signal_share_, self._half_departures = shrunk.signal_share, shrunk.half_departures
        if not self.converged_:
            warnings.warn(
                f"The fit did not converge in max_iter={self.max_iter} iterations. Raise max_iter "
                "or lower the rank.",
                ConvergenceWarning,
                stacklevel=3,
            )
        if self.rank_at_limit_:
            warnings.warn(
                f"The best rank, {self.rank_}, is the largest that was tried, so Θ leaves out some "
                "finer structure. Set rank to try a higher one.",
                RankLimitWarning,
                stacklevel=3,
            )
        return self

    def _solve(self, stack: EdgeStack, predictors: Predictors) -> tuple[Solution, ShrunkSlopes]:
        family = Family.named(self.family)
        stack.require(family)
        ranks, sparsities = self._checked_settings(stack.index.n_regions)
        source: Source = stack
        if can_be_summed(stack, family):
            source = SummedStack(summed(stack, predictors, [])[0], stack.index)
        regression = EdgeRegression(family, predictors)
        # The shrunk map rests on the default's selection, whatever the method and the sparsity.
        selection = fit_edges(source, regression)
        strong = selection[1].coefficients
        with meanwhile(partial(slope_maps, stack, regression, strong)) as maps:
            if self.method == "paper":
                solution = fit_paper(
                    stack, predictors, family, ranks, sparsities, self.tuning, self.max_iter
                )
            elif sparsities:
                given = fit_edges(source, regression, sparsities[0])
                solution = fit_robust(source, regression, given, ranks, self.max_iter)
            else:
                solution = fit_robust(source, regression, selection, ranks, self.max_iter)
                strong = np.column_stack([strong[:, : predictors.n_fixed], solution.slopes])
            return solution, shrink_slopes(maps(), stack.index, regression, strong)

    def _checked_settings(self, n_regions: int) -> tuple[list[int] | None, list[float] | None]:
        if self.method not in ("robust", "paper"):
            raise ValueError(f"method must be 'robust' or 'paper'; got {self.method!r}.")
        if self.tuning not in ("ebic", "sequential"):
            raise ValueError(f"tuning must be 'ebic' or 'sequential'; got {self.tuning!r}.")
        if not isinstance(self.max_iter, Integral) or self.max_iter < 1:
            raise ValueError(f"max_iter must be a positive integer; got {self.max_iter!r}.")
        ranks = _choices(self.rank, "rank", Integral, 1, n_regions - 1)
        sparsities = _choices(self.sparsity, "sparsity", Real, 0, 1)
        if self.method == "robust" and sparsities and len(sparsities) > 1:
            raise ValueError("A list of sparsities needs method='paper'. Give one, or 'auto'.")
        return ranks, sparsities

    def _keep(self, solution: Solution, predictors: Predictors, index: EdgeIndex) -> None:
        factors = solution.factors
        theta = factors.product()
        self.theta_ = theta if index.directed else (theta + theta.T) / 2
        self.slopes_ = index.to_matrix(solution.slopes * predictors.per_unit)
        self.factors_, self.right_factors_, self.signs_ = factors.left, factors.right, factors.signs
        self.rank_, self.rank_at_limit_ = factors.rank, solution.rank_at_limit
        self.sparsity_ = int(np.count_nonzero(self.slopes_)) / max(self.slopes_.size, 1)
        self.directed_ = index.directed
        self.offsets_ = index.to_matrix(solution.offsets)
        self.offset_variance_ = float(solution.offset_variance)
        self.dispersion_ = index.to_matrix(solution.dispersion, np.nan)
        self.covariate_names_ = predictors.names
        self.path_, self.history_ = solution.path, solution.history
        self.converged_ = solution.converged
        self._covariates, self._confounds = (
            predictors.covariate_scaling,
            predictors.confound_scaling,
        )
        self._confound_slopes = index.to_matrix(solution.confound_slopes)
        self.n_features_in_ = len(self._covariates.variables)
        if hasattr(self, "feature_names_in_"):
            del self.feature_names_in_
        inputs = self._covariates.inputs
        if inputs is not None and all(isinstance(name, str) for name in inputs):
            self.feature_names_in_: np.ndarray = np.array(self._covariates.variables, dtype=object)

    def _coded(
        self, X: ArrayLike | None, confounds: ArrayLike | None, n_scans: int | None = None
    ) -> tuple[np.ndarray, np.ndarray | None]:
        check_is_fitted(self)
        x = self._covariates.code(X, n_scans)
        return x, None if confounds is None else self._confounds.code(confounds, len(x))

    def _linear_model(
        self, x: np.ndarray, confounds: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Columns (N, 1 + q + p) and coefficients (n, n, 1 + q + p) whose product is η."""
        # People's own means follow the confounds, and are held at the cohort's.
        z = np.zeros((len(x), self._confound_slopes.shape[2]))
        if confounds is not None:
            z[:, : len(self._confounds.means)] = self._confounds.scaled(confounds)
        coefficients = np.dstack([self.theta_ + self.offsets_, self._confound_slopes, self.slopes_])
        return np.hstack([np.ones((len(x), 1)), z, x - self._covariates.means]), coefficients

    @property
    def contrasts_(self) -> dict[str, tuple[str, str, str]]:
        """For each covariate that is a level of a text column: that column, level and reference."""
        return {
            column.name: (piece.column, piece.levels[0], piece.references[0])
            for column in self._covariates.design.columns
            for piece in column.pieces
            if piece.levels and len(column.pieces) == 1
        }

    @fill_doc
    def predict(self, X: ArrayLike | None, *, confounds: ArrayLike | None = None) -> np.ndarray:
        """Predict networks from covariates, with the sparse `slopes_`.

        Parameters
        ----------
        %(X)s
        confounds : array or DataFrame of shape (n_scans, n_confounds), optional
            Without them, they are held at their means.

        Returns
        -------
        array of shape (n_scans, n_regions, n_regions)
            Each edge's expected value. The diagonal has no meaning.
        """
        columns, coefficients = self._linear_model(*self._coded(X, confounds))
        return Family.named(self.family).mean(np.tensordot(columns, coefficients, (1, 2)))

    @fill_doc
    def score(
        self,
        X: ArrayLike | None,
        networks: ArrayLike | EdgeStack | None = None,
        *,
        confounds: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
        y: ArrayLike | EdgeStack | None = None,
    ) -> float:
        """Say how well the model predicts networks.

        Parameters
        ----------
        %(X)s
        %(networks)s
        confounds : array or DataFrame of shape (n_scans, n_confounds), optional
            Without them, they are held at their means.
        sample_weight : array of shape (n_scans,), optional
            The weight of each scan.
        %(y)s

        Returns
        -------
        float
            The mean log-likelihood of an observed edge; higher is better.
        """
        family, stack = Family.named(self.family), EdgeStack.of(_either(networks, y))
        weights = np.ones(len(stack)) if sample_weight is None else np.asarray(sample_weight, float)
        if weights.shape != (len(stack),) or not (weights.min() >= 0 and weights.sum() > 0):
            raise ValueError(
                f"sample_weight must have a weight of 0 or more for each of {len(stack)} scans, "
                "and not all 0."
            )
        stack.require(family)
        columns, coefficients = self._linear_model(*self._coded(X, confounds, len(stack)))
        if stack.index.n_regions != len(self.theta_):
            raise ValueError(
                f"networks must have {len(self.theta_)} regions; got {stack.index.n_regions}."
            )
        if self.directed_:
            stack = stack.as_directed()
        typical = np.nanmean(self.dispersion_)
        variance = np.fmax(np.nan_to_num(self.dispersion_, nan=typical), 1e-6 * typical + 1e-300)
        coefficients, variance = coefficients[stack.index.ends], variance[stack.index.ends]

        def total(edges: np.ndarray) -> tuple[float, float]:
            values, eta = stack.values(edges), coefficients[edges] @ columns.T
            density = family.log_likelihood(values, eta, variance[edges, None])
            return np.nansum(density, axis=0) @ weights, (~np.isnan(values)).sum(axis=0) @ weights

        with serial_blas():
            density, count = np.sum(list(thread_map(total, stack.blocks())), axis=0)
        return float(density / count)


def fit_sample(model: GLSNet, sample: Sample) -> GLSNet:
    """`GLSNet.fit` for a sample that is checked already."""
    return model._fit(sample)


def design_of(model: GLSNet) -> Design:
    check_is_fitted(model)
    return model._covariates.design


def _either(networks: Any, y: Any) -> Any:
    if (networks is None) == (y is None):
        raise ValueError("Give the networks once: as `networks`, or under scikit-learn's name `y`.")
    return y if networks is None else networks


def _choices(setting: Any, name: str, kind: type, lowest: int, highest: int) -> list[Any] | None:
    if isinstance(setting, str) and setting == "auto":
        return None
    values = list(setting) if isinstance(setting, list | tuple | range | np.ndarray) else [setting]
    numbers: list[Any] = [v for v in values if isinstance(v, kind) and not isinstance(v, bool)]
    if not values or len(numbers) < len(values) or not all(lowest <= v <= highest for v in numbers):
        noun = "an integer" if kind is Integral else "a number"
        raise ValueError(
            f"{name} must be 'auto' or {noun} from {lowest} to {highest}; got {setting!r}."
        )
    return sorted(set(numbers))
