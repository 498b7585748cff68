"""The dates in the names of files."""

from datetime import date, timedelta

import pytest

from ipf2.auxiliary.dates import TimeCoverage, describe_dates
from ipf2.auxiliary.metadata.times import date_in_name, dates_in_names

NAMES = {
    "2021-03-15": """nt_20210315_f17_v1.1_s.bin ice_conc_nh_ease2-250_cdr-v3p0_202103151200.nc a_2021_03_15.nc
        a.2021.3.15.nc a_15Mar2021.nc a_March_15_2021.nc a_2021-Mar-15.nc a2021074.nc a_2021_doy074.nc a_15-03-2021.nc
        a_03152021.nc MAR_snow_20210315T000000.nc""",
    "2021-03-01 to 2021-03-31": """snow_depth_Mar_2021.nc snowMarch2021.nc a_202103_25km.nc a_2021_03_25km.nc
        a_03_2021.nc a_20210301-20210331.nc N_202103_concentration_v4.0.tif""",
    "2021-01-01 to 2021-12-31": "snow_2021.nc snow_2021_10km.nc snow_v01_2021.nc snow_03-04-2021.nc",
    "2020-10-01 to 2021-04-30": "a_oct2020_apr2021.nc a_202010_202104.nc",
    "Mar of any year": """clim-03.nc snow_march.nc warren1999_mar.nc a_march_2011-2020.nc snow_clim_0315.nc
        CS_OPER_AUX_SDC_03_20100101T000000_0001.nc a_doy074.nc snow_month3.nc clim_2010_mar.nc""",
    "any date": "snow.nc w99_v2.nc market.nc snow_2000m.nc epsg3413.nc snow_oct-apr.nc climate_03.nc",
}


@pytest.mark.parametrize("dates", NAMES)
def test_a_name_alone(dates):
    names = NAMES[dates].split()
    assert {name: describe_dates([date_in_name(name)]) for name in names} == dict.fromkeys(names, dates)


DAYS = [date(2001, 1, 1) + timedelta(days) for days in range(365)]


@pytest.mark.parametrize("form", ["s_{0:%m%d}.nc", "s_v2_{0:%m-%d}.nc", "s_{0:%j}.nc", "clim_{1}.nc", "s_{0:%d_%b}.nc"])
def test_a_file_for_each_day(form):
    names = [form.format(day, number) for number, day in enumerate(DAYS, 1)]
    assert dates_in_names(names) == [TimeCoverage(month=day.month, day=day.day) for day in DAYS]


@pytest.mark.parametrize("months", [range(1, 13), (10, 11, 12, 1, 2, 3, 4)])
@pytest.mark.parametrize("form", ["s_{}.nc", "s_v02_{:02}.nc", "clim_1991-2020_{:02}.nc"])
def test_a_file_for_each_month(form, months):
    assert dates_in_names([form.format(month) for month in months]) == [TimeCoverage(month=month) for month in months]


def test_numbered_tiles_are_not_months():
    assert set(dates_in_names([f"snow_{number}.nc" for number in range(1, 9)])) == {TimeCoverage()}


@pytest.mark.parametrize(
    ("name", "dates"),
    [
        ("snow_depth_25km_2048x2048.nc", "any date"),
        ("snow_1080x1920.nc", "any date"),
        ("snow_2000_by_2000.nc", "any date"),
        ("snow_2000px_epsg_2056.nc", "any date"),
        ("snow_2016_2048X2048.nc", "2016-01-01 to 2016-12-31"),
        ("snow_2016_03_1x1.nc", "2016-03-01 to 2016-03-31"),
        ("snow_2016_0.25x0.25.nc", "2016-01-01 to 2016-12-31"),
        ("snow_march_2000x2000.nc", "Mar of any year"),
    ],
)
def test_a_size_is_no_date(name, dates):
    assert describe_dates(dates_in_names([name])) == dates


def test_a_name_that_leaves_no_doubt_keeps_its_dates():
    more = "W99_MAR.nc mar.nc march_snow.nc snow_oct_mean.nc clim_MAR.nc a_MAR_2021.nc OCT_2020_APR_2021.nc"
    names = " ".join([*NAMES.values(), more]).split()
    assert [name for name in names if dates_in_names([name]) != [date_in_name(name)]] == []


@pytest.mark.parametrize(
    "names",
    [
        ("FEB_snow.nc", "MAR_snow.nc"),
        ("DEC_2015_snow.nc", "JAN_2016_snow.nc"),
        ("snow_2047.nc", "snow_2048.nc"),
    ],
)
def test_a_series_settles_the_doubt(names):
    assert dates_in_names(names) == [date_in_name(name) for name in names] and TimeCoverage() not in dates_in_names(
        names
    )
