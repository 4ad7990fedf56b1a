"""Harmonises a sample's edges over sites, and notices data that were harmonised beforehand."""

import tempfile
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from glsnet_core import EdgeStack
from glsnet_core.analysis import Sample, column_basis, combat, residualise

from ....runtime.messages import Note, counted, listing
from ..networks.checks.sampling import unit_rows, without_gaps

# More than this waits in a temporary file, when there is no cache to hold it.
MOST_VALUES_IN_MEMORY = 2**26
_FEW_SCANS = 5
_FEWEST_PEOPLE, _MOST_PEOPLE, _FEWEST_EDGES, _SHUFFLES = 12, 2000, 10, 499
# As a share of what chance gives. ComBat leaves about a quarter where sites never differed.
_TOO_ALIKE = 0.6


def harmonised(sample: Sample, sites: pd.Series, kept: np.ndarray) -> Sample:
    """`kept` has the covariates and confounds, whose effects ComBat preserves."""
    stack, codes = sample.stack, pd.factorize(sites)[0]
    if codes.max() == 0:
        return sample
    shape = len(stack.index), len(stack)
    if shape[0] * shape[1] <= MOST_VALUES_IN_MEMORY:
        table = np.empty(shape, np.float32)
    else:
        with tempfile.TemporaryFile() as file:
            table = np.memmap(file, np.float32, "w+", shape=shape)
    for edges, values in zip(stack.blocks(), combat(stack, codes, kept), strict=True):
        table[edges] = values
    adjusted = EdgeStack.of_edges(table, stack.index.n_regions, np.arange(len(stack)))
    return replace(sample, stack=adjusted.as_directed() if stack.index.directed else adjusted)


def about_harmonising(column: str, sites: np.ndarray) -> Iterator[Note]:
    sizes = pd.Series(sites).astype(str).value_counts(sort=False)
    if len(sizes) < 2:
        yield Note(f"All scans have one {column}, so there is nothing to harmonise.")
        return
    yield Note(
        f"Edges were harmonised over the {len(sizes)} levels of {column} with ComBat (Johnson "
        "et al. 2007; Fortin et al. 2017), preserving the effects of the covariates and confounds. "
        f"{column} stayed in the model as a confound, and scores were learnt from the edges "
        "before harmonising.",
        step=True,
    )
    if len(small := sizes[sizes < _FEW_SCANS]):
        named = listing(f"{site} ({counted(size, 'scan')})" for site, size in small.items())
        yield Note(
            f"ComBat has few scans to go by where {column} is {named}, and so leans on the "
            "other edges there. A single scan is shifted, and not scaled."
        )


def check_harmonised_before(
    edges: np.ndarray, column: str, sites: np.ndarray, people: np.ndarray, modelled: np.ndarray
) -> Iterator[Note]:
    """Harmonised sites differ far less than chance would make them, given what was preserved."""
    # People who visited several sites would make the sites alike too.
    stayed = pd.Series(sites).groupby(people).transform("nunique").to_numpy() == 1
    stayed &= sites != ""
    rows = np.flatnonzero(stayed)[np.unique(people[stayed], return_index=True)[1]]
    rows = rows[:: 1 + len(rows) // _MOST_PEOPLE]
    if len(rows) < _FEWEST_PEOPLE or (codes := pd.factorize(sites[rows])[0]).max() < 1:
        return
    values = without_gaps(edges[rows]).astype(float)
    values = values[:, np.ptp(values, axis=0) > 0]
    if values.shape[1] < _FEWEST_EDGES:
        return
    members, intercept = np.equal.outer(codes, np.unique(codes)) * 1.0, np.ones((len(rows), 1))
    scaled = modelled[rows] / np.maximum(modelled[rows].std(axis=0), 1e-12)
    for preserved in (np.c_[intercept, scaled - scaled.mean(axis=0)], intercept):
        if _differ_less_than_chance(values, members, column_basis(preserved)):
            yield Note(
                f"The networks differ far less between the levels of {column} than chance would "
                "make them, so they look harmonised already, as by ComBat. Tests that then leave "
                f'out the site give false findings. Add "{column}" to confounds.',
                warning=True,
            )
            return


def _differ_less_than_chance(values: np.ndarray, members: np.ndarray, basis: np.ndarray) -> bool:
    """By the share of the edges' residual variance that lies between sites."""
    residuals = unit_rows(residualise(values, basis).T).T
    between, rng = column_basis(residualise(members, basis)), np.random.default_rng(0)
    if not between.size or 2 * between.shape[1] > len(values):
        return False
    share = np.square(between.T @ residuals).sum(axis=0).mean()
    if share > _TOO_ALIKE * between.shape[1] / (len(values) - basis.shape[1]):
        return False
    shuffled = (rng.permutation(between).T @ residuals for _ in range(_SHUFFLES))
    return all(share < np.square(each).sum(axis=0).mean() for each in shuffled)
