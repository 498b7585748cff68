"""Describe how each auxiliary file was interpreted, for `ipf2 aux info` and for a job's summary."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ipf2.auxiliary.catalogue.grids import GridLibrary
from ipf2.auxiliary.catalogue.mosaic import Tile
from ipf2.auxiliary.dates import describe_dates
from ipf2.auxiliary.grid import CodeTable, Evidence, Grid, GridMetadata
from ipf2.auxiliary.kinds import KINDS
from ipf2.auxiliary.readers.any_format import GridFile

_DATUMS = {"wgs84": "the WGS84 ellipsoid", "topex": "the TOPEX ellipsoid", "geoid": "the geoid"}
_OUTLINE_POINTS = 41


class FileDescription(NamedTuple):
    """A file's description. `status` starts with `used`, `passed over` or `refused`; `facts` are (label, text)."""

    source: str
    status: str
    facts: Sequence[tuple[str, str]] = ()


class InputSummary(NamedTuple):
    """An auxiliary input as it was given: a file, a folder, a constant or many files. `reading` is its first file's."""

    key: str
    kind: str
    name: str
    files: int  # the number of usable ones
    passed_over: int
    reading: str
    dates: str = ""
    is_constant: bool = False
    is_grid: bool = True


def describe_kind(library: GridLibrary, kind: str) -> Iterator[FileDescription]:
    """Check the values of each file that was given as this kind, and yield its description."""
    for source in library.sources.get(kind, ()):
        yield FileDescription(source.name, f"used as {kind}", [("read as", source.reading)])
    places: dict[GridFile, str] = {}
    grids: dict[GridFile, list[Grid]] = {}
    for number, (_, mosaic) in enumerate(library.layers.get(kind, ()), 1):
        of_mosaic = f", one of its {len(mosaic.tiles)} tiles" if len(mosaic.tiles) > 1 else ""
        for file, grid in mosaic.tiles:
            places.setdefault(file, f" as {kind} {number}{of_mosaic}")
            grids.setdefault(file, []).append(grid)
    for file in library.files[kind]:
        own_grids = library.series[kind].grids(file) if kind in library.series else grids.get(file, [])
        for grid in own_grids[:1]:
            library.check_values(Tile(file, grid))
        if file in library.passed_over:
            continue
        if problem := library.problems.get(str(file.path)):
            yield FileDescription(problem.source, f"refused: {problem.cause}")
        elif kind in library.series and not library.series[kind].dates[file]:
            yield FileDescription(str(file.path), "refused: its dates cannot be told from those of others")
        elif file.constant is not None:
            yield FileDescription(f"{kind}={file.constant:g}", "used as a constant, everywhere and at any time")
        else:
            yield FileDescription(str(file.path), "used" + places.get(file, f" as {kind}"), _facts(own_grids))
    for file, reason in library.passed_over.items():
        if file.kind == kind and str(file.path) not in library.problems:
            yield FileDescription(str(file.path), f"passed over: {reason}")


def origins_in(library: GridLibrary) -> list[InputSummary]:
    """List the auxiliary inputs of a job, except those that were refused entirely."""
    usable, unused = defaultdict[str, list[GridFile]](list), defaultdict[str, list[GridFile]](list)
    for file in library.passed_over:
        unused[file.origin].append(file)
    for file in (file for files in library.files.values() for file in files if file not in library.passed_over):
        if str(file.path) not in library.problems:
            usable[file.origin].append(file)

    origins = []
    for key, name in library.origins.items():
        files = usable[key]
        if first := _first_tile(library, files):
            origin = InputSummary(key, first.file.kind, name, len(files), len(unused[key]), reading_of(first))
            origins.append(
                origin._replace(dates=_dates_of(library, files), is_constant=first.file.constant is not None)
            )
        elif unused[key] and str(unused[key][0].path) not in library.problems:
            reason = f"passed over, as {library.passed_over[unused[key][0]]}"
            origins.append(InputSummary(key, unused[key][0].kind, name, 0, len(unused[key]), reason))
    return origins + [
        InputSummary(source.key, kind, source.name, 1, 0, source.reading, is_constant=source.may_be_idle, is_grid=False)
        for kind, sources in library.sources.items()
        for source in sources
    ]


def _first_tile(library: GridLibrary, files: list[GridFile]) -> Tile | None:
    if not files:
        return None
    if series := library.series.get(files[0].kind):
        return next((Tile(file, grid) for file in files for grid in series.grids(file, report=False)), None)
    tiles = (tile for _, mosaic in library.layers[files[0].kind] for tile in mosaic.tiles)
    return next((tile for tile in tiles if tile.file.origin == files[0].origin), None)


def _dates_of(library: GridLibrary, files: list[GridFile]) -> str:
    if not (series := library.series.get(files[0].kind)) or files[0].constant is not None:
        return ""
    return f"for {describe_dates({when for file in files for when in series.dates[file]}, in_steps=False)}"


def reading_of(tile: Tile) -> str:
    """Describe how a file was interpreted, apart from its dates."""
    return "a constant" if tile.file.constant is not None else _reading(tile.grid.about)


@lru_cache(maxsize=256)
def _reading(about: GridMetadata) -> str:
    form = f" as {about.quantity}" if about.quantity not in KINDS else ""
    parts = [
        f"{about.variable}{form} in {_unit(about)}" if about.unit.value else about.variable,
        f"above {_datum(about)}" if about.datum.value else "",
        f"with {_codes(about.codes)}" if about.codes else "",
        f"dated {about.dated}" if about.dated not in (None, Evidence.ASSUMED) else "",
    ]
    return ", ".join(filter(None, parts))


def _unit(about: GridMetadata) -> str:
    return _with_evidence("fractions of 1" if about.unit.value == "1" else about.unit.value, about.unit.evidence)


def _datum(about: GridMetadata) -> str:
    return _with_evidence(_DATUMS.get(about.datum.value, about.datum.value), about.datum.evidence)


def _codes(codes: CodeTable) -> str:
    listed = ", ".join(f"{code} for {meaning.replace('_', ' ')}" for code, meaning in codes.meanings if meaning)
    return _with_evidence(listed or "no codes", codes.evidence)


def _with_evidence(text: str, evidence: Evidence | None) -> str:
    """Append the evidence for a property, unless the file itself declares it."""
    return text if not text or evidence in (None, Evidence.DECLARED) else f"{text} ({evidence})"


def _facts(grids: list[Grid]) -> list[tuple[str, str]]:
    about, places = grids[0].about, {(grid.x, grid.y, grid.projection.name): grid for grid in grids}.values()
    error, weight = grids[0].error, grids[0].warren_weight
    facts = [
        ("product", about.product),
        ("variable", ", ".join(dict.fromkeys(grid.about.variable for grid in grids))),
        ("holds", about.quantity if about.quantity not in KINDS else ""),
        ("error", error.about.variable if error else ""),
        ("scaled", f"by the ice type, as far as {weight.about.variable} says" if weight else ""),
        ("unit", _unit(about) or "none"),
        ("codes", _codes(about.codes) if about.codes else ""),
        ("datum", _datum(about) or "none"),
        ("caveat", about.caveat),
        ("dates", _with_evidence(describe_dates({grid.when for grid in grids}), about.dated)),
        *(fact for grid in places for fact in (("extent", _extent(grid)), ("spacing", _spacing(grid)))),
    ]
    return [(label, text) for label, text in facts if text]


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
