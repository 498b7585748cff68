"""Where the cells of a netCDF variable lie."""

import math
import re
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from ipf2.auxiliary.evidence.order import Hints
from ipf2.auxiliary.grid import Axis
from ipf2.auxiliary.mesh import Mesh
from ipf2.auxiliary.projection import MapProjection, Projection, projection_of
from ipf2.core.constants import GRID_AXIS_CELLS, MESH_CELLS
from ipf2.core.table import Floats
from ipf2.core.units import conversion
from ipf2.storage.netcdf import Dataset, Variable

_ROLES = {
    "longitude": ("longitude", "lon", "lons", "degrees_east", "degree_east", "degrees_e", "degree_e"),
    "latitude": ("latitude", "lat", "lats", "degrees_north", "degree_north", "degrees_n", "degree_n"),
    "x": ("projection_x_coordinate", "x", "xc", "xgrid"),
    "y": ("projection_y_coordinate", "y", "yc", "ygrid"),
}
# Before CF's own parameters: NSIDC's files have those wrong, and their WKT right.
_CRS_ATTRIBUTES = ("crs_wkt", "spatial_ref", "proj4text", "proj4_string", "proj4", "epsg_code")


class Place(NamedTuple):
    """`plane` names the dimensions of rows and of columns. `crs` is the one that was set or declared, if any."""

    plane: tuple[str, str]
    x: Axis
    y: Axis
    projection: Projection
    crs: str = ""


class Coordinates:
    """A file's axes, and its latitudes and longitudes that vary along both dimensions."""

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
        """The variables of numbers that lie on the Earth."""
        variables = self._dataset.variables.values()
        bounds = {variable.text("bounds") for variable in variables}
        found = [
            variable
            for variable in variables
            if variable.dtype.kind in "iuf" and variable.name not in bounds
            if _role_of(variable) not in ("latitude", "longitude")
            if len(self._axes_of(variable)) >= 2 or len(self._positions_of(variable)) == 2
        ]
        if not found:
            raise ValueError("it has no variable with latitudes and longitudes, or with axes of x and y")
        return found

    def mapping_of(self, variable: Variable) -> dict[str, Any]:
        """The attributes of its grid mapping, which GDAL and rioxarray may leave unnamed; else those of the file."""
        variables, names = (
            self._dataset.variables,
            (variable.text("grid_mapping").partition(":")[0], "crs", "spatial_ref"),
        )
        return next((variables[name].attributes for name in names if name in variables), self._dataset.attributes)

    def place_of(self, variable: Variable, hints: Hints) -> Place:
        """By its axes if they say enough, and else by the position of each cell."""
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
        """Of several pairs, the one that it names."""
        fitting = [pair for pair in self._positions if set(_plane_of(pair[1])) <= set(variable.dimensions)]
        named = [pair for pair in fitting if pair[1].name in variable.text("coordinates").split()]
        return dict(reversed(named + fitting))

    def _on_axes(self, variable: Variable, hints: Hints) -> Place:
        axes, mapping = self._axes_of(variable), self.mapping_of(variable)
        if not ({"x", "y"} <= axes.keys() or {"longitude", "latitude"} <= axes.keys()):
            raise ValueError(f"{variable.name} does not lie on latitude and longitude, or on x and y")
        across, down = axes.get("x") or axes["longitude"], axes.get("y") or axes["latitude"]
        crs = hints.settings.crs or next((str(mapping[key]) for key in _CRS_ATTRIBUTES if key in mapping), "")
        projection = projection_of(crs or _crs_of(mapping, hints)) if "x" in axes else Projection()
        x, y = self._axis(across, projection), self._axis(down, projection)
        return Place((down.dimensions[0], across.dimensions[0]), x, y, projection, crs)

    def _axis(self, variable: Variable, projection: Projection) -> Axis:
        centres = self._values(variable, GRID_AXIS_CELLS)
        if not isinstance(projection, MapProjection):
            return Axis.of(np.unwrap(centres, period=360), variable.name)
        length = conversion(variable.text("units"), "m")
        if length is None:
            raise ValueError(f"its axis {variable.name} does not give a unit of length")
        return Axis.of(centres * length / projection.metres_per_unit, variable.name)

    def _on_positions(self, latitudes: Variable, longitudes: Variable) -> Place:
        rows, columns = _plane_of(latitudes)
        if _plane_of(longitudes) != (rows, columns):
            raise ValueError(f"its {latitudes.name} and {longitudes.name} have different dimensions")
        latitude, longitude = (
            self._values(each, MESH_CELLS).squeeze() * (conversion(each.text("units"), "degrees") or 1)
            for each in (latitudes, longitudes)
        )

        # Plain axes that were only written out for every cell may go all the way round, which a mesh cannot.
        for plane, north, east in (((rows, columns), latitude, longitude), ((columns, rows), latitude.T, longitude.T)):
            if (north == north[:, :1]).all() and (east == east[:1]).all():
                with suppress(ValueError):
                    x, y = Axis.of(np.unwrap(east[0], period=360), "lon"), Axis.of(north[:, 0], "lat")
                    return Place(plane, x, y, Projection())
        y, x = (Axis(0.0, 1.0, size) for size in latitude.shape)
        return Place((rows, columns), x, y, Mesh(latitude, longitude))

    def _values(self, variable: Variable, most: int) -> Floats:
        if math.prod(variable.shape) > most:
            raise ValueError(f"its axis {variable.name} has more values than the limit of {most}")
        if variable.dtype.kind not in "iuf":
            raise ValueError(f"its axis {variable.name} does not hold numbers")
        return variable.unpacked(self._dataset.read(variable.name))


def _role_of(variable: Variable) -> str:
    words = {variable.text(key).lower() for key in ("standard_name", "units", "axis")} | {variable.name.lower()}
    if found := re.fullmatch(r"(?:nav_|[tux])(lat|lon)g?", variable.name.lower()):  # as NEMO, CICE and WRF name them
        words.add(found[1])
    return next((role for role, known in _ROLES.items() if words.intersection(known)), "")


def _plane_of(variable: Variable) -> tuple[str, ...]:
    return tuple(name for name, size in zip(variable.dimensions, variable.shape, strict=True) if size > 1)


def _crs_of(mapping: dict[str, Any], hints: Hints) -> str:
    from pyproj import CRS
    from pyproj.exceptions import ProjError

    try:
        return CRS.from_cf(mapping).to_wkt()
    except (ProjError, KeyError):
        raise ValueError(f"its CRS cannot be told; {hints.advice('crs')}") from None
