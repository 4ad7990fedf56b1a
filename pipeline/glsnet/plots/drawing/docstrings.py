"""The plots share their parameters, so each is described once."""

import inspect
from collections.abc import Callable
from contextlib import nullcontext
from functools import wraps
from typing import Any

from matplotlib.figure import Figure

from .layout import untitled

_PARAMETERS = {
    "results": """\
results : Results
    From `glsnet.run`, `glsnet.analyse` or `glsnet.load_results`. Called as a method of the
    results, the plot gets this unasked.""",
    "covariate": """\
covariate : str
    A term or hypothesis, as named in ``results.tests``, or one of ``results.covariates``.""",
    "order": """\
order : {"auto", "module", "community"}
    How to group the regions. "auto" is by the atlas's modules, if it has any.""",
    "threshold": """\
threshold : float
    The corrected p-value at or below which a finding is marked as significant.""",
    "correction": """\
correction : {"fwe", "fdr", "tfnbs", "region"}
    Mark single edges by their family-wise error or false discovery rate, the edges of
    significant threshold-free subnetworks, or the notable edges of significant regions.""",
    "figure": """\
figure : Figure or SubFigure, optional
    Where to draw. By default, in a new figure that is sized for a journal's page.""",
    "title": """\
title : bool
    False leaves out the title and the verdict under it, as a journal wants.""",
}
_RETURNS = """\
Returns
-------
matplotlib.figure.Figure
    The figure, to show in a notebook or to save with its ``savefig``."""


def documented(plot: Callable[..., Figure]) -> Callable[..., Figure]:
    """Give a plot the keyword `title`, and its docstring the sections Parameters and Returns."""

    @wraps(plot)
    def titled(*arguments: Any, title: bool = True, **options: Any) -> Figure:
        with nullcontext() if title else untitled():
            return plot(*arguments, **options)

    own = inspect.signature(plot)
    added = inspect.Parameter(
        "title", inspect.Parameter.KEYWORD_ONLY, default=True, annotation=bool
    )
    signature = own.replace(parameters=[*own.parameters.values(), added])
    vars(titled)["__signature__"] = signature
    if plot.__doc__:  # python -OO strips them
        entries = "\n".join(_PARAMETERS[name] for name in signature.parameters)
        sections = inspect.cleandoc(plot.__doc__), f"Parameters\n----------\n{entries}", _RETURNS
        titled.__doc__ = "\n\n".join(sections)
    return titled
