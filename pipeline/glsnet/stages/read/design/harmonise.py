"""Harmonises a sample's edges over sites, and notices data that were harmonised beforehand."""

import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from glsnet_core import EdgeStack
from glsnet_core.analysis import Sample
from glsnet_core.data.combat import combat

from ....runtime.messages import Note, counted, listing

# More than this waits in a temporary file, when there is no cache to hold it.
MOST_VALUES_IN_MEMORY = 2**26
_FEW_SCANS = 5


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


def about_harmonising(sites: pd.Series) -> Iterator[Note]:
    sizes = sites.astype(str).value_counts(sort=False)
    if len(sizes) < 2:
        yield Note(f"All scans have one {sites.name}, so there is nothing to harmonise.")
        return
    yield Note(
        f"Edges were harmonised over the {len(sizes)} levels of {sites.name} with ComBat (Johnson "
        "et al. 2007; Fortin et al. 2017), preserving the effects of the covariates and confounds. "
        f"{sites.name} stayed in the model as a confound, and scores were learnt from the edges "
        "before harmonising.",
        step=True,
    )
    if len(small := sizes[sizes < _FEW_SCANS]):
        named = listing(f"{site} ({counted(size, 'scan')})" for site, size in small.items())
        yield Note(
            f"ComBat has few scans to go by where {sites.name} is {named}, and so leans on the "
            "other edges there. A single scan is shifted, and not scaled."
        )
