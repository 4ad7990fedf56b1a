"""From a hypothesis in words to its matrix."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import product as combinations
from numbers import Real
from typing import Any

import numpy as np

from .design import Design, DesignColumn
from .expressions import INTERCEPT, Mention, one_of, parse_expression
from .hypothesis import Hypothesis
from .predictors import Predictors
from .terms import Piece, Product

# One coded column of a variable: its piece as text, and its position there.
_Basis = tuple[str, int]


@dataclass(frozen=True)
class _Effect:
    """The effect of the `free` variables where others are `fixed`; without any, the mean there."""

    free: tuple[Piece, ...]
    fixed: dict[str, Any]

    @property
    def variables(self) -> set[str]:
        return {piece.variable for piece in self.free} | set(self.fixed)


def state_hypothesis(
    name: str,
    test: str,
    predictors: Predictors,
    at: Mapping[str, Any] | None = None,
    edges: np.ndarray | None = None,
) -> Hypothesis:
    """`test` is a term, or arithmetic on levels and slopes. Other variables are at their means."""
    design = predictors.design
    pieces = _pieces_by_name(design)
    for other in _pieces_by_name(predictors.confound_design).keys() - pieces.keys():
        if other == test.strip() or other in (at or {}):
            raise ValueError(f"{other} is a confound. Make it a covariate to use it here.")
    at = dict(_checked_value(variable, value, design) for variable, value in (at or {}).items())
    combination = parse_expression(test, [*pieces, INTERCEPT])
    effects = [(_effect(product, pieces, design), w) for product, w in combination.items()]
    if not effects:
        raise ValueError(f'"{test}" cancels out, so there is nothing to test.')
    for effect, _ in effects:
        _require_in_model(effect, at, predictors)
    blocks = [rows_of(effect.free, at | effect.fixed, predictors) for effect, _ in effects]
    if len({len(block) for block, _ in blocks}) > 1:
        raise ValueError(
            f'"{test}" adds terms with different numbers of columns. Name the levels of each '
            'factor, as in "dx[ADHD] - dx[control]".'
        )
    each = np.array([w * block for (_, w), (block, _) in zip(effects, blocks, strict=True)])
    matrix = each.sum(axis=0)
    matrix[np.abs(matrix) <= 1e-9 * np.abs(each).max(axis=0)] = 0
    if matrix[:, 0].any() and any(effect.variables for effect, _ in effects):
        raise ValueError(
            f'in "{test}" the weights of the levels sum to {matrix[0, 0]:g}, and must sum to 0. '
            f'To ask whether one level\'s mean is 0, use test = "{INTERCEPT}" with at.'
        )
    if matrix[0, 0]:  # any multiple of the mean asks the same, and is worded as the mean
        matrix /= matrix[0, 0]
    scaled = matrix * np.append(1, predictors.per_unit)
    lengths = np.linalg.norm(scaled, axis=1, keepdims=True)
    if not lengths.all() or np.linalg.matrix_rank(scaled / lengths) < len(matrix):
        raise ValueError(
            f'"{test}" cannot be estimated: in this model it is 0 whatever the data. Add the '
            "interaction that lets its parts differ to the covariates."
        )
    return Hypothesis(name, matrix, edges, _compared(effects, design), at, blocks[0][1])


def mean_at(values: Mapping[str, Any], predictors: Predictors) -> np.ndarray:
    """The row of L for an edge's mean at these values, with the other variables at their means."""
    return rows_of((), values, predictors)[0][0]


def rows_of(
    free: Product, values: Mapping[str, Any], predictors: Predictors
) -> tuple[np.ndarray, tuple[int, ...]]:
    """L for the effect of the `free` variables at `values`, and its nonlinear rows.

    A free variable that has a value too gives the slope of its curve there.
    """
    design, columns = predictors.design, predictors.design.columns
    if not free:
        means = predictors.covariate_scaling.means
        row = [
            _mean_weight(column, mean, values, design)
            for column, mean in zip(columns, means, strict=True)
        ]
        return np.array([[1.0, *row]]), ()
    whole = [piece for piece in free if piece.variable not in values]
    variables = {piece.variable for piece in free}
    rows, nonlinear = list[list[float]](), []
    for chosen in combinations(*(_bases(piece, columns).items() for piece in whole)):
        bases = {piece.variable: basis for piece, (basis, _) in zip(whole, chosen, strict=True)}
        row = [_slope_weight(column, variables, bases, values, design) for column in columns]
        if any(row):
            nonlinear += [len(rows)] if any(is_curved for _, is_curved in chosen) else []
            rows.append([0.0, *row])
    return np.array(rows or np.zeros((1, 1 + len(columns)))), tuple(nonlinear)


def _bases(free: Piece, columns: list[DesignColumn]) -> dict[_Basis, bool]:
    """A variable's coded columns, each with whether it is nonlinear. "age^2" picks its own."""
    return {
        (str(piece), k): piece.power > 1 or bool(piece.spline and k)
        for column in columns
        for piece, k in zip(column.pieces, column.positions, strict=True)
        if piece.variable == free.variable and free.power in (1, piece.power)
    }


def _coded(piece: Piece, k: int, value: Any, design: Design) -> float:
    """One centred column of a piece at a value of its variable."""
    if piece.column in design.levels:
        return float(piece.levels[0] == value) - design.means[str(piece)][k]
    return design.transformed(piece, np.array([[value]]))[0, k] - design.means[str(piece)][k]


def _mean_weight(
    column: DesignColumn, mean: float, values: Mapping[str, Any], design: Design
) -> float:
    if not any(piece.variable in values for piece in column.pieces):
        return 0.0
    factors = [
        _coded(piece, k, values[piece.variable], design) if piece.variable in values else 0.0
        for piece, k in zip(column.pieces, column.positions, strict=True)
    ]
    return factors[0] if len(factors) == 1 else float(np.prod(factors)) - mean


def _slope_weight(
    column: DesignColumn,
    free: set[str],
    bases: dict[str, _Basis],
    values: Mapping[str, Any],
    design: Design,
) -> float:
    weight = float(free <= {piece.variable for piece in column.pieces})
    for piece, k in zip(column.pieces, column.positions, strict=True):
        value = values.get(piece.variable)
        if piece.variable in bases:
            weight *= bases[piece.variable] == (str(piece), k)
        elif value is None:
            return 0.0
        elif piece.variable in free:
            weight *= design.derivative(piece, value)[k]
        else:
            weight *= _coded(piece, k, value, design)
    return weight


def _pieces_by_name(design: Design) -> dict[str, Piece]:
    pieces = [piece for product in design.products.values() for piece in product]
    names = {name: p.plain for p in pieces for name in (p.variable, str(p.plain))}
    for piece in (piece for piece in pieces if piece.spline):
        for name in (piece.variable, str(piece.plain)):
            names[f"spline({name})"] = names[f"spline({name}, {piece.spline})"] = piece
    return names | {str(p): p for p in pieces}


def _checked_value(name: str, value: Any, design: Design) -> tuple[str, Any]:
    variables = {text: p for text, p in _pieces_by_name(design).items() if p == p.plain}
    piece = variables[one_of(name, list(variables), "among the covariates")]
    variable = piece.variable
    if (levels := design.levels.get(piece.column)) is not None:
        return variable, one_of(str(value), list(map(str, levels)), f"a level of {variable}")
    if isinstance(value, bool) or not isinstance(value, Real) or not np.isfinite(float(value)):
        raise ValueError(f"{variable} is a quantity, so at needs a number for it; got {value!r}.")
    return variable, float(value)


def _effect(product: tuple[Mention, ...], pieces: dict[str, Piece], design: Design) -> _Effect:
    free, fixed = [], dict[str, Any]()
    for name, level in product:
        if name not in pieces:
            if len(product) > 1 or level is not None:
                raise ValueError(f"{INTERCEPT} stands alone. Give the values to hold in at.")
        elif level is None:
            free.append(pieces[name])
        elif pieces[name].column in design.levels:
            fixed.update([_checked_value(pieces[name].variable, level, design)])
        else:
            raise ValueError(f"{name} is a quantity, so it has no level [{level}]. Use at.")
    effect = _Effect(tuple(free), fixed)
    if effect.variables and len(effect.variables) < len(product):
        raise ValueError(
            f"{':'.join(name for name, _ in product)} repeats a variable. Name it once."
        )
    return effect


def _require_in_model(effect: _Effect, at: dict[str, Any], predictors: Predictors) -> None:
    """Otherwise an effect "in girls" would be everyone's, under another name."""
    for variable, value in at.items():
        if variable in effect.variables and (isinstance(value, str) or variable in effect.fixed):
            raise ValueError(f"{variable} is both tested and held by at. Remove it from at.")
    for wanted in [effect.variables, *(effect.variables | {variable} for variable in at)]:
        term = ":".join(sorted(wanted))
        if wanted and not any(wanted <= each.variables for each in predictors.design.terms):
            raise ValueError(
                f"it cannot be estimated, since {term} is not a covariate: the model takes each "
                f'effect to be the same throughout. Add "{term}" to the covariates.'
            )
    for confound in predictors.confound_design.terms:
        held = confound.variables & (set(at) | set(effect.fixed))
        if held and effect.variables <= confound.variables <= effect.variables | set(at):
            raise ValueError(f"it depends on the confound {confound.name}. Make that a covariate.")


def _compared(effects: list[tuple[_Effect, float]], design: Design) -> Product:
    """What the test compares, where that can be put in words; otherwise nothing."""
    first, total = effects[0][0], sum(weight for _, weight in effects)
    if any((e.free, set(e.fixed)) != (first.free, set(first.fixed)) for e, _ in effects):
        return ()
    pieces, signs = _pieces_by_name(design), np.sign([weight for _, weight in effects])
    compared = []
    for variable in first.fixed:
        levels = [effect.fixed[variable] for effect, _ in effects]
        up, down = (
            tuple(dict.fromkeys(np.array(levels)[signs == sign].tolist())) for sign in (1, -1)
        )
        if len(set(levels)) == 1:
            up, down = (levels[0],), ()
        elif set(up) & set(down):
            return ()
        compared.append(replace(pieces[variable], levels=up, references=down))
    # A multiple of a difference is not that difference, and must not be worded as it.
    positive = sum(weight for _, weight in effects if weight > 0)
    n_differences = sum(bool(piece.references) for piece in compared)
    if n_differences > 1 or abs(positive - 1) > 1e-9 or abs(total - 1 + n_differences) > 1e-9:
        return ()
    return (*(_with_two_levels(piece, design) for piece in first.free), *compared)


def _with_two_levels(piece: Piece, design: Design) -> Piece:
    levels = list(map(str, design.levels.get(piece.column, [])))
    return (
        replace(piece, levels=(levels[1],), references=(levels[0],)) if len(levels) == 2 else piece
    )
