"""A worker's log lines go back with its result, and the job gives them in their turn."""

import logging
import time
from logging.handlers import QueueHandler
from queue import SimpleQueue

_kept: SimpleQueue[logging.LogRecord] = SimpleQueue()


def keep_lines() -> None:
    """From now on, this process keeps its lines in place of writing them."""
    for logger in logging.root.manager.loggerDict.values():
        if isinstance(logger, logging.Logger):
            logger.handlers, logger.propagate = [], True
    logging.root.handlers = [QueueHandler(_kept)]


def kept_lines() -> list[logging.LogRecord]:
    """Those since the last call."""
    return [_kept.get() for _ in range(_kept.qsize())]


def give(line: logging.LogRecord) -> None:
    """With the time at which it is given, so that the times in a log never run backwards."""
    line.created = time.time()
    line.msecs = line.created % 1 * 1000
    logging.getLogger(line.name).handle(line)
