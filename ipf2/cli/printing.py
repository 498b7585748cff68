"""How results are shown to people. Progress and messages go to standard error."""

import logging
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import click

from ipf2.core.errors import one_line


class _Messages(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        print(f"{record.levelname.lower()}: {one_line(record.getMessage())}", file=sys.stderr)


@contextmanager
def messages(level: int = logging.WARNING) -> Iterator[None]:
    """Show the library's warnings and errors."""
    logger, handler = logging.getLogger("ipf2"), _Messages(level)
    logger.addHandler(handler)
    try:
        yield
    finally:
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
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(what, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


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


def summary(products: Iterable[tuple[str, int, int]], missing: Iterable[str], failures: int, folder: Path) -> None:
    """`products` gives the type, the records and the usable records of each."""
    from ipf2.pipeline.orchestrator import CONSEQUENCES

    totals: dict[str, list[int]] = {}
    for product_type, *counts in products:
        totals[product_type] = [a + b for a, b in zip(totals.get(product_type, [0, 0, 0]), (1, *counts), strict=True)]
    if totals:
        rows = [(kind, n, records, f"{100 * usable / records:.1f} %") for kind, (n, records, usable) in totals.items()]
        table([("type", "products", "records", "with a height"), *rows])
    say(f"Products are in {folder}" if totals else "No product was made.")
    if failures:
        say(f"Inputs that could not be used: {failures}")
    for kind in sorted(missing):
        supply = "--aux dem=PATH or --aux slope=PATH" if kind == "slope" else f"--aux {kind}=PATH"
        say(f"Missing {kind} for some records: {CONSEQUENCES[kind]}. Supply one that covers them with {supply}")
