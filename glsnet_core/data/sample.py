"""Everything that is analysed together, checked once."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, NamedTuple

import numpy as np
import pandas as pd
from typing_extensions import TypeVar

from .edges import EdgeStack
from .predictors import Predictors, as_frame, label_codes
from .responses import Responses
from .terms import Product, parse_product

Kind = TypeVar("Kind", bound=Responses, default=EdgeStack, covariant=True)


class Split(NamedTuple):
    """Scans to learn from, and scans to try the result on."""

    train: np.ndarray
    test: np.ndarray


@dataclass(frozen=True, eq=False)
class Sample(Generic[Kind]):
    """Each scan's responses, its row of each table, and its person, family and block."""

    stack: Kind
    table: pd.DataFrame
    confound_table: pd.DataFrame
    predictors: Predictors
    blocks: np.ndarray  # (scans,), numbered from 0: permutations stay within these

    @classmethod
    def of(
        cls,
        X: Any,
        networks: Any,
        confounds: Any = None,
        groups: Any = None,
        relatives: Any = None,
        blocks: Any = None,
        terms: Sequence[str] | None = None,
    ) -> "Sample":
        """From the arguments that the public functions share."""
        stack = EdgeStack.of(networks)
        size = len(stack)
        table, confound_table = as_frame(X, "X", size), as_frame(confounds, "confounds", size)
        products = None if terms is None else _products(terms, table)
        predictors = Predictors.of(X, confounds, groups, size, relatives, products)
        return Sample(stack, table, confound_table, predictors, block_codes(blocks, size))

    def __len__(self) -> int:
        return len(self.stack)

    def with_responses(self, responses: Responses) -> "Sample[Responses]":
        """Other numbers of the same scans, under the same design."""
        if len(responses) != len(self):
            raise ValueError(f"Responses are needed for {len(self)} scans; got {len(responses)}.")
        return Sample(responses, self.table, self.confound_table, self.predictors, self.blocks)

    def with_terms(
        self,
        terms: Mapping[str, Product] | None = None,
        confounds: Mapping[str, Product] | None = None,
        columns: Mapping[str, np.ndarray] | None = None,
    ) -> "Sample[Kind]":
        """The same scans under another design, which may use further `columns`."""
        old = self.predictors
        table, confound_table = (
            whole.assign(**(columns or {})) for whole in (self.table, self.confound_table)
        )
        predictors = Predictors.of(
            table,
            confound_table,
            old.people,
            len(self),
            old.families if old.has_relatives else None,
            old.design.products if terms is None else terms,
            old.confound_design.products if confounds is None else confounds,
        )
        predictors = replace(predictors, sorted_places=old.sorted_places)
        return Sample(self.stack, table, confound_table, predictors, self.blocks)

    def sorted(self) -> "Sample[Kind]":
        """The scans in the order of their ids, so that even rounding is the same for any table."""
        old, order = self.predictors, np.argsort(self.predictors.places)
        if (order == np.arange(len(self))).all():
            return self
        table, confound_table = (
            whole.iloc[order].reset_index(drop=True) for whole in (self.table, self.confound_table)
        )
        predictors = Predictors.of(
            table,
            confound_table,
            old.people[order],
            len(self),
            old.families[order] if old.has_relatives else None,
            old.design.products,
            old.confound_design.products,
        )
        return Sample(
            self.stack.subset(order), table, confound_table, predictors, self.blocks[order]
        )

    def splits(self, n_folds: int, seed: int | None) -> list[Split]:
        """Random folds that keep each family together, and do not look at any column."""
        families = self.predictors.families
        folds = np.random.default_rng(seed).permutation(families.max() + 1)[families] % n_folds
        return list(self.splits_by(folds))

    def splits_by(self, labels: np.ndarray) -> Iterator[Split]:
        """Hold out each label in turn. Relatives of those held out are not learnt from."""
        families = self.predictors.families
        for label in np.unique(labels):
            test = np.flatnonzero(labels == label)
            yield Split(np.flatnonzero(~np.isin(families, families[test])), test)


def block_codes(blocks: Any, n_scans: int) -> np.ndarray:
    return np.zeros(n_scans, int) if blocks is None else label_codes(blocks, "blocks", n_scans)


def _products(terms: Sequence[str], table: pd.DataFrame) -> dict[str, Product]:
    texts = [terms] if isinstance(terms, str) else terms
    products = {text: parse_product(text, table.columns.__contains__) for text in texts}
    for text, product in products.items():
        for piece in product:
            if piece.column not in table:
                raise ValueError(
                    f'terms: "{text}" needs the column {piece.column}, and X has {list(table)}.'
                )
    return products
