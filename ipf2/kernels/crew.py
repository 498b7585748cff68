"""Whole tasks on the threads that the kernels use. The thread that waits for one works on the others meanwhile."""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, wait
from functools import partial
from typing import Any, Self, TypeVar

from ipf2.core.turns import aside, in_turn
from ipf2.kernels.threads import limit_threads, pool, thread_count

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


class Crew:
    """Uses the threads that are allowed when it is made. With one, or if not `wanted`, a task runs at once."""

    def __init__(self, wanted: bool = True) -> None:
        self.size = thread_count() if wanted else 1
        self._queue: deque[tuple[Future[Any], Callable[[], Any]]] = deque()
        self._unfinished: set[Future[Any]] = set()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *raised: object) -> None:
        """Drop the tasks that have not started, and wait for the others."""
        self._queue.clear()
        wait([future for future in self._unfinished.copy() if not future.cancel()])

    def submit(self, function: Callable[..., _Result], *arguments: Any, first: bool = False) -> Future[_Result]:
        """A task that frees memory should go `first`. None may wait for another."""
        future: Future[_Result] = Future()
        if self.size == 1:
            _settle(future, partial(function, *arguments))
            return future
        self._unfinished.add(future)
        future.add_done_callback(self._unfinished.discard)
        (self._queue.appendleft if first else self._queue.append)((future, partial(function, *arguments)))
        pool(self.size - 1, os.getpid()).submit(self._run_one)
        return future

    def result(self, future: Future[_Result]) -> _Result:
        while not future.done() and self._run_one():
            pass
        with aside():
            return future.result()

    def map(self, function: Callable[[_Item], _Result], items: Sequence[_Item]) -> list[_Result]:
        if self.size == 1:
            return [function(item) for item in items]
        return [self.result(future) for future in [self.submit(function, item) for item in items]]

    def ahead(self, function: Callable[[_Item], _Result], items: Sequence[_Item]) -> Iterator[Callable[[], _Result]]:
        """For each item in turn, a call that gives `function(item)`. A few of the next are worked out meanwhile."""
        coming: deque[Future[_Result]] = deque()
        for item in items:
            coming.append(self.submit(function, item))
            if len(coming) > 2 * (self.size - 1):
                yield partial(self.result, coming.popleft())
        while coming:
            yield partial(self.result, coming.popleft())

    def _run_one(self) -> bool:
        try:
            future, call = self._queue.popleft()
        except IndexError:
            return False
        with limit_threads(1), in_turn():  # the other threads have tasks of their own
            _settle(future, call)
        return True


def _settle(future: Future[Any], call: Callable[[], Any]) -> None:
    if not future.set_running_or_notify_cancel():
        return
    try:
        future.set_result(call())
    except BaseException as error:
        future.set_exception(error)
        if not isinstance(error, Exception):  # a signal must not wait its turn
            raise
