"""Share work that releases the GIL between threads. Each part is worked alone, so results never vary.

How many cores a job may use.
"""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar, copy_context
from itertools import pairwise
from threading import RLock, Thread
from typing import TYPE_CHECKING, Any, TypeVar

from ipf2.core.process import undisturbed
from ipf2.storage.files import processor_quota

if TYPE_CHECKING:  # `ipf2 --help` imports this module, and must not load NumPy
    from numpy.typing import NDArray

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


_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

_SHARES_PER_THREAD = 8  # some echoes take longer than others
_alone = RLock()


def over_records(
    kernel: Callable[..., None], per_record: Sequence["NDArray[Any]"], *shared: Any, least_share: int = 256
) -> None:
    """Call `kernel(*per_record, *shared)` on slices of the per-record arrays, in parallel.

    Fewer records than `least_share` take less time than starting a thread.
    """
    records, threads = len(per_record[0]), thread_count()
    shares = min(threads * _SHARES_PER_THREAD, records // least_share)
    if threads == 1 or shares < 2:
        kernel(*per_record, *shared)
        return
    slices = [slice(*ends) for ends in pairwise(records * share // shares for share in range(shares + 1))]
    over_items(lambda rows: kernel(*(array[rows] for array in per_record), *shared), slices)


def over_items(function: Callable[[_Item], _Result], items: Sequence[_Item]) -> list[_Result]:
    """`function` of each item, in order. The threads end with the call, so that none is there at a fork."""
    untaken = deque(enumerate(items))  # an iterator would not be safe in a Python without the GIL
    results: dict[int, _Result] = {}
    errors: list[BaseException] = []
    helpers: list[Thread] = []

    def work() -> None:
        try:
            while taken := _next_of(untaken):
                results[taken[0]] = function(taken[1])
        except BaseException as error:
            errors.append(error)
            untaken.clear()

    try:
        with undisturbed(), suppress(RuntimeError):  # the system may allow no more threads
            for _ in range(min(thread_count(), len(items)) - 1):
                helper = Thread(target=copy_context().run, args=[work], name="ipf2")
                helper.start()
                helpers.append(helper)
        work()
    finally:
        untaken.clear()
        for helper in helpers:
            helper.join()
    if errors:
        raise min(errors, key=lambda error: isinstance(error, Exception))  # an interrupt outranks a failure
    return [results[number] for number in range(len(items))]


def _next_of(untaken: deque[_Item]) -> _Item | None:
    try:
        return untaken.popleft()
    except IndexError:
        return None


def one_at_a_time(function: Callable[..., _Result], *arguments: Any) -> _Result:
    """Call a function that need not be safe for threads, such as a user's retracker."""
    with _alone:
        return function(*arguments)
