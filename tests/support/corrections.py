"""Sources of corrections, as users would make them."""

import json
from pathlib import Path

import netCDF4
import numpy as np

from ipf2.core.time import iso, utc_datetimes, utc_seconds

HOUR_S = 3600


def table(path, time, **columns):
    """CSV with ISO times. NaN is left blank."""
    cells = zip(*(np.broadcast_to(values, len(time)) for values in columns.values()), strict=True)
    rows = (",".join([f"{iso(t)}Z", *(f"{v:.4f}" for v in row)]) for t, row in zip(time, cells, strict=True))
    Path(path).parent.mkdir(exist_ok=True)
    Path(path).write_text("\n".join([",".join(["time_utc", *columns]), *rows, ""]).replace("nan", ""))
    return Path(path).absolute()


def grids(path, name, function, times, has_axis=True, step_deg=2.0, **attributes):
    """A layer of `function(time, latitude, longitude)` for each TAI time."""
    latitude, longitude = np.arange(-90, 90.1, step_deg), np.arange(0, 360, step_deg)
    Path(path).parent.mkdir(exist_ok=True)
    with netCDF4.Dataset(path, "w") as file:
        axes = {"time": (utc_seconds(times) / HOUR_S, "hours since 2000-01-01")} if has_axis else {}
        axes |= {"latitude": (latitude, "degrees_north"), "longitude": (longitude, "degrees_east")}
        for axis, (values, unit) in axes.items():
            file.createDimension(axis, len(values))
            file.createVariable(axis, "f8", (axis,)).units = unit
            file[axis][:] = values
        layers = np.array(
            [function(t, latitude[:, None], longitude) + 0 * latitude[:, None] * longitude for t in times]
        )
        file.createVariable(name, "f4", tuple(axes))[:] = layers if has_axis else layers[0]
        file[name].setncatts({"units": "m", **attributes})
    return Path(path).absolute()


def synoptic_times(time, count=2):
    """Every six hours of UTC, from the last one before this time."""
    return time - utc_seconds(time) % (6 * HOUR_S) + 6 * HOUR_S * np.arange(count)


def aviso_files(folder, function, times):
    """A file for each time, named and dated as AVISO's DAC is."""
    days = utc_seconds(times) / 86_400 + 18_262
    return [
        grids(
            f"{folder}/dac_dif_{day // 1:.0f}_{day % 1 * 24:02.0f}.nc", "dac", function, [time], False, Date_CNES_JD=day
        )
        for time, day in zip(times, days, strict=True)
    ]


def pytmd_tide(definition, track, without=("mf", "mm", "mtm", "msqm")):
    """By pyTMD's own way in, at every record."""
    import pyTMD

    files = json.loads(definition.read_text())["z"]["model_file"]
    kept = [Path(name).stem for name in files if Path(name).stem not in without]
    place = track.nadir_longitude, track.nadir_latitude, utc_datetimes(track.time)
    options = {"directory": definition.parent, "definition_file": definition, "standard": "datetime"}
    return pyTMD.compute.tide_elevations(*place, constituents=kept, **options).values
