"""Tables of points as people save them."""

import gzip
import re

import numpy as np
import pytest

from tests.support.tables import read

HEAD = "time_utc,latitude_deg,longitude_deg,height_m"
ROWS = "2017-01-01T00:00:00Z,-80.5,100.25,1234.5\n2017-07-02T12:00:00Z,-80.25,-100.5,-6.25\n"
NEW_YEAR = 6210 * 86_400 + 37  # 17 years and 5 leap days after 2000, when TAI was 37 s ahead of UTC
EXPECTED = {
    "time": [NEW_YEAR, NEW_YEAR + 182.5 * 86_400],
    "latitude": [-80.5, -80.25],
    "longitude": [100.25, -100.5],
    "height": [1234.5, -6.25],
}


def with_times(first, second, heading="time_utc"):
    return (
        f"{HEAD}\n{ROWS}".replace("2017-01-01T00:00:00Z", first)
        .replace("2017-07-02T12:00:00Z", second)
        .replace("time_utc", heading)
    )


TABLE = f"{HEAD}\n{ROWS}"
SAME = {
    "plain": TABLE,
    "gzipped": gzip.compress(TABLE.encode()),
    "Windows": b"\xef\xbb\xbf" + TABLE.replace("\n", "\r\n").encode(),
    "UTF-16 with tabs": TABLE.replace(",", "\t").encode("utf-16"),
    "Latin-1": f"Time (UTC),Lat (°N),Lon (°E),Elevation [m]\n{ROWS}".encode("latin-1"),
    "decimal commas": TABLE.replace(",", ";").replace(".", ","),
    "blanks": "# time lat lon h\n" + ROWS.replace(",", "   "),
    "quotes": re.sub(r"[^,\n]+", r'"\g<0>"', TABLE),
    "spaces": TABLE.replace(",", " , "),
    "titles and units": f"Survey of time, place and height\n\n{HEAD}\nUTC,deg,deg,m\n{ROWS}\n,,,\n",
    "joined": TABLE.replace("5\n2017", f"5\n{HEAD}\n# the second day\n2017"),
    "an aircraft's altitude": "altitude,time,lat,lon,WGS84_Ellipsoid_Height(m)\n" + ROWS.replace("2017", "3000,2017"),
    "two datums": "height,time,lat,lon,h_ell\n" + ROWS.replace("2017", "30,2017"),
    "Excel's blank": TABLE + "2017-08-01,1,2,#N/A\n",
    "a row that is struck out": TABLE + "#2017-08-01,1,2,3\n",
    "typographic minus": TABLE.replace(",-", ",−"),
    "no zone": with_times("2017-01-01 00:00:00", "2017-07-02T12:00"),
    "zones": with_times("2017-01-01T05:30:00+05:30", "2017-07-02 08:00:00 -0400"),
    "zero offsets": with_times("2017-01-01 00:00:00+00:00", "2017-07-02 12:00:00+00:00"),
    "slashes": with_times("2017/01/01", "2017/07/02 12:00:00 UTC"),
    "date and time": with_times("2017-01-01,00:00:00", "2017-07-02,12:00:00", "date,time"),
    "decimal years": with_times("2017.0", "2017.5", "time"),
    "Unix": with_times("1483228800", "1498996800", "unix_time"),
    "ATLAS": with_times("-31536000", "-15768000", "delta_time"),
    "a note of two lines": f"{HEAD},note\n" + ROWS.replace("5\n", '5,"windy,\ncold"\n'),
    "a quote that is not closed": f"{HEAD},note\n" + ROWS.replace("5\n", '5,"6 inch\n'),
    "no heights": TABLE + "2017-08-01,,,\n2017-08-01,1,2,NaN\n2017-08-01,1,2,-9999\n2017-08-01,1,2,3.4028235e38\n",
}


@pytest.mark.parametrize("way", SAME)
def test_it_reads_the_same_however_it_was_saved(way):
    assert read(SAME[way]) == EXPECTED


def test_a_leap_second_is_read():
    assert read(with_times("2016-12-31T23:59:60.5Z", "2017-01-01"))["time"] == [NEW_YEAR - 0.5, NEW_YEAR]


def test_validity_flags_and_directions_may_be_words():
    rows = "".join(f"2017-01-01,1,2,{n},{cells}\n" for n, cells in enumerate(["A,true", "0.0,1", "1,no", ",Yes", "1,"]))
    found = read(f"{HEAD},ascending,height_valid\n{rows}")
    assert found["height"] == [0, 1, 3]
    np.testing.assert_equal(found["ascending"], [1, 0, np.nan])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TABLE.replace("-6.25", "six"), "line 3, column height_m: 'six' is not a plain number"),
        (TABLE.replace("-6.25", "inf"), "line 3, column height_m: 'inf'"),
        (TABLE.replace("-80.25", "-100.5"), "line 3, column latitude_deg: '-100.5' is not a latitude"),
        (TABLE.replace("100.25", ""), "line 2, column longitude_deg: '' is not a longitude"),
        (TABLE.replace("1234.5", "1234,5"), "line 2 has 5 cells, and the header has 4"),
        (TABLE.replace(",-6.25", ""), "line 3 has 3 cells"),
        (TABLE.replace("1234.5", '"1,234"'), "line 2, column height_m"),
        (TABLE.replace(",", ";").replace("80.", "80,"), "line 2, column longitude_deg: .* decimal comma"),
        (
            with_times("2017-01-01", "02/07/2017"),
            "line 3, column time_utc: '02/07/2017' may have the day or the month first",
        ),
        (with_times("2017-01-01", "2017-02-30"), "line 3, column time_utc"),
        (with_times("1483228800", "1498996800"), "no epoch.* --columns time=time_utc,epoch="),
        (with_times("2017-01-01", "1917-01-01"), "line 3, .* 1972 to 2099"),
        (with_times("2017-01-01,13:05", "2017-01-01,", "date,time"), "line 3, column time: '' is not a time"),
        (with_times("2017-01-01,9:05", "2017-01-01,", "date,time"), "line 3, column time: '' is not a time"),
        (with_times("2017,1", "2017,7", "year,month"), "year needs a month and a day"),
        (TABLE.replace("height_m", "heigth_m"), "no column .* the height.* --columns height=heigth_m"),
        (TABLE.replace("longitude_deg", "Longitude (°W)"), "counts to the south or west, and yet has negative values"),
        (f"stake,{HEAD}\n#12,2017-01-01,1,2,3\n", "line 2 starts with #"),
        (f"{HEAD}\nUTC,deg,deg,cubits\n{ROWS}", "height_m is in cubits"),
        (f"time,lat,lon,elev,elevation\n{ROWS}", "both elev and elevation .* --columns height=elev"),
        (f"{HEAD},ascending\n2017-01-01,1,2,3,1\n\n2017-01-01,1,2,3,up\n", "line 4, column ascending: 'up'"),
        (gzip.compress(TABLE.encode(), mtime=0)[:-9], "damaged or truncated"),
        ("", "empty"),
    ],
)
def test_a_bad_cell_or_header_is_named(content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_lines_are_counted_across_blocks(monkeypatch):
    monkeypatch.setattr("ipf2.storage.text._BLOCK_CHARACTERS", 200)
    assert read(TABLE + ROWS * 49)["height"] == EXPECTED["height"] * 50
    with pytest.raises(ValueError, match="line 102, column time_utc"):
        read(TABLE + ROWS * 49 + "soon,1,2,3\n")


@pytest.mark.parametrize(
    ("content", "message"),
    [(b"\n" * 20_000_000, "limit of 500 times its size"), (b"1," * 3_000_000, "line of more than 1048576 characters")],
    ids=["blank lines", "one line"],
)
def test_a_gzip_that_holds_no_rows_meets_a_stated_limit(content, message):
    with pytest.raises(ValueError, match=message):
        read(gzip.compress(TABLE.encode() + content))
