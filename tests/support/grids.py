"""Small grids, written as other programs write them."""

from contextlib import ExitStack
from pathlib import Path

import netCDF4
import numpy as np
import rasterio
import xarray
from pyproj import Proj

import ipf2
from ipf2.auxiliary.catalogue.grids import GridLibrary
from ipf2.auxiliary.kinds import Auxiliary
from ipf2.auxiliary.sampling import Models
from ipf2.core.time import parse_time
from tests.support import l1b

OPENED = ExitStack()  # closed after each test
LAT, LON = np.array([71.25, -64.5, 10.1]), np.array([-40.3, 170.75, 20.5])  # places to sample
LATITUDES, LONGITUDES = np.arange(-90, 90.1, 1.0), np.arange(-180, 180, 1.0)


def netcdf_grid(path, values, name="mss", units="m", lat=LATITUDES, lon=LONGITUDES, swapped=False, **attributes):
    """`values` is a number, or a function of latitude and longitude."""
    latitude, longitude = np.meshgrid(lat, lon, indexing="ij")
    cells = values(latitude, longitude) if callable(values) else np.full(latitude.shape, values)
    Path(path).parent.mkdir(exist_ok=True)
    with netCDF4.Dataset(path, "w") as dataset:
        for axis, centres, unit in (("lat", lat, "degrees_north"), ("lon", lon, "degrees_east")):
            dataset.createDimension(axis, len(centres))
            dataset.createVariable(axis, "f8", (axis,)).units = unit
            dataset[axis][:] = centres
        variable = dataset.createVariable(name, "f4", ("lon", "lat") if swapped else ("lat", "lon"))
        variable[:] = cells.T if swapped else cells
        variable.setncatts(({"units": units} if units else {}) | attributes)
    return Path(path).absolute()


def geotiff(path, cells, left, top, step, crs="EPSG:3413", dtype="float32", **options):
    Path(path).parent.mkdir(exist_ok=True)
    corner = rasterio.Affine(step, 0, left, 0, -step, top)
    with rasterio.open(path, "w", "GTiff", *cells.shape[::-1], 1, crs, corner, dtype, **options) as file:
        file.write(cells.astype(dtype), 1)
    return Path(path).absolute()


def nsidc_north(path, cells):
    """448 by 304 bytes, after a blank header: the name gives the day."""
    Path(path).parent.mkdir(exist_ok=True)
    Path(path).write_bytes(b" " * 300 + np.broadcast_to(cells, (448, 304)).astype(np.uint8).tobytes())
    return Path(path).absolute()


def models(kind, *paths, **settings):
    library = GridLibrary(
        [Auxiliary(kind, Path(path)) for path in paths], ipf2.load_config({"auxiliary.grids": {kind: settings}})
    )
    OPENED.enter_context(library).raise_problems()
    return Models(library)


def concentration(paths, day, latitude, longitude):
    place = np.array([[parse_time(f"{day}T12:00:00")], [latitude], [longitude]], float)
    return models("sic", *paths).concentration(*place, np.array([True]))[0][0]


def dated_grid(path, value, days, name="ice_conc", units="1"):
    """One layer for each of the `days`, which are ISO dates; `value` is a number or one for each."""
    cells = np.broadcast_to(np.reshape(value, (-1, 1, 1)), (len(days), 31, 12)).astype("f4")
    axes = {"time": np.array(days, "M8[ns]"), "lat": np.arange(60.0, 91), "lon": np.arange(0.0, 360, 30)}
    Path(path).parent.mkdir(exist_ok=True)
    xarray.Dataset({name: (tuple(axes), cells, {"units": units})}, axes).to_netcdf(path)
    return Path(path).absolute()


def arctic(path, name, values, attributes, time=None, **more):
    """On 1° cells north of 60°N. `values` is a number, or one for each step of `time`, an xarray variable or a list.

    `more` are the file's attributes, or its other variables as xarray takes them.
    """
    axes = {"lat": np.arange(60.0, 91), "lon": np.arange(0.0, 360)}
    steps = () if np.ndim(values) == 0 else (time[0] if isinstance(time, tuple) else "time",)
    cells = np.broadcast_to(np.asarray(values, "f4")[..., None, None], (*np.shape(values), 31, 360))
    others = {key: value for key, value in more.items() if isinstance(value, tuple)}
    dataset = xarray.Dataset({name: ((*steps, *axes), cells, attributes), **others}, axes)
    dataset.attrs = {key: value for key, value in more.items() if key not in others}
    if time is not None:
        dataset.coords[steps[0] if steps else "time"] = time
    Path(path).parent.mkdir(exist_ok=True)
    dataset.to_netcdf(path)
    return Path(path).absolute()


def at_80_north(day="2016-03-15"):
    """The time, latitude and longitude of one record."""
    return np.array([parse_time(f"{day}T12:00:00")]), np.array([80.0]), np.zeros(1)


def snow_on(day, *paths, **settings):
    """NaN if it comes from no grid."""
    snow = models("snow", *paths, **settings).snow(*at_80_north(day))
    return np.nan if snow.is_w99[0] else snow.depth[0]


def hills(side=331, step_m=200):
    """Echoes over hills, the cells of their DEM in EPSG:3413, and its left and top."""
    echoes = l1b.echoes(ground=l1b.slope(0.2))
    x, y = np.round(Proj("EPSG:3413")(echoes.nadir_longitude[20], echoes.nadir_latitude[20]))
    row, column = np.ogrid[:side, :side]
    cells = 2000 + 0.6 * column + 9 * np.sin(row / 9) * np.cos(column / 13)
    return echoes, cells, x - step_m * side / 2, y + step_m * side / 2
