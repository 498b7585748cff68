"""However a grid is stored and named, it is read, and each chunk is inflated once."""

import os
from pathlib import Path

import h5py
import netCDF4
import numpy as np
import psutil
import pytest

import ipf2
from ipf2.storage.helper import client as helper
from tests.support import l1b
from tests.support.grids import LAT, LON, geotiff, models, netcdf_grid
from tests.support.running import products

ROWS, COLUMNS = 2400, 4800  # 46 MB, which is more than either library keeps by itself


def cells():
    return np.add.outer(np.linspace(90, -90, ROWS), np.arange(COLUMNS) % 97 * 1e-4).astype("f4")


def in_one_chunk():
    with netCDF4.Dataset("a.nc", "w") as dataset:
        for name, centres in (("lat", np.linspace(90, -90, ROWS)), ("lon", np.arange(COLUMNS) * 360 / COLUMNS)):
            dataset.createDimension(name, len(centres))
            dataset.createVariable(name, "f8", (name,))[:] = centres
        dataset.createVariable("mss", "f4", ("lat", "lon"), "zlib", 1, chunksizes=(ROWS, COLUMNS)).units = "m"
        dataset["mss"][:] = cells()
    return Path("a.nc")


def in_one_strip():
    options = {"compress": "deflate", "zlevel": 1, "blockysize": ROWS, "nodata": -9999}
    return geotiff("a.tif", cells(), -180, 90, 360 / COLUMNS, "EPSG:4326", **options)


@pytest.mark.slow
@pytest.mark.parametrize("make", [in_one_chunk, in_one_strip])
def test_one_huge_chunk_is_read_from_disk_once(make):
    path = make()
    models("dem", geotiff("first.tif", np.ones((9, 9)), 0, 0, 100)), models("mss", netcdf_grid("first.nc", 1.0))
    reader = psutil.Process(helper.FOR_GRIDS._process.pid)
    before, latitude = reader.io_counters().read_chars, np.linspace(-80, 80, 20)
    assert models("mss", path).sample("mss", latitude, 2 * latitude).values == pytest.approx(latitude, abs=0.06)
    assert reader.io_counters().read_chars - before < 2 * path.stat().st_size + 2**23


def test_it_has_time_to_be_inflated_however_small_its_file(monkeypatch):
    given = models("mss", netcdf_grid("first.nc", 1.0))  # so that the libraries are loaded
    monkeypatch.setattr(helper, "_MIN_CPU_S", 0.04)
    monkeypatch.setattr(helper, "_BYTES_PER_S", np.inf)
    assert given and models("mss", in_one_chunk()).sample("mss", LAT, LON).values == pytest.approx(LAT, abs=0.06)


@pytest.mark.slow
@pytest.mark.parametrize(
    "make",
    [lambda: geotiff("a.tif", np.full((90, 180), -7), -180, 90, 2, "EPSG:4326"), lambda: netcdf_grid("a.nc", -7.0)],
)
@pytest.mark.parametrize("form", ["netcdf", "iodd"])
def test_a_name_in_latin_1(cli, make, form):
    Path(folder := os.fsdecode(b"donn\xe9es")).mkdir()
    path = (made := make()).rename(Path(folder, os.fsdecode(b"oc\xe9an") + made.suffix))
    ran = cli("process", l1b.saved(l1b.echoes()), "-o", "out", f"--aux=mss={path}", f"--format={form}")
    track = ipf2.read_l2(products()[0])
    assert ran.code == 0 and track.height - track.anomaly == pytest.approx(-7, abs=2e-3)


def test_a_grid_may_have_a_user_block_and_may_not_lie_in_another_file():
    path = netcdf_grid("a.nc", 20.0)
    Path("b.nc").write_bytes(bytes(1024) + path.read_bytes())
    assert models("mss", "b.nc").sample("mss", LAT, LON).values == pytest.approx(20)

    with h5py.File(path, "a") as file:
        file.pop("mss")[:].tofile("private")
        moved = file.create_dataset("mss", (181, 360), "f4", external=[(Path("private").absolute(), 0, 10**6)])
        moved.attrs["units"] = "m"
        moved.dims[0].attach_scale(file["lat"]), moved.dims[1].attach_scale(file["lon"])
    with pytest.raises(ipf2.InputError, match="mss is stored in another file"):
        models("mss", path)
