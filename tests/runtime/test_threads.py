"""A job uses no more cores than it may."""

import math
import threading

import numpy as np
import pytest

from ipf2.runtime.threads import cpu_quota, limit_threads, over_records, thread_count

VERSION_1 = {"cpu,cpuacct/cpu.cfs_period_us": "100000"}


@pytest.mark.parametrize(
    ("groups", "files", "cores"),
    [
        ("0::/", {"cpu.max": "200000 100000"}, 2),
        ("0::/", {"cpu.max": "max 100000"}, math.inf),
        ("0::/jobs/7", {"jobs/7/cpu.max": "800000 100000", "jobs/cpu.max": "150000 50000"}, 3),
        ("4:memory:/a\n3:cpu,cpuacct:/docker/a", VERSION_1 | {"cpu,cpuacct/cpu.cfs_quota_us": "50000"}, 0.5),
        ("3:cpu,cpuacct:/", VERSION_1 | {"cpu,cpuacct/cpu.cfs_quota_us": "-1"}, math.inf),
    ],
)
def test_the_quota_of_a_container(here, groups, files, cores):
    for name, text in {"proc/self/cgroup": groups, **{f"sys/fs/cgroup/{k}": v for k, v in files.items()}}.items():
        (here / name).parent.mkdir(parents=True, exist_ok=True)
        (here / name).write_text(text + "\n")
    assert cpu_quota(here) == cores


@pytest.mark.parametrize(("quota", "asked", "count"), [(2, None, 2), (2, 64, 2), (0.5, None, 1), (math.inf, 5, 5)])
def test_a_quota_outranks_the_cores_and_the_option(eight_cores, monkeypatch, quota, asked, count):
    monkeypatch.setattr("ipf2.runtime.threads.cpu_quota", lambda: quota)
    with limit_threads(asked):
        assert thread_count() == count


def test_a_kernel_is_shared_between_threads_that_end_with_it(eight_cores):
    before, together = threading.active_count(), threading.Barrier(3, timeout=60)
    with limit_threads(3):
        over_records(lambda rows: rows.fill(together.wait()), [places := np.full(768, -1)])
    assert np.bincount(places).tolist() == [256] * 3 and threading.active_count() == before


def test_a_kernel_runs_where_no_thread_may_start(eight_cores, monkeypatch):
    def refuse(_):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threading.Thread, "start", refuse)
    over_records(lambda rows: rows.fill(1), [done := np.zeros(5000)])
    assert done.all()
