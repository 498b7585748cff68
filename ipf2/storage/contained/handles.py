"""The libraries, and the files that they hold open. Those are never more than a few; the others are opened again."""

from collections.abc import Callable
from importlib import import_module
from traceback import walk_tb
from typing import Any, NamedTuple

_MOST_OPEN = 24
_open: dict[tuple[tuple[int, int], Callable[..., Any]], Any] = {}


class Ticket(NamedTuple):
    """Stands for one opening of a file. `content`, if given, is read in place of `path`."""

    number: tuple[int, int]  # the process that asks, and its count of files
    path: str
    content: bytes | None = None


def load_reader(module: str) -> None:
    try:
        import_module(f"ipf2.storage.contained.{module}")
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
