"""`ipf2 campaign`, with a real scheduler and workers as separate processes on loopback."""

import json
import os
import resource
import signal
import subprocess
import sys
import weakref
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path

import psutil
import pytest
from distributed import Client

import ipf2
from benchmarks.corrections import tide_model
from ipf2.campaign import cluster
from ipf2.core.flags import Mode
from tests.support import l1b
from tests.support.corrections import table
from tests.support.grids import netcdf_grid
from tests.support.l1b import ORBIT
from tests.support.running import IPF2, contents, has_ended, products, wait_for

DASK = str(Path(sys.executable).with_name("dask"))
OPTIONS = ("--gdr", "--format", "iodd")


def write_orbits(count):
    """Each has LRM, and sea ice in three files around the node that ends it: across it, before and after."""
    paths = []
    for number in range(count):
        orbit, folder = ORBIT.later(number), f"in/{number}"
        ice = l1b.echoes(Mode.SAR, ORBIT.period_s - 3, 6.0, orbit=orbit)
        paths.append(l1b.saved(l1b.echoes(orbit=orbit), folder=folder))
        paths += [l1b.saved(ice.select(slice(a, a + 40)), folder=folder, start=ice.time[a]) for a in (0, 40, 80)]
    return paths


@contextmanager
def started(*command, stderr=subprocess.DEVNULL, **options):
    process = subprocess.Popen(command, stderr=stderr, start_new_session=True, **options)
    try:
        yield process
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    file = tmp_path_factory.mktemp("dask") / "scheduler.json"
    options = "--host 127.0.0.1 --port 0 --no-dashboard --dashboard-address 127.0.0.1:0"
    with started(DASK, "scheduler", *options.split(), "--scheduler-file", file):
        wait_for(lambda: file.exists() and file.read_text().endswith("}"))
        address = json.loads(file.read_text())["address"]
        with worker(address):
            yield address


def worker(address):
    options = "--host 127.0.0.1 --nthreads 1 --no-nanny --no-dashboard --dashboard-address 127.0.0.1:0"
    return started(DASK, "worker", address, *options.split())


def report():
    return json.loads(Path("out/campaign.json").read_text())


def redone():
    return [unit["orbit"] - ORBIT.number for unit in report()["units"] if unit["status"] == "done"]


def assert_same_as_process(cli, *options):
    cli("process", "in", "-o", folder := f"process{len(list(Path().glob('process*')))}", *options)
    assert contents().keys() == contents(folder).keys()
    assert [name for name, content in contents(folder).items() if contents()[name] != content] == []


def test_a_local_cluster_makes_the_products_of_process(cli):
    write_orbits(2)
    ran = cli("campaign", "in", "-o", "out", "--gdr", "--workers", 2)
    assert ran.code == 0 and "3 of 3 orbits" in ran.err
    assert (len(products("GDR")), len(report()["products"])) == (3, 11)
    assert_same_as_process(cli, "--gdr")


def test_a_new_source_redoes_only_the_orbits_that_it_changes(cli, monkeypatch):
    times = [ipf2.read_l1b(path).time for path in write_orbits(3)[::4]]
    options = (
        "--aux",
        "ocean_tide=tides",
        "--aux",
        "load_tide=l1b",
        "--aux",
        f"ocean_tide={tide_model(step_deg=10, coast=60)}",
    )

    def run():
        ran = cli("campaign", "in", "-o", "out", "--workers", 1, *options)
        assert ran.code == 0
        return ran.out

    table("tides/0.csv", times[0], ocean_tide=0.3)
    assert f"served {len(times[0])} of" in run()
    monkeypatch.setattr("ipf2.campaign.cluster.room_for_tasks", lambda _: 3)  # one cluster is enough, and is slow
    table("tides/2.csv", times[2], ocean_tide=0.4)
    assert f"served {2 * len(times[0])} of" in run() and redone() == [2]
    assert_same_as_process(cli, *options)

    os.utime("model/k1.nc", (0, 0))
    run()
    assert redone()[:3] == [0, 1, 2]


def test_local_workers_keep_no_profile_that_would_grow():
    with cluster.connect(None, 1) as client:
        profiling = client.run(lambda dask_worker: "profile" in dask_worker.periodic_callbacks)
    assert list(profiling.values()) == [False]


def test_a_worker_keeps_the_memory_that_its_next_input_will_need():
    def faults_of_ten_inputs():
        before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
        for _ in range(10):
            [bytearray(2**24) for _ in range(4)]
        return resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before

    with cluster.connect(None, 1) as client:
        next(cluster.run_all(client, [("no job", None)]))
        assert client.submit(faults_of_ten_inputs).result() < 3 * 2**14  # each takes 2**14 pages


def test_a_worker_frees_what_a_unit_left_in_cycles(monkeypatch):
    left = []

    def work(job):
        def garbage():
            return garbage

        left.append(weakref.ref(garbage))

    monkeypatch.setattr(cluster, "work", work)
    monkeypatch.setattr(cluster, "tune_process", lambda: None)
    cluster._work_on_dask(None)
    assert left[0]() is None


def test_where_the_system_has_no_room_for_dask_the_units_run_one_by_one(cli, monkeypatch):
    write_orbits(2)
    monkeypatch.setattr("ipf2.campaign.cluster.room_for_tasks", lambda _: 3)
    monkeypatch.delattr("distributed.LocalCluster")
    assert cli("campaign", "in", "-o", "out", *OPTIONS).code == 0
    assert_same_as_process(cli, *OPTIONS)


def test_a_local_cluster_ends_with_a_campaign_that_is_killed():
    write_orbits(10)
    Path("distributed.py").write_text("raise SystemExit")  # the working directory is no place to import from
    with started(IPF2, "campaign", "in", "-o", "out", *OPTIONS) as campaign:
        wait_for(products)
        family = psutil.Process(campaign.pid).children(recursive=True)
        campaign.kill()
        wait_for(lambda: all(map(has_ended, family)))
    assert len(family) >= 3


@pytest.mark.parametrize("moment", ["starting", "working"])
def test_ctrl_c_ends_a_local_cluster_with_one_line(moment):
    def has_workers():
        with suppress(psutil.NoSuchProcess):
            return any("spawn_main" in " ".join(each.cmdline()) for each in psutil.Process(campaign.pid).children())

    write_orbits(10)
    hearing = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)  # a test run in the background ignores it
    command = IPF2, "campaign", "in", "-o", "out", *OPTIONS
    with started(*command, stderr=subprocess.PIPE, text=True, preexec_fn=hearing) as campaign:
        wait_for(has_workers if moment == "starting" else products)
        os.killpg(campaign.pid, signal.SIGINT)  # as a terminal does
        errors = campaign.communicate()[1]  # which ends when the last worker has gone
    assert campaign.returncode == 130 and errors.splitlines() == ["ipf2: stopped by signal 2"]


def test_only_work_whose_input_grid_or_configuration_changed_is_redone(cli, scheduler):
    paths, options = write_orbits(4), [*OPTIONS, "--aux", f"mss={netcdf_grid('mss.nc', 10.0)}"]

    def run():
        assert cli("campaign", "in", "-o", "out", "--scheduler", scheduler, *options).code == 0
        assert_same_as_process(cli, *options)
        return redone()

    assert (run(), run()) == ([0, 1, 2, 3, 4], [])
    l1b.saved(l1b.changed(ipf2.read_l1b(paths[4]), dry_troposphere=-2.0), folder="in/1")
    assert run() == [1]
    products("GDR")[3].unlink()
    assert run() == [3]
    l1b.saved(l1b.echoes(start=100, orbit=ORBIT))  # the GDR of orbit 0 grows, and so changes its name
    assert run() == [0]
    netcdf_grid("new.nc", 11.0).replace("mss.nc")
    assert run() == [0, 1, 2, 3, 4]
    options += ["--set", "sar.diffuse_bias_m=0"]
    assert run() == [0, 1, 2, 3, 4]


def test_a_bad_file_is_reported_and_the_rest_goes_on(cli, scheduler):
    bad = write_orbits(2)[4]
    sound = bad.read_bytes()
    bad.write_bytes(sound[:5000])
    for _ in range(2):  # a run that skips everything still tells of it
        ran = cli("campaign", "in", "-o", "out", "--scheduler", scheduler, *OPTIONS)
        assert ran.code == 1 and f"{bad}: truncated" in ran.err
        assert [failure["file"] for failure in report()["failures"]] == [str(bad)]
    assert_same_as_process(cli, *OPTIONS)
    bad.write_bytes(sound)
    assert cli("campaign", "in", "-o", "out", "--scheduler", scheduler, *OPTIONS).code == 0
    assert_same_as_process(cli, *OPTIONS)


def test_killing_a_worker_and_then_the_client_changes_no_product(cli, scheduler):
    write_orbits(30)
    command = IPF2, "campaign", "in", "-o", "out", "--scheduler", scheduler, *OPTIONS
    journal = Path("out/.ipf2-campaign/journal.jsonl")
    with ExitStack() as stack:
        doomed = stack.enter_context(worker(scheduler))
        stack.enter_context(Client(scheduler, set_as_default=False)).wait_for_workers(2)
        client = stack.enter_context(started(*command))
        for victim, units in ((doomed, 4), (client, 10)):
            wait_for(lambda units=units: journal.exists() and journal.read_text().count("\n") >= units)
            victim.kill()
    assert not Path("out/campaign.json").exists()

    assert cli(*command[1:]).code == 0
    assert 0 < len(redone()) <= 21
    assert_same_as_process(cli, *OPTIONS)
    assert cli("check", "out").code == 0


def test_work_is_submitted_a_little_at_a_time(scheduler):
    drawn = []
    jobs = ((drawn.append(number) or str(number), None) for number in range(100_000))
    with cluster.connect(scheduler, None) as client:
        key, failure = next(cluster.run_all(client, jobs))
    assert isinstance(failure, AttributeError) and int(key) in drawn and len(drawn) <= 8


def test_a_worker_outlives_damaged_netcdf_and_sees_a_grid_that_was_copied_over(cli, scheduler):
    paths = [l1b.saved_as_netcdf(l1b.echoes(start=start)) for start in (1200, 1210, 1220)]
    damaged = bytearray(paths[1].read_bytes())
    damaged[100:4000] = bytes(3900)
    paths[1].write_bytes(damaged)
    folder = Path("in").rename(os.fsdecode(b"donn\xe9es")).absolute()
    with Client(scheduler, set_as_default=False) as client:
        workers, surfaces = client.run(os.getpid), []
        for height in (10.0, 11.0):
            Path("mss.nc").write_bytes(netcdf_grid("new.nc", height).read_bytes())
            assert (
                cli("campaign", folder, "-o", "out", "--scheduler", scheduler, "--gdr", "--aux", "mss=mss.nc").code == 1
            )
            assert [failure["file"] for failure in report()["failures"]] == [str(folder / paths[1].name)]
            assert len(products()) == 3
            surfaces.append(ipf2.read_l2(products("GDR")[0]).mss)
        assert client.run(os.getpid) == workers
    assert surfaces[1] - surfaces[0] == pytest.approx(1.0, abs=0.002)
