"""How the time grows with the holes in a region, the tiles of a DEM and the layers of an auxiliary grid."""

import shutil
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import shapely
import xarray
from pyproj import Proj

import ipf2
from ipf2.core.flags import Mode
from ipf2.simulate.ground import SeaIce, tilted_sheet
from ipf2.simulate.orbit import SimulatedOrbit
from ipf2.simulate.segment import Segment, simulate_segment
from ipf2.storage.gdal import write_geotiff
from validation.figures import Figure

_START_S = 1200  # after the node, at 72°N
_TILE_CELLS, _CELL_M = 16, 500
_TRIES = 2

_Make = Callable[[Path, int], dict]  # writes that many items, and returns the arguments of `ipf2.process`


def _echoes(mode: Mode) -> ipf2.Echoes:
    orbit = SimulatedOrbit()
    ground = SeaIce() if mode == Mode.SAR else tilted_sheet(orbit.states(_START_S + np.arange(3.0)), 0.2)
    return simulate_segment(orbit, Segment(mode, _START_S, _START_S + 2, ground, sums=1, draws=10))[0]


def _holes(folder: Path, count: int, east: float = 190) -> dict:
    side = int(np.ceil(np.sqrt(count)))
    corners = [(171 + 8 * (n % side) / side, 61 + 18 * (n // side) / side) for n in range(count)]
    holes = [shapely.box(x, y, x + 4 / side, y + 9 / side).exterior.coords for x, y in corners]
    shell = [(100, 60), (east, 60), (east, 80), (100, 80)]
    (folder / "region.json").write_text(shapely.to_geojson(shapely.Polygon(shell, holes)))
    return {"echoes": _echoes(Mode.LRM), "region": folder / "region.json"}


def _tiles(folder: Path, count: int, with_errors: bool = False) -> dict:
    echoes, side, width_m = _echoes(Mode.LRM), int(np.ceil(np.sqrt(count))), _TILE_CELLS * _CELL_M
    x, y = np.round(Proj("EPSG:3413")(echoes.nadir_longitude[0], echoes.nadir_latitude[0]))
    for number in range(count):
        row, column = (index - side // 2 for index in divmod(number, side))
        corner = x + column * width_m, y - row * width_m
        cells = np.tile(2000 + 0.5 * (column * _TILE_CELLS + np.arange(_TILE_CELLS)), (_TILE_CELLS, 1))
        for name, values in {"b": cells, "a": cells / 1000}.items() if with_errors else [("b", cells)]:
            write_geotiff(folder / f"{name}{number}.tif", values, "EPSG:3413", corner, _CELL_M)
    return {"echoes": echoes, "aux": {"dem": folder}}


def _layers(folder: Path, count: int) -> dict:
    days = np.datetime64("2016-03-15", "ns") + np.arange(1 - count, 1) * np.timedelta64(1, "D")
    axes = {"time": days, "lat": np.arange(60.0, 91, 3), "lon": np.arange(0.0, 360, 30)}
    cells = np.full([len(axis) for axis in axes.values()], 0.2, "f4")
    xarray.Dataset({"snow_depth": (tuple(axes), cells, {"units": "m"})}, axes).to_netcdf(folder / "snow.nc")
    return {"echoes": _echoes(Mode.SAR), "aux": {"snow": folder / "snow.nc"}}


def _seconds(make: _Make, folder: Path, count: int) -> float:
    """Return the best time. Each try has new files, so that no earlier index helps."""
    times = []
    for _ in range(_TRIES):
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir()
        arguments, start = make(folder, count), time.perf_counter()
        ipf2.process(**arguments)
        times.append(time.perf_counter() - start)
    shutil.rmtree(folder)
    return min(times)


def scaling(folder: Path) -> Iterator[Figure]:
    """Time of `ipf2.process` on 2 s of waveforms"""
    cases: dict[str, tuple[_Make, int]] = {
        "holes in a region": (_holes, 2000),
        "holes in a region that needs repair": (lambda *at: _holes(*at, east=-170), 2000),
        "tiles of a DEM": (_tiles, 200),
        "DEM tiles, each with an error map": (lambda *at: _tiles(*at, with_errors=True), 200),
        "days of snow in one file": (_layers, 3000),
    }
    for label, (make, count) in cases.items():
        few, many = (_seconds(make, folder / "scaling", each) for each in (count, 10 * count))
        yield Figure(f"{count} {label}", few, "s")
        yield Figure(f"{10 * count} {label}, relative to {count}", many / few, "")
