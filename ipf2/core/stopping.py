"""Stop at a signal, at whatever moment it comes."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

from ipf2.core.errors import Stopped

_SIGNALS = sorted(map(int, signal.valid_signals()))
# The program's signal handler notes each here, since a library may swallow or wrap the `Stopped` that it raises.
received: list[int] = []


def raise_if_stopped() -> None:
    """For before a step that a stopped job must not take, and before blaming a failure on anything else."""
    if received:
        raise Stopped(received[0])


@contextmanager
def minding_signals() -> Iterator[None]:
    """After a signal the block ends in `Stopped`, whatever else it returns or raises."""
    try:
        raise_if_stopped()
        yield
    finally:
        raise_if_stopped()


@contextmanager
def undisturbed() -> Iterator[None]:
    """Put off Python's signal handlers until this short block has ended.

    A handler raises its exception between any two steps. In the library code that starts a thread or a process, that
    can leave a lock taken for ever.
    """
    if threading.current_thread() is not threading.main_thread():  # handlers run in no other
        yield
        return
    handlers = {number: handler for number in _SIGNALS if callable(handler := signal.getsignal(number))}
    came: list[int] = []
    has_ended = False

    def put_off(number: int, frame: FrameType | None) -> None:
        if has_ended:  # another signal may cut the restoring short, and so leave this in place
            handlers[number](number, frame)
        else:
            came.append(number)

    try:
        for number in handlers:
            signal.signal(number, put_off)
        yield
    finally:
        has_ended = True
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for number in came:
            handlers[number](number, None)
