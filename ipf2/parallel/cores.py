"""How many cores a job may use."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from ipf2.storage.system import processor_quota

_limit: ContextVar[int | None] = ContextVar("threads", default=None)


def machine_cores() -> int:
    """The cores that this process may run on, or as many as the quota of its container pays for."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(1, int(min(cores, processor_quota())))


def thread_count() -> int:
    """The limit in force, else NUMBA_NUM_THREADS, and never more than the `machine_cores`."""
    cores, asked = machine_cores(), os.environ.get("NUMBA_NUM_THREADS", "")
    return max(1, min(cores, _limit.get() or (int(asked) if asked.isdecimal() else cores)))


@contextmanager
def limit_threads(count: int | None) -> Iterator[None]:
    """Use at most `count` cores in this block, within any limit around it. Other threads keep their own limit."""
    token = _limit.set(min(filter(None, (count, _limit.get())), default=None))
    try:
        yield
    finally:
        _limit.reset(token)
