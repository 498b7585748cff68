"""Write the means as CF netCDF, a band of rows at a time."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ipf2.analysis.gridding.layers import Key, Layers
from ipf2.analysis.gridding.quantities import QUANTITIES, Quantity
from ipf2.analysis.gridding.sums import Means, means_of
from ipf2.analysis.maps.cells import Extent, Lattice, rows_and_columns
from ipf2.auxiliary.projection import Projection
from ipf2.core.header import GRID_TITLE
from ipf2.core.time import EPOCH, iso_second, processing_time, utc_seconds
from ipf2.core.version import __version__
from ipf2.storage import netcdf

_CHUNK = 256
_DAY_S = 86_400
_LATITUDE = {"standard_name": "latitude", "long_name": "latitude", "units": "degrees_north"}
_LONGITUDE = {"standard_name": "longitude", "long_name": "longitude", "units": "degrees_east"}


def write_means(
    path: Path, layers: Layers, sources: Mapping[str, str], min_count: int, attributes: Mapping[str, Any]
) -> dict[str, int]:
    """`sources` gives the quantity that fills each variable. Returns the number of means in each."""
    names = list(sources.values())
    extent, periods, filled = layers.extent(names), layers.periods(names), dict.fromkeys(sources, 0)
    with netcdf.writing(path) as dataset:
        dataset.setncatts({**_description(layers), "min_count": np.int32(min_count), **attributes})
        _write_time(dataset, layers, periods)
        plane, placing = _write_place(dataset, layers.lattice, extent)
        for name, source in sources.items():
            variables = _declare(dataset, name, QUANTITIES[source], ("time", *plane), placing)
            for step, period in enumerate(periods):
                sums = layers.sums(Key(source, period))
                means = means_of(sums, QUANTITIES[source], min_count)
                _write_step(variables, step, sums["cell"], means, extent)
                filled[name] += int(np.isfinite(means.mean).sum())
    return filled


def _description(layers: Layers) -> dict[str, str]:
    return {
        "Conventions": "CF-1.11",
        "title": GRID_TITLE,
        "source": "CryoSat-2 SIRAL radar altimeter",
        "history": f"{iso_second(processing_time())}Z ipf2 {__version__} grid",
        "grid": layers.lattice.name,
        "time_coverage_start": f"{iso_second(layers.first)}Z",
        "time_coverage_end": f"{iso_second(layers.last)}Z",
    }


def _write_time(dataset: Any, layers: Layers, periods: list[int]) -> None:
    """A grid over all is bounded by whole days, so that it has a length however short the data."""
    if layers.by_month:
        edges = (np.array(periods)[:, None] + [0, 1]).astype("datetime64[M]")
        days = (edges - np.datetime64(EPOCH, "D")) / np.timedelta64(1, "D")
    else:
        days = np.floor(utc_seconds([[layers.first, layers.last]]) / _DAY_S) + np.array([0, 1])
    dataset.createDimension("time", len(days))
    dataset.createDimension("ends", 2)
    labels = {
        "standard_name": "time",
        "long_name": "middle of the period, in UTC",
        "units": "days since 2000-01-01 00:00:00",
        "units_metadata": "leap_seconds: none",
        "calendar": "standard",
        "axis": "T",
        "bounds": "time_bounds",
    }
    _write_axis(dataset, "time", days.mean(axis=1), labels)
    dataset.createVariable("time_bounds", "f8", ("time", "ends"))[:] = days


def _write_place(dataset: Any, lattice: Lattice, extent: Extent) -> tuple[tuple[str, str], dict[str, str]]:
    """Returns the dimensions of rows and columns, and the attributes that tie a variable to them."""
    (x, y), projection = lattice.centres(extent), lattice.projection
    dataset.createVariable("crs", "i4").setncatts(_mapping(projection))
    plane = ("lat", "lon") if projection.is_geographic else ("y", "x")
    for name, centres in zip(plane, (y, x), strict=True):
        dataset.createDimension(name, len(centres))
    if projection.is_geographic:
        _write_axis(dataset, "lat", y, _LATITUDE | {"axis": "Y"})
        _write_axis(dataset, "lon", x, _LONGITUDE | {"axis": "X"})
        return plane, {"grid_mapping": "crs"}
    metres = getattr(projection, "metres_per_unit", 1)
    for name, centres in zip(plane, (y, x), strict=True):
        labels = {"standard_name": f"projection_{name}_coordinate", "long_name": f"{name} of the cell's centre"}
        _write_axis(dataset, name, centres * metres, labels | {"units": "m", "axis": name.upper()})
    latitude = _create(dataset, "lat", "f4", plane, _LATITUDE)
    longitude = _create(dataset, "lon", "f4", plane, _LONGITUDE)
    for top in range(0, len(y), _CHUNK):
        band = slice(top, top + _CHUNK)
        latitude[band], longitude[band] = projection.inverse(*np.meshgrid(x, y[band]))
    return plane, {"grid_mapping": "crs", "coordinates": "lat lon"}


def _mapping(projection: Projection) -> dict[str, Any]:
    from pyproj import CRS

    labels = dict(CRS.from_user_input(projection.crs).to_cf())
    if labels.get("grid_mapping_name") == "polar_stereographic" and "standard_parallel" in labels:
        labels["latitude_of_projection_origin"] = np.copysign(90.0, labels["standard_parallel"])  # CF requires it
    return labels


def _write_axis(dataset: Any, name: str, values: np.ndarray, labels: Mapping[str, str]) -> None:
    variable = dataset.createVariable(name, "f8", (name,))
    variable.setncatts(labels)
    variable[:] = values


def _declare(
    dataset: Any, name: str, quantity: Quantity, dimensions: tuple[str, ...], placing: Mapping[str, str]
) -> list[Any]:
    """The three variables of a quantity, in the order of `Means`."""
    mean = {
        "long_name": quantity.long_name,
        "units": "m",
        "cell_methods": "area: time: mean",
        "ancillary_variables": f"{name}_count {name}_uncertainty",
    }
    count = {
        "long_name": f"number of valid values of {quantity.long_name}",
        "standard_name": "number_of_observations",
        "units": "1",
    }
    error = {"long_name": f"one-sigma error of the mean {quantity.long_name}", "units": "m"}
    if quantity.standard_name:
        mean["standard_name"] = quantity.standard_name
        error["standard_name"] = f"{quantity.standard_name} standard_error"
    return [
        _create(dataset, name, "f4", dimensions, {**mean, **placing}),
        _create(dataset, f"{name}_count", "i4", dimensions, {**count, **placing}),
        _create(dataset, f"{name}_uncertainty", "f4", dimensions, {**error, **placing}),
    ]


def _create(dataset: Any, name: str, kind: str, dimensions: tuple[str, ...], labels: Mapping[str, str]) -> Any:
    chunks = [1 if axis == "time" else min(_CHUNK, len(dataset.dimensions[axis])) for axis in dimensions]
    fill = np.nan if kind == "f4" else None
    variable = dataset.createVariable(name, kind, dimensions, "zlib", 1, fill_value=fill, chunksizes=chunks)
    variable.set_var_chunk_cache(1)  # or the library would hold months of each variable
    variable.setncatts(labels)
    return variable


def _write_step(variables: list[Any], step: int, cells: np.ndarray, means: Means, extent: Extent) -> None:
    rows, columns = rows_and_columns(cells)
    rows, columns = rows - extent.rows.start, columns - extent.columns.start
    for top in range(0, len(extent.rows), _CHUNK):
        bottom = min(top + _CHUNK, len(extent.rows))
        part = slice(*np.searchsorted(rows, [top, bottom]))
        for variable, values in zip(variables, means, strict=True):
            is_count = values.dtype.kind == "i"
            if is_count or part.start < part.stop:  # what is never written reads as NaN
                band = np.full((bottom - top, len(extent.columns)), 0 if is_count else np.nan, variable.dtype)
                band[rows[part] - top, columns[part]] = values[part]
                variable[step, top:bottom] = band
