"""Run a job's tasks in worker processes, with the same outcome as if the job had run them in order itself.

A worker's log records return with its result, and the job logs them in the order of the tasks.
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
from ipf2.runtime.process_pool import ProcessPool
from ipf2.runtime.threads import limit_threads, machine_cores, thread_count

_Shared = TypeVar("_Shared")
_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

_MAX_WORKERS = 16  # the job's own process, which writes the products, could not keep up with more
_TRIES = 2
_TASKS_BESIDE_WORKERS = 4  # the pool's two threads, a helper and a guard; and each worker may need a helper
_log_queue: SimpleQueue[logging.LogRecord] = SimpleQueue()


class _TaskOutcome(NamedTuple):
    value: Any
    error: InputError | None
    logs: list[logging.LogRecord]


@dataclass(eq=False)
class WorkerTask(Generic[_Result]):
    """One call for one input. It runs in a worker or, when its result is asked for, in the job's own process."""

    workers: "Workers[Any]"
    source: object
    call: Any
    answer: _TaskOutcome | None = None
    deaths: list[str] = field(default_factory=list)
    must_run_here: bool = False

    def wait(self) -> bool:
        """Wait for a worker's answer. Return False if there will be none, so that the job must run the task itself."""
        return self.workers._wait_for(self)

    def peek(self) -> _Result | None:
        """Return the result without logging its records; None if the task raised `InputError`."""
        value: _Result | None = self.workers._answer_to(self).value
        return value

    def result(self) -> _Result:
        """Log the task's records, and return its result or raise its error."""
        value, error, logs = self.workers._answer_to(self)
        while logs:
            _replay_log(logs.pop(0))
        if error:
            raise error
        result: _Result = value
        return result


class Workers(Generic[_Shared]):
    """Up to `most` worker processes, each with a copy of `shared`. Where fewer than two may run, there are none.

    A task whose worker dies is retried once, alone, and then raises `InputError`. The job reruns a task itself
    if it raises any other error, or changes what `state` returns; the workers are then forked anew.
    """

    def __init__(self, shared: _Shared, most: int, state: Callable[[], object]) -> None:
        self._shared, self._state = shared, state
        self._cores = thread_count()
        self._size = min(most, self._cores, _MAX_WORKERS)
        self._pool: ProcessPool[WorkerTask[Any]] | None = None
        self._pending: list[WorkerTask[Any]] = []  # in order, those whose answer has not been used

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *raised: object) -> None:
        self._stop()

    def release(self) -> None:
        """Let the workers exit while the job continues, if all answers have arrived."""
        if self._pool and not self._pool.sent:
            self._pool.release()
            self._size = 0

    @property
    def lookahead(self) -> int:
        """The number of tasks to submit ahead of the one that is needed, so that no worker is idle."""
        return 3 * self._size if self._size > 1 else 0

    @property
    def spare_cores(self) -> int:
        """The number of cores that the job's own threads may use just now."""
        busy = len(self._pool.sent) * self._threads_each if self._pool and self._is_core_limited else 0
        return max(self._cores - busy, 1)

    def submit(self, source: object, function: Callable[..., _Result], *arguments: Any) -> WorkerTask[_Result]:
        """Queue `function(shared, *arguments)`. `source` is the input to blame for a crash."""
        task = WorkerTask[_Result](self, source, (function, arguments))
        self._pending.append(task)
        self._advance(block=False)
        return task

    def ahead(self, tasks: Iterable[_Result]) -> Iterator[_Result]:
        """Yield the items of a generator that submits tasks, while drawing a few items ahead."""
        queue: deque[_Result] = deque()
        for task in tasks:
            queue.append(task)
            while len(queue) > self.lookahead:
                yield queue.popleft()
        while queue:
            yield queue.popleft()

    def forget(self, task: WorkerTask[Any]) -> None:
        """Discard a task's result, whether or not it was asked for."""
        if task.call:
            task.peek()
        task.answer = None

    def _wait_for(self, task: WorkerTask[Any]) -> bool:
        self._advance(block=False)
        while task.answer is None and not task.must_run_here and self._size > 1:
            self._advance(block=True)
        return task.answer is not None

    def _answer_to(self, task: WorkerTask[Any]) -> _TaskOutcome:
        if not self._wait_for(task):
            if self._size > 1:
                self.restart()
            task.answer = self._run(*task.call)
        if task.call:
            task.call = None
            self._pending.remove(task)
        assert task.answer
        return task.answer

    def restart(self) -> None:
        """Stop the workers and discard all unused answers, for when their state differs from the job's."""
        self._stop()
        for task in self._pending:
            task.answer, task.must_run_here = None, False

    def _advance(self, block: bool) -> None:
        """Collect the answers that have arrived, waiting for one if `block`, and keep the workers busy."""
        try:
            if block:
                self._send(is_waiting=True)
            for task, answer in self._pool.answers(block and bool(self._pool.sent)) if self._pool else ():
                task.answer, task.must_run_here = answer, answer is None
            self._send(is_waiting=False)
        except BrokenProcessPool:
            raise_if_stopped()  # no input is to blame for a signal to the whole group
            for task, cause in self._stop().items():
                task.deaths.append(cause)
                if len(task.deaths) == _TRIES:
                    error = UnavailableError(task.source, f"the process that worked on it died twice ({cause})")
                    task.answer = _TaskOutcome(None, error, [])

    def _send(self, is_waiting: bool) -> None:
        for task in self._pending:
            sent = self._pool.sent if self._pool else []
            if task.answer or task.must_run_here or task in sent:
                continue
            is_retrying = bool(sent) and any(each.deaths for each in (task, *sent))  # retry alone: memory may be short
            if is_retrying or len(sent) >= self._capacity(is_waiting) or not (pool := self._running_pool()):
                return
            task.must_run_here = not pool.send(task, task.call)

    def _capacity(self, is_waiting: bool) -> int:
        """Return how many tasks may be out at once. Under a core limit, the job takes a core unless it is waiting."""
        if self._is_core_limited:
            return min(self._size, (self._cores - (not is_waiting)) // self._threads_each)
        return 3 * self._size

    @property
    def _is_core_limited(self) -> bool:
        return self._cores < machine_cores()

    @property
    def _threads_each(self) -> int:
        return self._cores // max(self._size, 1)

    def _running_pool(self) -> ProcessPool[WorkerTask[Any]] | None:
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
        with suppress(OSError, RuntimeError):  # out of semaphores, memory or processes
            self._pool = ProcessPool(self._size, self._capacity(is_waiting=True), _capture_logs, self._run_in_worker)
            self._pool.start()
            if may_fork():  # another thread may have started work meanwhile
                return
        self._stop()

    def _stop(self) -> dict[WorkerTask[Any], str]:
        with undisturbed():
            pool, self._pool = self._pool, None
            return pool.stop() if pool else {}

    def _run_in_worker(self, call: Any) -> _TaskOutcome | None:
        before = self._state()
        with limit_threads(self._threads_each):
            answer = self._run(*call)._replace(logs=_captured_logs())
        return answer if self._state() == before else None

    def _run(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> _TaskOutcome:
        try:
            return _TaskOutcome(function(self._shared, *arguments), None, [])
        except InputError as error:
            return _TaskOutcome(None, error, [])


def map_in_workers(
    function: Callable[[_Item], _Result], items: Iterable[_Item], most: int, source_of: Callable[[_Item], object]
) -> Iterator[tuple[_Item, WorkerTask[_Result]]]:
    """Yield each item in order with the task of `function(item)`, while up to `most` workers run the next few.

    The workers inherit the function, so it may be a closure. Whatever it changes in a worker is lost.
    """
    with Workers(function, most, state=lambda: None) as workers:
        for item, task in workers.ahead((item, workers.submit(source_of(item), _apply, item)) for item in items):
            yield item, task
            workers.forget(task)


def _apply(function: Callable[[_Item], _Result], item: _Item) -> _Result:
    return function(item)


def _capture_logs() -> None:
    """Queue this process's log records from now on, instead of writing them."""
    for logger in logging.root.manager.loggerDict.values():
        if isinstance(logger, logging.Logger):
            logger.handlers, logger.propagate = [], True
    logging.root.handlers = [QueueHandler(_log_queue)]


def _captured_logs() -> list[logging.LogRecord]:
    return [_log_queue.get() for _ in range(_log_queue.qsize())]


def _replay_log(record: logging.LogRecord) -> None:
    """Log a worker's record with the current time, so that the times in a log never run backwards."""
    record.created = time.time()
    record.msecs = record.created % 1 * 1000
    logging.getLogger(record.name).handle(record)
