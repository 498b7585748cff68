"""Python's pool of forked processes, made safe against signals and against a kill at any moment.

Calls and results travel in parcels. In the pool's own pipe, a worker that was killed while it sent a large result
would leave the job waiting for the rest for ever.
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
from ipf2.runtime.forking import die_with, leave_the_program_behind
from ipf2.storage.helper.client import FOR_GRIDS, FOR_PRODUCTS
from ipf2.storage.temporary import Parcel

_Key = TypeVar("_Key")

_LONGEST_START_S = 10.0
_LOOK_FOR_DEATHS_S = 0.2  # the executor forgets a call that is sent just as a worker dies
_inherited: "Pool[Any]"  # in a worker, the pool that it belongs to


class _Sent(NamedTuple, Generic[_Key]):
    key: _Key
    place: int


class Pool(Generic[_Key]):
    """Each of `size` workers runs `prepare`, and then `answer` on what it is sent. At most `room` calls are out."""

    def __init__(self, size: int, room: int, prepare: Callable[[], None], answer: Callable[[Any], Any]) -> None:
        self._size, self._prepare, self._answer = size, prepare, answer
        self._parcels = [Parcel() for _ in range(room)]
        self._holders = memoryview(mmap.mmap(-1, 8 * room)).cast("q")  # the worker that has each parcel, or 0
        self._context, self._is_released = _TrackingContext(), False
        self._executor: ProcessPoolExecutor | None = None
        self._sent: dict[Future[bool], _Sent[_Key]] = {}
        self._ended: SimpleQueue[Future[bool]] = SimpleQueue()

    def start(self) -> None:
        """Raises `OSError` or `RuntimeError` if the system refuses. The pool must be stopped in any case."""
        FOR_GRIDS.lend()
        with undisturbed(), warnings.catch_warnings():
            # Python warns of any other thread, such as an idle one of NumPy's. `may_fork` has seen what they are doing.
            warnings.filterwarnings("ignore", ".* is multi-threaded, use of fork", DeprecationWarning)
            self._executor = ProcessPoolExecutor(self._size, self._context, self._enter_worker, (os.getpid(),))
            self._executor.submit(int).result(_LONGEST_START_S)

    @property
    def sent(self) -> list[_Key]:
        """The keys of the calls that have not been answered."""
        return [sent.key for sent in self._sent.values()]

    def send(self, key: _Key, call: Any) -> bool:
        """False if the call cannot be put into a parcel."""
        place = min(set(range(len(self._parcels))) - {sent.place for sent in self._sent.values()})
        try:
            self._parcels[place].put(call)
        except (OSError, MemoryError):  # as under `ulimit -f`
            return False
        assert self._executor
        with undisturbed():
            future = self._executor.submit(_serve, place)
            self._sent[future] = _Sent(key, place)
            future.add_done_callback(self._ended.put)
        return True

    def answers(self, block: bool) -> Iterator[tuple[_Key, Any]]:
        """Those that have come; None where `answer` failed. Raises `BrokenProcessPool` if a worker has died."""
        while block or not self._ended.empty():
            try:
                future = self._ended.get(timeout=_LOOK_FOR_DEATHS_S)
            except Empty:
                if self._dead():
                    raise BrokenProcessPool from None
                continue
            has_answered, block = future.result(), False
            key, place = self._sent.pop(future)
            yield key, self._parcels[place].get() if has_answered else None

    def release(self) -> None:
        """Let the workers end by themselves, while the job goes on."""
        assert self._executor
        with undisturbed():
            self._executor.shutdown(wait=False)
            self._is_released = True

    def stop(self) -> dict[_Key, str]:
        """Return when all workers have gone. Gives the calls over which one had died, each with the cause."""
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
                FOR_GRIDS.end()  # it may hang over a request of theirs
            for parcel in self._parcels:
                parcel.close()

            # After one death, the executor itself ends the other workers with SIGTERM.
            first = [process for process in dead if process.exitcode != -signal.SIGTERM] or dead
            causes = {process.pid: _cause(process.exitcode or 0) for process in first}
            self._context.processes.clear()
            holders = {key: self._holders[place] for key, place in self._sent.values()}
            return {key: causes[holder] for key, holder in holders.items() if holder in causes}

    def _dead(self) -> list[ForkProcess]:
        return [process for process in self._context.started if wait([process.sentinel], 0)]

    def _enter_worker(self, job: int) -> None:
        global _inherited
        _inherited = self
        die_with(job)
        leave_the_program_behind()
        FOR_GRIDS.borrow()
        self._prepare()

    def _answer_parcel(self, place: int) -> bool:
        parcel, self._holders[place] = self._parcels[place], os.getpid()
        try:
            parcel.put(self._answer(parcel.get()))
        except BaseException:
            return False
        finally:
            for stream in (sys.stdout, sys.stderr):  # a user's retracker may print
                with suppress(AttributeError, OSError, ValueError):
                    stream.flush()
            self._holders[place] = 0
        return True


def _serve(place: int) -> bool:
    return _inherited._answer_parcel(place)


def _cause(exit_code: int) -> str:
    return signal.strsignal(-exit_code) or "a signal" if exit_code < 0 else f"exit code {exit_code}"


class _Worker(ForkProcess):
    def run(self) -> None:
        super().run()
        FOR_GRIDS.end()
        FOR_PRODUCTS.end()
        os._exit(0)  # the program's own cleaning up is not for a worker to do


class _TrackingContext(ForkContext):
    """It keeps the processes that the executor makes, which has no way to kill them or to say which one died."""

    def __init__(self) -> None:
        self.processes: list[ForkProcess] = []

    def Process(self, **options: Any) -> ForkProcess:  # type: ignore[override]  # noqa: N802
        self.processes.append(_Worker(name="ipf2-worker", **options))
        return self.processes[-1]

    @property
    def started(self) -> list[ForkProcess]:
        return [process for process in self.processes if process.pid]
