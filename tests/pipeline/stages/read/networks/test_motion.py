"""Head motion is read where the producer keeps it, or said to be unchecked."""

import json

import numpy as np
import pandas as pd
import pytest

from .....helpers import read, said
from .cohorts import MALE, TABLE, study_of, warned, weights

MOTION = (0.1 + 0.3 * MALE + np.arange(10) / 200).round(3)
BY_VOLUME = "framewise_displacement\ttrans_x\nn/a\t0\n{0}\t0.1\n{0}\t0.2\n"
COMPANIONS = {
    "_motion.tsv": BY_VOLUME.format,
    "_desc-confounds_timeseries.tsv": BY_VOLUME.format,
    "_space-fsLR_desc-linc_qc.tsv": "mean_fd\n{}\n".format,
    "_space-fsLR_timeseries.json": lambda mean: json.dumps({"FDMean": mean}),
}


def study_with(folder, ending=None, **participants):
    for who, network, mean in zip(TABLE["participant_id"], weights(), MOTION, strict=True):
        pd.DataFrame(network).to_csv(folder / f"{who}_task-rest_space-fsLR_relmat.tsv", sep="\t")
        if ending:
            (folder / f"{who}_task-rest{ending}").write_text(COMPANIONS[ending](mean))
            (folder / f"{who}_task-other{ending}").write_text(COMPANIONS[ending](9))
    return study_of(folder, participants=participants, files="*_relmat.tsv")


@pytest.mark.parametrize("ending", COMPANIONS)
def test_motion_beside_matrices_is_checked_and_can_be_a_confound(tmp_path, ending):
    assert "Head motion, mean_fd, goes with sex" in warned(
        read(study_with(tmp_path, ending))[0].notes
    )
    reading = read(study_with(tmp_path, ending, confounds=["mean_fd"]))[0]
    np.testing.assert_allclose(reading.design.confounds["mean_fd"], MOTION)
    assert "motion" not in warned(reading.notes)


def test_motion_that_nothing_gives_is_said_to_be_unchecked(tmp_path):
    assert "Head motion was not checked" in said(read(study_with(tmp_path))[0].notes)
    TABLE.assign(mean_fd=MOTION).to_csv(tmp_path / "participants.tsv", sep="\t", index=False)
    assert "not checked" not in said(read(tmp_path / "study.toml")[0].notes)
