"""Read text files of latitude, longitude and value, in which the IODD gives the MSS and the snow (6.7 and 6.8).

Points on a lattice become its cells. Scattered points are interpolated linearly on their Delaunay triangles.
"""

import re
import warnings
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ipf2.auxiliary.dates import ANY_TIME
from ipf2.auxiliary.grid import Axis, Cells, Grid, Reader
from ipf2.auxiliary.kinds import DATED_KINDS, QUANTITIES
from ipf2.auxiliary.metadata.datums import SpatialReference
from ipf2.auxiliary.metadata.known_products import recognise
from ipf2.auxiliary.metadata.quantities import Hints, OtherQuantityError, choose_variables
from ipf2.auxiliary.metadata.times import DeclaredTimes, times_of
from ipf2.auxiliary.metadata.values import MIN_RIM_STEP_M, interpret, require_bounds
from ipf2.auxiliary.projection import Projection
from ipf2.core.constants import POINTS, SCATTERED_POINTS
from ipf2.core.table import Floats, Ints
from ipf2.storage.finding import Source
from ipf2.storage.netcdf import Variable
from ipf2.storage.text import text_blocks

_LATTICE_TOLERANCE = 0.15  # of a cell, since positions are printed with few digits
_MAX_CELLS_PER_POINT = 16
_LONGEST_SIDE = 5.0  # over that of the median triangle; a longer one spans a gap
_CELLS_PER_SIDE = 8
_FINEST_DEG = 0.001


KINDS_AS_POINTS = ("mss", "geoid", "snow")

_NUMBER = r"[+-]?[.,]?\d[\d.,]*(?:[eE][+-]?\d+)?"
_FIRST_ROW = re.compile(rf'^[ "]*{_NUMBER}[ \t,;"]+{_NUMBER}[ \t,;"].*', re.MULTILINE)
_AXIS = re.compile(r"(?<![a-z])(lat|lon)(?:g|g?itude)?s?(?![a-z])")
_X_AND_Y = re.compile(r'^([#" ]*)x([ \t,;"]+)y\b', re.MULTILINE)  # as GDAL and QGIS name them
_WORD = re.compile(r"[^\s,;]+(?: +[(\[].*?[)\]])?")  # with its unit in brackets
_UNIT = re.compile(r"(?<![a-z])(?:[cm]?m|(?:centi|milli)?met(?:er|re)s?|ft|feet)(?![a-z])")


class _TextColumns(NamedTuple):
    """A table's layout. `columns` locates latitude, longitude and value, and `separator` is None for blanks."""

    separator: str | None
    width: int
    columns: tuple[int, int, int]
    variable: Variable


def open_points(path: Path, hints: Hints) -> list[Grid]:
    """Open a list of points as a grid. Values are in metres, unless a heading or a setting gives another unit."""
    blocks = text_blocks(Source(path))
    start = next(blocks, "")
    if not (first_row := _FIRST_ROW.search(start)):
        raise OtherQuantityError("not GeoTIFF, VRT or netCDF, nor text with rows of latitude, longitude and value")
    prose = _X_AND_Y.sub(r"\1lon\2lat", start[: first_row.start()].lower())
    heading = prose.splitlines()
    layout = _layout(heading, first_row[0], hints)
    if not layout.variable.text("units") and (unit := re.search(rf"\b(?:units?\W+|in )({_UNIT.pattern})", prose)):
        layout.variable.attributes["units"] = unit[1]
    frame = SpatialReference({"title": prose, "comment": prose}, {}, "")
    meaning = interpret(layout.variable, frame, recognise(hints.kind, hints.file_name), hints, "m")

    latitude, longitude, values = _columns(chain([start[first_row.start() :]], blocks), layout, len(heading) + 1)
    if not (np.abs(latitude).max() <= 90 and np.abs(longitude).max() <= 360):
        advice = "if longitude comes first, start the file with the line `lon lat value`"
        raise ValueError(f"its positions are not latitudes and longitudes in degrees; {advice}")

    values = np.where(np.isin(values, meaning.voids), np.nan, values * meaning.factor)
    if np.isnan(values).all():
        raise ValueError("none of its points has a value")
    require_bounds(values[np.isfinite(values)], meaning.about, hints)
    low, high = QUANTITIES[hints.kind].bounds
    values[(values < low) | (values > high)] = np.nan  # a fill must not be interpolated

    about, when = meaning.about, ANY_TIME
    if hints.kind in DATED_KINDS:
        (when,), evidence = times_of(1, DeclaredTimes, hints)
        about = about._replace(dated=evidence)
    is_unmarked = hints.settings.nodata is None
    x, y, read = _gridded(latitude, longitude, values, MIN_RIM_STEP_M.get(hints.kind) if is_unmarked else None)
    return [Grid(x, y, Projection(), read, when, about=about)]


def _layout(heading: list[str], first_row: str, hints: Hints) -> _TextColumns:
    """Find the columns from the last heading line that names both axes. A row of units may follow that line."""
    # Commas separate the columns only if nothing else does. Otherwise they are decimal marks.
    is_spaced = len(re.split(r"(?<!,) +(?![ ,])", first_row.strip())) >= 3
    separator = next((mark for mark in ";\t" if mark in first_row), None if is_spaced else ",")
    count, filled = (len(row.split(separator)) for row in (first_row, first_row.rstrip(f"{separator or ''} ")))

    naming = [number for number, line in enumerate(heading) if set(_AXIS.findall(line)) == {"lat", "lon"}]
    if not naming:
        if filled > 3:
            raise ValueError(f"it has {filled} columns; name them in a first line, as in `lat lon value error`")
        return _TextColumns(separator, count, (0, 1, 2), _variable("column 3", ""))

    line, *below = heading[naming[-1] :]
    if bad := [number for number, text in enumerate(below, naming[-1] + 2) if re.match(r"[^#]*\d[.,]\d", text)]:
        raise ValueError(f"line {bad[0]} is not a row of numbers")
    names, units = _cells(line, separator), _cells(below[0], separator) if below else []
    if len(names) not in (count, filled):  # words around the names, as in "Columns: lat, lon, snow depth in cm"
        *_, first, second = _AXIS.finditer(line)
        names = [first[0], second[0], line[second.end() :]]
        if filled > 3:
            raise ValueError(f"its line {naming[-1] + 1} does not give one name to each of its {filled} columns")

    axes = {match[1]: number for number, name in reversed(list(enumerate(names))) if (match := _AXIS.search(name))}
    units = units if len(units) == len(names) else [""] * len(names)
    others = {n: _variable(name, units[n]) for n, name in enumerate(names) if name and n not in axes.values()}
    if len(axes) < 2 or not others:
        raise ValueError(f"its line {naming[-1] + 1} does not name a latitude, a longitude and a value")
    chosen = choose_variables(list(others.values()), "", hints)[0]
    value = next(number for number, variable in others.items() if variable is chosen)
    return _TextColumns(separator, count, (axes["lat"], axes["lon"], value), chosen)


def _cells(line: str, separator: str | None) -> list[str]:
    line = line.lstrip("#%! ").replace('"', "")
    return [cell.strip() for cell in line.split(separator)] if separator and separator in line else _WORD.findall(line)


def _variable(name: str, unit: str) -> Variable:
    match = _UNIT.search(f"{name} {unit}")
    return Variable(name, (), (), np.dtype(float), {"units": match[0] if match else ""})


def _columns(blocks: Iterator[str], layout: _TextColumns, line: int) -> list[Floats]:
    """Parse the latitudes, longitudes and values. `line` is the line number of the first row."""
    separator, parts, count = layout.separator, [], 0
    for block in blocks:
        block = block.replace('"', "") if separator == "," else block.replace('"', "").replace(",", ".")
        if separator:  # spreadsheets leave missing values empty, and sometimes whole rows
            block = re.sub(rf"(?m)^[ {separator}]+$", "", block)
            block = re.sub(rf"(?m){separator}(?= *(?:{separator}|$))", f"{separator}nan", block)
        lines = block.splitlines()
        parts.append(_rows(lines, layout, line))
        line, count = line + len(lines), count + len(parts[-1])
        if count > POINTS:
            raise ValueError(f"it has more than {POINTS} points; give it as netCDF or GeoTIFF")
    return [np.concatenate([part[f"f{column}"] for part in parts]) for column in layout.columns]


def _rows(lines: list[str], layout: _TextColumns, first: int) -> NDArray[np.void]:
    kinds = ",".join("f8" if column in layout.columns else "U1" for column in range(max(layout.width, 3)))
    try:
        with warnings.catch_warnings(action="ignore"):  # of lines that are all blank
            return np.loadtxt(lines, np.dtype(kinds), delimiter=layout.separator, ndmin=1)
    except ValueError:
        if len(lines) == 1:
            raise ValueError(f"line {first} is not a row of {layout.width} numbers: {lines[0][:60]!r}") from None
        half = len(lines) // 2  # to find the line
        return np.concatenate([_rows(lines[:half], layout, first), _rows(lines[half:], layout, first + half)])


def _gridded(latitude: Floats, longitude: Floats, values: Floats, rim_m: float | None) -> tuple[Axis, Axis, Reader]:
    """Grid the points, and return the axes and the reader of the cells. A lattice may have gaps, and any order.

    Among scattered heights, a fill of 0 or of the lowest value is a hole if its rim is over `rim_m` from it.
    """
    rows, columns = _on_an_axis(latitude), _on_an_axis(_unwrapped(longitude))
    if rows and columns and rows[0].size * columns[0].size <= _MAX_CELLS_PER_POINT * len(values):
        (y, row), (x, column) = rows, columns
        is_listed, cells = np.zeros((y.size, x.size), bool), np.full((y.size, x.size), np.nan, np.float32)
        is_listed[row, column], cells[row, column] = True, values
        whole_cells = is_listed[:-1, :-1] & is_listed[1:, :-1] & is_listed[:-1, 1:] & is_listed[1:, 1:]
        if whole_cells.sum() > (is_listed[:-1, :-1].sum() / 2):
            _require_one_value_each(cells[row, column], values, latitude, longitude)
            return x, y, lambda down, across: cells[down, across]
    return _triangulated(latitude, longitude, values, rim_m)


def _require_one_value_each(kept: Cells, values: Floats, latitude: Floats, longitude: Floats) -> None:
    """Refuse conflicting values for one cell. A few may differ, as at longitudes 0 and 360 of a global list."""
    if np.mean(is_other := np.abs(kept - values) > 1e-3) > 0.05:
        place = f"{latitude[is_other][0]:g}, {longitude[is_other][0]:g}"
        raise ValueError(f"it has several values for one place, as for {place}; give each month or model its own file")


def _unwrapped(longitude: Floats) -> Floats:
    """Unwrap longitudes eastwards from their widest gap, so that a region may lie across any meridian."""
    longitude = longitude.round(6) % 360
    meridians = np.unique(longitude)
    west = meridians[np.diff(meridians, prepend=meridians[-1] - 360).argmax()]
    return np.asarray(np.where(longitude < west, longitude + 360, longitude) - 360 * (west >= 180))


def _on_an_axis(degrees: Floats) -> tuple[Axis, Ints] | None:
    """Return the regular axis on which all values lie and the index of each, or None if there is no such axis."""
    centres = np.unique(degrees.round(6))
    if len(steps := np.diff(centres)) < 1:
        return None
    counts = np.rint(steps / steps[steps < 1.5 * steps.min()].mean())
    axis = Axis(float(centres[0]), float(np.ptp(centres) / counts.sum()), int(counts.sum()) + 1)
    index = np.rint((degrees - axis.first) / axis.step).astype(np.int64)
    return (axis, index) if np.abs(axis.at(index) - degrees).max() < _LATTICE_TOLERANCE * axis.step else None


def _triangulated(
    latitude: Floats, longitude: Floats, values: Floats, rim_m: float | None
) -> tuple[Axis, Axis, Reader]:
    """Interpolate linearly on the Delaunay triangles, computing only the cells that are read."""
    from scipy.interpolate import LinearNDInterpolator
    from scipy.spatial import Delaunay, QhullError

    if len(values) > SCATTERED_POINTS:
        raise ValueError(f"its {len(values)} points lie on no lattice; the limit is {SCATTERED_POINTS} such")
    try:
        triangles = Delaunay(_stereographic(latitude, longitude))
    except QhullError:
        raise ValueError("its points cover no area") from None
    linear = LinearNDInterpolator(triangles, _without_holes(values, triangles.simplices, rim_m) if rim_m else values)

    corners = triangles.points[triangles.simplices]
    scale = 2 / (1 + (corners**2).sum(axis=2).min(axis=1))  # radians on the sphere for each unit of the plane
    sides_deg = np.degrees(scale * np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1))
    usual_deg = float(np.median(sides_deg))
    is_gap = sides_deg > _LONGEST_SIDE * usual_deg

    turn = round(360 / max(usual_deg / _CELLS_PER_SIDE, _FINEST_DEG))
    south, north = max(latitude.min() - usual_deg, -90), min(latitude.max() + _LONGEST_SIDE * usual_deg, 90)
    count = round((north - south) * turn / 360) + 2
    x, y = Axis(-180.0, 360 / turn, turn), Axis(south, (north - south) / (count - 1), count)

    def read(rows: slice, columns: slice) -> Cells:
        east, north = np.meshgrid(x.at(np.arange(x.size)[columns]), y.at(np.arange(y.size)[rows]))
        at = _stereographic(north, east)
        return np.where(is_gap[triangles.find_simplex(at)], np.nan, linear(at)).astype(np.float32)

    return x, y, read


def _without_holes(values: Floats, triangles: Ints, rim_m: float) -> Floats:
    """Mask holes before the interpolation blurs their rims. On a lattice they are found later, in the cells."""
    for filling in (0.0, np.nanmin(values)):
        corners = values[triangles] - filling
        around = corners[(corners == 0).any(axis=1)]
        if len(rim := np.abs(around[np.abs(around) > 0])) and np.median(rim) > rim_m and float(filling).is_integer():
            values = np.where(values == filling, np.nan, values)
    return values


def _stereographic(latitude: Floats, longitude: Floats) -> Floats:
    """Project stereographically about the North Pole, which keeps the Delaunay triangles. The far pole has no sea."""
    radius, east = np.tan(np.radians(90 - np.maximum(latitude, -89)) / 2), np.radians(longitude)
    return np.stack([radius * np.cos(east), radius * np.sin(east)], axis=-1)
