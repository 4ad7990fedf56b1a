"""From a table and its terms to columns of numbers."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product as combinations
from typing import Any

import numpy as np
import pandas as pd

from .splines import Spline
from .terms import Kind, Piece, Product, Term


@dataclass(frozen=True)
class DesignColumn:
    """The product of one coded column, `positions[k]`, of each of the `pieces`."""

    name: str
    written: str  # the term as the study wrote it
    pieces: Product
    positions: tuple[int, ...]

    @property
    def is_nonlinear(self) -> bool:
        pairs = zip(self.pieces, self.positions, strict=True)
        return any(piece.power > 1 or (piece.spline and k > 0) for piece, k in pairs)

    @property
    def is_overall(self) -> bool:
        return any(piece.overall for piece in self.pieces)

    @property
    def is_of_spline(self) -> bool:
        """Such a column means nothing alone, so it gets no test or figure of its own."""
        return any(piece.spline for piece in self.pieces)


@dataclass(frozen=True)
class Design:
    """Terms, with the levels, means and knots that they learnt. It can code a new table.

    A text column is a factor, and its first level the reference. Powers and products are formed
    from centred columns, so that each main effect stays an average effect.
    """

    products: dict[str, Product]
    levels: dict[str, list[Any]]
    means: dict[str, np.ndarray] = field(default_factory=dict)  # of each piece's coded columns
    splines: dict[str, Spline] = field(default_factory=dict)

    @classmethod
    def learn(
        cls,
        table: pd.DataFrame,
        products: Mapping[str, Product] | None = None,
        people: np.ndarray | None = None,
        argument: str = "X",
    ) -> "Design":
        """Without `products`, each column of the table is a term."""
        if products is None:
            products = {name: (Piece(name),) for name in table}
        pieces = dict.fromkeys(piece for product in products.values() for piece in product)
        used = table[list(dict.fromkeys(piece.column for piece in pieces))]
        levels = {
            name: _levels_of(used[name], argument)
            for name, dtype in used.dtypes.items()
            if not pd.api.types.is_numeric_dtype(dtype)
        }
        design = cls(dict(products), levels)
        overall = {piece.variable for piece in pieces if piece.overall}
        for piece in pieces:
            if piece.variable in overall and not piece.overall:
                raise ValueError(
                    f"{piece.column} stands both plain and as overall({piece.column}). Write it "
                    "the same way in every term."
                )
            if piece.column in levels and piece != piece.plain:
                form = "spline" if piece.spline else "power"
                remedy = f"Write {piece.variable}." if piece.spline else f"Remove ^{piece.power}."
                raise ValueError(f"{piece.variable} is a factor, so it has no {form}. {remedy}")
            values = design.values(piece, table, people, argument)
            if piece.part == "within" and _is_zero(
                values, design.values(Piece(piece.column), table)
            ):
                raise ValueError(
                    f"{piece.variable} is 0 in every scan, since no person's scans differ "
                    f"in {piece.column}. Give it for each visit, or use plain {piece.column}."
                )
            design.means[piece.variable] = values.mean(axis=0)
            if piece.spline:
                design.splines[str(piece)] = Spline.learn(
                    values[:, 0], piece.spline, piece.variable
                )
            design.means[str(piece)] = design.transformed(piece, values).mean(axis=0)
        return design

    @cached_property
    def columns(self) -> list[DesignColumn]:
        found = []
        for written, pieces in self.products.items():
            each = [self._columns_of(piece) for piece in pieces]
            for chosen in combinations(*each):
                names, compared, positions = zip(*chosen, strict=True)
                name = written if max(map(len, each)) == 1 else ":".join(names)
                found.append(DesignColumn(name, written, compared, positions))
        return found

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    @property
    def terms(self) -> list[Term]:
        def without_powers(pieces: Product) -> frozenset[Piece]:
            return frozenset(replace(piece, power=1) for piece in pieces)

        # "age:age" is a square, and not the line that "age^2" would join.
        first = {
            frozenset(pieces): written
            for written, pieces in reversed(self.products.items())
            if len(set(pieces)) == len(pieces)
        }
        members: dict[str, list[DesignColumn]] = {}
        for column in self.columns:
            pieces = self.products[column.written]
            has_power = any(piece.power > 1 for piece in pieces)
            name = first.get(without_powers(pieces)) if has_power else None
            members.setdefault(name or column.written, []).append(column)
        return [
            Term(name, self._kind(columns), self.products[name], tuple(c.name for c in columns))
            for name, columns in members.items()
        ]

    def code(
        self, table: pd.DataFrame, people: np.ndarray | None = None, argument: str = "X"
    ) -> np.ndarray:
        """(scans, columns). `people` are needed only for terms within or between them."""
        coded = [np.empty((len(table), 0))]
        for pieces in self.products.values():
            product = np.ones((len(table), 1))
            for piece in pieces:
                values = self.transformed(piece, self.values(piece, table, people, argument))
                if len(pieces) > 1:
                    values = values - self.means[str(piece)]
                product = (product[:, :, None] * values[:, None]).reshape(len(table), -1)
            coded.append(product)
        return np.hstack(coded)

    def transformed(self, piece: Piece, values: np.ndarray) -> np.ndarray:
        """From a variable's values, (rows, 1) or its indicators, to the piece's columns."""
        if piece.spline:
            return self.splines[str(piece)](values[:, 0])
        return values if piece.power == 1 else (values - self.means[piece.variable]) ** piece.power

    def derivative(self, piece: Piece, value: float) -> np.ndarray:
        """The slope of each of a quantity's columns at one value."""
        if piece.spline:
            return self.splines[str(piece)].derivative(value)
        return piece.power * (value - self.means[piece.variable]) ** (piece.power - 1)

    def values(
        self,
        piece: Piece,
        table: pd.DataFrame,
        people: np.ndarray | None = None,
        argument: str = "X",
    ) -> np.ndarray:
        column, levels = table[piece.column], self.levels.get(piece.column)
        if levels is None:
            values = column.to_numpy(dtype=float, na_value=np.nan)[:, None]
            usable = np.isfinite(values[:, 0])
        else:
            codes = pd.Index(levels).get_indexer(pd.Index(column.astype(object)))
            values, usable = 1.0 * (codes[:, None] == np.arange(1, len(levels))), codes >= 0
        if not usable.all():
            row = int(np.argmin(usable))
            raise ValueError(
                f"{argument}, row {row}: {piece.column} is {column.iloc[row]}, which is missing, "
                "infinite or an unknown level. Fill it in, or leave that scan out."
            )
        if not piece.part:
            return values
        if people is None:
            raise ValueError(f"{piece.variable} needs to know each scan's person. Give groups.")
        means = pd.DataFrame(values).groupby(people).transform("mean").to_numpy()
        return means if piece.part == "between" else values - means

    def _columns_of(self, piece: Piece) -> list[tuple[str, Piece, int]]:
        """Each coded column's name, what it compares, and its position."""
        if piece.spline:
            return [(f"{piece}[{k + 1 if k else 'linear'}]", piece, k) for k in range(piece.spline)]
        if piece.column not in self.levels:
            return [(str(piece), piece, 0)]
        reference, *others = map(str, self.levels[piece.column])
        return [
            (
                str(piece) if len(others) == 1 else f"{piece}[{level}]",
                replace(piece, levels=(level,), references=(reference,)),
                k,
            )
            for k, level in enumerate(others)
        ]

    def _kind(self, columns: list[DesignColumn]) -> Kind:
        if len(columns[0].pieces) > 1:
            return "interaction"
        if any(column.is_nonlinear for column in columns):
            return "curve"
        return "factor" if columns[0].pieces[0].levels else "quantity"


def _levels_of(column: pd.Series, argument: str) -> list[Any]:
    found = list(column.astype("category").cat.remove_unused_categories().cat.categories)
    if len(found) < 2:
        value = f', "{found[0]}" in every scan' if found else ""
        raise ValueError(f"{column.name} is constant{value}. Remove it.")
    if column.dtype != "category" and len({isinstance(level, str) for level in found}) > 1:
        raise ValueError(f"{argument}: {column.name} mixes numbers and text. Make it one or other.")
    return found


def _is_zero(departures: np.ndarray, values: np.ndarray) -> bool:
    return bool((np.abs(departures) <= 1e-12 * np.abs(values).max()).all())
