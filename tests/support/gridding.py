"""Products of four records, and their grids."""

from functools import cache

import netCDF4
import numpy as np
import xarray

import ipf2
from ipf2.core.flags import Mode, SurfaceClass
from ipf2.core.time import parse_time
from tests.support import l1b


@cache
def template():
    return ipf2.process(l1b.echoes(Mode.SAR), "sea-ice").select(slice(4))


def product(start="2020-03-10T00:00:00", version=1, **columns):
    """Four valid floes at one place, unless `columns` say otherwise."""
    time = parse_time(start) + 0.05 * np.arange(4)
    plain = {"latitude": 80.1, "longitude": 30.1, "surface_class": SurfaceClass.FLOE, "model_errors": 0}
    plain |= {"freeboard": 0.2, "freeboard_uncertainty": 0.1, "freeboard_status": 0, "thickness": np.nan}
    plain |= {"height_valid": True, "freeboard_valid": True, "thickness_valid": False, "height": 20.0, "mss": 20.0}
    plain |= dict.fromkeys(("snow_depth", "snow_delay", "ice_freeboard"), np.nan) | {"sea_height_uncertainty": 0.0}
    values = {name: np.array(np.broadcast_to(value, 4)) for name, value in (plain | columns).items()}
    values["slot_height"] = np.column_stack([values["height"]] * 3)
    track = template().replace(time=time, block_time=np.full(4, time[0]), **values)
    path = ipf2.write(track, f"l2/{start[:10]}-{version}.nc")
    with netCDF4.Dataset(path, "a") as dataset:
        dataset.product_name = f"{dataset.product_name[:52]}{version:03}"
    return path


def gridded(inputs="l2", **options):
    """In cells of 100 km unless the map is named, since those are written several times sooner."""
    options = options if {"crs", "spacing"} & options.keys() else options | {"spacing": 1e5}
    return xarray.load_dataset(ipf2.grid(inputs, "grid.nc", **options).path)


def only(grid, name):
    """The mean, count and error of the one cell that has values."""
    (place,) = np.argwhere(grid[f"{name}_count"].values)
    return [grid[name + ending].values[tuple(place)] for ending in ("", "_count", "_uncertainty")]
