"""Tasks come out as if the job had run them in order itself, whatever becomes of the workers."""

import logging
import os
import signal
import time
from pathlib import Path

import psutil
import pytest

from ipf2.core.errors import InputError, UnavailableError
from ipf2.runtime import workers as module
from ipf2.runtime.threads import limit_threads, thread_count
from ipf2.runtime.workers import Workers

log = logging.getLogger("ipf2.tests")
pytestmark = pytest.mark.usefixtures("eight_cores")


def results(function, count=8, most=3, shared=None):
    """What each task returns, or the `InputError` that it raises."""
    shared, outcomes = [] if shared is None else shared, []
    with Workers(shared, most, lambda: len(shared)) as workers:
        for task in workers.ahead(workers.submit(f"input {number}", function, number) for number in range(count)):
            try:
                outcomes.append(task.result())
            except InputError as error:
                outcomes.append(error)
    return outcomes


def where(_, number):
    return os.getpid(), thread_count()


def slower_at_first(_, number):
    time.sleep(0.05 if number == 0 else 0)
    log.warning("of %d", number)
    if number == 2:
        raise InputError("input 2", "it is bad")
    return number


def dies_once(_, number):
    if number == 3 and not Path("died").exists():
        Path("died").touch()
        os.kill(os.getpid(), signal.SIGKILL)
    return number, os.getpid()


def dies_always(ending, number):
    if number == 3:
        with Path("tries").open("a") as tries:
            tries.write("x")
        os._exit(7) if ending == ["exit"] else os.kill(os.getpid(), signal.SIGKILL)
    return number


def changes_the_state(shared, number):
    if number == 4:
        shared.append("a problem")
    return len(shared)


def has_a_bug(_, number):
    return 1 / (number - 3)


def test_results_errors_and_log_lines_come_in_order(caplog):
    outcomes = results(slower_at_first)
    assert [str(each) for each in outcomes] == ["0", "1", "input 2: it is bad", "3", "4", "5", "6", "7"]
    assert caplog.messages == [f"of {number}" for number in range(8)]
    assert sorted(times := [line.created for line in caplog.records]) == times


@pytest.mark.parametrize(("cores", "most", "processes", "threads"), [(8, 2, 2, 4), (3, 8, 3, 1), (8, 8, 8, 1)])
def test_the_cores_are_shared_out(cores, most, processes, threads):
    with limit_threads(cores):
        outcomes = results(where, 30, most)
    ids = {pid for pid, _ in outcomes}
    assert len(ids) <= processes and os.getpid() not in ids and {count for _, count in outcomes} == {threads}


@pytest.mark.parametrize(("cores", "most"), [(1, 8), (8, 1)])
def test_one_core_or_little_work_needs_no_worker(cores, most):
    with limit_threads(cores):
        assert set(results(where, most=most)) == {(os.getpid(), cores)}


def test_a_large_machine_reads_no_further_ahead_than_the_job_can_write(monkeypatch):
    monkeypatch.setattr(module, "thread_count", lambda: 128)
    assert Workers(None, 1000, int).lookahead == 48


@pytest.mark.parametrize("refused", ["threading.Thread.start", "os.fork"])
def test_where_the_system_allows_no_more_the_job_does_all_itself(monkeypatch, refused):
    def refuse(*_):
        raise RuntimeError("can't start new thread") if "Thread" in refused else BlockingIOError(11, "Try again")

    monkeypatch.setattr(refused, refuse)
    assert {pid for pid, _ in results(where)} == {os.getpid()}


def test_workers_run_on_a_python_that_was_built_without_the_newer_system_calls(monkeypatch):
    """As conda-forge's is, for the sake of old systems."""
    for name in ("memfd_create", "pidfd_open", "eventfd", "copy_file_range", "splice", "getrandom", "timerfd_create"):
        monkeypatch.delattr(os, name, raising=False)
    assert os.getpid() not in {pid for pid, _ in results(where)}


def test_a_worker_that_dies_is_replaced_and_its_task_tried_again():
    numbers, ids = zip(*results(dies_once, 20), strict=True)
    assert numbers == tuple(range(20)) and Path("died").exists() and os.getpid() not in ids


@pytest.mark.slow
@pytest.mark.parametrize(("ending", "cause"), [("kill", "Killed"), ("exit", "exit code 7")])
def test_a_task_that_kills_two_workers_is_blamed_and_no_other(ending, cause):
    outcomes = results(dies_always, shared=[ending])
    error = outcomes.pop(3)
    assert outcomes == [0, 1, 2, 4, 5, 6, 7] and Path("tries").read_text() == "xx"
    assert isinstance(error, UnavailableError)
    assert str(error) == f"input 3: the process that worked on it died twice ({cause})"


def test_a_change_of_the_shared_state_holds_from_its_task_on():
    assert results(changes_the_state, 12) == [0] * 4 + [1] * 8


def test_a_bug_is_raised_with_its_own_traceback_and_leaves_no_worker():
    before = psutil.Process().children()
    with pytest.raises(ZeroDivisionError) as raised:
        results(has_a_bug)
    assert raised.traceback[-1].name == "has_a_bug"
    left = set(psutil.Process().children()) - set(before)
    assert all("ipf2.storage.helper" in each.cmdline() for each in left)
