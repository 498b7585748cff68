"""One Python process may make many calls, from many threads, while the files change under it."""

import gc
import os
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

import ipf2
from ipf2.core.flags import Mode
from ipf2.storage.helper.client import FOR_GRIDS, FOR_PRODUCTS
from tests.support import l1b
from tests.support.grids import dated_grid, geotiff, netcdf_grid

WRITERS = {
    "nc": netcdf_grid,
    "tif": lambda name, value: geotiff(name, np.full((90, 180), value), -180, 90, 2, "EPSG:4326"),
}


def open_under(folder):
    """The files that this process or one of its helpers has open or mapped."""
    found = []
    for process in ["self", *(each._process.pid for each in (FOR_GRIDS, FOR_PRODUCTS) if each._process)]:
        found += Path(f"/proc/{process}/maps").read_text().splitlines()
        for link in Path(f"/proc/{process}/fd").iterdir():
            with suppress(FileNotFoundError):
                found.append(str(link.readlink()))
    return [name for name in found if str(folder) in name]


@pytest.mark.parametrize("ending", WRITERS)
def test_a_grid_that_is_copied_over_between_two_calls_is_read_again(path, ending):
    grid, new = WRITERS[ending](f"mss.{ending}", 20.0), WRITERS[ending](f"new.{ending}", 30.0)
    status, before = grid.stat(), ipf2.process(path, aux={"mss": grid})
    shutil.copyfile(new, grid)
    os.utime(grid, ns=(status.st_atime_ns, status.st_mtime_ns))  # so that only the content tells
    after = ipf2.process(path, aux={"mss": grid})
    assert np.allclose(before.mss, 20) and np.allclose(after.mss, 30)
    assert [old.name for old in before.header.references if old not in after.header.references] == [grid.name]


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")
def test_nothing_is_left_open_after_a_call_even_one_that_fails(here, request):
    path = l1b.saved_as_netcdf(l1b.echoes(Mode.SAR))
    aux = {"mss": WRITERS["nc"]("mss.nc", 20.0), "geoid": WRITERS["tif"]("geoid.tif", 20.0)}
    aux["sic"] = dated_grid("sic.nc", 0.9, ["2016-03-15"])
    gc.disable()
    request.addfinalizer(gc.enable)
    ipf2.process(path, aux=aux)
    assert open_under(here) == []
    assert ipf2.process_files(path, "out", aux=aux, gdr=True).products
    assert open_under(here) == []
    with pytest.raises(ipf2.InputError):
        ipf2.process(path, aux=aux | {"dem": path})
    assert open_under(here) == []


def test_many_threads_each_get_the_values_of_their_own_grids():
    path = l1b.saved_as_netcdf(l1b.echoes(Mode.SAR))
    writers = list(WRITERS.items()) * 8
    grids = [write(f"mss{number}.{ending}", 10.0 + number) for number, (ending, write) in enumerate(writers)]
    for day in range(13, 18):
        dated_grid(f"sic/{day}.nc", 0.9 if day == 15 else 0.2, [f"2016-03-{day}"])

    def round_trip(grid):
        track = ipf2.process(path, aux={"mss": grid, "sic": "sic"})
        return ipf2.read(ipf2.write(track, f"out/{grid.stem}.nc"))

    with ThreadPoolExecutor(8) as threads:
        tracks = list(threads.map(round_trip, grids))
    for number, track in enumerate(tracks):
        assert np.allclose(track.mss, 10 + number) and np.allclose(track.concentration, 0.9)
        np.testing.assert_array_equal(track.height, tracks[0].height)
