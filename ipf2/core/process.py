"""The state of the whole process: signals that stop a job, and the tuning of a process that only runs ipf2."""

import gc
import os
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from types import FrameType

from ipf2.core.errors import Stopped

_SIGNALS = sorted(map(int, signal.valid_signals()))
# The program's signal handler notes each here, since a library may swallow or wrap the `Stopped` that it raises.
received: list[int] = []

_MALLOC_OPTIONS = ((-1, 2**27), (-3, 2**25), (-8, 1))  # M_TRIM_THRESHOLD, M_MMAP_THRESHOLD, M_ARENA_MAX
is_own_process = False  # true after `tune_process`

Progress = Callable[[int, int], None]  # called with the number of inputs done, and their total


def raise_if_stopped() -> None:
    """Raise `Stopped` if a signal has come. Call it before an irreversible step, or before blaming an input."""
    if received:
        raise Stopped(received[0])


@contextmanager
def minding_signals() -> Iterator[None]:
    """End the block with `Stopped` if a signal has come, whatever else it returns or raises."""
    try:
        raise_if_stopped()
        yield
    finally:
        raise_if_stopped()


@contextmanager
def undisturbed() -> Iterator[None]:
    """Defer Python's signal handlers until this short block has ended.

    A handler raises its exception between any two steps. In the library code that starts a thread or a process, that
    can leave a lock taken for ever.
    """
    handlers = {number: handler for number in _SIGNALS if callable(handler := signal.getsignal(number))}
    deferred: list[int] = []
    has_ended = False

    def defer(number: int, frame: FrameType | None) -> None:
        if has_ended:  # another signal may cut the restoring short, and so leave this in place
            handlers[number](number, frame)
        else:
            deferred.append(number)

    try:
        try:
            for number in handlers:
                signal.signal(number, defer)
        except ValueError:  # this is not the main thread, so no handler can interrupt it
            handlers.clear()
        yield
    finally:
        has_ended = True
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for number in deferred:
            handlers[number](number, None)


def tune_process() -> None:
    """Tune a process that does nothing but ipf2's work. A program that only imports ipf2 keeps its own settings."""
    global is_own_process
    is_own_process = True
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # idle threads that a core count would not cover
    gc.set_threshold(400_000)  # importing makes many objects and no garbage
    if sys.platform == "linux":
        import ctypes

        # glibc gives large blocks back at once, and the next input would have to fault every page in again.
        with suppress(AttributeError):  # another C library
            for option, size in _MALLOC_OPTIONS:
                ctypes.CDLL(None).mallopt(option, size)


def release_memory() -> None:
    """Give back what a large task has freed, before workers are forked that would each come to copy it."""
    if sys.platform == "linux":
        import ctypes

        with suppress(AttributeError):  # another C library
            ctypes.CDLL(None).malloc_trim(0)
