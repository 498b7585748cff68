"""The scheduler's log: `time node processor version [pid]: [X] text`.

The file `<order id>.LIST`, which tells a scheduler what a job has made.
"""

import logging
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path

from ipf2.core.errors import one_line
from ipf2.core.version import __version__
from ipf2.pds.job_order import Order
from ipf2.storage.files import remove

PROGRESS = 25
_NAMES = ((logging.ERROR, "ERROR"), (logging.WARNING, "WARNING"), (PROGRESS, "PROGRESS"), (logging.INFO, "INFO"))


class SchedulerLog(logging.Handler):
    """Until an order has been read, `order` holds the defaults."""

    def __init__(self) -> None:
        super().__init__()
        self.order, self.task = Order(), ""

    def emit(self, record: logging.LogRecord) -> None:
        order, level = self.order, next((name for least, name in _NAMES if record.levelno >= least), "DEBUG")
        fields = [order.node or os.uname().nodename, order.processor, order.version or __version__]
        fields += [self.task or "-"] if order.logs_task else []
        names = " ".join(re.sub(r"[^!-~]", "_", field) for field in fields)
        time = datetime.fromtimestamp(record.created, UTC).strftime("%Y-%m-%dT%H:%M:%S.%f")
        line = f"{time} {names} [{os.getpid():010}]: [{level[0]}] {one_line(record.getMessage())}\n"
        for stream, levels in ((sys.stdout, order.stdout_levels), (sys.stderr, order.stderr_levels)):
            if level in levels:
                with suppress(OSError):  # a log that cannot be written must not cost the products
                    stream.write(
                        line.encode(stream.encoding or "utf-8", "backslashreplace").decode(stream.encoding or "utf-8")
                    )
                    stream.flush()


@contextmanager
def scheduler_log() -> Iterator[SchedulerLog]:
    """Send all of ipf2's messages, and nothing twice, to the scheduler's log."""
    logger, handler = logging.getLogger("ipf2"), SchedulerLog()
    before = logger.level, logger.propagate
    logger.addHandler(handler)
    logger.setLevel(logging.DEBUG)
    logger.propagate = False
    try:
        yield handler
    finally:
        logger.removeHandler(handler)
        logger.setLevel(before[0])
        logger.propagate = before[1]


def list_path(order: Path) -> Path:
    """In the working directory; beside the order if that cannot be written."""
    folder = Path.cwd() if os.access(Path.cwd(), os.W_OK) else order.absolute().parent
    identifier = re.sub(r"\Ajoborder\.(?=.)", "", order.stem, flags=re.IGNORECASE)
    return folder / f"{identifier}.LIST"


def withdraw_list(order: Path) -> None:
    """Remove that of an earlier run, which would pass for this run's if it failed."""
    with suppress(OSError):  # writing the new one will fail too, and say why
        remove(list_path(order))
