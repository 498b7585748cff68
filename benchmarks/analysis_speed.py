"""The time and memory of `ipf2 grid`, `change`, `crossovers` and `series`."""

import subprocess
import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyogrio.raw
import shapely
import xarray

import ipf2
from benchmarks import plain_grid
from benchmarks.job_speed import orbits_in, to_gdr
from benchmarks.timing import IPF2, Command, costs, peak_mb
from ipf2.formats.names import compose_name
from validation.figures import Figure
from validation.surveys import CENTRE, hills, saved, survey

_ORBITS = (10, 100)
_APART_S = 86_400  # so that 100 orbits fall in four months


def gridding(folder: Path) -> Iterator[Figure]:
    """`ipf2 grid` on netCDF GDRs, one for each orbit"""
    making = to_gdr(orbits_in(folder, 1, as_netcdf=True).parent, "--set=sea_ice.thickness=true", "-o", "to-grid")
    if not (products := making.folder / "to-grid").exists():
        subprocess.run(making.words, cwd=making.folder, check=True, capture_output=True)
    orbits = _redated(max(products.glob("*GDR*"), key=lambda path: path.stat().st_size), folder / "redated")
    few, many = (Command((*IPF2, "grid", *orbits[:count], "-o", "grid.nc"), folder) for count in _ORBITS)
    by_hand = Command((sys.executable, "-P", plain_grid.__file__, *orbits[: _ORBITS[0]]), folder)
    of_few, of_many, of_hand = costs([few, many, by_hand], 3)
    added = (of_many.seconds - of_few.seconds) / (_ORBITS[1] - _ORBITS[0])
    yield Figure("Time for ten orbits, with start-up and writing", of_few.seconds, "s")
    yield Figure("Time of an xarray and SciPy script, for their mean freeboard alone", of_hand.seconds, "s")
    yield Figure("Time for each added orbit", added, "s")
    yield Figure("Time for each added orbit that is given as 35 L2 files", _each_orbit_of_l2(folder), "s")
    yield Figure("Peak memory for ten orbits", few_mb := peak_mb(few), "MB")
    yield Figure("Peak memory for 100 orbits, relative to ten", peak_mb(many) / few_mb, "")


def _redated(gdr: Path, folder: Path) -> list[Path]:
    """Copy an orbit to successive days and new longitudes, so that every copy counts and fills new cells."""
    track = ipf2.read_l2(gdr)
    for day in range(len(list(folder.glob("*.nc"))), max(_ORBITS)):
        time, block_time = track.time + day * _APART_S, track.block_time + day * _APART_S
        name = compose_name("TEST", "SIR_GDR_2B", time[0], time[-1], "E001")
        header = replace(track.header, name=name, start=time[0], stop=time[-1])
        longitude = (track.longitude + 24.8 * day + 180) % 360 - 180
        ipf2.write(track.replace(header=header, time=time, block_time=block_time, longitude=longitude), folder)
    return sorted(folder.glob("*.nc"))


def _each_orbit_of_l2(folder: Path) -> float:
    """Return the seconds that each added orbit takes when it is given as L2 files."""
    making = to_gdr(orbits_in(folder, 10, as_netcdf=True).parent, "-o", "to-grid")
    if not (products := making.folder / "to-grid").exists():
        subprocess.run(making.words, cwd=making.folder, check=True, capture_output=True)
    files = sorted(products.glob("*I2_*"), key=lambda path: path.name[19:])
    one, ten = costs([Command((*IPF2, "grid", *some, "-o", "grid.nc"), folder) for some in (files[:35], files)], 3)
    return (ten.seconds - one.seconds) / 9


def change_speed(folder: Path) -> Iterator[Figure]:
    """`ipf2 change` and `ipf2 crossovers` on five years of points, with start-up and writing"""
    tables = []
    for millions in (1, 10):  # a larger area, with the same 800 heights in each cell of 5 km
        tables.append(path := folder / f"{millions}-million.csv")
        if not path.exists():
            width_m, passes = 177e3 * millions**0.5, round(2300 * millions**0.5)
            points = survey(np.negative, passes, width_m, years=5, noise_m=0.5, pass_error_m=0.1, scatter_m=500)
            columns = points.columns() | {"sigma0_db": np.random.default_rng(0).normal(10, 2, len(points.x)).round(2)}
            assert len(points.x) >= millions * 10**6
            saved({name: column[: millions * 10**6] for name, column in columns.items()}, path)

    for words in (("change", "-o", "rates.nc"), ("crossovers",)):
        few, many = (Command((*IPF2, *words, table), folder) for table in tables)
        of_few, of_many = costs([few, many], 3)
        yield Figure(f"`{words[0]}`: time for a million points", of_few.seconds, "s")
        yield Figure(
            f"`{words[0]}`: time for ten million, relative to one million", of_many.seconds / of_few.seconds, ""
        )
        yield Figure(f"`{words[0]}`: busy cores for ten million, out of two", of_many.busy_cores, "")
        yield Figure(f"`{words[0]}`: peak memory of all processes, for ten million", peak_mb(many), "MB")


def series_speed(folder: Path) -> Iterator[Figure]:
    """`ipf2 series` over 260 basins of 2000 vertices each, with start-up and writing"""
    random, rates, basins = np.random.default_rng(0), folder / "basins.nc", folder / "basins.gpkg"
    if not rates.exists():
        points = survey(np.negative, passes=7300, width_m=560e3, years=5, noise_m=0.5, scatter_m=500)
        points = points._replace(height=points.height - hills(points.x, points.y))
        is_seen = np.sin(points.x / 9e3) * np.sin(points.y / 7e3) < 0.6  # so that there are gaps to fill
        ipf2.change(pd.DataFrame(points.columns())[is_seen], rates, crs=3031)
    square = shapely.box(*np.add(CENTRE, -280e3), *np.add(CENTRE, 280e3))
    seeds = shapely.multipoints(np.add(CENTRE, random.uniform(-280e3, 280e3, (260, 2))))
    shapes = shapely.intersection(shapely.get_parts(shapely.voronoi_polygons(seeds, extend_to=square)), square)
    shapes = shapely.segmentize(shapes, shapely.length(shapes) / 2000)
    pyogrio.raw.write(basins, shapely.to_wkb(shapes), [], [], geometry_type="Polygon", crs="EPSG:3031")

    (cost,) = costs([Command((*IPF2, "series", rates, "--region", basins, "-o", "basins.csv"), folder)], 3)
    grid = xarray.load_dataset(rates)
    yield Figure(
        f"Time for {grid.height_rate.count().item()} fitted cells and {grid.sizes['time']} months", cost.seconds, "s"
    )
