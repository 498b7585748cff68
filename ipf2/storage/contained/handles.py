"""The files that the libraries hold open. There are never more than a few; the others are opened again."""

from collections.abc import Callable
from typing import Any, NamedTuple

_MOST_OPEN = 24
_open: dict[tuple[int, Callable[..., Any]], Any] = {}


class Ticket(NamedTuple):
    """Stands for one opening of a file. `content`, if given, is read in place of `path`."""

    number: int
    path: str
    content: bytes | None = None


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
