"""The command that makes grids."""

from pathlib import Path
from typing import Any

import click

from ipf2.cli.options import (
    PATH,
    Settings,
    configuration,
    configured,
    mapping,
    selecting,
    shown_region,
    threaded,
    with_only,
)
from ipf2.cli.printing import messages, progress_in_steps, say, table, tell_failures


@click.command()
@click.argument("inputs", metavar="INPUT...", type=PATH, nargs=-1, required=True)
@mapping(spacing_m=25_000, min_count=2, counted="values that give a cell a mean")
@with_only("dem", "The DEM to take from heights, in place of any that the products hold.")
@selecting
@configured
@threaded
def grid(inputs: tuple[Path, ...], output: Path, config: tuple[str, ...], settings: Settings, **options: Any) -> int:
    """Average the valid values of L2 and GDR, ours or ESA's, on a grid.

    It holds radar and ice freeboard, thickness, snow depth, concentration, sea-level anomaly, wave height, height
    less the DEM and lake level, each with a random and a systematic error. An input is a file, an archive, a
    folder or a pattern.
    """
    from ipf2.analysis import grid as job

    chosen = configuration(config, settings)
    options["region"] = shown_region(options["region"])
    with messages(), progress_in_steps(lines=100) as progress:
        result = job.grid(
            inputs, output, chosen, progress=lambda done, total: progress(done, total, "products"), **options
        )
    table([("quantity", "values", "cells"), *((name, n, result.cells[name]) for name, n in result.values.items())])
    for line in result.grids:
        say(line)
    say(f"The grid ({result.grid}) is in {result.path}")
    return tell_failures(len(result.failures))


COMMANDS = (grid,)
