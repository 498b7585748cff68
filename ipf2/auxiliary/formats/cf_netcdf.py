"""Grids in netCDF that follow the CF conventions, as far as real files do."""

from dataclasses import replace
from fnmatch import fnmatchcase
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ipf2.auxiliary.formats.cf_time import When, times_of
from ipf2.auxiliary.formats.datums import declared_in_attributes, declared_in_crs
from ipf2.auxiliary.grid import About, Axis, Cells, Grid
from ipf2.auxiliary.kinds import CODED, DATED, HEIGHTS, KINDS, SLOPE_COMPONENTS, unit_factor
from ipf2.auxiliary.known_products import recognise
from ipf2.auxiliary.projection import MapProjection, Projection, projection_of
from ipf2.core import limits
from ipf2.core.table import Bools
from ipf2.core.units import SHARES, conversion
from ipf2.settings.config import GridSettings
from ipf2.storage.netcdf import Dataset
from ipf2.storage.variables import Variable

_ROLES = {
    "longitude": ("longitude", "lon", "degrees_east", "degree_east", "degrees_e", "degree_e"),
    "latitude": ("latitude", "lat", "degrees_north", "degree_north", "degrees_n", "degree_n"),
    "x": ("projection_x_coordinate", "x", "xc", "xgrid"),
    "y": ("projection_y_coordinate", "y", "yc", "ygrid"),
}
# Before CF's own parameters: NSIDC's files have those wrong, and their WKT right.
_CRS_ATTRIBUTES = ("crs_wkt", "spatial_ref", "proj4text", "proj4_string", "proj4", "epsg_code")
# What netCDF leaves in a cell that was never written.
_DEFAULT_FILLS = {"i2": -32_767, "u2": 65_535, "i4": -2_147_483_647, "u4": 4_294_967_295}
_CONFIDENCE = "confidence_level"
_LEVEL_ERRORS = {1: 1.0, 2: 0.5, 3: 0.2, 4: 0.1, 5: 0.0}  # AWI's error of the multi-year share, for each level


class _Coordinate(NamedTuple):
    role: str
    variable: Variable


class _Layer(NamedTuple):
    """One step of one variable. `plane` names its dimensions of rows and of columns."""

    variable: Variable
    plane: tuple[str, str]
    step: int
    factor: float
    has_codes: bool  # its flag values are its data, and not voids


def open_netcdf(dataset: Dataset, file_name: str, kind: str, settings: GridSettings) -> list[Grid]:
    """A grid for each step of time. Where several satellites each have a variable, the latest comes first."""
    coordinates, product = _coordinates(dataset), recognise(kind, file_name, dataset.variables)
    grids = []
    for variable in _choose(dataset, coordinates, kind, settings.variable or product.settings.variable):
        grids += _grids_of(dataset, variable, coordinates, file_name, kind, settings)
    if product.geoid in dataset.variables and not settings.reference:
        (geoid,) = _grids_of(dataset, dataset.variables[product.geoid], coordinates, file_name, "geoid", settings)
        about = grids[0].about._replace(datum="its own geoid", product=product.name)
        return [replace(grids[0], read=lambda *at: grids[0].read(*at) + geoid.read(*at), about=about)]
    return [
        replace(
            grid, about=grid.about._replace(datum=grid.about.datum or product.settings.reference, product=product.name)
        )
        for grid in grids
    ]


def _grids_of(
    dataset: Dataset,
    variable: Variable,
    coordinates: dict[str, _Coordinate],
    file_name: str,
    kind: str,
    settings: GridSettings,
) -> list[Grid]:
    axes = {coordinates[name].role: coordinates[name].variable for name in variable.dimensions if name in coordinates}
    if not ({"x", "y"} <= axes.keys() or {"longitude", "latitude"} <= axes.keys()):
        raise ValueError(f"{variable.name} does not lie on latitude and longitude, or on x and y")
    across, down = axes.get("x") or axes["longitude"], axes.get("y") or axes["latitude"]
    mapping = _mapping(dataset, variable)
    crs = settings.crs or next((str(mapping[key]) for key in _CRS_ATTRIBUTES if key in mapping), "")
    projection = projection_of(crs or _crs_of(mapping, kind)) if "x" in axes else Projection()
    x, y = _axis(dataset, across, projection), _axis(dataset, down, projection)

    datum = declared_in_attributes(dataset.attributes | mapping | variable.attributes) if kind in HEIGHTS else ""
    datum = (declared_in_crs(crs)[0] if crs and kind in HEIGHTS else "") or datum
    unit = settings.units or variable.text("units")
    plane = down.dimensions[0], across.dimensions[0]
    layer = _Layer(variable, plane, 0, unit_factor(kind, unit), kind in CODED)
    error = _error_layer(dataset, layer) if kind == "ice_type" else None
    return [
        Grid(
            x,
            y,
            projection,
            partial(_read, dataset, layer._replace(step=step)),
            when.period,
            about=About(variable.name, unit, datum, month=when.month),
            error=error and _error_grid(dataset, error._replace(step=step), x, y, projection),
        )
        for step, when in enumerate(_steps(dataset, variable, plane, file_name, kind))
    ]


def _error_layer(dataset: Dataset, of: _Layer) -> _Layer | None:
    """The `uncertainty` of an ice type or, in older files, its `confidence_level`."""
    for name in ("uncertainty", _CONFIDENCE):
        if (variable := dataset.variables.get(name)) and variable.dimensions == of.variable.dimensions:
            factor = 1.0 if name == _CONFIDENCE else SHARES.get(variable.text("units").strip().lower(), 1.0)
            return of._replace(variable=variable, factor=factor, has_codes=name == _CONFIDENCE)
    return None


def _error_grid(dataset: Dataset, layer: _Layer, x: Axis, y: Axis, projection: Projection) -> Grid:
    def read(rows: slice, columns: slice) -> Cells:
        cells = _read(dataset, layer, rows, columns)
        if layer.has_codes:
            return np.select([cells == level for level in _LEVEL_ERRORS], list(_LEVEL_ERRORS.values()), np.nan)
        return np.where((cells >= 0) & (cells <= 1), cells, np.nan)

    return Grid(x, y, projection, read, about=About(layer.variable.name))


def _coordinates(dataset: Dataset) -> dict[str, _Coordinate]:
    """By dimension."""
    found: dict[str, _Coordinate] = {}
    for name, variable in dataset.variables.items():
        words = {variable.text(key).lower() for key in ("standard_name", "units", "axis")} | {name.lower()}
        role = next((role for role, known in _ROLES.items() if words.intersection(known)), None)
        if (
            len(variable.shape) == 1
            and role
            and (variable.dimensions == (name,) or variable.dimensions[0] not in found)
        ):
            found[variable.dimensions[0]] = _Coordinate(role, variable)
    return found


def _choose(dataset: Dataset, coordinates: dict[str, _Coordinate], kind: str, wanted: str) -> list[Variable]:
    gridded = {
        name: variable
        for name, variable in dataset.variables.items()
        if sum(dimension in coordinates for dimension in variable.dimensions) == 2
        and name.lower() not in _ROLES["latitude"] + _ROLES["longitude"]
        and variable.dtype.kind in "iuf"
    }
    if not gridded:
        raise ValueError("it has no variable on axes of latitude and longitude, or of x and y")
    if wanted in SLOPE_COMPONENTS and wanted not in gridded:
        raise ValueError(f"it has no {wanted}; make a slope model with `ipf2 aux slope`")
    for usual in (wanted,) if wanted else KINDS[kind].names:
        by_name = [gridded[name] for name in sorted(gridded, reverse=True) if fnmatchcase(name, usual)]
        by_standard = [variable for variable in gridded.values() if variable.text("standard_name") == usual]
        if by_name or len(by_standard) == 1:
            return by_name or by_standard
    if len(gridded) == 1 and not wanted:
        return list(gridded.values())
    raise ValueError(f"set auxiliary.grids.{kind}.variable to one of its variables: {', '.join(gridded)}")


def _mapping(dataset: Dataset, variable: Variable) -> dict[str, Any]:
    """The attributes of its grid mapping, which GDAL and rioxarray may leave unnamed; else those of the file."""
    names = (variable.text("grid_mapping").partition(":")[0], "crs", "spatial_ref")
    return next((dataset.variables[name].attributes for name in names if name in dataset.variables), dataset.attributes)


def _crs_of(mapping: dict[str, Any], kind: str) -> str:
    from pyproj import CRS
    from pyproj.exceptions import ProjError

    try:
        return CRS.from_cf(mapping).to_wkt()
    except (ProjError, KeyError):
        raise ValueError(f"its CRS cannot be told; set auxiliary.grids.{kind}.crs") from None


def _axis(dataset: Dataset, variable: Variable, projection: Projection) -> Axis:
    if variable.shape[0] > limits.GRID_AXIS_CELLS:
        raise ValueError(f"its axis {variable.name} is longer than the limit of {limits.GRID_AXIS_CELLS}")
    if variable.dtype.kind not in "iuf":
        raise ValueError(f"its axis {variable.name} does not hold numbers")
    centres = variable.unpacked(dataset.read(variable.name))
    if not isinstance(projection, MapProjection):
        return Axis.of(np.unwrap(centres, period=360), variable.name)
    length = conversion(variable.text("units"), "m")
    if length is None:
        raise ValueError(f"its axis {variable.name} does not give a unit of length")
    return Axis.of(centres * length / projection.metres_per_unit, variable.name)


def _steps(dataset: Dataset, variable: Variable, plane: tuple[str, str], file_name: str, kind: str) -> list[When]:
    others = {name: size for name, size in zip(variable.dimensions, variable.shape, strict=True) if name not in plane}
    stacked = [name for name, size in others.items() if size != 1] or list(others)
    dimension, steps = (stacked[0], others[stacked[0]]) if stacked else ("", 1)
    if steps != 1 and (kind not in DATED or len(stacked) > 1 or not 0 < steps <= limits.GRID_STEPS):
        raise ValueError(f"{variable.name} has {steps} layers along {dimension}")
    return times_of(dataset, dimension, steps, file_name) if kind in DATED else [When()]


def _read(dataset: Dataset, layer: _Layer, rows: slice, columns: slice) -> Cells:
    variable, window = layer.variable, dict(zip(layer.plane, (rows, columns), strict=True))
    sizes = zip(variable.dimensions, variable.shape, strict=True)
    stored = dataset.read(variable.name, tuple(window.get(name, min(layer.step, size - 1)) for name, size in sizes))
    void = _is_invalid(variable, stored) | (not layer.has_codes and variable.is_among(stored, "flag_values"))
    with np.errstate(over="ignore"):
        cells = np.where(void, np.nan, variable.unpacked(stored) * layer.factor).astype(np.float32)
    is_upright = variable.dimensions.index(layer.plane[0]) < variable.dimensions.index(layer.plane[1])
    return cells if is_upright else cells.T


def _is_invalid(variable: Variable, stored: Cells) -> Bools:
    """The cells outside the variable's valid range, and those that were never written.

    The range applies to the stored numbers. But one that is given as floats, for integers, is of the unpacked values.
    """
    valid = variable.numbers("valid_range")
    low, high = (
        (valid[:1], valid[1:2]) if len(valid) == 2 else (variable.numbers("valid_min"), variable.numbers("valid_max"))
    )
    is_unpacked = stored.dtype.kind != "f" and any(len(end) and end.dtype.kind == "f" for end in (low, high))
    values = variable.unpacked(stored) if is_unpacked else variable.unsigned(stored)
    invalid = np.zeros(stored.shape, dtype=bool)
    for end, is_beyond in ((low, np.less), (high, np.greater)):
        invalid |= len(end) > 0 and is_beyond(values, variable.unsigned(end)[0])
    never_written = _DEFAULT_FILLS.get(stored.dtype.str[1:]) if "_FillValue" not in variable.attributes else None
    return invalid if never_written is None else invalid | (stored == never_written)
