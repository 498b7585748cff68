"""The commands that judge a run and reach a result: crossovers, elevation change and series."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from ipf2.cli.options import PATH, Settings, configuration, configured, mapping, selecting, shown_region, with_dem
from ipf2.cli.printing import messages, progress_in_steps, say, table


@click.command()
@click.argument("inputs", metavar="INPUT...", type=PATH, nargs=-1, required=True)
@mapping(spacing_m=5000, min_count=20, counted="heights with which a cell is fitted")
@with_dem("A DEM to take from the heights first. None is needed, but on rough ground it lowers the errors.")
@selecting
@configured
def change(inputs: tuple[Path, ...], output: Path, config: tuple[str, ...], settings: Settings, **options: Any) -> int:
    """Map the rate at which land and ice rise or fall, and their change in each period.

    Each cell is fitted for its topography, the direction of the pass, the mode and the backscatter. An input is an
    L2, a GDR or a swath, ours or ESA's; a table of points; or ICESat-2's ATL06.
    """
    from ipf2.analysis.changing import job

    chosen = configuration(config, settings)
    options["region"] = shown_region(options["region"])
    with messages(), progress_in_steps() as progress:
        result = job.change(inputs, output, chosen, progress=progress, **options)

    table([("status", "cells"), *result.cells.items()])
    say(f"Heights in the fitted cells: {result.heights}, and {result.blunders} that were dropped as blunders")
    say(f"Median rate: {result.median_rate:+z.3f} m/yr; median error of a cell: {result.median_uncertainty:.3f} m/yr")
    say(f"The grid ({result.grid}) is in {result.path}")
    return _code(result.failures)


def _code(failures: Sequence[object]) -> int:
    if failures:
        say(f"Inputs that could not be used: {len(failures)}")
    return int(bool(failures))


COMMANDS = (change,)
