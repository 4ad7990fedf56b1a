"""Where a scan was made is adjusted for, at its finest level."""

import json
import re

import numpy as np
import pandas as pd
import pytest

from glsnet import InputError

from .....helpers import read, said
from ..participants.cohorts import TABLE, study_of

SITE = np.arange(24) // 4
NESTED = TABLE.assign(
    study=np.where(SITE < 3, "first", "second"), site=np.array(list("abcdef"))[SITE]
)
RENUMBERED = NESTED.assign(site=SITE % 3 + 1)
BOTH = ["study", "site"]


def assert_six_sites_are_fitted(design):
    fitted = np.c_[np.ones(24), design.confounds]
    assert fitted.shape[1] == 6 == np.linalg.matrix_rank(np.c_[fitted, pd.get_dummies(SITE)])


def warnings_of(reading):
    return said(note for note in reading.notes if note.warning)


@pytest.mark.parametrize("rows", [NESTED, RENUMBERED], ids=["nested", "renumbered"])
def test_several_columns_of_blocks_make_one_site(tmp_path, rows):
    reading = read(study_of(tmp_path, rows, confounds=BOTH, blocks=BOTH))[0]
    np.testing.assert_array_equal(reading.design.blocks, SITE)
    assert_six_sites_are_fitted(reading.design)
    assert not re.search("site|study", warnings_of(reading))


def test_a_study_gives_way_to_the_sites_within_it(tmp_path):
    reading = read(study_of(tmp_path, NESTED, confounds=BOTH))[0]
    assert_six_sites_are_fitted(reading.design)
    assert "study follows from site" in said(reading.notes)


@pytest.mark.parametrize("confounds", [[], ["study"], ["lot"], ["Lot"]])
def test_what_is_harmonised_is_a_confound_too(tmp_path, confounds):
    rows = NESTED.drop(columns="site").assign(lot=SITE)
    study = study_of(tmp_path, rows, {"harmonise": "lot"}, confounds=confounds)
    assert_six_sites_are_fitted(read(study)[0].design)


@pytest.mark.parametrize("n_without", [1, 4])
def test_a_finer_code_counts_unless_most_scans_lack_it(tmp_path, n_without):
    study = np.where(np.less(SITE, n_without), "n/a", SITE.astype(str))
    rows = TABLE.assign(site=np.minimum(SITE, 4), study=study)
    text = warnings_of(read(study_of(tmp_path, rows, confounds=["site"]))[0])
    assert ("from 6 sites, which the design does not fully adjust" in text) == (n_without == 1)
    assert ("sites" in text) == (n_without == 1)


def test_a_covariate_cannot_be_harmonised(tmp_path):
    with pytest.raises(InputError, match="remove the effect of the covariate site"):
        read(study_of(tmp_path, NESTED, {"harmonise": "site"}, covariates=["site"]))


@pytest.mark.parametrize(
    ("rows", "confounds", "advised"),
    [
        (NESTED, [], "site"),
        (NESTED, ["study"], "site"),
        (RENUMBERED, ["site"], BOTH),
        (RENUMBERED, BOTH, BOTH),
        (TABLE.assign(scan_site=SITE), [], "scan_site"),
        (TABLE.assign(DeviceSerialNumber=SITE + 45000), [], "DeviceSerialNumber"),
        (TABLE.join(pd.get_dummies(SITE, prefix="Site", dtype=int)), [], "Site"),
    ],
)
def test_a_site_that_is_left_out_gets_a_warning_and_advice(tmp_path, rows, confounds, advised):
    text = warnings_of(read(study_of(tmp_path, rows, confounds=confounds))[0])
    assert "from 6 sites, which the design does not" in text
    assert f"set blocks = {json.dumps(advised)}." in text
    confounds = list(dict.fromkeys([*confounds, *np.atleast_1d(advised)]))
    reading = read(study_of(tmp_path, rows, confounds=confounds, blocks=advised))[0]
    assert_six_sites_are_fitted(reading.design)
    assert "site" not in warnings_of(reading).lower()


def test_a_group_that_is_a_set_of_sites_cannot_be_adjusted(tmp_path):
    rows = NESTED.rename(columns={"study": "dx"})
    text = warnings_of(read(study_of(tmp_path, rows, covariates=["dx"]))[0])
    assert "No confound can help, since dx never varies within a site" in text


@pytest.mark.parametrize(
    ("rows", "keys"),
    [
        (NESTED, {"keep": {"site": ["a"]}}),
        (NESTED, {"covariates": ["site"]}),
        (TABLE.assign(cohort=["control", "patient"] * 12), {}),
        (TABLE.assign(lesion_site=SITE, time_in_scanner=SITE + 30), {}),
    ],
)
def test_no_site_is_left_out(tmp_path, rows, keys):
    assert "sites" not in warnings_of(read(study_of(tmp_path, rows, **keys))[0])
