"""Put a job's products on the disk in order, while the job goes on."""

import logging
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple, Self

from ipf2.kernels.crew import Crew
from ipf2.pipeline.job import Written
from ipf2.products.writing import Contents, write_contents

log = logging.getLogger(__name__)

_MOST_WAITING = 6  # products; each holds memory until it is written


class _Waiting(NamedTuple):
    written: Written
    contents: Future[Contents]
    stored: Future[None]


class Writer:
    """A thread of its own waits for the disk. Each product is added to `written` when it is there."""

    def __init__(self, crew: Crew, written: list[Written]) -> None:
        self._crew, self._written = crew, written
        self._disk = ThreadPoolExecutor(1, "ipf2-disk") if crew.size > 1 else None
        self._waiting: deque[_Waiting] = deque()
        self._has_failed = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, *raised: object) -> None:
        try:
            while self._waiting and kind is None:
                self._collect()
        finally:
            for waiting in reversed(self._waiting):
                waiting.stored.cancel()
                waiting.contents.cancel()
            if self._disk:
                self._disk.shutdown()

    def add(self, written: Written, contents: Future[Contents]) -> None:
        if self._disk is None:
            write_contents(written.files, contents.result())
            self._note(written)
            return
        self._waiting.append(_Waiting(written, contents, self._disk.submit(self._store, written, contents)))
        while self._waiting and (self._waiting[0].stored.done() or len(self._waiting) > _MOST_WAITING):
            self._collect()

    def _store(self, written: Written, contents: Future[Contents]) -> None:
        """Nothing follows a product that failed, since a GDR names the L2 before it."""
        if not self._has_failed:
            self._has_failed = True
            write_contents(written.files, contents.result())
            self._has_failed = False

    def _collect(self) -> None:
        self._crew.result(self._waiting[0].stored)
        self._note(self._waiting.popleft().written)

    def _note(self, written: Written) -> None:
        self._written.append(written)
        level = logging.INFO if written.usable else logging.WARNING
        log.log(level, "%s: written, %d records, %d with a height", written.files[0], written.records, written.usable)
