"""The sampler."""

import sys

import numpy as np
import pytest
import rasterio
from pyproj import Proj

import ipf2
from ipf2.core.flags import Mode
from tests.support import l1b
from tests.support.grids import (
    netcdf_grid,
)
from tests.support.running import spawn


@pytest.mark.slow
def test_a_dem_of_many_gigabytes_takes_no_more_memory_than_a_small_one():
    echoes = l1b.echoes(Mode.SARIN)
    x, y = Proj("EPSG:3413")(echoes.nadir_longitude[0], echoes.nadir_latitude[0])
    peaks = []
    for side in (1024, 60_000):  # 14 GB of cells, of which only those around the track are stored
        corner, first = rasterio.Affine(100, 0, x - 50 * side, 0, -100, y + 50 * side), side // 2 - 512
        with rasterio.open(
            "dem.tif", "w", "GTiff", side, side, 1, "EPSG:3413", corner, "float32", tiled=True, sparse_ok=True
        ) as file:
            file.write(np.full((1024, 1024), 2000, "f4"), 1, window=((first, first + 1024),) * 2)
        script = f"""import ipf2
track = ipf2.process({str(l1b.saved(l1b.changed(echoes, slice(9), instrument=512)))!r}, aux=dict(dem="dem.tif"))
print(track.dem_height.min(), track.look_angle[0], open("/proc/self/status").read().split("VmHWM:")[1].split()[0])"""
        ipf2.process(echoes)  # so that neither run compiles
        height, angle, peak_kb = map(float, spawn(sys.executable, "-c", script).out.split())
        assert (height, angle) == pytest.approx((2000, 0))
        peaks.append(peak_kb)
    assert peaks[1] < peaks[0] + 60_000


@pytest.mark.parametrize("first_longitude", [-180, 0])
def test_grids_are_continuous_across_the_date_line(first_longitude):
    grid = netcdf_grid("mss.nc", lambda _, lon: 50 * np.sin(np.radians(lon)), lon=first_longitude + np.arange(360.0))
    echoes = l1b.echoes()
    east = np.linspace(179.99, 180.01, len(echoes))
    track = ipf2.process(l1b.saved(echoes.replace(nadir_longitude=(east + 180) % 360 - 180)), aux={"mss": grid})
    assert track.mss == pytest.approx(50 * np.sin(np.radians(east)), abs=1e-4)
