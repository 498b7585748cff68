"""No file is blamed for a failure of the helper process that reads it."""

import os
import signal
import sys
from functools import partial
from multiprocessing.connection import Connection
from pathlib import Path

import netCDF4
import pytest

import ipf2
from ipf2.core.errors import UnavailableError
from ipf2.storage.helper import client as helper
from tests.support import l1b
from tests.support.grids import netcdf_grid
from tests.support.running import spawn


@pytest.fixture(autouse=True)
def new_helpers():
    def end():
        helper.FOR_GRIDS.end()
        helper.FOR_PRODUCTS.end()

    end()
    yield
    end()


@pytest.fixture
def classic(monkeypatch):
    """An intact L1b in netCDF-3, which only the helper reads."""
    with monkeypatch.context() as patched:
        patched.setattr(netCDF4, "Dataset", partial(netCDF4.Dataset, format="NETCDF3_64BIT_DATA"))
        return l1b.saved_as_netcdf(l1b.echoes())


def signal_helper(monkeypatch, target, name, signals):
    """Send the next of these signals to the helper at each request about this file."""
    send = Connection.send

    def signal_and_send(connection, request):
        if signals and name in repr(request):
            os.kill(target._process.pid, signals.pop())
        send(connection, request)

    monkeypatch.setattr(Connection, "send", signal_and_send)


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGABRT])
def test_a_helper_that_dies_once_costs_nothing(classic, monkeypatch, number):
    grid = netcdf_grid("mss.nc", 20.0)
    signal_helper(monkeypatch, helper.FOR_PRODUCTS, classic.name, of_products := [number])
    signal_helper(monkeypatch, helper.FOR_GRIDS, grid.name, of_grids := [number])
    assert ipf2.process(classic, aux={"mss": grid}).mss == pytest.approx(20.0)
    assert of_products == of_grids == []


def test_a_helper_that_is_killed_twice_leaves_the_file_to_a_later_run(classic, monkeypatch):
    signal_helper(monkeypatch, helper.FOR_PRODUCTS, classic.name, [signal.SIGKILL] * 2)
    with pytest.raises(UnavailableError, match="killed twice, perhaps for lack of memory"):
        ipf2.read(classic)
    assert len(ipf2.read(classic)) == len(l1b.echoes())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("module", "source", "cause"),
    [
        ("cftime", "raise ValueError('numpy.dtype size changed')", "numpy.dtype size changed"),
        ("netCDF4", "raise ImportError('libhdf5.so is missing')", "libhdf5.so is missing"),
        ("netCDF4", "import os; os.abort()", "it crashed"),
    ],
)
def test_a_helper_that_cannot_start_says_why(cli, path, here, monkeypatch, module, source, cause):
    Path("broken").mkdir()
    Path("broken", f"{module}.py").write_text(source)
    ipf2.process(path)  # so that this process has imported all that it needs
    helper.FOR_GRIDS.end()
    monkeypatch.setattr(sys, "path", [str(here / "broken"), *sys.path])
    ran = cli("process", path, "-o", "out", "--aux", f"mss={netcdf_grid('mss.nc', 20.0)}")
    assert ran.code == 1 and "it cannot start" in ran.err and cause in ran.err and "damaged" not in ran.err


OUTLIVES_ITS_HELPER = """
import signal, socket, sys, ipf2
from ipf2.storage.helper.client import FOR_PRODUCTS

signal.signal(signal.SIGPIPE, signal.SIG_DFL)  # as scripts do that are piped into `head`
socket.setdefaulttimeout(1e-6)
ipf2.read(sys.argv[1])
FOR_PRODUCTS._process.kill()
FOR_PRODUCTS._process.wait()
print(len(ipf2.read(sys.argv[1])))
"""


@pytest.mark.slow
def test_a_program_with_its_own_signals_and_timeouts_outlives_its_helper(classic):
    ran = spawn(sys.executable, "-c", OUTLIVES_ITS_HELPER, classic)
    assert (ran.code, ran.out) == (0, f"{len(l1b.echoes())}\n")
