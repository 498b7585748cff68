"""However a job ends, its exit code, its message and its .LIST tell the truth."""

import resource
import signal
import sys
from pathlib import Path

import numpy as np
import pytest

import ipf2
from tests.support.running import IPF2, order, products, spawn

# Runs ipf2, which gets a signal while it imports a module that mishandles the exception.
INTERRUPTED_IMPORT = """
import signal, sys
from ipf2.cli import main
number, module, manner = int(sys.argv.pop()), sys.argv.pop(), sys.argv.pop()
signal.signal(number, signal.SIG_DFL)  # a test run in the background inherits a deaf SIGINT
class Finaliser:
    def __del__(self):
        signal.raise_signal(number)
class Finder:
    def find_spec(self, name, *others):
        if name == module:
            sys.meta_path.remove(self)
            try:
                Finaliser() if manner == "in a finaliser" else signal.raise_signal(number)
            except BaseException as error:
                if manner == "wrapped":
                    raise ImportError("initialisation failed") from error
sys.meta_path.insert(0, Finder())
main()
"""


@pytest.mark.parametrize(
    ("command", "manner", "module", "number"),
    [
        ("JobOrder.7.xml", "wrapped", "numpy", signal.SIGTERM),
        ("JobOrder.7.xml", "swallowed", "ipf2.storage.helper.client", signal.SIGHUP),
        ("JobOrder.7.xml", "in a finaliser", "numpy", signal.SIGTERM),
        ("process in -o out", "wrapped", "numpy", signal.SIGINT),
        ("process in -o out", "swallowed", "numpy", signal.SIGTERM),
    ],
)
def test_a_signal_during_an_import_stops_the_job(path, command, manner, module, number):
    order([path], "SIR_LRM_2_")
    Path("7.LIST").write_text("of an earlier run")
    ran = spawn(sys.executable, "-c", INTERRUPTED_IMPORT, *command.split(), manner, module, int(number))
    (line,) = [line for line in ran.err.splitlines() if "grid covers" not in line]
    assert ran.code == 128 + number and f"stopped by signal {number}" in line
    assert not products() and Path("7.LIST").exists() == command.startswith("process")


@pytest.mark.parametrize("spoilt", ["input", "order"])
def test_a_failed_rerun_leaves_no_list(cli, path, spoilt):
    job = order([path], "SIR_LRM_2_")
    assert cli(job).code == 0 and Path("7.LIST").exists()
    (path if spoilt == "input" else job).write_text("<")
    assert cli(job).code == 128 and not Path("7.LIST").exists()


@pytest.mark.parametrize("form", ["netcdf", "iodd"])
def test_with_no_byte_free_the_cause_is_the_systems_own(path, form):
    job = order([path], "SIR_LRM_2_", {"format": form})
    ran = spawn(IPF2, job, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0)))
    assert ran.code == 128 and ran.err.endswith(": File too large\n")
    assert list(Path("out").iterdir()) == []


@pytest.mark.parametrize(
    "command",
    [
        f"{IPF2} run JobOrder.7.xml >&-",
        f"{IPF2} process in -o out <&- >&- 2>&-",
        f"""{sys.executable} -c 'import ipf2; assert not ipf2.process_files("in", "out").failures' <&- >&-""",
    ],
    ids=["run", "process", "Python"],
)
def test_closed_standard_streams_cost_no_product(path, command):
    order([path], "SIR_LRM_2_")
    assert spawn("sh", "-c", command).code == 0
    (product,) = products()
    assert np.isfinite(ipf2.read(product).height).all()
