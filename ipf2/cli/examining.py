"""The commands that look at products."""

import logging
from pathlib import Path
from typing import Any

import click

from ipf2.cli.options import PATH, configuration, configured, threaded, with_grids
from ipf2.cli.printing import messages, say, table
from ipf2.core.errors import InputError


@click.command()
@click.argument("products", metavar="PRODUCT...", type=PATH, nargs=-1, required=True)
def info(products: tuple[Path, ...]) -> int:
    """Describe an L1b, L2, GDR or swath, ours or ESA's."""
    from ipf2.analysis.inspection import describe
    from ipf2.settings.config import default_config
    from ipf2.storage.finding import find_products

    failures: list[InputError] = []
    with messages():
        for source in find_products(products, failures.append):
            try:
                table(describe(source, default_config()), left=2)
                say()
            except InputError as error:
                failures.append(error)
    for failure in failures:
        say(f"error: {failure}", err=True)
    return int(bool(failures))


@click.command()
@click.argument("products", metavar="PRODUCT...", type=PATH, nargs=-1, required=True)
def check(products: tuple[Path, ...]) -> int:
    """Verify sizes, offsets, headers, time order and value ranges. Exit code 1 if any product has a fault."""
    from ipf2.analysis.inspection import check_product
    from ipf2.storage.finding import find_products

    failures: list[InputError] = []
    faulty = False
    for source in find_products(products, failures.append):
        faults = check_product(source)
        faulty |= bool(faults)
        for fault in faults or ["ok"]:
            say(f"{source}: {fault}")
    for failure in failures:
        say(str(failure))
    return int(faulty or bool(failures))


@click.command()
@click.argument("product", type=PATH)
@click.option(
    "-o", "--output", metavar="FILE", type=PATH, help="A .png, .pdf or .svg.  [default: PRODUCT's name, here]"
)
@click.option("--record", type=int, help="For an L1b: the echo to show, from 0.")
@click.option(
    "--variable", metavar="NAME", help="For a grid or a series: the one to show.  [default: each quantity with data]"
)
@click.option(
    "--month", metavar="YYYY-MM", help="For a grid: a month of the period to show.  [default: the last with data]"
)
@click.option("--limits", metavar="LOW,HIGH", help="The ends of the first map's colours, or of a series' first axis.")
@click.option(
    "--region", metavar="W,S,E,N|FILE", help="For a grid or crossovers: a box or polygons, to draw their outlines."
)
@configured
@with_grids
@threaded
def plot(
    product: Path,
    output: Path | None,
    record: int | None,
    variable: str | None,
    month: str | None,
    limits: str | None,
    region: str | None,
    config: tuple[str, ...],
    settings: list[tuple[str, str]],
    aux: dict[str, list[Path]],
) -> None:
    """Draw an L2, GDR or swath along its track, a grid as a map, or an L1b as a radargram with one echo and its fit.

    It also draws the tables of `crossovers` and `series`.
    With --aux dem=PATH, an L2's heights are compared with that DEM.
    """
    from ipf2.plot import plot, save

    chosen = configuration(config, settings)
    with messages(logging.ERROR):
        ends: Any = limits.split(",") if limits else None
        figure = plot(
            product, chosen, aux=aux, record=record, variable=variable, month=month, limits=ends, region=region
        )
    name = Path(f"{product.absolute().stem}.png")
    say(str(save(figure, output / name if output and output.is_dir() else output or name)))


COMMANDS = (info, check, plot)
