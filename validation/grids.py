"""`ipf2 grid` beside SciPy's binned statistics, and what it costs."""

import subprocess
import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import netCDF4
import numpy as np
from scipy.interpolate import interp1d

import ipf2
from benchmarks import plain_grid
from benchmarks.job_speed import orbits_in, to_gdr
from benchmarks.plain_grid import binned
from benchmarks.timing import IPF2, Command, costs, peak_mb
from ipf2.formats.names import compose_name
from validation.data import SAR_2019_L2, netcdf_columns
from validation.figures import Figure

_WATER_BITS = 1 << 14 | 1 << 15  # lead and ocean, in ESA's flag_prod_status_20_ku
_ORBITS = (10, 100)
_APART_S = 86_400  # so that 100 orbits fall in four months


def arctic_grid() -> Iterator[Figure]:
    """`ipf2 grid` against SciPy's binned statistics, for ESA's Arctic L2 on EASE2"""
    esa, track = netcdf_columns(SAR_2019_L2), ipf2.read_l2(SAR_2019_L2)
    is_water = esa["flag_prod_status"].astype(int) & _WATER_BITS != 0
    seconds, first = np.unique(esa["time_cor_01"], return_index=True)
    mss = interp1d(seconds, esa["mean_sea_surf_sea_ice_01"][first], fill_value="extrapolate")(esa["time"])
    quantities = {
        "radar_freeboard": (esa["radar_freeboard"], track.freeboard_valid, 0.047),
        "sea_level_anomaly": (esa["height_1"] - mss, track.height_valid & is_water, 0.03),
    }
    with TemporaryDirectory() as folder, netCDF4.Dataset(ipf2.grid(SAR_2019_L2, f"{folder}/grid.nc").path) as grid:
        grid.set_auto_mask(False)
        for name, (values, rows, shared_m) in quantities.items():
            points = esa["lat_poca"][rows], esa["lon_poca"][rows], values[rows]
            count, mean, spread = (binned(*points, statistic) for statistic in ("count", "mean", "std"))
            full = count >= 2
            differs = (grid[f"{name}_count"][0] != count) | (np.isfinite(grid[name][0]) != full)
            of_mean = 1e6 * (grid[name][0] - mean)[full]
            expected = np.hypot(spread[full] / np.sqrt(count[full] - 1), shared_m)
            of_error = 1e6 * (grid[f"{name}_uncertainty"][0][full] - expected)
            yield Figure(f"`{name}`: values", count.sum(), "")
            yield Figure(f"`{name}`: cells with a mean", full.sum(), "", least=1)
            yield Figure(f"`{name}`: cells whose counts differ", differs.sum(), "", most=0)
            for label, errors in (("mean", of_mean), ("uncertainty", of_error)):
                largest = np.abs(errors).max()
                yield Figure(
                    f"`{name}`: largest difference in the {label}",
                    largest,
                    "µm",
                    most=1,
                    errors=errors,
                    errors_unit="µm",
                )


def _redated(gdr: Path, folder: Path) -> list[Path]:
    """Copies of an orbit, a day apart and each turned to new longitudes, so that all count and fill new cells."""
    track = ipf2.read_l2(gdr)
    for day in range(len(list(folder.glob("*.nc"))), max(_ORBITS)):
        time, block_time = track.time + day * _APART_S, track.block_time + day * _APART_S
        name = compose_name("TEST", "SIR_GDR_2B", time[0], time[-1], "E001")
        header = replace(track.header, name=name, start=time[0], stop=time[-1])
        longitude = (track.longitude + 24.8 * day + 180) % 360 - 180
        ipf2.write(track.replace(header=header, time=time, block_time=block_time, longitude=longitude), folder)
    return sorted(folder.glob("*.nc"))


def _each_orbit_of_l2(folder: Path) -> float:
    """In seconds."""
    making = to_gdr(orbits_in(folder, 10, as_netcdf=True).parent, "-o", "to-grid")
    if not (products := making.folder / "to-grid").exists():
        subprocess.run(making.words, cwd=making.folder, check=True, capture_output=True)
    files = sorted(products.glob("*I2_*"), key=lambda path: path.name[19:])
    one, ten = costs([Command((*IPF2, "grid", *some, "-o", "grid.nc"), folder) for some in (files[:35], files)], 3)
    return (ten.seconds - one.seconds) / 9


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
