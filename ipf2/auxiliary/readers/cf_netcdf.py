"""Read and write grids in CF netCDF, allowing for the ways in which real files depart from the conventions."""

import math
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ipf2.auxiliary.dates import ANY_TIME, TimeCoverage, period_of
from ipf2.auxiliary.grid import Attribution, Axis, Cells, Evidence, Grid, GridMetadata
from ipf2.auxiliary.kinds import CORRECTION_KINDS, DATED_KINDS, MULTI_YEAR_SHARE
from ipf2.auxiliary.metadata.datums import SpatialReference
from ipf2.auxiliary.metadata.known_products import KnownProduct, recognise, with_caveat
from ipf2.auxiliary.metadata.quantities import Hints, choose_variables, declared_quantity
from ipf2.auxiliary.metadata.times import times_of
from ipf2.auxiliary.metadata.values import interpret
from ipf2.auxiliary.projection import CurvilinearMesh, MapProjection, Projection, projection_of
from ipf2.auxiliary.readers.cf_time import declared_in_netcdf, moments_in_netcdf
from ipf2.core.constants import GRID_AXIS_CELLS, GRID_STEPS, MESH_CELLS
from ipf2.core.table import Bools, Floats
from ipf2.core.units import FRACTIONS, LENGTHS, conversion_factor
from ipf2.settings.config import GridSettings
from ipf2.storage import netcdf
from ipf2.storage.netcdf import Dataset, Variable

_ROLES = {
    "longitude": ("longitude", "lon", "lons", "degrees_east", "degree_east", "degrees_e", "degree_e"),
    "latitude": ("latitude", "lat", "lats", "degrees_north", "degree_north", "degrees_n", "degree_n"),
    "x": ("projection_x_coordinate", "x", "xc", "xgrid"),
    "y": ("projection_y_coordinate", "y", "yc", "ygrid"),
}
# These take precedence over CF's own parameters, which are wrong in NSIDC's files while their WKT is right.
_CRS_ATTRIBUTES = ("crs_wkt", "spatial_ref", "proj4text", "proj4_string", "proj4", "epsg_code")

# netCDF's default fill values, which mark cells that were never written.
_DEFAULT_FILLS = {"i2": -32_767, "u2": 65_535, "i4": -2_147_483_647, "u4": 4_294_967_295}
_CONFIDENCE = "confidence_level"
_LEVEL_SIGMAS = {1: 1.0, 2: 0.5, 3: 0.2, 4: 0.1, 5: 0.0}  # AWI's uncertainty of the multi-year fraction, by level
_WARREN = "w99|warren"
_ROUNDING = 1e-3
_CHUNK_CELLS = 128


def open_netcdf(dataset: Dataset, hints: Hints) -> list[Grid]:
    """Return a grid for each time step. If several satellites each have a variable, the latest comes first."""
    coordinates, product = Coordinates(dataset), recognise(hints.kind, hints.file_name, dataset.variables)
    chosen = choose_variables(coordinates.gridded(), product.settings.variable, hints)
    grids = [grid for variable in chosen for grid in _grids_of(dataset, variable, coordinates, product, hints)]

    if product.firn in dataset.variables and chosen[0].name == product.settings.variable:
        firn, *_ = _grids_of(dataset, dataset.variables[product.firn], coordinates, product, hints)
        grids = [_with_firn(grids[0], firn)]

    surface = grids[0] = with_caveat(grids[0], product, hints.file_name, dataset.attributes)
    if product.geoid in dataset.variables and surface.about.datum.value == "geoid" and not hints.settings.reference:
        geoid_hints = hints._replace(kind="geoid")
        (geoid,) = _grids_of(dataset, dataset.variables[product.geoid], coordinates, product, geoid_hints)
        about = surface.about._replace(datum=Attribution("its own geoid", Evidence.DECLARED))
        return [replace(surface, read=lambda *at: surface.read(*at) + geoid.read(*at), about=about)]
    return grids


def open_variable(dataset: Dataset, name: str) -> list[Grid]:
    """Return a grid for each time step of any variable, in the file's own unit. No kind of auxiliary data is needed."""
    coordinates, hints = Coordinates(dataset), Hints("", GridSettings(), may_span_years=True)
    variable = dataset.variables[name]
    if name not in (each.name for each in coordinates.gridded()):
        raise ValueError(f"its variable {name} does not hold numbers on a grid")
    place = coordinates.place_of(variable, hints)
    dimension, steps = _time_axis(variable, place.plane, may_have_steps=True)
    coverages, _ = times_of(steps, partial(declared_in_netcdf, dataset, variable, dimension, steps), hints)
    readers = (partial(_read, dataset, _TimeSlice(variable, place.plane, step, 1.0, [])) for step in range(steps))
    return [Grid(place.x, place.y, place.projection, read, when) for read, when in zip(readers, coverages, strict=True)]


def write_grid(
    path: Path, grid: Grid, unit: str, variables: Mapping[str, Callable[[Cells], Cells]], **attributes: Any
) -> None:
    """Write a grid tile by tile, in a form that `open_netcdf` reads. Each variable is a function of the cells."""
    with netcdf.create_dataset(path) as dataset:
        dataset.setncatts({"Conventions": "CF-1.11", **attributes})
        geographic = grid.projection.is_geographic
        names = ("lat", "lon") if geographic else ("y", "x")
        for name, axis, degrees in zip(names, (grid.y, grid.x), ("degrees_north", "degrees_east"), strict=True):
            dataset.createDimension(name, axis.size)
            centres = dataset.createVariable(name, "f8", (name,))
            centres.units = degrees if geographic else "m"
            centres[:] = axis.at(np.arange(axis.size)) * getattr(grid.projection, "metres_per_unit", 1)
        labels = {"units": unit}
        if not geographic:
            dataset.createVariable("crs", "i4").setncatts(grid.projection.crs.to_cf())
            labels["grid_mapping"] = "crs"
        chunks = (min(_CHUNK_CELLS, grid.y.size), min(_CHUNK_CELLS, grid.x.size))
        for name in variables:
            dataset.createVariable(name, "f4", names, "zlib", 1, fill_value=np.nan, chunksizes=chunks).setncatts(labels)
        for top, left in product(range(0, grid.y.size, grid.tile), range(0, grid.x.size, grid.tile)):
            block = slice(top, min(top + grid.tile, grid.y.size)), slice(left, min(left + grid.tile, grid.x.size))
            cells = grid.read(*block)
            for name, component in variables.items():
                dataset[name][block] = component(cells)


class Georeference(NamedTuple):
    """A variable's georeferencing. `plane` names its row and column dimensions; `crs` is the set or declared one."""

    plane: tuple[str, str]
    x: Axis
    y: Axis
    projection: Projection
    crs: str = ""


class Coordinates:
    """A file's coordinate variables: its axes, and its two-dimensional latitudes and longitudes."""

    def __init__(self, dataset: Dataset) -> None:
        self._dataset = dataset
        self._axes: dict[str, tuple[str, Variable]] = {}  # by dimension, with their roles
        self._positions: list[tuple[str, Variable]] = []
        for name, variable in dataset.variables.items():
            role = _role_of(variable)
            if len(variable.shape) == 1 and role:
                if variable.dimensions == (name,) or variable.dimensions[0] not in self._axes:
                    self._axes[variable.dimensions[0]] = role, variable
            elif role in ("latitude", "longitude") and len(_plane_of(variable)) == 2:
                self._positions.append((role, variable))

    def gridded(self) -> list[Variable]:
        """Return the numeric variables that are georeferenced."""
        variables = self._dataset.variables.values()
        bounds = {variable.text("bounds") for variable in variables}
        gridded = [
            variable
            for variable in variables
            if variable.dtype.kind in "iuf" and variable.name not in bounds
            if _role_of(variable) not in ("latitude", "longitude")
            if len(self._axes_of(variable)) >= 2 or len(self._positions_of(variable)) == 2
        ]
        if not gridded:
            raise ValueError("it has no variable with latitudes and longitudes, or with axes of x and y")
        return gridded

    def mapping_of(self, variable: Variable) -> dict[str, Any]:
        """Return the attributes of the grid mapping, which GDAL and rioxarray may not name, or else the file's."""
        variables = self._dataset.variables
        names = variable.text("grid_mapping").partition(":")[0], "crs", "spatial_ref"
        return next((variables[name].attributes for name in names if name in variables), self._dataset.attributes)

    def place_of(self, variable: Variable, hints: Hints) -> Georeference:
        """Georeference a variable by its axes if they suffice, and otherwise by the position of each cell."""
        positions = self._positions_of(variable)
        try:
            return self._on_axes(variable, hints)
        except ValueError:
            if len(positions) < 2 or hints.settings.crs:
                raise
        return self._on_positions(positions["latitude"], positions["longitude"])

    def _axes_of(self, variable: Variable) -> dict[str, Variable]:
        return dict(self._axes[name] for name in variable.dimensions if name in self._axes)

    def _positions_of(self, variable: Variable) -> dict[str, Variable]:
        """Return a variable's two-dimensional latitude and longitude, preferring those that it names."""
        fitting = [pair for pair in self._positions if set(_plane_of(pair[1])) <= set(variable.dimensions)]
        named = [pair for pair in fitting if pair[1].name in variable.text("coordinates").split()]
        return dict(reversed(named + fitting))

    def _on_axes(self, variable: Variable, hints: Hints) -> Georeference:
        axes, mapping = self._axes_of(variable), self.mapping_of(variable)
        if not ({"x", "y"} <= axes.keys() or {"longitude", "latitude"} <= axes.keys()):
            raise ValueError(f"{variable.name} does not lie on latitude and longitude, or on x and y")
        across, down = axes.get("x") or axes["longitude"], axes.get("y") or axes["latitude"]
        crs = hints.settings.crs or next((str(mapping[key]) for key in _CRS_ATTRIBUTES if key in mapping), "")
        projection = projection_of(crs or _crs_of(mapping, hints)) if "x" in axes else Projection()
        x, y = self._axis(across, projection), self._axis(down, projection)
        return Georeference((down.dimensions[0], across.dimensions[0]), x, y, projection, crs)

    def _axis(self, variable: Variable, projection: Projection) -> Axis:
        centres = self._values(variable, GRID_AXIS_CELLS)
        if not isinstance(projection, MapProjection):
            return Axis.of(np.unwrap(centres, period=360), variable.name)
        length = conversion_factor(variable.text("units"), "m")
        if length is None:
            raise ValueError(f"its axis {variable.name} does not give a unit of length")
        return Axis.of(centres * length / projection.metres_per_unit, variable.name)

    def _on_positions(self, latitudes: Variable, longitudes: Variable) -> Georeference:
        rows, columns = _plane_of(latitudes)
        if _plane_of(longitudes) != (rows, columns):
            raise ValueError(f"its {latitudes.name} and {longitudes.name} have different dimensions")
        latitude, longitude = (
            self._values(each, MESH_CELLS).squeeze() * (conversion_factor(each.text("units"), "degrees") or 1)
            for each in (latitudes, longitudes)
        )

        # Regular axes that were written out for every cell may span all longitudes, which a mesh cannot.
        for plane, north, east in (((rows, columns), latitude, longitude), ((columns, rows), latitude.T, longitude.T)):
            if (north == north[:, :1]).all() and (east == east[:1]).all():
                with suppress(ValueError):
                    x, y = Axis.of(np.unwrap(east[0], period=360), "lon"), Axis.of(north[:, 0], "lat")
                    return Georeference(plane, x, y, Projection())
        y, x = (Axis(0.0, 1.0, size) for size in latitude.shape)
        return Georeference((rows, columns), x, y, CurvilinearMesh(latitude, longitude))

    def _values(self, variable: Variable, limit: int) -> Floats:
        if math.prod(variable.shape) > limit:
            raise ValueError(f"its axis {variable.name} has more values than the limit of {limit}")
        if variable.dtype.kind not in "iuf":
            raise ValueError(f"its axis {variable.name} does not hold numbers")
        return variable.unpacked(self._dataset.read(variable.name))


def _role_of(variable: Variable) -> str:
    words = {variable.text(key).lower() for key in ("standard_name", "units", "axis")} | {variable.name.lower()}
    if match := re.fullmatch(r"(?:nav_|[tux])(lat|lon)g?", variable.name.lower()):  # as NEMO, CICE and WRF name them
        words.add(match[1])
    return next((role for role, names in _ROLES.items() if words.intersection(names)), "")


def _plane_of(variable: Variable) -> tuple[str, ...]:
    return tuple(name for name, size in zip(variable.dimensions, variable.shape, strict=True) if size > 1)


def _crs_of(mapping: dict[str, Any], hints: Hints) -> str:
    from pyproj import CRS
    from pyproj.exceptions import ProjError

    try:
        return CRS.from_cf(mapping).to_wkt()
    except (ProjError, KeyError):
        raise ValueError(f"its CRS cannot be told; {hints.advice('crs')}") from None


class _TimeSlice(NamedTuple):
    """One time step of one variable. `plane` names its row and column dimensions."""

    variable: Variable
    plane: tuple[str, str]
    step: int
    factor: float
    voids: list[float]


def _with_firn(surface: Grid, firn: Grid) -> Grid:
    """Add the firn air content to a surface in ice equivalent. Rock and sea may have no firn value."""
    if (firn.x, firn.y) != (surface.x, surface.y):
        raise ValueError(f"its {firn.about.variable} is not on the cells of its {surface.about.variable}")
    about = surface.about._replace(variable=f"{surface.about.variable} plus {firn.about.variable}")
    return replace(surface, read=lambda *at: surface.read(*at) + np.nan_to_num(firn.read(*at)), about=about)


def _grids_of(
    dataset: Dataset, variable: Variable, coordinates: Coordinates, product: KnownProduct, hints: Hints
) -> list[Grid]:
    place = coordinates.place_of(variable, hints)
    frame = SpatialReference(dataset.attributes, coordinates.mapping_of(variable), place.crs)
    about, factor, voids = interpret(variable, frame, product, hints)
    coverages, dated = _steps(dataset, variable, place.plane, hints)

    layer = _TimeSlice(variable, place.plane, 0, factor, voids)
    error, weight = _uncertainty_of(dataset, layer, about), _warren_weight_of(dataset, layer, hints)
    if hints.kind == "snow":
        others = _sibling_variables(dataset, layer)
        densities = (name for name, each in others.items() if declared_quantity(each) == "snow_density")
        about = about._replace(density=next(densities, ""))
    return [
        Grid(
            place.x,
            place.y,
            place.projection,
            partial(_read, dataset, layer._replace(step=step)),
            when,
            about=about._replace(dated=dated),
            error=error and _uncertainty_grid(dataset, error._replace(step=step), place),
            warren_weight=weight and _weight_grid(dataset, weight._replace(step=step), place),
        )
        for step, when in enumerate(coverages)
    ]


def _uncertainty_of(dataset: Dataset, layer: _TimeSlice, about: GridMetadata) -> _TimeSlice | None:
    """Find the uncertainty of a snow depth or an ice type. Older ice types have a `confidence_level` instead."""
    others = _sibling_variables(dataset, layer)
    if about.quantity == "snow" and (error := others.get(f"{layer.variable.name}_uncertainty")):
        unit = error.text("units").strip().lower()
        factor = LENGTHS.get(unit) if unit else layer.factor
        return layer._replace(variable=error, factor=factor, voids=[]) if factor else None
    error = others.get("uncertainty", others.get(_CONFIDENCE))
    return _as_fraction(error, layer) if error and about.quantity in ("ice_type", MULTI_YEAR_SHARE) else None


def _warren_weight_of(dataset: Dataset, layer: _TimeSlice, hints: Hints) -> _TimeSlice | None:
    """Find the W99 weight of a merged snow climatology. It does not apply to the two parts, if the file has them."""
    name = layer.variable.name
    is_merged = name == "merged_snow_depth"
    if hints.kind != "snow" or (re.search(f"{_WARREN}|amsr", name.lower()) and "merged" not in name.lower()):
        return None
    for variable in _sibling_variables(dataset, layer).values():
        labels = variable.name.lower(), variable.text("long_name").lower()
        if any(re.search("weight(?!ed)", label) and (is_merged or re.search(_WARREN, label)) for label in labels):
            return _as_fraction(variable, layer)
    if is_merged and not hints.settings.variable:
        raise ValueError(f"it has no w99_weight; to use its depth unscaled, {hints.advice('variable')} to {name}")
    return None


def _sibling_variables(dataset: Dataset, layer: _TimeSlice) -> dict[str, Variable]:
    """Return the other variables on the same cells, with the same time steps or none."""
    return {
        name: variable
        for name, variable in dataset.variables.items()
        if name != layer.variable.name
        and set(layer.plane) <= set(variable.dimensions) <= set(layer.variable.dimensions)
    }


def _as_fraction(variable: Variable, layer: _TimeSlice) -> _TimeSlice:
    factor = 1.0 if variable.name == _CONFIDENCE else FRACTIONS.get(variable.text("units").strip().lower(), 1.0)
    return layer._replace(variable=variable, factor=factor, voids=[])


def _weight_grid(dataset: Dataset, layer: _TimeSlice, place: Georeference) -> Grid:
    def read(rows: slice, columns: slice) -> Cells:
        cells = _read(dataset, layer, rows, columns)
        if (cells > 1 + _ROUNDING).any():
            raise ValueError(f"{layer.variable.name} holds {np.nanmax(cells):g}, and a weight runs from 0 to 1")
        return np.where(cells >= -_ROUNDING, np.clip(cells, 0, 1), np.nan)

    return Grid(place.x, place.y, place.projection, read, about=GridMetadata(layer.variable.name))


def _uncertainty_grid(dataset: Dataset, layer: _TimeSlice, place: Georeference) -> Grid:
    def read(rows: slice, columns: slice) -> Cells:
        cells = _read(dataset, layer, rows, columns)
        if layer.variable.name == _CONFIDENCE:
            return np.select([cells == level for level in _LEVEL_SIGMAS], list(_LEVEL_SIGMAS.values()), np.nan)
        return np.where((cells >= 0) & (cells <= 1), cells, np.nan)

    return Grid(place.x, place.y, place.projection, read, about=GridMetadata(layer.variable.name))


def _steps(
    dataset: Dataset, variable: Variable, plane: tuple[str, str], hints: Hints
) -> tuple[list[TimeCoverage], Evidence | None]:
    dimension, steps = _time_axis(variable, plane, may_have_steps=hints.kind in (*DATED_KINDS, *CORRECTION_KINDS))
    if hints.kind in CORRECTION_KINDS:
        moments = moments_in_netcdf(dataset, variable, dimension, steps)
        return [TimeCoverage(period_of(moment, moment)) for moment in moments] or [ANY_TIME], None
    if hints.kind not in DATED_KINDS:
        return [ANY_TIME], None
    return times_of(steps, partial(declared_in_netcdf, dataset, variable, dimension, steps), hints)


def _time_axis(variable: Variable, plane: tuple[str, str], may_have_steps: bool) -> tuple[str, int]:
    """Return the name and size of the dimension along which layers are stacked. A single layer has no name."""
    sizes = zip(variable.dimensions, variable.shape, strict=True)
    stacked = {name: size for name, size in sizes if name not in plane and size != 1}
    dimension, steps = " and ".join(stacked), math.prod(stacked.values())
    if stacked and (not may_have_steps or len(stacked) > 1 or not 0 < steps <= GRID_STEPS):
        raise ValueError(f"{variable.name} has {steps} layers along {dimension}")
    return dimension, steps


def _read(dataset: Dataset, layer: _TimeSlice, rows: slice, columns: slice) -> Cells:
    variable, window = layer.variable, dict(zip(layer.plane, (rows, columns), strict=True))
    sizes = zip(variable.dimensions, variable.shape, strict=True)
    stored = dataset.read(variable.name, tuple(window.get(name, min(layer.step, size - 1)) for name, size in sizes))
    void = _is_invalid(variable, stored) | variable.is_one_of(stored, layer.voids)
    with np.errstate(over="ignore"):
        cells = np.where(void, np.nan, variable.unpacked(stored) * layer.factor).astype(np.float32)
    is_upright = variable.dimensions.index(layer.plane[0]) < variable.dimensions.index(layer.plane[1])
    return cells if is_upright else cells.T


def _is_invalid(variable: Variable, stored: Cells) -> Bools:
    """True where a cell is outside the variable's valid range, or was never written.

    The range applies to the stored values, except that a float range on an integer variable applies after unpacking.
    """
    valid = variable.numbers("valid_range")
    low, high = (
        (valid[:1], valid[1:2]) if len(valid) == 2 else (variable.numbers("valid_min"), variable.numbers("valid_max"))
    )
    is_unpacked = stored.dtype.kind != "f" and any(len(end) and end.dtype.kind == "f" for end in (low, high))
    values = variable.unpacked(stored) if is_unpacked else variable.unsigned(stored)
    invalid = np.zeros(stored.shape, dtype=bool)
    for end, is_beyond in ((low, np.less), (high, np.greater)):
        if len(end):
            invalid |= is_beyond(values, variable.unsigned(end)[0])
    never_written = _DEFAULT_FILLS.get(stored.dtype.str[1:]) if "_FillValue" not in variable.attributes else None
    return invalid if never_written is None else invalid | (stored == never_written)
