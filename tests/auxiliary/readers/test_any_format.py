"""Grids of any format, in SI units above WGS84."""

import os
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import rasterio
import xarray
from pyproj import Proj

import ipf2
from tests.support.grids import (
    LAT,
    LON,
    concentration,
    geotiff,
    models,
    netcdf_grid,
)
from validation import data


def test_what_a_file_cannot_say_is_a_setting():
    grid = netcdf_grid("a.nc", 10.0, units="")
    topex = models("mss", grid, units="m", reference="topex").sample("mss", LAT, LON).values
    assert topex == pytest.approx(10 - 0.7 - 0.0137 * np.sin(np.radians(LAT)) ** 2, abs=1e-4)
    fine = netcdf_grid("b.nc", 10.0, "surface", lat=np.arange(71, 72, 0.01), lon=np.arange(-41, -40, 0.01))
    above = models("dem", fine, reference="geoid")
    assert above.sample("dem", LAT, LON).values[0] == pytest.approx(
        10 + above.sample("geoid", LAT, LON).values[0], abs=0.02
    )


def two_variables():
    with netCDF4.Dataset(netcdf_grid("a.nc", 1.0, "first"), "a") as dataset:
        dataset.createVariable("second", "f4", ("lat", "lon"))
    return "a.nc"


@pytest.mark.parametrize(
    ("make", "advice"),
    [
        (lambda: netcdf_grid("a.nc", 1.0, "z", units=""), "does not give its unit; set auxiliary.grids.dem.units"),
        (lambda: netcdf_grid("a.nc", 1.0, "z", units="kelvin"), "its unit 'kelvin'"),
        (lambda: netcdf_grid("a.nc", 1.0, "z", lat=np.array([0, 1, 5.0])), "not evenly spaced"),
        (lambda: geotiff("a.tif", np.ones((9, 9)), 0, 0, 100, crs=None), "set auxiliary.grids.dem.crs"),
        (two_variables, "set auxiliary.grids.dem.variable to one of its variables: first, second"),
        (lambda: "absent.tif", "no such file"),
    ],
)
def test_what_cannot_be_told_is_an_error(make, advice):
    path = make()
    with pytest.raises(ipf2.InputError, match=f"{Path(path).name}: .*{advice}"):
        models("dem", path)


@pytest.mark.slow
@pytest.mark.real
@pytest.mark.parametrize(
    ("name", "day", "ice", "water"),
    [
        ("ice_conc_sh_ease2-250_cdr-v3p1_202002.nc", "2020-02-15", (-73, -52), (-58, 0)),
        ("nt_201411_f17_v1.1_s.bin", "2014-11-18", (-73, -52), (-52, 20)),
        ("nt_201604_f17_v1.1_s.bin", "2016-04-01", (-73, -52), (-58, 0)),
        ("nt_20160315_f17_nrt_n.bin", "2016-03-15", (80, -150), (68, 5)),
        ("seaice_conc_daily_nh_20211231_f17_v04r00.nc", "2021-12-31", (80, -150), (68, 5)),
        ("seaice_conc_daily_sh_20211231_f17_v04r00.nc", "2021-12-31", (-73, -52), (-58, 0)),
    ],
)
def test_real_concentration_files_show_the_pack_ice_and_the_open_sea(name, day, ice, water):
    for paths in ([data.DATA / "sic" / name], [data.DATA / "sic"]):
        assert 0.7 < concentration(paths, day, *ice) <= 1
        assert concentration(paths, day, *water) < 0.1


@pytest.mark.real
def test_real_dems_give_the_values_of_their_cells():
    for path in (data.DATA / "dem").iterdir():
        with rasterio.open(path) as file:
            row, column = file.height // 2, file.width // 2
            longitude, latitude = Proj(file.crs)(*file.xy(row, column), inverse=True)
            expected = file.read(1)[row, column]
        found = models("dem", path).sample("dem", np.array([latitude]), np.array([longitude])).values
        assert found[0] == pytest.approx(expected, abs=0.01)


@pytest.mark.real
def test_real_mean_sea_surfaces_lie_near_the_geoid():
    given, places = models("mss", data.DATA / "mss"), (np.array([-66.0, 72]), np.array([-30.0, -5]))
    mss = given.sample("mss", *places)
    assert mss.model.tolist() == [2, 1]
    assert mss.values == pytest.approx(given.sample("geoid", *places).values, abs=2)


def test_a_missing_value_of_another_type_and_flags_as_text_are_voids():
    def cells(latitude, _):
        return np.select([latitude < 0, latitude < 20], [-99.9, 77], 5)

    with netCDF4.Dataset(netcdf_grid("a.nc", cells, flag_values="77, 78"), "a") as dataset:
        dataset["mss"].setncatts({"missing_value": np.float64(-99.9)})
    np.testing.assert_allclose(models("mss", "a.nc").sample("mss", LAT, LON).values, [5, np.nan, np.nan])


def classic(form, share):
    xarray.load_dataset(netcdf_grid("b.nc", 5.0)).to_netcdf("a.nc", format=form)
    os.truncate("a.nc", int(share * Path("a.nc").stat().st_size))
    return "a.nc"


@pytest.mark.slow
@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF3_64BIT"])
def test_netcdf_3_is_read_only_if_it_is_whole(form):
    assert models("mss", classic(form, 1)).sample("mss", LAT, LON).values == pytest.approx(5)
    for share in (0.5, 0.9999):
        with pytest.raises(ipf2.InputError, match="truncated"):
            models("mss", classic(form, share))


@pytest.mark.parametrize(
    ("kind", "make", "cause"),
    [
        ("mss", lambda: netcdf_grid("a.nc", lambda lat, _: 30 * lat), "cannot be those of mss"),
        ("sic", lambda: netcdf_grid("a.nc", 90.0, "ice_conc", "1"), "cannot be those of sic"),
        ("snow", lambda: netcdf_grid("a.nc", lambda lat, _: abs(lat) / 2, "snow_depth"), "is its unit right"),
        ("mask", lambda: netcdf_grid("a.nc", lambda lat, _: lat / 7, "z"), "not whole numbers"),
        ("dem", lambda: geotiff("a.tif", np.ones((9, 9)), 0, 0, 100, dtype="uint8"), "its cells are bytes"),
        ("dem", lambda: geotiff("a_mad.tif", np.ones((9, 9)), 0, 0, 100), "companion of ArcticDEM"),
        ("mss", lambda: netcdf_grid("a.nc", 1.0, flag_values="land"), "flag_values of mss is 'land'"),
    ],
)
def test_a_grid_that_cannot_be_of_its_kind_is_refused(kind, make, cause):
    with pytest.raises(ipf2.InputError, match=cause):
        models(kind, make())


def test_the_values_of_a_large_grid_are_checked_once_for_each_way_of_reading_it(here, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(here))
    fine = {"lat": np.arange(-90, 90.1, 0.25), "lon": np.arange(-180, 180, 0.25)}
    models("mss", path := netcdf_grid("a.nc", lambda lat, _: lat, **fine))
    with monkeypatch.context() as patched:
        patched.delattr("ipf2.auxiliary.readers.any_format.require_plausible")
        assert models("mss", path).sample("mss", LAT, LON).values == pytest.approx(LAT)
    with pytest.raises(ipf2.InputError, match="is its unit right"):
        models("snow", path, variable="mss")
    with pytest.raises(ipf2.InputError, match="is its unit right"):
        models("mss", netcdf_grid("a.nc", lambda lat, _: 30 * lat, **fine))


def test_a_dem_with_the_sea_floor_and_undeclared_voids_is_not_refused():
    dem = netcdf_grid("a.nc", lambda lat, _: np.select([lat < 0, lat < 20], [60 * lat, -32768], 300), "elevation")
    np.testing.assert_allclose(models("dem", dem).sample("dem", LAT, LON).values, [300, np.nan, np.nan])
