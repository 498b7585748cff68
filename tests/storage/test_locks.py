"""Jobs on several nodes share one output folder. Here each thread, or each opening of a file, stands for a node."""

import errno
import fcntl
import os
import stat
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from ipf2.storage.atomic import publish, staged, with_folder_locked


@pytest.fixture
def nfs(monkeypatch):
    """No other node sees the lock of a directory, and an exclusive lock needs a file that is open for writing."""
    flock = fcntl.flock

    def over_nfs(file, operation):
        descriptor = file if isinstance(file, int) else file.fileno()
        if stat.S_ISDIR(os.fstat(descriptor).st_mode):
            return
        if operation & fcntl.LOCK_EX and fcntl.fcntl(descriptor, fcntl.F_GETFL) & os.O_ACCMODE == os.O_RDONLY:
            raise OSError(errno.EBADF, "Bad file descriptor")
        flock(descriptor, operation)

    monkeypatch.setattr(fcntl, "flock", over_nfs)


@pytest.fixture
def no_locks(monkeypatch):
    def refuse(file, operation):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(fcntl, "flock", refuse)


def names():
    return sorted(path.name for path in Path("out").iterdir())


@pytest.mark.parametrize("system", ["nfs", "no_locks"])
def test_a_job_that_ends_leaves_the_files_of_one_that_is_writing(request, system):
    request.getfixturevalue(system)
    with staged(Path("out/slow")) as (path,):
        path.write_text("whole")
        publish(Path("out/quick"), b"")
    assert Path("out/slow").read_text() == "whole" and names() == ["quick", "slow"]


@pytest.mark.parametrize("system", ["nfs", "no_locks"])
def test_many_jobs_at_once_leave_their_files_and_nothing_else(request, system):
    request.getfixturevalue(system)
    expected = [f"{number:02}" for number in range(60)]
    with ThreadPoolExecutor(6) as nodes:
        list(nodes.map(lambda name: publish(Path("out", name), b"x"), expected))
    assert names() == expected


def test_one_node_at_a_time_holds_a_folder(nfs):
    Path("out").mkdir()
    holders = []

    def count_holders(lock):
        holders.append(lock)
        time.sleep(0.001)
        count = len(holders)
        holders.remove(lock)
        return count

    with ThreadPoolExecutor(6) as nodes:
        assert set(nodes.map(with_folder_locked, [Path("out")] * 60, [count_holders] * 60)) == {1}
    assert names() == []


def test_the_leftovers_of_killed_jobs_are_removed(nfs):
    for left in (".ipf2-lock", ".ipf2-staging/a/alive", ".ipf2-staging/a/0.part", ".ipf2-staging/b/0.part"):
        Path("out", left).parent.mkdir(parents=True, exist_ok=True)
        Path("out", left).touch()
    publish(Path("out/new"), b"")
    assert names() == ["new"]


def test_a_lock_that_nfs_refuses_to_a_reader_is_warned_of_once(nfs, monkeypatch, caplog):
    def only_for_reading(name, flags):
        if flags & os.O_ACCMODE != os.O_RDONLY and name.exists():
            raise PermissionError(errno.EACCES, "Permission denied")
        return os.open(name, flags)

    Path("out").mkdir()
    Path("out/.ipf2-lock").touch()  # by another account
    monkeypatch.setattr("ipf2.storage.atomic._open_no_follow", only_for_reading)
    publish(Path("out/new"), b"")
    (line,) = caplog.messages
    assert ".ipf2-lock: cannot be locked (Bad file descriptor)" in line and names() == ["new"]


def test_a_file_system_with_no_locks_is_warned_of_once(no_locks, caplog):
    for name in "ab":
        publish(Path("out", name), b"")
    (line,) = caplog.messages
    assert "cannot be locked (No locks available)" in line
