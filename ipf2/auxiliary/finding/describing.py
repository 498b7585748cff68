"""What was understood of each grid file, in words."""

from calendar import month_abbr
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ipf2.auxiliary.dates import describe_period
from ipf2.auxiliary.finding.library import Library
from ipf2.auxiliary.finding.mosaic import Tile
from ipf2.auxiliary.formats.opening import GridFile
from ipf2.auxiliary.grid import Grid

_DATUMS = {"wgs84": "WGS84 ellipsoid", "topex": "TOPEX ellipsoid"}
_OUTLINE_POINTS = 41


class Described(NamedTuple):
    """`status` starts with `used`, `passed over` or `refused`. `facts` are pairs of a label and its text."""

    source: str
    status: str
    facts: Sequence[tuple[str, str]] = ()


def describe_kind(library: Library, kind: str) -> Iterator[Described]:
    """Each file that was given as this kind, with its values checked."""
    places: dict[GridFile, str] = {}
    grids: dict[GridFile, list[Grid]] = {}
    for number, (_, mosaic) in enumerate(library.layers.get(kind, ()), 1):
        of_mosaic = f", one of its {len(mosaic.tiles)} tiles" if len(mosaic.tiles) > 1 else ""
        for file, grid in mosaic.tiles:
            places.setdefault(file, f" as {kind} {number}{of_mosaic}")
            grids.setdefault(file, []).append(grid)
    for file in library.files[kind]:
        found = library.series[kind].grids(file) if kind in library.series else grids.get(file, [])
        for grid in found[:1]:
            library.look_at(Tile(file, grid))
        if problem := library.problems.get(str(file.path)):
            yield Described(problem.source, f"refused: {problem.cause}")
        elif file.constant is not None:
            yield Described(f"{kind}={file.constant:g}", "used as a constant, everywhere and at any time")
        else:
            yield Described(str(file.path), "used" + places.get(file, f" as {kind}"), _facts(found))
    for file, reason in library.passed_over.items():
        if file.kind == kind and str(file.path) not in library.problems:
            yield Described(str(file.path), f"passed over: {reason}")


def _facts(grids: list[Grid]) -> list[tuple[str, str]]:
    about, places = grids[0].about, {(grid.x, grid.y, grid.projection.name): grid for grid in grids}.values()
    facts = [
        ("product", about.product),
        ("variable", ", ".join(dict.fromkeys(grid.about.variable for grid in grids))),
        ("error", grids[0].error.about.variable if grids[0].error else ""),
        ("unit", about.unit or "none"),
        ("datum", _DATUMS.get(about.datum, about.datum or "none")),
        ("dates", _dates(grids)),
        *(fact for grid in places for fact in (("extent", _extent(grid)), ("spacing", _spacing(grid)))),
    ]
    return [(label, text) for label, text in facts if text]


def _dates(grids: list[Grid]) -> str:
    if periods := {grid.period for grid in grids if grid.period}:
        whole = describe_period((min(periods)[0], max(stop for _, stop in periods)))
        return whole + (f", in {len(periods)} steps" if len(periods) > 1 else "")
    months = [month_abbr[grid.about.month] for grid in grids if grid.about.month]
    return f"{', '.join(months)} of any year" if months else "any"


def _extent(grid: Grid) -> str:
    rows, columns = (np.linspace(0, axis.size - 1, _OUTLINE_POINTS) for axis in (grid.y, grid.x))
    latitude, longitude = grid.positions(rows, columns)
    south, north = float(np.nanmin(latitude)), float(np.nanmax(latitude))
    west, east = float(np.nanmin(longitude)), float(np.nanmax(longitude))
    if not grid.projection.is_geographic:
        row, column = grid.place(np.array([-90.0, 90.0]), np.zeros(2))
        has_pole = (row >= 0) & (row < grid.y.size) & (column >= 0) & (column < grid.x.size)
        south, north = np.where(has_pole, [-90, 90], [south, north])
        if has_pole.any():
            west, east = -180, 180
        elif np.nanmax(longitude % 360) - np.nanmin(longitude % 360) < east - west - 1:  # across the date line
            west, east = np.nanmin(longitude % 360), np.nanmax(longitude % 360)
    return (
        f"latitude {south:.2f} to {north:.2f}, longitude {west:.2f} to {east:.2f}; {grid.y.size} by {grid.x.size} cells"
    )


def _spacing(grid: Grid) -> str:
    step = f"{abs(grid.y.step):.6g}°" if grid.projection.is_geographic else f"{grid.cell_m:.6g} m"
    return f"{step}, on {grid.projection.name}"
