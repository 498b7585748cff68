"""Python's pool of forked processes, made safe against signals and against a kill at any moment.

Calls and results pass through temporary files. In the pool's own pipe, a worker that was killed while sending a large
result would leave the job waiting for the rest for ever.
"""

import mmap
import os
import signal
import sys
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from multiprocessing.connection import wait
from multiprocessing.context import ForkContext, ForkProcess
from queue import Empty, SimpleQueue
from typing import Any, Generic, NamedTuple, TypeVar

from ipf2.core.process import undisturbed
from ipf2.runtime.forking import die_with, reset_inherited_state
from ipf2.storage.helper.client import FOR_GRIDS, FOR_PRODUCTS
from ipf2.storage.temporary import TransferBuffer

_Key = TypeVar("_Key")

_START_TIMEOUT_S = 10.0
_POLL_S = 0.2  # for dead workers: the executor forgets a call that is sent just as a worker dies
_worker_pool: "ProcessPool[Any]"  # in a worker, the pool that it belongs to


class _SentCall(NamedTuple, Generic[_Key]):
    key: _Key
    slot: int


class ProcessPool(Generic[_Key]):
    """A pool of `size` workers that run `prepare`, then `answer` on each call. At most `capacity` calls are pending."""

    def __init__(self, size: int, capacity: int, prepare: Callable[[], None], answer: Callable[[Any], Any]) -> None:
        self._size, self._prepare, self._answer = size, prepare, answer
        self._buffers = [TransferBuffer() for _ in range(capacity)]
        self._holders = memoryview(mmap.mmap(-1, 8 * capacity)).cast("q")  # the worker that holds each buffer, or 0
        self._context, self._is_released = _TrackingContext(), False
        self._executor: ProcessPoolExecutor | None = None
        self._sent: dict[Future[bool], _SentCall[_Key]] = {}
        self._ended: SimpleQueue[Future[bool]] = SimpleQueue()

    def start(self) -> None:
        """Fork the workers, or raise `OSError` or `RuntimeError` if the system refuses. Call `stop` in either case."""
        FOR_GRIDS.lend()
        with undisturbed(), warnings.catch_warnings():
            # Python warns of any other thread, such as an idle one of NumPy's. `may_fork` has seen what they are doing.
            warnings.filterwarnings("ignore", ".* is multi-threaded, use of fork", DeprecationWarning)
            self._executor = ProcessPoolExecutor(self._size, self._context, self._enter_worker, (os.getpid(),))
            self._executor.submit(int).result(_START_TIMEOUT_S)

    @property
    def sent(self) -> list[_Key]:
        """The keys of the calls that have not been answered."""
        return [sent.key for sent in self._sent.values()]

    def send(self, key: _Key, call: Any) -> bool:
        """Send a call to the workers. Return False if it cannot be written to a buffer."""
        slot = min(set(range(len(self._buffers))) - {sent.slot for sent in self._sent.values()})
        try:
            self._buffers[slot].put(call)
        except (OSError, MemoryError):  # as under `ulimit -f`
            return False
        assert self._executor
        with undisturbed():
            future = self._executor.submit(_serve, slot)
            self._sent[future] = _SentCall(key, slot)
            future.add_done_callback(self._ended.put)
        return True

    def answers(self, block: bool) -> Iterator[tuple[_Key, Any]]:
        """Yield the answers received, with None where `answer` failed. Raise `BrokenProcessPool` if a worker died."""
        while block or not self._ended.empty():
            try:
                future = self._ended.get(timeout=_POLL_S)
            except Empty:
                if self._dead():
                    raise BrokenProcessPool from None
                continue
            has_answered, block = future.result(), False
            key, slot = self._sent.pop(future)
            yield key, self._buffers[slot].get() if has_answered else None

    def release(self) -> None:
        """Let the workers exit by themselves, while the job continues."""
        assert self._executor
        with undisturbed():
            self._executor.shutdown(wait=False)
            self._is_released = True

    def stop(self) -> dict[_Key, str]:
        """End all workers and wait for them. Return the cause of death for each call during which one had died."""
        with undisturbed():
            dead = self._dead()
            if not self._is_released:
                for process in self._context.started:
                    process.kill()
            if self._executor:
                with suppress(RuntimeError):  # its thread may never have started
                    self._executor.shutdown()
            for process in self._context.started:
                process.join()
            if any(self._holders):
                FOR_GRIDS.end()  # it may be hung on a killed worker's request
            for buffer in self._buffers:
                buffer.close()

            # After one death, the executor itself ends the other workers with SIGTERM.
            first = [process for process in dead if process.exitcode != -signal.SIGTERM] or dead
            causes = {process.pid: _exit_cause(process.exitcode or 0) for process in first}
            self._context.processes.clear()
            holders = {key: self._holders[slot] for key, slot in self._sent.values()}
            return {key: causes[holder] for key, holder in holders.items() if holder in causes}

    def _dead(self) -> list[ForkProcess]:
        return [process for process in self._context.started if wait([process.sentinel], 0)]

    def _enter_worker(self, job: int) -> None:
        global _worker_pool
        _worker_pool = self
        die_with(job)
        reset_inherited_state()
        FOR_GRIDS.borrow()
        self._prepare()

    def _answer_slot(self, slot: int) -> bool:
        buffer, self._holders[slot] = self._buffers[slot], os.getpid()
        try:
            buffer.put(self._answer(buffer.get()))
        except BaseException:
            return False
        finally:
            for stream in (sys.stdout, sys.stderr):  # a user's retracker may print
                with suppress(AttributeError, OSError, ValueError):
                    stream.flush()
            self._holders[slot] = 0
        return True


def _serve(slot: int) -> bool:
    return _worker_pool._answer_slot(slot)


def _exit_cause(exit_code: int) -> str:
    if exit_code >= 0:
        return f"exit code {exit_code}"
    return signal.strsignal(-exit_code) or "a signal"


class _WorkerProcess(ForkProcess):
    def run(self) -> None:
        super().run()
        FOR_GRIDS.end()
        FOR_PRODUCTS.end()
        os._exit(0)  # a worker must not run the parent's exit handlers


class _TrackingContext(ForkContext):
    """A context that records the executor's processes, since the executor cannot kill them or say which one died."""

    def __init__(self) -> None:
        self.processes: list[ForkProcess] = []

    def Process(self, **options: Any) -> ForkProcess:  # type: ignore[override]  # noqa: N802
        self.processes.append(_WorkerProcess(name="ipf2-worker", **options))
        return self.processes[-1]

    @property
    def started(self) -> list[ForkProcess]:
        return [process for process in self.processes if process.pid]
