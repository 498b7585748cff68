"""The libraries, and the files that they hold open. Those are never more than a few; the others are opened again."""

import signal
from collections.abc import Callable
from importlib import import_module
from traceback import walk_tb
from typing import Any, NamedTuple

_MOST_OPEN = 24
_MOST_CACHE_BYTES = 2**29
_INFLATED_BYTES_PER_S = 10e6  # a tenth of what zlib does
_open: dict[tuple[tuple[int, int], Callable[..., Any]], Any] = {}


class Ticket(NamedTuple):
    """Stands for one opening of a file. `content`, if given, is read in place of `path`."""

    number: tuple[int, int]  # the process that asks, and its count of files
    path: str
    content: bytes | None = None


class RefusalError(Exception):
    """The file is sound, and is not read for the reason given."""


def cache_bytes_for(chunk_bytes: int) -> int:
    """Room for the four chunks that may meet in a part of a grid; or for one, if they are huge."""
    return max(min(4 * chunk_bytes, _MOST_CACHE_BYTES), chunk_bytes) + 2**20


def allow_for_inflating(size_bytes: int) -> None:
    """Give this request more processor time. Its limit goes by the size of the file, which may be far smaller."""
    left_s, _ = signal.getitimer(signal.ITIMER_PROF)
    signal.setitimer(signal.ITIMER_PROF, left_s and left_s + size_bytes / _INFLATED_BYTES_PER_S)


def load_reader(module: str) -> None:
    try:
        import_module(f"ipf2.storage.helper.{module}")
    except Exception as error:  # a library that was built for another NumPy raises ValueError
        files = [frame.f_code.co_filename for frame, _ in walk_tb(error.__traceback__)]
        where = [file for file in files if not file.startswith("<")][-1]
        raise ImportError(f"{type(error).__name__}: {error}, in {where}") from None


def handle(ticket: Ticket, opener: Callable[[Ticket], Any]) -> Any:
    """What `opener` gives for this file."""
    key = ticket.number, opener
    _open[key] = _open.pop(key) if key in _open else opener(ticket)
    while len(_open) > _MOST_OPEN:
        _open.pop(next(iter(_open))).close()
    return _open[key]


def close(ticket: Ticket) -> None:
    for key in [key for key in _open if key[0] == ticket.number]:
        _open.pop(key).close()


def close_all() -> None:
    while _open:
        _open.popitem()[1].close()
