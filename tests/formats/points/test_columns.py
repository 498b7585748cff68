"""Which column is taken for what. Every table has 600 rows, and starts on 2019-07-19 at 13:05 UTC, at 3250 m."""

import re
import shlex

import numpy as np
import pytest

from ipf2.core.heights import Sensor
from ipf2.formats.points.columns import parse_columns_option
from tests.support.tables import read
from validation.data import SMALL_TABLES

START = 7139 * 86_400 + 47_100 + 37  # days since 2000, seconds of the day, and TAI − UTC
ISO, GPS_WEEK = "2019-07-19T13:05:00Z", 2062  # that week began on Sunday 14 July


def table(heading, row, rows=600):
    return f"{heading}\n" + f"{row}\n" * rows


def timed(heading, cells):
    return table(f"{heading},lat,lon,height", f"{cells},72.5,-38.5,3250")


def first(found):
    return [found[key][0] for key in ("time", "latitude", "longitude", "height")]


def advice_for(content):
    with pytest.raises(ValueError, match="--columns") as refusal:
        read(content)
    return shlex.split(str(refusal.value).rpartition("--columns ")[2])[0]


@pytest.mark.parametrize(
    ("heading", "cells", "columns"),
    [
        ("time", "2019-07-19 9:05:00-04:00", None),
        ("time", '"2019-07-19T13:05:00,000"', None),
        ("date,time", "19-Jul-2019,1:05:00 PM", None),
        ("date,time", "19/07/2019,13:05", None),
        ("date,time", "7/19/2019,13:05", None),
        ("time", "20190719130500", None),
        ("time", "20190719_130500000050", None),
        ("date,time", "2019-07-19,130500.00", "time=time"),
        ("unix_time,gps_time,time_zone", "1563541500,479118,UTC", None),
        ("Year,MM,DD,hh,mm,ss", "2019,7,19,13,5,0", None),
        ("year,doy", f"2019,{200 + 47_100 / 86_400!r}", None),
        ("date,seconds_of_day", "2019-07-19,47100", None),
        ("Date,SOD", "20190719,47100", None),
        ("GPS_week,GPS_seconds_of_week", f"{GPS_WEEK},{5 * 86_400 + 47_118}", None),
        ("GPS time", "2019-07-19 13:05:18", None),
        ("MJD", repr(58_683 + 47_100 / 86_400), None),
        ("unix_time_ms", "1563541500000", None),
        ("delta_time", GPS_WEEK * 604_800 + 5 * 86_400 + 47_118, "time=delta_time,epoch=1980-01-06,scale=gps"),
        ("t", 13.0833333333, "time=t,time_unit=hours since 2019-07-19"),
        ("Jahr,Tag,Sek", "2019,200,47100", "year=Jahr,day_of_year=Tag,second=Sek"),
        ("date,elapsed", "2019-07-19,47100", "second=elapsed"),
        ("week,tow", f"{GPS_WEEK},{5 * 86_400 + 47_118}", "gps_week=week,second=tow"),
        ("Time (NZST)", "2019-07-20 01:05:00", "time=Time (NZST),zone=+12"),
        ("date,time,timezone", "2019-07-19,10:35,NDT", "zone=-02:30"),
        ("time,timezone", "2019-07-19T15:05+02:00,CEST", "zone=+12"),
        ("time_utc,timezone", "2019-07-19 13:05,CEST", None),
    ],
)
def test_a_time_is_read_in_any_spelling(heading, cells, columns):
    found = read(timed(heading, cells), columns)
    assert len(found["time"]) == 600 and first(found) == pytest.approx([START, 72.5, -38.5, 3250], abs=1e-4, rel=0)


def test_year_month_and_day_are_no_decimal_year():
    assert read(timed("Year,MM,DD", "2019,07,19"))["time"][0] == START - 47_100


@pytest.mark.parametrize(
    ("time", "cause"),
    [("2019-02-30T00:00:00", "day of the calendar"), ("2019-07-19T23:59:60", "time of that day"), ("25:00", "time")],
)
def test_a_time_that_does_not_exist_is_named_by_its_line(time, cause):
    with pytest.raises(ValueError, match=f"line 602, column time: '{time}' is not a {cause}"):
        read(timed("time", ISO) + f"{time},1,2,3\n")


@pytest.mark.parametrize(
    ("content", "advice"),
    [
        (timed("year", "2019"), "year=year,month=HEADING,day=HEADING"),
        (timed("date,time", "2019-07-19,47100"), "date=date,second=time"),
        (timed("date,time", "2019-07-19,010000"), "date=date,time=time"),
        (timed("date,time", "2019-07-19,0.5451"), "date=date,second=HEADING"),
        (timed("Time (UTC+13)", "2019-07-19 13:05"), "time=Time (UTC+13)"),
        (table("time,lat,lon,height\nGMT-3,deg,deg,m", "2019-07-19 13:05,1,2,3"), "zone=+HH:MM"),
        (timed("date,time,tz", "2019-07-19,13:05,NZST"), "zone=+HH:MM"),
        (table("Zeit;Breite;Länge;H (m)", f"{ISO};1;2;3"), "time=HEADING,latitude=HEADING,longitude=HEADING"),
        (timed("YEAR-MM-DD,HR:MN:SS", "2019-07-19,13:05:00"), "date=YEAR-MM-DD,time=HR:MN:SS"),
        (timed("date,clock", "2019-07-19,13:05:00"), "date=date,time=clock"),
        (timed("delta_time", "1247576718"), "time=delta_time,epoch=1980-01-06,scale=gps"),
        (timed("delta_time", "0.05"), "time=delta_time,epoch=1980-01-06,scale=gps"),
        (table("time,lat,lon,alt,ice_elevation", f"{ISO},72.5,-38.5,3700,3250"), "height=ice_elevation"),
        (table("time,lat,lon,h,z", f"{ISO},72.5,-38.5,3250,3206"), "height=z"),
        (table("time,lat,lon,h_sigma,h_median", f"{ISO},72.5,-38.5,0.02,3250"), "height=h_median"),
        (table("time,lat,lon,altitude", f"{ISO},72.5,-38.5,720000"), "height=HEADING,"),
        (table("time,x,y,height", f"{ISO},0,0,3250"), "x=x,y=y,crs=EPSG:CODE"),
    ],
)
def test_an_ambiguity_is_refused_with_the_option_that_settles_it(content, advice):
    assert advice_for(content) == advice


@pytest.mark.parametrize(
    ("content", "columns", "cause"),
    [
        (timed("time_local", "2019-07-19 13:05"), "time=time_local", "may not be in UTC"),
        (timed("JST", "2019-07-19 13:05"), "time=JST", "may not be in UTC"),
        (timed("time,AMPM", "2019-07-19 1:05,PM"), None, "AMPM is part of the time"),
        (timed("date,time", "2019-07-19,05:00.0"), None, "'05:00.0' is not a time"),
        (timed("sod", "86399") + "0.5,1,2,3\n", "epoch=2019-07-19", "line 602, .* goes past midnight"),
        (timed("time", "23:59:00") + "00:01:00,1,2,3\n", "epoch=2019-07-19", "line 602, .* goes past midnight"),
        (table("time,lat,lon,Elevation (m a.s.l.)", f"{ISO},1,2,3"), None, "above sea level.*height=HEADING"),
        (table('time,lat,lon,"Height (m, EGM2008)"', f"{ISO},1,2,3"), None, "above sea level.*height=HEADING"),
        ("% (lat/lon/height=WGS84/geodetic,Q=1:fix)\n" + timed("GPST", ISO), None, "above sea level"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_what_would_be_misread_is_refused(content, columns, cause):
    with pytest.raises(ValueError, match=cause):
        read(content, columns)


def test_the_advice_can_be_pasted():
    content = table("Date\tLat\tLon\tGPS height\tSD\tSite", "2019-07-19\t72.5\t-38.5\t3250\t0.02\tNorth stake")
    assert read(content, advice_for(content))["height"][0] == 3250


@pytest.mark.parametrize(
    ("heading", "row", "columns"),
    [
        ("time,lat,lon,height\nUTC,deg S,degrees_west,m", f"{ISO},72.5,38.5,3250", None),
        ("time,Latitude (°S),Longitude (°W),Height (cm)", f"{ISO},72.5,38.5,325000", None),
        ("time,lat,N/S,lon,E/W,height [ft]", f"{ISO},72.5,S,38.5,W,{3250 / 0.3048}", None),
        ("time,lat,lon,Elevation,HAE", f"{ISO},-72.5,-38.5,3206,3250", None),
        ("time,lat,lon,altitude,elevation", f"{ISO},-72.5,-38.5,720000,3250", None),
        ("time,WGS84_lat,WGS84_lon,h,alt,snow_height,surface", f"{ISO},-72.5,-38.5,3250,720000,0.3,ice", None),
        ("time,geometry,h_mean,h_sigma", f"{ISO},POINT (-38.5 -72.5),3250,0.02", None),
        ("time,Lat (deg),Lat (min),Lon (deg),Lon (min),height", f"{ISO},-72,30,-38.0,30,3250", None),
        ("time,LATDD,LATMN,LATSS,LONDD,LONMN,LONSS,HGT(m)", f"{ISO},-72,29,60,-38,29,60,3250", None),
        ("time,lat,lat_min,lon,lon_min,height", f"{ISO},-72.5,-73,-38.5,-39,3250", None),
        ("a,b,c,d", f"{ISO},-72.5,-38.5,3250", "time=a,latitude=b,longitude=c,height=d"),
        ("time,lat,lon,h,h", f"{ISO},-72.5,-38.5,3206,3250", "height=h #5"),
        ("time,lat,lon,z", f"{ISO},-72.5,-38.5,3250000", "height_unit=mm"),
    ],
)
def test_place_and_height_come_in_degrees_and_metres(heading, row, columns):
    assert first(read(table(heading, row), columns)) == pytest.approx([START, -72.5, -38.5, 3250], abs=1e-6, rel=0)


@pytest.mark.parametrize(
    ("crs", "place", "expected"), [("EPSG:32733", "500000,10000000", [0, 15]), ("EPSG:3031", "0,0", [-90, 0])]
)
def test_x_and_y_are_read_with_their_crs(crs, place, expected):
    found = read(table("time,Easting,Northing,height", f"{ISO},{place},3250"), f"crs={crs}")
    assert first(found)[1:3] == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("heading", ["uncertainty\nUTC,deg,deg,m,cm", "height_error_cm"])
def test_an_uncertainty_in_centimetres_is_converted(heading):
    assert read(table(f"time,lat,lon,height,{heading}", f"{ISO},1,2,3,5"))["uncertainty"][0] == pytest.approx(0.05)


@pytest.mark.parametrize("fill", [-999, -9999.0, 9999, 1e20, -32767])
def test_a_fill_is_blank(fill):
    found = read(table("time,lat,lon,height,sigma0", f"{ISO},1,2,3250,{fill}") + f"{ISO},1,2,{fill},12\n")
    assert len(found["height"]) == 600 and np.isnan(found["sigma0"]).all()


def test_an_export_of_atl06_is_read_as_the_granule_is():
    heading = "delta_time,latitude,longitude,h_li,h_li_sigma,sigma_geo_h,atl06_quality_summary"
    found = read(table(heading, "48776700,72.5,-38.5,3250,0.3,0.4,0") + "48776701,72.5,-38.5,3290,0.3,0.4,1\n")
    assert set(zip(*(found[key] for key in ("time", "height", "uncertainty", "mode")), strict=True)) == {
        (START, 3250, 0.5, Sensor.ATL06)
    }


@pytest.mark.parametrize(("heading", "cells"), [("mode", "3"), ("Mode,sats", "1,9"), ("bin", "17")])
def test_a_receivers_mode_or_bin_is_not_the_radars(heading, cells):
    assert not read(table(f"time,lat,lon,height,{heading}", f"{ISO},1,2,3,{cells}")).keys() & {"mode", "bin"}


def test_rtklibs_week_and_second_are_read():
    heading = "% program   : RTKPOST ver.2.4.3\n%\n%  GPST   latitude(deg) longitude(deg)  height(m)   Q  ns   sdu(m)"
    found = read(table(heading, f"{GPS_WEEK} {5 * 86_400 + 47_118}.000   72.5  -38.5  3250.0   1  9   0.01"))
    assert first(found) == [START, 72.5, -38.5, 3250]


def test_seconds_of_the_day_take_their_date_from_the_name_and_may_pass_midnight():
    heading = "# Filename: a\n# UTC_Seconds_Of_Day, Latitude(deg), Longitude(deg), WGS84_Ellipsoid_Height(m)"
    content = table(heading, "47100, 72.5, 321.5, 3250") + "86401, 72.5, 321.5, 3250\n"
    times = read(content, name="ILATM2_20190719_130500_smooth.csv")["time"]
    assert (times[0], times[-1]) == (START, START - 47_100 + 86_401)
    assert advice_for(content) == "second=UTC_Seconds_Of_Day,epoch=YYYY-MM-DD"


@pytest.mark.real
@pytest.mark.parametrize(
    ("name", "columns", "rows"),
    [
        ("ILATM2_20190719_130500_smooth_nadir3seg_50pt.csv", None, 12),
        ("atl06_export.csv", None, 3),
        ("day_of_year.csv", None, 12),
        ("gnss_mode.csv", None, 12),
        ("rover.pos", None, 12),
        ("south.csv", None, 12),
        ("two_heights.csv", "height=height_poca", 12),
    ],
)
def test_the_sample_tables_start_alike(name, columns, rows):
    time, latitude, _, height = first(found := read(SMALL_TABLES / name, columns))
    assert (len(found["time"]), latitude, height) == (rows, -72.5 if name == "south.csv" else 72.5, 3250)
    assert time == pytest.approx(START, abs=0.002, rel=0)


@pytest.mark.real
def test_a_long_table_runs_through_a_leap_second():
    np.testing.assert_allclose(np.diff(read(SMALL_TABLES / "leap_second.csv")["time"]), np.full(619, 0.05), atol=1e-6)


@pytest.mark.parametrize(
    ("option", "cause"),
    [("hieght=h", "did you mean height"), ("h", "QUANTITY=HEADING"), ("scale=lunar", "utc, gps"), ("crs=x", "crs x")],
)
def test_a_wrong_option_is_named(option, cause):
    with pytest.raises(ValueError, match=re.escape(cause)):
        parse_columns_option(option)
