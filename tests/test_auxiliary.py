"""Grids in the forms that users download them in."""

import sys
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import rasterio
from pyproj import Geod, Proj

import ipf2
from ipf2.auxiliary.kinds import Auxiliary
from ipf2.auxiliary.library import Library
from ipf2.auxiliary.models import Models
from ipf2.core.flags import Mode, Model, Quality, has
from ipf2.core.time import parse_time
from ipf2.storage.resources import GEOID
from scripts.studies import data
from tests.support import l1b
from tests.support.grids import LATITUDES, LONGITUDES, geotiff, netcdf_grid, nsidc_north
from tests.support.running import spawn

LAT, LON = np.array([71.25, -64.5, 10.1]), np.array([-40.3, 170.75, 20.5])


def models(kind, *paths, **settings):
    library = Library(
        [Auxiliary(kind, Path(path)) for path in paths], ipf2.load_config({"auxiliary.grids": {kind: settings}})
    )
    library.raise_problems()
    return Models(library)


def concentration(paths, day, latitude, longitude):
    place = np.array([[parse_time(f"{day}T12:00:00")], [latitude], [longitude]], float)
    return models("sic", *paths).concentration(*place, np.array([True]))[0][0]


def plane(latitude, longitude):
    return latitude / 2 + (longitude + 180) % 360 / 10


@pytest.mark.parametrize(
    "layout",
    [{}, {"swapped": True}, {"lat": LATITUDES[::-1]}, {"lon": LONGITUDES + 180}, {"lon": LONGITUDES + 0.5}],
    ids=["plain", "longitude first", "north first", "0 to 360", "cell centres"],
)
def test_netcdf_in_any_layout(layout):
    assert models("mss", netcdf_grid("a.nc", plane, **layout)).sample("mss", LAT, LON).values == pytest.approx(
        plane(LAT, LON)
    )


def test_units_scales_and_flag_values_are_applied():
    grid = netcdf_grid(
        "a.nc", lambda lat, _: np.where(lat < 0, 254, 120), units="cm", scale_factor=0.5, flag_values=254
    )
    np.testing.assert_allclose(models("mss", grid).sample("mss", LAT, LON).values, [0.6, np.nan, 0.6], 1e-6)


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
        (lambda: netcdf_grid("a.nc", 1.0, units=""), "does not give its unit; set auxiliary.grids.dem.units"),
        (lambda: netcdf_grid("a.nc", 1.0, units="feet"), "its unit 'feet'"),
        (lambda: netcdf_grid("a.nc", 1.0, lat=np.array([0, 1, 5.0])), "not evenly spaced"),
        (lambda: geotiff("a.tif", np.ones((9, 9)), 0, 0, 100, crs=None), "set auxiliary.grids.dem.crs"),
        (two_variables, "set auxiliary.grids.dem.variable to one of its variables: first, second"),
        (lambda: "absent.tif", "no such file"),
    ],
)
def test_what_cannot_be_told_is_an_error(make, advice):
    path = make()
    with pytest.raises(ipf2.InputError, match=f"{Path(path).name}: .*{advice}"):
        models("dem", path)


def test_the_first_of_many_dems_that_covers_a_point_wins():
    paths = [netcdf_grid(f"{n}.nc", 100.0 * n, "dem", lat=np.linspace(80 - 5 * n, 85, 9)) for n in range(1, 13)]
    values, number = models("dem", *paths).sample("dem", np.array([78.0, 22, 52, 0]), np.zeros(4))
    np.testing.assert_allclose(values, [100, 1200, 600, np.nan])
    assert number.tolist() == [1, 12, 6, 0]


def test_a_dem_of_many_gigabytes_takes_no_more_memory_than_a_small_one():
    echoes = l1b.echoes(Mode.SARIN)
    x, y = Proj("EPSG:3413")(echoes.nadir_longitude[0], echoes.nadir_latitude[0])
    peaks = []
    for side in (1024, 60_000):  # 14 GB of cells, of which only those around the track are stored
        corner, first = rasterio.Affine(100, 0, x - 50 * side, 0, -100, y + 50 * side), side // 2 - 512
        with rasterio.open(
            "dem.tif", "w", "GTiff", side, side, 1, "EPSG:3413", corner, "float32", tiled=True, sparse_ok=True
        ) as file:
            file.write(np.full((1024, 1024), 2000, "f4"), 1, window=((first, first + 1024),) * 2)
        script = f"""import ipf2
track = ipf2.process({str(l1b.saved(l1b.changed(echoes, slice(9), instrument=512)))!r}, aux=dict(dem="dem.tif"))
print(track.dem_height.min(), track.look_angle[0], open("/proc/self/status").read().split("VmHWM:")[1].split()[0])"""
        ipf2.process(echoes)  # so that neither run compiles
        height, angle, peak_kb = map(float, spawn(sys.executable, "-c", script).out.split())
        assert (height, angle) == pytest.approx((2000, 0))
        peaks.append(peak_kb)
    assert peaks[1] < peaks[0] + 60_000


@pytest.mark.parametrize(("crs", "latitude", "longitude"), [("EPSG:3413", 85.0, 20.0), ("EPSG:3031", -66.0, -120.0)])
def test_slopes_are_per_metre_of_ground_towards_true_east_and_north(cli, crs, latitude, longitude):
    (x, y), steps = Proj(crs)(longitude, latitude), 1000 * (np.arange(60) - 29.5)
    there = Proj(crs)(*np.meshgrid(x + steps, y - steps), inverse=True)
    azimuth, _, distance = Geod(ellps="WGS84").inv(np.full((60, 60), longitude), np.full((60, 60), latitude), *there)
    heights = 2000 + distance * (0.003 * np.sin(np.radians(azimuth)) - 0.004 * np.cos(np.radians(azimuth)))
    dem = geotiff("dem.tif", heights, x - 30e3, y + 30e3, 1000, crs)
    assert cli("aux", "slope", dem, "-o", "slope.nc").code == 0
    for given in (models("dem", dem), models("slope", "slope.nc")):
        slope = given.sample("slope", np.array([latitude]), np.array([longitude])).values[0]
        assert slope == pytest.approx(0.003 - 0.004j, abs=5e-6)


def test_concentration_has_a_greatest_age():
    folder = nsidc_north("sic/nt_20160310_n.bin", 200).parent
    assert concentration([folder], "2016-03-13", 80, 0) == pytest.approx(0.8)
    assert np.isnan(concentration([folder], "2016-03-15", 80, 0))
    assert np.isnan(concentration([folder], "2016-03-10", -70, 0))


def test_snow_comes_from_the_grid_of_the_month_or_else_from_warren():
    grids = [
        netcdf_grid(f"CS_OPER_AUX_SDC_{m:02}.nc", m / 10, "snow_depth", lat=np.arange(60.0, 81)) for m in (2, 3, 4)
    ]
    time = np.full(3, parse_time("2016-03-15T00:00:00"))
    depth, density = models("snow", *grids).snow(time, np.array([75, 90.0, -70]), np.zeros(3))
    np.testing.assert_allclose(depth, [0.3, 0.3389, np.nan], 1e-6)  # Warren's constant term for March
    assert density[1] == pytest.approx(1000 * 10.74 / 33.89)


def test_the_built_in_geoid_has_the_known_lows_and_highs():
    places = np.array([4.7, -8.4]), np.array([78.8, 147.4])  # south of India, and New Guinea
    assert models("geoid").sample("geoid", *places).values == pytest.approx([-106, 85], abs=1.5)
    assert GEOID.stat().st_size <= 10**7


def test_a_missing_model_is_flagged_and_gives_no_number(caplog):
    track = ipf2.process(l1b.echoes(ground=l1b.slope(0.2)))
    assert has(track.model_errors, Model.SLOPE).all() and has(track.quality, Quality.SLOPE).all()
    assert np.isnan(track.look_angle).all() and (track.latitude == track.nadir_latitude).all()
    assert [message[:13] for message in caplog.messages] == ["no slope grid"]
    sea = ipf2.process(l1b.echoes(Mode.SAR))
    assert has(sea.model_errors, Model.MSS).all() and (sea.mss == sea.geoid).all() and np.isnan(sea.concentration).all()
    assert np.isfinite(sea.freeboard).sum() > 20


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
