"""Figures are laid out in inches, by cutting boxes from boxes.

Text is measured first and gets the room that it needs, so none collides at print size. A layout
engine would instead draw each figure twice more.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase
from sklearn.isotonic import isotonic_regression

from .style import INK, MUTED
from .text import BODY, TITLE, font, line_height, lines_of

_MARGIN = 0.06
_LEAST = 0.05
_LETTER_WIDTH = 0.17
_HAS_TITLES = ContextVar("has_titles", default=True)
# In inches from the top of a page: what says nothing but its title and its verdict.
HEADING_HEIGHTS: WeakKeyDictionary[FigureBase, float] = WeakKeyDictionary()


@dataclass(frozen=True)
class Box:
    """A rectangle of a figure, measured from its top left corner."""

    figure: Any
    left: float
    top: float
    width: float
    height: float

    def inset(self, left: float = 0, top: float = 0, right: float = 0, bottom: float = 0) -> "Box":
        width, height = self.width - left - right, self.height - top - bottom
        size = max(width, _LEAST), max(height, _LEAST)
        return Box(self.figure, self.left + left, self.top + top, *size)

    def cut_left(self, width: float, gap: float = 0) -> tuple["Box", "Box"]:
        return replace(self, width=width), self.inset(left=width + gap)

    def cut_top(self, height: float, gap: float = 0) -> tuple["Box", "Box"]:
        return replace(self, height=height), self.inset(top=height + gap)

    def cut_bottom(self, height: float) -> tuple["Box", "Box"]:
        return self.inset(top=self.height - height), self.inset(bottom=height)

    def columns(self, shares: Sequence[float], gap: float = 0) -> list["Box"]:
        widths = np.divide(shares, sum(shares)) * (self.width - gap * (len(shares) - 1))
        lefts = self.left + np.cumsum(widths + gap) - widths - gap
        return [replace(self, left=x, width=w) for x, w in zip(lefts, widths, strict=True)]

    def rows(self, shares: Sequence[float], gap: float = 0) -> list["Box"]:
        heights = np.divide(shares, sum(shares)) * (self.height - gap * (len(shares) - 1))
        tops = self.top + np.cumsum(heights + gap) - heights - gap
        return [replace(self, top=y, height=h) for y, h in zip(tops, heights, strict=True)]

    def fitted(self, aspect: float) -> "Box":
        """The largest centred box that is `aspect` times as wide as high."""
        width = min(self.width, aspect * self.height)
        across, down = (self.width - width) / 2, (self.height - width / aspect) / 2
        return self.inset(across, down, across, down)

    def at(self, x: float, y: float) -> tuple[float, float]:
        """A point of the box, as Matplotlib's shares of the figure."""
        width, height = _size(self.figure)
        return (self.left + x) / width, 1 - (self.top + y) / height

    def axes(self) -> Axes:
        (left, bottom), (right, top) = self.at(0, self.height), self.at(self.width, 0)
        return self.figure.add_axes((left, bottom, right - left, top - bottom))

    def bare_axes(self, xlim: Sequence[float], ylim: Sequence[float]) -> Axes:
        axes = self.axes()
        axes.set(xlim=xlim, ylim=ylim, xticks=[], yticks=[], autoscale_on=False)
        axes.set_axis_off()
        return axes

    def write(self, x: float, y: float, text: str, size: float = BODY, **look: Any) -> Any:
        return write(self.figure, *self.at(x, y), text, size, **look)

    def paragraph(self, text: str, size: float = BODY, **look: Any) -> "Box":
        """Write at the top, and return what is left below."""
        lines, step = lines_of(text, self.width, size), line_height(size)
        x = self.width * {"left": 0, "center": 0.5, "right": 1}[look.get("ha", "left")]
        for number, line in enumerate(lines):
            self.write(x, (number + 0.5) * step, line, size, **look)
        return self.inset(top=len(lines) * step)

    def lettered(self, letter: str, title: str) -> "Box":
        """Head a panel, and return what is left below."""
        self.write(0, line_height(BODY) / 2, letter, TITLE, fontweight="bold")
        below = self.inset(left=_LETTER_WIDTH).paragraph(title, BODY)
        return self.inset(top=below.top - self.top + 0.05)


def write(on: Any, x: float, y: float, text: str, size: float = BODY, **look: Any) -> Any:
    """Text on a figure or axes, in a font that has its characters, and never as mathematics."""
    usual = {"va": "center", "color": INK, "parse_math": False}
    return on.text(x, y, text, fontproperties=font(text, size), **usual | look)


@contextmanager
def untitled() -> Iterator[None]:
    """Pages then have no title and no subtitle."""
    token = _HAS_TITLES.set(False)
    try:
        yield
    finally:
        _HAS_TITLES.reset(token)


def page(
    figure: Any, width: float, height: float, title: str, subtitle: str = "", notes: str = ""
) -> Box:
    """The room under a title: `height` of it in a new figure, or what `figure` has.

    `notes` are needed to read the figure, and so stay when the titles go.
    """
    title, subtitle = (title, subtitle + notes) if _HAS_TITLES.get() else ("", notes.strip())
    if figure is not None and not isinstance(figure, FigureBase):
        raise TypeError(f"figure must be a Figure or a SubFigure; got {type(figure).__name__}.")
    inner = (width if figure is None else _size(figure)[0]) - 2 * _MARGIN
    lines = lines_of(title, inner, TITLE)
    heading = len(lines) * line_height(TITLE)
    if figure is None:
        below = len(lines_of(subtitle, inner, BODY)) * line_height(BODY)
        figure = Figure((width, height + heading + below + 3 * _MARGIN))
    if isinstance(figure, Figure):
        figure.set_layout_engine("none")
    box = Box(figure, 0, 0, *_size(figure)).inset(*[_MARGIN] * 4)
    x, y = box.at(0, 0)
    look = {"ha": "left", "va": "top", "color": INK, "parse_math": False}
    if title:
        figure.suptitle("\n".join(lines), x=x, y=y, fontproperties=font(title, TITLE), **look)
    box = box.inset(top=heading).paragraph(subtitle, color=MUTED)
    HEADING_HEIGHTS[figure] = 0 if notes else box.top
    return box.inset(top=_MARGIN)


def spread(wanted: np.ndarray, sizes: np.ndarray, low: float, high: float) -> np.ndarray:
    """The centres nearest to the ascending `wanted` at which labels of `sizes` do not touch."""
    packed = np.cumsum(sizes) - sizes / 2
    slack = isotonic_regression(wanted - packed, y_min=low, y_max=max(high - sizes.sum(), low))
    return packed + slack


def _size(figure: Any) -> tuple[float, float]:
    return figure.bbox.width / figure.dpi, figure.bbox.height / figure.dpi
