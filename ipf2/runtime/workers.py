"""Give a job's tasks to worker processes, so that all comes out as if the job had run them in order itself.

A worker's log lines go back with its result, and the job gives them in their turn.
"""

import logging
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from dataclasses import dataclass, field
from logging.handlers import QueueHandler
from queue import SimpleQueue
from typing import Any, Generic, NamedTuple, Self, TypeVar

from ipf2.core.errors import InputError, UnavailableError
from ipf2.core.process import raise_if_stopped, undisturbed
from ipf2.runtime.forking import may_fork, room_for_tasks
from ipf2.runtime.process_pool import Pool
from ipf2.runtime.threads import limit_threads, machine_cores, thread_count

_kept: SimpleQueue[logging.LogRecord] = SimpleQueue()


def keep_lines() -> None:
    """From now on, this process keeps its lines in place of writing them."""
    for logger in logging.root.manager.loggerDict.values():
        if isinstance(logger, logging.Logger):
            logger.handlers, logger.propagate = [], True
    logging.root.handlers = [QueueHandler(_kept)]


def kept_lines() -> list[logging.LogRecord]:
    """Those since the last call."""
    return [_kept.get() for _ in range(_kept.qsize())]


def give(line: logging.LogRecord) -> None:
    """With the time at which it is given, so that the times in a log never run backwards."""
    line.created = time.time()
    line.msecs = line.created % 1 * 1000
    logging.getLogger(line.name).handle(line)


_Shared = TypeVar("_Shared")
_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

_MOST_WORKERS = 16  # the job's own process, which writes the products, could not keep up with more
_TRIES = 2
_TASKS_BESIDE_WORKERS = 4  # the pool's two threads, a helper and a guard; and each worker may need a helper


class _Answer(NamedTuple):
    value: Any
    error: InputError | None
    lines: list[logging.LogRecord]


@dataclass(eq=False)
class WorkerTask(Generic[_Result]):
    """One call, about one input. It runs in a worker or, when its result is asked for, in the job's own process."""

    workers: "Workers[Any]"
    source: object
    call: Any
    answer: _Answer | None = None
    deaths: list[str] = field(default_factory=list)
    must_run_here: bool = False

    def wait(self) -> bool:
        """For a worker's answer. False if there will be none, and the job has to run the task itself."""
        return self.workers._wait_for(self)

    def peek(self) -> _Result | None:
        """The result without its log lines; None if the input is at fault."""
        value: _Result | None = self.workers._answer_to(self).value
        return value

    def result(self) -> _Result:
        """Log what the task logged, and return or raise what it did."""
        value, error, lines = self.workers._answer_to(self)
        while lines:
            give(lines.pop(0))
        if error:
            raise error
        result: _Result = value
        return result


class Workers(Generic[_Shared]):
    """At most `most` processes, each with a copy of `shared`. Where fewer than two may run, there are none.

    A task whose worker dies is tried once more, alone, and then raises `InputError`. The job runs a task again itself
    if it raises any other error, or changes what `state` returns; the workers are then forked anew.
    """

    def __init__(self, shared: _Shared, most: int, state: Callable[[], object]) -> None:
        self._shared, self._state = shared, state
        self._cores = thread_count()
        self._size = min(most, self._cores, _MOST_WORKERS)
        self._pool: Pool[WorkerTask[Any]] | None = None
        self._untaken: list[WorkerTask[Any]] = []  # in order, all whose answer has not been used

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *raised: object) -> None:
        self._stop()

    def release(self) -> None:
        """For when all answers have come: the workers end while the job does the rest."""
        if self._pool and not self._pool.sent:
            self._pool.release()
            self._size = 0

    @property
    def lead(self) -> int:
        """How many tasks to submit before the one that is needed, so that no worker runs out."""
        return 3 * self._size if self._size > 1 else 0

    @property
    def spare_cores(self) -> int:
        """Those that the job's own threads may use just now."""
        busy = len(self._pool.sent) * self._threads_each if self._pool and self._is_rationed else 0
        return max(self._cores - busy, 1)

    def submit(self, source: object, function: Callable[..., _Result], *arguments: Any) -> WorkerTask[_Result]:
        """`function(shared, *arguments)`. `source` is the input to blame for a crash."""
        task = WorkerTask[_Result](self, source, (function, arguments))
        self._untaken.append(task)
        self._advance(block=False)
        return task

    def ahead(self, tasks: Iterable[_Result]) -> Iterator[_Result]:
        """The items of a generator that submits tasks, each after the next few have been drawn."""
        drawn: deque[_Result] = deque()
        for task in tasks:
            drawn.append(task)
            while len(drawn) > self.lead:
                yield drawn.popleft()
        while drawn:
            yield drawn.popleft()

    def forget(self, task: WorkerTask[Any]) -> None:
        """Its result is of no more use, whether or not it was asked for."""
        if task.call:
            task.peek()
        task.answer = None

    def _wait_for(self, task: WorkerTask[Any]) -> bool:
        self._advance(block=False)
        while task.answer is None and not task.must_run_here and self._size > 1:
            self._advance(block=True)
        return task.answer is not None

    def _answer_to(self, task: WorkerTask[Any]) -> _Answer:
        if not self._wait_for(task):
            if self._size > 1:
                self.start_afresh()
            task.answer = self._run(*task.call)
        if task.call:
            task.call = None
            self._untaken.remove(task)
        assert task.answer
        return task.answer

    def start_afresh(self) -> None:
        """For when a worker's state is not the job's: no answer that is still untaken stands."""
        self._stop()
        for task in self._untaken:
            task.answer, task.must_run_here = None, False

    def _advance(self, block: bool) -> None:
        """Collect the answers that have come, after waiting for one if asked to, and keep the workers busy."""
        try:
            if block:
                self._send(is_waiting=True)
            for task, answer in self._pool.answers(block and bool(self._pool.sent)) if self._pool else ():
                task.answer, task.must_run_here = answer, answer is None
            self._send(is_waiting=False)
        except BrokenProcessPool:
            raise_if_stopped()  # a signal to the whole group is no fault of an input
            for task, cause in self._stop().items():
                task.deaths.append(cause)
                if len(task.deaths) == _TRIES:
                    error = UnavailableError(task.source, f"the process that worked on it died twice ({cause})")
                    task.answer = _Answer(None, error, [])

    def _send(self, is_waiting: bool) -> None:
        for task in self._untaken:
            sent = self._pool.sent if self._pool else []
            if task.answer or task.must_run_here or task in sent:
                continue
            is_retrying = bool(sent) and any(each.deaths for each in (task, *sent))  # alone: memory may be short
            if is_retrying or len(sent) >= self._room(is_waiting) or not (pool := self._running_pool()):
                return
            task.must_run_here = not pool.send(task, task.call)

    def _room(self, is_waiting: bool) -> int:
        """How many tasks may be out. Where cores are rationed, the job counts as one unless it only waits."""
        if self._is_rationed:
            return min(self._size, (self._cores - (not is_waiting)) // self._threads_each)
        return 3 * self._size

    @property
    def _is_rationed(self) -> bool:
        return self._cores < machine_cores()

    @property
    def _threads_each(self) -> int:
        return self._cores // max(self._size, 1)

    def _running_pool(self) -> Pool[WorkerTask[Any]] | None:
        for _ in range(_TRIES):
            if self._pool is None and self._size > 1:
                self._start()
        if self._pool is None:
            self._size = 0
        return self._pool

    def _start(self) -> None:
        if not may_fork():
            return
        self._size = (room_for_tasks(2 * self._size + _TASKS_BESIDE_WORKERS) - _TASKS_BESIDE_WORKERS) // 2
        if self._size < 2:
            return
        with suppress(OSError, RuntimeError):  # no semaphores, memory or processes to be had
            self._pool = Pool(self._size, self._room(is_waiting=True), keep_lines, self._run_in_worker)
            self._pool.start()
            if may_fork():  # another thread may have set to work meanwhile
                return
        self._stop()

    def _stop(self) -> dict[WorkerTask[Any], str]:
        with undisturbed():
            pool, self._pool = self._pool, None
            return pool.stop() if pool else {}

    def _run_in_worker(self, call: Any) -> _Answer | None:
        before = self._state()
        with limit_threads(self._threads_each):
            answer = self._run(*call)._replace(lines=kept_lines())
        return answer if self._state() == before else None

    def _run(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> _Answer:
        try:
            return _Answer(function(self._shared, *arguments), None, [])
        except InputError as error:
            return _Answer(None, error, [])


def side_by_side(
    function: Callable[[_Item], _Result], items: Iterable[_Item], most: int, source_of: Callable[[_Item], object]
) -> Iterator[tuple[_Item, WorkerTask[_Result]]]:
    """Each item in order, with the task that gives `function` of it, while at most `most` workers run the next few.

    The workers inherit the function, so it may be a closure. What it changes there is lost.
    """
    with Workers(function, most, state=lambda: None) as workers:
        for item, task in workers.ahead((item, workers.submit(source_of(item), _called, item)) for item in items):
            yield item, task
            workers.forget(task)


def _called(function: Callable[[_Item], _Result], item: _Item) -> _Result:
    return function(item)
