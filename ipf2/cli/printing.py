"""Console output. Results go to standard output; progress and log messages go to standard error."""

import logging
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager

import click

from ipf2.core.errors import one_line

_TABLE_LOG = logging.getLogger("ipf2.tables")  # reports how each input table was read


class _ConsoleHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if record.name == _TABLE_LOG.name:
            say(record.getMessage())
        else:
            print(f"{record.levelname.lower()}: {one_line(record.getMessage())}", file=sys.stderr)


@contextmanager
def show_messages(level: int = logging.WARNING, before_summary: bool = False) -> Iterator[None]:
    """Show the library's warnings and errors. With `before_summary`, omit those that the summary will report.

    The line that says how a table was read is printed at once, since it may explain why the command then fails.
    """
    logger, handler = logging.getLogger("ipf2"), _ConsoleHandler()
    handler.addFilter(lambda record: record.levelno >= level or record.name == _TABLE_LOG.name)
    handler.addFilter(lambda record: not (before_summary and hasattr(record, "is_in_summary")))
    logger.addHandler(handler)
    _TABLE_LOG.setLevel(logging.INFO)
    try:
        yield
    finally:
        _TABLE_LOG.setLevel(logging.NOTSET)
        logger.removeHandler(handler)


@contextmanager
def progress_bar(what: str, or_lines: bool = False) -> Iterator[Callable[[int, int], None]]:
    """Show a progress bar on a terminal. In a log file, print a line for each step if `or_lines`, else nothing."""
    if not sys.stderr.isatty():
        yield lambda done, total: print(f"{done} of {total} {what}", file=sys.stderr, flush=True) if or_lines else None
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

    columns = BarColumn(), MofNCompleteColumn(), what, TimeRemainingColumn()
    # Redraw at each step rather than from a thread, whose lock a forked worker could inherit while it is held.
    with Progress(*columns, console=Console(stderr=True), transient=True, auto_refresh=False) as bar:
        task = bar.add_task(what, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total, refresh=True)


@contextmanager
def progress_in_steps(lines: int = 10) -> Iterator[Callable[[int, int, str], None]]:
    """Show a progress bar for each stage in turn. In a log file, each stage gets about `lines` lines."""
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


def report_failures(count: int) -> int:
    """Print the number of unusable inputs, if any, and return the exit code."""
    if count:
        say(f"Inputs that could not be used: {count}")
    return int(bool(count))


def say(text: str = "", err: bool = False) -> None:
    click.echo(one_line(text), err=err)


def print_table(rows: Iterable[Sequence[object]], left: int = 1) -> None:
    """Print rows in aligned columns. The first `left` columns are left-aligned, and the rest right-aligned."""
    cells = [[one_line(str(cell)) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        padded = (
            cell.ljust(w) if place < left else cell.rjust(w)
            for place, (cell, w) in enumerate(zip(row, widths, strict=True))
        )
        say("  ".join(padded).rstrip())
