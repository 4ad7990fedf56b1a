"""One table for the cohort, with a row for each scan and pair of regions."""

import numpy as np
import pandas as pd
import pytest

from glsnet import InputError

from .....helpers import read
from .cohorts import NAMES, TABLE, study_of, weights

SCANS = weights()


def long_table(scans=SCANS, **more):
    first, second = np.triu_indices(len(NAMES), 1)
    ends = {"ROI1": np.take(NAMES, first), "ROI2": np.take(NAMES, second)}
    return pd.concat(
        [
            pd.DataFrame({"Subj": who, **more, **ends, "Y": scan[first, second]})
            for who, scan in zip(TABLE["participant_id"], scans, strict=True)
        ],
        ignore_index=True,
    )


def read_long(folder, table, participants=None, saving=None, **networks):
    table.to_csv(folder / "edges.csv", **{"index": False} | (saving or {}))
    return read(study_of(folder, (), {"name": NAMES}, participants, files="edges.csv", **networks))


def both_ways(table):
    return pd.concat([table, table.rename(columns={"ROI1": "ROI2", "ROI2": "ROI1"})])


def either_way(table):
    swapped = table.rename(columns={"ROI1": "ROI2", "ROI2": "ROI1"})
    return pd.concat([table[:300], swapped[300:]])


@pytest.mark.parametrize(
    "change",
    [
        lambda table: table.sample(frac=1, random_state=0),
        both_ways,
        either_way,
        lambda table: table.assign(pair=table.pop("ROI1") + " to " + table.pop("ROI2")),
        lambda table: table.replace(dict(zip(NAMES, map(str, range(1, 13)), strict=True))),
        lambda table: table.assign(mm=table.index % 66 + 0.5, age=table.index // 66),
    ],
    ids=["shuffled", "both ways", "either way", "one column", "numbered", "other columns"],
)
def test_each_value_lands_on_its_scan_and_pair(tmp_path, change):
    np.testing.assert_allclose(read_long(tmp_path, change(long_table()))[1], SCANS, rtol=1e-6)


@pytest.mark.parametrize("saving", [{"sep": ";", "decimal": ","}, {"sep": " "}, {"index": True}])
def test_it_reads_the_same_however_it_was_saved(tmp_path, saving):
    networks = read_long(tmp_path, long_table(), saving=saving)[1]
    np.testing.assert_allclose(networks, SCANS, rtol=1e-6)


def test_a_column_of_visits_makes_rescans(tmp_path):
    table = pd.concat([long_table(Sess="first"), long_table(2 * SCANS, Sess="second")])
    reading, networks = read_long(tmp_path, table)
    assert list(reading.design.scans["session"]) == ["first", "second"] * 10
    np.testing.assert_allclose(networks[1::2], 2 * SCANS, rtol=1e-6)


def test_another_column_is_a_visit_only_if_the_study_says_so(tmp_path):
    table = pd.concat([long_table(band="alpha"), long_table(2 * SCANS, band="beta")])
    with pytest.raises(InputError, match=r'differ in band.*set session = \["band"\]'):
        read_long(tmp_path, table)
    networks = read_long(tmp_path, table, {"session": ["band"], "keep": {"band": ["beta"]}})[1]
    np.testing.assert_allclose(networks, 2 * SCANS, rtol=1e-6)


def test_it_can_hold_the_covariates_too(tmp_path):
    table = long_table().merge(TABLE, left_on="Subj", right_on="participant_id")
    table = table.drop(columns="participant_id")
    reading, networks = read_long(tmp_path, table, {"table": "edges.csv", "covariates": ["age"]})
    np.testing.assert_allclose(networks, SCANS, rtol=1e-6)
    np.testing.assert_array_equal(reading.design.X["age"], TABLE["age"])


def test_of_two_measures_the_study_names_one(tmp_path):
    table = long_table().assign(z=lambda table: 2 * table["Y"])
    with pytest.raises(InputError, match=r"Set variable .* Y, z"):
        read_long(tmp_path, table)
    np.testing.assert_allclose(read_long(tmp_path, table, variable="z")[1], 2 * SCANS, rtol=1e-6)


def test_an_unlisted_weight_is_missing_and_an_unlisted_count_is_zero(tmp_path):
    assert np.isnan(read_long(tmp_path, long_table()[1:])[1][0, 0, 1])
    counts = long_table((100 * SCANS).round())[1:]
    assert read_long(tmp_path, counts, edges="count")[1][0, 0, 1] == 0


def test_a_row_that_repeats_is_named(tmp_path):
    with pytest.raises(InputError, match="row 662: sub-01 has this pair of regions twice"):
        read_long(tmp_path, pd.concat([long_table(), long_table(2 * SCANS)[:1]]))


@pytest.mark.parametrize(
    ("column", "slip", "message"),
    [("ROI1", "LH-A_X", "Spell it one way"), ("Subj", "sub-0l", "row 2: hardly another row")],
)
def test_a_slip_in_one_row_makes_no_region_or_scan(tmp_path, column, slip, message):
    table = long_table()
    table.loc[0, column] = slip
    with pytest.raises(InputError, match=message):
        read_long(tmp_path, table)
