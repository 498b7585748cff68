"""Threads take turns at Python, and overlap only in long work that needs no interpreter.

NumPy gives up the GIL in every operation. Two threads that both run it on short columns pass the GIL to and fro, and
each hand-over takes longer than the operation. With a turn, the other thread sleeps instead.
"""

import os
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext

_PATIENCE_S = 0.05  # a turn only saves time, so no thread need wait long for one, and none can deadlock


class _Holder(threading.local):
    wants = holds = False


_turn, _thread = threading.Lock(), _Holder()


@contextmanager
def in_turn(wanted: bool = True) -> Iterator[None]:
    """Run this block in the thread's turn or, if not `wanted`, outside it."""
    before = _thread.wants
    try:
        _want(wanted)
        yield
    finally:
        _want(before)


def aside(is_long: bool = True) -> AbstractContextManager[None]:
    """For a kernel or a wait, if it `is_long` (a millisecond or so): another thread may have the turn meanwhile."""
    return in_turn(False) if is_long else nullcontext()


@contextmanager
def holding(lock: "threading.RLock") -> Iterator[None]:
    """Hold a lock. Its present holder may need the turn to finish, so the wait is aside."""
    with ExitStack() as held:
        with aside():
            held.enter_context(lock)
        yield


def _want(wanted: bool) -> None:
    _thread.wants = wanted
    if wanted and not _thread.holds:
        _thread.holds = _turn.acquire(timeout=_PATIENCE_S)
    elif _thread.holds and not wanted:
        _thread.holds = False
        _turn.release()


def _forget() -> None:
    global _turn
    _turn, _thread.holds = threading.Lock(), False


os.register_at_fork(after_in_child=_forget)
