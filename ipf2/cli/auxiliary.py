"""The commands for auxiliary grids."""

from pathlib import Path

import click

from ipf2.cli.options import PATH, Given, Settings, configuration, configured, grids_of
from ipf2.cli.printing import messages, say, table


@click.group()
def aux() -> None:
    """Look at and prepare auxiliary grids."""


@aux.command()
@click.argument("dem", type=PATH)
@click.option("-o", "--output", metavar="FILE", type=PATH, required=True, help="The netCDF file to write.")
@configured
def slope(dem: Path, output: Path, config: tuple[str, ...], settings: Settings) -> None:
    """Make a slope model from a DEM. It gives the same slopes as the DEM, and is quicker to read."""
    from ipf2.pipeline.slope_model import write_slope_model

    write_slope_model(dem, output, configuration(config, settings))
    say(str(output))


@aux.command()
@click.argument("grids", metavar="KIND=PATH...", nargs=-1, required=True, callback=grids_of)
@configured
def info(grids: Given, config: tuple[str, ...], settings: Settings) -> int:
    """Say of each file whether it is used, and how it is understood. Exit code 1 if any is refused."""
    from ipf2.auxiliary.catalogue.descriptions import describe_kind
    from ipf2.auxiliary.readers.any_format import given_as
    from ipf2.corrections.sources import AuxiliaryData

    given, told = [given_as(kind, path) for kind, paths in grids.items() for path in paths], set()
    with messages(), AuxiliaryData(given, configuration(config, settings)) as library:
        for file in (file for kind in grids for file in describe_kind(library, kind)):
            say(f"{file.source}: {file.status}")
            table([(f"  {label}", text) for label, text in file.facts], left=2)
            told.add(file.source)
        for problem in library.problems.values():
            if problem.source not in told:
                say(f"{problem.source}: refused: {problem.cause}")
    return int(bool(library.problems))


COMMANDS = (aux,)
