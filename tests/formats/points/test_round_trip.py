"""Tables of many blocks, written in many ways and read back."""

import csv
import gzip
import io
import json
from datetime import UTC, datetime, timedelta, timezone
from pathlib import Path
from unittest.mock import patch

import geopandas
import netCDF4
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pyproj
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from ipf2.core.flags import Surface
from tests.support.tables import read
from validation.data import CRYO_TEMPO

START, ZONE = datetime(2019, 7, 19, tzinfo=UTC), timezone(timedelta(hours=-3, minutes=-30))
START_TAI = 7139 * 86_400 + 37
TIMES = {
    ("time_utc",): lambda t: [t.isoformat()],
    ("Timestamp",): lambda t: [t.astimezone(ZONE).isoformat(" ", "milliseconds")],
    ("Date", "Time"): lambda t: [f"{t:%Y/%m/%d}", f"{t.hour}:{t:%M:%S.%f}"],
    ("DATE", "TIME"): lambda t: [f"{t:%d-%b-%Y}", f"{t:%I:%M:%S.%f %p}"],
    ("unix_time",): lambda t: [t.timestamp()],
    ("gps_time",): lambda t: [f"{t + timedelta(seconds=18):%Y-%m-%d %H:%M:%S.%f}"],
    ("year", "doy", "sod"): lambda t: [t.year, int(f"{t:%j}"), (t - START).total_seconds() % 86_400],
    ("yyyy", "month", "day", "hour", "min", "sec"): lambda t: [*t.timetuple()[:5], t.second + t.microsecond / 1e6],
}
PLACES = [("lat", "lon", "h"), ("Latitude (°N)", "Longitude (°E)", "Elevation [m]"), ("LAT", "LONG", "HAE")]


def points(count, seed=0):
    random = np.random.default_rng(seed)
    return {
        "seconds": random.uniform(0, 400 * 86_400, count).round(3),
        "latitude": random.uniform(-90, 90, count).round(7),
        "longitude": random.uniform(-180, 180, count).round(7),
        "height": random.uniform(-100, 4000, count).round(3),
    }


def assert_same(found, truth):
    np.testing.assert_allclose(found["time"], START_TAI + truth["seconds"], rtol=0, atol=1e-5)
    for name in ("latitude", "longitude", "height"):
        np.testing.assert_allclose(found[name], truth[name], rtol=0, atol=1e-9)


@settings(max_examples=60)
@given(
    seed=st.integers(0, 99),
    time=st.sampled_from(list(TIMES)),
    place=st.sampled_from(PLACES),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", "|."]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    title=st.sampled_from(["", "Survey of 2019; heights, as measured\n\n", "# made by a program\n"]),
    note=st.sampled_from(["", "Isbræ", 'a "6 in" stake; bent, too', "two\nlines"]),
    is_packed=st.booleans(),
)
def test_text_comes_back(seed, time, place, marks, quoting, line_end, encoding, title, note, is_packed):
    truth, (separator, decimal_mark), random = points(700, seed), marks, np.random.default_rng(seed)
    order = [*random.permutation(len(time) + 4)]
    writer = csv.writer(text := io.StringIO(), delimiter=separator, quoting=quoting, lineterminator="\n")
    writer.writerow(np.take([*time, *place, "note"], order))
    for seconds, *others in zip(*(column.tolist() for column in truth.values()), strict=True):
        cells = [*TIMES[time](START + timedelta(seconds=seconds)), *others]
        cells = [str(cell).replace(".", decimal_mark) for cell in cells] + [note if random.random() < 0.1 else ""]
        writer.writerows([[cells[place] for place in order]] + [[]] * (random.random() < 0.01))

    content = (title + text.getvalue()).replace("\n", line_end).encode(encoding)
    with patch("ipf2.storage.text._BLOCK_CHARACTERS", 15_000):
        assert_same(read(gzip.compress(content) if is_packed else content), truth)


def frame_of(truth):
    time = pd.Timestamp(START) + pd.to_timedelta((truth["seconds"] * 1000).round(), "ms")
    return pd.DataFrame({"time": time, "lat": truth["latitude"], "lon": truth["longitude"], "h": truth["height"]})


def as_parquet(frame):
    frame.to_parquet("points.parquet")
    return Path("points.parquet")


def as_netcdf(frame):
    frame.assign(time=frame.time.dt.tz_localize(None)).to_xarray().to_netcdf("points.nc")
    return Path("points.nc")


def as_sliderule(frame):
    geometry = shapely.to_wkb(shapely.points(frame.pop("lon"), frame.pop("lat")))
    return as_parquet(frame.rename(columns={"h": "h_mean"}).assign(h_sigma=0.02, geometry=geometry).set_index("time"))


def as_geodataframe(frame):
    points = geopandas.points_from_xy(frame.pop("lon"), frame.pop("lat"))
    return geopandas.GeoDataFrame(frame, geometry=points, crs=4326)


WAYS = {
    "CSV": lambda frame: frame.assign(time=frame.time.astype("string[pyarrow]")).to_csv(),
    "Parquet": as_parquet,
    "SlideRule's GeoParquet": as_sliderule,
    "netCDF": as_netcdf,
    "DataFrame": lambda frame: frame,
    "with a zone, as the index": lambda frame: frame.set_index("time").tz_convert(ZONE),
    "GeoDataFrame": as_geodataframe,
    "GeoDataFrame on a map": lambda frame: as_geodataframe(frame).to_crs(4087),
    "GeoDataFrame with no geometry": geopandas.GeoDataFrame,
    "with nullable types": lambda frame: frame.convert_dtypes(),
}


@pytest.mark.parametrize("way", WAYS)
def test_more_than_a_whole_block_comes_back(way):
    truth = points(70_000)
    assert_same(read(WAYS[way](frame_of(truth))), truth)


@pytest.mark.parametrize(
    ("crs", "geometry", "expected"),
    [("EPSG:3031", shapely.Point(0, 0).wkb, [-90, 0]), ("EPSG:32733", {"x": 5e5, "y": 1e7}, [0, 15])],
)
def test_geoparquet_is_read_in_its_own_crs(crs, geometry, expected):
    geo = json.dumps({"columns": {"geometry": {"crs": pyproj.CRS(crs).to_json_dict()}}})
    columns = {"time": ["2019-07-19"] * 600, "geometry": [geometry] * 600, "h": [5] * 600}
    pyarrow.parquet.write_table(pa.table(columns, metadata={"geo": geo}), "points.parquet")
    found = read(Path("points.parquet"))
    assert [found["latitude"][0], found["longitude"][0]] == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("column", [{"h": [[1, 2]]}, {"h": [{"mean": 1}]}, {"geometry": [7]}])
def test_a_column_of_other_things_is_named(column):
    frame = pd.DataFrame({"time": ["2019-07-19"], "geometry": ["POINT (1 2)"], "h": [5]} | column)
    with pytest.raises(ValueError, match=f"column {next(iter(column))}"):
        read(as_parquet(frame))


def test_a_bad_value_in_a_dataframe_is_named_by_its_row():
    frame = frame_of(points(70_000))
    frame.loc[69_000, "lat"] = 95
    with pytest.raises(ValueError, match="row 69000, column lat: '95"):
        read(frame)


def test_netcdf_is_read_by_its_standard_names_units_and_packing():
    with netCDF4.Dataset("points.nc", "w") as file:
        file.createDimension("n", 3)
        for name, standard, unit in [
            ("a", "time", "hours since 2019-07-19 00:00:00"),
            ("b", "latitude", "degrees_north"),
            ("c", "longitude", "degrees_east"),
            ("d", "height_above_reference_ellipsoid", "cm"),
        ]:
            variable = file.createVariable(name, "i2", "n", fill_value=-1)
            variable.setncatts({"standard_name": standard, "units": unit, "scale_factor": 0.5})
            variable[:] = np.ma.masked_array([1.5, 2, 3], [0, name == "d", 0])
    expected = {"seconds": np.array([5400, 10_800]), "latitude": [1.5, 3], "longitude": [1.5, 3]}
    assert_same(read(Path("points.nc")), expected | {"height": [0.015, 0.03]})


@pytest.mark.real
def test_cryo_tempos_land_ice_is_read():
    with netCDF4.Dataset(CRYO_TEMPO) as file:
        height = file["elevation"][:].filled(np.nan)
        time, error = (file[name][:].filled(np.nan)[np.isfinite(height)] for name in ("time", "uncertainty"))
    found = read(CRYO_TEMPO)
    assert found["height"] == height[np.isfinite(height)].tolist() and Surface.ICE in found["surface_type"]
    np.testing.assert_allclose(found["time"], time + 35, rtol=0, atol=1e-6)  # TAI − UTC in January 2015
    np.testing.assert_allclose(found["uncertainty"], error)
