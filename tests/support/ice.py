"""Grids of ice type and of snow, laid out as OSI SAF, C3S and AWI lay out theirs."""

from pathlib import Path

import netCDF4
import numpy as np
import xarray
from pyproj import Proj

_EASE2 = "+proj=laea +lon_0=0 +datum=WGS84 +ellps=WGS84 +lat_0=90.0"


def ice_type_grid(code, day="2016-03-15", folder="types", **errors):
    """`errors` may be an `uncertainty` or a `confidence_level`. The day is only in its time axis and its name."""
    Path(folder).mkdir(exist_ok=True)
    path = Path(folder, f"ice_type_nh_ease2-250_cdr-v3p0_{day.replace('-', '')}1200.nc").absolute()
    centres = np.arange(-5387.5, 5400, 25)
    with netCDF4.Dataset(path, "w") as dataset:
        dataset.createVariable("Lambert_Azimuthal_Grid", "i4").proj4_string = _EASE2
        noon = (np.datetime64(f"{day}T12:00:00") - np.datetime64("1978-01-01T00:00:00")).astype(float)
        axes = {
            "time": ([noon], "seconds since 1978-01-01 00:00:00"),
            "yc": (centres[::-1], "km"),
            "xc": (centres, "km"),
        }
        for name, (values, units) in axes.items():
            dataset.createDimension(name, len(values))
            dataset.createVariable(name, "f8", (name,)).units = units
            dataset[name][:] = values
        for name, value in {"ice_type": code, "status_flag": 0, **errors}.items():
            kind = "f4" if name == "uncertainty" else "i1"
            variable = dataset.createVariable(name, kind, tuple(axes), fill_value=-1, zlib=True)
            variable.grid_mapping = "Lambert_Azimuthal_Grid"
            if kind == "i1":
                variable.flag_values = np.arange(1, 5 if name == "ice_type" else 6, dtype="i1")
            variable[:] = value
    return path


def merged_climatology(depths, weight, folder="merged", error=0.05, name="merged_snow_depth"):
    """A file for each month, laid out as AWI's. `depths` are in metres, by the month's number."""
    Path(folder).mkdir(exist_ok=True)
    longitude, latitude = Proj("EPSG:3411")(*np.meshgrid(*[np.arange(-30, 31) * 1e5] * 2), inverse=True)
    for month, depth in depths.items():
        values = {name: depth, f"{name}_uncertainty": error, "w99_snow_depth": 0.9, "amsr2_snow_depth": 0.01}
        cells = {key: (("y", "x"), np.full(latitude.shape, each), {"units": "m"}) for key, each in values.items()}
        cells["w99_weight"] = ("y", "x"), np.full(latitude.shape, weight, float)
        cells |= {"latitude": (("y", "x"), latitude), "longitude": (("y", "x"), longitude)}
        file = f"awi-siral-l4-snow_on_seaice-monthly_warren_amsr2_clim-{month:02}-fv1p0.nc"
        xarray.Dataset(cells).to_netcdf(Path(folder, file))
    return Path(folder).absolute()
