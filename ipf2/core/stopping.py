"""Remembers that a signal asked the program to end, since a library may swallow or wrap the `Stopped` that says so."""

from collections.abc import Iterator
from contextlib import contextmanager

from ipf2.core.errors import Stopped

received: list[int] = []  # only the program's signal handler adds to it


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
