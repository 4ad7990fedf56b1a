"""Whether a line leaves a clear curve unexplained."""

import warnings
from dataclasses import replace

import numpy as np

from ..data.hypothesis import Hypothesis
from ..data.predictors import evenly_spaced
from ..data.sample import Sample
from ..data.terms import DEFAULT_SPLINE_DF, Piece
from ..families import Family
from ..permutation.passes import Permutations
from .run import run_tests

_N_PERMUTATIONS = 199
_FEWEST_PEOPLE = 30
# A clear curve shows in this many edges of any atlas.
_MOST_EDGES = 2000


def has_clear_curve(sample: Sample, family: Family, column: str, seed: int) -> bool:
    """For a plain column of the design: whether no permutation curves as much as the data."""
    predictors, index = sample.predictors, sample.stack.index
    overall = Piece(column, overall=True)
    line = (overall if (overall,) in predictors.design.products.values() else Piece(column),)
    if predictors.n_families < _FEWEST_PEOPLE:
        return False
    terms, confounds = (
        {name: product for name, product in design.products.items() if product != line}
        for design in (predictors.design, predictors.confound_design)
    )
    spline = replace(line[0], spline=DEFAULT_SPLINE_DF)
    table = sample.table if column in sample.table else sample.confound_table
    values = {column: table[column].to_numpy()}
    some = index.to_matrix(np.isin(range(len(index)), evenly_spaced(len(index), _MOST_EDGES))) > 0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            curved = sample.with_terms({str(spline): (spline,)} | terms, confounds, values)
            curve = Hypothesis.of_term(curved.predictors.design.terms[0], curved.predictors)
            bend = replace(curve.curvature, edges=some)
            (test,) = run_tests(
                curved, family, [bend], Permutations(_N_PERMUTATIONS, seed), places=False
            )
        except ValueError:  # too few distinct values for a spline
            return False
    # One edge alone cannot take `p_global` to its floor, having only a share of the error rate.
    return bool(min(test.p_global, test.p_fwe.min()) <= 1.001 / (_N_PERMUTATIONS + 1))
