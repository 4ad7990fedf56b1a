"""The public cohorts as arrays, read by the pipeline from the studies in workflows/studies."""

import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from glsnet.commands.check import read_study
from glsnet.stages.read.design.build import StudyDesign
from glsnet_atlases import Atlas
from glsnet_core import Family

from .studies import write_study


@dataclass(frozen=True)
class RealCohort:
    networks: np.ndarray
    design: StudyDesign
    atlas: Atlas
    family: str

    @property
    def adjustments(self) -> dict[str, Any]:
        """As the keywords of `GLSNet.fit` and `edge_test`."""
        design = self.design
        return {
            "confounds": design.confounds,
            "groups": design.groups,
            "relatives": design.relatives,
        }

    def shuffled(self, seed: int) -> pd.DataFrame:
        """The covariates, exchanged between people of one block."""
        rng, people = np.random.default_rng(seed), self.design.groups
        first_scan = np.unique(people, return_index=True)[1]
        blocks = (
            np.zeros(len(first_scan))
            if self.design.blocks is None
            else self.design.blocks[first_scan]
        )
        for block in np.unique(blocks):
            first_scan[blocks == block] = rng.permutation(first_scan[blocks == block])
        return self.design.X.iloc[first_scan[people]].reset_index(drop=True)


@cache
def load(name: str, folder: str) -> RealCohort:
    networks: list[np.ndarray] = []
    with tempfile.TemporaryDirectory() as scratch:
        reading = read_study(write_study(name, Path(folder), Path(scratch)), networks.append)
    family = Family.named(reading.study.settings.networks.edges).name
    return RealCohort(
        np.array(networks)[reading.design.rows], reading.design, reading.atlas, family
    )
