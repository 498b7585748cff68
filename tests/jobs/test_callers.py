"""A job of many files gives the same products and log, from whatever program it is called."""

import logging
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest

import ipf2
from ipf2.core.flags import Mode
from ipf2.retrackers.registry import REGISTRY
from tests.support import l1b
from tests.support.grids import dated_grid
from tests.support.running import contents, has_ended, spawn, wait_for

pytestmark = pytest.mark.usefixtures("eight_cores", "inputs")

# It has no guard for `__main__`, and notes each process that runs a chain.
SCRIPT = """
import multiprocessing, os, signal, time, ipf2
from ipf2.runtime import threads as cores
from ipf2.pipeline import loading
os.sched_getaffinity, cores.cpu_quota, first_pass = lambda _: range(2), lambda: 2, loading.first_pass
print("started", flush=True)
def noted(*arguments):
    open(f"ran in {os.getpid()}", "w").close()
    time.sleep(float(os.environ.get("PAUSE_S", 0)))
    return first_pass(*arguments)
loading.first_pass = noted
def job(folder, **options):
    assert not ipf2.process_files("in", folder, **options).failures
job("out")
signal.signal(signal.SIGCHLD, signal.SIG_IGN)
job("with children ignored")
signal.signal(signal.SIGCHLD, signal.SIG_DFL)
job("one", threads=1)
daemon = multiprocessing.get_context("fork").Process(target=job, args=["daemon"], daemon=True)  # as a worker of Dask
daemon.start()
daemon.join()
"""

PLUG_IN = """
import os, signal
def fatal(power, settings, context):
    if len(power) == 7:
        os.kill(os.getpid(), signal.SIGKILL)
    return power.argmax(axis=1)
"""
ON_TWO_CORES = """
import os, ipf2.cli, ipf2.runtime.threads
os.sched_getaffinity, ipf2.runtime.threads.cpu_quota = lambda _: range(2), lambda: 2
ipf2.cli.main()
"""


@pytest.fixture
def inputs():
    modes = [Mode.LRM, Mode.SAR, Mode.SAR, Mode.LRM] * 2
    return [l1b.saved(l1b.echoes(mode, l1b.ARCTIC_S + 2 * number)) for number, mode in enumerate(modes)]


def ran_in():
    return [int(path.name.split()[-1]) for path in Path().glob("ran in *")]


def test_a_script_with_no_guard_and_a_daemon():
    Path("script.py").write_text(SCRIPT)
    ran = spawn(sys.executable, "script.py")
    assert (ran.code, ran.out) == (0, "started\n") and len(ran_in()) > 2 and len(contents("one")) == 8
    assert contents("out") == contents("with children ignored") == contents("daemon") == contents("one")


def test_busy_workers_and_the_helper_end_with_a_job_that_is_killed():
    with subprocess.Popen([sys.executable, "-c", SCRIPT], env=os.environ | {"PAUSE_S": "600"}) as job:
        wait_for(lambda: len(ran_in()) == 2)
        family = psutil.Process(job.pid).children(recursive=True)
        job.kill()
    assert len(family) >= 3
    wait_for(lambda: all(map(has_ended, family)))


def test_calls_from_several_threads():
    with ThreadPoolExecutor(3) as threads:
        calls = [threads.submit(ipf2.process_files, "in", name, gdr=True) for name in "abc"]
        ipf2.process_files("in", "out", gdr=True)
    assert not any(call.result().failures for call in calls)
    assert contents("a") == contents("b") == contents("c") == contents("out") != {}


def test_the_log_is_that_of_one_core_even_with_bad_inputs_and_a_grid_that_fails_late(inputs, caplog):
    inputs[1].write_bytes(inputs[1].read_bytes()[:5000])
    inputs[6].write_bytes(b"no product")
    Path("in/copy.DBL").write_bytes(inputs[4].read_bytes())
    dated_grid("sic/20160314.nc", 0.9, ["2016-03-14"])
    dated_grid("sic/20160315.nc", 90.0, ["2016-03-15"])  # which is found implausible only when a track needs it
    logs = []
    caplog.set_level(logging.DEBUG, "ipf2")
    for threads in (1, 4):
        caplog.clear()
        outcome = ipf2.process_files("in", "out", gdr=True, aux={"sic": "sic"}, threads=threads)
        logs.append(([(line.name, line.levelname, line.getMessage()) for line in caplog.records], contents()))
        Path("out").rename(str(threads))
        assert len(outcome.failures) == 3
    assert logs[0] == logs[1]


def test_the_retracker_of_a_notebook_keeps_its_threads_its_variables_and_its_open_files(request):
    request.addfinalizer(lambda: REGISTRY.pop("noting"))
    counts = []
    with ThreadPoolExecutor(1) as pool, Path("notes").open("w") as notes:

        @ipf2.register_retracker("noting")
        def noting(power, settings, context):
            counts.append(notes.write("a call\n"))
            return pool.submit(power.argmax, axis=1).result(timeout=10)

        notes.write(pool.submit(str, "a heading\n").result())
        assert not ipf2.process_files("in", "out", settings={"lrm.ocean_retracker": "noting"}).failures
    assert len(counts) >= 4 and Path("notes").read_text() == "a heading\n" + "a call\n" * len(counts)


def test_an_input_that_kills_its_worker_costs_only_itself():
    Path("plug_in.py").write_text(PLUG_IN)
    (info := Path("plug_in-1.dist-info")).mkdir()
    (info / "METADATA").write_text("Name: plug_in\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[ipf2.retrackers]\nfatal = plug_in:fatal\n")
    bad = l1b.saved(l1b.echoes(start=1300).select(slice(7)))
    ran = spawn(sys.executable, "-c", ON_TWO_CORES, "process", "in", "-o", "out", "--set", "lrm.ocean_retracker=fatal")
    assert ran.code == 1 and f"in/{bad.name}: the process that worked on it died twice (Killed)" in ran.err
    assert len(contents()) == 8
