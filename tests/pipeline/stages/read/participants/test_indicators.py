"""Columns of 0 and 1 that sum to 1 are one factor."""

import numpy as np
import pandas as pd
import pytest

from glsnet import InputError

from .....helpers import read
from .cohorts import TABLE, study_of

SITE = np.arange(24) // 8


@pytest.mark.parametrize(
    ("columns", "name"),
    [
        ({"Site1": 0, "Site2": 1, "Site3": 2}, "Site"),
        ({"site_NYU": 0, "site_KKI": 1, "site_OHSU": 2}, "site"),
        ({"site_KKI": 1, "site_OHSU": 2}, "site"),
        ({"NYU": 0, "KKI": 1, "OHSU": 2}, "NYU or KKI or OHSU"),
    ],
)
def test_indicators_can_be_named_as_one_factor(tmp_path, columns, name):
    table = TABLE.assign(**{column: (k == SITE) * 1 for column, k in columns.items()})
    design = read(study_of(tmp_path, table, confounds=[name], blocks=name))[0].design
    np.testing.assert_array_equal(design.confounds, SITE[:, None] == [1, 2])
    np.testing.assert_array_equal(design.blocks, SITE)


def test_all_the_columns_of_a_factor_are_to_be_named_as_one(tmp_path):
    table = TABLE.join(pd.get_dummies(np.resize(["HC", "MDD", "SZ"], 24), dtype=int))
    with pytest.raises(InputError, match='Write "HC or MDD or SZ" in their place'):
        read(study_of(tmp_path, table, covariates=["HC", "MDD", "SZ"]))
    design = read(study_of(tmp_path, table, covariates=["HC or MDD or SZ"]))[0].design
    np.testing.assert_array_equal(design.X, table[["MDD", "SZ"]])
