"""A date is a number of days, however it is spelled."""

import numpy as np
import pandas as pd
import pytest

from glsnet import InputError

from .....helpers import read
from ....formats.r_files import R, data_frame, write_rds
from .cohorts import AGES, IDS, TABLE, study_of

DAYS = np.random.default_rng(0).permutation(24) * 37
DATES = pd.Timestamp("2020-11-25") + pd.to_timedelta(DAYS, "D")


def days_read(folder, rows=None, **participants):
    study = study_of(folder, rows, confounds=["scan_date"], **participants)
    return read(study)[0].design.confounds["scan_date"]


@pytest.mark.parametrize(
    "spelling",
    [
        *("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%Y-%m-%dT09:30:00", "%Y-%m-%d 09:30:00.5+01:00"),
        *("%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%m/%d/%y", "%m/%d/%Y 9:30 PM"),
        *("%d-%b-%y", "%d%b%Y", "%B %d, %Y", "%a, %d %b %Y"),
    ],
)
def test_a_date_in_text_is_days(tmp_path, spelling):
    days = days_read(tmp_path, TABLE.assign(scan_date=DATES.strftime(spelling)))
    np.testing.assert_allclose(days - days.min(), DAYS, atol=1e-6)


@pytest.mark.parametrize("name", ["people.xlsx", "people.dta", "people.rds"])
def test_a_stored_date_is_days(tmp_path, name):
    table, path = TABLE.assign(scan_date=DATES), tmp_path / name
    if path.suffix == ".rds":
        dates = R(DAYS + 18591.0, {"class": "Date"})
        write_rds(path, data_frame(id=IDS, age=AGES, scan_date=dates))
    else:
        table.to_excel(path) if path.suffix == ".xlsx" else table.to_stata(path)
    np.testing.assert_array_equal(days_read(tmp_path, table=name), DAYS)


def test_days_that_could_be_months_are_not_guessed(tmp_path):
    dates = pd.to_datetime({"year": 2021, "month": DAYS % 12 + 1, "day": DAYS % 7 + 1})
    with pytest.raises(InputError, match=r"which number is the day.*as 2021-12-30"):
        days_read(tmp_path, TABLE.assign(scan_date=dates.dt.strftime("%d/%m/%Y")))
    days = days_read(tmp_path, TABLE.assign(scan_date=dates.dt.strftime("%Y-%m-%d")))
    np.testing.assert_array_equal(days, (dates - dates.min()).dt.days)


def test_one_cell_that_is_no_date_is_named(tmp_path):
    dates = ["2021-02-30", *DATES.strftime("%Y-%m-%d")[1:]]
    with pytest.raises(InputError, match='row 2: scan_date is "2021-02-30", which is not a date'):
        days_read(tmp_path, TABLE.assign(scan_date=dates))


def test_a_time_of_day_is_hours(tmp_path):
    table = TABLE.assign(time=[f"{hour}:30" for hour in DAYS % 24])
    hours = read(study_of(tmp_path, table, confounds=["time"]))[0].design.confounds["time"]
    np.testing.assert_array_equal(hours, DAYS % 24 + 0.5)


def test_eight_digits_are_a_date_under_any_name(tmp_path):
    digits = pd.date_range("2020-11-01", periods=24, freq="9D").strftime("%Y%m%d")
    study = study_of(tmp_path, TABLE.assign(scanned=digits), covariates=["scanned"])
    np.testing.assert_array_equal(read(study)[0].design.X["scanned"], 9 * np.arange(24))


def test_bounds_on_dates_name_the_cause(tmp_path):
    table = TABLE.assign(day=pd.date_range("2020-11-01", periods=24))
    with pytest.raises(InputError, match="day holds dates, and keep puts bounds only on numbers"):
        read(study_of(tmp_path, table, keep={"day": {"max": 2021}}))
