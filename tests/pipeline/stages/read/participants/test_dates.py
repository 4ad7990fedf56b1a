"""A date is a number of days, however it is spelled."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from glsnet import InputError

from .....helpers import read, said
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
        *("%m.%d.%Y", "%y/%m/%d", "%d/%m/%y", "%y.%m.%d", "%d.%m.%y", "%y-%b-%d", "%y%m%d"),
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


@pytest.mark.parametrize("spelling", ["%m/%d/%y", "%d-%b-%y", "%d.%m.%y"])
@pytest.mark.parametrize("years", [(1935, 1975), (1921, 1950), (1940, 2018), (2001, 2012)])
def test_a_year_of_two_digits_is_never_in_the_future(tmp_path, spelling, years):
    days = DAYS * 365 * (years[1] - years[0]) // DAYS.max()
    births = pd.Timestamp(years[0], 3, 15) + pd.to_timedelta(days, "D")
    found = days_read(tmp_path, TABLE.assign(scan_date=births.strftime(spelling)))
    np.testing.assert_array_equal(found, days)


def test_dates_that_are_all_on_the_first_keep_the_year_last(tmp_path):
    dates = pd.date_range("2003-01-01", periods=24, freq="5MS")
    days = days_read(tmp_path, TABLE.assign(scan_date=dates.strftime("%d-%b-%y")))
    np.testing.assert_array_equal(days, (dates - dates[0]).days)


def test_a_birth_in_the_future_is_refused_and_any_other_date_is_queried(tmp_path):
    dates = ["2138-03-15", *DATES.strftime("%Y-%m-%d")[1:]]
    rows = TABLE.assign(dob=dates, scanned=dates)
    with pytest.raises(InputError, match='row 2: dob is "2138-03-15", a date in the future'):
        read(study_of(tmp_path, rows, confounds=["dob"]))
    assert "in the future" in said(read(study_of(tmp_path, rows, confounds=["scanned"]))[0].notes)


@pytest.mark.parametrize(
    ("early", "late", "message"),
    [("%Y-%d-%m", "%d/%m/%Y", "swapped their days"), ("%d.%m.%Y", None, "which number is the day")],
)
def test_a_column_in_two_orders_is_refused(tmp_path, early, late, message):
    late = (
        DATES.strftime(late)
        if late
        else np.where(DAYS % 2, *map(DATES.strftime, (early, "%m.%d.%Y")))
    )
    texts = np.where(DATES.day <= 12, DATES.strftime(early), late)
    with pytest.raises(InputError, match=message):
        days_read(tmp_path, TABLE.assign(scan_date=texts))


@pytest.mark.parametrize(
    ("name", "shown", "origin", "unit"),
    [
        ("t.dta", "%tdnn/dd/CCYY", "1960-01-01", "1D"),
        ("t.dta", "%-tdDD_Mon_CCYY", "1960-01-01", "1D"),
        ("t.dta", "%dM_d,_CY", "1960-01-01", "1D"),
        ("t.dta", "%tcCCYY-NN-DD_HH:MM", "1960-01-01", "1ms"),
        ("t.xpt", "MMDDYYS10", "1960-01-01", "1D"),
        ("t.xpt", "DATEAMPM22", "1960-01-01", "1s"),
        ("t.sav", "MOYR8", "1582-10-14", "1s"),
    ],
)
def test_a_stored_date_is_known_in_any_display_format(tmp_path, name, shown, origin, unit):
    counts = (DATES.to_numpy("M8[D]") - np.datetime64(origin)).astype(float)
    rows = TABLE.rename(columns={"participant_id": "id"})
    rows["scan_date"] = counts * (pd.Timedelta("1D") / pd.Timedelta(unit))
    writer = {"t.dta": "write_dta", "t.xpt": "write_xport", "t.sav": "write_sav"}[name]
    getattr(pyreadstat, writer)(rows, str(tmp_path / name), variable_format={"scan_date": shown})
    reading = read(study_of(tmp_path, table=name, confounds=["scan_date"]))[0]
    np.testing.assert_array_equal(reading.design.confounds["scan_date"], DAYS)
    assert "days from 2020-11-25" in said(reading.notes)


def test_one_date_less_another_is_days(tmp_path):
    study = study_of(tmp_path, TABLE.assign(age=pd.to_timedelta(DAYS * 30, "h")))
    design = read(study)[0].design
    np.testing.assert_allclose(design.X["age"], DAYS * 1.25)
    assert design.units["age"] == "day"
