"""Reads arithmetic on levels and slopes, such as "(dx[ADHD] + dx[autism]) / 2 - dx[control]".

The text is parsed here, and never evaluated as code.
"""

import re
from collections.abc import Iterable
from difflib import get_close_matches
from typing import NamedTuple, NoReturn

import numpy as np

INTERCEPT = "intercept"
_LONGEST, _DEEPEST = 2000, 20
_NUMBER = re.compile(r"(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_LEVEL = re.compile(r"""\[\s*(?:'([^']*)'|"([^"]*)"|([^\]]*?))\s*\]""")


class Mention(NamedTuple):
    """A name, with the level in brackets after it if there is one."""

    name: str
    level: str | None


# Each product of mentions, and its weight. The empty product is a plain number.
Combination = dict[tuple[Mention, ...], float]


def parse_expression(text: str, names: Iterable[str]) -> Combination:
    """`names` are those that may be mentioned. They may hold spaces, signs and brackets."""
    if len(text) > _LONGEST:
        raise ValueError(f"the test is over {_LONGEST} characters long. Shorten it.")
    parser = _Parser(text, list(names))
    combination = parser.sum(0)
    if parser.rest:
        parser.refuse("+, -, * or /")
    if combination.pop((), 0):
        raise ValueError(f'"{text}" adds a plain number. A test asks whether it is 0; remove that.')
    if not np.isfinite(list(combination.values())).all():
        raise ValueError(f'"{text}" has a number that is too large. Use smaller weights.')
    return {product: weight for product, weight in combination.items() if abs(weight) > 1e-12}


def one_of(word: str, choices: list[str], what: str) -> str:
    """The choice that `word` spells, if need be in another letter case or with another minus."""
    alike = [c for c in choices if _plain(c).casefold() == _plain(word).strip().casefold()]
    if word in choices or len(alike) == 1:
        return word if word in choices else alike[0]
    close = get_close_matches(word, choices, n=1)
    guess = f' Did you mean "{close[0]}"?' if close else ""
    raise ValueError(f'"{word}" is not {what}.{guess} The choices are: {", ".join(choices)}.')


def _plain(text: str) -> str:
    return text.replace("−", "-")


class _Parser:
    def __init__(self, text: str, names: list[str]) -> None:
        self.text, self.rest, self.names = text, text.strip(), names

    def sum(self, depth: int) -> Combination:
        if depth > _DEEPEST:
            raise ValueError(
                f"the test has over {_DEEPEST} brackets inside each other. Simplify it."
            )
        total: Combination = {}
        sign = self._take("+", "-") or "+"
        while sign:
            for product, weight in self._product(depth).items():
                total[product] = total.get(product, 0) + (weight if sign == "+" else -weight)
            sign = self._take("+", "-")
        return total

    def refuse(self, expected: str) -> NoReturn:
        where = f'before "{self.rest[:30]}"' if self.rest else "at its end"
        raise ValueError(f'"{self.text}" needs {expected} {where}.')

    def _product(self, depth: int) -> Combination:
        left = self._factor(depth)
        while operator := self._take("*", "/"):
            right = self._factor(depth)
            if operator == "*" and set(left) == {()}:
                left, right = right, left
            if set(right) != {()} or (operator == "/" and not right[()]):
                raise ValueError(
                    f'"{self.text}" may only be multiplied or divided by numbers other than 0. '
                    'For a slope within a level, write "dx[ADHD]:age".'
                )
            scale = right[()] if operator == "*" else 1 / right[()]
            left = {product: weight * scale for product, weight in left.items()}
        return left

    def _factor(self, depth: int) -> Combination:
        if self._next_name() is None:
            if self._take("("):
                inner = self.sum(depth + 1)
                if not self._take(")"):
                    self.refuse("a closing bracket")
                return inner
            if number := _NUMBER.match(_plain(self.rest)):
                self._skip(number.end())
                return {(): float(number[0])}
        mentions = [self._mention()]
        while self._take(":"):
            mentions.append(self._mention())
        return {tuple(mentions): 1.0}

    def _mention(self) -> Mention:
        found = self._next_name()
        if found is None:
            word = re.match(r"(spline|within|between|overall)\s*\([^)]*\)|\w[\w.^]*", self.rest)
            if word is None:
                self.refuse("a name or a number")
            found = one_of(word[0], self.names, "among the covariates"), word.end()
        self._skip(found[1])
        if not self.rest.startswith("["):
            return Mention(found[0], None)
        level = _LEVEL.match(self.rest)
        if level is None:
            self.refuse('a closing "]"')
        self._skip(level.end())
        return Mention(found[0], next(text for text in level.groups() if text is not None))

    def _next_name(self) -> tuple[str, int] | None:
        """The longest name that the rest starts with, and the length that it has there."""
        for flags in (re.NOFLAG, re.IGNORECASE):
            for name in sorted(self.names, key=len, reverse=True):
                words = re.findall(r"\w+|\S", name)
                pattern = r"\s*".join(map(re.escape, words)) + r"(?![\w^])"
                if match := re.match(pattern, self.rest, flags):
                    return name, match.end()
        return None

    def _take(self, *symbols: str) -> str:
        symbol = _plain(self.rest[:1]) if _plain(self.rest[:1]) in symbols else ""
        self._skip(len(symbol))
        return symbol

    def _skip(self, length: int) -> None:
        self.rest = self.rest[length:].lstrip()
