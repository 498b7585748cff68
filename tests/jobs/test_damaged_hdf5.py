"""A file that crashes or hangs the HDF5 library costs only itself."""

import os
import shutil
import signal
import subprocess
import time
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path

import netCDF4
import numpy as np
import pytest

import ipf2
from ipf2.storage.helper import client as helper
from tests.support import l1b
from tests.support.grids import netcdf_grid
from tests.support.running import IPF2, order, products
from tests.support.specification import patch
from validation.data import DATA, GREENLAND


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(helper, "_MIN_CPU_S", 1.0)


def endless(path):
    """Zero the first object of the file's heap. HDF5 steps from one to the next by their sizes, so for ever."""
    patch(path, path.read_bytes().index(b"GCOL") + 16, bytes(512))
    return path


def endless_l1b():
    path = l1b.saved_as_netcdf(l1b.echoes(start=1210))
    with netCDF4.Dataset(path, "a") as dataset:
        dataset["alt_20_ku"].setncattr_string("units", "m")  # a string of this type is kept in the heap
    return endless(path)


def assert_costs_only(bad, cause, ran):
    (line,) = ran.errors
    assert ran.code == 127 and line.startswith(f"{bad}: damaged") and cause in line
    assert [np.isfinite(ipf2.read(made).height).all() for made in products()] == [True, True]


def sound():
    return [l1b.saved_as_netcdf(l1b.echoes(start=start)) for start in (1200, 1220)]


def test_a_product_that_hangs_the_library(cli, impatient):
    bad = endless_l1b()
    assert_costs_only(bad, "hung", cli(order([bad, *sound()], "SIR_LRM_2_")))


def test_a_grid_that_hangs_the_library(cli, impatient):
    bad = endless(netcdf_grid("mss.nc", 20.0))
    assert_costs_only(bad, "hung", cli(order([*sound(), ("AUX_MSSURF", bad)], "SIR_LRM_2_")))


def test_a_product_that_crashes_the_library(cli, monkeypatch):
    bad, send = endless_l1b(), Connection.send  # only an unusual or damaged product reaches the library

    def abort_over_it(connection, request):
        if bad.name in repr(request):
            os.kill(helper.FOR_PRODUCTS._process.pid, signal.SIGABRT)
        send(connection, request)

    monkeypatch.setattr(Connection, "send", abort_over_it)
    assert_costs_only(bad, "crashed", cli(order([bad, *sound()], "SIR_LRM_2_")))


def busy_helper(job, path):
    """The id of the job's helper, once that has had the file open for a while."""
    seen = 0
    while job.poll() is None:
        time.sleep(0.05)
        for children in Path(f"/proc/{job.pid}/task").glob("*/children"):
            with suppress(OSError):
                for child in children.read_text().split():
                    if (
                        path in (link.resolve() for link in Path(f"/proc/{child}/fd").iterdir())
                        and (seen := seen + 1) > 8
                    ):
                        return child
    pytest.fail("the job ended without hanging")


@pytest.mark.skipif(not Path("/proc/thread-self/children").exists(), reason="needs Linux")
def test_a_job_that_waits_for_a_hung_library_stops_when_asked_and_takes_it_along():
    bad = endless_l1b()
    os.truncate(bad, 600_000_000)  # which earns it more than a minute, and takes no space
    command = [IPF2, order([bad, *sound()], "SIR_LRM_2_", {"threads": 2})]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as job:
        child = busy_helper(job, bad)
        job.terminate()
        (line,) = job.communicate(timeout=30)[1].splitlines()
    assert job.returncode == 143 and "stopped by signal 15" in line
    assert not Path(f"/proc/{child}").exists() and not Path("7.LIST").exists()


def test_zeros_anywhere_in_the_metadata_are_refused_by_name_or_change_nothing(impatient):
    path = l1b.saved_as_netcdf(l1b.echoes())
    content, expected, refused = path.read_bytes(), ipf2.process(path).height, 0
    for offset in (content.index(b"OHDR"), content.rindex(b"OHDR"), content.index(b"FRHP"), content.index(b"BTLF")):
        path.write_bytes(content)
        patch(path, offset + 6, bytes(64))
        try:
            np.testing.assert_array_equal(ipf2.process(path).height, expected)
        except ipf2.InputError as error:
            refused += 1
            assert error.source == str(path)
    assert refused


@pytest.mark.real
@pytest.mark.parametrize(
    ("kind", "original", "offset"),
    [("SIR_LRM_1B", GREENLAND, 37888), ("AUX_SEA_IC", DATA / "sic/seaice_conc_daily_nh_20211231_f17_v04r00.nc", 28672)],
)
def test_real_files_that_abort_and_hang_the_netcdf_library(cli, impatient, kind, original, offset):
    patch(bad := shutil.copyfile(original, Path(original.name).absolute()), offset, bytes(512))
    assert_costs_only(bad, "netCDF", cli(order([*sound(), (kind, bad)], "SIR_LRM_2_")))
