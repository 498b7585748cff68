"""The command that makes grids."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import click

from ipf2.cli.options import PATH, Settings, configuration, configured, grids_of, selecting, shown_region
from ipf2.cli.printing import messages, progress_bar, say, table


def _each_percent(progress: Callable[[int, int], None], done: int, total: int) -> None:
    """A month is some 15 000 products, which would each be a line of a log."""
    if done == 1 or 100 * done // total > 100 * (done - 1) // total:
        progress(done, total)


@click.command()
@click.argument("inputs", metavar="INPUT...", type=PATH, nargs=-1, required=True)
@click.option("-o", "--output", metavar="FILE.nc", type=PATH, required=True, help="The grid to write.")
@click.option(
    "--hemisphere",
    type=click.Choice(["north", "south"], case_sensitive=False),
    help="Which EASE2 map to use.  [default: the one with more values]",
)
@click.option("--crs", metavar="CRS", help="Another map than EASE2, as in EPSG:3413.")
@click.option(
    "--spacing", type=float, metavar="METRES", help="The side of a cell; in degrees for EPSG:4326.  [default: 25000]"
)
@click.option(
    "--period",
    type=click.Choice(["month", "quarter", "year", "all"], case_sensitive=False),
    default="month",
    show_default=True,
    help="A layer for each month, quarter or year, or one for all.",
)
@click.option(
    "--min-count",
    type=click.IntRange(1),
    default=2,
    show_default=True,
    help="The fewest values that give a cell a mean.",
)
@click.option(
    "--aux",
    metavar="dem=PATH",
    multiple=True,
    callback=grids_of,
    help="The DEM to take from heights, in place of any that the products hold. May repeat.",
)
@selecting
@configured
def grid(inputs: tuple[Path, ...], output: Path, config: tuple[str, ...], settings: Settings, **options: Any) -> int:
    """Average the valid values of L2 and GDR, ours or ESA's, on a grid.

    It holds radar and ice freeboard, thickness, snow depth, concentration, sea-level anomaly, wave height, height
    less the DEM and lake level, each with a random and a systematic error. An input is a file, an archive, a
    folder or a pattern.
    """
    from ipf2.analysis.gridding import job

    chosen = configuration(config, settings)
    options["region"] = shown_region(options["region"])
    with messages(), progress_bar("products", or_lines=True) as progress:
        result = job.grid(inputs, output, chosen, progress=partial(_each_percent, progress), **options)
    table([("quantity", "values", "cells"), *((name, n, result.cells[name]) for name, n in result.values.items())])
    for line in result.grids:
        say(line)
    say(f"The grid ({result.grid}) is in {result.path}")
    if result.failures:
        say(f"Inputs that could not be used: {len(result.failures)}")
    return int(bool(result.failures))


COMMANDS = (grid,)
