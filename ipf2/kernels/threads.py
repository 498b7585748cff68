"""Share the records of an array between threads. Each record is worked alone, so results never vary."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from itertools import pairwise
from typing import Any

from numpy.typing import NDArray

from ipf2.core.turns import aside

_SHARES_PER_THREAD = 8  # some echoes take longer than others
_limit: ContextVar[int | None] = ContextVar("threads", default=None)


def thread_count() -> int:
    """The limit in force, else NUMBA_NUM_THREADS, and never more than the cores this process may use."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    asked = os.environ.get("NUMBA_NUM_THREADS", "")
    return max(1, min(cores, _limit.get() or (int(asked) if asked.isdecimal() else cores)))


@contextmanager
def limit_threads(count: int | None) -> Iterator[None]:
    """Use at most `count` threads in this block. Other threads of the program keep their own limit."""
    token = _limit.set(count or _limit.get())
    try:
        yield
    finally:
        _limit.reset(token)


@cache
def pool(helpers: int, process: int) -> ThreadPoolExecutor:
    """Keyed by process, since threads do not survive a fork."""
    return ThreadPoolExecutor(helpers, thread_name_prefix=f"ipf2-{process}")


def over_records(
    kernel: Callable[..., None], per_record: Sequence[NDArray[Any]], *shared: Any, least_share: int = 256
) -> None:
    """Call `kernel(*per_record, *shared)` on slices of the per-record arrays, in parallel.

    Fewer records than `least_share` take less time than waking a thread.
    """
    records, threads = len(per_record[0]), thread_count()
    shares = min(threads * _SHARES_PER_THREAD, records // least_share)
    with aside(records >= least_share):
        if threads == 1 or shares < 2:
            kernel(*per_record, *shared)
        else:
            _in_shares(kernel, per_record, shared, shares, threads)


def _in_shares(
    kernel: Callable[..., None], per_record: Sequence[NDArray[Any]], shared: Sequence[Any], shares: int, threads: int
) -> None:
    records = len(per_record[0])
    bounds = iter(list(pairwise(records * share // shares for share in range(shares + 1))))

    def work() -> None:
        for start, stop in bounds:
            kernel(*(array[start:stop] for array in per_record), *shared)

    helpers = [pool(threads - 1, os.getpid()).submit(work) for _ in range(threads - 1)]
    try:
        work()
    finally:
        helpers = [helper for helper in helpers if not helper.cancel()]  # one may be busy with another task
        wait(helpers)
    for helper in helpers:
        helper.result()
