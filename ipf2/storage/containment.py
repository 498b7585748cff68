"""A file that only the helper process opens."""

import os
from itertools import count
from pathlib import Path
from typing import Any, Self

from ipf2.core.stopping import raise_if_stopped
from ipf2.storage.contained.handles import Ticket
from ipf2.storage.files import CHANGED, signature
from ipf2.storage.helper import FOR_GRIDS, KILLED, FaultError, LostError

_LEAST_PROCESSOR_S = 6.0  # sound files need a hundredth of this
_BYTES_PER_S, _MOST_BYTES = 10e6, 600e6
_numbers = count()


class ContainedFile:
    """Its owner closes it. Any fault in it, a crash or a hang included, is raised as `ValueError`."""

    format_name, helper = "", FOR_GRIDS

    def __init__(self, path: Path, content: bytes | None = None) -> None:
        self._path = path.absolute()
        self._ticket = Ticket((os.getpid(), next(_numbers)), str(self._path), content)
        self._signature = signature(path)
        size = path.stat().st_size if content is None else len(content)
        self._processor_s = _LEAST_PROCESSOR_S + min(size, _MOST_BYTES) / _BYTES_PER_S
        self._is_open, self._fatal = False, ""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *raised: object) -> None:
        if self._is_open:
            self._is_open = False
            self.helper.tell("handles", "close", self._ticket._replace(content=None))

    def _call(self, module: str, function: str, *arguments: Any) -> Any:
        self._is_open, cause = True, self._fatal
        try:
            if not cause:
                value = self.helper.ask(module, function, self._processor_s, self._ticket, *arguments)
        except FaultError as error:
            cause = str(error)
        except LostError as error:
            raise_if_stopped()  # which is no fault of the file
            if str(error) == KILLED:
                raise OSError("the process that reads it was killed twice, perhaps for lack of memory") from None
            cause = self._fatal = f"the library that reads it {error}"
        if signature(self._path) != self._signature:
            raise OSError(CHANGED)
        if cause:
            raise ValueError(f"damaged or truncated {self.format_name} ({cause})")
        return value
