"""The helper's readers and open files. Only the most recently used files stay open; others are reopened on demand."""

import signal
from collections.abc import Callable
from importlib import import_module
from traceback import walk_tb
from typing import Any, NamedTuple

_MAX_OPEN = 24
_MAX_CACHE_BYTES = 2**29
_INFLATED_BYTES_PER_S = 10e6  # a tenth of what zlib does
_handles: dict[tuple[tuple[int, int], Callable[..., Any]], Any] = {}


class FileReference(NamedTuple):
    """A reference to one opening of a file. `content`, if given, is read in place of `path`."""

    number: tuple[int, int]  # the client's process id, and its count of files
    path: str
    content: bytes | None = None


class RefusalError(Exception):
    """The file is intact, but is refused for the reason given."""


def cache_bytes_for(chunk_bytes: int) -> int:
    """Return a cache size for the four chunks that may meet in a window of a grid; or for one, if they are huge."""
    return max(min(4 * chunk_bytes, _MAX_CACHE_BYTES), chunk_bytes) + 2**20


def allow_for_inflating(size_bytes: int) -> None:
    """Give this request more CPU time. Its limit follows the file's size, which may be far below the inflated size."""
    left_s, _ = signal.getitimer(signal.ITIMER_PROF)
    signal.setitimer(signal.ITIMER_PROF, left_s and left_s + size_bytes / _INFLATED_BYTES_PER_S)


def load_reader(module: str) -> None:
    try:
        import_module(f"ipf2.storage.helper.{module}")
    except Exception as error:  # a library that was built for another NumPy raises ValueError
        files = [frame.f_code.co_filename for frame, _ in walk_tb(error.__traceback__)]
        where = [file for file in files if not file.startswith("<")][-1]
        raise ImportError(f"{type(error).__name__}: {error}, in {where}") from None


def get_handle(ref: FileReference, opener: Callable[[FileReference], Any]) -> Any:
    """Return the open file, calling `opener` if it is not open yet."""
    key = ref.number, opener
    _handles[key] = _handles.pop(key) if key in _handles else opener(ref)
    while len(_handles) > _MAX_OPEN:
        _handles.pop(next(iter(_handles))).close()
    return _handles[key]


def close(ref: FileReference) -> None:
    for key in [key for key in _handles if key[0] == ref.number]:
        _handles.pop(key).close()


def close_all() -> None:
    while _handles:
        _handles.popitem()[1].close()
