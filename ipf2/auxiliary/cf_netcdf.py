"""Grids in netCDF that follow the CF conventions, as far as real files do."""

from contextlib import suppress
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ipf2.auxiliary.dates import DAY_S, Period, day_of, month_of, period_of
from ipf2.auxiliary.grid import Axis, Cells, Grid
from ipf2.auxiliary.kinds import KINDS, SLOPE_COMPONENTS, metres, unit_factor
from ipf2.auxiliary.projection import MapProjection, Projection, projection_of
from ipf2.core import limits
from ipf2.core.config import GridSettings
from ipf2.core.time import parse_time
from ipf2.storage import netcdf
from ipf2.storage.containment import LOCK

_ROLES = {
    "longitude": ("longitude", "lon", "degrees_east", "degree_east", "degrees_e", "degree_e"),
    "latitude": ("latitude", "lat", "degrees_north", "degree_north", "degrees_n", "degree_n"),
    "x": ("projection_x_coordinate", "x", "xc", "xgrid"),
    "y": ("projection_y_coordinate", "y", "yc", "ygrid"),
}
# Before CF's own parameters: NSIDC's files have those wrong, and their WKT right.
_CRS_ATTRIBUTES = ("crs_wkt", "spatial_ref", "proj4text", "proj4_string", "proj4", "epsg_code")
_CHUNK_CACHE_BYTES = 16 * 2**20


def open_netcdf(path: Path, kind: str, settings: GridSettings) -> list[Grid]:
    """A grid for each step of time."""
    with LOCK:
        library = netcdf.library()
        dataset = library.Dataset(path.resolve())
        axes = _axis_variables(dataset)
        variable = _choose(dataset, axes, kind, settings.variable)
        labels = _attributes(variable)
        mine = {role: (name, found) for name, (role, found) in axes.items() if name in variable.dimensions}
        if not ({"x", "y"} <= mine.keys() or {"longitude", "latitude"} <= mine.keys()):
            raise ValueError(f"{variable.name} does not lie on latitude and longitude, or on x and y")
        x_name, x_variable = mine.get("x") or mine["longitude"]
        y_name, y_variable = mine.get("y") or mine["latitude"]
        projection = _projection(dataset, labels, kind, settings) if "x" in mine else Projection()
        x, y = _axis(x_variable, projection), _axis(y_variable, projection)
        factor = unit_factor(kind, settings.units or str(labels.get("units", "")))
        flags = labels.get("flag_values", ()) if kind != "mask" else ()

        others = [name for name in variable.dimensions if name not in (x_name, y_name)]
        stacked = [name for name in others if len(dataset.dimensions[name]) != 1] or others
        steps = len(dataset.dimensions[stacked[0]]) if stacked else 1
        if steps != 1 and (kind not in ("sic", "snow") or len(stacked) > 1 or not 0 < steps <= limits.GRID_STEPS):
            raise ValueError(f"{variable.name} has {steps} layers along {stacked[0]}")
        if dataset.data_model.startswith("NETCDF4"):
            variable.set_var_chunk_cache(size=_CHUNK_CACHE_BYTES)
        variable.set_auto_scale(True)
        periods = _periods(library, dataset, stacked[0] if stacked else "", steps, kind)
        return [
            Grid(x, y, projection, partial(_read, variable, (y_name, x_name), step, factor, flags), period)
            for step, period in enumerate(periods)
        ]


def _axis_variables(dataset: Any) -> dict[str, tuple[str, Any]]:
    """By dimension, the role of its coordinates and the variable that holds them."""
    axes: dict[str, tuple[str, Any]] = {}
    for name, variable in dataset.variables.items():
        words = {str(getattr(variable, key, "")).lower() for key in ("standard_name", "units", "axis")} | {name.lower()}
        role = next((role for role, known in _ROLES.items() if words.intersection(known)), None)
        if variable.ndim == 1 and role and (name in dataset.dimensions or variable.dimensions[0] not in axes):
            axes[variable.dimensions[0]] = (role, variable)
    return axes


def _choose(dataset: Any, axes: dict[str, Any], kind: str, wanted: str) -> Any:
    gridded = {
        name: variable
        for name, variable in dataset.variables.items()
        if sum(dimension in axes for dimension in variable.dimensions) == 2
        and name.lower() not in _ROLES["latitude"] + _ROLES["longitude"]
    }
    if not gridded:
        raise ValueError("it has no variable on axes of latitude and longitude, or of x and y")
    if wanted in SLOPE_COMPONENTS and wanted not in gridded:
        raise ValueError(f"it has no {wanted}; make a slope model with `ipf2 aux slope`")
    for usual in (wanted,) if wanted else KINDS[kind].names:
        found = [v for name, v in gridded.items() if usual in (name, getattr(v, "standard_name", ""))]
        if usual in gridded or len(found) == 1:
            return gridded.get(usual, found[0])
    if len(gridded) == 1 and not wanted:
        return next(iter(gridded.values()))
    raise ValueError(f"set auxiliary.grids.{kind}.variable to one of its variables: {', '.join(gridded)}")


def _projection(dataset: Any, labels: dict[str, Any], kind: str, settings: GridSettings) -> Projection:
    if settings.crs:
        return projection_of(settings.crs)
    mapping = dataset.variables.get(str(labels.get("grid_mapping", "")))
    parameters = _attributes(dataset if mapping is None else mapping)
    for key in _CRS_ATTRIBUTES:
        if key in parameters:
            return projection_of(str(parameters[key]))
    from pyproj import CRS
    from pyproj.exceptions import ProjError

    try:
        return projection_of(CRS.from_cf(parameters).to_wkt())
    except (ProjError, KeyError):
        raise ValueError(f"its CRS cannot be told; set auxiliary.grids.{kind}.crs") from None


def _axis(variable: Any, projection: Projection) -> Axis:
    if variable.size > limits.GRID_AXIS_CELLS:
        raise ValueError(f"its axis {variable.name} is longer than the limit of {limits.GRID_AXIS_CELLS}")
    variable.set_auto_mask(False)
    centres = np.asarray(variable[:], dtype=float)
    if not isinstance(projection, MapProjection):
        return Axis.of(np.unwrap(centres, period=360), variable.name)
    length = metres(str(getattr(variable, "units", "")))
    if length is None:
        raise ValueError(f"its axis {variable.name} does not give a unit of length")
    return Axis.of(centres * length / projection.metres_per_unit, variable.name)


def _periods(library: Any, dataset: Any, dimension: str, steps: int, kind: str) -> list[Period | None]:
    if kind not in ("sic", "snow"):
        return [None]
    time = next(
        (
            variable
            for variable in dataset.variables.values()
            if variable.dimensions == ((dimension,) if dimension else ())
            and " since " in getattr(variable, "units", "")
        ),
        None,
    )

    def dates(values: Any) -> list[datetime]:
        found = library.num2date(np.ravel(values), time.units, getattr(time, "calendar", "standard"))  # type: ignore[union-attr]
        return [datetime(*moment.timetuple()[:6]) for moment in found]

    if time is not None and (bounds := dataset.variables.get(getattr(time, "bounds", ""))) is not None:
        ends = dates(bounds[:])
        return [period_of(start, stop) for start, stop in zip(ends[::2], ends[1::2], strict=True)]
    covered = _coverage(dataset) if steps == 1 else None
    if time is None:
        if kind == "snow" and steps == 12:
            return [month_of(datetime(2000, month, 1)) for month in range(1, 13)]
        if steps > 1:
            raise ValueError(f"its {steps} layers along {dimension} have no dates")
        return [covered]
    days = [day_of(moment) for moment in dates(time[...])]
    if covered and covered[0] < days[0][1] and days[0][0] < covered[1]:
        return [covered]
    monthly = steps > 1 and np.diff([day[0] for day in days]).min() > 27 * DAY_S
    return [month_of(moment) for moment in dates(time[...])] if monthly else list(days)


def _coverage(dataset: Any) -> Period | None:
    with suppress(AttributeError, ValueError):
        return parse_time(dataset.time_coverage_start), parse_time(dataset.time_coverage_end)
    return None


def _read(
    variable: Any, axes: tuple[str, str], step: int, factor: float, flags: Any, rows: slice, columns: slice
) -> Cells:
    with LOCK:
        names = variable.dimensions
        index = [
            {axes[0]: rows, axes[1]: columns}.get(name, min(step, size - 1))
            for name, size in zip(names, variable.shape, strict=True)
        ]
        cells = np.ma.filled(variable[tuple(index)].astype(np.float32), np.nan)
        scale, offset = getattr(variable, "scale_factor", 1), getattr(variable, "add_offset", 0)
    for flag in np.ravel(flags):
        cells[np.isclose(cells, flag * scale + offset)] = np.nan
    return np.asarray((cells if names.index(axes[0]) < names.index(axes[1]) else cells.T) * np.float32(factor))


def _attributes(holder: Any) -> dict[str, Any]:
    return dict(holder.__dict__)
