"""Products are written atomically, whatever happens to the job."""

import os
import resource
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from ipf2.storage.atomic import with_folder_locked
from tests.support import l1b
from tests.support.running import IPF2, contents, order, spawn

pytestmark = pytest.mark.slow

# Runs ipf2, and sends it a signal just before or after its n-th rename.
SIGNALLING = """
import os, sys
from ipf2.cli import main
number, left, rename = int(sys.argv.pop()), int(sys.argv.pop()), os.replace
def step():
    global left
    if (left := left - 1) == 0:
        os.kill(os.getpid(), number)
def replace(source, target):
    step(), rename(source, target), step()
os.replace = replace
main()
"""


@pytest.fixture
def finished(cli):
    """The files that JobOrder.7.xml makes when nothing stops it."""
    inputs = [l1b.saved(l1b.echoes())]
    assert cli(order(inputs, "SIR_LRM_2_ SIR_GDR_2B", folder="finished")).code == 0
    order(inputs, "SIR_LRM_2_ SIR_GDR_2B")
    Path("7.LIST").unlink()
    return contents("finished")


def assert_whole(finished):
    present = with_folder_locked(Path("out"), lambda _: contents())  # a rename that is under way holds the lock
    assert present.items() <= finished.items()
    assert {name[:-4] for name in present if name.endswith("DBL")} == {
        name[:-4] for name in present if name.endswith("HDR")
    }


@pytest.mark.parametrize("moment", [1, 2, 3, 4, 6])
@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM])
def test_a_signal_at_any_step_leaves_whole_products_and_a_rerun_finishes(cli, finished, number, moment):
    before = contents("in")
    ran = spawn(sys.executable, "-c", SIGNALLING, "JobOrder.7.xml", moment, int(number))
    assert ran.code == (-9 if number == signal.SIGKILL else 143) and "Traceback" not in ran.err
    assert_whole(finished)
    assert len(contents()) == 2 * ((moment + 2) // 4) and not Path("7.LIST").exists()

    assert cli("JobOrder.7.xml").code == 0
    assert {path.name for path in Path("out").iterdir()} == finished.keys()
    assert (contents(), contents("in")) == (finished, before)


@pytest.mark.parametrize("form", ["iodd", "netcdf"])
def test_a_full_disk_fails_in_one_line_and_leaves_nothing(cli, form):
    job = order([l1b.saved(l1b.echoes())], "SIR_LRM_2_", {"format": form})
    ran = spawn(IPF2, job, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (15_000, 15_000)))
    assert ran.code == 128 and len(ran.err.splitlines()) == 1 and ran.errors[0].startswith("out/CS_TEST")
    assert list(Path("out").iterdir()) == []


def test_a_header_that_cannot_be_put_in_place_takes_its_data_file_with_it(cli, finished):
    header = next(name for name in finished if "LRM" in name and name.endswith("HDR"))
    Path("out", header).mkdir(parents=True)
    assert cli("JobOrder.7.xml").code == 128
    assert [path.name for path in Path("out").iterdir()] == [header]


def test_jobs_that_write_one_folder_at_once_do_not_mix_their_files(cli):
    inputs = [l1b.saved(l1b.echoes(start=1200 + 2 * number)) for number in range(8)]
    orders = [order(inputs, "SIR_LRM_2_ SIR_GDR_2B", name=f"{number}.xml") for number in range(3)]
    jobs = [
        subprocess.Popen([IPF2, job], stdout=subprocess.DEVNULL, env=os.environ | {"SOURCE_DATE_EPOCH": str(10**9 + n)})
        for n, job in enumerate(orders)
    ]
    assert [job.wait() for job in jobs] == [0, 0, 0]
    assert len(list(Path("out").iterdir())) == 18
    assert cli("check", "out").code == 0  # which compares PROC_TIME in each pair


def test_a_closed_log_does_not_cost_the_products(finished):
    with subprocess.Popen([IPF2, "JobOrder.7.xml"], stdout=subprocess.PIPE) as job:
        job.stdout.close()
    assert job.returncode == 0 and contents() == finished
