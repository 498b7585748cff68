"""Share work that releases the GIL between threads, within the cores that a job may use.

Each part is computed independently, so results do not depend on the number of threads.
"""

import math
import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar, copy_context
from functools import cache
from itertools import pairwise
from pathlib import Path
from threading import RLock, Thread
from typing import TYPE_CHECKING, Any, TypeVar

from ipf2.core.process import undisturbed
from ipf2.storage.files import read_bytes

if TYPE_CHECKING:  # `ipf2 --help` imports this module, and must not load NumPy
    from numpy.typing import NDArray

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

_SLICES_PER_THREAD = 8  # some waveforms take longer than others
_serial_lock = RLock()
_limit: ContextVar[int | None] = ContextVar("threads", default=None)


def over_records(
    kernel: Callable[..., None], per_record: Sequence["NDArray[Any]"], *shared: Any, min_slice: int = 256
) -> None:
    """Call `kernel(*per_record, *shared)` on slices of the per-record arrays, in parallel.

    A slice has at least `min_slice` records, since fewer take less time than starting a thread.
    """
    records, threads = len(per_record[0]), thread_count()
    count = min(threads * _SLICES_PER_THREAD, records // min_slice)
    if threads == 1 or count < 2:
        kernel(*per_record, *shared)
        return
    slices = [slice(*ends) for ends in pairwise(records * number // count for number in range(count + 1))]
    over_items(lambda rows: kernel(*(array[rows] for array in per_record), *shared), slices)


def over_items(function: Callable[[_Item], _Result], items: Sequence[_Item]) -> list[_Result]:
    """Return `function` of each item, in order. The threads end with the call, so that none exists at a fork."""
    pending = deque(enumerate(items))  # an iterator would not be safe in a Python without the GIL
    results: dict[int, _Result] = {}
    errors: list[BaseException] = []
    threads: list[Thread] = []

    def work() -> None:
        try:
            while taken := _pop_next(pending):
                results[taken[0]] = function(taken[1])
        except BaseException as error:
            errors.append(error)
            pending.clear()

    try:
        with undisturbed(), suppress(RuntimeError):  # the system may allow no more threads
            for _ in range(min(thread_count(), len(items)) - 1):
                thread = Thread(target=copy_context().run, args=[work], name="ipf2")
                thread.start()
                threads.append(thread)
        work()
    finally:
        pending.clear()
        for thread in threads:
            thread.join()
    if errors:
        raise min(errors, key=lambda error: isinstance(error, Exception))  # an interrupt outranks a failure
    return [results[number] for number in range(len(items))]


def _pop_next(pending: deque[_Item]) -> _Item | None:
    try:
        return pending.popleft()
    except IndexError:
        return None


def one_at_a_time(function: Callable[..., _Result], *arguments: Any) -> _Result:
    """Call a function that may not be thread-safe, such as a user's retracker, under a lock."""
    with _serial_lock:
        return function(*arguments)


# How many cores a job may use


def machine_cores() -> int:
    """Return the number of cores that this process may run on, capped by its container's CPU quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(1, int(min(cores, cpu_quota())))


def thread_count() -> int:
    """Return the limit in force, else NUMBA_NUM_THREADS, and never more than `machine_cores`."""
    cores, requested = machine_cores(), os.environ.get("NUMBA_NUM_THREADS", "")
    return max(1, min(cores, _limit.get() or (int(requested) if requested.isdecimal() else cores)))


@contextmanager
def limit_threads(count: int | None) -> Iterator[None]:
    """Use at most `count` cores in this block, within any limit around it. Other threads keep their own limit."""
    token = _limit.set(min(filter(None, (count, _limit.get())), default=None))
    try:
        yield
    finally:
        _limit.reset(token)


@cache
def cpu_quota(root: Path = Path("/")) -> float:
    """Return the tightest CPU quota of this process's cgroups and their parents, in cores; infinite if none."""
    return min(map(_cgroup_quota, _cgroups(root)), default=math.inf)


def _cgroups(root: Path) -> Iterator[Path]:
    """Yield the folders of the CPU cgroups and their parents. A container may see its own cgroup only as the root."""
    with suppress(OSError, ValueError):
        for line in os.fsdecode(read_bytes(root / "proc/self/cgroup")).splitlines():
            _, controllers, name = line.split(":", 2)
            if not controllers or "cpu" in controllers.split(","):
                group = Path(name.lstrip("/"))
                yield from (root / "sys/fs/cgroup" / controllers / each for each in (group, *group.parents))


def _cgroup_quota(group: Path) -> float:
    for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):  # cgroup v2 and v1
        with suppress(OSError, ValueError):  # "max" or -1 means that there is no quota
            allowed_us, period_us = (int(word) for name in names for word in read_bytes(group / name).split())
            if allowed_us > 0:
                return allowed_us / period_us
    return math.inf
