"""Share work that releases the GIL between threads. Each part is worked alone, so results never vary."""

from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from contextvars import copy_context
from itertools import pairwise
from threading import RLock, Thread
from typing import Any, TypeVar

from numpy.typing import NDArray

from ipf2.core.stopping import undisturbed
from ipf2.parallel.cores import thread_count

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

_SHARES_PER_THREAD = 8  # some echoes take longer than others
_alone = RLock()


def over_records(
    kernel: Callable[..., None], per_record: Sequence[NDArray[Any]], *shared: Any, least_share: int = 256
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
