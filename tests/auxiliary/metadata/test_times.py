"""Each layer serves the dates that its file, or else its name, gives."""

import numpy as np
import pytest
import rasterio

import ipf2
from tests.support.grids import arctic, geotiff, snow_on
from tests.support.running import spawn

WINTER = np.array([10, 11, 12, 1, 2, 3, 4])
WINTER_DATES = np.arange("2010-10", "2011-05", dtype="M8[M]").astype("M8[ns]") + np.timedelta64(14, "D")
NOT_USED = pytest.approx(np.nan, nan_ok=True)


def snow(centimetres, time=None, path="snow.nc", labels=None, **more):
    return arctic(path, "snow_depth", np.divide(centimetres, 100), {"units": "m"} | (labels or {}), time, **more)


def axis(values, units="", name="time", **labels):
    return name, np.asarray(values), labels | ({"units": units} if units else {})


def centimetres(day, path, **settings):
    return np.round(100 * snow_on(day, path, **settings), 3)


@pytest.mark.parametrize(
    "time",
    [
        axis(range(12), "months since 2015-09-01"),
        axis(np.arange(12) + 8.5, "Months since 2015-1-1 00:00:00", calendar="360_day"),
        axis(np.arange(8, 20) / 12, "years since 2015-01-01"),
        axis([*range(201509, 201513), *range(201601, 201609)], "month as %Y%m.%f"),
        axis(np.arange("2015-09", "2016-09", dtype="M8[M]").astype(str)),
        axis(np.arange(12) * 30 + 29, "days since 2015-09-01", calendar="360_day"),
    ],
    ids=range(6),
)
def test_twelve_months_from_september(time):
    path = snow(range(1, 13), time)
    assert [centimetres(f"2016-03-{day}", path) for day in ("05", "28")] == [7, 7]
    assert centimetres("2018-03-15", path) == NOT_USED


@pytest.mark.slow
@pytest.mark.parametrize(
    "make",
    [
        lambda: snow([5], axis([20210115.5], "day as %Y%m%d.%f")),
        lambda: snow([4, 5], axis([20210114, 20210115], name="day")),
        lambda: snow(5, np.datetime64("2021-01-15T12", "ns")),
        lambda: snow(5, month=((), 1), year=((), 2021)),
        lambda: snow(5, time_coverage_start="2021-01-15", time_coverage_end="2021-01-15"),
        lambda: snow(5, path="snow_depth_Jan_2021.nc"),
        lambda: snow(5, path="snow_2021_015.nc"),
        lambda: snow(5, path="snow_winter2021.nc"),
        lambda: snow(5, path="snow_y2021m01.nc"),
        lambda: snow(5, start_date="2021-01-15 00:00:00", stop_date="2021-01-16 00:00:00"),
        lambda: snow([4, 5], axis([2020, 2021], name="year")),
        lambda: snow([5], axis([0], "days since 2021-01-01"), frequency="mon"),
        lambda: snow([5], axis([14], "days since 2021-01-01"), time_coverage_start="2010", time_coverage_end="2021"),
        lambda: snow([5], axis([14], "days since 2021-01-01"), "snow_january.nc"),
    ],
)
def test_snow_of_2021_is_not_used_in_2016(make):
    path = make()
    assert centimetres("2021-01-15", path) == 5 and centimetres("2016-01-15", path) == NOT_USED


def test_nor_is_a_geotiff_that_keeps_the_time_of_its_netcdf():
    with rasterio.open(geotiff("a.tif", np.full((9, 9), 0.05), -5, 85, 1, "EPSG:4326"), "r+") as file:
        file.update_tags(**{"time#units": "days since 2021-01-01"})
        file.update_tags(1, NETCDF_DIM_time=14, units="m")
    assert centimetres("2021-01-15", "a.tif") == 5 and centimetres("2016-01-15", "a.tif") == NOT_USED


@pytest.mark.tool("cdo")
def test_what_cdo_makes_of_a_series():
    months = np.arange("2010-01", "2013-01", dtype="M8[M]").astype("M8[ns]")
    snow(np.arange(36) % 12 + 1, months, title="Snow, merged with a climatology")
    assert centimetres("2016-03-15", "snow.nc") == NOT_USED
    for command in (
        "-a selmon,3 -selyear,2011 snow.nc one.nc",
        "ymonmean snow.nc means.nc",
        "timmean -selmon,11 snow.nc late.nc",
    ):
        assert spawn("cdo", *command.split()).code == 0
    assert centimetres("2011-03-02", "one.nc") == 3 == centimetres("2016-03-15", "means.nc")
    assert centimetres("2016-03-02", "one.nc") == NOT_USED
    with pytest.raises(ipf2.InputError, match=r"a mean over years, and does not say of which months; set .*dates"):
        snow_on("2012-03-15", "late.nc")


@pytest.mark.slow
@pytest.mark.parametrize(
    "make",
    [
        lambda: snow(WINTER, WINTER_DATES, "snow_climatology.nc"),
        lambda: snow(WINTER, WINTER_DATES, title="A climatology of snow"),
        lambda: snow(WINTER, WINTER_DATES, labels={"cell_methods": "time: mean within years time: mean over years"}),
        lambda: snow(WINTER, axis(WINTER, name="month")),
        lambda: snow(WINTER, axis(["Oct", "Nov", "Dec", "Jan", "Feb", "Mar", "Apr"], name="month")),
        lambda: snow(WINTER, axis(range(7), "months since 0000-10-01")),
    ],
)
def test_a_climatology_of_the_winter_serves_its_months_of_any_year(make):
    path = make()
    assert [centimetres(day, path) for day in ("2016-03-01", "2016-03-31", "2024-11-15")] == [3, 3, 11]
    assert centimetres("2016-05-02", path) == NOT_USED


MARCH = np.arange("2000-02-25", "2000-04-05", dtype="M8[D]").tolist()


@pytest.mark.slow
@pytest.mark.parametrize(
    "make",
    [
        lambda: [snow(day.day, path=f"snow/clim_{day:%m%d}.nc") for day in MARCH],
        lambda: [snow([day.day], np.array([day], "M8[ns]"), f"snow/clim_{day}.nc") for day in MARCH],
        lambda: snow([day.day for day in MARCH], np.array(MARCH, "M8[ns]"), "snow/clim.nc"),
        lambda: snow(range(1, 32), axis(range(60, 91), name="dayofyear"), "snow/a.nc"),
    ],
)
def test_a_climatology_of_days_gives_the_day(make):
    make()
    assert [centimetres(f"2016-03-{day:02}", "snow") for day in (1, 15, 31)] == [1, 15, 31]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "cause", "dates"),
    [
        (lambda: snow([5], axis([3], "fortnights since the flood")), "is not understood", "2016-03"),
        (lambda: snow([5], axis([2016.2], "decimal year")), "is not understood", "any"),
        (lambda: snow(5, time=((), 77.0)), "is not understood", "March"),
        (lambda: snow([4, 5, 6], axis([0, 1, 2])), "is not understood", "2016-03-14/2016-03-16"),
        (lambda: snow(range(-1, 11), axis(range(12), "pentads")), "is not understood", "2015-09/2016-08"),
        (lambda: snow(range(3, 15), axis(range(12), name="member")), "is not understood", "2016-01/2016-12"),
        (
            lambda: snow(range(7), axis(range(1, 8), name="month", comment="1 = October")),
            "not under",
            "2015-10/2016-04",
        ),
        (lambda: snow([4, 5], axis([0, 1], name="winter")), "is not understood", "2015/2016"),
        (lambda: snow([4, 5]), "2 layers have no dates", "2016-02/2016-03"),
        (lambda: snow(5, time_coverage_start="last spring"), "not understood", "2016"),
        (lambda: snow([5], axis([0], "days since 2000-01-01"), "clim_03.nc"), "its name says month 3", "climatology"),
    ],
)
def test_a_time_that_is_not_understood_is_refused_until_a_setting_gives_it(make, cause, dates):
    path = make()
    with pytest.raises(ipf2.InputError, match=f"{cause}.*set auxiliary.grids.snow.dates"):
        snow_on("2016-03-15", path)
    assert centimetres("2016-03-15", path, dates=dates) == 5


def test_a_setting_makes_a_climatology_of_one_winter():
    path = snow(WINTER, WINTER_DATES)
    assert centimetres("2016-03-15", path) == NOT_USED and centimetres("2016-03-15", path, dates="climatology") == 3


@pytest.mark.parametrize("dates", ["15/03/2016", "2016-02-30", "2017/2016", "spring"])
def test_a_setting_that_is_no_date_is_refused(dates):
    with pytest.raises(ipf2.ConfigError, match=f"dates is '{dates}'; give a year"):
        ipf2.load_config({"auxiliary.grids.snow.dates": dates})


def test_days_that_names_do_not_tell_apart_are_refused():
    for day in (1, 2, 3):
        snow(day, path=f"snow/snow_0{day}-04-2016.nc")
    with pytest.raises(ipf2.InputError, match="3 grids of snow cover one area"):
        snow_on("2016-04-02", "snow")


@pytest.mark.parametrize(
    "name", ["MAR_snow_depth.nc", "a_MAR_25km.nc", "MAR_3.12_snow.nc", "MAR_2016.nc", "a_Jan_Mayen.nc", "snow_2048.nc"]
)
def test_a_name_that_may_hold_no_date_is_refused_until_a_setting_decides(name):
    path = snow(5, path=name)
    with pytest.raises(ipf2.InputError, match=r"in its name may be no date; set auxiliary.grids.snow.dates"):
        snow_on("2016-03-15", path)
    assert centimetres("2016-11-15", path, dates="any") == 5


def test_such_a_name_counts_only_if_a_setting_calls_it_a_climatology():
    path = snow(5, path="MAR_snow_depth.nc")
    assert centimetres("2016-03-15", path, dates="climatology") == 5
    assert centimetres("2016-11-15", path, dates="climatology") == NOT_USED
    november = snow([5], axis([0], "days since 1900-11-15"), "MAR_snow_clim.nc")
    assert centimetres("2016-11-15", november) == 5
