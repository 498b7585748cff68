"""The one way into the libraries that read netCDF and GeoTIFF."""

import threading
from importlib import import_module
from itertools import count
from pathlib import Path
from typing import Any, Self

from ipf2.storage.contained.handles import Ticket, close

LOCK = threading.RLock()
_numbers = count()


class ContainedFile:
    """A file that a library reads. Its owner closes it. A fault in it is raised as `ValueError`."""

    format_name = ""

    def __init__(self, path: Path, content: bytes | None = None) -> None:
        self._ticket = Ticket(next(_numbers), str(path.absolute()), content)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *raised: object) -> None:
        self.close()

    def close(self) -> None:
        with LOCK:
            close(self._ticket)

    def _call(self, function: str, *arguments: Any) -> Any:
        module, name = function.split(".")
        with LOCK:
            try:
                return getattr(import_module(f"ipf2.storage.contained.{module}"), name)(self._ticket, *arguments)
            except Exception as error:
                cause = getattr(error, "strerror", None) or error.__cause__ or error
                raise ValueError(f"damaged or truncated {self.format_name} ({cause})") from error
