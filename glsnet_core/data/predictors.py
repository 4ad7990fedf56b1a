"""Covariates, confounds and people, checked and put on a common scale."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..docstrings import fill_doc
from .design import Design
from .terms import Product


def as_frame(table: Any, argument: str, n_scans: int | None) -> pd.DataFrame:
    """Any table or array as a DataFrame whose columns are named by text."""
    if table is None:
        if n_scans is None:
            raise ValueError(f"{argument} must be a table with a row for each scan; got None.")
        return pd.DataFrame(index=range(n_scans))
    if not isinstance(table, pd.DataFrame | pd.Series) and np.ndim(table) not in (1, 2):
        raise ValueError(f"{argument} must have the shape (scans, columns); got {np.shape(table)}.")
    frame = pd.DataFrame(table)
    if not isinstance(table, pd.DataFrame) and getattr(table, "name", None) is None:
        frame.columns = pd.Index([f"{argument}{k}" for k in range(frame.shape[1])])
    if n_scans is not None and len(frame) != n_scans:
        raise ValueError(
            f"{argument} must have a row for each of {n_scans} scans; got {len(frame)}."
        )
    frame = frame.set_axis(list(map(str, frame.columns)), axis=1)
    if frame.columns.has_duplicates:
        raise ValueError(f"{argument} repeats a column name: {list(frame.columns)}.")
    return frame.infer_objects() if (frame.dtypes == "object").any() else frame


def label_codes(labels: Any, argument: str, n_scans: int) -> np.ndarray:
    """Labels as 0, 1, 2... in sorted order."""
    labels = np.asarray(labels)
    if labels.shape != (n_scans,):
        raise ValueError(
            f"{argument} must have one label for each of {n_scans} scans; got {labels.shape}."
        )
    codes = pd.factorize(labels, sort=True)[0]
    if (codes < 0).any():
        raise ValueError(f"{argument}, row {np.argmin(codes)}: the label is missing.")
    return codes.astype(np.int64)


def _family_codes(relatives: Any, people: np.ndarray) -> np.ndarray:
    if relatives is None:
        return people
    families = label_codes(relatives, "relatives", len(people))
    first_scan = np.unique(people, return_index=True)[1][people]
    strays = np.flatnonzero(families != families[first_scan])
    if len(strays):
        raise ValueError(
            f"relatives, rows {first_scan[strays[0]]} and {strays[0]}: one person is in two "
            "families. Give all of a person's scans the same label."
        )
    if families.max() < 2:
        raise ValueError(
            f"relatives must name at least 3 families; got {families.max() + 1}. Give unrelated "
            "people a label each."
        )
    return people if families.max() == people.max() else families


def person_sums(values: np.ndarray, people: np.ndarray, axis: int = 0) -> np.ndarray:
    """Sums each person's scans, which lie along `axis`. `people` counts from 0 without gaps."""
    order = np.argsort(people, kind="stable")
    starts = np.searchsorted(people[order], np.arange(people.max() + 1))
    return np.add.reduceat(values.take(order, axis), starts, axis, dtype=float)


def person_means(values: np.ndarray, people: np.ndarray) -> np.ndarray:
    """(scans, k) to (people, k)."""
    return person_sums(values, people) / np.bincount(people)[:, None]


def column_basis(columns: np.ndarray) -> np.ndarray:
    """An orthonormal basis of standardised columns, without directions that are only rounding."""
    left, lengths, _ = np.linalg.svd(columns, full_matrices=False)
    return left[:, lengths > 1e-8 * np.sqrt(len(columns))]


def residualise(columns: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """What is left of `columns` after regressing them on an orthonormal `basis`."""
    return columns - basis @ (basis.T @ columns)


def leverage(basis: np.ndarray) -> np.ndarray:
    """The diagonal of the hat matrix of an orthonormal `basis`."""
    return (basis**2).sum(axis=1)


def residual_share(basis: np.ndarray) -> np.ndarray:
    """The share of each row's variance that stays in its residual, with a floor to divide by."""
    return np.maximum(1 - leverage(basis), 0.05)


def evenly_spaced(count: int, at_most: int) -> np.ndarray:
    """Every k-th of `count` positions."""
    return np.arange(0, count, ceil(count / at_most))


def require_independent(columns: np.ndarray, names: list[str]) -> None:
    """Stop, naming the columns, if one is constant or a combination of others."""
    if not names:
        return
    spread = columns.std(axis=0)
    constant = spread <= 1e-13 * np.abs(columns).max(axis=0)
    if constant.any():
        listed = ", ".join(np.array(names)[constant])
        raise ValueError(f"Constant in every scan, so without an effect: {listed}. Remove it.")
    if len(columns) < len(names) + 2:
        raise ValueError(
            f"{len(names)} design columns need at least {len(names) + 2} scans; got "
            f"{len(columns)}. Use fewer covariates or confounds."
        )
    scaled = (columns - columns.mean(axis=0)) / spread
    _, lengths, directions = np.linalg.svd(scaled, full_matrices=False)
    involved = (np.abs(directions[lengths < 1e-7 * lengths[0]]) > 1e-4).any(axis=0)
    if involved.any():
        raise ValueError(
            f"These columns are collinear: {', '.join(np.array(names)[involved])}. One follows "
            "from the others, so their effects cannot be told apart. Remove one."
        )


@dataclass(frozen=True)
class Scaling:
    """Turns a table into centred numbers of unit variance.

    `inputs` are the table's columns as they were given, or None if it was an array.
    """

    design: Design
    means: np.ndarray
    transform: np.ndarray
    argument: str
    inputs: list[Any] | None

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Pickles of the first two releases hold a `Coding` in place of the design."""
        coding = state.pop("coding", None)
        vars(self).update(state | (coding.as_scaling() if coding else {}))

    @property
    def variables(self) -> list[str]:
        products = self.design.products.values()
        return list(dict.fromkeys(piece.column for product in products for piece in product))

    def code(self, table: Any, n_scans: int | None = None) -> np.ndarray:
        """A new table's design columns. They are matched by name if both tables have names."""
        frame, wanted = as_frame(table, self.argument, n_scans), self.variables
        if self.inputs is not None and isinstance(table, pd.DataFrame):
            if set(frame.columns) != set(wanted):
                raise ValueError(
                    f"{self.argument} must have the columns {wanted}; got {list(frame.columns)}."
                )
        elif frame.shape[1] == len(wanted):
            frame = frame.set_axis(wanted, axis=1)
        else:
            raise ValueError(
                f"{self.argument} must have {len(wanted)} columns; got {frame.shape[1]}."
            )
        return self.design.code(frame, argument=self.argument)

    def scaled(self, columns: np.ndarray) -> np.ndarray:
        return (columns - self.means) @ self.transform

    def unscaled(self, scaled: np.ndarray) -> np.ndarray:
        return scaled[:, : len(self.means)] @ np.linalg.inv(self.transform) + self.means


@dataclass(frozen=True)
class Predictors:
    covariates: np.ndarray  # (scans, p), standardised
    confounds: np.ndarray  # (scans, q), whitened, so that no reference level is favoured
    people: np.ndarray  # (scans,), numbered from 0
    families: np.ndarray  # (scans,), numbered from 0; the people, if none are related
    covariate_scaling: Scaling
    confound_scaling: Scaling
    # (scans,): each scan's place when sorted by its ids, so that the order of rows changes no
    # permutation. Without ids, its row.
    sorted_places: np.ndarray | None = None

    @classmethod
    def of(
        cls,
        X: Any,
        confounds: Any,
        groups: Any,
        n_scans: int,
        relatives: Any = None,
        terms: Mapping[str, Product] | None = None,
        confound_terms: Mapping[str, Product] | None = None,
    ) -> "Predictors":
        """Without `terms` or `confound_terms`, each column of that table is one."""
        people = np.arange(n_scans) if groups is None else label_codes(groups, "groups", n_scans)

        def coded(table: Any, products: Any, argument: str) -> tuple[Scaling, np.ndarray]:
            frame = as_frame(table, argument, n_scans)
            design = Design.learn(frame, products, people, argument)
            columns = design.code(frame, people, argument)
            inputs = list(table.columns) if isinstance(table, pd.DataFrame) else None
            unscaled = np.eye(columns.shape[1])
            return Scaling(design, columns.mean(axis=0), unscaled, argument, inputs), columns

        x_scaling, x = coded(X, terms, "X")
        z_scaling, z = coded(confounds, confound_terms, "confounds")
        require_independent(np.hstack([x, z]), x_scaling.design.names + z_scaling.design.names)
        standardised = (z - z.mean(axis=0)) / z.std(axis=0)
        variances, axes = np.linalg.eigh(standardised.T @ standardised / n_scans)
        x_scaling = replace(x_scaling, transform=np.diag(1 / x.std(axis=0)))
        z_scaling = replace(z_scaling, transform=axes / np.sqrt(variances) / z.std(axis=0)[:, None])
        families = _family_codes(relatives, people)
        return cls(x_scaling.scaled(x), z_scaling.scaled(z), people, families, x_scaling, z_scaling)

    @property
    def design(self) -> Design:
        return self.covariate_scaling.design

    @property
    def confound_design(self) -> Design:
        return self.confound_scaling.design

    @cached_property
    def names(self) -> list[str]:
        return self.design.names

    @property
    def confound_names(self) -> list[str]:
        return self.confound_design.names

    @property
    def centred(self) -> np.ndarray:
        """(scans, p): the covariates in their own units, less their means."""
        return self.covariates / self.per_unit

    @property
    def per_unit(self) -> np.ndarray:
        """Multiplies a slope per standard deviation into a slope per unit of X."""
        return np.diag(self.covariate_scaling.transform)

    @property
    def places(self) -> np.ndarray:
        return np.arange(len(self.people)) if self.sorted_places is None else self.sorted_places

    @property
    def n_people(self) -> int:
        return int(self.people.max()) + 1

    @property
    def has_rescans(self) -> bool:
        return self.n_people < len(self.people)

    @property
    def n_families(self) -> int:
        return int(self.families.max()) + 1

    @property
    def has_relatives(self) -> bool:
        return self.n_families < self.n_people

    @property
    def overall(self) -> np.ndarray:
        """Which covariates are about changes within people and differences between them at once."""
        return np.array([column.is_overall for column in self.design.columns], dtype=bool)

    @property
    def within_person(self) -> np.ndarray:
        """Which covariates are about change within people, and not about who differs from whom."""
        return self.changing & ~self.overall

    @property
    def changing(self) -> np.ndarray:
        """Which covariates change within people.

        A birthday between two scans, or one patient's new diagnosis, does not count.
        """
        changes = self.covariates - person_means(self.covariates, self.people)[self.people]
        share = (changes**2).mean(axis=0)
        changers = (person_means(np.abs(changes), self.people) > 1e-8).mean(axis=0)
        return share > np.where(changers < 0.25, 0.1, 0.001)

    def with_person_means(self, covariates: np.ndarray | None = None) -> "Predictors":
        """Adjusted for each person's own means, so that a slope within people is only that.

        The means are those of the confounds and the flagged `covariates`: by default, those that
        are tested within people.
        """
        covariates = self.within_person if covariates is None else covariates
        if not covariates.any():
            return self
        changing = np.hstack([self.confounds, self.covariates[:, covariates]])
        means = person_means(changing, self.people)[self.people]
        # Only what the design lacks, so that equal means or a baseline age add nothing.
        left = residualise(means, column_basis(self.matrix()))
        lengths, directions = np.linalg.svd(left, full_matrices=False)[1:]
        added = means @ directions[lengths > 1e-6].T
        return replace(self, confounds=np.hstack([self.confounds, added / added.std(axis=0)]))

    @property
    def n_fixed(self) -> int:
        """The columns that every edge has: the intercept and the confounds."""
        return 1 + self.confounds.shape[1]

    def matrix(self) -> np.ndarray:
        """(scans, 1 + q + p): intercept, confounds, covariates."""
        return np.hstack([np.ones((len(self.people), 1)), self.confounds, self.covariates])


@fill_doc
def check_design(
    X: ArrayLike,
    *,
    confounds: ArrayLike | None = None,
    groups: ArrayLike | None = None,
    relatives: ArrayLike | None = None,
) -> dict[str, bool]:
    """Check a design without any network, as fitting would.

    Parameters
    ----------
    %(X)s
    %(confounds)s
    %(groups)s
    %(relatives)s

    Returns
    -------
    dict of bool
        For each coded covariate, whether it is tested on changes within people.

    Raises
    ------
    ValueError
        If a column is constant, has a missing value, or follows from others.

    Examples
    --------
    >>> import pandas as pd
    >>> from glsnet_core import check_design
    >>> table = pd.DataFrame({"visit": [1, 2] * 4, "sex": list("ffmmffmm")})
    >>> check_design(table, groups=[1, 1, 2, 2, 3, 3, 4, 4])
    {'visit': True, 'sex': False}
    """
    predictors = Predictors.of(X, confounds, groups, len(np.asarray(X)), relatives)
    return dict(zip(predictors.names, predictors.within_person.tolist(), strict=True))
