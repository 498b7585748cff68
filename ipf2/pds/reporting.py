"""Report to the scheduler: the log, and the product list `<order id>.LIST`.

A log line has the form `time node processor version [pid]: [X] text`, where X is the initial of its level.
"""

import logging
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING

from ipf2.core.errors import one_line
from ipf2.core.version import __version__
from ipf2.storage.files import remove

if TYPE_CHECKING:  # `ipf2 run` removes the old list before the slow import of NumPy, which a signal may cut short
    from ipf2.pds.job_order import Order

PROGRESS = 25
_NAMES = ((logging.ERROR, "ERROR"), (logging.WARNING, "WARNING"), (PROGRESS, "PROGRESS"), (logging.INFO, "INFO"))


class SchedulerLog(logging.Handler):
    """A log handler for the scheduler's format. Until a job order has been read, `order` holds the defaults."""

    def __init__(self, order: "Order") -> None:
        super().__init__()
        self.order, self.task = order, ""

    def emit(self, record: logging.LogRecord) -> None:
        order, level = self.order, next((name for least, name in _NAMES if record.levelno >= least), "DEBUG")
        fields = [order.node or os.uname().nodename, order.processor, order.version or __version__]
        fields += [self.task or "-"] if order.logs_task else []
        names = " ".join(re.sub(r"[^!-~]", "_", field) for field in fields)
        time = datetime.fromtimestamp(record.created, UTC).strftime("%Y-%m-%dT%H:%M:%S.%f")
        line = f"{time} {names} [{os.getpid():010}]: [{level[0]}] {one_line(record.getMessage())}\n"
        for stream, levels in ((sys.stdout, order.stdout_levels), (sys.stderr, order.stderr_levels)):
            if level in levels:
                with suppress(OSError):  # a log that cannot be written must not stop the job
                    encoding = stream.encoding or "utf-8"
                    stream.write(line.encode(encoding, "backslashreplace").decode(encoding))
                    stream.flush()


@contextmanager
def scheduler_log(defaults: "Order") -> Iterator[SchedulerLog]:
    """Send all of ipf2's messages to the scheduler's log, and nowhere else."""
    logger, handler = logging.getLogger("ipf2"), SchedulerLog(defaults)
    level, propagate = logger.level, logger.propagate
    logger.addHandler(handler)
    logger.setLevel(logging.DEBUG)
    logger.propagate = False
    try:
        yield handler
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
        logger.propagate = propagate


def list_path(order: Path) -> Path:
    """Return the product list's path: in the working directory if that is writable, else beside the job order."""
    folder = Path.cwd() if os.access(Path.cwd(), os.W_OK) else order.absolute().parent
    identifier = re.sub(r"\Ajoborder\.(?=.)", "", order.stem, flags=re.IGNORECASE)
    return folder / f"{identifier}.LIST"


def remove_old_list(order: Path) -> None:
    """Remove the product list of an earlier run, which would be mistaken for this run's if this run failed."""
    with suppress(OSError):  # writing the new one will fail too, and say why
        remove(list_path(order))
