"""Terms as a study writes them: "age", "age^2", "spline(age)", "age:sex", "overall(age)"."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

DEFAULT_SPLINE_DF = 3

Kind = Literal["quantity", "factor", "curve", "interaction"]


@dataclass(frozen=True)
class Piece:
    """One of the things that a term multiplies: a table's column, in some form.

    `part` is "within" or "between" people, and `spline` a spline's degrees of freedom. Where a
    factor's levels are compared, `levels` are set against `references`. An `overall` piece has one
    effect, from changes within people and differences between them.
    """

    column: str
    power: int = 1
    part: str = ""
    spline: int = 0
    levels: tuple[str, ...] = ()
    references: tuple[str, ...] = ()
    overall: bool = False

    @property
    def variable(self) -> str:
        return f"{self.part}({self.column})" if self.part else self.column

    @property
    def plain(self) -> "Piece":
        """The variable itself."""
        return Piece(self.column, part=self.part, overall=self.overall)

    def __str__(self) -> str:
        name = f"overall({self.column})" if self.overall else self.variable
        if self.spline:
            df = "" if self.spline == DEFAULT_SPLINE_DF else f", {self.spline}"
            return f"spline({name}{df})"
        return name if self.power == 1 else f"{name}^{self.power}"


Product = tuple[Piece, ...]


@dataclass(frozen=True)
class Term:
    """What one question is about. Powers of a variable are one term, named after the first."""

    name: str
    kind: Kind
    pieces: Product
    columns: tuple[str, ...]

    @property
    def variables(self) -> frozenset[str]:
        return frozenset(piece.variable for piece in self.pieces)


def parse_product(text: str, is_column: Callable[[str], bool]) -> Product:
    """A column whose own name has ":", "^" or brackets is taken as it stands."""

    def piece(written: str) -> Piece:
        if is_column(written):
            return Piece(written)
        if raised := re.fullmatch(r"(.*)\^\s*([1-9])", written, re.DOTALL):
            return replace(piece(raised[1].strip()), power=int(raised[2]))
        spline = r"spline\s*\((.+?)(?:,\s*(?:df\s*=\s*)?(\d{1,4})\s*)?\)"
        if curved := re.fullmatch(spline, written, re.IGNORECASE):
            df = int(curved[2] or DEFAULT_SPLINE_DF)
            if df < 2:
                raise ValueError(
                    f"{written}: a curve needs 2 or more degrees of freedom. For a line, write "
                    f"{curved[1].strip()}."
                )
            return replace(piece(curved[1].strip()), spline=df)
        if split := re.fullmatch(r"(within|between)\s*\((.+)\)", written, re.IGNORECASE):
            return Piece(split[2].strip(), part=split[1].lower())
        if whole := re.fullmatch(r"overall\s*\((.+)\)", written, re.IGNORECASE):
            if (inner := piece(whole[1].strip())).part:
                raise ValueError(
                    f"{written}: overall joins the changes within people to the differences "
                    f"between them. Write overall({inner.column}) or {inner.variable}."
                )
            return replace(inner, overall=True)
        return Piece(written)

    if is_column(text):
        return (Piece(text),)
    pieces = tuple(piece(part.strip()) for part in text.split(":"))
    if any(piece.spline and piece.power > 1 for piece in pieces):
        raise ValueError(f"{text}: a spline takes no power. Raise its degrees of freedom instead.")
    return pieces
