"""How results are shown to people. Progress and messages go to standard error."""

import logging
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager

import click

from ipf2.core.errors import one_line

_TABLES = logging.getLogger("ipf2.tables")  # how each was read


class _Messages(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if record.name == _TABLES.name:
            say(record.getMessage())
        else:
            print(f"{record.levelname.lower()}: {one_line(record.getMessage())}", file=sys.stderr)


@contextmanager
def messages(level: int = logging.WARNING, before_summary: bool = False) -> Iterator[None]:
    """Show the library's warnings and errors, apart from those that a summary is going to tell.

    The line on a table goes to standard output at once, since it may explain why the command then fails.
    """
    logger, handler = logging.getLogger("ipf2"), _Messages()
    handler.addFilter(lambda record: record.levelno >= level or record.name == _TABLES.name)
    handler.addFilter(lambda record: not (before_summary and hasattr(record, "is_in_summary")))
    logger.addHandler(handler)
    _TABLES.setLevel(logging.INFO)
    try:
        yield
    finally:
        _TABLES.setLevel(logging.NOTSET)
        logger.removeHandler(handler)


@contextmanager
def progress_bar(what: str, or_lines: bool = False) -> Iterator[Callable[[int, int], None]]:
    """A bar on a terminal. In a log file, nothing or a line for each step."""
    if not sys.stderr.isatty():
        yield lambda done, total: print(f"{done} of {total} {what}", file=sys.stderr, flush=True) if or_lines else None
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

    columns = BarColumn(), MofNCompleteColumn(), what, TimeRemainingColumn()
    # It draws at each step, and not from a thread, whose lock a forked worker could find taken.
    with Progress(*columns, console=Console(stderr=True), transient=True, auto_refresh=False) as bar:
        task = bar.add_task(what, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total, refresh=True)


@contextmanager
def progress_in_steps(lines: int = 10) -> Iterator[Callable[[int, int, str], None]]:
    """A bar for each thing that is counted, in turn. In a log file, each gets about so many `lines`."""
    with ExitStack() as stack:
        bars: dict[str, Callable[[int, int], None]] = {}

        def progress(done: int, total: int, what: str) -> None:
            if what not in bars:
                stack.close()
                bars[what] = stack.enter_context(progress_bar(what, or_lines=True))
            steps = 100 if sys.stderr.isatty() else lines
            if done == 1 or steps * done // total > steps * (done - 1) // total:
                bars[what](done, total)

        yield progress


def tell_failures(count: int) -> int:
    """Returns the exit code."""
    if count:
        say(f"Inputs that could not be used: {count}")
    return int(bool(count))


def say(text: str = "", err: bool = False) -> None:
    click.echo(one_line(text), err=err)


def table(rows: Iterable[Sequence[object]], left: int = 1) -> None:
    """Columns as wide as their cells; the first `left` of them flush left."""
    cells = [[one_line(str(cell)) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        padded = (
            cell.ljust(w) if place < left else cell.rjust(w)
            for place, (cell, w) in enumerate(zip(row, widths, strict=True))
        )
        say("  ".join(padded).rstrip())
