"""Grids that give the latitude and longitude of each cell."""

import numpy as np
import pytest
import xarray
from pyproj import Proj

import ipf2
from ipf2.core.time import parse_time
from tests.support.grids import geotiff, hills, models

POLAR = Proj("EPSG:3413")
RANDOM = np.random.default_rng(0)
LATITUDE, LONGITUDE = RANDOM.uniform((70, -180), (90, 180), (500, 2)).T
CENTRES = np.arange(-30, 31) * 1e5


def depth(latitude, longitude):
    x, y = POLAR(longitude, latitude)
    return 0.5 + x / 2e7 + y / 3e7


def positions(x, y, projection=POLAR):
    return projection(x, y, inverse=True)[::-1]


def found(path, latitude=LATITUDE, longitude=LONGITUDE):
    snow = models("snow", path).snow(np.full(len(latitude), parse_time("2016-03-15T12:00:00")), latitude, longitude)
    return np.where(snow.is_w99, np.nan, snow.depth)


def test_nesosim():
    latitude, longitude = positions(*np.meshgrid(CENTRES, CENTRES))
    days = np.stack([depth(latitude, longitude) + more for more in (1, 0, 2)])
    variables = {
        name: (("day", "x", "y"), days * factor, {"units": "m"})
        for name, factor in (("snow_volume", 0.5), ("snow_depth", 1))
    }
    variables |= {"latitude": (("x", "y"), latitude), "longitude": (("x", "y"), longitude)}
    xarray.Dataset(variables, {"day": [20160314, 20160315, 20160316]}).to_netcdf("NESOSIMv11_01092015-30042016.nc")
    assert found("NESOSIMv11_01092015-30042016.nc") == pytest.approx(depth(LATITUDE, LONGITUDE), abs=1e-4)
    assert np.isnan(found("NESOSIMv11_01092015-30042016.nc", np.array([45.0, -89]), np.zeros(2))).all()


def bent():
    """As an ocean model's: turned, curved, and with cells of changing size."""
    x, y = np.meshgrid(CENTRES * 1.3, CENTRES[::2] * 1.3)
    return positions(x + y**2 / 2e7, y * (1 + x / 2e7), Proj("+proj=laea +lat_0=87 +lon_0=100"))


@pytest.mark.parametrize("make", [bent, lambda: np.meshgrid(np.arange(60, 90.1, 0.5), np.arange(0.0, 360))])
def test_any_other_mesh_with_axes_that_say_nothing(make):
    latitude, longitude = make()
    coordinates = {
        "nav_lat": (("y", "x"), latitude, {"units": "degrees_north"}),
        "nav_lon": (("y", "x"), longitude % 360),
        **{name: np.arange(size) for name, size in zip("yx", latitude.shape, strict=True)},
    }
    cells = ("x", "y"), depth(latitude, longitude).T, {"units": "m"}
    xarray.Dataset({"snow_depth": cells}, coordinates).to_netcdf("a.nc")
    assert found("a.nc") == pytest.approx(depth(LATITUDE, LONGITUDE), abs=2e-4)


def test_cells_that_a_model_leaves_out_cost_only_themselves():
    latitude, longitude = bent()
    is_land = (latitude < 66) | ((latitude < 78) & (np.abs(longitude + 40) < 20))
    named = {"nav_lat": np.where(is_land, -1, latitude), "nav_lon": np.where(is_land, -1, longitude)}
    dataset = xarray.Dataset({name: (("y", "x"), values) for name, values in named.items()})
    dataset["snow_depth"] = ("y", "x"), depth(latitude, longitude), {"units": "m"}
    dataset.to_netcdf("a.nc")
    at_sea = (LATITUDE > 82) | (np.abs(LONGITUDE + 40) > 35)
    assert found("a.nc")[at_sea] == pytest.approx(depth(LATITUDE, LONGITUDE)[at_sea], abs=2e-4)
    assert np.isnan(found("a.nc", np.array([73.0]), np.array([-40.0]))).all()


def test_a_dem_on_a_mesh_gives_the_slopes_that_it_does_on_its_map():
    echoes, cells, left, top = hills()
    latitude, longitude = positions(*np.meshgrid(left + np.arange(331) * 200 + 100, top - np.arange(331) * 200 - 100))
    named = {"elevation": cells, "lat": latitude, "lon": longitude}
    dataset = xarray.Dataset({name: (("j", "i"), values) for name, values in named.items()})
    dataset.elevation.attrs["units"] = "m"
    dataset.to_netcdf("a.nc")
    on_mesh, on_map = (
        ipf2.process(echoes, aux={"dem": dem}) for dem in ("a.nc", geotiff("a.tif", cells, left, top, 200))
    )
    assert on_mesh.height == pytest.approx(on_map.height, abs=0.05)  # 3 km is 14 true cells, and 15 of the map
